"""`covlib lab`: the notebooks in JupyterLab."""

import json
import signal
import subprocess
import sys
import tempfile
from pathlib import Path

from covlib.commands.init import copy_book
from covlib.files import PACKAGED_BOOK, PROJECT, copy_folder
from covlib.publishing.lab_pages import START, write_lab_pages

# Or the start page would open as text to edit.
_SETTINGS = {
    "@jupyterlab/docmanager-extension:plugin": {"defaultViewers": {"markdown": "Markdown Preview"}}
}
# MyST's viewer of Markdown files opens the glossary at its top, whichever term a link names.
_PAGE_CONFIG = {"disabledExtensions": ["jupyterlab-myst:mime-renderer"]}


def run(others: list[str]) -> int:
    """Run JupyterLab until it is stopped. An installed package's own book is copied first.

    Parameters
    ----------
    others
        Flags for JupyterLab.

    Returns
    -------
    int
        Its exit status.
    """
    book = PROJECT
    if book == PACKAGED_BOOK:
        book = Path("covlib-book").resolve()
        if not (book / "notebooks").is_dir():
            copy_book(book)
    folder = book / "notebooks"
    print(f"Opening the notebooks in {folder}", file=sys.stderr)
    command = [sys.executable, "-m", "jupyterlab", f"--ServerApp.root_dir={folder}"]
    # A file or an address of the user's own opens instead.
    chosen = any("default_url" in word or word.endswith(".ipynb") for word in others)
    if write_lab_pages(book) and not chosen:
        command.append(f"--LabApp.default_url=/lab/tree/{START}")
    with tempfile.TemporaryDirectory() as scratch:
        settings = Path(scratch) / "settings"
        _write_settings(settings)
        return _serve([*command, f"--LabApp.app_settings_dir={settings}", *others])


open_lab = run  # its name in the first release


def _write_settings(folder: Path) -> None:
    """The installation's own defaults, and ours."""
    from jupyterlab.commands import get_app_dir

    if (installed := Path(get_app_dir()) / "settings").is_dir():
        copy_folder(installed, folder)
    (folder / "overrides.d").mkdir(parents=True, exist_ok=True)
    (folder / "page_config.json").write_text(json.dumps(_PAGE_CONFIG), encoding="utf-8")
    (folder / "overrides.d" / "covlib.json").write_text(json.dumps(_SETTINGS), encoding="utf-8")


def _serve(command: list[str]) -> int:
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(143))
    with subprocess.Popen(command) as server:
        while True:
            try:
                return server.wait()
            except KeyboardInterrupt:  # JupyterLab got it too, and asks before it stops
                continue
            except BaseException:
                server.terminate()
                raise
