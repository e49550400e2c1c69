"""Any CSV, TSV, xlsx or Parquet file, as people save it, or a DataFrame, as a `Sheet` of text."""

import csv
import io
import os
import warnings
import zipfile
from codecs import BOM_UTF8, BOM_UTF16_BE, BOM_UTF16_LE, BOM_UTF32_BE, BOM_UTF32_LE
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import islice, pairwise
from pathlib import Path
from typing import TypeAlias

import pandas as pd

from covlib.errors import InputError, unknown_name
from covlib.reading.cells import BLANKS, is_date, is_number, is_spelt_date
from covlib.reading.sheet import Sheet
from covlib.text import listed, name_key, quoted

# The limits leave room for years of daily rows by region, and keep a file from filling the memory.
MAX_BYTES = 50_000_000
MAX_UNPACKED_BYTES = 100_000_000  # of an xlsx or Parquet file
MAX_ROWS = 500_000
MAX_COLUMNS = 1_000  # besides dates that run across
MAX_DATES_ACROSS = 10_000
MAX_CELLS = 10_000_000

_MOST_PACKING = 100  # times. A real sheet packs up to some thirty, and an archive bomb far more
_SMALL_PARTS = 5_000_000  # bytes, unpacked, that openpyxl loads at ease, however well they pack
_HEAD = 50  # rows among which the header must stand
_BLOCK = 65_536  # bytes read at a time, so that an endless stream meets the limit too
_LONGEST_LINE = 200 * MAX_COLUMNS  # characters
_FEWEST_ACROSS = 3  # dates in a row, for it to be a header
_COLUMNS_SEEN, _FEWEST_DATES = 100, 3  # of a sheet, to choose it: a title may hold a date or two
_PARQUET_BATCH = 256  # rows unpacked between two looks at the limits
_MARKS = {"utf-32": (BOM_UTF32_LE, BOM_UTF32_BE), "utf-16": (BOM_UTF16_LE, BOM_UTF16_BE)}
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\x1a"))
# Python keeps a byte that it cannot decode as U+DC00 plus its value. It is read as Windows-1252.
_STRAYS = {0xDC00 + n: bytes([n]).decode("cp1252", "ignore") or chr(n) for n in range(128, 256)}
_ZIP, _PARQUET = b"PK\x03\x04", b"PAR1"  # how such files begin
_SAVE_AS = "Save the table as CSV or xlsx."

Source: TypeAlias = str | os.PathLike[str] | pd.DataFrame
Rows = list[tuple[int, list[str]]]  # each with its number in the file


def read_sheet(
    source: Source, encoding: str | None = None, name: str | None = None, wanted: Iterable[str] = ()
) -> Sheet:
    """Open a table as text. A file's content, not its name, decides the format.

    Parameters
    ----------
    source
        A path or a DataFrame.
    encoding
        That of a text file. By default it is detected.
    name
        The sheet of a workbook. By default it is the first with dates and the `wanted` headers.
    wanted
        The headers that the user has named.

    Returns
    -------
    Sheet
        The rows under the header, without titles, empty rows and repeated headers.
    """
    if isinstance(source, pd.DataFrame):
        return _from_frame(source)
    if not isinstance(source, str | os.PathLike):
        kind = type(source).__name__
        raise InputError(f"Give the counts as a file's path or a DataFrame, not as {kind}.")
    try:
        with Path(source).expanduser().open("rb") as file:
            blocks = iter(lambda: file.read(_BLOCK), b"")
            content = b"".join(islice(blocks, MAX_BYTES // _BLOCK + 1))
    except OSError as error:
        raise InputError(f"Cannot read {source}: {error.strerror}.") from None
    limit(len(content), MAX_BYTES, "bytes")
    if content.startswith(_ZIP) or (content.startswith(_PARQUET) and b"\0" in content):
        return replace(_from_packed(content, name, wanted), name=Path(source).name)
    text, notes = _decode(content, encoding)
    notes += ["The file is no workbook, so --sheet has no effect."] if name else []
    return replace(_from_rows(_csv_rows(text), notes), name=Path(source).name)


def _csv_rows(text: str) -> Rows:
    delimiter = max(",;\t|", key=lambda mark: _likeness(text[:200_000], mark))
    reader = csv.reader(_lines(text), delimiter=delimiter, skipinitialspace=True, strict=True)
    try:
        return _filled(reader)
    except csv.Error as error:
        fault = f"The file is not valid CSV at line {reader.line_num} ({error})."
        raise InputError(f"{fault} Look for a quotation mark that is never closed.") from None


def _lines(text: str) -> Iterator[str]:
    for line in io.StringIO(text, newline=None):
        limit(len(line), _LONGEST_LINE, "characters in a line")
        yield line.rstrip(" \n") + "\n"


def limit(size: int, most: int, what: str) -> None:
    """Refuse a file that is too large.

    Parameters
    ----------
    size, most
        How much it has, and how much it may have.
    what
        Their unit, such as "rows".
    """
    if size > most:
        raise InputError(f"The file is too large: it has more than {most:,} {what}.")


def _decode(content: bytes, encoding: str | None) -> tuple[str, list[str]]:
    """The text of a file, and a note if its encoding had to be guessed."""
    name, doubt = (encoding, "") if encoding else _encoding_of(content)
    try:
        text = content.decode(name, "surrogateescape" if doubt else "strict").rstrip("\0")
    except LookupError:
        raise InputError(f"Unknown encoding {name!r}. Try utf-8 or cp1250.") from None
    except UnicodeError:
        raise InputError(f"The file is not valid {name} text. {_SAVE_AS}") from None
    if "\0" in text:
        raise InputError(f"The file is neither text nor xlsx nor Parquet. {_SAVE_AS}")
    notes = [f"{doubt} If names look wrong, give --encoding."] if doubt else []
    return text if text.isascii() else text.translate(_INVISIBLE | _STRAYS), notes


def _encoding_of(content: bytes) -> tuple[str, str]:
    """The likeliest encoding, and what to tell the user if it is only a guess."""
    if marked := [name for name, marks in _MARKS.items() if content.startswith(marks)]:
        return marked[0], ""
    # UTF-16 with no mark shows by a zero in every second byte of its Latin letters.
    even, odd = (content[start:400:2].count(0) for start in (0, 1))
    if max(even, odd) > 5 + 10 * min(even, odd):
        return "utf-16-le" if odd > even else "utf-16-be", ""
    valid = content.decode("utf-8", "ignore")
    if not (strays := len(content) - len(valid.encode())):
        return "utf-8", ""
    # The bytes of another encoding seldom make a letter of UTF-8 by chance.
    accented = len(valid) - len(valid.encode("ascii", "ignore"))
    if accented >= strays or content.startswith(BOM_UTF8):
        return "utf-8", "The file is UTF-8 but for some bytes, which are read as cp1252."
    return "cp1252", "The file is not UTF-8 and is read as cp1252."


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


def _is_data(row: list[str]) -> bool:
    return any(is_number(cell) or is_spelt_date(cell) for cell in row)


def _filled(rows: Iterable[Iterable[str]]) -> Rows:
    """The rows that hold something, without their empty tails, counted against the limits."""
    kept, cells = [], 0
    for number, raw in enumerate(rows, 1):
        row = list(map(str.strip, raw))
        cells += len(row)
        limit(cells, MAX_CELLS, "cells")
        limit(number, 3 * MAX_ROWS, "rows, empty ones included")  # a sheet has 1,048,576
        while row and not row[-1]:
            row.pop()
        if row:
            kept.append((number, row))
            limit(len(row), MAX_COLUMNS + MAX_DATES_ACROSS, "columns")
            limit(len(kept), MAX_ROWS, "rows")
    return kept


def _from_rows(rows: Rows, notes: list[str]) -> Sheet:
    if not rows:
        raise InputError("The file is empty.")
    place, across = _header_row([row for _, row in rows[:_HEAD]])
    header, body = rows[place][1], {}
    limit(max(len(row) for _, row in rows) - len(across), MAX_COLUMNS, "columns")
    limit(len(header) * len(rows), MAX_CELLS, "cells")
    for number, row in rows[place + 1 :]:
        if len(row) > len(header):
            dated = any(map(is_date, row[: len(header)]))
            if across or (dated and any(map(is_number, row))):  # or it is a footnote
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
    # A table often leaves its corner empty, with the dates beside it or below.
    if across or (not header[0] and is_spelt_date(next(iter(body.values()))[0])):
        header = [name or f"column {number}" for number, name in enumerate(header, 1)]
    return Sheet(pd.DataFrame(list(body.values()), list(body), header, object), notes, across)


def _header_row(rows: list[list[str]]) -> tuple[int, list[str]]:
    """Which row is the header, and the dates in it if they run across."""
    for place, (row, following) in enumerate(pairwise(rows)):
        if across := _dates_across(row):
            if 2 * sum(map(is_spelt_date, following)) < len(across):
                return place, across
            break
    scores = list(map(_names, rows))
    if max(scores) < 2:
        raise InputError(
            "The file has no header: a row that names two or more columns, separated by commas, "
            "semicolons or tabs."
        )
    # The data start with two rows of numbers or dates. A footnote below them is no header, and
    # commas that make a title wider than the data count for nothing.
    for start in range(1, len(rows)):
        if max(scores[:start]) > 1 and all(map(_is_data, rows[start : start + 2])):
            width = max(2, *(len(row) for row in rows[start:] if _is_data(row)))
            scores = [min(score, width) for score in scores[:start]]
            break
    # The row with the most names; of equals, the nearest to the data.
    return max(range(len(scores)), key=lambda place: (scores[place], place)), []


def _dates_across(row: list[str]) -> list[str]:
    dates = list(filter(is_spelt_date, row))
    return dates if len(set(dates)) >= max(_FEWEST_ACROSS, len(row) / 4) else []


def _from_frame(frame: pd.DataFrame) -> Sheet:
    if isinstance(frame.index, pd.DatetimeIndex) and frame.index.name is None:
        frame = frame.rename_axis("date")
    named = [name for name in frame.index.names if name is not None and name not in frame]
    frame = frame.reset_index(named) if named else frame
    if frame.empty:
        raise InputError("The table is empty.")
    cells = [list(map(_text, row)) for row in frame.itertuples(index=False)]
    header = list(map(_text, frame))
    table = pd.DataFrame(cells, range(1, len(cells) + 1), header, object)
    return Sheet(table, across=_dates_across(header))


def _text(value: object) -> str:
    if isinstance(value, float):
        # Never three decimals, which could pass for thousands.
        text = str(value).removesuffix(".0")
        return f"{text}0" if text[-4:-3] == "." and "e" not in text else text
    return "" if value is None else str(value).strip()


def _from_packed(content: bytes, name: str | None, wanted: Iterable[str]) -> Sheet:
    """A workbook or Parquet. If damaged, it fails anywhere in zipfile, zlib or its library."""
    try:
        if content.startswith(_PARQUET):
            return _from_parquet(content)
        with warnings.catch_warnings(action="ignore"):  # about styles, which are not read
            return _from_workbook(content, name, set(map(name_key, wanted)) - {""})
    except (InputError, KeyboardInterrupt):
        raise
    except BaseException:  # arro3's Rust code may panic, which is no Exception
        fault = "The xlsx or Parquet file is damaged, or is of another kind."
        raise InputError(f"{fault} {_SAVE_AS}") from None


def _from_parquet(content: bytes) -> Sheet:
    """It is unpacked a little at a time, since a small file may hold a huge table."""
    from arro3.io import read_parquet

    batches = read_parquet(io.BytesIO(content), batch_size=_PARQUET_BATCH)
    header, unpacked = batches.schema.names, 0
    limit(len(header), MAX_COLUMNS, "columns")
    rows: list[tuple[object, ...]] = []
    for batch in batches:
        unpacked += batch.nbytes
        limit(unpacked, MAX_UNPACKED_BYTES, "bytes when unpacked")
        rows += zip(*(column.to_pylist() for column in batch.columns), strict=True)
        limit(len(rows), MAX_ROWS, "rows")
        limit(len(rows) * len(header), MAX_CELLS, "cells")
    return _from_frame(pd.DataFrame(rows, columns=header, dtype=object))


def _from_workbook(content: bytes, name: str | None, wanted: set[str]) -> Sheet:
    """A formula gives the value that was saved with it."""
    import openpyxl

    # zipfile never unpacks more than a part declares, so the declared sizes can be trusted.
    parts = zipfile.ZipFile(io.BytesIO(content)).infolist()
    most = min(MAX_UNPACKED_BYTES, _SMALL_PARTS + _MOST_PACKING * len(content))
    limit(sum(part.file_size for part in parts), most, "bytes when unpacked")
    layout = [p for p in parts if p.filename.endswith(("styles.xml", "workbook.xml", ".rels"))]
    limit(sum(part.file_size for part in layout), _SMALL_PARTS, "bytes of formatting")

    book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
    sheets = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]
    for sheet in book.worksheets:
        sheet.reset_dimensions()  # the size that a sheet states may be wrong
    if not name:
        chosen = max(sheets, key=lambda sheet: _merit(islice(sheet.values, 2 * _HEAD), wanted))
    elif named := [sheet for sheet in book.worksheets if name_key(sheet.title) == name_key(name)]:
        chosen = max(named, key=lambda sheet: sheet.title == name)
    else:
        raise unknown_name("sheet", str(name), book.sheetnames)
    rows = _filled(map(_text, row) for row in chosen.values)
    others = [sheet.title for sheet in sheets if sheet is not chosen]
    note = f"Only sheet {quoted(chosen.title)} is read. --sheet reads another: {listed(others)}."
    return replace(_from_rows(rows, [note] if others and not name else []), others=others)


def _merit(rows: Iterable[Sequence[object]], wanted: set[str]) -> tuple[bool, int]:
    """Whether the first rows of a sheet have dates, and how many of the wanted headers."""
    cells = [_text(cell) for row in rows for cell in row[:_COLUMNS_SEEN]]
    dates = islice((cell for cell in cells if is_date(cell) or is_spelt_date(cell)), _FEWEST_DATES)
    return len(list(dates)) == _FEWEST_DATES, len(wanted.intersection(map(name_key, cells)))
