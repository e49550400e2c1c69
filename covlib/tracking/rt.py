"""Rt from any counts, read off the curve of infections I behind them.

Rt is the number of people whom each infected person infects. With g(d) the chance that the
generation time is d days::

    Rt = I(t) / Σ g(d) I(t - d)

**The prior** lets ln Rt walk at random with heavy tails, so that it can hold still and then jump.
The size of its steps, the drift of each series' share and the noise are learnt from the counts.

**The 90% band** is a Laplace approximation, mixed over an error in the dates whose sd is 23% of the
shortest mean lag (2 days with cases). It is widened at the end and over gaps, where a turn could
hide, and by the doubt about late reports. It takes the generation time as known. With cases alone,
a change in testing is read as a change in transmission.

**Imported cases** infect others, but are nobody's offspring here. So Rt is multiplied by the local
share of the cases, in the two weeks around the day on which that day's infections are reported. The
forecast is still of all cases.

**The answer** is for the last day that is not *provisional*: of which some series has seen about
half the infections. So Rt takes more days of counts than the shortest delay. It is growing or
shrinking at a probability of 95% or more, and otherwise unclear. If four weeks of zeros follow four
with at least five people, it is shrinking with no Rt, since no infections are left to tell one.

A day is *doubtful* if under 12 people bear on it in two weeks of reports, if a bed count jumps
then, if the band spans a factor of 4, or if the fit did not settle.
"""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy.special import ndtr

from covlib.dates import spell
from covlib.reading.counts import Counts
from covlib.results import Result
from covlib.text import plain
from covlib.tracking.assumptions import Assumptions, assumed_disease, assumed_timings
from covlib.tracking.band_layout import splines
from covlib.tracking.banded import one_thread
from covlib.tracking.curve import Curve, fit_curve
from covlib.tracking.delays import (
    WEEK,
    Distribution,
    Duration,
    DurationByRole,
    Floats,
    Indices,
    Timing,
)
from covlib.tracking.history import ZEROS_DOUBTED, History
from covlib.tracking.labels import percent
from covlib.tracking.prior import Settings
from covlib.tracking.regions import AnyCounts, Regions, each_region, readers_of
from covlib.tracking.renewal import generation_weights
from covlib.tracking.reports import Reports, TooFewCountsError

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_KNOTS, _BEND, _STEPS = 3, 0.05, 25  # as in `Settings`: the bend is only where learning starts
_PERSISTENCE = 0.995  # of the logarithm of Rt, from one knot to the next
_DELAY_DOUBT = 0.23  # sd of the error in a mean delay, as a share of it
_SURE = 0.95  # so that a verdict is given when the 90% band leaves out 1
_FEWEST_PEOPLE = 12  # in the two weeks of reports that bear on a day
_WIDEST_BAND = 4  # its top over its bottom
_SILENT_DAYS = 4 * WEEK  # with nobody counted, after which an outbreak is taken to have ended
_TOO_MANY_FOR_CHANCE = 5  # people before as long a silence: at a steady level, 1 chance in 32
_NO_CHANGE = 180  # days to double or halve, beyond which that pace means nothing
_WORTH_A_CAUTION = 0.1  # the change in Rt that one report makes
_SHARE_WINDOW = 2 * WEEK  # days over which the share of local cases is taken
_IMPORTED = "This Rt leaves out imported cases, which can make the counts rise while it is below 1."
_SHORTEST_MEMORY = 0.03  # of the latest growth's weight in Rt; the prior ignores any with less


@dataclass(frozen=True, eq=False, repr=False)
class RtEstimate(Result):
    """Rt by the day of infection, as `estimate_rt` gives it.

    Attributes
    ----------
    name : str
        The region's, or else the file's.
    table : pandas.DataFrame
        `rt`, its 90% band `rt_low` to `rt_high`, and `chance_growing`. A day is `provisional`
        while most of its infections are unreported, and `doubtful` where the counts are few,
        missing or broken.
    observed, fitted : pandas.DataFrame
        Persons a day, or in a bed, by the day of the report.
    generation : Distribution
        The generation time that was used.
    timings : dict of str to Timing
        When infections show in each series.
    cautions : list of str
        Each guess or doubt that bears on the answer.
    disease : str or None
        As it was given.
    notes : list of str
        All that the reader noticed, routine or not.
    died_out : bool
        Whether four weeks of zeros follow counts too large for that to be chance. The trend is
        then shrinking, though no infections are left from which to tell Rt.
    """

    name: str
    table: pd.DataFrame
    observed: pd.DataFrame
    fitted: pd.DataFrame
    generation: Distribution
    timings: dict[str, Timing]
    cautions: list[str]
    disease: str | None = None
    notes: list[str] = field(default_factory=list)
    died_out: bool = False

    @property
    def latest(self) -> pd.Series:
        """The last row that is not provisional. Its `name` is the date."""
        return self.table[~self.table["provisional"]].iloc[-1]

    @property
    def trend(self) -> str:
        """On the latest day: growing, shrinking or unclear."""
        chance = 0 if self.died_out else self.latest["chance_growing"]
        return "growing" if chance >= _SURE else "shrinking" if chance <= 1 - _SURE else "unclear"

    @property
    def doubling_days(self) -> float:
        """The days in which infections double at the latest Rt. Negative: in which they halve."""
        weights, rates = generation_weights(self.generation), np.linspace(-1, 2, 601)
        # Euler and Lotka: growth at the rate r means Rt = 1 / Σ g(d) exp(-r d).
        log_rts = -np.log(np.exp(-np.outer(rates, np.arange(len(weights)))) @ weights)
        rate = float(np.interp(np.log(self.latest["rt"]), log_rts, rates))
        return float(np.log(2)) / rate if rate else np.inf

    @property
    def answer(self) -> str:
        """Whether it is growing, in two or three sentences."""
        if self.died_out:
            return "Shrinking: the counts have fallen to nobody, and stayed there for four weeks."
        day, days = self.latest, self.doubling_days
        chance = day["chance_growing"]
        way, odds = ("shrinking", 1 - chance) if self.trend == "shrinking" else ("growing", chance)
        unaided = " without imported cases" if _IMPORTED in self.cautions else ""
        verdict = (
            f"{self.trend.title()}{unaided}: the probability that infections were {way} on "
            f"{spell(day.name, year=True)} is {percent(odds)}."
        )
        decimals = 1 if abs(days) < 3 else 0  # where a whole day is too coarse a step
        pace = f"they {'double' if days > 0 else 'halve'} in {abs(days):.{decimals}f} days"
        pace = pace if abs(days) < _NO_CHANGE else "they hardly change"
        doubt = " That day is doubtful: its counts are few, missing or broken."
        return (
            f"{verdict} Rt was {day['rt']:.2f} (90% band {day['rt_low']:.2f} to "
            f"{day['rt_high']:.2f}), at which {pace}.{doubt if day['doubtful'] else ''}"
        )

    @property
    def assumptions(self) -> str:
        """The disease, the generation time and the delays that were used."""
        generation = f"Generation time: {self.generation} days."
        return f"{assumed_disease(self.disease)} {generation} {assumed_timings(self.timings)}"

    def plot(self) -> "Figure":
        """Rt above the counts that it was read from."""
        from covlib.tracking.figures import rt_figure

        return rt_figure(self)

    def _headline(self) -> str:
        answer = f"{plain(self.name)}. {self.answer} {assumed_disease(self.disease)}"
        return "\n".join([answer, *self.cautions])

    def _overview(self) -> pd.DataFrame:
        return self.table


class RegionalRt(Regions[RtEstimate]):
    """Each region's `RtEstimate` by its name, and a ranking of them.

    Parameters
    ----------
    results : mapping
        Each region's result.
    left_out : mapping of str to str
        Why each other region has none.
    """

    @cached_property
    def table(self) -> pd.DataFrame:
        """A row for each region, the highest Rt first, on its last day that is not provisional."""
        rows = {
            name: {"date": each.latest.name, **each.latest.drop("provisional"), "trend": each.trend}
            for name, each in self.items()
        }
        return self._ranked(rows, "rt")

    @property
    def answer(self) -> str:
        """In how many regions it is growing."""
        trends = [estimate.trend for estimate in self.values()]
        return (
            f"Infections are growing in {trends.count('growing')} of {len(self)} regions, and "
            f"shrinking in {trends.count('shrinking')}."
        )

    def plot(self) -> "Figure":
        """Each region's latest Rt with its 90% band, the highest first."""
        from covlib.tracking.figures import ranking_figure

        ranges = self.table[["rt_low", "rt", "rt_high"]]
        return ranking_figure(self, ranges, "Latest Rt, with its 90% band")


def estimate_rt(
    counts: AnyCounts,
    *,
    disease: str | None = None,
    generation: Duration | None = None,
    delays: DurationByRole = None,
    stays: DurationByRole = None,
    force: bool = False,
    **reading: Any,
) -> RtEstimate | RegionalRt:
    """Estimate Rt from any mix of cases, a rate, admissions, beds and deaths.

    Parameters
    ----------
    counts : path, pandas.DataFrame or Counts, or a mapping of them by region
        Daily or weekly, with or without gaps.
    disease : {"covid", "influenza", "rsv", "measles"}, optional
        It sets the generation time and the delays. The default is COVID-19.
    generation : float or (float, float), optional
        Days from one infection to the next, as a mean or as `(mean, sd)`.
    delays, stays : mapping, optional
        Likewise by series: days from infection to a report, as in `{"cases": 4}`, and in a bed.
    force : bool
        Use a column that the reader's checks refuse.
    **reading
        For `read_counts`. `region` may also be a list, or "all".

    Returns
    -------
    RtEstimate or RegionalRt
        The second for several regions.

    Examples
    --------
    >>> import covlib, pandas as pd
    >>> weeks = pd.date_range("2025-09-06", periods=10, freq="7D")
    >>> counts = pd.DataFrame({"admissions": [round(200 * 1.3**n) for n in range(10)]}, weeks)
    >>> estimate = covlib.estimate_rt(counts, disease="influenza")
    >>> estimate.trend, round(float(estimate.latest["rt"]), 1)
    ('growing', 1.1)
    """
    assumed, left_out = Assumptions(disease, generation, delays, stays), dict[str, str]()
    readers, several = readers_of(counts, force, reading)
    jobs = {name: partial(rt_of_region, read, assumed) for name, read in readers.items()}
    results = RegionalRt(each_region(jobs, left_out), left_out)
    return results if several else results.first


@one_thread
def rt_of_region(read: Callable[[], Counts], assumed: Assumptions) -> RtEstimate:
    """`estimate_rt` for the counts that `read` gives."""
    counts = read()
    history = History(counts, assumed)
    fit = _Fit(history, history.totals())
    reports, timings, days = fit.reports, fit.timings, history.dates
    log_rt, variance = fit.log_rt, fit.variance
    if history.has_versions:  # the band carries the doubt about what is still to be reported
        variance = variance + (_Fit(history, history.totals(late=1)).log_rt - log_rt) ** 2
    cautions = [*history.cautions, *_last_week_caution(history, fit)]
    # The mean days from infection to being counted, in the series that shows it soonest.
    lag = min(float(each.weights @ np.arange(len(each.weights))) for each in timings.values())
    if "imported" in counts.series:
        log_share, share_variance = _local_share(counts.series.reindex(days), round(lag))
        log_rt, variance = log_rt + log_share, variance + share_variance
        cautions.append(_IMPORTED)
    if not fit.curve.settled:
        cautions.append("The fit did not settle, so every day is doubtful.")
    cautions += [*_silence_caution(reports, days), *assumed.unused(reports.names)]

    low, high, growing = _band(log_rt, np.sqrt(variance) + 1e-6, _DELAY_DOUBT * max(lag, 1))
    rows = [history.names.index(name) for name in reports.names]
    doubtful = _unsupported(reports, timings, history.jumps[rows]) | (high > _WIDEST_BAND * low)
    table = pd.DataFrame({"rt": np.exp(log_rt), "rt_low": low, "rt_high": high}, days)
    table["provisional"] = np.arange(len(days)) > fit.last_reported
    table["doubtful"] = doubtful | (not fit.curve.settled)
    table["chance_growing"] = growing
    per_day = reports.counts / np.where(reports.spans, reports.spans, np.nan)
    persons, expected = history.latest.persons[rows], fit.curve.expected(1 - len(days), 0)
    return RtEstimate(
        name=history.name,
        table=table,
        observed=pd.DataFrame(per_day.T / persons, days, list(timings)),
        fitted=pd.DataFrame(expected.T / persons, days, list(timings)),
        generation=assumed.generation,
        timings=timings,
        cautions=cautions,
        disease=assumed.disease,
        notes=history.notes,
        died_out=_died_out(reports),
    )


class _Fit:
    """The curve behind some of a history's totals, and ln Rt with its variance on each day."""

    def __init__(self, history: History, totals: Floats) -> None:
        self.reports = reports = history.reports(totals, "Rt cannot be estimated")
        self.timings = {name: history.assumed.timings[name] for name in reports.names}
        delays = np.array([timing.delay.mean for timing in self.timings.values()])
        # The last day that is not provisional lies a delay before the middle of a last report.
        ends = np.array([np.flatnonzero(spans)[-1] for spans in reports.spans])
        middles = ends - (reports.spans[np.arange(len(ends)), ends] - 1) / 2
        self.last_reported = math.floor(max(middles - delays))
        if self.last_reported < 0:
            raise TooFewCountsError(
                f"Rt cannot be estimated from {len(history.dates)} days of counts that follow "
                f"infection by {min(delays):g} days: the infections of all those days are still "
                "unreported."
            )
        weights = generation_weights(history.assumed.generation)
        if (curve := fit_curve(reports, self.timings, _settings(weights))) is None:
            raise TooFewCountsError(
                "No curve of infections can follow these counts: see what covlib check says."
            )
        self.curve = curve
        self.log_rt, self.variance = _log_rt(curve, weights)
        self.latest_rt = np.exp(self.log_rt[self.last_reported])


def _last_week_caution(history: History, fit: _Fit) -> list[str]:
    """Rt without the last week, if that is a holiday or one report that may be filled in later."""
    if doubt := history.doubt_of_last_week():
        totals = history.totals()
        totals[:, -WEEK:] = np.nan
        with suppress(TooFewCountsError):
            without = _Fit(history, totals)
            if abs(without.latest_rt - fit.latest_rt) >= _WORTH_A_CAUTION:
                return [
                    f"The answer rests on the last report, which {doubt}. Without that week, Rt is "
                    f"{without.latest_rt:.2f}, for {spell(history.dates[without.last_reported])}."
                ]
    return []


def _silence_caution(reports: Reports, days: pd.DatetimeIndex) -> list[str]:
    """Say so if the counts end in weeks of zeros."""
    last_report = np.flatnonzero(reports.spans.any(axis=0))[-1]
    last_person = np.flatnonzero(reports.counts.any(axis=0))[-1]
    if len(days) - last_report > 2 * WEEK:
        return [f"The zeros after {days[last_report]:%Y-%m-%d} {ZEROS_DOUBTED}"]
    if len(days) - last_person > _SILENT_DAYS:
        return [
            f"Nobody has been counted since {days[last_person]:%Y-%m-%d}, so later values of Rt "
            "rest on nothing."
        ]
    return []


def _died_out(reports: Reports) -> bool:
    """Whether four weeks of zeros follow counts too large for that to be chance."""
    last_person = np.flatnonzero(reports.counts.any(axis=0))[-1]
    zeros = reports.spans[:, last_person + 1 :].sum(axis=1).max()  # the days that they cover
    before = reports.counts[:, : last_person + 1][:, -_SILENT_DAYS:].sum()
    return bool(zeros >= _SILENT_DAYS and before >= _TOO_MANY_FOR_CHANCE)


def _local_share(series: pd.DataFrame, lag: int) -> tuple[Floats, Floats]:
    """The logarithm of the share p of each day's infections that were local, and its variance.

    Only those are the offspring of earlier cases here, so Rt is p times that of all cases. For n
    local cases the variance is binomial, (1 - p) / n.
    """
    totals = series[["imported", "cases"]].ffill().fillna(0)
    new = (totals - totals.shift(fill_value=0)).clip(lower=0)
    imported, cases = new.rolling(_SHARE_WINDOW, min_periods=0, center=True).sum().to_numpy().T
    local = np.maximum(cases - imported, 0) + 0.5
    share = local / (cases + 0.5)
    reported_on = np.minimum(np.arange(len(share)) + lag, len(share) - 1)
    return np.log(share)[reported_on], ((1 - share) / local)[reported_on]


def _settings(weights: Floats) -> Settings:
    """A prior under which the logarithm of Rt, not of infections, walks at random.

    To first order, that logarithm adds up past growth, weighted by the chance that a generation
    lasts longer. So a sudden change of contacts is one bend, not a bend and its echoes.
    """
    lags = np.arange(len(weights)) * _KNOTS / WEEK  # in knots
    longer = np.clip(lags - np.arange(len(weights))[:, None], 0, 1) @ weights
    longer = longer[longer > _SHORTEST_MEMORY * longer[0]] / longer[0]
    persistence = tuple(-np.convolve(longer, [1, -_PERSISTENCE])[1:])
    return Settings(_KNOTS, _BEND, persistence, _STEPS, history=len(weights) - 1, learn=True)


def _log_rt(curve: Curve, weights: Floats) -> tuple[Floats, Floats]:
    """ln Rt on each day, and its variance to first order.

    A week's Rt depends only on a window of coefficients, whose covariances lie within the band. So
    the arrays here have a first axis for the week, and then one for each of its seven days.
    """
    weeks, knots = math.ceil(curve.days / WEEK), curve.settings.knots
    window_weeks = len(weights) // WEEK + 1
    window_days, size = np.arange(WEEK * window_weeks), knots * window_weeks + 3
    basis = splines(window_days.astype(float) + 1, WEEK / knots, size)
    places = sliding_window_view(curve.layout.curve, size)[::knots][-weeks:]
    logs = curve.coefficients[places] @ basis.T  # ln I in each window
    lags = window_days[-WEEK:, None] - window_days
    generation = np.r_[weights, 0][lags.clip(0, len(weights))]
    sources = generation * np.exp(logs[:, None] - logs[:, -WEEK:, None])  # g(d) I(t - d) / I(t)
    pressure = sources.sum(axis=2)  # 1 / Rt
    slopes = basis[-WEEK:] - (sources / pressure[..., None]) @ basis  # of ln Rt, by coefficient
    covariances = curve.covariances.ravel()[curve.layout.cells_of(places)]
    variances = ((slopes @ covariances) * slopes).sum(axis=2).clip(0)
    return -np.log(pressure).ravel()[-curve.days :], variances.ravel()[-curve.days :]


def _band(log_rt: Floats, sds: Floats, shift_sd: float) -> tuple[Floats, Floats, Floats]:
    """Rt's 90% band and its chance of exceeding 1, if all its dates may be off by a few days.

    A day's ln Rt is then a mixture of the normal distributions of the days around it, each weighted
    by the chance of that shift. The band's ends are the mixture's 5% and 95% points.
    """
    shifts = np.arange(-int(3 * shift_sd) - 1, int(3 * shift_sd) + 2)
    chances = np.exp(-0.5 * (shifts / shift_sd) ** 2)
    padded = np.pad([log_rt, sds], ((0, 0), (shifts[-1], shifts[-1])), "edge")
    centres, spreads = sliding_window_view(padded, len(shifts), axis=1)

    def chance_below(value: Floats) -> Floats:
        return ndtr((value[..., None] - centres) / spreads) @ chances / chances.sum()

    # Bisection, between the estimate and a value beyond every shifted one's band.
    reach = (np.abs(centres - log_rt[:, None]) + 2 * spreads).max(axis=1) * [[-1], [1]]
    ends = log_rt + reach / 2
    for halving in range(2, 16):  # to 1 part in 30,000 of the reach
        ends += np.sign([[0.05], [0.95]] - chance_below(ends)) * np.abs(reach) / 2**halving
    low, high = np.exp(ends.clip(-20, 20))  # a band that says nothing must not overflow
    return low, high, 1 - chance_below(np.zeros(len(log_rt)))


def _unsupported(reports: Reports, timings: dict[str, Timing], jumps: NDArray) -> NDArray[np.bool_]:
    """The days on which few people bear, or a report that breaks with those before it."""
    days = np.arange(reports.counts.shape[1])
    people, broken = np.zeros(len(days)), np.zeros(len(days), bool)
    for row, timing in enumerate(timings.values()):
        # The two weeks of reports around the day on which each day's infections show.
        last = np.minimum(days + round(timing.delay.mean) + WEEK, days[-1])
        first = np.maximum(last - 2 * WEEK, 0)
        counted = _sums(reports.counts[row], first, last)
        if timing.stay:  # the same people are counted again and again
            mean_beds = counted / np.maximum(_sums(reports.spans[row] > 0, first, last), 1)
            counted = mean_beds * 2 * WEEK / timing.stay.mean
        people += counted
        broken |= _sums(jumps[row], np.maximum(first - WEEK, 0), last) > 0
    return broken | (people < _FEWEST_PEOPLE)


def _sums(values: NDArray, first: Indices, last: Indices) -> NDArray:
    """The sum of the values from each first place to its last, inclusive."""
    added = np.r_[0, values.cumsum()]
    return added[last + 1] - added[first]
