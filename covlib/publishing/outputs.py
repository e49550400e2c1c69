"""Captioned results as notebook outputs, and those outputs as the figures of a page.

A picture is a plain `image/png` output followed by its caption, which every viewer of notebooks
can show. What only a page needs, such as the sliders' description, travels in the metadata.
"""

import base64
import json
from collections.abc import Iterable, Iterator
from html import escape
from typing import Any

from covlib.files import PROJECT

Output = dict[str, Any]  # not nbformat's class, which would cost every chapter a second to import

_KEY = "covlib"
_DENSITY = 1.5  # pixels of a picture to one of the screen


def html_output(html: str, text: str, **marks: Any) -> Output:
    data = {"text/html": html, "text/plain": text}
    return _output(data, {_KEY: marks} if marks else {})


def captioned(body: str, caption: str) -> Output:
    html = f'<figure class="result">{body}<figcaption>{escape(caption)}</figcaption></figure>'
    return html_output(html, caption)


def picture(
    png: bytes, alt: str, caption: str, explorer: dict[str, Any] | None = None
) -> list[Output]:
    marks = {"caption": caption}
    if explorer:
        marks["explorer"] = json.dumps(explorer, separators=(",", ":"), allow_nan=False)
    width = round(int.from_bytes(png[16:20]) / _DENSITY)  # where a PNG keeps its width
    data = {"image/png": base64.b64encode(png).decode(), "text/plain": alt}
    metadata = {"image/png": {"width": width, "alt": alt}, _KEY: marks}
    return [
        _output(data, metadata),
        html_output(f"<p><em>{escape(caption)}</em></p>", caption, repeats_caption=True),
    ]


def marks(output: Output) -> dict[str, Any]:
    return output.get("metadata", {}).get(_KEY, {})


def add_sliders(still: Output) -> None:
    """Give an explorer's picture the site's own script, which JupyterLab and VS Code will run."""
    sheet, script = static_text("explorer.css"), static_text("explorer.js")
    still["data"]["text/html"] = f"<style>{sheet}</style>{_body(still)}<script>{script}</script>"
    del still["metadata"][_KEY]


def as_figures(outputs: Iterable[Output]) -> Iterator[Output]:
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


def _output(data: dict[str, str], metadata: dict[str, Any]) -> Output:
    return {"output_type": "display_data", "data": data, "metadata": metadata}


def _body(output: Output) -> str:
    png, alt = output["data"]["image/png"], escape(output["data"]["text/plain"])
    image = f'<img src="data:image/png;base64,{png}" alt="{alt}" style="max-width:100%">'
    if description := marks(output).get("explorer"):
        return f'<div class="explorer" data-explorer="{escape(description)}">{image}</div>'
    return image
