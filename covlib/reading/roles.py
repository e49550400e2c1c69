"""What the columns of a user's table mean."""

from collections.abc import Iterable, Mapping

import pandas as pd

from covlib.errors import InputError
from covlib.reading import anomalies
from covlib.reading.cells import BLANKS, is_date, is_spelt_date
from covlib.reading.findings import Log
from covlib.reading.flags import Pairs, flag
from covlib.reading.headers import DAILY_OF, EITHER, EVIDENCE, FLOWS, KNOWN, ROLES
from covlib.reading.options import given_roles as given_roles
from covlib.reading.places import RegionIndex
from covlib.reading.sheet import Sheet
from covlib.text import name_key, quoted

# Naming one of a pair stops the other from being read by its header.
_RIVALS = ({"home", "active"}, {"ward", "hospital"}, *map(set, DAILY_OF.items()))
Columns = Pairs  # its released name
_CELLS_SEEN = 20  # of a column, to tell whether it holds dates


def with_rivals(roles: Iterable[str]) -> set[str]:
    """Add to some roles those that would say the same in another way.

    Parameters
    ----------
    roles
        Roles that have a column.

    Returns
    -------
    set of str
        Those, and for instance new_deaths if dead is among them.
    """
    taken = set(roles)
    return taken.union(*(pair for pair in _RIVALS if pair & taken))


def assign_roles(sheet: Sheet, given: Pairs = ()) -> dict[str, str]:
    """Give each role its column: the one that the user named, or one with a known header.

    Parameters
    ----------
    sheet
        The table, with a column of dates.
    given
        Entries of the form ROLE=HEADER. An empty header drops its role.

    Returns
    -------
    dict
        The header of each role that has one, but the region's.
    """
    given = given_roles(given)[0]
    roles = {role: sheet.need(header) for role, header in given.items() if header}
    roles["date"] = date_header(sheet, given)
    # The roles that are not looked for by their usual headers.
    overruled = {"region", "date", *given} | with_rivals(roles)
    if "icu" not in given and not sheet.find(*KNOWN["icu"]):
        overruled -= {"ward", "hospital"} - set(given)  # the two together give intensive care
    if given.get("icu") == "" and sheet.find(*KNOWN["ward"]):
        overruled.add("hospital")  # or intensive care would come back as their difference
    for role in ROLES:
        header = None if role in overruled else _usual_header(sheet, role, roles)
        if header is not None and header not in roles.values():
            roles[role] = header
    if roles.get("dead") == "DC" and "dead" not in given and "hospital" not in roles:
        del roles["dead"]  # France's décès stand beside its beds; this is Washington
    for header in roles.values():
        if list(roles.values()).count(sheet.need(header)) > 1:
            raise InputError(f"Column {quoted(header)} is given two roles.")
    return {role: roles[role] for role in ROLES if role in roles and role != "region"}


def _usual_header(sheet: Sheet, role: str, roles: Mapping[str, str]) -> str | None:
    """The known header of a role, if it makes sense beside the roles found so far."""
    header = sheet.find(*KNOWN[role])
    if role == "as_of":
        if name_key(roles["date"]) == "referencedate":  # a reporting triangle
            header = header or sheet.find("report date")
        return header if header and holds_dates(sheet.cells[sheet.need(header)]) else None
    if role == "rate" and set(roles) & EVIDENCE:
        return None  # the counts say more
    if role == "imported" and header:
        is_label = sheet.cells[sheet.need(header)].nunique() <= 2  # yes or no, not how many
        return None if is_label or not {"cases", "new_cases"} & set(roles) else header
    return header


def holds_dates(column: pd.Series) -> bool:
    """Tell whether a column starts with dates.

    Parameters
    ----------
    column
        Its cells.

    Returns
    -------
    bool
        Whether most of the first cells that are not blank are dates or weeks.
    """
    cells = [text for text in column.iloc[:_CELLS_SEEN] if text.casefold() not in BLANKS]
    return 2 * sum(map(is_spelt_date, cells)) > len(cells)


def date_header(sheet: Sheet, given: Mapping[str, str]) -> str:
    """Find the column of dates.

    Parameters
    ----------
    sheet
        The table.
    given
        The header of each role that the user has named.

    Returns
    -------
    str
        The one named, or else the one with a known header. If that lacks the year or only dates
        the file, and just one other column does not, it is that other.
    """
    if given.get("date"):
        return sheet.need(given["date"])
    taken = {sheet.find(header) for header in given.values()}
    usual = next((h for name in KNOWN["date"] if (h := sheet.find(name)) and h not in taken), None)
    if usual and sum(map(is_date, sheet.cells[sheet.need(usual)].unique()[:_CELLS_SEEN])) > 1:
        return usual
    dated = [h for h in sheet.labels if h not in taken and holds_dates(sheet.cells[h])]
    dated = [header for header in dated if header != sheet.find(*KNOWN["as_of"])] or dated
    moving = [header for header in dated if sheet.cells[header].nunique() > 1] or dated
    if len(moving) == 1:
        return moving[0]
    if usual:
        return usual
    flags = " or ".join(flag("column", "date", header) for header in moving or ["HEADER"])
    raise InputError(f"No column is known to hold the dates. Name it with {flags}. {sheet.choices}")


def settle_ambiguous(counts: pd.DataFrame, given: Iterable[str], log: Log) -> dict[str, str]:
    """Choose a reading for each header that could mean two things, and tell it as a guess.

    A bare "cases" or "deaths" is judged by its numbers. Where they cannot tell, it is of the same
    kind as the columns beside it. Failing that, reading stops.

    Parameters
    ----------
    counts
        The numbers, by date and role.
    given
        The roles that the user has named.
    log
        Takes the guesses.

    Returns
    -------
    dict
        The new role of each that changes, such as ``{"cases": "new_cases"}``.
    """
    bare = [r for r in counts if r not in given and name_key(log.headers[r]) in EITHER]
    if "hospital" in bare:
        other = flag("column", "admissions", log.headers["hospital"])
        message = f"taken as the people in a bed that day. If it holds new admissions, give {other}"
        log.say("guess", "hospital", message)
    unclear = [role for role in bare if role in DAILY_OF and DAILY_OF[role] not in log.headers]
    kinds = {role: anomalies.total_or_new(counts[role]) for role in unclear}
    clear = [role for role in counts if role in (*FLOWS, *DAILY_OF) and role not in unclear]
    # The kinds of the other bare columns or, if none can tell, of those with a clear header.
    beside = set(filter(None, kinds.values())) or {"new" if r in FLOWS else "total" for r in clear}
    changed = {}
    for role in unclear:
        header, daily = log.headers[role], DAILY_OF[role]
        kind = kinds[role] or (min(beside) if len(beside) == 1 else None)
        if kind != "new" and (header, log.headers.get("dead")) == ("cases", "dead"):
            continue  # as `covlib check` and the bulletin's loader write their totals
        if kind is None:
            raise _either_kind(counts[role].dropna(), role, header)
        if kind == "new":
            changed[role] = daily
            how, other = "new counts. If it is a running total", role
        else:
            how, other = "a running total. If it holds new counts", daily
        log.say("guess", role, f"taken as {how}, give {flag('column', other, header)}")
    return changed


def _either_kind(known: pd.Series, role: str, header: str) -> InputError:
    """The question about a column that may be new counts or a running total."""
    return InputError(
        f"Column {quoted(header)} may hold new counts or a running total, and its numbers cannot "
        f"tell which.\n  If the last reports add {last_values(known)}, give "
        f"{flag('column', DAILY_OF[role], header)}\n  If they add "
        f"{last_values(known.diff().fillna(known))}, give {flag('column', role, header)}"
    )


def last_values(numbers: pd.Series) -> str:
    """Show a column by a few of its numbers.

    Parameters
    ----------
    numbers
        In order of date.

    Returns
    -------
    str
        The last three, such as "1231, 1415, 1627".
    """
    return ", ".join(f"{value:.10g}" for value in numbers.dropna().iloc[-3:])


def select_region(sheet: Sheet, header: str, region: str | None) -> tuple[str, Sheet]:
    """Take one region's rows, under all its spellings.

    Parameters
    ----------
    sheet
        The table.
    header
        That of the column of regions.
    region
        Its name or code. None will do if there is only one.

    Returns
    -------
    name : str
        The region's proper name.
    rows : Sheet
        Its rows.
    """
    name, _, rows = RegionIndex(sheet, header).select(region, together=False)
    return name, rows
