"""The scorecard's tables, in Markdown. Each row can be read alone."""

import re
from collections.abc import Mapping
from typing import Any

import pandas as pd
from myst_parser.mdit_to_docutils.base import default_slugify

from covlib.publishing.claims import VERDICTS, Claim, published_claims, with_unit
from covlib.publishing.html_tables import with_dates_spelled
from covlib.publishing.prose import as_text
from covlib.publishing.tables import unguarded
from covlib.views.markdown import markdown_table

_SINCE_RELEASE = ("source", "repeats", "rests_on", "unit")  # an older claims.csv may lack these
_PAPERS = {
    **dict.fromkeys(
        ["ifr", "secird", "rt", "testing", "capacity", "identifiability"],
        "Bandyopadhyay and colleagues: testing, beds and deaths",
    ),
    "bergamo": "Polver and colleagues: Bergamo",
    "sidarthe": "Simoni and colleagues: seasons and lockdowns",
}
_REPEATS = {"yes": "repeats", "no": "does not repeat"}


def scorecard_values(claims: pd.DataFrame, titles: Mapping[str, str]) -> dict[str, Any]:
    """What the pages write as `{{ name }}`, from claims.csv as text and the chapters' titles."""
    claims = claims.assign(**{name: "" for name in _SINCE_RELEASE if name not in claims})
    claims = claims[claims["chapter"].isin(titles)].fillna("")
    entries = {
        f"{chapter}.{name}": claim
        for chapter in claims["chapter"].unique()
        for name, claim in published_claims(chapter).items()
    }
    headline = claims[claims["id"].isin([key for key, claim in entries.items() if claim.headline])]
    papers = headline.groupby(headline["chapter"].map({**titles, **_PAPERS}), sort=False)
    counts = claims["verdict"].value_counts()
    return {
        "claim_count": len(claims),
        "repeat_count": int((claims["repeats"] == "yes").sum()),
        "tally": {verdict.replace(" ", "_"): int(counts.get(verdict, 0)) for verdict in VERDICTS},
        "tally_table": _tally(claims, titles),
        "headline_claims": "\n\n".join(
            _table(rows, entries, str(paper), in_full=False) for paper, rows in papers
        ),
        "scorecard": {name: _table(claims[claims["chapter"] == name], entries) for name in titles},
    }


def _tally(claims: pd.DataFrame, titles: Mapping[str, str]) -> str:
    counts = pd.crosstab(claims["chapter"], claims["verdict"])
    counts = counts.reindex(claims["chapter"].unique(), columns=VERDICTS, fill_value=0)
    rows = [(f"[{titles[name]}]({name}.ipynb)", *row) for name, row in counts.iterrows()]
    return markdown_table(
        ["Chapter", *map(str.capitalize, VERDICTS)], [*rows, ("All", *counts.sum())]
    )


def _table(
    claims: pd.DataFrame, entries: Mapping[str, Claim], title: str = "Claim", in_full: bool = True
) -> str:
    if claims.empty:
        return "No claims are stored for this chapter."
    rows = [_row(row, entries.get(row.id), in_full) for row in claims.itertuples()]
    table = markdown_table([title, "Published", "Ours", "Verdict"], rows)
    return f":::{{div}} scorecard\n{table}\n:::"


def _row(row: Any, entry: Claim | None, in_full: bool) -> tuple[str, str, str, str]:
    """A stored row may have outlived its entry. It then links to the top of its chapter."""
    anchor = f"#{default_slugify(entry.section or 'The claims')}" if entry else ""
    claim = f"[{_shown(row.claim.removesuffix('.'))}]({row.chapter}.ipynb{anchor})"
    if row.rests_on:
        outcome = "fails" if row.repeats == "yes" else "holds"
        flips = re.sub(r": ([^:;]+)(?=;|$)", r" (\1)", row.rests_on).replace("); ", "); with ")
        claim += f' <small class="rests-on">It {outcome} with {_shown(flips)}.</small>'
    notes = [f"Holds if {row.rule}"] if row.rule else []
    if in_full or not row.rule:
        notes.append(row.reason)
    if in_full:
        notes.append(row.source)
    claim += f" <small>{_shown(' · '.join(filter(None, notes)))}</small>"
    verdict = f'<span class="verdict {row.verdict.replace(" ", "-")}">{row.verdict}</span>'
    if row.repeats and row.rests_on:  # the other verdicts say it already
        verdict += f" <small>{_REPEATS[row.repeats]}</small>"
    published, ours = (_shown(with_unit(value, row.unit)) for value in (row.published, row.ours))
    return claim, published, ours or "–", verdict


def _shown(text: str) -> str:
    """A cell of claims.csv as Markdown, with its dates in words."""
    return as_text(with_dates_spelled(unguarded(text)))
