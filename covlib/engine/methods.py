"""The two methods of integration, written out for one model: Runge-Kutta, and RODAS if it is stiff.

Runge-Kutta is the classical method of order 4, with fixed steps.

RODAS is an adaptive Rosenbrock method of order 4, from Hairer and Wanner, Solving Ordinary
Differential Equations II, doi:10.1007/978-3-642-05221-7. SymPy writes out the exact Jacobian and
its sparse factorisation. All lanes take the same steps, so that the difference between two of them
is as smooth as with fixed steps. Members of an ensemble therefore affect each other, within the
tolerance. If that cannot be met, every lane becomes NaN: `simulate` then raises an error, and a
fit discards the point.
"""

import itertools
import math
from collections.abc import Sequence
from functools import reduce
from typing import Any

import sympy as sp

from covlib.engine import symbolic
from covlib.engine.lanes import Code, Lanes
from covlib.engine.model import CLOCK, Model

# What each stage adds to the point and to the right-hand side, in multiples of the earlier ones.
# fmt: off
_REACH = [
    [],
    [1.544],
    [0.9466785280815826, 0.2557011698983284],
    [3.314825187068521, 2.896124015972201, 0.9986419139977817],
    [1.221224509226641, 6.019134481288629, 12.53708332932087, -0.687886036105895],
    [1.221224509226641, 6.019134481288629, 12.53708332932087, -0.687886036105895, 1],
]
_CARRY = [
    [],
    [-5.6688],
    [-2.430093356833875, -0.2063599157091915],
    [-0.1073529058151375, -9.594562251023355, -20.47028614809616],
    [7.496443313967647, -10.24680431464352, -33.99990352819905, 11.7089089320616],
    [8.083246795921522, -7.981132988064893, -31.52159432874371, 16.31930543123136,
     -6.058818238834054],
]
# fmt: on
_DIAGONAL = 0.25
# A step may err by this share of each state, times the fourth power of the step that was asked
# for: 1e-5 at a quarter of a day. It also spans at most four such steps, so that halving
# them does what it does for Runge-Kutta.
_TOLERANCE = 1e-5 * 4**4
_SMALL = 100.0  # persons; a smaller state is allowed the error of one this large
_MOST_ATTEMPTS = 100_000

_Row = list[Any]  # of Lanes, one a state


def write_stepper(model: Model) -> str:
    """The LLVM text of `advance(work, steps)`."""
    system = _System(model)
    return system.code.finish((_rodas if model.stiff else _runge_kutta)(system))


class _System:
    """A model's equations, on the states, parameters and step length that `work` holds."""

    def __init__(self, model: Model) -> None:
        self.code, self.has_clock = Code(), CLOCK in model.states[-1:]
        names = [*model.state_names, *model.parameter_names]
        symbols = sp.symbols(f"x:{len(names)}", seq=True, real=True)
        real = dict(zip(map(sp.Symbol, names), symbols, strict=True))
        *values, self.step = map(self.code.load, range(len(names) + 1))
        self.states, self.start = symbols[: len(model.states)], values[: len(model.states)]
        self.given = dict(zip(symbols, values, strict=True))
        rates = [rate.xreplace(real) for rate in symbolic.expanded_rates(model)]
        # Flows that differ only by a constant factor become one term, which saves a third.
        split = [rate.as_independent(*self.states, as_Add=False) for rate in rates]
        self.slopes = [sp.S.Zero] * len(self.states)
        for varying in dict.fromkeys(part for _, part in split):
            factors = [fixed if part == varying else 0 for fixed, part in split]
            for i, factor in enumerate(symbolic.derivatives(model, factors).values()):
                self.slopes[i] += self._hoist(factor) * self._hoist(varying)

    def _time(self, clock: Lanes) -> Lanes:
        """The time that the rates see: the clock, kept just off both ends of this call's span.

        A jump at either end then cannot reach into the span, and the method keeps its accuracy.
        """
        start = self.start[-1]
        end = start + self.code.steps * self.step
        return clock.at_most(end - symbolic.TIME_MARGIN).at_least(start + symbolic.TIME_MARGIN)

    def _hoist(self, formula: Any) -> Any:
        """Name each part that holds no state, so that it is computed once, before the steps."""
        if formula.is_Atom or formula.is_number:
            return formula
        if isinstance(formula, sp.Expr) and not formula.has(*self.states):
            name = sp.Symbol(f"c{self.code.evaluate(formula, self.given).value.name}", real=True)
            self.given[name] = self.given[formula]
            return name
        parts = formula.args
        if formula.is_Add or formula.is_Mul:
            fixed, varying = formula.as_independent(*self.states, as_Add=formula.is_Add)
            parts = (fixed, *formula.func.make_args(varying))
        return formula.func(*map(self._hoist, parts))

    def function(self, formulas: Sequence[Any]) -> Any:
        """The formulas as a function of the states, with what they share computed once."""
        shared, reduced = sp.cse(list(formulas), sp.numbered_symbols("shared", real=True))

        def at(point: _Row) -> _Row:
            if self.has_clock:
                point = [*point[:-1], self._time(point[-1])]
            known = self.given | dict(zip(self.states, point, strict=True))
            for name, formula in shared:
                known[name] = self.code.evaluate(formula, known)
            return [self.code.evaluate(formula, known) for formula in reduced]

        return at


def _plus(row: _Row, weights: Sequence[Any], others: Sequence[_Row]) -> _Row:
    for weight, other in zip(weights, others, strict=True):
        row = [a + weight * b for a, b in zip(row, other, strict=True)]
    return row


def _runge_kutta(system: _System) -> _Row:
    slopes, whole = system.function(system.slopes), system.step
    half, third, sixth = (whole * (1 / parts) for parts in (2, 3, 6))

    def step(left: Any, *start: Lanes) -> _Row:
        point = end = list(start)
        for reach, weight in ((half, sixth), (half, third), (whole, third), (whole, sixth)):
            slope = slopes(point)
            point, end = _plus(list(start), [reach], [slope]), _plus(end, [weight], [slope])
        return [left - 1, *end]

    return system.code.repeat(step, system.code.steps, *system.start)[1:]


def _rodas(system: _System) -> _Row:
    code, slopes = system.code, system.function(system.slopes)
    tolerance = (_TOLERANCE * system.step.largest() ** 4).at_least(1e-13)
    in_use = system.step.compare(">", 0)

    def attempt(tries: Any, left: Any, stride: Any, growth: Any, *state: Any) -> _Row:
        """Try one step. It returns its arguments for the next, and 0 `tries` ends the loop.

        The time `left` and the `stride` are counted in the steps that were asked for. `growth` is
        the most by which the stride may be multiplied.
        """
        # Shorten the stride so that a whole number of them fills the time that is left.
        stride = left / (left / stride.at_most(4)).apply("ceil")
        length = _DIAGONAL * stride * system.step
        factors = _factorise(system, list(state), length)
        stages: list[_Row] = []
        for reach, carry in zip(_REACH, _CARRY, strict=True):
            point = _plus(list(state), reach, stages)
            side = _plus([0] * len(state), [_DIAGONAL * each for each in carry], stages)
            stages.append(_solve(factors, _plus(side, [length], [slopes(point)])))

        # The last stage is the step's error. In units of the tolerance, 1 or less is good.
        shares = [
            (miss / (y.apply("fabs") + _SMALL)).apply("fabs")
            for miss, y in zip(stages[-1], state, strict=True)
        ]
        finite = sum(shares, code.lift(0)).compare("<", math.inf)
        worst = finite.choose(reduce(Lanes.at_least, shares), math.inf)
        error = in_use.choose(worst / tolerance, 0).largest().at_least(1e-9)
        good = error.compare("<=", 1)
        left = good.choose(left - stride, left)
        # The error goes as the stride's fourth power. The 0.85 leaves a margin.
        stride *= (0.85 / error.apply("sqrt").apply("sqrt")).at_least(0.15).at_most(growth)
        tries = stride.compare("<", 1e-12).choose(0, tries - 1)  # give up on a vanishing stride
        tries = left.compare(">", 0).choose(tries, 0)
        ends = map(good.choose, _plus(point, [1], stages[-1:]), state)
        return [tries, left, stride, good.choose(4, 1), *ends]

    _, left, _, _, *end = code.repeat(attempt, _MOST_ATTEMPTS, code.steps, 4, 4, *system.start)
    return [left.compare(">", 0).choose(math.nan, y) for y in end]


def _factorise(system: _System, point: _Row, length: Any) -> dict[tuple[int, int], Any]:
    """LU of 1 - length × Jacobian, in the entries that are not zero, with the diagonal inverted.

    It needs no pivoting: a step that spoils it is refused, and a shorter one brings the matrix
    nearer to 1.
    """
    size, states, slopes = len(point), system.states, system.slopes
    entries = [(i, j) for i in range(size) for j in range(size) if slopes[i].has(states[j])]
    jacobian = system.function([_derivative(slopes[i], states[j]) for i, j in entries])(point)
    matrix: dict[tuple[int, int], Any] = {(i, i): system.code.lift(1) for i in range(size)}
    for (i, j), entry in zip(entries, jacobian, strict=True):
        matrix[i, j] = (i == j) - length * entry
    for k in range(size):
        matrix[k, k] = 1 / matrix[k, k]
        below = [i for i in range(k + 1, size) if (i, k) in matrix]
        right = [j for j in range(k + 1, size) if (k, j) in matrix]
        for i in below:
            matrix[i, k] *= matrix[k, k]
        for i, j in itertools.product(below, right):
            matrix[i, j] = matrix.get((i, j), 0) - matrix[i, k] * matrix[k, j]
    return matrix


def _derivative(formula: Any, state: sp.Symbol) -> Any:
    """Between the jumps of its step functions. The control of the error finds the jumps."""
    formula = formula.xreplace({f: f.rewrite(sp.floor) for f in formula.atoms(sp.Mod, sp.frac)})
    flat = {f: sp.Dummy() for f in formula.atoms(sp.floor, sp.ceiling, sp.sign, sp.Heaviside)}
    return formula.xreplace(flat).diff(state).xreplace({name: f for f, name in flat.items()})


def _solve(factors: dict[tuple[int, int], Any], side: _Row) -> _Row:
    entries = sorted(factors)
    for i, j in entries:
        if j < i:
            side[i] -= factors[i, j] * side[j]
    for i, j in reversed(entries):
        if j > i:
            side[i] -= factors[i, j] * side[j]
        elif j == i:
            side[i] *= factors[i, i]
    return side
