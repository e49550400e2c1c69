"""Executing chapters with papermill: in parallel, and only when something has changed."""

import hashlib
import importlib.metadata
import json
import os
import re
import sys
from collections.abc import Iterable, Mapping
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import nbformat
from filelock import FileLock
from nbformat import NotebookNode
from tqdm import tqdm

from covlib.errors import ChapterError, InputError
from covlib.files import PROJECT, cache_folder, library_files, scratch_folder
from covlib.publishing import prose
from covlib.publishing.notebooks import checked_parameters, defaults, is_report, read_notebook, tags

_RUNS_KEPT = 6  # for each chapter
_TEACHING = {"goals", "lesson", "predict", "exercise", "hint", "solution", "live"}
_KERNEL_START_SECONDS = 300  # a slow, busy machine can need more than the usual 60
_POLL_SECONDS = 0.2
# By measured time, so that the cores finish together. The second needs no compiled solver, so the
# first compiles that alone. A chapter that is not listed may be slow, and starts before them.
_SLOWEST_FIRST = (
    "capacity", "forecast", "contest", "ifr", "sidarthe", "rt", "bergamo", "winter",
    "identifiability", "testing", "own_data", "secird", "primer",
)  # fmt: skip
_USER_ERRORS = ("InputError", "DataUnavailableError")


@dataclass(frozen=True)
class _Job:
    chapter: str
    notebook: NotebookNode
    parameters: dict[str, Any]
    folder: Path


def run_chapters(requests: Mapping[str, Mapping[str, Any]], data: str) -> dict[str, Path]:
    """Run chapters in parallel, but not those whose results are in the cache.

    A result is reused if the notebook, its parameters, any file that a parameter names, the
    library, the data, and the versions of Python and of the dependencies are all unchanged. Two
    builds may share the cache.

    Parameters
    ----------
    requests
        The parameters of each chapter to run.
    data : {"real", "sample"}
        What they run on.

    Returns
    -------
    dict
        For each a folder in the cache, with CHAPTER.ipynb and the chapter's tables.
    """
    code = _code_digest(data)
    jobs = [_plan(name, given, data, code) for name, given in requests.items()]
    for job in jobs:
        if job.folder.exists():
            job.folder.touch()
            print(f"{job.chapter}: unchanged, not run again", file=sys.stderr)
    if pending := [job for job in jobs if not job.folder.exists()]:
        place = {chapter: number for number, chapter in enumerate(_SLOWEST_FIRST)}
        _Batch(sorted(pending, key=lambda job: place.get(job.chapter, -1))).run()
    return {job.chapter: job.folder for job in jobs}


def fingerprint(values: Any, paths: Iterable[Path | str]) -> str:
    """Make a short name that changes whenever some values or files do.

    Parameters
    ----------
    values
        Anything that JSON can hold.
    paths
        Each file's name and contents count. What is not a file is passed over.

    Returns
    -------
    str
    """
    digest = hashlib.sha256(json.dumps(values, sort_keys=True).encode())
    for path in map(Path, filter(os.path.isfile, paths)):  # unlike Path.is_file, it never raises
        with path.open("rb") as file:
            digest.update(os.fsencode(path.name) + hashlib.file_digest(file, "sha256").digest())
    return digest.hexdigest()[:20]


def _plan(chapter: str, given: Mapping[str, Any], data: str, code: str) -> _Job:
    notebook = read_notebook(chapter)
    parameters = checked_parameters(notebook, given)
    if "data" in defaults(notebook):
        parameters["data"] = data
    notebook.cells = [cell for cell in notebook.cells if "starter" not in tags(cell)]
    if is_report(notebook, parameters):
        notebook.cells = [cell for cell in notebook.cells if _TEACHING.isdisjoint(tags(cell))]
    cells = [(cell.cell_type, cell.source, tags(cell)) for cell in notebook.cells]
    named_files = [value for value in parameters.values() if isinstance(value, str)]
    key = fingerprint([code, cells, parameters], named_files)
    prose.ask_for_values(notebook)
    return _Job(chapter, notebook, parameters, cache_folder("chapters") / chapter / key)


def _code_digest(data: str) -> str:
    """Everything but the notebook that a result depends on. Real data are pinned in `data/`."""
    inputs = sorted((PROJECT / "data").rglob("*"))
    if data != "sample":  # which alone is made from the estimates
        inputs = [file for file in inputs if file.parent.name != "estimates"]
    needs = [line for line in importlib.metadata.requires("covlib") or () if "extra ==" not in line]
    versions = [importlib.metadata.version(re.split(r"[^\w-]", line)[0]) for line in needs]
    return fingerprint([sys.version, versions], library_files() + inputs)


class _Batch:
    """Jobs that run side by side, each in a kernel of its own that a thread waits on."""

    def __init__(self, jobs: list[_Job]) -> None:
        self.jobs = jobs
        self.kernels: list[Any] = []
        self.failures: list[BaseException] = []  # after the first, no other job starts
        cells = sum(cell.cell_type == "code" for job in jobs for cell in job.notebook.cells)
        cells += sum(bool(job.parameters) for job in jobs)  # papermill adds a cell for those
        pause = 0.1 if sys.stderr.isatty() else 10
        self.bar = tqdm(total=cells, desc="Running", unit="cell", mininterval=pause, miniters=1)

    def run(self) -> None:
        """If a job fails, those under way finish and are kept. Ctrl-C ends them at once."""
        from covlib.publishing.workers import worker_count

        tasks: list[Future[None]] = []
        with self.bar, ThreadPoolExecutor(worker_count(len(self.jobs))) as pool:
            try:
                tasks.extend(pool.submit(self._attempt, job) for job in self.jobs)
                while wait(tasks, _POLL_SECONDS).not_done:
                    pass  # on Windows, Ctrl-C cannot end a wait that has no timeout
            except BaseException as interruption:
                self.failures.append(interruption)
                while wait(tasks, _POLL_SECONDS).not_done:  # a kernel may be just starting
                    for kernel in self.kernels:
                        kernel.kill()
                raise
        if self.failures:
            raise self.failures[0]

    def _attempt(self, job: _Job) -> None:
        if self.failures:
            return
        try:
            with scratch_folder(job.folder.parent) as results:
                nbformat.write(self._execute(job, results), results / f"{job.chapter}.ipynb")
                _keep(results, job.folder)
            self.bar.write(f"{job.chapter}: done", sys.stderr)
        except Exception as error:
            self.failures.append(error)

    def _execute(self, job: _Job, results: Path) -> NotebookNode:
        import papermill
        from nbclient.exceptions import DeadKernelError

        from covlib.publishing.workers import running_kernel

        try:
            with running_kernel({"COVLIB_RESULTS": str(results)}) as kernel:
                self.kernels.append(kernel)
                executed = papermill.execute_notebook(
                    job.notebook,
                    None,
                    job.parameters,
                    progress_bar=False,
                    start_timeout=_KERNEL_START_SECONDS,
                    km=kernel,
                    on_cell_executed=lambda **_: self.bar.update(),
                )
        except papermill.PapermillExecutionError as error:
            if error.ename in _USER_ERRORS:
                raise InputError(f"Chapter {job.chapter!r}: {error.evalue}") from None
            raise ChapterError(
                f"Chapter {job.chapter!r} failed with {error.ename}: {error.evalue}\n"
                f"The failing cell:\n{error.source}"
            ) from None
        except DeadKernelError:
            raise ChapterError(f"Chapter {job.chapter!r} failed: its kernel died.") from None
        prose.glue_values(executed)
        # Papermill has recorded the whole notebook as its own path.
        executed.metadata.papermill.input_path = f"{job.chapter}.ipynb"
        return executed


def _keep(results: Path, folder: Path) -> None:
    """Move a finished run to its place in the cache, and drop that chapter's oldest runs."""
    runs = folder.parent
    with FileLock(runs.with_suffix(".lock")):
        if not folder.exists():  # another build may have finished first
            results.rename(folder)
        finished = sorted(runs.glob("[!.]*"), key=lambda run: -run.stat().st_mtime)
        for old in finished[_RUNS_KEPT:]:
            # Moved first, so that half a run never passes for one. Windows refuses if in use.
            with suppress(OSError), scratch_folder(runs) as waste:
                old.rename(waste / old.name)
