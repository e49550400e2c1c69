"""Scoring the papers' claims. The rules are stated in book/manual/claims.md."""

import datetime
import tomllib
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from covlib.engine.ranges import ALLOWED_RISE, STRICT_RISE
from covlib.files import PROJECT
from covlib.publishing.wording import with_unit

Value = float | datetime.date
Alternatives = Mapping[str, Mapping[str, Value]]  # by name, the value of each claim
Profiles = Mapping[str, pd.DataFrame]  # by a pattern that names each fit, a `Profile.table`
VERDICTS = ("reproduced", "conditional", "not identified", "not reproduced", "not testable")
NOT_SCORED = "not scored"
_YES_OR_NO = {True: "yes", False: "no"}
JUDGED = (
    "repeats", "rests_on", "low", "high", "low_from", "high_from", "strict_low", "strict_high",
)  # fmt: skip


@dataclass(frozen=True)
class Claim:
    """One entry of `data/published/claims/CHAPTER.toml`.

    Attributes
    ----------
    text : str
        The claim, in one plain sentence.
    source : str
        Where the authors make it.
    published : float or datetime.date
        Their value. For a claim made in words, the pass mark that we chose.
    reason : str
        Why the tolerance is what it is, or why the claim cannot be tested.
    tolerance : float
        How far a value may miss the published one and still agree. For a date, in days.
    rule : {"within", "at least", "at most"}
        Whether a value can miss on both sides, only by being too low, or only by being too high.
    testable : bool
        False if it needs data or details that are not public.
    words : str
        Shown as the published value, where the paper gives words and no number.
    section : str
        The heading under which the chapter shows it.
    unit : str
        Such as "%", "days" or "deaths".
    headline : bool
        Whether it is one of the few that its paper is cited for.
    label : str
        A few words that name it in the scorecard's picture.
    step : float
        Our values are printed to a multiple of this, or to four digits if it is 0.
    check : bool
        Marks no claim, but a match with a file that the authors stored. It faces no alternative,
        and goes to `author_checks.csv`.
    own_method : bool
        True if we lack the paper's data or method, so that nothing can be said to repeat.
    """

    text: str
    source: str
    published: Value
    reason: str
    tolerance: float = 0
    rule: str = "within"
    testable: bool = True
    words: str = ""
    section: str = ""
    unit: str = ""
    headline: bool = False
    label: str = ""
    step: float = 0
    check: bool = False
    own_method: bool = False

    @property
    def condition(self) -> str:
        """When a value counts as agreeing with the published one, in words."""
        unit = "days" if isinstance(self.published, datetime.date) else self.unit
        slack = with_unit(_text(self.tolerance), "points" if unit == "%" else unit)
        if self.rule == "within":
            return f"within {slack}" if self.tolerance else "equal"
        sign = {"at least": "−", "at most": "+"}[self.rule]
        limit = f"{self.rule} {with_unit(_text(self.published), self.unit)}"
        return f"{limit} {sign} {slack}" if self.tolerance else limit

    def gap(self, value: Value) -> float:
        """How far a value lies above the published one: in days, for a date."""
        if isinstance(self.published, datetime.date):
            return (pd.Timestamp(value) - pd.Timestamp(self.published)).days
        return round(np.subtract(value, self.published), 12)  # type: ignore[arg-type]

    def holds(self, value: Value) -> bool:
        """Whether a value agrees with the published one. A missing value does not."""
        if pd.isna(value):
            return False
        gap = self.gap(value)
        excess = {"within": abs(gap), "at least": -gap, "at most": gap}[self.rule]
        return bool(excess <= self.tolerance)

    def is_undecided(self, values: Sequence[Value]) -> bool:
        """Whether it fails at one of these values, yet holds at another or between two of them."""
        gaps = [self.gap(value) for value in values if not pd.isna(value)]
        on_both_sides = any(gap < 0 for gap in gaps) and any(gap > 0 for gap in gaps)
        holds = [self.holds(value) for value in values]
        return (any(holds) or on_both_sides) and not all(holds)

    def printed(self, value: Value) -> str:
        """One of our values, as claims.csv holds it."""
        if self.step and not (pd.isna(value) or isinstance(value, datetime.date)):
            return _text(self.step * np.round(value / self.step) + 0.0)  # + 0.0 turns -0 into 0
        return _text(value, digits=4)


@dataclass(frozen=True)
class Finding:
    """Our value for one claim, with unnamed alternatives that only this claim faces.

    Parameters
    ----------
    value : float or datetime.date
        Ours by the paper's method.
    other_choices : iterable, optional
        Its values under equally defensible methods or inputs.
    other_fits : iterable, optional
        Its values in fits that the data cannot tell from ours.
    """

    value: Value
    other_choices: Iterable[Value] = ()
    other_fits: Iterable[Value] = ()


class _Answer(NamedTuple):
    """A claim's value under one alternative."""

    name: str
    value: Value
    rise: float = 0  # of its misfit over the best of its profile


Answers = list[_Answer]


def published_claims(chapter: str) -> dict[str, Claim]:
    """Read what a chapter's paper claims.

    Parameters
    ----------
    chapter : str
        The chapter's name, such as "rt".

    Returns
    -------
    dict
        The entries of its claims file, by name.
    """
    path = PROJECT / "data" / "published" / "claims" / f"{chapter}.toml"
    entries = tomllib.loads(path.read_text(encoding="utf-8"))
    return {name: Claim(**entry) for name, entry in entries.items()}


def score(
    chapter: str,
    findings: Mapping[str, Finding | Value],
    simulated: bool,
    choices: Alternatives | None = None,
    fits: Alternatives | None = None,
    profiles: Profiles | None = None,
) -> pd.DataFrame:
    """Give each claim its range and its verdict. `Chapter.claims` explains the arguments."""
    choices, fits, profiles = choices or {}, fits or {}, profiles or {}
    _refuse_mismatched_names(chapter, findings, {**choices, **fits}, profiles)
    rows = []
    for name, claim in published_claims(chapter).items():
        if claim.check:
            continue
        found = np.nan if simulated else findings.get(name, np.nan)
        finding = found if isinstance(found, Finding) else Finding(found)
        row = _row(chapter, name, claim, finding.value, verdict=NOT_SCORED)
        row |= dict.fromkeys(JUDGED, "") | {"unit": claim.unit, "headline": claim.headline}
        if not simulated:
            along = [_along(label, fitted, name) for label, fitted in profiles.items()]
            row |= _judge(claim, finding, _under(choices, name), _under(fits, name), along)
        rows.append(row)
    return pd.DataFrame(rows)


def score_checks(chapter: str, findings: Mapping[str, Any], simulated: bool) -> pd.DataFrame:
    """Compare our values with those that the authors stored, a row for each check."""
    rows = []
    for name, claim in published_claims(chapter).items():
        if claim.check:
            value = np.nan if simulated else findings[name]
            matches = "" if simulated else _YES_OR_NO[claim.holds(value)]
            rows.append(_row(chapter, name, claim, value, matches=matches) | {"unit": claim.unit})
    return pd.DataFrame(rows)


def verdict(claim: Claim, finding: Finding) -> str:
    """The verdict on one claim, from a finding that carries its own alternatives."""
    return _judge(claim, finding, [], [], [])["verdict"]


def _refuse_mismatched_names(
    chapter: str, findings: Mapping[str, Any], alternatives: Alternatives, profiles: Profiles
) -> None:
    """Every claim faces every alternative, so that none is spared an awkward one."""
    entries = published_claims(chapter)
    testable = {name for name, claim in entries.items() if claim.testable}
    checks = {name for name, claim in entries.items() if claim.check}
    mismatches = {"Findings": testable ^ set(findings.keys())}
    for label, values in alternatives.items():
        mismatches[label] = (testable ^ set(values.keys())) - checks
    for label, table in profiles.items():
        mismatches[label] = set() if testable & set(table) else set(table)
    for label, names in mismatches.items():
        if names:
            raise KeyError(f"{label} and testable claims of {chapter!r} differ: {sorted(names)}")


def _row(chapter: str, name: str, claim: Claim, ours: Value, **outcome: str) -> dict[str, Any]:
    """The columns with which a claim's row and a check's both begin."""
    return {
        "id": f"{chapter}.{name}",
        "chapter": chapter,
        "claim": claim.text,
        "published": claim.words or _text(claim.published),
        "ours": claim.printed(ours),
        **outcome,
        "rule": claim.condition if claim.testable else "",
        "reason": claim.reason,
        "source": claim.source,
    }


def _under(alternatives: Alternatives, name: str) -> Answers:
    """A claim's value under each named alternative."""
    return [_Answer(label, values.get(name, np.nan)) for label, values in alternatives.items()]


def _along(pattern: str, profile: pd.DataFrame, name: str) -> Answers:
    """A claim's values in the fits of a profile that the book's rule allows, the best first."""
    if name not in profile:
        return []
    allowed = profile[profile["rise"] <= ALLOWED_RISE].sort_values("rise")
    rows = zip(allowed.index, allowed[name], allowed["rise"], strict=True)
    return _known(_Answer(pattern.format(held), value, rise) for held, value, rise in rows)


def _known(answers: Iterable[_Answer]) -> Answers:
    return [answer for answer in answers if not pd.isna(answer.value)]


def _judge(
    claim: Claim, finding: Finding, choices: Answers, fits: Answers, profiles: list[Answers]
) -> dict[str, str]:
    """The verdict on a claim, with the alternatives that it rests on and its range."""
    if not claim.testable:
        return {"verdict": "not testable"}
    ours = _Answer("our main fit" if claim.own_method else "the paper's method", finding.value)
    choices = _known(choices + [_Answer("another choice", x) for x in finding.other_choices])
    fits = _known(fits + [_Answer("another fit", x) for x in finding.other_fits])
    everything = [ours, *fits, *chain(*profiles), *choices]
    repeats = claim.holds(ours.value)

    def undecided(answers: Answers) -> bool:
        return claim.is_undecided([answer.value for answer in answers])

    def flipping(answers: Answers) -> Answers:
        return [answer for answer in answers if claim.holds(answer.value) != repeats]

    # Among the fits, and within each profile, the data cannot tell one from another.
    if undecided([ours, *fits]) or any(map(undecided, profiles)):
        outcome = "not identified"
    elif undecided(everything):
        outcome = "conditional"
    else:
        outcome = "reproduced" if repeats else "not reproduced"

    best_of_each = [flips[0] for flips in map(flipping, profiles) if flips]
    rests_on = [
        f"{answer.name}: {with_unit(claim.printed(answer.value), claim.unit)}"
        for answer in (*flipping(fits), *best_of_each, *flipping(choices))
    ]
    return {
        "verdict": outcome,
        "repeats": "" if claim.own_method else _YES_OR_NO[repeats],
        "rests_on": "; ".join(rests_on),
        **_range(claim, _known(everything)),
    }


def _range(claim: Claim, answers: Answers) -> dict[str, str]:
    """Each end, the alternative that gives it, and the end under the stricter rule."""
    if not answers:
        return {}
    strict = [answer for answer in answers if answer.rise <= STRICT_RISE] or answers
    ends = {}
    for end, extreme in (("low", min), ("high", max)):
        farthest = extreme(answers, key=lambda answer: claim.gap(answer.value))
        nearer = extreme(strict, key=lambda answer: claim.gap(answer.value))
        ends[end], ends[f"{end}_from"] = claim.printed(farthest.value), farthest.name
        ends[f"strict_{end}"] = claim.printed(nearer.value)
    return ends


def _text(value: Value, digits: int = 6) -> str:
    if pd.isna(value):
        return ""
    if isinstance(value, datetime.date):
        return f"{value:%Y-%m-%d}"
    return f"{value:.0f}" if abs(value) >= 1000 else f"{value:.{digits}g}"
