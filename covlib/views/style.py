"""One look for every figure.

A `Chapter` applies it to its whole notebook. The library's own figures are drawn under `applied`,
which leaves a user's Matplotlib settings as they were.
"""

import math
import textwrap
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib as mpl
import matplotlib.dates as mdates
import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.ticker import FuncFormatter

from covlib.datasets.areas import LOCKDOWN

# Okabe and Ito's palette, which stays distinct under the common forms of colour blindness.
BLUE, ORANGE, GREEN, RED = "#0072B2", "#E69F00", "#009E73", "#D55E00"
PURPLE, SKY, GREY, INK = "#CC79A7", "#56B4E9", "#8A8A8A", "#262626"
MUTED = "#666666"  # for text, which GREY would make too faint
PALETTE = (BLUE, ORANGE, GREEN, RED, PURPLE, SKY, GREY)  # in the order that lines take them
HEAT = "cividis"
WIDTH = 8.0  # inches, for a figure that is only read on a large screen
CHART_WIDTH = 5.2  # inches; on a phone of 390 px, text of 9.5 pt is then over 9 px high
_TITLE_CHARACTERS = 54  # that fit on one line of a chart's title
_LABEL_POINTS = 9.5
_MARK_INCHES = 0.16  # the height of the line that marks simulated data

_STYLE_SHEET = Path(__file__).with_name("book.mplstyle")
SETTINGS = mpl.rc_params_from_file(_STYLE_SHEET, use_default_template=False)
SETTINGS["axes.prop_cycle"] = plt.cycler(color=PALETTE)


@contextmanager
def applied() -> Iterator[None]:
    """Use the book's look within a `with` block or a decorated function, and only there."""
    # Not `rc_context`, which would also undo what Jupyter sets up for a session's first figure.
    users = {name: mpl.rcParams[name] for name in SETTINGS}
    mpl.rcParams.update(SETTINGS)
    try:
        yield
    finally:
        mpl.rcParams.update(users)


def nth_colour(index: int) -> str:
    """The colour of a panel's line, from 0. Matplotlib's "C0" would follow the user's settings."""
    return PALETTE[index % len(PALETTE)]


@applied()
def chart(
    title: str, rows: int = 1, columns: int = 1, height: float = 3.0, **options: Any
) -> tuple[Figure, Any]:
    """Start a figure that can be read on a phone, under a title that states its finding.

    Parameters
    ----------
    title : str
        The finding. It is wrapped, and shown as plain text.
    rows, columns : int
        The grid of panels. More than two or three across are too narrow for a phone.
    height : float
        Of all the panels together, in inches. The title's is added.
    **options
        For `matplotlib.pyplot.subplots`, such as `sharey=True`.

    Returns
    -------
    figure : matplotlib.figure.Figure
    axes : matplotlib.axes.Axes or an array of them
    """
    lines = textwrap.wrap(title, _TITLE_CHARACTERS)
    size = (CHART_WIDTH, height + 0.2 * len(lines))
    figure, axes = plt.subplots(rows, columns, figsize=size, **options)
    figure.suptitle("\n".join(lines), x=0.01, ha="left", size=11, weight="bold", parse_math=False)
    for axis in figure.axes:
        axis.grid(axis="y", color=GREY, alpha=0.25, linewidth=0.6)
        axis.set_axisbelow(True)
    return figure, axes


def label_lines(axis: Axes) -> None:
    """Name each labelled line at the right of the panel, level with its end, in its colour.

    Call it when the lines and the limits are set. Labels that would overlap are moved apart.

    Parameters
    ----------
    axis : matplotlib.axes.Axes
        The panel. A label may hold line breaks, and should be short: it takes room from the data.
    """
    axis.get_ylim()  # settles the automatic limits, which the transforms below need
    to_panel = axis.transAxes.inverted()
    ends = []
    for line in axis.get_lines():
        points = to_panel.transform(line.get_transform().transform(line.get_xydata()))
        points = points[np.isfinite(points).all(axis=1) & (points[:, 0] <= 1.001)]
        if len(points) and not str(line.get_label()).startswith("_"):
            ends.append((float(np.clip(points[-1, 1], 0, 1)), line))
    ends.sort(key=lambda end: end[0])

    # Heights are shares of the panel's. The layout is not done yet, so leave a margin.
    panel_points = 72 * axis.bbox.height / axis.figure.dpi
    text_lines = np.array([str(line.get_label()).count("\n") + 1 for _, line in ends])
    sizes = 1.35 * _LABEL_POINTS * text_lines / panel_points
    stacked = np.cumsum(sizes) - sizes / 2  # their middles, if they all lay at the bottom
    lifts = np.maximum.accumulate(np.array([height for height, _ in ends]) - stacked)
    heights = stacked + np.clip(lifts, 0, max(1 - sizes.sum(), 0))
    for height, (_, line) in zip(heights, ends, strict=True):
        axis.annotate(
            str(line.get_label()),
            (1, height),
            (4, 0),
            xycoords="axes fraction",
            textcoords="offset points",
            color=line.get_color(),
            size=_LABEL_POINTS,
            va="center",
        )
    if legend := axis.get_legend():  # seaborn adds one
        legend.remove()


def mark_lockdown(axis: Axes, named: bool = True) -> None:
    """Shade the lockdown of 2020 on a panel of dates.

    Parameters
    ----------
    axis : matplotlib.axes.Axes
        The panel.
    named : bool
        Whether to write "lockdown" just above the shade, where it covers no data. A panel with a
        long title has no room for it.
    """
    shade_lockdown(axis, label="")
    if named:
        above = ("data", "axes fraction")
        place = (mdates.date2num(LOCKDOWN).mean(), 1)
        axis.annotate("lockdown", place, xycoords=above, ha="center", va="bottom", color=MUTED)


def date_axis(axis: Axes, ticks: int = 7) -> None:
    """Label a panel's dates concisely.

    Parameters
    ----------
    axis : matplotlib.axes.Axes
        The panel.
    ticks : int
        The most dates to label.
    """
    locator = mdates.AutoDateLocator(minticks=2, maxticks=ticks)
    axis.xaxis.set_major_locator(locator)
    axis.xaxis.set_major_formatter(mdates.ConciseDateFormatter(locator, show_offset=False))


def count_axis(axis: Axes) -> None:
    """Write the numbers up the side of a panel in full, with commas.

    Parameters
    ----------
    axis : matplotlib.axes.Axes
        The panel.
    """
    axis.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,.10g}"))


def date_label(dates: Any) -> str:
    """Word the label of an axis of dates, which is where their year is given.

    Parameters
    ----------
    dates : sequence of dates
        Those on the axis.

    Returns
    -------
    str
        Such as "Date, 2020".
    """
    first, last = min(dates).year, max(dates).year
    return f"Date, {first}" if first == last else f"Date, {first}–{last}"


def shade_lockdown(axis: Axes, label: str = "lockdown") -> None:
    """Shade the lockdown, for a figure with a legend. `mark_lockdown` names it on the panel.

    Parameters
    ----------
    axis : matplotlib.axes.Axes
        A panel of dates.
    label : str
        In the legend. Empty for none.
    """
    start, end = mdates.date2num(LOCKDOWN)
    axis.axvspan(start, end, color=GREY, alpha=0.13, linewidth=0, label=label, zorder=0)


@applied()
def small_multiples(
    titles: Iterable[str],
    columns: int = 4,
    height: float = 1.35,
    width: float = WIDTH,
    **options: Any,
) -> tuple[Figure, dict[str, Axes]]:
    """Start a grid of titled panels that share an axis of dates.

    Parameters
    ----------
    titles : iterable of str
        One for each panel.
    columns : int
        Panels across.
    height : float
        Of each row, in inches.
    width : float
        Of the figure, in inches. For a page of the book, `CHART_WIDTH`.
    **options
        For `matplotlib.pyplot.subplots`.

    Returns
    -------
    figure : matplotlib.figure.Figure
    axes : dict
        The panels by title.
    """
    names = list(titles)
    rows = math.ceil(len(names) / columns)
    size = (width, height * rows + 0.6)
    figure, _ = plt.subplots(rows, columns, figsize=size, sharex=True, **options)
    axes = _headed_panels(figure, names, columns)
    date_axis(axes[0], ticks=4 if columns > 2 else 7)
    return figure, dict(zip(names, axes, strict=True))


def date_panels(
    title: str,
    headings: Iterable[str],
    dates: Any,
    columns: int = 3,
    height: float = 1.0,
    **options: Any,
) -> tuple[Figure, list[Axes]]:
    """Start a `chart` with a panel for each heading, on one axis of dates.

    Parameters
    ----------
    title : str
        The finding.
    headings : iterable of str
        One for each panel.
    dates : sequence of dates
        Those on the axis, which is labelled with their years.
    columns, height, **options
        As for `small_multiples`.

    Returns
    -------
    figure : matplotlib.figure.Figure
    axes : list of matplotlib.axes.Axes
    """
    names = list(headings)
    rows = math.ceil(len(names) / columns)
    figure, _ = chart(title, rows, columns, height * rows + 0.9, sharex=True, **options)
    axes = _headed_panels(figure, names, columns, size=_LABEL_POINTS)
    for lowest in axes[-columns:]:
        lowest.set_xlabel(date_label(dates))
    date_axis(axes[0], ticks=7 if columns == 1 else 4)
    return figure, axes


def _headed_panels(figure: Figure, headings: list[str], columns: int, **font: Any) -> list[Axes]:
    """Keep a panel of the grid for each heading, with dates under the lowest of each column."""
    for spare in figure.axes[len(headings) :]:
        spare.remove()
    for heading, axis in zip(headings, figure.axes, strict=True):
        axis.set_title(heading, parse_math=False, **font)
    for lowest in figure.axes[-columns:]:
        lowest.tick_params(labelbottom=True)
    return figure.axes


def legend_above(figure: Figure) -> None:
    """Put one legend above all the panels, with each label once.

    Parameters
    ----------
    figure : matplotlib.figure.Figure
        With its lines drawn and labelled.
    """
    entries = _legend_entries(figure)
    place: Any = "outside upper center"
    columns = len(entries) if len(entries) <= 4 else 3
    figure.legend(entries.values(), entries.keys(), loc=place, ncols=columns)


def legend_below(figure: Figure, **options: Any) -> None:
    """Put one legend below panels that are too small for `label_lines`, with each label once.

    Parameters
    ----------
    figure : matplotlib.figure.Figure
        With its lines drawn and labelled.
    **options
        For `matplotlib.figure.Figure.legend`, such as `ncols=4` or another `loc`.
    """
    entries = _legend_entries(figure)
    usual: dict[str, Any] = {"loc": "outside lower center", "ncols": 2, "markerscale": 2}
    figure.legend(entries.values(), entries.keys(), **usual | options)


def _legend_entries(figure: Figure) -> dict[str, Any]:
    entries: dict[str, Any] = {}
    for axis in figure.axes:
        handles, labels = axis.get_legend_handles_labels()
        entries.update(zip(labels, handles, strict=True))
    return entries


def mark_simulated(figure: Figure) -> None:
    """Write "SIMULATED DATA" under a figure, so that it says so wherever it is copied to.

    Parameters
    ----------
    figure : matplotlib.figure.Figure
        The finished figure.
    """
    layout: Any = figure.get_layout_engine()
    if isinstance(layout, ConstrainedLayoutEngine):  # make room, so that the words cover nothing
        left, bottom, width, height = layout.get()["rect"]
        strip = _MARK_INCHES / figure.get_figheight()
        layout.set(rect=(left, bottom + strip, width, height - strip))
    figure.text(0.01, 0, "SIMULATED DATA", size=10, weight="bold", color=RED, va="bottom")
