"""Building the site: run the chapters, compile with Jupyter Book, swap the result into place."""

import hashlib
import os
import shutil
import subprocess
import sys
from pathlib import Path

import nbformat
import yaml
from filelock import FileLock
from nbformat.v4 import new_markdown_cell

from covlib.datasets.sources import choose_data
from covlib.errors import ChapterError, InputError
from covlib.files import PROJECT, cache_folder, copy_folder, scratch_folder
from covlib.publishing.notebooks import chapter_names
from covlib.publishing.page import for_reading
from covlib.publishing.runner import run_chapters
from covlib.publishing.summary import all_claims, substitutions
from covlib.publishing.tables import write_csv

_MANIFEST = ".covlib-files"  # what a build wrote, so that the next one replaces nothing else
_SIMULATED = "This copy of the book was built on SIMULATED data. Its results are not findings."


def build_book(out: Path | str = "_build", data: str = "auto") -> Path:
    """Write OUT/html and OUT/claims.csv, and return the front page."""
    site = Path(out).resolve() / "html"
    if site.exists() and any(site.iterdir()) and not (site / _MANIFEST).exists():
        raise InputError(f"{site} holds files that covlib did not write. Choose another --out.")
    origin = choose_data(data).announce()
    with scratch_folder(site.parent) as scratch:
        results = run_chapters({name: {} for name in chapter_names()}, origin.data)
        write_csv(all_claims(results), scratch / "claims.csv")
        stamp = _stamp(results)
        if not _is_current(site, stamp):
            print("Compiling the site", file=sys.stderr)
            _stage(scratch / "book", results, simulated=origin.data == "sample")
            built = _compile(scratch / "book")
            (built / stamp).touch()
            with FileLock(cache_folder("chapters") / ".publishing.lock"):
                _swap(built, site, scratch / "previous")
        (scratch / "claims.csv").replace(site.parent / "claims.csv")
    return site / "index.html"


def _stamp(results: dict[str, Path]) -> str:
    """A file name that stands for all a site is made from. A run's name covers code and data."""
    pages = [PROJECT / "_config.yml", PROJECT / "_toc.yml", *sorted((PROJECT / "book").rglob("*"))]
    digest = hashlib.sha256(" ".join(folder.name for folder in results.values()).encode())
    for page in filter(Path.is_file, pages):
        digest.update(page.name.encode() + page.read_bytes())
    return f".covlib-{digest.hexdigest()[:20]}"


def _is_current(site: Path, stamp: str) -> bool:
    written = _written(site)
    return stamp in written and written <= _files(site)


def _written(site: Path) -> set[str]:
    manifest = site / _MANIFEST
    return set(manifest.read_text(encoding="utf-8").splitlines()) if manifest.exists() else set()


def _stage(stage: Path, results: dict[str, Path], simulated: bool) -> None:
    """Lay the pages and the executed notebooks side by side, as `_toc.yml` names them."""
    copy_folder(PROJECT / "book", stage)
    shutil.copyfile(PROJECT / "_toc.yml", stage / "_toc.yml")
    config = yaml.safe_load((PROJECT / "_config.yml").read_text(encoding="utf-8"))
    if simulated:
        config["sphinx"]["config"]["html_theme_options"]["announcement"] = _SIMULATED
    config["parse"]["myst_substitutions"] = substitutions(results, simulated)
    (stage / "_config.yml").write_text(yaml.safe_dump(config), encoding="utf-8")
    for chapter, folder in results.items():
        page = for_reading(nbformat.read(folder / f"{chapter}.ipynb", as_version=4))
        page.cells.append(new_markdown_cell(_offer_downloads(stage, chapter, folder)))
        nbformat.write(page, stage / f"{chapter}.ipynb")
        for figure in folder.glob("figures/*.png"):
            shutil.copyfile(figure, stage / figure.name)


def _offer_downloads(stage: Path, chapter: str, results: Path) -> str:
    files = [PROJECT / "notebooks" / f"{chapter}.ipynb", *sorted(results.glob("*.csv"))]
    (stage / "downloads" / chapter).mkdir(parents=True)
    for file in files:
        shutil.copyfile(file, stage / "downloads" / chapter / file.name)
    links = (f"{{download}}`{file.name} <downloads/{chapter}/{file.name}>`" for file in files)
    return "**Download** this chapter's notebook and tables: " + " · ".join(links)


def _compile(stage: Path) -> Path:
    entry = "from jupyter_book.cli.main import main; main()"
    command = [sys.executable, "-c", entry, "build", str(stage), "-W", "-n", "-q", "--keep-going"]
    environment = {**os.environ, "PYTHONUTF8": "1", "NO_COLOR": "1"}
    done = subprocess.run(command, capture_output=True, encoding="utf-8", env=environment)
    if done.returncode:
        problems = done.stderr.replace(f"{stage}{os.sep}", "")
        warnings = [line for line in problems.splitlines() if "WARNING" in line or "ERROR" in line]
        raise ChapterError("Jupyter Book failed:\n" + ("\n".join(warnings) or problems))
    return stage / "_build" / "html"


def _swap(built: Path, site: Path, previous: Path) -> None:
    """Replace the site, carrying over whatever someone else put into it."""
    (built / ".nojekyll").touch()  # GitHub Pages would otherwise hide _static
    (built / _MANIFEST).write_text("\n".join(sorted(_files(built))), encoding="utf-8")
    if site.exists():
        for name in _files(site) - _written(site) - _files(built):
            (built / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy2(site / name, built / name, follow_symlinks=False)
        site.rename(previous)
    try:
        built.rename(site)
    except BaseException:
        if previous.exists():
            previous.rename(site)
        raise


def _files(folder: Path) -> set[str]:
    found = (path for path in folder.rglob("*") if path.is_symlink() or not path.is_dir())
    return {path.relative_to(folder).as_posix() for path in found}
