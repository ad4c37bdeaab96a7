"""Pages from the templates beside this file."""

from functools import cache
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from hwgen.support.plural import counted


def render(template: str, **context: Any) -> str:
    """Every value is escaped unless it is `Markup`, and a missing one is an error."""
    return _environment().get_template(template).render(context, counted=counted)


@cache
def _environment() -> Environment:
    return Environment(
        loader=PackageLoader("hwgen.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
