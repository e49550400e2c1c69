"""`covlib rt`: is it growing? It loads neither the solver nor SymPy."""

import argparse
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from covlib.commands.figures import write_figure
from covlib.commands.regions import for_each_region, stacked
from covlib.commands.tracking import add_tracking, find_sources
from covlib.files import writing_to
from covlib.publishing.tables import write_csv
from covlib.reading.counts import Counts
from covlib.text import plain
from covlib.tracking.delays import assumed_timings, generation_time, timings
from covlib.tracking.reproduction import RtEstimate, estimate_rt


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_tracking(parser)


def run(
    out: Path,
    data: str,
    force: bool,
    file: str | None = None,
    regions: list[str] | None = None,
    generation: str | None = None,
    delays: list[str] | None = None,
    stays: list[str] | None = None,
    **reading: Any,
) -> None:
    law = generation_time(generation)
    timings(delays, stays)  # refused before anything is read

    def estimate(read: Callable[[], Counts]) -> RtEstimate:
        return estimate_rt(read(), generation=law, delays=delays, stays=stays, force=True)

    sources = find_sources(file, regions, data, force, reading)
    results = for_each_region({name: partial(estimate, r) for name, r in sources.readers.items()})

    from covlib.tracking.figures import rt_by_region, rt_figure

    title, first = sources.title(results), next(iter(results.values()))
    table = stacked({name: result.table for name, result in results.items()})
    extras = ["doubtful", "chance_growing"]
    table = table[[*table.columns.drop(extras), *extras]].assign(simulated=sources.simulated)
    with writing_to(out, file) as ready:
        write_csv(table, ready / "rt.csv", digits=5)
        draw = partial(rt_by_region, results) if len(results) > 1 else partial(rt_figure, first)
        write_figure(partial(draw, title), ready / "rt.png", sources.simulated)

    sources.warn({name: result.cautions for name, result in results.items()})
    print(title)
    for name, result in results.items():
        print(f"{plain(name)}: " * (len(results) > 1) + result.answer)
    print("Later days are provisional: most of their infections are not yet reported.")
    used = {name: timing for r in results.values() for name, timing in r.timings.items()}
    print(f"Generation time: {law} days. {assumed_timings(used)}")
    print(f"Wrote rt.csv and rt.png to {out}")
