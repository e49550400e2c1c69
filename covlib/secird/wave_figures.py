"""Figures of a fit to a user's counts: whichever series it has, and no Italian lockdown."""

import textwrap

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from covlib.secird import figures
from covlib.views import style

TITLES = figures.SERIES_TITLES | {
    "hospital": "In hospital, intensive care included",
    "active": "Active cases",
    "cases": "Cases, running total",
}
"""The title of each series that a user's counts can have."""
_TITLE_CHARACTERS = 24  # that fit over half a chart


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
    figures.draw_rt(axis, {"fitted $R_t$": rt}, lockdown=False)
    doubtful = marks.any(axis="columns")
    # The trusted values set the frame, which always has room above the line at 1.
    top = 1.2 * max(1.25, rt[~doubtful].max() if not doubtful.all() else rt.max())
    if doubtful.any():
        crosses = rt[doubtful].clip(upper=top)
        axis.plot(crosses, "x", color=style.RED, ms=4, label="not to be trusted", clip_on=False)
    axis.set(xlabel=style.date_label(rt.index), ylabel=figures.RT_LABEL, ylim=(0, top))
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
        dot = max(1, min(3, 150 / observed[name].count()))  # many large dots would hide the line
        figures.draw_series(axes[name], name, observed, {"model": fitted}, dot)
        top = 1.08 * max(observed[name].max(), fitted[name].max(), 1)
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
