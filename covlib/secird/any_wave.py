"""The moving-window fit for counts from any place and period.

Unlike the paper's procedure it may start in mid-epidemic, takes whichever series there are at
whatever spacing, and scales the residuals so that a small series counts.

Series
    Those of `home`, `ward`, `icu` and `dead` that `covlib check` prints; a sum that cannot be
    split; and `cases` if there is neither `home` nor `active`. A running total enters by its
    rises, so its level does not matter.
Days
    The first is the one on which someone is ill, or a total is about to rise. There may be up to
    20,000, and up to 60 in a gap.
First state
    Four weeks of steady growth or decline fill the unseen compartments, fitted to the first two
    windows. Nobody is immune from earlier waves.
Pauses
    Where a series begins late, pauses for over two weeks or ends early, a fit to the other series
    stands in for it. That is scaled to meet its reports, and has a quarter of their weight.
Window
    7 days if `home`, `active` or `cases` is known; else 14 from hospital, 21 from intensive care
    and 28 from deaths alone. It grows by whole weeks until it sees each series twice, once in its
    second half.
Fitted in each window
    Transmission; each share with a series before and after it, down to a tenth of the paper's
    lower bound; and the rate of death in intensive care, if there are both `icu` and `dead`.
Durations
    The model's defaults, but admission takes 2 days instead of 5.
Residuals
    Each is divided by its series' size to the power 0.75. The size is the week's mean, plus 10,
    plus 2% of its peak. A running total counts by its rise over four weeks.

The fit warns of three things.

A poor fit
    A series' root mean squared error is over two persons and over 5% of its peak, or of its rise
    for a total. Common causes are a step in the counts, and deaths outside intensive care, which
    the model lacks.
Too few susceptibles
    The model infects half the population. At nine tenths the fit is said to collapse. Lower the
    undetected share, check the population, or fit a shorter period.
An undetermined series
    It is absent from the counts. The trajectory still has the model's values for it, which rest on
    default shares.

Each day's Rt is marked if transmission is `on_bound`, if the window has `few_cases` (under 12), if
the susceptibles are `exhausted` (under a tenth are left), or if a `doubtful_report` lies in the
window or in the week before it.

This Rt rests on the model's durations, and is too low in a fast decline. For beds that halve every
week it is about 0.1, where the book's serial interval implies 0.44. `covlib rt` is made for that
question.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import groupby
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from covlib.engine.fitting import least_squares
from covlib.engine.model import Floats
from covlib.engine.solve import integrate
from covlib.errors import InputError, check_number
from covlib.reading.anomalies import doubtful_reports
from covlib.secird.model import SECIRD
from covlib.secird.windows import WINDOW_DAYS, WindowFit, check_undetected, error_of_peak
from covlib.tracking.reports import TooFewCountsError

if TYPE_CHECKING:
    from matplotlib.figure import Figure

UNDETECTED = 0.6  # an assumption: the counts can rule out only a very high share
WEIGHT_POWER = 0.75  # between counting noise (0.5) and a constant relative error (1)
TOTALS = ("dead", "cases")  # the running totals; every other series is an occupancy
MAX_DAYS, MAX_GAP_DAYS = 20_000, 60  # beyond these, a mistyped date is the likelier cause

# The durations of illness are the model's defaults, but for this one. At the default of five days
# at home before admission, early outbreaks have more patients than their home series can supply.
_ADMISSION_RATE = 0.5
_IN_PERSONS = "It is in persons, and must exceed the largest count."
_RUN_IN_DAYS = 28.0  # longer than an illness, so that every compartment fills
# Where the search for the run-in starts, from a decline to fast growth: a transmission rate, and
# the people exposed at its beginning for each person in the counts.
_RUN_IN_STARTS = ((0.1, 3), (0.25, 0.3), (0.6, 3e-3), (1.2, 1e-5))
_RISE_DAYS = 28  # a running total's size is its rise over so many days
# Added to every size, so that a nearly empty series cannot steer the others.
_FLOOR_PERSONS, _FLOOR_PARTS_OF_PEAK = 10, 50
_LONG_PAUSE = 14  # days without a report, beyond which a series gets stand-ins
_STAND_IN_WEIGHT = 0.25  # so that they give way to any real report

_HOME, _WARD, _ICU, _DEAD = (tuple(states) for states in SECIRD.series.values())
_SUMS = {
    "hospital": _WARD + _ICU,
    "active": _HOME + _WARD + _ICU,
    "cases": (*_HOME, *_WARD, *_ICU, *_DEAD, "recovered_detected"),
}
_MODEL = replace(SECIRD, series={**SECIRD.series, **_SUMS})
# How far along a patient's path each series begins, and the compartment that sets its level.
STAGES = {"home": 0, "active": 0, "cases": 0, "ward": 1, "hospital": 1, "icu": 2, "dead": 3}
_POOLS = ("home_recovering", "ward_recovering", "icu_recovering", "deceased")
SHARES = ("hospital_share", "icu_share", "icu_death_share")  # from each stage to the next

FEW_CASES = 12  # as for the renewal estimate
EXHAUSTED = 0.1  # susceptible share under which even the highest transmission rate soon fails
_SETTLING_DAYS = 7  # in which the model's state still catches up with a step

MARKS = {
    "on_bound": "transmission is on a bound",
    "few_cases": "it rests on a handful of cases",
    "exhausted": "the susceptibles are used up",
    "doubtful_report": "its window spans or just follows a jump, a dump or an incomplete report",
}

Bounds = dict[str, tuple[float, float]]


@dataclass(frozen=True, eq=False, repr=False)
class WaveFit(WindowFit):
    """A `WindowFit` to a user's counts, with what is needed to judge it.

    Attributes
    ----------
    observed : pandas.DataFrame
        The counts that were fitted, with a row for every day and NaN where there is no report.
    windows : pandas.Series
        The days in each window, by its first day.
    earlier_cases : float
        What the reported total of cases has over the model's own, from before the first day.
    """

    observed: pd.DataFrame
    windows: pd.Series
    earlier_cases: float = 0.0

    @cached_property
    def sums(self) -> pd.DataFrame:
        """The model's four series, and its hospital, active and cases."""
        sums = _MODEL.observe(self.states)
        return sums.assign(cases=sums["cases"] + self.earlier_cases)

    @property
    def fitted(self) -> pd.DataFrame:
        """The model's value of each observed series."""
        return self.sums[self.observed.columns]

    @cached_property
    def errors(self) -> pd.Series:
        """Root mean squared error of each series, in per cent of its peak."""
        return error_of_peak(self.fitted, self.observed)

    @cached_property
    def marks(self) -> pd.DataFrame:
        """For each step, which of the `MARKS` its Rt carries."""
        transmission = self.parameters[["transmission"]]
        first = np.arange(len(self.windows))  # the rows on which each window begins and ends
        last = first + self.windows.to_numpy() - 1
        # The people behind a window: a running total's rise, or an occupancy's higher end.
        level = self.observed.interpolate(limit_area="inside")
        at_first, at_last = level.to_numpy()[first], level.to_numpy()[last]
        people = np.where(
            level.columns.isin(TOTALS), at_last - at_first, np.fmax(at_first, at_last)
        )
        new_cases = self.sums["cases"].to_numpy()[last] - self.sums["cases"].to_numpy()[first]
        on_bound = np.isclose(transmission, SECIRD.bounds["transmission"], rtol=1e-3).any(axis=1)
        # With transmission at its floor the model has no new cases, however many were reported.
        few = (np.nan_to_num(people).max(axis=1) < FEW_CASES) | (
            (new_cases < FEW_CASES) & ~on_bound
        )
        exhausted = (1 - self.infected).to_numpy()[first] < EXHAUSTED
        odd_days = (doubtful_reports(self.observed) != "").any(axis="columns")
        odd_before = np.append(0, odd_days.cumsum())  # how many there are before each row
        doubtful = odd_before[last + 1] > odd_before[(first - _SETTLING_DAYS).clip(min=0)]
        marks = (on_bound, few, exhausted, doubtful)
        return pd.DataFrame(dict(zip(MARKS, marks, strict=True)), self.rt.index)

    def plot(self) -> "Figure":
        """Each series against the model's, and Rt with a cross where it is not to be trusted."""
        from covlib.secird.figures import wave_figure

        return wave_figure(self.observed, self.fitted, (self.rt, self.marks))


def fit_wave(
    counts: pd.DataFrame,
    population: float,
    undetected: float = UNDETECTED,
    window: int | None = None,
    weight_power: float = WEIGHT_POWER,
    trim: bool = True,
) -> WaveFit:
    """Fit SECIRD in a moving window to counts from any place and period.

    Each window minimises, over its days d and the series s,

        Σ ((model_s(d) - reported_s(d)) / size_s(d) ** p) ** 2,

    where the size is the series' level around that day.

    Parameters
    ----------
    counts : pandas.DataFrame
        By date, with NaN for no report. Columns that `STAGES` does not name are ignored.
    population : float
        Residents, in persons.
    undetected : float
        The share of infections that are never detected, from 0.4 to below 1.
    window : int, optional
        Days in each window. By default a week, and a week more for each stage by which the earliest
        series lags infection. It grows where reports are sparse.
    weight_power : float
        The power p above. 0 gives the paper's plain squares.
    trim : bool
        Whether to leave out the days before anyone is ill.

    Returns
    -------
    WaveFit
        The fit. Each window's parameters are dated by its first day.

    Raises
    ------
    TooFewCountsError
        If the counts hold no outbreak that SECIRD could be fitted to.
    """
    observed = _daily(counts, trim)
    check_undetected(undetected)
    largest = max(observed.max(axis=None), 1)
    check_number("The population", population, above=largest, at_most=1e11, why=_IN_PERSONS)
    if window is None:
        window = WINDOW_DAYS * (1 + min(STAGES[name] for name in observed))
    lengths = _window_lengths(observed, window)
    target = _with_stand_ins(observed, population, undetected)
    weights = _sizes(target) ** -weight_power * np.where(observed.isna(), _STAND_IN_WEIGHT, 1)
    # Only the rises of a running total are fitted, so that its level cannot matter.
    earlier = target.filter(TOTALS).bfill().iloc[0]
    target = target - earlier.reindex(target.columns, fill_value=0)
    bounds = free_bounds(observed.columns)
    given = {"population": population, "undetected": undetected, "admission_rate": _ADMISSION_RATE}
    defaults = pd.Series(SECIRD.parameter_array(given), SECIRD.parameter_names)

    opening = slice(2 * lengths[0])
    seed, values = _first_state(target[opening], weights[opening], defaults, bounds)
    state, restart = seed, defaults[list(bounds)]
    steps: list[Floats] = []
    squares: list[float] = []
    # One call fits a whole run of windows of equal length, and the next goes on from its state.
    for length, run in groupby(lengths):
        window_count = len(list(run))
        days = slice(len(steps), len(steps) + window_count + length - 1)
        solution = least_squares(
            _MODEL,
            state,
            values,
            target[days],
            bounds,
            window=length,
            weights=weights[days],
            starts=restart,
        )
        steps.extend(solution.parameters)
        squares.extend(solution.squares)
        values = pd.Series(steps[-1], defaults.index)
        state = pd.Series(integrate(_MODEL, solution.states[-1], steps[-1:])[-1], seed.index)

    dated = observed.index[: len(steps)]
    parameters = pd.DataFrame(np.array(steps), dated, defaults.index)
    errors, windows = pd.Series(squares, dated), pd.Series(lengths, dated)
    # Put back the levels of the running totals, which were taken off above.
    dead = earlier.get("dead", 0.0)
    cases = earlier["cases"] + seed["recovered_detected"] - dead if "cases" in earlier else 0.0
    seed["deceased"], seed["recovered_detected"] = seed["deceased"] + dead, 0.0
    return WaveFit(SECIRD, seed, 1.0, parameters, errors, observed.index, observed, windows, cases)


def free_bounds(series: Iterable[str]) -> Bounds:
    """Choose the parameters that some series can inform.

    A share needs a series on either side of it. Shares may fall to a tenth of the paper's lower
    bounds, for milder variants and younger people.

    Parameters
    ----------
    series : iterable of str
        The observed series, named as in `STAGES`.

    Returns
    -------
    dict of str to (float, float)
        The lower and upper bound of each parameter to fit.
    """
    stages = {STAGES[name] for name in series}
    shares = {name: SECIRD.bounds[name] for name in SHARES[min(stages) : max(stages)]}
    sees_icu_deaths = {STAGES["icu"], STAGES["dead"]} <= stages
    rates = ["transmission", "icu_death_rate"] if sees_icu_deaths else ["transmission"]
    widened = {name: (low / 10, high) for name, (low, high) in shares.items()}
    return {name: SECIRD.bounds[name] for name in rates} | widened


def _daily(counts: pd.DataFrame, trim: bool) -> pd.DataFrame:
    """A row for every day, so that a gap stays a gap."""
    known = counts[[name for name in counts if name in STAGES]].astype(float).sort_index()
    known = known.dropna(how="all")
    if known.empty and counts.notna().any(axis=None):
        raise TooFewCountsError(
            "The SECIRD model is fitted to cases, occupied beds or deaths, and these counts have "
            "none of them. For admissions alone, use covlib rt or covlib forecast."
        )
    if trim:
        totals = known.columns.intersection(TOTALS)
        # The first sign of an outbreak is someone ill, or a total that is about to rise.
        signs = known.assign(**known[totals].ffill().diff().shift(-1))
        known = known[(signs > 0).any(axis="columns").cummax()]
    if known.empty:
        raise TooFewCountsError(
            "There is no outbreak to fit: nobody is ill, and no running total rises."
        )
    gaps = known.index.to_series().diff().dt.days - 1
    if gaps.max() > MAX_GAP_DAYS:
        raise TooFewCountsError(
            f"There are no counts in the {gaps.max():.0f} days before {gaps.idxmax():%Y-%m-%d}, "
            f"and the fit can bridge {MAX_GAP_DAYS}. Check that date, or choose a side with "
            "--start or --end."
        )
    if (known.index[-1] - known.index[0]).days >= MAX_DAYS:
        raise InputError(f"The fit takes up to {MAX_DAYS:,} days. Give --start or --end.")
    return known.dropna(axis="columns", how="all").asfreq("D").rename_axis("date")


def _window_lengths(observed: pd.DataFrame, window: int) -> list[int]:
    """Days in each window: `window`, or whole weeks more where that would see too few reports.

    It must see each series twice, and once in its second half, unless the series has paused.
    """
    check_number("The window", window, whole=True, at_least=2, at_most=MAX_GAP_DAYS)
    days = np.arange(len(observed))

    def needed(reported: pd.Series) -> Floats:
        """For a window that begins on each day, the length that this series asks for."""
        report_days = np.flatnonzero(reported)
        second_report = np.searchsorted(report_days, days) + 1
        first_in_late_half = np.searchsorted(report_days, days + window // 2)
        last = np.maximum(second_report, first_in_late_half).clip(max=len(report_days))
        return np.append(report_days, np.inf)[last] - days + 1  # infinite if there is none

    reported = observed.notna()
    each = np.array([needed(reported[name]) for name in reported])
    each[each > window + _LONG_PAUSE] = 0  # a series that has paused is not waited for
    least = np.maximum(needed(reported.any(axis="columns")), each.max(axis=0)).clip(min=window)
    # The fit stops at the first window that would run past the counts.
    complete = np.logical_and.accumulate(days + least <= len(days))
    if complete.sum() < 2:
        raise TooFewCountsError(
            f"The outbreak has {reported.any(axis='columns').sum()} days of data, from "
            f"{observed.index[0]:%Y-%m-%d}: too few for a moving window of {window} days."
        )
    lengths = window + WINDOW_DAYS * np.ceil((least - window) / WINDOW_DAYS)
    return [int(length) for length in np.minimum(lengths, len(days) - days)[complete]]


def long_pauses(observed: pd.DataFrame) -> pd.DataFrame:
    """Find the stretches of over two weeks in which a series is not reported.

    Parameters
    ----------
    observed : pandas.DataFrame
        A row for every day. A sum counts as reported on a day when its parts are.

    Returns
    -------
    pandas.DataFrame
        In the same shape, True within a pause.
    """
    seen = observed.notna()
    for whole, parts in (("hospital", ["ward", "icu"]), ("active", ["home"])):
        if {whole, *parts} <= set(seen):
            seen[whole] |= seen[parts].all(axis="columns")
    # For each day, the rows of the reports before and after it.
    day = seen.mul(np.arange(len(seen)), axis="index").where(seen)
    # The first state needs each series within the first week.
    before, after = day.ffill().fillna(-1 - WINDOW_DAYS), day.bfill().fillna(len(seen))
    return ~seen & (after - before > _LONG_PAUSE + 1)


def _with_stand_ins(observed: pd.DataFrame, population: float, undetected: float) -> pd.DataFrame:
    """Long pauses filled with what the other series imply, scaled to meet the reports.

    Left empty, a compartment drifts, and the fit then starts an epidemic to reach its first report.
    """
    pauses = long_pauses(observed)
    # The guide is fitted to the series that never pause or, failing those, that start on time.
    steady = ~pauses.iloc[0] if pauses.any().all() else ~pauses.any()
    if observed.shape[1] == 1 or steady.all():
        return observed
    try:
        guide = fit_wave(observed.loc[:, steady], population, undetected, trim=False).sums
    except InputError:  # they are too short or too broken to be fitted alone
        return observed
    guide = guide.reindex(observed.index).interpolate(limit_direction="both")
    filled = observed.copy()
    for name in observed.columns[~steady]:
        seen, model = observed[name].dropna(), guide[name]
        both = pd.DataFrame({"seen": seen, "model": model[seen.index]})
        both = both.diff().dropna().clip(lower=0) if name in TOTALS else both
        # Reported over modelled, in the fortnight around each report. The 1 guards against zeros.
        near = both.rolling(f"{2 * WINDOW_DAYS + 1}D", center=True).sum() + 1
        scale = (near["seen"] / near["model"]).reindex(model.index)
        scale = scale.interpolate(limit_direction="both").fillna(1)
        curve = model * scale
        if name in TOTALS:
            # Scale the rises, then bend their sum so that it passes through every report.
            curve = (model.diff().fillna(0) * scale).cumsum()
            curve += (observed[name] - curve).interpolate(limit_direction="both")
        filled[name] = observed[name].mask(pauses[name], curve)
    return filled


def _sizes(observed: pd.DataFrame) -> Floats:
    """How large each series is around each day. A running total counts by its last four weeks."""
    level = observed.interpolate(limit_direction="both")
    for name in level.columns.intersection(TOTALS):
        level[name] -= level[name].shift(_RISE_DAYS).fillna(level[name].iloc[0])
    level = level.rolling(WINDOW_DAYS, center=True, min_periods=1).mean().clip(lower=0)
    return (level + _FLOOR_PERSONS + level.max() / _FLOOR_PARTS_OF_PEAK).to_numpy()


def _first_state(
    observed: pd.DataFrame, weights: Floats, defaults: pd.Series, bounds: Bounds
) -> tuple[pd.Series, pd.Series]:
    """The state on the eve of the first day, and the parameters that fit the first days.

    The unseen compartments cannot be told apart, so they are filled by a run-in of steady growth
    or decline. Then the seen ones are set to match the counts.
    """
    population = defaults["population"]
    size = max(observed.max().sum(), 1)
    # A total is lifted for the time being, to leave room for all that the run-in adds to it.
    room = pd.Series({"dead": 100.0, "cases": 300.0}).filter(observed.columns) * size
    observed = observed + room.reindex(observed.columns, fill_value=0)
    first = observed.bfill().iloc[0].dropna()
    if "cases" in first:
        first["cases"] -= room.get("dead", 0)
    # Each series has one compartment that is left free, so that it can meet its first count.
    pools = {
        "recovered_detected" if name == "cases" else _POOLS[STAGES[name]]: max(count, 0.1)
        for name, count in first.items()
    }
    # The upper bound leaves room for both lifted totals.
    seen = bounds | dict.fromkeys(pools, (1e-6, max(population, 400 * size)))
    others = [*defaults[list(bounds)[1:]], *pools.values()]
    run_in = least_squares(
        _MODEL,
        {"susceptible": population, "exposed": size, **pools},
        defaults,
        observed,
        seen | {"exposed": (1e-9, population / 10)},
        lead=_RUN_IN_DAYS + 1,
        weights=weights,
        starts=[[rate, *others, share * size] for rate, share in _RUN_IN_STARTS],
    )
    eve = integrate(_MODEL, run_in.states[0], run_in.parameters, _RUN_IN_DAYS)[-1]
    state = pd.Series(eve, SECIRD.state_names)
    values = pd.Series(run_in.parameters[0], defaults.index)
    # Hold the unseen compartments as the run-in left them, and fit the seen ones again.
    matched = least_squares(_MODEL, state, values, observed, seen, weights=weights)
    state[:], values[:] = matched.states[0], matched.parameters[0]
    state["deceased"] -= room.get("dead", 0)
    state["recovered_detected"] -= room.get("cases", 0) - room.get("dead", 0)
    state["recovered_undetected"] = 0.0
    ill = state.drop(["susceptible", "deceased", "recovered_detected"]).sum()
    state["susceptible"] = max(population - ill, 0)
    return state, values
