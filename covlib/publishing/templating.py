"""The words and the markup of what the build writes, which are Jinja templates in templates/."""

from pathlib import Path
from typing import Any

import jinja2

from covlib.publishing import wording

TEMPLATES = Path(__file__).parent / "templates"

# Values are escaped in a template named *.html. One of Markdown must use the filter `as_text`.
JINJA = jinja2.Environment(
    loader=jinja2.FileSystemLoader(TEMPLATES),
    autoescape=jinja2.select_autoescape(["html"], default_for_string=False),
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
JINJA.filters.update(wording.FILTERS)


def render(template: str, /, **values: Any) -> str:
    """Fill in a template, which is named by its path within templates/."""
    return JINJA.get_template(template).render(values)


def macros(template: str) -> Any:
    """Load a template's macros, as the attributes of an object. Each returns text."""
    return JINJA.get_template(template).module
