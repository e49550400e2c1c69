"""The SECIRD paper's fit with limited beds, and the deaths that it puts down to the limit."""

from collections.abc import Mapping
from dataclasses import replace
from numbers import Real

import numpy as np
import pandas as pd

from covlib.dates import Day, as_day
from covlib.errors import InputError
from covlib.secird.ensemble import perturb
from covlib.secird.scenarios import burden
from covlib.secird.variants import CAPACITY
from covlib.secird.windows import Area, WindowFit, fit_opening, fit_windows

OPENING_DAYS = 14
WINDOW_STARTS = 8  # where a limit binds, a window has several local optima


def bed_limits(plan: pd.DataFrame, days: pd.DatetimeIndex, earlier: float = 0) -> pd.DataFrame:
    """Whole `ward_beds` and `icu_beds` by date, had the new beds come `earlier` days sooner.

    A row of `plan` is indexed by its unit, ward or icu. It has `baseline` beds until `grows_after`,
    and `final` ones from `complete_on`. Rows of the same unit add up.
    """
    if not (isinstance(earlier, Real) and abs(float(earlier)) <= 365):
        raise InputError(f"Beds can be moved by up to 365 days, not by {earlier!r}.")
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
) -> WindowFit:
    """The moving-window fit under daily `limits`.

    With `hold` a window keeps its first day's beds, as in the paper; without, each day has its own.
    """
    opening_end = observed.index[0] + pd.Timedelta(days=OPENING_DAYS - 1)
    held = {**limits.iloc[1].to_dict(), **(fixed or {})}
    opening = fit_opening(observed, area, opening_end, held, CAPACITY)
    return fit_windows(observed, opening, given=limits, starts=starts, hold=hold)


def with_beds(fit: WindowFit, ward: float, icu: float) -> WindowFit:
    """The same outbreak with these beds from the first day. The final ones give MaxCap."""
    beds = {"ward_beds": _bed_count(ward, "ward beds"), "icu_beds": _bed_count(icu, "ICU beds")}
    return replace(fit, parameters=fit.parameters.assign(**beds))


def excess_deaths(fit: WindowFit, relieved: WindowFit, until: Day, seed: int = 0) -> pd.Series:
    """Deaths by `until` that the `relieved` run avoids, in the fit and over its ensemble."""
    toll, lower = (
        burden(run, perturb(run, seed=seed))[1].loc[as_day(until)].to_numpy()
        for run in (fit, relieved)
    )
    excess = toll - lower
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


def _bed_count(beds: object, name: str) -> float:
    if not (isinstance(beds, Real) and 0 <= float(beds) < np.inf):
        raise InputError(f"The number of {name} must be finite and not negative, not {beds!r}.")
    return float(beds)
