"""The chapters' notebooks and their parameters."""

import ast
import datetime
import math
import os
import re
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import nbformat
from nbformat import NotebookNode

from covlib.errors import InputError, check_names
from covlib.files import PROJECT

# An assignment, with its comment on the lines above it or beside it.
_PARAMETER = re.compile(r"^((?:# .*\n)*)(\w+) = (.*?)(?:  # (.*))?$", re.MULTILINE)
_EXPECTED = {bool: "true or false", int: "a whole number", float: "a number", list: "a [list]"}


def chapter_names() -> list[str]:
    """List the chapters that have a notebook.

    Returns
    -------
    list of str
        In the book's order.
    """
    contents = (PROJECT / "_toc.yml").read_text(encoding="utf-8")
    pages = re.findall(r"^[ -]*file: *(\S+)", contents, re.MULTILINE)  # not those commented out
    return [page for page in pages if (PROJECT / "notebooks" / f"{page}.ipynb").is_file()]


def read_notebook(chapter: str) -> NotebookNode:
    """Read a chapter as it is stored, without outputs.

    Parameters
    ----------
    chapter
        Its name. An unknown one raises an InputError that suggests the nearest.

    Returns
    -------
    NotebookNode
    """
    check_names("chapter", [chapter], chapter_names())
    try:
        return nbformat.read(PROJECT / "notebooks" / f"{chapter}.ipynb", as_version=4)
    except ValueError as error:
        raise InputError(f"{chapter}.ipynb is not a valid notebook.") from error


def tags(cell: NotebookNode) -> list[str]:
    """Read a cell's tags.

    Parameters
    ----------
    cell
        Any cell.

    Returns
    -------
    list of str
        A copy, which may be empty.
    """
    return list(cell.metadata.get("tags", ()))


def title(notebook: NotebookNode) -> str:
    """Read a chapter's title.

    Parameters
    ----------
    notebook
        The chapter.

    Returns
    -------
    str
        The heading with which its first cell opens, in Markdown. Empty if there is none.
    """
    first_line = notebook.cells[0].source.partition("\n")[0] if notebook.cells else ""
    return first_line.removeprefix("# ") if first_line.startswith("# ") else ""


def defaults(notebook: NotebookNode) -> dict[str, Any]:
    """Read a chapter's parameters without running it.

    Parameters
    ----------
    notebook
        The chapter.

    Returns
    -------
    dict
        The literal assignments of the cell tagged `parameters`.
    """
    cells = [cell for cell in notebook.cells if "parameters" in tags(cell)]
    return {
        ast.unparse(line.targets[0]): ast.literal_eval(line.value)
        for cell in cells
        for line in ast.parse(cell.source).body
        if isinstance(line, ast.Assign)
    }


def explained_parameters(notebook: NotebookNode) -> list[tuple[str, str, str]]:
    """Read what a chapter says of its parameters, for the manual.

    Parameters
    ----------
    notebook
        A chapter.

    Returns
    -------
    list of tuple
        Each one's name, its default as it is written, and its comment.
    """
    code = "\n".join(cell.source for cell in notebook.cells if "parameters" in tags(cell))
    return [
        (name, default, beside or " ".join(above.replace("# ", "").split()))
        for above, name, default, beside in _PARAMETER.findall(code)
    ]


def checked_parameters(notebook: NotebookNode, given: Mapping[str, Any]) -> dict[str, Any]:
    """Refuse a wrong name or type, which papermill itself would let pass.

    Parameters
    ----------
    notebook
        The chapter.
    given
        The user's values, which may be text from the command line.

    Returns
    -------
    dict
        `given`, with each value in its default's type.
    """
    known = defaults(notebook)
    check_names("parameter", given, known)
    return {name: _convert(name, value, known[name]) for name, value in given.items()}


def is_report(notebook: NotebookNode, parameters: Mapping[str, Any]) -> bool:
    """Tell whether a user's file replaces a chapter's example.

    Parameters
    ----------
    notebook
        The chapter.
    parameters
        Those of the run.

    Returns
    -------
    bool
        True if `file` is given and the chapter has cells tagged `lesson`.
    """
    has_lesson = any("lesson" in tags(cell) for cell in notebook.cells)
    return has_lesson and bool(parameters.get("file"))


def _convert(name: str, value: Any, default: Any) -> Any:
    if isinstance(value, datetime.date):
        return f"{value:%Y-%m-%d}"
    if isinstance(default, str) or isinstance(value, os.PathLike):
        return str(value)
    parsed = value
    if isinstance(value, str):
        is_keyword = value.lower() in ("true", "false", "none")
        with suppress(ValueError, SyntaxError):  # it then stays text
            parsed = ast.literal_eval(value.capitalize() if is_keyword else value)
    if default is None:
        return parsed
    kind = type(default)
    if kind is float and type(parsed) is int:
        parsed = float(parsed)
    if type(parsed) is not kind or (kind is float and not math.isfinite(parsed)):
        expected = _EXPECTED.get(kind, f"a {kind.__name__}")
        raise InputError(f"Parameter {name!r} must be {expected}, not {value!r}.")
    if name == "seed" and parsed < 0:
        raise InputError(f"The seed must not be negative, as {parsed} is.")
    return parsed
