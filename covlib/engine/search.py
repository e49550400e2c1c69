"""Nonlinear least squares under linear constraints, by a primal-dual interior-point method.

The problem is to minimise |r(x)|² / 2 subject to G x ≤ h. The slack of the constraints is
s = h - G x, and the search minimises the barrier function

    |r(x)|² / 2 - μ Σ log s

while the barrier μ fades. With J the Jacobian of r, z the constraints' multipliers and λ the
Levenberg-Marquardt damping, each step d solves

    (JᵀJ + Gᵀ diag(z / s) G + λ I) d = -Jᵀ r - μ Gᵀ (1 / s).

Epidemic fits end with many rates on a bound, in long curved valleys. There SciPy's searches take
several times as long and often stop short; the tests and benchmarks compare them. Along a
direction that the data leave flat the barrier picks the middle, so rounding does not decide.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg.lapack import dposv, dpotrs
from threadpoolctl import ThreadpoolController

from covlib.engine.model import Floats
from covlib.errors import InputError

Function = Callable[[Floats], Floats]

_MOST_STEPS = 600
_FIRST_BARRIER = 1e-6  # of the first cost; a strong one leads all starts to the same optimum
_WILD_COST = 100  # a start that is worse than this gets no stronger barrier
_LAST_BARRIER = 1e-8  # in the cost's own units, so that every start ends on the same problem
_SETTLED = 1e-3  # of the last barrier: a step that promises less ends the search
_CORRECTIONS = 2  # second-order corrections of a step; more seldom help
_GOOD_GAIN = 0.9  # of the predicted gain: such a step needs no correction
_TO_BOUNDARY = 0.99  # the most of any slack or multiplier that one step may use up
_FIRST_SLACK = 0.1  # of a one-sided residual, which must start strictly positive
_MARGIN = 1e-4  # of the distance between its bounds, by which a start is moved off either
_DIFFERENCE = 1e-7  # about the square root of the rounding error, for unknowns of order 1
# Threads gain nothing on matrices this small, and wait for each other on a busy machine.
one_blas_thread = partial(ThreadpoolController().limit, limits=1, user_api="blas")


class Constraints:
    """Linear inequalities G x ≤ h, each of the form `x[i] - x[j] <= limit`.

    Parameters
    ----------
    rows : ndarray
        A row (i, j, limit) for each inequality. The index -1 reads as zero, so (i, -1, high) is
        an upper bound and (-1, i, -low) a lower one.
    size : int
        The number of unknowns.
    """

    def __init__(self, rows: Floats, size: int) -> None:
        self.rows, self.limits = rows, rows[:, 2]
        self._width = size + 1  # a last unknown, always zero, stands for the index -1
        self._i, self._j = i, j = rows[:, :2].T.astype(int) % self._width
        # The four cells of GᵀG that each row touches, in a flattened matrix.
        self._cells = np.r_[i, j, i, j] * self._width + np.r_[i, j, j, i]

    def times(self, point: Floats) -> Floats:
        """Return G x for the `point` x."""
        padded = np.append(point, 0)
        return padded[self._i] - padded[self._j]

    def gradient(self, weights: Floats) -> Floats:
        """Return Gᵀ w, for `weights` w with one entry a constraint."""
        plus, minus = (np.bincount(side, weights, self._width) for side in (self._i, self._j))
        return np.asarray(plus - minus, float)[:-1]

    def curvature(self, weights: Floats) -> Floats:
        """Return Gᵀ diag(w) G, for `weights` w with one entry a constraint."""
        signed = np.concatenate([weights, weights, -weights, -weights])
        cells = np.asarray(np.bincount(self._cells, signed, self._width**2), float)
        return cells.reshape(self._width, -1)[:-1, :-1]


class Minimum(NamedTuple):
    """Where a search ended, the sum of squares there, and whether that is a local minimum."""

    point: Floats
    misfit: float
    converged: bool


def forward_differences(residuals: Function, point: Floats) -> Floats:
    """Estimate a Jacobian, from one call of the residuals.

    Parameters
    ----------
    residuals : callable
        Takes and returns a row a point.
    point : ndarray
        Where to differentiate. Its unknowns should be of order 1.

    Returns
    -------
    ndarray
        Residuals × unknowns. Whatever the shape of the residuals, the unknowns are the last axis.
    """
    found = residuals(np.vstack([point, point + _DIFFERENCE * np.eye(len(point))]))
    return np.moveaxis(found[1:] - found[0], 0, -1) / _DIFFERENCE


def bounded_least_squares(
    residuals: Function, start: ArrayLike, low: ArrayLike, high: ArrayLike
) -> Minimum:
    """Minimise a sum of squares between bounds, with derivatives by differences.

    Parameters
    ----------
    residuals : callable
        Takes a row a point, and returns a row of residuals for each. Scale both so that the
        unknowns and the best misfit are of order 1, within a factor of a hundred: fit a rate by
        its logarithm.
    start : array_like
        The first point. It may lie on a bound or beyond it, as the fit next to it in a profile may.
    low, high : array_like
        Finite bounds: one number, or one for each unknown.

    Returns
    -------
    Minimum
        The `point`, its `misfit`, and whether the search `converged`.

    Examples
    --------
    >>> found = bounded_least_squares(lambda x: x - [0.5, 3], start=[0, 0], low=0, high=1)
    >>> found.point.round(3), round(found.misfit, 3)
    (array([0.5, 1. ]), 4.0)
    """
    start, low, high = np.broadcast_arrays(np.asarray(start, float), low, high)
    if not (np.isfinite(high - low).all() and (low < high).all()):
        raise InputError("Each lower bound must be finite, and below a finite upper bound.")
    jacobian = partial(forward_differences, residuals)
    unknowns, zero = np.arange(len(start)), np.full(len(start), -1)
    bounds = np.vstack([np.c_[unknowns, zero, high], np.c_[zero, unknowns, -low]])
    constraints, margin = Constraints(bounds, len(start)), _MARGIN * (high - low)
    inside = start.clip(low + margin, high - margin)
    with one_blas_thread():
        return _interior_point(lambda x: residuals(x[None])[0], jacobian, constraints, inside)


def constrained_least_squares(
    residuals: Function,
    jacobian: Function,
    constraints: Constraints,
    start: Floats,
    one_sided: ArrayLike = (),
) -> tuple[Floats, bool]:
    """Minimise a sum of squares under linear constraints.

    Parameters
    ----------
    residuals, jacobian : callable
        Each takes a point. They return its residuals, and their derivatives (residuals × unknowns).
    constraints : Constraints
        The inequalities, which no step crosses.
    start : ndarray
        A point that obeys every constraint strictly.
    one_sided : array_like of int
        The positions of residuals that count only when positive, as a penalty does.

    Returns
    -------
    point : ndarray
        Where the search ended.
    converged : bool
        Whether that is a local minimum. If not, the search stalled or ran out of steps.
    """
    # A kink at zero would stall the search. So each one-sided residual gets a slack variable, an
    # unknown of 0 or more that is added to it and so can cancel a negative value.
    one_sided = np.asarray(one_sided, int)
    size, extra = len(start), len(one_sided)
    first = residuals(start)
    adds_slack = np.equal.outer(np.arange(len(first)), one_sided).astype(float)
    not_negative = np.c_[np.full(extra, -1), size + np.arange(extra), np.zeros(extra)]
    with one_blas_thread():
        found = _interior_point(
            lambda point: residuals(point[:size]) + adds_slack @ point[size:],
            lambda point: np.hstack([jacobian(point[:size]), adds_slack]),
            Constraints(np.vstack([constraints.rows, not_negative]), size + extra),
            np.r_[start, np.maximum(-first[one_sided], _FIRST_SLACK)],
        )
    return found.point[:size], found.converged


@np.errstate(all="ignore")  # a trial that diverges is refused like any other bad one
def _interior_point(
    residuals: Function, jacobian: Function, constraints: Constraints, point: Floats
) -> Minimum:
    """The method at the head of this file. The cost is half the misfit."""
    misses, slack = residuals(point), constraints.limits - constraints.times(point)
    cost = float(misses @ misses) / 2
    if not np.isfinite(cost):
        return Minimum(point, np.inf, False)
    barrier = max(_FIRST_BARRIER * min(cost, _WILD_COST), _LAST_BARRIER)
    multipliers, damping, moved = barrier / slack, cost, True
    for _ in range(_MOST_STEPS):
        if moved:
            slopes = jacobian(point)
            curvature = slopes.T @ slopes + constraints.curvature(multipliers / slack)
        downhill = -misses @ slopes - barrier * constraints.gradient(1 / slack)
        cholesky, direction, singular = dposv(curvature + damping * np.eye(len(point)), downhill)
        decrement, used = float(downhill @ direction), constraints.times(direction)
        if barrier == _LAST_BARRIER and not singular and decrement < _SETTLED * barrier:
            stalled = damping > cost + barrier / _SETTLED  # only the damping made the step small
            return Minimum(point, 2 * cost, not stalled)
        length = _longest_step(used, slack)
        predicted = decrement * length * (1 - length / 2)

        # The valleys curve, so a step that gains too little is bent back into one: a second-order
        # correction removes the part of the residuals that the Jacobian did not foresee.
        step, gain = length * direction, -np.inf
        for _attempt in range(0 if singular else _CORRECTIONS + 1):
            found, left = residuals(point + step), slack - constraints.times(step)
            gained = cost - found @ found / 2 + barrier * np.log(left / slack).sum()
            if not gained > gain:
                break
            gain, trial = gained, (point + step, found, left)
            if gain > _GOOD_GAIN * predicted:
                break
            unforeseen = found - misses - slopes @ step
            step = length * direction - dpotrs(cholesky, unforeseen @ slopes)[0]
            step *= _longest_step(constraints.times(step), slack)

        moved = gain > 0
        if moved:
            # Newton's step towards z s = μ, which holds at the barrier function's minimum.
            change = (barrier + multipliers * used) / slack - multipliers
            multipliers = multipliers + change * _longest_step(-change, multipliers)
            point, misses, slack = trial
            cost = float(misses @ misses) / 2
            # Nielsen's rule: the better the gain was predicted, the more the damping falls.
            damping *= max(1 / 3, 1 - (2 * gain / predicted - 1) ** 3)
            damping = max(damping, barrier / 10)
        else:
            damping *= 8
        if decrement < 10 * barrier:  # near enough to this barrier's minimum to weaken it
            barrier = max(barrier / 10, _LAST_BARRIER)
    return Minimum(point, 2 * cost, False)


def _longest_step(used: Floats, available: Floats) -> float:
    """The share of a step that can be taken, at most 1, if the whole step has `used` so much."""
    return float(_TO_BOUNDARY / max((used / available).max(), _TO_BOUNDARY))
