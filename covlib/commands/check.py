"""`covlib check`: a file as it is understood. It loads neither the solver nor Matplotlib."""

import sys
from typing import Any

from covlib.commands.shared.regions import are_several, for_each_region, stacked
from covlib.errors import InputError
from covlib.publishing.tables import write_csv
from covlib.reading.counts import Counts, read_regions
from covlib.reading.findings import told_once
from covlib.reading.repairs import ADDED_UP
from covlib.text import listed, quoted


def run(file: str, regions: list[str] | None = None, **reading: Any) -> None:
    """Print the table as it is understood, and its findings on standard error.

    Parameters
    ----------
    file
        The file's path.
    regions
        Names or codes, or "all".
    **reading
        The keywords of `read_counts`.
    """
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


def check_command(file: str, region: str | None = None, **reading: Any) -> None:
    """Do as `run`, for one region. This is its first released form.

    Parameters
    ----------
    file, region, **reading
        As for `read_counts`.
    """
    run(file, [region] if region else None, **reading)


def describe(counts: Counts, secird: bool = True) -> str:
    """Say what was read, and what was found: routine notes, then cautions, then advice.

    Findings that refuse a fit are left to `Counts.refuse_if_blocked`.

    Parameters
    ----------
    counts
        What was read.
    secird
        False for Rt and forecasts. They need no particular series, nor the level of a total, and
        they show the cautions beside their own answer.

    Returns
    -------
    str
        A line for each.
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
    advice = [f for f in findings if f.kind == "unused"]
    lines += told_once(f for f in findings if not f.is_caution(last) and f not in advice)
    doubts = told_once(f for f in findings if f.is_caution(last) and not f.blocks)
    lines += [f"Warning: {line}" for line in doubts if secird] + told_once(advice)
    return "\n".join(lines if findings else [*lines, "Nothing odd was found."])
