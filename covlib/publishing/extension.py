"""The Sphinx extension that `_config.yml` names.

`covlib build` lays out the pages and executed notebooks, then calls Jupyter Book on them. Under
`jupyter-book build .` the order is reversed: this lays out the same folder and points Sphinx at it.
"""

import contextlib
import shutil
import sys
from pathlib import Path
from typing import Any

import joblib
from docutils import nodes
from sphinx.application import Sphinx
from sphinx.config import Config

from covlib.errors import ChapterError, InputError

# These keep nothing while a page is read, but do not tell Sphinx so.
_SAFE_TO_READ = ("sphinx-mathjax-offline", "sphinx_jupyterbook_latex", "sphinx_multitoc_numbering")
_MOST_PROCESSES = 4  # with more, the API reference alone sets the time


def setup(app: Sphinx) -> dict[str, Any]:
    """Connect the extension. Sphinx calls this.

    Parameters
    ----------
    app
        The running build.

    Returns
    -------
    dict
        That pages may be read and written in parallel.
    """
    if (app.srcdir / "notebooks").is_dir() and (app.srcdir / "book").is_dir():
        app.connect("config-inited", _run_and_stage, priority=0)
    app.setup_extension("covlib.publishing.manual")
    app.connect("config-inited", _load_static_files, priority=1)
    app.connect("builder-inited", _use_the_cores)
    app.connect("doctree-read", _anchor_terms)
    app.connect("doctree-resolved", _define_terms)
    app.connect("html-page-context", _spare_mathjax, priority=900)  # after Sphinx has added it
    return {"parallel_read_safe": True, "parallel_write_safe": True}


def _run_and_stage(app: Sphinx, config: Config) -> None:
    out = Path(app.outdir)
    stage = out.parent / ".covlib-pages"
    with contextlib.chdir(app.srcdir):  # covlib takes the book from the folder that it loads in
        from covlib.datasets.sources import choose_data
        from covlib.publishing import site
        from covlib.publishing.notebooks import chapter_names
        from covlib.publishing.runner import run_chapters
        from covlib.publishing.staging import stage_book
        from covlib.publishing.summary import all_claims
        from covlib.publishing.tables import write_csv

        try:
            data = choose_data("auto").announce().data
            results = run_chapters({name: {} for name in chapter_names()}, data)
        except (InputError, ChapterError) as error:
            raise SystemExit(f"covlib: {error}") from None
        shutil.rmtree(stage, ignore_errors=True)
        settings = stage_book(stage, results, simulated=data == "sample")
    app.srcdir = app.confdir = type(app.srcdir)(stage)
    config.myst_substitutions = settings["parse"]["myst_substitutions"]
    for name in ("html_theme_options", "html_extra_path"):
        config[name] = settings["sphinx"]["config"][name]
    foreign = site.foreign_files(out)

    def finish(_: Sphinx, error: Exception | None) -> None:
        if not error:
            write_csv(all_claims(results), out.parent / "claims.csv")
        site.sign(out, foreign)

    app.connect("build-finished", finish, priority=1000)


def _load_static_files(app: Sphinx, config: Config) -> None:
    """Every page gets them all, by name. Jupyter Book would take the disk's order, or miss them."""
    static = app.srcdir / "_static"
    for kind in ("css", "js"):
        found = sorted(path.relative_to(static).as_posix() for path in static.rglob(f"*.{kind}"))
        others = [entry for entry in config[f"html_{kind}_files"] if entry not in found]
        config[f"html_{kind}_files"] = [*others, *found]


def _use_the_cores(app: Sphinx) -> None:
    """Jupyter Book has no flag for Sphinx's parallel build. That forks, which is safe on Linux."""
    for name in app.extensions.keys() & _SAFE_TO_READ:
        app.extensions[name].parallel_read_safe = True
    safe = all(e.parallel_read_safe and e.parallel_write_safe for e in app.extensions.values())
    if safe and sys.platform == "linux":
        app.parallel = min(joblib.cpu_count(), _MOST_PROCESSES)


def _spare_mathjax(app: Sphinx, page: str, template: str, context: dict[str, Any], _: Any) -> None:
    """Sphinx gives the front page the formula renderer, 1 MB, if any page beneath it has maths."""
    if 'class="math' not in context.get("body", ""):
        scripts = context["script_files"]
        scripts[:] = [script for script in scripts if "mathjax/" not in str(script.filename)]


def _define_terms(app: Sphinx, doctree: nodes.document, page: str) -> None:
    """Give each link to a term its definition, which tips.js shows under the pointer."""
    from covlib.publishing import glossary  # not before the book's folder is settled

    for link in doctree.findall(nodes.reference):
        if definition := glossary.plain_definition(link.get("refuri", "")):
            link["reftitle"] = definition


def _anchor_terms(app: Sphinx, doctree: nodes.document) -> None:
    """Let `glossary.md#term-attack-rate` lead to that entry, and warn if there is none."""
    if app.env.docname != "glossary":
        return
    from covlib.publishing import glossary  # not before the book's folder is settled

    slugs = app.env.metadata["glossary"].setdefault("myst_slugs", {})
    for term in doctree.findall(nodes.term):
        anchor = glossary.anchor(term.astext())
        term["ids"].append(anchor)
        slugs[anchor] = (term.line, anchor, term.astext())
