"""Italy's weekly influenza-like illness, as its network of family doctors reports it."""

import numpy as np
import pandas as pd

from covlib.datasets.areas import italian_area, published_areas
from covlib.datasets.sources import fetch

_MISSPELT = {"AP Bolzano": "Bolzano", "AP Trento": "Trento"}
_SAMPLE_SEED = 2012
_WATCHED_SHARE = 0.02  # of the residents, who in the sample are patients of a reporting doctor


def load_influenza(data: str) -> pd.DataFrame:
    """New cases of influenza-like illness in a week, per 1,000 patients, from 2012 to 2025.

    The patients are those of the doctors who reported. The rate is the file's own, because eight of
    its counts and populations have lost their thousands. A week in which no doctor reported stands
    in the file as a rate of 0 among 0 patients, and is read as missing.

    In the sample every winter is one invented, bell-shaped wave with Poisson noise. Its date and
    height vary by winter and by area, and every third winter comes about five weeks early or late.
    Nothing in it is fitted to the real winters.

    Parameters
    ----------
    data : {"real", "sample"}
        A chapter's choice of data.

    Returns
    -------
    pandas.DataFrame
        A row for each week, dated by its Sunday, and a column for each area. Summers and other
        weeks without a report are NaN. "Italy" is the mean of the areas that reported, weighted
        by their residents, so it differs a little from the published national rate.
        `attrs["simulated"]` tells whether it is the sample.
    """
    residents = published_areas()["population"].drop("Italy")
    rates = _simulated(residents) if data == "sample" else _observed()[residents.index]
    weights = rates.notna().mul(residents)
    rates.insert(0, "Italy", (rates * weights).sum(axis="columns") / weights.sum(axis="columns"))
    rates = rates.asfreq("W-SUN").rename_axis(index="date", columns="region")
    rates.attrs["simulated"] = data == "sample"
    return rates


def _observed() -> pd.DataFrame:
    rows = pd.read_csv(fetch("influnet")).query("population > 0")
    rows["date"] = pd.to_datetime(rows["year_week"] + "-7", format="%G-%V-%u")  # ISO weeks
    rates = rows.pivot(index="date", columns="region", values="incidence")
    return rates.rename(columns=_MISSPELT).rename(columns=italian_area)


def _simulated(residents: pd.Series) -> pd.DataFrame:
    """One bell-shaped wave a winter, whose date and height vary by winter and by area."""
    rng = np.random.default_rng(_SAMPLE_SEED)
    patients = _WATCHED_SHARE * residents.to_numpy()
    winters = []
    for year in range(2011, 2025):
        sundays = pd.date_range(f"{year}-10-20", f"{year + 1}-04-30", freq="W-SUN")
        weeks = np.arange(len(sundays))[:, None]
        # Most winters peak at the end of January. Every third comes five weeks early or late.
        shift = rng.choice([-5, 5]) if year % 3 == 0 else 0
        peak_week = rng.normal(14 + shift, 1) + rng.normal(0, 1, len(patients))
        height = 10 * rng.lognormal(0, 0.3) * rng.lognormal(0, 0.2, len(patients))
        width = rng.uniform(3, 5)  # weeks
        rate = 0.7 + height * np.exp(-0.5 * ((weeks - peak_week) / width) ** 2)
        cases = rng.poisson(rate * patients / 1000)
        winters.append(pd.DataFrame(1000 * cases / patients, sundays, residents.index))
    return pd.concat(winters).loc["2012":]
