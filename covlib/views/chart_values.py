"""The numbers behind a Matplotlib figure, which `book/_static/tips.js` shows under the pointer."""

import math
from collections.abc import Iterator
from typing import Any

import matplotlib.dates as mdates
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PathCollection, PolyCollection, QuadMesh
from matplotlib.colors import to_hex
from matplotlib.container import BarContainer
from matplotlib.figure import Figure
from matplotlib.text import Text

# An artist, its colour, and its points as columns: x and y, then perhaps the other end of a range
# (x2 or y2) or the value that a colour stands for (z).
Series = tuple[Any, Any, dict[str, Any]]

_MOST_POINTS = 5000  # about 30 kB a figure; one with more is thinned evenly
_MOST_UNNAMED = 12  # more lines than this without a name are a cloud, and not read one by one
_SHORT_SERIES = 50  # points. Bars and marks have no more, and each counts, so none is thinned
_KNOTS = 33  # between which the page interpolates a scale that is not linear
_PHONE_COLUMN = 358  # pixels left for a figure on a screen of 390


def chart_values(figure: Figure) -> list[dict[str, Any]]:
    """Read the lines, dots, bars, bands and heat maps of a figure.

    A heat map is read if `pcolormesh` or seaborn drew it. That of `imshow` counts as a picture.

    Parameters
    ----------
    figure
        It must have been drawn, so that its panels have their places.

    Returns
    -------
    list of dict
        JSON values for each panel: its `box` as shares of the picture (left, top, width, height),
        its scales `x` and `y`, its `series`, and whether colour stands for a value (`heat`).
    """
    found = {panel: _worth_reading(panel) for panel in figure.axes if panel.get_visible()}
    points = sum(len(columns["x"]) for series in found.values() for *_, columns in series)
    stride = math.ceil(points / _MOST_POINTS) or 1
    panels = []
    for panel, series in found.items():
        left, bottom, width, height = panel.bbox.transformed(figure.transFigure.inverted()).bounds
        coloured = (*panel.images, *panel.collections)
        panels.append(
            {
                "box": np.round([left, 1 - bottom - height, width, height], 4).tolist(),
                "heat": any(artist.get_array() is not None for artist in coloured),
                "x": _scale(panel.xaxis),
                "y": _scale(panel.yaxis),
                "series": [_described(panel, *one, stride) for one in series],
            }
        )
    return panels


def smallest_text(figure: Figure) -> float:
    """Measure how legible a figure is on a phone.

    Parameters
    ----------
    figure
        It must have been drawn, so that its ticks have their labels.

    Returns
    -------
    float
        The size in pixels of its smallest text on a screen 390 pixels wide, or 0 if it has none.
    """
    texts = [text for text in figure.findobj(Text) if text.get_visible() and text.get_text()]
    points = min((float(text.get_fontsize()) for text in texts), default=0)
    return round(points / 72 * _PHONE_COLUMN / figure.get_figwidth(), 1)


def _worth_reading(panel: Axes) -> list[Series]:
    if not panel.axison or panel.get_label() == "<colorbar>":  # a diagram, a map or a key
        return []
    series = [one for one in _series(panel) if len(one[2]["x"])]
    # One or two points are a mark or a rule, which needs no name.
    named = [one for one in series if _name(one[0]) or len(one[2]["x"]) <= 2]
    return named if len(series) - len(named) > _MOST_UNNAMED else series


def _series(panel: Axes) -> Iterator[Series]:
    """What is drawn in the units of the data. Rules and shaded periods are not."""
    for line in panel.lines:
        if line.get_transform() == panel.transData:
            yield line, line.get_color(), _named("x y", line.get_xydata())
    for bars in (one for one in panel.containers if isinstance(one, BarContainer) and len(one)):
        x, y, width, height = np.array([bar.get_bbox().bounds for bar in bars]).T
        if bars.orientation == "horizontal":
            ends = {"x": x + width, "y": y + height / 2} | ({"x2": x} if x.any() else {})
        else:
            ends = {"x": x + width / 2, "y": y + height} | ({"y2": y} if y.any() else {})
        yield bars, bars[0].get_facecolor(), ends
    for shape in panel.collections:
        colour = [*shape.get_facecolor(), *shape.get_edgecolor(), "grey"][0]
        if isinstance(shape, PathCollection):
            yield shape, colour, _named("x y", shape.get_offsets())
        elif shape.get_transform() != panel.transData:
            continue
        elif isinstance(shape, QuadMesh):
            corners = np.asarray(shape.get_coordinates())
            middles = _named("x y", (corners[1:, 1:] + corners[:-1, :-1]) / 2)
            values: Any = np.ma.asarray(shape.get_array())
            if np.size(values) == len(middles["x"]):  # else it is smoothed
                yield shape, "grey", middles | {"z": values}
        elif isinstance(shape, LineCollection):  # ranges and error bars
            straight = [segment for segment in shape.get_segments() if len(segment) == 2]
            yield shape, colour, _named("x y x2 y2", straight)
        elif isinstance(shape, PolyCollection) and shape.get_array() is None and shape.get_paths():
            x, y = np.concatenate([path.vertices for path in shape.get_paths()]).T
            # A band's outline passes each x twice.
            band = pd.Series(y).groupby(x).agg(["min", "max"]).reset_index()
            yield shape, colour, _named("x y y2", band)


def _named(names: str, rows: Any) -> dict[str, Any]:
    columns: Any = np.ma.asarray(rows, dtype=float).reshape(-1, len(names.split())).T
    return dict(zip(names.split(), columns, strict=True))


def _name(artist: Any) -> str:
    label = str(artist.get_label() or "")
    return "" if label.startswith("_") else " ".join(label.split())


def _described(
    panel: Axes, artist: Any, colour: Any, columns: dict[str, Any], stride: int
) -> dict[str, Any]:
    # Seaborn names an empty line of the same colour, for its legend.
    keys = (line for line in panel.lines if not np.size(line.get_xdata()))
    names = {to_hex(line.get_color()): _name(line) for line in keys}
    name = _name(artist) or names.get(to_hex(colour), "")
    described: dict[str, Any] = {"name": name, "colour": to_hex(colour, keep_alpha=True)}
    for key, column in columns.items():
        values = np.ma.filled(np.ma.ravel(column).astype(float), np.nan)
        kept = values[::stride] if len(values) > _SHORT_SERIES else values
        described[key] = list(map(_rounded, kept.tolist()))
    return described


def _rounded(value: float) -> float | None:
    """Whole numbers from 1,000 up, which keeps counts and dates exact, and else four digits."""
    if not math.isfinite(value):
        return None
    return round(value) if abs(value) >= 1000 or value % 1 == 0 else float(f"{value:.4g}")


def _scale(axis: Any) -> dict[str, Any]:
    """The values at even steps along an axis, and its ticks, from which the page words a value."""
    scale = axis.get_transform()
    low, high = scale.transform(axis.get_view_interval())
    steps = np.linspace(low, high, 2 if axis.get_scale() == "linear" else _KNOTS)
    locator, formatter = axis.get_major_locator(), axis.get_major_formatter()
    converter = axis.get_converter() if hasattr(axis, "get_converter") else axis.converter  # 3.9
    dated = isinstance(locator, mdates.DateLocator) or "Date" in type(converter).__name__
    ticks = [] if dated else list(map(float, locator()))
    words = [] if dated else formatter.format_ticks(ticks)
    return {
        "knots": [float(f"{value:.7g}") for value in scale.inverted().transform(steps)],
        "label": axis.get_label_text(),
        "dated": dated,
        "ticks": list(zip(ticks, map(str, words), strict=True)),
    }
