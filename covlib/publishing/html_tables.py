"""A chapter's tables as HTML, in which all text stays text."""

import re
from collections.abc import Mapping
from html import escape
from typing import Any

import pandas as pd

from covlib.dates import as_day, spell
from covlib.publishing.claims import with_unit

_SHORT_CELL = 15  # characters; a date or a verdict stays on one line


def table_html(table: pd.DataFrame, formats: str | Mapping[str, Any] | None) -> str:
    flat = table.reset_index(drop=not any(table.index.names))
    numeric = flat.select_dtypes("number").columns
    chosen = dict.fromkeys(numeric, formats) if isinstance(formats, str) else formats
    styled = flat.style.format(chosen, na_rep="–", precision=2, thousands=",", escape="html")
    styled = styled.format_index(escape="html", axis="columns").hide()
    for place, (name, column) in enumerate(flat.items()):
        rules = [(f".col{place}", "text-align:right")] if name in numeric else []
        if all(len(str(value)) <= _SHORT_CELL for value in column):
            rules.append((f"td.col{place}", "white-space:nowrap"))
        styles = [{"selector": selector, "props": props} for selector, props in rules]
        styled.set_table_styles(styles, overwrite=False)
    return f'<div class="scroll">{styled.to_html()}</div>'


def claims_html(scored: pd.DataFrame) -> str:
    """A row for each claim, and under it a line with what would change the outcome."""
    head = "".join(f"<th>{name}</th>" for name in ("Claim", "Published", "Ours", "Verdict"))
    bodies = "".join(map(_claim_html, scored.itertuples()))
    return f'<table class="claims"><thead><tr>{head}</tr></thead>{bodies}</table>'


def with_dates_spelled(text: str) -> str:
    return re.sub(r"\b20\d\d-\d\d-\d\d\b", lambda day: spell(as_day(day[0]), year=True), text)


def _claim_html(row: Any) -> str:
    values = (with_unit(row.published, row.unit), with_unit(row.ours, row.unit) or "–")
    cells = "".join(f"<td>{escape(with_dates_spelled(text))}</td>" for text in (row.claim, *values))
    verdict = f'<td><span class="verdict {row.verdict.replace(" ", "-")}">{row.verdict}</span></td>'
    note = ""
    if row.rests_on:
        outcome = "repeats, but fails" if row.repeats == "yes" else "does not repeat, but holds"
        rests_on = escape(with_dates_spelled(row.rests_on))
        note = f'<tr class="rests-on"><td colspan="4">It {outcome} with {rests_on}.</td></tr>'
    return f"<tbody><tr>{cells}{verdict}</tr>{note}</tbody>"
