"""A chapter's tables as HTML, in which all text stays text."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

_SHORT_CELL = 15  # characters; a date or a verdict stays on one line


def table_html(table: pd.DataFrame, formats: str | Mapping[str, Any] | None) -> str:
    """Render a table for `Chapter.table`, which explains the arguments."""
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
