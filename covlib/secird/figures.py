"""Figures of a moving-window fit, and of its what-ifs."""

import textwrap
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter

from covlib.datasets.areas import LOCKDOWN
from covlib.dates import as_day, spell
from covlib.views import style
from covlib.views.explorer import Explorer, Headline, InPageModel, Slider

if TYPE_CHECKING:
    from covlib.secird.windows import WindowFit

SERIES_TITLES = {
    "home": "Isolated at home",
    "ward": "On a ward",
    "icu": "In intensive care",
    "dead": "Dead, running total",
}
"""The panel title of each of the four series."""
TITLES = SERIES_TITLES | {
    "hospital": "In hospital, intensive care included",
    "active": "Active cases",
    "cases": "Cases, running total",
}
"""The title of each series that a user's counts can have."""

RT_LABEL = "$R_t$ (infections per infection)"
"""The axis label for the reproduction number."""
BEDS_LABEL = "Patients on a ward or in intensive care"
"""The axis label for ward and intensive-care patients together."""

_DEAD = "Dead so far (persons)"
_TITLE_CHARACTERS = 24  # that fit over half a chart
_DASHES = ("-", "--", "-.", ":")
_LABEL_CHARACTERS = 16  # on one line of a curve's label, which takes its room from the panel
_HIGHEST_RT = 6  # in small panels. A handful of first cases can give far higher values


def draw_models(axis: Axes, curves: Mapping[str, pd.Series]) -> None:
    """Draw each curve with its own colour and dashes, so that lines that coincide both show.

    Parameters
    ----------
    axis : matplotlib.axes.Axes
        The panel.
    curves : mapping of str to pandas.Series
        The curves by label. Their order sets their colours.
    """
    for index, (label, curve) in enumerate(curves.items()):
        axis.plot(curve, _DASHES[index % len(_DASHES)], color=style.nth_colour(index), label=label)


def draw_series(
    axis: Axes,
    name: str,
    observed: pd.DataFrame,
    curves: Mapping[str, pd.DataFrame],
    dot: float = 2.5,
) -> None:
    """Draw one series, with the reported counts as dots and each model as a line.

    Parameters
    ----------
    axis : matplotlib.axes.Axes
        The panel.
    name : str
        The column to draw, such as "ward".
    observed : pandas.DataFrame
        The reported counts, by date.
    curves : mapping of str to pandas.DataFrame
        Each model's counts, by label.
    dot : float
        The size of the dots, in points.
    """
    axis.plot(observed[name], ".", color=style.INK, markersize=dot, label="reported", zorder=3)
    draw_models(axis, {label: curve[name] for label, curve in curves.items()})
    axis.set_ylim(bottom=0)
    style.count_axis(axis)


def draw_rt(axis: Axes, curves: Mapping[str, pd.Series], lockdown: bool = True) -> None:
    """Draw curves of Rt against the line at 1, above which an epidemic grows.

    Parameters
    ----------
    axis : matplotlib.axes.Axes
        The panel.
    curves : mapping of str to pandas.Series
        Rt by date, under each label.
    lockdown : bool
        Whether to shade the lockdown of 2020. It is named too, unless the panel has a title.
    """
    draw_models(axis, curves)
    axis.axhline(1, color=style.INK, linewidth=0.7)
    if lockdown:
        style.mark_lockdown(axis, named=not axis.get_title("left"))


def draw_ensembles(axis: Axes, ensembles: Mapping[str, pd.DataFrame]) -> None:
    """Draw each nominal run as a line, in a band of its ensemble's mean ± one standard deviation.

    Parameters
    ----------
    axis : Axes
        Where to draw.
    ensembles : mapping of str to DataFrame
        By label, a table as from `burden`: a column for each member, and the nominal run last.
    """
    for index, (label, members) in enumerate(ensembles.items()):
        mean, sd = members.mean(axis="columns"), members.std(axis="columns")
        colour = style.nth_colour(index)
        axis.fill_between(members.index, mean - sd, mean + sd, color=colour, alpha=0.22, lw=0)
        axis.plot(members.iloc[:, -1], color=colour, label=label)
    axis.set_ylim(bottom=0)
    style.count_axis(axis)
    style.date_axis(axis)


@style.applied()
def series_figure(
    observed: pd.DataFrame,
    curves: Mapping[str, pd.DataFrame],
    title: str = "The model against the reported counts",
) -> Figure:
    """Draw the four series, a panel each, with the lockdown shaded.

    Parameters
    ----------
    observed : pandas.DataFrame
        The reported `home`, `ward`, `icu` and `dead`, by date.
    curves : mapping of str to pandas.DataFrame
        Each model's trajectory, by label.
    title : str
        What the figure shows.

    Returns
    -------
    matplotlib.figure.Figure
        Its `axes` are in the order of `SERIES_TITLES`.
    """
    figure, axes = style.date_panels(title, SERIES_TITLES.values(), observed.index, 2, height=1.8)
    for name, axis in zip(SERIES_TITLES, axes, strict=True):
        draw_series(axis, name, observed, curves)
        style.shade_lockdown(axis)
    figure.supylabel("People")
    style.legend_below(figure)
    return figure


@style.applied()
def rt_figure(
    curves: Mapping[str, pd.Series],
    bands: Mapping[str, pd.DataFrame] | None = None,
    title: str = "The reproduction number",
) -> Figure:
    """Draw Rt in one panel, with each curve named at its end.

    Parameters
    ----------
    curves : mapping of str to pandas.Series
        Rt by date, under each label.
    bands : mapping of str to pandas.DataFrame, optional
        The `low` and `high` edges of each band, by the label that a key gives it. The first band
        takes the colour of the first curve, and so on.
    title : str
        What the figure shows.

    Returns
    -------
    matplotlib.figure.Figure
    """
    figure, axis = style.chart(title)
    for index, (label, band) in enumerate((bands or {}).items()):
        shading: dict[str, Any] = {"color": style.nth_colour(index), "alpha": 0.25, "linewidth": 0}
        axis.fill_between(band.index, band["low"], band["high"], label=label, **shading)
    if bands:
        style.legend_below(figure)
    draw_rt(axis, {textwrap.fill(label, _LABEL_CHARACTERS): rt for label, rt in curves.items()})
    dates = next(iter(curves.values())).index
    axis.set(xlabel=style.date_label(dates), ylabel=RT_LABEL, ylim=(0, None))
    style.date_axis(axis)
    style.label_lines(axis)
    return figure


@style.applied()
def areas_figure(
    curves: Mapping[str, Mapping[str, pd.Series]],
    label: str,
    reported: Mapping[str, pd.Series] | None = None,
    title: str = "Every area",
) -> Figure:
    """Draw a small panel for each area, three across.

    Parameters
    ----------
    curves : mapping
        For each area, its curves by label.
    label : str
        Of the vertical axes.
    reported : mapping of str to pandas.Series, optional
        Each area's reported counts, drawn as dots on a scale of its own. Without them the curves
        are taken as Rt, and share a scale that ends at 6.
    title : str
        What the figure shows.

    Returns
    -------
    matplotlib.figure.Figure
    """
    first_area = next(iter(curves.values()))
    dates = next(iter(first_area.values())).index
    figure, axes = style.date_panels(title, curves, dates, layout="none")
    # All the lines come first. Each change of a limit would rescale every panel's shared dates.
    for name, axis in zip(curves, axes, strict=True):
        if reported is not None:
            axis.plot(reported[name], ".", color=style.INK, ms=1.2, label="reported", zorder=3)
        draw_models(axis, curves[name])
        style.shade_lockdown(axis)
    for axis in axes:
        if reported is None:
            axis.axhline(1, color=style.INK)
            axis.set(ylim=(0, _HIGHEST_RT), yticks=[1, 3, 5])
            axis.tick_params(labelleft=axis in axes[::3])  # the first column
        else:
            axis.set_ylim(bottom=0)
            axis.locator_params("y", nbins=2)
            axis.yaxis.set_major_formatter(EngFormatter(sep=""))  # 20k, for want of room
        plt.setp(axis.lines, linewidth=1.1)
    figure.supylabel(label, x=0.005)

    # Fixed margins: finding them for so many panels would take longer than all the fits.
    inch = 1 / figure.get_figheight()
    below_title = 1 - (0.3 + 0.2 * figure.get_suptitle().count("\n")) * inch
    figure.texts[0].set_y(1 - 0.05 * inch)
    style.legend_below(figure, loc="upper left", bbox_to_anchor=(0, below_title + 0.1 * inch))
    figure.subplots_adjust(0.12, 0.65 * inch, 0.985, below_title - 0.62 * inch, 0.36, 0.45)
    return figure


def draw_marked_rt(axis: Axes, rt: pd.Series, marks: pd.DataFrame) -> None:
    """Draw Rt, with a cross on each day that is not to be trusted.

    Parameters
    ----------
    axis : matplotlib.axes.Axes
        The panel.
    rt : pandas.Series
        Rt by date. A wild value that is marked may leave the frame.
    marks : pandas.DataFrame
        The fit's `marks`.
    """
    draw_rt(axis, {"fitted $R_t$": rt}, lockdown=False)
    doubtful = marks.any(axis="columns")
    # The trusted values set the frame, which always has room above the line at 1.
    top = 1.2 * max(1.25, rt[~doubtful].max() if not doubtful.all() else rt.max())
    if doubtful.any():
        crosses = rt[doubtful].clip(upper=top)
        axis.plot(crosses, "x", color=style.RED, ms=4, label="not to be trusted", clip_on=False)
    axis.set(xlabel=style.date_label(rt.index), ylabel=RT_LABEL, ylim=(0, top))
    style.date_axis(axis)


@style.applied()
def wave_figure(
    observed: pd.DataFrame,
    fitted: pd.DataFrame,
    rt: tuple[pd.Series, pd.DataFrame] | None = None,
    title: str = "",
) -> Figure:
    """Draw a panel for each observed series, with the counts as dots and the model as a line.

    Parameters
    ----------
    observed, fitted : pandas.DataFrame
        The reported and the model's series, by date.
    rt : (pandas.Series, pandas.DataFrame), optional
        Rt and its marks, for one more panel.
    title : str
        What the figure shows.

    Returns
    -------
    matplotlib.figure.Figure
        The figure.
    """
    names = list(observed)
    title = title or "The SECIRD model (lines) and the counts (dots)"
    # Two panels a row. An odd one out takes both places.
    layout = [[names[i], names[i : i + 2][-1]] for i in range(0, len(names), 2)]
    layout += [["rt", "rt"]] if rt else []
    figure, spare = style.chart(title, height=1.8 * len(layout) + 0.6)
    spare.remove()
    axes = figure.subplot_mosaic(layout, sharex=True)
    for name in names:
        dot = np.clip(150 / max(observed[name].count(), 1), 1, 3)  # many large dots hide the line
        draw_series(axes[name], name, observed, {"model": fitted}, dot)
        top = 1.08 * max(1, observed[name].max(), fitted[name].max())
        axes[name].set(title=textwrap.fill(TITLES[name], _TITLE_CHARACTERS), ylim=(0, top))
        axes[name].tick_params(labelbottom=True)
    for left, _ in layout:
        axes[left].set_ylabel("People")
    if rt:
        draw_marked_rt(axes["rt"], *rt)
        axes["rt"].set_ylabel("$R_t$")
        axes["rt"].legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=2, borderaxespad=0)
    else:
        figure.supxlabel(style.date_label(observed.index))
    style.date_axis(axes[names[0]], ticks=4)
    return figure


@style.applied()
def summary_figure(
    title: str, observed: pd.DataFrame, trajectory: pd.DataFrame, rt: pd.Series
) -> Figure:
    """Draw one fit's four series, and under them its Rt.

    Parameters
    ----------
    title : str
        What the figure shows.
    observed, trajectory : pandas.DataFrame
        The reported and the model's `home`, `ward`, `icu` and `dead`, by date.
    rt : pandas.Series
        The model's reproduction number, by date.

    Returns
    -------
    matplotlib.figure.Figure
    """
    no_marks = pd.DataFrame(index=rt.index)
    figure = wave_figure(observed[list(SERIES_TITLES)], trajectory, (rt, no_marks), title)
    if rt.index[0] < LOCKDOWN[1] and rt.index[-1] > LOCKDOWN[0]:
        style.mark_lockdown(figure.axes[-1])
    return figure


@style.applied()
def regions_figure(tables: Mapping[str, pd.DataFrame], title: str) -> Figure:
    """Draw each region's Rt in a panel of its own.

    Parameters
    ----------
    tables : mapping of str to pandas.DataFrame
        For each region, a table by date with the column `rt`.
    title : str
        What the figure shows.

    Returns
    -------
    matplotlib.figure.Figure
    """
    every_rt = pd.concat(tables.values())["rt"]
    columns = min(len(tables), 3)
    figure, axes = style.date_panels(title, tables, every_rt.index, columns, 1.3, sharey=True)
    for table, axis in zip(tables.values(), axes, strict=True):
        draw_rt(axis, {"model": table["rt"]}, lockdown=False)
    # The highest hundredth may leave the frame, or one wild day would flatten every panel.
    axes[0].set_ylim(0, 1.2 * max(1, every_rt.quantile(0.99)))
    figure.supylabel(RT_LABEL)
    return figure


@style.applied()
def what_if_figure(runs: Mapping[str, pd.DataFrame], title: str) -> Figure:
    """Draw wards, intensive care and deaths in each run, a panel a series.

    Parameters
    ----------
    runs : mapping of str to pandas.DataFrame
        Each run's trajectory, by label. One is the "baseline".
    title : str
        What the figure shows.

    Returns
    -------
    matplotlib.figure.Figure
    """
    headings = {name: SERIES_TITLES[name] for name in ("ward", "icu", "dead")}
    figure, axes = style.date_panels(title, headings.values(), runs["baseline"].index, 1, 1.6)
    for name, axis in zip(headings, axes, strict=True):
        draw_models(axis, {label: run[name] for label, run in runs.items()})
        axis.set(ylabel="People", ylim=(0, None))
        style.count_axis(axis)
        style.label_lines(axis)
    return figure


def scenario_explorer(
    scenario: Callable[..., "WindowFit"],
    sliders: Sequence[Slider],
    rules: Mapping[str, str],
    baseline: "WindowFit",
    baseline_label: str,
    until: str,
) -> Explorer:
    """Sliders on a scenario's patients and deaths, which the reader's browser solves.

    Parameters
    ----------
    scenario : callable
        Takes the sliders' values by name, and returns the scenario as a `WindowFit`.
    sliders : sequence of Slider
        The controls.
    rules : mapping of str to str
        For the browser, a formula for each parameter that `scenario` changes. The two must agree.
    baseline : WindowFit
        The run to draw for comparison.
    baseline_label : str
        Its name in the figure.
    until : str
        The last date shown, on which the dead are counted.

    Returns
    -------
    Explorer
        For `Chapter.explorer`.
    """

    def curves(fit: "WindowFit") -> pd.DataFrame:
        run = fit.trajectory.loc[:until]
        return pd.DataFrame({"In hospital (persons)": run["ward"] + run["icu"], _DEAD: run["dead"]})

    # Any position of the sliders will do: the rules overwrite all that they change.
    idle = scenario(**{slider.name: slider.low for slider in sliders})
    series = idle.model.series
    sums = [" + ".join([*series["ward"], *series["icu"]]), " + ".join(series["dead"])]
    daily = idle.parameters.reindex(idle.days, method="ffill").loc[:until]
    return Explorer(
        lambda **values: curves(scenario(**values)),
        sliders,
        Headline(f"Deaths by {spell(as_day(until))}", _DEAD, "last"),
        curves(baseline),
        baseline_label,
        InPageModel(idle.model, idle.seed, daily, rules, sums, idle.lead),
    )
