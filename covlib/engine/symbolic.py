"""What follows from the flows by algebra: derivatives, reproduction number and LaTeX.

SymPy loads on first use. A fit whose code and reproduction number are stored does without it.
"""

from __future__ import annotations

import inspect
import math
import re
from collections.abc import Callable, Mapping
from functools import cache, reduce
from typing import TYPE_CHECKING, Any

import lazy_loader
import numpy as np

from covlib.engine.stored import stored
from covlib.errors import InputError, check_names

if TYPE_CHECKING:
    import sympy as sp

    from covlib.engine.model import Floats, Model, Values
else:
    sp = lazy_loader.load("sympy")

TIME_MARGIN = 1e-8
"""Days by which `t` keeps off the ends of its day: far below any step, and far above rounding.

So a rate that switches at `t < 30` has one value throughout each day.
"""
_VARIABLE = re.compile(r"(?<![\w.])[^\W\d]\w*\b(?!\s*\()")


def parse(model: Model, formula: str) -> sp.Expr:
    """A formula in the model's names, which win over SymPy's own (`gamma`, `S`, `E`, `I`)."""
    names = model.with_clock.names
    used = [name for name in _VARIABLE.findall(str(formula)) if name != "True"]  # ends a Piecewise
    check_names("name", used, names)
    try:
        return sp.parse_expr(str(formula), {name: sp.Symbol(name) for name in names})
    except Exception as error:  # SymPy raises many kinds
        raise InputError(f"Cannot read the formula {formula!r}: {error}") from error


@cache
def definitions(model: Model) -> dict[sp.Symbol, sp.Expr]:
    """Each definition in states and parameters alone."""
    expanded: dict[sp.Symbol, sp.Expr] = {}
    for definition in model.definitions:
        expanded[sp.Symbol(definition.name)] = parse(model, definition.formula).xreplace(expanded)
    return expanded


@cache
def flow_rates(model: Model) -> list[sp.Expr]:
    """The flows' rates as declared, definitions left as symbols."""
    return [parse(model, flow.rate) for flow in model.flows]


def expanded_rates(model: Model) -> list[sp.Expr]:
    """The flows' rates in states and parameters alone."""
    return [rate.xreplace(definitions(model)) for rate in flow_rates(model)]


def derivatives(model: Model, rates: list[sp.Expr]) -> dict[str, sp.Expr]:
    """Inflows minus outflows of each state, given one rate a flow."""
    net = dict.fromkeys(model.state_names, sp.S.Zero)
    for flow, rate in zip(model.flows, rates, strict=True):
        if flow.source:
            net[flow.source] -= rate
        if flow.target:
            net[flow.target] += rate
    return net


@cache
def slopes(model: Model) -> Callable[..., list[float]]:
    """The right-hand side as SciPy's `solve_ivp` calls it: of time, states and parameters."""
    names = [list(map(sp.Symbol, group)) for group in (model.state_names, model.parameter_names)]
    time = sp.Symbol("t") if model.uses_time else sp.Dummy()
    changes = list(derivatives(model, expanded_rates(model)).values())
    return sp.lambdify([time, *names], changes, "math", cse=True, docstring_limit=0)


@cache
def next_generation(model: Model) -> tuple[sp.Matrix, sp.Matrix]:
    """F (new infections) and V (moves between infected states) at the disease-free state.

    A flow is a new infection if it enters an infected state from one that is not.
    """
    infected = [state.name for state in model.states if state.infected]
    if not infected:
        raise InputError(f"Model {model.name!r} marks no state as infected.")
    # Only definitions that hold states need opening; the others keep their short symbols.
    states = set(map(sp.Symbol, model.state_names))
    opened = {k: v for k, v in definitions(model).items() if v.free_symbols & states}
    rates = [rate.xreplace(opened) for rate in flow_rates(model)]
    is_new = [flow.target in infected and flow.source not in infected for flow in model.flows]
    symbols = [sp.Symbol(name) for name in infected]

    def jacobian(of_new: bool) -> sp.Matrix:
        kept = [rate * int(new == of_new) for rate, new in zip(rates, is_new, strict=True)]
        net = derivatives(model, kept)
        matrix = sp.Matrix([net[name] for name in infected]).jacobian(symbols)
        return matrix.xreplace(dict.fromkeys(symbols, sp.S.Zero))

    # Expanding the diagonal adds up the branches that leave a state: ρr + (1 - ρ)r is r.
    moves = -jacobian(False)
    for row in range(moves.rows):
        moves[row, row] = sp.expand(moves[row, row])
    return jacobian(True), moves


@cache
def next_generation_matrix(model: Model) -> sp.Matrix:
    """F V⁻¹ over the states that new infections enter, which has all its non-zero eigenvalues."""
    new, moves = next_generation(model)
    entered = [row for row in range(new.rows) if any(new.row(row))]
    if not entered:
        raise InputError(f"No flow of model {model.name!r} is a new infection.")
    time_spent = moves.LUsolve(sp.eye(moves.rows)[:, entered])
    return new[entered, :] * time_spent


def reproduction_number(model: Model, states: Values, parameters: Values) -> Floats:
    """Compute how many people one infected person infects: the spectral radius of F V⁻¹.

    Every flow into an `infected` state from one that is not counts as new infections (F), and
    every other move of the infected as V.

    Parameters
    ----------
    model : Model
        The model.
    states : mapping or pandas.DataFrame
        The compartments. With everyone susceptible the result is R0. If a rate holds the time,
        `t` may be given here too, and is otherwise 0.
    parameters : mapping or pandas.DataFrame
        Values in place of the defaults. They broadcast against the states.

    Returns
    -------
    numpy.ndarray
        The reproduction number for each set of values.

    Examples
    --------
    >>> from covlib import Flow, Model, State
    >>> flows = [Flow("S", "I", "0.3 * S * I / 1000"), Flow("I", None, "0.1 * I")]
    >>> sir = Model("SIR", [State("S"), State("I", infected=True)], [], flows)
    >>> print(f"{reproduction_number(sir, {'S': 1000}, {}):.1f}")
    3.0
    """
    if model.uses_time:
        model, states = model.with_clock, dict(states.items())
        states["t"] = np.add(states.get("t", 0), TIME_MARGIN)
    state, parameter = model.state_array(states), model.parameter_array(parameters)
    entries = _matrix_entries(model)(*np.moveaxis(state, -1, 0), *np.moveaxis(parameter, -1, 0))
    shape = np.broadcast_shapes(state.shape[:-1], parameter.shape[:-1])
    flat = np.stack([np.broadcast_to(entry, shape) for entry in entries], axis=-1)
    size = math.isqrt(len(entries))
    if size == 1:
        return flat[..., 0]
    return np.abs(np.linalg.eigvals(flat.reshape(*shape, size, size))).max(axis=-1)


def switching_names(model: Model) -> set[str]:
    """The names that decide when a rate jumps in time, as `day` does in `t < day`."""
    kinds = sp.core.relational.Relational, sp.Heaviside
    tests = {test for rate in expanded_rates(model) for test in rate.atoms(*kinds)}
    return {str(name) for test in tests if test.has(sp.Symbol("t")) for name in test.free_symbols}


def as_function(model: Model, formula: str) -> Callable[[Mapping[str, Any]], Any]:
    """A formula as a function of every state and parameter by name, and of `t` if it is used."""
    expression = parse(model, formula).xreplace(definitions(model))
    symbols = list(expression.free_symbols)
    function = sp.lambdify(symbols, expression, dummify=True, docstring_limit=0)
    return lambda values: function(*(values[str(symbol)] for symbol in symbols))


@cache
def _matrix_entries(model: Model) -> Callable[..., list[Floats]]:
    def generate() -> bytes:
        arguments = [sp.Symbol(name) for name in (*model.state_names, *model.parameter_names)]
        entries = list(next_generation_matrix(model).xreplace(definitions(model)))
        function = sp.lambdify(arguments, entries, modules=[np], dummify=True, docstring_limit=0)
        return inspect.getsource(function).encode()

    defined: dict[str, Any] = {}
    functions = vars(math) | vars(np) | {"reduce": reduce}  # SymPy takes erf and gamma from math
    exec(stored(model, "next generation", generate), functions, defined)
    return defined.popitem()[1]


def latex(model: Model, expression: sp.Basic) -> str:
    """An expression in the paper's symbols."""
    from sympy.printing.latex import LatexPrinter

    class PositiveFirst(LatexPrinter):
        def _as_ordered_terms(self, total: sp.Add, order: str | None = None) -> list[sp.Expr]:
            terms = super()._as_ordered_terms(total, order)
            return sorted(terms, key=lambda term: term.could_extract_minus_sign())

    declared: list[Any] = [*model.states, *model.parameters, *model.definitions]
    symbols = {sp.Symbol(item.name): item.symbol for item in declared if item.symbol}
    return str(PositiveFirst({"symbol_names": symbols}).doprint(expression))


def equations(model: Model, base: Model | None = None) -> str:
    """The equations and definitions as one LaTeX block, without those that `base` has too."""
    known = _equation_lines(base) if base else []
    lines = [line for line in _equation_lines(model) if line not in known]
    return "\\begin{aligned}\n" + " \\\\\n".join(lines) + "\n\\end{aligned}"


def _equation_lines(model: Model) -> list[str]:
    lines = []
    for name in model.state_names:
        terms = ""
        for sign, end in (("+", "target"), ("-", "source")):
            for flow, rate in zip(model.flows, flow_rates(model), strict=True):
                if getattr(flow, end) == name:
                    terms += f" {sign} {_term(model, rate)}"
        change = terms.removeprefix(" +") or "0"
        lines.append(rf"\mathrm{{d}}{latex(model, sp.Symbol(name))}/\mathrm{{d}}t &= {change}")
    for definition in model.definitions:
        formula = latex(model, parse(model, definition.formula))
        lines.append(f"{latex(model, sp.Symbol(definition.name))} &= {formula}")
    return lines


def _term(model: Model, rate: sp.Expr) -> str:
    """A rate with its states last, as it would be written by hand."""
    if rate.is_Add:
        return rf"\left({latex(model, rate)}\right)"
    factor, states = rate.as_independent(*map(sp.Symbol, model.state_names), as_Add=False)
    if factor.is_Add or states.is_Add or 1 in (factor, states):
        return latex(model, rate)
    return rf"{latex(model, factor)} \, {latex(model, states)}"
