"""A figure as a PNG: the pixels of `savefig`, in about half of its time."""

import functools
import io

import matplotlib as mpl
import numpy as np
from matplotlib.axis import Axis
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image


def to_png(figure: Figure) -> bytes:
    """Draw a finished figure once. `savefig` rehearses the drawing first."""
    axes = [axis for panel in figure.axes for axis in (panel.xaxis, panel.yaxis)]
    for axis in axes:
        _remember_ticks(axis)
    dpi, screen = mpl.rcParams["savefig.dpi"], figure.dpi
    figure.set_dpi(screen if dpi == "figure" else dpi)
    own_canvas = figure.canvas
    canvas = FigureCanvasAgg(figure)
    try:
        canvas.draw()
        pixels = Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")
    finally:
        figure.set_canvas(own_canvas)
        figure.set_dpi(screen)
        for axis in axes:
            vars(axis).pop("_update_ticks", None)
    file = io.BytesIO()
    pixels.save(file, "png", compress_level=4)
    return file.getvalue()


def _remember_ticks(axis: Axis) -> None:
    """Matplotlib places and words each axis's ticks a dozen times in the course of one layout."""
    if (place := getattr(axis, "_update_ticks", None)) is None:  # it is private, and may go
        return
    remembered = functools.lru_cache(maxsize=1)(lambda *_: place())
    # Axes that share their ticks take the number of them from the room on one.
    owner = axis.get_major_locator().axis or axis
    vars(axis)["_update_ticks"] = lambda: remembered(
        *axis.get_view_interval(), owner.get_tick_space()
    )
