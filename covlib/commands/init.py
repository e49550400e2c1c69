"""`covlib init`: a copy of the book to work in."""

import argparse
import shutil
from pathlib import Path

import nbformat

from covlib.errors import InputError
from covlib.files import PROJECT, copy_folder, writing_to
from covlib.publishing.exercises import remove_solutions


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", type=Path, metavar="DIR", help="a new or empty folder")
    parser.add_argument("--student", action="store_true", help="leave out the solutions")


def run(folder: Path, student: bool) -> None:
    copy_book(folder, student)
    print(f"Copied the book to {folder}. Run covlib lab or covlib build there.")


def copy_book(folder: Path, student: bool = False) -> None:
    """Copy the notebooks, pages and inputs. A student's copy has no solutions to read."""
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
