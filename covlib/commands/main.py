"""Reads the flags that commands.toml declares, runs the command, and words its failures.

Only that command's module loads.
"""

import argparse
import importlib
import io
import os
import sys
import tomllib
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import covlib
from covlib._startup import start_quickly
from covlib.errors import ChapterError, InputError

DECLARED = tomllib.loads(Path(__file__).with_name("commands.toml").read_text("utf-8"))
_FLAGS_IN_RUN = (
    "\nWith covlib run, write --NAME VALUE as -p NAME VALUE, --force as -p force true, "
    "and all columns as -p columns ROLE=HEADER,ROLE=HEADER."
)


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command line.

    Parameters
    ----------
    arguments : optional
        The words after `covlib`, if not those of this process.

    Returns
    -------
    int
        The exit status: 2 for bad input, 1 if a chapter or the site failed, 130 if interrupted.
    """
    start_quickly()
    if isinstance(sys.stdout, io.TextIOWrapper):  # its encoding may lack a letter of a user's name
        sys.stdout.reconfigure(errors="backslashreplace")
    parser = _parser()
    parsed, others = parser.parse_known_args(arguments)
    options = vars(parsed)
    command = options.pop("command")
    if command == "lab":
        options["others"] = others
    elif others:
        parser.error(f"unrecognized arguments: {' '.join(others)}")
    try:
        return importlib.import_module(f"covlib.commands.{command}").run(**options) or 0
    except InputError as error:
        hint = _FLAGS_IN_RUN if command == "run" and " --" in str(error) else ""
        return _fail(f"{error}{hint}", 2)
    except BrokenPipeError:  # the reader, such as head, has seen enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    except OSError as error:
        file = error.filename2 or error.filename  # of a move, where to
        return _fail(f"{error.strerror}: {file}" if file else str(error), 2)
    except ChapterError as error:
        return _fail(str(error), 1)
    except KeyboardInterrupt:
        return _fail("Interrupted. Earlier results are untouched.", 130)


def _fail(message: str, status: int) -> int:
    print(f"covlib: {message}", file=sys.stderr)
    return status


class _StoreLast(argparse.Action):
    """As argparse stores a flag, but it says when that drops an earlier value."""

    given = False

    def __call__(self, parser: Any, namespace: Any, value: Any, flag: str | None = None) -> None:
        if self.given and (earlier := getattr(namespace, self.dest)) != value:
            print(f"Warning: {flag} takes one value: {value} replaces {earlier}.", file=sys.stderr)
        self.given = True
        setattr(namespace, self.dest, value)


def share(text: str) -> float | str:
    """The value of `--undetected`. Argparse names this function if it fails."""
    return text if text == "ifr" else float(text)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        "covlib", description="An executable book on Italy's first COVID-19 wave."
    )
    parser.add_argument("--version", action="version", version=covlib.__version__)
    commands = parser.add_subparsers(dest="command", required=True)
    for name, declared in DECLARED["commands"].items():
        command = commands.add_parser(
            name,
            help=declared["summary"],
            description=declared["summary"],
            allow_abbrev=False,  # a new flag would make an abbreviation in a script ambiguous
            argument_default=argparse.SUPPRESS,  # so that a flag that is not given is no keyword
        )
        command.register("action", None, _StoreLast)
        for kind in (Path, int, float, share):
            command.register("type", kind.__name__, kind)
        for group in (DECLARED["groups"][key] for key in declared["groups"]):
            section = command.add_argument_group(group["title"])
            for flag, settings in group["flags"].items():
                # TOML has lists where argparse wants tuples.
                as_tuples = {k: tuple(v) for k, v in settings.items() if isinstance(v, list)}
                section.add_argument(*flag.split(), **settings | as_tuples)
    return parser
