"""The pages that JupyterLab shows beside the notebooks: where to start, and those they link to."""

import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from covlib.files import PROJECT
from covlib.publishing import glossary
from covlib.publishing.notebooks import chapter_names, read_notebook, title
from covlib.publishing.templating import macros
from covlib.publishing.wording import heading_anchor

START = "start.md"
_MARK = "covlib lab rewrites this file, unless you delete this line."
_PAGES = macros("lab.md")


def write_lab_pages(book: Path = PROJECT) -> bool:
    """Write the pages beside the notebooks, but over no file of the user's.

    Parameters
    ----------
    book
        The book's folder.

    Returns
    -------
    bool
        Whether there is a start page. The folder may be read-only.
    """
    pages = dict(_linked_pages(book))
    pages[START] = _PAGES.start({name: _title(name) for name in chapter_names()})
    pages["glossary.md"] = _PAGES.glossary(glossary.entries())
    with suppress(OSError):
        for name, text in pages.items():
            path = book / "notebooks" / name
            if not path.exists() or _MARK.encode() in path.read_bytes().partition(b"\n")[0]:
                path.parent.mkdir(exist_ok=True)
                path.write_text(f"<!-- {_MARK} -->\n\n{text}", encoding="utf-8")
    return (book / "notebooks" / START).exists()


def _linked_pages(book: Path) -> Iterator[tuple[str, str]]:
    """The name and text of each page that a notebook links to, and of the manual's."""
    notebooks = b"".join(path.read_bytes() for path in book.glob("notebooks/*.ipynb"))
    for page in (book / "book").rglob("*.md"):
        name, text = page.relative_to(book / "book").as_posix(), page.read_text(encoding="utf-8")
        if "{{" in text or "```{" in text:
            text = _PAGES.computed(name.removesuffix(".md"))
        if name.startswith("manual/") or f"]({name}".encode() in notebooks:
            yield name, re.sub(r"(?m)^##+ (.+)", _with_target, text)


def _with_target(heading: re.Match[str]) -> str:
    return _PAGES.target(heading_anchor(heading[1])) + heading[0]


def _title(chapter: str) -> str:
    try:
        return title(read_notebook(chapter)) or chapter
    except ValueError:  # Lab is where a broken notebook gets mended
        return chapter
