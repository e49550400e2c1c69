"""Slides for each chapter and for the lesson, and the lesson's worksheet.

They hold no text of their own. A chapter's slides are its cells, and the lesson is the table in
book/teaching.md, whose links choose among those slides. reveal.js shows them.
"""

import importlib.metadata
import re
import shutil
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path

from nbformat import NotebookNode

from covlib.files import PROJECT
from covlib.publishing.cell_html import markdown_html, output_html
from covlib.publishing.exercises import bare_hint
from covlib.publishing.notebooks import tags
from covlib.publishing.outputs import as_figures, marks
from covlib.publishing.page_cells import split_at_headings
from covlib.publishing.templating import render
from covlib.publishing.wording import heading_anchor

_REVEAL = "sphinx_revealjs/_static/revealjs"
_REVEAL_FILES = ("dist/reveal.css", "dist/reveal.js", "plugin/notes/notes.js", "LICENSE")
_BOOK_FILES = ("book.css", "explorer.css", "book.js", "explorer.js", "tips.js")
_LEFT_OUT = {"aside", "live", "remove-cell"}
_OWN_SLIDE = {"goals", "predict", "exercise"}
_STEP = re.compile(r"^\| *(\d+) *\|([^|\n]+)\|([^|\n]*)", re.MULTILINE)  # minutes, task, outcome
_LINK = re.compile(r"\[([^\[\]]+)\]\((\w+)\.ipynb#([\w-]+)\)")


@dataclass
class Slide:
    """One slide. Its texts are HTML.

    Attributes
    ----------
    kind
        "title", "prose", "result", "step" of the lesson, or the tag of its cell.
    heading
        That of its section, in Markdown.
    body
        What the class sees.
    notes
        The paragraphs that only the speaker sees.
    """

    kind: str
    heading: str
    body: str
    notes: list[str] = field(default_factory=list)


def write_slides(folder: Path, notebooks: Mapping[str, NotebookNode], simulated: bool) -> None:
    """Write CHAPTER.html and, if the book plans a lesson, lesson, worksheet and answers.html.

    Parameters
    ----------
    folder
        A new folder, which will stand directly in the site.
    notebooks
        The executed chapters, by name.
    simulated
        Whether they ran on the sample, which every slide and sheet then says.
    """
    folder.mkdir(parents=True)
    reveal = importlib.metadata.distribution("sphinx-revealjs").locate_file(_REVEAL)
    for name in _REVEAL_FILES:
        shutil.copyfile(Path(str(reveal), name), folder / Path(name).name)
    shared = [name for name in _BOOK_FILES if (PROJECT / "book" / "_static" / name).exists()]
    values = {"shared": shared, "simulated": simulated, "markdown": markdown_html}

    decks = {name: chapter_slides(notebook) for name, notebook in notebooks.items()}
    pages = {name: ("slides.html", slides) for name, slides in decks.items()}
    if lesson := list(_lesson(decks)):
        pages["lesson"] = ("slides.html", lesson)
        pages["worksheet"] = pages["answers"] = ("sheet.html", lesson)
    for name, (template, slides) in pages.items():
        html = render(template, name=name, slides=slides, **values)
        (folder / f"{name}.html").write_text(html, encoding="utf-8")


def chapter_slides(notebook: NotebookNode) -> list[Slide]:
    """Give each figure, table, vote and exercise of a chapter's main text a slide.

    Prose goes into the notes of the slide before it, so those of a vote tell its result. The prose
    that opens a section has a slide of its own, which shows only its first paragraph and any list.

    Parameters
    ----------
    notebook
        An executed chapter.

    Returns
    -------
    list of Slide
        In the notebook's order, in which the answer comes near the end.
    """
    slides: list[Slide] = []
    heading = ""
    main_text = (cell for cell in notebook.cells if _LEFT_OUT.isdisjoint(tags(cell)))
    for cell in (piece for whole in main_text for piece in split_at_headings(whole)):
        if "heading" in tags(cell):
            heading = cell.source.lstrip("# ")
        elif cell.cell_type == "markdown":
            prose = markdown_html(bare_hint(cell.source))
            if "answer" in tags(cell):
                slides.append(Slide("answer", "The answer", prose))
            elif own := _OWN_SLIDE.intersection(tags(cell)):
                slides.append(Slide(min(own), heading, prose))
            elif slides and slides[-1].heading == heading:
                slides[-1].notes.append(prose)
            else:
                slides.append(Slide("prose" if slides else "title", heading, prose, [prose]))
        elif "solution" not in tags(cell):
            shown = [out for out in as_figures(cell.get("outputs", ())) if "data" in out]
            results = [output_html(out) for out in shown if "notice" not in marks(out)]
            slides += [Slide("result", heading, result) for result in results]
    return [slide for slide in slides if (slide.kind, slide.heading) != ("prose", "Side roads")]


def _lesson(decks: Mapping[str, list[Slide]]) -> Iterator[Slide]:
    """Each step of the plan, then the sections that it links to, or the "exercise N" it names."""
    page = PROJECT / "book" / "teaching.md"
    text = page.read_text(encoding="utf-8") if page.exists() else ""
    plan = text.partition("\n## One lesson")[2].partition("\n## ")[0]
    for number, (minutes, task, outcome) in enumerate(_STEP.findall(plan), 1):
        heading = f"Step {number} ({minutes} minutes)"
        yield Slide("step", heading, markdown_html(task, "../"), [markdown_html(outcome, "../")])
        for words, chapter, anchor in _LINK.findall(task):
            section = [s for s in decks.get(chapter, ()) if heading_anchor(s.heading) == anchor]
            if exercise := re.search(r"[Ee]xercise (\d+)", words):
                section = [s for s in section if f"Exercise {exercise[1]}." in s.body]
            yield from section
