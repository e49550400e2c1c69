"""The declaration of a compartmental model."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from html import escape
from typing import TypeAlias, TypeVar

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from covlib.errors import InputError, unknown_name

Floats = NDArray[np.float64]
Values: TypeAlias = Mapping[str, ArrayLike] | pd.Series | pd.DataFrame


@dataclass(frozen=True)
class State:
    """A compartment, in persons. `infected` ones enter the next-generation matrix."""

    name: str
    symbol: str = ""
    meaning: str = ""
    infected: bool = False
    position: tuple[float, float] | None = None  # column and row in the flow diagram


@dataclass(frozen=True)
class Parameter:
    """A constant of the model. `value` is its default, and where a fit starts."""

    name: str
    symbol: str = ""
    meaning: str = ""
    unit: str = ""
    value: float | None = None
    bounds: tuple[float, float] | None = None
    source: str = ""


@dataclass(frozen=True)
class Definition:
    """A named formula of states, parameters and earlier definitions."""

    name: str
    formula: str
    symbol: str = ""
    meaning: str = ""


@dataclass(frozen=True)
class Flow:
    """Persons a day from `source` to `target`, as a SymPy formula. None is outside the model."""

    source: str | None
    target: str | None
    rate: str


_Named = TypeVar("_Named", bound=State | Parameter | Definition)


@dataclass(frozen=True, eq=False, repr=False)
class Model:
    """States, parameters and the flows between them. `series` are sums of states that are seen.

    A model with rates far above one a day, or with a sharp switch, should be declared `stiff`.
    """

    name: str
    states: Sequence[State]
    parameters: Sequence[Parameter]
    flows: Sequence[Flow]
    definitions: Sequence[Definition] = ()
    series: Mapping[str, Sequence[str]] = field(default_factory=dict)
    stiff: bool = False

    def __post_init__(self) -> None:
        names = [*self.state_names, *self.parameter_names, *(d.name for d in self.definitions)]
        for name, count in Counter(names).items():
            if count > 1:
                raise InputError(f"Model {self.name!r} declares {name!r} {count} times.")
        used = [end for flow in self.flows for end in (flow.source, flow.target) if end]
        used += [state for members in self.series.values() for state in members]
        for name in used:
            if name not in self.state_names:
                raise unknown_name("state", name, self.state_names)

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
        """A variant. An item with a known name, or a flow with known ends, replaces the old one."""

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
        """The model as SBML (level 3, version 2), in persons and days.

        Unnamed states start at 0. Unnamed parameters take their default, or NaN if they have none.
        """
        from covlib.engine.sbml import to_sbml

        return to_sbml(
            self, {} if initial is None else initial, {} if parameters is None else parameters
        )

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
    def bounds(self) -> dict[str, tuple[float, float]]:
        return {p.name: p.bounds for p in self.parameters if p.bounds}

    def state_array(self, values: Values) -> Floats:
        """Named states as an array whose last axis is in declared order. Unnamed ones are 0."""
        return _stack("state", dict.fromkeys(self.state_names, 0.0), values)

    def parameter_array(self, values: Values) -> Floats:
        """The same for parameters. Unnamed ones take their default."""
        return _stack("parameter", {p.name: p.value for p in self.parameters}, values)

    def series_matrix(self, names: Sequence[str]) -> Floats:
        """One row for each named series or state, which picks the states that add up to it."""
        members = {state: [state] for state in self.state_names} | dict(self.series)
        for name in names:
            if name not in members:
                raise unknown_name("series", name, members)
        return np.array([[s in members[name] for s in self.state_names] for name in names], float)

    def observe(self, states: pd.DataFrame) -> pd.DataFrame:
        """The model's series, from a table of its states."""
        matrix = self.series_matrix(list(self.series))
        totals = states[self.state_names].to_numpy() @ matrix.T
        return pd.DataFrame(totals, states.index, list(self.series))


def _stack(kind: str, defaults: Mapping[str, float | None], values: Values) -> Floats:
    merged = {**defaults, **dict(values.items())}
    for name, value in merged.items():
        if name not in defaults:
            raise unknown_name(kind, str(name), defaults)
        if value is None:
            raise InputError(f"The {kind} {name!r} has no default: give it a value.")
    if all(isinstance(value, float | int) for value in merged.values()):  # ten times as quick
        return np.array(list(merged.values()), float)
    columns = np.broadcast_arrays(*(np.asarray(value, float) for value in merged.values()))
    return np.stack(columns, axis=-1)
