"""`covlib lab`: the notebooks in JupyterLab."""

import argparse
import signal
import subprocess
import sys
from pathlib import Path

from covlib.commands.init import copy_book
from covlib.files import PACKAGED_BOOK, PROJECT


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.set_defaults(others=[])  # the flags that are not ours


def run(others: list[str]) -> int:
    """Run JupyterLab until it is stopped. An installed package's own book is copied first."""
    book = PROJECT
    if book == PACKAGED_BOOK:
        book = Path("covlib-book").resolve()
        if not (book / "notebooks").is_dir():
            copy_book(book)
    folder = book / "notebooks"
    print(f"Opening the notebooks in {folder}", file=sys.stderr)
    command = [sys.executable, "-m", "jupyterlab", f"--ServerApp.root_dir={folder}", *others]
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
