"""Gluing computed results into prose.

A Markdown cell writes {eval}`expression`. JupyterLab's MyST extension evaluates that by itself.
For a batch run, a temporary code cell after the prose evaluates it, and the result takes its place.

The book's chapters put only one lower-case name of at most 32 characters there, so that a sentence
can be read before its notebook has run.
"""

import re

from nbformat import NotebookNode
from nbformat.v4 import new_code_cell

from covlib.publishing.notebooks import tags
from covlib.publishing.wording import as_text

_EXPRESSION = re.compile(r"\{eval\}`([^`]+)`")
_TAG = "prose-values"


def ask_for_values(notebook: NotebookNode) -> None:
    """Add, after each cell of prose, a cell that evaluates its expressions.

    Parameters
    ----------
    notebook
        About to be run. It is changed in place.
    """
    cells = []
    for cell in notebook.cells:
        cells.append(cell)
        if cell.cell_type == "markdown" and (expressions := _EXPRESSION.findall(cell.source)):
            values = ",\n".join(f"str({expression})" for expression in expressions)
            source = f'display({{"application/json": {{"values": [\n{values}\n]}}}}, raw=True)'
            cells.append(new_code_cell(source, metadata={"tags": [_TAG]}))
    notebook.cells = cells


def glue_values(notebook: NotebookNode) -> None:
    """Put the values into the prose, and remove the cells that `ask_for_values` added.

    Parameters
    ----------
    notebook
        Just run. It is changed in place.
    """
    cells: list[NotebookNode] = []
    for cell in notebook.cells:
        if _TAG not in tags(cell):
            cells.append(cell)
            continue
        values = cell.outputs[-1].data["application/json"]["values"]
        pieces = _EXPRESSION.split(cells[-1].source)
        pieces[1::2] = map(as_text, values)
        cells[-1].source = "".join(pieces)
    notebook.cells = cells
