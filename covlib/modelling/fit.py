"""Any declared model, fitted to counts, with profile-likelihood intervals."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from numbers import Real

import numpy as np
import pandas as pd
from scipy import stats
from scipy.optimize import nnls

from covlib.engine import symbolic
from covlib.engine.fitting import spread_starts
from covlib.engine.model import Floats, Model
from covlib.engine.profiles import Experiment, threshold
from covlib.engine.solve import MAX_STEP
from covlib.engine.stepper import stepper
from covlib.errors import InputError, check_names, check_number
from covlib.modelling.observing import Series, by_day, with_series
from covlib.modelling.result import ModelFit

Bounds = Mapping[str, tuple[float, float]]

_NEAR_ZERO = 1e-9  # of the upper bound; the search runs in logarithms
_SPARE_COUNTS = 3  # beyond the unknowns, from which to judge the noise
_SAME_OPTIMUM = 0.5  # in χ²; an eighth of what ends a 95% interval
_REWEIGHTINGS = 3  # of fitting the noise and then the model; by then neither moves
_MOST_HALVINGS = 5  # of the solver's step, to 11 minutes; a model that needs less is stiff


def fit_model(
    model: Model,
    observed: pd.DataFrame | pd.Series,
    bounds: Bounds | None = None,
    initial: Mapping[str, float] | None = None,
    parameters: Mapping[str, float] | None = None,
    *,
    series: Series | None = None,
    starts: int = 20,
    level: float = 0.95,
    seed: int = 0,
) -> ModelFit:
    """Fit a model's parameters and initial states to counts, by weighted least squares.

    Parameters
    ----------
    model : Model
        The model. In its rates, `t` is the days since day 0.
    observed : pandas.DataFrame or pandas.Series
        A row for each day number or date, with gaps if need be. A column is named after a state
        or one of the model's series, unless `series` says what it counts.
    bounds : mapping, optional
        The unknowns, each with its lowest and highest value. By default, the model's own bounds.
    initial : mapping, optional
        The states on day 0, or on the first date. For an unknown, its first starting point.
    parameters : mapping, optional
        Values in place of the defaults. For an unknown, its first starting point.
    series : mapping, optional
        What a column counts: a sum, "ward + icu", or a flow since the last report, "ill -> ward".
    starts : int
        How many starting points to search from.
    level : float
        The confidence of the intervals and the band.
    seed : int
        Scatters the starting points after the first.

    Returns
    -------
    ModelFit
        The estimates with their intervals, the fitted curves, and notes on what is in doubt.

    Notes
    -----
    - A count of a flow covers the days since the last report, so weekly counts work. After a
      missing report it covers the usual number of days. One from before day 0 is left out.
      ``"-> ward"`` is every flow into that state.
    - A fitted initial state is added to the others, not taken from the susceptible.
    - The noise is Poisson's, plus as much more as each series' residuals show.

    Examples
    --------
    >>> import pandas as pd
    >>> from covlib import Flow, Model, Parameter, State
    >>> ward = Model("Ward", [State("beds")], [Parameter("out")], [Flow("beds", None, "out*beds")])
    >>> counts = pd.Series([500, 452, 409, 370, 335, 303, 274, 248], name="beds")
    >>> fit = fit_model(ward, counts, {"out": (0.01, 1)}, {"beds": 500})
    >>> round(fit.interval("1 / out").estimate)  # the mean stay in days
    10
    """
    check_number("starts", starts, whole=True, at_least=1)
    threshold(level)
    counts = by_day(observed)
    limits = _checked_bounds(model, model.bounds if bounds is None else bounds)
    values = _first_values(model, limits, initial, parameters)
    if model.uses_time:
        _refuse_fitted_switch(model, limits)
    counting, restarts = with_series(model, counts, series or {})
    counting = counting.with_clock
    values = dict.fromkeys(counting.state_names, 0.0) | values  # the counters and the clock too
    for counter, begun in restarts.notna().cummax().items():
        # A count from before day 0 has nothing in the model to match it.
        counts.loc[~begun, [c for c in counts if counter in counting.series[c]]] = np.nan
    if counts.count().sum() < len(limits) + _SPARE_COUNTS:
        raise InputError(
            f"{counts.notna().any(axis='columns').sum()} days of data are too few: "
            f"{len(limits)} unknowns need at least {len(limits) + _SPARE_COUNTS} counts."
        )

    nearby = counts.rolling(7, center=True, min_periods=1).mean().fillna(0).to_numpy()
    first = Experiment(counting, values, counts, limits, np.sqrt(nearby + 1), 0.0, restarts)
    points = [{}, *(dict(zip(limits, row, strict=True)) for row in _scatter(limits, starts, seed))]
    best = _steady_fit(first, points)
    for _ in range(_REWEIGHTINGS):
        best = replace(best, noise=_noise(best)).fit()
    # Under the final weights, so that the starts can be compared with the answer.
    found = _search(best, [values, *points[1:]])
    best = min(best, found[0], key=lambda end: end.misfit)
    agreeing = sum(end.misfit < best.misfit + _SAME_OPTIMUM for end in found)

    # The noise is an estimate too, so the threshold is Student's.
    reach = stats.t.ppf((1 + level) / 2, counts.count().sum() - len(limits))
    adjusted = min(float(stats.chi2.cdf(reach**2, 1)), 1 - 1e-15)
    return ModelFit(model, best, level, adjusted, agreeing, starts)


def _checked_bounds(model: Model, bounds: Bounds) -> dict[str, tuple[float, float]]:
    if not bounds:
        raise InputError("There is nothing to fit: give bounds, such as {'contact': (0.1, 2)}.")
    check_names("parameter or state", bounds, [*model.parameter_names, *model.state_names])
    checked = {}
    for name, ends in bounds.items():
        numbers = np.shape(ends) == (2,) and all(isinstance(end, Real) for end in ends)
        if not (numbers and 0 <= ends[0] < ends[1] < np.inf):
            raise InputError(f"The bounds of {name!r} must be (low, high), with 0 ≤ low < high.")
        checked[name] = (float(ends[0] or _NEAR_ZERO * ends[1]), float(ends[1]))
    return checked


def _refuse_fitted_switch(model: Model, bounds: Bounds) -> None:
    """A small move of the day of a jump changes no step of the solver, so a search cannot move."""
    for name in symbolic.switching_names(model) & set(bounds):
        raise InputError(
            f"{name!r} sets when a rate jumps, and cannot be fitted. Let the rate change smoothly, "
            f"as with (1 + tanh(t - {name})) / 2."
        )


def _first_values(
    model: Model,
    bounds: Bounds,
    initial: Mapping[str, float] | None,
    parameters: Mapping[str, float] | None,
) -> dict[str, float]:
    """Every state and parameter. An unknown with no value inside its bounds starts midway."""
    initial, parameters = (dict({} if given is None else given) for given in (initial, parameters))
    for name, value in {**initial, **parameters}.items():
        check_number(repr(name), value)
    defaults = {p.name: p.value for p in model.parameters if p.value is not None}
    for name, (low, high) in bounds.items():
        given = initial if name in model.state_names else parameters
        low = 0 if low <= _NEAR_ZERO * high else low
        if name not in given:
            usable = low <= defaults.get(name, -1) <= high
            given[name] = defaults[name] if usable else (low * high) ** 0.5 or high / 10
        elif not low <= given[name] <= high:
            raise InputError(
                f"The start of {name!r}, {given[name]:g}, is outside its bounds, "
                f"{low:g} to {high:g}."
            )
    if not any(initial.values()) and all(flow.source for flow in model.flows):
        raise InputError("The model is empty on day 0: give initial, such as {'ill': 10, …}.")
    numbers = [*model.state_array(initial), *model.parameter_array(parameters)]
    return dict(zip([*model.state_names, *model.parameter_names], numbers, strict=True))


def _scatter(bounds: Bounds, starts: int, seed: int) -> Floats:
    """Starts near a lower bound of 0 would see no outbreak, and so no way to move."""
    useful = {name: (max(low, high / 1e4), high) for name, (low, high) in bounds.items()}
    return spread_starts(useful, starts - 1, seed)


def _search(problem: Experiment, points: list[dict[str, float]]) -> list[Experiment]:
    """Where each start ends, the best first."""
    ends = []
    for point in points:
        try:
            ends.append(replace(problem, values={**problem.values, **point}).fit())
        except InputError as error:  # the model overflows at this start
            failure = error
    if not ends:
        raise failure
    return sorted(ends, key=lambda end: end.misfit)


def _steady_fit(problem: Experiment, points: list[dict[str, float]]) -> Experiment:
    """The best fit, with the longest step that is short enough."""
    stepper(problem.model)  # so that a mistake in a formula is not taken for an overflow
    for halvings in range(_MOST_HALVINGS + 1):
        with suppress(InputError), np.errstate(all="ignore"):  # too long a step overflows
            best = _search(replace(problem, max_step=MAX_STEP / 2**halvings), points)[0]
            if _is_steady(best):
                return best
    advice = "" if problem.model.stiff else " If it is fast, declare the model stiff=True."
    raise InputError(f"A rate of model {problem.model.name!r} is too fast or not finite.{advice}")


def _is_steady(fit: Experiment) -> bool:
    """Whether half the step would move the curves by less than a hundredth of their noise."""
    moved = replace(fit, max_step=fit.max_step / 2).predicted - fit.predicted
    return bool((np.abs(moved) <= 0.01 * np.sqrt(fit.predicted.abs() + 1)).all(axis=None))


def _noise(fit: Experiment) -> Floats:
    """Each count's standard deviation: Poisson's, and as much more as the residuals show.

    The excess variance is a + b·mean + c·mean², fitted to each series' squared residuals.
    """
    means = fit.predicted.to_numpy().clip(min=0)
    squares = fit.residuals.to_numpy() ** 2
    squares /= 1 - len(fit.bounds) / np.isfinite(squares).sum()
    variances = means + 0.5
    for mean, square, variance in zip(means.T, squares.T, variances.T, strict=True):
        if (seen := np.isfinite(square)).any():
            terms, poisson = np.vander(mean / max(mean.max(), 1), 3), variance.copy()
            for _ in range(5):
                scale = variance[seen]
                excess = nnls(terms[seen] / scale[:, None], (square - poisson)[seen] / scale)[0]
                variance[:] = poisson + terms @ excess
    return np.sqrt(variances)
