"""Captioned results as notebook outputs, and those outputs as the figures of a page.

A picture is a plain `image/png` output followed by its caption, which every viewer of notebooks
can show. What only a page needs, such as the sliders' description, travels in the metadata.
"""

import base64
import json
from collections.abc import Iterable, Iterator
from html import escape
from typing import Any

from nbformat import NotebookNode
from nbformat.v4 import new_output

from covlib.files import PROJECT

_KEY = "covlib"
_DENSITY = 1.5  # pixels of a picture to one of the screen


def html_output(html: str, text: str, **marks: Any) -> NotebookNode:
    data = {"text/html": html, "text/plain": text}
    return new_output("display_data", data, metadata={_KEY: marks} if marks else {})


def captioned(body: str, caption: str) -> NotebookNode:
    html = f'<figure class="result">{body}<figcaption>{escape(caption)}</figcaption></figure>'
    return html_output(html, caption)


def picture(
    png: bytes, alt: str, caption: str, explorer: dict[str, Any] | None = None
) -> list[NotebookNode]:
    marks = {"caption": caption}
    if explorer:
        marks["explorer"] = json.dumps(explorer, separators=(",", ":"), allow_nan=False)
    width = round(int.from_bytes(png[16:20]) / _DENSITY)  # where a PNG keeps its width
    data = {"image/png": base64.b64encode(png).decode(), "text/plain": alt}
    metadata = {"image/png": {"width": width, "alt": alt}, _KEY: marks}
    return [
        new_output("display_data", data, metadata=metadata),
        html_output(f"<p><em>{escape(caption)}</em></p>", caption, repeats_caption=True),
    ]


def marks(output: NotebookNode) -> dict[str, Any]:
    return output.get("metadata", {}).get(_KEY, {})


def add_sliders(still: NotebookNode) -> None:
    """Give an explorer's picture the site's own script, which JupyterLab and VS Code will run."""
    sheet, script = static_text("explorer.css"), static_text("explorer.js")
    still.data["text/html"] = f"<style>{sheet}</style>{_body(still)}<script>{script}</script>"
    del still.metadata[_KEY]


def as_figures(outputs: Iterable[NotebookNode]) -> Iterator[NotebookNode]:
    """The outputs, with each picture and its caption as one HTML figure."""
    for output in outputs:
        if "caption" in marks(output):
            yield captioned(_body(output), marks(output)["caption"])
        elif "repeats_caption" not in marks(output):
            yield output


def static_text(*names: str) -> str:
    """Style sheets or scripts of the book. A copy made by an earlier release lacks some."""
    files = (PROJECT / "book" / "_static" / name for name in names)
    return "\n".join(file.read_text(encoding="utf-8") for file in files if file.exists())


def _body(output: NotebookNode) -> str:
    source, alt = f"data:image/png;base64,{output.data['image/png']}", output.data["text/plain"]
    image = f'<img src="{source}" alt="{escape(alt)}" style="max-width:100%">'
    if description := marks(output).get("explorer"):
        return f'<div class="explorer" data-explorer="{escape(description)}">{image}</div>'
    return image
