import runpy
import subprocess
import sys
import tracemalloc
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from covlib import InputError, estimate_rt, forecast, read_counts, renewal_rt
from covlib.commands.main import main
from covlib.publishing.runner import run_chapters
from covlib.tracking import LEVELS, banded, bulletin_counts, weighted_interval_score
from covlib.tracking.scores import flat_forecast

OUTBREAKS = runpy.run_path(str(Path(__file__).parents[2] / "benchmarks" / "_outbreaks.py"))
ALL = ["new_cases", "ward", "icu", "new_deaths"]
HUBVERSE = "origin_date target horizon target_end_date location output_type output_type_id value"


def daily(**columns):
    table = pd.DataFrame(columns)
    return table.set_axis(pd.date_range("2021-10-01", periods=len(table), name="date"))


def error_and_coverage(table, truth, **assumed):
    rt = estimate_rt(read_counts(table), **assumed).table.join(truth.rename("truth"))[14:-14]
    held = rt["truth"].between(rt["rt_low"], rt["rt_high"])
    return (rt["rt"] - rt["truth"]).abs().mean(), held.mean()


@pytest.fixture(scope="module")
def outbreak():
    return OUTBREAKS["renewal"](2000)


@pytest.fixture(scope="module")
def outlook(outbreak):
    return forecast(read_counts(outbreak[0][ALL]))


@pytest.mark.parametrize("simulator", ["renewal", "seir"])
@pytest.mark.slow
def test_rt_is_right_and_its_band_honest_on_outbreaks_from_other_models(simulator):
    runs = [OUTBREAKS[simulator](seed) for seed in range(2000, 2006)]
    for columns in (ALL[:1], ALL):
        error, held = np.mean([error_and_coverage(t[columns], rt) for t, rt in runs], axis=0)
        assert error < 0.05 and 0.85 <= held <= 0.97


def weekly(cases):
    return cases.rolling(7).sum().iloc[6::7]


def zero_at_weekends(cases):
    weekdays = cases.cumsum()[cases.index.day_of_week < 5]
    return weekdays.reindex(cases.index).ffill().diff().dropna()


def with_a_dump(cases):
    return cases.mul(np.where(np.arange(len(cases)) == 70, 12, 1), axis="index")


@pytest.mark.parametrize("report", [weekly, zero_at_weekends, with_a_dump])
def test_the_way_of_reporting_hardly_moves_rt(outbreak, report):
    table, truth = outbreak[0][["new_cases"]], outbreak[1]
    assert error_and_coverage(report(table), truth)[0] < error_and_coverage(table, truth)[0] + 0.015


def test_influenza_needs_its_own_generation_time():
    table, truth = OUTBREAKS["renewal"](2000, generation=(3, 1.5), pace=0.5)
    cases, delays = table[["new_cases"]], {"cases": (4, 1.5)}
    assert error_and_coverage(cases, truth, generation="3,1.5", delays=delays)[0] < 0.03
    assert error_and_coverage(cases, truth, delays=delays)[0] > 0.06


@pytest.mark.parametrize(
    "columns",
    [
        {"new_cases": [1000] * 56, "new_deaths": [10] * 56},
        {"ward": [600] * 56, "icu": [100] * 56},
        {"dead": 5000 + 10 * np.arange(56)},
        {"admissions": [40] * 56},
        {"cases": 10**5 + 7000 * (np.arange(56) // 7)},
    ],
    ids=lambda columns: "-".join(columns),
)
def test_constant_incidence_gives_one_from_the_first_day_and_a_flat_forecast(columns):
    counts = read_counts(daily(**columns))
    estimate, ahead = estimate_rt(counts), forecast(counts)
    assert estimate.table.index[0] == counts.table.index[0] and estimate.trend == "unclear"
    np.testing.assert_allclose(estimate.table["rt"], 1, atol=0.02)
    for target, medians in ahead.table["median"].groupby("target"):
        np.testing.assert_allclose(medians, ahead.observed[target].iloc[-1], rtol=0.02)


@pytest.mark.parametrize(("days", "trend"), [(10, "growing"), (-7, "shrinking")])
def test_steady_growth_gives_the_euler_lotka_number_and_its_doubling_time(days, trend):
    estimate = estimate_rt(read_counts(daily(ward=np.round(2e4 * 2 ** (np.arange(49) / days)))))
    generation = stats.gamma((6.6 / 4.9) ** 2, scale=4.9**2 / 6.6)
    expected = 1 / generation.expect(lambda lag: 2 ** (-lag / days), ub=60)
    assert estimate.latest["rt"] == pytest.approx(expected, rel=0.04)
    assert estimate.trend == trend and estimate.doubling_days == pytest.approx(days, rel=0.04)
    assert estimate.table["provisional"].sum() == 9


def test_a_long_gap_is_marked_and_widens_the_band(outbreak):
    table = outbreak[0][["new_cases"]]
    rt = estimate_rt(read_counts(table.drop(table.index[70:115]))).table
    width = rt["rt_high"] / rt["rt_low"]
    assert rt["doubtful"].iloc[75:95].all() and not rt["doubtful"].iloc[:50].any()
    assert width.iloc[85] > width.iloc[:50].median() ** 2 and rt.notna().all(axis=None)


def test_incomplete_last_days_are_left_out_of_rt_and_named_by_the_forecast():
    counts = read_counts(daily(new_cases=[1500] * 52 + [1200, 900, 450, 75]))
    assert estimate_rt(counts).latest["rt"] == pytest.approx(1, abs=0.03)
    assert "incomplete" in " ".join(forecast(counts).cautions)


@pytest.mark.parametrize(
    ("table", "options", "cause"),
    [
        (daily(new_cases=[50] * 9), {}, "takes 14 days"),
        (daily(new_cases=[0] * 60), {}, "fewer than 10"),
        (daily(new_cases=[500] * 900)[::90], {}, "more than 35 days apart"),
        (daily(ward=[50] * 60), {"delays": {"ward": -1}}, "at least 0.5 and at most 60"),
        (daily(ward=[50] * 60), {"delays": "ward=9,0"}, "standard deviation"),
        (daily(ward=[50] * 60), {"delays": "ward=soon"}, "MEAN,SD"),
        (daily(ward=[50] * 60), {"stays": {"deaths": 3}}, "Unknown series"),
    ],
)
@pytest.mark.parametrize("call", [estimate_rt, forecast])
def test_what_cannot_be_done_gets_one_message(call, table, options, cause):
    with pytest.raises(InputError, match=cause):
        call(read_counts(table), **options)


def test_counts_that_are_no_table_get_one_message():
    with pytest.raises(InputError, match="not as Series"):
        estimate_rt(daily(new_cases=[50] * 20)["new_cases"])


def test_the_cori_estimate_takes_a_generation_time_and_refuses_a_list():
    doubling = daily(cases=1e4 * 2 ** (np.arange(60) / 10))["cases"]
    assert renewal_rt(doubling, generation=(5, 0.01))["rt"].iloc[-1] == pytest.approx(2**0.5, 1e-3)
    with pytest.raises(InputError, match="indexed by date"):
        renewal_rt([1, 2, 3])


def test_the_banded_inverse_is_numpys():
    size, width = 23, 5
    root = np.triu(np.tril(np.random.default_rng(0).normal(size=(size, size))), 1 - width)
    matrix = root @ root.T + np.eye(size)

    def band(full):
        return np.array([np.pad(np.diag(full, k), (0, k)) for k in range(width)]).T.copy()

    solution, factor = banded.solve(band(matrix), np.ones(size))
    np.testing.assert_allclose(matrix @ solution, 1)
    inverse = banded.inverse(factor)
    np.testing.assert_allclose(inverse, band(np.linalg.inv(matrix)), atol=1e-12)


def test_wis_is_the_weighted_sum_of_interval_scores():
    quantiles = np.sort(np.random.default_rng(0).gamma(3, 20, 23))
    for truth in (0, quantiles[8], 500):
        alphas, low, high = 2 * LEVELS[:11], quantiles[:11], quantiles[:11:-1]
        outside = np.maximum(low - truth, 0) + np.maximum(truth - high, 0)
        total = abs(truth - quantiles[11]) / 2 + alphas / 2 @ (high - low + 2 / alphas * outside)
        assert weighted_interval_score(quantiles, truth) == pytest.approx(total / 11.5)


def test_the_flat_baseline_is_a_random_walk_of_past_changes():
    rng = np.random.default_rng(0)
    weeks = 1000 + rng.normal(5, 20, 60).cumsum()
    steps = rng.choice(np.r_[np.diff(weeks), -np.diff(weeks)], (100_000, 4)).cumsum(axis=1)
    expected = weeks[-1] + np.quantile(steps, LEVELS, axis=0).T
    errors = np.abs(flat_forecast(weeks) - expected).mean(axis=1)
    assert (errors < 0.06 * steps.std(axis=0)).all()


def test_cutting_the_file_at_an_origin_changes_nothing_in_that_forecast(outbreak):
    table = outbreak[0][ALL].iloc[:120].astype(float)
    table["new_cases"] = zero_at_weekends(with_a_dump(table["new_cases"]))
    table.iloc[76:79, 1] = 0  # zeros across an origin
    table.iloc[88:94, 3] = np.nan  # and a gap
    table.iloc[:50, 2] = np.nan
    whole = forecast(read_counts(table)).hubverse(backtest=True)
    for origin in table.index[[70, 77, 91, 98]]:
        cut = forecast(read_counts(table[:origin])).hubverse()
        then = whole[whole["origin_date"] == origin].reset_index(drop=True)
        pd.testing.assert_frame_equal(cut, then, check_exact=True)


def test_the_chance_above_a_capacity_agrees_with_the_quantiles(outlook):
    for edge, chance in (("low", 0.95), ("median", 0.5), ("high", 0.05)):
        beds = outlook.table.at[("icu", 3), edge]
        assert outlook.chance_above("icu", beds).iloc[2] == pytest.approx(chance)


def test_the_record_tells_a_win_a_loss_and_a_short_history_apart(outlook, outbreak):
    assert outlook.overall.at["ward", "relative_wis"] < 0.9
    assert "beat a flat line" in outlook.answer
    assert "too short" in forecast(read_counts(outbreak[0][ALL][:50])).record["ward"]
    same_each_week = read_counts(daily(ward=[100, 130, 90, 160, 100, 70, 110] * 14))
    assert "FLAT LINE WAS BETTER" in forecast(same_each_week).record["ward"]


def test_memory_grows_in_proportion_to_the_days():
    peaks = []
    for days in (170, 1700):
        counts = read_counts(daily(new_cases=np.round(500 + 300 * np.sin(np.arange(days) / 20))))
        tracemalloc.start()
        estimate_rt(counts)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 14 * peaks[0]


@pytest.mark.slow
def test_covlib_rt_answers_without_the_solver(tmp_path, outbreak):
    outbreak[0][ALL].to_csv(tmp_path / "counts.csv")
    words = ["rt", "counts.csv", "--generation", "5,2", "--delay", "new_cases=6", "--out", "."]
    code = (
        f"import sys; from covlib.commands.main import main; assert main({words}) == 0; "
        "assert not {'numba', 'sympy', 'scipy.stats'} & set(sys.modules)"
    )
    run = subprocess.run(
        [sys.executable, "-c", code],
        cwd=tmp_path,
        capture_output=True,
        encoding="utf-8",
        errors="replace",
    )
    assert run.returncode == 0, run.stderr
    assert "probability" in run.stdout and "Generation time: 5" in run.stdout
    assert "cases 6" in run.stdout and (tmp_path / "rt.png").exists()
    columns = list(pd.read_csv(tmp_path / "rt.csv"))
    assert columns[:6] == ["date", "rt", "rt_low", "rt_high", "provisional", "region"]


def test_covlib_forecast_writes_the_hubs_layout_for_each_region(tmp_path, outbreak, capsys):
    table, names = outbreak[0][ALL][:70], ["=North", 'South, "far" {0}']
    pd.concat([table.assign(region=name) for name in names]).to_csv(tmp_path / "counts.csv")
    flags = ["--region", "all", "--capacity", "icu=30", "--out", str(tmp_path)]
    assert main(["forecast", str(tmp_path / "counts.csv"), *flags]) == 0
    assert "chance above 30" in capsys.readouterr().out
    expected = forecast(read_counts(table))
    for stem in ("forecast", "backtest"):
        written = pd.read_csv(tmp_path / f"{stem}.csv")
        assert list(written) == HUBVERSE.split()
        assert list(written["location"].unique()) == ["'=North", names[1]]
        values = np.tile(expected.hubverse(stem == "backtest")["value"], 2)
        np.testing.assert_allclose(written["value"], values, atol=0.006)


def test_long_names_stay_apart_and_alike_in_every_table_of_a_forecast(tmp_path, outbreak):
    names = [f"{'Local health authority, ' * 3}{side}" for side in ("East", "West")]
    table = outbreak[0][["icu"]][:70]
    pd.concat([table.assign(region=name) for name in names]).to_csv(tmp_path / "counts.csv")
    flags = ["--region", "all", "--capacity", "icu=30", "--out", str(tmp_path)]
    assert main(["forecast", str(tmp_path / "counts.csv"), *flags]) == 0
    for stem in ("forecast", "backtest", "scores", "capacity"):
        assert list(pd.read_csv(tmp_path / f"{stem}.csv")["location"].unique()) == names


@pytest.mark.slow
def test_forecasts_of_the_21_areas_beat_the_flat_line_with_honest_intervals(real_data):
    scores = pd.read_csv(run_chapters({"forecast": {}}, "real")["forecast"] / "scores.csv")
    assert (scores["forecasts"] == 21 * 74).all()
    means = scores.groupby("target").mean(numeric_only=True).loc[["ward", "icu", "deaths"]]
    assert (means["wis"] / means["baseline_wis"] < [0.58, 0.65, 0.56]).all()
    assert scores["coverage_90"].between(0.87, 0.94).all()


@pytest.mark.slow
def test_italys_deaths_against_the_hubs_own_forecasts(real_data, reference_file):
    hub = pd.read_csv(reference_file("eurohub_italy_deaths.csv"), parse_dates=["target_end_date"])
    hub["score"] = weighted_interval_score(hub.filter(regex=r"^q0"), hub["truth"])
    ours = forecast(bulletin_counts("Italy", "2022-08-27", "real")).forecasts
    both = ours[ours["target"] == "deaths"].merge(hub, on=["target_end_date", "horizon"])
    means = both.groupby("model")[["wis", "baseline_wis", "score"]].mean()
    ensemble, baseline = means.loc["EuroCOVIDhub-ensemble"], means.loc["EuroCOVIDhub-baseline"]
    assert len(both) == 2 * 296 and (both["observed"] == both["truth"]).all()
    assert baseline["baseline_wis"] == pytest.approx(baseline["score"], rel=0.05)
    assert ensemble["wis"] < 0.7 * ensemble["score"]


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--capacity icu=10 --capacity icu=20", "'icu' is given twice"),
        ("--delay cases=3 --delay new_cases=5", "'cases' is given twice"),
        ("--stay icu=3 --stay ICU=5", "'icu' is given twice"),
        ("--capacity icu=-1", "0 or more"),
        ("--delay cases=0.5,1e-300", "standard deviation"),
        ("--generation 0.5", "at least 1 and at most 60"),
    ],
)
def test_a_wrong_flag_is_refused_before_the_file_is_opened(flags, cause, capsys):
    assert main(["forecast", "absent.csv", *flags.split()]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert cause in line


def test_a_capacity_takes_a_roles_name_and_needs_a_forecast(outlook):
    assert outlook.chance_above("dead", 50).equals(outlook.chance_above("deaths", 50))
    with pytest.raises(InputError, match="no forecast of 'admissions'"):
        outlook.chance_above("admissions", 50)


@pytest.mark.parametrize("call", [estimate_rt, forecast])
def test_a_duration_for_an_absent_series_is_not_dropped_in_silence(call):
    result = call(read_counts(daily(ward=[50] * 20)), delays="cases=4", stays="hospital=5")
    (caution,) = result.cautions
    assert "delay of cases has no effect" in caution and caution in repr(result)


@pytest.mark.parametrize(
    ("table", "doubt"),
    [
        (daily(new_cases=[100] * 41 + [20_000]), "goes from 20,600 to"),
        (daily(dead=np.r_[1000 + 20 * np.arange(41), 1500]), "goes from 0 to"),
        (daily(ward=np.round(5 * 1.4 ** np.arange(25))), "over 10 times"),
    ],
    ids=["dump", "fall", "explosion"],
)
def test_a_forecast_far_from_its_counts_is_marked_in_words_and_in_the_figure(table, doubt):
    result = forecast(read_counts(table))
    assert doubt in result.cautions[-1] and "CAUTION" in result.plot().axes[0].texts[0].get_text()


def test_monthly_rows_are_forecast_at_their_weekly_rate_and_not_scored():
    months = pd.date_range("2021-01-31", periods=12, freq="ME")
    result = forecast(read_counts(pd.DataFrame({"new_cases": 100 * months.day}, months)))
    np.testing.assert_allclose(result.table["median"], 700, rtol=0.03)
    (caution,) = result.cautions
    assert "cannot be scored" in caution


def test_rt_says_when_nobody_has_been_counted_for_weeks():
    ended = daily(new_cases=np.round(200 * 0.85 ** np.arange(100)))
    estimate = estimate_rt(read_counts(ended))
    assert estimate.latest["doubtful"] and "since 2021-11-06" in estimate.cautions[0]


def test_the_terminal_has_no_noise_and_says_why_there_is_no_rt(tmp_path, capsys):
    daily(new_deaths=[30] * 16).to_csv(tmp_path / "counts.csv")
    assert main(["forecast", str(tmp_path / "counts.csv"), "--out", str(tmp_path)]) == 0
    out, err = capsys.readouterr()
    assert "still unreported" in out and err.splitlines()[2:] == ["Nothing odd was found."]


def test_the_terminal_says_once_that_the_records_may_flatter(tmp_path, outbreak, capsys):
    outbreak[0][["ward", "icu"]][:100].to_csv(tmp_path / "counts.csv")
    assert main(["forecast", str(tmp_path / "counts.csv"), "--out", str(tmp_path)]) == 0
    out = capsys.readouterr().out
    assert out.count("its error was") == 3 and out.count("may flatter") == 1


def test_regions_share_a_warning_and_a_hopeless_one_is_left_out(tmp_path, capsys):
    sizes = {"A": 50, "B": 60, "C": 0}
    tables = [daily(new_cases=[size] * 20).assign(region=name) for name, size in sizes.items()]
    pd.concat(tables).to_csv(tmp_path / "counts.csv")
    flags = ["--region", "all", "--delay", "icu=5", "--out", str(tmp_path)]
    assert main(["rt", str(tmp_path / "counts.csv"), *flags]) == 0
    progress, _, messages = capsys.readouterr().err.rpartition("\r")
    assert "0/3" in progress
    left_out, shared = messages.splitlines()
    assert "'C' is left out" in left_out and "'A', 'B': The delay of icu" in shared


@pytest.mark.slow
def test_the_report_answers_for_a_file_that_is_too_short_for_secird(tmp_path):
    daily(new_deaths=[30] * 25).to_csv(tmp_path / "counts.csv")
    flags = ["-p", "file", str(tmp_path / "counts.csv"), "-p", "population", "500000"]
    assert main(["run", "own_data", *flags, "--out", str(tmp_path / "out")]) == 0
    page = (tmp_path / "out" / "own_data.html").read_text(encoding="utf-8")
    assert "too few for a moving window" in page and "The forecast for" in page


def test_steady_growth_is_no_dump_but_a_leap_at_its_end_is():
    new = np.round(2 * 1.4 ** np.arange(35))
    assert (read_counts(daily(new_cases=new)).doubtful == "").all(axis=None)
    new[-1] *= 3
    assert read_counts(daily(new_cases=new)).doubtful["cases"].iloc[-1] == "dump"


def test_a_crest_that_passes_for_late_reports_is_said_to_be_possibly_real():
    (caution,) = estimate_rt(read_counts(OUTBREAKS["renewal"](102)[0][["new_cases"]])).cautions
    assert "incomplete" in caution and "If the drop is real" in caution
