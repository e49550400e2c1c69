"""What the columns of a user's table mean."""

from collections.abc import Iterable, Mapping
from contextlib import suppress

import pandas as pd

from covlib.errors import InputError, unknown_name
from covlib.reading import anomalies
from covlib.reading.cells import is_date, is_spelt_date, parse_numbers
from covlib.reading.checks import wrong_kind
from covlib.reading.findings import Log
from covlib.reading.headers import COUNTED, DAILY_OF, EITHER, KNOWN, ROLES, hinted_role, says
from covlib.reading.sheet import Sheet
from covlib.reading.wording import Pairs, flag, pairs
from covlib.text import name_key, quoted

_RIVALS = ({"home", "active"}, {"ward", "hospital"}, *map(set, DAILY_OF.items()))


def given_roles(columns: Pairs | None) -> tuple[dict[str, str], list[str]]:
    """The headers that the user named, and a note on each that a later one replaces."""
    given: dict[str, str] = {}
    notes = []
    for name, header in pairs(columns, "Name a column as ROLE=HEADER, such as dead=obitos"):
        if (role := name.lower()) not in ROLES:
            raise unknown_name("role", name, ROLES)
        if given.get(role, header) != header:
            earlier = quoted(given[role])
            notes.append(f"Warning: {role} takes one column: {quoted(header)} replaces {earlier}.")
        given[role] = header
    return given, notes


def assign_roles(sheet: Sheet, given: Mapping[str, str]) -> dict[str, str]:
    """The header of each role but the region's. An empty one in `given` drops its role."""
    roles = {role: sheet.need(header) for role, header in given.items() if header}
    overruled = {"region", *given}.union(*(pair for pair in _RIVALS if pair & set(roles)))
    if "icu" not in given and not sheet.find(*KNOWN["icu"]):
        overruled -= {"ward", "hospital"} - set(given)  # the two together give intensive care
    if given.get("icu") == "" and sheet.find(*KNOWN["ward"]):
        overruled.add("hospital")  # or intensive care would come back as their difference
    for role in ROLES:
        header = None if role in overruled else sheet.find(*KNOWN[role])
        if header is not None and header not in roles.values():
            roles[role] = header
    if roles.get("dead") == "DC" and "dead" not in given and "hospital" not in roles:
        del roles["dead"]  # France's décès stand beside its beds; this is Washington
    if not given.get("date"):
        roles["date"] = _date_header(sheet, roles.get("date"))
    for header in roles.values():
        if list(roles.values()).count(sheet.need(header)) > 1:
            raise InputError(f"Column {quoted(header)} is given two roles.")
    return {role: roles[role] for role in ROLES if role in roles and role != "region"}


def _date_header(sheet: Sheet, usual: str | None) -> str:
    """The usual one, unless it lacks the year or only dates the file, and another does not."""
    first = sheet.cells[sheet.labels].head(5)
    dated = [header for header, cells in first.items() if all(map(is_spelt_date, cells))]
    moving = [header for header in dated if sheet.cells[header].nunique() > 1] or dated
    own = sheet.cells[sheet.need(usual)].unique()[:20] if usual else []
    if usual and (len(moving) != 1 or usual in moving or sum(map(is_date, own)) > 1):
        return usual
    if len(moving) != 1:
        problem = "No column is known to hold the dates. Name it with --column date=HEADER."
        raise InputError(f"{problem} {sheet.choices}")
    return moving[0]


def suggestions(
    sheet: Sheet, unused: list[str], roles: Mapping[str, str], title: str, dates: str | None
) -> str:
    """Flags for open roles, where a header hints at one and its numbers bear that out."""
    filled = set(roles).union(*(pair for pair in _RIVALS if pair & set(roles)))
    hinted = {header: hinted_role(title if header == "value" else header) for header in unused}
    hints = {header: role for header, role in hinted.items() if role and role not in filled}
    if not hints:
        return ""
    counted = [header for role, header in roles.items() if header and role in COUNTED] or [*hints]
    rows, days = sheet.with_cells(sheet.cells).dated_rows(roles["date"], counted, dates)
    found: dict[str, str] = {}
    # A longer header is often of a part: deaths_under_40.
    for header in sorted(hints, key=lambda h: (-says(h, "ours"), -says(h, "total"), len(h)))[:50]:
        with suppress(InputError):  # it holds no numbers
            numbers = parse_numbers(rows[[header]])[0][header].set_axis(days)
            role, by_day = hints[header], numbers[numbers >= 0].groupby("date").sum()
            if wrong_kind(role, by_day, header) and not says(header, "total"):
                role = DAILY_OF.get(role, "")
            if role and numbers.max() > 1:  # or it is a yes or a no
                found.setdefault(DAILY_OF.get(role, role), flag("column", role, header))
    flags = " ".join(found[role] for role in ROLES if role in found)
    return f"Going by the names, try {flags}" if flags else ""


def settle_ambiguous(counts: pd.DataFrame, given: Iterable[str], log: Log) -> dict[str, str]:
    """Say how each header that could mean two things is taken. Returns the roles that change."""
    bare = [r for r in counts if r not in given and name_key(log.headers[r]) in EITHER]
    totals = [role for role in bare if role in DAILY_OF and DAILY_OF[role] not in log.headers]
    known = {role: anomalies.without_lost_totals(counts[role]).dropna() for role in totals}
    # Too few deaths to tell by themselves are of the same kind as the cases beside them.
    any_daily = any(map(anomalies.looks_daily, known.values()))
    changed = {
        role: DAILY_OF[role]
        for role, column in known.items()
        if any_daily and (column.diff() < 0).any()
        if anomalies.looks_daily(column) or column.iloc[-1] <= column.max() / 2
    }
    for role in bare:
        header = log.headers[role]
        if role in changed:
            how, other = "new counts, since it often falls. If it is a running total", role
        elif role in totals:
            how, other = "a running total. If it holds new counts", DAILY_OF[role]
        elif role == "hospital":
            how, other = "the people in a bed that day. If it holds new admissions", "admissions"
        else:
            continue
        log.say("reading", role, f"taken as {how}, give {flag('column', other, header)}")
    return changed
