"""The entries of book/glossary.md, which links name as `glossary.md#term-attack-rate`."""

import re

from covlib.files import PROJECT


def anchor(term: str) -> str:
    return "-".join(["term", *re.findall(r"[a-z0-9]+", term.lower())])


def entries() -> dict[str, tuple[str, str]]:
    """Each anchor's term and definition."""
    page = PROJECT / "book" / "glossary.md"
    text = page.read_text(encoding="utf-8") if page.exists() else ""
    found = re.findall(r"^(.+)\n: (.+)", text, re.MULTILINE)
    return {anchor(term): (term, definition) for term, definition in found}
