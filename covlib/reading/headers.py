"""The roles that a column can have, and what a header says. The words are in `vocabulary.toml`."""

import re
import tomllib
import unicodedata
from collections.abc import Iterable
from functools import lru_cache
from itertools import islice
from pathlib import Path

from covlib.text import name_key

VOCABULARY = tomllib.loads(Path(__file__).with_name("vocabulary.toml").read_text("utf-8"))
KNOWN = {role: [role, *headers] for role, headers in VOCABULARY["roles"].items()}
EITHER = set(map(name_key, VOCABULARY["either"]))
DATE_PARTS = VOCABULARY["date_parts"]
VALUES = tuple(VOCABULARY["values"])

ROLES = tuple(KNOWN)
COUNTED = tuple(role for role in ROLES if role not in ("date", "as_of", "region"))
BESIDE = ("denominator", "imported")  # they qualify other counts, and say nothing alone
EVIDENCE = set(COUNTED).difference(BESIDE)  # a table must have one of these
RATIOS = ("rate", "denominator")  # kept as reported: neither a level nor added up over time
OCCUPANCY = ("home", "active", "ward", "hospital", "icu")
DAILY_OF = {"dead": "new_deaths", "cases": "new_cases"}
TOTAL_OF = {daily: total for total, daily in DAILY_OF.items()}
ADMISSIONS = ("admissions", "icu_admissions")
FLOWS = (*DAILY_OF.values(), *ADMISSIONS, "imported")  # what is new since the last report

_LONGEST_HEADER = 200  # characters that are searched for stems
_MOST_LABELS = 1000  # that are searched for roles
_UNHINTED_SHARE = 0.8  # of labels. Above it, those that hint at a role do so by chance


def header_key(header: str) -> str:
    """Reduce a header to the form in which its spellings compare equal.

    Parameters
    ----------
    header
        A header, or a user's name for one.

    Returns
    -------
    str
        As `name_key`, but "ICU %" stays apart from "ICU".
    """
    return name_key(header.replace("%", "percent"))


def words(text: str) -> str:
    """Spell a header as plain words.

    Parameters
    ----------
    text
        Such as "inIcuCurrently" or "décès_total".

    Returns
    -------
    str
        Such as "in icu currently" or "deces total".
    """
    word_break = r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})|_"
    spaced = re.sub(word_break, " ", text[:_LONGEST_HEADER])
    return unicodedata.normalize("NFKD", spaced).encode("ascii", "ignore").decode().lower()


@lru_cache(maxsize=10_000)
def says(text: str, meaning: str) -> bool:
    """Tell whether a header or a label has a word with some meaning.

    Parameters
    ----------
    text
        The header or label.
    meaning
        One of the vocabulary's stems, such as "icu" or "place".

    Returns
    -------
    bool
        Whether one of that meaning's stems is found.
    """
    return bool(re.search("|".join(VOCABULARY["stems"][meaning]), words(text)))


def is_known(header: str) -> bool:
    """Tell whether a header is read as counts without asking.

    Parameters
    ----------
    header
        A header, or a name in a long table.

    Returns
    -------
    bool
        Whether it is in `KNOWN` under a role that holds counts.
    """
    return header_key(header) in _ROLE_OF


def hinted_role(header: str) -> str | None:
    """Find the role that a header's words suggest. It is only ever offered, never assumed.

    Parameters
    ----------
    header
        A header, or a name in a long table.

    Returns
    -------
    str or None
        The role. None for a rate, an identifier, a capacity or a header with no telling word.
    """
    if role := _ROLE_OF.get(header_key(header)):
        return role
    if says(header, "derived") or says(header, "identifier"):
        return None
    subjects = ("dead", "ward", "icu", "hospital", "active", "cases", "denominator")
    subject = next((name for name in subjects if says(header, name)), None)
    new = says(header, "new") and not says(header, "total")
    if subject in DAILY_OF:
        return DAILY_OF[subject] if new else subject
    if subject is None or says(header, "total"):  # no role takes a running total of patients
        return None
    if subject in ("ward", "icu", "hospital") and (new or says(header, "entering")):
        return "icu_admissions" if subject == "icu" else "admissions"
    return subject


def roles_among(labels: Iterable[str]) -> int:
    """Count the roles that the labels in a column hint at.

    Parameters
    ----------
    labels
        The column's distinct values.

    Returns
    -------
    int
        The number of roles, or 0 if few labels hint at any: Ward and Morton are also counties.
    """
    hints = list(map(hinted_role, islice(labels, _MOST_LABELS)))
    return len(set(hints) - {None}) if hints.count(None) <= _UNHINTED_SHARE * len(hints) else 0


_ROLE_OF = {name_key(name): role for role in COUNTED if role not in RATIOS for name in KNOWN[role]}
