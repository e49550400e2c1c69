"""The curve's forecast: fit the curve of infections to the last 84 days, and let it run on.

The fit takes four steps, with the noise as it is assumed. Each half week, growth keeps 0.92 of its
size and 0.6 of its last change, and gains an sd of 0.025. **So growth fades: a forecast assumes
that people and governments react, and is no scenario of unchecked growth.** It is weakest at the
start of a wave, near zero, and when severity changes and there are no bed counts.

With L = ln(1 + count), the forecast for week h is then finished in five steps.

1. Beds are multiplied by the fit's miss of the last count, to the power 0.9^h.
2. Waves crest. So L loses a tenth of any rise, and 0.01 h x, where its *height* x is L less the L
   of the mean count so far, kept within ±2.
3. The mean error s that is expected of L, before any miss is known, is given by::

       s² = (c h exp(-0.15 x))² + 1.5 / (count + 2) + the variance of a late or missing last report

   Here c is 0.09 for beds and for deaths beside beds, 0.16 for cases and rates, and otherwise 0.12.
4. s is multiplied by the mean size, in units of their own s, of the earlier misses whose day has
   come. Each is capped at 4, their weights halve every 8 weeks, and three misses of size 1 are
   added. Above the median the factor is at most 1.2.
5. The quantiles are those of a Student t with 5 degrees of freedom and that mean absolute error.

A series with no report in 21 days is not forecast. If the last days were left out as incomplete,
they are taken to have grown as the week before them did.

The constants were tuned on Italy's regions up to 6 March 2021, and on nothing later.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from covlib.reading.counts import Counts
from covlib.tracking.assumptions import STAYS, Assumptions
from covlib.tracking.curve import fit_curve
from covlib.tracking.delays import WEEK, Floats
from covlib.tracking.history import History, up_to
from covlib.tracking.prior import Settings
from covlib.tracking.reports import FEWEST_DAYS, LONGEST_SPAN, reports_of
from covlib.tracking.scores import HORIZONS, flat_forecast, outcomes_of
from covlib.tracking.spread import MEAN_SIZE, Spread

WINDOW = 84  # days that a forecast is fitted to
# Each half week, growth keeps 92% of its size and 60% of its last change.
SETTINGS = Settings(knots=2, bend=0.025, persistence=(0.92 + 0.6, -0.6), steps=4)

_STALE = 21  # days without a report after which a series is not forecast
_ANCHOR = 0.9  # how much of the fit's miss of the last bed count is left after a week
SMALL_COUNT = 3  # persons added to both sides of a ratio, which is otherwise wild near zero
_FASTEST = 1.5  # weekly growth that is carried over days that were left out
# Waves crest. In logarithms, a forecast loses a tenth of any rise, and each week 1% of its height
# over the mean count so far. The higher it stands, the smaller its relative error.
_HELD_BACK, _RETURN, _NARROWING = 0.1, 0.01, 0.15
_GREATEST_HEIGHT = 2  # in logarithms, either way: the mean of a short history says little
# The error c for each week ahead is largest for cases, which nothing foretells, and least for beds
# and for the deaths that follow them.
_WEEKLY_ERROR = {"cases": 0.16, "beds": 0.09, "other": 0.12}
_COUNTING_ERROR = 1.5  # the variance of a count over its mean
_PRIOR_WEEKS, _HALF_LIFE = 3, 8  # weeks: the weight of that error, and the memory for misses
_MEMORY = 156  # weeks after which a miss has no weight to speak of
_WORST_MISS = 4  # times the expected error
_WIDEST_ABOVE = 1.2  # a wider top, once out of logarithms, gives counts that never come


class Forecaster:
    """Makes one region's forecasts by the curve.

    Parameters
    ----------
    read : callable
        Gives the region's counts. Too few are refused at once, so that they inform no other region.
    assumed : Assumptions
        The durations.

    Attributes
    ----------
    history : History
        The counts.
    fitted : tuple of str
        The series that the curve can use.
    spread : Spread
        Its forecasts. Those from past winters are entered first, and `fill` adds the rest.
    """

    def __init__(self, read: Callable[[], Counts], assumed: Assumptions) -> None:
        self.history = history = History(read(), assumed)
        self.fitted = history.reports(history.totals(), "No forecast can be made").names
        self.spread = Spread(history.latest.weekly)
        self._made: dict[tuple[int, int], tuple[Floats, Floats]] = {}

    def fill(self, wanted: NDArray[np.bool_]) -> None:
        """Add the curve's and the flat forecast from each origin, knowing only its own version.

        Parameters
        ----------
        wanted : array of bool
            By origin. An earlier one is fitted too, for its misses, but is not kept.
        """
        history, spread, by_curve = self.history, self.spread, ~self.spread.seasonal
        last_needed = max(np.flatnonzero(wanted & by_curve.any(axis=1)), default=-1)
        errors = np.full(spread.centres.shape, np.nan)
        for week, origin in enumerate(history.origins):
            known, own = history.known(origin), by_curve[week]
            spread.persons[week] = known.persons
            if wanted[week]:
                spread.flat[week] = [flat_forecast(series) for series in known.reported.T]
            if week > last_needed:
                continue
            persons, heights = known.persons[:, None], np.zeros(errors.shape[1:])
            if own.any():
                medians, own_heights = self.centres(origin, history.version_holding(origin))
                spread.centres[week, own], heights[own] = medians[own], own_heights[own]
            past = slice(max(week - _MEMORY, 0), week + 1)
            medians, outcomes = spread.centres[past] * persons, outcomes_of(known.weekly[past])
            errors[week] = _expected_errors(history.names, medians[-1], heights, known.late_sd)
            widening = _widening(medians, errors[past], outcomes * persons)[own]
            scale = errors[week, own] / MEAN_SIZE
            spread.below[week, own] = scale * widening
            spread.above[week, own] = scale * np.minimum(widening, _WIDEST_ABOVE)
            spread.shift[week, own] = 1 / persons[own]
        spread.centres[~wanted] = np.nan

    def centres(self, origin: int, as_of: int) -> tuple[Floats, Floats]:
        """The medians after step 2, and their heights x, by series and horizon. Each is made once.

        Parameters
        ----------
        origin, as_of : int
            The last day of the counts, and the day of their version.
        """
        if (origin, as_of) not in self._made:
            history, known = self.history, self.history.known(origin, as_of)
            persons, weekly = known.persons[:, None], known.weekly * known.persons
            # Days that were left out are bridged, so that growth starts to fade on the day of the
            # forecast, and no sooner.
            gap = history.days_left_out if origin == history.last else 0
            totals = up_to(history.totals(as_of), origin - gap - history.first + 1) * persons
            fitted = _run_on(history, totals)
            if gap and totals.shape[1] > WEEK:
                before, last = history.weekly_values(totals)[:, [-1 - WEEK, -1]].T + SMALL_COUNT
                growth = np.nan_to_num(last / before, nan=1).clip(1 / _FASTEST, _FASTEST)
                fitted *= growth[:, None] ** (gap / WEEK)
            logs, weeks = np.log1p(fitted), (~np.isnan(weekly)).sum(axis=0)[:, None]
            mean = np.nansum(weekly, axis=0)[:, None] / np.maximum(weeks, 1)
            heights = (logs - np.log1p(mean)).clip(-_GREATEST_HEIGHT, _GREATEST_HEIGHT)
            heights *= weeks > 0
            rises = np.fmax(logs - np.log1p(weekly[-1])[:, None], 0)
            logs = logs - _HELD_BACK * rises - _RETURN * HORIZONS * heights
            medians = np.expm1(np.where(fitted == 0, 0, np.maximum(logs, 0)))
            self._made[origin, as_of] = medians / persons, heights
        return self._made[origin, as_of]


def _run_on(history: History, totals: Floats) -> Floats:
    """The curve's persons after step 1, by series and horizon, and NaN where it cannot tell.

    `totals` are the persons of `History.totals`, up to the day of the forecast.
    """
    recent = totals[:, -WINDOW - LONGEST_SPAN :]
    reports = reports_of(history.names, recent, history.real_zeros).last_days(WINDOW)
    centres = {name: np.full(len(HORIZONS), np.nan) for name in history.names}
    for name, values in zip(history.names, recent[:, -WINDOW:], strict=True):
        if name not in reports.names and _counts_nobody(name, values):
            centres[name][:] = 0
    enough = reports.names and not reports.too_short()
    if enough and (curve := fit_curve(reports, history.assumed.timings, SETTINGS)):
        ahead = curve.expected(1, WEEK * HORIZONS[-1]).reshape(len(reports.names), -1, WEEK)
        misses = (reports.counts + SMALL_COUNT) / (curve.fitted() + SMALL_COUNT)
        for row in np.flatnonzero(reports.spans[:, -_STALE:].any(axis=1)):
            if (name := reports.names[row]) in STAYS:  # who is in a bed may be there next week
                last_miss = misses[row, reports.spans[row] > 0][-1]
                centres[name] = ahead[row, :, -1] * last_miss ** (_ANCHOR**HORIZONS)
            else:
                centres[name] = ahead[row].sum(axis=1)
    if {"hospital", "ward", "icu"} <= centres.keys():
        both = centres["ward"] + centres["icu"]
        centres["hospital"] = np.where(np.isnan(both), centres["hospital"], both)
    return np.array(list(centres.values()))


def _counts_nobody(name: str, values: Floats) -> bool:
    """Whether a series is still reported, but has empty beds or a total that has not risen."""
    days = np.flatnonzero(~np.isnan(values))
    if len(values) < FEWEST_DAYS or len(days) < 2 or days[-1] < len(values) - _STALE:
        return False
    return values[days[-1]] <= (0 if name in STAYS else values[days[0]])


def _expected_errors(
    names: tuple[str, ...], medians: Floats, heights: Floats, late_sd: Floats
) -> Floats:
    """s of step 3, by series and horizon, for medians in persons. `late_sd` is by series."""
    with_beds = any(name in STAYS and row[0] >= 0 for name, row in zip(names, medians, strict=True))
    kinds = {"cases": "cases", "rate": "cases", "deaths": "beds" if with_beds else "other"}
    weekly = [_WEEKLY_ERROR["beds" if n in STAYS else kinds.get(n, "other")] for n in names]
    drift = np.outer(weekly, HORIZONS) * np.exp(-_NARROWING * heights)
    return np.sqrt(drift**2 + _COUNTING_ERROR / (medians + 2) + late_sd[:, None] ** 2)


def _widening(medians: Floats, errors: Floats, outcomes: Floats) -> Floats:
    """The factor λ of step 4, by series and horizon.

        λ = (3 + Σ v z) / (3 + Σ v),    z = min(|L(outcome) - L(median)| / s, 4),

    where the weight v halves with each 8 weeks since the outcome came. The arguments are by
    origin, series and horizon, up to the present origin. An outcome to come is NaN.
    """
    misses = np.minimum(np.abs(np.log1p(outcomes) - np.log1p(medians)) / errors, _WORST_MISS)
    weeks_since = np.arange(len(misses))[::-1, None, None] - HORIZONS
    weights = np.where(np.isnan(misses), 0, 0.5 ** (weeks_since / _HALF_LIFE))
    total = np.nansum(weights * misses, axis=0)
    return (_PRIOR_WEEKS + total) / (_PRIOR_WEEKS + weights.sum(axis=0))
