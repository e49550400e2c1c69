"""Past winters, many regions and files of versions."""

import re
import runpy
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from covlib import InputError, estimate_rt, forecast, read_counts
from covlib.commands.main import main
from covlib.reading.counts import Counts
from covlib.tracking import LEVELS, Forecast, seasonal
from covlib.tracking.late_reports import nan_quantile

ROOT = Path(__file__).parents[2]
winters = runpy.run_path(str(ROOT / "benchmarks" / "_outbreaks.py"))["winters"]


def as_counts(table, role="admissions"):
    """Each column as a region's counts, without the time that the reader takes."""
    parts = {name: table[[name]].set_axis([role], axis=1).astype(float) for name in table}
    return {name: Counts(name, part, {}, [], part) for name, part in parts.items()}


def flu(table, **options):
    return forecast(as_counts(table), disease="influenza", **options)


def in_versions(table, last_weeks, completeness=(0.7, 0.9)):
    """A version each Wednesday, in which the latest weeks are still incomplete."""
    versions = []
    for end in table.index[-last_weeks:]:
        known = table[:end].astype(float)
        known.iloc[-len(completeness) :] *= np.array(completeness[::-1])[:, None]
        rows = known.round().stack().rename("admissions").reset_index()
        versions.append(rows.assign(as_of=end + pd.Timedelta(days=4)))
    return pd.concat(versions)


@pytest.fixture(scope="module")
def second_winter():
    return winters(1, regions=5, weeks=76)  # to 14 January 2023


@pytest.fixture(scope="module")
def together(second_winter):
    return flu(second_winter, capacity={"admissions": 400})


@pytest.mark.slow
def test_past_winters_beat_the_curve_on_waves_of_another_shape(second_winter, together):
    ours = together.forecasts.query("method == 'seasonal'").dropna()
    curve = flu(second_winter, method="curve").forecasts.loc[ours.index]
    assert set(curve["method"]) == {"curve"} and ours["wis"].sum() < 0.85 * curve["wis"].sum()
    assert ours["observed"].between(ours["low"], ours["high"]).mean() > 0.8
    assert ours["origin_date"].min() == pd.Timestamp("2022-10-08")  # the second season's start
    assert "uses past winters" in together.method[0] and "like earlier" in together.assumptions


def test_a_forecast_made_from_its_first_six_fields_keeps_its_method_and_record(together):
    made = together["Region 0"]
    again = Forecast(made.name, made.daily, made.observed, made.spread, made.timings, [])
    assert again.from_past_winters and again.method == made.method
    pd.testing.assert_frame_equal(again.forecasts, made.forecasts)


def test_many_regions_give_one_table_for_a_hub_and_one_of_scores(together):
    rows = together.hubverse()
    assert list(rows["location"].unique()) == list(together) and len(rows) == len(together) * 4 * 23
    scored = sum(each.scores["forecasts"].sum() for each in together.values())
    assert together.scores["forecasts"].sum() == scored > 0


def test_other_regions_inform_a_forecast_but_not_by_their_order(second_winter, together):
    medians = together["Region 0"].table["median"]
    backwards = flu(second_winter.iloc[:, ::-1], method="seasonal")["Region 0"]
    alone = flu(second_winter[["Region 0"]], method="seasonal")["Region 0"]
    assert backwards.table["median"].equals(medians) and alone.from_past_winters
    assert 0.005 < np.abs(alone.table["median"] / medians - 1).max() < 0.3


@pytest.mark.parametrize(
    ("table", "reason"),
    [
        (winters(1, 1, 72, peaks=[(7, 15)]), "not low in summer"),
        (winters(1, 1, 72, peaks=[(1, 15), (7, 15)]), "not low in summer"),
        (winters(1, 1, 72)[-45:], "no whole past winter"),
        (winters(1, 1, 50), "from June to September"),
    ],
    ids=["southern", "summer waves", "short", "summer"],
)
def test_where_winters_do_not_apply_the_curve_stays_and_says_why(table, reason):
    (ours,), (curve,) = flu(table).values(), flu(table, method="curve").values()
    pd.testing.assert_frame_equal(ours.forecasts, curve.forecasts)
    assert reason in ours.method["admissions"] and reason in repr(ours)


def test_covid_is_the_default_and_takes_no_past_winters(second_winter):
    counts = as_counts(second_winter)["Region 0"]
    assert not forecast(counts).from_past_winters
    assert "COVID-19, the default" in repr(estimate_rt(counts))


def test_the_curve_takes_over_once_it_has_clearly_done_better():
    table = winters(1, 1, 78).set_axis(["Late"], axis=1)
    table.iloc[56:, 0] = np.round(
        100 * 1.07 ** np.arange(22)
    )  # steady growth, and no winter's wave
    assert "done better than past winters" in flu(table)["Late"].method["admissions"]
    assert flu(table, method="seasonal")["Late"].from_past_winters


def test_a_rate_needs_no_summers_and_its_scale_never_matters(second_winter):
    winter = second_winter.iloc[:, :1][~second_winter.index.month.isin([5, 6, 7, 8, 9])]
    small, large = (
        forecast(as_counts(winter * scale, "rate")["Region 0"], disease="rsv")
        for scale in (1e-5, 10)
    )
    assert small.from_past_winters and "0.00" in small.answer
    for column, ratio in (("median", 1e6), ("high", 1e6), ("log_wis", 1)):
        np.testing.assert_allclose(ratio * small.forecasts[column], large.forecasts[column], 1e-6)


def test_a_lost_last_report_is_bridged_and_widens_the_range(second_winter):
    table = second_winter.iloc[:-4, :1]
    whole = flu(table, method="seasonal")["Region 0"].table.iloc[0]
    lost = flu(table.mul(np.arange(len(table))[::-1] > 0, axis=0), method="seasonal")["Region 0"]
    lost = lost.table.iloc[0]
    assert lost["median"] == pytest.approx(whole["median"], rel=0.25)
    assert lost["high"] / lost["low"] > 1.3 * whole["high"] / whole["low"]


def test_chances_agree_with_the_seasonal_quantiles_and_rank_the_regions(together):
    region = together["Region 0"]
    for edge, chance in (("low", 0.95), ("median", 0.5), ("high", 0.05)):
        count = region.table.at[("admissions", 2), edge]
        assert region.chance_above("admissions", count).iloc[1] == pytest.approx(chance)
    chances = pd.Series({n: r.chance_above("admissions", 400).max() for n, r in together.items()})
    assert list(together.table.index) == list(chances.sort_values(ascending=False).index)
    assert f"in {(chances > 0.5).sum()} of 5 regions" in together.answer
    labels = [label.get_text() for label in together.plot().axes[0].get_yticklabels()]
    assert [label.rstrip(" *") for label in labels] == list(together.table.index)


def test_the_figure_has_the_answer_weeks_as_points_and_the_past_winter(together):
    figure = together["Region 0"].plot()
    lines = {line.get_label(): line for line in figure.axes[0].get_lines()}
    assert "capacity of 400" in figure.get_suptitle().replace("\n", " ")
    assert len(lines["_reported"].get_xdata()) == 13
    last_winter = together["Region 0"].observed["admissions"].iloc[-53 - 12 : -52 + 8]
    assert list(lines["2021/22"].get_ydata()) == list(last_winter)


@pytest.mark.slow
def test_cutting_the_file_at_a_version_changes_nothing_in_that_forecast(second_winter):
    rows = in_versions(second_winter, 11)
    cut_at = rows["as_of"].unique()[-3]
    # One region reports that week late, and another is first heard of afterwards.
    late = (rows["as_of"] == cut_at) & (rows["date"] > cut_at - pd.Timedelta(days=7))
    newcomer = rows[(rows["region"] == "Region 0") & (rows["as_of"] > cut_at)].assign(region="New")
    rows = pd.concat([rows[~(late & (rows["region"] == "Region 4"))], newcomer])
    whole = forecast(rows, region="all", disease="influenza")
    cut = forecast(rows[rows["as_of"] <= cut_at], region="all", disease="influenza")
    for name in second_winter.columns[:4]:
        assert cut[name].from_past_winters
        then = whole[name].hubverse(backtest=True).query("origin_date == @cut[@name].origin")
        np.testing.assert_array_equal(then["value"], cut[name].hubverse()["value"])
    assert whole.forecasts.query("location == 'Region 0'")["origin_date"].nunique() == 11
    assert "knew only what had been published" in whole["Region 0"].record["admissions"]


def test_the_flat_line_starts_from_the_count_as_it_was_published(second_winter):
    table = second_winter.iloc[-20:, :1]
    result = forecast(in_versions(table, 12))
    assert result.spread.flat[-3, 0, 0, 11] == round(0.7 * table.iloc[-3, 0])
    assert result.observed.iloc[-3, 0] == table.iloc[-3, 0]


@pytest.mark.parametrize("weeks_apart", [1, 2, 3, 4])
def test_versions_that_are_weeks_apart_correct_a_late_report_only_once(weeks_apart):
    weeks = pd.date_range("2025-03-01", periods=20, freq="7D", name="date")
    flat = pd.DataFrame(1000, weeks, pd.Index(["North"], name="region"))
    rows = in_versions(flat, 13, completeness=(0.7, 0.85, 0.95))
    outlook = forecast(rows[rows["as_of"].isin(rows["as_of"].unique()[::weeks_apart])])
    assert outlook.table["median"].iloc[0] == pytest.approx(1000, rel=0.02)


def test_late_reports_do_not_rank_flat_counts_as_rising():
    weeks = pd.date_range("2025-03-01", periods=20, freq="7D", name="date")
    flat = pd.DataFrame(1000, weeks, pd.Index(["North", "South"], name="region"))
    ranking = forecast(in_versions(flat, 10), region="all").table
    assert list(ranking["change"]) == pytest.approx([1, 1], rel=0.02)


def test_the_answer_names_admissions_beside_deaths(second_winter):
    admitted = second_winter.iloc[-16:, 0]
    counts = pd.DataFrame({"admissions": admitted, "new_deaths": admitted // 5}).reset_index()
    assert re.search("admissions a week, .* deaths a week", forecast(counts).answer)


@pytest.mark.filterwarnings("ignore:The counts of")
@pytest.mark.parametrize("ask", [estimate_rt, forecast])
def test_a_small_rate_that_is_refused_as_too_few_people_is_shown_its_flag(ask):
    weeks = pd.date_range("2025-03-01", periods=16, freq="7D")
    with pytest.raises(InputError, match=r"fewer than 10.*--column rate=new_cases"):
        ask(pd.DataFrame({"date": weeks, "new_cases": 0.1 * 1.15 ** np.arange(16)}))


def test_the_stored_winters_are_current(mirrored):
    script = runpy.run_path(str(ROOT / "benchmarks" / "past_winters.py"))
    mirrored("reichlab/**/ilinet_state.csv")
    for fresh, stored in zip(script["learn_from_ilinet"](), seasonal.stored_winters(), strict=True):
        for name, values in stored.items():
            np.testing.assert_allclose(fresh[name], values, rtol=1e-6, atol=1e-7)


@pytest.mark.parametrize("name", ["flusight_tables.py", "past_winters.py"])
def test_a_script_that_rewrites_stored_results_does_nothing_unless_asked(name, monkeypatch, capsys):
    """`make bench` runs every script of the folder, with no arguments."""
    monkeypatch.setattr("sys.argv", [name])
    runpy.run_path(str(ROOT / "benchmarks" / name), run_name="__main__")
    assert f"python benchmarks/{name}" in capsys.readouterr().out


def test_the_quick_quantile_is_numpys():
    values = np.random.default_rng(0).normal(size=(30, 4))
    values[values > 0.8] = np.nan
    np.testing.assert_allclose(nan_quantile(values, 0.95), np.nanquantile(values, 0.95, axis=0))


def test_the_manuals_recipe_gives_a_flusight_submission(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {"Region 0": "Alaska", "Region 1": "Texas"}
    table = winters(1, 2, 20).rename(columns=names).stack().rename("admissions")
    table.to_csv("admissions.csv")
    Path("locations.csv").write_text("location,location_name\n02,Alaska\n48,Texas\nUS,US\n")
    manual = (ROOT / "book" / "manual" / "tracking.md").read_text("utf-8")
    command, code = re.search(
        r"FluSight\n.*?`(covlib .*?)`.*?python\n(.*?)```", manual, re.S
    ).groups()
    assert main(command.split()[1:]) == 0
    exec(code, {})

    sent = pd.read_csv("2021-12-25-team-covlib.csv", dtype={"location": str})
    columns = "reference_date target horizon target_end_date location output_type output_type_id"
    assert list(sent) == [*columns.split(), "value"] and len(sent) == 2 * 4 * 23
    weeks = pd.to_datetime(sent["target_end_date"]) - pd.to_datetime(sent["reference_date"])
    assert (weeks.dt.days == 7 * sent["horizon"]).all() and set(sent["horizon"]) == {0, 1, 2, 3}
    assert set(sent["location"]) == {"02", "48"} and set(sent["target"]) == {"wk inc flu hosp"}
    assert sent["value"].dtype == int
    for _, rows in sent.groupby(["location", "horizon"]):
        np.testing.assert_allclose(rows["output_type_id"], LEVELS)
        assert rows["value"].is_monotonic_increasing


@pytest.mark.slow
def test_influenza_in_real_time_beats_the_hubs_ensemble(reference_file):
    flusight = runpy.run_path(str(ROOT / "benchmarks" / "_flusight.py"))
    rows = flusight["real_time_rows"](reference_file("flusight_versions.csv").parent)
    assert len(rows) == len(pd.read_csv(reference_file("flusight_scores.csv")))
    table = flusight["summary"](rows)
    assert (table["over ensemble"] <= 0.88).all()
    assert 0.86 <= table.at["both", "held"] <= 0.94
    assert table.at["both", "held, mid-November to New Year"] >= 0.75


@pytest.mark.parametrize(
    ("options", "cause"), [({"disease": "influensa"}, "influenza"), ({"method": "x"}, "curve")]
)
def test_an_unknown_disease_or_method_is_refused_before_the_file_is_opened(options, cause):
    with pytest.raises(InputError, match=cause):
        forecast("absent.csv", **options)


def test_a_disease_sets_the_generation_time_and_the_delays(second_winter):
    counts = read_counts(second_winter["Region 0"][-16:-4].rename("admissions").to_frame())
    named = estimate_rt(counts, disease="Flu")
    by_hand = estimate_rt(counts, generation=(3.2, 1.6), delays={"admissions": 9 - 5.2 + 1.4})
    pd.testing.assert_frame_equal(named.table, by_hand.table)
    assert "Disease assumed: influenza." in named.assumptions
