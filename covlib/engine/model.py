"""The declaration of a compartmental model."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from html import escape
from typing import TypeAlias, TypeVar

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from covlib.errors import InputError, check_names

Floats = NDArray[np.float64]
Values: TypeAlias = Mapping[str, ArrayLike] | pd.Series | pd.DataFrame


@dataclass(frozen=True)
class State:
    """A compartment of a model, which holds a number of persons.

    Parameters
    ----------
    name : str
        What formulas and tables call it.
    symbol : str, optional
        Its LaTeX, for the equations and the diagram.
    meaning : str, optional
        Who is in it, in a few words.
    infected : bool
        Whether they carry the infection. The reproduction number follows these states.
    position : tuple of float, optional
        Its column and row in the flow diagram.

    Examples
    --------
    >>> State("ill", "I", "Ill and infectious", infected=True).infected
    True
    """

    name: str
    symbol: str = ""
    meaning: str = ""
    infected: bool = False
    position: tuple[float, float] | None = None


@dataclass(frozen=True)
class Parameter:
    """A constant of a model.

    Parameters
    ----------
    name : str
        What formulas and tables call it.
    symbol, meaning, unit : str, optional
        Its LaTeX, what it stands for and its unit, for the page.
    value : float, optional
        Its default, and where a fit starts.
    bounds : tuple of float, optional
        The lowest and highest value that a fit may give it. Without them it is not fitted.
    source : str, optional
        Where the value or the bounds come from.

    Examples
    --------
    >>> Parameter("recovery", unit="1/day", value=0.1, bounds=(0.02, 1)).bounds
    (0.02, 1)
    """

    name: str
    symbol: str = ""
    meaning: str = ""
    unit: str = ""
    value: float | None = None
    bounds: tuple[float, float] | None = None
    source: str = ""


@dataclass(frozen=True)
class Definition:
    """A named formula, which several flows can share.

    Parameters
    ----------
    name : str
        What other formulas call it.
    formula : str
        In SymPy's notation, of states, parameters, earlier definitions and the time `t`.
    symbol, meaning : str, optional
        Its LaTeX and what it stands for, for the page.

    Examples
    --------
    >>> Definition("season", "1 + 0.2 * cos(6.283 * t / 365)").name
    'season'
    """

    name: str
    formula: str
    symbol: str = ""
    meaning: str = ""


@dataclass(frozen=True)
class Flow:
    """Persons who move from one state to another.

    Parameters
    ----------
    source, target : str or None
        The states' names. None is outside the model, as for births.
    rate : str
        Persons a day, as a SymPy formula of the model's names and the time `t` in days since
        day 0. It is evaluated as Python, so take it only from a source that you trust.

    Notes
    -----
    ``Piecewise((contact, t < 30), (locked, True))`` is a lockdown. Such a jump must fall on a whole
    day, which cannot be fitted. To fit the day, let the rate change smoothly, as with
    ``(1 + tanh(t - day)) / 2``.

    Examples
    --------
    >>> Flow("ill", "recovered", "recovery * ill").target
    'recovered'
    """

    source: str | None
    target: str | None
    rate: str


CLOCK = State("t", meaning="Days since day 0")
"""The state that `Model.with_clock` adds, since the solvers know only states and parameters."""

_Named = TypeVar("_Named", bound=State | Parameter | Definition)
_Value = TypeVar("_Value")


@dataclass(frozen=True, eq=False, repr=False)
class Model:
    """A compartmental model: states, parameters and the flows between the states.

    Its solver, reproduction number, equations and diagram all follow from this declaration.

    Parameters
    ----------
    name : str
        For messages and figures.
    states : sequence of State
        The compartments.
    parameters : sequence of Parameter
        The constants in the rates.
    flows : sequence of Flow
        A state changes by its inflows less its outflows.
    definitions : sequence of Definition, optional
        Formulas that the flows may use by name.
    series : mapping, optional
        For each quantity that is reported, the states that add up to it.
    stiff : bool
        Use an implicit solver, as rates far above one a day or a sharp switch need.

    Examples
    --------
    >>> from covlib import Flow, Parameter, State
    >>> Model("Recovery", [State("ill")], [Parameter("rate")], [Flow("ill", None, "rate * ill")])
    <Model 'Recovery': 1 states, 1 parameters, 1 flows>
    """

    name: str
    states: Sequence[State]
    parameters: Sequence[Parameter]
    flows: Sequence[Flow]
    definitions: Sequence[Definition] = ()
    series: Mapping[str, Sequence[str]] = field(default_factory=dict)
    stiff: bool = False

    def __post_init__(self) -> None:
        for name in self.names:
            if (count := self.names.count(name)) > 1:
                raise InputError(f"Model {self.name!r} declares {name!r} {count} times.")
        used = [end for flow in self.flows for end in (flow.source, flow.target) if end]
        used += [state for members in self.series.values() for state in members]
        check_names("state", used, self.state_names)

    def extended(
        self,
        name: str,
        states: Sequence[State] = (),
        parameters: Sequence[Parameter] = (),
        flows: Sequence[Flow] = (),
        definitions: Sequence[Definition] = (),
        series: Mapping[str, Sequence[str]] | None = None,
        stiff: bool = False,
    ) -> "Model":
        """Declare a variant by what it adds or replaces.

        Parameters
        ----------
        name : str
            The variant's name.
        states, parameters, flows, definitions, series, stiff : optional
            As for `Model`. An item with a known name, or a flow with known ends, replaces the
            old one.

        Returns
        -------
        Model
            The variant. This model is unchanged.
        """

        def merged(old: Sequence[_Named], new: Sequence[_Named]) -> tuple[_Named, ...]:
            return tuple({item.name: item for item in (*old, *new)}.values())

        redirected = {(flow.source, flow.target) for flow in flows}
        kept = [flow for flow in self.flows if (flow.source, flow.target) not in redirected]
        return replace(
            self,
            name=name,
            states=merged(self.states, states),
            parameters=merged(self.parameters, parameters),
            flows=(*kept, *flows),
            definitions=merged(self.definitions, definitions),
            series={**self.series, **(series or {})},
            stiff=self.stiff or stiff,
        )

    def to_sbml(self, initial: Values | None = None, parameters: Values | None = None) -> str:
        """Write the model as SBML (level 3, version 2), in persons and days.

        Parameters
        ----------
        initial : mapping, optional
            The states on day 0. Unnamed ones start at 0.
        parameters : mapping, optional
            Unnamed ones take their default, or NaN if they have none.

        Returns
        -------
        str
            The XML document.
        """
        from covlib.engine.sbml import to_sbml

        return to_sbml(self.with_clock, initial, parameters)

    def __repr__(self) -> str:
        sizes = len(self.states), len(self.parameters), len(self.flows)
        return "<Model {!r}: {} states, {} parameters, {} flows>".format(self.name, *sizes)

    def _repr_html_(self) -> str:
        flows = pd.DataFrame(self.flows).fillna("outside")
        table = flows.to_html(index=False, border=0, classes="table")
        return f"<p>{escape(repr(self)[1:-1])}</p>{table}"

    @property
    def state_names(self) -> list[str]:
        return [state.name for state in self.states]

    @property
    def parameter_names(self) -> list[str]:
        return [parameter.name for parameter in self.parameters]

    @property
    def names(self) -> list[str]:
        """All that the model declares: its states, parameters and definitions."""
        return [*self.state_names, *self.parameter_names, *(d.name for d in self.definitions)]

    @property
    def bounds(self) -> dict[str, tuple[float, float]]:
        return {p.name: p.bounds for p in self.parameters if p.bounds}

    @property
    def uses_time(self) -> bool:
        """Whether a formula holds the time `t`. A name that the model declares is not the time."""
        formulas = [flow.rate for flow in self.flows] + [d.formula for d in self.definitions]
        return "t" not in self.names and any(re.search(r"\bt\b", str(f)) for f in formulas)

    @cached_property
    def with_clock(self) -> "Model":
        """The model with `t` as a last state that grows by one a day, if it has a use for `t`."""
        if not self.uses_time:
            return self
        return self.extended(self.name, [CLOCK], flows=[Flow(None, CLOCK.name, "1")])

    def split(self, values: Mapping[str, _Value]) -> tuple[dict[str, _Value], dict[str, _Value]]:
        """The model's states and its parameters, out of one mapping that holds them all."""
        states = {name: values[name] for name in self.state_names}
        return states, {name: values[name] for name in self.parameter_names}

    def state_array(self, values: Values) -> Floats:
        """Named states as an array whose last axis is in declared order. Unnamed ones are 0."""
        return _stack("state", dict.fromkeys(self.state_names, 0.0), values)

    def parameter_array(self, values: Values) -> Floats:
        """The same for parameters. Unnamed ones take their default."""
        return _stack("parameter", {p.name: p.value for p in self.parameters}, values)

    def series_matrix(self, names: Sequence[str]) -> Floats:
        """One row for each named series or state, which picks the states that add up to it."""
        members = {state: [state] for state in self.state_names} | dict(self.series)
        check_names("series", names, members)
        return np.array([[s in members[name] for s in self.state_names] for name in names], float)

    def observe(self, states: pd.DataFrame) -> pd.DataFrame:
        """The model's series, from a table of its states."""
        matrix = self.series_matrix(list(self.series))
        totals = states[self.state_names].to_numpy() @ matrix.T
        return pd.DataFrame(totals, states.index, list(self.series))


def _stack(kind: str, defaults: Mapping[str, float | None], values: Values) -> Floats:
    merged = {**defaults, **dict(values.items())}
    check_names(kind, merged, defaults)
    for name, value in merged.items():
        if value is None:
            raise InputError(f"The {kind} {name!r} has no default: give it a value.")
    if all(isinstance(value, float | int) for value in merged.values()):  # ten times as quick
        return np.array(list(merged.values()), float)
    columns = np.broadcast_arrays(*(np.asarray(value, float) for value in merged.values()))
    return np.stack(columns, axis=-1)
