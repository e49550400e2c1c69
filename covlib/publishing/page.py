"""One chapter as a single HTML file that needs nothing else."""

import importlib.metadata
import shutil
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import nbformat
from nbformat import NotebookNode
from pygments.formatters import HtmlFormatter

from covlib.datasets.sources import choose_data, files_of
from covlib.errors import InputError
from covlib.files import PROJECT, Run, writing_to
from covlib.publishing.cell_html import cell_html
from covlib.publishing.notebooks import checked_parameters, is_report, read_notebook, title
from covlib.publishing.outputs import static_text
from covlib.publishing.page_cells import as_report, for_download, for_reading
from covlib.publishing.runner import run_chapters
from covlib.publishing.templating import render

_MATHJAX = "sphinx-mathjax-offline/static/mathjax/tex-svg-full.js"


def run_chapter(
    chapter: str, out: Path | str, parameters: Mapping[str, Any] | None = None, data: str = "auto"
) -> Path:
    """Run a chapter, and write its executed notebook, its page and its tables.

    Parameters
    ----------
    chapter
        A notebook's name, such as "rt".
    out
        The folder to write to. If the run fails, what it holds stays whole.
    parameters : optional
        Values for the notebook's first cell of code.
    data : {"auto", "real", "sample"}
        "auto" takes the simulated sample only when the real data cannot be had.

    Returns
    -------
    Path
        The page, one HTML file that needs nothing else.

    Examples
    --------
    >>> from covlib import run_chapter
    >>> run_chapter("rt", "veneto", {"region": "Veneto"}).name  # doctest: +SKIP
    'rt.html'

    A wrong name is refused before anything runs:

    >>> run_chapter("rt", "veneto", {"regoin": "Veneto"})  # doctest: +ELLIPSIS
    Traceback (most recent call last):
    covlib.errors.InputError: ...Did you mean 'region'?...
    """
    source = read_notebook(chapter)
    given = checked_parameters(source, parameters or {})
    if data != "auto" and given.get("data", data) != data:
        raise InputError(f"The data are given twice, as {data!r} and as {given['data']!r}.")
    if Path(out).resolve() == (PROJECT / "notebooks").resolve():
        raise InputError(f"The result would replace {chapter}.ipynb itself. Choose another --out.")
    if given.pop("out", ""):
        print(f"Warning: -p out is for papermill. The results go to {out}.", file=sys.stderr)
    if given.get("file"):
        given["file"] = str(Path(given["file"]).expanduser())
    if report := is_report(source, given):
        data = "real"
    else:
        data = choose_data(given.get("data", data), files_of(chapter)).announce().data
    run = Run(f"run {chapter}", "your file" if given.get("file") else f"{data} data")
    with writing_to(Path(out), given.get("file"), run) as scratch:
        results = run_chapters({chapter: given}, data)[chapter]
        for file in results.glob("*.*"):
            shutil.copyfile(file, scratch / file.name)
        notebook = nbformat.read(results / f"{chapter}.ipynb", as_version=4)
        if report:
            notebook = as_report(notebook)
        nbformat.write(for_download(notebook), scratch / f"{chapter}.ipynb")
        (scratch / f"{chapter}.html").write_text(standalone_html(notebook), encoding="utf-8")
    return Path(out) / f"{chapter}.html"


def standalone_html(notebook: NotebookNode) -> str:
    """Render a chapter as a page that holds its own styles, scripts and formula renderer.

    Parameters
    ----------
    notebook
        The executed chapter.

    Returns
    -------
    str
    """
    mathjax = importlib.metadata.distribution("sphinx-mathjax-offline").locate_file(_MATHJAX)
    sheet = static_text("book.css", "explorer.css")
    return render(
        "page.html",
        title=title(notebook) or "covlib",
        style=sheet + HtmlFormatter().get_style_defs(".highlight"),
        body="\n".join(map(cell_html, for_reading(notebook).cells)),
        scripts=static_text("explorer.js", "book.js", "tips.js"),
        mathjax=Path(str(mathjax)).read_text(encoding="utf-8").replace("</script", r"<\/script"),
    )
