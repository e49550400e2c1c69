"""`covlib rt`: is it growing? It loads neither the solver nor SymPy."""

from functools import partial
from pathlib import Path
from typing import Any

from covlib.commands.shared.regions import stacked, warn, with_progress
from covlib.commands.shared.tracking import publish_results, ranking, read_flags
from covlib.tracking.rt import RegionalRt, rt_of_region

_LAST_COLUMNS = ["doubtful", "chance_growing"]  # of rt.csv, after `region`
_RANKED = {n: n.replace("_", " ") for n in ("date", "rt", "rt_low", "rt_high", "trend", "doubtful")}


def run(out: Path, **flags: Any) -> None:
    """Estimate Rt for each region, write it and print the answer. Each argument is a flag."""
    assumed, sources = read_flags(**flags)
    left_out: dict[str, str] = {}
    jobs = {name: partial(rt_of_region, read, assumed) for name, read in sources.readers.items()}
    results = RegionalRt(with_progress(jobs, left_out), left_out)

    days = stacked({name: result.table for name, result in results.items()})
    days = days[[*days.columns.drop(_LAST_COLUMNS), *_LAST_COLUMNS]]
    wrote = publish_results("rt", results, {"rt": days}, out, sources, digits=5)
    print(ranking(results, _RANKED) if sources.several else results.first.answer, flush=True)
    warn(results.cautions if sources.several else results.first.cautions)
    print("Later days are provisional: most of their infections are not yet reported.")
    print(results.assumptions, wrote, sep="\n")
