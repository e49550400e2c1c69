"""The parts of "Your region": one area's rows of the chapters' tables.

Each function of `PARTS` gathers the values for its section of templates/region.toml, which holds
the words. Two values are special: `rows` fill the section's table, and `plots` are its plots.
"""

import tomllib
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from typing import Any

import pandas as pd

from covlib.datasets.areas import istat_region, published_areas
from covlib.datasets.bulletin import load_bulletin
from covlib.dates import as_day
from covlib.publishing.notebooks import defaults, read_notebook
from covlib.publishing.region_plots import described_plot
from covlib.publishing.templating import TEMPLATES

Values = dict[str, Any]
WORDS = tomllib.loads((TEMPLATES / "region.toml").read_text(encoding="utf-8"))
_SERIES, _TURNS, _TARGETS = WORDS["series"], WORDS["turns"], WORDS["targets"]
_BELOW_ONE = {"Rt": ["", 1]}  # the level line of a plot of Rt


class NoResultError(LookupError):
    """An edited copy of the book may not write a table, or not for every area."""


class AreaResults:
    """One area's counts, and its rows of the chapters' tables."""

    def __init__(self, name: str, read: Callable[[str], pd.DataFrame], data: str) -> None:
        self.name, self._read = name, read
        self.published = published_areas().loc[name]
        self.counts = load_bulletin(name, data=data)
        self.simulated = data == "sample"
        self.reported = "simulated" if self.simulated else "reported"
        self.surveyed = istat_region(name)  # the survey joins Trento and Bolzano

    def rows(self, table: str, index: Any = "region", region: str = "") -> pd.DataFrame:
        """Of `CHAPTER/NAME`. Where that has a row for each area, `.iloc[0]` is this one's."""
        whole = self._read(table)
        found = whole[whole["region"] == (region or self.name)]
        if found.empty:
            raise NoResultError
        return found.set_index(index)


def _fit(area: AreaResults) -> Values:
    from covlib.secird.model import ASYMPTOMATIC_SHARE  # loads SymPy

    checks = area.rows("secird/fit_checks", "model")
    paper, survey = checks.loc["Reference"], checks.loc["Survey"]
    curves, baseline = (
        area.rows(f"secird/{name}_all_areas", "date").eval("infected = 100 * infected")
        for name in ("trajectory", "survey")
    )
    plot = described_plot(
        curves[list(_SERIES)].rename(columns=_SERIES),
        marks={_SERIES["infected"]: ["antibody survey", paper.surveyed_pct]},
        baseline=baseline.drop(columns="home").rename(columns=_SERIES),
        observed=area.counts.rename(columns=_SERIES),
    )
    undetected = {"published": area.published["undetected"], "least": ASYMPTOMATIC_SHARE}
    return {"paper": paper, "survey": survey, "undetected": undetected, "plots": [plot]}


def _rt(area: AreaResults) -> Values:
    fitted = area.rows("rt/rt_all_areas", "date")
    paper, survey = (fitted[name].to_frame("Rt") for name in ("rt", "rt_survey"))
    plots = [described_plot(paper, marks=_BELOW_ONE, baseline=survey)]
    with suppress(NoResultError):
        tracked = area.rows("forecast/rt_all_areas", "date").query("not provisional")
        rt, low, high = (tracked[name].to_frame("Rt") for name in ("rt", "rt_low", "rt_high"))
        plots.append(described_plot(rt, (low, high), _BELOW_ONE))
    turns = pd.to_datetime(area.rows("rt/crossings").iloc[0][list(_TURNS)].rename(_TURNS))
    rows = turns.to_frame("turn")
    return {"turns": turns.dropna(), "first": fitted["rt"].iloc[0], "rows": rows, "plots": plots}


def _fatality(area: AreaResults) -> Values:
    row = area.rows("ifr/ifr", region=area.surveyed).iloc[0]
    end, by_survey = _fatality_end(), None
    with suppress(NoResultError, KeyError):
        by_survey = area.rows("ifr/survey", "end", area.surveyed).loc[end, "ifr_median"]
    return {"row": row, "end": as_day(end), "by_survey": by_survey}


def _testing(area: AreaResults) -> Values:
    runs = area.rows("testing/early_all_areas")
    floor = area.rows("testing/scenarios").iloc[0]["floor"]
    undetected = runs.groupby("baseline")["undetected"].first()
    at_floor = undetected.index[undetected <= floor]
    ends = []
    with suppress(NoResultError):
        ends = list(area.rows("testing/early_ranges")["death_reduction_nominal_pct"])
    return {"paper": runs.iloc[0], "ends": ends, "floor": floor, "at_floor": at_floor, "rows": runs}


def _beds(area: AreaResults) -> Values:
    return {"row": area.rows("capacity/excess_deaths").iloc[0].dropna()}


def _forecasts(area: AreaResults) -> Values:
    scores = area.rows("forecast/scores_by_area", "target").reindex(list(_TARGETS)).dropna()
    if scores.empty:
        raise NoResultError
    scores = scores.rename(_TARGETS)
    past = area.rows("forecast/backtest_by_area", "target_end_date")
    wide = past.pivot(columns="target").rename(columns=_TARGETS, level="target")
    band = (wide["low"], wide["high"])
    return {
        "first": as_day(scores["first_origin"].min()),
        "last": as_day(scores["last_origin"].max()),
        "wins": (scores["relative_wis"] < 1).sum(),
        "rows": scores,
        "plots": [described_plot(wide["median"][scores.index], band, observed=wide["observed"])],
    }


PARTS = {
    "fit": _fit,
    "rt": _rt,
    "fatality": _fatality,
    "testing": _testing,
    "beds": _beds,
    "forecasts": _forecasts,
}


@cache
def _fatality_end() -> str:
    return str(defaults(read_notebook("ifr"))["end"])
