"""A command's figure as a file. Matplotlib loads only when there is something to draw."""

import warnings
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def write_figure(draw: Callable[[], "Figure"], path: Path, simulated: bool) -> None:
    import matplotlib.pyplot as plt

    from covlib.views.raster import to_png
    from covlib.views.style import mark_simulated

    plt.switch_backend("agg")  # there may be no screen
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # a name in a script that the font lacks
        figure = draw()
        if simulated:
            mark_simulated(figure)
        path.write_bytes(to_png(figure))
    plt.close(figure)
