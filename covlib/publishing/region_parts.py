"""The parts of "Your region": one area's rows of a chapter's tables, as tables and curves.

Their sentences are in templates/region.toml.
"""

import tomllib
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import jinja2
import pandas as pd

from covlib.datasets.areas import istat_region, published_areas
from covlib.datasets.bulletin import load_bulletin
from covlib.dates import as_day, spell
from covlib.publishing.notebooks import defaults, read_notebook
from covlib.publishing.region_plots import described_plot
from covlib.publishing.wording import rough_count

Part = dict[str, Any]  # `text`, and any of `brief`, `table` and `plots`
_FITS = {"Reference": "the paper's fit", "Survey": "the survey fit"}
_SERIES = {
    "home": "In home isolation, people",
    "ward": "In a ward, people",
    "icu": "In intensive care, people",
    "dead": "Deaths so far",
    "cases": "Confirmed cases so far",
    "infected": "Infected so far, % of residents",
}
_TURNS = {
    "reference": "The paper's fit",
    "survey": "The survey fit",
    "renewal": "New cases, by day of report",
    "infections": "Our curve of infections, by day of infection",
}
_TARGETS = {"ward": _SERIES["ward"], "icu": _SERIES["icu"], "deaths": "Deaths in the week"}
_JINJA = jinja2.Environment(undefined=jinja2.StrictUndefined)  # region.js shows the result as text
_JINJA.filters.update(
    whole="{:z,.0f}".format,
    percent=lambda value, decimals=0: f"{value:z.{decimals}f}%",
    rough=rough_count,
)


class NoResultError(LookupError):
    """An edited copy of the book may not write a table, or not for every area."""


class AreaResults:
    """One area's counts, and its rows of the chapters' tables."""

    def __init__(self, name: str, read: Callable[[str], pd.DataFrame], data: str) -> None:
        self.name, self._read = name, read
        self.counts = load_bulletin(name, data=data)
        self.simulated = data == "sample"
        self.reported = "simulated" if self.simulated else "reported"
        self.surveyed = istat_region(name)  # the survey joins Trento and Bolzano

    def words(self, part: str, **values: Any) -> dict[str, str]:
        """A part's sentences, with these values and this area filled in."""
        return {
            name: " ".join(template.render(area=self, **values).split())
            for name, template in _templates()[part].items()
        }

    def rows(self, table: str, index: Any = "region", region: str = "") -> pd.DataFrame:
        """Of `CHAPTER/NAME`. Where that has a row for each area, `.iloc[0]` is this one's."""
        whole = self._read(table)
        found = whole[whole["region"] == (region or self.name)]
        if found.empty:
            raise NoResultError
        return found.set_index(index)


def _fit(area: AreaResults) -> Part:
    from covlib.secird.model import ASYMPTOMATIC_SHARE  # loads SymPy

    checks = area.rows("secird/fit_checks", "model")
    paper, survey = checks.loc["Reference"], checks.loc["Survey"]
    curves, baseline = (
        area.rows(f"secird/{name}_all_areas", "date").eval("infected = 100 * infected")
        for name in ("trajectory", "survey")
    )
    published = published_areas().loc[area.name, "undetected"]
    words = area.words(
        "fit", paper=paper, survey=survey, published=published, asymptomatic=ASYMPTOMATIC_SHARE
    )
    plot = described_plot(
        curves[list(_SERIES)].rename(columns=_SERIES),
        words["plot"],
        {"current": _FITS["Reference"], "baseline": _FITS["Survey"], "observed": area.reported},
        marks={_SERIES["infected"]: ["antibody survey", paper.surveyed_pct]},
        baseline=baseline.drop(columns="home").rename(columns=_SERIES),
        observed=area.counts.rename(columns=_SERIES),
    )
    return _part(words, plots=[plot])


def _rt(area: AreaResults) -> Part:
    curves = area.rows("rt/rt_all_areas", "date")
    turns = pd.to_datetime(area.rows("rt/crossings").iloc[0][list(_TURNS)])
    known = turns.dropna()
    span = " to ".join(dict.fromkeys([spell(known.min()), spell(known.max())]))
    words = area.words("rt", span=span, turns=known, first=curves["rt"].iloc[0])
    label = "Rt"
    plot = described_plot(
        curves["rt"].to_frame(label),
        words["plot"],
        {"current": _FITS["Reference"], "baseline": _FITS["Survey"]},
        marks={label: ["", 1]},
        baseline=curves["rt_survey"].to_frame(label),
    )
    plots = [plot]
    with suppress(NoResultError):
        tracked = area.rows("forecast/rt_all_areas", "date").query("not provisional")
        rt, low, high = (tracked[name].to_frame(label) for name in ("rt", "rt_low", "rt_high"))
        caption = words["second_plot"]
        key = {"current": "by day of infection", "band": "90% interval"}
        plots.append(described_plot(rt, caption, key, marks={label: ["", 1]}, band=(low, high)))
    rows = [[name, spell(turns[method])] for method, name in _TURNS.items()]
    return _part(words, table=_table(words, ["Method", "Turn"], rows), plots=plots)


def _fatality(area: AreaResults) -> Part:
    row = area.rows("ifr/ifr", region=area.surveyed).iloc[0]
    end, by_survey = _fatality_end(), None
    with suppress(NoResultError, KeyError):
        by_survey = area.rows("ifr/survey", "end", area.surveyed).loc[end, "ifr_median"]
    return _part(area.words("fatality", row=row, end=spell(as_day(end)), by_survey=by_survey))


def _testing(area: AreaResults) -> Part:
    runs = area.rows("testing/early_all_areas", ["baseline", "isolation_leak"])
    floor = area.rows("testing/scenarios").iloc[0]["floor"]
    undetected = runs["undetected"].groupby("baseline").first()
    gaining_nothing = [_FITS[baseline] for baseline in undetected.index[undetected <= floor]]
    ends = []
    with suppress(NoResultError):
        ends = list(area.rows("testing/early_ranges")["death_reduction_nominal_pct"])
    words = area.words(
        "testing", paper=runs.iloc[0], ends=ends, floor=floor, gaining_nothing=gaining_nothing
    )
    header = ["Played on", "Infections that isolation stops", "Cut in peak beds", "Cut in deaths"]
    rows = [
        [
            _FITS[baseline],
            f"{1 - leak:.0%}",
            f"{run.peak_reduction_nominal_pct:z.0f}%",
            f"{run.death_reduction_nominal_pct:z.0f}%",
        ]
        for (baseline, leak), run in runs.iterrows()
    ]
    return _part(words, table=_table(words, header, rows))


def _beds(area: AreaResults) -> Part:
    return _part(area.words("beds", row=area.rows("capacity/excess_deaths").iloc[0].dropna()))


def _forecasts(area: AreaResults) -> Part:
    scores = area.rows("forecast/scores_by_area", "target").reindex(list(_TARGETS)).dropna()
    past = area.rows("forecast/backtest_by_area", "target_end_date")
    if scores.empty:
        raise NoResultError
    wide = past.pivot(columns="target").rename(columns=_TARGETS, level="target")
    first, last = (
        spell(as_day(day), year=True)
        for day in (scores["first_origin"].min(), scores["last_origin"].max())
    )
    wins = (scores["relative_wis"] < 1).sum()
    words = area.words("forecasts", first=first, last=last, wins=wins, series=len(scores))
    table = _table(
        words,
        ["Count", "Error", "90% interval held", "Forecasts"],
        [
            [
                _TARGETS[target],
                f"{row.relative_wis:.2f}",
                f"{row.coverage_90:.0%}",
                f"{row.forecasts:,.0f}",
            ]
            for target, row in scores.iterrows()
        ],
    )
    plot = described_plot(
        wide["median"][[_TARGETS[target] for target in scores.index]],
        words["plot"],
        {"current": "median forecast", "band": "90% interval", "observed": area.reported},
        band=(wide["low"], wide["high"]),
        observed=wide["observed"],
    )
    return _part(words, table=table, plots=[plot])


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


@cache
def _templates() -> dict[str, dict[str, jinja2.Template]]:
    text = (Path(__file__).with_name("templates") / "region.toml").read_text(encoding="utf-8")
    return {
        part: {name: _JINJA.from_string(source) for name, source in sentences.items()}
        for part, sentences in tomllib.loads(text).items()
    }


def _part(words: dict[str, str], **shown: Any) -> Part:
    return {"text": words["text"], "brief": [words["topic"], words["brief"]], **shown}


def _table(words: dict[str, str], header: list[str], rows: list[list[str]]) -> dict[str, Any]:
    return {"caption": words["table"], "header": header, "rows": rows}
