"""The page "Your region": the map, and for each area its opening and its parts.

book/region.md has a slot for each part, and book/_static/region.js fills them. Nothing is fitted
here, so the page cannot disagree with a chapter.
"""

import json
from collections.abc import Mapping
from functools import cache, partial
from pathlib import Path
from typing import Any

import pandas as pd

from covlib.datasets.areas import published_areas
from covlib.publishing.region_map import area_outlines
from covlib.publishing.region_parts import PARTS, WORDS, AreaResults, NoResultError
from covlib.publishing.templating import JINJA
from covlib.text import name_key

_compiled = cache(JINJA.from_string)


def region_data(results: Mapping[str, Path], simulated: bool) -> str:
    """All that the page shows, as an HTML element."""

    @cache
    def read(table: str) -> pd.DataFrame:
        chapter, name = table.split("/")
        if chapter not in results or not (results[chapter] / f"{name}.csv").exists():
            raise NoResultError
        return pd.read_csv(results[chapter] / f"{name}.csv")

    data = "sample" if simulated else "real"
    caption = _say(WORDS["map"]["caption"], simulated=simulated)
    page = {
        "simulated": simulated,
        "map": {**area_outlines(data), "caption": caption},
        "areas": [_describe(AreaResults(name, read, data)) for name in published_areas().index],
    }
    text = json.dumps(page, separators=(",", ":"), allow_nan=False).replace("<", r"\u003c")
    return f'<script type="application/json" id="region-data">{text}</script>'


def _describe(area: AreaResults) -> dict[str, Any]:
    last = area.counts.iloc[-1]
    toll = round(1e5 * last["dead"] / area.published["population"])
    opening = _say(WORDS["opening"]["text"], area=area, last=last, toll=toll)
    parts = {}
    for slot, gather in PARTS.items():
        try:
            parts[slot] = _part(WORDS[slot], area=area, **gather(area))
        except NoResultError:
            parts[slot] = {"text": f"The chapter has no such result for {area.name}."}
    key = name_key(area.name)
    return {"name": area.name, "key": key, "toll": toll, "opening": opening, "parts": parts}


def _part(words: dict[str, Any], **values: Any) -> dict[str, Any]:
    """Fill in a section of region.toml with the values that its function gathered."""
    say = partial(_say, fits=WORDS["fits"], **values)
    mark = "Simulated data. " if values["area"].simulated else ""
    part: dict[str, Any] = {"text": say(words["text"])}
    part["brief"] = [say(words["topic"]), say(words["brief"])]
    if table := words.get("table"):
        header, cells = zip(*table["columns"], strict=True)
        rows = [[say(cell, row=row) for cell in cells] for row in values["rows"].itertuples()]
        part["table"] = {"caption": mark + say(table["caption"]), "header": header, "rows": rows}
    for plot, labels in zip(values.get("plots", ()), words.get("plots", ()), strict=False):
        plot["key"] = {line: say(name) for line, name in labels["key"].items()}
        plot["caption"] = mark + say(labels["caption"])
        part.setdefault("plots", []).append(plot)
    return part


def _say(template: str, /, **values: Any) -> str:
    """On one line. Nothing is escaped, since region.js shows it as text."""
    return " ".join(_compiled(template).render(values).split())
