"""What a workbook is made of."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple


class Heading(NamedTuple):
    """What a column is called, and how its numbers are shown."""

    text: str
    #: For the sheet of terms, unless the text says it all.
    meaning: str = ""
    #: The decimal places of a column that is not all whole numbers.
    places: int = 1
    percent: bool = False


class Column(NamedTuple):
    heading: Heading
    #: Text, numbers, yes or no, and None for an empty cell.
    cells: Sequence[Any]


class Table(NamedTuple):
    """A small table on the summary."""

    title: str
    columns: Sequence[Column]


class Facts(NamedTuple):
    """Terms on the summary, each with its text or its number."""

    title: str
    pairs: Sequence[tuple[str | Heading, Any]]


class Sheet(NamedTuple):
    """One table. It is made only if it is written, so `size` says beforehand about how many cells it has."""

    title: str
    size: int
    columns: Callable[[], Sequence[Column]]
    #: The first columns, which say what a row is about, and so stay in view.
    frozen: int = 1


class Book(NamedTuple):
    subtitle: str
    record: Mapping[str, Any]
    #: The summary: sentences first, and then tables.
    findings: Sequence[str]
    blocks: Sequence[Table | Facts]
    sheets: Sequence[Sheet]
