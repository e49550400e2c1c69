"""`covlib mark`: a table of marks from the notebooks that students handed in.

A grader such as nbgrader compares with stored answers. Here each student may take another region,
so each notebook is run again, and its checks work out the answers from the teacher's solutions.
"""

import json
import tempfile
from pathlib import Path
from typing import Any

import nbformat
import pandas as pd
from nbclient import NotebookClient
from nbclient.exceptions import CellTimeoutError, DeadKernelError

from covlib.errors import InputError
from covlib.files import PROJECT, writing_to
from covlib.publishing.answer_checks import RECORD
from covlib.publishing.exercises import known_solutions, names_passed
from covlib.publishing.tables import write_csv
from covlib.publishing.workers import running_kernel

_COLUMNS = ["file", "chapter", "right", "out_of", "wrong", "unanswered", "note"]


def run(folder: Path, out: Path, seconds: int) -> None:
    """Run each notebook, and write marks.csv with a row for each.

    Parameters
    ----------
    folder
        Holds the notebooks, directly or in a folder for each student.
    out
        Where to write.
    seconds
        How long a cell may take. A notebook that overruns keeps the marks earned until then.
    """
    files = [f for f in sorted(folder.rglob("*.ipynb")) if f.parent.name != ".ipynb_checkpoints"]
    if not files:
        raise InputError(f"{folder} is not a folder with notebooks in it.")
    rows = []
    for file in files:
        row = {"file": file.relative_to(folder).as_posix(), **_marks(file, seconds)}
        print(f"{row['file']}: {row['note'] or '{right} of {out_of}'.format(**row)}")
        rows.append(row)
    with writing_to(out) as scratch:
        write_csv(pd.DataFrame(rows, columns=_COLUMNS), scratch / "marks.csv")
    print(f"Open {out / 'marks.csv'}")


def _marks(file: Path, seconds: int) -> dict[str, Any]:
    try:
        notebook = nbformat.read(file, as_version=4)
        code = "\n".join(cell.source for cell in notebook.cells if cell.cell_type == "code")
        chapter = names_passed(code, "Chapter")[0]
        checks = known_solutions(chapter)
    except (ValueError, LookupError, AttributeError, InputError, nbformat.ValidationError):
        return {"note": "not a notebook of a chapter with checks"}
    note = ""
    with tempfile.TemporaryDirectory() as results:
        try:
            with running_kernel({"COVLIB_RESULTS": results}, PROJECT) as kernel:
                NotebookClient(notebook, kernel, timeout=seconds, allow_errors=True).execute()
        except (CellTimeoutError, DeadKernelError):
            note = f"stopped early: a cell took over {seconds} s, or ended Python"
        record = Path(results) / RECORD
        is_right = json.loads(record.read_bytes()) if record.exists() else {}
    return {
        "chapter": chapter,
        "right": sum(is_right.get(name, False) for name in checks),
        "out_of": len(checks),
        "wrong": " ".join(name for name in checks if is_right.get(name) is False),
        "unanswered": " ".join(name for name in checks if name not in is_right),
        "note": note,
    }
