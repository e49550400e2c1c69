"""Gluing computed results into prose.

A Markdown cell writes {eval}`expression`. JupyterLab's MyST extension evaluates that by itself.
For a batch run, a temporary code cell after the prose evaluates it, and the result takes its place.
"""

import re

from nbformat import NotebookNode
from nbformat.v4 import new_code_cell

from covlib.publishing.notebooks import tags

_EXPRESSION = re.compile(r"\{eval\}`([^`]+)`")
_MARKUP = re.compile(r"[\\`*_\[\]<>$&{}|#~!:@]")
_TAG = "prose-values"


def as_text(value: str) -> str:
    """Markdown that shows `value` as it is, on one line."""
    return _MARKUP.sub(r"\\\g<0>", " ".join(value.split()))


def ask_for_values(notebook: NotebookNode) -> None:
    cells = []
    for cell in notebook.cells:
        cells.append(cell)
        if cell.cell_type == "markdown" and (expressions := _EXPRESSION.findall(cell.source)):
            values = ",\n".join(f"str({expression})" for expression in expressions)
            source = f'display({{"application/json": {{"values": [\n{values}\n]}}}}, raw=True)'
            cells.append(new_code_cell(source, metadata={"tags": [_TAG]}))
    notebook.cells = cells


def glue_values(notebook: NotebookNode) -> None:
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
