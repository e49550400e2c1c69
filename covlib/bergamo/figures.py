"""Fits of SIAT³HE drawn over their series."""

from collections.abc import Collection, Mapping
from typing import TYPE_CHECKING, Any

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from covlib.bergamo.model import SIAT3HE
from covlib.views import style

if TYPE_CHECKING:
    from covlib.bergamo.periods import Outbreak

TITLES = {
    "infections": "Infections a day, later admitted",
    "onsets": "Onsets a day, later admitted",
    "admissions": "Admissions a day",
    "ward": "On a ward",
    "icu_admissions": "Intensive-care admissions a day",
    "icu": "In intensive care",
    "deaths": "Deaths a day",
    "home_deaths": "Deaths at home a day",
    "home_oxygen": "On oxygen at home",
}
"""What each series is called in figures and tables."""

_STATE_TITLES = {"grave_at_home": "Gravely ill at home", "icu": "Intensive care"}


def series_figure(outbreaks: Mapping[str, "Outbreak"], constructed: Collection[str] = ()) -> Figure:
    """Named fits over the first one's series. The `constructed` series get hollow dots."""
    study = next(iter(outbreaks.values())).study
    figure, axes = style.small_multiples(map(TITLES.__getitem__, study.observed), 2, height=1.45)
    for name, axis in zip(study.observed, axes.values(), strict=True):
        _draw_counts(axis, study.observed[name], name in constructed)
        _draw_lines(axis, {label: run.series[name] for label, run in outbreaks.items()})
        for start in study.period_starts:
            axis.axvline(start, color=style.GREY, linewidth=0.6, zorder=0)
    return _finish(figure, study.observed.index)


def compartment_figure(
    outbreaks: Mapping[str, "Outbreak"], constructed: Collection[str] = ()
) -> Figure:
    """The compartments of named fits, each from its first day, over the series that count one."""
    observed = next(iter(outbreaks.values())).study.observed
    counts = observed.assign(dead=observed["deaths"].cumsum())
    titles = [_STATE_TITLES.get(name, name.capitalize()) for name in SIAT3HE.state_names]
    figure, axes = style.small_multiples(titles, 2, height=1.45)
    for state, axis in zip(SIAT3HE.state_names, axes.values(), strict=True):
        if state in counts:
            _draw_counts(axis, counts[state], state in constructed)
        _draw_lines(axis, {label: run.states[state] for label, run in outbreaks.items()})
    return _finish(figure, [day for run in outbreaks.values() for day in run.states.index])


def _draw_counts(axis: Axes, counts: pd.Series, constructed: bool) -> None:
    fill, label = ("none", "constructed") if constructed else ("full", "counted")
    axis.plot(counts, "o", color=style.INK, ms=2.6, mew=0.6, fillstyle=fill, label=label)


def _draw_lines(axis: Axes, curves: Mapping[str, pd.Series]) -> None:
    for place, (label, curve) in enumerate(curves.items()):
        axis.plot(curve, "--" if place else "-", color=f"C{place}", label=label)


def _finish(figure: Figure, days: Any) -> Figure:
    for axis in figure.axes:
        style.count_axis(axis)
    figure.supxlabel(style.date_label(days))
    figure.supylabel("Persons")
    style.legend_above(figure)
    return figure
