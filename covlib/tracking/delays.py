"""What is assumed about the days from one infection to the next, and to each kind of report."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy.special import gammainc, gammaincinv

from covlib.errors import InputError, unknown_name
from covlib.text import quoted

Floats: TypeAlias = NDArray[np.float64]
Days: TypeAlias = float | str | tuple[float, float]  # a mean, (mean, sd), or "MEAN,SD"
DaysByRole: TypeAlias = Mapping[str, Days] | Iterable[str] | str | None

WEEK = 7
_SHORTEST, _LONGEST = 0.5, 60.0  # days; a longer delay would outlast what a forecast looks at
_LEAST_SD = 0.01  # days; daily counts cannot tell it from none
_KEPT = 0.997  # of a kernel's mass


class Law(NamedTuple):
    """A Gamma law of a duration, in days."""

    mean: float
    sd: float

    def __str__(self) -> str:
        return f"{self.mean:.3g} ± {self.sd:.2g}"

    def below(self, days: Floats) -> Floats:
        """The chance that the duration is under each number of days."""
        return gammainc((self.mean / self.sd) ** 2, days * self.mean / self.sd**2)

    def longest(self) -> int:
        """The days that all but one duration in a thousand stay under."""
        return int(gammaincinv((self.mean / self.sd) ** 2, 0.999) * self.sd**2 / self.mean) + 2


# Chosen to forecast COVID-19 in Italy up to March 2021. They are not clinical estimates.
GENERATION = Law(6.6, 4.9)
DELAYS = {
    "cases": Law(8, 3),
    "admissions": Law(9, 4),
    "icu_admissions": Law(10, 4.5),
    "ward": Law(9, 4),
    "hospital": Law(9, 4),
    "icu": Law(10, 4.5),
    "deaths": Law(20, 8),
    "active": Law(8, 3),
    "home": Law(8, 3),
}
STAYS = {
    "ward": Law(8, 8),
    "hospital": Law(8, 8),
    "icu": Law(10, 9),
    "active": Law(14, 10),
    "home": Law(14, 10),
}
SERIES_OF_ROLE = {"dead": "deaths", "new_deaths": "deaths", "new_cases": "cases"}
# Most people in hospital are on a ward, and a file's hospital is often read as ward and ICU.
_TWINS = {"ward": "hospital", "hospital": "ward"}


@dataclass(frozen=True)
class Timing:
    """The days from infection to a report and, for people in a bed, the days that they stay."""

    delay: Law
    stay: Law | None = None

    @property
    def weights(self) -> Floats:
        """How much the infections of 0, 1, 2… days ago weigh in today's count. They sum to 1."""
        return _kernel(self)

    def __str__(self) -> str:
        return f"{self.delay}" + (f", staying {self.stay}" if self.stay else "")


def whole_weeks(days: int) -> int:
    """The days, rounded up to a multiple of seven."""
    return WEEK * -(-days // WEEK)


def timings(delays: DaysByRole = None, stays: DaysByRole = None) -> dict[str, Timing]:
    """Each series' timing: the user's where given, else the default."""
    delay, stay = _laws(delays, DELAYS, "delay"), _laws(stays, STAYS, "stay")
    return {name: Timing(delay[name], stay.get(name)) for name in DELAYS}


def assumed_timings(used: Mapping[str, Timing]) -> str:
    """A sentence that lists them."""
    each = "; ".join(f"{name} {timing}" for name, timing in used.items())
    return f"Days from infection (mean ± sd): {each}."


@lru_cache(maxsize=64)
def _kernel(timing: Timing) -> Floats:
    edges = np.r_[0, np.arange(timing.delay.longest()) + 0.5]
    weights = np.diff(timing.delay.below(edges))
    if timing.stay:
        staying = 1 - timing.stay.below(np.r_[0, np.arange(1, timing.stay.longest())])
        weights = np.convolve(weights, staying)
    weights = weights[: np.searchsorted(weights.cumsum(), _KEPT * weights.sum()) + 1]
    return weights / weights.sum()


def generation_time(days: Days | None) -> Law:
    """As a user gives it. Nobody infects on their own day, so its mean is a day at least."""
    return _as_law(days, GENERATION, "the generation time", shortest=1)


def _as_law(days: Days | None, usual: Law, what: str, shortest: float = _SHORTEST) -> Law:
    """A duration as a user gives it. Without an sd, that keeps its usual ratio to the mean."""
    if days is None or (isinstance(days, str) and not days):
        return usual
    try:
        parts = days.split(",") if isinstance(days, str) else np.atleast_1d(days)
        mean, *rest = map(float, parts)
        (sd,) = rest or [mean * usual.sd / usual.mean]
    except (TypeError, ValueError):
        raise InputError(
            f"Give {what} in days as MEAN or MEAN,SD, such as {usual.mean:g},{usual.sd:g}, "
            f"not {quoted(days)}."
        ) from None
    if not shortest <= mean <= _LONGEST:
        raise InputError(
            f"The mean of {what} must be from {shortest:g} to {_LONGEST:g} days, not {mean:g}."
        )
    if not _LEAST_SD <= sd <= min(2 * mean, _LONGEST):
        raise InputError(
            f"The standard deviation of {what} must be from {_LEAST_SD:g} to "
            f"{min(2 * mean, _LONGEST):g} days, not {sd:g}."
        )
    return Law(mean, sd)


def by_role(given: object, example: str) -> dict[str, Days]:
    """A mapping, or entries such as `cases=5,2`, in a list or with spaces between them."""
    if isinstance(given, Mapping):
        pairs = list(given.items())
    else:
        entries = given if isinstance(given, list | tuple) else str(given or "").split()
        if wrong := [entry for entry in entries if "=" not in str(entry)]:
            raise InputError(f"Name the series too, as in {example}, not {quoted(wrong[0])}.")
        pairs = [entry.partition("=")[::2] for entry in entries]
    values: dict[str, Days] = {}
    for role, value in pairs:
        name = SERIES_OF_ROLE.get(key := str(role).strip().lower(), key)
        if str(earlier := values.setdefault(name, value)) != str(value):
            raise InputError(
                f"{quoted(name)} is given twice, as {quoted(earlier)} and {quoted(value)}. "
                "Give one value for each series."
            )
    return values


def unused_timings(delays: DaysByRole, stays: DaysByRole, used: Iterable[str]) -> list[str]:
    """A caution for each duration that was given for a series that is not fitted."""
    fitted = {*used, *(_TWINS.get(name) for name in used)}
    return [
        f"The {what} of {name} has no effect: no such series is fitted."
        for what, given in (("delay", delays), ("stay", stays))
        for name in by_role(given, "")
        if name not in fitted
    ]


def _laws(given: DaysByRole, usual: dict[str, Law], what: str) -> dict[str, Law]:
    laws = {}
    for name, days in by_role(given, "ward=9,4").items():
        if name not in usual:
            raise unknown_name(f"series for a {what}:", name, usual)
        laws[name] = _as_law(days, usual[name], f"the {what} of {name}")
    for name, twin in _TWINS.items():
        if name in laws:
            laws.setdefault(twin, laws[name])
    return usual | laws
