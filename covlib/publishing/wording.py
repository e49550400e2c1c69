"""Numbers, dates and a user's text as the pages print them. The templates have these as filters."""

import re
from collections.abc import Callable
from typing import Any

from covlib.dates import as_day, spell

_MARKUP = re.compile(r"[\\`*_\[\]<>$&{}|#~!:@]")


def as_text(value: str) -> str:
    """Escape any text, such as a user's name for a region, so that Markdown shows it on a line."""
    return _MARKUP.sub(r"\\\g<0>", " ".join(value.split()))


def heading_anchor(heading: str) -> str:
    """Name the place of a heading as MyST does, such as "what-the-prior-decides"."""
    return re.sub(r"\$.*?\$|[^\w\- ]", "", heading.lower()).replace(" ", "-")


def rough_count(number: float) -> str:
    """Word a count of people to two significant figures, for an estimate that can bear no more.

    Parameters
    ----------
    number : float
        The estimate.

    Returns
    -------
    str
        Such as "3,800".
    """
    two_figures = float(f"{round(number):.2g}")
    return f"{two_figures:z,.0f}"


def with_unit(text: str, unit: str) -> str:
    """A number of claims.csv as people read it. Dates and words stay as they are."""
    try:
        number = float(text)
    except ValueError:
        return text
    shown = f"{number:,.0f}" if abs(number) >= 1000 else text.replace("-", "−")
    if number == 1 and " " not in unit:
        unit = unit.removesuffix("s")
    return f"{shown}{unit}" if unit[:1] in ("", "%") else f"{shown} {unit}"


def with_dates_spelled(text: str) -> str:
    """The text with each 2020-03-08 as 8 March 2020."""
    return re.sub(r"\b20\d\d-\d\d-\d\d\b", lambda day: spell(as_day(day[0]), year=True), text)


def spelled(text: str, unit: str) -> str:
    """Any value of claims.csv as people read it: a number, a date or words."""
    return with_dates_spelled(with_unit(text, unit))


def span(low: str, high: str, unit: str) -> str:
    """Two ends of claims.csv as "2 to 14 days" or "5% to 9%"."""
    if low == high:
        return spelled(low, unit)
    return f"{spelled(low, unit if unit == '%' else '')} to {spelled(high, unit)}"


def range_in_words(row: Any) -> str:
    """What a row of claims.csv says of its range, or nothing if it has none."""
    low, high = (with_unit(end, row.unit) for end in (row.low, row.high))
    if not low:
        return ""
    if low == high:
        return with_dates_spelled(f"Everything that we tried gives {low}.")
    return with_dates_spelled(f"From {low} ({row.low_from}) to {high} ({row.high_from}).")


FILTERS: dict[str, Callable[..., str]] = {
    "as_text": as_text,
    "day": spell,
    "percent": lambda value, decimals=0: f"{value:z.{decimals}f}%",
    "range_in_words": range_in_words,
    "rough": rough_count,
    "span": span,
    "spelled": spelled,
    "whole": "{:z,.0f}".format,
    "with_dates_spelled": with_dates_spelled,
}
