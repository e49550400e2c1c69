"""The range of answers that the data allow: hold a quantity, fit the rest again, and compare.

With θ the unknowns, S(θ) the misfit (a sum of squares) and q(θ) any quantity, the profile is

    P(v) = min { S(θ) : q(θ) = v },

and the data allow every v for which P(v) ≤ (1 + rise) · min P.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
import scipy  # which loads scipy.optimize only when it is used

from covlib.errors import InputError

ALLOWED_RISE = 0.05
"""The book's rule: a fit is as good as the best if its misfit is at most this share higher.

The typical miss is then 2.5% larger, which cannot be seen in a plot of the two fits.
"""
STRICT_RISE = 0.005
"""A rule ten times as strict, shown beside the book's to tell how much the choice matters."""

_EDGE_PRECISION = 0.01  # of the gap between the two values of the grid that enclose an edge
_STEEPEST = 1e12  # a higher rise, or a fit that failed, counts as this much
_MOST_ROUNDS = 3  # of looking for the edges, which move if a better fit turns up meanwhile


@dataclass(frozen=True)
class Profile:
    """The best fit at each value of a held quantity, as `profile` finds them.

    Attributes
    ----------
    fits : dict
        The fit at each value, in rising order of the values.
    misfits : pandas.Series
        The misfit at each value.
    least : float
        The lowest misfit known, against which the others are judged.
    """

    fits: Mapping[float, Any]
    misfits: pd.Series
    least: float

    @property
    def rises(self) -> pd.Series:
        """How much worse than the best each fit is, as a share: 0.02 is 2% worse."""
        return (self.misfits / self.least - 1).rename("rise")

    def interval(self, rise: float = ALLOWED_RISE) -> tuple[float, float]:
        """Give the lowest and the highest value that the data allow.

        Parameters
        ----------
        rise : float
            How much worse than the best a fit may be.

        Returns
        -------
        tuple of float
            The two ends, or NaN if no fit is that good. An end that is the first or last value
            tried marks the end of the search, not of what the data allow.
        """
        allowed = self.rises.index[self.rises <= rise]
        return float(allowed.min()), float(allowed.max())

    def table(
        self, measure: Callable[[Any], Mapping[str, Any]], rise: float = np.inf
    ) -> pd.DataFrame:
        """Read other quantities off the fits.

        Parameters
        ----------
        measure : callable
            Takes a fit and returns its quantities by name.
        rise : float, optional
            Leave out the fits that are worse than this, and spare the time to measure them.

        Returns
        -------
        pandas.DataFrame
            A row for each held value, with its `rise` and a column for each quantity.
        """
        rises = self.rises[self.rises <= rise]
        rows = [{"rise": worse, **measure(self.fits[value])} for value, worse in rises.items()]
        return pd.DataFrame(rows, index=rises.index)


def profile(
    refit: Callable[[float, Any], tuple[Any, float]],
    values: Iterable[float],
    start: Any = None,
    *,
    around: float | None = None,
    least: float = np.inf,
    rises: Sequence[float] = (ALLOWED_RISE, STRICT_RISE),
    precision: float | None = None,
) -> Profile:
    """Fit again at each value of a quantity, and find where the fits stop being good enough.

    Parameters
    ----------
    refit : callable
        `refit(value, nearby)` returns the best fit with the quantity held at `value`, and its
        misfit. `nearby` is the fit at the closest value done so far, for a search to start from.
        A fit can be any object. To hold a quantity that is no parameter, see `holding`.
    values : iterable of float
        The values to try. They should reach past what the data allow on both sides.
    start : optional
        What the first call gets as `nearby`: usually the best fit with nothing held.
    around : float, optional
        The quantity's value in `start`. The walk then goes outwards from there.
    least : float, optional
        The misfit of the best fit known, in case none of the `values` reaches it.
    rises : sequence of float
        The rules whose edges are wanted. With none, only the `values` are fitted.
    precision : float, optional
        How closely to find each edge. By default, a hundredth of the gap between two values.

    Returns
    -------
    Profile
        The fits at the `values`, and those made on the way to the edges.

    Examples
    --------
    >>> curve = profile(lambda value, _: (value, 1 + (value - 3) ** 2), [0, 2, 3, 4, 6])
    >>> [round(end, 1) for end in curve.interval()]
    [2.8, 3.2]
    """
    fits: dict[float, Any] = {}
    misfits: dict[float, float] = {}

    def misfit_at(value: float) -> float:
        if value not in fits:
            usable = [done for done in fits if np.isfinite(misfits[done])]
            nearby = fits[min(usable, key=lambda done: abs(done - value))] if usable else start
            fits[value], misfit = refit(value, nearby)
            misfits[value] = np.inf if np.isnan(misfit) else misfit
        return misfits[value]

    grid = [float(value) for value in values]
    for value in grid if around is None else sorted(grid, key=lambda v: abs(v - around)):
        misfit_at(value)
    if not 0 < min(least, *misfits.values()) < np.inf:
        raise InputError("A profile needs a best fit whose misfit is finite and above zero.")

    def rise_at(value: float) -> float:
        return misfit_at(value) / least - 1

    grid.sort()
    for _ in range(_MOST_ROUNDS):
        least = min(least, *misfits.values())
        for rise in rises:
            # The edges lie just outside the lowest and the highest value that is allowed.
            if allowed := [place for place, value in enumerate(grid) if rise_at(value) <= rise]:
                find_edge(rise_at, rise, grid[allowed[0] :: -1], precision)
                find_edge(rise_at, rise, grid[allowed[-1] :], precision)
        if min(misfits.values()) >= least:
            break
    in_order = pd.Series(misfits, name="misfit").sort_index()
    return Profile(dict(sorted(fits.items())), in_order, min(least, in_order.min()))


def find_edge(
    rise_at: Callable[[float], float],
    limit: float,
    stops: Iterable[float],
    precision: float | None = None,
    share: float = 1e-15,
) -> float | None:
    """Walk outwards along a profile until it rises past a limit, and find where it does.

    Parameters
    ----------
    rise_at : callable
        How much worse than the best the fit at a value is. It should remember its answers.
    limit : float
        The highest rise that is allowed.
    stops : iterable of float
        The values to try, from one that is allowed outwards.
    precision : float, optional
        How closely to find the edge. By default, a hundredth of the gap between two stops.
    share : float
        A further error that is allowed, as a share of the edge's value.

    Returns
    -------
    float or None
        The edge, or None if even the last stop is allowed.
    """

    def excess(value: float) -> float:
        # A profile is nearly a parabola. Its square root is nearly a line, which takes few steps.
        return min(max(rise_at(value), 0), _STEEPEST) ** 0.5 - limit**0.5

    for inside, outside in pairwise(stops):
        if excess(outside) > 0:
            precision = precision or _EDGE_PRECISION * abs(outside - inside)
            return float(scipy.optimize.brentq(excess, inside, outside, xtol=precision, rtol=share))
    return None


def holding(
    residuals: Callable[[np.ndarray], np.ndarray],
    quantity: Callable[[np.ndarray], Any],
    value: float,
    slack: float,
) -> Callable[[np.ndarray], np.ndarray]:
    """Add the residual (q(θ) − value) / slack, which makes a search hold a quantity at a value.

    Parameters
    ----------
    residuals : callable
        The fit's residuals at a point θ. If it takes a row a point, `quantity` must too.
    quantity : callable
        Any smooth function q of the point: R0, a date, a number of deaths.
    value : float
        Where to hold it.
    slack : float
        The miss of `value` that counts as much as a residual of 1. It should be far smaller than
        the precision wanted. Compute the misfit from `residuals` alone.

    Returns
    -------
    callable
        The residuals with one more at their end.
    """

    def held(point: np.ndarray) -> np.ndarray:
        miss = (np.asarray(quantity(point), float) - value) / slack
        return np.concatenate([residuals(point), miss[..., np.newaxis]], axis=-1)

    return held
