"""The SECIRD paper's fit with limited beds, and the deaths that it puts down to the limit."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from covlib.dates import Day, as_day
from covlib.errors import InputError, check_number
from covlib.secird.scenarios import burden, perturb
from covlib.secird.variants import CAPACITY
from covlib.secird.windows import Area, WindowFit, fit_opening, fit_windows, seen_as_cases

OPENING_DAYS = 14  # the length of the opening fit in the authors' Capacity program
WINDOW_STARTS = 8  # where a limit binds, a window has several local optima
LONGEST_SHIFT = 365  # days; far beyond a wave, so a longer shift of the beds is a slip


def bed_limits(plan: pd.DataFrame, days: pd.DatetimeIndex, earlier: float = 0) -> pd.DataFrame:
    """The number of beds on each day, by the paper's straight-line schedule.

        beds(t) = baseline + (final - baseline) · (t - grows_after) / (complete_on - grows_after)

    between the two dates, rounded down to whole beds, and constant before and after them.

    Parameters
    ----------
    plan : DataFrame
        As from `paper_beds`: indexed by unit, ``ward`` or ``icu``, with the columns ``baseline``,
        ``final``, ``grows_after`` and ``complete_on``. Rows of the same unit add up.
    days : DatetimeIndex
        The dates wanted.
    earlier : float
        Days by which the whole schedule is brought forward. It may be negative or a fraction.

    Returns
    -------
    DataFrame
        ``ward_beds`` (H_lim) and ``icu_beds`` (U_lim), by date.
    """
    check_number("The beds' move in days", earlier, at_least=-LONGEST_SHIFT, at_most=LONGEST_SHIFT)
    limits = pd.DataFrame(0.0, days, ["ward_beds", "icu_beds"])
    for unit, row in plan.iterrows():
        baseline, final = (_bed_count(row[name], f"{name} beds") for name in ("baseline", "final"))
        span = (row["complete_on"] - row["grows_after"]).days
        if span < 1:
            raise InputError(f"The {unit} beds must be complete after they begin to grow.")
        elapsed = np.clip((days - row["grows_after"]).days + earlier, 0, span)
        limits[f"{unit}_beds"] += baseline + (final - baseline) * elapsed // span
    return limits


def fit_capacity(
    observed: pd.DataFrame,
    area: Area,
    limits: pd.DataFrame,
    fixed: Mapping[str, float] | None = None,
    starts: int = WINDOW_STARTS,
    hold: bool = True,
    cases: bool = False,
) -> WindowFit:
    """Fit the Capacity model by the paper's moving windows, under a daily number of beds.

    Parameters
    ----------
    observed : DataFrame
        Daily ``home`` (or ``cases``), ``ward``, ``icu`` and ``dead``, from the area's first case.
    area : Area
        Its population, undetected share and first cases.
    limits : DataFrame
        The beds on each of those days, as from `bed_limits`.
    fixed : mapping, optional
        Parameters to hold at given values, such as ``{"isolation_leak": 0.5}``.
    starts : int
        Starting points of the search in each window.
    hold : bool
        If true, a window keeps the beds of its first day throughout, as in the authors' programs.
        If false, each day has its own.
    cases : bool
        If true, follow the running total of reported ``cases`` in place of home isolation, as the
        survey fit does.

    Returns
    -------
    WindowFit
        The fitted outbreak. Its parameters include each day's beds.
    """
    model = seen_as_cases(CAPACITY) if cases else CAPACITY
    opening_end = observed.index[0] + pd.Timedelta(days=OPENING_DAYS - 1)
    # As in the authors' program, the opening fit has the beds of the first window, on day 1.
    held = {**limits.iloc[1].to_dict(), **(fixed or {})}
    opening = fit_opening(observed, area, opening_end, held, model)
    fit = fit_windows(observed, opening, given=limits, starts=starts, hold=hold)
    return replace(fit, model=CAPACITY)


def with_beds(fit: WindowFit, ward: float, icu: float) -> WindowFit:
    """The same outbreak, not refitted, with a given number of beds from the first day.

    Parameters
    ----------
    fit : WindowFit
        A result of `fit_capacity`.
    ward, icu : float
        Beds on the wards and in intensive care. The final numbers give the paper's MaxCap.

    Returns
    -------
    WindowFit
        The scenario.
    """
    beds = {"ward_beds": _bed_count(ward, "ward beds"), "icu_beds": _bed_count(icu, "ICU beds")}
    return replace(fit, parameters=fit.parameters.assign(**beds))


def excess_deaths(fit: WindowFit, relieved: WindowFit, until: Day, seed: int = 0) -> pd.Series:
    """Deaths for want of a bed: the fit's deaths less those of a run with more beds.

    Parameters
    ----------
    fit, relieved : WindowFit
        The outbreak as fitted, and as replayed by `with_beds`.
    until : date or str
        The day on which the dead are counted.
    seed : int
        Of the ensemble's draws, which the two runs share.

    Returns
    -------
    Series
        ``nominal`` is the difference between the two runs themselves. ``mean``, ``sd`` and
        ``median`` are those of the differences over the ensemble of `perturb`. ``nominal_pct``
        and ``mean_pct`` are per cent of the fit's deaths.
    """
    _, dead = burden(fit, perturb(fit, seed=seed))
    _, dead_if_relieved = burden(relieved, perturb(relieved, seed=seed))
    toll = dead.loc[as_day(until)].to_numpy()  # one for each member; the last is the nominal run
    excess = toll - dead_if_relieved.loc[as_day(until)].to_numpy()
    return pd.Series(
        {
            "nominal": excess[-1],
            "mean": excess.mean(),
            "sd": excess.std(ddof=1),
            "median": np.median(excess),
            "nominal_pct": 100 * excess[-1] / toll[-1],
            "mean_pct": 100 * excess.mean() / toll.mean(),
        }
    )


def _bed_count(beds: float, name: str) -> float:
    check_number(f"The number of {name}", beds, at_least=0)
    return float(beds)
