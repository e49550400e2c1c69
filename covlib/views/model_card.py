"""A model on the page: its flow diagram and its tables, all from the declaration."""

import textwrap
from collections.abc import Iterable

import matplotlib.pyplot as plt
import numpy as np
import sympy as sp
from matplotlib.figure import Figure

from covlib.engine import symbolic
from covlib.engine.model import Definition, Model, Parameter, State
from covlib.text import brief
from covlib.views.style import BLUE, CHART_WIDTH, GREY, INK, applied

# The diagram runs down the page, so that it is no wider than a phone. Lengths are in inches.
_MARGIN = 0.55  # half of the largest box
_STAGE = 1.15  # down the page, for each step of a state's first coordinate
_NEIGHBOURS = 1.08  # between the centres of boxes that stand side by side
_LETTERS, _LETTERS_ALONE = 12, 22  # on a line of a box, with and without others beside it
_STAGGER = 0.17  # between the labels of arrows that fan out from one box
_INFECTED = "#F6DDA6"  # a pale orange


@applied()
def flow_diagram(model: Model) -> Figure:
    """Draw a model as boxes and arrows.

    Each box holds a state's symbol and its meaning, or else its name. Infected states are filled
    orange, and those that enter an observed series have a blue edge. Each arrow carries its flow's
    rate per person in the box that it leaves.

    Parameters
    ----------
    model
        A state's `position` is how far down the page it stands, then how far across.

    Returns
    -------
    Figure
    """
    places = _on_the_page(_places(model))
    height = max(y for _, y in places.values()) + _MARGIN
    figure = plt.figure(figsize=(CHART_WIDTH, height), layout="none")
    axis = figure.add_axes((0, 0, 1, 1), xlim=(0, CHART_WIDTH), ylim=(height, 0))
    axis.set_axis_off()
    seen = {state for members in model.series.values() for state in members}
    boxes = {}
    for state in model.states:
        edge, weight = (BLUE, 2.0) if state.name in seen else (GREY, 1.0)
        fill = _INFECTED if state.infected else "white"
        box = {"boxstyle": "round,pad=0.35", "fc": fill, "ec": edge, "lw": weight}
        x, y = places[state.name]
        alone = sum(abs(y - other) < _MARGIN for _, other in places.values()) == 1
        letters = _LETTERS_ALONE if alone and 1 < x < CHART_WIDTH - 1 else _LETTERS
        words = state.meaning or state.name.replace("_", " ")
        label = f"{_symbol(model, state)}\n{textwrap.fill(words, letters, break_long_words=False)}"
        text = axis.text(x, y, label, size=9, ha="center", va="center", bbox=box, zorder=4)
        boxes[state.name] = text.get_bbox_patch()
    for flow, rate in zip(model.flows, symbolic.flow_rates(model), strict=True):
        if not (flow.source and flow.target):
            continue
        start, end = np.array(places[flow.source]), np.array(places[flow.target])
        ends = {"patchA": boxes[flow.source], "patchB": boxes[flow.target]}
        arrow = {"arrowstyle": "-|>", "color": GREY, **ends}
        # Drawn after the boxes, which know their size only then.
        axis.annotate("", tuple(end), tuple(start), arrowprops=arrow, zorder=5)
        x, y = (start + end) / 2
        fan = [f for f in model.flows if f.source == flow.source and f.target]
        if len(fan) == 3 and flow == fan[1]:
            x, y = (x, y) - _STAGGER * (end - start) / np.linalg.norm(end - start)
        per_person = symbolic.latex(model, rate / sp.Symbol(flow.source))
        label = f"${per_person}$".replace(r"\frac", r"\dfrac")  # whose letters keep their size
        backing = {"fc": "white", "ec": "none", "pad": 0.5}
        axis.text(x, y, label, size=9, color=INK, ha="center", va="center", bbox=backing, zorder=6)
    return figure


def equations(model: Model) -> str:
    """Write out a model's differential equations.

    Parameters
    ----------
    model
        The declaration.

    Returns
    -------
    str
        Markdown with dollar maths.
    """
    return f"$$\n{symbolic.equations(model)}\n$$"


def state_table(model: Model) -> str:
    """Tabulate each state's symbol, meaning and observed series.

    Parameters
    ----------
    model
        The declaration.

    Returns
    -------
    str
        Markdown with dollar maths.
    """
    series = {state: name for name, members in model.series.items() for state in members}
    rows = [[_symbol(model, s), s.meaning, series.get(s.name, "")] for s in model.states]
    return markdown_table(["State", "Who is in it", "Counted in"], rows)


def parameter_table(model: Model) -> str:
    """Tabulate each parameter's symbol, name in code, meaning, unit, range and source.

    Parameters
    ----------
    model
        The declaration.

    Returns
    -------
    str
        Markdown with dollar maths.
    """
    rows = []
    for p in model.parameters:
        numbers = p.bounds or ([] if p.value is None else [p.value])
        allowed = "–".join(map(brief, numbers))
        rows.append([_symbol(model, p), f"`{p.name}`", p.meaning, p.unit, allowed, p.source])
    rows += [
        [_symbol(model, d), f"`{d.name}`", d.meaning, "", "", "derived"] for d in model.definitions
    ]
    return markdown_table(["Symbol", "In code", "Meaning", "Unit", "Value", "Source"], rows)


def _symbol(model: Model, item: State | Parameter | Definition) -> str:
    return f"${symbolic.latex(model, sp.Symbol(item.name))}$"


def _places(model: Model) -> dict[str, tuple[float, float]]:
    """Declared positions, or else stages by the longest way in from earlier states."""
    stage: dict[str, int] = {}
    places = {}
    for state in model.states:
        feeders = [f.source for f in model.flows if f.target == state.name and f.source in stage]
        stage[state.name] = 1 + max((stage[name] for name in feeders if name), default=-1)
        earlier_in_stage = list(stage.values()).count(stage[state.name]) - 1
        # Staggered, so that an arrow that skips a stage passes beside its box.
        across = 2.4 * earlier_in_stage + 1.2 * (stage[state.name] % 2)
        places[state.name] = state.position or (0.65 * stage[state.name], across)
    return places


def _on_the_page(places: dict[str, tuple[float, float]]) -> dict[str, tuple[float, float]]:
    """Each box's centre in inches from the top left corner, with neighbours moved apart."""
    down, across = np.array(list(places.values()), float).T
    scale = min(1.6, (CHART_WIDTH - 2 * _MARGIN) / (np.ptp(across) or 1))
    xs = CHART_WIDTH / 2 + scale * (across - (across.min() + across.max()) / 2)
    ys = _MARGIN + _STAGE * (down - down.min())
    for box in np.argsort(xs):
        on_its_left = (abs(ys - ys[box]) < _MARGIN) & (xs < xs[box])
        xs[box] = max([xs[box], *(xs[on_its_left] + _NEIGHBOURS)])
    return dict(zip(places, zip(xs, ys, strict=True), strict=True))


def markdown_table(header: list[str], rows: Iterable[Iterable[object]]) -> str:
    """Write a table as Markdown.

    Parameters
    ----------
    header
        The columns' titles.
    rows
        Their cells, which are taken as Markdown and not escaped.

    Returns
    -------
    str
    """
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join(f"| {' | '.join(map(str, line))} |" for line in lines)
