"""The promises of the repository as a whole."""

import ast
import graphlib
import re
import subprocess
import sys
import tomllib
import zipfile

import nbformat
import pandas as pd
import pytest
import yaml
from hatchling.builders.wheel import WheelBuilder
from packaging.requirements import Requirement

import covlib
from covlib._released import moved_modules
from covlib.files import PROJECT
from covlib.publishing.notebooks import chapter_names, defaults, explained_parameters

LAYERS = [
    *("__init__", "__main__", "commands", "publishing", "secird", "ifr", "bergamo", "sidarthe"),
    *("modelling", "tracking", "reading", "views", "datasets", "engine"),
]


def test_imports_run_one_way():
    imports = {}
    for file in (PROJECT / "covlib").rglob("*.py"):
        module = ".".join(file.relative_to(PROJECT).with_suffix("").parts)
        tree = ast.parse(file.read_text(encoding="utf-8"))
        tree.body = [n for n in tree.body if not ast.unparse(n).startswith("if TYPE_CHECKING")]
        imports[module] = {
            name
            for node in ast.walk(tree)
            if isinstance(node, ast.ImportFrom) and node.module.startswith("covlib.")
            for name in (node.module, *(f"{node.module}.{alias.name}" for alias in node.names))
        }
    graphlib.TopologicalSorter(imports).prepare()  # raises on a cycle
    upward = set()
    for module, used in imports.items():
        layer = module.split(".")[1]
        above = LAYERS[: LAYERS.index(layer)] if layer in LAYERS else LAYERS
        upward |= {(module, name) for name in used & set(imports) if name.split(".")[1] in above}
        assert not {name.removeprefix("covlib.") for name in used} & set(moved_modules()), module
    # The sample of the bulletin is simulated from the SECIRD fits.
    assert upward == {("covlib.datasets.bulletin", "covlib.secird.sample")}


def test_the_pins_satisfy_pyproject_and_conda_reads_them():
    project = tomllib.loads((PROJECT / "pyproject.toml").read_text("utf-8"))["project"]
    pins = [
        Requirement(line)
        for line in (PROJECT / "requirements.lock").read_text("utf-8").splitlines()
    ]
    for wanted in map(
        Requirement, project["dependencies"] + project["optional-dependencies"]["dev"]
    ):
        for system, machine in [("linux", "x86_64"), ("darwin", "x86_64"), ("darwin", "arm64")]:
            here = {"sys_platform": system, "platform_machine": machine}
            needs = [r for r in (wanted, *pins) if not r.marker or r.marker.evaluate(here)]
            if needs[0] is wanted:
                (pin,) = (pin for pin in needs[1:] if pin.name == wanted.name)
                assert next(iter(pin.specifier)).version in wanted.specifier, (wanted, here)
    python, *rest = yaml.safe_load((PROJECT / "environment.yml").read_text("utf-8"))["dependencies"]
    assert python.replace("python=", ">=") == project["requires-python"]
    assert rest == ["pip", {"pip": ["-r requirements.lock", "-e ."]}]


@pytest.mark.parametrize(
    "path", sorted((PROJECT / "notebooks").glob("*.ipynb")), ids=lambda p: p.stem
)
def test_a_notebook_is_listed_documented_and_stored_without_outputs(path):
    notebook = nbformat.read(path, as_version=4)
    assert path.stem in chapter_names()
    assert not any(cell.get("outputs") for cell in notebook.cells)
    page = (PROJECT / "book" / "manual" / "parameters.md").read_text("utf-8")
    assert f"{{{{ parameters.{path.stem} }}}}" in page
    explained = [name for name, _, meaning in explained_parameters(notebook) if meaning]
    assert {*explained, "data", "out"} >= set(defaults(notebook))


def test_the_manuals_python_examples_run(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    text = (PROJECT / "book" / "manual" / "python.md").read_text(encoding="utf-8")
    assert [name for name in covlib.__all__ if not (getattr(covlib, name) and name in text)] == []
    names = {}
    for example in re.findall(r"```python\n(.*?)```", text, re.DOTALL):
        exec(example, names)
    assert names["fit"].rt.iloc[0] > 1


@pytest.mark.parametrize(
    "finding",
    [
        *("ifr.italy_undetected_survey", "bergamo.confirmed_share", "secird.lombardia_infected"),
        *("secird.lombardia_antibodies", "contest.averted", "capacity.excess_range"),
        *("sidarthe.four_to_ten_gap", "forecast.hard_forecast", "forecast.hard_outcome"),
        *("forecast.march_held", "forecast.good_held", "forecast.error_saved", "winter.hub"),
    ],
)
def test_the_readmes_findings_are_the_stored_ones(finding):
    chapter, name = finding.split(".")
    stored = pd.read_csv(PROJECT / "data" / "estimates" / f"{chapter}_findings.csv", dtype=str)
    assert stored.set_index("name").loc[name, "text"] in (PROJECT / "README.md").read_text("utf-8")


@pytest.mark.slow
def test_the_wheel_works_away_from_the_checkout(tmp_path):
    wheel = next(WheelBuilder(str(PROJECT)).build(directory=str(tmp_path), versions=["standard"]))
    zipfile.ZipFile(wheel).extractall(tmp_path)
    program = (
        "from covlib.files import PROJECT; from covlib.report.notebooks import chapter_names;"
        "from covlib.datasets.areas import published_areas;"
        "print(PROJECT.name, len(published_areas()), *chapter_names())"
    )
    found = subprocess.check_output([sys.executable, "-c", program], cwd=tmp_path, text=True)
    assert found.split() == ["_project", "22", *chapter_names()]
    packed = tmp_path / "covlib" / "_project"
    assert (packed / "_config.yml").exists() and (packed / "book" / "index.md").exists()
