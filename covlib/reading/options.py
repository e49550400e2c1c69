"""The user's instructions for reading a file, checked once."""

from dataclasses import dataclass

import pandas as pd

from covlib.dates import Day, as_day
from covlib.errors import check_names, unknown_name
from covlib.reading.cells import DATE_ORDERS, DECIMAL_MARKS
from covlib.reading.flags import DayList, Pairs, pairs, periods
from covlib.reading.headers import ROLES
from covlib.text import quoted

CHOICES = {
    "dates": [*DATE_ORDERS, "mmwr"],
    "decimal": list(DECIMAL_MARKS),
    "absent": ["zero"],
    "zeros": ["real"],
}
"""The values that each of these keywords can take."""


@dataclass
class Options:
    """The keywords of `read_counts`, which explains them, and what follows from them.

    A new keyword goes here, into `read_counts`, and as a flag into ``commands/commands.toml``.

    Attributes
    ----------
    given : dict
        The header of each role that the user named. An empty one drops its role.
    notes : list of str
        On each header that a later one replaced.
    period : slice
        From `start` to `end`.
    known_by : pandas.Timestamp or None
        The day `as_of`.
    masks : list of Period
        The entries of `mask`.
    steps : list of Period
        The entries of `remove` and then of `spread`.
    real_zeros : bool
        Whether a zero is a count, never a missing report.
    """

    columns: Pairs | None = None
    start: Day | None = None
    end: Day | None = None
    mask: DayList = None
    dates: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    where: Pairs | None = None
    pivot: str | None = None
    sum: bool = False
    absent: str | None = None
    spread: DayList = None
    remove: DayList = None
    as_of: Day | None = None
    tally: bool = False
    week_starts: bool = False
    zeros: str | None = None

    def __post_init__(self) -> None:
        for name, choices in CHOICES.items():
            check_names(f"reading of {name}", filter(None, [getattr(self, name)]), choices)
        if self.tally:  # every row counts, and a day with no row had nobody
            self.sum, self.absent = True, "zero"
        self.period = slice(_day(self.start, "start"), _day(self.end, "end"))
        self.known_by = _day(self.as_of, "as_of")
        self.given, self.notes = given_roles(self.columns)
        self.masks = periods("mask", self.mask)
        self.steps = periods("remove", self.remove) + periods("spread", self.spread)
        self.real_zeros = bool(self.zeros or self.absent)


def _day(value: Day | None, name: str) -> pd.Timestamp | None:
    return as_day(value, name) if value else None


def given_roles(columns: Pairs | None) -> tuple[dict[str, str], list[str]]:
    """Check the entries of ``--column``.

    Parameters
    ----------
    columns
        Entries of the form ROLE=HEADER.

    Returns
    -------
    given : dict
        The header of each role.
    notes : list of str
        On each header that a later one replaced.
    """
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
