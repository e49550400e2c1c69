"""One command, many regions."""

import os
import sys
import threading
from collections.abc import Iterable, Mapping
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor
from functools import partial
from multiprocessing import parent_process
from typing import NamedTuple, TypeVar

import pandas as pd
from tqdm import tqdm

from covlib.datasets.areas import published_areas, region_name
from covlib.errors import ChapterError, InputError
from covlib.reading.counts import Counts
from covlib.text import plain, quoted
from covlib.tracking.regions import Jobs, each_region

_Result = TypeVar("_Result")
_MOST_WORKERS = 8  # beyond that, reading and writing in the main process take longer than they do


class Sources(NamedTuple):
    """The regions that a command was asked for."""

    readers: Jobs[Counts]
    several: bool  # they were asked for in the plural, however many give a result
    file: str | None = None  # None stands for the bulletin
    simulated: bool = False

    def title(self, results: Mapping[str, object]) -> str:
        """The region's name, or how many there are."""
        subject = f"{len(results)} regions" if len(results) > 1 else plain(next(iter(results)))
        return subject + (", SIMULATED data" if self.simulated else "")


def are_several(regions: list[str] | None) -> bool:
    """Whether regions were asked for in the plural, however many give a result."""
    return len(regions or ()) > 1 or "all" in map(str.lower, regions or ())


def bulletin_areas(regions: list[str] | None) -> list[str]:
    """The areas asked for, each once. A misspelt one is refused before any work is done."""
    names = []
    for asked in regions or ["Lombardia"]:
        names += list(published_areas().index) if asked.lower() == "all" else [region_name(asked)]
    return list(dict.fromkeys(names))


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


def for_each_region(jobs: Jobs[_Result]) -> dict[str, _Result]:
    """Each region's result, with a progress bar. One that fails is reported and left out."""
    left_out: dict[str, str] = {}
    results = with_progress(jobs, left_out)
    warn(f"{quoted(name)} is left out. {cause}" for name, cause in left_out.items())
    return results


def with_progress(jobs: Jobs[_Result], left_out: dict[str, str]) -> dict[str, _Result]:
    """`each_region` with a progress bar, if there are several."""
    bar = partial(tqdm, desc="Regions", unit="region", leave=False, disable=len(jobs) == 1)
    return each_region(jobs, left_out, bar)


def in_parallel(jobs: Jobs[_Result], left_out: dict[str, str]) -> dict[str, _Result]:
    """`with_progress` on all cores, if there are enough jobs. They must pickle."""
    workers = min(len(jobs) // 2, _MOST_WORKERS)
    if workers > 1:
        import joblib  # one region does without it

        workers = min(workers, joblib.cpu_count())
    if workers < 2:
        return with_progress(jobs, left_out)
    pool = ProcessPoolExecutor(workers, initializer=_end_with_parent)
    try:
        return with_progress({n: pool.submit(job).result for n, job in jobs.items()}, left_out)
    except BrokenExecutor:
        raise ChapterError(
            "A worker was killed, perhaps for lack of memory. Earlier results are untouched."
        ) from None
    finally:
        pool.shutdown(cancel_futures=True)


def _end_with_parent() -> None:
    """Make a worker stop when the command does, even if that is killed and cannot tell it."""

    def watch() -> None:
        parent_process().join()  # type: ignore[union-attr]
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def warn(cautions: Iterable[str]) -> None:
    """Print each caution on standard error."""
    for line in cautions:
        print(f"Warning: {line}", file=sys.stderr)


def stacked(tables: Mapping[str, pd.DataFrame], column: str = "region") -> pd.DataFrame:
    """The regions' tables as one, with their names in a last column."""
    return pd.concat(table.assign(**{column: name}) for name, table in tables.items())
