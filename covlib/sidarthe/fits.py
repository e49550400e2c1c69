"""An ensemble of SIDARTHE calibrations, and what is read from it."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import sympy as sp

from covlib.dates import Day, as_day
from covlib.engine.model import Floats, Values
from covlib.engine.solve import integrate
from covlib.engine.symbolic import next_generation_matrix
from covlib.results import Result
from covlib.sidarthe.model import EVER_INFECTED, INFECTED, POPULATION, SIDARTHE

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_SAME_COST = 1e-4  # relative; searches that end at one optimum agree far more closely


def interval_of_day(starts: pd.DatetimeIndex, days: pd.DatetimeIndex) -> Any:
    """Return the interval, among those that begin on `starts`, of each of `days` but the last."""
    return starts.searchsorted(days[:-1], side="right") - 1


def total(states: Floats, *names: str) -> Floats:
    """Add up series or states.

    Parameters
    ----------
    states : ndarray
        An array whose last axis is the model's states.
    *names : str
        Series, such as `active`, or states.

    Returns
    -------
    ndarray
        Their sum, without that axis.
    """
    return states @ _members(names)


@cache
def _members(names: tuple[str, ...]) -> Floats:
    return SIDARTHE.series_matrix(names).sum(axis=0)


def basic_reproduction(parameters: Floats) -> Floats:
    """Compute R0, the reproduction number with everyone susceptible.

    With each r the sum of the rates that leave a state,
    R0 = α/r_I + βε/(r_I r_D) + γζ/(r_I r_A) + δ (ηε/r_D + θζ/r_A) / (r_I r_R).

    Parameters
    ----------
    parameters : ndarray
        An array whose last axis is the model's parameters.

    Returns
    -------
    ndarray
        R0, without that axis.
    """
    return _r0_formula()(*np.moveaxis(parameters, -1, 0))


@cache
def _r0_formula() -> Callable[..., Floats]:
    """Straight from the matrix's one entry, since a search asks for it at every step."""
    entry = next_generation_matrix(SIDARTHE)[0].subs("susceptible", "population")
    return sp.lambdify(sp.symbols(SIDARTHE.parameter_names), entry, [np], cse=True)


@dataclass(frozen=True, repr=False)
class Fits(Result):
    """Calibrations of SIDARTHE. The first axis of each array is the fit.

    Parameters
    ----------
    initial : ndarray
        Fits × states, in persons, on the first of `days`.
    parameters : ndarray
        Fits × intervals × parameters.
    starts, days : pandas.DatetimeIndex
        The first day of each interval, and all the days that are solved.
    cost, seconds : ndarray
        Each fit's misfit, and the processor time that its search took.
    converged : ndarray of bool
        Whether each search ended at an optimum, and did not just run out of steps.
    """

    initial: Floats
    parameters: Floats
    starts: pd.DatetimeIndex
    days: pd.DatetimeIndex
    cost: Floats
    seconds: Floats
    converged: Any = False

    def __len__(self) -> int:
        return len(self.cost)

    def _headline(self) -> str:
        return f"{len(self)} fits at {len(self.optima())} costs, from {self.cost.min():.4g}"

    def _overview(self) -> pd.DataFrame:
        infections = self.series(*EVER_INFECTED).iloc[-1]
        columns = {"cost": self.cost, "converged": self.converged, "first_r0": self.r0.iloc[0]}
        return pd.DataFrame(columns).assign(infections=infections).rename_axis("fit")

    def plot(self) -> "Figure":
        """The fitted series, a line a fit."""
        from covlib.views import style

        headings = {"active": "Active cases", "icu": "In intensive care", "dead": "Dead"}
        with style.applied():
            figure, axes = style.date_panels("SIDARTHE fits", headings.values(), self.days, 1, 1.3)
            for name, axis in zip(headings, axes, strict=True):
                axis.plot(self.series(name), linewidth=0.8)
                style.count_axis(axis)
            figure.supylabel("Persons")
        return figure

    def select(self, which: Any) -> "Fits":
        """The fits picked by a mask or a list of positions."""
        arrays = ("initial", "parameters", "cost", "seconds")
        picked = {name: getattr(self, name)[which] for name in arrays}
        return replace(self, **picked, converged=np.broadcast_to(self.converged, len(self))[which])

    def good(self, within: float = 2) -> "Fits":
        """The fits whose cost is at most `within` times the best."""
        return self.select(self.cost <= within * self.cost.min())

    def optima(self) -> "Fits":
        """One fit for each distinct cost, best first."""
        order = np.argsort(self.cost, kind="stable")
        return self.select(order[np.diff(np.log(self.cost[order]), prepend=-np.inf) > _SAME_COST])

    def named(self, name: str) -> dict[str, "Fits"]:
        """Each optimum alone, best first: `name`, then "`name` 2" and so on."""
        optima = self.optima()
        return {f"{name} {k + 1}" if k else name: optima.select([k]) for k in range(len(optima))}

    def errors(self, observed: pd.DataFrame) -> pd.DataFrame:
        """Root mean squared error in % of each series' peak: a row a fit, a column a series."""
        squares = {name: self.series(name).sub(observed[name], axis=0) ** 2 for name in observed}
        return 100 * pd.DataFrame({k: v.mean() for k, v in squares.items()}) ** 0.5 / observed.max()

    def frozen(self, interval: int, until: Day) -> "Fits":
        """The same fits, had the rates of `interval` (counted from 1) lasted to `until`."""
        days = pd.date_range(self.days[0], as_day(until, "until"), name="date")
        kept = self.parameters[:, :interval]
        return replace(self, parameters=kept, starts=self.starts[:interval], days=days)

    @cached_property
    def states(self) -> Floats:
        """Fits × days × states."""
        schedule = interval_of_day(self.starts, self.days)
        return integrate(SIDARTHE, self.initial, self.parameters, 1.0, schedule)

    @property
    def r0(self) -> pd.DataFrame:
        """One row an interval, by its first day, and one column a fit."""
        return pd.DataFrame(basic_reproduction(self.parameters).T, self.starts)

    def series(self, *names: str) -> pd.DataFrame:
        """The sum of series or states: one row a day and one column a fit."""
        return pd.DataFrame(total(self.states, *names).T, self.days)

    def rate(self, name: str) -> pd.DataFrame:
        """One row an interval and one column a fit."""
        column = SIDARTHE.parameter_names.index(name)
        return pd.DataFrame(self.parameters[..., column].T, self.starts)

    def days_to_reach_start(self, first_cases: Values, longest: int = 365) -> pd.Series:
        """Count back to day zero, as the paper does.

        Parameters
        ----------
        first_cases : mapping
            People in each infected state on day zero. Everyone else is susceptible.
        longest : int
            Days after which to give up.

        Returns
        -------
        pandas.Series
            The days that the first cases need, at each fit's first rates, to grow to as many
            infected as that fit starts with. NaN if they do not.
        """
        seed = SIDARTHE.state_array(first_cases)
        seed[0] = POPULATION - seed.sum()
        states = integrate(SIDARTHE, seed, self.parameters, 1.0, [0] * longest)
        gaps = np.log(total(states, *INFECTED) / total(self.initial, *INFECTED)[:, None])
        days = np.full(len(self), np.nan)
        for fit in np.flatnonzero((gaps >= 0).any(axis=1)):
            day = int(np.argmax(gaps[fit] >= 0))
            # Growth is exponential, so interpolate the logarithm within the day.
            days[fit] = np.interp(0, gaps[fit, day - 1 : day + 1], [day - 1, day]) if day else 0
        return pd.Series(days)
