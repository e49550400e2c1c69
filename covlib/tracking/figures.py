"""The figures of an Rt estimate and of a forecast."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from covlib.dates import spell
from covlib.text import plain
from covlib.tracking.delays import STAYS
from covlib.tracking.wording import LABELS, about, label, percent, short_date
from covlib.views import style

if TYPE_CHECKING:
    from covlib.tracking.forecasting import Forecast
    from covlib.tracking.reproduction import RtEstimate

_PAST_WEEKS = 8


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
        words = LABELS[name] + ("" if name in STAYS else " a day")
        (dots,) = bottom.plot(observed, ".", markersize=2.5, alpha=0.5)
        fitted = estimate.fitted[name][observed.first_valid_index() : observed.last_valid_index()]
        bottom.plot(fitted, color=dots.get_color(), linewidth=1.2, label=words)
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


def draw_fan(axis: Axes, ahead: pd.DataFrame, origin: pd.Timestamp, now: float) -> None:
    """One target's rows of `Forecast.table` or `.forecasts`, opening from the count at `origin`."""
    rows = ahead.set_index("target_end_date")[["low", "low_50", "median", "high_50", "high"]]
    rows.loc[origin] = now
    rows = rows.sort_index()
    for band, words, alpha in (("", "9 chances in 10", 0.15), ("_50", "5 chances in 10", 0.3)):
        shade: dict[str, Any] = {"color": style.BLUE, "alpha": alpha, "linewidth": 0}
        axis.fill_between(rows.index, rows[f"low{band}"], rows[f"high{band}"], label=words, **shade)
    axis.plot(rows["median"], color=style.BLUE, label="middle forecast")


def _draw_outlook(axis: Axes, forecast: "Forecast", target: str, capacity: float | None) -> None:
    past = forecast.daily[target].iloc[-7 * _PAST_WEEKS - 1 :].dropna()
    ahead = forecast.table.loc[target]
    axis.plot(past, color=style.INK, linewidth=1.2, label="reported")
    draw_fan(axis, ahead, forecast.origin, forecast.observed[target].iloc[-1])
    if capacity is not None:
        axis.axhline(capacity, color=style.RED, linestyle="--", linewidth=1.2, label="capacity")
    axis.set_ylim(0, 1.08 * max(*past, *ahead["high"], capacity or 0, 4))
    axis.yaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10], integer=True))
    style.count_axis(axis)


def _mark_weeks(axis: Axes, origin: pd.Timestamp, every: int) -> None:
    days = origin + pd.to_timedelta(7 * np.arange(-_PAST_WEEKS, 5, every), unit="D")
    axis.set_xticks(days, list(map(short_date, days)))


def fan_figure(forecast: "Forecast", capacity: Mapping[str, float], title: str = "") -> Figure:
    """A fan for each target, with the numbers for the fourth week and its track record."""
    chances = {name: forecast.chance_above(name, limit) for name, limit in capacity.items()}
    targets = list(forecast.overall.index)
    if {"ward", "icu"} <= set(targets) and "hospital" in targets and "hospital" not in capacity:
        targets.remove("hospital")  # it looks like the ward
    figure, axes = style.small_multiples(targets, columns=min(2, len(targets)), height=2.7)
    for target, axis in axes.items():
        _draw_outlook(axis, forecast, target, capacity.get(target))
        end, ratio = (
            forecast.table.loc[target].iloc[-1],
            forecast.overall.at[target, "relative_wis"],
        )
        lines = [
            f"{short_date(end['target_end_date'])}: {about(end['median'])} "
            f"({about(end['low'])} to {about(end['high'])})",
            "No track record yet"
            if np.isnan(ratio)
            else f"Past errors: {1 - ratio:.0%} below a flat line's"
            if ratio < 1
            else "A flat line has done better on these counts",
        ]
        if target in forecast._surprises:
            lines.append("CAUTION: far from the counts so far")
        if target in capacity:
            above = f"Above {capacity[target]:,.10g} on {short_date(chances[target].idxmax())}"
            lines.insert(1, f"{above}: chance {percent(chances[target].max())}")
        axis.set_title(label(target) + "\n" * len(lines), fontweight="bold")
        place: dict[str, Any] = {"transform": axis.transAxes, "va": "bottom", "in_layout": False}
        axis.text(0, 1.02, "\n".join(lines), size=9, **place)
        axis.axvline(forecast.origin, color=style.GREY, linewidth=0.8)
        axis.grid(axis="y", alpha=0.25)
        axis.tick_params(labelbottom=True)
        axis.set_ylabel("Persons")
    _mark_weeks(axis, forecast.origin, 4 if len(targets) > 1 else 2)
    when = f"{title or plain(forecast.name)}: forecast from {spell(forecast.origin, year=True)}"
    limit = "In brackets: 9 chances in 10. It expects growth to fade, and is no worst case."
    figure.supxlabel(f"{when}.\n{limit}", parse_math=False)
    style.legend_above(figure)
    return figure


def fans_by_region(
    forecasts: Mapping[str, "Forecast"], capacity: Mapping[str, float], title: str
) -> Figure:
    """A small fan for each region, of the target with a capacity or else the first."""
    target = next(iter(capacity or next(iter(forecasts.values())).overall.index))
    shown = {name: result for name, result in forecasts.items() if target in result.overall.index}
    figure, axes = style.small_multiples(shown, columns=min(4, len(shown)), height=1.5)
    for name, axis in axes.items():
        _draw_outlook(axis, shown[name], target, capacity.get(target))
        axis.set_title(plain(name), parse_math=False)
    origin = max(result.origin for result in shown.values())
    _mark_weeks(axis, origin, 8)
    figure.supylabel(label(target))
    figure.supxlabel(f"{title}: forecast from {spell(origin, year=True)}")
    style.legend_above(figure)
    return figure
