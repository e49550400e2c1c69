"""The parts of "Your region": one area's rows of a chapter's tables, in words and curves."""

from collections.abc import Callable
from contextlib import suppress
from functools import cache
from typing import Any

import pandas as pd

from covlib.datasets.areas import istat_region, published_areas
from covlib.datasets.bulletin import load_bulletin
from covlib.dates import as_day, spell
from covlib.publishing.notebooks import defaults, read_notebook
from covlib.publishing.region_plots import described_plot

Part = dict[str, Any]  # `text`, and any of `brief`, `table` and `plots`
_FITS = {"Reference": "the paper's fit", "Survey": "the Survey baseline"}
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
    "survey": "The Survey baseline",
    "renewal": "Cori's method, by day of report",
    "infections": "The curve of infections, by day of infection",
}
_TARGETS = {"ward": _SERIES["ward"], "icu": _SERIES["icu"], "deaths": "Deaths in the week"}
_POOR_FIT = 10  # % of a series' peak


class NoResultError(LookupError):
    """An edited copy of the book may not write a table, or not for every area."""


class AreaResults:
    """One area's counts, and its rows of the chapters' tables."""

    def __init__(self, name: str, read: Callable[[str], pd.DataFrame], data: str) -> None:
        self.name, self._read = name, read
        self.counts = load_bulletin(name, data=data)
        self.simulated = data == "sample"
        self.reported = "simulated" if self.simulated else "reported"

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
    text = (
        f"In {area.name} the paper's fit follows its worst series with a root-mean-square error "
        f"of {paper.worst_error_pct:.1f}% of the peak. Behind those curves it has "
        f"{paper.overcount:.1f} times the {area.reported} cases and {paper.infected_pct:.1f}% of "
        f"residents infected, where the antibody survey{_of_region(area)} found "
        f"{paper.surveyed_pct:.1f}%. The Survey baseline, which is given the cases and the "
        f"survey, has an error of {survey.worst_error_pct:.1f}% in the worst series that it fits."
    )
    for name, words in _FITS.items():
        if checks.loc[name, "worst_error_pct"] > _POOR_FIT:
            text += f" Results that rest on {words} deserve less trust here, since it fits poorly."
    if (published := published_areas().loc[area.name, "undetected"]) < ASYMPTOMATIC_SHARE:
        text += (
            f" The paper's undetected share of {published:.0%} is below its share without "
            f"symptoms, so we raise it to that {ASYMPTOMATIC_SHARE:.0%}."
        )
    plot = described_plot(
        curves[list(_SERIES)].rename(columns=_SERIES),
        f"The SECIRD model in {area.name}. The Survey baseline is not fitted to home isolation.",
        {"current": _FITS["Reference"], "baseline": _FITS["Survey"], "observed": area.reported},
        marks={_SERIES["infected"]: ["antibody survey", paper.surveyed_pct]},
        baseline=baseline.drop(columns="home").rename(columns=_SERIES),
        observed=area.counts.rename(columns=_SERIES),
    )
    brief = f"{paper.infected_pct:.1f}% and {paper.surveyed_pct:.1f}%"
    return {"text": text, "plots": [plot], "brief": ["Infected: paper's fit and survey", brief]}


def _rt(area: AreaResults) -> Part:
    curves = area.rows("rt/rt_all_areas", "date")
    turns = pd.to_datetime(area.rows("rt/crossings").iloc[0][list(_TURNS)])
    known = turns.dropna()
    span = _span(spell(known.min()), spell(known.max())) if len(known) else "never"
    spread = (
        f"The methods' dates lie up to {(known.max() - known.min()).days} days apart."
        if len(known) > 1
        else "Most methods find no turn."
    )
    label = "Rt"
    plot = described_plot(
        curves["rt"].to_frame(label),
        f"The reproduction number in {area.name}, from two fits of the SECIRD model.",
        {"current": _FITS["Reference"], "baseline": _FITS["Survey"]},
        marks={label: ["", 1]},
        baseline=curves["rt_survey"].to_frame(label),
    )
    plots = [plot]
    with suppress(NoResultError):
        tracked = area.rows("forecast/rt_all_areas", "date").query("not provisional")
        rt, low, high = (tracked[name].to_frame(label) for name in ("rt", "rt_low", "rt_high"))
        caption = (
            "Rt from the curve of infections, which uses no compartments. The interval takes the "
            "generation time as known."
        )
        key = {"current": "by day of infection", "band": "90% interval"}
        plots.append(described_plot(rt, caption, key, marks={label: ["", 1]}, band=(low, high)))
    table = _table(
        "The turn is the first of seven days in a row with Rt below 1.",
        ["Method", "Turn"],
        [[words, spell(turns[method])] for method, words in _TURNS.items()],
    )
    text = f"In the paper's fit, Rt in {area.name} starts at {curves['rt'].iloc[0]:.1f}. {spread}"
    return {"text": text, "table": table, "plots": plots, "brief": ["Rt below 1, by method", span]}


def _fatality(area: AreaResults) -> Part:
    region = istat_region(area.name)
    row = area.rows("ifr/ifr", region=region).iloc[0]
    end = _fatality_end()
    text = "" if region == area.name else f"Deaths from all causes are known only for {region}. "
    text += f"By {spell(as_day(end))}, {row.cfr:.1%} of the confirmed cases in {region} had died. "
    if row.estimable:
        text += (
            f"From its {row.excess:,.0f} excess deaths, the paper's method puts the infection "
            f"fatality ratio at {row.ifr_mean:.1%} (95% credible interval {row.ifr_low:.1%} to "
            f"{row.ifr_high:.1%}), with {row.undetected:.0%} of infections undetected."
        )
        with suppress(NoResultError, KeyError):
            by_survey = area.rows("ifr/survey", "end", region).loc[end]
            text += f" Counting infections by the antibody survey gives {by_survey.ifr_median:.1%}."
        brief = _span(f"{row.ifr_low:.1%}", f"{row.ifr_high:.1%}")
    else:
        text += f"The infection fatality ratio cannot be estimated there, because {row.reason}."
        brief = "not estimable"
    return {
        "text": text,
        "brief": [f"Infection fatality ratio{_of_region(area)}, with the paper's cap", brief],
    }


def _testing(area: AreaResults) -> Part:
    runs = area.rows("testing/early_all_areas", ["baseline", "isolation_leak"])
    cuts, saved = runs["death_reduction_nominal_pct"], runs["lives_saved"]
    span = _span(f"{cuts.min():z.0f}%", f"{cuts.max():z.0f}%")
    lives = _span(f"{saved.min():z,.0f}", f"{saved.max():z,.0f}")
    text = (
        f"In the model, early testing cuts the deaths in {area.name} by {span}, or {lives} lives. "
        "That is a span of assumptions and not a confidence interval."
    )
    floor = area.rows("testing/scenarios").iloc[0]["floor"]
    for (baseline, _), run in runs.groupby("baseline").head(1).iterrows():
        if run.undetected <= floor:
            text += (
                f" On {_FITS[baseline]} the area gains nothing, since it already misses no more "
                f"than {floor:.0%} of infections, where the paper's schedule stops."
            )
    table = _table(
        "Testing that grows from a week after the first case. Isolation stops the share shown of a "
        "person's infections; the paper assumes the higher one.",
        ["Played on", "Isolation stops", "Cut in peak beds", "Cut in deaths", "Lives saved"],
        [
            [
                _FITS[baseline],
                f"{1 - leak:.0%}",
                f"{run.peak_reduction_nominal_pct:z.0f}%",
                f"{run.death_reduction_nominal_pct:z.0f}%",
                f"{run.lives_saved:z,.0f}",
            ]
            for (baseline, leak), run in runs.iterrows()
        ],
    )
    return {"text": text, "table": table, "brief": ["Cut in deaths with early testing", span]}


def _beds(area: AreaResults) -> Part:
    row = area.rows("capacity/excess_deaths").iloc[0]
    gain = f"{row.nominal:z,.0f} of its deaths, or {row.nominal_pct:z.1f}%"
    text = (
        f"With {row.ward_beds:,.0f} ward beds and {row.icu_beds:,.0f} in intensive care from the "
        f"start, the fitted run for {area.name} avoids "
        f"{gain if round(row.nominal) else 'no deaths'}. "
        f"The paper quotes the mean over perturbed runs, which here is {row['mean']:z,.0f}."
    )
    avoided = row[["nominal", "mean", "nominal_middle_day", "mean_middle_day"]].dropna()
    if "mean_middle_day" in avoided:
        text += (
            f" If the new beds are dated three days sooner, these become "
            f"{row.nominal_middle_day:z,.0f} and {row.mean_middle_day:z,.0f}."
        )
    if area.name == "Italy":
        text += " Taken as one hospital, Italy can hide a region that ran out of beds."
    span = _span(f"{avoided.min():z,.0f}", f"{avoided.max():z,.0f}")
    return {"text": text, "brief": ["Deaths that beds avoid in the model", span]}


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
    wins = f"{(scores['relative_wis'] < 1).sum()} of {len(scores)} series"
    text = (
        f"From {first} to {last}, the forecasts for {area.name} scored better than a flat line "
        f"in {wins}."
    )
    table = _table(
        "Forecasts one to four weeks ahead. The score is the weighted interval score over that of "
        "a flat line, so below 1 is better.",
        ["Series", "Score", "90% interval held", "Forecasts"],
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
        f"Each week in {area.name}, and what was forecast for it two weeks before. The "
        f"table leaves out any forecast made before {first}.",
        {"current": "median forecast", "band": "90% interval", "observed": area.reported},
        band=(wide["low"], wide["high"]),
        observed=wide["observed"],
    )
    return {
        "text": text,
        "table": table,
        "plots": [plot],
        "brief": ["Forecasts beat a flat line", wins],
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


def _of_region(area: AreaResults) -> str:
    region = istat_region(area.name)
    return "" if region == area.name else f" of {region}"


def _span(low: str, high: str) -> str:
    return low if low == high else f"{low} to {high}"


def _table(caption: str, header: list[str], rows: list[list[str]]) -> dict[str, Any]:
    return {"caption": caption, "header": header, "rows": rows}
