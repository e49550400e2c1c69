"""Compiled loops around any model's stepper: integration and bounded least squares.

The entry points take the stepper as a typed function pointer, so that they are compiled once for
all models and can be cached. They share a file because numba's cache does not notice a change to
a function in another one. `values` is always a row of states followed by parameters.
"""

import math
from typing import Any, NamedTuple

import numba
import numpy as np
from numba import float64, int64, types

from covlib.engine.model import Floats
from covlib.errors import InputError

LANES = 8  # one vector holds a point and its five or so finite differences

_DIFFERENCE = 1e-7  # in a logarithm
_LONGEST_MOVE = 1.5  # in a logarithm
_TOLERANCE = 1e-9  # on the relative fall of the sum of squares
_MOST_ITERATIONS = 200

ADVANCE = types.FunctionType(types.void(float64[::1], int64))
_VECTOR, _MATRIX, _CUBE = float64[::1], float64[:, ::1], float64[:, :, ::1]
_OPTIONS: dict[str, Any] = {"cache": True, "nogil": True, "error_model": "numpy"}


class Problem(NamedTuple):
    """What stays the same from one window of a fit to the next."""

    rows: int  # of the stepper's buffer
    max_step: float
    series: Floats  # series × states
    free: Any  # positions in `values` of what is fitted
    lower: Floats  # logarithms
    upper: Floats
    # Positions of parameters known day by day. Their values follow the series in `observed`.
    daily: Any = np.empty(0, np.int64)


_PROBLEM = types.NamedTuple(
    (int64, float64, _MATRIX, int64[::1], _VECTOR, _VECTOR, int64[::1]), Problem
)


@numba.njit(**_OPTIONS)
def _step_count(duration: float, max_step: float) -> int:
    return max(1, math.ceil(duration / max_step - 1e-9))


@numba.njit(_CUBE(ADVANCE, int64, _MATRIX, _CUBE, _MATRIX, int64[::1], float64), **_OPTIONS)
def integrate(
    advance: Any,
    rows: int,
    initial: Floats,
    parameters: Floats,
    durations: Floats,
    schedule: Any,
    max_step: float,
) -> Floats:
    # Checked here because NumPy's checks would take longer than a short solve.
    for chosen in schedule:
        if not 0 <= chosen < parameters.shape[1]:
            raise InputError("The schedule picks a set of parameters that does not exist.")
    for duration in durations.flat:
        if not (0 <= duration < np.inf and max_step > 0):
            raise InputError("Durations must be finite and not negative, and the step positive.")
    members, state_count = initial.shape
    step_row = state_count + parameters.shape[2]
    result = np.empty((members, len(schedule) + 1, state_count))
    result[:, 0] = initial
    work = np.zeros(rows * LANES)
    grid = work.reshape(rows, LANES)
    for first in range(0, members, LANES):
        used = min(LANES, members - first)
        for lane in range(used):
            for state in range(state_count):
                grid[state, lane] = initial[first + lane, state]
        for segment, chosen in enumerate(schedule):
            longest = 0.0
            for lane in range(used):
                longest = max(longest, durations[first + lane, segment])
            steps = _step_count(longest, max_step)
            for lane in range(used):
                grid[step_row, lane] = durations[first + lane, segment] / steps
                if segment == 0 or chosen != schedule[segment - 1]:
                    for row in range(state_count, step_row):
                        grid[row, lane] = parameters[first + lane, chosen, row - state_count]
            advance(work, steps)
            for lane in range(used):
                for state in range(state_count):
                    result[first + lane, segment + 1, state] = grid[state, lane]
    return result


@numba.njit(**_OPTIONS)
def _linearise(
    advance: Any,
    problem: Problem,
    values: Floats,
    point: Floats,
    durations: Floats,
    observed: Floats,
    weights: Floats,
    work: Floats,
    out: Floats,
) -> float:
    """Fill `out` with the residuals (column 0) and their Jacobian; return the sum of squares."""
    grid = work.reshape(problem.rows, LANES)
    series_count, state_count = problem.series.shape
    out[:] = 0.0
    for first in range(0, out.shape[1], LANES):
        for row in range(len(values)):
            for lane in range(LANES):
                grid[row, lane] = values[row]
        for index, row in enumerate(problem.free):
            value = math.exp(point[index])
            for lane in range(LANES):
                grid[row, lane] = value * (1 + _DIFFERENCE * (first + lane == index + 1))
        for day, duration in enumerate(durations):
            steps = _step_count(duration, problem.max_step)
            for lane in range(LANES):
                grid[len(values), lane] = duration / steps
            for index, row in enumerate(problem.daily):
                if not np.isnan(observed[day, series_count + index]):
                    for lane in range(LANES):
                        grid[row, lane] = observed[day, series_count + index]
            advance(work, steps)
            for series in range(series_count):
                for state in range(state_count):
                    if problem.series[series, state]:
                        for lane in range(LANES):
                            out[day * series_count + series, first + lane] += grid[state, lane]
    squares = 0.0
    for day in range(len(durations)):
        for series in range(series_count):
            row, weight = day * series_count + series, weights[day, series]
            for column in range(1, len(point) + 1):
                out[row, column] = (out[row, column] - out[row, 0]) * (weight / _DIFFERENCE)
            out[row, 0] = (out[row, 0] - observed[day, series]) * weight
            squares += out[row, 0] ** 2
    return squares


@numba.njit(**_OPTIONS)
def _bounded_move(
    normal: Floats, damping: float, low: Floats, high: Floats, system: Floats, move: Floats
) -> None:
    """Minimise the damped linear model within low ≤ move ≤ high, by coordinates held on bounds.

    `normal` is [r J]ᵀ[r J]. Whatever the solution would push past a bound is held there and the
    rest solved again.
    """
    size = len(move)
    for i in range(size):
        gradient = normal[0, i + 1]
        pressing = (low[i] >= 0 and gradient > 0) or (high[i] <= 0 and gradient < 0)
        move[i] = 0.0 if pressing or normal[i + 1, i + 1] == 0 else np.nan  # NaN: not held
    while True:
        for i in range(size):
            held = not np.isnan(move[i])
            for j in range(size):
                system[i, j] = 1.0 * (i == j) if held else normal[i + 1, j + 1] + damping * (i == j)
            system[i, size] = move[i] if held else -normal[0, i + 1]
        for i in range(size):  # Gauss-Jordan; the free block is positive definite, so no pivoting
            for k in range(size):
                if k != i:
                    factor = system[k, i] / system[i, i]
                    for j in range(i, size + 1):
                        system[k, j] -= factor * system[i, j]
        blocking, earliest, bound = -1, 1.0, 0.0
        for i in range(size):
            wanted = system[i, size] / system[i, i]
            allowed = min(max(wanted, low[i]), high[i])
            if np.isnan(move[i]) and allowed != wanted and allowed / wanted < earliest:
                blocking, earliest, bound = i, allowed / wanted, allowed
        if blocking < 0:
            for i in range(size):
                move[i] = system[i, size] / system[i, i]
            return
        move[blocking] = bound


@numba.njit(**_OPTIONS)
def _descend(
    advance: Any,
    problem: Problem,
    values: Floats,
    point: Floats,
    durations: Floats,
    observed: Floats,
    weights: Floats,
) -> float:
    """Levenberg-Marquardt from `point` (logarithms, moved in place) to its sum of squares."""
    size = len(point)
    work = np.empty(problem.rows * LANES)
    out = np.empty((weights.size, (size // LANES + 1) * LANES))
    normal, system = np.empty((size + 1, size + 1)), np.empty((size, size + 1))
    trial, move, low, high = point.copy(), np.empty(size), np.empty(size), np.empty(size)
    best, damping = np.inf, 1e-3
    for _ in range(_MOST_ITERATIONS):
        squares = _linearise(
            advance, problem, values, trial, durations, observed, weights, work, out
        )
        if squares < best:
            best, damping = squares, max(damping / 5, 1e-12)
            for i in range(size + 1):
                for j in range(i + 1):
                    total = 0.0
                    for row in range(len(out)):
                        total += out[row, i] * out[row, j]
                    normal[i, j] = normal[j, i] = total
            for i in range(size):
                point[i] = trial[i]
                low[i] = max(problem.lower[i] - point[i], -_LONGEST_MOVE)
                high[i] = min(problem.upper[i] - point[i], _LONGEST_MOVE)
        elif best == np.inf or damping > 1e9:
            break
        else:
            damping = max(damping * 8, 1e-4)
        # Damping in proportion to the error makes the search independent of the data's scale.
        _bounded_move(normal, damping * best, low, high, system, move)
        promised = 0.0
        for i in range(size):
            trial[i] = min(max(point[i] + move[i], problem.lower[i]), problem.upper[i])
            promised -= 2 * normal[0, i + 1] * move[i]
            for j in range(size):
                promised -= move[i] * normal[i + 1, j + 1] * move[j]
        if abs(promised) <= _TOLERANCE * best:
            break
    return best


@numba.njit(
    _VECTOR(ADVANCE, _PROBLEM, _MATRIX, _MATRIX, _VECTOR, _MATRIX, _MATRIX),
    **_OPTIONS,
)
def fit_windows(
    advance: Any,
    problem: Problem,
    values: Floats,
    starts: Floats,
    durations: Floats,
    observed: Floats,
    weights: Floats,
) -> Floats:
    """Fit one window for each row of `values`, in place, and return their sums of squares.

    Window k sees `observed[k : k + len(durations)]`. It starts from the state that window k - 1
    reaches after its first duration, and searches from that window's result and from `starts`.
    """
    state_count = problem.series.shape[1]
    squares = np.full(len(values), np.inf)
    work = np.zeros(problem.rows * LANES)
    grid = work.reshape(problem.rows, LANES)
    previous = np.empty(len(problem.free))
    for index, row in enumerate(problem.free):
        previous[index] = math.log(values[0, row])
    for window, current in enumerate(values):
        seen = slice(window, window + len(durations))
        for start in range(len(starts) + 1):
            point = (starts[start - 1] if start else previous).copy()
            found = _descend(
                advance, problem, current, point, durations, observed[seen], weights[seen]
            )
            if found < squares[window] * (1 - _TOLERANCE):
                squares[window] = found
                for index, row in enumerate(problem.free):
                    previous[index], current[row] = point[index], math.exp(point[index])
        if window + 1 < len(values):
            steps = _step_count(durations[0], problem.max_step)
            for row, value in enumerate(current):
                grid[row] = value
            grid[len(current)] = durations[0] / steps
            advance(work, steps)
            for state in range(state_count):
                values[window + 1, state] = grid[state, 0]
    return squares
