"""Users' files: every way of saving a table reads back the same, and faults are named."""

import io
import subprocess
import sys
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from covlib import InputError, read_counts
from covlib.commands.main import main
from covlib.reading import spreadsheet

HEADERS = [
    ["date", "region", "home", "ward", "icu", "dead"],
    ["Day", "Area name", "Home Isolation", "WARD", "Intensive care", "Total_Deaths"],
    ["DATA", "Regione", "isolamento domiciliare", "Ricoverati con sintomi", "terapia_intensiva",
     "Deceduti"],
]  # fmt: skip
MONTHS = [
    "gen",
    "feb",
    "marzo",
    "aprile",
    "mag",
    "giugno",
    "lug",
    "ago",
    "set",
    "ott",
    "nov",
    "dic",
]
DATES = [
    *("%Y-%m-%d", "%Y-%m-%dT17:00:00+01:00", "%Y/%m/%d 18:00", "%Y%m%d", "%d/%m/%Y", "%m/%d/%y"),
    *("%d.%m.%Y", "%d-%b-%y", "%A, %B %d, %Y", "%m/%d/%Y 5:00 PM", "italian", "serial"),
]
NUMBERS = [("", ""), ("", ".0"), ("", ",00"), (",", ""), (".", ""), (".", ",0"), ("\xa0", "")]


def spelt(day, form):
    if form == "italian":
        return f"{day.day} {MONTHS[day.month - 1]} {day.year}"
    return str((day - pd.Timestamp("1899-12-30")).days) if form == "serial" else day.strftime(form)


@settings(max_examples=60)
@given(
    seed=st.integers(0, 10_000),
    header=st.sampled_from(HEADERS),
    dates=st.sampled_from(DATES),
    numbers=st.sampled_from(NUMBERS),
    delimiter=st.sampled_from([",", ";", "\t", "xlsx"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"]),
    newline=st.sampled_from(["\n", "\r\n", "\r"]),
    untidy=st.booleans(),
)
@pytest.mark.slow
def test_a_table_reads_back_the_same_however_it_is_saved(
    tmp_path_factory, seed, header, dates, numbers, delimiter, encoding, newline, untidy
):
    rng = np.random.default_rng(seed)
    days = pd.date_range("2020-01-01", periods=400, name="date", unit="ns")[seed % 300 :][:16]
    counts = rng.integers(0, 10 ** rng.integers(1, 8, 4), (16, 4)).astype(float)
    counts[rng.integers(16), rng.integers(4)] = np.nan
    table = pd.DataFrame(counts, days, HEADERS[0][2:])

    group, tail = numbers
    rows = [
        [spelt(day, dates), name]
        + ["" if np.isnan(n) else f"{n:,.0f}".replace(",", group) + tail for n in row + shift]
        for name, shift in (("Forlì", 0), ("Other, far", 1))
        for day, row in zip(days, counts, strict=True)
    ]
    if untidy:
        rows[0][1] = " FORLI' "
        rows = [rows[i] for i in rng.permutation(len(rows))]
        rows[5:5] = [[], header, [""] * 6]
    rows = [["Situation, by area"], ["Saved", "2021-05-01"], []] * untidy + [header, *rows]
    rows += [["Source: our office, 2021"]] * untidy

    file = tmp_path_factory.mktemp("saved") / "table"
    if delimiter == "xlsx":
        book = openpyxl.Workbook()
        for row in rows:
            book.active.append(row)
        book.save(file)
    else:
        lines = [delimiter.join(f'"{c}"' if delimiter in c else c for c in row) for row in rows]
        file.write_bytes(newline.join(lines).encode(encoding))
    pd.testing.assert_frame_equal(read_counts(file, "forli").table, table, check_freq=False)


@pytest.fixture
def saved(tmp_path):
    def save(text):
        (tmp_path / "counts.csv").write_text(text, encoding="utf-8")
        return tmp_path / "counts.csv"

    return save


def wave(days=120):
    level = np.exp(-(((np.arange(days) - 40) / 18) ** 2))
    table = {"home": 9000 * level, "ward": 900 * level, "icu": 90 * level}
    index = pd.date_range("2020-09-01", periods=days, name="date", unit="ns")
    return pd.DataFrame(table, index).assign(dead=(20 * level).cumsum()).round()


def test_a_frame_and_its_workbook_keep_real_dates_and_fractions(tmp_path):
    table = wave().assign(icu=1.125)
    table.to_excel(tmp_path / "wave.xlsx")
    for source in (table, table.reset_index(), tmp_path / "wave.xlsx"):
        counts = read_counts(source)
        pd.testing.assert_frame_equal(counts.table, table, check_freq=False)
        assert counts.findings == []


def test_an_ambiguous_file_names_the_flag_that_settles_it(saved):
    file = saved("date,dead\n01/03/2020,1\n02/03/2020,2\n")
    with pytest.raises(InputError, match="--dates day-first or --dates month-first"):
        read_counts(file)
    assert read_counts(file, dates="day-first").table.index[1] == pd.Timestamp("2020-03-02")
    assert read_counts(file, dates="month-first").table.index[1] == pd.Timestamp("2020-02-03")
    file = saved("date,icu\n2020-03-01,12.000\n2020-03-02,13.000\n")
    with pytest.raises(InputError, match="--decimal"):
        read_counts(file)
    assert list(read_counts(file, decimal="point").table["icu"]) == [12, 13]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "empty"),
        ("date,dead\n", "no rows"),
        ("2020-03-01,1\n2020-03-02,2\n", "no header"),
        ("date,obitos\n2020-03-01,1\n", "--column ROLE=HEADER.*'obitos'"),
        ("date,dead\n2020-03-01,1\n2020-02-30,2\n", "Row 3, column 'date'.*not a date"),
        ("date,dead\n13/03/2020,1\n03/14/2020,2\n", "one order"),
        ("date,dead\n2020-03-01,few\n", "Row 2, column 'dead'.*not a number"),
        ("date,dead\n2020-03-01,<5\n", "no numbers in 'dead'"),
        ("date,ward,dead\n2020-03-01,,\n", "no numbers in 'ward', 'dead'"),
        ("date,dead\n2020-03-01,1e30\n", "more people"),
        ("date,dead\n2020-03-01,1,234\n", "3 cells under 2 headers"),
        ('date,dead\n2020-03-01,"1\n2020-03-02,2\n', "never closed"),
        ("date,dead,dead\n2020-03-01,1,2\n", "twice"),
        ("date,region,dead\n2020-03-01,A,1\n2020-03-01,B,2\n", "--region: 'A', 'B'"),
        (
            "date,dead\n" + "".join(f"2020-03-0{1 + i // 2},{i}\n" for i in range(8)),
            "region=HEADER",
        ),
    ],
)
def test_an_unreadable_file_gets_its_cause(saved, text, message):
    with pytest.raises(InputError, match=message):
        read_counts(saved(text))


def test_sums_are_split_and_blanks_stay_blank(saved):
    file = saved(
        "date,ativos,hospital,icu,new deaths\n"
        "2020-03-01,100,30,10,1\n2020-03-02,120,,12,\n2020-03-09,150,20,25,4\n"
    )
    counts = read_counts(file, columns={"active": "ATIVOS"})
    expected = [[70, 20, 10, 1], [np.nan, np.nan, 12, np.nan], [130, np.nan, 25, 5]]
    np.testing.assert_array_equal(counts.table[["home", "ward", "icu", "dead"]], expected)
    assert ("ICU above hospital", "hospital", pd.Timestamp("2020-03-09")) in [
        finding[:3] for finding in counts.findings
    ]


def test_faults_are_reported_with_column_and_date_and_totals_are_not_repaired():
    table = wave()
    table.loc["2020-10-01":, "dead"] += 500
    table.loc["2020-11-01":, "dead"] -= 100
    table.loc["2020-09-20", "icu"] = -3
    table.loc["2020-10-12":, "home"] //= 4
    counts = read_counts(pd.concat([table, table.loc[["2020-09-05"]].assign(ward=1)]))
    assert {(f.kind, f.column, f"{f.date:%m-%d}") for f in counts.findings if f.date} == {
        ("dump", "dead", "10-01"),
        ("fall", "dead", "11-01"),
        ("negative", "icu", "09-20"),
        ("jump", "home", "10-12"),
        ("duplicate", "date", "09-05"),
    }
    assert list(counts.table["dead"]) == list(table["dead"])
    assert counts.table.isna().sum().to_dict() == {"home": 0, "ward": 1, "icu": 1, "dead": 0}


def test_a_column_of_the_wrong_kind_blocks_the_fit_but_a_growing_wave_does_not():
    table = wave()
    for wrong, cause in [
        (table.assign(ward=table["ward"].cumsum()), "'ward'.*not occupancy"),
        (table.assign(dead=table["dead"].diff()), "'dead'.*new_deaths=dead instead"),
        (table.rename(columns={"dead": "new_deaths"}), "'new_deaths'.*dead=new_deaths instead"),
    ]:
        with pytest.raises(InputError, match=cause):
            read_counts(wrong).refuse_if_blocked()
    assert not read_counts(table[:42]).checks["blocks"].any()


def test_masks_leave_out_days_and_estimate_their_new_counts():
    table = wave()
    daily = table.assign(new_deaths=table["dead"].diff().fillna(0)).drop(columns="dead")
    masked = read_counts(daily, mask="2020-10-01..2020-10-03,icu=2020-10-10").table
    assert masked.isna().sum().to_dict() == {"home": 3, "ward": 3, "icu": 4, "dead": 3}
    assert masked["dead"].iloc[-1] == pytest.approx(table["dead"].iloc[-1], rel=0.02)
    with pytest.raises(InputError, match="covers no row"):
        read_counts(table, mask="2002-10-01")


def test_a_misspelt_region_is_pointed_out():
    table = wave().assign(region=["Lombradia"] + ["Lombardy"] * 119)
    counts = read_counts(table, "lombardia")
    assert len(counts.table) == 119 and "'Lombradia'" in str(counts.findings[0])


def test_oversized_and_hostile_files_are_refused(saved, tmp_path, monkeypatch):
    plain = io.BytesIO()
    wave().to_excel(plain)

    def workbook(sheet):
        file = tmp_path / "hostile.xlsx"
        with zipfile.ZipFile(plain) as old, zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as new:
            for name in old.namelist():
                new.writestr(name, sheet if "worksheets" in name else old.read(name))
        return file

    with pytest.raises(InputError, match="when unpacked"):
        read_counts(workbook(b" " * 20_000_000))
    with pytest.raises(InputError, match="damaged"):
        read_counts(workbook(b'<!DOCTYPE a [<!ENTITY b "c">]><a>&b;</a>'))
    with pytest.raises(InputError, match="columns"):
        read_counts(saved("date" + ",a" * 2000))
    for limit, what in (("MAX_ROWS", "rows"), ("MAX_CELLS", "cells"), ("MAX_BYTES", "bytes")):
        monkeypatch.setattr(spreadsheet, limit, 50)
        with pytest.raises(InputError, match=f"more than 50 {what}"):
            read_counts(saved(wave().to_csv()))


def test_a_file_the_size_of_five_years_of_the_bulletin_passes(saved):
    days = pd.date_range("2020-02-24", periods=1827).strftime("%Y-%m-%dT17:00:00")
    header = "data,regione,deceduti" + "".join(f",other{i}" for i in range(27))
    rows = (f"{d},r{r},{i}" + ",123456" * 27 for i, d in enumerate(days) for r in range(21))
    assert read_counts(saved("\n".join([header, *rows])), "R7").table["dead"].iloc[-1] == 1826


def test_check_prints_the_table_without_the_heavy_libraries(saved):
    file = saved("Data;Deceduti;Terapia intensiva\n13/03/2020;1.234;7\n14/03/2020;1.230;\n")
    program = (
        "import sys; from covlib.cli import main; main(sys.argv[1:]);"
        "sys.exit(bool({'numba', 'sympy', 'matplotlib'} & set(sys.modules)))"
    )
    command = [sys.executable, "-c", program, "check", file]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert done.stdout == "date,home,ward,icu,dead\n2020-03-13,,,7,1234\n2020-03-14,,,,1230\n"
    assert "'Deceduti', 2020-03-14: the running total falls by 4" in done.stderr


@pytest.mark.parametrize(
    ("commit", "region", "days", "last"),
    [
        ("58b30a32", "Friuli Venezia Giulia", 20, [193, 67, 11, 13]),
        ("f0ab572b", "Friuli Venezia Giulia", 24, [261, 128, 27, 31]),
        ("0891b791", "Trento", 57, None),
        ("0891b791", "P.A. Bolzano", 57, None),
    ],
)
def test_past_forms_of_the_bulletin(mirrored, commit, region, days, last):
    table = read_counts(mirrored(f"pcm-dpc/*/{commit}*/dati-regioni/*.csv"), region).table
    assert len(table) == days and last in (None, list(table.iloc[-1]))


def test_spains_running_totals_are_refused_with_every_cause(mirrored, tmp_path, capsys):
    file = mirrored("diophantus287/**/nacional_covid19.csv")
    roles = ["hospital=hospitalizados", "icu=ingresos_uci", "dead=fallecimientos"]
    flags = [f"--column={role}" for role in roles]
    assert main(["fit", str(file), *flags, "--population=47e6", "--out", str(tmp_path)]) == 2
    message = capsys.readouterr().err.split("covlib:")[1]
    assert message.count("not occupancy") == 2
    assert "falls by 1,918" in message and "duplicate date" in message
    assert not list(tmp_path.iterdir())


def test_a_gap_in_daily_deaths_is_not_zero_unless_the_next_report_holds_it():
    days = pd.date_range("2020-11-02", periods=70, name="date")
    complete = pd.Series(np.random.default_rng(0).poisson(80, 70), days, float)

    def read(new_deaths):
        counts = read_counts(new_deaths.rename("new_deaths").reset_index())
        return counts.table["dead"], [f.date for f in counts.findings if f.kind == "gap"]

    dead, gaps = read(complete.mask((days >= "2020-12-01") & (days <= "2020-12-20")))
    assert dead["2020-12-01":"2020-12-20"].isna().all() and gaps == [pd.Timestamp("2020-12-21")]
    assert dead.iloc[-1] == pytest.approx(complete.sum(), rel=0.03)

    on_weekdays = complete.cumsum()[days.day_of_week < 5]
    dead, gaps = read(on_weekdays.diff().fillna(on_weekdays))
    assert (dead.iloc[-1], gaps) == (on_weekdays.iloc[-1], [])


@pytest.mark.parametrize(
    ("encodings", "note"),
    [
        (["utf-8", "utf-8", "cp1252"], "UTF-8 but for some bytes"),
        (["utf-8-sig", "cp1252", "cp1252"], "UTF-8 but for some bytes"),
        (["cp1252", "cp1252", "cp1252"], "not UTF-8"),
    ],
)
def test_a_row_in_another_encoding_garbles_no_name(tmp_path, encodings, note):
    lines = [f"2020-03-0{day},Liège–Œuf,5\n" for day in (1, 2, 3)]
    lines[0] = f"date,region,icu\n{lines[0]}"
    (file := tmp_path / "pasted.csv").write_bytes(b"".join(map(str.encode, lines, encodings)))
    counts = read_counts(file)
    assert (counts.name, len(counts.table)) == ("Liège–Œuf", 3) and note in counts.notes[0]


def test_dates_need_no_header(saved):
    table = wave().rename_axis(None)
    read = read_counts(saved(table.to_csv())).table
    pd.testing.assert_frame_equal(read, wave(), check_freq=False)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"dates": "day first"}, "Did you mean 'day-first'"),
        ({"decimal": "."}, "Choose from: point, comma"),
        ({"absent": "0"}, "Choose from: zero"),
        ({"columns": "dead=icu,ward=icu"}, "given two roles"),
        ({"start": "2022-01-01"}, "The table runs from 2020-09-01 to 2020-12-29"),
    ],
)
def test_a_keyword_that_cannot_apply_gets_its_cause(options, message):
    with pytest.raises(InputError, match=message):
        read_counts(wave(), **options)


def test_counts_come_as_a_path_or_a_frame():
    with pytest.raises(InputError, match="not as Series"):
        read_counts(wave()["dead"])
