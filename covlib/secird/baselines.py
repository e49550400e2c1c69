"""The three fits that the chapters compare, for an area of the bulletin."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cache

import pandas as pd

from covlib.datasets.areas import istat_region, published_areas
from covlib.datasets.bulletin import load_bulletin
from covlib.errors import check_names
from covlib.ifr.serosurvey import load_serosurvey
from covlib.secird.areas import published_area
from covlib.secird.model import ASYMPTOMATIC_SHARE
from covlib.secird.windows import WINDOW_DAYS, Area, WindowFit, fit_cases, fit_secird

BASELINES = ("Reference", "Asymptomatic", "Survey")
"""The paper's two models, and our fit to reported cases with the survey's undetected share."""

_SURVEY_END = "2020-07-15"
_bulletin, _survey = cache(load_bulletin), cache(load_serosurvey)


def surveyed_share(region: str, data: str) -> float:
    """Give the share of an area's people in whom the national survey found antibodies.

    Parameters
    ----------
    region : str
        A region, an autonomous province or "Italy". Trento and Bolzano both take the share of
        Trentino-Alto Adige.
    data : {"real", "sample"}
        The published files, or the simulated sample.

    Returns
    -------
    float
    """
    return float(_survey(data)["prevalence"][istat_region(region)])


def survey_area(region: str, data: str) -> Area:
    """Give the paper's area, with the undetected share that the antibody survey implies.

    That is 1 − cases / people with antibodies, on the survey's last day, and no less than the share
    without symptoms.

    Parameters
    ----------
    region : str
        A region, an autonomous province or "Italy".
    data : {"real", "sample"}
        The published files, or the simulated sample.

    Returns
    -------
    Area
    """
    area = published_area(region)
    infected = surveyed_share(region, data) * area.population
    cases = _bulletin(area.name, data=data)["cases"][_SURVEY_END]
    return replace(area, undetected=max(1 - cases / infected, ASYMPTOMATIC_SHARE))


def fit_baseline(
    baseline: str,
    region: str,
    data: str,
    window: int = WINDOW_DAYS,
    fixed: Mapping[str, float] | None = None,
) -> WindowFit:
    """Fit an area's bulletin to 23 July 2020, in one of the three ways that the book compares.

    Parameters
    ----------
    baseline : {"Reference", "Asymptomatic", "Survey"}
        The paper's fit; its variant in which everyone with symptoms is detected; or the survey fit,
        which follows the reported cases and takes its undetected share from the antibody survey.
    region : str
        A region, an autonomous province or "Italy".
    data : {"real", "sample"}
        The published files, or the simulated sample.
    window : int
        Days in each moving window.
    fixed : mapping, optional
        Values for parameters that are otherwise assumed, or fitted to the first days.

    Returns
    -------
    WindowFit
    """
    check_names("baseline", [baseline], BASELINES)
    area = published_area(region)
    observed = _bulletin(area.name, data=data)
    if baseline == "Survey":
        return fit_cases(observed, survey_area(region, data), window, fixed)
    if baseline == "Asymptomatic":
        area = area.without_hidden_illness()
    return fit_secird(observed, area, window, fixed)


def all_bulletins(data: str) -> dict[str, pd.DataFrame]:
    """Load the bulletin of each of the 22 areas, to 23 July 2020.

    Parameters
    ----------
    data : {"real", "sample"}
        The published files, or the simulated sample.

    Returns
    -------
    dict of str to pandas.DataFrame
        By area, Italy first.
    """
    return {name: _bulletin(name, data=data).copy() for name in published_areas().index}
