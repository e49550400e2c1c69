"""From any layout to one with a column of dates and a column for each series."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from covlib.errors import InputError
from covlib.reading import spreadsheet
from covlib.reading.cells import is_spelt_date, month_number
from covlib.reading.flags import Pairs, flag, pairs
from covlib.reading.headers import COUNTED, DATE_PARTS, KNOWN, VALUES, is_known, roles_among, says
from covlib.reading.sheet import Sheet
from covlib.reading.spreadsheet import limit
from covlib.text import listed, name_key, quoted

_MOST_NAMES = 1000  # of a column's values that are looked at, to see if they name series


def keep_where(sheet: Sheet, where: Pairs | None) -> Sheet:
    """Apply ``--where``.

    Parameters
    ----------
    sheet
        The whole file.
    where
        Entries of the form HEADER=VALUE.

    Returns
    -------
    Sheet
        The rows that have, in each column named, one of the values named for it.
    """
    wanted: dict[str, list[str]] = {}
    for header, value in pairs(where, "Choose rows as HEADER=VALUE, such as sex=all"):
        wanted.setdefault(sheet.need(header), []).append(value)
    for header, values in wanted.items():
        present, kept = list(sheet.cells[header].unique()), []
        for value in values:
            same = [text for text in present if text.casefold() == value.casefold()]
            same = same or [text for text in present if _loosely(text) == _loosely(value)]
            if not same:
                raise InputError(
                    f"No row has {quoted(value)} in column {quoted(header)}. It has "
                    f"{listed(present)}."
                )
            kept += same
        sheet = sheet.with_cells(sheet.cells[sheet.cells[header].isin(kept)])
    return sheet


def _loosely(text: str) -> str:
    """A value as `--where` compares it. A code loses its leading zeros; none has 20 digits."""
    return str(int(text)) if text.isdecimal() and len(text) < 20 else name_key(text) or text


def with_dates_down(sheet: Sheet, given: Mapping[str, str]) -> Sheet:
    """Give a sheet one column of dates, if they run across or stand in parts.

    Parameters
    ----------
    sheet
        One region's rows.
    given
        The header of each role that the user has named.

    Returns
    -------
    Sheet
        With a row for each date, or unchanged if it had that.
    """
    if sheet.across:
        return _melted(sheet)
    parts = {p: h for p, names in DATE_PARTS.items() if (h := sheet.find(*names))}
    if "year" not in parts:
        return sheet
    cells = {part: sheet.cells[sheet.need(h)].str.removesuffix(".0") for part, h in parts.items()}
    if "month" in cells:
        cells["month"] = cells["month"].map({t: month_number(t) for t in cells["month"].unique()})
    # A column headed "date" or "week" is a part only if it holds small numbers.
    parts = {part: h for part, h in parts.items() if part == "year" or _is_short(cells[part])}
    usual = sheet.find(given["date"]) if given.get("date") else sheet.find(*KNOWN["date"])
    if usual not in (None, *parts.values()):  # whole dates stand beside the parts
        return sheet
    if {"month", "day"} <= set(parts):
        used, date = ["year", "month", "day"], cells["month"] + "-" + cells["day"]
    elif "week" in parts:
        used, date = ["year", "week"], "W" + cells["week"].str.zfill(2)
    elif "month" in parts and not any(map(is_spelt_date, sheet.cells.iloc[0])):
        used, date = ["year", "month"], cells["month"].str.zfill(2)
    else:
        return sheet
    used = [parts[part] for part in used]
    # A week keeps its header, which may say whose calendar it follows.
    header = str(usual) if usual in used and (given.get("date") or len(used) == 2) else "date"
    table = sheet.cells.drop(columns=used).assign(**{header: cells["year"] + "-" + date})
    return sheet.with_cells(table, f"The dates are put together from {listed(used)}.")


def _is_short(column: pd.Series) -> bool:
    """Whether most cells have one or two digits, as a day, a week or a month does."""
    return bool(column.str.fullmatch(r"\d\d?").mean() > 0.5)


def _melted(sheet: Sheet) -> Sheet:
    """Dates that run across become a column "date", and their cells a column "value"."""
    cells = sheet.cells
    dated = cells.columns.isin(sheet.across)
    labels = cells.loc[:, ~dated & ~cells.columns.isin(["date", "value"])]
    rows = len(cells) * dated.sum()
    limit(rows, spreadsheet.MAX_ROWS, "rows, once each date has its own. Choose some with --region")
    limit(rows * (labels.shape[1] + 2), spreadsheet.MAX_CELLS, "cells, once each date has its row")
    long = labels.iloc[np.arange(len(cells)).repeat(dated.sum())]
    # As objects, like all other cells: pandas' type for text is slower.
    long["date"] = pd.Series(np.tile(cells.columns[dated], len(cells)), long.index, object)
    long["value"] = pd.Series(cells.loc[:, dated].to_numpy().ravel(), long.index, object)
    return replace(sheet, cells=long, across=(), date="date")


def pivoted(sheet: Sheet, pivot: str | None, given: Mapping[str, str]) -> Sheet:
    """Give a long table a column for each of its series.

    Parameters
    ----------
    sheet
        One region's rows.
    pivot
        The headers of the names and of the counts, as NAMES=VALUES. By default they are looked for.
    given
        The header of each role that the user has named.

    Returns
    -------
    Sheet
        Each row stays, with its count under its name. A table that is not long is unchanged.
    """
    if pivot:
        ((names, values),) = pairs([pivot], "Give --pivot NAMES=VALUES, such as indicator=value")
        names, values, notes = sheet.need(names), sheet.need(values), []
        if names == values:
            raise InputError("--pivot takes two columns: one of names, and one of counts.")
    elif found := _plainly_long(sheet, given):
        names, values = found
        notes = [f"Read as a long table, as with {flag('pivot', names, values)}"]
    else:
        return sheet
    label, count = sheet.cells[names].to_numpy(), sheet.cells[values].to_numpy()
    headers = list(filter(None, dict.fromkeys(label)))
    rest = sheet.cells.drop(columns=[names, values, *headers], errors="ignore")
    width = len(headers) + rest.shape[1]
    limit(width, spreadsheet.MAX_COLUMNS, "columns, once each name has its own")
    limit(width * len(rest), spreadsheet.MAX_CELLS, "cells, once each name has its column")
    spread = {header: np.where(label == header, count, "") for header in headers}
    table = pd.concat([rest, pd.DataFrame(spread, rest.index, dtype=object)], axis="columns")
    return sheet.with_cells(table, *notes)


def _plainly_long(sheet: Sheet, given: Mapping[str, str]) -> tuple[str, str] | None:
    """The columns of names and of counts, if there are no counts under a header of their own."""
    asked = [header for role, header in given.items() if role in COUNTED and header]
    if not (values := sheet.find(*VALUES)) or values not in sheet.labels:
        return None
    if any(map(sheet.find, asked)) or any(map(is_known, sheet.labels)):
        return None
    keys, merits = set(map(name_key, asked)), {}
    for header in sheet.labels:
        names = [name for name in sheet.cells[header].unique()[:_MOST_NAMES] if name[:1].isalpha()]
        hinted = roles_among(names)
        known = sum(is_known(name) or name_key(name) in keys for name in names)
        if (known or hinted >= (1 if says(header, "measure") else 2)) and not says(header, "place"):
            merits[header] = (known, hinted)
    return (max(merits, key=lambda header: merits[header]), values) if merits else None
