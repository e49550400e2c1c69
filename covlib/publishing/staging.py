"""The folder that Jupyter Book compiles: the pages, and beside them the executed notebooks."""

import os
import re
import shutil
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import nbformat
import yaml
from nbformat import NotebookNode
from nbformat.v4 import new_markdown_cell

from covlib.files import PROJECT, copy_folder
from covlib.publishing.page_cells import for_download, for_reading
from covlib.publishing.region_page import region_data
from covlib.publishing.slides import write_slides
from covlib.publishing.summary import substitutions
from covlib.publishing.templating import macros

_EXTENSION = "covlib.publishing.extension"
_EXTRAS = "_extras"  # its contents are copied into the site as they are
_GITHUB = "https://github.com/"
_SIMULATED = "This copy of the book was built on SIMULATED data. Its results are not findings."


def stage_book(stage: Path, results: Mapping[str, Path], simulated: bool) -> dict[str, Any]:
    """Write the folder that Jupyter Book compiles, with its pages as `_toc.yml` names them.

    Parameters
    ----------
    stage
        A new folder.
    results
        Each chapter's run, as from `run_chapters`.
    simulated
        Whether they ran on the sample, which every page then says.

    Returns
    -------
    dict
        The configuration that was written there.
    """
    copy_folder(PROJECT / "book", stage)
    shutil.copyfile(PROJECT / "_toc.yml", stage / "_toc.yml")
    config = yaml.safe_load((PROJECT / "_config.yml").read_text(encoding="utf-8"))
    sphinx = config["sphinx"]["config"]
    sphinx["html_extra_path"] = [*sphinx.get("html_extra_path", ()), _EXTRAS]
    if simulated:
        sphinx["html_theme_options"]["announcement"] = _SIMULATED
    if _EXTENSION not in sphinx["extensions"]:  # in a copy made by an earlier release
        sphinx["extensions"].append(_EXTENSION)
    values = {**substitutions(results, simulated), "repository": repository_address()}
    values["slides"] = ", ".join(f'<a href="slides/{name}.html">{name}</a>' for name in results)
    config["parse"]["myst_substitutions"] = values
    (stage / "_config.yml").write_text(yaml.safe_dump(config), encoding="utf-8")
    if (stage / "region.md").exists():
        (stage / "region_data.html").write_text(region_data(results, simulated), encoding="utf-8")
    notebooks = {}
    for chapter, folder in results.items():
        notebooks[chapter] = nbformat.read(folder / f"{chapter}.ipynb", as_version=4)
        page = for_reading(notebooks[chapter])
        page.cells.append(_offers(stage, chapter, notebooks[chapter], folder))
        nbformat.write(page, stage / f"{chapter}.ipynb")
        for figure in folder.glob("figures/*"):
            shutil.copyfile(figure, stage / figure.name)
    write_slides(stage / _EXTRAS / "slides", notebooks, simulated)
    return config


def repository_address() -> str:
    """Find where the workflow that is publishing the book got it from.

    Returns
    -------
    str
        Such as "https://github.com/owner/book". Empty in any other build.
    """
    server = os.environ.get("GITHUB_SERVER_URL", "https://github.com")
    address = f"{server}/{os.environ.get('GITHUB_REPOSITORY', '')}"
    return address if re.fullmatch(r"https?://[\w.:-]+/[\w.-]+/[\w.-]+", address) else ""


def _offers(stage: Path, chapter: str, notebook: NotebookNode, results: Path) -> NotebookNode:
    """Stage what a chapter offers beside its page, and return the cell that links to it."""
    folder = stage / "downloads" / chapter
    folder.mkdir(parents=True)
    address, commit = repository_address(), os.environ.get("GITHUB_SHA", "HEAD")
    alone = for_download(notebook, address and f"git+{address}.git@{commit}")
    nbformat.write(alone, folder / f"{chapter}.ipynb")
    tables = sorted(table.name for table in results.glob("*.csv"))
    for table in tables:
        shutil.copyfile(results / table, folder / table)
    github = address.removeprefix(_GITHUB) if address.startswith(_GITHUB) else ""
    if github:  # the only host that Colab reads
        # These go into a branch of the repository, which must hold no observed counts.
        for cell in (cell for cell in alone.cells if cell.cell_type == "code"):
            cell.outputs, cell.execution_count = [], None
        (stage / _EXTRAS / "colab").mkdir(parents=True, exist_ok=True)
        nbformat.write(alone, stage / _EXTRAS / "colab" / f"{chapter}.ipynb")
    files = [f"{chapter}.ipynb", *tables]
    return new_markdown_cell(macros("cells.md").offers(chapter, files, github))
