"""`covlib init`: a copy of the book to work in."""

import importlib.metadata
import json
import shutil
from pathlib import Path

import nbformat

import covlib
from covlib.errors import InputError
from covlib.files import PACKAGED_BOOK, PROJECT, copy_folder, library_files, writing_to
from covlib.publishing.exercises import remove_solutions
from covlib.publishing.templating import TEMPLATES, render

_LOCK = "requirements.lock"


def run(folder: Path, student: bool) -> None:
    """Copy the book, as `copy_book` does, and say what to do next."""
    copy_book(folder, student)
    print(f"Copied the book to {folder}. Run covlib lab or covlib build there.")


def copy_book(folder: Path, student: bool = False) -> None:
    """Copy the notebooks, pages and inputs.

    Parameters
    ----------
    folder
        New or empty.
    student
        Whether to leave out the solutions, and add a README and the software to install.
    """
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise InputError(f"{folder} is not an empty folder. Name a new one.")
    with writing_to(folder) as scratch:
        for name in ("_config.yml", "_toc.yml"):
            shutil.copyfile(PROJECT / name, scratch / name)
        for name in ("book", "data", "notebooks"):
            copy_folder(PROJECT / name, scratch / name)
        for path in (scratch / "notebooks").glob("*.ipynb") if student else ():
            notebook = nbformat.read(path, as_version=4)
            remove_solutions(notebook, scratch, path.stem)
            nbformat.write(notebook, path)
        if student:
            _add_software(scratch)


def _add_software(copy: Path) -> None:
    """The running library, without the book that a wheel carries: that has the solutions."""
    for template in (TEMPLATES / "student").iterdir():
        shutil.copyfile(template, copy / template.name)
    library = PACKAGED_BOOK.parent
    for file in library_files():
        target = copy / "software" / file.relative_to(library.parent)
        target.parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(file, target)
    needs = [line for line in importlib.metadata.requires("covlib") or () if "extra ==" not in line]
    pyproject = render(
        "software.toml", version=covlib.__version__, needs=json.dumps(needs, indent=4)
    )
    (copy / "software" / "pyproject.toml").write_text(pyproject, encoding="utf-8")
    locks = (folder / _LOCK for folder in (PACKAGED_BOOK, library.parent))  # wheel, checkout
    (copy / _LOCK).write_bytes(next((lock.read_bytes() for lock in locks if lock.exists()), b""))
