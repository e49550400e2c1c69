"""The figures of an Rt estimate and of a forecast."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import matplotlib.pyplot as plt
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from covlib.text import plain
from covlib.tracking.delays import STAYS
from covlib.views import style

if TYPE_CHECKING:
    from covlib.tracking.reproduction import RtEstimate

LABELS = {
    "cases": "Cases",
    "admissions": "Admissions",
    "icu_admissions": "ICU admissions",
    "ward": "Ward beds",
    "hospital": "Hospital beds",
    "icu": "ICU beds",
    "deaths": "Deaths",
    "active": "Active cases",
    "home": "Isolated at home",
}


def draw_rt(axis: Axes, table: pd.DataFrame, colour: str = style.BLUE) -> None:
    """An `RtEstimate.table` with its band, dashed where it is provisional or doubtful."""
    firm = ~(table["provisional"] | table["doubtful"])
    days = table.index
    axis.fill_between(
        days,
        table["rt_low"],
        table["rt_high"],
        color=colour,
        alpha=0.2,
        linewidth=0,
        label="90% band",
    )
    axis.plot(days, table["rt"], color=colour, linestyle=":", label="provisional or doubtful")
    axis.plot(days, table["rt"].where(firm), color=colour, label="Rt")
    axis.axhline(1, color=style.INK, linewidth=0.8)
    shown = table[firm] if firm.any() else table
    axis.set_ylim(0, min(max(2, 1.1 * shown["rt_high"].max()), 1.5 * max(2, shown["rt"].max())))


def rt_figure(estimate: "RtEstimate", title: str = "") -> Figure:
    """Rt above the counts that it was read from."""
    figure, (top, bottom) = plt.subplots(2, sharex=True, figsize=(style.WIDTH, 5.4))
    draw_rt(top, estimate.table)
    top.set(ylabel="Rt, by day of infection")
    top.set_title(title or plain(estimate.name), parse_math=False)
    top.legend(ncols=3, loc="lower right", bbox_to_anchor=(1, 1), borderaxespad=0)
    for name, observed in estimate.observed.items():
        label = LABELS[name] + ("" if name in STAYS else " a day")
        (dots,) = bottom.plot(observed, ".", markersize=2.5, alpha=0.5)
        fitted = estimate.fitted[name][observed.first_valid_index() : observed.last_valid_index()]
        bottom.plot(fitted, color=dots.get_color(), linewidth=1.2, label=label)
    bottom.set_yscale("symlog", linthresh=1, linscale=0.3)
    bottom.minorticks_off()
    bottom.set(ylabel="Persons: reported and fitted", xlabel=style.date_label(estimate.table.index))
    bottom.set_ylim(0, 2 * estimate.observed.max(axis=None))
    bottom.legend(ncols=5, loc="lower right", bbox_to_anchor=(1, 1), borderaxespad=0)
    style.count_axis(bottom)
    style.date_axis(bottom)
    return figure


def rt_by_region(estimates: Mapping[str, "RtEstimate"], title: str) -> Figure:
    """A small panel of Rt for each region."""
    figure, axes = style.small_multiples(estimates, columns=min(4, len(estimates)))
    for name, axis in axes.items():
        draw_rt(axis, estimates[name].table)
        axis.set_title(plain(name), parse_math=False)
    figure.supylabel("Rt, by day of infection")
    figure.supxlabel(f"{title}. With its 90% band; dotted where provisional or doubtful.")
    return figure
