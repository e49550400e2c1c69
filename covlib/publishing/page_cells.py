"""An executed notebook rearranged for a reader: story, answer and figure, then the rest."""

import copy
import itertools
import re
from collections.abc import Iterable, Iterator, Sequence

from nbformat import NotebookNode, from_dict
from nbformat.v4 import new_code_cell, new_markdown_cell

from covlib.publishing.exercises import bare_hint
from covlib.publishing.notebooks import tags
from covlib.publishing.outputs import as_figures, marks
from covlib.publishing.templating import macros

Cells = list[NotebookNode]

_FRAMES = macros("cells.md").frames
# A fence is matched whole, so that a comment in its code is not taken for a heading.
_HEADING_OR_FENCE = re.compile(r"^```.*?^```|^(#{1,6} [^\n]*)", re.MULTILINE | re.DOTALL)
_IMPORT = re.compile(r"^(import|from) ", re.MULTILINE)
_LINK_IN_BOOK = re.compile(r"(?<!\\)\[([^\[\]]+)\]\([\w/.]+\.(?:md|ipynb)(?:#[\w-]*)?\)")
_WORDS_A_MINUTE, _WORDS_A_LINE_OF_CODE, _WORDS_A_RESULT = 220, 5, 70


def as_report(notebook: NotebookNode) -> NotebookNode:
    """Keep the code off the page of a chapter that ran on a user's file.

    Parameters
    ----------
    notebook
        The executed chapter. It is not changed.

    Returns
    -------
    NotebookNode
    """
    report = copy.deepcopy(notebook)
    for cell in report.cells:
        if cell.cell_type == "code":
            shown = "hide-input" if "injected-parameters" in tags(cell) else "remove-input"
            cell.metadata.tags = sorted(set(tags(cell)) - {"hide-input"} | {shown})
    return report


def for_download(notebook: NotebookNode, source: str = "") -> NotebookNode:
    """Make a notebook that reads well alone in any viewer, with its code still in running order.

    Parameters
    ----------
    notebook
        An executed chapter. It is not changed.
    source : optional
        What pip installs covlib from, such as "git+https://…". The first cell of code then does so
        where covlib is missing, and the notebook runs alone in an empty folder.

    Returns
    -------
    NotebookNode
    """
    alone = copy.deepcopy(notebook)
    for cell in alone.cells:
        for output in cell.get("outputs", ()):
            output.get("metadata", {}).pop("covlib", None)  # which only a page reads
        if cell.cell_type == "markdown":
            cell.source = _LINK_IN_BOOK.sub(r"\1", cell.source)
        if "hint" in tags(cell):
            # JupyterLab collapses it to its first line. In a fold of HTML its maths would stay raw.
            cell.source = f"Hint\n\n{bare_hint(cell.source)}"
            cell.metadata.jupyter = {"source_hidden": True}
    for count, cell in enumerate((c for c in alone.cells if c.cell_type == "code"), 1):
        for part in (cell, *cell.outputs):  # the cells that fetched the numbers left gaps
            if "execution_count" in part:
                part.execution_count = count
    title, story, cells = _split_opening(alone.cells)
    answer, cells = _take(cells, "answer")
    added = macros("cells.md")
    installer = [new_code_cell(added.installer(source))] if source else []
    note = new_markdown_cell(added.fixed_numbers())
    alone.cells = [*title, *story, *answer, note, *installer, *cells]
    return alone


def for_reading(notebook: NotebookNode) -> NotebookNode:
    """Arrange the cells of a page: title, story, answer and lead figure, then the rest.

    Parameters
    ----------
    notebook
        An executed chapter. It is not changed.

    Returns
    -------
    NotebookNode
        Its cells tagged `frame` are HTML, and those that need a kernel are gone.
    """
    page = copy.deepcopy(notebook)
    title, story, cells = _split_opening(
        [cell for cell in page.cells if {"live", "starter", "remove-cell"}.isdisjoint(tags(cell))]
    )
    notices = []
    for cell in cells:
        if "hint" in tags(cell):
            cell.source = bare_hint(cell.source)
        if cell.cell_type == "code":
            outputs = from_dict(list(as_figures(cell.outputs)))
            notices += [_html(out.data["text/html"]) for out in outputs if "notice" in marks(out)]
            cell.outputs = [out for out in outputs if "notice" not in marks(out)]
    cells = list(_with_setup_tagged(cells))
    time = _reading_time([*story, *cells])
    answer, cells = _take(cells, "answer")
    lead, cells = _take_lead(cells)
    opening = [*notices, *([time] if answer else []), *story, *_framed([*answer, *lead])]
    page.cells = [*title, *opening, *_with_asides_folded(_with_folds_joined(cells))]
    return page


def _html(source: str) -> NotebookNode:
    return new_markdown_cell(source, metadata={"tags": ["frame"]})


def _outputs_alone(cell: NotebookNode, *marked: str) -> NotebookNode:
    """Move the outputs of `cell` to a new one."""
    outputs, cell.outputs = cell.outputs, []
    # MyST-NB drops a cell that has no source.
    return new_code_cell("pass", outputs=outputs, metadata={"tags": ["remove-input", *marked]})


def _take(cells: Cells, tag: str) -> tuple[Cells, Cells]:
    return [c for c in cells if tag in tags(c)], [c for c in cells if tag not in tags(c)]


def _split_opening(cells: Cells) -> tuple[Cells, Cells, Cells]:
    """The title, the story that shares its cell, and the other cells."""
    if not (cells and cells[0].cell_type == "markdown" and cells[0].source.startswith("# ")):
        return [], [], cells
    title, _, story = cells[0].source.partition("\n")
    return _prose(title), _prose(story), cells[1:]


def _take_lead(cells: Cells) -> tuple[Cells, Cells]:
    """The leading figure, and the rest. Its code follows it if folded, and stays put if open."""
    lead, rest = [], []
    for cell in cells:
        if "lead" in tags(cell) and cell.get("outputs"):
            lead.append(_outputs_alone(cell, "lead"))
            if "hide-input" in tags(cell):
                lead.append(cell)
                continue
        if "lead" in tags(cell):
            cell.metadata.tags.remove("lead")
        rest.append(cell)
    return lead, rest


def _with_setup_tagged(cells: Cells) -> Iterator[NotebookNode]:
    """The parameters and the first cell of imports share a fold. What they show stays out of it."""
    code = (cell for cell in cells if cell.cell_type == "code")
    imports = next((cell for cell in code if _IMPORT.search(cell.source)), None)
    for cell in cells:
        yield cell
        if "injected-parameters" in tags(cell):
            cell.source = cell.source.replace("# Parameters", "# This run", 1)
        settings = not {"parameters", "injected-parameters"}.isdisjoint(tags(cell))
        if (settings or cell is imports) and "remove-input" not in tags(cell):
            cell.metadata.tags = sorted(set(tags(cell)) - {"hide-input"} | {"setup"})
            if cell.outputs:
                yield _outputs_alone(cell)


def _with_folds_joined(cells: Cells) -> Cells:
    """Hidden code that shows nothing shares the fold of the hidden code after it."""
    joined: Cells = []
    for cell in cells:
        silent = joined and joined[-1].get("outputs") == []
        if silent and "hide-input" in tags(cell) and tags(joined[-1]) == tags(cell):
            cell.source = f"{joined.pop().source}\n\n{cell.source}"
        joined.append(cell)
    return joined


def _framed(cells: Iterable[NotebookNode]) -> Iterator[NotebookNode]:
    def frame(cell: NotebookNode) -> str:
        return next((html for tag, html in _FRAMES.items() if tag in tags(cell)), "")

    for opening, group in itertools.groupby(cells, frame):
        closing = "</details>" if opening.startswith("<details") else "</div>"
        body = list(group)
        yield from [_html(opening), *body, _html(closing)] if opening else body


def _with_asides_folded(cells: Cells) -> Iterator[NotebookNode]:
    """Fold each side road under its heading.

    The heading is written before the fold, where Sphinx's contents, search and links can find it.
    `book.js` then moves it into the fold's summary.
    """
    for aside, group in itertools.groupby(cells, lambda cell: "aside" in tags(cell)):
        if not aside:
            yield from _framed(group)
            continue
        pieces = [piece for cell in group for piece in split_at_headings(cell)]
        for heading, run in itertools.groupby(pieces, lambda cell: "heading" in tags(cell)):
            body = list(run)
            if not heading:
                summary = f"<summary><small>{_minutes(body)} min to read</small></summary>"
                opening = _html(f'<details class="aside-fold">{summary}')
                body = [opening, *_framed(body), _html("</details>")]
            yield from body


def split_at_headings(cell: NotebookNode) -> Cells:
    """Give each heading of a Markdown cell a cell of its own, tagged `heading`.

    Parameters
    ----------
    cell
        Any cell. One of code is returned alone.

    Returns
    -------
    list of cells
        The text between the headings keeps the tags of `cell`.
    """
    if cell.cell_type != "markdown":
        return [cell]
    pieces, start = [], 0
    for found in _HEADING_OR_FENCE.finditer(cell.source):
        if heading := found[1]:
            pieces += _prose(cell.source[start : found.start()], tags(cell))
            pieces += _prose(heading, ["heading"])
            start = found.end()
    return pieces + _prose(cell.source[start:], tags(cell))


def _prose(text: str, marked: Sequence[str] = ()) -> Cells:
    """A cell of Markdown with these tags, or none for a blank text."""
    return [new_markdown_cell(text.strip(), metadata={"tags": [*marked]})] if text.strip() else []


def _reading_time(cells: Cells) -> NotebookNode:
    asides, main = _take(cells, "aside")
    more = f", and {_minutes(asides)} more for the optional sections at the end" if asides else ""
    return _html(f'<p class="reading-time">About {_minutes(main)} min to read{more}</p>')


def _minutes(cells: Cells) -> int:
    """To read what is open, without the exercises."""
    words = 0
    for cell in cells:
        if not {"setup", "exercise", "hint", "solution", "frame"}.isdisjoint(tags(cell)):
            continue
        if cell.cell_type == "markdown":
            words += len(cell.source.split())
        elif {"hide-input", "remove-input"}.isdisjoint(tags(cell)):
            words += _WORDS_A_LINE_OF_CODE * len(cell.source.splitlines())
        words += _WORDS_A_RESULT * len(cell.get("outputs", ()))
    return max(1, round(words / _WORDS_A_MINUTE))
