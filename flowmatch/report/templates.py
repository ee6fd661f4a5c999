"""The templates of pages. Whatever is put into one is escaped."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from jinja2 import Template

_Filter = Callable[..., Any]


def load_template(folder: str, name: str, finalize: _Filter | None = None, **filters: _Filter) -> "Template":
    """The template of this name in a folder of this package. `finalize` sees each value that it shows."""
    from jinja2 import Environment, PackageLoader, StrictUndefined

    environment = Environment(
        loader=PackageLoader(__package__, folder),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=finalize,
    )
    environment.filters |= filters
    return environment.get_template(name)
