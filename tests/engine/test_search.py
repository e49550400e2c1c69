"""The constrained search, against SciPy's and against closed forms."""

import numpy as np
import pytest
from scipy import optimize
from threadpoolctl import threadpool_info, threadpool_limits

from covlib import InputError
from covlib.engine import bounded_least_squares, search


@pytest.mark.parametrize("seed", range(5))
def test_the_search_ends_where_scipys_does_on_a_small_curved_problem(seed):
    rng = np.random.default_rng(seed)
    mixing, target = rng.uniform(0, 1, (12, 4)), rng.uniform(1, 4, 12)
    rows = np.array([[0, 1, -0.1], [1, 2, 0.2], [3, -1, 0.1], *([-1, k, 1] for k in range(4))])
    dense = np.eye(5)[rows[:, 0].astype(int), :4] - np.eye(5)[rows[:, 1].astype(int), :4]
    start = np.array([-0.5, 0, 0, 0])

    def residuals(point):
        return mixing @ np.exp(point) - target

    def cost(point):
        misses = residuals(point)
        return np.square(misses[:8]).sum() + np.square(misses[8:].clip(min=0)).sum()

    ours, converged = search.constrained_least_squares(
        residuals,
        lambda x: mixing * np.exp(x),
        search.Constraints(rows, 4),
        start,
        np.arange(8, 12),
    )
    linear = optimize.LinearConstraint(dense, ub=rows[:, 2])
    theirs = optimize.minimize(cost, start, method="SLSQP", constraints=linear, tol=1e-13)
    assert converged and ours == pytest.approx(theirs.x, abs=1e-4)


@pytest.mark.parametrize("seed", range(5))
def test_plain_bounds_give_scipys_minimum(seed):
    rng = np.random.default_rng(seed)
    mixing, wanted = rng.uniform(0, 1, (8, 30)), rng.normal(0, 1, 8)

    def residuals(points):
        return (np.exp(points) - np.exp(wanted)) @ mixing

    start = np.zeros(8)
    theirs = optimize.least_squares(residuals, start, bounds=(-0.5, 0.5), ftol=1e-14, gtol=1e-14)
    ours = bounded_least_squares(residuals, start, -0.5, 0.5)
    assert theirs.active_mask.any() and ours.converged
    assert ours.misfit == pytest.approx(2 * theirs.cost, rel=1e-6)
    np.testing.assert_allclose(ours.point, theirs.x, atol=1e-3)


def test_a_start_may_lie_on_or_beyond_a_bound():
    found = bounded_least_squares(lambda x: x - [0.5, 3], [0, 7], 0, 1)
    assert found.converged and found.point == pytest.approx([0.5, 1], abs=1e-6)


def test_a_start_that_gives_no_number_is_not_called_a_minimum():
    found = bounded_least_squares(lambda x: np.log(x - 2), [0.5], 0, 1)
    assert not found.converged and found.misfit == np.inf


@pytest.mark.parametrize(("low", "high"), [(1, 1), (2, 1), (0, np.inf), (np.nan, 1)])
def test_impossible_bounds_are_refused(low, high):
    with pytest.raises(InputError, match="lower bound"):
        bounded_least_squares(lambda x: x, [1], low, high)


def test_a_search_uses_one_blas_thread_and_gives_the_others_back():
    def threads():
        return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}

    seen = []

    def residuals(point):
        if not seen:
            seen.append(threads())
        return point

    with threadpool_limits(2):
        if threads() != {2}:
            pytest.skip("This BLAS has no threads to limit.")
        bounded_least_squares(residuals, [1], -1, 2)
        assert seen == [{1}] and threads() == {2}


def test_the_released_names_still_search():
    from covlib.bergamo.search import descend

    from covlib.sidarthe.search import Walls, constrained_least_squares

    point, squares = descend(lambda x: x - 3, np.zeros(1), np.zeros(1), np.ones(1))
    assert (point[0], squares) == pytest.approx((1, 4))
    at_most_one = Walls(np.array([[0, -1, 1.0]]), 1)
    point, _ = constrained_least_squares(
        lambda x: x - 3, lambda _: np.eye(1), at_most_one, np.zeros(1)
    )
    assert point == pytest.approx([1])
