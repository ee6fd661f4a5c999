"""A scenario's tables, joined into a market."""

import re
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import TypeVar

from flowmatch import limits
from flowmatch.errors import InputError, Key, did_you_mean
from flowmatch.market.build import Tables
from flowmatch.market.market import Market
from flowmatch.market.priorities import Priorities
from flowmatch.notes import Note
from flowmatch.scenario.document import Node
from flowmatch.scenario.market import rankings
from flowmatch.scenario.market.attributes import with_attributes
from flowmatch.scenario.market.inline_tables import inline_ranking
from flowmatch.scenario.market.programmes import by_programme, grade_heading, priorities_by_programme
from flowmatch.scenario.market.read_ahead import ReadAhead
from flowmatch.scenario.market.rosters import Members, members_in_file, members_inline, schools_named_in
from flowmatch.scenario.market.totals import without_totals
from flowmatch.scenario.schema import MarketSettings
from flowmatch.scenario.validation import validate
from flowmatch.tables.formats import preflib
from flowmatch.tables.formats.encodings import utf8
from flowmatch.tables.identifiers import Roster
from flowmatch.tables.layouts import PREFERENCES, PRIORITIES, Ranking, Side, read_ranking
from flowmatch.tables.reading import Reading, quoted
from flowmatch.tables.settings import TABLES, RankingFile, TableFile

F = TypeVar("F", bound=TableFile)

_SUFFIXES = (".csv", ".tsv", ".xlsx", ".ods", ".parquet")
_OF_TEXT = (".csv", ".tsv", ".txt")
#: The settings that only one layout has.
_OWN_SETTINGS = {"rows": "matrix", "separator": "cell", "categories": "preflib"}


def _file_node(table: Node) -> Node | None:
    """The name of a table's file. A school that is called file has a number there, and a student a list."""
    node = table.child("file") or table
    return node if isinstance(node.value, str) and (node is table or not node.value.isdecimal()) else None


def table_files(section: Node) -> Iterator[tuple[Key, Node]]:
    """Each file name in the `market` section, with its key."""
    for name, table in section.entries.items():
        if name in (*TABLES, "location") and (node := _file_node(table)):
            yield ("market", name) if node is table else ("market", name, "file"), node


def refuse_missing_seats(section: Node) -> None:
    """With no table of schools, the first of the `capacities` must be one number for all."""
    if "schools" in section.entries or "preferences" not in section.entries:
        return
    if grade := section.entries.get("grade"):
        raise InputError(
            f'{grade.where}: market.grade needs "schools", with a row for each school and grade. Add that '
            "table, or remove the grade."
        )
    node = section.entries.get("capacities")
    first = node.listed[0] if node and node.listed else None
    if first is None or not re.fullmatch(r"[0-9]+(\.0*)?", str(first.value).strip()):
        raise InputError(
            f'{(node or section).where}: market has no "schools". Add them. Or give every school that is '
            'listed the same seats, as in "capacities: 25", or "capacities: [25, +10%]" with a change.'
        )


def read_market(section: Node, reading: Reading) -> Market:
    """Reads every table as far as it can, and then raises the problems of them all."""
    if not isinstance(section.value, dict):
        raise InputError(
            f"{section.where}: market is {quoted(section.value)}. Give its schools and preferences."
        )
    tables = {name: node for name, node in section.entries.items() if name in TABLES}
    rest = {name: node.holding("") if name in tables else node for name, node in section.entries.items()}
    schools = students = preferences = priorities = lists = order = None
    with reading.gathering():
        settings = validate(MarketSettings, section.holding(rest), ("market",))
    with reading.gathering():
        if "schools" in tables:
            schools = _members(tables["schools"], "school", reading, grade_heading(section))
    ahead = {
        side: _read_ahead(tables[side.table], side, schools)
        for side in (PREFERENCES, PRIORITIES)
        if side.table in tables
    }
    with reading.gathering():
        students = _members(tables["students"], "student", reading) if "students" in tables else None
    with reading.gathering():
        if "preferences" in tables:
            preferences = ahead[PREFERENCES].ranking(schools.roster if schools else None, reading)
            if "schools" not in tables:
                schools = schools_named_in(preferences, reading)
    if schools and preferences:
        listed = [*preferences.other.values, *preferences.offered]
        schools = without_totals(schools, listed, partial(_other_names, tables, schools, students), reading)
        ratings = preferences.ratings
        roster = students.roster if students else rankings.students_of(preferences)
        lists = rankings.index_preferences(preferences, roster, schools.roster, reading)
        if students and students.roster.label == preferences.label:  # One form holds attributes and choices.
            kept = {name: one for name, one in students.columns.items() if name not in preferences.choices}
            students = replace(students, columns=kept)
        if not len(roster):
            reading.problems.append(
                f"{tables['preferences'].where}: there are no students. Give at least one."
            )
    del preferences  # Large tables are let go of one by one.
    with reading.gathering():
        if (node := tables.get("priorities")) and node.value != {}:
            priorities = ahead[PRIORITIES].ranking(schools.roster if schools else None, reading)
    if schools and lists and priorities:
        order = rankings.index_priorities(priorities, roster, schools.roster, reading)
    reading.raise_problems()
    assert schools and schools.capacity is not None and lists

    for one in (schools.roster, roster):
        one.note_lookalikes(reading)
    label = priorities.label if priorities else ""
    del priorities
    parts = Tables(roster.names, schools.roster.names, schools.capacity, lists)
    parts = by_programme(replace(parts, ratings=ratings.of(lists.rank)) if ratings else parts, schools)
    with ThreadPoolExecutor(1, "flowmatch") as thread:  # The two sides are put in order at the same time.
        ordered = order and thread.submit(Priorities.from_table, len(roster), len(schools.roster), *order)
        market = Market.from_tables(parts, unlisted=settings.unlisted, unranked=settings.unranked)
    parts = market.tables()
    if ordered:
        rankings.note_coverage(label, lists, ordered.result(), schools.roster, settings.unranked, reading)
        parts = replace(parts, priorities=priorities_by_programme(ordered.result(), schools))
    return market.remade(with_attributes(parts, students, schools, reading))


def _other_names(tables: dict[str, Node], schools: Members, students: Members | None) -> Iterator[str]:
    """All that could name a school outside the preferences. Problems are for the real reading to report."""
    for column in students.columns.values() if students else ():
        yield from (part for text in column.values for part in text.split(";"))
    if (node := tables.get("priorities")) and not isinstance(node.value, list):
        with suppress(InputError):
            yield from _ranking(node, PRIORITIES, schools.roster, Reading()).owner.values


def _open(table: Node, name: str, kind: type[F], reading: Reading) -> tuple[bytes, str, F] | None:
    """A table's bytes, its name in messages and its settings; None if it is inline."""
    if file := _file_node(table):
        spec = validate(kind, table.holding({"file": file}) if file is table else table, ("market", name))
        _refuse_idle_settings(table, name, spec)
        label = Note(spec.file, file.path().name)
        return reading.bytes_of(file.path(), limits.MAX_FILE_BYTES, file.where), label, spec
    if not isinstance(table.value, dict):
        raise InputError(
            f"{table.where}: market.{name} is {quoted(table.value)}. Give a file's name, or a mapping."
        )
    for key, node in table.entries.items():
        if isinstance(node.value, str) and node.value.lower().endswith(_SUFFIXES):
            hint = did_you_mean(key, ["file"]) or ' The key for a file is "file".'
            raise InputError(f"{node.where}: unknown key {quoted(key)} in market.{name}.{hint}")
    return None


def _refuse_idle_settings(table: Node, name: str, spec: TableFile) -> None:
    """A setting that would do nothing is a mistake."""
    side, layout = PREFERENCES if name == "preferences" else PRIORITIES, _layout(spec)
    roles = {
        "schools": ["school", "capacity"],
        "students": ["student"],
        "long": [side.owner, side.other, side.number],
        "wide": [side.owner, "choices"],
        "cell": [side.owner, "choices"],
        "matrix": [getattr(spec, "rows", "")[:-1], "choices"],
        "preflib": [],
    }[layout or name]
    has_row_each = layout != "long" and roles[:1] == ["student"]
    unused = {key for key, own in _OWN_SETTINGS.items() if layout != own}
    unused |= set() if has_row_each else {"numbered", "repeats"}
    if layout == "preflib":
        unused = set(RankingFile.model_fields) - {"file", "layout", "encoding", "columns", "categories"}
    elif has_row_each and spec.numbered:
        roles, unused = roles[1:], unused | {"repeats"}
    elif has_row_each and spec.repeats:
        roles.append("time")
    given = spec.columns.model_dump(exclude_none=True)
    idle: list[tuple[str, ...]] = [("columns", role) for role in given if role not in roles]
    idle += [(key,) for key in table.entries if key in unused]
    what = f"{layout} {name}" if layout else name
    if has_row_each and (spec.numbered or "time" in given):
        what += ' with "numbered: true"' if spec.numbered else "" if spec.repeats else ' without "repeats"'
    problems = [
        f"{table.nearest(key)[0].where}: {'.'.join(key)} means nothing for {what}. "
        + (f"The columns to name are {', '.join(roles)}." if key[0] == "columns" and roles else "Remove it.")
        for key in idle
    ]
    if problems:
        raise InputError(*problems)


def _layout(spec: TableFile) -> str | None:
    if not isinstance(spec, RankingFile):
        return None
    return spec.layout or ("preflib" if spec.file.lower().endswith(preflib.SUFFIXES) else "long")


def _members(table: Node, kind: str, reading: Reading, grade: str | None = None) -> Members:
    opened = _open(table, f"{kind}s", TableFile, reading)
    return members_in_file(*opened, kind, reading, grade) if opened else members_inline(table, kind, reading)


def _read_ahead(table: Node, side: Side, schools: Members | None) -> ReadAhead:
    """Only text is begun at once: a kernel reads it, and lets other threads run meanwhile."""
    ahead = ReadAhead(partial(_ranking, table, side))
    if schools and (file := _file_node(table)) and file.value.lower().endswith(_OF_TEXT):
        ahead.begin(schools.roster)
    return ahead


def _ranking(table: Node, side: Side, schools: Roster | None, reading: Reading) -> Ranking:
    opened = _open(table, side.table, RankingFile, reading)
    if opened is None:
        return inline_ranking(table, side, reading)
    data, label, spec = opened
    if _layout(spec) == "preflib":
        text = utf8(data, label, spec.encoding, reading).decode()
        ranking, reading.tables[side.table] = preflib.read_preflib(text, label, spec, reading)
        return ranking
    return read_ranking(data, label, spec, side, schools, reading)
