"""What a report is made of, and how it becomes one HTML file. All text is escaped on the way."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from typing import TYPE_CHECKING, Any, NamedTuple

from flowmatch.charts.chart import Chart
from flowmatch.version import __version__
from flowmatch.words import Grid, shown

if TYPE_CHECKING:
    from jinja2 import Template

#: A longer table shows this many rows at first, and has a search box.
FIRST_ROWS = 25


class Figure(NamedTuple):
    chart: Chart
    caption: str = ""


class Heading(NamedTuple):
    text: str


class Facts(NamedTuple):
    """Terms, each with its value or its meaning."""

    pairs: Sequence[tuple[str, Any]]


class Tile(NamedTuple):
    """A headline figure."""

    value: Any
    label: str
    remark: str = ""


#: Plain text is a paragraph.
Block = str | Heading | Figure | Grid | Facts


class Section(NamedTuple):
    """A section with no blocks is left out."""

    title: str
    blocks: Sequence[Block]


@dataclass(frozen=True)
class Page:
    title: str
    subtitle: str
    findings: Sequence[str]
    tiles: Sequence[Tile]
    sections: Sequence[Section]

    def html(self) -> str:
        sections = [section for section in self.sections if section.blocks]
        return _template().render(page=self, sections=sections, version=__version__, first_rows=FIRST_ROWS)


@cache
def _template() -> "Template":
    from jinja2 import Environment, PackageLoader, StrictUndefined

    environment = Environment(
        loader=PackageLoader(__package__, "."),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"shown": shown, "kind": lambda block: type(block).__name__}
    return environment.get_template("report.html")
