"""The assumptions, counts and output of `covlib rt` and `forecast`. `fit` reads files here too."""

import sys
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from covlib.commands.check import describe
from covlib.commands.shared.output import publish
from covlib.commands.shared.regions import Sources, are_several, bulletin_areas, refuse_without_file
from covlib.datasets.sources import choose_data
from covlib.reading.counts import Counts, read_counts, read_regions
from covlib.text import plain
from covlib.tracking.assumptions import Assumptions
from covlib.tracking.labels import about
from covlib.tracking.regions import Regions
from covlib.tracking.reports import bulletin_counts


def read_flags(data: str, force: bool, **flags: Any) -> tuple[Assumptions, Sources]:
    """What the flags of both commands ask for. Wrong ones are refused before anything is read.

    Without a file, the regions are the bulletin's, which runs to its end unless told. `data`
    applies only to the bulletin: a file is never replaced by the sample.
    """
    durations = {name: flags.pop(name, None) for name in ("generation", "delays", "stays")}
    assumed = Assumptions(flags.pop("disease", None), **durations)
    file, regions = flags.pop("file", None), flags.pop("regions", None)
    if file is not None:
        return assumed, file_sources(file, regions, force, flags)
    refuse_without_file(flags, "start", "end", "mask", "spread", "remove", "zeros")
    areas, data = bulletin_areas(regions), choose_data(data, ["bulletin"]).announce().data
    readers = {name: partial(_bulletin, name, data, flags) for name in areas}
    return assumed, Sources(readers, are_several(regions), simulated=data == "sample")


def file_sources(
    file: str, regions: list[str] | None, force: bool, reading: dict, secird: bool = False
) -> Sources:
    """The regions of a file. A single one is described on standard error as it is read.

    Parameters
    ----------
    file, regions, force
        The flags of those names.
    reading : dict
        The flags for `read_counts`.
    secird : bool
        As for `describe`.

    Returns
    -------
    Sources
    """
    readers, several = read_regions(file, regions, **reading), are_several(regions)
    vet = partial(vetted, several=several, force=force, secird=secird)
    return Sources({name: partial(vet, read) for name, read in readers.items()}, several, file)


def vetted(read: Callable[[], Counts], several: bool, force: bool, secird: bool) -> Counts:
    """Read one region's counts, describe them unless it is one of many, and refuse blocked ones."""
    counts = read()
    if not several:
        print(describe(counts, secird), file=sys.stderr)
    counts.refuse_if_blocked(force)
    return counts


def publish_results(
    command: str, results: Regions, tables: dict, out: Path, sources: Sources, digits: int
) -> str:
    """`publish` with any ranking and the results' own figure, and then print the title."""
    title = sources.title(results)
    if sources.several:
        tables = tables | {f"{command}_ranking": results.table}
    drawn = results if len(results) > 1 else replace(results.first, name=title)
    wrote = publish(command, tables, drawn.plot, out, sources, title, digits)
    print(title)
    return wrote


def ranking(results: Regions, columns: dict[str, str]) -> str:
    """The answer for many regions, and some `columns` of their table under the given headings."""
    table = results.table[list(columns)].rename(plain).rename(columns=columns).rename_axis(None)
    return f"{results.answer}\n\n{table.to_string(float_format=_brief, na_rep='-')}\n"


def _brief(number: float) -> str:
    if number >= 10:
        return about(number)
    return f"{number:.2f}" if number >= 0.1 else f"{number:.2g}"


def _bulletin(name: str, data: str, reading: dict[str, Any]) -> Counts:
    return read_counts(bulletin_counts(name, reading.get("end"), data).table, name, **reading)
