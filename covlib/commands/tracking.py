"""What `covlib rt` and `covlib forecast` share: their flags, their counts and their output."""

import argparse
import sys
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

from covlib.commands.check import describe
from covlib.commands.options import add_output
from covlib.commands.reading import add_reading, refuse_without_file
from covlib.commands.regions import add_regions, are_several, bulletin_areas
from covlib.datasets.sources import choose_data
from covlib.reading.counts import Counts, read_counts, read_regions
from covlib.reading.wording import listed
from covlib.text import plain
from covlib.tracking.delays import DELAYS, GENERATION, STAYS
from covlib.tracking.reports import bulletin_counts


def add_tracking(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("file", nargs="?", help="your CSV, TSV or xlsx file (the book's bulletin)")
    add_output(parser)
    add(
        "--generation",
        metavar="MEAN,SD",
        help=f"days from one infection to the next ({GENERATION.mean:g},{GENERATION.sd:g})",
    )
    for flag, what, usual in (
        ("delay", "from infection to a report, or to a bed", DELAYS),
        ("stay", "in a bed", STAYS),
    ):
        defaults = ", ".join(f"{name}={law.mean:g}" for name, law in usual.items())
        text = f"days {what} ({defaults}); may be repeated"
        add(f"--{flag}", action="append", dest=f"{flag}s", metavar="ROLE=MEAN[,SD]", help=text)
    add("--force", action="store_true", help="use a column that the checks refuse")
    add_regions(parser)
    add_reading(parser)


@dataclass(frozen=True)
class Sources:
    """A call that reads each region that was asked for."""

    readers: dict[str, Callable[[], Counts]]
    several: bool
    simulated: bool

    def title(self, names: Iterable[str]) -> str:
        first, *others = names
        subject = f"{len(others) + 1} regions" if others else plain(first)
        return subject + ", SIMULATED data" * self.simulated

    def warn(self, cautions: Mapping[str, list[str]]) -> None:
        regions: dict[str, list[str]] = {}
        for name, lines in cautions.items():
            for line in lines:
                regions.setdefault(line, []).append(name)
        for line, names in regions.items():
            print(f"Warning: {f'{listed(names, 6)}: ' * self.several}{line}", file=sys.stderr)


def find_sources(
    file: str | None,
    regions: list[str] | None,
    data: str,
    force: bool,
    reading: dict[str, Any],
    hasty: bool = False,
) -> Sources:
    """The regions of a file, or else of the bulletin, which runs to its end unless told.

    With `hasty`, many areas of the bulletin are not checked for odd days.
    """
    several = are_several(regions)
    if file is not None:
        readers = read_regions(file, regions, **reading)
        checked = {name: partial(_checked, read, force, several) for name, read in readers.items()}
        return Sources({**checked}, several, simulated=False)
    refuse_without_file(reading, "start", "end", "mask", "spread", "remove")
    areas, data = bulletin_areas(regions), choose_data(data, ["bulletin"]).announce().data
    readers = {name: partial(_bulletin, name, data, reading, hasty and several) for name in areas}
    return Sources(readers, several, data == "sample")


def _checked(read: Callable[[], Counts], force: bool, quiet: bool) -> Counts:
    counts = read()
    if not quiet:
        print(describe(counts, secird=False), file=sys.stderr)
    if not force:
        counts.refuse_if_blocked()
    return counts


def _bulletin(name: str, data: str, reading: dict[str, Any], hasty: bool) -> Counts:
    counts = bulletin_counts(name, reading.get("end"), data)
    if hasty and set(reading) <= {"end"}:  # the reader would only add its findings
        return counts
    return read_counts(counts.table, name, **reading)
