"""A Sphinx extension for the manual: `{covlib} ARGUMENTS` shows what that command prints."""

import contextlib
import importlib
import io
import re
import shlex
from pathlib import Path
from typing import Any

from docutils import nodes
from docutils.parsers.rst import Directive
from sphinx.application import Sphinx

from covlib.commands.main import main

# A table of many dates is shown by its first two rows and its last.
_DATED_ROWS = re.compile(r"((?:\n\d{4}-.*){2})(?:\n\d{4}-.*)+(\n\d{4}-.*)")


def setup(app: Sphinx) -> dict[str, Any]:
    """Add the directive. Sphinx calls this."""
    app.add_directive("covlib", _Transcript)
    return {"parallel_read_safe": True, "parallel_write_safe": True}


class _Transcript(Directive):
    """Runs the command in the page's folder. If it fails, so does the build."""

    required_arguments = 1
    final_argument_whitespace = True

    def run(self) -> list[nodes.Node]:
        (arguments,) = self.arguments
        importlib.import_module("covlib.files")  # finds the book from the folder that it loads in
        printed = io.StringIO()
        with (
            contextlib.chdir(Path(self.state.document["source"]).parent),
            contextlib.redirect_stdout(printed),
            contextlib.redirect_stderr(printed),
        ):
            try:
                failed = bool(main(shlex.split(arguments)))
            except SystemExit as stop:  # argparse ends --help and a wrong flag that way
                failed = bool(stop.code)
        if failed:
            raise self.error(f"covlib {arguments} failed: {printed.getvalue()}")
        shown = _DATED_ROWS.sub(r"\1\n…\2", printed.getvalue()).rstrip()
        return [
            nodes.literal_block(text=f"covlib {arguments}", language="sh"),
            nodes.literal_block(text=shown, language="text", classes=["command-output"]),
        ]
