"""Scoring the papers' claims. The rules are stated in book/manual/claims.md."""

import datetime
import tomllib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from covlib.files import PROJECT

Value = float | datetime.date
Alternatives = Mapping[str, Mapping[str, Value]]  # by name, the value of each claim
_Named = list[tuple[str, Value]]
VERDICTS = ("reproduced", "conditional", "not identified", "not reproduced", "not testable")
NOT_SCORED = "not scored"


@dataclass(frozen=True)
class Claim:
    """One entry of `data/published/claims/CHAPTER.toml`. A date's tolerance is in days."""

    text: str
    source: str
    published: Value
    reason: str  # for the tolerance, or why the claim cannot be tested
    tolerance: float = 0
    rule: str = "within"  # or "at least", "at most"
    testable: bool = True
    words: str = ""  # shown as the published value where the paper gives words, not a number
    section: str = ""  # the heading under which the chapter shows it
    unit: str = ""  # such as "%", "days" or "deaths"
    headline: bool = False  # one of the few that its paper is cited for

    @property
    def condition(self) -> str:
        unit = "days" if isinstance(self.published, datetime.date) else self.unit
        slack = with_unit(_text(self.tolerance), "points" if unit == "%" else unit)
        if self.rule == "within":
            return f"within {slack}" if self.tolerance else "equal"
        sign = {"at least": "−", "at most": "+"}[self.rule]
        limit = f"{self.rule} {with_unit(_text(self.published), self.unit)}"
        return f"{limit} {sign} {slack}" if self.tolerance else limit

    def holds(self, value: Value) -> bool:
        if pd.isna(value):
            return False
        if isinstance(self.published, datetime.date):
            gap = (pd.Timestamp(value) - pd.Timestamp(self.published)).days
        else:
            gap = round(np.subtract(value, self.published), 12)  # type: ignore[arg-type]
        excess = {"within": abs(gap), "at least": -gap, "at most": gap}[self.rule]
        return bool(excess <= self.tolerance)


@dataclass(frozen=True)
class Finding:
    """Our value for one claim, with unnamed alternatives that only this claim faces."""

    value: Value
    other_choices: Iterable[Value] = ()
    other_fits: Iterable[Value] = ()


def published_claims(chapter: str) -> dict[str, Claim]:
    """The entries of a chapter's claims file, by name."""
    path = PROJECT / "data" / "published" / "claims" / f"{chapter}.toml"
    entries = tomllib.loads(path.read_text(encoding="utf-8"))
    return {name: Claim(**entry) for name, entry in entries.items()}


def score(
    chapter: str,
    findings: Mapping[str, Finding | Value],
    simulated: bool,
    choices: Alternatives | None = None,
    fits: Alternatives | None = None,
) -> pd.DataFrame:
    """One row a claim. None is scored on simulated data.

    `choices` are equally defensible methods or inputs, and `fits` those that the data cannot tell
    apart. Each has a name and, like `findings`, a value for every testable claim.
    """
    claims, choices, fits = published_claims(chapter), choices or {}, fits or {}
    testable = {name for name, claim in claims.items() if claim.testable}
    for label, values in {"Findings": findings, **choices, **fits}.items():
        if unmatched := testable ^ set(values.keys()):
            raise KeyError(
                f"{label} and testable claims of {chapter!r} differ: {sorted(unmatched)}"
            )
    rows = []
    for name, claim in claims.items():
        found = findings.get(name, np.nan)
        finding = found if isinstance(found, Finding) else Finding(found)
        judged = {"verdict": NOT_SCORED, "repeats": "", "rests_on": ""}
        if not simulated:
            chosen, fitted = (
                [(label, values.get(name, np.nan)) for label, values in group.items()]
                for group in (choices, fits)
            )
            judged = _judge(claim, finding, chosen, fitted)
        rows.append(
            {
                "id": f"{chapter}.{name}",
                "chapter": chapter,
                "claim": claim.text,
                "published": claim.words or _text(claim.published),
                "ours": "" if simulated else _text(finding.value, digits=4),
                "verdict": judged.pop("verdict"),
                "rule": claim.condition if claim.testable else "",
                "reason": claim.reason,
                "source": claim.source,
                **judged,
                "unit": claim.unit,
                "headline": claim.headline,
            }
        )
    return pd.DataFrame(rows)


def verdict(claim: Claim, finding: Finding) -> str:
    return _judge(claim, finding, [], [])["verdict"]


def _judge(claim: Claim, finding: Finding, choices: _Named, fits: _Named) -> dict[str, str]:
    """Whether the claim repeats, the alternatives that change that, and the verdict of the two."""
    if not claim.testable:
        return {"verdict": "not testable", "repeats": "", "rests_on": ""}
    repeats = claim.holds(finding.value)

    def flips(named: _Named, unnamed: Iterable[Value], label: str) -> _Named:
        others = [(label, value) for value in unnamed if claim.holds(value) != repeats][:1]
        return [pair for pair in named if claim.holds(pair[1]) != repeats] + others

    by_fit = flips(fits, finding.other_fits, "another fit")
    by_choice = flips(choices, finding.other_choices, "another choice")
    plain = "reproduced" if repeats else "not reproduced"
    return {
        "verdict": "not identified" if by_fit else "conditional" if by_choice else plain,
        "repeats": "yes" if repeats else "no",
        "rests_on": "; ".join(
            f"{label}: {with_unit(_text(value, digits=3), claim.unit) or 'no value'}"
            for label, value in by_fit + by_choice
        ),
    }


def with_unit(text: str, unit: str) -> str:
    """A number of claims.csv as people read it. Dates and words stay as they are."""
    try:
        number = float(text)
    except ValueError:
        return text
    shown = f"{number:,.0f}" if abs(number) >= 1000 else text
    if number == 1:
        unit = unit.removesuffix("s") if " " not in unit else unit
    return f"{shown}{unit}" if unit in ("", "%") else f"{shown} {unit}"


def _text(value: Value, digits: int = 6) -> str:
    if pd.isna(value):
        return ""
    if isinstance(value, datetime.date):
        return f"{value:%Y-%m-%d}"
    return f"{value:.0f}" if abs(value) >= 1000 else f"{value:.{digits}g}"
