"""The parts of the manual that the build writes: the API reference, parameters and columns."""

import re
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from covlib.views.markdown import markdown_table

if TYPE_CHECKING:
    from nbformat import NotebookNode
    from sphinx.application import Sphinx
    from sphinx.config import Config

# An assignment, with its comment on the lines above it or beside it.
_PARAMETER = re.compile(r"^((?:# .*\n)*)(\w+) = (.*?)(?:  # (.*))?$", re.MULTILINE)
_SETTINGS = {
    "add_module_names": False,
    "autodoc_member_order": "bysource",
    "autodoc_preserve_defaults": True,
    "autodoc_typehints": "none",  # the docstrings give the types, in words
    "default_role": "code",  # so that `name` reads as it does in the book's Markdown
    # Sections stay plain text. As links, types from other libraries would lead nowhere.
    "napoleon_google_docstring": False,
    "napoleon_use_param": False,
    "napoleon_use_rtype": False,
    "napoleon_custom_sections": [("Attributes", "params_style")],
    "nitpick_ignore_regex": [("py:exc", ".*")],
    "toc_object_entries": False,
}


def setup(app: "Sphinx") -> dict[str, Any]:
    """Turn autodoc on here, so that a copy of the book with an older configuration has it too."""
    app.setup_extension("sphinx.ext.autodoc")
    app.setup_extension("sphinx.ext.napoleon")
    app.connect("config-inited", _configure)
    app.connect("autodoc-process-docstring", _keep_colons, priority=0)
    return {"parallel_read_safe": True, "parallel_write_safe": True}


def api_reference() -> dict[str, str]:
    """What a page writes as `{{ api.PACKAGE }}`: autodoc's directive for its listed names."""
    stubs = Path(__file__).parents[1].glob("*/__init__.pyi")
    modules = {name: f"covlib.{name}" for name in ("dates", *(stub.parent.name for stub in stubs))}
    return {
        name: f"```{{eval-rst}}\n.. automodule:: {module}\n   :members:\n   :no-index:\n```"
        for name, module in {"covlib": "covlib", **modules}.items()
    }


def parameter_table(notebook: "NotebookNode") -> str:
    """A chapter's parameters as Markdown, each explained by its comment in the notebook."""
    cells = [cell for cell in notebook.cells if "parameters" in cell.metadata.get("tags", ())]
    rows = [
        (f"`{name}`", f"`{default}`", meaning[:1].upper() + meaning[1:])
        for cell in cells
        for above, name, default, beside in _PARAMETER.findall(cell.source)
        for meaning in [beside or " ".join(above.replace("# ", "").split())]
        if name not in ("data", "out")  # every chapter has them
    ]
    return markdown_table(["Parameter", "Default", "Meaning"], rows)


def column_table(results: Path) -> str:
    """The tables that a chapter's run wrote and their columns, as Markdown in a fold."""
    rows = [
        (f"`{table.name}`", ", ".join(f"`{column}`" for column in pd.read_csv(table, nrows=0)))
        for table in sorted(results.glob("*.csv"))
    ]
    listing = markdown_table(["Table", "Columns"], rows)
    return f":::{{dropdown}} Its tables and their columns\n{listing}\n:::"


def _keep_colons(_: "Sphinx", kind: str, *details: Any) -> None:
    """Napoleon reads a property's first line as `type: meaning`, so give it an empty type."""
    lines = details[-1]
    if kind in ("attribute", "data", "property") and lines and ":" in lines[0]:
        lines[0] = f": {lines[0]}"


def _configure(_: "Sphinx", config: "Config") -> None:
    for name, value in _SETTINGS.items():
        config[name] = value
