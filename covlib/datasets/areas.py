"""The 22 areas, and what the SECIRD paper assumes about each."""

import tomllib
from collections.abc import Iterable
from functools import cache
from pathlib import Path

import pandas as pd

from covlib._released import moved_function
from covlib.errors import InputError, unknown_name
from covlib.files import PROJECT
from covlib.text import name_key, quoted

LOCKDOWN = (pd.Timestamp("2020-03-08"), pd.Timestamp("2020-05-17"))
"""The first and last day of the 2020 lockdown, as the SECIRD paper marks them."""
PAPER_END = "2020-07-23"  # the last day that the SECIRD paper fits
AREA_TABLES = tomllib.loads(Path(__file__).with_suffix(".toml").read_text("utf-8"))
_TRENTINO = dict.fromkeys(["P.A. Bolzano", "P.A. Trento"], "Trentino-Alto Adige")


def published_table(name: str) -> pd.DataFrame:
    """Read a table of figures that a paper or a forecast hub prints or assumes.

    Parameters
    ----------
    name : str
        The file is `data/published/NAME.csv`. Its lines that begin with # give the source.

    Returns
    -------
    pandas.DataFrame
        The table as it stands in the file.
    """
    return pd.read_csv(PROJECT / "data" / "published" / f"{name}.csv", comment="#")


@cache
def published_areas() -> pd.DataFrame:
    """What the SECIRD paper assumes about each area.

    Returns
    -------
    pandas.DataFrame
        By area, Italy first: `population`, the `undetected` share of infections, and the
        `first_cases` from which the model starts.
    """
    return published_table("secird_areas").set_index("region")


@cache
def istat_regions() -> dict[str, list[str]]:
    """Match the regions of ISTAT's files to the areas of the bulletin.

    Returns
    -------
    dict of str to list of str
        Italy and the 20 regions, each with its areas. Only Trentino-Alto Adige has two.
    """
    regions: dict[str, list[str]] = {}
    for area in published_areas().index:
        regions.setdefault(_TRENTINO.get(area, area), []).append(area)
    return {"Italy": regions.pop("Italy"), **dict(sorted(regions.items()))}


def region_name(name: str) -> str:
    """Find the bulletin's spelling of an area.

    Parameters
    ----------
    name : str
        The area. Letter case and punctuation are forgiven.

    Returns
    -------
    str
        The name as the bulletin has it, such as "Emilia-Romagna".

    Raises
    ------
    InputError
        If there is no such area.
    """
    return _spelling(str(name), published_areas().index)


@cache
def area_spellings() -> dict[str, str]:
    """The bulletin's name for the `name_key` of each spelling that a file may give an area."""
    areas, others = published_areas().index, AREA_TABLES["spellings"]
    return {name_key(name): area for area in areas for name in (area, *others.get(area, ()))}


def italian_area(name: str) -> str | None:
    """The area that a file means, such as "Lombardia" by "Lombardy". None for any other name."""
    return area_spellings().get(name_key(name))


def istat_region(name: str) -> str:
    """Find the region of ISTAT's files that is, or holds, an area.

    Parameters
    ----------
    name : str
        An area or a region. The second half of a bilingual name is dropped.

    Returns
    -------
    str
        A key of `istat_regions`.
    """
    known = _spelling(str(name).split("/")[0], [*istat_regions(), *_TRENTINO])
    return _TRENTINO.get(known, known)


def population_of(name: str, given: float | None) -> float:
    """Settle the population of a place.

    Parameters
    ----------
    name : str
        The place.
    given : float or None
        The user's figure, which always wins. Only an area of the bulletin can do without.

    Returns
    -------
    float
        Residents, in persons.
    """
    known = {name_key(area): size for area, size in published_areas()["population"].items()}
    if given is None and name_key(name) not in known:
        raise InputError(f"Give the population of {quoted(name)}, in persons: --population N.")
    return known[name_key(name)] if given is None else given


published_area = moved_function("secird.areas", "published_area")


def _spelling(name: str, names: Iterable[str]) -> str:
    for known in names:
        if name_key(known) == name_key(name):
            return known
    raise unknown_name("region", name, names)
