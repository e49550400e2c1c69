"""Bounded least squares on a model's series, in the logarithms of what is fitted."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from covlib.engine import kernels
from covlib.engine.model import Floats, Model, Values
from covlib.engine.solve import MAX_STEP
from covlib.engine.stepper import stepper
from covlib.errors import InputError, check_names


@dataclass(frozen=True)
class Solution:
    """One row a window: the state it starts from, its parameters and its sum of squares."""

    states: Floats
    parameters: Floats
    squares: Floats


def least_squares(
    model: Model,
    initial: Values,
    parameters: Values,
    observed: pd.DataFrame,
    bounds: Mapping[str, tuple[float, float]],
    *,
    window: int | None = None,
    lead: float = 1.0,
    starts: ArrayLike = (),
    weights: ArrayLike = 1.0,
    max_step: float = MAX_STEP,
    daily: pd.DataFrame | None = None,
) -> Solution:
    """Fit the parameters (or initial states) named in `bounds` to daily rows of series or states.

    The first row lies `lead` days after `initial`. Missing values are left out, and residuals are
    multiplied by `weights`. The search starts from the given values and from each row of `starts`.

    With `window`, every run of that many rows is fitted in turn, each from the state to which the
    one before leads in a day. A parameter that is not fitted may then have one value a window.
    One in `daily`, indexed like `observed`, changes from day to day within a window too.
    A state there is set to its value as the day begins, unless that is NaN.
    """
    length = len(observed) if window is None else window
    if not 0 < length <= len(observed):
        raise InputError(f"Cannot fit {length} days with {len(observed)} days of data.")
    if window is not None and lead != 1:
        raise InputError("Moving windows start one day before their data.")
    names = [*model.state_names, *model.parameter_names]
    check_names("parameter", bounds, names)
    for name, (low, high) in bounds.items():
        if not 0 < low <= high < np.inf:
            raise InputError(f"The bounds of {name!r} must be positive, finite and in order.")
    free = np.array([names.index(name) for name in bounds], np.int64)
    lower, upper = np.array(list(bounds.values()), float).reshape(-1, 2).T

    def within(points: Floats) -> Floats:
        return np.minimum(np.maximum(points, lower), upper)

    # What is known day by day. Each window also reports its first day's values as its own.
    known = np.empty((len(observed), 0))
    changing = np.empty(0, np.int64)
    if daily is not None:
        known = daily.loc[observed.index].to_numpy(float)
        first_days = dict(zip(daily.columns, known[: len(known) - length + 1].T, strict=True))
        first_days = {name: v for name, v in first_days.items() if name not in model.state_names}
        parameters = {**dict(parameters.items()), **first_days}
        changing = np.array([names.index(name) for name in daily.columns], np.int64)

    # A row a window, which the search fills in: the states, and then the parameters.
    # A profile comes here thousands of times, so the slower helpers of NumPy are avoided.
    values = np.empty((len(observed) - length + 1, len(names)))
    states, fitted = values[:, : len(model.states)], values[:, len(model.states) :]
    states[:], fitted[:] = model.state_array(initial), model.parameter_array(parameters)
    values[:, free] = within(values[:, free])
    others = np.array(starts, float).reshape(-1, max(len(free), 1))[:, : len(free)]
    data = observed.to_numpy(float)
    missing = np.isnan(data)
    problem = kernels.Problem(
        stepper(model),
        float(max_step),
        np.array([lead] + [1.0] * (length - 1), float),
        np.ascontiguousarray(np.concatenate([np.where(missing, 0.0, data), known], axis=1)),
        np.ascontiguousarray(np.where(missing, 0.0, weights)),
        _members(model, *observed.columns.tolist()),
        free,
        changing,
        np.log([lower, upper]),
    )
    squares = np.full(len(values), np.inf)
    others = np.ascontiguousarray(np.log(within(others)))
    scratch = kernels.new_scratch(problem, len(names))
    kernels.fit_windows(problem, scratch, values, len(model.states), others, squares)
    if not np.isfinite(squares).all():
        raise InputError(f"Model {model.name!r} gives no finite result from any starting point.")
    values[:, free] = within(values[:, free])  # exp(log(bound)) can round past it
    return Solution(states, fitted, squares)


@cache
def _members(model: Model, *series: str) -> NDArray[np.int64]:
    return np.ascontiguousarray(np.argwhere(model.series_matrix(series)), np.int64)


def spread_starts(bounds: Mapping[str, tuple[float, float]], count: int, seed: int = 0) -> Floats:
    """Draw starting points for a search, uniformly in the logarithms between the bounds.

    Parameters
    ----------
    bounds : mapping
        Each unknown's lowest and highest value, both above zero.
    count : int
        How many points.
    seed : int
        Of the draws.

    Returns
    -------
    numpy.ndarray
        A row a point, and a column an unknown.
    """
    lower, upper = np.log(list(bounds.values())).T
    return np.exp(np.random.default_rng(seed).uniform(lower, upper, (count, len(bounds))))
