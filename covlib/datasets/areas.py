"""The 22 areas, and what the SECIRD paper assumes about each."""

from collections.abc import Iterable
from functools import cache

import pandas as pd

from covlib.errors import InputError, unknown_name
from covlib.files import PROJECT
from covlib.text import name_key, quoted

LOCKDOWN = (pd.Timestamp("2020-03-08"), pd.Timestamp("2020-05-17"))
"""The first and last day of the 2020 lockdown, as the SECIRD paper marks them."""
PAPER_END = "2020-07-23"
_TRENTINO = dict.fromkeys(["P.A. Bolzano", "P.A. Trento"], "Trentino-Alto Adige")


def published_table(name: str) -> pd.DataFrame:
    """Figures that a paper prints or assumes: `data/published/NAME.csv`."""
    return pd.read_csv(PROJECT / "data" / "published" / f"{name}.csv", comment="#")


@cache
def published_areas() -> pd.DataFrame:
    """Population, undetected fraction and first cases by area, Italy first, as published."""
    return published_table("secird_areas").set_index("region")


@cache
def istat_regions() -> dict[str, list[str]]:
    """Italy and the 20 regions of ISTAT's files, each with its areas in the bulletin."""
    regions: dict[str, list[str]] = {}
    for area in published_areas().index:
        regions.setdefault(_TRENTINO.get(area, area), []).append(area)
    return {"Italy": regions.pop("Italy"), **dict(sorted(regions.items()))}


def region_name(name: str) -> str:
    """The bulletin's spelling of an area. Letter case and punctuation are forgiven."""
    return _spelling(str(name), published_areas().index)


def istat_region(name: str) -> str:
    """The region that is, or holds, an area. The second half of a bilingual name is dropped."""
    known = _spelling(str(name).split("/")[0], [*istat_regions(), *_TRENTINO])
    return _TRENTINO.get(known, known)


def population_of(name: str, given: float | None) -> float:
    """The population as given. Only an area of the bulletin can do without."""
    known = {name_key(area): size for area, size in published_areas()["population"].items()}
    if given is None and name_key(name) not in known:
        raise InputError(f"Give the population of {quoted(name)}, in persons: --population N.")
    return known[name_key(name)] if given is None else given


def _spelling(name: str, names: Iterable[str]) -> str:
    for known in names:
        if name_key(known) == name_key(name):
            return known
    raise unknown_name("region", name, names)
