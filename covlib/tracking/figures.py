"""The figures of an Rt estimate and of a forecast. Each states its answer and its cautions."""

import textwrap
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from covlib.dates import spell
from covlib.text import plain
from covlib.tracking.assumptions import STAYS, assumed_disease, disease_named
from covlib.tracking.delays import WEEK
from covlib.tracking.labels import LABELS, about, label, short_date
from covlib.views import style

if TYPE_CHECKING:
    from covlib.tracking.forecasts import Forecast
    from covlib.tracking.regions import Regions
    from covlib.tracking.rt import RtEstimate

_WEEKS_BACK, _WEEKS_ON = 12, 8  # around a forecast's origin; past winters run on to the second
_WINTERS_SHOWN, _REGIONS_SHOWN, _CAUTIONS_SHOWN = 4, 60, 4  # more could not be read
_NOTE_CHARACTERS = 74  # that fit on a line under a chart


def draw_rt(axis: Axes, table: pd.DataFrame, colour: str = style.BLUE) -> None:
    """Draw Rt with its band, dotted where it is provisional or doubtful.

    Parameters
    ----------
    axis : matplotlib.axes.Axes
        The panel to draw in.
    table : pandas.DataFrame
        An `RtEstimate.table`.
    colour : str
        Of the line and the band.
    """
    firm = ~(table["provisional"] | table["doubtful"])
    days, low, high = table.index, table["rt_low"], table["rt_high"]
    axis.fill_between(days, low, high, color=colour, alpha=0.2, linewidth=0, label="90% band")
    axis.plot(days, table["rt"], color=colour, linestyle=":", label="provisional or doubtful")
    axis.plot(days, table["rt"].where(firm), color=colour, label="Rt")
    axis.axhline(1, color=style.INK, linewidth=0.8)
    shown = table[firm] if firm.any() else table
    axis.set_ylim(0, min(max(2, 1.1 * shown["rt_high"].max()), 1.5 * max(2, shown["rt"].max())))


@style.applied()
def rt_figure(estimate: "RtEstimate") -> Figure:
    """Rt above the counts that it was read from."""
    day = estimate.latest
    verdict = "the trend was unclear" if estimate.trend == "unclear" else estimate.trend
    headline = f"{verdict} on {spell(day.name, year=True)}, with Rt {day['rt']:.2f}"
    figure, (top, bottom) = style.chart(
        f"{plain(estimate.name)}: {headline}", rows=2, height=4.2, sharex=True
    )
    draw_rt(top, estimate.table)
    top.set_title("Rt, by day of infection")
    for name, observed in estimate.observed.items():
        (dots,) = bottom.plot(observed, ".", markersize=2.5, alpha=0.5)
        fitted = estimate.fitted[name][observed.first_valid_index() : observed.last_valid_index()]
        words = LABELS[name] + ("" if name in STAYS else "\na day")
        bottom.plot(fitted, color=dots.get_color(), linewidth=1.2, label=words)
    highest = estimate.observed.max()
    linear_below = min(10 ** np.ceil(np.log10(highest.min() / 100)), 1)  # a tick, so none is closer
    bottom.set_yscale("symlog", linthresh=linear_below, linscale=0.3)
    bottom.minorticks_off()
    bottom.set_ylim(0, 2 * highest.max())
    bottom.set_title("Reported (dots) and fitted")
    style.count_axis(bottom)
    style.date_axis(bottom, ticks=6)
    style.label_lines(bottom)
    key = f"Shade: 90% band. Dotted: provisional or doubtful. {assumed_disease(estimate.disease)}"
    _note(figure, key, estimate.cautions)
    return figure


def draw_fan(axis: Axes, ahead: pd.DataFrame, origin: pd.Timestamp, now: float) -> None:
    """Draw one forecast's median and its 50% and 90% ranges.

    Parameters
    ----------
    axis : matplotlib.axes.Axes
        The panel to draw in.
    ahead : pandas.DataFrame
        One target's rows of `Forecast.table`, or those of one origin in `Forecast.forecasts`.
    origin : pandas.Timestamp
        The last day of the counts.
    now : float
        The count on that day, from which the fan opens.
    """
    rows = ahead.set_index("target_end_date")[["low", "low_50", "median", "high_50", "high"]]
    rows.loc[origin] = now
    rows = rows.sort_index()
    for band, words, alpha in (("", "9 chances in 10", 0.15), ("_50", "5 chances in 10", 0.3)):
        shade: dict[str, Any] = {"color": style.BLUE, "alpha": alpha, "linewidth": 0}
        axis.fill_between(rows.index, rows[f"low{band}"], rows[f"high{band}"], label=words, **shade)
    axis.plot(rows["median"], color=style.BLUE, label="middle forecast")


@style.applied()
def fan_figure(forecast: "Forecast", capacity: Mapping[str, float]) -> Figure:
    """A fan for each target."""
    targets = list(dict.fromkeys([*capacity, *forecast.targets]))
    if {"ward", "icu", "hospital"} <= set(targets) and "hospital" not in capacity:
        targets.remove("hospital")  # it looks like the ward
    reached = [forecast.when_reached(*limit) for limit in capacity.items()]
    first, end = targets[0], forecast.table.loc[targets[0]].iloc[-1]
    level = f"{label(first)}: expect about {about(end['median'], first)} by {spell(end.iloc[0])}"
    headline = f"{plain(forecast.name)}. {reached[0] if reached else level}"
    height = 0.9 + 1.7 * len(targets)
    figure, axes = style.chart(headline, len(targets), height=height, sharex=True, squeeze=False)
    for target, axis in zip(targets, axes.flat, strict=True):
        _draw_outlook(axis, forecast, target, capacity.get(target))
    ticks = forecast.origin + pd.to_timedelta(WEEK * np.arange(-_WEEKS_BACK, _WEEKS_ON, 4), "D")
    axis.set_xticks(ticks, list(map(short_date, ticks)))
    basis = (
        "this winter to be like earlier ones" if forecast.from_past_winters else "growth to fade"
    )
    key = (
        f"Forecast from {spell(forecast.origin, year=True)}. The line is the best guess. The "
        "inner band should hold half of outcomes, and the outer one nine in ten. "
        f"It expects {basis}, and is no worst case. " + assumed_disease(forecast.disease)
    )
    _note(figure, key, forecast.cautions)
    return figure


def _draw_outlook(axis: Axes, forecast: "Forecast", target: str, capacity: float | None) -> None:
    weeks, ahead, origin = forecast.observed[target], forecast.table.loc[target], forecast.origin
    shown = slice(origin - pd.Timedelta(weeks=_WEEKS_BACK), origin + pd.Timedelta(weeks=_WEEKS_ON))
    draw_fan(axis, ahead, origin, weeks.iloc[-1])
    axis.get_lines()[-1].set_label("_forecast")  # the note under the chart explains the fan
    axis.plot(weeks[shown], ".-", color=style.INK, linewidth=1.2, label="_reported")
    if forecast.from_past_winters or disease_named(forecast.disease).seasonal:
        for years in range(1, _WINTERS_SHOWN + 1):
            then = weeks.shift(WEEK * round(years * 365.25 / WEEK), "D")[shown]
            start = (origin - pd.DateOffset(years=years, months=7)).year  # seasons start in August
            look: dict[str, Any] = {"color": style.MUTED, "linewidth": 0.8, "alpha": 0.7**years}
            axis.plot(then, label=f"{start}/{(start + 1) % 100:02}", zorder=1, **look)
    if capacity is not None:
        axis.axhline(capacity, color=style.RED, linestyle="--", linewidth=1.2, label="capacity")
    axis.set_ylim(0, max(1.08 * axis.dataLim.y1, 0 if target == "rate" else 4))
    axis.yaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10], integer=target != "rate"))
    style.count_axis(axis)

    ratio = forecast.overall.at[target, "relative_wis"]
    record = f"So far {1 - ratio:.0%} less error than guessing no change"
    if not ratio < 1:
        record = "No track record yet" if np.isnan(ratio) else "A flat line has done better here"
    doubted = any(line.startswith(f"The forecast of {target} ") for line in forecast.cautions)
    words = f"{record}. CAUTION: see below" if doubted else record
    axis.text(0, 1.02, words, transform=axis.transAxes, va="bottom", size=9, color=style.MUTED)
    day = short_date(ahead["target_end_date"].iloc[-1])
    axis.set_title(f"{label(target)} on {day}: {forecast.in_four_weeks(target)}", pad=17)
    style.label_lines(axis)


@style.applied()
def ranking_figure(regions: "Regions", ranges: pd.DataFrame, quantity: str) -> Figure:
    """A dot and a bar for each region, against a line at 1.

    Parameters
    ----------
    regions : Regions
        The results, for their answer and cautions.
    ranges : pandas.DataFrame
        The low end, the middle and the high end, with the regions in the order in which to show.
    quantity : str
        For the axis.

    Returns
    -------
    matplotlib.figure.Figure
    """
    shown = ranges[:_REGIONS_SHOWN]
    low, middle, high = shown.to_numpy(float).T
    rows = np.arange(len(shown))
    figure, axis = style.chart(regions.answer, height=1.3 + 0.16 * len(shown))
    colours = np.select([low > 1, high < 1], [style.RED, style.BLUE], style.GREY)
    axis.hlines(rows, low, high, colors=colours, linewidth=3, alpha=0.4)
    axis.scatter(middle, rows, c=colours, s=14, zorder=3)
    axis.axvline(1, color=style.INK, linewidth=0.8)
    names = [plain(name)[:28] + (" *" if regions[name].cautions else "") for name in shown.index]
    axis.set_yticks(rows, names, size=9, parse_math=False)
    axis.set(ylim=(len(shown) - 0.4, -0.6), title=quantity)
    axis.set_xlim(right=min(axis.get_xlim()[1], 2 * max(middle.max(), 1)))
    axis.tick_params(left=False)
    key = f"Red: wholly above 1. Blue: below. Grey: both. {assumed_disease(regions.first.disease)}"
    if any(name.endswith("*") for name in names):
        key += " *: the table has a caution."
    if len(shown) < len(ranges):
        key += f" The first {len(shown)} of {len(ranges)} are shown."
    _note(figure, key, [])
    return figure


def _note(figure: Figure, key: str, cautions: list[str]) -> None:
    """Write how to read a chart under it, and then its cautions."""
    paragraphs = [key, *(f"Caution: {line}" for line in cautions[:_CAUTIONS_SHOWN])]
    if more := cautions[_CAUTIONS_SHOWN:]:
        paragraphs.append(f"There are {len(more)} more cautions beside the answer.")
    lines = [line for text in paragraphs for line in textwrap.wrap(text, _NOTE_CHARACTERS)]
    figure.supxlabel("\n".join(lines), x=0.01, ha="left", size=9, parse_math=False)
    figure.set_figheight(figure.get_figheight() + 0.15 * len(lines))
