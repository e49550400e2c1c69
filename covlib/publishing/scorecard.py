"""What the scorecard shows. Its markup is in templates/claims.html and templates/scorecard.md."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from covlib.engine.ranges import ALLOWED_RISE, STRICT_RISE
from covlib.publishing.claims import JUDGED, VERDICTS, Claim, published_claims
from covlib.publishing.tables import unguarded
from covlib.publishing.templating import macros
from covlib.publishing.wording import heading_anchor

# The stored claims.csv of a copy made by an earlier release may lack these.
_NEWER_COLUMNS = ("source", "unit", *JUDGED)
_DATE_MARGIN = 30  # days on each side of a range of dates, whose scale has no zero


def scorecard_values(
    claims: pd.DataFrame, checks: pd.DataFrame, titles: Mapping[str, str]
) -> dict[str, Any]:
    """What pages write as `{{ name }}`, from claims.csv and author_checks.csv, read as text."""
    claims = claims.assign(**{name: "" for name in _NEWER_COLUMNS if name not in claims})
    claims = claims[claims["chapter"].isin(titles)].fillna("").map(unguarded)
    checks = checks.fillna("").map(unguarded)
    chapters = claims["chapter"].unique()
    entries = {
        f"{chapter}.{name}": claim
        for chapter in chapters
        for name, claim in published_claims(chapter).items()
    }
    claims["entry"] = [entries.get(key) for key in claims["id"]]
    claims["anchor"] = claims["entry"].map(_anchor)
    headline = claims[claims["id"].isin([key for key, claim in entries.items() if claim.headline])]
    tables = macros("scorecard.md")
    papers = headline.groupby(headline["chapter"].map({**titles, **tables.papers}), sort=False)
    counts = pd.crosstab(claims["chapter"], claims["verdict"])
    counts = counts.reindex(chapters, columns=VERDICTS, fill_value=0)
    return {
        "claim_count": len(claims),
        "repeat_count": int((claims["repeats"] == "yes").sum()),
        "repeatable_count": int((claims["repeats"] != "").sum()),
        "check_count": len(checks),
        "match_count": sum(row.matches == "yes" for row in checks.itertuples()),
        "allowed_rise": f"{100 * ALLOWED_RISE:g}%",
        "strict_rise": f"{100 * STRICT_RISE:g}%",
        "tally": {verdict.replace(" ", "_"): int(counts[verdict].sum()) for verdict in VERDICTS},
        "tally_table": tables.tally(counts, titles),
        "claims_picture": str(macros("claims.html").picture(papers, _place_marks)),
        "headline_claims": "\n".join(tables.claims(rows, paper) for paper, rows in papers),
        "scorecard": {name: tables.claims(claims[claims["chapter"] == name]) for name in titles},
        "stricter_table": tables.stricter(claims.query("low != strict_low or high != strict_high")),
        "checks_table": tables.checks(checks),
    }


def _place_marks(row: Any) -> dict[str, float]:
    """Where `low`, `high`, `ours` and `published` lie on a claim's bar, in per cent of its length.

    Each bar has its own scale, from zero, so that a short range means a well-known number.
    """
    is_date = not isinstance(row.entry.published, int | float)
    read: Any = pd.Timestamp if is_date else float
    texts = {"low": row.low, "high": row.high, "ours": row.ours or row.low}
    gaps = {mark: row.entry.gap(read(text)) for mark, text in texts.items()} | {"published": 0}
    left, right = min(gaps.values()), max(gaps.values())
    if is_date:
        left, right = left - _DATE_MARGIN, right + _DATE_MARGIN
    else:
        left, right = min(left, row.entry.gap(0)), max(right, row.entry.gap(0))
    return {mark: 100 * (gap - left) / (right - left or 1) for mark, gap in gaps.items()}


def _anchor(entry: Claim | None) -> str:
    """A stored row may have outlived its entry. It then links to the top of its chapter."""
    return f"#{heading_anchor(entry.section or 'The claims')}" if entry else ""
