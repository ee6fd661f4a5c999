"""The other columns of the students' and the schools' tables, as the market's attributes."""

import re
from dataclasses import replace

import numpy as np

from flowmatch.arrays import Texts, read_only
from flowmatch.market.build import Tables
from flowmatch.market.values import Style, Values
from flowmatch.notes import guarded, private
from flowmatch.scenario.market.rosters import Members
from flowmatch.tables.reading import Reading, quoted

_THOUSANDS = re.compile(r"[0-9]+,[0-9]{3}")
_DECIMAL_COMMA = re.compile(r",(?![0-9]{3}(?![0-9]))|(?<![0-9])0,")


def with_attributes(tables: Tables, students: Members | None, schools: Members, reading: Reading) -> Tables:
    tables = replace(tables, school_attributes=_texts(schools), school_style=_style(schools))
    if students:
        tables = replace(tables, student_attributes=_texts(students), student_style=_style(students))
    for members in filter(None, (students, schools)):
        _note_thousands(members, reading)
    return tables


def _style(members: Members) -> Style:
    """Those who joined the roster from another table have no row."""
    where, rows = members.style.where, min(map(len, members.columns.values()), default=0)
    return members.style._replace(where=lambda row: where(row) if row < rows else "") if rows else Style()


def _note_thousands(members: Members, reading: Reading) -> None:
    """Says where nothing but the kind of file tells that the comma in 45,000 is no decimal mark."""
    if members.style.decimal or not members.style.likely_decimal:
        return
    for name, column in members.columns.items():
        text = "\n".join(column.values)
        if "," not in text or "." in text or _DECIMAL_COMMA.search(text):
            continue
        found = _THOUSANDS.search(text)
        if found and Values(name, column.texts(), members.style, members.roster.names).kind == "number":
            reading.note(
                guarded(members.roster.label, "A table"),
                ": a comma in a column of numbers",
                private(f" ({quoted(found[0])} in {quoted(name)})"),
                ' marks thousands. If that is wrong, set "decimal".',
            )


def _texts(members: Members) -> dict[str, Texts]:
    """Those who joined the roster from another table have empty attributes."""
    count = max([len(members.roster), *map(len, members.columns.values())])
    return {
        name: read_only(np.append(one.texts(), [""] * (count - len(one))))
        for name, one in members.columns.items()
    }
