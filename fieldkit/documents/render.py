"""Filling in a template."""

from functools import cache
from typing import TYPE_CHECKING

from fieldkit.files.text import without_controls
from fieldkit.i18n import chosen_language

if TYPE_CHECKING:
    from jinja2 import Environment


def render_document(template: str, title: str, **values: object) -> bytes:
    """The page as UTF-8. Templates hold no words of their own: pass all text in, translated."""
    page = _environment().get_template(template)
    html = page.render(template=template, title=title, language=chosen_language(), **values)
    # A file name may contain bytes of an unknown encoding.
    return without_controls(html).encode(errors="replace")


@cache
def _environment() -> "Environment":
    import jinja2

    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("fieldkit.documents"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["class_name"] = lambda value: type(value).__name__
    return environment
