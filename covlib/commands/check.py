"""`covlib check`: a file as it is understood. It loads neither the solver nor Matplotlib."""

import argparse
import sys
from typing import Any

from covlib.commands.reading import add_reading
from covlib.reading.counts import Counts, read_counts
from covlib.text import quoted


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", help="a CSV, TSV or xlsx file")
    parser.add_argument("--region", help="the region to read, if the file has several")
    add_reading(parser)


def run(file: str, **reading: Any) -> None:
    counts = read_counts(file, **reading)
    print(counts.table.to_csv(float_format="%.12g", lineterminator="\n"), end="", flush=True)
    print(describe(counts), file=sys.stderr)
    counts.refuse_if_blocked()


def describe(counts: Counts) -> str:
    """What was read, and each finding but those that refuse a fit."""
    first, last = counts.table.index[[0, -1]]
    roles = ", ".join(f"{role} = {quoted(header)}" for role, header in counts.columns.items())
    lines = [
        f"Read {quoted(counts.name)}: {len(counts.table)} dates, {first.date()} to {last.date()}.",
        f"Columns: {roles}.",
    ]
    if absent := [name for name, series in counts.table.items() if series.isna().all()]:
        lines.append(f"No series for {', '.join(absent)}. --column ROLE=HEADER names a column.")
    lines += [str(finding) for finding in counts.findings if not finding.blocks]
    return "\n".join(lines if counts.findings else [*lines, "Nothing odd was found."])
