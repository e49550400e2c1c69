"""Two searches of the unit cube, for problems that evaluate many points at once."""

from collections.abc import Callable
from typing import Any

import numpy as np

from covlib.engine.model import Floats

Batched = Callable[[Floats], Floats]  # takes a row a point
DIVERGED = 1e12  # the cost of a solution that is not finite

_DIFFERENCE = 1e-7
_MOST_ITERATIONS = 150
_TOLERANCE = 1e-4  # on the relative fall of the cost


def levenberg_marquardt(residuals: Batched, cost: Batched, point: Floats) -> Floats:
    """A local search, with the scaling of Coleman and Li (1996).

    A coordinate is damped the more, the less room it has downhill. SciPy's `least_squares` does
    the same, but its SVD at every step costs more than evaluating a model at 94 points.
    """
    nudges = np.vstack([np.zeros(len(point)), _DIFFERENCE * np.eye(len(point))])
    best, damping = cost(point[None])[0], 1.0
    for _iteration in range(_MOST_ITERATIONS if best < DIVERGED else 0):
        rows = residuals(point + nudges)
        rows[1:] -= rows[0]
        normal = rows @ rows.T
        gradient, curvature = normal[0, 1:] / _DIFFERENCE, normal[1:, 1:] / _DIFFERENCE**2
        room = np.where(gradient < 0, 1 - point, point).clip(min=1e-12)
        for refusals in range(30):  # noqa: B007 (read below)
            brake = np.diag((np.abs(gradient) + damping * best) / room)
            trial = point - np.linalg.solve(curvature + brake, gradient)
            trial = trial.clip(0.05 * point, 0.95 + 0.05 * point)  # stop short of the walls
            if (found := cost(trial[None])[0]) < best:
                break
            damping *= 4
        else:
            break
        settled = not refusals and best - found < _TOLERANCE * best
        point, best, damping = trial, found, max(damping / 3, 1e-9)
        if settled:
            break
    return point


def cma_es(cost: Batched, start: Floats, evaluations: int, rng: np.random.Generator) -> Floats:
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
