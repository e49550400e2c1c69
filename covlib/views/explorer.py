"""Sliders that need no kernel. `book/_static/explorer.js` runs what is described here."""

import textwrap
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from covlib.datasets.areas import LOCKDOWN
from covlib.views import style

if TYPE_CHECKING:
    from covlib.engine.model import Model, Values

_LABEL_LETTERS = 16  # on one line of a curve's name, which takes its room from the panel


@dataclass(frozen=True)
class Slider:
    """One control of an `Explorer`.

    Parameters
    ----------
    name
        The argument of `compute` that it sets, and its name in the rules of an `InPageModel`.
    label
        What the reader sees, with the unit.
    low, high, step
        Its positions.
    value
        Where it starts.
    labels : optional
        One for each position, shown in place of its number.
    """

    name: str
    label: str
    low: float
    high: float
    step: float
    value: float
    labels: Sequence[str] = ()


@dataclass(frozen=True)
class Headline:
    """The number above the curves, which is compared with the baseline's.

    Parameters
    ----------
    label
        What it is, such as "Deaths by July".
    curve
        The column that it is taken from.
    take : {"max", "last"}
        Which of that curve's values.
    decimals
        How many to show.
    """

    label: str
    curve: str
    take: str
    decimals: int = 0


@dataclass(frozen=True)
class InPageModel:
    """How the page itself computes the curves, so that it can have several sliders.

    Parameters
    ----------
    model
        Its equations are turned into JavaScript.
    initial
        The states on the first day.
    daily
        The parameters, a row for each day, and any other columns that the rules need.
    rules
        Formulas that replace parameters. They may use the model's names, the sliders, the columns
        of `daily` and the row number `day`; see `to_javascript`.
    curves
        A formula for each column that `compute` returns.
    lead
        How many days the first row lasts.
    """

    model: "Model"
    initial: "Values"
    daily: pd.DataFrame
    rules: Mapping[str, str]
    curves: Sequence[str]
    lead: float = 1.0


@dataclass(frozen=True)
class Explorer:
    """Curves that follow sliders, for `Chapter.explorer`. Each curve has a panel.

    Parameters
    ----------
    compute
        Takes the sliders by name and returns the curves, a column each. Without `in_page` it may
        return only some rows, with NaN for a gap.
    sliders
        Without `in_page` there is one, and every position is computed beforehand.
    headline
        Without `in_page` it may also be a function of the slider that returns a sentence.
    baseline, baseline_label
        Curves to compare with, drawn dashed, and their name.
    in_page
        Lets the browser solve the model itself.
    marks
        For a curve, the name and the level of a horizontal line, such as the number of beds.
    observed, observed_label
        Counts, drawn as dots, and their name. `baseline`, or else this, names the panels and
        holds every row.
    bands
        Their names, widest first. For each, `compute` also returns the columns "CURVE BAND low"
        and "CURVE BAND high". The axes then stand still, on the scale of what is observed, and
        each curve is drawn a second time close up.
    label
        The name of the curves that move.
    title
        What the reader will find. It should hold at any position of the sliders.
    """

    compute: Callable[..., pd.DataFrame]
    sliders: Sequence[Slider]
    headline: Headline | Callable[..., str]
    baseline: pd.DataFrame | None = None
    baseline_label: str = ""
    in_page: InPageModel | None = None
    marks: Mapping[str, tuple[str, float]] = field(default_factory=dict)
    observed: pd.DataFrame | None = None
    observed_label: str = "reported"
    bands: Sequence[str] = ()
    label: str = "your settings"
    title: str = ""

    @property
    def start(self) -> dict[str, float]:
        """Each slider's first position, by name."""
        return {slider.name: slider.value for slider in self.sliders}

    @style.applied()
    def still(self) -> Figure:
        """Draw the sliders' first position, for where the script does not run.

        Returns
        -------
        Figure
        """
        curves, names = self.compute(**self.start), list(self._frame)
        figure, axes = style.chart(
            self.title, len(names), height=0.9 + 1.7 * len(names), sharex=True, squeeze=False
        )
        for name, axis in zip(names, axes.flat, strict=True):
            if self.baseline is not None:
                axis.plot(self.baseline[name], "--", color=style.GREY, label=self.baseline_label)
            if self.observed is not None and name in self.observed:
                dots = self.observed[name]
                axis.plot(dots, ".", color=style.INK, markersize=3, label=self.observed_label)
            for depth, band in enumerate(self.bands, 1):
                low, high = (curves[column] for column in _edges(name, band))
                axis.fill_between(
                    curves.index, low, high, label=band, color=style.BLUE, alpha=0.15 * depth, lw=0
                )
            axis.plot(curves[name], label=self.label)
            if name in self.marks:
                label, level = self.marks[name]
                axis.axhline(level, color=style.RED, linestyle=":", label=label)
            axis.set_ylim(0, self._top(name))
            axis.set_title(name, pad=14 if self._lockdown else None)  # over the lockdown's name
            style.count_axis(axis)
            if self._lockdown:
                style.mark_lockdown(axis)
            if self._dated:
                style.date_axis(axis, ticks=5)
            if not self.bands:
                for line in axis.get_lines():
                    line.set_label(textwrap.fill(str(line.get_label()), _LABEL_LETTERS))
                style.label_lines(axis)
        axis.set_xlabel(self._x_label)
        if self.bands:  # a fan ends inside the panel, where a label would cover the dots
            axes.flat[0].legend()
        return figure

    def description(self) -> dict[str, Any]:
        """Describe the explorer for the script.

        Returns
        -------
        dict
            JSON values.
        """
        index, names = self._frame.index, list(self._frame)
        if self.in_page:
            # Python's answers at both ends and at the start, which the browser tests compare.
            positions = [self.start] + [
                {s.name: getattr(s, end) for s in self.sliders} for end in ("low", "high")
            ]
        else:
            (only,) = self.sliders
            stops = np.arange(only.low, only.high + only.step / 2, only.step).round(9)
            positions = [{only.name: stop} for stop in stops.tolist()]
        observed = None if self.observed is None else self.observed.reindex(index, columns=names)
        return {
            "x": index.strftime("%Y-%m-%d").tolist() if self._dated else index.tolist(),
            "xLabel": self._x_label,
            "title": self.title,
            "lockdown": self._lockdown,
            "curves": names,
            "label": self.label,
            "sliders": [asdict(slider) for slider in self.sliders],
            "headline": asdict(self.headline) if isinstance(self.headline, Headline) else None,
            "baseline": None if self.baseline is None else _columns(self.baseline),
            "baselineLabel": self.baseline_label,
            "observed": None if observed is None else _columns(observed),
            "observedLabel": self.observed_label,
            "bands": list(self.bands),
            "tops": list(map(self._top, names)),
            "marks": dict(self.marks),
            "python": list(map(self._case, positions)),
            "model": self.in_page and _describe(self.in_page, list(self.start)),
        }

    def _case(self, at: dict[str, float]) -> dict[str, Any]:
        table, frame = self.compute(**at), self._frame
        case: dict[str, Any] = {"at": list(at.values())}
        if len(table) != len(frame):
            table = table[table.index.isin(frame.index)]
            case["rows"] = frame.index.get_indexer(table.index).tolist()
        case["curves"] = _columns(table[list(frame)])
        if self.bands:
            case["bands"] = [
                [_columns(table[_edges(name, band)], 4) for band in self.bands] for name in frame
            ]
        if not isinstance(self.headline, Headline):
            case["sentence"] = self.headline(**at)
        return case

    def _top(self, name: str) -> float | None:
        if not self.bands or self.observed is None or name not in self.observed:
            return None
        highest = float(self.observed[name].max())
        return 1.5 * highest if highest > 0 else None

    @property
    def _frame(self) -> pd.DataFrame:
        frame = self.observed if self.baseline is None else self.baseline
        if frame is None:
            raise ValueError("An explorer needs a baseline or observed points.")
        return frame

    @property
    def _dated(self) -> bool:
        return isinstance(self._frame.index, pd.DatetimeIndex)

    @property
    def _lockdown(self) -> list[str] | None:
        """Its first and last day, if any of it falls on the axis."""
        days = self._frame.index
        if self._dated and days[0] < LOCKDOWN[1] and days[-1] > LOCKDOWN[0]:
            return [f"{day:%Y-%m-%d}" for day in LOCKDOWN]
        return None

    @property
    def _x_label(self) -> str:
        index = self._frame.index
        return style.date_label(index) if self._dated else str(index.name)


def _edges(curve: str, band: str) -> list[str]:
    return [f"{curve} {band} low", f"{curve} {band} high"]


def _describe(run: InPageModel, sliders: list[str]) -> dict[str, Any]:
    from covlib.engine.javascript import to_javascript  # with SymPy, which not every chapter needs

    names = run.model.parameter_names
    given = run.daily[run.daily.columns.intersection(names)]
    table = run.daily.assign(**dict(zip(names, run.model.parameter_array(given).T, strict=True)))
    return {
        "code": to_javascript(run.model, [*table, "day", *sliders], run.rules, run.curves),
        "initial": run.model.state_array(run.initial).tolist(),
        "table": [c[:1] if len(set(c)) == 1 else c for c in _columns(table, digits=10)],
        "lead": run.lead,
    }


def _columns(table: pd.DataFrame, digits: int = 6) -> list[list[float | None]]:
    """A table's columns as explorer.js reads them: rounded, and with None for a gap."""
    return [
        [None if np.isnan(x) else float(f"{x:.{digits}g}") for x in column]
        for column in table.to_numpy(float).T
    ]
