"""The contest's method lives in its notebook, so these tests run that notebook's open cells."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from covlib import engine
from covlib.datasets import bulletin
from covlib.publishing.notebooks import read_notebook, tags

pytestmark = pytest.mark.slow


def run_method(until):
    """The notebook's variables on the sample, once its method has defined `until`."""
    variables = {}
    for cell in read_notebook("contest").cells:
        is_setup = "Chapter(" in cell.source
        if cell.cell_type == "code" and (is_setup or set(tags(cell)) <= {"parameters"}):
            exec(cell.source, variables)
            variables["data"] = "sample"
        if until in variables:
            return variables
    raise AssertionError(f"The notebook never defines {until}.")


@pytest.fixture(scope="module")
def contest():
    return run_method(until="on_invented")


def test_no_forecast_or_range_sees_past_its_saturday(contest, monkeypatch):
    last_true_day = pd.Timestamp("2020-03-28")
    counts = bulletin._regions("sample").copy()
    counts[counts.index.get_level_values("date") > last_true_day] *= 2
    monkeypatch.setattr(bulletin, "_regions", lambda data: counts)

    true, falsified = contest["forecasts"], run_method(until="forecasts")["forecasts"]
    made = ["median", "low", "high"]
    blind = true["origin"] <= last_true_day
    assert true[blind]["model"].nunique() == 5
    pd.testing.assert_frame_equal(falsified.loc[blind, made], true.loc[blind, made])
    next_saturday = true["origin"] == last_true_day + pd.Timedelta(weeks=1)
    moved = ~np.isclose(falsified["median"], true["median"])
    assert true[next_saturday & moved]["model"].nunique() == 5


def test_every_contestant_makes_the_same_forecasts(contest):
    made = contest["forecasts"].groupby(["model", "kept"])["wis"].count()
    assert set(made) == {5 * 13 * 4 * 2}  # areas, Saturdays, horizons, targets


def test_scores_agree_with_a_sum_by_hand(contest):
    main = contest["forecasts"].query("kept == 0.85 and target == 'icu' and horizon == 2")
    own, flat = (main[main["model"] == name] for name in ("SIDARTHE", "Flat line"))
    row = contest["league"](contest["forecasts"], ["target", "horizon"]).loc[
        "SIDARTHE", 0.85, "icu", 2
    ]
    assert row["relative_wis"] == pytest.approx(own["wis"].sum() / flat["wis"].sum())
    inside = (own["low"] <= own["observed"]) & (own["observed"] <= own["high"])
    assert row["coverage_90"] == pytest.approx(inside.mean())


def test_the_searches_converge_and_a_cold_start_does_no_better(contest):
    profiled = [found for curve in contest["profiles"].values() for found in curve.fits.values()]
    assert all(found.converged for found in [*profiled, *contest["others"].values()])
    assert all(found.converged for _, found in contest["fits"].values())
    for name in contest["entrants"]:
        task, warm = contest["fits"][name, "Lombardia", pd.Timestamp("2020-03-28")]
        cold = contest["search"](task, contest["first_guess"](task))
        assert warm.misfit <= 1.001 * cold.misfit


@pytest.mark.parametrize("name", ["SECIRD", "SIDARTHE", "SIAT³HE"])
def test_a_range_is_held_to_the_survey_and_survives_another_seed(contest, name):
    task, curve = contest["tasks"][name], contest["profiles"][name]
    for value in curve.interval():
        point = curve.fits[value].point[None]
        states = contest["run"](task, *contest["unpack"](task, point), task.week_of_day)
        assert task.population - states[0, -1, 0] == pytest.approx(contest["surveyed"], rel=0.01)
        assert contest["averted"](task, point)[0] == pytest.approx(value, abs=0.1)
    assert curve.rises.iloc[[0, -1]].min() > 0.05  # so neither end is the end of the search

    again = contest["best_fit"](task, np.random.default_rng(1))
    assert again.point == pytest.approx(contest["best"][name].point, abs=0.01)


def test_the_generation_time_is_that_of_the_closed_form(contest):
    task, point = contest["tasks"]["SIAT³HE"], contest["best"]["SIAT³HE"].point[None]
    rate = dict(
        zip(
            task.entrant.model.parameter_names, contest["unpack"](task, point)[1][0, 0], strict=True
        )
    )
    silent = 1 / (rate["onset_rate"] + rate["silent_recovery_rate"])
    ailing = 1 / (rate["mild_recovery_rate"] + rate["worsening_rate"] + rate["admission_rate"])
    infections = [rate["transmission"], rate["ailing_transmission"] * rate["onset_rate"] * ailing]
    expected = np.average([silent, silent + ailing], weights=infections)
    assert contest["generation_time"](task, point)[0] == pytest.approx(expected, abs=0.1)


def test_without_immunity_the_models_agree(contest):
    """The chapter blames their gap on immunity, which a far larger population takes away."""
    answers = []
    for name, task in contest["tasks"].items():
        vast = replace(task, population=100 * task.population)
        found = contest["search"](vast, contest["best"][name].point)
        answers.append(contest["averted"](vast, found.point[None])[0])
    assert np.ptp(answers) < np.ptp(list(contest["answers"].values())) / 2


def test_realistic_generation_times_recover_a_truth_that_no_model_generated(contest):
    for free, traced in contest["on_invented"].values():
        assert traced == pytest.approx(contest["true_answer"], abs=5)
        assert abs(traced - contest["true_answer"]) <= abs(free - contest["true_answer"])


def test_secird_cannot_reach_the_traced_generation_time(contest):
    task = contest["tasks"]["SECIRD"]
    shortest = engine.bounded_least_squares(
        lambda points: contest["generation_time"](task, points)[:, None] / 10,
        contest["best"]["SECIRD"].point,
        *contest["limits_of"](task),
    )
    assert contest["generation_time"](task, shortest.point[None])[0] > contest["TRACED_DAYS"]
