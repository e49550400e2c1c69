"""What the book's prose pages take from the run: the scorecard, sources, versions and times."""

import importlib.metadata
import platform
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import nbformat
import pandas as pd

from covlib.datasets.sources import sources
from covlib.files import PROJECT
from covlib.publishing.manual import api_reference, column_table, parameter_table
from covlib.publishing.notebooks import title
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
        "api": api_reference(),
        "parameters": {name: parameter_table(book) for name, book in notebooks.items()},
        "columns": {name: column_table(folder) for name, folder in results.items()},
        "data_sources": written.sources(sources().values()),
        "versions": written.versions(platform.python_version(), versions),
        "run_times": written.run_times(notebooks, titles),
    }
