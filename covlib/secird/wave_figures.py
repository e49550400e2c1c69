"""Figures of a fit to a user's counts: whichever series it has, and no Italian lockdown."""

import matplotlib.pyplot as plt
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


def draw_marked_rt(axis: Axes, rt: pd.Series, marks: pd.DataFrame) -> None:
    """Rt with a cross on each day that carries a mark. Wild marked values may leave the frame."""
    figures.draw_rt(axis, {"fitted $R_t$": rt}, lockdown=False)
    doubtful = marks.any(axis="columns")
    top = 1.2 * max(1.25, rt[~doubtful].max() if not doubtful.all() else rt.max())
    if doubtful.any():
        crosses = rt[doubtful].clip(upper=top)
        axis.plot(crosses, "x", color=style.RED, ms=4, label="not to be trusted", clip_on=False)
    axis.set(xlabel=style.date_label(rt.index), ylabel=figures.RT_LABEL, ylim=(0, top))
    style.date_axis(axis)


def wave_figure(
    observed: pd.DataFrame,
    fitted: pd.DataFrame,
    rt: tuple[pd.Series, pd.DataFrame] | None = None,
    title: str = "",
) -> Figure:
    """A panel for each observed series and, if `rt` is given with its marks, one for that."""
    names = list(observed)
    layout = [[names[i], names[i : i + 2][-1]] for i in range(0, len(names), 2)]
    layout += [["rt", "rt"]] if rt else []
    size = (style.WIDTH, 2.2 * len(layout) + 0.6)
    figure, axes = plt.subplot_mosaic(layout, figsize=size, sharex=True)
    for name in names:
        figures.draw_series(axes[name], name, observed, {"model": fitted})
        top = 1.08 * max(observed[name].max(), fitted[name].max(), 1)
        axes[name].set(title=TITLES[name], ylabel="Persons", ylim=(0, top))
        axes[name].tick_params(labelbottom=True)
    if rt:
        draw_marked_rt(axes["rt"], *rt)
        axes["rt"].legend()
    else:
        figure.supxlabel(style.date_label(observed.index))
    style.date_axis(axes[names[0]])
    axes[names[0]].legend()
    if title:
        figure.suptitle(title, parse_math=False)
    return figure
