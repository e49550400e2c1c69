"""Seasonal contagion and intermittent lockdown in SIDARTHE, after Simoni et al. (2020)."""

from collections.abc import Mapping, Sequence
from dataclasses import astuple, dataclass
from typing import TypeVar

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from covlib.engine.model import Floats
from covlib.engine.solve import integrate
from covlib.errors import InputError
from covlib.sidarthe.fits import Fits
from covlib.sidarthe.model import CONTAGION, SIDARTHE

PROJECTED_DAYS = pd.date_range("2020-06-24", "2022-06-30", name="date")
"""From the last fitted day to the end of the paper's projections."""
FIRST_AUTUMN = pd.Timestamp("2020-10-01")
"""The first day on which the paper's policies may act."""
_WINTER_DAYS = 182  # from 1 October to 1 April
_SUMMER_MONTHS = (6, 7, 8, 9)  # the paper's policies rest
_DAYS_TO_CLOSE, _DAYS_TO_REOPEN = 3, 7  # in a row beyond the threshold, as in the paper
_COUNTED = SIDARTHE.series_matrix(["icu", "dead", "cases", "susceptible"]).T.copy()
_IS_CONTAGION = np.isin(SIDARTHE.parameter_names, CONTAGION)
_Name = TypeVar("_Name")


@dataclass(frozen=True)
class Season:
    """The yearly turn from summer's contagion to winter's and back.

    Winter's weight is w(t) = (1 + tanh((t − t_Oct − s) / d)) (1 − tanh((t − t_Apr − s) / d)) / 4.

    Parameters
    ----------
    delay : float
        Days s after 1 October, and after 1 April, at which each turn is half done.
    width : float
        Days d. A turn takes about four times as long.
    """

    delay: float
    width: float

    def winter_weight(self, days: pd.DatetimeIndex) -> pd.Series:
        """From 0 in summer to 1 in winter, at noon of each day."""
        # A row for each of the three winters that can touch the projection.
        since = (days - FIRST_AUTUMN).days.to_numpy() + 0.5 - self.delay - 365 * np.c_[:3]
        rise, fall = np.tanh(since / self.width), np.tanh((since - _WINTER_DAYS) / self.width)
        return pd.Series(((1 + rise) * (1 - fall) / 4).sum(axis=0), days)


SEASONS = {"prose": Season(delay=30, width=15), "literal": Season(delay=0, width=60)}
"""The paper's words describe two-month ramps that begin on those dates. Its formula does not."""


@dataclass(frozen=True)
class Policy:
    """A rule that closes the country after three days in a row with too many new cases.

    Parameters
    ----------
    open_days, cycle_days : int
        From then on a cycle of `cycle_days` repeats, which ends with `open_days` open days.
    close_above : float
        The new cases a day that are too many.
    reopen_below : float, optional
        If given, there is no cycle. The country reopens after seven days in a row below this.
    sees_all : bool
        Count new infections, detected or not, in place of detected cases.
    all_year : bool
        Act from June to September too, when the paper's rules rest.
    """

    open_days: int = 0
    cycle_days: int = 14
    close_above: float = 500
    reopen_below: float | None = None
    sees_all: bool = False
    all_year: bool = False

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
    """One policy's outcome. Each table has one row a day and one column a fit.

    Parameters
    ----------
    icu, dead, cases : pandas.DataFrame
        Patients in intensive care, and the dead and the detected cases so far.
    closed : pandas.DataFrame
        Whether the day is closed.
    """

    icu: pd.DataFrame
    dead: pd.DataFrame
    cases: pd.DataFrame
    closed: pd.DataFrame

    @property
    def icu_peak(self) -> pd.Series:
        """From the first autumn, so that the tail of the first wave does not count."""
        return self.icu.loc[FIRST_AUTUMN:].max()

    @property
    def outcomes(self) -> pd.DataFrame:
        """Each fit's `icu_peak`, `days_closed` and `deaths` over the projection."""
        deaths = self.dead.iloc[-1] - self.dead.iloc[0]
        return pd.DataFrame(
            {"icu_peak": self.icu_peak, "days_closed": self.closed.sum(), "deaths": deaths}
        )

    def mean_spells(self) -> pd.DataFrame:
        """Each fit's mean open and closed spell, in days, of those wholly inside a season."""
        acts = ~self.closed.index.month.isin(_SUMMER_MONTHS)
        summer_days = np.cumsum(~acts)  # equal at both ends of a spell that spans no summer
        means = []
        for closed in self.closed.to_numpy().T:
            changes = np.flatnonzero(np.diff(closed)) + 1
            begin, end = changes[:-1], changes[1:]
            whole = acts[begin] & (summer_days[begin] == summer_days[end])
            spells = [(end - begin)[whole & (closed[begin] == kind)] for kind in (False, True)]
            means.append([days.mean() if len(days) else np.nan for days in spells])
        return pd.DataFrame(means, self.closed.columns, ["open", "closed"])


def regimes(parameters: Floats) -> tuple[Floats, Floats, Floats]:
    """Build the paper's three kinds of day, which differ only in contagion.

    Parameters
    ----------
    parameters : ndarray
        … × the paper's eight intervals × parameters.

    Returns
    -------
    summer, winter, closed : ndarray
        … × parameters. Summer's are the last interval's. Winter takes the mean contagion of the
        two intervals before the lockdown, and a closed day that of the full lockdown's last two.
    """
    summer = parameters[..., -1, :]
    winter = np.where(_IS_CONTAGION, parameters[..., 0:2, :].mean(axis=-2), summer)
    closed = np.where(_IS_CONTAGION, parameters[..., 4:6, :].mean(axis=-2), summer)
    return summer, winter, closed


def project(
    start: Floats,
    parameters: Floats,
    policies: Mapping[_Name, Policy],
    season: Season,
    names: Sequence[str] | None = None,
) -> dict[_Name, Projection]:
    """Run every policy on every fit. A day is opened or closed on the cases of the days before it.

    Parameters
    ----------
    start : ndarray
        Fits × states, on the first of `PROJECTED_DAYS`.
    parameters : ndarray
        Fits × intervals × parameters.
    policies : mapping
        The policies, by name.
    season : Season
        How contagion on open days follows the year.
    names : sequence, optional
        Of the fits.

    Returns
    -------
    dict
        A `Projection` for each policy.
    """
    summer, winter, lockdown = regimes(parameters)
    rules = np.array([astuple(policy) for policy in policies.values()], float)
    open_days, cycle_days, close_above, reopen_below, sees_all, all_year = rules.T[..., None]
    on_cycle, in_summer = np.isnan(reopen_below), all_year > 0

    # Every array below is policies × fits. The three counters hold days in a row.
    shape = len(policies), len(start)
    state = np.broadcast_to(start, (*shape, start.shape[-1]))
    counts = np.empty((len(PROJECTED_DAYS) + 1, *shape, len(_COUNTED.T)))
    counts[0] = state @ _COUNTED
    closed: NDArray[np.bool_] = np.zeros((len(PROJECTED_DAYS), *shape), bool)
    days_above, days_below, days_in_force = np.zeros((3, *shape), int)
    weights = season.winter_weight(PROJECTED_DAYS)
    for day, (month, weight) in enumerate(zip(PROJECTED_DAYS.month, weights, strict=True)):
        if month in _SUMMER_MONTHS:
            # A rule that rests in summer forgets its counts, and so is never in force.
            for counter in (days_above, days_below, days_in_force):
                counter *= in_summer
        in_force = (days_in_force > 0) | (days_above >= _DAYS_TO_CLOSE)
        in_force &= days_below < _DAYS_TO_REOPEN
        closed_part = days_in_force % cycle_days < cycle_days - open_days
        closed[day] = in_force & (closed_part | ~on_cycle)
        days_in_force = (days_in_force + 1) * in_force
        rates = np.where(closed[day, ..., None], lockdown, summer + weight * (winter - summer))
        state = integrate(SIDARTHE, state, rates[..., None, :])[..., -1, :]
        counts[day + 1] = state @ _COUNTED
        _, _, more_cases, more_susceptible = (counts[day + 1] - counts[day]).transpose(2, 0, 1)
        # New infections are the fall in the susceptible.
        new_cases = np.where(sees_all, -more_susceptible, more_cases)
        days_above = (days_above + 1) * (new_cases > close_above)
        days_below = (days_below + 1) * (new_cases < reopen_below)
    tables = [*np.moveaxis(counts[:-1, ..., :3], -1, 0), closed]
    return {
        name: Projection(*(pd.DataFrame(table[:, row], PROJECTED_DAYS, names) for table in tables))
        for row, name in enumerate(policies)
    }


def run_policies(
    fits: Mapping[str, Fits], policies: Mapping[_Name, Policy], season: Season
) -> dict[_Name, Projection]:
    """Run every policy on every fit, from the end of the fit to June 2022.

    Parameters
    ----------
    fits : mapping
        Single fits by name, such as those of `Fits.named`.
    policies : mapping
        The policies, by name.
    season : Season
        How contagion on open days follows the year.

    Returns
    -------
    dict
        A `Projection` for each policy, whose columns are the fits' names.
    """
    start = np.array([fit.states[0, -1] for fit in fits.values()])
    parameters = np.array([fit.parameters[0] for fit in fits.values()])
    return project(start, parameters, policies, season, list(fits))


def policy_outcomes(fits: Mapping[str, Fits], policies: Mapping[str, Policy]) -> pd.DataFrame:
    """Sum up every policy on every fit, in each of the `SEASONS`.

    Parameters
    ----------
    fits : mapping
        Single fits by name, such as those of `Fits.named`.
    policies : mapping
        The policies, by name.

    Returns
    -------
    pandas.DataFrame
        The `icu_peak`, `days_closed` and `deaths` of every `policy`, `season` and `fit`.
    """
    parts = {
        (name, reading): future.outcomes
        for reading, season in SEASONS.items()
        for name, future in run_policies(fits, policies, season).items()
    }
    return pd.concat(parts, names=["policy", "season", "fit"]).reset_index()
