"""Some of a market's students, from a table with the column student, or as they were typed."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

from flowmatch import limits
from flowmatch.errors import InputError, did_you_mean
from flowmatch.market.build import as_text
from flowmatch.market.market import Market
from flowmatch.market.values.texts import folded
from flowmatch.notes import Note
from flowmatch.scenario.given_matching import Names
from flowmatch.tables.headings import header_signs
from flowmatch.tables.identifiers import refuse_rounded
from flowmatch.tables.reading import Reading, quoted
from flowmatch.tables.settings import TableFile
from flowmatch.tables.table import Table, read_table

_SHOWN = 8
_MARKS = ("declined", "decline", "declines", "accepted", "accept", "accepts")


def read_students(
    path: Path, label: str, market: Market, reading: Reading, where: str = "", column: str = "student"
) -> list[str]:
    """Each student who has a row, once, as the market spells them. Other columns are not read."""
    data, roster, roles = (
        reading.bytes_of(path, limits.MAX_FILE_BYTES, where),
        Names(market).students,
        {"student": (column,)},
    )
    spec, signs = TableFile(file=label), header_signs(roles)
    table = read_table(data, Note(label, path.name), spec, "students", reading, *signs, known=roster.knows)
    ((at,),) = table.require(roles, settable=False)
    table.refuse_overflow()
    _refuse_answers(table)
    reading.each(
        (~table.columns[at].filled).nonzero()[0],
        lambda row: f"{table.where(row)}: the student is empty. Fill it in, or delete the row.",
    )
    names = table.columns[at]
    refuse_rounded(names, table.where, reading)
    reading.raise_problems()
    spelt = list(roster.names)  # Finding may restore a spelling in the roster.
    found = roster.find(names, table.label, table.where, reading)
    roster.report_unknown(names, found, lambda row: f"{table.where(row)}: there is a student", reading)
    reading.raise_problems()
    return list(dict.fromkeys(spelt[student] for student in found[names.codes].tolist()))


def _refuse_answers(table: Table) -> None:
    """A sheet of everyone's answers would otherwise be taken for a list of those who decline."""
    for heading, cells in zip(table.headings, table.columns, strict=True):
        said = {folded(cell) for cell in cells.values}
        if (
            folded(heading).rstrip("?") in _MARKS
            and said & {"yes", "y", "true"}
            and said & {"no", "n", "false", ""}
        ):
            raise InputError(
                f"{table.label}: the column {quoted(heading)} says yes for only some rows, but every row of "
                "this table counts. Keep only the rows that should, or remove that column."
            )


def known_students(market: Market, students: Iterable[Any]) -> list[str]:
    """The same for identifiers that are given one by one."""
    names = list(dict.fromkeys(map(as_text, students)))
    if unknown := [name for name in names if name not in market.everyone]:
        known = sorted(market.everyone)
        more = [f"{len(unknown) - _SHOWN:,} more students are unknown."] * (len(unknown) > _SHOWN)
        raise InputError(
            *(f'There is no student "{one}".{did_you_mean(one, known)}' for one in unknown[:_SHOWN]), *more
        )
    return names
