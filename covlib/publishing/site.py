"""Building the site: run the chapters, compile with Jupyter Book, swap the result into place."""

import hashlib
import os
import shutil
import subprocess
import sys
from collections.abc import Set
from pathlib import Path

from covlib.datasets.sources import choose_data
from covlib.errors import ChapterError, InputError
from covlib.files import PROJECT, one_writer, scratch_folder, writing_to
from covlib.publishing.notebooks import chapter_names
from covlib.publishing.runner import run_chapters
from covlib.publishing.staging import repository_address, stage_book
from covlib.publishing.summary import all_claims
from covlib.publishing.tables import write_csv
from covlib.publishing.templating import TEMPLATES

_MANIFEST = ".covlib-files"  # what a build wrote, so that the next one replaces nothing else
# Spares Jupyter Book its garbage collection, and a slow grammar that jsonschema can do without.
_JUPYTER_BOOK = """import atexit, gc, sys
gc.set_threshold(200_000)
atexit.register(gc.freeze)
sys.modules["rfc3987_syntax"] = None
from jupyter_book.cli.main import main
main()"""


def build_book(out: Path | str = "_build", data: str = "auto") -> Path:
    """Run the chapters that have changed, and build the site.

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
        if not _is_current(site, stamp):
            print("Compiling the site", file=sys.stderr)
            stage_book(scratch / "book", results, simulated=origin.data == "sample")
            built = _compile(scratch / "book")
            (built / stamp).touch()
            sign(built)
            with one_writer():  # another build may be replacing the site
                _carry_over(site, built)
            built.rename(ready / site.name)
    return site / "index.html"


def _stamp(results: dict[str, Path]) -> str:
    """A file name that stands for all a site is made from. A run's name covers code and data."""
    pages = [PROJECT / "_config.yml", PROJECT / "_toc.yml", *sorted((PROJECT / "book").rglob("*"))]
    pages += sorted(TEMPLATES.rglob("*"))
    digest = hashlib.sha256(" ".join(folder.name for folder in results.values()).encode())
    digest.update((repository_address() + os.environ.get("GITHUB_SHA", "")).encode())
    for page in filter(Path.is_file, pages):
        digest.update(page.name.encode() + page.read_bytes())
    return f".covlib-{digest.hexdigest()[:20]}"


def _is_current(site: Path, stamp: str) -> bool:
    written = _written(site)
    return stamp in written and written <= _files(site)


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


def sign(site: Path, foreign: Set[str] = frozenset()) -> None:
    """Record a site's files as a build's, and forget what an earlier one was made from.

    Parameters
    ----------
    site
        The folder html.
    foreign
        Files to leave out of the record, as from `foreign_files`.
    """
    for stamp in _written(site):
        if stamp.startswith(".covlib-"):
            (site / stamp).unlink(missing_ok=True)
    (site / ".nojekyll").touch()  # GitHub Pages would otherwise hide _static
    (site / _MANIFEST).write_text("\n".join(sorted(_files(site) - foreign)), encoding="utf-8")


def _compile(stage: Path) -> Path:
    command = [
        sys.executable,
        "-c",
        _JUPYTER_BOOK,
        "build",
        str(stage),
        "-W",
        "-n",
        "-q",
        "--keep-going",
    ]
    environment = {**os.environ, "PYTHONUTF8": "1", "NO_COLOR": "1"}
    done = subprocess.run(command, capture_output=True, encoding="utf-8", env=environment)
    if done.returncode:
        problems = done.stderr.replace(f"{stage}{os.sep}", "")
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
