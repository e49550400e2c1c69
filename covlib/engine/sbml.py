"""A model's flows as SBML, which libroadrunner, COPASI and other simulators read."""

import re
from pathlib import Path
from typing import TYPE_CHECKING, Any

import jinja2
import sympy as sp

from covlib.engine import symbolic
from covlib.errors import InputError

if TYPE_CHECKING:
    from covlib.engine.model import Model, Values

_TEMPLATE = Path(__file__).with_name("sbml.xml")
_OPERATORS = {
    "Add": "plus", "Mul": "times", "Pow": "power", "log": "ln", "Abs": "abs",
    "And": "and", "Or": "or", "Not": "not", "Min": "min", "Max": "max",
    "GreaterThan": "geq", "StrictGreaterThan": "gt", "LessThan": "leq", "StrictLessThan": "lt",
    **{name: name for name in ("exp", "sin", "cos", "tan", "sinh", "cosh", "tanh", "floor")},
}  # fmt: skip


def to_sbml(model: "Model", initial: "Values | None", parameters: "Values | None") -> str:
    """Fill in `sbml.xml`. `Model.to_sbml` explains the arguments."""
    for name in (*model.state_names, *model.parameter_names):
        if not re.fullmatch(r"[A-Za-z]\w*", name, re.ASCII):
            raise InputError(f"SBML allows only English letters, digits and _ in a name: {name!r}.")
    unset = {p.name: float("nan") for p in model.parameters if p.value is None}
    amounts = model.state_array({} if initial is None else initial)
    values = model.parameter_array(unset if parameters is None else {**unset, **parameters})
    if amounts.ndim > 1 or values.ndim > 1:
        raise InputError("SBML takes one value for each state and parameter.")

    reactions = []
    for flow, rate in zip(model.flows, symbolic.expanded_rates(model), strict=True):
        # A modifier is a state that sets the rate, but that the flow neither leaves nor enters.
        others = {symbol.name for symbol in rate.free_symbols} - {flow.source, flow.target}
        modifiers = [name for name in model.state_names if name in others]
        reactions.append((flow, modifiers, _mathml(rate)))
    template = jinja2.Template(_TEMPLATE.read_text("utf-8"), autoescape=True)
    return template.render(model=model, amounts=amounts, values=values, reactions=reactions)


def _mathml(expression: Any) -> str:
    """SymPy's own MathML printer writes elements that SBML does not allow."""
    if expression.is_Symbol:
        return f"<ci>{expression.name}</ci>"
    if expression.is_number:
        return f"<cn>{float(expression)!r}</cn>"
    if expression.is_Piecewise:
        return f"<piecewise>{''.join(_case(*case) for case in expression.args)}</piecewise>"
    if operator := _OPERATORS.get(type(expression).__name__):
        return f"<apply><{operator}/>{''.join(map(_mathml, expression.args))}</apply>"
    raise InputError(f"SBML has no way to write {expression}.")


def _case(value: Any, condition: Any) -> str:
    if condition is sp.true:
        return f"<otherwise>{_mathml(value)}</otherwise>"
    return f"<piece>{_mathml(value)}{_mathml(condition)}</piece>"
