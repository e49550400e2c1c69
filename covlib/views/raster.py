"""A finished figure as a PNG."""

import io

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

from covlib.views.style import SETTINGS, mark_simulated


def to_png(figure: Figure, simulated: bool = False) -> bytes:
    """Close a figure and draw it once, where `savefig` would rehearse the drawing first.

    Parameters
    ----------
    figure : matplotlib.figure.Figure
        Its panels keep the places that the layout gives them.
    simulated : bool
        Whether to mark it as drawn from simulated data.

    Returns
    -------
    bytes
        The PNG, at the book's resolution.
    """
    plt.close(figure)
    if simulated:
        mark_simulated(figure)
    figure.set_dpi(SETTINGS["savefig.dpi"])
    canvas, file = FigureCanvasAgg(figure), io.BytesIO()
    canvas.draw()
    pixels = Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")
    pixels.save(file, "png", compress_level=4)
    return file.getvalue()
