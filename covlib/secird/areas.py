"""What the SECIRD paper assumes about each area: its people, its hidden infections and its beds."""

from functools import cache

import pandas as pd

from covlib.datasets.areas import published_areas, region_name
from covlib.files import PROJECT
from covlib.secird.model import ASYMPTOMATIC_SHARE
from covlib.secird.windows import Area

CAPACITY_END = "2020-05-21"
"""The last day of the paper's Capacity fits."""


def published_area(region: str) -> Area:
    """Give the paper's assumptions for an area, as the model takes them.

    An undetected share below the asymptomatic share (Campania's) would make a compartment negative,
    so it is raised to that share, the nearest feasible value.

    Parameters
    ----------
    region : str
        A region, an autonomous province or "Italy".

    Returns
    -------
    Area
    """
    name = region_name(region)
    published = published_areas().loc[name]
    undetected = max(published["undetected"], ASYMPTOMATIC_SHARE)
    return Area(name, published["population"], undetected, published["first_cases"])


@cache
def published_beds() -> pd.DataFrame:
    """The beds that the authors' programs give each region. They name no source for them.

    Returns
    -------
    DataFrame
        Indexed by region and unit (``ward`` or ``icu``). A unit has ``baseline`` beds up to the
        date ``grows_after``, and ``final`` beds from the date ``complete_on``.
    """
    table = PROJECT / "data" / "published" / "secird_beds.csv"
    dates = ["grows_after", "complete_on"]
    return pd.read_csv(table, comment="#", index_col=["region", "unit"], parse_dates=dates)


def paper_beds(region: str) -> pd.DataFrame:
    """One area's plan of beds, as `bed_limits` takes it.

    Parameters
    ----------
    region : str
        A region, an autonomous province or Italy. The paper has no beds for Italy, which gets the
        rows of all regions.

    Returns
    -------
    DataFrame
        The area's rows of `published_beds`, indexed by unit.
    """
    name = region_name(region)
    beds = published_beds()
    return beds.droplevel("region") if name == "Italy" else beds.loc[name].copy()
