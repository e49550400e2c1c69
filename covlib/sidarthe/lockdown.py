"""Seasonal contagion and intermittent lockdown in SIDARTHE, after Simoni et al. (2020)."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from covlib.engine.model import Floats
from covlib.engine.solve import integrate
from covlib.errors import InputError
from covlib.sidarthe.fits import total
from covlib.sidarthe.model import CONTAGION, SIDARTHE

PROJECTED_DAYS = pd.date_range("2020-06-24", "2022-06-30", name="date")
FIRST_AUTUMN = pd.Timestamp("2020-10-01")
_WINTER_DAYS = 182  # from 1 October to 1 April
_SUMMER_MONTHS = (6, 7, 8, 9)  # no policy acts
_DAYS_TO_CLOSE, _DAYS_TO_REOPEN = 3, 7


@dataclass(frozen=True)
class Season:
    """Tanh ramps of `width` days, half-way `delay` days after 1 October and after 1 April."""

    delay: float
    width: float

    def winter_weight(self, days: pd.DatetimeIndex) -> pd.Series:
        """From 0 in summer to 1 in winter, at noon of each day."""
        since = (days - FIRST_AUTUMN).days.to_numpy() + 0.5 - self.delay - 365 * np.c_[:3]
        rise, fall = np.tanh(since / self.width), np.tanh((since - _WINTER_DAYS) / self.width)
        return pd.Series(((1 + rise) * (1 - fall) / 4).sum(axis=0), days)


# The paper's words describe two-month ramps that begin on those dates. Its formula does not.
SEASONS = {"prose": Season(delay=30, width=15), "literal": Season(delay=0, width=60)}


@dataclass(frozen=True)
class Policy:
    """Close after three days above `close_above` new detected cases.

    Then repeat a cycle that ends with `open_days` open days or, if `reopen_below` is given,
    stay closed until seven days in a row are below it.
    """

    open_days: int = 0
    cycle_days: int = 14
    close_above: float = 500
    reopen_below: float | None = None

    def __post_init__(self) -> None:
        if self.cycle_days < 1 or not 0 <= self.open_days <= self.cycle_days:
            raise InputError(
                f"A cycle of {self.cycle_days} days cannot have {self.open_days} open days."
            )
        if not self.close_above > 0:
            raise InputError(f"close_above must be positive, not {self.close_above}.")
        if self.reopen_below is not None and not 0 < self.reopen_below <= self.close_above:
            raise InputError(
                f"A reopening threshold must be positive and at most close_above "
                f"({self.close_above}), not {self.reopen_below}."
            )


@dataclass(frozen=True)
class Projection:
    """One policy's outcome. Each table has one row a day and one column a fit."""

    icu: pd.DataFrame
    dead: pd.DataFrame
    cases: pd.DataFrame  # detected so far
    closed: pd.DataFrame

    @property
    def icu_peak(self) -> pd.Series:
        """From the first autumn, so that the tail of the first wave does not count."""
        return self.icu.loc[FIRST_AUTUMN:].max()

    def mean_spells(self) -> pd.DataFrame:
        """Each fit's mean open and closed spell, in days, of those wholly inside a season."""
        acts = ~self.closed.index.month.isin(_SUMMER_MONTHS)
        summer_days = np.cumsum(~acts)
        means = []
        for closed in self.closed.to_numpy().T:
            changes = np.flatnonzero(np.diff(closed)) + 1
            begin, end = changes[:-1], changes[1:]
            whole = acts[begin] & (summer_days[begin] == summer_days[end])
            spells = [(end - begin)[whole & (closed[begin] == kind)] for kind in (False, True)]
            means.append([days.mean() if len(days) else np.nan for days in spells])
        return pd.DataFrame(means, columns=["open", "closed"])


def regimes(parameters: Floats) -> tuple[Floats, Floats, Floats]:
    """The summer, winter and closed-day parameters, from those of the paper's eight intervals.

    Only contagion differs: that of the last interval, the mean of the two before the lockdown,
    and the mean of the lockdown's last two.
    """
    summer = parameters[..., -1, :]
    varies = np.isin(SIDARTHE.parameter_names, CONTAGION)
    winter = np.where(varies, parameters[..., 0:2, :].mean(axis=-2), summer)
    closed = np.where(varies, parameters[..., 4:6, :].mean(axis=-2), summer)
    return summer, winter, closed


def project(
    start: Floats, parameters: Floats, policies: Mapping[str, Policy], season: Season
) -> dict[str, Projection]:
    """Run every policy on every fit, from its state on the first of `PROJECTED_DAYS`.

    `start` is fits × states and `parameters` fits × intervals × parameters. Each day is opened or
    closed on the cases of the days before it.
    """
    summer, winter, lockdown = regimes(parameters)
    rules = np.array(
        [[p.open_days, p.cycle_days, p.close_above, p.reopen_below] for p in policies.values()],
        float,
    )
    open_days, cycle_days, close_above, reopen_below = rules.T[..., None]
    on_cycle = np.isnan(reopen_below)

    shape = len(policies), len(start)
    state = np.broadcast_to(start, (*shape, start.shape[-1]))
    icu, dead, cases = np.empty((3, len(PROJECTED_DAYS), *shape))
    closed: NDArray[np.bool_] = np.zeros(icu.shape, bool)
    days_above, days_below, days_in_force = np.zeros((3, *shape), int)
    weights = season.winter_weight(PROJECTED_DAYS)
    for day, (month, weight) in enumerate(zip(PROJECTED_DAYS.month, weights, strict=True)):
        icu[day], dead[day], cases[day] = (total(state, name) for name in ("icu", "dead", "cases"))
        if month in _SUMMER_MONTHS:
            days_above, days_below, days_in_force = np.zeros((3, *shape), int)
        else:
            in_force = (days_in_force > 0) | (days_above >= _DAYS_TO_CLOSE)
            in_force &= days_below < _DAYS_TO_REOPEN
            closed_part = days_in_force % cycle_days < cycle_days - open_days
            closed[day] = in_force & (closed_part | ~on_cycle)
            days_in_force = (days_in_force + 1) * in_force
        rates = np.where(closed[day, ..., None], lockdown, summer + weight * (winter - summer))
        state = integrate(SIDARTHE, state, rates[..., None, :])[..., -1, :]
        new_cases = total(state, "cases") - cases[day]
        days_above = (days_above + 1) * (new_cases > close_above)
        days_below = (days_below + 1) * (new_cases < reopen_below)
    return {
        name: Projection(
            *(pd.DataFrame(table[:, row], PROJECTED_DAYS) for table in (icu, dead, cases, closed))
        )
        for row, name in enumerate(policies)
    }
