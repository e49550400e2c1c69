"""What data can tell about a model's unknowns: flat directions and profile likelihoods.

The profiles follow Raue et al. (2009), doi:10.1093/bioinformatics/btp358.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cache, cached_property

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.stats import chi2

from covlib.engine.fitting import least_squares
from covlib.engine.model import Floats, Model
from covlib.engine.ranges import find_edge
from covlib.engine.solve import MAX_STEP, integrate
from covlib.errors import InputError, check_names, check_number

_NUDGE = 1e-5  # in a logarithm; balances rounding against curvature in a central difference
_EDGE_SHARE = 1e-3  # of the distance to an end of an interval: how closely that end is found
_SMALLEST_NOISE = 1.0  # persons; a series of zeros is fitted exactly but not known exactly


def threshold(level: float) -> float:
    """Give the rise in χ² that ends one unknown's confidence interval.

    Parameters
    ----------
    level : float
        The interval's confidence, between 0 and 1.

    Returns
    -------
    float
        The quantile of the χ² distribution with one degree of freedom: 3.84 for 0.95.
    """
    check_number("The level", level, above=0, below=1)
    return float(chi2.ppf(level, df=1))


@dataclass(frozen=True, eq=False)
class Experiment:
    """A model, what is seen of it, and what is unknown.

    Parameters
    ----------
    model : Model
        The model.
    values : mapping
        Every parameter, and every state as it is `lead` days before the first row.
    observed : pandas.DataFrame
        A row a day, and a column for each series or state that is seen.
    bounds : mapping
        The unknowns, each with its lowest and highest value.
    noise : float or numpy.ndarray
        The counts' standard deviation in persons: one, or one a column, or one a count.
    lead : float
        Days from `values` to the first row.
    restarts : pandas.DataFrame, optional
        For each state that counts a flow: 0 on the days that it starts again, and otherwise NaN.
    max_step : float
        The solver's longest step in days.
    """

    model: Model
    values: Mapping[str, float]
    observed: pd.DataFrame
    bounds: Mapping[str, tuple[float, float]]
    noise: float | Floats = 1.0
    lead: float = 1.0
    restarts: pd.DataFrame = field(default_factory=pd.DataFrame)
    max_step: float = MAX_STEP

    @cached_property
    def predicted(self) -> pd.DataFrame:
        """The model's value of each column, on every day."""
        return pd.DataFrame(self.predict(self.values), *self.observed.axes)

    @cached_property
    def residuals(self) -> pd.DataFrame:
        """Model minus observed, in persons."""
        return self.predicted - self.observed

    @cached_property
    def misfit(self) -> float:
        """χ²: the sum of squared residuals, each in units of its noise."""
        return float(np.nansum(self.misses(self.values) ** 2))

    def fit(self, starts: ArrayLike = ()) -> "Experiment":
        """The best fit found from the present values and from each row of `starts`."""
        return replace(self, values=self._solve(self.values, self.bounds, starts)[0])

    def with_residual_noise(self, by_series: bool = False) -> "Experiment":
        """Fitted again with the noise that the residuals show, in all or in each series."""
        squares = self.residuals.to_numpy() ** 2
        counts = np.isfinite(squares).sum(axis=0 if by_series else None)
        spare = 1 - len(self.bounds) / max(np.sum(counts), 1)
        if spare <= 0:
            raise InputError(
                f"The noise cannot be estimated from {np.sum(counts)} observations "
                f"with {len(self.bounds)} unknowns."
            )
        variance = np.nansum(squares, axis=0 if by_series else None) / np.maximum(counts, 1) / spare
        return replace(self, noise=np.sqrt(variance).clip(min=_SMALLEST_NOISE)).fit()

    def rise(self, name: str, value: float) -> float:
        """The profile: how far χ² rises with `name` held at `value` and the rest fitted again."""
        self._limits(name)
        others = {other: limits for other, limits in self.bounds.items() if other != name}
        middle = [(low * high) ** 0.5 for low, high in others.values()]
        try:
            return self._solve({**self.values, name: value}, others, middle)[1] - self.misfit
        except InputError:  # the model overflows there
            return np.inf

    def profile(self, name: str, values: Iterable[float]) -> pd.Series:
        """The `rise` at each of these values of an unknown."""
        return pd.Series({value: self.rise(name, value) for value in values}, name=name)

    def interval(self, name: str, level: float = 0.95) -> tuple[float, float]:
        """Where the profile crosses the threshold on each side, or the bound if it is lower there.

        The values must be a best fit, and the profile is taken to cross once a side.
        """
        lowest, highest = self._limits(name)
        limit, estimate = threshold(level), self.values[name]

        @cache
        def rise_at(log_ratio: float) -> float:
            return self.rise(name, estimate * np.exp(log_ratio)) if log_ratio else 0

        def end(bound: float) -> float:
            edge = find_edge(rise_at, limit, [0, np.log(bound / estimate)], 1e-9, _EDGE_SHARE)
            return bound if edge is None else estimate * np.exp(edge)

        return end(lowest), end(highest)

    def intervals(self, level: float = 0.95) -> pd.DataFrame:
        """Each unknown's estimate and interval. It is identifiable if that touches no bound."""
        rows = []
        for name, limits in self.bounds.items():
            ends = self.interval(name, level)
            touched = sum(end == bound for end, bound in zip(ends, limits, strict=True))
            rows.append((name, self.values[name], *ends, touched, touched == 0))
        columns = ["parameter", "estimate", "low", "high", "bounds_reached", "identifiable"]
        return pd.DataFrame(rows, columns=columns).set_index("parameter")

    def flattest_direction(self) -> tuple[float, pd.Series]:
        """The unit move of the unknowns' logarithms that changes the residuals least.

        Returns that change (root mean square, in units of the noise) and the move.
        """
        size = len(self.bounds)
        factors = np.exp(_NUDGE * np.stack([np.eye(size), -np.eye(size)], axis=1))
        nudged = {name: self.values[name] * f for name, f in zip(self.bounds, factors, strict=True)}
        above, below = self.misses({**self.values, **nudged})
        slopes = (above - below) / (2 * _NUDGE)
        # Rows of zeros keep every direction, even with fewer data than unknowns.
        padded = np.vstack([slopes.T, np.zeros((size, size))])
        _, lengths, moves = np.linalg.svd(padded, full_matrices=False)
        return lengths[-1] / slopes.shape[1] ** 0.5, pd.Series(moves[-1], list(self.bounds))

    def misses(self, values: Mapping[str, ArrayLike]) -> Floats:
        """The residual of each count in units of its noise, for any values: (..., counts)."""
        counts = self.observed.to_numpy(float)
        return ((self.predict(values) - counts) / self.noise)[..., ~np.isnan(counts)]

    def predict(self, values: Mapping[str, ArrayLike]) -> Floats:
        """The model's counts for other values, which may be arrays: (..., days, columns)."""
        initial, parameters = self.model.split(values)
        states = integrate(
            self.model,
            self.model.state_array(initial),
            self.model.parameter_array(parameters)[..., np.newaxis, :],
            durations=np.r_[self.lead, np.ones(len(self.observed) - 1)],
            schedule=np.zeros(len(self.observed)),
            max_step=self.max_step,
        )
        for name, restarts in self.restarts.items():
            count = states[..., self.model.state_names.index(name)]
            since = np.maximum.accumulate(np.arange(len(restarts)) * restarts.notna().to_numpy())
            count[..., 1:] -= count[..., since]
        return states[..., 1:, :] @ self.model.series_matrix(list(self.observed)).T

    def _limits(self, name: str) -> tuple[float, float]:
        check_names("fitted quantity", [name], self.bounds)
        return self.bounds[name]

    def _solve(
        self,
        values: Mapping[str, float],
        bounds: Mapping[str, tuple[float, float]],
        starts: ArrayLike,
    ) -> tuple[dict[str, float], float]:
        initial, parameters = self.model.split(values)
        best = least_squares(
            self.model,
            initial,
            parameters,
            self.observed,
            bounds,
            lead=self.lead,
            starts=starts,
            weights=1 / np.asarray(self.noise),
            max_step=self.max_step,
            daily=None if self.restarts.empty else self.restarts,
        )
        found = zip([*initial, *parameters], [*best.states[0], *best.parameters[0]], strict=True)
        return dict(found), best.squares[0]
