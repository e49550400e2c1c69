"""The antibody survey of ISTAT and the Ministry of Health, 25 May to 15 July 2020."""

import numpy as np
import pandas as pd

from covlib.datasets.areas import istat_region, istat_regions, italian_area, published_areas
from covlib.datasets.sources import fetch
from covlib.files import PROJECT

_MISSPELT = {"Clabria": "Calabria", "Friuli-Venenzia Giulia": "Friuli Venezia Giulia"}
_SAMPLE_TESTED = 3000  # people in each area


def load_serosurvey(data: str) -> pd.DataFrame:
    """Give the share of each region's people who had antibodies in the summer of 2020.

    The sample's survey tests 3,000 simulated people an area, so it agrees with the IFR model,
    which the real one does not.

    Parameters
    ----------
    data : {"real", "sample"}
        The published files, or the simulated sample.

    Returns
    -------
    pandas.DataFrame
        The `prevalence` and its standard `error`, by region. Italy and Trentino-Alto Adige are
        means of their areas, weighted by population.
    """
    areas = _simulated() if data == "sample" else _observed()
    rows = {}
    for region, parts in istat_regions().items():
        people = published_areas()["population"][areas.index if region == "Italy" else parts]
        weighted = areas.loc[people.index].mul(people / people.sum(), axis="index")
        rows[region] = [weighted["prevalence"].sum(), np.linalg.norm(weighted["error"])]
    return pd.DataFrame(list(rows.values()), pd.Index(rows, name="region"), areas.columns)


def true_attack_rates() -> pd.Series:
    """Give the truth behind the simulated deaths and the simulated survey.

    Returns
    -------
    pandas.Series
        The share of each region that is infected over the paper's period.
    """
    return pd.read_csv(PROJECT / "data" / "estimates" / "ifr_regions.csv", index_col=0)["theta"]


def _observed() -> pd.DataFrame:
    rows = pd.read_csv(fetch("serosurvey"), sep="\t", index_col="region")
    rows = rows[(rows["study_id"] == "ITA1") & (rows["for_regional_analysis"] == 1)]
    error = (rows["range_sero_high"] - rows["range_sero_low"]) / (2 * 1.96)  # of a 95% interval
    table = pd.DataFrame({"prevalence": rows["seroprevalence_unadjusted"], "error": error})
    return table.rename(_MISSPELT).rename(italian_area)


def _simulated() -> pd.DataFrame:
    areas = published_areas().index.drop("Italy")
    truth = true_attack_rates()[areas.map(istat_region)]
    positive = np.random.default_rng(2020).binomial(_SAMPLE_TESTED, truth)
    prevalence = (positive + 1) / (_SAMPLE_TESTED + 2)  # never 0, so that it has an error
    error = np.sqrt(prevalence * (1 - prevalence) / _SAMPLE_TESTED)
    return pd.DataFrame({"prevalence": prevalence, "error": error}, areas)
