"""How uncertain anything is that follows from a fit: a derived quantity, or the fitted curves.

Throughout, θ holds the logarithms of the unknowns, and r(θ) the residuals in units of their noise.
"""

from collections.abc import Callable, Mapping
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.optimize import least_squares

from covlib.engine.model import Floats
from covlib.engine.profiles import Experiment
from covlib.engine.ranges import find_edge, holding
from covlib.engine.search import forward_differences
from covlib.errors import InputError

Quantity = Callable[[Mapping[str, Any]], Any]  # of all parameters and initial states, by name

_SLACK = 0.01  # of a quantity's standard error; a held value is then missed by 1e-4 of its distance
_PRECISION = 0.002  # of that error: how closely an end is found
# Where to look for an end, in multiples of its distance by the linear approximation: a little
# beyond it, and then three times as far each time.
_STOPS = np.r_[0, 1.25 * 3 ** np.arange(12)]
_ON_BOUND = 1e-3  # in a logarithm


class Interval(NamedTuple):
    """An estimate and its interval. It is not `identified` if a bound holds an end in."""

    estimate: float
    low: float
    high: float
    identified: bool


def profile_interval(best: Experiment, threshold: float, quantity: Quantity) -> Interval:
    """The values of a quantity at which χ² = Σ r² lies within `threshold` of the best fit's."""
    centre, limits = _centre(best), _limits(best)
    measured, residuals = _of_logarithms(best, quantity), _of_logarithms(best, best.misses)
    estimate = float(measured(centre))
    gradient = forward_differences(measured, centre)
    error = float(np.sqrt(gradient @ _covariance(best) @ gradient))
    if not np.isfinite([estimate, error]).all():
        raise InputError("That quantity is not a finite number at the best fit.")
    if error == 0:  # it depends on nothing that was fitted
        return Interval(estimate, estimate, estimate, True)

    points = {estimate: centre}  # the best θ for each value that was tried

    @cache
    def rise_at(value: float) -> float:
        """It is steep where the bounds keep the quantity from reaching the value."""
        if value == estimate:
            return 0
        held = holding(residuals, measured, value, _SLACK * error)
        start = points[min(points, key=lambda tried: abs(tried - value))].clip(*limits)
        found = least_squares(held, start, partial(forward_differences, held), limits)
        points[value] = found.x
        return 2 * found.cost - best.misfit

    reaches = _STOPS * error * threshold**0.5
    edges = [
        find_edge(rise_at, threshold, stops, _PRECISION * error)
        for stops in (estimate - reaches, estimate + reaches)
    ]
    allowed = [value for value in points if rise_at(value) <= threshold]
    low, high = float(min(allowed)), float(max(allowed))
    room = min(np.abs(points[end] - limits).min() for end in (low, high))
    return Interval(estimate, low, high, bool(room > _ON_BOUND and None not in edges))


def linear_band(best: Experiment, threshold: float) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Each day's interval for the model's mean μ, from var(ln μ) = gᵀ Σ g with g = ∂ln μ/∂θ."""
    means = best.predicted
    slopes = forward_differences(_of_logarithms(best, best.predict), _centre(best))
    variances = np.einsum("dsi,ij,dsj->ds", slopes, _covariance(best), slopes)
    factor = np.exp(np.sqrt(threshold * variances) / means.where(means > 0, np.inf))
    return means / factor, means * factor


def _centre(best: Experiment) -> Floats:
    return np.log([best.values[name] for name in best.bounds])


def _limits(best: Experiment) -> Floats:
    return np.log(list(best.bounds.values())).T


def _covariance(best: Experiment) -> Floats:
    """Σ = (JᵀJ)⁻¹ for the Jacobian J of r. Where the data say nothing, the bounds limit it."""
    jacobian = forward_differences(_of_logarithms(best, best.misses), _centre(best))
    widths = np.ptp(_limits(best), axis=0)
    return np.linalg.inv(jacobian.T @ jacobian + np.diag(12 / widths**2))  # a uniform's 1/var


def _of_logarithms(best: Experiment, function: Quantity) -> Callable[[Floats], Floats]:
    """A function of the values by name, as a function of θ. It also takes a row a point."""

    def at(points: Floats) -> Floats:
        unknowns = dict(zip(best.bounds, np.exp(points).T, strict=True))
        found = function({**best.values, **unknowns})
        # A quantity that depends on no unknown gives one number for all the rows.
        return found if np.ndim(found) else np.full(points.shape[:-1], found)

    return at
