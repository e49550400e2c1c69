"""The fit to users' counts, against a known outbreak and on real files."""

import numpy as np
import pandas as pd
import pytest

from covlib import InputError, fit_counts, load_bulletin, read_counts
from covlib.commands.main import main
from covlib.publishing.chapter import Chapter
from covlib.secird.any_wave import fit_wave
from covlib.secird.diagnostics import cautions, rt_marks
from covlib.secird.second_wave import load_second_wave, true_second_wave
from covlib.secird.uncertainty import smoothed_outbreak

POPULATION = 10_060_574


@pytest.fixture(scope="module")
def truth():
    return smoothed_outbreak(true_second_wave())


def rt_miss(fit, truth):
    # A window's Rt stands for all its days.
    ahead = truth.rt.rolling(fit.windows.max() // 2).mean().shift(1 - fit.windows.max() // 2)
    return (fit.rt - ahead).abs().dropna()


@pytest.mark.parametrize("start", ["2020-09-01", "2020-10-25", "2020-11-25"])
def test_a_fit_that_starts_in_mid_epidemic_finds_the_true_rt_from_its_first_day(truth, start):
    fit = fit_wave(truth.trajectory[start:], POPULATION)
    assert fit.errors.max() < 1.5 and cautions(fit) == []
    assert rt_miss(fit, truth).max() < 0.15


def test_weekly_rows_are_a_week_apart(truth):
    fit = fit_wave(truth.trajectory[::7], POPULATION)
    assert fit.windows.max() == 14 and fit.errors.max() < 3
    assert rt_miss(fit, truth).median() < 0.06


def test_a_gap_is_bridged_and_not_read_as_zero(truth):
    holed = truth.trajectory.drop(pd.date_range("2020-11-05", "2020-11-16"))
    fit = fit_wave(holed, POPULATION)
    assert (fit.trajectory / truth.trajectory)["2020-11-05":"2020-11-16"].min(axis=None) > 0.85


@pytest.mark.parametrize("series", [["ward", "icu", "dead"], ["hospital", "dead"], ["dead"]])
def test_fewer_series_are_fitted_and_the_rest_called_undetermined(truth, series):
    table = truth.trajectory.assign(hospital=lambda t: t["ward"] + t["icu"])[series]
    fit = fit_wave(read_counts(table).table, POPULATION)
    assert list(fit.observed.sort_index(axis=1)) == sorted(series) and fit.errors.max() < 3
    assert fit.rt["2020-10-15"] > 1.5 and fit.rt["2020-12-05"] < 1
    assert "no series for home" in cautions(fit)[-1]
    assert fit.parameters["hospital_share"].nunique() == 1


def test_scaling_makes_intensive_care_count():
    noisy = load_second_wave(data="sample")
    plain, scaled = (fit_wave(noisy, POPULATION, weight_power=power) for power in (0, 0.75))
    assert scaled.errors["icu"] < plain.errors["icu"] / 2


def test_running_out_of_susceptibles_is_detected(truth):
    with pytest.warns(UserWarning) as caught:
        fit = fit_counts(truth.trajectory, POPULATION, undetected=0.95)
    said = " ".join(str(warning.message) for warning in caught)
    assert "runs out of susceptibles" in said and "Lower --undetected" in said
    assert "Poor fit of home" in said and rt_marks(fit).iloc[-1]["exhausted"]


def test_an_outbreak_that_has_ended_is_fitted_and_its_tail_marked():
    days = pd.date_range("2021-04-01", periods=120)
    level = np.exp(-np.arange(120) / 14)
    table = pd.DataFrame({"home": 400 * level, "ward": 40 * level, "icu": 0, "dead": 7}, days)
    fit = fit_wave(table.round(), 1e5)
    few = rt_marks(fit)["few_cases"]
    assert not few.iloc[0] and few.iloc[60:].all() and fit.rt.iloc[:20].max() < 1


def test_what_cannot_be_fitted_gets_a_plain_message(truth):
    table = truth.trajectory
    for counts, options, message in [
        (table * 0, {}, "no outbreak"),
        (table.assign(home=0, ward=0, icu=0, dead=50), {}, "no outbreak"),
        (table[:5], {}, "too few"),
        (table.iloc[[0, 1, 2, -2, -1]], {}, "no counts in the 148 days"),
        (table, {"population": 10.1}, "population"),
        (table, {"population": float("nan")}, "population"),
        (table, {"undetected": 60}, "infeasible"),
        (table, {"window": 1}, "window"),
    ]:
        with pytest.raises(InputError, match=message):
            fit_wave(counts, **{"population": POPULATION, **options})


@pytest.fixture
def no_data(monkeypatch):
    def refuse(name):
        raise AssertionError(f"{name} was asked for")

    monkeypatch.setattr("covlib.datasets.sources.fetch", refuse)


def test_a_file_is_fitted_without_the_books_data_and_its_name_stays_text(
    truth, tmp_path, capsys, no_data
):
    name, file = r"=1+1 <script> $\nothing$", tmp_path / "counts.csv"
    truth.trajectory.assign(region=name).rename(columns={"icu": "=icu"})[::2].to_csv(file)
    arguments = ["fit", str(file), "--out", str(tmp_path), "--mask", "icu=2020-09-03"]
    assert main(arguments) == 2 and "--population" in capsys.readouterr().err
    assert main([*arguments, "--population", "1e7"]) == 0
    assert name in capsys.readouterr().out
    assert not pd.read_csv(tmp_path / "rt.csv")["simulated"].any()
    assert "'=icu" in set(pd.read_csv(tmp_path / "checks.csv")["column"])


def test_a_chapter_on_a_file_is_real(no_data):
    assert not Chapter("own_data", "auto", "counts.csv").simulated


def test_lombardias_second_wave_is_within_three_per_cent(real_data, tmp_path):
    period = ["--start", "2020-09-01", "--end", "2021-01-31"]
    assert main(["fit", "--region", "Lombardia", *period, "--out", str(tmp_path)]) == 0
    fitted = pd.read_csv(tmp_path / "trajectory.csv", index_col="date", parse_dates=True)
    seen = load_bulletin("Lombardia", "2021-01-31")["2020-09-01":][["home", "ward", "icu", "dead"]]
    assert len(fitted) == len(seen)
    assert (((fitted[seen.columns] - seen) ** 2).mean() ** 0.5 < 0.03 * seen.max()).all()


def test_portugal_in_2020_is_within_three_per_cent(mirrored):
    columns = "active=ativos,hospital=internados,icu=internados_uci,dead=obitos"
    counts = read_counts(mirrored("dssg-pt/**/data.csv"), columns=columns, end="2020-12-31")
    with pytest.warns(UserWarning, match="not to be trusted"):
        fit = fit_counts(counts, 10.3e6)
    assert fit.marks.loc["2020-05-20", "doubtful_report"]  # a backlog of recoveries
    assert len(fit.plot().axes) == 5
    assert len(fit.errors) == 4 and fit.errors.max() < 3


@pytest.mark.slow
def test_the_report_on_a_weekly_rate_has_its_guess_beside_the_answer_and_no_secird(tmp_path):
    weeks = pd.date_range("2024-10-06", periods=8, freq="7D")
    rates = pd.DataFrame({"rate": np.round(2 * 1.2 ** np.arange(8), 2)}, weeks.rename("date"))
    rates.to_csv(tmp_path / "flu.csv")
    settings = {"file": tmp_path / "flu.csv", "region": "Veneto", "disease": "influenza"}
    flags = [str(word) for pair in settings.items() for word in ("-p", *pair)]
    assert main(["run", "own_data", *flags, "--out", str(tmp_path / "out")]) == 0

    page = (tmp_path / "out" / "own_data.html").read_text("utf-8")
    answer = page.partition('<div class="answer">')[2].partition("</div>")[0]
    assert "were growing" in answer and "influenza" in answer and "patients" not in answer
    assert "Caution: No region column" in answer and "7 days apart" not in answer
    assert "7 days apart" in page and "SECIRD was not fitted" in page
    assert not (tmp_path / "out" / "scenarios.csv").exists()
