"""Calibrating SIDARTHE as Simoni et al. (2020) do: rates that change on given days, fitted at once.

Both optimisers search the unit cube. Each coordinate places one unknown, on a logarithmic scale,
within the range that the bounds, the interval before and the orderings leave it. Every point of
the cube therefore obeys those constraints; the others are penalties.
"""

import time
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numba
import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from threadpoolctl import threadpool_limits

from covlib.dates import Day, as_day
from covlib.engine.model import Floats
from covlib.engine.solve import MAX_STEP, integrate
from covlib.errors import InputError, unknown_name
from covlib.sidarthe import cube
from covlib.sidarthe.fits import Fits, basic_reproduction, interval_of_day, total
from covlib.sidarthe.model import CAPPED, INFECTED, POPULATION, SIDARTHE, TIED, UNDETECTED

FITTED_SERIES = ["active", "outside_icu", "icu", "dead", "recovered"]
BREAKS = ("2020-03-01", "2020-03-11", "2020-03-22", "2020-03-28", "2020-04-10", "2020-05-04",
          "2020-05-18")  # fmt: skip
HIGHEST_R0 = 6.0
OPTIMISERS = ("least_squares", "cma")
CMA_EVALUATIONS = 100_000
# Whether the bounds apply in every interval, and whether the first R0 is held at its cap.
VARIANTS = {"P": (True, True), "F": (True, False), "U": (False, False), "UP": (False, True)}

_HIDDEN = [*INFECTED[:4], "healed_undetected"]  # the states fitted on the first day
_HIDDEN_SHARE = (1e-9, 1e-4)  # of the population
_SEARCH_STEP = 0.5  # days; the final costs use the engine's usual step

_RATES = list(SIDARTHE.bounds)
_LIMITS = np.array(list(SIDARTHE.bounds.values()))
_CAPS = np.array([_RATES.index(CAPPED[name]) if name in CAPPED else -1 for name in _RATES])
_DEFAULTS = np.array([parameter.value or np.nan for parameter in SIDARTHE.parameters])
_SOURCES = np.array(
    [_RATES.index(TIED.get(p.name, p.name)) if p.value is None else -1 for p in SIDARTHE.parameters]
)


def fitted_series(bulletin: pd.DataFrame) -> pd.DataFrame:
    """The five series that the paper fits, from the bulletin's columns."""
    outside = bulletin["home"] + bulletin["ward"]
    return bulletin.assign(active=outside + bulletin["icu"], outside_icu=outside)[FITTED_SERIES]


class Problem:
    """The residuals of one variant, at any number of points of the unit cube at once.

    With `first_case`, one more penalty asks that a single undetected case with symptoms on that
    day grows, at the first interval's rates, to the number infected on the first day of data.
    """

    def __init__(
        self,
        observed: pd.DataFrame,
        variant: str = "P",
        breaks: Sequence[Day] = BREAKS,
        first_case: Day | None = None,
    ) -> None:
        if variant not in VARIANTS:
            raise unknown_name("variant", str(variant), VARIANTS)
        self.always_bounded, self.holds_r0 = VARIANTS[variant]
        self.days = pd.DatetimeIndex(observed.index)
        self.starts = pd.DatetimeIndex([self.days[0], *(as_day(day, "A break") for day in breaks)])
        for earlier, later in pairwise([*self.starts, self.days[-1]]):
            if earlier >= later:
                raise InputError(
                    "The breaks must be in order and inside the data, but "
                    f"{earlier:%Y-%m-%d} is not before {later:%Y-%m-%d}."
                )
        data = observed[FITTED_SERIES].to_numpy(float)
        peak = data.max(axis=0)
        daily = self.days.equals(pd.date_range(self.days[0], self.days[-1]))
        if not (daily and np.all(peak > 0)):
            raise InputError("Each series needs a count for every day, and one above zero.")
        self.lead = None
        if first_case is not None:
            self.lead = (self.days[0] - as_day(first_case, "first_case")).days
            if self.lead < 1:
                raise InputError("The first case must come before the data begin.")
        self.size = len(self.starts) * len(_RATES) + len(_HIDDEN)
        self._schedule = interval_of_day(self.starts, self.days)
        self._data = data.ravel()
        self._weights = (peak * np.maximum(data, 0.001 * peak)).ravel() ** -0.5
        self._series = np.ascontiguousarray(SIDARTHE.series_matrix(FITTED_SERIES).T)
        self._hidden = SIDARTHE.series_matrix(_HIDDEN)
        known = ["icu", "dead", "recovered"]
        self._known = observed[known].iloc[0].to_numpy(float) @ SIDARTHE.series_matrix(known)

    def decode(self, points: Floats) -> tuple[Floats, Floats]:
        """The initial states and the parameters of each interval, for rows of coordinates."""
        low, high = _HIDDEN_SHARE
        hidden = POPULATION * low * (high / low) ** points[:, -len(_HIDDEN) :]
        initial = self._known + hidden @ self._hidden
        initial[:, 0] = POPULATION - initial.sum(axis=1)
        places = points[:, : -len(_HIDDEN)].reshape(len(points), -1, len(_RATES)).copy()
        rates = _chain(places, _LIMITS, _CAPS, self.always_bounded)
        return initial, np.where(_SOURCES < 0, _DEFAULTS, rates[..., _SOURCES])

    def residuals(self, points: Floats, max_step: float = _SEARCH_STEP) -> Floats:
        """Points × residuals: the weighted misses, then the penalties."""
        initial, parameters = self.decode(points)
        states = integrate(SIDARTHE, initial, parameters, 1.0, self._schedule, max_step)
        excess = basic_reproduction(parameters) - HIGHEST_R0
        excess[:, int(self.holds_r0) :] = excess[:, int(self.holds_r0) :].clip(min=0)
        seen = np.log(total(initial, "active") / total(initial, *UNDETECTED)).clip(min=0)
        misses = (states.reshape(-1, states.shape[-1]) @ self._series).reshape(len(points), -1)
        misses -= self._data
        misses *= self._weights
        parts = [misses, excess, seen]
        if self.lead is not None:
            parts.append(np.log(self._grown(parameters) / total(initial, *INFECTED)))
        return np.column_stack(parts)

    def cost(self, points: Floats, max_step: float = _SEARCH_STEP) -> Floats:
        with np.errstate(all="ignore"):  # without bounds, a rate can outrun the step
            return np.fmin(np.square(self.residuals(points, max_step)).sum(axis=1), cube.DIVERGED)

    def draw_start(self, rng: np.random.Generator) -> Floats:
        """A growing epidemic whose rates then drift a little."""
        ranges = np.tile([0.3, 0.8], (self.size, 1))
        ranges[: len(_RATES)], ranges[0] = (0.05, 0.95), (0.7, 0.98)
        ranges[-len(_HIDDEN) :] = 0.4, 0.9
        return rng.uniform(*ranges.T)

    def _grown(self, parameters: Floats) -> Floats:
        endless = 1e100  # people, so that a fast outbreak cannot burn out and look slow
        first = parameters[:, :1].copy()
        first[..., -1] = endless
        seed = SIDARTHE.state_array({"susceptible": endless, "undetected_ill": 1})
        return total(integrate(SIDARTHE, seed, first, self.lead or 0)[:, -1], *INFECTED)


def calibrate(
    problem: Problem,
    repeats: int = 100,
    optimiser: str = "least_squares",
    seed: int = 0,
    workers: int = -1,
) -> Fits:
    """Fit from `repeats` random starts. Start k depends on `seed` and k alone."""
    if optimiser not in OPTIMISERS:
        raise unknown_name("optimiser", str(optimiser), OPTIMISERS)
    if repeats < 1 or seed < 0 or not (workers >= 1 or workers == -1):
        raise InputError(
            "A calibration needs at least 1 repeat, a seed of 0 or more, "
            "and at least 1 worker (or -1 for all cores)."
        )
    seeds = np.random.SeedSequence(seed).spawn(repeats)
    pool = Parallel(workers, prefer="threads")
    problem.cost(np.full((1, problem.size), 0.5))  # compiles before the workers start
    # Threads in BLAS change the rounding, and along a flat valley that changes the fit.
    with threadpool_limits(1):
        results = pool(delayed(_search)(problem, optimiser, each) for each in seeds)
    points, seconds = map(np.array, zip(*results, strict=True))
    cost = problem.cost(points, MAX_STEP)
    return Fits(*problem.decode(points), problem.starts, problem.days, cost, seconds)


def _search(problem: Problem, optimiser: str, seed: np.random.SeedSequence) -> tuple[Floats, float]:
    rng = np.random.default_rng(seed)
    start = problem.draw_start(rng)
    began = time.thread_time()
    if optimiser == "cma":
        point = cube.cma_es(problem.cost, start, CMA_EVALUATIONS, rng)
    else:
        point = cube.levenberg_marquardt(problem.residuals, problem.cost, start)
    return point, time.thread_time() - began


@numba.njit(cache=True, nogil=True)
def _chain(places: Floats, limits: Floats, caps: Any, always_bounded: bool) -> Floats:
    """Rates from their places in the range left to them; both are points × intervals × rates."""
    rates, first = np.empty_like(places), np.empty((places.shape[1], places.shape[2], 3))
    for point, interval, rate in np.ndindex(places.shape):
        low, high = limits[rate, 0], limits[rate, 1]
        if interval:
            if not always_bounded:
                low, high = 0.0, np.inf
            before = rates[point, interval - 1, rate]
            low, high = max(low, 0.5 * before), min(high, 1.5 * before)
        if caps[rate] >= 0:
            high = min(high, rates[point, interval, caps[rate]])
        here = low, high, places[point, interval, rate]
        if point == 0:
            first[interval, rate] = here
        # A finite difference leaves most rates as the first point has them, and powers are slow.
        known = first[interval, rate]
        if point and here == (known[0], known[1], known[2]):
            rates[point, interval, rate] = rates[0, interval, rate]
        else:
            rates[point, interval, rate] = low * (high / low) ** here[2]
    return rates
