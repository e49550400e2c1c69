"""Rt from any counts, read off the curve of infections behind them."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view
from scipy.special import ndtr

from covlib.dates import spell
from covlib.reading.counts import Counts, Source
from covlib.results import Result
from covlib.text import plain
from covlib.tracking.curve import Curve, fit_curve
from covlib.tracking.delays import (
    SERIES_OF_ROLE,
    WEEK,
    Days,
    DaysByRole,
    Floats,
    Law,
    Timing,
    assumed_timings,
    generation_time,
    timings,
    unused_timings,
)
from covlib.tracking.layout import splines
from covlib.tracking.prior import Settings
from covlib.tracking.renewal import generation_weights
from covlib.tracking.reports import Reports, TooFewCountsError, as_counts, daily_table, reports_of
from covlib.tracking.wording import percent

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_KNOTS = 3  # a week
_PERSISTENCE = 0.995  # of the logarithm of Rt, from one knot to the next
_DELAY_DOUBT = 0.23  # sd of the error in a mean delay, as a share of it
_SURE = 0.95  # so that a verdict is given when the 90% band leaves out 1
_FEWEST_PEOPLE = 12  # in the two weeks of reports that bear on a day
_WIDEST_BAND = 4  # its top over its bottom


@dataclass(frozen=True, eq=False, repr=False)
class RtEstimate(Result):
    """Rt by the day of infection.

    `table` has `rt`, its 90% band `rt_low` to `rt_high`, and `chance_growing`. A day is
    `provisional` while most of its infections are unreported, and `doubtful` where the counts are
    few, missing or broken. `observed` and `fitted` are persons a day, or in a bed, by report day.
    """

    name: str
    table: pd.DataFrame
    observed: pd.DataFrame
    fitted: pd.DataFrame
    generation: Law
    timings: dict[str, Timing]
    cautions: list[str]

    @property
    def latest(self) -> pd.Series:
        """The last row that is not provisional. Its `name` is the date."""
        return self.table[~self.table["provisional"]].iloc[-1]

    @property
    def trend(self) -> str:
        """On the latest day: growing, shrinking or unclear."""
        chance = self.latest["chance_growing"]
        return "growing" if chance >= _SURE else "shrinking" if chance <= 1 - _SURE else "unclear"

    @property
    def doubling_days(self) -> float:
        """The days in which infections double at the latest Rt. Negative: in which they halve."""
        weights, rates = generation_weights(self.generation), np.linspace(-1, 2, 601)
        log_rts = -np.log(np.exp(-np.outer(rates, np.arange(len(weights)))) @ weights)
        rate = float(np.interp(np.log(self.latest["rt"]), log_rts, rates))
        return float(np.log(2)) / rate if rate else np.inf

    @property
    def answer(self) -> str:
        """Whether it is growing, in two or three sentences."""
        day, days = self.latest, self.doubling_days
        chance = day["chance_growing"]
        way, odds = ("shrinking", 1 - chance) if self.trend == "shrinking" else ("growing", chance)
        verdict = (
            f"{self.trend.title()}: the probability that infections were {way} on "
            f"{spell(day.name, year=True)} is {percent(odds)}."
        )
        pace = (
            f"they {'double' if days > 0 else 'halve'} in {abs(days):.{int(abs(days) < 3)}f} days"
        )
        return (
            f"{verdict} Rt was {day['rt']:.2f} (90% band {day['rt_low']:.2f} to "
            f"{day['rt_high']:.2f}), at which {pace if abs(days) < 180 else 'they hardly change'}."
            + " That day is doubtful: its counts are few, missing or broken."
            * bool(day["doubtful"])
        )

    @property
    def assumptions(self) -> str:
        """The generation time and the delays that were used."""
        return f"Generation time: {self.generation} days. {assumed_timings(self.timings)}"

    def plot(self) -> "Figure":
        """Rt above the counts that it was read from."""
        from covlib.tracking.figures import rt_figure

        return rt_figure(self)

    def _headline(self) -> str:
        return "\n".join([f"{plain(self.name)}. {self.answer}", *self.cautions])

    def _overview(self) -> pd.DataFrame:
        return self.table


def estimate_rt(
    counts: Counts | Source,
    *,
    generation: Days | None = None,
    delays: DaysByRole = None,
    stays: DaysByRole = None,
    force: bool = False,
    **reading: Any,
) -> RtEstimate:
    """Rt from any mix of cases, admissions, beds and deaths: a file, a DataFrame or `Counts`.

    Durations are in days, as a mean or `(mean, sd)`: `generation=(3, 1.5)`, `delays={"cases": 4}`
    from infection, `stays={"ward": 5}` in a bed. Other keywords go to `read_counts`.
    """
    law, timing = generation_time(generation), timings(delays, stays)
    counts = as_counts(counts, force, **reading)
    daily = daily_table(counts.series)
    incomplete = _found(counts, daily, "incomplete").cummax()
    daily = daily.mask(incomplete)
    reports = reports_of(tuple(daily), daily.to_numpy().T)
    if shortfall := reports.shortfall(daily):
        raise TooFewCountsError(f"Rt cannot be estimated from these counts: {shortfall}.")
    timing = {name: timing[name] for name in reports.names}
    days = daily.index
    reported = _last_reported_day(reports, timing)
    if reported < 0:
        soonest = min(t.delay.mean for t in timing.values())
        raise TooFewCountsError(
            f"Rt cannot be estimated from {len(days)} days of counts that follow infection by "
            f"{soonest:g} days: the infections of all those days are still unreported."
        )

    weights = generation_weights(law)
    curve = fit_curve(reports, timing, _settings(weights))
    if curve is None:
        raise TooFewCountsError(
            "No curve of infections can follow these counts: see what covlib check says."
        )
    log_rt, variance = _log_rt(curve, weights, len(days))
    lag = min(float(t.weights @ np.arange(len(t.weights))) for t in timing.values())
    low, high, growing = _band(log_rt, np.sqrt(variance) + 1e-6, _DELAY_DOUBT * max(lag, 1))
    breaks = _found(counts, daily, "jump")[list(timing)]
    doubtful = _unsupported(reports, timing, breaks.to_numpy().T) | (high > _WIDEST_BAND * low)
    table = pd.DataFrame(
        {
            "rt": np.exp(log_rt),
            "rt_low": low,
            "rt_high": high,
            "provisional": np.arange(len(days)) > reported,
            "doubtful": doubtful | (not curve.settled),
            "chance_growing": growing,
        },
        days,
    )
    cautions = [] if curve.settled else ["The fit did not settle, so every day is doubtful."]
    if incomplete.any(axis=None):
        first = incomplete.any(axis="columns").idxmax()
        cautions.append(
            f"The counts from {first:%Y-%m-%d} look incomplete, and were left out. If the drop is "
            "real, Rt is lower than this."
        )
    last = np.flatnonzero(reports.spans.any(axis=0))[-1]
    if len(days) - last > 2 * WEEK:
        cautions.append(f"The zeros after {days[last]:%Y-%m-%d} were read as no report.")
    elif len(days) - (counted := np.flatnonzero(reports.counts.any(axis=0))[-1]) > 4 * WEEK:
        cautions.append(
            f"Nobody has been counted since {days[counted]:%Y-%m-%d}, so later values of Rt rest "
            "on nothing."
        )
    cautions += unused_timings(delays, stays, timing)
    fitted = pd.DataFrame(curve.expected(1 - len(days), 0).T, days, list(timing))
    return RtEstimate(counts.name, table, reports.by_day(days), fitted, law, timing, cautions)


def _found(counts: Counts, daily: pd.DataFrame, kind: str) -> pd.DataFrame:
    """Where in the daily table the reader's findings of one kind lie."""
    found = np.zeros(daily.shape, bool)
    series = {header: SERIES_OF_ROLE.get(role, role) for role, header in counts.columns.items()}
    for finding in counts.findings:
        if finding.kind == kind and finding.date in daily.index:
            name = series.get(finding.column)
            names = [name, "ward"] if name == "hospital" else [name]
            found[daily.index.get_loc(finding.date)] |= daily.columns.isin(names)
    return pd.DataFrame(found, daily.index, daily.columns)


def _settings(weights: Floats) -> Settings:
    """A prior under which the logarithm of Rt, not of infections, walks at random.

    To first order, that logarithm adds up past growth, weighted by the chance that a generation
    lasts longer. So a sudden change of contacts is one bend, not a bend and its echoes.
    """
    lags = np.arange(len(weights)) * _KNOTS / WEEK
    longer = np.clip(lags - np.arange(len(weights))[:, None], 0, 1) @ weights
    longer = longer[longer > 0.03 * longer[0]] / longer[0]
    persistence = tuple(-np.convolve(longer, [1, -_PERSISTENCE])[1:])
    return Settings(_KNOTS, 0.05, persistence, steps=25, history=len(weights) - 1, learn=True)


def _log_rt(curve: Curve, weights: Floats, days: int) -> tuple[Floats, Floats]:
    """The logarithm of Rt on the last days and its variance, to first order, a week at a time."""
    assert curve.covariances is not None
    weeks, before, knots = -(-days // WEEK), len(weights) // WEEK, curve.settings.knots
    columns, size = WEEK * (before + 1), knots * (before + 1) + 3
    basis = splines(np.arange(1, columns + 1, dtype=float), WEEK / knots, size)
    places = sliding_window_view(np.arange(len(curve.coefficients)), size)[::knots][-weeks:]
    logs = curve.coefficients[places] @ basis.T
    lags = np.arange(columns - WEEK, columns)[:, None] - np.arange(columns)
    lagged = np.r_[weights, 0][np.clip(lags, 0, len(weights))]
    sources = lagged * np.exp(logs[:, None] - logs[:, -WEEK:, None])
    pressure = sources.sum(axis=2)
    slopes = basis[-WEEK:] - (sources / pressure[..., None]) @ basis
    one, other = places[:, :, None], places[:, None, :]
    covariances = curve.covariances[np.minimum(one, other), np.abs(one - other)]
    variances = ((slopes @ covariances) * slopes).sum(axis=2)
    return -np.log(pressure).ravel()[-days:], np.maximum(variances, 0).ravel()[-days:]


def _band(log_rt: Floats, sds: Floats, shift_sd: float) -> tuple[Floats, Floats, Floats]:
    """Rt's 90% band and its chance of exceeding 1, if all its dates may be off by a few days."""
    shifts = np.arange(-int(3 * shift_sd) - 1, int(3 * shift_sd) + 2)
    chances = np.exp(-0.5 * (shifts / shift_sd) ** 2)
    padded = np.pad([log_rt, sds], ((0, 0), (shifts[-1], shifts[-1])), "edge")
    centres, spreads = sliding_window_view(padded, len(shifts), axis=1)

    def chance_below(value: Floats) -> Floats:
        return ndtr((value[..., None] - centres) / spreads) @ chances / chances.sum()

    # Bisection, between the estimate and a value beyond every shifted one's band.
    reach = (np.abs(centres - log_rt[:, None]) + 2 * spreads).max(axis=1) * [[-1], [1]]
    ends = log_rt + reach / 2
    for halving in range(2, 16):
        ends += np.sign([[0.05], [0.95]] - chance_below(ends)) * np.abs(reach) / 2**halving
    low, high = np.exp(ends.clip(-20, 20))
    return low, high, 1 - chance_below(np.zeros(len(log_rt)))


def _last_reported_day(reports: Reports, timing: dict[str, Timing]) -> int:
    """The last day of which some series has seen about half the infections."""
    days = []
    for name, spans in zip(reports.names, reports.spans, strict=True):
        last = np.flatnonzero(spans)[-1]
        days.append(last - timing[name].delay.mean - (spans[last] - 1) / 2)
    return int(np.floor(max(days)))


def _unsupported(reports: Reports, timing: dict[str, Timing], breaks: Any) -> Any:
    """The days on which few reports bear, or a report that breaks with those before it."""
    days = np.arange(reports.counts.shape[1])
    people, broken = np.zeros(len(days)), np.zeros(len(days), bool)
    for (name, when), counts, jumps in zip(timing.items(), reports.counts, breaks, strict=True):
        last = np.minimum(days + round(when.delay.mean) + WEEK, days[-1])
        first = np.maximum(last - 2 * WEEK, 0)
        added, jumped = np.r_[0, counts.cumsum()], np.r_[0, jumps.cumsum()]
        if when.stay:  # the same people are counted again and again
            seen = np.r_[0, (reports.spans[reports.names.index(name)] > 0).cumsum()]
            scale = 2 * WEEK / when.stay.mean / np.maximum(seen[last + 1] - seen[first], 1)
        people += (added[last + 1] - added[first]) * (scale if when.stay else 1)
        broken |= jumped[last + 1] > jumped[np.maximum(first - WEEK, 0)]
    return broken | (people < _FEWEST_PEOPLE)
