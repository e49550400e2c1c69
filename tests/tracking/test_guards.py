"""Late, partial and odd reports, through files and the calls that the manual shows."""

import errno
import os
import signal
import subprocess
import sys
import warnings
from pathlib import Path
from unittest.mock import Mock

import numpy as np
import pandas as pd
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from covlib import InputError, estimate_rt, forecast, renewal_rt
from covlib.commands.main import main
from covlib.commands.shared import output
from covlib.tracking import banded

BOTH = pytest.mark.parametrize("call", [estimate_rt, forecast])
GROWING = np.round(200 * 1.15 ** np.arange(16))  # to 1,627: Rt is 1.13, and 1,760 comes next


def weekly(end="2025-12-20", **columns):
    table = pd.DataFrame(columns)
    return table.set_axis(pd.date_range(end=end, periods=len(table), freq="7D", name="date"))


def daily(**columns):
    table = pd.DataFrame(columns)
    return table.set_axis(pd.date_range(end="2025-11-09", periods=len(table), name="date"))


def ending(*shares):
    return np.round(GROWING * np.r_[np.ones(16 - len(shares)), shares])


@pytest.fixture
def saved(tmp_path):
    def save(table):
        table.to_csv(tmp_path / "counts.csv")
        return tmp_path / "counts.csv"

    return save


def next_median(result):
    return result.table["median"].iloc[0]


def note_of(result):
    return result.plot().get_supxlabel().replace("\n", " ")


def versions(table, shares, days):
    """The table as it stood on each of its last days, with its latest rows incomplete."""
    parts = []
    for end in table.index[-days:]:
        known = table[:end].astype(float)
        known.iloc[-len(shares) :] *= np.array(shares)[:, None]
        parts.append(known.round().assign(as_of=end + pd.Timedelta(days=4)))
    return pd.concat(parts)


@BOTH
def test_weekly_rows_raise_no_warning_and_get_no_caution(saved, call):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        result = call(saved(weekly(admissions=GROWING)))
    assert not result.cautions and any("7 days apart" in note for note in result.notes)


@BOTH
def test_blocked_counts_are_refused_unless_forced_and_then_marked(saved, call):
    file = saved(daily(ward=np.cumsum([30] * 30 + [1] * 40)))
    with pytest.raises(InputError, match="cumulative"):
        call(file)
    with pytest.warns(UserWarning, match="cumulative"):
        result = call(file, force=True)
    assert "cumulative" in result.cautions[0] and "cumulative" in note_of(result)


@pytest.mark.parametrize("command", ["rt", "forecast"])
def test_every_region_keeps_its_cautions_in_python_and_the_terminal(saved, command, capsys):
    odd = daily(new_cases=[100] * 25 + [2000] + [100] * 4).assign(region="Odd")
    file = saved(
        pd.concat(
            [odd, odd.assign(new_cases=100, region="Even"), odd.assign(new_cases=0, region="Nil")]
        )
    )
    results = {"rt": estimate_rt, "forecast": forecast}[command](file, region="all")
    assert list(results.left_out) == ["Nil"] and not results["Even"].cautions
    assert "dump" in results.table.at["Odd", "cautions"] and "'Odd': " in results.cautions[1]
    assert main([command, str(file), "--region", "all", "--out", str(file.parent)]) == 0
    said = [line for line in capsys.readouterr().err.splitlines() if line.startswith("Warning")]
    assert said == [f"Warning: {line}" for line in results.cautions]
    assert len(pd.read_csv(file.parent / f"{command}_ranking.csv")) == 2


def test_weekly_versions_show_what_is_still_to_come_and_widen_the_ranges(saved):
    table = weekly(admissions=GROWING)
    sure, final = estimate_rt(table).latest, forecast(table).table.iloc[0]
    file = saved(versions(table, [0.9, 0.7], 3))
    estimate, ahead = estimate_rt(file), forecast(file)
    assert estimate.latest["rt"] == pytest.approx(1.13, abs=0.015)
    assert next_median(ahead) == pytest.approx(1760, rel=0.03)
    assert estimate.latest["rt_high"] > sure["rt_high"] + 0.01
    assert ahead.table["high"].iloc[0] > 1.05 * final["high"]
    assert estimate.cautions == ahead.cautions and "71% of its final" in ahead.cautions[0]
    first = estimate_rt(file, as_of="2025-12-10")  # nothing is known of revisions yet
    assert first.latest["rt"] < 1 and "rests on the last report" in first.cautions[0]


@pytest.mark.filterwarnings("ignore:.*never falls")
def test_a_daily_reporting_triangle_is_completed(saved):
    table = daily(new_cases=np.round(60 * 1.025 ** np.arange(50)))
    file = saved(versions(table, [0.95, 0.8, 0.65, 0.45, 0.2], 30))
    assert estimate_rt(file).latest["rt"] == pytest.approx(estimate_rt(table).latest["rt"], 0.015)


def test_erratic_revisions_move_less_than_steady_ones():
    def corrected(*shares):
        table = weekly(admissions=[1000] * 16)
        rows = [versions(table[: 11 + n], [share], 1) for n, share in enumerate([*shares, 1])]
        return estimate_rt(pd.concat(rows)).observed["admissions"].iloc[-1] * 7

    assert corrected(0.8, 0.8, 0.8, 0.8, 0.8) == pytest.approx(1250, rel=0.005)
    assert 1000 < corrected(0.7, 1.3, 0.75, 1.25, 0.8) < 1200  # the median is the same


@BOTH
def test_one_version_says_when_the_answer_rests_on_its_last_report(saved, call):
    (caution,) = call(saved(weekly(admissions=ending(0.9, 0.7)))).cautions
    assert "rests on the last report" in caution and "holiday" not in caution
    assert ("Rt is 1.07" if call is estimate_rt else "is 1,300, not 1,050") in caution


@BOTH
def test_a_holiday_week_is_named_with_the_answer_without_it(saved, call):
    (caution,) = call(saved(weekly("2025-12-28", new_cases=ending(0.6)))).cautions
    assert "holiday" in caution and ("1.14" if call is estimate_rt else "1,590") in caution


@pytest.mark.filterwarnings("ignore:.*never falls")
def test_rt_and_the_forecast_leave_out_the_same_incomplete_end(saved):
    fading = np.r_[np.ones(60), 0.95, 0.9, 0.85, 0.77, 0.69, 0.6, 0.5, 0.33, 0.18, 0.06]
    cases = daily(new_cases=np.round(60 * 1.025 ** np.arange(70)))
    for whole, short in (
        (weekly(admissions=GROWING), weekly(admissions=ending(0.3))),
        (cases, cases.mul(fading, axis="index").round()),
    ):
        estimate, ahead = estimate_rt(saved(short)), forecast(saved(short))
        assert estimate.cautions == ahead.cautions and "left out" in ahead.cautions[0]
        assert estimate.latest["rt"] == pytest.approx(estimate_rt(whole).latest["rt"], abs=0.03)
        assert next_median(ahead) == pytest.approx(next_median(forecast(whole)), rel=0.05)


def test_fewer_reporting_practices_are_no_fall(saved):
    covered = np.r_[[600_000] * 14, 540_000, 390_000]
    file = saved(weekly(new_cases=covered // 150, covered=covered))
    columns = {"denominator": "covered"}
    assert estimate_rt(file, columns=columns).latest["rt"] == pytest.approx(1, abs=0.01)
    np.testing.assert_allclose(forecast(file, columns=columns).table["median"], 1000 / 150, 0.01)


@pytest.mark.parametrize("scale", [1e-4, 0.01])
def test_a_rate_gives_the_counts_answers_at_any_scale(saved, scale):
    file = saved(weekly(rate=GROWING * scale))
    assert estimate_rt(file).latest["rt"] == pytest.approx(1.13, abs=0.01)
    assert estimate_rt(file).observed["rate"].iloc[-1] == pytest.approx(1627 * scale / 7)
    assert main(["forecast", str(file), "--out", str(file.parent)]) == 0
    written = pd.read_csv(file.parent / "forecast.csv").query("output_type_id == 0.5")
    assert written["value"].iloc[0] == pytest.approx(1760 * scale, rel=0.02)


@pytest.mark.parametrize("estimate", [estimate_rt, forecast])
def test_beds_whose_last_zeros_are_left_out_say_so(estimate):
    days = pd.date_range("2025-09-01", periods=30, name="date")
    beds = pd.DataFrame({"icu": [*[9, 8, 7] * 9, 0, 0, 0]}, days)
    assert "Recent zeros of icu were read as no report" in estimate(beds).cautions[0]
    assert not any("zeros" in line for line in estimate(beds, zeros="real").cautions)


def test_imported_cases_are_nobodys_offspring(saved):
    cases = np.round(20 * 1.04 ** np.arange(60) * np.resize([1.1, 0.9], 60))
    file = saved(daily(new_cases=cases, abroad=np.round(0.75 * cases)))
    local = estimate_rt(file, columns={"imported": "abroad"})
    assert local.latest["rt"] == pytest.approx(estimate_rt(file).latest["rt"] / 4, rel=0.03)
    assert local.trend == "shrinking" and "imported cases" in local.cautions[0]
    assert local.answer.startswith("Shrinking without imported cases")


def test_real_zeros_end_an_outbreak(saved):
    file = saved(weekly(new_cases=[2, 5, 11, 20, 33, 41, 38, 30, 27, 22, 0, 0, 0, 0, 0, 0]))
    with pytest.raises(InputError, match="--zeros real"):
        forecast(file)
    assert "--zeros real" in estimate_rt(file).cautions[-1]
    assert estimate_rt(file, zeros="real").trend == "shrinking"
    assert not estimate_rt(file).died_out
    assert not estimate_rt(
        weekly(new_cases=[9, 9, 3, 0, 0, 1, 0, 0, 2, 0, 0, 0, 0]), zeros="real"
    ).died_out
    assert forecast(file, zeros="real").table["median"].max() < 2


def test_a_unit_that_was_always_empty_is_unlikely_to_fill(saved):
    result = forecast(saved(daily(ward=[50] * 140, icu=[0] * 140)))
    assert (result.chance_above("icu", 0) < 0.1).all()


@pytest.mark.parametrize(
    ("capacity", "words"),
    [
        (1500, "is already exceeded"),
        (1800, "is likely to be reached by 3 January"),
        (2600, "may be reached within four weeks"),
        (9000, "is unlikely to be reached"),
    ],
)
def test_the_answer_starts_with_the_capacity(saved, capacity, words):
    result = forecast(saved(weekly(admissions=GROWING)), capacity={"admissions": capacity})
    assert result.answer.startswith(f"Admissions a week: the capacity of {capacity:,} {words}")
    assert "may flatter" in result.record["admissions"]


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_few_people_and_a_jump_each_make_a_day_doubtful(saved):
    def doubtful(**columns):
        return estimate_rt(saved(daily(**columns))).table["doubtful"]

    assert not doubtful(new_cases=[1] * 90).iloc[20:60].any()
    assert doubtful(new_cases=[1, 0] * 45).iloc[20:60].all()
    assert doubtful(ward=[6] * 90).iloc[20:60].all()  # the same people, counted every day
    jumped = doubtful(ward=[500] * 60 + [800] * 30)
    assert jumped.iloc[45:60].all() and not jumped.iloc[:40].any()


def test_the_cori_estimate_is_not_raised_by_a_gap():
    cases = daily(cases=[1000.0] * 120)["cases"]
    rt = renewal_rt(cases.drop(cases.index[50:57]))["rt"]
    assert np.abs(rt.iloc[40:].dropna() - 1).max() < 0.011 and rt.iloc[-20:].notna().all()


@BOTH
def test_the_algebra_runs_on_one_thread(call, monkeypatch):
    seen, solve = set(), banded.solve

    def noting(*system):
        if not seen:
            seen.update(p["num_threads"] for p in threadpool_info() if p["user_api"] == "blas")
        return solve(*system)

    monkeypatch.setattr(banded, "solve", noting)
    with threadpool_limits(2, user_api="blas"):
        call(daily(ward=[50] * 20))
    assert seen == {1}


def test_the_tables_are_in_place_before_the_figure_is_drawn(saved, monkeypatch):
    file = saved(daily(ward=[50] * 20))
    (file.parent / "forecast.png").write_text("of an earlier run")
    monkeypatch.setattr(output, "_png", Mock(side_effect=KeyboardInterrupt))
    main(["forecast", str(file), "--out", str(file.parent)])
    assert (file.parent / "forecast.csv").exists() and not (file.parent / "forecast.png").exists()


def test_a_failed_write_names_its_file_and_keeps_the_old_one(saved, monkeypatch, capsys):
    file, opened = saved(daily(ward=[50] * 20)), Path.open
    (file.parent / "forecast.csv").write_text("old")

    def full(path, *args, **options):
        if path.name == "backtest.csv":
            raise OSError(errno.ENOSPC, "No space left on device")
        return opened(path, *args, **options)

    monkeypatch.setattr(Path, "open", full)
    assert main(["forecast", str(file), "--out", str(file.parent)]) == 2
    assert f"{file.parent / 'backtest.csv'} (No space" in capsys.readouterr().err
    assert (file.parent / "forecast.csv").read_text() == "old"


@pytest.mark.slow
def test_the_tool_for_counts_loads_no_solver_and_leaves_matplotlib_alone():
    code = """
import sys, matplotlib, pandas as pd
before = dict(matplotlib.rcParams)
import covlib.commands.forecast, covlib.commands.rt, covlib
counts = pd.DataFrame({"ward": 50}, pd.date_range("2021-01-01", periods=30))
covlib.forecast(counts, disease="influenza"), covlib.estimate_rt(counts)
assert not {"numba", "sympy", "IPython", "nbformat"} & set(sys.modules)
assert before == dict(matplotlib.rcParams)
"""
    subprocess.run([sys.executable, "-c", code], check=True)


_WAITING = """
import os, sys, time, joblib
from covlib.commands import forecast, main
from covlib.tracking import forecasting
def wait(*_):
    os.write(1, b"%d\\n" % os.getpid())
    time.sleep(60)
forecasting.Forecaster, joblib.cpu_count = wait, lambda: 2
sys.exit(main.main(["forecast", sys.argv[1], "--region", "all", "--out", sys.argv[2]]))
"""


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="its workers must be forked")
@pytest.mark.parametrize("victim", ["command", "worker"])
def test_no_worker_outlives_a_signal_and_none_leaves_a_traceback(saved, victim):
    file = saved(pd.concat([daily(ward=[50] * 20).assign(region=name) for name in "ABCD"]))
    command = [sys.executable, "-c", _WAITING, str(file), str(file.parent)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as run:
        worker = int(run.stdout.readline())
        os.kill(*{"command": (run.pid, signal.SIGTERM), "worker": (worker, signal.SIGKILL)}[victim])
        said = run.communicate(timeout=50)[1].decode()  # the pipes close with the last worker
    assert "Traceback" not in said
    assert victim == "command" or (run.returncode == 1 and "worker was killed" in said)


def test_large_misses_widen_a_range_more_below_than_above():
    result = forecast(weekly(admissions=[1000, 1500, 400, 900, 2500, 700] * 4 + [1000, 1000]))
    low, median, high = result.table.loc[("admissions", 1), ["low", "median", "high"]]
    assert median / low > 1.3 * high / median
    chances = [result.chance_above("admissions", edge).iloc[0] for edge in (low, high)]
    assert chances == pytest.approx([0.95, 0.05])


def test_the_answer_and_the_figure_say_where_a_flat_line_did_better():
    lost = forecast(daily(ward=[100, 130, 90, 160, 100, 70, 110] * 14))
    won = forecast(weekly(admissions=GROWING))
    assert "flat line has done better for ward beds" in lost.answer
    assert "A flat line has done better" in lost.plot().axes[0].texts[0].get_text()
    assert "less error than guessing no change" in won.plot().axes[0].texts[0].get_text()
    assert won.worded().iloc[0, 0] == "1,627"  # a count is not rounded, as a forecast is


def test_small_counts_do_not_top_the_ranking():
    tiny, large = weekly(admissions=np.round(GROWING / 400)), weekly(admissions=GROWING)
    table = forecast({"Tiny": tiny, "Large": large}).table
    assert list(table.index) == ["Large", "Tiny"]
    np.testing.assert_allclose(table["change"], (table["median"] + 10) / (table["now"] + 10))


def test_the_band_follows_the_noise_that_the_counts_show():
    wobble = np.random.default_rng(0).standard_t(5, 120)
    widths = []
    for noise in (0.02, 0.3):
        rt = estimate_rt(daily(new_cases=np.round(5000 * np.exp(noise * wobble)))).table[30:-30]
        assert rt["rt_low"].lt(1).all() and rt["rt_high"].gt(1).all()
        widths.append(np.log(rt["rt_high"] / rt["rt_low"]).mean())
    assert widths[1] > 2 * widths[0]
