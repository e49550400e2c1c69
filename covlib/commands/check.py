"""`covlib check`: a file as it is understood. It loads neither the solver nor Matplotlib."""

import argparse
import sys
from typing import Any

from covlib.commands.reading import add_reading
from covlib.commands.regions import add_regions, are_several, for_each_region, stacked
from covlib.errors import InputError
from covlib.publishing.tables import write_csv
from covlib.reading.counts import Counts, read_regions
from covlib.reading.findings import told_once
from covlib.reading.repairs import ADDED_UP
from covlib.reading.wording import listed
from covlib.text import quoted


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", help="a CSV, TSV or xlsx file")
    add_regions(parser, "the region to read, if the file has several")
    add_reading(parser)


def run(file: str, regions: list[str] | None = None, **reading: Any) -> None:
    results = for_each_region(read_regions(file, regions, **reading))
    tables = {name: counts.table for name, counts in results.items()}
    several = are_several(regions)
    write_csv(stacked(tables) if several else next(iter(tables.values())), sys.stdout, digits=12)
    sys.stdout.flush()
    print("\n\n".join(map(describe, results.values())), file=sys.stderr)
    refusals = []
    for name, counts in results.items():
        try:
            counts.refuse_if_blocked()
        except InputError as error:
            refusals.append(f"{quoted(name)}: {error}" if several else str(error))
    if refusals:
        raise InputError("\n".join(refusals))


def describe(counts: Counts, secird: bool = True) -> str:
    """What was read, and each kind of finding but those that refuse a fit.

    Only `secird` wants certain series, and the level of a total.
    """
    first, last = counts.table.index[[0, -1]]
    roles = ", ".join(f"{role} = {quoted(header)}" for role, header in counts.columns.items())
    lines = [
        f"Read {quoted(counts.name)}: {len(counts.table)} dates, {first.date()} to {last.date()}.",
        f"Columns: {roles}.",
    ]
    if counts.unused:
        lines.append(f"Not used: {listed(counts.unused)}.")
    absent = [name for name, series in counts.table.items() if series.isna().all()]
    if absent and secird:
        lines.append(f"No series for {', '.join(absent)}. --column ROLE=HEADER names a column.")
    findings = [f for f in counts.findings if secird or f.message != ADDED_UP]
    lines += told_once(finding for finding in findings if not finding.blocks)
    return "\n".join(lines if findings else [*lines, "Nothing odd was found."])
