"""Where covlib keeps things, and how it writes them without losing any."""

import errno
import os
import re
import shutil
import sys
import time
import uuid
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

import platformdirs

from covlib.errors import InputError

PACKAGED_BOOK = Path(__file__).resolve().parent / "_project"
RUNS = "covlib-runs.txt"  # in an output folder, which run wrote each file
_RUN_LINE = re.compile(r"^(.+?): covlib ([\w -]+), (.*)$", re.MULTILINE)
_NO_ROOM = (errno.ENOSPC, errno.EFBIG, errno.EDQUOT)
_ABANDONED_SECONDS = 24 * 3600  # no run takes this long


def _find_book() -> Path:
    """The copy of the book that we are in, else the one in the wheel, else the checkout's."""
    for folder in (Path.cwd(), *Path.cwd().parents):
        if all((folder / name).exists() for name in ("_toc.yml", "notebooks", "data/sources.toml")):
            return folder
    return PACKAGED_BOOK if PACKAGED_BOOK.is_dir() else PACKAGED_BOOK.parents[1]


PROJECT = _find_book()


def library_files() -> list[Path]:
    """The package's code, templates and tables, without the book that a wheel carries."""
    found = (f for f in PACKAGED_BOOK.parent.rglob("*") if f.parent.name != "__pycache__")
    return sorted(f for f in found if f.is_file() and not f.is_relative_to(PACKAGED_BOOK))


def cache_folder(name: str) -> Path:
    """A folder of the user's cache, or under `COVLIB_CACHE`. It is made if need be."""
    root = os.environ.get("COVLIB_CACHE") or platformdirs.user_cache_dir("covlib")
    folder = Path(root).expanduser().resolve() / name
    folder.mkdir(parents=True, exist_ok=True)
    return folder


@contextmanager
def scratch_folder(parent: Path) -> Iterator[Path]:
    """A temporary folder on the same disk as `parent`, so that moving out of it is atomic."""
    if parent.exists() and not parent.is_dir():
        raise InputError(f"{parent} is a file, but the output needs a folder.")
    for leftover in parent.glob(".covlib-partial-*"):  # from a process that was killed
        with suppress(OSError):
            if time.time() - leftover.stat().st_mtime > _ABANDONED_SECONDS:
                shutil.rmtree(leftover)
    # Not tempfile: its folders are private to their owner, and these get published.
    folder = parent / f".covlib-partial-{uuid.uuid4().hex[:12]}"
    folder.mkdir(parents=True)
    try:
        yield folder
    finally:
        shutil.rmtree(folder, ignore_errors=True)


class Run(NamedTuple):
    """One run of a command, as its output folder records it.

    Attributes
    ----------
    command : str
        Such as "forecast".
    subject : str
        What it was run on.
    later : tuple of str
        Files that it will add once the others are in place.
    """

    command: str
    subject: str
    later: tuple[str, ...] = ()


@contextmanager
def writing_to(
    destination: Path, source: str | None = None, run: Run | None = None
) -> Iterator[Path]:
    """A folder whose entries all take their places in `destination` at the end, or none does.

    Parameters
    ----------
    destination : Path
        A folder among the entries replaces its namesake whole.
    source : str, optional
        The user's file, which is never replaced.
    run : Run, optional
        With it, `RUNS` says which run wrote each file. What the same command wrote before is
        removed, and a namesake from another command is kept under a new name.

    Yields
    ------
    Path
        The folder to write in.
    """
    with scratch_folder(destination) as ready, scratch_folder(destination) as earlier:
        try:
            yield ready
        except OSError as error:
            if error.errno in _NO_ROOM and not error.filename:  # a failed write names no file
                error.filename = str(destination)
            raise
        with one_writer(), ExitStack() as undo:
            outdated = _record(run, ready, destination) if run else []
            for name in sorted({*outdated, *(new.name for new in ready.iterdir())}):
                new, target = ready / name, destination / name
                if source and target.exists() and target.samefile(source):
                    raise InputError(f"The results would replace {source}. Choose another --out.")
                try:
                    _put(new, target, earlier / name, undo)
                except OSError as error:
                    raise InputError(
                        f"Cannot replace {target} ({error.strerror or error}). If it is open in "
                        "another program, close it and run again. Earlier results are untouched."
                    ) from None
            undo.pop_all()


def _record(run: Run, ready: Path, destination: Path) -> list[str]:
    """Add the new list of runs to `ready`, and return the names of the files that must go."""
    present = {entry.name for entry in destination.iterdir() if entry.is_file()}
    ours = [*sorted(entry.name for entry in ready.iterdir()), *run.later]
    rows, outdated = [(name, run.command, run.subject) for name in ours], [*present & {*run.later}]
    listed = (destination / RUNS).read_text("utf-8", "replace") if RUNS in present else ""
    for name, command, subject in _RUN_LINE.findall(listed):
        if name not in present:
            continue
        if command == run.command:
            outdated.append(name)
            continue
        if name in ours:
            kept = f"{command.replace(' ', '-')}-{name}"
            shutil.copyfile(destination / name, ready / kept)
            print(f"Warning: the {name} of covlib {command} is kept as {kept}.", file=sys.stderr)
            name = kept
        rows.append((name, command, subject))
    lines = "".join("{}: covlib {}, {}\n".format(*row) for row in rows)
    (ready / RUNS).write_text(lines, "utf-8")
    return outdated


def _put(new: Path, target: Path, backup: Path, undo: ExitStack) -> None:
    """Move one entry into place, or out if there is no new one, and note how to take that back."""
    if os.path.lexists(target):
        if new.exists() and new.is_dir() != target.is_dir():
            raise OSError(f"it is a {'folder' if target.is_dir() else 'file'}")
        if new.is_file():
            # A copy, so that the name is never missing, even if the process is killed.
            shutil.copy2(target, backup, follow_symlinks=False)
            new.replace(target)
            undo.callback(backup.replace, target)
            return
        target.replace(backup)
        undo.callback(backup.replace, target)
    if new.exists():
        new.replace(target)
        undo.callback(target.replace, new)


@contextmanager
def one_writer() -> Iterator[None]:
    """Keep two runs from interleaving their files, unless there is no cache to hold the lock."""
    from filelock import FileLock

    with ExitStack() as held:
        with suppress(OSError):
            held.enter_context(FileLock(cache_folder("locks") / "writing.lock"))
        yield


def copy_folder(source: Path, destination: Path) -> None:
    """Copy contents without permissions, since an installed package may be read-only."""
    destination.mkdir()
    for entry in source.glob("[!.]*"):
        (copy_folder if entry.is_dir() else shutil.copyfile)(entry, destination / entry.name)
