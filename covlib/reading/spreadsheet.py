"""Any CSV, TSV or xlsx file, as people save it, as a table of text. No column has a meaning yet.

sheet = read_sheet("counts.xlsx")
table = sheet.by_date(sheet.find("date"), ["admissions", "deaths"])
print(sheet.notes)
"""

import codecs
import csv
import io
import os
import warnings
import zipfile
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path

import pandas as pd

from covlib.errors import InputError
from covlib.reading.cells import BLANKS, is_date, parse_dates, parse_numbers
from covlib.text import name_key, quoted

MAX_BYTES = 50_000_000
MAX_UNPACKED_BYTES = 100_000_000  # of an xlsx file
MAX_ROWS = 500_000
MAX_COLUMNS = 1_000
MAX_CELLS = 10_000_000

_HEAD = 50  # rows among which the header must stand
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\x1a"))
_SAVE_AS = "Save the table as CSV or xlsx."

Rows = list[tuple[int, list[str]]]  # each with its number in the file


@dataclass(frozen=True)
class Sheet:
    """Trimmed text under the file's headers, indexed by row number, and what was passed over."""

    cells: pd.DataFrame
    notes: list[str] = field(default_factory=list)

    def find(self, *names: str) -> str | None:
        """The header for the first of `names` that has one, in any case and punctuation."""
        for name in names:
            found = [header for header in self.cells if name_key(header) == name_key(name)]
            if name in found:
                return name
            if found:
                return found[0]
        return None

    def by_date(
        self,
        date: str,
        headers: Sequence[str],
        dates: str | None = None,
        decimal: str | None = None,
        counts: bool = True,
    ) -> pd.DataFrame:
        """Columns as numbers, NaN where blank, sorted by date. A date may stand more than once.

        `dates` is day-first, month-first or year-first, and `decimal` is point or comma. Only an
        ambiguous file needs them. Without `counts`, a lone 1.234 is ambiguous too.
        """
        wanted = list(dict.fromkeys(headers))
        for header in (date, *wanted):
            if (count := list(self.cells).count(header)) != 1:
                raise InputError(f"The table needs one column {quoted(header)}, and has {count}.")
        dated = self.cells[date].str.contains(r"\d")
        if not dated.any():
            raise InputError(f"Column {quoted(date)} holds no dates.")
        # A footnote may mention a date, but has nothing in the other cells.
        empty = self.cells[wanted].isin(BLANKS).all(axis=1)
        dated[empty] &= self.cells.loc[empty, date].map(is_date).astype(bool)
        if skipped := list(self.cells.index[~dated]):
            rows = ", ".join(map(str, skipped[:10])) + (", …" if len(skipped) > 10 else "")
            self.notes.append(f"Left out for want of a date in {quoted(date)}: row {rows}.")
        days = parse_dates(self.cells.loc[dated, date], dates)
        numbers, notes = parse_numbers(self.cells.loc[dated, wanted], decimal, counts)
        self.notes.extend(notes)
        return numbers.set_axis(pd.DatetimeIndex(days, name="date")).sort_index(kind="stable")


def read_sheet(source: str | os.PathLike[str] | pd.DataFrame, encoding: str | None = None) -> Sheet:
    """The table in a file, whose content decides the format, or in a DataFrame."""
    if isinstance(source, pd.DataFrame):
        return _from_frame(source)
    try:
        with Path(source).expanduser().open("rb") as file:
            blocks = iter(lambda: file.read(65_536), b"")
            content = b"".join(islice(blocks, MAX_BYTES // 65_536 + 1))
    except OSError as error:
        raise InputError(f"Cannot read {source}: {error.strerror}.") from None
    _limit(len(content), MAX_BYTES, "bytes")
    if content.startswith(b"PK\x03\x04"):
        return _from_workbook(content)
    text, notes = _decode(content, encoding)
    delimiter = max(",;\t|", key=lambda mark: _likeness(text[:200_000], mark))
    reader = csv.reader(_lines(text), delimiter=delimiter, skipinitialspace=True, strict=True)
    try:
        return _from_rows(_filled(reader), notes)
    except csv.Error as error:
        raise InputError(
            f"The file is not valid CSV at line {reader.line_num} ({error}). "
            "Look for a quotation mark that is never closed."
        ) from None


def _lines(text: str) -> Iterator[str]:
    for line in io.StringIO(text, newline=None):
        _limit(len(line), 200 * MAX_COLUMNS, "characters in a line")
        yield line.rstrip(" \n") + "\n"


def _limit(size: int, most: int, what: str) -> None:
    if size > most:
        raise InputError(f"The file is too large: it has more than {most:,} {what}.")


def _decode(content: bytes, encoding: str | None) -> tuple[str, list[str]]:
    marked = [name for mark, name in _MARKS.items() if content.startswith(mark)]
    even, odd = (content[start:400:2].count(0) for start in (0, 1))
    if not marked and max(even, odd) > 5 + 10 * min(even, odd):
        marked = ["utf-16-le" if odd > even else "utf-16-be"]
    for name in [encoding] if encoding else marked[:1] or ["utf-8", "cp1252", "latin-1"]:
        try:
            text = content.decode(name).rstrip("\0")
        except LookupError:
            raise InputError(f"Unknown encoding {name!r}. Try utf-8 or cp1250.") from None
        except UnicodeError:
            continue
        if "\0" in text:
            raise InputError(f"The file is neither text nor an xlsx workbook. {_SAVE_AS}")
        guessed = not encoding and not name.startswith("utf")
        note = f"The file is not UTF-8 and is read as {name}. If names look wrong, give --encoding."
        return text if text.isascii() else text.translate(_INVISIBLE), [note] if guessed else []
    raise InputError(f"The file is not valid {name} text. {_SAVE_AS}")


def _likeness(start: str, delimiter: str) -> tuple[int, int]:
    """How much like a table the start of a text looks when it is split at `delimiter`."""
    lines = start.splitlines()[: 2 * _HEAD]
    rows = [next(csv.reader([line[:20_000]], delimiter=delimiter), []) for line in lines]
    rows = [[cell.strip() for cell in row[:30]] for row in rows if len(row) > 1]
    return sum(any(map(is_date, row)) for row in rows), max(map(_names, rows), default=0)


def _names(row: list[str]) -> int:
    """How many different names a row holds. A row with a date holds none: it is data."""
    names = {cell for cell in row if any(map(str.isalpha, cell)) and cell.casefold() not in BLANKS}
    return 0 if any(map(is_date, row)) else len(names)


def _filled(rows: Iterable[Iterable[str]]) -> Rows:
    """The rows that hold something, without their empty tails, counted against the limits."""
    kept, cells = [], 0
    for number, raw in enumerate(rows, 1):
        row = list(map(str.strip, raw))
        cells += len(row)
        _limit(cells, MAX_CELLS, "cells")
        _limit(number, 3 * MAX_ROWS, "rows, empty ones included")  # a sheet has 1,048,576
        while row and not row[-1]:
            row.pop()
        if row:
            kept.append((number, row))
            _limit(len(row), MAX_COLUMNS, "columns")
            _limit(len(kept), MAX_ROWS, "rows")
    return kept


def _from_rows(rows: Rows, notes: list[str]) -> Sheet:
    if not rows:
        raise InputError("The file is empty.")
    scores = [_names(row) for _, row in rows[:_HEAD]]
    if max(scores) < 2:
        raise InputError(
            "The file has no header: a row that names two or more columns, separated by commas, "
            "semicolons or tabs. Dates must run down a column."
        )
    # The widest row of names; of equals, the last above the data.
    place = scores.index(max(scores))
    while scores[place + 1 : place + 2] == [scores[place]]:
        place += 1
    header, body = rows[place][1], {}
    _limit(len(header) * len(rows), MAX_CELLS, "cells")
    for number, row in rows[place + 1 :]:
        if len(row) > len(header):
            if any(map(is_date, row[: len(header)])):
                raise InputError(
                    f"Row {number} has {len(row)} cells under {len(header)} headers. Name every "
                    "column, and put quotation marks around a number that has a comma in it."
                )
            del row[len(header) :]
        if row != header:
            body[number] = row + [""] * (len(header) - len(row))
    if not body:
        raise InputError("The file has a header and no rows.")
    if repeats := len(rows) - place - 1 - len(body):
        notes.append(f"The header stands again among the rows ({repeats}×) and is passed over.")
    return Sheet(pd.DataFrame(list(body.values()), list(body), header, dtype=object), notes)


def _from_frame(frame: pd.DataFrame) -> Sheet:
    if isinstance(frame.index, pd.DatetimeIndex) and frame.index.name is None:
        frame = frame.rename_axis("date")
    named = [name for name in frame.index.names if name is not None and name not in frame]
    frame = frame.reset_index(named) if named else frame
    if frame.empty:
        raise InputError("The table is empty.")
    cells = [list(map(_text, row)) for row in frame.itertuples(index=False)]
    return Sheet(pd.DataFrame(cells, range(1, len(cells) + 1), list(map(_text, frame)), object))


def _text(value: object) -> str:
    if isinstance(value, float):
        # Never three decimals, which could pass for thousands.
        text = str(value).removesuffix(".0")
        return f"{text}0" if text[-4:-3] == "." and "e" not in text else text
    return "" if value is None else str(value).strip()


def _from_workbook(content: bytes) -> Sheet:
    """The first visible sheet that has dates. A formula gives the value that was saved with it."""
    try:
        # zipfile never unpacks more than a part declares, so the declared sizes can be trusted.
        parts = zipfile.ZipFile(io.BytesIO(content)).infolist()
        # A real sheet packs up to some thirty times; a small file that packs far better is bait.
        most = min(MAX_UNPACKED_BYTES, 5_000_000 + 100 * len(content))
        _limit(sum(part.file_size for part in parts), most, "bytes when unpacked")
        layout = [p for p in parts if p.filename.endswith(("styles.xml", "workbook.xml", ".rels"))]
        _limit(sum(part.file_size for part in layout), MAX_BYTES // 10, "bytes of formatting")
        import openpyxl

        with warnings.catch_warnings(action="ignore"):  # about styles, which are not read
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
            sheets = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]
            for sheet in sheets:
                sheet.reset_dimensions()  # the size that a sheet states may be wrong
            dated = (s for s in sheets if _has_dates(islice(s.values, 2 * _HEAD)))
            chosen = next(dated, sheets[0])
            rows = _filled(map(_text, row) for row in chosen.values)
    except InputError:
        raise
    except Exception:  # a damaged archive fails in zipfile, zlib, the XML parser or openpyxl
        raise InputError(f"The file is damaged, or is not an xlsx workbook. {_SAVE_AS}") from None
    note = f"Of {len(sheets)} sheets, only {quoted(chosen.title)} is read."
    return _from_rows(rows, [note] if len(sheets) > 1 else [])


def _has_dates(rows: Iterable[Sequence[object]]) -> bool:
    return sum(any(is_date(_text(cell)) for cell in row[:30]) for row in rows) > 2
