"""Rewrites data/estimates from a run on the real data: `make estimates`."""

import shutil
from pathlib import Path

from covlib.datasets.sources import choose_data
from covlib.files import PROJECT, writing_to
from covlib.publishing.notebooks import chapter_names
from covlib.publishing.runner import run_chapters
from covlib.publishing.summary import all_claims
from covlib.publishing.tables import write_csv


def write_estimates(destination: Path) -> None:
    """Write the scorecard's two tables, and all that the chapters passed to `Chapter.store`."""
    results = run_chapters({name: {} for name in chapter_names()}, choose_data("real").data)
    with writing_to(destination) as scratch:
        for name in ("claims", "author_checks"):
            if len(scored := all_claims(results, name)):
                write_csv(scored.drop(columns="simulated"), scratch / f"{name}.csv")
        for folder in results.values():
            for table in folder.glob("estimates/*.csv"):
                shutil.copyfile(table, scratch / table.name)


if __name__ == "__main__":
    write_estimates(PROJECT / "data" / "estimates")
