"""No guess is silent, advice can be followed blindly, and flags do what they say.

The numbers are made up. Each test knows the truth that its table was made from.
"""

import pickle
import re
import shlex

import numpy as np
import pandas as pd
import pytest

import covlib
from covlib import InputError, read_counts
from covlib.commands.main import main
from covlib.reading import spreadsheet
from covlib.reading.counts import Counts, read_regions

DAYS = pd.date_range("2025-09-01", periods=70, name="date", unit="ns")
WEEKS = pd.date_range(end="2025-12-20", periods=16, freq="7D", name="date", unit="ns")
WEEKLY = pd.Series(200 * 1.15 ** np.arange(16), WEEKS).round()  # to 1,627
WAVE = pd.Series(np.random.default_rng(0).poisson(300 * np.sin(np.linspace(0.3, 2.8, 70))), DAYS)
FLAT = pd.Series(40.0, DAYS)


def table(**columns):
    return pd.DataFrame(columns).reset_index()


def new(counts, name="cases"):
    total = counts.series[name].dropna()
    return list(total - total.shift(fill_value=0))


@pytest.fixture
def saved(tmp_path):
    def save(content):
        text = content if isinstance(content, str) else content.to_csv(index=False)
        (tmp_path / "counts.csv").write_text(text, "utf-8")
        return tmp_path / "counts.csv"

    return save


@pytest.fixture
def check(saved, capsys, tmp_path):
    """Runs `covlib check`, and gives its table, or None if it refuses, and what it said."""

    def run(content, flags=""):
        status = main(["check", str(saved(content)), *shlex.split(flags)])
        out, err = capsys.readouterr()
        return None if status else pd.read_csv(saved(out), index_col="date"), err

    return run


@pytest.fixture
def follow(check):
    """Adds the flags that `check` picks until it picks no more, and gives the last table."""

    def run(content, flags=""):
        for _ in range(4):
            found, said = check(content, flags)
            picked = re.search(r"(?:try|all of them, give|one case, give) (--.*)$", said, re.M)
            if not picked:
                return found, said
            flags += f" {picked[1]}"
        raise AssertionError(f"The advice goes round in circles: {flags}")

    return run


# Guesses


def test_counts_that_rise_ever_faster_stop_with_both_readings(check):
    noisy = np.random.default_rng(1).poisson(100 * 1.09 ** np.arange(30))
    for cases in (WEEKLY, pd.Series(noisy, DAYS[:30]).cummax()):
        found, said = check(table(cases=cases))
        as_new, as_total = re.findall(r"add (.*), give (.*)", said)
        assert found is None and as_new[0].endswith(f"{cases.iloc[-1]:.0f}")
        assert as_total[0].endswith(f"{cases.diff().iloc[-1]:.0f}")
        assert check(table(cases=cases), as_new[1])[0]["cases"].iloc[-1] == cases.sum()
        assert check(table(cases=cases), as_total[1])[0]["cases"].iloc[-1] == cases.iloc[-1]


def test_growing_counts_that_dip_are_new_and_a_sum_that_slows_is_a_total():
    weekend = np.where(DAYS[:28].day_of_week > 4, [0.9, 0.7] * 14, 1)
    growing = pd.Series(100 * 1.12 ** np.arange(28) * weekend, DAYS[:28]).round()
    counts = read_counts(table(cases=growing))
    assert new(counts) == list(growing) and "taken as new counts" in counts.cautions[0]
    counts = read_counts(table(cases=WAVE.cumsum()))
    assert new(counts) == list(WAVE) and "--column new_cases=cases" in counts.cautions[0]
    assert not read_counts(table(cases=WAVE.cumsum()), columns="cases=cases").cautions


@pytest.mark.parametrize(
    "cases",
    [
        pytest.param(FLAT[:5].cumsum(), id="few days"),
        pytest.param(pd.Series(np.arange(16) * 50 + 100, WEEKS), id="a few months of weeks"),
        pytest.param(FLAT.cumsum().mask(DAYS > "2025-11-07", 900), id="collapses at the end"),
    ],
)
def test_rising_counts_are_not_a_total_without_evidence(cases):
    with pytest.raises(InputError, match="cannot tell"):
        read_counts(table(cases=cases))


def test_a_column_that_cannot_tell_follows_those_beside_it():
    deaths = (WEEKLY / 20).round()
    assert new(read_counts(table(admissions=WEEKLY, deaths=deaths)), "dead") == list(deaths)
    assert list(read_counts(table(total_cases=WEEKLY, deaths=deaths)).series["dead"]) == list(
        deaths
    )
    with pytest.raises(InputError, match="cannot tell"):
        read_counts(table(admissions=WEEKLY, total_cases=WEEKLY, deaths=deaths))


def test_what_check_prints_is_read_back_with_no_guess(check):
    printed, _ = check(table(new_cases=WEEKLY))
    counts = read_counts(printed.reset_index())
    assert new(counts) == list(WEEKLY) and not counts.cautions


def test_three_decimals_are_not_thousands(saved):
    means = WAVE.rolling(7).mean().dropna().round(3)
    text = "date,icu\n" + "".join(f"{day:%F},{mean:g}\n" for day, mean in means.items())
    counts = read_counts(saved(text))
    assert list(counts.series["icu"]) == list(means) and "--decimal comma" in counts.cautions[-1]
    fixed = "date,icu\n" + "".join(f"{day:%F},{mean:.3f}\n" for day, mean in means.items())
    with pytest.raises(InputError, match=r"--decimal point to read it as \d+\.\d+, or --decimal c"):
        read_counts(saved(fixed))
    counts = read_counts(saved("date,icu\n2025-01-01,987\n2025-01-02,1.034\n2025-01-03,1.102\n"))
    assert (
        list(counts.series["icu"]) == [987, 1034, 1102] and "--decimal point" in counts.cautions[0]
    )


@pytest.mark.parametrize("answer", ["estimate_rt", "forecast"])
def test_a_guess_reaches_the_answer_and_weekly_rows_raise_no_warning(saved, recwarn, answer):
    call = getattr(covlib, answer)
    assert "taken as new counts" in " ".join(call(saved(table(cases=WAVE))).cautions)
    recwarn.clear()
    call(saved(table(admissions=WEEKLY)))
    assert not [warning for warning in recwarn if "apart" in str(warning.message)]


def test_a_dump_is_a_caution_only_while_it_is_recent():
    for day, recent in (("2025-10-12", True), ("2025-10-11", False)):  # 28 and 29 days back
        counts = read_counts(table(new_deaths=FLAT.mask(day == DAYS, 400)))
        assert "dump" in " ".join(counts.notes) and bool(counts.cautions) == recent


def test_a_percentage_is_not_its_count():
    beds = pd.DataFrame({"ICU %": 50, "ICU": WAVE}).reset_index()
    assert list(read_counts(beds).series["icu"]) == list(WAVE)
    with pytest.raises(InputError, match=r"The columns are 'date', 'ICU %'\.$"):
        read_counts(beds.drop(columns="ICU"))


def test_names_that_share_dates_are_two_places():
    towns = pd.concat(
        [table(new_cases=FLAT * n).assign(region=r) for n, r in ((1, "Habo"), (9, "Håbo"))]
    )
    assert [new(read_counts(towns, name))[0] for name in ("habo", "HÅBO")] == [40, 360]
    assert list(read_regions(towns, ["all"])) == ["Habo", "Håbo"]
    renamed = table(new_cases=FLAT).assign(region=["Forli"] * 30 + ["Forlì"] * 40)
    assert len(read_counts(renamed).table) == 70


@pytest.mark.parametrize(
    ("others", "name"), [([], "Piedmont"), (["Coast"], "Piedmont"), (["Sicily"], "Piemonte")]
)
def test_piedmont_is_italys_only_among_italian_areas(others, name):
    places = pd.concat([table(icu=FLAT).assign(region=r) for r in ["Piedmont", *others]])
    assert read_counts(places, "piedmont").name == name


def test_two_digit_years_and_impossible_weeks():
    old = pd.DataFrame({"date": ["04/01/98", "25/01/98"], "icu": 5})
    assert read_counts(old).table.index[0] == pd.Timestamp("1998-01-04")
    for header, week in (("week", "2024-75"), ("epiweek", "202475"), ("epiweek", "202453")):
        with pytest.raises(InputError, match="nor a week of its year"):
            read_counts(pd.DataFrame({header: ["2024-40", week], "icu": 5}))


@pytest.mark.parametrize(
    ("above", "below"),
    [
        ("", "Total at 10 November 2025,2800"),
        ("", "Source: Ministry of Health, Epidemiology Unit, provisional"),
        ("", "Updated 10 November 2025, provisional, see the notes"),
        ("Daily cases, Ministry of Health, provisional\n", ""),
    ],
)
def test_titles_totals_and_footnotes_are_no_days(saved, above, below):
    counts = read_counts(saved(above + table(new_cases=FLAT[:30]).to_csv(index=False) + below))
    assert new(counts) == [40] * 30 and not counts.cautions


# Flags


def test_weeks_are_dated_by_their_last_day():
    sundays = table(admissions=WEEKLY.shift(-6, "D"))
    named = read_counts(sundays.rename(columns={"date": "week_start"}))
    asked = read_counts(sundays, week_starts=True)
    assert list(named.series.index) == list(asked.series.index) == list(WEEKS)
    assert read_counts(sundays).series.index[-1] == pd.Timestamp("2025-12-14")
    numbered = pd.DataFrame({"week": ["2025-W50", "2025-W51"], "admissions": 5})
    assert read_counts(numbered, week_starts=True).series.index[-1] == pd.Timestamp("2025-12-21")
    with pytest.raises(InputError, match="needs weekly rows"):
        read_counts(table(admissions=FLAT), week_starts=True)


def test_rows_pasted_in_twice_count_once_but_equal_batches_do_not():
    parts = pd.concat([table(new_cases=FLAT).assign(province=name) for name in ("Aa", "Bb")])
    counts = read_counts(pd.concat([parts, parts[60:70]]), sum=True)
    assert new(counts) == [80] * 70 and "10 of the rows, dated 2025-10-31" in counts.cautions[0]
    batches = pd.concat([parts, parts[60:70], parts[:5].assign(new_cases=3)])
    assert sum(new(read_counts(batches, sum=True))) == batches["new_cases"].sum()
    ones = pd.concat([parts, parts[60:70]]).assign(new_cases=1)
    assert sum(new(read_counts(ones, sum=True))) == len(ones)


def test_sum_refuses_an_unnamed_total_and_rates():
    sizes = {"Aa": WAVE, "Bb": 2 * WAVE, "Cc": FLAT, "Union": 3 * WAVE + FLAT}
    parts = pd.concat([table(new_cases=n).assign(state=name) for name, n in sizes.items()])
    with pytest.raises(InputError, match="--where state=Union"):
        read_counts(parts, sum=True)
    with pytest.raises(InputError, match="Rates cannot be added"):
        read_counts(parts, columns="rate=new_cases", sum=True)


def test_absent_zero_fills_to_the_end_of_the_file_or_the_end_asked_for():
    both = pd.concat(
        [table(new_cases=FLAT[:n]).assign(region=r) for r, n in (("A", 42), ("B", 70))]
    )
    counts = read_counts(both, "A", absent="zero")
    assert new(counts) == [40] * 42 + [0] * 28 and counts.real_zeros and not counts.cautions
    counts = read_counts(both, "A", absent="zero", end="2025-11-12")
    assert new(counts) == [40] * 42 + [0] * 31 and "file ends on 2025-11-09" in counts.cautions[0]
    for step in ("7D", "ME"):
        dates = pd.date_range("2025-01-31", periods=6, freq=step, name="date")
        sparse = table(new_cases=pd.Series(9, dates.delete(2)))
        assert new(read_counts(sparse, absent="zero")) == [9, 9, 0, 9, 9, 9]


@pytest.mark.parametrize("absent", [None, "zero"])
@pytest.mark.parametrize("usual", [40, 2])
def test_a_masked_count_is_gone(usual, absent):
    typo = table(admissions=(FLAT * 0 + usual).mask(DAYS == "2025-11-07", 4000))
    admitted = read_counts(typo, mask="2025-11-07", absent=absent).series["admissions"]
    assert np.isnan(admitted["2025-11-07"]) and admitted.iloc[-7:].sum() == 7 * usual


def test_a_masked_week_of_growth_is_put_between_its_neighbours():
    admitted = read_counts(table(admissions=WEEKLY), mask="2025-12-06").series["admissions"]
    assert admitted.sum() == pytest.approx(WEEKLY.sum(), abs=1)


def test_a_mask_must_name_a_series_that_is_reported_or_implied():
    with pytest.raises(InputError, match="names no series"):
        read_counts(table(hospital=FLAT), mask="icu=2025-10-01")
    beds = read_counts(table(hospital=FLAT, ward=FLAT - 5), mask="icu=2025-10-01").series
    assert beds.isna().sum().to_dict() == {"ward": 0, "hospital": 0, "icu": 1}
    with pytest.raises(InputError, match="finds no step"):
        read_counts(table(dead=FLAT.cumsum()), remove="dead=2026-01-01")


@pytest.mark.parametrize(("missing", "added"), [(27, 27 * 40), (28, 0)])
def test_nothing_is_invented_over_a_long_gap(missing, added):
    reported = FLAT.drop(DAYS[20 : 20 + missing])
    assert sum(new(read_counts(table(new_cases=reported)))) == reported.sum() + added


def test_winters_are_read_without_their_summers():
    winters = pd.concat([WEEKLY.shift(-364, "D"), WEEKLY])
    counts = read_counts(table(new_cases=winters, denominator=winters * 0 + 9000))
    assert new(counts) == list(winters) and set(counts.series["denominator"]) == {9000}
    assert not counts.cautions and "long gaps" in " ".join(counts.notes)


def test_real_zeros_stay_and_are_not_doubted():
    ending = table(
        icu=FLAT.mask(DAYS > "2025-11-07", 0), new_cases=(9 * FLAT).mask(DAYS > "2025-11-07", 0)
    )
    guessed, real = read_counts(ending), read_counts(ending, zeros="real")
    assert (
        guessed.series["icu"].count() == 68 and guessed.doubtful["cases"].iloc[-1] == "incomplete"
    )
    assert real.series["icu"].count() == 70 and (real.doubtful["cases"] == "").all()
    assert real.real_zeros and not guessed.real_zeros
    assert "incomplete" not in " ".join(real.notes)
    with pytest.raises(InputError, match="Choose from: real"):
        read_counts(ending, zeros="yes")


# Advice


def line_list():
    onsets = DAYS.repeat(WAVE // 30).strftime("%F").tolist() + [""] * 12
    ages = np.random.default_rng(0).integers(0, 90, len(onsets))
    return pd.DataFrame({"case_id": range(1, len(onsets) + 1), "date_onset": onsets, "age": ages})


@pytest.mark.parametrize("extra", [{}, {"case_id": "x", "case": "case_id"}, {"death": "odd"}])
def test_a_line_list_is_tallied(follow, extra):
    people = line_list()
    sources = {"case_id": people["case_id"], "odd": people["case_id"] % 2, "x": "x"}
    found, said = follow(people.assign(**{h: sources[name] for h, name in extra.items()}))
    assert list(found["cases"]) == list((WAVE // 30).cumsum())
    assert re.search(r"Warning: Left out for want of a date.*\(12 rows\)", said)


def test_a_tally_can_be_of_admissions_and_case_numbers_are_doubted():
    counts = read_counts(line_list(), columns="admissions=rows", tally=True)
    assert list(counts.series["admissions"]) == list(WAVE // 30) and counts.real_zeros
    with pytest.raises(InputError, match="reads no column of counts"):
        read_counts(line_list(), columns="new_cases=age", tally=True)
    added = read_counts(line_list(), columns="new_cases=case_id", sum=True)
    assert "--tally" in " ".join(added.cautions)


def versions(changes_only=False):
    """Three versions, whose last two weeks are 90% and 70% complete."""
    whole = [
        table(admissions=(WEEKLY[:n] * ([1] * (n - 2) + [0.9, 0.7])).round())
        .assign(as_of=WEEKS[n - 1] + pd.Timedelta(days=4))
        for n in (14, 15, 16)
    ]  # fmt: skip
    rows = pd.concat(whole, ignore_index=True)
    return rows.drop_duplicates(["date", "admissions"]) if changes_only else rows


AGES = table(number_cases=WEEKLY * 10, **{"cases_0-4": WEEKLY, "cases_5-14": 2 * WEEKLY})
BEDS = table(
    pacientes_uti=WAVE, total_covid_uti_mm7d=900.5, total_covid_uti=900, uti_leitos=WAVE + 99
)
STATES = table(FL_cases=WAVE // 9, TX_cases=WAVE, ID_cases=WAVE // 5)
NORTH = table(obitos=WAVE.cumsum(), obitos_norte=(WAVE // 3).cumsum())
LONG = table(hospitaladmissions=WEEKLY, ICUadmissions=WEEKLY // 10).melt(
    "date", var_name="indicator"
)
BY_AGE = pd.concat(
    [table(new_cases=WAVE * n).assign(age=age) for n, age in ((1, "young"), (2, "old"))]
)
LATE = versions().rename(columns={"as_of": "published"})
HUB = (
    versions()
    .rename(columns={"admissions": "wk inc flu hosp"})
    .assign(**{"wk inc flu prop ed visits": 0.04})
    .melt(["date", "as_of"], var_name="target", value_name="observation")
)
RATES = pd.concat(
    [table(rate=WEEKLY / n).assign(age=age) for n, age in ((20, "0-4"), (50, "85+"), (100, "all"))]
)


@pytest.mark.parametrize(
    ("content", "flags", "series", "last"),
    [
        (AGES, "", "cases", 10 * WEEKLY.sum()),
        (BEDS, "", "icu", WAVE.iloc[-1]),
        (STATES, "--region TX", "cases", WAVE.sum()),
        (STATES, "--region ID", "cases", (WAVE // 5).sum()),
        (NORTH, "", "dead", WAVE.sum()),
        (LONG.assign(survtype="non-sentinel").iloc[:, ::-1], "", "admissions", 1627),
        (BY_AGE, "", "cases", 3 * WAVE.sum()),
        (LATE, "", "admissions", 1139),
        (LATE.rename(columns={"date": "onset", "published": "date"}), "", "admissions", 1139),
        (table(new_cases=WEEKLY, patients_covered=WEEKLY * 99), "", "denominator", 1627 * 99),
        (HUB, "", "admissions", 1139),
        (RATES, "", "rate", 16.27),
        (table(Fallzahl=WAVE), "", "cases", WAVE.sum()),
        (table(Notifications=WAVE), "", "cases", WAVE.sum()),
        (table(totalconfflunewadm=WEEKLY), "", "admissions", 1627),
    ],
    ids=[
        *["ages", "capacity", "TX", "ID", "part", "long", "sum", "versions", "swapped", "sentinel"],
        *["hub", "rates by age", "RKI", "notifications", "NHSN"],
    ],
)
def test_the_flags_that_are_picked_give_the_truth(follow, content, flags, series, last):
    assert follow(content, flags)[0][series].iloc[-1] == last


@pytest.mark.parametrize(
    "header",
    [
        "Number of ICU Beds",
        "Number Hospitals Reporting Influenza Admissions",
        "totalconfflunewadmhosprep",
        "7T_Hospitalisierung_Faelle",
    ],
)
def test_beds_on_offer_hospitals_and_moving_sums_are_not_suggested(check, header):
    found, said = check(table(**{header: WAVE}))
    assert found is None and "try --column" not in said and "Choose one" not in said


def test_versions_are_not_tallied_nor_are_targets_or_rates_added_up(check):
    assert "--tally" not in check(versions().rename(columns={"admissions": "y"}))[1]
    assert "--column rate=value" in check(table(value=WEEKLY / 100))[1]
    for content, flags in (
        (HUB, "--column admissions=observation"),
        (RATES.query("age != 'all'"), ""),
    ):
        said = check(content, flags)[1]
        assert "Choose one of: --where" in said and "--sum" not in said


def test_the_cdcs_column_of_places_is_known():
    states = [
        table(admissions=WEEKLY).assign(**{"Geographic aggregation": s}) for s in ("AL", "TX")
    ]
    assert list(read_regions(pd.concat(states), "all")) == ["AL", "TX"]


@pytest.mark.parametrize(
    ("content", "offered"),
    [
        (STATES, ["new_cases=FL_cases", "new_cases=TX_cases"]),
        (table(HOSPITALIZED_N=WAVE), ["admissions=HOSPITALIZED_N", "hospital=HOSPITALIZED_N"]),
        (table(uti=WAVE + 50, uti_covid=WAVE), ["icu=uti", "icu=uti_covid"]),
        (table(confirmados=WEEKLY), ["new_cases=confirmados", "cases=confirmados"]),
        (table(internados=WAVE.cumsum()[:50], cases_65_plus=WAVE, casos=WAVE / 7), []),
    ],
)  # fmt: skip
def test_rivals_are_listed_with_their_numbers_and_none_is_picked(check, content, offered):
    found, said = check(content)
    assert found is None and "try" not in said
    assert re.findall(r"--column (\S+) \(ends \d+, \d+, \d+\)", said) == offered


def test_a_denominator_that_varies_is_a_caution_and_a_steady_one_is_not():
    varying = table(new_cases=WAVE, population=np.linspace(600_000, 390_000, 70).round())
    assert "--column denominator=population" in read_counts(varying).cautions[0]
    assert not read_counts(varying.assign(population=600_000 + np.arange(70))).cautions


# Ways in


@pytest.mark.slow
def test_every_label_that_is_printed_is_a_known_header():
    from covlib.secird.figures import TITLES
    from covlib.tracking.labels import LABELS

    for name, label in [*TITLES.items(), *LABELS.items()]:
        name = name.replace("deaths", "dead")
        assert read_counts(table(**{label: FLAT})).columns[name] == label


def test_a_date_may_be_a_part_beside_year_and_month():
    parts = pd.DataFrame({"year": 2025, "month": DAYS.month, "date": DAYS.day, "icu": 5})
    assert list(read_counts(parts).table.index) == list(DAYS)


@pytest.mark.parametrize("form", ["{:.3f}", "{:.3f}%"])
def test_a_rate_stays_as_reported(saved, form):
    rates = (WEEKLY / 100).round(3)
    counts = read_counts(saved(table(ili=rates.map(form.format))), columns="rate=ili")
    assert list(counts.series["rate"]) == list(counts.table["rate"]) == list(rates)
    assert not counts.cautions and (counts.doubtful == "").all(axis=None)
    assert list(read_counts(table(rate=rates)).series) == ["rate"]
    assert list(read_counts(table(rate=rates, admissions=WEEKLY)).series) == ["admissions"]
    assert "--column rate=new_cases" in read_counts(table(new_cases=rates)).cautions[0]


def test_imported_cases_are_added_up_like_the_cases():
    counts = read_counts(table(new_cases=WAVE, imported=WAVE // 2))
    assert new(counts, "imported") == list(WAVE // 2)
    assert "imported" not in read_counts(table(icu=WAVE, imported=WAVE // 2)).series
    with pytest.raises(InputError, match="no column holds cases"):
        read_counts(table(icu=WAVE, imported=WAVE // 2), columns="imported=imported")


def test_parquet_is_read_within_the_limits(tmp_path, monkeypatch):
    from arro3.core import Array, Table
    from arro3.io import write_parquet

    columns = {"date": DAYS.to_numpy().astype("datetime64[us]"), "icu": WAVE.to_numpy() + 0.125}
    file = tmp_path / "counts.parquet"
    write_parquet(Table.from_pydict({h: Array.from_numpy(c) for h, c in columns.items()}), file)
    assert read_counts(file).series["icu"].to_dict() == (WAVE + 0.125).to_dict()
    for limit, what in (
        ("COLUMNS", "columns"),
        ("ROWS", "rows"),
        ("CELLS", "cells"),
        ("UNPACKED_BYTES", "bytes when"),
    ):
        with monkeypatch.context() as patch, pytest.raises(InputError, match=f"than 1 {what}"):
            patch.setattr(spreadsheet, f"MAX_{limit}", 1)
            read_counts(file)
    file.write_bytes(file.read_bytes()[:-20])
    with pytest.raises(InputError, match="Parquet file is damaged"):
        read_counts(file)


def test_counts_can_be_made_as_the_first_release_made_them():
    beds = pd.DataFrame({"home": np.nan, "icu": FLAT})
    counts = Counts("here", beds, {}, [])
    assert list(counts.series) == ["icu"] and counts.cautions == counts.version_dates == []
    assert len(counts.series_as_of("2025-09-10")) == 10


# Versions


@pytest.mark.parametrize("changes_only", [False, True])
def test_each_date_takes_its_newest_report(changes_only):
    rows = versions(changes_only).sample(frac=1, random_state=0)
    counts = read_counts(rows)
    assert list(counts.series["admissions"]) == [*WEEKLY[:14], 1274, 1139]
    assert counts.version_dates == list(pd.date_range("2025-12-10", periods=3, freq="7D"))
    assert list(counts.series_as_of("2025-12-23")["admissions"]) == [*WEEKLY[:13], 1108, 990]
    assert counts.series_as_of("2025-12-09").empty and not counts.cautions
    assert read_counts(rows, as_of="2025-12-17").version_dates == counts.version_dates[:2]
    with pytest.raises(InputError, match="first version is of 2025-12-10"):
        read_counts(rows, as_of="2025-12-09")
    with pytest.raises(InputError, match="needs a file of versions"):
        read_counts(table(admissions=WEEKLY), as_of="2025-12-09")


@pytest.mark.parametrize(
    ("change", "options"),
    [
        (lambda t: t.assign(new_cases=t["admissions"] * 3, icu=7, denominator=900), {}),
        (lambda t: t.assign(hospital=t["admissions"], icu=7), {}),
        (lambda t: t.assign(icu=np.where(t["date"] == WEEKS[9], 0, 150)), {}),
        (lambda t: t[t["date"] != WEEKS[9]], {}),
        (lambda t: t.assign(admissions=t["admissions"].mask(t["date"] == WEEKS[9], -999)), {}),
        (lambda t: t, {"mask": "2025-11-01"}),
        (lambda t: t, {"start": "2025-10-01"}),
        (lambda t: t.rename(columns={"admissions": "new_deaths"}), {"remove": "dead=2025-12-13"}),
        (lambda t: pd.concat([t.assign(sex="f"), t.assign(sex="m")[:29]]), {"sum": True}),
    ],
)
def test_an_earlier_version_is_what_the_file_cut_there_gives(change, options):
    rows = change(versions())
    counts = read_counts(rows, **options)
    for day in counts.version_dates[1:]:
        cut = read_counts(rows[rows["as_of"] <= day], **options)
        pd.testing.assert_frame_equal(counts.series_as_of(day), cut.series, check_freq=False)
    assert len(counts.series_as_of(counts.version_dates[0])) > 9


def test_a_triangle_of_revisions_is_read_and_one_of_additions_is_asked_about(check):
    def triangle(shares):
        return pd.concat(
            pd.DataFrame({"reference_date": DAYS, "report_date": DAYS.shift(lag), "new_cases": n})
            for lag, n in enumerate(shares)
        )

    assert new(read_counts(triangle([12, 40, 60]))) == [60] * 70
    found, said = check(triangle([40, 15, 5]))
    adding, replacing = re.findall("give (.*)", said)
    assert found is None and check(triangle([40, 15, 5]), adding)[0]["cases"].iloc[0] == 60
    assert check(triangle([40, 15, 5]), replacing)[0]["cases"].iloc[0] == 5


def test_a_regions_job_holds_no_other_regions_rows():
    def first_job(regions):
        rows = pd.concat(table(icu=WAVE).assign(region=f"r{n:03}") for n in range(regions))
        return pickle.dumps(read_regions(rows, ["all"])["r000"])

    assert len(first_job(40)) < 1.1 * len(first_job(2))
    assert list(pickle.loads(first_job(2))().series["icu"]) == list(WAVE)


def test_flusights_versions_need_no_flag(reference_file):
    file = reference_file("flusight_versions.csv")
    rows = pd.read_csv(file).query("location == 'Texas' and as_of <= '2024-12-11'")
    counts = read_counts(file, "Texas")
    assert len(counts.version_dates) == 57
    assert list(counts.series_as_of("2024-12-11")["admissions"]) == list(
        rows.groupby("date")["admissions"].last()
    )
