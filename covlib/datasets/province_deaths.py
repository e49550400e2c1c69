"""ISTAT's daily deaths from all causes by province, 2015 to 2020."""

import gc
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
from filelock import FileLock
from scipy.optimize import least_squares
from scipy.stats import gumbel_r

from covlib.datasets.sources import fetch
from covlib.errors import check_names
from covlib.files import PROJECT, writing_to

YEARS = list(range(2015, 2021))
SAMPLE_PROVINCES = ["Bergamo", "Cremona", "Lodi", "Brescia", "Piacenza", "Parma"]
_CALENDAR = pd.date_range("2020-01-01", "2020-12-31", name="date")
_DAYS = np.arange(len(_CALENDAR))
_COLDEST_DAY = 25  # of the year, when usual deaths are highest
_LEAP_DAY = _CALENDAR.get_loc("2020-02-29")
# The numbers that describe an area's deaths, and where their fit starts.
_CURVE = {"usual_deaths": 30.0, "winter_rise": 0.1, "excess": 3e3, "peak_day": 80.0, "width": 9.0}


def load_province_deaths(province: str, data: str) -> pd.DataFrame:
    """Load a province's daily deaths from all causes, 2015 to 2020.

    ISTAT's R file takes seconds to read, so it is parsed once and cached as CSV. Its age bands are
    added up, and a missing row is read as zero. In the sample, six provinces and the rest of Italy
    each have Poisson noise around a seasonal baseline and one fitted wave.

    Parameters
    ----------
    province : str
        A province, or "Italy". The sample has only Italy and `SAMPLE_PROVINCES`.
    data : {"real", "sample"}
        A chapter's choice of data. The sample has no wave but the first.

    Returns
    -------
    pandas.DataFrame
        A row for each date of 2020, and a column for each year, named by an integer. 29 February
        holds 0 in the years that lack it.
    """
    check_names("data mode", [data], ["real", "sample"])
    deaths = _observed() if data == "real" else _simulated()
    check_names("province", [province], ["Italy", *deaths.index.unique("province")])
    table = deaths.groupby("date").sum() if province == "Italy" else deaths.loc[province].copy()
    table.attrs["simulated"] = data == "sample"
    return table


def fit_sample_curves() -> pd.DataFrame:
    """Fit the curves from which the sample is drawn to the real deaths of January to June.

    Returns
    -------
    pandas.DataFrame
        By province: the `usual_deaths` a day, their relative `winter_rise`, and the first wave's
        `excess` deaths, `peak_day` and `width` in days.
    """
    areas = {name: load_province_deaths(name, "real") for name in SAMPLE_PROVINCES}
    areas["Elsewhere"] = load_province_deaths("Italy", "real") - sum(areas.values())
    spring = _CALENDAR <= "2020-06-30"

    def misfit(curve: np.ndarray, deaths: pd.DataFrame) -> np.ndarray:
        return (_expected(*curve) - deaths.to_numpy())[spring].ravel()

    start = list(_CURVE.values())
    curves = [least_squares(misfit, start, x_scale=start, args=[d]).x for d in areas.values()]
    return pd.DataFrame(curves, pd.Index(areas, name="province"), list(_CURVE))


@cache
def _observed() -> pd.DataFrame:
    original = fetch("province_deaths")
    parsed = original.with_suffix(".csv.gz")  # the name holds the original's hash
    with FileLock(original.with_suffix(".lock")):
        if not parsed.exists():
            with writing_to(parsed.parent) as scratch:
                _parse(original).to_csv(scratch / parsed.name)
    deaths = pd.read_csv(parsed, index_col=["province", "date"], parse_dates=["date"])
    return deaths.rename(columns=int)


def _parse(original: Path) -> pd.DataFrame:
    import rdata

    # The parser makes an object of each of 230,000 strings. Collecting garbage among them and
    # converting the whole table would each take as long again.
    gc.disable()
    try:
        table = rdata.parser.parse_file(original).object.value[0]  # provinces_aggregated
    finally:
        gc.enable()
    names = rdata.conversion.convert_attrs(table, rdata.conversion.convert)["names"]
    rows = {name: column.value for name, column in zip(names, table.value, strict=True)}
    province = pd.Series([name.value.decode() for name in rows["NOME_PROVINCIA"]], name="province")
    date = pd.to_datetime(rows["partial_date_death"], unit="D")
    deaths = pd.DataFrame({year: rows[f"T_{year % 100}"] for year in YEARS}).astype(int)
    every_day = pd.MultiIndex.from_product([province.drop_duplicates(), _CALENDAR])
    return deaths.groupby([province, date]).sum().reindex(every_day, fill_value=0)


def _expected(
    usual_deaths: float, winter_rise: float, excess: float, peak_day: float, width: float
) -> np.ndarray:
    """Deaths with a row a day and a column a year.

    Every year follows a cosine. 2020 adds a wave in the shape of a Gumbel density, which rises
    fast and falls slowly.
    """
    usual = usual_deaths * (1 + winter_rise * np.cos(2 * np.pi * (_DAYS - _COLDEST_DAY) / 366))
    deaths = np.outer(usual, np.ones(len(YEARS)))
    deaths[:, -1] += excess * gumbel_r.pdf(_DAYS, peak_day, width)
    deaths[_LEAP_DAY, np.remainder(YEARS, 4) > 0] = 0
    return deaths


@cache
def _simulated() -> pd.DataFrame:
    curves = pd.read_csv(PROJECT / "data" / "estimates" / "bergamo_mortality.csv", index_col=0)
    areas = {
        name: pd.DataFrame(_expected(**curve), _CALENDAR, YEARS)
        for name, curve in curves.iterrows()
    }
    expected = pd.concat(areas, names=["province"])
    return pd.DataFrame(np.random.default_rng(2020).poisson(expected), *expected.axes)
