"""Compiled loops around any model's stepper: integration and bounded least squares.

They take the stepper's address, so that they are compiled once for all models and can be cached.
They share a file because numba's cache does not notice a change to a function in another one.
They are plain loops on arrays that the caller provides, since numba takes seconds to compile
slices and allocations. `values` is always a row of states followed by parameters.

The search is Levenberg-Marquardt's, in the logarithms of the unknowns and within their bounds.
With r the residuals, J their slopes and λ the damping, each move d solves

    (JᵀJ + λ |r|² I) d = -Jᵀ r.
"""

import functools
import math
import traceback
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numba
import numpy as np
from llvmlite import ir
from numba.core import caching
from numba.extending import intrinsic, register_jitable

from covlib.engine.model import Floats
from covlib.errors import InputError

LANES = 8  # one vector holds a point and its five or so finite differences
VECTOR = ir.VectorType(ir.DoubleType(), LANES)

_DIFFERENCE = 1e-7  # in a logarithm
_LONGEST_MOVE = 1.5  # in a logarithm
_SAME_POINT = 1e-2  # in a logarithm: a search this near a better result would end in it
_TOLERANCE = 1e-9  # on the relative fall of the sum of squares
_MODEST = 1e-3  # a move that promises less of a relative fall
_GOOD_PROGRESS = 0.8  # a move that leaves no more than this share of the squares
_MOST_ITERATIONS = 200
_BAD_DURATION = "Durations must be finite and not negative, and the step positive."

# With nothing allocated, there are no references to count.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
_inner = register_jitable(**_OPTIONS)
_instructions: Any = intrinsic  # called without their first argument, which mypy cannot know


def _entry(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a function that Python calls, and keep the result in numba's cache."""
    compiled = numba.njit(cache=True, nogil=True, **_OPTIONS)(function)

    @functools.wraps(compiled, updated=())
    def call(*arguments: Any) -> Any:
        try:
            return compiled(*arguments)
        except Exception as error:
            # A damaged file raises many kinds of error, so it is known by where they come from.
            calls = traceback.extract_tb(error.__traceback__)
            if caching.__file__ not in (each.filename for each in calls):
                raise
            compiled.recompile()  # this empties the cache
            return compiled(*arguments)

    return call


class Problem(NamedTuple):
    """What stays the same from one window of a fit to the next."""

    stepper: int
    max_step: float
    durations: Floats  # from each row of a window to the next
    observed: Floats  # days × series, and then the parameters that are known day by day
    weights: Floats  # days × series
    members: Any  # pairs of a series and a state that counts towards it
    free: Any  # positions in `values` of what is fitted
    daily: Any  # and of what is known day by day
    limits: Floats  # the logarithms of the lower bounds, and of the upper


class Scratch(NamedTuple):
    """Room for a search."""

    grid: Floats  # the stepper's rows: `values`, and last the length of a step
    sums: Floats  # the model's value of each count in the window × lanes
    columns: Floats  # the residuals, then their slope in each unknown
    normal: Floats  # columns × columnsᵀ
    system: Floats
    points: Floats  # the rows named below


# The rows of `points`, in logarithms: the best result of any search; where this search stands; the
# point on trial; the move to it, with its least and its most; and the change of the gradient over
# that move, as it was seen and as it was expected.
_BEST, _POINT, _TRIAL, _MOVE, _LOW, _HIGH, _SEEN, _EXPECTED = range(8)


def new_rows(count: int) -> Floats:
    """Rows of lanes, each within one line of the processor's cache."""
    room = np.zeros((count + 1) * LANES)
    first = -room.ctypes.data // room.itemsize % LANES
    return room[first : first + count * LANES].reshape(-1, LANES)


def new_scratch(problem: Problem, values: int) -> Scratch:
    size, counts = len(problem.free), len(problem.durations) * problem.weights.shape[1]
    return Scratch(
        new_rows(values + 1),
        new_rows(counts),
        np.zeros((size + 1, counts)),
        np.zeros((size + 1, size + 1)),
        np.zeros((size, size + 1)),
        np.zeros((8, size)),
    )


def as_vector(builder: ir.IRBuilder, numbers: Sequence[ir.Value]) -> ir.Value:
    """Write the LLVM code that puts one number in each lane."""
    vector = VECTOR(ir.Undefined)
    for lane, number in enumerate(numbers):
        vector = builder.insert_element(vector, number, ir.IntType(32)(lane))
    return vector


@_instructions
def _advance(_: Any, stepper: Any, grid: Any, steps: Any) -> Any:
    def call(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        rows = context.make_array(grid)(context, builder, arguments[1]).data
        kind = ir.FunctionType(ir.VoidType(), [rows.type, arguments[2].type])
        builder.call(builder.inttoptr(arguments[0], kind.as_pointer()), [rows, arguments[2]])

    return numba.void(stepper, grid, steps), call


def _row_pointer(context: Any, builder: Any, kind: Any, array: Any, row: Any) -> Any:
    """A row of an array as one vector. Numba would write it lane by lane, and stall its reader."""
    data = context.make_array(kind)(context, builder, array).data
    return builder.gep(builder.bitcast(data, VECTOR.as_pointer()), [row])


@_instructions
def _fill(_: Any, grid: Any, row: Any, value: Any) -> Any:
    """`grid[row] = value` as one instruction."""

    def fill(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        place = _row_pointer(context, builder, grid, *arguments[:2])
        builder.store(as_vector(builder, [arguments[2]] * LANES), place, align=8)

    return numba.void(grid, numba.int64, numba.float64), fill


@_instructions
def _add_row(_: Any, sums: Any, to: Any, grid: Any, row: Any) -> Any:
    """`sums[to] += grid[row]` as one instruction."""

    def add(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        total = _row_pointer(context, builder, sums, *arguments[:2])
        term = _row_pointer(context, builder, grid, *arguments[2:])
        added = builder.fadd(builder.load(total, align=8), builder.load(term, align=8))
        builder.store(added, total, align=8)

    return numba.void(sums, to, grid, row), add


@_inner
def _step_count(duration: float, max_step: float) -> int:
    return max(1, math.ceil(duration / max_step - 1e-9))


@_entry
def integrate(
    stepper: int,
    grid: Floats,
    parameters: Floats,
    durations: Floats,
    schedule: Any,
    max_step: float,
    states: Floats,
) -> None:
    """Fill each member's `states` from the first of them.

    The arguments are checked here, since NumPy would take longer over that than over a short solve.
    """
    members, _, state_count = states.shape
    for first in range(0, members, LANES):
        used = min(LANES, members - first)
        for lane in range(used):
            for state in range(state_count):
                grid[state, lane] = states[first + lane, 0, state]
        for segment in range(len(schedule)):
            chosen, longest = schedule[segment], 0.0
            if not 0 <= chosen < parameters.shape[1]:
                raise InputError("The schedule picks a set of parameters that does not exist.")
            for lane in range(used):
                if not (0 <= durations[first + lane, segment] < np.inf and max_step > 0):
                    raise InputError(_BAD_DURATION)
                longest = max(longest, durations[first + lane, segment])
            steps = _step_count(longest, max_step)
            for lane in range(LANES):
                grid[-1, lane] = durations[first + lane, segment] / steps if lane < used else 0.0
            if segment == 0 or chosen != schedule[segment - 1]:
                for lane in range(used):
                    for index in range(parameters.shape[2]):
                        grid[state_count + index, lane] = parameters[first + lane, chosen, index]
            _advance(stepper, grid, steps)
            for lane in range(used):
                for state in range(state_count):
                    states[first + lane, segment + 1, state] = grid[state, lane]


@register_jitable(fastmath={"reassoc", "contract"}, **_OPTIONS)
def _dot(columns: Floats, i: Any, j: Any) -> float:
    total = 0.0
    for row in range(columns.shape[1]):
        total += columns[i, row] * columns[j, row]
    return total


@_inner
def _linearise(problem: Problem, scratch: Scratch, values: Floats, window: int) -> None:
    """Fill the columns at the trial point.

    Column 0 is a run at the point itself, and column i + 1 a run with unknown i nudged. The runs
    take a lane each, and their differences then become the slopes.
    """
    grid, sums, columns = scratch.grid, scratch.sums, scratch.columns
    series_count = problem.weights.shape[1]
    for first in range(0, len(columns), LANES):
        for row in range(len(sums)):
            _fill(sums, row, 0.0)
        for row in range(values.shape[1]):
            _fill(grid, row, values[window, row])
        for index in range(len(problem.free)):
            _fill(grid, problem.free[index], math.exp(scratch.points[_TRIAL, index]))
            if first <= index + 1 < first + LANES:
                grid[problem.free[index], index + 1 - first] *= 1 + _DIFFERENCE
        for day in range(len(problem.durations)):
            if day == 0 or problem.durations[day] != problem.durations[day - 1]:
                steps = _step_count(problem.durations[day], problem.max_step)
                _fill(grid, len(grid) - 1, problem.durations[day] / steps)
            for index in range(len(problem.daily)):
                known = problem.observed[window + day, series_count + index]
                if not math.isnan(known):
                    _fill(grid, problem.daily[index], known)
            _advance(problem.stepper, grid, steps)
            for pair in range(len(problem.members)):
                series, state = problem.members[pair, 0], problem.members[pair, 1]
                _add_row(sums, day * series_count + series, grid, state)
        for lane in range(min(LANES, len(columns) - first)):
            for row in range(len(sums)):
                columns[first + lane, row] = sums[row, lane]
    for day in range(len(problem.durations)):
        for series in range(series_count):
            row, weight = day * series_count + series, problem.weights[window + day, series]
            fitted, scale = columns[0, row], weight * (1 / _DIFFERENCE)
            columns[0, row] = (fitted - problem.observed[window + day, series]) * weight
            for column in range(1, len(columns)):
                columns[column, row] = (columns[column, row] - fitted) * scale


@_inner
def _bounded_move(normal: Floats, damping: float, system: Floats, points: Floats) -> None:
    """Minimise the damped linear model within low ≤ move ≤ high, by coordinates held on bounds.

    Whatever the solution would push past a bound is held there and the rest solved again.
    """
    size = len(system)
    for i in range(size):
        slope, low, high = normal[0, i + 1], points[_LOW, i], points[_HIGH, i]
        pressing = (low >= 0 and slope > 0) or (high <= 0 and slope < 0)
        points[_MOVE, i] = 0.0 if pressing or normal[i + 1, i + 1] == 0 else np.nan  # NaN: not held
    while True:
        # The normal equations, with the right-hand side last. A held row only repeats its move.
        for i in range(size):
            held = not math.isnan(points[_MOVE, i])
            for j in range(size):
                system[i, j] = 0.0 if held else normal[i + 1, j + 1]
            system[i, i] += 1.0 if held else damping
            system[i, size] = points[_MOVE, i] if held else -normal[0, i + 1]
        for i in range(size):  # the free block is positive definite, so no pivoting
            system[i, i] = 1 / system[i, i]
            for k in range(i + 1, size):
                factor = system[k, i] * system[i, i]
                for j in range(i + 1, size + 1):
                    system[k, j] -= factor * system[i, j]
        # Substitute back, and note the coordinate that would be the first to meet its bound.
        blocking, earliest, bound = -1, 1.0, 0.0
        for i in range(size - 1, -1, -1):
            wanted = system[i, size] = system[i, size] * system[i, i]
            for k in range(i):
                system[k, size] -= system[k, i] * wanted
            allowed = min(max(wanted, points[_LOW, i]), points[_HIGH, i])
            if math.isnan(points[_MOVE, i]) and allowed != wanted and allowed / wanted < earliest:
                blocking, earliest, bound = i, allowed / wanted, allowed
        if blocking < 0:
            for i in range(size):
                points[_MOVE, i] = system[i, size]
            return
        points[_MOVE, blocking] = bound


@_inner
def _learn_curvature(normal: Floats, columns: Floats, points: Floats) -> None:
    """The BFGS update of `normal`, from how the gradient changed over the last move."""
    size, seen, expected = points.shape[1], 0.0, 0.0
    for i in range(size):
        points[_SEEN, i] = _dot(columns, np.int64(0), i + 1) - normal[0, i + 1]
        points[_EXPECTED, i] = 0.0
        for j in range(size):
            points[_EXPECTED, i] += normal[i + 1, j + 1] * points[_MOVE, j]
        seen += points[_SEEN, i] * points[_MOVE, i]
        expected += points[_EXPECTED, i] * points[_MOVE, i]
    if 0 < seen < np.inf and expected > 0:
        for i in range(size):
            for j in range(size):
                normal[i + 1, j + 1] += points[_SEEN, i] * points[_SEEN, j] / seen
                normal[i + 1, j + 1] -= points[_EXPECTED, i] * points[_EXPECTED, j] / expected


@_inner
def _descend(
    problem: Problem, scratch: Scratch, values: Floats, window: int, to_beat: float
) -> float:
    """Levenberg-Marquardt from the trial point. It leaves the point, and returns its squares.

    The slopes of the residuals do not show a kink, such as a ward that fills on the day of a
    report, and the search would stall there. So once a modest move fails, it learns the curvature
    from its trials instead, until it makes good progress again.
    """
    normal, points, size = scratch.normal, scratch.points, len(problem.free)
    best, promised, damping, stalled = np.inf, np.inf, 1e-3, False
    for _ in range(_MOST_ITERATIONS):
        _linearise(problem, scratch, values, window)
        squares = _dot(scratch.columns, np.int64(0), np.int64(0))
        modest_move_failed = squares >= best and promised / _MODEST < best
        stalled = (stalled or modest_move_failed) and squares > _GOOD_PROGRESS * best
        if stalled:
            _learn_curvature(normal, scratch.columns, points)
        if squares < best:  # accept the trial, and trust the linear model further
            best, damping = squares, max(damping / 5, 1e-12)
            for i in range(size + 1):  # while stalled, only the gradient in column 0 is renewed
                for j in range(1 if stalled else i + 1):
                    normal[i, j] = normal[j, i] = _dot(scratch.columns, i, j)
            for i in range(size):
                point = points[_POINT, i] = points[_TRIAL, i]
                points[_LOW, i] = max(problem.limits[0, i] - point, -_LONGEST_MOVE)
                points[_HIGH, i] = min(problem.limits[1, i] - point, _LONGEST_MOVE)
        elif best == np.inf or damping > 1e9:  # no finite start, or no move is short enough
            break
        else:  # refuse the trial, and try a shorter move
            damping = max(damping * 4, 1e-6) if stalled else max(damping * 8, 1e-4)
        # Damping in proportion to the error makes the search independent of the data's scale.
        _bounded_move(normal, damping * best, scratch.system, points)
        # The fall that the linear model promises, and how far the trial is from the best result.
        promised, distance = 0.0, 0.0
        for i in range(size):
            move = points[_MOVE, i]
            trial = min(max(points[_POINT, i] + move, problem.limits[0, i]), problem.limits[1, i])
            points[_TRIAL, i], distance = trial, max(distance, abs(trial - points[_BEST, i]))
            promised -= 2 * normal[0, i + 1] * move
            for j in range(size):
                promised -= move * normal[i + 1, j + 1] * points[_MOVE, j]
        if abs(promised) <= _TOLERANCE * best or (distance < _SAME_POINT and best > to_beat):
            break
    return best


@_entry
def fit_windows(
    problem: Problem,
    scratch: Scratch,
    values: Floats,
    state_count: int,
    starts: Floats,
    squares: Floats,
) -> None:
    """Fit one window for each row of `values`, in place, and lower its `squares` from infinity.

    Window k begins at row k of the data. It starts from the state that window k - 1 reaches after
    its first duration, and searches from that window's result and from `starts`.
    """
    grid, points, free = scratch.grid, scratch.points, problem.free
    for index in range(len(free)):
        points[_BEST, index] = math.log(values[0, free[index]])
    for window in range(len(values)):
        for start in range(len(starts) + 1):
            for index in range(len(free)):
                points[_TRIAL, index] = starts[start - 1, index] if start else points[_BEST, index]
            found = _descend(problem, scratch, values, window, squares[window])
            if found < squares[window] * (1 - _TOLERANCE):
                squares[window] = found
                for index in range(len(free)):
                    points[_BEST, index] = points[_POINT, index]
                    values[window, free[index]] = math.exp(points[_POINT, index])
        if window + 1 < len(values):
            steps = _step_count(problem.durations[0], problem.max_step)
            for row in range(values.shape[1]):
                _fill(grid, row, values[window, row])
            _fill(grid, len(grid) - 1, problem.durations[0] / steps)
            _advance(problem.stepper, grid, steps)
            for state in range(state_count):
                values[window + 1, state] = grid[state, 0]
