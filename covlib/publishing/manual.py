"""What the manual needs of Sphinx: docstrings as pages, and the real output of a command."""

import re
import shlex
import subprocess
import sys
from pathlib import Path
from typing import Any

import yaml
from docutils import nodes
from docutils.parsers.rst import Directive
from sphinx.application import Sphinx
from sphinx.config import Config

# A table of many dates is shown by its first two rows and its last.
_DATED_ROWS = re.compile(r"((?:\n\d{4}-.*){2})(?:\n\d{4}-.*)+(\n\d{4}-.*)")
_SETTINGS = Path(__file__).parent / "templates" / "autodoc.yml"


def setup(app: Sphinx) -> dict[str, Any]:
    """Turn autodoc on here, so that a copy of the book with an older configuration has it too."""
    app.setup_extension("sphinx.ext.autodoc")
    app.setup_extension("sphinx.ext.napoleon")
    app.add_directive("covlib", _CommandOutput)
    app.connect("config-inited", _configure)
    app.connect("autodoc-process-docstring", _keep_colons, priority=0)
    return {"parallel_read_safe": True, "parallel_write_safe": True}


class _CommandOutput(Directive):
    """The directive `{covlib} ARGUMENTS` runs that command beside the page and shows its output."""

    required_arguments = 1
    final_argument_whitespace = True

    def run(self) -> list[nodes.Node]:
        (arguments,) = self.arguments
        done = subprocess.run(
            [sys.executable, "-X", "utf8", "-m", "covlib", *shlex.split(arguments)],
            cwd=Path(self.state.document["source"]).parent,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            encoding="utf-8",
        )
        if done.returncode:
            raise self.error(f"covlib {arguments} failed: {done.stdout}")
        shown = _DATED_ROWS.sub(r"\1\n…\2", done.stdout).rstrip()
        return [
            nodes.literal_block(text=f"covlib {arguments}", language="sh"),
            nodes.literal_block(text=shown, language="text", classes=["command-output"]),
        ]


def _keep_colons(_: Sphinx, kind: str, *details: Any) -> None:
    """Napoleon reads a property's first line as `type: meaning`, so give it an empty type."""
    lines = details[-1]
    if kind in ("attribute", "data", "property") and lines and ":" in lines[0]:
        lines[0] = f": {lines[0]}"


def _configure(_: Sphinx, config: Config) -> None:
    for name, value in yaml.safe_load(_SETTINGS.read_text("utf-8")).items():
        config[name] = value
