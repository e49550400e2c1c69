"""Levenberg-Marquardt within bounds, for residuals that are cheap to compute many at a time.

These fits end with several rates on a bound. SciPy's `least_squares` only creeps up to a bound,
and so takes several times as long and often stops short. The tests compare the two.
"""

from collections.abc import Callable

import numpy as np

from covlib.engine.model import Floats

_DIFFERENCE = 1e-7
_SMALL_GAIN = 1e-6  # share of the sum of squares; three such steps in a row end the search
_MOST_STEPS = 500


def descend(
    residuals: Callable[[Floats], Floats], start: Floats, low: Floats, high: Floats
) -> tuple[Floats, float]:
    """A local minimum and its sum of squares. `residuals` takes and gives a row a point."""
    nudges = _DIFFERENCE * np.eye(len(start) + 1, len(start), -1)

    def linearised(point: Floats) -> tuple[Floats, Floats]:
        found = residuals(point + nudges)
        return found[0], (found[1:] - found[0]) / _DIFFERENCE

    point = start.clip(low, high)
    errors, slopes = linearised(point)
    damping, small_gains = float(errors @ errors) + 1e-12, 0
    for _ in range(_MOST_STEPS):
        squares, gradient, curvature = errors @ errors, slopes @ errors, slopes @ slopes.T
        damped = curvature + damping * np.eye(len(point))
        step = _step_within(gradient, damped, low - point, high - point)
        promised = float(-step @ (2 * gradient + curvature @ step))
        if promised < 1e-14 * (1 + squares):
            break
        # The valleys are narrow and bent, so a second step undoes what the first did not foresee.
        moved = point + step
        bend = residuals(moved[None])[0] - errors - step @ slopes
        if np.isfinite(bend).all():
            moved += _step_within(slopes @ bend, damped, low - moved, high - moved)
        tried = linearised(moved)
        gain = float(squares - tried[0] @ tried[0])
        if not gain > 0:
            damping *= 4
            continue
        point, (errors, slopes) = moved, tried
        damping = max(damping * max(0.2, 1 - (2 * gain / promised - 1) ** 3), 1e-12)
        small_gains = small_gains + 1 if gain < _SMALL_GAIN * squares else 0
        if small_gains == 3:
            break
    return point, float(errors @ errors)


def _step_within(gradient: Floats, curvature: Floats, low: Floats, high: Floats) -> Floats:
    """Walk towards the quadratic's minimum, and hold each coordinate that meets its bound."""
    step = np.zeros(len(gradient))
    free = np.where(gradient > 0, low < -1e-12, high > 1e-12)
    while free.any():
        places = np.flatnonzero(free)
        rows = curvature[places]
        move = np.linalg.solve(rows[:, places], -gradient[places] - rows @ step)
        room = np.where(move > 0, high[places], low[places]) - step[places]
        reach = np.abs(room) / np.maximum(np.abs(move), 1e-300)
        step[places] += min(reach.min(), 1) * move
        if reach.min() >= 1:
            break
        free[places[reach.argmin()]] = False
    return step
