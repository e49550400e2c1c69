"""Calibrating SIDARTHE as Simoni et al. (2020) do: rates that change on given days, fitted at once.

A point holds the logarithms of each interval's rates, then the first day's hidden states as shares
of their upper bound. In those terms the bounds, the steps between intervals and the orderings are
linear constraints, which no search crosses. The paper's other constraints are penalties.

The cost, which the book calls the misfit, is summed over the days and the series y with peak m:

    cost = Σ (model − y)² / (m · max(y, m / 1000)) + Σ penalty².
"""

import time
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from numpy.typing import ArrayLike

from covlib.dates import Day, as_day
from covlib.engine.model import Floats
from covlib.engine.ranges import holding
from covlib.engine.search import (
    Constraints,
    Function,
    constrained_least_squares,
    forward_differences,
    one_blas_thread,
)
from covlib.engine.solve import MAX_STEP, integrate
from covlib.errors import InputError, check_names, check_number
from covlib.sidarthe import search
from covlib.sidarthe.fits import Fits, basic_reproduction, interval_of_day, total
from covlib.sidarthe.model import (
    CAPPED,
    EVER_INFECTED,
    INFECTED,
    POPULATION,
    SIDARTHE,
    TIED,
    UNDETECTED,
)

FITTED_SERIES = ["active", "outside_icu", "icu", "dead", "recovered"]
BREAKS = ("2020-03-01", "2020-03-11", "2020-03-22", "2020-03-28", "2020-04-10", "2020-05-04",
          "2020-05-18")  # fmt: skip
"""The days on which the paper lets the rates change."""
HIGHEST_R0 = 6.0
"""The paper's cap on the basic reproduction number."""
OPTIMISERS = ("least_squares", "cma")
CMA_EVALUATIONS = 100_000
"""Solutions of the model after which CMA-ES stops."""
VARIANTS = {"P": (True, True), "F": (True, False), "U": (False, False), "UP": (False, True)}
"""Whether the bounds apply in every interval, and whether the first R0 is held at its cap.

P has a pinned R0 and F a free one. U and UP leave the later intervals unbounded.
"""

_HIDDEN = [*INFECTED[:4], "healed_undetected"]  # the states fitted on the first day
_MOST_HIDDEN = 1e-4 * POPULATION  # the paper's bound on each of them
_HIDDEN_LIMITS = 1e-5, 1.0  # as a share of that
_STEPS = np.log([0.5, 1.5])  # the paper's limits on a rate, from one interval to the next
_SMALL_COUNT = 0.001  # of a series' peak; lower counts get no more weight, or zeros would rule
_SURVEY_WEIGHT = 3.0  # on the logarithm; enough to hold the infections within about a percent
_DRAWS = 32  # random points, of which a search starts from the best
_INSIDE = 0.999  # of the way from the middle to the nearest constraint, where a refit starts
_DIVERGED = 1e12  # the cost of a solution that is not finite
_SEARCH_STEP = 0.5  # days; the final costs use the engine's usual step

_RATES = list(SIDARTHE.bounds)
_LIMITS = np.log(list(SIDARTHE.bounds.values()))
_CAPS = [(_RATES.index(name), _RATES.index(cap)) for name, cap in CAPPED.items()]
# A parameter is either fixed or a copy of one fitted rate: parameters = _FIXED + rates @ _COPIES.
_FIXED = np.array([parameter.value or 0 for parameter in SIDARTHE.parameters])
_COPIES = 1.0 * np.equal.outer(_RATES, [TIED.get(name, name) for name in SIDARTHE.parameter_names])
_SERIES = np.ascontiguousarray(SIDARTHE.series_matrix(FITTED_SERIES).T)


def fitted_series(bulletin: pd.DataFrame) -> pd.DataFrame:
    """Build the five series that the paper fits.

    Parameters
    ----------
    bulletin : pandas.DataFrame
        Daily counts, as `load_bulletin` returns them.

    Returns
    -------
    pandas.DataFrame
        The `active` cases, those `outside_icu` and in `icu`, the `dead` and the `recovered`.
    """
    outside = bulletin["home"] + bulletin["ward"]
    return bulletin.assign(active=outside + bulletin["icu"], outside_icu=outside)[FITTED_SERIES]


class Problem:
    """One variant of the calibration: its data, unknowns, constraints and residuals.

    Parameters
    ----------
    observed : pandas.DataFrame
        The series of `fitted_series`, with a row for every day.
    variant : str
        A key of `VARIANTS`.
    breaks : sequence of dates
        The days on which the rates may change.
    first_case : date, optional
        If given, the epidemic is one unbroken trajectory from a single undetected case with
        symptoms on that day, at the first interval's rates. No starting state is fitted.
    infections : float, optional
        Holds the number ever infected by the last day, as a survey would. Its penalty is part
        of the cost.
    """

    def __init__(
        self,
        observed: pd.DataFrame,
        variant: str = "P",
        breaks: Sequence[Day] = BREAKS,
        first_case: Day | None = None,
        infections: float | None = None,
    ) -> None:
        check_names("variant", [variant], VARIANTS)
        self.always_bounded, self.holds_r0 = VARIANTS[variant]
        self.days = pd.DatetimeIndex(observed.index)
        self.starts = pd.DatetimeIndex([self.days[0], *(as_day(day, "A break") for day in breaks)])
        for earlier, later in pairwise([*self.starts, self.days[-1]]):
            if earlier >= later:
                raise InputError(
                    "The breaks must be in order and inside the data, but "
                    f"{earlier:%Y-%m-%d} is not before {later:%Y-%m-%d}."
                )
        data = np.ascontiguousarray(observed[FITTED_SERIES], float)  # a fifth quicker in a search
        peak = data.max(axis=0)
        daily = self.days.equals(pd.date_range(self.days[0], self.days[-1]))
        if not (daily and np.all(peak > 0)):
            raise InputError("Each series needs a count for every day, and one above zero.")
        self.lead = 0  # days from the earliest state to the first count
        if infections is not None:
            check_number("infections", infections, above=0, below=POPULATION)
        if first_case is None:
            known = ["icu", "dead", "recovered"]
            self._known = observed[known].iloc[0].to_numpy(float) @ SIDARTHE.series_matrix(known)
            self._hidden = SIDARTHE.series_matrix(_HIDDEN)
        else:
            self.lead = (self.days[0] - as_day(first_case, "first_case")).days
            if self.lead < 1:
                raise InputError("The first case must come before the data begin.")
            self._known = SIDARTHE.state_array({"undetected_ill": 1})
            self._hidden = np.empty((0, len(SIDARTHE.states)))
        self._rate_count = len(self.starts) * len(_RATES)
        self.size = self._rate_count + len(self._hidden)
        self._schedule = np.r_[[0] * self.lead, interval_of_day(self.starts, self.days)].astype(int)
        self._data, self._weights = data, (peak * np.maximum(data, _SMALL_COUNT * peak)) ** -0.5
        self._survey, self._infections = (_SURVEY_WEIGHT, infections) if infections else (0.0, 1.0)
        # The penalties that count only when positive: each R0 that is not held, and the first
        # day's excess of detected over undetected cases.
        self.one_sided = data.size + np.arange(self.holds_r0, len(self.starts) + 1)

    def constraints(self) -> Constraints:
        """Return the bounds, the steps between intervals and the orderings, as inequalities."""
        rates = np.arange(self._rate_count).reshape(-1, len(_RATES))
        bounded = rates if self.always_bounded else rates[:1]
        # Each is low <= x[i] - x[j] <= high, for arrays of places i and j.
        ranges: list[tuple[Any, ...]] = [
            (bounded, -1, *_LIMITS.T),
            (np.arange(self._rate_count, self.size), -1, *_HIDDEN_LIMITS),
            (rates[1:], rates[:-1], *_STEPS),
        ]
        sides: list[tuple[Any, ...]] = [(rates[:, rate], rates[:, cap], 0) for rate, cap in _CAPS]
        for i, j, low, high in ranges:
            sides += [(i, j, high), (j, i, -low)]
        rows = [np.stack(np.broadcast_arrays(*side), axis=-1).reshape(-1, 3) for side in sides]
        return Constraints(np.vstack(rows), self.size)

    walls = constraints  # its released name

    def from_cube(self, places: Floats) -> Floats:
        """Turn rows of `places` in the unit cube into points that obey the constraints.

        Each coordinate, from 0 to 1, spans the room that the earlier ones leave to its unknown.
        """
        points = places.copy()
        low, high = np.broadcast_to(_LIMITS.T[:, None], (2, len(places), len(_RATES)))
        for first in range(0, self._rate_count, len(_RATES)):
            place, rates = (rows[:, first : first + len(_RATES)] for rows in (places, points))
            rates[:] = low + place * (high - low)
            for rate, cap in _CAPS:
                room = np.minimum(high[:, rate], rates[:, cap]) - low[:, rate]
                rates[:, rate] = low[:, rate] + place[:, rate] * room
            low, high = rates + _STEPS[:, None, None]
            if self.always_bounded:
                low, high = np.maximum(low, _LIMITS[:, 0]), np.minimum(high, _LIMITS[:, 1])
        hidden = places[:, self._rate_count :]
        points[:, self._rate_count :] = _HIDDEN_LIMITS[0] ** (1 - hidden)
        return points

    def decode(self, points: Floats) -> tuple[Floats, Floats]:
        """Return the earliest states and each interval's parameters, for rows of `points`."""
        initial = self._known + _MOST_HIDDEN * points[:, self._rate_count :] @ self._hidden
        initial[:, 0] = POPULATION - initial.sum(axis=1)
        rates = np.exp(points[:, : self._rate_count]).reshape(len(points), -1, len(_RATES))
        return initial, _FIXED + rates @ _COPIES

    def encode(self, fits: Fits) -> Floats:
        """Return points near `fits`, drawn towards the middle until they obey every constraint."""
        rates = fits.parameters[..., [SIDARTHE.parameter_names.index(name) for name in _RATES]]
        hidden = (fits.initial @ self._hidden.T / _MOST_HIDDEN).clip(*_HIDDEN_LIMITS)
        points = np.hstack([np.log(rates).reshape(len(fits), -1), hidden])
        middle, constraints = self.from_cube(np.full((1, self.size), 0.5))[0], self.constraints()
        room = constraints.limits - constraints.times(middle)
        beyond = [max((constraints.times(point - middle) / room).max(), 1) for point in points]
        return middle + (points - middle) * _INSIDE / np.c_[beyond]

    def residuals(self, points: Floats, max_step: float = _SEARCH_STEP) -> Floats:
        """Return a row for each of `points`: the weighted misses, then the penalties."""
        initial, parameters = self.decode(points)
        states = integrate(SIDARTHE, initial, parameters, 1.0, self._schedule, max_step)
        misses = (states[:, self.lead :] @ _SERIES - self._data) * self._weights
        first, last = states[:, self.lead], states[:, -1]
        return np.column_stack(
            [
                misses.reshape(len(points), -1),
                basic_reproduction(parameters) - HIGHEST_R0,
                np.log(total(first, "active") / total(first, *UNDETECTED)),
                self._survey * np.log(total(last, *EVER_INFECTED) / self._infections),
            ]
        )

    def cost(self, points: Floats, max_step: float = _SEARCH_STEP) -> Floats:
        """Return the cost of each of `points`, solving in steps of at most `max_step` days."""
        with np.errstate(all="ignore"):  # without bounds, a rate can outrun the step
            residuals = self.residuals(points, max_step)
            residuals[:, self.one_sided] = residuals[:, self.one_sided].clip(min=0)
            return np.fmin(np.square(residuals).sum(axis=1), _DIVERGED)

    def jacobian(self, point: Floats) -> Floats:
        """Return the derivatives at one `point`: residuals × unknowns."""
        return forward_differences(self.residuals, point)

    def draw_start(self, rng: np.random.Generator) -> Floats:
        """Draw a place in the cube with `rng`: a growing epidemic whose rates drift a little."""
        ranges = np.tile([0.3, 0.8], (self.size, 1))  # later rates stay near the ones before
        ranges[: len(_RATES)] = 0.05, 0.95  # the first rates may be nearly anything
        ranges[0] = 0.7, 0.98  # but contagion must be high
        ranges[self._rate_count :] = 0.4, 0.9  # from a few hidden people to a few thousand
        return rng.uniform(*ranges.T)


def calibrate(
    problem: Problem,
    repeats: int = 100,
    optimiser: str = "least_squares",
    seed: int = 0,
    workers: int = -1,
) -> Fits:
    """Fit SIDARTHE from random starts.

    Parameters
    ----------
    problem : Problem
        The data and the constraints.
    repeats : int
        The number of searches. About half of them find Italy's best optimum.
    optimiser : {"least_squares", "cma"}
        CMA-ES is the paper's. It is far slower, and stops before it has converged.
    seed : int
        Start k depends on the seed and on k alone.
    workers : int
        Searches that run at once, or -1 for one a core. It changes no result.

    Returns
    -------
    Fits
        Where each search ended.
    """
    check_names("optimiser", [optimiser], OPTIMISERS)
    check_number("repeats", repeats, whole=True, at_least=1)
    check_number("The seed", seed, whole=True, at_least=0)
    if workers != -1:
        check_number("workers", workers, at_least=1, why="Or give -1, for all cores.")
    search_from = partial(_evolve if optimiser == "cma" else _descend_from_random, problem)
    generators = map(np.random.default_rng, np.random.SeedSequence(seed).spawn(repeats))
    return _search_all(problem, search_from, generators, workers)


def refit(
    problem: Problem,
    fits: Fits,
    quantity: Callable[[Fits], ArrayLike] | None = None,
    value: float = 0,
    slack: float = 0.1,
) -> Fits:
    """Fit again by least squares, starting from earlier fits, and perhaps with a quantity held.

    Parameters
    ----------
    problem : Problem
        The data and the constraints.
    fits : Fits
        Solutions of a similar problem, with as many intervals. A search starts from each.
    quantity : callable, optional
        What to hold. It takes `Fits` and returns a number for each, smooth in the rates.
    value, slack : float
        Where to hold it, and how firmly: see `covlib.engine.holding`.

    Returns
    -------
    Fits
        Where each search ended. The cost leaves out the residual that holds the quantity.
    """
    if len(fits.starts) != len(problem.starts):
        raise InputError("A refit needs as many intervals as the fits that it starts from.")
    residuals: Function = problem.residuals
    if quantity is not None:
        residuals = holding(residuals, lambda rows: quantity(_as_fits(problem, rows)), value, slack)
    return _search_all(problem, partial(_descend, problem, residuals), problem.encode(fits), 1)


def _as_fits(problem: Problem, points: Floats) -> Fits:
    """The epidemics that `points` stand for, as yet without their costs and times."""
    initial, parameters = problem.decode(points)
    if problem.lead:
        initial = integrate(SIDARTHE, initial, parameters, 1.0, [0] * problem.lead)[:, -1]
    unknown = np.full(len(points), np.nan)
    return Fits(initial, parameters, problem.starts, problem.days, unknown, unknown)


def _search_all(
    problem: Problem,
    search_from: Callable[[Any], tuple[Floats, bool]],
    starts: Iterable[Any],
    workers: int,
) -> Fits:
    def timed(start: Any) -> tuple[Floats, bool, float]:
        began = time.thread_time()
        return *search_from(start), time.thread_time() - began

    problem.cost(problem.from_cube(np.full((1, problem.size), 0.5)))  # compiles, before the clocks
    with one_blas_thread():  # set once for all the workers, whose own limits would interleave
        results = Parallel(workers, prefer="threads")(map(delayed(timed), starts))
    points, converged, seconds = map(np.array, zip(*results, strict=True))
    cost = problem.cost(points, MAX_STEP)
    return replace(_as_fits(problem, points), cost=cost, seconds=seconds, converged=converged)


def _descend(problem: Problem, residuals: Function, start: Floats) -> tuple[Floats, bool]:
    return constrained_least_squares(
        lambda point: residuals(point[None])[0],
        partial(forward_differences, residuals),
        problem.constraints(),
        start,
        problem.one_sided,
    )


def _descend_from_random(problem: Problem, rng: np.random.Generator) -> tuple[Floats, bool]:
    """Most draws are epidemics of an absurd size, so the search starts from the best of a few."""
    points = problem.from_cube(np.array([problem.draw_start(rng) for _ in range(_DRAWS)]))
    return _descend(problem, problem.residuals, points[problem.cost(points).argmin()])


def _evolve(problem: Problem, rng: np.random.Generator) -> tuple[Floats, bool]:
    def cost(places: Floats) -> Floats:
        return problem.cost(problem.from_cube(places))

    place = search.cma_es(cost, problem.draw_start(rng), CMA_EVALUATIONS, rng)
    return problem.from_cube(place[None])[0], False  # it stops when its budget is spent
