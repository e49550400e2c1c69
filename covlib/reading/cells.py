"""Dates, numbers and names as people type them into cells."""

import calendar
import datetime
import math
import re
import unicodedata
from contextlib import suppress
from functools import lru_cache

import numpy as np
import pandas as pd

from covlib.errors import InputError
from covlib.reading.findings import Guess
from covlib.reading.headers import VOCABULARY
from covlib.text import listed, name_key, quoted

DATE_ORDERS = {"day-first": (2, 1, 0), "month-first": (2, 0, 1), "year-first": (0, 1, 2)}
DECIMAL_MARKS = {"point": (".", ","), "comma": (",", ".")}  # with the thousands mark of each
BLANKS = {"", "na", "n/a", "#n/a", "<na>", "nan", "nat", "null", "none", "nd", "n.d.", "n/d"}
BLANKS |= {"n.a.", "-", "--", "–", "—", ".", "..", "...", "…", "?", ":", "\\n"}

WITHHELD = -math.inf  # a count that is not given, but is not none either: it spoils any sum

_LONGEST = 60  # characters in a date or a number
_YEARS = range(1900, 2101)
_LAST_CENTURY_FROM = 50  # a two-digit year from here on is of the 1900s
_SPAN_SLACK = 3 * 365  # days by which a reading of the dates may outspan the tightest one
_FEWEST_TO_SEE_SWAP = 8  # fewer dates could fall into order by chance
_SMOOTHER = 3  # times, for the reading with decimals to win over that with thousands
_EXCEL_EPOCH = datetime.date(1899, 12, 30)
_TIME = re.compile(r"(?<=\d)(T\d{4,6}Z?$|(T|,? +(at |ore )?)\d\d?(:\d\d|\.\d\d(\.\d\d)?$).*)")
_ISO = re.compile(r"((?:19|20)\d\d-\d\d-\d\d)(?:[T ]\d\d:\d\d:\d\d)?", re.ASCII)
_NUMBERS = {
    name: re.compile(
        rf"[+-]?(\d+|[1-9]\d{{0,2}}([{group} ']\d\d)*([{group} ']\d{{3}})+|(?=.\d))"
        rf"([{mark}]\d*)?([eE][+-]?\d\d?)?"
    )
    for name, (mark, group) in DECIMAL_MARKS.items()
}
_CODE = re.compile(
    r"[<≤]=? ?\d{1,3}|1 ?(-|–|to) ?\d|[-−]9(,?9)+([.,]0+)?|\*+|\[?[cx]\]?|suppressed", re.IGNORECASE
)
# 2020-W40, 2020-40 or 202040, as year, letter and number. With no letter it may be a month.
YEAR_WEEK = re.compile(r"((?:19|20)\d\d)[-/_ ]?(K?W|S|)(\d\d?)", re.IGNORECASE)
WEEK = YEAR_WEEK  # its released name
_MONTH_WORDS = re.compile("month|monat|mese|mois|^mes$|maand")
_WEEK_WORDS = re.compile("week|woche|kw|settiman|seman|semain|vecka|tyd")
_PLAIN_SIGNS = str.maketrans("−’", "-'")
_MONTHS = {name: number for number, names in VOCABULARY["months"].items() for name in names}

_Readings = dict[str, dict[str, float]]  # for each decimal mark, the value of each distinct cell


def is_date(text: str) -> bool:
    """Tell whether a cell could be a date.

    Parameters
    ----------
    text
        The cell.

    Returns
    -------
    bool
        Whether some order of day, month and year reads it.
    """
    return any(_date(text, order) for order in DATE_ORDERS)


def is_spelt_date(text: str) -> bool:
    """Tell whether a cell is a date or a week, and could not as well be a count.

    Parameters
    ----------
    text
        The cell.

    Returns
    -------
    bool
        False for a bare number such as a spreadsheet's 43921, unless it is like 20200331.
    """
    if text.replace(".", "", 1).isdigit() and len(text.split(".")[0]) != len("20200331"):
        return False
    return bool(YEAR_WEEK.fullmatch(text)) or is_date(text)


def is_number(text: str) -> bool:
    """Tell whether a cell is a number.

    Parameters
    ----------
    text
        The cell.

    Returns
    -------
    bool
        Whether either decimal mark reads it.
    """
    return any(_number(text, mark) is not None for mark in DECIMAL_MARKS)


def month_number(text: str) -> str:
    """Turn a month's name into its number.

    Parameters
    ----------
    text
        A cell of a column of months.

    Returns
    -------
    str
        Such as "3" for "marzo". Any other text comes back as it is.
    """
    return _MONTHS.get(name_key(text), text)


def parse_dates(
    column: pd.Series, order: str | None = None, notes: list[str] | None = None
) -> pd.Series:
    """Read a column of text as days, all in one order of day, month and year.

    Parameters
    ----------
    column
        The cells, indexed by row number and named by the header.
    order
        A key of `DATE_ORDERS`, or "mmwr" for the CDC's weeks. By default the cells settle it.
    notes
        A list, to which is added how weeks or months were read.

    Returns
    -------
    pandas.Series
        The days. A week or a month is dated by its last day.
    """
    texts = list(column.unique())
    spelt, note = _spell_periods(texts, str(column.name), order == "mmwr")
    if note and notes is not None:
        notes.append(note)
    orders = [order] if order in DATE_ORDERS else list(DATE_ORDERS)
    readings = {name: [_date(text, name) for text in spelt] for name in orders}
    days = pd.Series(np.array(_only_reading(readings, texts, column), "datetime64[ns]"), texts)
    _refuse_swapped(days, column)
    return column.map(days)


def _only_reading(
    readings: dict[str, list[datetime.date | None]], texts: list[str], column: pd.Series
) -> list[datetime.date]:
    """The days under the one order that reads all `texts`. None, or two that differ, is refused."""
    complete = {name: list(filter(None, days)) for name, days in readings.items() if all(days)}
    if not complete:
        name = min(readings, key=lambda name: readings[name].count(None))
        text = texts[readings[name].index(None)]
        if week := YEAR_WEEK.fullmatch(text):
            us = " If these are US weeks, give --dates mmwr" if week[3] == "53" else ""
            raise _bad_cell(column, text, f"is not a date, nor a week of its year.{us}".strip("."))
        if is_date(text):
            raise _bad_cell(column, text, f"is not a {name} date. Write all dates in one order")
        raise _bad_cell(column, text, "is not a date. Write it as 2020-03-31")
    # 20/03/14 has its year at either end. The wrong end scatters a month over decades.
    spans = {name: (max(days) - min(days)).days for name, days in complete.items()}
    fitting = [name for name in spans if spans[name] <= min(spans.values()) + _SPAN_SLACK]
    for text, *days in zip(texts, *(complete[name] for name in fitting), strict=True):
        if len(set(days)) > 1:
            either = " or ".join(map(str, dict.fromkeys(days)))
            flags = " or ".join(f"--dates {name}" for name in fitting)
            raise InputError(
                f"The dates in column {quoted(column.name)} are ambiguous: {quoted(text)} may be "
                f"{either}, and no other row settles it. Give {flags}."
            )
    return complete[fitting[0]]


def _spell_periods(texts: list[str], header: str, mmwr: bool) -> tuple[list[str], str]:
    """Weeks and months in a form that `_date` reads, and a note. Other texts stay as they are."""
    found = [match for text in texts if (match := YEAR_WEEK.fullmatch(text.removesuffix(".0")))]
    if len(found) < len(texts):
        return texts, ""
    numbers = [(int(match[1]), int(match[3])) for match in found]
    if mmwr or re.search("mmwr|epiweek", name_key(header)):
        return [_mmwr_saturday(year, week) for year, week in numbers], ""
    if not (_WEEK_WORDS.search(name_key(header)) or all(match[2] for match in found)):
        if all(1 <= number <= 12 for _, number in numbers):
            ends = [f"{y}-{month:02}-{calendar.monthrange(y, month)[1]}" for y, month in numbers]
            note = f"Column {quoted(header)} is read as months, each dated by its last day."
            if _MONTH_WORDS.search(name_key(header)) or len({year for year, _ in numbers}) > 1:
                return ends, note
            return ends, Guess(f"{note} If it holds weeks, head it 'week'.")
        if any(match[0].isdigit() and int(match[1]) <= 2012 for match in found):
            return texts, ""  # up to 201231, six digits may as well be a day of 2019 or 2020
    note = "Read as ISO weeks, to Sunday. For US weeks, give --dates mmwr."
    return [f"{year}-W{week:02}" for year, week in numbers], note


def _mmwr_saturday(year: int, week: int) -> str:
    """The last day of the CDC's week n, which has the year's nth Wednesday, or "" if none has."""
    days_to_first = (calendar.WEDNESDAY - calendar.weekday(year, 1, 1)) % 7
    wednesday = datetime.date(year, 1, 1) + datetime.timedelta(days_to_first, weeks=week - 1)
    return str(wednesday + datetime.timedelta(3)) if wednesday.year == year else ""


def _refuse_swapped(days: pd.Series, column: pd.Series) -> None:
    """A spreadsheet that expects the other order swaps day and month wherever it can."""

    def in_order(dates: pd.Series) -> bool:
        return bool(dates.is_monotonic_increasing or dates.is_monotonic_decreasing)

    if len(days) < _FEWEST_TO_SEE_SWAP or in_order(days):
        return
    mended = days.map(lambda d: d.replace(month=d.day, day=d.month) if d.day <= 12 else d)
    if in_order(mended):
        text = (mended != days).idxmax()
        problem = (
            f"is probably {mended[text]:%Y-%m-%d}. The dates are out of order, and day and month "
            "look swapped up to the 12th of each month, as a spreadsheet does when it expects the "
            "other order. Import the original again with this column as text"
        )
        raise _bad_cell(column, text, problem)


def parse_numbers(
    table: pd.DataFrame, decimal: str | None = None, counts: bool = True
) -> tuple[pd.DataFrame, list[str]]:
    """Read columns of text as numbers.

    A column's own cells settle its decimal mark, or else those of the other columns.

    Parameters
    ----------
    table
        The cells, indexed by row number, best in order of date.
    decimal
        "point" or "comma", to settle the mark of every column.
    counts
        Whether these are persons. Then 1.234 may be guessed to be a thousand and more, and a code
        such as <5 or -999 gives `WITHHELD`.

    Returns
    -------
    numbers : pandas.DataFrame
        NaN where a cell is blank.
    notes : list of str
        A `Guess` for each column whose mark was not settled, and a note on the codes.
    """
    marks = [decimal] if decimal else list(DECIMAL_MARKS)
    codes = sorted(filter(_CODE.fullmatch, set(table.to_numpy().flat))) if counts else []
    readings = {header: _readings(column, codes, marks) for header, column in table.items()}
    sure = {next(iter(found)) for found in readings.values() if len(found) == 1}
    settled = sure.pop() if len(sure) == 1 else None  # by the columns that only one mark reads
    numbers, notes = {}, list[str]()
    for header, found in readings.items():
        mark: str | None = next(iter(found))  # the only one that fits, unless both do
        if len(found) > 1 and found["point"] != found["comma"]:
            example = next(text for text, n in found["point"].items() if n != found["comma"][text])
            mark = _likelier_mark(table, header, found, example, settled) if counts else settled
            if mark is None or mark != settled:
                notes.append(_guess_or_stop(table[header], example, mark))
        values = found[str(mark)] | dict.fromkeys(codes, WITHHELD)
        numbers[header] = np.array([values.get(text, math.nan) for text in table[header].tolist()])
    if codes:
        coded = table.isin(codes).sum()
        where = f"in {coded.sum()} of the cells of {listed(coded.index[coded > 0])}"
        notes.append(f"Read as missing: {listed(codes, 4)}, {where}.")
    return pd.DataFrame(numbers, table.index), notes


def _likelier_mark(
    table: pd.DataFrame, header: str, found: _Readings, example: str, settled: str | None
) -> str | None:
    """The decimal mark of counts that both marks read, such as 1.234. None if neither wins."""
    as_decimals, as_thousands = sorted(found, key=lambda mark: found[mark][example])
    if any(text.isdigit() and value > 0 for text, value in found["point"].items()):
        # 987 may stand beside 1.234, and 61 beside 61.143. The wrong mark makes the series leap.
        rough = {mark: _roughness(table[header].map(found[mark])) for mark in found}
        return as_decimals if _SMOOTHER * rough[as_decimals] < rough[as_thousands] else as_thousands
    whole = [mark for mark in found if all(map(float.is_integer, found[mark].values()))]
    # Averages are seldom written as 1,234, or beside whole counts.
    no_average = "," in example or table.map(str.isdigit).any(axis=None)
    return settled or (as_thousands if whole == [as_thousands] and no_average else None)


def _guess_or_stop(column: pd.Series, example: str, mark: str | None) -> Guess:
    """Show both readings of a number: in a note if one mark is likelier, or else in a refusal."""
    value = {name: f"{_number(example, name):.12g}" for name in DECIMAL_MARKS}
    if mark is None:
        both = ", or ".join(f"--decimal {name} to read it as {value[name]}" for name in value)
        raise _bad_cell(column, example, f"is ambiguous. Give {both}")
    other = next(name for name in value if name != mark)
    message = f"Column {quoted(column.name)}: {quoted(example)} is read as {value[mark]}."
    return Guess(f"{message} If it is {value[other]}, give --decimal {other}")


def _roughness(values: pd.Series) -> float:
    """The sum of a series' moves from row to row, on a log scale."""
    return float(np.log(values[values > 0]).diff().abs().sum())


def _readings(column: pd.Series, codes: list[str], marks: list[str]) -> _Readings:
    """The value of each distinct cell, under each decimal mark that fits the whole column."""
    filled = [text for text in column.unique() if text.casefold() not in BLANKS]
    texts = [text for text in filled if text not in codes]
    tried = {m: {t: n for t in texts if (n := _number(t, m)) is not None} for m in marks}
    if fitting := {mark: values for mark, values in tried.items() if len(values) == len(texts)}:
        return fitting
    best = max(tried.values(), key=len)
    text = next(text for text in texts if text not in best)
    if is_number(text):
        raise _bad_cell(column, text, "has another decimal mark than the rest")
    raise _bad_cell(column, text, "is not a number. Correct it, or leave the cell empty")


def _number(text: str, decimal: str) -> float | None:
    if len(text) > _LONGEST:
        return None
    if text.isdecimal():
        return float(text)
    text = unicodedata.normalize("NFKC", text).translate(_PLAIN_SIGNS).lstrip("'")
    if not _NUMBERS[decimal].fullmatch(text):
        return None
    mark, group = DECIMAL_MARKS[decimal]
    return float(re.sub(f"[{group} ']", "", text).replace(mark, "."))


@lru_cache(maxsize=50_000)  # every region has the same dates
def _date(text: str, order: str) -> datetime.date | None:
    if len(text) > _LONGEST:
        return None
    with suppress(ValueError):
        if iso := _ISO.fullmatch(text):  # the usual form, in a tenth of the time
            return datetime.date.fromisoformat(iso[1])
        text = _TIME.sub("", unicodedata.normalize("NFKC", text).lstrip("'"))
        if re.fullmatch(r"[34]\d{4}([.,]\d+)?", text):  # a spreadsheet's day number, 1982 to 2036
            return _EXCEL_EPOCH + datetime.timedelta(int(text[:5]))
        if week := re.fullmatch(r"(\d{4})-?W(\d\d)", text):
            day = datetime.date.fromisocalendar(int(week[1]), int(week[2]), 7)
        elif compact := re.fullmatch(r"(\d{8})(\.0)?", text):
            day = datetime.date.fromisoformat(compact[1])
        else:
            day = _spelt_date(text, order)
        return day if day.year in _YEARS else None
    return None


def _spelt_date(text: str, order: str) -> datetime.date:
    """From three numbers, or from two and a month's name. Raises ValueError for anything else."""
    parts = re.findall(r"\d{1,5}", text)
    if len(parts) == 2:
        # The last such word: "mar" is also Tuesday in Italian.
        words = [name_key(word) for word in re.findall(r"[^\W\d_]{3,}", text)]
        *_, month = [_MONTHS[word] for word in words if word in _MONTHS]
        year, day = parts if len(parts[0]) == 4 else parts[::-1]
    elif len(parts) == 3:
        year, month, day = parts if len(parts[0]) == 4 else (parts[i] for i in DATE_ORDERS[order])
    else:
        raise ValueError(text)
    if len(year) not in (2, 4):
        raise ValueError(text)
    century = 0 if len(year) == 4 else 1900 if int(year) >= _LAST_CENTURY_FROM else 2000
    return datetime.date(century + int(year), int(month), int(day))


def _bad_cell(column: pd.Series, text: str, problem: str) -> InputError:
    row = column.index[column == text][0]
    return InputError(f"Row {row}, column {quoted(column.name)}: {quoted(text)} {problem}.")
