"""Self-contained HTML pages. Everything put into them is escaped."""

from importlib.metadata import version
from typing import Any

import jinja2

from ..storage.output import embedded
from ..terminal import cell, with_flags

_PAGES = jinja2.Environment(
    loader=jinja2.PackageLoader(__package__, "templates"),
    autoescape=True,
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
_PAGES.filters.update(embedded=embedded, cell=cell, with_flags=with_flags)


def render(template: str, **values: Any) -> str:
    """The page that a template in `templates/` makes of these values."""
    return _PAGES.get_template(template).render(version=version("preytaxis"), **values)
