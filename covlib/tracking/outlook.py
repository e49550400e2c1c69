"""From one day's reports to the next four weeks, and from past misses to an interval.

The constants were tuned on Italy's regions up to 6 March 2021, and on nothing later.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import stdtr, stdtrit

from covlib.tracking.curve import fit_curve
from covlib.tracking.delays import STAYS, WEEK, Floats, Timing
from covlib.tracking.prior import Settings
from covlib.tracking.reports import FEWEST_DAYS, LONGEST_SPAN, reports_of
from covlib.tracking.scores import HORIZONS, LEVELS

WINDOW = 84  # days that a forecast is fitted to
# Each half week, growth keeps 92% of its size and 60% of its last change.
SETTINGS = Settings(knots=2, bend=0.025, persistence=(0.92 + 0.6, -0.6), steps=4)

_STALE = 21  # days without a report after which a series is not forecast
_ANCHOR = 0.9  # how much of the fit's miss of the last bed count is left after a week
# Waves crest. In logarithms, a forecast loses a tenth of any rise, and each week 1% of its height
# over the mean count so far. The higher it stands, the smaller its relative error.
_HELD_BACK, _RETURN, _NARROWING = 0.1, 0.01, 0.15
# The scale before any miss is known. Its part for each week ahead is largest for cases, which
# nothing foretells, and least for beds and for the deaths that follow them.
_WEEKLY_ERROR = {"cases": 0.16, "beds": 0.09, "other": 0.12}
_COUNTING_ERROR = 1.5
_PRIOR_WEEKS, _HALF_LIFE = 3, 8  # weeks: the weight of that scale, and the memory for misses
_WORST_MISS = 4  # scales
_WIDEST_ABOVE = 1.2  # a wider top, once out of logarithms, gives counts that never come
_TAILS, _MEAN_SIZE = 5, 0.949  # of the Student t, and its mean absolute value


def central_forecast(names: tuple[str, ...], values: Floats, timings: dict[str, Timing]) -> Floats:
    """By series and horizon, from the columns of a `daily_table` that end on the day of forecast.

    Beds are the count on the day, and flows the week's sum. A series that cannot be told is NaN.
    """
    centres = {name: np.full(len(HORIZONS), np.nan) for name in names}
    recent = values[:, -WINDOW - LONGEST_SPAN :]
    reports = reports_of(names, recent).last_days(WINDOW)
    for name, series in zip(names, recent[:, -WINDOW:], strict=True):
        if name not in reports.names and len(series) >= FEWEST_DAYS:
            days = np.flatnonzero(~np.isnan(series))
            if len(days) > 1 and days[-1] >= len(series) - _STALE:
                nobody = series[days[-1]] <= (0 if name in STAYS else series[days[0]])
                centres[name][:] = 0 if nobody else np.nan
    enough = reports.names and not reports.too_short()
    if enough and (curve := fit_curve(reports, timings, SETTINGS)):
        ahead = curve.expected(1, WEEK * HORIZONS[-1]).reshape(len(reports.names), -1, WEEK)
        for row, name in enumerate(reports.names):
            if not reports.spans[row, -_STALE:].any():
                continue
            if name in STAYS:
                last = np.flatnonzero(reports.spans[row])[-1]
                miss = (reports.counts[row, last] + 3) / (curve.fitted[row, last] + 3)
                centres[name] = ahead[row, :, -1] * miss ** (_ANCHOR**HORIZONS)
            else:
                centres[name] = ahead[row].sum(axis=1)
    if {"hospital", "ward", "icu"} <= set(names):
        both = centres["ward"] + centres["icu"]
        centres["hospital"] = np.where(np.isnan(both), centres["hospital"], both)
    return np.array(list(centres.values()))


@dataclass(frozen=True, eq=False)
class Spread:
    """Forecasts by week, target and horizon: ln(1 + count) is a Student t with two scales."""

    centres: Floats
    below: Floats
    above: Floats

    @cached_property
    def quantiles(self) -> Floats:
        """With a last axis for the `LEVELS`."""
        scales = np.where(LEVELS > 0.5, self.above[..., None], self.below[..., None])
        logs = np.log1p(self.centres)[..., None] + scales * stdtrit(_TAILS, LEVELS)
        return np.maximum(np.expm1(logs), 0)

    def chance_above(self, count: float) -> Floats:
        distance = np.log1p(count) - np.log1p(self.centres)
        return stdtr(_TAILS, -distance / np.where(distance > 0, self.above, self.below))


def later(weekly: Floats) -> Floats:
    """What each week's forecasts were aiming at, with a last axis for the horizon."""
    padded = np.vstack([weekly, np.full((HORIZONS[-1], weekly.shape[1]), np.nan)])
    return np.stack([padded[h : h + len(weekly)] for h in HORIZONS], axis=-1)


def _tempered(centres: Floats, weekly: Floats) -> tuple[Floats, Floats]:
    """The centres, held back a little, and the logarithm of each over the mean count so far."""
    known = ~np.isnan(weekly)
    means = np.nancumsum(weekly, axis=0) / np.where(known, 1, 1e-12).cumsum(axis=0)
    logs, latest = np.log1p(centres), np.log1p(weekly)[..., None]
    heights = np.clip(logs - np.log1p(means)[..., None], -2, 2) * (known.cumsum(0) > 0)[..., None]
    logs = logs - _HELD_BACK * np.fmax(logs - latest, 0) - _RETURN * HORIZONS * heights
    return np.expm1(np.where(centres == 0, 0, np.maximum(logs, 0))), heights


def spread_of(targets: list[str], centres: Floats, weekly: Floats) -> Spread:
    """Each week's forecasts, as wide as the misses of the earlier ones whose day had come."""
    beds, deaths, cases = (np.isin(targets, kind) for kind in (list(STAYS), "deaths", "cases"))
    with_beds = ~np.isnan(centres[:, beds, :1]).all(axis=1)
    errors = np.where(cases, _WEEKLY_ERROR["cases"], _WEEKLY_ERROR["other"])
    errors = np.where(beds | (deaths & with_beds), _WEEKLY_ERROR["beds"], errors)
    centres, heights = _tempered(centres, weekly)
    errors = errors[..., None] * np.exp(-_NARROWING * heights)
    scales = np.sqrt((errors * HORIZONS) ** 2 + _COUNTING_ERROR / (centres + 2))
    misses = np.minimum(np.abs(np.log1p(later(weekly)) - np.log1p(centres)) / scales, _WORST_MISS)
    learnt = np.full(misses.shape, np.nan)  # each miss, in the week in which it became known
    for place, horizon in enumerate(HORIZONS):
        learnt[horizon:, :, place] = misses[:-horizon, :, place]
    sums = np.stack([np.nan_to_num(learnt), ~np.isnan(learnt)], axis=1)
    for week in range(1, len(sums)):
        sums[week] += 0.5 ** (1 / _HALF_LIFE) * sums[week - 1]
    widening = (_PRIOR_WEEKS + sums[:, 0]) / (_PRIOR_WEEKS + sums[:, 1])
    scales /= _MEAN_SIZE
    return Spread(centres, scales * widening, scales * np.minimum(widening, _WIDEST_ABOVE))
