"""A letter as plain text, and as a page. All text is escaped on the way to the page."""

import math
import textwrap
from collections.abc import Iterator
from functools import cache
from typing import TYPE_CHECKING

from flowmatch.report.letters.content import Choice, Letter, Row
from flowmatch.report.templates import load_template
from flowmatch.words import printable

if TYPE_CHECKING:
    from jinja2 import Template

_WIDTH = 88
_HEADINGS = {
    "priority": "Priority",
    "ticket": "Ticket",
    "waiting": "Waiting list",
    "chance": "Chance before the draw",
}
_POSITIONS = {key: at for at, key in enumerate(Row._fields)}
_SHARES = (0.3, 0.17, 0.1, 0.19, 0.22)  # Of the page's width, for a row's label and those columns.
#: In points: the sizes of type to choose from, and what both A4 and US Letter hold inside the margins.
_SIZES, _ACROSS, _DOWN = (11, 10, 9, 8.5, 8, 7.5), 510, 715
_SMALLEST_IN_FULL = 9
_LETTER, _LINE = 0.47, 1.25  # The mean width of a character and the height of a line, in sizes.


def as_text(letter: Letter) -> str:
    blocks = [[f"School place for {letter.student}"], [" ".join([letter.headline, *letter.opening])]]
    blocks += [[choice.title, *(f"  {line}" for line in _lines(choice))] for choice in letter.choices]
    blocks += [[paragraph] for paragraph in letter.closing]
    return "\n\n".join("\n".join(map(_wrapped, block)) for block in blocks)


def _lines(choice: Choice) -> Iterator[str]:
    yield choice.why
    for who, priority, ticket, *_ in choice.rows:
        yield f"{who}: {priority}{f'; ticket {ticket}' * bool(ticket)}"
    for at, row in enumerate(choice.rows):
        if row.waiting:
            yield f"Waiting list{f', {row.kind} places' * bool(at)}: {row.waiting}"
    if choice.rows and choice.rows[0].chance:
        yield f"Chance before the draw: {choice.rows[0].chance}"


def _wrapped(line: str) -> str:
    indent = "  " * line.startswith("  ")
    return textwrap.fill(
        printable(line), _WIDTH, subsequent_indent=indent, break_long_words=False, break_on_hyphens=False
    )


def as_page(letter: Letter) -> str:
    """One HTML file, with no script and nothing to fetch."""
    rows = [row for choice in letter.choices for row in choice.rows]
    columns = [key for key in _HEADINGS if any(getattr(row, key) for row in rows)]
    if _height(letter, _SMALLEST_IN_FULL) > _DOWN:
        letter = letter._replace(
            choices=[one._replace(why=one.in_brief or one.why) for one in letter.choices]
        )
    size = next((size for size in _SIZES if _height(letter, size) <= _DOWN), _SIZES[-1])
    return _template().render(
        letter=letter, columns=columns, headings=_HEADINGS, positions=_POSITIONS, size=size
    )


def _height(letter: Letter, size: float) -> float:
    """About how tall the page is in print. It errs on the tall side, so that a letter stays on one page."""

    def lines(text: str, share: float = 1) -> int:
        return math.ceil(len(text) * _LETTER * size / (_ACROSS * share))

    count = 9 + 2 * lines(letter.headline, 0.55) + lines(" ".join(letter.opening))
    count += sum(lines(paragraph) for paragraph in letter.closing)
    for choice in letter.choices:
        count += lines(f"{choice.title}. {choice.why}")
        count += sum(max(map(lines, row[:5], _SHARES)) for row in choice.rows)
    return (count + 0.5 * len(letter.choices)) * _LINE * size


@cache
def _template() -> "Template":
    return load_template(
        "letters", "letter.html", lambda one: printable(one) if isinstance(one, str) else one
    )
