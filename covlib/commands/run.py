"""`covlib run`: one chapter, with the user's settings."""

import sys
from collections.abc import Sequence
from pathlib import Path

from covlib.publishing.page import run_chapter


def run(chapter: str, out: Path, data: str, parameter: Sequence[list[str]] = ()) -> None:
    """Run one chapter, and say where its page is.

    Parameters
    ----------
    chapter, out, data
        As for `run_chapter`.
    parameter
        The name and the value of each -p, in the order given.
    """
    given: dict[str, str] = {}
    for name, value in parameter:
        if given.get(name, value) != value:
            message = f"Warning: -p {name} takes one value: {value} replaces {given[name]}."
            print(message, file=sys.stderr)
        given[name] = value
    print(f"Open {run_chapter(chapter, out, given, data)}")
