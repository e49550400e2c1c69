"""Flags, as a user gives them and as a message prints them."""

import re
import shlex
from collections.abc import Iterable, Mapping
from typing import NamedTuple, TypeAlias

import pandas as pd

from covlib.dates import Day, as_day
from covlib.errors import InputError, check_names
from covlib.reading.headers import COUNTED, TOTAL_OF
from covlib.text import quoted

Pairs: TypeAlias = Mapping[str, str] | Iterable[str] | str
"""Entries of the form NAME=VALUE: a mapping, a list, or one text with commas between them."""
DayList: TypeAlias = Iterable[Day] | Day | None
"""Entries of the form [ROLE=]DATE[..DATE]: a list, or one text with commas between them."""

_LONGEST_VALUE = 200  # characters of a flag that a message prints


class Period(NamedTuple):
    """One entry of ``--mask``, ``--spread`` or ``--remove``.

    Attributes
    ----------
    flag
        Which of the three, without its dashes.
    entry
        As the user wrote it.
    series
        The series that it names, or "" for all. Both dead and new_deaths name "dead".
    first, last
        Its days, both included.
    """

    flag: str
    entry: str
    series: str
    first: pd.Timestamp
    last: pd.Timestamp


def pairs(given: Pairs | None, form: str) -> list[tuple[str, str]]:
    """Split entries of the form NAME=VALUE.

    Parameters
    ----------
    given
        The entries.
    form
        How an entry should look. It starts the message about one that does not.

    Returns
    -------
    list of (str, str)
        Each name and its value, in the order given.
    """
    if isinstance(given, Mapping):
        return [(str(name), "" if value is None else str(value)) for name, value in given.items()]
    if isinstance(given, str) or not isinstance(given, Iterable):
        # A comma starts a new entry only if a name and "=" follow: a header may have commas too.
        given = re.split(r",(?=[^,]*=|$)", str(given or ""))
    found = []
    for entry in filter(None, given):
        name, equals, value = str(entry).partition("=")
        if not equals:
            raise InputError(f"{form}, not {quoted(entry)}.")
        found.append((name.strip(), value.strip()))
    return found


def periods(name: str, given: DayList) -> list[Period]:
    """Split entries of the form [ROLE=]DATE[..DATE].

    Parameters
    ----------
    name
        The flag, without its dashes.
    given
        Its entries.

    Returns
    -------
    list of Period
        In the order given.
    """
    texts = given if isinstance(given, Iterable) and not isinstance(given, str) else [given or ""]
    found = []
    for entry in filter(None, map(str.strip, ",".join(map(str, texts)).split(","))):
        role, _, dates = entry.rpartition("=")
        check_names("role", [role] if role else [], COUNTED)
        days = [as_day(text, "A day") for text in dates.split("..", 1)]
        found.append(Period(name, entry, TOTAL_OF.get(role, role), days[0], days[-1]))
    return found


def flag(name: str, *parts: str) -> str:
    """Write a flag so that it is safe to paste into a shell.

    Parameters
    ----------
    name
        The flag, without its dashes.
    *parts
        Its value, in parts that "=" joins.

    Returns
    -------
    str
        Such as ``--where "age=All ages"``.
    """
    value = "".join(c if c.isprintable() else " " for c in "=".join(parts)[:_LONGEST_VALUE])
    if value == shlex.quote(value) or set(value) & set('"$`\\!'):
        return f"--{name} {shlex.quote(value)}"
    return f'--{name} "{value}"'  # Windows knows no single quotation marks
