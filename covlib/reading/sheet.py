"""A table of text under its headers. No column has a meaning yet."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import pandas as pd

from covlib.errors import InputError
from covlib.reading.cells import BLANKS, WEEK, is_date, is_spelt_date, parse_dates, parse_numbers
from covlib.reading.wording import listed
from covlib.text import name_key, quoted


@dataclass(frozen=True)
class Sheet:
    """Trimmed text under the file's headers, indexed by row number, and what was passed over."""

    cells: pd.DataFrame
    notes: list[str] = field(default_factory=list)
    across: Sequence[str] = ()  # the headers that are dates
    others: Sequence[str] = ()  # the workbook's other sheets

    def with_cells(self, cells: pd.DataFrame, *notes: str) -> "Sheet":
        return replace(self, cells=cells, notes=[*self.notes, *notes])

    @property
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
        """The header that a user means by `name`."""
        if (header := self.find(name)) is None:
            raise InputError(f"There is no column {quoted(name)}. {self.choices}")
        if list(self.cells).count(header) > 1:
            raise InputError(f"Column {quoted(header)} stands twice.")
        return header

    @cached_property
    def _headers(self) -> dict[str, str]:
        return {name_key(header): header for header in self.cells.columns[::-1]}

    def find(self, *names: str) -> str | None:
        """The header for the first of `names` that has one, in any case and punctuation."""
        for name in names:
            if name_key(name) in self._headers:
                return name if name in self.cells else self._headers[name_key(name)]
        return None

    def by_date(self, date: str, headers: Sequence[str], counts: bool = True) -> pd.DataFrame:
        """Columns as numbers, sorted by date. Without `counts`, a lone 1.234 is ambiguous."""
        wanted = list(dict.fromkeys(headers))
        rows, days = self.dated_rows(date, wanted)
        numbers, notes = parse_numbers(rows[wanted], counts=counts)
        self.notes.extend(notes)
        return numbers.set_axis(days).sort_index(kind="stable")

    def dated_rows(
        self, date: str, headers: list[str], dates: str | None = None
    ) -> tuple[pd.DataFrame, pd.DatetimeIndex]:
        """The rows that have a date, in the file's order, and their dates."""
        column, headers = self.cells[self.need(date)], list(map(self.need, headers))
        dated = column.isin([text for text in column.unique() if any(map(str.isdigit, text))])
        if not dated.any():
            raise InputError(f"Column {quoted(date)} holds no dates.")
        # A footnote may mention a date, but has nothing in the other cells.
        empty = self.cells[headers].isin(BLANKS).all(axis=1)
        remarks = [t for t in column[empty].unique() if not (is_date(t) or t.isdigit())]
        dated &= ~(empty & column.isin([text for text in remarks if not is_spelt_date(text)]))
        if skipped := list(self.cells.index[~dated]):
            rows = ", ".join(map(str, skipped[:10])) + (", …" if len(skipped) > 10 else "")
            self.notes.append(f"Left out for want of a date in {quoted(date)}: row {rows}.")
        if not dated.any():
            raise InputError(f"There are no numbers in {listed(headers)}.")
        days = pd.DatetimeIndex(parse_dates(column[dated], dates), name="date")
        if WEEK.fullmatch(column[dated].iloc[0]) and (days.day_of_week == 6).all():
            self.notes.append("Read as ISO weeks, to Sunday. For US weeks, give --dates mmwr.")
        return self.cells[dated], days
