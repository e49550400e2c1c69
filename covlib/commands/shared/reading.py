"""The flags of every command that reads a file. Each is an argument of `read_counts`."""

import argparse
from collections.abc import Iterable
from functools import partial

from covlib.errors import InputError
from covlib.reading.headers import ROLES
from covlib.reading.options import CHOICES


def add_reading(parser: argparse.ArgumentParser) -> None:
    """Give a command the reading flags.

    Parameters
    ----------
    parser
        The command's. A flag that is not given is left None.
    """
    add = parser.add_argument_group("how to read the file").add_argument
    switch = partial(add, action="store_true", default=None)

    def repeatable(flag: str, form: str, meaning: str, dest: str | None = None) -> None:
        add(flag, action="append", dest=dest, metavar=form, help=f"{meaning}; may be repeated")

    add("--start", metavar="DATE", help="first day, such as 2020-09-01")
    add("--end", metavar="DATE", help="last day")
    roles = ", ".join(ROLES)
    repeatable("--column", "ROLE=HEADER", f"name the column of a role ({roles})", dest="columns")
    repeatable("--mask", "DAYS", "leave out DATE, DATE..DATE or ROLE=DATE")
    add(
        "--dates", choices=CHOICES["dates"], help="how to read 01/02/2020; mmwr for the CDC's weeks"
    )
    add("--decimal", choices=CHOICES["decimal"], help="how to read 1.234, if no row settles it")
    add("--encoding", metavar="NAME", help="of a text file that is not Unicode (default: cp1252)")
    add("--sheet", metavar="NAME", help="the sheet of a workbook (default: the first with dates)")
    repeatable("--where", "HEADER=VALUE", "keep only those rows")
    pivot = "make a column of each name in the column NAMES, from the counts in VALUES"
    add("--pivot", metavar="NAMES=VALUES", help=pivot)
    switch("--sum", help="add up the rows that share a date")
    add("--absent", choices=CHOICES["absent"], help="read a day with no row or no new count as 0")
    add("--zeros", choices=CHOICES["zeros"], help="a zero is a count, never a missing report")
    add("--as-of", metavar="DATE", help="read a file of versions as it stood that day")
    switch("--tally", help="count the rows of each date, for a list with a row a person")
    switch("--week-starts", help="a weekly row's date is its first day")
    repeatable("--spread", "[ROLE=]DATE", "share a dump in a running total among the earlier days")
    repeatable("--remove", "[ROLE=]DATE", "take a dump out of a running total")


def refuse_without_file(reading: Iterable[str], *of_bulletin: str) -> None:
    """Refuse reading flags that were given with no file to read.

    Parameters
    ----------
    reading
        The keywords of the flags that were given.
    *of_bulletin
        Those that the book's bulletin takes too.
    """
    if unused := sorted(set(reading) - set(of_bulletin)):
        name = unused[0].replace("columns", "column").replace("_", "-")
        raise InputError(f"--{name} needs a FILE to read.")
