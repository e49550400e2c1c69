"""Running a model forward."""

import math

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from covlib.engine import kernels
from covlib.engine.model import Floats, Model, Values
from covlib.engine.stepper import stepper
from covlib.errors import InputError, check_number

MAX_STEP = 0.25
"""The usual step of the solvers, in days. It is enough for rates up to about 1 a day."""
_STEADY = 1e-6  # of a state's largest value: less than one person in a region
_MOST_HALVINGS = 10  # to 20 seconds; a model that needs less is stiff


def integrate(
    model: Model,
    initial: ArrayLike,
    parameters: ArrayLike,
    durations: ArrayLike = 1.0,
    schedule: ArrayLike | None = None,
    max_step: float = MAX_STEP,
) -> Floats:
    """Solve a model over consecutive segments of time, for many members of an ensemble at once.

    The leading axes of the arrays broadcast against each other, and are the members.

    Parameters
    ----------
    model : Model
        The model.
    initial : array_like, shape (..., states)
        The states at the start, in the model's order.
    parameters : array_like, shape (..., sets, parameters)
        One or more sets of parameters.
    durations : array_like, shape (..., segments)
        Each segment's length in days.
    schedule : array_like of int, optional
        The set with which each segment runs. By default segment i takes set i.
    max_step : float
        The solver's longest step in days. Nothing checks that it is short enough.

    Returns
    -------
    numpy.ndarray, shape (..., segments + 1, states)
        The states at the start and after each segment.
    """
    initial, parameters = np.asarray(initial, float), np.asarray(parameters, float)
    durations = np.asarray(durations, float)
    if initial.shape[-1] != len(model.states) or parameters.shape[-1] != len(model.parameters):
        raise InputError(f"The arrays do not match the states and parameters of {model.name!r}.")
    order = np.array(range(parameters.shape[-2]) if schedule is None else schedule, np.int64)
    leading = {initial.shape[:-1], parameters.shape[:-2], durations.shape[:-1]} - {()}
    members = np.broadcast_shapes(*leading) if len(leading) > 1 else max(leading, default=())

    def by_member(array: Floats, *tail: int) -> Floats:
        full = np.empty((*members, *tail))
        full[...] = array
        return full.reshape(math.prod(members), *tail)

    states = np.empty((*members, len(order) + 1, len(model.states)))
    states[..., 0, :] = initial
    kernels.integrate(
        stepper(model),
        kernels.new_rows(len(model.states) + len(model.parameters) + 1),
        by_member(parameters, *parameters.shape[-2:]),
        by_member(durations, len(order)),
        order,
        float(max_step),
        states.reshape(math.prod(members), *states.shape[-2:]),
    )
    return states


def simulate(model: Model, initial: Values, parameters: Values, days: int) -> pd.DataFrame:
    """Run a model forward, halving the solver's step until the result is steady.

    Steady means that no state moves by more than a millionth of its peak. A model with a sharp
    switch or very fast rates should be declared with `stiff=True`.

    Parameters
    ----------
    model : Model
        The model. In its rates, `t` is the days since day 0.
    initial : mapping
        The states on day 0. Unnamed ones are 0.
    parameters : mapping or pandas.DataFrame
        Values in place of the defaults: one number each, or one for each day.
    days : int
        How long to run.

    Returns
    -------
    pandas.DataFrame
        A column for each state and a row for each day from 0 to `days`.

    Examples
    --------
    >>> from covlib import Flow, Model, State
    >>> recovery = Model("Recovery", [State("ill")], [], [Flow("ill", None, "0.1 * ill")])
    >>> round(simulate(recovery, {"ill": 1000}, {}, days=10).loc[10, "ill"])
    368
    """
    check_number("days", days, whole=True, at_least=0)
    shown, model = model.state_names, model.with_clock
    start = model.state_array(initial)
    sets = np.atleast_2d(model.parameter_array(parameters))
    if len(sets) not in (1, days):
        raise InputError(f"A parameter has {len(sets)} values for {days} days.")
    daily = np.broadcast_to(sets, (days, sets.shape[1]))
    coarse = integrate(model, start, daily)
    for halvings in range(1, _MOST_HALVINGS + 1):
        fine = integrate(model, start, daily, max_step=MAX_STEP / 2**halvings)
        with np.errstate(invalid="ignore"):
            settled = np.abs(fine - coarse) <= _STEADY * np.abs(fine).max(axis=0)
        if np.isfinite(fine).all() and settled.all():
            index = pd.RangeIndex(days + 1, name="day")
            return pd.DataFrame(fine[:, : len(shown)], index, shown)
        coarse = fine
    raise InputError(f"Model {model.name!r} does not converge: a rate is too fast or not finite.")
