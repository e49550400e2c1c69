"""Fits of SIAT³HE drawn over their series."""

from collections.abc import Collection, Mapping
from typing import TYPE_CHECKING, Any

import pandas as pd
from matplotlib.figure import Figure

from covlib.bergamo.model import SIAT3HE, TITLES
from covlib.views import style

if TYPE_CHECKING:
    from covlib.bergamo.periods import Outbreak

_STATE_TITLES = {"grave_at_home": "Gravely ill at home", "icu": "Intensive care"}
_DOTS: dict[str, Any] = {"marker": "o", "linestyle": "", "color": style.INK, "ms": 2, "mew": 0.5}


@style.applied()
def series_figure(
    outbreaks: Mapping[str, "Outbreak"],
    constructed: Collection[str] = (),
    title: str = "The model over its series",
) -> Figure:
    """Draw fits over the series that the first of them was fitted to, a panel a series.

    Parameters
    ----------
    outbreaks : mapping
        The fits, by the names that the legend shows.
    constructed : collection of str
        The series that were built and not counted. They get hollow dots.
    title : str
        The figure's finding.

    Returns
    -------
    matplotlib.figure.Figure
    """
    observed = next(iter(outbreaks.values())).study.observed
    curves = {label: run.series for label, run in outbreaks.items()}
    return _panels(title, {name: TITLES[name] for name in observed}, observed, constructed, curves)


@style.applied()
def compartment_figure(
    outbreaks: Mapping[str, "Outbreak"],
    constructed: Collection[str] = (),
    title: str = "The model's compartments",
) -> Figure:
    """Draw each fit's compartments from its own first day, over the series that count one.

    Parameters
    ----------
    outbreaks, constructed, title
        As for `series_figure`.

    Returns
    -------
    matplotlib.figure.Figure
    """
    observed = next(iter(outbreaks.values())).study.observed
    counts = observed.assign(dead=observed["deaths"].cumsum())
    names = {name: _STATE_TITLES.get(name, name.capitalize()) for name in SIAT3HE.state_names}
    curves = {label: run.states for label, run in outbreaks.items()}
    return _panels(title, names, counts, constructed, curves)


def _panels(
    title: str,
    names: Mapping[str, str],
    counts: pd.DataFrame,
    constructed: Collection[str],
    curves: Mapping[str, pd.DataFrame],
) -> Figure:
    """A panel for each of the columns `names`: dots if it was counted, and a line for each fit."""
    days = pd.concat(curves.values()).index
    figure, axes = style.date_panels(title, names.values(), days, columns=2, height=1.25)
    for name, axis in zip(names, axes, strict=True):
        if name in counts:
            fill, label = ("none", "constructed") if name in constructed else ("full", "counted")
            axis.plot(counts[name], fillstyle=fill, label=label, **_DOTS)
        for place, (label, table) in enumerate(curves.items()):
            axis.plot(table[name], "--" if place else "-", c=style.nth_colour(place), label=label)
        style.count_axis(axis)
    figure.supylabel("Persons")
    style.legend_below(figure, ncols=4, columnspacing=1, markerscale=1)
    return figure
