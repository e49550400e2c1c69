"""The ward and intensive-care beds that the SECIRD paper assumes for each region."""

from functools import cache

import pandas as pd

from covlib.datasets.areas import region_name
from covlib.files import PROJECT

CAPACITY_END = "2020-05-21"
"""The last day of the paper's Capacity fits."""


@cache
def published_beds() -> pd.DataFrame:
    """By region and unit: `baseline` and `final` beds, `grows_after` and `complete_on`."""
    table = PROJECT / "data" / "published" / "secird_beds.csv"
    dates = ["grows_after", "complete_on"]
    return pd.read_csv(table, comment="#", index_col=["region", "unit"], parse_dates=dates)


def paper_beds(region: str) -> pd.DataFrame:
    """A region's rows, by unit. The paper has none for Italy, which gets those of all regions."""
    name = region_name(region)
    beds = published_beds()
    return beds.droplevel("region") if name == "Italy" else beds.loc[name].copy()
