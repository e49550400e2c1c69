"""The three fits that the chapters compare, for an area of the bulletin."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cache

import pandas as pd

from covlib.datasets.areas import istat_region, published_areas
from covlib.datasets.bulletin import load_bulletin
from covlib.errors import unknown_name
from covlib.ifr.serosurvey import load_serosurvey
from covlib.secird.areas import published_area
from covlib.secird.model import ASYMPTOMATIC_SHARE
from covlib.secird.windows import WINDOW_DAYS, Area, WindowFit, fit_cases, fit_secird

BASELINES = ("Reference", "Asymptomatic", "Survey")
"""The paper's two models, and our fit to reported cases with the survey's undetected share."""

_SURVEY_END = "2020-07-15"
_bulletin, _survey = cache(load_bulletin), cache(load_serosurvey)


def surveyed_share(region: str, data: str) -> float:
    """The share of an area's people with antibodies in the `real` or the `sample` survey.

    Trento and Bolzano both take that of Trentino-Alto Adige.
    """
    return float(_survey(data)["prevalence"][istat_region(region)])


def survey_area(region: str, data: str) -> Area:
    """The paper's area, with the undetected share that the antibody survey implies.

    That is 1 - cases / people with antibodies, on the survey's last day, and no less than the share
    without symptoms. `data` is `real` or `sample`.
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
    """One of the `BASELINES`, fitted to an area's `real` or `sample` bulletin to 23 July 2020."""
    if baseline not in BASELINES:
        raise unknown_name("baseline", baseline, BASELINES)
    area = published_area(region)
    observed = _bulletin(area.name, data=data)
    if baseline == "Survey":
        return fit_cases(observed, survey_area(region, data), window, fixed)
    if baseline == "Asymptomatic":
        area = area.without_hidden_illness()
    return fit_secird(observed, area, window, fixed)


def all_bulletins(data: str) -> dict[str, pd.DataFrame]:
    """Each of the 22 areas' `real` or `sample` bulletin to 23 July 2020, Italy first."""
    return {name: _bulletin(name, data=data).copy() for name in published_areas().index}
