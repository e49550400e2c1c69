"""Dates, numbers and names as people type them into cells."""

import datetime
import math
import re
import unicodedata
from contextlib import suppress
from functools import cache

import pandas as pd
from pandas.tseries.offsets import Week

from covlib.errors import InputError, unknown_name
from covlib.reading.wording import listed
from covlib.text import name_key, quoted

DATE_ORDERS = {"day-first": (2, 1, 0), "month-first": (2, 0, 1), "year-first": (0, 1, 2)}
DECIMAL_MARKS = {"point": (".", ","), "comma": (",", ".")}  # with the thousands mark of each
BLANKS = {"", "na", "n/a", "#n/a", "<na>", "nan", "nat", "null", "none", "nd", "n.d.", "n/d"}
BLANKS |= {"n.a.", "-", "--", "–", "—", ".", "..", "...", "…", "?", ":", "\\n"}

WITHHELD = -math.inf  # a count that is not given, but is not none either: it spoils any sum

_LONGEST = 60  # characters in a date or a number
_YEARS = range(1900, 2101)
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
WEEK = re.compile(r"((?:19|20)\d\d)[-/_ ]?(K?W|S|)(\d\d?)", re.IGNORECASE)
_WEEK_WORDS = re.compile("week|woche|kw|settiman|seman|semain|vecka|tyd")
_PLAIN_SIGNS = str.maketrans("−’", "-'")


def is_date(text: str) -> bool:
    return any(_date(text, order) for order in DATE_ORDERS)


def is_spelt_date(text: str) -> bool:
    """A date or a week that could not as well be a count, as a spreadsheet's day number could."""
    if text.replace(".", "", 1).isdigit() and len(text.split(".")[0]) != 8:
        return False
    return bool(WEEK.fullmatch(text)) or is_date(text)


def parse_dates(column: pd.Series, order: str | None = None) -> pd.Series:
    """Text to days, all in one order of day, month and year. The index holds the row numbers."""
    if order and order not in (*DATE_ORDERS, "mmwr"):
        raise unknown_name("date order", order, [*DATE_ORDERS, "mmwr"])
    texts = list(column.unique())
    orders = [order] if order in DATE_ORDERS else list(DATE_ORDERS)
    spelt = _as_weeks(texts, column, order == "mmwr") or texts
    readings = {name: [_date(text, name) for text in spelt] for name in orders}
    complete = {name: list(filter(None, days)) for name, days in readings.items() if all(days)}
    if not complete:
        name = min(readings, key=lambda name: readings[name].count(None))
        text = texts[readings[name].index(None)]
        if is_date(text):
            raise _bad_cell(column, text, f"is not a {name} date. Write all dates in one order")
        us = ", or give --dates mmwr for US weeks" * bool(WEEK.fullmatch(text))
        raise _bad_cell(column, text, f"is not a date. Write it as 2020-03-31{us}")
    # 20/03/14 has its year at either end. The wrong end scatters a month over decades.
    spans = {name: (max(days) - min(days)).days for name, days in complete.items() if days}
    fitting = [name for name in spans if spans[name] <= min(spans.values()) + 3 * 365] or orders
    first, *others = (readings[name] for name in fitting)
    for other in others:
        for text, one, another in zip(texts, first, other, strict=True):
            if one != another:
                flags = " or ".join(f"--dates {name}" for name in fitting)
                raise InputError(
                    f"The dates in column {quoted(column.name)} are ambiguous: {quoted(text)} may "
                    f"be {one} or {another}, and no other row settles it. Give {flags}."
                )
    days = pd.to_datetime(pd.Series(first, texts)).dt.as_unit("ns")
    _refuse_swapped(days, column)
    return column.map(days)


def _as_weeks(texts: list[str], column: pd.Series, mmwr: bool) -> list[str]:
    """2020-40 and 202040 as 2020-W40, where they cannot be months, or days such as 200314."""
    weeks = [week for text in texts if (week := WEEK.fullmatch(text.removesuffix(".0")))]
    if not weeks or len(weeks) < len(texts):
        return []
    named = mmwr or _WEEK_WORDS.search(name_key(column.name)) or all(week[2] for week in weeks)
    if not named and max(int(week[3]) for week in weeks) <= 12:
        problem = "may be a month or a week. Name the column 'week', or write it as 2020-03-31"
        raise _bad_cell(column, texts[0], problem)
    if not named and any(week[0].isdigit() and int(week[1]) <= 2012 for week in weeks):
        return []
    if mmwr or re.search("mmwr|epiweek", name_key(column.name)):
        # The CDC's weeks end on Saturday, and the first is the one with 4 January.
        return [str(pd.Timestamp(f"{w[1]}-01-03") + Week(int(w[3]), weekday=5)) for w in weeks]
    return [f"{week[1]}-W{week[3]:0>2}" for week in weeks]


def _refuse_swapped(days: pd.Series, column: pd.Series) -> None:
    """A spreadsheet that expects the other order swaps day and month wherever it can."""

    def in_order(dates: pd.Series) -> bool:
        return bool(dates.is_monotonic_increasing or dates.is_monotonic_decreasing)

    if len(days) < 8 or in_order(days):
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
    """Text to numbers, NaN where blank, and a note for each column whose mark had to be inferred.

    A column's own cells settle its decimal mark, or else those of the other columns. If none
    does, 1.234 is a thousand and more among `counts`, and an error otherwise. Among `counts`,
    a code such as <5 or -999 gives `WITHHELD`.
    """
    if decimal and decimal not in DECIMAL_MARKS:
        raise unknown_name("decimal mark", decimal, DECIMAL_MARKS)
    marks = [decimal] if decimal else list(DECIMAL_MARKS)
    codes = {h: list(filter(_CODE.fullmatch, c.unique())) for h, c in table.items() if counts}
    withheld = table.isin(codes)
    readings = {h: _readings(column[~withheld[h]], marks) for h, column in table.items()}
    settled = {next(iter(found)) for found in readings.values() if len(found) == 1}
    numbers, notes = {}, []
    for header, found in readings.items():
        values = next(iter(found.values()))
        if len(found) == 2 and (unclear := [t for t in values if values[t] != found["comma"][t]]):
            example = unclear[0]
            whole = [m for m in marks if all(value.is_integer() for value in found[m].values())]
            if counts and len(whole) == 1 and (len(settled) != 1 or _mixes_plain(values)):
                values = found[whole[0]]
                if settled != set(whole):
                    notes.append(
                        f"Column {quoted(header)}: {quoted(example)} is read as "
                        f"{values[example]:.0f}. If that is wrong, give --decimal."
                    )
            elif len(settled) == 1:
                values = found[next(iter(settled))]
            else:
                problem = "is ambiguous. Give --decimal point or --decimal comma"
                raise _bad_cell(table[header], example, problem)
        numbers[header] = table[header].map(values).astype(float)
    if coded := [header for header in codes if codes[header]]:
        notes.append(
            f"Read as missing: {listed(sorted(set().union(*codes.values())), 4)}, in "
            f"{withheld.to_numpy().sum()} of the cells of {listed(coded)}."
        )
    return pd.DataFrame(numbers, table.index).mask(withheld, WITHHELD), notes


def _mixes_plain(values: dict[str, float]) -> bool:
    """Whether 987 stands beside 1.234, as it does among thousands and not among fixed decimals."""
    return any(text.isdigit() and value > 0 for text, value in values.items())


def _readings(column: pd.Series, marks: list[str]) -> dict[str, dict[str, float]]:
    """The value of each distinct cell, under each decimal mark that fits the whole column."""
    texts = [text for text in column.unique() if text.casefold() not in BLANKS]
    tried = {m: {t: n for t in texts if (n := _number(t, m)) is not None} for m in marks}
    if fitting := {mark: values for mark, values in tried.items() if len(values) == len(texts)}:
        return fitting
    best = max(tried.values(), key=len)
    text = next(text for text in texts if text not in best)
    if any(_number(text, mark) is not None for mark in DECIMAL_MARKS):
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
    parts = re.findall(r"\d{1,5}", text)
    if len(parts) == 2:
        # The last such word: "mar" is also Tuesday in Italian.
        words = [name_key(word) for word in re.findall(r"[^\W\d_]{3,}", text)]
        *_, month = [_months()[word] for word in words if word in _months()]
        year, day = parts if len(parts[0]) == 4 else parts[::-1]
    elif len(parts) == 3:
        year, month, day = parts if len(parts[0]) == 4 else (parts[i] for i in DATE_ORDERS[order])
    else:
        raise ValueError(text)
    if len(year) not in (2, 4):
        raise ValueError(text)
    return datetime.date(int(year) + (2000 if len(year) == 2 else 0), int(month), int(day))


def month_number(text: str) -> str:
    return _months().get(name_key(text), text) if text[:1].isalpha() else text


@cache
def _months() -> dict[str, str]:
    from babel.dates import get_month_names

    return {"sept": "9", "mrz": "3"} | {
        name_key(name): str(number)
        for language in ("nl", "de", "fr", "pt", "es", "it", "en")
        for width in ("wide", "abbreviated")
        for number, name in get_month_names(width, locale=language).items()
    }


def _bad_cell(column: pd.Series, text: str, problem: str) -> InputError:
    row = column.index[column == text][0]
    return InputError(f"Row {row}, column {quoted(column.name)}: {quoted(text)} {problem}.")
