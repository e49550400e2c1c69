"""Building the site: run the chapters, compile with Jupyter Book, swap the result into place."""

import os
import re
import shutil
import subprocess
import sys
from collections.abc import Set
from pathlib import Path

from covlib import _startup
from covlib.datasets.sources import choose_data
from covlib.errors import ChapterError, InputError
from covlib.files import PROJECT, one_writer, scratch_folder, writing_to
from covlib.publishing.notebooks import chapter_names
from covlib.publishing.runner import fingerprint, run_chapters
from covlib.publishing.staging import repository_address, stage_book
from covlib.publishing.summary import all_claims
from covlib.publishing.tables import write_csv

# What a build wrote, so that the next one replaces nothing else: a line for each file, and one
# more, the stamp, that stands for all that the site was made from.
_MANIFEST = ".covlib-files"
_FLAGS = ("--warningiserror", "--nitpick", "--quiet", "--keep-going")
_JUPYTER_BOOK = f"{_startup.AS_CODE}; from jupyter_book.cli.main import main; main()"


def build_book(out: Path | str = "_build", data: str = "auto") -> Path:
    """Run the chapters that have changed, and build the site.

    The site is compiled again only if a chapter or a page has changed. Files that you have added to
    it are kept, and a folder html that no build made is refused.

    Parameters
    ----------
    out
        Where to write the folder html and claims.csv. If the build fails, both stay whole.
    data : {"auto", "real", "sample"}
        "auto" takes the simulated sample only when the real data cannot be had.

    Returns
    -------
    Path
        The front page.

    Examples
    --------
    >>> from covlib import build_book
    >>> build_book("_build", data="sample").name  # doctest: +SKIP
    'index.html'

    A wrong setting is refused before anything runs:

    >>> build_book("_build", data="simulated")  # doctest: +ELLIPSIS
    Traceback (most recent call last):
    covlib.errors.InputError: ...'simulated'...
    """
    site = Path(out).resolve() / "html"
    if site.exists() and any(site.iterdir()) and not (site / _MANIFEST).exists():
        raise InputError(f"{site} holds files that covlib did not write. Choose another --out.")
    origin = choose_data(data).announce()
    with writing_to(site.parent) as ready, scratch_folder(site.parent) as scratch:
        results = run_chapters({name: {} for name in chapter_names()}, origin.data)
        write_csv(all_claims(results), ready / "claims.csv")
        stamp = _stamp(results)
        # Of an intact site's manifest, only the stamp names no file.
        is_current = _written(site) - _files(site) == {stamp}
        if not is_current:
            print("Compiling the site", file=sys.stderr)
            stage_book(scratch / "book", results, simulated=origin.data == "sample")
            built = _compile(scratch / "book")
            sign(built, stamp=stamp)
            with one_writer():  # another build may be replacing the site
                _carry_over(site, built)
            built.rename(ready / site.name)
    return site / "index.html"


def _stamp(results: dict[str, Path]) -> str:
    """A run's name already covers its notebook, the library and the data."""
    pages = [PROJECT / "_config.yml", PROJECT / "_toc.yml", *sorted((PROJECT / "book").rglob("*"))]
    runs = [folder.name for folder in results.values()]
    return fingerprint([runs, repository_address(), os.environ.get("GITHUB_SHA")], pages)


def _written(site: Path) -> set[str]:
    manifest = site / _MANIFEST
    return set(manifest.read_text(encoding="utf-8").splitlines()) if manifest.exists() else set()


def foreign_files(site: Path) -> set[str]:
    """List what someone else has put into a site.

    Parameters
    ----------
    site
        The folder html.

    Returns
    -------
    set of str
        Paths within it.
    """
    return _files(site) - _written(site) - {_MANIFEST}


def sign(site: Path, foreign: Set[str] = frozenset(), stamp: str = "") -> None:
    """Record a site's files as a build's.

    Parameters
    ----------
    site
        The folder html.
    foreign
        Files to leave out of the record, as from `foreign_files`.
    stamp
        What it was made from. Without one, the next `build_book` compiles it again.
    """
    (site / ".nojekyll").touch()  # GitHub Pages would otherwise hide _static
    lines = [stamp, *sorted(_files(site) - foreign)]
    (site / _MANIFEST).write_text("\n".join(lines), encoding="utf-8")


def _compile(stage: Path) -> Path:
    command = [sys.executable, "-c", _JUPYTER_BOOK, "build", str(stage), *_FLAGS]
    environment = {**os.environ, "PYTHONUTF8": "1"}
    done = subprocess.run(command, capture_output=True, encoding="utf-8", env=environment)
    if done.returncode:
        # Without the codes for colour, which Jupyter Book cannot be told to leave out.
        problems = re.sub(r"\x1b\[[\d;]*m", "", done.stderr).replace(f"{stage}{os.sep}", "")
        warnings = [line for line in problems.splitlines() if "WARNING" in line or "ERROR" in line]
        raise ChapterError("Jupyter Book failed:\n" + ("\n".join(warnings) or problems))
    return stage / "_build" / "html"


def _carry_over(site: Path, built: Path) -> None:
    """Copy into the new site whatever someone else put into the old one."""
    for name in foreign_files(site) - _files(built):
        (built / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy2(site / name, built / name, follow_symlinks=False)


def _files(folder: Path) -> set[str]:
    found = (path for path in folder.rglob("*") if path.is_symlink() or not path.is_dir())
    return {path.relative_to(folder).as_posix() for path in found}
