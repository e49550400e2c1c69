"""Running and building, on a toy book so that each case is quick."""

import datetime
import os
import shutil
import signal
import subprocess
import sys
import time

import joblib
import nbformat
import pandas as pd
import psutil
import pytest
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook

from covlib import files, run_chapter
from covlib.commands.main import main
from covlib.publishing import (
    page,  # noqa: F401 (loaded, so that the fixture can redirect them)
    site,  # noqa: F401 (loaded, so that the fixture can redirect them)
)
from covlib.publishing.runner import run_chapters
from covlib.publishing.summary import substitutions
from covlib.publishing.tables import write_csv

pytestmark = pytest.mark.slow

SETTINGS = 'label = "plain"\nsize = 2\nend = "2020-07-23"\ndata = "auto"'
SAVE = """import os, pathlib, uuid
HEADER = "id,chapter,claim,published,ours,verdict,rule,reason,run"
folder = pathlib.Path(os.environ["COVLIB_RESULTS"])
row = f"{size},one,c,1,1,reproduced,,,{uuid.uuid4()}"
(folder / "claims.csv").write_text(f"{HEADER}\\n{row}\\n");"""


def write_chapter(project, name, code=SAVE):
    cells = [
        new_markdown_cell(f"# {name}"),
        new_code_cell(SETTINGS, metadata={"tags": ["parameters"]}),
        new_code_cell(code),
        new_markdown_cell("{eval}`label` doubles to {eval}`2 * size` by {eval}`end`, $x^2$."),
    ]
    kernel = {"name": "python3", "language": "python", "display_name": "Python"}
    notebook = new_notebook(cells=cells, metadata={"kernelspec": kernel})
    nbformat.write(notebook, project / "notebooks" / f"{name}.ipynb")


@pytest.fixture
def project(tmp_path, monkeypatch):
    root, original = tmp_path / "città di prova", files.PROJECT
    shutil.copytree(original / "book" / "_static", root / "book" / "_static")
    shutil.copytree(original / "data", root / "data")
    shutil.copy(original / "_config.yml", root)
    (root / "notebooks").mkdir()
    (root / "data" / "published" / "claims" / "one.toml").touch()
    (root / "book" / "index.md").write_text("# Toy\n")
    (root / "_toc.yml").write_text(
        "format: jb-book\nroot: index\nchapters:\n- file: one\n- file: two\n# - file: spare\n"
    )
    for name in ("one", "two"):
        write_chapter(root, name)
    write_chapter(root, "spare", "1 / 0")
    (root / "data" / ".ipynb_checkpoints").mkdir(exist_ok=True)  # as JupyterLab leaves it
    for name, module in list(sys.modules.items()):
        if name.startswith("covlib.") and hasattr(module, "PROJECT"):
            monkeypatch.setattr(module, "PROJECT", root)
    monkeypatch.setenv("COVLIB_CACHE", str(tmp_path / "cache"))
    monkeypatch.chdir(root)
    return root


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_a_build_reruns_only_what_changed_and_survives_failure(project, capsys):
    out = project / "_build"

    def build():
        status = main(["build", "--data", "sample"])
        return status, list(pd.read_csv(out / "claims.csv")["run"])

    _, first = build()
    assert "plain doubles to 4" in (out / "html" / "one.html").read_text("utf-8")
    assert "SIMULATED" in (out / "html" / "index.html").read_text("utf-8")

    capsys.readouterr()
    assert build() == (0, first) and "Compiling" not in capsys.readouterr().err

    (out / "html" / "CNAME").write_text("mine")
    write_chapter(project, "two", SAVE + "\n# edited")
    status, second = build()
    assert (status, second[0] == first[0], second[1] == first[1]) == (0, True, False)
    assert (out / "html" / "CNAME").read_text() == "mine"

    good = contents(out)
    write_chapter(project, "two", "1 / 0")
    assert build()[0] == 1
    assert "Chapter 'two' failed with ZeroDivisionError" in capsys.readouterr().err
    assert contents(out) == good

    write_chapter(project, "two")
    (project / "book" / "index.md").write_text("# Toy\n[broken](nowhere.md)\n")
    assert build()[0] == 1
    message = capsys.readouterr().err
    assert "nowhere.md" in message and "\x1b" not in message  # Sphinx's codes for colour
    assert contents(out) == good


SPY = """import pathlib
def setup(app):
    note = pathlib.Path(app.outdir, "processes")
    app.connect("build-finished", lambda *_: note.write_text(str(app.parallel)))
    return {"parallel_read_safe": %s}"""


@pytest.mark.skipif(sys.platform != "linux", reason="Sphinx is made to fork on Linux alone")
@pytest.mark.parametrize("safe", [True, None])
def test_sphinx_uses_the_cores_unless_an_extension_may_be_unsafe(project, monkeypatch, safe):
    if joblib.cpu_count() == 1:
        pytest.skip("needs two cores")
    (project / "spy.py").write_text(SPY % safe)
    monkeypatch.setenv("PYTHONPATH", str(project), prepend=os.pathsep)
    config = project / "_config.yml"
    config.write_text(config.read_text().replace("- myst_nb\n", "- myst_nb\n      - spy\n"))
    (project / "_toc.yml").write_text("format: jb-book\nroot: index\nchapters:\n- file: one\n")
    assert main(["build", "--data", "sample"]) == 0
    assert (int((project / "_build" / "html" / "processes").read_text()) > 1) == bool(safe)


def test_a_build_refuses_a_folder_that_is_not_its_own(project, capsys):
    (project / "html").mkdir()
    (project / "html" / "thesis.html").touch()
    assert main(["build", "--out", ".", "--data", "sample"]) == 2
    assert "did not write" in capsys.readouterr().err


def test_parameters_data_and_named_files_decide_what_is_run_again(project):
    def run(**parameters):
        run_chapter("one", "out", parameters, "sample")
        return (project / "out" / "claims.csv").read_text()

    (project / "mine.csv").write_text("1")
    first = run(label="mine.csv", end="2020-05-01")
    assert run(label="mine.csv", end=datetime.date(2020, 5, 1)) == first
    (project / "mine.csv").write_text("2")
    second = run(label="mine.csv", end="2020-05-01")
    (project / "data" / "published" / "new.csv").write_text("1")
    third = run(label="mine.csv", end="2020-05-01")
    assert len({first, second, third, run(label="mine.csv", end="2020-05-02")}) == 4


def test_a_users_text_stays_text_on_the_page(project):
    hostile = "<script>alert(1)</script> [a](https://a.example) $x$ *b*"
    assert main(["run", "one", "-p", "label", hostile, "-p", "size", "21", "--data", "sample"]) == 0
    html = (project / "results" / "one.html").read_text(encoding="utf-8")
    assert (
        "&lt;script&gt;alert(1)&lt;/script&gt; [a](https://a.example) $x$ *b* doubles to 42" in html
    )
    assert "<script>alert" not in html and "<script src" not in html


def test_findings_reach_the_pages_as_they_were_worded(project):
    worded = {"change": "-5%", "late": "+3 days", "count": "None", "note": "", "year": "'20"}
    stored = project / "data" / "estimates" / "one_findings.csv"
    write_csv(pd.DataFrame(worded.items(), columns=["name", "text"]), stored)
    results = run_chapters({"one": {}}, "sample")
    assert substitutions(results, simulated=True)["one"] == worded


def test_an_out_that_is_a_file_is_named(project, capsys):
    assert main(["run", "one", "--out", "_toc.yml", "--data", "sample"]) == 2
    assert "_toc.yml is a file" in capsys.readouterr().err


def test_a_run_never_replaces_its_own_notebook(project, capsys, monkeypatch):
    monkeypatch.chdir(project / "notebooks")
    before = contents(project)
    assert main(["run", "one", "--out", ".", "--data", "sample"]) == 2
    assert "would replace one.ipynb" in capsys.readouterr().err
    assert contents(project) == before


def test_a_dead_kernel_is_reported(project, capsys):
    write_chapter(project, "one", "import os; os._exit(1)")
    assert main(["run", "one", "--data", "sample"]) == 1
    assert "Chapter 'one' failed" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["onne"], "Did you mean 'one'?"),
        (["one", "-p", "lable", "x"], "Did you mean 'label'?"),
        (["one", "-p", "size", "2.5"], "must be a whole number"),
    ],
)
def test_wrong_names_and_types_are_refused_before_running(project, capsys, arguments, message):
    assert main(["run", *arguments]) == 2
    assert message in capsys.readouterr().err
    assert not (project / "results").exists()


def start_build(*options):
    command = [sys.executable, "-m", "covlib", "build", "--data", "sample", *options]
    return subprocess.Popen(
        command,
        stderr=subprocess.PIPE,
        text=True,
        # A shell's background jobs ignore Ctrl-C, and so would their children.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )


def wait_until(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


def is_gone(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@pytest.mark.skipif(sys.platform == "win32", reason="sends POSIX signals")
@pytest.mark.parametrize("stop", ["SIGINT", "SIGKILL"])
def test_a_stopped_build_leaves_no_kernel_and_the_next_goes_on(project, stop):
    hang = "import pathlib, time\npathlib.Path('started').touch()\ntime.sleep(300)"
    write_chapter(project, "two", hang)
    with start_build() as build:
        finished = project.parent / "cache" / "chapters" / "one"
        wait_until(lambda: (project / "started").exists() and any(finished.glob("[!.]*")))
        kernels = psutil.Process(build.pid).children()
        build.send_signal(getattr(signal, stop))
        assert "Traceback" not in build.communicate(timeout=30)[1]
    assert kernels
    wait_until(lambda: all(map(is_gone, kernels)))
    write_chapter(project, "two")
    with start_build() as build:
        assert "one: unchanged" in build.communicate()[1]
    assert build.returncode == 0


@pytest.mark.skipif(sys.platform == "win32", reason="sets a POSIX signal handler")
def test_two_builds_at_once_both_succeed(project):
    builds = [start_build(), start_build()]
    assert [(build.communicate(), build.returncode)[1] for build in builds] == [0, 0]
    assert sorted(path.name for path in (project / "_build").iterdir()) == ["claims.csv", "html"]
    assert "doubles to 4" in (project / "_build" / "html" / "two.html").read_text("utf-8")
