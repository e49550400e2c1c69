"""The forecast from past winters: a regression of the next weeks' change on the season so far.

A curve that knows only 84 days cannot know that December brings a wave. A regression that has seen
past winters does. For a region with weekly counts y, whose 95th percentile so far is *top*::

    u = (y + 1) / (top + 3),    z = (u + 0.01)^¼

On that scale regions of any size are alike, and errors are of much the same size all winter. P is
the same root of the mean u of all regions. For each horizon h, z[t + h] - z[t] is linear in 34
terms, which tell of:

Height and growth
    1, z and z²; the changes of z in the last week, the one before and the two before that; and the
    first change times z.
How spent the wave is
    The root of the season's sum of u, and that times the first change; the season's highest z less
    z.
How much of the growth is noise
    The first two changes, times a factor that is large for small counts.
The calendar
    z times each of 16 hat functions of the weeks from Christmas, which are finest at the holidays.
The other regions
    P, its three changes, and the first of them times z and times that root. With five regions or
    more, the forecast is the mean of the fits with and without these. With fewer, they are left
    out.

It is fitted by a robust ridge regression, for origins from 3 October to 27 May, to two sources
together:

- **Stored winters:** the CDC's ILINet for 51 areas, from October 2010 to February 2020. The package
  holds only their normal equations. ``python benchmarks/past_winters.py --write`` rebuilds them,
  and must be run after any change to the terms.
- **Your counts**, of this season and five before. With n regions, each of their weeks weighs as
  much as 80 / n^0.7 stored ones.

The error of z is a Student t with 5 degrees of freedom. The stored winters say how its size varies
with height, growth and the calendar. Your counts correct its level, and their misses of the last
weeks widen or narrow it.

**It expects this winter to be like earlier ones**, and is weakest for a wave that comes unusually
early or grows unusually high.
"""

import json
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from covlib.tracking.delays import WEEK, Floats
from covlib.tracking.late_reports import nan_quantile
from covlib.tracking.scores import HORIZONS, outcomes_of

Dates = NDArray[np.datetime64]

STORED = Path(__file__).with_name("past_winters.json")
ROOT = 0.25
SEASONS_KEPT = 5  # before the present one: older counts add little, and cost time
# Weeks from Christmas. They span the season, and are closest at the holidays, which bend a wave.
_KNOTS = np.array([-12, -8, -5, -3, -2, -1, 0, 1, 2, 3, 5, 7, 9, 12, 16, 22])
_SHARED_TERMS = 6  # the last ones, which tell of the other regions
_FEWEST_POOLED = 5  # regions; the mean of fewer is too noisy to add anything
FLOOR = 0.01  # under u and under an error's size, so that a zero does not rule a fit
_RIDGE = 0.3  # some terms are nearly collinear
_OUTLIER = 0.06  # of z: an error beyond it counts by its size, not by its square
# A week of the counts in hand weighs as much as 80 / regions^0.7 of a stored area's. It is more
# to the point, but regions share their winters, so many say little more than one.
_OWN_WEIGHT, _REDUNDANCY = 80, 0.7
LOCAL = slice(3)  # the terms of the spread that the counts in hand may correct
_LOCAL_PRIOR_ROWS = 30  # the weight of the stored winters in that correction
_MISS_HALF_LIFE, _USUAL_MISS_WEEKS = 3, 2  # weeks: the memory for misses, and the prior's weight
_WORST_MISS = 4  # times the usual one
_OUT_OF_SAMPLE = 1.1  # errors on new weeks, over those on the weeks that were fitted
_LATE_GAIN = 1.5  # an error in the last week is also taken for growth, and so is magnified


class Terms:
    """A table of counts as the regression sees it.

    Parameters
    ----------
    weekly : array of float
        Persons by week and region, NaN where unreported.
    dates : array of datetime64[D]
        The last day of each week.

    Attributes
    ----------
    mean, spread : array of float
        By term, week and region: what explains the change of z, and the size of its error.
    z : array of float
        The root of the scaled counts.
    changes : array of float
        z[t + h] - z[t] by horizon, week and region. NaN where unknown or out of season.
    size : array of float
        top + 3, by region.
    """

    def __init__(self, weekly: Floats, dates: Dates) -> None:
        seasons, w = calendar(dates)
        self.size = size = nan_quantile(weekly, 0.95) + 3
        u = (weekly + 1) / size
        self.z = z = (u + FLOOR) ** ROOT
        pooled = z
        if weekly.shape[1] >= _FEWEST_POOLED:
            reporting = np.maximum((~np.isnan(u)).sum(axis=1), 1)
            pooled = ((np.nansum(u, axis=1) / reporting + FLOOR) ** ROOT)[:, None]
        growth, pooled_growth = _recent_changes(z), _recent_changes(pooled)

        # How spent the wave is: how many it has reached, and how far it is below its crest.
        by_season = np.flatnonzero(np.diff(seasons)) + 1
        spent = np.sqrt(np.vstack([np.nancumsum(part, axis=0) for part in np.split(u, by_season)]))
        below_crest = np.vstack([np.fmax.accumulate(part) for part in np.split(z, by_season)]) - z
        # The changes of small counts are mostly noise, so they get slopes of their own.
        noise = np.e**2 / np.sqrt(size)
        noisy = np.minimum(2, noise / (4 * (z + 0.2) ** 2))
        hats = [np.interp(w, _KNOTS, corner)[:, None] for corner in np.eye(len(_KNOTS))]
        mean: list[Any] = [
            *(1, z, z**2, *growth, spent, below_crest),
            *(growth[0] * noisy, growth[1] * noisy, growth[0] * z, growth[0] * spent),
            *(z * hat for hat in hats),
            *(pooled, *pooled_growth, pooled_growth[0] * z, pooled_growth[0] * spent),
        ]
        # Errors are largest as a wave takes off before New Year, and smallest as it dies in spring.
        onset, spring = np.interp(w, [-9, -3, 1, 8], [0, 1, 1, 0]), np.interp(w, [4, 16], [0, 1])
        spread: list[Any] = [
            *(1, z, noise, pooled, np.abs(pooled_growth[0])),
            *(np.abs(growth[0]) + np.abs(growth[1]), onset[:, None], spring[:, None]),
        ]
        self.mean, self.spread = (np.stack(np.broadcast_arrays(*terms)) for terms in (mean, spread))
        start = np.where(in_season(dates)[:, None], z, np.nan)
        self.changes = np.moveaxis(outcomes_of(z), -1, 0) - start


def calendar(dates: Dates) -> tuple[NDArray[np.int64], Floats]:
    """Each date's season, which starts on 1 August, and its weeks w from its Christmas."""
    seasons = (dates.astype("datetime64[M]") - 7).astype("datetime64[Y]")
    christmas = (seasons.astype("datetime64[M]") + 11).astype("datetime64[D]") + 24
    return seasons.astype(int), (dates - christmas).astype(int) / WEEK


def in_season(dates: Dates) -> NDArray[np.bool_]:
    """Whether each date lies from early October to late May, for which the regression is fitted."""
    weeks = calendar(dates)[1]
    return (_KNOTS[0] < weeks) & (weeks < _KNOTS[-1])


def normal_equations(x: Floats, y: Floats, z: Floats, errors: Floats) -> tuple[Floats, Floats]:
    """XᵀWX and XᵀWy, for one step of iteratively reweighted least squares.

    The weight of a row is (z + 0.2) / √(1 + (e / 0.06)²): high weeks count more, as they do in a
    score, and a large error e counts less.

    Parameters
    ----------
    x : array of float
        By term and row.
    y, z, errors : array of float
        By row: the change of z, z itself, and the error e of the step before.

    Returns
    -------
    gram, moment : array of float
    """
    weighted = x * ((z + 0.2) / np.sqrt(1 + (errors / _OUTLIER) ** 2))
    return weighted @ x.T, weighted @ y


def ridge(gram: Floats, moment: Floats, shared: bool = True) -> Floats:
    """Solve the normal equations. Unless `shared`, the other regions' terms get no weight."""
    used = len(moment) - (0 if shared else _SHARED_TERMS)
    solved = np.linalg.solve(gram[:used, :used] + _RIDGE * np.eye(used), moment[:used])
    return np.r_[solved, np.zeros(len(moment) - used)]


@cache
def stored_winters() -> list[dict[str, Floats]]:
    """For each horizon, what `learn_winters` of benchmarks/past_winters.py gave."""
    horizons = json.loads(STORED.read_text(encoding="utf-8"))
    return [{name: np.array(value) for name, value in each.items()} for each in horizons]


def seasonal_forecast(
    weekly: Floats, dates: Dates, late_sd: Floats
) -> tuple[Floats, Floats, Floats]:
    """Forecast every region from the last week of a table.

    Parameters
    ----------
    weekly, dates
        As for `Terms`.
    late_sd : array of float
        By region, the sd of the logarithm of its last count.

    Returns
    -------
    medians : array of float
        Persons, by region and horizon.
    errors : array of float
        Likewise, the mean absolute error that is expected of (persons + shift)^¼.
    shift : array of float
        By region.
    """
    terms = Terms(weekly, dates)
    shared = weekly.shape[1] >= _FEWEST_POOLED
    weight = _OWN_WEIGHT / weekly.shape[1] ** _REDUNDANCY
    centres, errors = np.empty((2, weekly.shape[1], len(HORIZONS)))
    for place, (changes, stored) in enumerate(zip(terms.changes, stored_winters(), strict=True)):
        rows = ~np.isnan(changes)
        x, change = terms.mean[:, rows], changes[rows]
        start = ridge(stored["gram"], stored["moment"], shared)
        gram, moment = normal_equations(x, change, terms.z[rows], change - start @ x)
        both = stored["gram"] + weight * gram, stored["moment"] + weight * moment
        # Neighbours help in some winters and mislead in others, so take the middle.
        coefficients = (ridge(*both, shared) + ridge(*both, shared=False)) / 2
        centres[:, place] = terms.z[-1] + coefficients @ terms.mean[:, -1]
        weeks_ago = len(weekly) - 1 - HORIZONS[place] - np.nonzero(rows)[0]
        sizes = np.abs(change - coefficients @ x)
        errors[:, place] = _expected_error(terms, rows, sizes, weeks_ago, stored)
    errors = np.hypot(errors, (_LATE_GAIN * ROOT * terms.z[-1] * late_sd)[:, None])
    shift, size = 1 + FLOOR * terms.size, terms.size[:, None]
    medians = centres.clip(0) ** (1 / ROOT) * size - shift[:, None]
    return medians.clip(0), errors * size**ROOT, shift


def _expected_error(
    terms: Terms, rows: NDArray[np.bool_], sizes: Floats, weeks_ago: Floats, stored: dict
) -> Floats:
    """The mean |e| of each region's next forecast, given the `sizes` of the errors in `rows`.

    The stored winters say how it varies with the state and the calendar. The counts in hand
    correct its level, and their latest misses say whether this is a hard winter.
    """
    g, spread = terms.spread[:, rows], stored["spread"].copy()
    unexplained = np.log(sizes + FLOOR) - spread @ g
    gram = g[LOCAL] @ g[LOCAL].T + _LOCAL_PRIOR_ROWS * stored["local_gram"]
    spread[LOCAL] += np.linalg.solve(gram, g[LOCAL] @ unexplained)
    misses = sizes / np.exp(spread @ g)
    usual = (misses.sum() + _LOCAL_PRIOR_ROWS * stored["miss"]) / (len(misses) + _LOCAL_PRIOR_ROWS)
    recency = 0.5 ** (weeks_ago / _MISS_HALF_LIFE) / rows.shape[1]
    lately = recency @ np.minimum(misses, _WORST_MISS * usual) + _USUAL_MISS_WEEKS * usual
    lately /= recency.sum() + _USUAL_MISS_WEEKS
    return _OUT_OF_SAMPLE * lately * np.exp(spread @ terms.spread[:, -1])


def _recent_changes(z: Floats) -> Floats:
    """z[t] - z[t-1], z[t-1] - z[t-2] and z[t-2] - z[t-4], each 0 where a week is missing."""
    padded = np.vstack([np.full((4, z.shape[1]), np.nan), z])
    lagged = np.stack([padded[4 - weeks :][: len(z)] for weeks in (0, 1, 2, 4)])
    return np.nan_to_num(lagged[:-1] - lagged[1:])
