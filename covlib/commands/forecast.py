"""`covlib forecast`: how many beds, and how many deaths, in the next four weeks?"""

import argparse
import io
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from covlib.commands.figures import write_figure
from covlib.commands.regions import for_each_region
from covlib.commands.tracking import Sources, add_tracking, find_sources
from covlib.dates import spell
from covlib.files import writing_to
from covlib.publishing.tables import write_csv
from covlib.reading.counts import Counts
from covlib.text import plain
from covlib.tracking.delays import assumed_timings, generation_time, timings
from covlib.tracking.forecasting import LIMIT, Forecast, capacities, forecast
from covlib.tracking.reports import TooFewCountsError
from covlib.tracking.reproduction import estimate_rt
from covlib.tracking.scores import LEVELS
from covlib.tracking.wording import about, percent


@dataclass(frozen=True)
class _Result:
    forecast: Forecast
    tables: dict[str, str]  # as CSV
    lines: list[str]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_tracking(parser)
    parser.add_argument(
        "--capacity",
        action="append",
        metavar="TARGET=N",
        help="add the chance of exceeding it, as in icu=120; may be repeated",
    )


def run(
    out: Path,
    data: str,
    force: bool,
    file: str | None = None,
    regions: list[str] | None = None,
    generation: str | None = None,
    delays: list[str] | None = None,
    stays: list[str] | None = None,
    capacity: list[str] | None = None,
    **reading: Any,
) -> None:
    generation_time(generation), timings(delays, stays)  # refused early
    limits = capacities(capacity)
    sources = find_sources(file, regions, data, force, reading, hasty=True)
    assumed = {"delays": delays, "stays": stays, "force": True}
    job = partial(_forecast, limits, assumed, generation, sources.several, sources.simulated)
    results = _in_parallel(job, sources)

    from covlib.tracking.figures import fan_figure, fans_by_region

    forecasts = {name: result.forecast for name, result in results.items()}
    title, first = sources.title(results), next(iter(results.values()))
    with writing_to(out, file) as ready:
        for stem, text in first.tables.items():
            header = text.partition("\n")[0] + "\n"
            with (ready / f"{stem}.csv").open("w", encoding="utf-8", newline="") as table:
                table.write(header)
                table.writelines(r.tables[stem].removeprefix(header) for r in results.values())
        several = len(results) > 1
        draw = (
            partial(fans_by_region, forecasts) if several else partial(fan_figure, first.forecast)
        )
        write_figure(partial(draw, limits, title), ready / "forecast.png", sources.simulated)

    sources.warn({name: result.cautions for name, result in forecasts.items()})
    print(title, *(line for result in results.values() for line in result.lines), sep="\n")
    used = {name: timing for f in forecasts.values() for name, timing in f.timings.items()}
    print(assumed_timings(used), LIMIT)
    print(f"Wrote {', '.join(f'{stem}.csv' for stem in first.tables)} and forecast.png to {out}")


def _in_parallel(
    job: Callable[[Callable[[], Counts]], _Result], sources: Sources
) -> dict[str, _Result]:
    workers = min(len(sources.readers) // 2, 8)
    if workers > 1:
        import joblib  # one region does without it

        workers = min(workers, joblib.cpu_count())
    if workers < 2:
        return for_each_region({name: partial(job, read) for name, read in sources.readers.items()})
    pool = ProcessPoolExecutor(workers)
    try:
        return for_each_region(
            {name: pool.submit(job, read).result for name, read in sources.readers.items()}
        )
    finally:
        pool.shutdown(cancel_futures=True)


def _forecast(
    limits: dict[str, float],
    assumed: dict[str, Any],
    generation: str | None,
    several: bool,
    simulated: bool,
    read: Callable[[], Counts],
) -> _Result:
    counts = read()
    result = forecast(counts, **assumed)
    chances = {target: result.chance_above(target, limit) for target, limit in limits.items()}
    marks = {"location": _location(result), "simulated": simulated}
    tables = {
        "forecast": _hubverse(result, False, simulated),
        "backtest": _hubverse(result, True, simulated),
        "scores": _csv(result.scores.assign(**marks)),
    }
    if chances:
        above = pd.concat(chances, names=["target"]).rename("chance_above").reset_index()
        tables["capacity"] = _csv(above.assign(capacity=above["target"].map(limits), **marks))
    if several:
        return _Result(result, tables, [_one_line(result, limits, chances)])
    try:
        estimate = estimate_rt(counts, generation=generation, **assumed)
        growth = f"{estimate.answer} Generation time: {estimate.generation} days."
    except TooFewCountsError as error:  # deaths can be forecast before they tell any day's Rt
        growth = str(error)
    return _Result(result, tables, [growth, *_in_full(result, limits)])


def _in_full(result: Forecast, limits: dict[str, float]) -> Iterator[str]:
    table = result.worded(limits)
    rows = [[str(result.origin.year), *table.columns], *map(list, table.itertuples())]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    yield ""
    for name, *cells in rows:
        yield "  ".join([name.ljust(widths[0]), *map(str.rjust, cells, widths[1:])])
    yield "\nTrack record on these counts, by weighted interval score:"
    alike: dict[str, list[str]] = {}
    for target, line in result.record.items():
        alike.setdefault(line, []).append(target)
    yield from (f"  {', '.join(targets)}: {line}" for line, targets in alike.items())
    yield ""


def _one_line(result: Forecast, limits: dict[str, float], chances: dict[str, pd.Series]) -> str:
    ends, parts = result.table.xs(4, level="horizon"), []
    for target in [
        name for name in ends.index if name in ("ward", "icu", "deaths", *limits)
    ] or ends.index:
        ratio = result.overall.at[target, "relative_wis"]
        notes = "no record" if pd.isna(ratio) else f"error {ratio:.2f} of a flat line's"
        notes = "a flat line was better" if ratio >= 100 else notes
        if target in chances:
            notes += f", chance above {limits[target]:,.10g} {percent(chances[target].iloc[-1])}"
        median, low, high = ends.loc[target, ["median", "low", "high"]]
        parts.append(f"{target} {about(median)} ({about(low)}-{about(high)}), {notes}")
    day = spell(ends["target_end_date"].iloc[0], year=True)
    return f"{plain(result.name)}, {day}: {'; '.join(parts)}"


def _location(result: Forecast) -> str:
    """The whole name, on one line as `_hubverse` needs it."""
    return " ".join(result.name.splitlines())


def _csv(table: pd.DataFrame) -> str:
    text = io.StringIO()
    write_csv(table, text, digits=6)
    return text.getvalue()


def _hubverse(result: Forecast, backtest: bool, simulated: bool) -> str:
    """`Forecast.hubverse` as CSV, in a tenth of the time that pandas takes over its many rows."""
    labels, values = result.quantiles(backtest)
    header, *starts = _csv(labels.assign(location=_location(result))).splitlines()
    name, mark = (",simulated", ",True") if simulated else ("", "")
    rows = "".join(f"{{0}},{p:g},{{{place}:.2f}}{mark}\n" for place, p in enumerate(LEVELS, 1))
    lines = (rows.format(start, *row) for start, row in zip(starts, values.tolist(), strict=True))
    return f"{header},output_type_id,value{name}\n{''.join(lines)}"
