import inspect
import io
import subprocess
import sys

import nbformat
import pandas as pd
import pytest

from covlib import read_counts
from covlib.commands.main import DECLARED, main
from covlib.datasets.sources import DATA_MODES
from covlib.publishing.notebooks import chapter_names
from covlib.reading.headers import ROLES
from covlib.reading.options import CHOICES
from covlib.tracking.assumptions import DISEASES
from covlib.tracking.forecasting import METHODS


def test_fit_writes_tables_and_says_when_they_are_simulated(tmp_path, capsys):
    period = ["--start", "2020-03-10", "--end", "2020-05-01"]
    assert (
        main(["fit", "--region", "veneto", *period, "--data", "sample", "--out", str(tmp_path)])
        == 0
    )
    assert "SIMULATED" in capsys.readouterr().out
    rt, trajectory = (pd.read_csv(tmp_path / f"{name}.csv") for name in ("rt", "trajectory"))
    assert list(rt["date"].iloc[[0, -1]]) == ["2020-03-10", "2020-04-25"]
    assert list(trajectory) == ["date", "home", "ward", "icu", "dead", "simulated"]
    assert rt["simulated"].all() and (tmp_path / "fit.png").stat().st_size > 10_000


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["fit", "--region", "Lombardy"], "Did you mean 'Lombardia'"),
        (["fit", "--region", "Trento"], "Did you mean 'P.A. Trento'"),
        (["fit", "--undetected", "0.2"], "infeasible"),
        (["fit", "--end", "2020-02-27"], "days of data"),
        (["fit", "--end", "2031-01-01"], "outside"),
        (["fit", "--end", "soon"], "must be a date"),
        (["run", "secird", "-p", "region", "Venetto"], "Did you mean 'Veneto'"),
    ],
)
@pytest.mark.slow
def test_bad_input_gets_one_message_and_keeps_old_results(tmp_path, capsys, arguments, message):
    (tmp_path / "rt.csv").write_text("old")
    assert main([*arguments, "--data", "sample", "--out", str(tmp_path)]) == 2
    assert message in capsys.readouterr().err.splitlines()[-1]
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]


@pytest.mark.slow
def test_fit_takes_many_regions_and_goes_on_past_one_that_fails(tmp_path, capsys):
    def fit(folder, *flags):
        assert main(["fit", *flags, "--data", "sample", "--out", str(tmp_path / folder)]) == 0
        return pd.read_csv(tmp_path / folder / "rt.csv")

    both = fit("both", "--region", "Veneto", "--region", "lazio", "--region", "Lazio")
    assert list(both["region"].unique()) == ["Veneto", "Lazio"] and both["simulated"].all()
    assert list(both.query("region == 'Lazio'")["rt"]) == list(fit("one", "--region", "Lazio").rt)
    capsys.readouterr()
    early = fit("early", "--region", "all", "--end", "2020-03-08")  # some have too few days by then
    left_out = [line for line in capsys.readouterr().err.splitlines() if "is left out" in line]
    assert left_out and early["region"].nunique() + len(left_out) == 22


def test_fit_takes_all_regions_of_a_file(tmp_path, capsys):
    days = pd.DataFrame({"date": pd.date_range("2021-01-01", periods=40), "ward": 100})
    file = tmp_path / "counts.csv"
    pd.concat([days.assign(region="=North"), days[:3].assign(region="South")]).to_csv(file)
    flags = ["--region", "all", "--population", "1e6", "--out", str(tmp_path)]
    assert main(["fit", str(file), *flags]) == 0
    assert "'South' is left out" in capsys.readouterr().err
    for table in ("rt", "trajectory", "parameters"):
        assert set(pd.read_csv(tmp_path / f"{table}.csv")["region"]) == {"'=North"}


@pytest.mark.parametrize(("command", "name"), [("rt", "rt"), ("forecast", "scores"), ("fit", "rt")])
def test_the_file_that_was_read_is_never_replaced(tmp_path, capsys, command, name):
    file = tmp_path / f"{name}.csv"
    days = pd.date_range("2021-01-01", periods=40)
    pd.DataFrame({"date": days, "region": "Umbria", "ward": 100}).to_csv(file)
    before = file.read_bytes()
    assert main([command, str(file), "--out", str(tmp_path)]) == 2
    assert "would replace" in capsys.readouterr().err
    assert [found.read_bytes() for found in tmp_path.iterdir()] == [before]


def test_a_repeated_flag_is_not_dropped_in_silence(tmp_path, capsys):
    flags = ["--end", "2020-04-01", "--end", "2020-03-20", "--data", "sample"]
    assert main(["fit", *flags, "--out", str(tmp_path)]) == 0
    assert "--end takes one value: 2020-03-20 replaces 2020-04-01" in capsys.readouterr().err
    assert main(["run", "rt", "-p", "seed", "1", "-p", "seed", "x", "--out", str(tmp_path)]) == 2
    assert "-p seed takes one value: x replaces 1" in capsys.readouterr().err


def test_fit_can_take_its_undetected_share_from_excess_deaths(real_data, tmp_path, capsys):
    assert main(["fit", "--region", "Veneto", "--undetected", "ifr", "--out", str(tmp_path)]) == 0
    assert "Undetected fraction: 0.89" in capsys.readouterr().out
    assert pd.read_csv(tmp_path / "parameters.csv")["undetected"][0] != 0.8967  # the paper's
    assert main(["fit", "--region", "Lazio", "--undetected", "ifr", "--out", str(tmp_path)]) == 2
    assert "not estimable" in capsys.readouterr().err


def test_output_survives_a_narrow_encoding(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(io.BytesIO(), "cp1252", write_through=True))
    assert main(["init", str(tmp_path / "Αθήνα")]) == 0
    assert b"Copied" in sys.stdout.buffer.getvalue()


def test_a_file_that_cannot_be_replaced_is_named(tmp_path, capsys):
    (tmp_path / "rt.csv").mkdir()
    assert main(["fit", "--end", "2020-03-20", "--data", "sample", "--out", str(tmp_path)]) == 2
    assert f"Cannot replace {tmp_path / 'rt.csv'} " in capsys.readouterr().err


def test_a_student_copy_has_exercises_without_solutions_and_overwrites_nothing(tmp_path):
    assert main(["init", str(tmp_path), "--student"]) == 0
    for name in chapter_names():
        cells = nbformat.read(tmp_path / "notebooks" / f"{name}.ipynb", as_version=4).cells
        tags = [tag for cell in cells for tag in cell.metadata.get("tags", ())]
        assert tags.count("exercise") >= 3 and "goals" in tags and "solution" not in tags
    assert main(["init", str(tmp_path)]) == 2


def test_the_command_line_starts_without_the_heavy_libraries():
    program = "import sys, covlib.commands.main; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", program], text=True).split()
    assert not {"numba", "sympy", "matplotlib", "pandas"} & set(loaded)


def test_the_declared_flags_offer_what_the_library_takes():
    flags = {name: entry for g in DECLARED["groups"].values() for name, entry in g["flags"].items()}
    offered = {name[2:]: entry["choices"] for name, entry in flags.items() if "choices" in entry}
    taken = {**CHOICES, "data": list(DATA_MODES), "method": list(METHODS)}
    assert offered == {**taken, "model": ["reference", "asymptomatic"]}
    assert flags["--column"]["help"].endswith(", ".join(ROLES))
    assert [name for name in DISEASES if name not in flags["--disease"]["help"]] == []
    reading = DECLARED["groups"]["reading"]["flags"]
    keywords = {entry.get("dest", name[2:].replace("-", "_")) for name, entry in reading.items()}
    assert keywords == set(inspect.signature(read_counts).parameters) - {"source", "region"}
