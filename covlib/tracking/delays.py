"""Durations in days, such as that from infection to a report, and how a user gives them."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy.special import gammainc, gammaincinv

from covlib.errors import InputError, check_number
from covlib.text import quoted

Floats: TypeAlias = NDArray[np.float64]
Indices: TypeAlias = NDArray[np.intp]
Duration: TypeAlias = float | str | tuple[float, float]  # a mean, (mean, sd), or "MEAN,SD"
DurationByRole: TypeAlias = Mapping[str, Duration] | Iterable[str] | str | None

WEEK = 7  # days
_SHORTEST, _LONGEST = 0.5, 60.0  # days; a longer delay would outlast what a forecast looks at
_LEAST_SD = 0.01  # days; daily counts cannot tell it from none
_KEPT = 0.997  # of a kernel's mass; its long thin tail would only cost time


class Distribution(NamedTuple):
    """A Gamma distribution of a duration, by its mean and standard deviation in days."""

    mean: float
    sd: float

    def __str__(self) -> str:
        return f"{self.mean:.3g} ± {self.sd:.2g}"

    def below(self, days: Floats) -> Floats:
        """The distribution function: the chance that the duration is under each of `days`."""
        return gammainc((self.mean / self.sd) ** 2, days * self.mean / self.sd**2)

    def longest(self) -> int:
        """The days that all but one duration in a thousand stay under."""
        return int(gammaincinv((self.mean / self.sd) ** 2, 0.999) * self.sd**2 / self.mean) + 2


Law = Distribution  # its name in the last release


@dataclass(frozen=True)
class Timing:
    """When infections show in one series.

    Attributes
    ----------
    delay : Distribution
        Days from infection to a report, or to a bed.
    stay : Distribution or None
        Days in that bed. None for a series that counts each person once.
    """

    delay: Distribution
    stay: Distribution | None = None

    @cached_property
    def weights(self) -> Floats:
        """The kernel f(d): the weight of the infections of d days ago in today's count.

        It is the delay's daily probabilities. For beds they are convolved with the chance of still
        being there.
        """
        edges = np.r_[0, np.arange(self.delay.longest()) + 0.5]
        weights = np.diff(self.delay.below(edges))
        if self.stay:
            staying = 1 - self.stay.below(np.arange(self.stay.longest(), dtype=float))
            weights = np.convolve(weights, staying)
        weights = weights[: np.searchsorted(weights.cumsum(), _KEPT * weights.sum()) + 1]
        return weights / weights.sum()

    def __str__(self) -> str:
        return f"{self.delay}" + (f", staying {self.stay}" if self.stay else "")


def whole_weeks(days: int) -> int:
    """The days, rounded up to a multiple of seven."""
    return WEEK * math.ceil(days / WEEK)


def as_distribution(
    days: Duration | None, usual: Distribution, what: str, shortest: float = _SHORTEST
) -> Distribution:
    """Read a duration as a user gives it.

    Parameters
    ----------
    days : float, (float, float), str or None
        Its mean, or its mean and sd. Without an sd, that keeps its usual ratio to the mean.
    usual : Distribution
        The default.
    what : str
        What a refusal calls it.
    shortest : float
        The least mean that is taken.

    Returns
    -------
    Distribution
    """
    if days is None or (isinstance(days, str) and not days):
        return usual
    try:
        parts = days.split(",") if isinstance(days, str) else np.atleast_1d(days)
        mean, *rest = map(float, parts)
        (sd,) = rest or [mean * usual.sd / usual.mean]
    except (TypeError, ValueError):
        form = f"MEAN or MEAN,SD, such as {usual.mean:g},{usual.sd:g}"
        raise InputError(f"Give {what} in days as {form}, not {quoted(days)}.") from None
    check_number(f"The mean of {what}, in days,", mean, at_least=shortest, at_most=_LONGEST)
    widest = min(2 * mean, _LONGEST)
    check_number(f"The standard deviation of {what}", sd, at_least=_LEAST_SD, at_most=widest)
    return Distribution(mean, sd)
