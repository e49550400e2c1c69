"""A command's tables and figure as files. Matplotlib loads only once the tables are in place."""

import io
import warnings
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from covlib.commands.shared.regions import Sources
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
    tables: Mapping[str, pd.DataFrame | Iterable[str]],
    draw: Callable[[], "Figure"],
    out: Path,
    sources: Sources,
    subject: str,
    digits: int = 6,
) -> str:
    """Put a run's tables in place, all or none, and then its figure.

    Parameters
    ----------
    command : str
        It names the figure too.
    tables : mapping
        By the stem of its name, each table, which gains the column `simulated`. A large one may
        come as its text, in pieces.
    draw : callable
        Makes the figure.
    out : Path
        The output folder.
    sources : Sources
        What was read.
    subject : str
        What the run was about, for the folder's list of runs.
    digits : int
        Significant digits of each number.

    Returns
    -------
    str
        A line that says what was written.
    """
    figure, file = f"{command}.png", sources.file
    origin = plain(Path(file).name) if file else "the bulletin"
    with writing_to(out, file, Run(command, f"{subject}, from {origin}", (figure,))) as ready:
        for stem, table in tables.items():
            if isinstance(table, pd.DataFrame):
                table = [as_csv(table.assign(simulated=sources.simulated), digits)]
            _write(map(str.encode, table), f"{stem}.csv", ready, out)
    with writing_to(out, file) as ready:
        _write([_png(draw, sources.simulated)], figure, ready, out)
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
    from covlib.views.raster import to_png

    plt.switch_backend("agg")  # there may be no screen
    with style.applied(), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # a name in a script that the font lacks
        return to_png(draw(), simulated)
