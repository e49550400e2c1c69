"""One command, many regions."""

import argparse
import sys
from collections.abc import Callable, Mapping
from typing import TypeVar

import pandas as pd
from tqdm import tqdm

from covlib.datasets.areas import published_areas, region_name
from covlib.errors import InputError
from covlib.text import quoted

_Result = TypeVar("_Result")


def add_regions(
    parser: argparse.ArgumentParser,
    meaning: str = "a region of the file or the bulletin (Lombardia, without a file)",
) -> None:
    parser.add_argument(
        "--region",
        action="append",
        dest="regions",
        metavar="NAME",
        help=f"{meaning}; may be repeated, or be all",
    )


def are_several(regions: list[str] | None) -> bool:
    """Whether regions were asked for in the plural, however many give a result."""
    return len(regions or ()) > 1 or "all" in map(str.lower, regions or ())


def bulletin_areas(regions: list[str] | None) -> list[str]:
    """The areas asked for, each once. A misspelt one is refused before any work is done."""
    names = []
    for asked in regions or ["Lombardia"]:
        names += list(published_areas().index) if asked.lower() == "all" else [region_name(asked)]
    return list(dict.fromkeys(names))


def for_each_region(jobs: Mapping[str, Callable[[], _Result]]) -> dict[str, _Result]:
    """Each region's result. Among several, one that fails is reported and left out."""
    if len(jobs) == 1:
        return {name: job() for name, job in jobs.items()}
    results, failures = {}, {}
    for name, job in tqdm(jobs.items(), desc="Regions", unit="region", leave=False):
        try:
            results[name] = job()
        except InputError as error:
            failures[name] = str(error)
    if not results and len(causes := set(failures.values())) == 1:
        raise InputError(causes.pop())
    for name, cause in failures.items():
        print(f"Warning: {quoted(name)} is left out. {cause}", file=sys.stderr)
    if not results:
        raise InputError(f"None of the {len(jobs)} regions gave a result.")
    return results


def stacked(tables: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    """The regions' tables as one, with a last column `region`."""
    return pd.concat(tables.values()).assign(
        region=[name for name, table in tables.items() for _ in range(len(table))]
    )
