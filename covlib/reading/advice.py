"""Flags to offer for columns that were not read. A user must be able to follow them blindly."""

import re
from collections import defaultdict
from contextlib import suppress
from typing import NamedTuple

import pandas as pd

from covlib.errors import InputError
from covlib.reading import anomalies
from covlib.reading.cells import parse_numbers
from covlib.reading.findings import Guess
from covlib.reading.flags import flag
from covlib.reading.headers import (
    COUNTED,
    DAILY_OF,
    EVIDENCE,
    KNOWN,
    OCCUPANCY,
    ROLES,
    TOTAL_OF,
    VALUES,
    hinted_role,
    says,
    words,
)
from covlib.reading.options import Options
from covlib.reading.roles import last_values, with_rivals
from covlib.reading.sheet import Sheet

TALLY = "If each row is one case, give --tally"

_MOST_TRIED = 200  # columns whose numbers are looked at
_MOST_LISTED = 6  # candidates for one role
_STEADY = 1.1  # a denominator whose largest value is within this of its least changes nothing
_FEWEST_SIZES = 3  # different numbers of rows a date, for a line list. Parts make a regular grid


class _Candidate(NamedTuple):
    """A column, a role that suits both its name and its numbers, and those by date."""

    header: str
    role: str
    numbers: pd.Series


def suggestions(
    sheet: Sheet, region: str, options: Options, unused: list[str], roles: dict[str, str]
) -> str:
    """Offer flags for the roles that have no column yet.

    A column is offered only if its name and its numbers both fit. Where several fit one role, or
    one fits two, they are listed with their last values and none is picked.

    Parameters
    ----------
    sheet
        One region's rows.
    region
        The region asked for. If some headers name it, the others are of other regions.
    options
        The user's instructions. A role that they drop is not offered again.
    unused
        The headers that have no role.
    roles
        The header of each role that has one.

    Returns
    -------
    str
        Sentences, or "". They are a `Guess` if the answer may be wrong without the flags.
    """
    opening = ["More columns may hold counts."] if EVIDENCE & set(roles) else []
    roles = options.given | roles
    filled = with_rivals(roles)
    hints = {h: r for h, r in _hints(unused, sheet.name, region).items() if r not in filled}
    if options.tally or not hints:
        return ""
    families = _candidates(sheet, hints, roles, options.dates)
    if "rate" in roles or not {"cases", "new_cases", "admissions"} & {*roles, *families}:
        families.pop("denominator", None)

    lines, picked = [], []
    for family in sorted(families, key=ROLES.index):
        found = [one for one in families[family] if not _adds_nothing(one, families[family])]
        flags = {flag("column", one.role, one.header): one.numbers for one in found}
        if len(flags) == 1:
            picked.append(next(iter(flags)))
        elif flags:
            shown = [f"{text} (ends {last_values(numbers)})" for text, numbers in flags.items()]
            more = f"; {len(found) - _MOST_LISTED} more" if found[_MOST_LISTED:] else ""
            lines.append(f"Choose one of: {'; '.join(shown[:_MOST_LISTED])}{more}.")
    lines += [f"Going by the names and numbers, try {' '.join(picked)}"] if picked else []
    if "denominator" in families:
        return Guess(" ".join(["The number of people behind the counts seems to vary.", *lines]))
    return " ".join(opening + lines) if lines else ""


def _hints(headers: list[str], title: str, region: str) -> dict[str, str]:
    """The role that each header hints at, but for those of a subgroup or of another region.

    A column "value" goes by the file's name, `title`.
    """
    own = rf"\b{re.escape(words(region))}\b"
    names = {h: re.sub(own, "", words(h)) for h in headers if region and re.search(own, words(h))}
    names = names or {header: header for header in headers}
    roles = {h: hinted_role(title if h == "value" else name) for h, name in names.items()}
    return {h: role for h, role in roles.items() if role and not says(names[h], "subgroup")}


def _candidates(
    sheet: Sheet, hints: dict[str, str], roles: dict[str, str], order: str | None
) -> dict[str, list[_Candidate]]:
    """Each hinted column under each role that its numbers allow, by the series it would give."""
    counted = [header for role, header in roles.items() if header and role in COUNTED] or [*hints]
    rows, days = sheet.dated_rows(counted, order, [])
    revised, families = bool(roles.get("as_of")), defaultdict(list)
    for header in sorted(hints, key=len)[:_MOST_TRIED]:
        with suppress(InputError):  # it holds no numbers
            numbers = parse_numbers(rows[[header]])[0][header].set_axis(days)
            numbers, hint = numbers[numbers >= 0], hints[header]
            by_date = numbers.groupby("date")
            parts = by_date.size().median() > 1 and not revised
            by_day = by_date.sum() if parts else by_date.last()
            if _are_counts(numbers):
                for role in _fitting_roles(header, hint, by_day, revised):
                    families[TOTAL_OF.get(hint, hint)].append(_Candidate(header, role, by_day))
    return families


def _are_counts(numbers: pd.Series) -> bool:
    """False for a yes or a no, an average, a constant such as a capacity, and serial numbers."""
    serial = numbers.index.has_duplicates and numbers.is_unique and numbers.diff().median() == 1
    varied = numbers.max() > 1 and numbers.nunique() > 1
    return varied and not serial and not anomalies.has_decimals(numbers)


def _fitting_roles(header: str, hint: str, by_day: pd.Series, revised: bool) -> list[str]:
    """The roles that the numbers allow for a header that hints at one: none, one or two."""
    if hint == "denominator":
        return [hint] if by_day.max() > _STEADY * by_day.min() else []
    week_sum = hint not in OCCUPANCY and says(header, "week")
    if week_sum and anomalies.days_apart(by_day.index[by_day > 0]).median() == 1:
        return []  # a week's sum on every day would count everyone seven times
    if hint in DAILY_OF:
        kind = anomalies.total_or_new(by_day)
        if says(header, "total"):
            return [] if kind == "new" else [hint]
        if kind is None and says(header, "all"):
            kind = "total"
        elif kind is None and (revised or says(header, "number")):
            kind = "new"  # files of versions are kept to show how new counts fill in
        return {"total": [hint], "new": [DAILY_OF[hint]], None: [DAILY_OF[hint], hint]}[kind]
    if anomalies.total_or_new(by_day) == "total":  # no role takes a running total of patients
        return []
    if hint == "hospital" and says(header, "either") and not says(header, "present"):
        return ["admissions", hint]
    return [hint]


def _adds_nothing(one: _Candidate, family: list[_Candidate]) -> bool:
    """Whether a column is only the rise of another, or a part of it, as deaths_north of deaths."""
    if one.role in OCCUPANCY or says(one.header, "disease"):
        return False  # beds_used is no part of beds, and covid_deaths may be the one that is meant
    for other in family:
        is_rise = TOTAL_OF.get(one.role) == other.role and one.header != other.header
        rise = other.numbers.diff().dropna()
        if is_rise and rise.eq(one.numbers).mean() > 0.5:  # most days: a few are corrected
            return True
        longer = set(words(other.header).split()) < set(words(one.header).split())
        if longer and (one.numbers - other.numbers).mean() < 0:
            return True
    return False


def other_ways(sheet: Sheet) -> str:
    """Say how a table might be read when no column suggests itself.

    Parameters
    ----------
    sheet
        One region's rows.

    Returns
    -------
    str
        A sentence, or "".
    """
    if value := sheet.find(*VALUES):
        rate, dead = (flag("column", role, value) for role in ("rate", "dead"))
        return f"If {value!r} is a rate, give {rate}; if a running total of deaths, {dead}"
    sizes = sheet.cells[sheet.date].value_counts()
    uneven = sizes.nunique() >= _FEWEST_SIZES and sizes.mean() > 1
    return TALLY if uneven and not sheet.find(*KNOWN["as_of"]) else ""  # versions are uneven too
