"""What the columns of a user's table mean."""

from collections.abc import Iterable, Mapping

import pandas as pd

from covlib.errors import InputError, unknown_name
from covlib.reading import anomalies
from covlib.reading.cells import is_spelt_date
from covlib.reading.findings import Log
from covlib.reading.headers import COUNTED, DAILY_OF, EITHER, KNOWN, ROLES, hinted_role
from covlib.reading.spreadsheet import Sheet
from covlib.reading.wording import Pairs, flag, pairs
from covlib.text import name_key, quoted

_RIVALS = ({"home", "active"}, {"ward", "hospital"}, {"dead", "new_deaths"}, {"cases", "new_cases"})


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
    if "date" not in roles:
        first = sheet.cells.head(5)
        dated = [header for header, cells in first.items() if all(map(is_spelt_date, cells))]
        if len(dated) != 1:
            raise InputError(
                "No column is known to hold the dates. Name it with --column date=HEADER. "
                + sheet.choices
            )
        roles["date"] = dated[0]
    for header in roles.values():
        if list(roles.values()).count(header) > 1 or list(sheet.cells).count(header) > 1:
            raise InputError(f"Column {quoted(header)} stands twice, or is given two roles.")
    return {role: roles[role] for role in ROLES if role in roles and role != "region"}


def suggestions(unused: Iterable[str], taken: Iterable[str] = ()) -> str:
    """Flags for the roles that are still open, from headers that hint at them."""
    filled = set(taken)
    filled = filled.union(*(pair for pair in _RIVALS if pair & filled))
    found: dict[str, str] = {}
    for header in sorted(unused, key=len):  # a longer one is often a part: deaths_under_40
        if (role := hinted_role(header)) and role not in filled:
            found.setdefault(role, header)
    flags = " ".join(flag("column", role, found[role]) for role in ROLES if role in found)
    return f"Going by the headers, try {flags}" if flags else ""


def no_counts(sheet: Sheet, unused: Iterable[str]) -> InputError:
    hint = suggestions(unused)
    if not hint and "value" in sheet.cells:
        hint = "If 'value' is a running total of deaths, for one, give --column dead=value"
    return InputError(
        "No column is known to hold counts. Name each with --column ROLE=HEADER, where ROLE is "
        f"one of {', '.join(COUNTED)}. {sheet.choices} {hint}".strip()
    )


def settle_ambiguous(counts: pd.DataFrame, given: Iterable[str], log: Log) -> dict[str, str]:
    """Say how each header that could mean two things is taken. Returns the roles that change."""
    bare = [r for r in counts if r not in given and name_key(log.headers[r]) in EITHER]
    totals = [role for role in bare if role in DAILY_OF and DAILY_OF[role] not in log.headers]
    known = {role: anomalies.without_lost_totals(counts[role]).dropna() for role in totals}
    # Too few deaths to tell by themselves are of the same kind as the cases beside them.
    any_daily = any(map(anomalies.looks_daily, known.values()))
    changed = {r: DAILY_OF[r] for r in totals if any_daily and (known[r].diff() < 0).any()}
    changed = {
        role: daily
        for role, daily in changed.items()
        if anomalies.looks_daily(known[role]) or known[role].iloc[-1] <= known[role].max() / 2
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
