"""How publishers report, with made-up numbers: what is no count, and what that does to a fit."""

import numpy as np
import pandas as pd
import pytest

from covlib import InputError, fit_counts, read_counts
from covlib.secird.any_wave import fit_wave
from covlib.secird.diagnostics import cautions, rt_marks

DAYS = pd.date_range("2021-10-01", periods=56, name="date", unit="ns")
WEEKEND = DAYS.day_of_week >= 5
LEVEL = np.exp(-(((np.arange(56) - 30) / 30) ** 2))
WAVE = pd.DataFrame(
    {"ward": 580 * LEVEL, "icu": 100 * LEVEL, "dead": 500 + (10 * LEVEL).cumsum()}, DAYS
).round()
FLAT = pd.DataFrame({"ward": 600, "icu": 100, "new_deaths": 10, "new_cases": 1000}, DAYS)


def fit(table, **options):
    return fit_wave(read_counts(table, **options).table, 5e6)


def with_values(table, days, **values):
    table = table.astype(object)
    table.loc[days, list(values)] = list(values.values())
    return table


@pytest.fixture(scope="module")
def clean():
    return fit(WAVE)


@pytest.mark.parametrize("roles", [["new_cases", "new_deaths"], list(FLAT)[:3], ["new_deaths"]])
def test_constant_incidence_has_an_rt_of_one_from_the_first_day(roles):
    found = fit(FLAT[roles])
    assert (found.rt - 1).abs().max() < 0.02 and found.errors.max() < 0.1


def test_a_constant_added_to_a_total_does_not_move_rt():
    table = WAVE.assign(cases=(900 * LEVEL).cumsum().round())
    low, high = fit(table.sub([0, 0, 500, 0])), fit(table.add([0, 0, 50_000, 2_000_000]))
    np.testing.assert_allclose(low.rt, high.rt, rtol=1e-4)
    np.testing.assert_allclose(high.fitted - high.observed, low.fitted - low.observed, atol=0.01)


@pytest.mark.parametrize(
    ("late", "blank"), [(["ward", "icu"], np.nan), (["ward", "icu"], 0), (["dead"], np.nan)]
)
def test_a_series_that_begins_late_does_not_wreck_the_fit(clean, late, blank):
    found = fit(with_values(WAVE, DAYS[:35], **dict.fromkeys(late, blank)))
    assert found.rt.iloc[-1] == pytest.approx(clean.rt.iloc[-1], abs=0.05)
    assert not rt_marks(found)["exhausted"].any() and found.errors.max() < 10
    assert f"no report of {late[0]} on 35 days up to 2021-11-04" in " ".join(cautions(found))


def test_a_series_that_ends_early_leaves_rt_to_the_others(clean):
    table = WAVE.assign(cases=np.where(DAYS < "2021-10-21", (900 * LEVEL).cumsum().round(), np.nan))
    assert (fit(table).rt - clean.rt).dropna()["2021-10-28":].abs().max() < 0.15


@pytest.mark.parametrize(
    ("days", "roles"),
    [(DAYS[WEEKEND], ["ward", "icu"]), (DAYS[-2:], list(WAVE)), (DAYS[35:37], ["dead"])],
)
def test_zeros_that_mean_no_report_are_missing_with_one_note(clean, days, roles):
    counts = read_counts(with_values(WAVE, days, **dict.fromkeys(roles, 0)))
    expected = with_values(WAVE, days, **dict.fromkeys(roles, np.nan)).astype(float)
    pd.testing.assert_frame_equal(counts.table[list(WAVE)], expected, check_freq=False)
    assert len(counts.notes) == 1 and "no report" in counts.notes[0]
    rt = fit_wave(counts.table, 5e6).rt
    assert rt.iloc[-1] == pytest.approx(clean.rt[rt.index[-1]], abs=0.03)


def test_an_occupancy_that_runs_down_to_zero_keeps_its_zeros():
    table = pd.DataFrame({"ward": np.arange(30, -26, -1).clip(0), "icu": DAYS.day % 3}, DAYS)
    assert read_counts(table).series.notna().all(axis=None)


def test_codes_are_missing_and_a_total_is_never_negative():
    table = with_values(with_values(WAVE, DAYS[:9], icu="<5"), DAYS[[3]], ward="-999")
    counts = read_counts(table)
    assert counts.table[["ward", "icu"]].isna().sum().tolist() == [1, 9]
    assert len(counts.notes) == 1 and "'-999', '<5'" in counts.notes[0]
    for code in (-999, -300):
        daily = with_values(FLAT[["new_deaths"]], DAYS[[19]], new_deaths=code)
        dead = read_counts(daily, absent="zero").table["dead"]
        assert np.isnan(dead.iloc[19]) and dead.iloc[-1] == 550


@pytest.mark.parametrize("reports", [[6], [0, 3], [0, 1, 2, 3, 4]])
def test_totals_that_move_on_some_weekdays_get_one_note_and_a_steady_rt(reports):
    totals = FLAT[["new_deaths", "new_cases"]].cumsum() + 5000
    steps = totals[DAYS.day_of_week.isin(reports)].reindex(DAYS).ffill().dropna()
    counts = read_counts(steps.set_axis(["dead", "total_cases"], axis="columns"))
    assert len(counts.notes) == 1 and "weekly" in counts.notes[0]
    assert (fit_wave(counts.table, 5e7).rt - 1).abs().max() < 0.1
    assert (counts.doubtful == "").all(axis=None) and counts.series.notna().all(axis=None)


def test_incomplete_last_days_are_named_and_marked():
    table = FLAT[["new_cases"]].mul([1] * 52 + [0.8, 0.6, 0.3, 0.05], axis="index")
    counts = read_counts(table)
    (note,) = [note for note in counts.notes if "incomplete" in note]
    assert "2021-11-23" in note and "2021-11-25" in note and note.endswith("--end 2021-11-21")
    assert list(counts.doubtful["cases"][-4:]) == ["", *["incomplete"] * 3]
    assert rt_marks(fit(table))["doubtful_report"].iloc[-1]
    assert "incomplete" not in " ".join(read_counts(table, end="2021-11-21").notes)


def test_a_quiet_weekend_and_a_fast_decline_are_not_incomplete():
    for new in (np.where(WEEKEND, 200, 1000), 9000 * 0.5 ** (np.arange(56) / 7)):
        counts = read_counts(pd.DataFrame({"new_cases": new}, DAYS).round(), end="2021-11-21")
        assert (counts.doubtful == "").all(axis=None)


@pytest.mark.parametrize("cumulative", [False, True])
def test_every_window_that_spans_a_new_definition_is_marked(clean, cumulative):
    table = WAVE.copy()
    table.loc["2021-11-12":, "ward"] = (
        3000 + 40 * np.arange(14) if cumulative else (1.6 * WAVE["ward"]["2021-11-12":]).round()
    )
    counts = read_counts(table)
    assert counts.doubtful.at[pd.Timestamp("2021-11-12"), "ward"] == "redefined"
    assert "definition" in counts.notes[0] and ("running total" in counts.notes[0]) == cumulative
    marked = rt_marks(fit(table))["doubtful_report"]
    assert marked["2021-10-30":].all() and not marked[:"2021-10-29"].any()
    assert not rt_marks(clean).any(axis=None)


def test_a_dump_can_be_spread_or_removed():
    table = WAVE.assign(dead=WAVE["dead"] + 150 * (DAYS >= "2021-10-30"))
    assert "--spread dead=2021-10-30" in read_counts(table).notes[0]
    removed = read_counts(table, remove="2021-10-30").table["dead"]
    assert (removed - WAVE["dead"]).abs().max() <= 1
    spread = read_counts(table, spread="dead=2021-10-30").table["dead"]
    assert spread["2021-10-30":].equals(table["dead"]["2021-10-30":])
    assert spread.diff().dropna().between(3, 18).all()
    with pytest.raises(InputError, match="finds no step"):
        read_counts(table, spread="2021-10-20")


def test_rare_counts_are_not_padded_and_absent_days_can_be_zeros():
    early = pd.Series(1, pd.to_datetime(["2021-08-01", "2021-08-19", "2021-09-10"]))
    sparse = pd.concat([early, FLAT["new_cases"]]).to_frame("new_cases")
    assert read_counts(sparse).table["cases"].iloc[[1, -1]].tolist() == [2, 56_003]
    deaths = pd.DataFrame({"new_deaths": np.random.default_rng(0).poisson(0.8, 56)}, DAYS)
    listed = deaths[deaths["new_deaths"] > 0]
    plain, filled = read_counts(listed), read_counts(listed, absent="zero")
    assert "--absent zero" in " ".join(plain.notes)
    assert plain.table["dead"].iloc[-1] == deaths["new_deaths"].sum()
    assert list(filled.table["dead"]) == list(deaths["new_deaths"].cumsum()[filled.table.index])
    assert filled.table.index.to_series().diff().max().days == 1


def test_an_estimate_for_a_gap_is_told_and_can_be_undone():
    table = FLAT[["new_cases"]].assign(admissions=20).drop(DAYS[20:24])
    counts = read_counts(table)
    assert counts.table["cases"].iloc[-1] == 56_000 and "4,000 are added" in " ".join(counts.notes)
    assert (counts.series["admissions"].max(), counts.table["admissions"].max()) == (100, 20)
    assert read_counts(table, absent="zero").table["cases"].iloc[-1] == 52_000


@pytest.mark.slow
def test_series_never_see_the_future():
    rng = np.random.default_rng(0)
    table = WAVE.assign(new_cases=rng.poisson(900 * LEVEL), admissions=rng.poisson(50 * LEVEL))
    table = with_values(table, DAYS[WEEKEND], ward=0, new_cases=0)
    table = with_values(table, DAYS[[30, 31]], dead=0).drop(DAYS[[10, 11, 12, 25, 40, 41]])
    whole = read_counts(table).series
    for end in table.index[8::5]:
        pd.testing.assert_frame_equal(
            read_counts(table[:end]).series, whole[:end], check_freq=False
        )


def test_rates_and_new_counts_that_disagree_are_pointed_out_once():
    assert "rates or averages" in read_counts(WAVE[["ward"]] / 20).notes[0]
    table = FLAT[["new_cases"]].assign(cases=FLAT["new_cases"].cumsum())
    table.loc[DAYS[10:30], "new_cases"] += 5
    table.loc["2021-10-20", "new_cases"] = 1300
    counts = read_counts(table)
    (note,) = counts.notes
    assert "2021-10-20: 1,300, but 'cases' rises by 1,000" in note and "16 more dates" in note
    assert len(counts.checks) == 20


def test_admissions_alone_cannot_be_fitted_and_beside_others_change_nothing(clean):
    with pytest.raises(InputError, match="admissions alone, use covlib rt"):
        fit_counts(FLAT[[]].assign(admissions=20), 5e6)
    assert fit(WAVE.assign(admissions=20, icu_admissions=3)).rt.equals(clean.rt)
