"""Running a model forward."""

import math
from numbers import Integral

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from covlib.engine import kernels
from covlib.engine.model import Floats, Model, Values
from covlib.engine.stepper import stepper
from covlib.errors import InputError

MAX_STEP = 0.25
"""The usual step of the solvers, in days. It is enough for rates up to about 1 a day."""
_FAULTS = {
    kernels.NO_SUCH_SET: "The schedule picks a set of parameters that does not exist.",
    kernels.BAD_DURATION: "Durations must be finite and not negative, and the step positive.",
}


def integrate(
    model: Model,
    initial: ArrayLike,
    parameters: ArrayLike,
    durations: ArrayLike = 1.0,
    schedule: ArrayLike | None = None,
    max_step: float = MAX_STEP,
) -> Floats:
    """States at the start and after each segment in turn: (..., segments + 1, states).

    `initial` is (..., states), `parameters` (..., sets, parameters) and `durations`
    (..., segments). The leading axes broadcast, and are the members of an ensemble. Segment i
    runs with the set `schedule[i]`, by default the i-th.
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
    fault = kernels.integrate(
        stepper(model).address,
        kernels.new_grid(len(model.states) + len(model.parameters)),
        by_member(parameters, *parameters.shape[-2:]),
        by_member(durations, len(order)),
        order,
        float(max_step),
        states.reshape(math.prod(members), *states.shape[-2:]),
    )
    if fault:
        raise InputError(_FAULTS[fault])
    return states


def simulate(model: Model, initial: Values, parameters: Values, days: int) -> pd.DataFrame:
    """The states on days 0 to `days`. A parameter is one number, or one for each day.

    The step is halved until that moves no state by a millionth of its largest value.
    """
    if not (isinstance(days, Integral) and days >= 0):
        raise InputError(f"days must be a whole number, 0 or more, not {days!r}.")
    start = model.state_array(initial)
    sets = np.atleast_2d(model.parameter_array(parameters))
    if len(sets) not in (1, days):
        raise InputError(f"A parameter has {len(sets)} values for {days} days.")
    daily = np.broadcast_to(sets, (days, sets.shape[1]))
    coarse = integrate(model, start, daily)
    for halvings in range(1, 11):
        fine = integrate(model, start, daily, max_step=MAX_STEP / 2**halvings)
        with np.errstate(invalid="ignore"):
            settled = np.abs(fine - coarse) <= 1e-6 * np.abs(fine).max(axis=0)
        if np.isfinite(fine).all() and settled.all():
            return pd.DataFrame(fine, pd.RangeIndex(days + 1, name="day"), model.state_names)
        coarse = fine
    raise InputError(f"Model {model.name!r} does not converge: a rate is too fast or not finite.")
