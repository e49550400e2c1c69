"""ISTAT's weekly deaths from all causes by region and age, with the people they refer to."""

from functools import cache

import numpy as np
import pandas as pd
from scipy.stats import gumbel_r

from covlib.datasets.areas import istat_region, istat_regions, published_areas
from covlib.datasets.bulletin import load_bulletin
from covlib.datasets.sources import fetch
from covlib.dates import Day, as_day
from covlib.errors import InputError
from covlib.files import PROJECT
from covlib.ifr.posterior import IfrEstimate, estimate_ifr
from covlib.ifr.serosurvey import true_attack_rates

PERIOD = ("2020-02-20", "2020-04-15")
"""The first and last day of the deaths that the paper counts."""
ESTIMATE_FILES = ("bulletin", "weekly_deaths", "weekly_deaths_coverage", "population_by_age")
AGE_CLASSES = ["0-19", "20-39", "40-49", "50-59", "60-69", "70-79", "80+"]
"""The seven classes of age, in years."""
_AGE_EDGES = [0, 20, 40, 50, 60, 70, 80, np.inf]
# ISTAT cuts every year at the same dates. Its first week has 11 days.
WEEK_ENDS = pd.date_range("2020-01-11", "2020-06-27", freq="7D")
WEEK_STARTS = (WEEK_ENDS[:-1] + pd.Timedelta(days=1)).insert(0, pd.Timestamp("2020-01-01"))
WEEK_DAYS = (WEEK_ENDS - WEEK_STARTS).days.to_numpy() + 1
_YEARS = range(2015, 2021)
_SAMPLE_AGE_SHARES = [0.18, 0.22, 0.15, 0.15, 0.13, 0.10, 0.07]  # roughly Italy's
_SAMPLE_COVERAGE = 0.95  # as in the real release


def weekly_deaths(region: str, data: str) -> pd.DataFrame:
    """Give a region's deaths from all causes by week, from 2015 to 2020.

    In the sample every region gets Italy's fitted risks by age, one made-up age structure and one
    wave of its own fitted size, with Poisson noise. Nobody ages.

    Parameters
    ----------
    region : str
        One of ISTAT's 20 regions, or "Italy" for their sum.
    data : {"real", "sample"}
        The published files, or the simulated sample.

    Returns
    -------
    pandas.DataFrame
        A row for each age class and year, and a column for each week, dated by its first day as if
        in 2020. Only the municipalities that had reported for 2020 are counted, in every year.
    """
    return _of_region(_weekly(data), region)


def deaths_by_age(region: str, start: Day, end: Day, data: str) -> pd.DataFrame:
    """Count a region's deaths in the same period of each year.

    A week that lies partly in the period counts in proportion.

    Parameters
    ----------
    region : str
        One of ISTAT's 20 regions, or "Italy" for their sum.
    start, end : str or date
        The first and the last day, between 1 January and 27 June 2020.
    data : {"real", "sample"}
        The published files, or the simulated sample.

    Returns
    -------
    pandas.DataFrame
        The table that `estimate_ifr` takes. The population is that of 2019 in every year.
    """
    deaths = (_weekly(data) @ _share_inside(start, end)).round().astype(int)
    table = _of_region(deaths, region).rename("deaths").reset_index()
    covered = _of_region(population(data), region)["covered"]
    return table.assign(population=table["age_class"].map(covered))


def reported(region: str, start: Day, end: Day, data: str) -> pd.Series:
    """Count what the bulletin added for a region during a period.

    Parameters
    ----------
    region : str
        One of ISTAT's 20 regions, or "Italy" for their sum.
    start, end : str or date
        The first and the last day, between 1 January and 27 June 2020.
    data : {"real", "sample"}
        The published files, or the simulated sample.

    Returns
    -------
    pandas.Series
        The new `cases`, `dead` and `swabs`. A recount never takes one below 0.
    """
    first, last = _period(start, end)
    areas = istat_regions()[istat_region(region)]
    days = pd.concat(_bulletin_days(area, data).loc[first:last] for area in areas)
    return days.sum().clip(lower=0)


def estimate_region(region: str, start: Day, end: Day, data: str, **options: object) -> IfrEstimate:
    """Estimate a region's attack rate and IFR from its deaths and its reported cases.

    Parameters
    ----------
    region : str
        One of ISTAT's 20 regions, or "Italy" for their sum.
    start, end : str or date
        The first and the last day, between 1 January and 27 June 2020.
    data : {"real", "sample"}
        The published files, or the simulated sample.
    **options
        For `estimate_ifr`, such as `ifr_cap`.

    Returns
    -------
    IfrEstimate
    """
    people = _of_region(population(data), region).sum()
    return estimate_ifr(
        deaths_by_age(region, start, end, data),
        reported(region, start, end, data)["cases"],
        coverage=people["covered"] / people["residents"],
        **options,  # type: ignore[arg-type]
    )


@cache
def population(data: str) -> pd.DataFrame:
    """Give the people of every region by age class, on 1 January 2019.

    In the sample every region has the same made-up age structure, and 95% of it is covered.

    Parameters
    ----------
    data : {"real", "sample"}
        The published files, or the simulated sample.

    Returns
    -------
    pandas.DataFrame
        By region and age class: all `residents`, and those `covered` by the weekly deaths.
    """
    if data == "sample":
        totals = published_areas()["population"]
        shares = pd.Series(_SAMPLE_AGE_SHARES, AGE_CLASSES)
        regions = {name: shares * totals[areas].sum() for name, areas in istat_regions().items()}
        residents = pd.concat(regions, names=["region", "age_class"]).drop("Italy").sort_index()
        covered = residents * _SAMPLE_COVERAGE
    else:
        rows = pd.read_csv(fetch("population_by_age"), encoding="utf-8-sig")
        # Trento and Bolzano have codes of a region's length, beside the region that they form.
        regional = (rows["ITTER107"].str.len() == 4) & ~rows["ITTER107"].isin(["ITD1", "ITD2"])
        rows = rows[regional & (rows["ETA1"] != "TOTAL")]
        ages = rows["ETA1"].str.extract(r"(\d+)", expand=False).astype(int)
        residents = rows["Value"].groupby(_region_and_class(rows["Territory"], ages)).sum()
        covered = _covered(residents)
    return pd.DataFrame({"residents": residents, "covered": covered}).round().astype(int)


def covered_by_year(region: str, data: str) -> pd.Series:
    """Give a region's population year by year, from the series that ISTAT revised later.

    In the sample it is the same in every year.

    Parameters
    ----------
    region : str
        One of ISTAT's 20 regions, or "Italy" for their sum.
    data : {"real", "sample"}
        The published files, or the simulated sample.

    Returns
    -------
    pandas.Series
        The people covered by the weekly deaths, by age class and year.
    """
    return _of_region(_yearly_population(data), region)


@cache
def _weekly(data: str) -> pd.DataFrame:
    if data == "sample":
        return _simulated_weeks()
    rows = pd.read_csv(fetch("weekly_deaths"), sep="\t")
    # Only a week's start is read: one week ends on 29 February even in years that have none.
    week = pd.to_datetime(rows["week"].str[:6] + "2020", format="%d/%m/%Y")
    year = rows["week"].str[6:10].astype(int).rename("year")
    youngest = (5 * (rows["age_group"] - 1)).clip(lower=0)  # groups 0 and 1 are ages 0 and 1-4
    keys = [*_region_and_class(rows["region"], youngest), year, week]
    return rows["total"].astype(int).groupby(keys).sum().unstack("week")


@cache
def _yearly_population(data: str) -> pd.Series:
    if data == "sample":
        covered = population(data)["covered"]
        return pd.DataFrame(dict.fromkeys(_YEARS, covered)).rename_axis(columns="year").stack()
    past = pd.read_csv(fetch("population_history"))
    past = past[(past["genere"] == "Totale") & past["anno"].isin(_YEARS)]
    past = past.melt(["regione", "anno"], list(map(str, range(101))), var_name="Età")
    last = pd.read_csv(fetch("population_2020"), sep=";", skiprows=1)
    # The age 100 stands for all older ones too, and a higher number marks a row of totals.
    last = last[last["Età"] <= 100].rename(columns={"Regione": "regione", "Totale": "value"})
    rows = pd.concat([past, last.assign(anno=2020)], join="inner", ignore_index=True)
    region, age_class = _region_and_class(rows["regione"], rows["Età"].astype(int))
    keys = [region, age_class, rows["anno"].rename("year")]
    return _covered(rows["value"].groupby(keys).sum()).round().astype(int)


def _covered(residents: pd.Series) -> pd.Series:
    shares = pd.read_csv(fetch("weekly_deaths_coverage"), sep="\t", index_col="region")
    return residents.mul(shares["completeness"].rename(istat_region), level="region")


def _simulated_weeks() -> pd.DataFrame:
    """Italy's fitted risks by age, in every region, and one wave of each region's fitted size."""
    risks = pd.read_csv(PROJECT / "data" / "estimates" / "ifr_ages.csv", index_col="age_class")
    middles = WEEK_STARTS.day_of_year.to_numpy() + WEEK_DAYS / 2
    # Normal deaths swing by 12% about a peak on 25 January. The wave peaks on day 83, 23 March.
    season = WEEK_DAYS * (1 + 0.12 * np.cos(2 * np.pi * (middles - 25) / 366))
    wave = WEEK_DAYS * gumbel_r.pdf(middles, 83, 12)
    # Scale both to add up to 1 over the period to which the fitted risks refer.
    season, wave = (shape / (shape @ _share_inside(*PERIOD)) for shape in (season, wave))
    attack = true_attack_rates()
    expected = {}
    for (region, age), people in population("sample")["covered"].items():
        normal, ifr = risks.loc[age, ["baseline", "ifr"]]
        for year in _YEARS:
            added = attack[region] * ifr if year == 2020 else 0
            expected[region, age, year] = people * (normal * season + added * wave)
    index = pd.MultiIndex.from_tuples(expected, names=["region", "age_class", "year"])
    deaths = np.random.default_rng(2020).poisson(list(expected.values()))
    return pd.DataFrame(deaths, index, WEEK_STARTS.rename("week"))


@cache
def _bulletin_days(area: str, data: str) -> pd.DataFrame:
    """What each day added to the running totals."""
    totals = load_bulletin(area, data=data)[["cases", "dead", "swabs"]]
    return totals - totals.shift(fill_value=0)


def _region_and_class(names: pd.Series, ages: pd.Series) -> list[pd.Series]:
    regions = names.map({name: istat_region(name) for name in names.unique()})
    classes = pd.cut(ages, _AGE_EDGES, right=False, labels=AGE_CLASSES).astype(str)
    return [regions.rename("region"), classes.rename("age_class")]


def _of_region(table: pd.DataFrame, region: str) -> pd.DataFrame:
    name = istat_region(region)
    return table.groupby(table.index.names[1:]).sum() if name == "Italy" else table.loc[name]


def _period(start: Day, end: Day) -> tuple[pd.Timestamp, pd.Timestamp]:
    first, last = as_day(start, "start"), as_day(end, "end")
    if not WEEK_STARTS[0] <= first <= last <= WEEK_ENDS[-1]:
        raise InputError(
            f"The period {first:%Y-%m-%d} to {last:%Y-%m-%d} must run forwards and lie within "
            f"the weekly deaths, {WEEK_STARTS[0]:%Y-%m-%d} to {WEEK_ENDS[-1]:%Y-%m-%d}."
        )
    return first, last


def _share_inside(start: Day, end: Day) -> np.ndarray:
    """For each of ISTAT's weeks, the share of its days that lie in the period."""
    weeks = WEEK_ENDS.searchsorted(pd.date_range(*_period(start, end)))
    return np.bincount(weeks, minlength=len(WEEK_DAYS)) / WEEK_DAYS
