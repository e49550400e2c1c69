"""The distribution of every forecast of one region. Both methods write theirs here."""

from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.special import boxcox, inv_boxcox, stdtr, stdtrit

from covlib.tracking.delays import Floats
from covlib.tracking.scores import HORIZONS, LEVELS

_TAILS, MEAN_SIZE = 5, 0.949  # of the Student t: its degrees of freedom and mean absolute value
_NOT_SEASONAL = "this disease, or the method asked for, uses no past winters"


class Spread:
    """Forecasts from each week, and the flat baseline's. Every array starts with (week, series).

    The Box-Cox transform of count + `shift` is a Student t around that of the centre, with a scale
    of its own on each side.

    Parameters
    ----------
    completed : array of float
        The newest version's weekly counts, corrected for what is still to be reported.

    Attributes
    ----------
    centres, below, above : array of float
        For each horizon, the median and the two scales. A centre is NaN where there is no forecast.
    shift, power : array of float
        Likewise. The power is 0 for the curve, which makes the transform a logarithm, and ¼ for
        past winters.
    reasons : array of str
        Why that method was used.
    flat : array of float
        For each horizon and level, the flat baseline's quantile.
    persons : array of float
        How many people 1 stood for. It is 1 but for a rate.
    """

    def __init__(self, completed: Floats) -> None:
        by_horizon = (*completed.shape, len(HORIZONS))
        self.completed, self.persons = completed, np.ones(completed.shape)
        self.centres, self.below, self.above = np.full((3, *by_horizon), np.nan)
        self.shift, self.power = np.zeros((2, *by_horizon))
        self.reasons = np.full(completed.shape, _NOT_SEASONAL, object)
        self.flat = np.full((*by_horizon, len(LEVELS)), np.nan)

    def keep(self, series: list[int]) -> None:
        """Keep only some series, in that order. Every attribute has them on its second axis."""
        for name, values in vars(self).items():
            setattr(self, name, values[:, series])

    @property
    def seasonal(self) -> NDArray[np.bool_]:
        """Where past winters made the forecast."""
        return self.power[..., 0] > 0

    @cached_property
    def quantiles(self) -> Floats:
        """For each horizon and each of the `LEVELS`."""
        scales = np.where(LEVELS > 0.5, self.above[..., None], self.below[..., None])
        transformed = self._transformed(self.centres)[..., None] + scales * stdtrit(_TAILS, LEVELS)
        power = self.power[..., None]
        # A root cannot be negative: those quantiles are counts of 0.
        counts = np.where(power * transformed <= -1, 0, inv_boxcox(transformed, power))
        return np.maximum(counts - self.shift[..., None], 0)

    def chance_above(self, count: float) -> Floats:
        """The probability of more than a count, for each forecast."""
        distance = self._transformed(count) - self._transformed(self.centres)
        return stdtr(_TAILS, -distance / np.where(distance > 0, self.above, self.below))

    def _transformed(self, counts: Floats | float) -> Floats:
        return boxcox(counts + self.shift, self.power)
