"""The flags of every command that reads a file. Each is an argument of `read_counts`."""

import argparse
from collections.abc import Iterable

from covlib.errors import InputError


def add_reading(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--start", metavar="DATE", help="first day, such as 2020-09-01")
    add("--end", metavar="DATE", help="last day")
    add(
        "--column",
        action="append",
        dest="columns",
        metavar="ROLE=HEADER",
        help="name a column: date, region, home, active, ward, hospital, icu, dead, new_deaths, "
        "cases, new_cases, admissions or icu_admissions; may be repeated",
    )
    add(
        "--mask",
        action="append",
        metavar="DAYS",
        help="leave out DATE, DATE..DATE or ROLE=DATE; may be repeated",
    )
    orders = ("day-first", "month-first", "year-first", "mmwr")
    add("--dates", choices=orders, help="how to read 01/02/2020, or that weeks are the CDC's")
    add("--decimal", choices=("point", "comma"), help="how to read 1.234, if no row settles it")
    add("--encoding", metavar="NAME", help="of a file that is not Unicode (cp1252)")
    add("--sheet", metavar="NAME", help="the sheet of a workbook (the first with dates)")
    add(
        "--where",
        action="append",
        metavar="HEADER=VALUE",
        help="keep only those rows; may be repeated",
    )
    add(
        "--pivot",
        metavar="NAMES=VALUES",
        help="make a column of each name in the column NAMES, from the counts in VALUES",
    )
    add("--sum", action="store_true", default=None, help="add up the rows that share a date")
    add("--absent", choices=["zero"], help="read a day with no row, or no new count, as none")
    for flag, what in (
        ("--spread", "share it among the earlier days"),
        ("--remove", "take it out"),
    ):
        text = f"a dump in a running total: {what}; may be repeated"
        add(flag, action="append", metavar="[ROLE=]DATE", help=text)


def refuse_without_file(reading: Iterable[str], *of_bulletin: str) -> None:
    """Refuse the flags that were given, but for those that the bulletin takes too."""
    if unused := sorted(set(reading) - set(of_bulletin)):
        raise InputError(f"--{unused[0].replace('columns', 'column')} needs a FILE to read.")
