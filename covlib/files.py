"""Where covlib keeps things, and how it writes them without losing any."""

import os
import shutil
import time
import uuid
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import platformdirs

from covlib.errors import InputError

PACKAGED_BOOK = Path(__file__).resolve().parent / "_project"
_ABANDONED_SECONDS = 24 * 3600


def _find_book() -> Path:
    """The copy of the book that we are in, else the one in the wheel, else the checkout's."""
    for folder in (Path.cwd(), *Path.cwd().parents):
        if all((folder / name).exists() for name in ("_toc.yml", "notebooks", "data/sources.toml")):
            return folder
    return PACKAGED_BOOK if PACKAGED_BOOK.is_dir() else PACKAGED_BOOK.parents[1]


PROJECT = _find_book()


def cache_folder(name: str) -> Path:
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


@contextmanager
def writing_to(destination: Path, source: str | None = None) -> Iterator[Path]:
    """A folder whose entries all take their places in `destination` at the end, or none does.

    A folder among them replaces its namesake whole. The user's file `source` is never replaced.
    """
    with scratch_folder(destination) as ready, scratch_folder(destination) as earlier:
        yield ready
        with one_writer(), ExitStack() as undo:
            for new in sorted(ready.iterdir()):
                target = destination / new.name
                if source and target.exists() and target.samefile(source):
                    raise InputError(f"The results would replace {source}. Choose another --out.")
                try:
                    _put(new, target, earlier / new.name, undo)
                except OSError as error:
                    raise InputError(
                        f"Cannot replace {target} ({error.strerror or error}). If it is open in "
                        "another program, close it and run again. Earlier results are untouched."
                    ) from None
            undo.pop_all()


def _put(new: Path, target: Path, backup: Path, undo: ExitStack) -> None:
    """Move one entry into place, and note how to take that back."""
    if not os.path.lexists(target):
        new.replace(target)
        undo.callback(target.replace, new)
    elif new.is_dir() != target.is_dir():
        raise OSError(f"it is a {'folder' if target.is_dir() else 'file'}")
    elif new.is_dir():
        target.replace(backup)
        undo.callback(backup.replace, target)
        new.replace(target)
        undo.callback(target.replace, new)
    else:
        # A copy, so that the name is never missing, even if the process is killed.
        shutil.copy2(target, backup, follow_symlinks=False)
        new.replace(target)
        undo.callback(backup.replace, target)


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
