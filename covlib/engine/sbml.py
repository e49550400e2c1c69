"""A model's flows as SBML, which libroadrunner, COPASI and other simulators read."""

import re
from typing import TYPE_CHECKING, Any
from xml.etree.ElementTree import Element, SubElement, indent, tostring

import sympy as sp

from covlib.engine import symbolic
from covlib.errors import InputError

if TYPE_CHECKING:
    from covlib.engine.model import Model, Values

# SymPy's own MathML printer writes elements that SBML does not allow.
_OPERATORS = {
    "Add": "plus", "Mul": "times", "Pow": "power", "log": "ln", "Abs": "abs",
    "And": "and", "Or": "or", "Not": "not", "Min": "min", "Max": "max",
    "GreaterThan": "geq", "StrictGreaterThan": "gt", "LessThan": "leq", "StrictLessThan": "lt",
    **{name: name for name in ("exp", "sin", "cos", "tan", "sinh", "cosh", "tanh", "floor")},
}  # fmt: skip


def to_sbml(model: "Model", initial: "Values", parameters: "Values") -> str:
    for name in (*model.state_names, *model.parameter_names):
        if not re.fullmatch(r"[A-Za-z]\w*", name, re.ASCII):
            raise InputError(f"SBML allows only English letters, digits and _ in a name: {name!r}.")
    unset = {p.name: float("nan") for p in model.parameters if p.value is None}
    amounts = model.state_array(initial)
    values = model.parameter_array({**unset, **dict(parameters.items())})
    if amounts.ndim > 1 or values.ndim > 1:
        raise InputError("SBML takes one value for each state and parameter.")

    namespace = "http://www.sbml.org/sbml/level3/version2/core"
    root = Element("sbml", xmlns=namespace, level="3", version="2")
    body = SubElement(root, "model", name=model.name)
    # The ids that we add begin with _, as none of the model's does.
    _listed(body, "Compartments", "compartment", [{"id": "_area", "size": 1, "constant": "true"}])
    kind = {"hasOnlySubstanceUnits": "true", "boundaryCondition": "false", "constant": "false"}
    species = [
        {"id": state.name, "name": state.meaning, "compartment": "_area", "initialAmount": amount}
        | kind
        for state, amount in zip(model.states, amounts, strict=True)
    ]
    _listed(body, "Species", "species", species)
    constants = [
        {"id": p.name, "name": p.meaning, "value": str(value).replace("nan", "NaN")}
        | {"constant": "true"}
        for p, value in zip(model.parameters, values, strict=True)
    ]
    _listed(body, "Parameters", "parameter", constants)
    reactions = SubElement(body, "listOfReactions")
    for number, rate in enumerate(symbolic.expanded_rates(model)):
        flow = model.flows[number]
        reaction = SubElement(reactions, "reaction", id=f"_flow{number}", reversible="false")
        for side, state in (("Reactants", flow.source), ("Products", flow.target)):
            ends = [{"species": state, "stoichiometry": 1, "constant": "true"}] if state else []
            _listed(reaction, side, "speciesReference", ends)
        used = {symbol.name for symbol in rate.free_symbols} - {flow.source, flow.target}
        others = [{"species": name} for name in model.state_names if name in used]
        _listed(reaction, "Modifiers", "modifierSpeciesReference", others)
        law = SubElement(reaction, "kineticLaw")
        _write(SubElement(law, "math", xmlns="http://www.w3.org/1998/Math/MathML"), rate)
    indent(root)
    return '<?xml version="1.0" encoding="UTF-8"?>\n' + tostring(root, encoding="unicode")


def _listed(parent: Element, plural: str, tag: str, items: list[dict[str, Any]]) -> None:
    if items:
        group = SubElement(parent, f"listOf{plural}")
        for item in items:
            SubElement(group, tag, {key: str(value) for key, value in item.items() if value != ""})


def _write(parent: Element, expression: Any) -> None:
    if expression.is_Symbol:
        SubElement(parent, "ci").text = expression.name
    elif expression.is_number:
        SubElement(parent, "cn").text = repr(float(expression))
    elif expression.is_Piecewise:
        cases = SubElement(parent, "piecewise")
        for value, condition in expression.args:
            case = SubElement(cases, "otherwise" if condition is sp.true else "piece")
            for part in (value,) if condition is sp.true else (value, condition):
                _write(case, part)
    elif operator := _OPERATORS.get(type(expression).__name__):
        application = SubElement(parent, "apply")
        SubElement(application, operator)
        for part in expression.args:
            _write(application, part)
    else:
        raise InputError(f"SBML has no way to write {expression}.")
