"""A table of text under its headers. No column but that of the dates has a meaning yet."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import pandas as pd

from covlib.errors import InputError
from covlib.reading.cells import (
    BLANKS,
    is_date,
    is_number,
    is_spelt_date,
    month_number,
    parse_dates,
    parse_numbers,
)
from covlib.reading.findings import Guess
from covlib.reading.headers import header_key, says
from covlib.text import listed, quoted

NO_FILE = "the table"  # what a DataFrame is called
_ROWS_NAMED = 10  # in a note on the rows that were left out


@dataclass(frozen=True)
class Sheet:
    """A table of trimmed text.

    Attributes
    ----------
    cells
        The text under the file's headers, indexed by row number.
    notes
        What was passed over, or chosen, on the way here.
    across
        The headers that are dates.
    others
        The names of the workbook's other sheets.
    name
        The file's, or `NO_FILE`.
    date
        The header of the dates, once it has been found.
    last_day
        The last date of any region, up to which ``--absent zero`` fills.
    """

    cells: pd.DataFrame
    notes: list[str] = field(default_factory=list)
    across: Sequence[str] = ()
    others: Sequence[str] = ()
    name: str = NO_FILE
    date: str = ""
    last_day: pd.Timestamp | None = None

    def with_cells(self, cells: pd.DataFrame, *notes: str) -> "Sheet":
        """Make a sheet of other cells, with a list of notes of its own.

        Parameters
        ----------
        cells
            The new cells.
        *notes
            Notes to add to those so far.

        Returns
        -------
        Sheet
            This one is not changed.
        """
        return replace(self, cells=cells, notes=[*self.notes, *notes])

    @cached_property
    def labels(self) -> list[str]:
        """The headers that are not dates, and stand once."""
        headers = self.cells.columns
        return list(headers[~headers.duplicated(keep=False) & ~headers.isin(self.across)])

    @property
    def choices(self) -> str:
        """What there is to choose from, for a message."""
        headers = self.cells.columns.difference(self.across, sort=False)
        sheets = f" --sheet reads another sheet: {listed(self.others)}." if self.others else ""
        return f"The columns are {listed(headers)}.{sheets}"

    def need(self, name: str) -> str:
        """Find the one header that a user means, or refuse.

        Parameters
        ----------
        name
            The header, in any case and punctuation.

        Returns
        -------
        str
            The header as the file spells it.
        """
        if (header := self.find(name)) is None:
            raise InputError(f"There is no column {quoted(name)}. {self.choices}")
        if list(self.cells).count(header) > 1:
            raise InputError(f"Column {quoted(header)} stands twice.")
        return header

    @cached_property
    def _headers(self) -> dict[str, str]:
        return {header_key(header): header for header in self.cells.columns[::-1]}

    def find(self, *names: str) -> str | None:
        """Look for a header.

        Parameters
        ----------
        *names
            Headers in any case and punctuation, the most wanted first.

        Returns
        -------
        str or None
            The first that the sheet has, as the file spells it.
        """
        for name in names:
            if header := self._headers.get(header_key(name)):
                return name if name in self.cells else header
        return None

    def by_date(self, date: str, headers: Sequence[str], counts: bool = True) -> pd.DataFrame:
        """Read columns as numbers.

        Parameters
        ----------
        date
            The header of the dates.
        headers
            Those of the numbers.
        counts
            As for `parse_numbers`.

        Returns
        -------
        pandas.DataFrame
            A column for each header, sorted by date.
        """
        wanted = list(dict.fromkeys(headers))
        rows, days = replace(self, date=date).dated_rows(wanted, None, self.notes)
        numbers, notes = parse_numbers(rows[wanted], counts=counts)
        self.notes.extend(notes)
        return numbers.set_axis(days).sort_index(kind="stable")

    def dated_rows(
        self, headers: list[str], order: str | None, notes: list[str]
    ) -> tuple[pd.DataFrame, pd.DatetimeIndex]:
        """Find the rows that have a date.

        Parameters
        ----------
        headers
            Those of the numbers.
        order
            That of day, month and year, as for `parse_dates`.
        notes
            A list, to which is added which rows were left out, and how the dates were read.

        Returns
        -------
        rows : pandas.DataFrame
            Their cells, in the file's order.
        days : pandas.DatetimeIndex
            Their dates.
        """
        column, headers = self.cells[self.need(self.date)], list(map(self.need, headers))
        texts = [text for text in column.unique() if any(map(str.isdigit, text))]
        if not texts:
            raise InputError(f"Column {quoted(self.date)} holds no dates.")
        # "Total at 31 October" is no day, unless that is how the days are written.
        worded = set(filter(_starts_with_word, texts))
        dated = column.isin(set(texts) - worded if 2 * len(worded) < len(texts) else texts)
        # A footnote may mention a date too, but has nothing in the other cells.
        empty = self.cells[headers].isin(BLANKS).all(axis=1)
        remarks = [t for t in column[empty].unique() if not (is_spelt_date(t) or t.isdigit())]
        dated &= ~(empty & column.isin([text for text in remarks if not is_date(text)]))
        if skipped := list(self.cells.index[~dated]):
            rows = ", ".join(map(str, skipped[:_ROWS_NAMED]))
            rows += f", … ({len(skipped)} rows)" if skipped[_ROWS_NAMED:] else ""
            note = f"Left out for want of a date in {quoted(self.date)}: row {rows}."
            lost = self.cells[headers][~dated].map(is_number).any(axis=1)
            counts_lost = any(not says(text, "all") for text in column[~dated][lost].unique())
            notes.append(Guess(note) if counts_lost else note)
        if not dated.any():
            raise InputError(f"There are no numbers in {listed(headers)}.")
        days = parse_dates(column[dated], order, notes)
        return self.cells[dated], pd.DatetimeIndex(days, name="date")


def _starts_with_word(text: str) -> bool:
    """Whether a cell starts with a word that is not the name of a month."""
    word = re.match(r"[^\W\d_]{3,}", text)
    return word is not None and month_number(word[0]) == word[0]
