"""A command's tables and figure as files. Matplotlib loads only once the tables are in place."""

import io
import warnings
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from covlib.errors import InputError
from covlib.files import Run, writing_to
from covlib.publishing.tables import write_csv
from covlib.text import plain

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def as_csv(table: pd.DataFrame, digits: int = 6) -> str:
    """A table as the text of its file."""
    text = io.StringIO()
    write_csv(table, text, digits=digits)
    return text.getvalue()


def publish(
    command: str,
    tables: Mapping[str, Iterable[str]],
    draw: Callable[[], "Figure"],
    out: Path,
    source: str | None,
    subject: str,
    simulated: bool,
) -> str:
    """Put a run's tables in place, all or none, and then its figure.

    Parameters
    ----------
    command : str
        It names the figure too.
    tables : mapping of str to iterable of str
        Each table's text, in pieces, by the stem of its name.
    draw : callable
        Makes the figure.
    out : Path
        The output folder.
    source : str or None
        The file that was read.
    subject : str
        What the run was about, for the folder's list of runs.
    simulated : bool
        Whether to mark the figure so.

    Returns
    -------
    str
        A line that says what was written.
    """
    figure, origin = f"{command}.png", plain(Path(source).name) if source else "the bulletin"
    with writing_to(out, source, Run(command, f"{subject}, from {origin}", (figure,))) as ready:
        for stem, pieces in tables.items():
            _write((piece.encode() for piece in pieces), f"{stem}.csv", ready, out)
    with writing_to(out, source) as ready:
        _write([_png(draw, simulated)], figure, ready, out)
    return f"Wrote {', '.join(f'{stem}.csv' for stem in tables)} and {figure} to {out}"


def _write(pieces: Iterable[bytes], name: str, ready: Path, out: Path) -> None:
    try:
        with (ready / name).open("wb") as file:
            file.writelines(pieces)
    except OSError as error:
        raise InputError(f"Cannot write {out / name} ({error.strerror or error}).") from None


def _png(draw: Callable[[], "Figure"], simulated: bool) -> bytes:
    import matplotlib.pyplot as plt

    from covlib.views import style

    plt.switch_backend("agg")  # there may be no screen
    with style.applied(), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # a name in a script that the font lacks
        figure, image = draw(), io.BytesIO()
        if simulated:
            style.mark_simulated(figure)
        figure.savefig(image, format="png")
    plt.close(figure)
    return image.getvalue()
