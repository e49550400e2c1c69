"""The way in: open a user's file once, and read any of its regions."""

from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

from covlib.dates import Day
from covlib.errors import InputError
from covlib.reading import shapes
from covlib.reading.findings import Finding as Finding
from covlib.reading.flags import DayList, Pairs
from covlib.reading.options import Options
from covlib.reading.places import RegionIndex
from covlib.reading.result import Counts as Counts
from covlib.reading.roles import date_header
from covlib.reading.spreadsheet import Source as Source
from covlib.reading.spreadsheet import read_sheet
from covlib.reading.steps import MAX_COUNT as MAX_COUNT
from covlib.reading.steps import SERIES as SERIES
from covlib.reading.steps import read_rows


def read_counts(
    source: Source,
    region: str | None = None,
    columns: Pairs | None = None,
    *,
    start: Day | None = None,
    end: Day | None = None,
    mask: DayList = None,
    dates: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    where: Pairs | None = None,
    pivot: str | None = None,
    sum: bool = False,
    absent: str | None = None,
    spread: DayList = None,
    remove: DayList = None,
    as_of: Day | None = None,
    tally: bool = False,
    week_starts: bool = False,
    zeros: str | None = None,
) -> Counts:
    """Read one region's counts from a table, and check them.

    Parameters
    ----------
    source
        The path of a CSV, TSV, xlsx or Parquet file, or a DataFrame.
    region
        A name or a code, if the table has several regions.
    columns
        The header of each role that is not recognised, such as ``{"dead": "obitos"}``. An empty
        header drops its role. The manual's page on files lists the roles. ILINet's rate needs
        ``{"rate": "unweighted_ili"}``, and InfluNet's sentinel counts need
        ``{"new_cases": "number_cases", "denominator": "population"}``.
    start, end
        The first and last day to keep, such as "2020-09-01".
    mask
        Reports to leave out, each as "DATE", "DATE..DATE" or "ROLE=DATE". A masked new count
        becomes a gap, and is estimated like any other.
    dates
        "day-first", "month-first" or "year-first", where 01/02/2020 could be either; or "mmwr" for
        the CDC's weeks.
    decimal
        "point" or "comma", where 1.234 could be either.
    encoding
        That of a text file that is neither Unicode nor Windows-1252.
    sheet
        The sheet of a workbook. By default, the first with dates.
    where
        Keep only the rows with these values, such as ``{"sex": "all"}``.
    pivot
        "NAMES=VALUES": make a series of each name in one column, from the counts in another.
    sum
        Add up the rows that share a date, such as age groups. Rates, different indicators and rows
        that plainly hold the total of the others are refused. A row that was pasted in twice counts
        once. A level or a running total is left out on a day that lacks a part, unless `absent` is
        given.
    absent
        "zero": a day with no row, or no new count, had none.
    spread, remove
        "DATE" or "ROLE=DATE" of a dump in a running total, to share among the earlier days in
        proportion to their rises, or to take out. Only what exceeds the usual rise is moved.
    as_of
        Read a file of versions as it stood on this day.
    tally
        Count the rows of each date, for a list with a row a person. They are new cases, unless
        `columns` gives the column "rows" another role.
    week_starts
        The date of a weekly row is the first day of its week, not the last. It is not needed if the
        header says so.
    zeros
        "real": a zero is a count, never a missing report.

    Returns
    -------
    Counts
        The series. Its `cautions` hold every guess that could change an answer.

    Raises
    ------
    InputError
        If the table cannot be read, or can be read in two ways. The message gives the flags, each
        of which is a keyword here.

    Examples
    --------
    >>> import pandas as pd
    >>> table = pd.DataFrame({"dia": ["30/03/2020", "31/03/2020"], "obitos_novos": [21, 20]})
    >>> counts = read_counts(table, columns={"new_deaths": "obitos_novos"})
    >>> counts.series["dead"].tolist()
    [21.0, 41.0]
    >>> counts.cautions
    []
    """
    keywords = {name: v for name, v in locals().items() if name not in ("source", "region")}
    options = Options(**keywords)
    name, place, rows = _opened(source, options).select(str(region or ""), options.sum)
    return read_rows(name, place, rows, options)


def read_regions(
    source: Source, regions: Iterable[str] | None = None, **reading: Any
) -> dict[str, Callable[[], Counts]]:
    """Open a table once, and prepare to read several of its regions.

    Parameters
    ----------
    source
        As for `read_counts`.
    regions
        Names or codes, or "all".
    **reading
        The other keywords of `read_counts`.

    Returns
    -------
    dict
        For each region's name, a call that gives its `Counts`, so that one can fail alone. It
        holds only that region's rows, and can be sent to another process.
    """
    options = Options(**reading)
    index = _opened(source, options)
    wanted = [regions] if isinstance(regions, str) else list(regions or ())
    everything = "all" in map(str.lower, wanted)
    asked: list[str] = []
    for region in wanted:
        asked += index.names() if region.lower() == "all" else [region]
    jobs: dict[str, Callable[[], Counts]] = {}
    for region in asked or [""]:
        name, place, rows = index.select(region, options.sum, alone=not everything)
        if len(asked) > 1 and not place:
            raise InputError("No column is known to hold regions: give --column region=HEADER.")
        jobs.setdefault(name or rows.name, partial(read_rows, name, place, rows, options))
    return jobs


def _opened(source: Source, options: Options) -> RegionIndex:
    """Do what is the same for every region: open the table, find its dates and group its rows."""
    sheet = read_sheet(source, options.encoding, options.sheet, options.given.values())
    sheet = shapes.keep_where(sheet.with_cells(sheet.cells, *options.notes), options.where)
    if not sheet.across:  # or they are turned region by region: all at once may be too many
        sheet = shapes.with_dates_down(sheet, options.given)
        sheet = replace(sheet, date=date_header(sheet, options.given))
        if options.absent:
            with suppress(InputError):  # a region reports its own bad dates
                sheet = replace(sheet, last_day=sheet.dated_rows([], options.dates, [])[1].max())
    return RegionIndex(sheet, options.given.get("region"))
