"""Daily events in the province of Bergamo, and Lombardia's admissions to set them against."""

import json
from functools import cache

import numpy as np
import pandas as pd
from scipy.optimize import curve_fit
from scipy.stats import gumbel_r

from covlib.datasets.sources import fetch
from covlib.files import PROJECT

POPULATION = 1_108_126
"""Residents of the province on 1 January 2020, from ISTAT."""
_CALENDAR = pd.date_range("2020-01-01", "2020-06-30", name="date")
_DAYS = np.arange(len(_CALENDAR))
_ISS_SERIES = {
    "admissions": "bergamo_admissions",
    "icu_admissions": "bergamo_icu_admissions",
    "confirmed_deaths": "bergamo_confirmed_deaths",
    "lombardia_admissions": "lombardia_admissions",
    "lombardia_icu_admissions": "lombardia_icu_admissions",
}


def load_bergamo(data: str) -> pd.DataFrame:
    """Load Bergamo's events a day from January to June 2020, and Lombardia's admissions.

    The ISS files hold seven-day means, each dated a day before the middle of its week, so we move
    them one day later. The four days before a file's first mean get its first week's growth,
    carried back.

    In the sample each series is Poisson noise around a wave from `fit_sample_waves`. These waves
    do not come from the SIAT³HE model.

    Parameters
    ----------
    data : {"real", "sample"}
        The observed series, or simulated ones.

    Returns
    -------
    pandas.DataFrame
        `cases` are by day of report. The rest are centred seven-day means, by day of the event.
    """
    return (_observed() if data == "real" else _simulated()).copy()


def fit_sample_waves() -> pd.DataFrame:
    """Fit the Gumbel-shaped wave from which each series of the sample is drawn.

    Returns
    -------
    pandas.DataFrame
        A row a series, with its `total`, `peak_day` and `width`.
    """
    waves = {
        name: curve_fit(_wave, _DAYS, counts, [counts.sum(), 75, 10])[0]
        for name, counts in _observed().items()
    }
    return pd.DataFrame(waves, ["total", "peak_day", "width"]).T.rename_axis("series")


@cache
def _observed() -> pd.DataFrame:
    events = pd.DataFrame({name: _weekly_mean(source) for name, source in _ISS_SERIES.items()})
    provinces = pd.read_csv(fetch("province_cases"), index_col="denominazione_provincia")
    rows = provinces.loc["Bergamo"]
    cases = pd.Series(
        np.diff(rows["totale_casi"], prepend=0), pd.to_datetime(rows["data"].str[:10])
    )
    return events.assign(cases=cases.reindex(_CALENDAR, fill_value=0))


def _weekly_mean(source: str) -> pd.Series:
    trace = json.loads(fetch(source).read_bytes())[0]
    # The file dates each mean a day before the middle of its week, and has more dates than means.
    days = pd.to_datetime(trace["x"][: len(trace["y"])]) + pd.Timedelta(days=1)
    means = pd.Series(trace["y"], days, float).dropna()
    # Four days of records come before the first mean: carry the first week's growth back.
    growth = (means.iloc[6] / means.iloc[0]) ** (1 / 6)
    for back in range(1, 5):
        means[means.index[0] - pd.Timedelta(days=back)] = means.iloc[0] / growth**back
    return means.reindex(_CALENDAR, fill_value=0)


def _wave(days: np.ndarray, total: float, peak_day: float, width: float) -> np.ndarray:
    return total * gumbel_r.pdf(days, peak_day, width)


@cache
def _simulated() -> pd.DataFrame:
    waves = pd.read_csv(PROJECT / "data" / "estimates" / "bergamo_waves.csv", index_col=0)
    rng = np.random.default_rng(2020)
    counts = {name: rng.poisson(_wave(_DAYS, **wave)) for name, wave in waves.iterrows()}
    events = pd.DataFrame(counts, _CALENDAR)
    return events.rolling(7, center=True, min_periods=1).mean().assign(cases=events["cases"])
