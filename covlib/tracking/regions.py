"""Counts of one region or of many, and the results of many."""

import warnings
from abc import abstractmethod
from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any, TypeAlias, TypeVar

import pandas as pd

from covlib.errors import InputError
from covlib.reading.counts import Counts, Source, read_counts, read_regions
from covlib.results import Result
from covlib.text import listed, quoted

if TYPE_CHECKING:
    from covlib.tracking.forecasts import Forecast
    from covlib.tracking.rt import RtEstimate

AnyCounts: TypeAlias = Counts | Source | Mapping[str, Counts | Source]
_T = TypeVar("_T")
_Answer = TypeVar("_Answer", bound="RtEstimate | Forecast")
Jobs: TypeAlias = Mapping[str, Callable[[], _T]]  # a call that gives each region's result


def readers_of(counts: AnyCounts, force: bool, reading: dict) -> tuple[Jobs[Counts], bool]:
    """A call that gives each region's counts, so that one can fail alone.

    Parameters
    ----------
    counts : path, pandas.DataFrame or Counts, or a mapping of them by region
        As the user gives them.
    force : bool
        Whether to go on with counts that the reader's checks refuse.
    reading : dict
        For `read_counts`. Its `region` may also be a list, or "all".

    Returns
    -------
    readers : dict of str to callable
    several : bool
        Whether regions were asked for in the plural.
    """
    readers: Jobs[Counts]
    if isinstance(counts, Mapping | Counts):
        several = isinstance(counts, Mapping)
        named = counts if isinstance(counts, Mapping) else {counts.name: counts}
        readers = {name: partial(_named, name, each, reading) for name, each in named.items()}
    else:
        region = reading.pop("region", None)
        several = isinstance(region, list | tuple) or str(region).lower() == "all"
        asked = region if isinstance(region, list | tuple) else [region] if region else []
        readers = read_regions(counts, map(str, asked), **reading)
    if not readers:
        raise InputError("There are no counts.")
    warn = not (several or isinstance(counts, Counts))
    return {name: partial(checked, read, force, warn) for name, read in readers.items()}, several


def checked(read: Callable[[], Counts], force: bool, warn: bool = False) -> Counts:
    """Read counts, and refuse blocked ones unless `force`. With `warn`, a caution is a warning."""
    counts = read()
    counts.refuse_if_blocked(force)
    for caution in counts.cautions if warn else ():
        warnings.warn(caution, stacklevel=2)
    return counts


def _named(name: str, counts: Counts | Source, reading: dict[str, Any]) -> Counts:
    if not isinstance(counts, Counts):
        counts = read_counts(counts, **reading)
    elif any(reading.values()):
        raise InputError("These counts have been read already: give the options to read_counts.")
    return replace(counts, name=name)


def each_region(jobs: Jobs[_T], left_out: dict[str, str], bar: Callable = iter) -> dict[str, _T]:
    """Each region's result. One that fails is left out, unless all do.

    Parameters
    ----------
    jobs : mapping of str to callable
        By region, a call that gives its result.
    left_out : dict of str to str
        It gains the cause of each failure.
    bar : callable
        Passes on the names of the regions, as a progress bar does.

    Returns
    -------
    dict
        By the name of the region.
    """
    results = {}
    for name in bar(jobs):
        try:
            results[name] = jobs[name]()
        except InputError as error:
            left_out[name], failure = str(error), error
    if results:
        return results
    if len(set(left_out.values())) == 1:
        raise failure
    causes = by_line({name: [cause] for name, cause in left_out.items()})
    raise InputError("\n  ".join([f"None of the {len(left_out)} regions gave a result.", *causes]))


def by_line(lines: Mapping[str, list[str]]) -> list[str]:
    """Each line once, after the regions or targets of which it is said."""
    regions = defaultdict(list)
    for name, own in lines.items():
        for line in own:
            regions[line].append(name)
    return [f"{listed(names, 6)}: {line}" for line, names in regions.items()]


class Regions(Result, dict[str, _Answer]):
    """The results of several regions, by name.

    Attributes
    ----------
    left_out : dict of str to str
        Why each other region has no result.
    """

    def __init__(self, results: Mapping[str, _Answer], left_out: Mapping[str, str]) -> None:
        super().__init__(results)
        self.left_out = dict(left_out)

    @property
    def first(self) -> _Answer:
        """The result of the first region, which may be the only one."""
        return next(iter(self.values()))

    @property
    @abstractmethod
    def table(self) -> pd.DataFrame:
        """A ranking, with a row for each region."""

    @property
    @abstractmethod
    def answer(self) -> str:
        """The ranking in a sentence."""

    @property
    def cautions(self) -> list[str]:
        """The regions that were left out, and every caution of the others, with their names."""
        lost = [f"{quoted(name)} is left out. {why}" for name, why in self.left_out.items()]
        return lost + by_line({name: each.cautions for name, each in self.items()})

    @property
    def assumptions(self) -> str:
        """Those of the region with the most series."""
        return max(self.values(), key=lambda each: len(each.timings)).assumptions

    def _ranked(self, rows: dict[str, dict[str, Any]], by: str) -> pd.DataFrame:
        table = pd.DataFrame.from_dict(rows, orient="index").rename_axis("region")
        table["cautions"] = [" | ".join(self[name].cautions) for name in rows]
        return table.sort_values(by, ascending=False, kind="stable")

    def _headline(self) -> str:
        return "\n".join([self.answer, *self.cautions])

    def _overview(self) -> pd.DataFrame:
        return self.table.drop(columns="cautions")
