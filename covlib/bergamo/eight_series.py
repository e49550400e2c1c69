"""A user's own copy of the eight daily series that SIAT³HE is fitted to."""

import os
import re

import pandas as pd

from covlib.bergamo.model import MEASURES, SYMBOLS
from covlib.errors import InputError
from covlib.reading.spreadsheet import read_sheet

_OPTIONAL = ("infections", "onsets")  # they can be rebuilt from admissions
_FEWEST_DAYS, _MOST_DAYS = 21, 366  # enough to show a wave's shape, and too few for several
_PLAIN_FORM = "Write dates as 2020-03-31, and numbers as 1234 or 1234.56."


def read_eight_series(file: str | os.PathLike[str]) -> tuple[pd.DataFrame, list[str]]:
    """Read and check a file of the series that the paper fits.

    Parameters
    ----------
    file : str or path
        CSV, TSV or xlsx, with a date column and the columns of `SYMBOLS` under either name.

    Returns
    -------
    series : pandas.DataFrame
        The counts on consecutive days, with NaN where one is missing.
    notes : list of str
        How the file was read.
    """
    sheet = read_sheet(file)
    date = sheet.find("date", "data", "day")
    headers = {name: sheet.find(name, symbol) for name, symbol in SYMBOLS.items()}
    wanted = {"date": date, **headers}
    lacking = [name for name, header in wanted.items() if not header and name not in _OPTIONAL]
    if lacking or not date:
        raise InputError(
            f"The file has no column named {', '.join(lacking)}. It needs date, "
            f"{', '.join(name for name in SYMBOLS if name not in _OPTIONAL)}."
        )
    names = {header: name for name, header in headers.items() if header}
    try:
        table = sheet.by_date(date, list(names), counts=False).rename(columns=names)
    except InputError as error:  # a chapter has none of the options that the reader suggests
        raise InputError(re.sub("Give --.*", _PLAIN_FORM, str(error))) from None
    if table.index.has_duplicates:
        twice = table.index[table.index.duplicated()][0]
        raise InputError(f"The file has more than one row for {twice:%Y-%m-%d}.")
    first, last = table.index[[0, -1]]
    if (last - first).days >= _MOST_DAYS:
        raise InputError(
            f"The file runs from {first:%Y-%m-%d} to {last:%Y-%m-%d}. "
            f"The model describes one wave: keep at most {_MOST_DAYS} days."
        )
    for name, column in table.items():
        _check(str(name), column.dropna())
    return table.asfreq("D"), [note for note in sheet.notes if "--encoding" not in note]


def _check(name: str, counts: pd.Series) -> None:
    if len(counts) < _FEWEST_DAYS:
        raise InputError(
            f"The series {name!r} has {len(counts)} days with a count, and needs {_FEWEST_DAYS}."
        )
    if name != "deaths" and counts.min() < 0:  # excess deaths can be negative
        raise InputError(f"The series {name!r} is negative on {counts.idxmin():%Y-%m-%d}.")
    if MEASURES[name].daily and counts.is_monotonic_increasing and counts.nunique() > 2:
        raise InputError(
            f"The series {name!r} never falls, so it looks like a running total. "
            "Give each day's new count."
        )
