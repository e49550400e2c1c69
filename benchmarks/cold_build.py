"""The book's build from empty caches, beside an earlier commit's: `cold_build.py [COMMIT [PAIRS]]`.

A shared machine's speed can drift by a fifth within minutes, so one pair of builds says little.
The two take turns to go first, and the ratio is that of their total times.
"""

import os
import subprocess
import sys
import tarfile
import tempfile
import time
from pathlib import Path

from covlib.files import PROJECT

LAST_RELEASE, PAIRS = "e5b7226", 3


def seconds_to_build(commit):
    """A fresh copy has no compiled code either, since numba keeps that beside the source."""
    with tempfile.TemporaryDirectory() as scratch:
        archive, book = Path(scratch, "book.tar"), Path(scratch, "book")
        subprocess.run(["git", "archive", "--output", archive, commit], cwd=PROJECT, check=True)
        with tarfile.open(archive) as packed:
            packed.extractall(book, filter="data")
        variables = {"PYTHONPATH": str(book), "COVLIB_CACHE": f"{scratch}/cache"}
        variables |= {"COVLIB_OFFLINE": "1", "NUMBA_CACHE_DIR": ""}
        command = [sys.executable, "-m", "covlib", "build", "--data", "real"]
        began = time.perf_counter()
        done = subprocess.run(
            command, cwd=book, env=os.environ | variables, capture_output=True, text=True
        )
        if done.returncode:
            sys.exit(f"{commit} did not build:\n{done.stderr}")
        return time.perf_counter() - began


if "COVLIB_MIRROR" not in os.environ:
    print("Skipped: set COVLIB_MIRROR to the folder that covlib fetch writes.")
    sys.exit()
earlier = sys.argv[1] if sys.argv[1:] else LAST_RELEASE
totals = {"HEAD": 0.0, earlier: 0.0}
for pair in range(int(sys.argv[2]) if sys.argv[2:] else PAIRS):
    order = list(totals)[::-1] if pair % 2 else list(totals)
    times = {commit: seconds_to_build(commit) for commit in order}
    totals = {commit: total + times[commit] for commit, total in totals.items()}
    print(f"HEAD {times['HEAD']:.0f} s, {earlier} {times[earlier]:.0f} s", flush=True)
print(f"HEAD takes {totals['HEAD'] / totals[earlier]:.2f} times as long as {earlier}.")
