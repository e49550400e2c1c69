"""What the book's prose pages take from the run: the scorecard, sources, versions and times."""

import importlib.metadata
import platform
import tomllib
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import nbformat
import pandas as pd

import covlib
from covlib.datasets.sources import sources
from covlib.files import PROJECT
from covlib.publishing.notebooks import explained_parameters, title
from covlib.publishing.scorecard import scorecard_values
from covlib.publishing.tables import unguarded
from covlib.publishing.templating import macros

_LIBRARIES = (
    "covlib", "numpy", "scipy", "pandas", "numba", "sympy", "matplotlib", "papermill",
    "jupyter-book",
)  # fmt: skip


def all_claims(results: Mapping[str, Path], table: str = "claims") -> pd.DataFrame:
    """The chapters' `claims` or `author_checks` in one table, as text."""
    return _joined(folder / f"{table}.csv" for folder in results.values())


def _joined(files: Iterable[Path]) -> pd.DataFrame:
    tables = [pd.read_csv(file, dtype=str) for file in files if file.exists()]
    return pd.concat(tables) if tables else pd.DataFrame()


def substitutions(results: Mapping[str, Path], simulated: bool) -> dict[str, Any]:
    """The values that pages write as `{{ name }}`. Findings always come from the real data."""
    stored = PROJECT / "data" / "estimates"
    claims, checks = (
        _joined([stored / f"{table}.csv"]) if simulated else all_claims(results, table)
        for table in ("claims", "author_checks")
    )
    notebooks = {
        name: nbformat.read(folder / f"{name}.ipynb", as_version=4)
        for name, folder in results.items()
    }
    titles = {name: title(book) for name, book in notebooks.items()}
    findings = {}
    for name, folder in results.items():
        table = (stored if simulated else folder / "estimates") / f"{name}_findings.csv"
        if table.exists():
            rows = pd.read_csv(table, dtype=str, keep_default_na=False)
            findings[name] = dict(rows.map(unguarded).itertuples(index=False))
    versions = {name: importlib.metadata.version(name) for name in _LIBRARIES}
    written = macros("summary.md")
    return {
        **findings,
        **scorecard_values(claims, checks, titles),
        "provenance": written.provenance(simulated),
        **_reference(results, notebooks),
        "data_sources": written.sources(sources().values()),
        "versions": written.versions(platform.python_version(), versions),
        "run_times": written.run_times(notebooks, titles),
    }


def _reference(results: Mapping[str, Path], notebooks: Mapping[str, Any]) -> dict[str, Any]:
    """The manual's lists of public names, flags, parameters and columns."""
    written, library = macros("reference.md"), Path(covlib.__file__).parent
    packages = ["covlib", "dates", *(stub.parent.name for stub in library.glob("*/__init__.pyi"))]
    command_line = tomllib.loads((library / "commands" / "commands.toml").read_text("utf-8"))
    chapters = {}
    for name, folder in results.items():
        columns = {table.name: list(pd.read_csv(table, nrows=0)) for table in folder.glob("*.csv")}
        chapters[name] = written.chapter(explained_parameters(notebooks[name]), columns)
    return {
        "api": {package: written.api(package) for package in packages},
        "flags": written.flags(**command_line),
        "parameters": chapters,
    }
