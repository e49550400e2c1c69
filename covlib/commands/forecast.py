"""`covlib forecast`: how many beds, admissions and deaths in the next four weeks?"""

from collections.abc import Callable, Iterator
from functools import cache, partial
from pathlib import Path
from typing import Any

import pandas as pd

from covlib.commands.shared.output import as_csv
from covlib.commands.shared.regions import in_parallel, stacked, warn
from covlib.commands.shared.tracking import publish_results, ranking, read_flags
from covlib.tracking.forecasting import forecast_regions
from covlib.tracking.forecasts import HINDSIGHT, REAL_TIME, Forecast, capacities
from covlib.tracking.regions import by_line
from covlib.tracking.reports import TooFewCountsError
from covlib.tracking.rt import rt_of_region
from covlib.tracking.scores import LEVELS

_RANKED = {name: name for name in ("target", "now", "median", "low", "high")}
_RANKED |= {"median": "in four weeks", "relative_wis": "error over a flat line's"}


def run(out: Path, method: str = "auto", capacity: list[str] | None = None, **flags: Any) -> None:
    """Forecast each region, write the tables and print the answer. Each argument is a flag."""
    limits = capacities(capacity)
    assumed, sources = read_flags(**flags)
    # One region's counts are read once, for its Rt too.
    readers = {n: read if sources.several else cache(read) for n, read in sources.readers.items()}
    results = forecast_regions(readers, assumed, limits, method, in_parallel)

    # A location is the whole name, on one line as `_hubverse` needs it.
    located = {" ".join(name.splitlines()): result for name, result in results.items()}
    tables = {
        "forecast": _hubverse(located, sources.simulated, backtest=False),
        "backtest": _hubverse(located, sources.simulated, backtest=True),
        "scores": stacked({name: each.scores for name, each in located.items()}, "location"),
    }
    if limits:
        tables["capacity"] = stacked({n: _chances(each) for n, each in located.items()}, "location")
    wrote = publish_results("forecast", results, tables, out, sources, digits=6)

    if sources.several:
        columns = dict(_RANKED)
        if limits:
            columns["chance_above"] = f"chance above {next(iter(limits.values())):,.10g}"
        print(ranking(results, columns), flush=True)
        warn(results.cautions)
        print(*results.method, results.record, sep="\n")
    else:
        (read,) = readers.values()
        _print_in_full(results.first, partial(rt_of_region, read, assumed))
    print(results.assumptions, wrote, sep="\n")


def _print_in_full(result: Forecast, rt: Callable[[], Any]) -> None:
    """One region's answer with its Rt, and then its cautions, table, record and method."""
    try:
        estimate = rt()
        growth = f"{estimate.answer} Generation time: {estimate.generation} days."
    except TooFewCountsError as error:  # deaths can be forecast before they tell any day's Rt
        estimate, growth = result, str(error)
    print(result.answer, growth, sep="\n", flush=True)
    warn(dict.fromkeys([*result.cautions, *estimate.cautions]))
    print(f"\n{result.worded().rename_axis(columns=result.origin.year).to_string()}\n")
    print("Track record on these counts, by weighted interval score, and method:")
    known = REAL_TIME if result.real_time else HINDSIGHT  # it ends each record, and is said once
    records = {target: [line.removesuffix(f" {known}")] for target, line in result.record.items()}
    print(*by_line(records), sep="\n")
    if result.overall["wis"].notna().any():
        print(known)
    print(*by_line({target: [line] for target, line in result.method.items()}), sep="\n")


def _hubverse(located: dict[str, Forecast], simulated: bool, backtest: bool) -> Iterator[str]:
    """Each `Forecast.hubverse` in turn as CSV, in a tenth of the time that pandas would take."""
    column, mark = (",simulated", ",True") if simulated else ("", "")
    for place, (location, result) in enumerate(located.items()):
        labels, values = result.quantiles(backtest)
        header, *starts = as_csv(labels.assign(location=location)).splitlines()
        if place == 0:
            yield f"{header},output_type_id,value{column}\n"
        digits = ".8g" if "rate" in result.observed else ".2f"
        # One template holds a forecast's 23 lines: {0} is its labels, {1} to {23} its quantiles.
        lines = "".join(f"{{0}},{p:g},{{{n}:{digits}}}{mark}\n" for n, p in enumerate(LEVELS, 1))
        for start, quantiles in zip(starts, values.tolist(), strict=True):
            yield lines.format(start, *quantiles)


def _chances(result: Forecast) -> pd.DataFrame:
    """The chance of more than each capacity, by target and date."""
    chances = {name: result.chance_above(name, limit) for name, limit in result.capacity.items()}
    table = pd.concat(chances, names=["target"]).rename("chance_above").reset_index()
    return table.assign(capacity=table["target"].map(result.capacity))
