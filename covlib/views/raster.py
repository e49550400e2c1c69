"""A figure as a PNG, in about half the time of `savefig`."""

import io
from contextlib import ExitStack

import matplotlib as mpl
import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axis import Axis
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.dates import DateLocator
from matplotlib.figure import Figure
from matplotlib.ticker import FixedFormatter, FixedLocator
from PIL import Image

from covlib.views.style import mark_simulated


def finished_png(figure: Figure, simulated: bool) -> bytes:
    """Mark a figure if its data are `simulated`, draw it, and close it."""
    if simulated:
        mark_simulated(figure)
    image = to_png(figure)
    plt.close(figure)
    return image


def to_png(figure: Figure) -> bytes:
    """Draw a finished figure once. `savefig` rehearses the drawing first.

    Parameters
    ----------
    figure
        Its panels keep the places that the layout gives them.

    Returns
    -------
    bytes
        The PNG, at the resolution that `savefig.dpi` sets.
    """
    with ExitStack() as undo:
        undo.callback(figure.set_dpi, figure.dpi)
        undo.callback(figure.set_canvas, figure.canvas)
        if (dpi := mpl.rcParams["savefig.dpi"]) != "figure":
            figure.set_dpi(dpi)
        for panel in figure.axes:
            # How many numbers fit across a panel depends on the layout, so those are left free.
            if isinstance(panel.xaxis.get_major_locator(), DateLocator):
                _fix_ticks(panel.xaxis, undo)
            if panel.get_yscale() == "linear" and panel.get_label() != "<colorbar>":
                _fix_ticks(panel.yaxis, undo)
        canvas = FigureCanvasAgg(figure)
        canvas.draw()
        pixels = Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")
    file = io.BytesIO()
    pixels.save(file, "png", compress_level=4)
    return file.getvalue()


def _fix_ticks(axis: Axis, undo: ExitStack) -> None:
    """Place and word the ticks once. Matplotlib does it a dozen times in the course of a layout."""
    locator, formatter = axis.get_major_locator(), axis.get_major_formatter()
    places = list(locator())
    words = FixedFormatter(formatter.format_ticks(places))
    words.set_offset_string(formatter.get_offset())
    axis.set_major_locator(FixedLocator(places))
    axis.set_major_formatter(words)
    undo.callback(axis.set_major_formatter, formatter)
    undo.callback(axis.set_major_locator, locator)
