"""What a report is made of, and how it becomes one HTML file. All text is escaped on the way."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from html import escape
from typing import TYPE_CHECKING, Any, NamedTuple

from flowmatch.charts.chart import Chart
from flowmatch.report.templates import load_template
from flowmatch.version import __version__
from flowmatch.words import Grid, shown

if TYPE_CHECKING:
    from jinja2 import Template

#: With scripts, a table of more rows than this shows only some at first, and has a search box.
LONG = 60


class Figure(NamedTuple):
    chart: Chart
    caption: str = ""


class Heading(NamedTuple):
    text: str


class Caution(NamedTuple):
    text: str


class Remark(NamedTuple):
    """Small print."""

    text: str


class Facts(NamedTuple):
    """Terms, each with its value or its meaning."""

    pairs: Sequence[tuple[str, Any]]


class Tile(NamedTuple):
    """A headline figure."""

    value: str
    label: str
    remark: str = ""


class Tiles(NamedTuple):
    tiles: Sequence[Tile]


class Sheet(NamedTuple):
    """A table of a column of names, and of figures that are already text. A `folded` one opens on a click."""

    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    title: str = ""
    note: str = ""
    folded: bool = False

    def texts(self) -> tuple[list[list[str]], list[bool]]:
        """As for a `Grid`."""
        return [[shown(name), *cells] for name, *cells in self.rows], [
            at > 0 for at in range(len(self.header))
        ]


class Only(NamedTuple):
    """Blocks that are seen only while the reader has chosen one of these options."""

    options: Sequence[int]
    blocks: "Sequence[Block]"


#: Plain text is a paragraph.
Block = str | Heading | Caution | Remark | Figure | Grid | Sheet | Facts | Tiles | Only


class Section(NamedTuple):
    """A section with no blocks is left out."""

    title: str
    blocks: Sequence[Block]


class Paragraph(NamedTuple):
    """A part of the opening: the option that it is of, if that needs saying, and its sentences."""

    name: str
    sentences: Sequence[str]


@dataclass(frozen=True, kw_only=True)
class Page:
    title: str
    subtitle: str
    opening: Sequence[Paragraph]
    cautions: Sequence[str] = ()
    overview: Sequence[Section] = ()
    #: What the reader chooses among, the one that is chosen at first, and the sections that follow it.
    options: Sequence[str] = ()
    chosen: int = 0
    sections: Sequence[Section] = ()
    appendix: Sequence[Section] = ()

    def html(self) -> str:
        parts = [
            [one for one in part if one.blocks] for part in (self.overview, self.sections, self.appendix)
        ]
        return _template().render(page=self, parts=parts, version=__version__, long=LONG)


def _rows(cells: Sequence[Sequence[str]]) -> str:
    """The body of a table. It is escaped in one piece, since a page may have 100,000 cells."""
    text = escape(
        "".join("\1" + "\0".join(row) + "\2" for row in cells)
    )  # No cell holds a control character.
    return text.replace("\0", "<td>").replace("\1", "<tr><td>").replace("\2", "</tr>\n")


@cache
def _template() -> "Template":
    return load_template("page", "report.html", rows=_rows, shown=shown, kind=lambda one: type(one).__name__)
