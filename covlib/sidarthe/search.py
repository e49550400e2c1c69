"""Two searches: least squares between flat walls, and the paper's CMA-ES."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.linalg.lapack import dposv, dpotrs

from covlib.engine.model import Floats

Function = Callable[[Floats], Floats]

_MOST_STEPS = 600
_FIRST_BARRIER = 1e-6  # of the first cost; a strong one leads all starts to the same optimum
_LAST_BARRIER = 1e-8  # in the cost's own units, so that every start ends on the same problem
_BENDS = 2


class Walls:
    """Inequalities `point[i] - point[j] <= limit`, a row (i, j, limit) each. Index -1 reads 0."""

    def __init__(self, rows: Floats, size: int) -> None:
        self.rows, self.limits, self._width = rows, rows[:, 2], size + 1
        self._i, self._j = i, j = rows[:, :2].T.astype(int) % self._width
        self._cells = np.r_[i, j, i, j] * self._width + np.r_[i, j, j, i]

    def times(self, point: Floats) -> Floats:
        """G @ point, where G has a row of 1 and -1 for each wall."""
        padded = np.append(point, 0)
        return padded[self._i] - padded[self._j]

    def gradient(self, weights: Floats) -> Floats:
        """G.T @ weights."""
        plus, minus = (np.bincount(side, weights, self._width) for side in (self._i, self._j))
        return np.asarray(plus - minus, float)[:-1]

    def curvature(self, weights: Floats) -> Floats:
        """G.T @ diag(weights) @ G."""
        signed = np.concatenate([weights, weights, -weights, -weights])
        cells = np.asarray(np.bincount(self._cells, signed, self._width**2), float)
        return cells.reshape(self._width, -1)[:-1, :-1]


def constrained_least_squares(
    residuals: Function, jacobian: Function, walls: Walls, start: Floats, one_sided: Any
) -> tuple[Floats, bool]:
    """A local minimum from a `start` strictly inside the walls, and whether the search converged.

    The residuals at the positions `one_sided` count only when positive. A kink at zero would stall
    the search, so each gets an unknown of its own, 0 or more, to add to itself.
    """
    size, extra = len(start), len(one_sided)
    first = residuals(start)
    slack = np.eye(len(first))[:, one_sided]
    floors = np.c_[np.full(extra, -1), size + np.arange(extra), np.zeros(extra)]
    slopes = np.hstack([np.empty((len(first), size)), slack])

    def widened(point: Floats) -> Floats:
        slopes[:, :size] = jacobian(point[:size])
        return slopes

    with np.errstate(all="ignore"):  # a trial that diverges is refused like any other bad one
        point, converged = _interior_point(
            lambda point: residuals(point[:size]) + slack @ point[size:],
            widened,
            Walls(np.vstack([walls.rows, floors]), size + extra),
            np.r_[start, np.maximum(-first[one_sided], 0.1)],
        )
    return point[:size], converged


def _interior_point(
    residuals: Function, jacobian: Function, walls: Walls, point: Floats
) -> tuple[Floats, bool]:
    """Damped Gauss-Newton on cost - barrier * sum(log(room)), with a barrier that fades.

    `push`, each wall's multiplier, is followed as in a primal-dual method. Along a direction that
    the data leave flat, the barrier picks the middle, so the result does not depend on rounding.
    """
    misses, room = residuals(point), walls.limits - walls.times(point)
    cost = float(misses @ misses) / 2
    if not np.isfinite(cost):
        return point, False
    barrier = max(_FIRST_BARRIER * min(cost, 100), _LAST_BARRIER)
    push, damping, moved = barrier / room, cost, True
    for _ in range(_MOST_STEPS):
        if moved:
            slopes = jacobian(point)
            curvature = slopes.T @ slopes + walls.curvature(push / room)
        downhill = -misses @ slopes - barrier * walls.gradient(1 / room)
        factor, move, singular = dposv(curvature + damping * np.eye(len(point)), downhill)
        promise, used = downhill @ move, walls.times(move)
        if barrier == _LAST_BARRIER and not singular and promise < 1e-3 * barrier:
            return point, bool(damping < cost + 1e3 * barrier)  # heavy damping is a stall
        length = _reach(used, room)
        expected = float(promise) * length * (1 - length / 2)

        # The valleys curve, so a step that falls short of its promise is bent back into one.
        step, gain = length * move, -np.inf
        for _bend in range(0 if singular else _BENDS + 1):
            found, left = residuals(point + step), room - walls.times(step)
            gained = cost - found @ found / 2 + barrier * np.log(left / room).sum()
            if not gained > gain:
                break
            gain, trial = gained, (point + step, found, left)
            if gain > 0.9 * expected:
                break
            step = length * move - dpotrs(factor, (found - misses - slopes @ step) @ slopes)[0]
            step *= _reach(walls.times(step), room)

        if moved := gain > 0:
            change = (barrier + push * used) / room - push
            push = push + change * _reach(-change, push)
            point, misses, room = trial
            cost = float(misses @ misses) / 2
            damping = max(damping * max(1 / 3, 1 - (2 * gain / expected - 1) ** 3), barrier / 10)
        else:
            damping *= 8
        if promise < 10 * barrier:
            barrier = max(barrier / 10, _LAST_BARRIER)
    return point, False


def _reach(used: Floats, room: Floats) -> float:
    """How much of a step can be taken while a hundredth of each room is left."""
    return float(0.99 / max((used / room).max(), 0.99))


def cma_es(cost: Function, start: Floats, evaluations: int, rng: np.random.Generator) -> Floats:
    """A search of the unit cube. `cost` takes a row a point."""
    import cma  # slow to import, and seldom needed

    def folded(points: Any) -> Floats:
        """Mirrored into the cube, for a whole generation at once."""
        return np.abs((np.array(points) + 1) % 2 - 1)

    options = {
        "maxfevals": evaluations,
        "popsize": 32,
        "randn": lambda *shape: rng.standard_normal(shape),
        "seed": np.nan,  # leave NumPy's global generator alone
        "updatecovwait": 10,  # generations between eigendecompositions
        "verbose": -9,
    }
    search = cma.CMAEvolutionStrategy(start, 0.2, options)
    while not search.stop():
        points = search.ask()
        search.tell(points, cost(folded(points)).tolist())
    return folded(search.result.xbest)
