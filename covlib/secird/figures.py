"""Figures of a moving-window fit."""

from collections.abc import Mapping

import matplotlib.pyplot as plt
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from covlib.datasets.areas import LOCKDOWN
from covlib.views import style

SERIES_TITLES = {
    "home": "Isolated at home",
    "ward": "On a ward",
    "icu": "In intensive care",
    "dead": "Dead, running total",
}
"""The panel title of each of the four series."""
RT_LABEL = "$R_t$ (infections per infection)"
"""The axis label for the reproduction number."""


def draw_models(axis: Axes, curves: Mapping[str, pd.Series]) -> None:
    """Each curve with its own colour and dashes, so that lines that coincide both show."""
    for index, (label, curve) in enumerate(curves.items()):
        axis.plot(curve, ("-", "--", "-.", ":")[index % 4], color=f"C{index}", label=label)


def draw_series(
    axis: Axes,
    name: str,
    observed: pd.DataFrame,
    curves: Mapping[str, pd.DataFrame],
    dot: float = 2.5,
) -> None:
    """One series: reported counts as dots and each model as a line."""
    axis.plot(observed[name], ".", color=style.INK, markersize=dot, label="reported", zorder=3)
    draw_models(axis, {label: curve[name] for label, curve in curves.items()})
    axis.set_ylim(bottom=0)
    style.count_axis(axis)


def series_figure(observed: pd.DataFrame, curves: Mapping[str, pd.DataFrame]) -> Figure:
    """The four series, a panel each."""
    figure, axes = style.small_multiples(SERIES_TITLES.values(), columns=2, height=2.1)
    for name, axis in zip(SERIES_TITLES, axes.values(), strict=True):
        draw_series(axis, name, observed, curves)
        style.shade_lockdown(axis)
    figure.supxlabel(style.date_label(observed.index))
    figure.supylabel("Persons")
    style.legend_above(figure)
    return figure


def draw_rt(axis: Axes, curves: Mapping[str, pd.Series], lockdown: bool = True) -> None:
    """Rt curves against the line at 1."""
    draw_models(axis, curves)
    axis.axhline(1, color=style.INK, linewidth=0.7)
    if lockdown:
        style.shade_lockdown(axis)


def rt_figure(
    curves: Mapping[str, pd.Series], bands: Mapping[str, pd.DataFrame] | None = None
) -> Figure:
    """Rt in one panel. The n-th band (`low`, `high`) takes the n-th curve's colour."""
    figure, axis = plt.subplots()
    draw_rt(axis, curves)
    for index, (label, band) in enumerate((bands or {}).items()):
        shading = {"color": f"C{index}", "alpha": 0.25, "linewidth": 0, "label": label}
        axis.fill_between(band.index, band["low"], band["high"], **shading)  # type: ignore[arg-type]
    dates = next(iter(curves.values())).index
    axis.set(xlabel=style.date_label(dates), ylabel=RT_LABEL, ylim=(0, None))
    style.date_axis(axis)
    style.legend_above(figure)
    return figure


def areas_figure(
    curves: Mapping[str, Mapping[str, pd.Series]],
    label: str,
    reported: Mapping[str, pd.Series] | None = None,
) -> Figure:
    """A panel for each area with its curves, by label, and dots for what it `reported`.

    Without `reported` the curves are taken as Rt, and share a scale that ends at 6.
    """
    # Fixed margins: finding them for so many panels would take longer than all the fits.
    figure, axes = style.small_multiples(curves, sharey=reported is None, layout="none")
    for name, axis in axes.items():
        if reported is None:
            draw_rt(axis, curves[name])
            axis.set(ylim=(0, 6), yticks=[0, 1, 3, 5])
        else:
            axis.plot(reported[name], ".", color=style.INK, ms=1.2, label="reported", zorder=3)
            draw_models(axis, curves[name])
            axis.set_ylim(bottom=0)
            axis.locator_params("y", nbins=3)
            style.count_axis(axis)
        plt.setp(axis.lines, linewidth=1.1)
        axis.set_title(name, y=1)  # a given height spares Matplotlib the search for one
    figure.supxlabel(style.date_label(next(iter(curves[name].values())).index))
    figure.supylabel(label)
    style.legend_above(figure)
    inch = 1 / figure.get_figheight()
    left, gap = (0.07, 0.12) if reported is None else (0.11, 0.36)
    figure.subplots_adjust(left, 0.55 * inch, 0.985, 1 - 0.6 * inch, gap, 0.42)
    return figure


def summary_figure(
    title: str, observed: pd.DataFrame, trajectory: pd.DataFrame, rt: pd.Series
) -> Figure:
    """The four series and Rt together, for `covlib fit` and the live panels."""
    layout = [["home", "ward"], ["icu", "dead"], ["rt", "rt"]]
    figure, axes = plt.subplot_mosaic(layout, figsize=(style.WIDTH, 7))  # type: ignore[arg-type]
    for name, heading in SERIES_TITLES.items():
        draw_series(axes[name], name, observed, {"model": trajectory})
        axes[name].set(title=heading, ylabel="Persons")
    in_lockdown = rt.index[0] < LOCKDOWN[1] and rt.index[-1] > LOCKDOWN[0]
    draw_rt(axes["rt"], {"model": rt}, lockdown=in_lockdown)
    axes["rt"].set(xlabel=style.date_label(rt.index), ylabel=RT_LABEL, ylim=(0, None))
    for axis in axes.values():
        style.date_axis(axis)
    axes["home"].legend()
    axes["rt"].legend()
    figure.suptitle(title, parse_math=False)
    return figure


def regions_figure(tables: Mapping[str, pd.DataFrame], title: str) -> Figure:
    """Each region's `rt` in a panel of its own."""
    figure, axes = style.small_multiples(tables, columns=min(len(tables), 4), sharey=True)
    for name, axis in axes.items():
        draw_rt(axis, {"model": tables[name]["rt"]}, lockdown=False)
    axis.set_ylim(0, 1.2 * max(1, pd.concat(tables)["rt"].quantile(0.99)))
    figure.supxlabel(style.date_label(pd.concat(tables.values()).index))
    figure.supylabel(RT_LABEL)
    figure.suptitle(title, parse_math=False)
    return figure


def what_if_figure(runs: Mapping[str, pd.DataFrame], title: str) -> Figure:
    """Beds and deaths in each run, a panel a series."""
    names = ["ward", "icu", "dead"]
    figure, axes = style.small_multiples(map(SERIES_TITLES.__getitem__, names), 3, height=2.6)
    for name, axis in zip(names, axes.values(), strict=True):
        draw_models(axis, {label: run[name] for label, run in runs.items()})
        axis.set_ylim(bottom=0)
        style.count_axis(axis)
    axis.legend()
    figure.supxlabel(style.date_label(runs["baseline"].index))
    figure.supylabel("Persons")
    figure.suptitle(title)
    return figure
