"""Students' copies of the notebooks, and the code that their checks run.

The right number depends on the data and the parameters, so none is stored. The check works it out
by running the exercise's solution, unseen, on the student's own results.
"""

import ast
import json
import re
import zlib
from collections.abc import Callable
from pathlib import Path

from nbformat import NotebookNode
from nbformat.v4 import new_code_cell

from covlib.errors import InputError
from covlib.files import PROJECT
from covlib.publishing.answer_checks import UNFILLED
from covlib.publishing.notebooks import chapter_names, read_notebook, tags

# The text before and after a hint in a student's copy: MyST's fold, and an earlier release's.
_MYST_FOLD = (":::{hint} Show the hint\n:class: dropdown\n\n", "\n:::")
_HTML_FOLD = ("<details><summary><b>Show the hint</b></summary>\n\n", "\n\n</details>")


def solutions(notebook: NotebookNode) -> dict[str, str]:
    """Find the code that each check must run.

    Parameters
    ----------
    notebook
        A chapter with its solutions.

    Returns
    -------
    dict
        For each name that a solution passes to `chapter.answer`, its code up to that cell.
    """
    found: dict[str, str] = {}
    code = ""
    for cell in notebook.cells:
        if "solution" not in tags(cell):
            code = ""
        elif cell.cell_type == "code":
            code += cell.source + "\n"
            found |= dict.fromkeys(names_passed(cell.source, "chapter.answer"), code)
    return found


def names_passed(source: str, function: str) -> list[str]:
    """Find the first argument of each call of a function, where that is a literal string.

    Parameters
    ----------
    source
        The code of a cell.
    function
        As it is written there, such as "chapter.check".

    Returns
    -------
    list of str
    """
    return re.findall(rf"""\b{re.escape(function)}\(\s*["']([^"']+)""", source)


def known_solutions(chapter: str) -> dict[str, str]:
    """Find the code behind a chapter's checks, in its notebook or packed in a student's copy.

    Parameters
    ----------
    chapter
        Its name.

    Returns
    -------
    dict
        As from `solutions`, and never empty.
    """
    packed = _packed(PROJECT, chapter)
    known = json.loads(zlib.decompress(packed.read_bytes())) if packed.exists() else {}
    known |= solutions(read_notebook(chapter))
    if not known:
        raise InputError(f"Chapter {chapter!r} has no checks in {PROJECT}.")
    return known


def remove_solutions(notebook: NotebookNode, book: Path, chapter: str) -> None:
    """Make a notebook a student's, and pack what its checks need into the student's copy.

    Parameters
    ----------
    notebook
        It is changed in place.
    book
        The copy's folder.
    chapter
        The notebook's name.
    """
    if needed := solutions(notebook):
        _packed(book, chapter).parent.mkdir(exist_ok=True)
        _packed(book, chapter).write_bytes(zlib.compress(json.dumps(needed).encode()))
    has_starters = any("starter" in tags(cell) for cell in notebook.cells)
    cells = []
    for cell in notebook.cells:
        if "solution" not in tags(cell):
            cells.append(cell)
        if "hint" in tags(cell):
            cell.source = bare_hint(cell.source).join(_MYST_FOLD)
        if "exercise" in tags(cell) and not has_starters:
            cells.append(new_code_cell("# Your answer"))
    notebook.cells = cells


def bare_hint(text: str) -> str:
    """Take a hint out of its fold, if it has one.

    Parameters
    ----------
    text
        The Markdown of a cell.

    Returns
    -------
    str
    """
    for before, after in (_HTML_FOLD, _MYST_FOLD):
        text = text.removeprefix(before).removesuffix(after)
    return text


def starter_skipper(chapter: str) -> Callable[[list[str]], list[str]]:
    """Make an input transformer for IPython, so that a starter's blanks do not stop Run All.

    Parameters
    ----------
    chapter
        Whose starters to skip, for as long as they are as the book wrote them.

    Returns
    -------
    callable
        From the lines of a cell to those that are run.
    """
    cells = read_notebook(chapter).cells if chapter in chapter_names() else []
    starters = [cell.source.strip() for cell in cells if "starter" in tags(cell)]
    untouched = set(filter(_blank, starters))
    reminder = [f"print({UNFILLED!r})\n"]
    return lambda lines: reminder if "".join(lines).strip() in untouched else lines


def _blank(source: str) -> bool:
    try:
        nodes = ast.walk(ast.parse(source))
    except SyntaxError:  # a student's work in progress
        return False
    return any(isinstance(node, ast.Constant) and node.value is ... for node in nodes)


def _packed(book: Path, chapter: str) -> Path:
    return book / "data" / "checks" / f"{chapter}.bin"
