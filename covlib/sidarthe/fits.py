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
    return starts.searchsorted(days[:-1], side="right") - 1


def total(states: Floats, *names: str) -> Floats:
    """The sum of the named series or states, from an array whose last axis is the states."""
    return states @ _members(names)


@cache
def _members(names: tuple[str, ...]) -> Floats:
    return SIDARTHE.series_matrix(names).sum(axis=0)


def basic_reproduction(parameters: Floats) -> Floats:
    """R0 of each row of parameters: the reproduction number with everyone susceptible."""
    return _r0_formula()(*np.moveaxis(parameters, -1, 0))


@cache
def _r0_formula() -> Callable[..., Floats]:
    """Straight from the matrix's one entry, since a search asks for it at every step."""
    entry = next_generation_matrix(SIDARTHE)[0].subs("susceptible", "population")
    return sp.lambdify(sp.symbols(SIDARTHE.parameter_names), entry, [np], cse=True)


@dataclass(frozen=True, repr=False)
class Fits(Result):
    """Calibrations of SIDARTHE. The first axis of each array is the fit."""

    initial: Floats  # fits × states
    parameters: Floats  # fits × intervals × parameters
    starts: pd.DatetimeIndex  # of the intervals
    days: pd.DatetimeIndex
    cost: Floats
    seconds: Floats  # of processor time
    converged: Any = False  # whether each search ended at an optimum, or ran out of steps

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

        titles = {"active": "Active cases", "icu": "In intensive care", "dead": "Dead"}
        figure, axes = style.small_multiples(titles.values(), columns=3, height=2.4)
        for name, axis in zip(titles, axes.values(), strict=True):
            axis.plot(self.series(name), linewidth=0.8)
            style.count_axis(axis)
        figure.supxlabel(style.date_label(self.days))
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
        """Days that `first_cases` need, at the first rates, to grow to each fit's initial infected.

        NaN for a fit that does not get there within `longest` days.
        """
        seed = SIDARTHE.state_array(first_cases)
        seed[0] = POPULATION - seed.sum()
        states = integrate(SIDARTHE, seed, self.parameters, 1.0, [0] * longest)
        gaps = np.log(total(states, *INFECTED) / total(self.initial, *INFECTED)[:, None])
        days = np.full(len(self), np.nan)
        for fit in np.flatnonzero((gaps >= 0).any(axis=1)):
            day = int(np.argmax(gaps[fit] >= 0))
            days[fit] = day and np.interp(0, gaps[fit, day - 1 : day + 1], [day - 1, day])
        return pd.Series(days)
