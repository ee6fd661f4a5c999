"""Guesses which of a user's tables is which, and its shape, from its contents first and its words second."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from flowmatch import limits
from flowmatch.arrays import Floats, firsts, order_by
from flowmatch.errors import InputError
from flowmatch.scenario.reading import Reading
from flowmatch.scenario.schema import TableFile
from flowmatch.scenario.tables import binary, preflib
from flowmatch.scenario.tables.column import Column
from flowmatch.scenario.tables.identifiers import loose
from flowmatch.scenario.tables.layouts import choice_number
from flowmatch.scenario.tables.numbers import rough_numbers
from flowmatch.scenario.tables.table import Table, below_header, fold, read_table

_WORDS = {
    "school": "school|program|project|college|campus|site|schul|cole|escuela|escola|hospital|course",
    "student": "student|pupil|applicant|child|kid|alumn|estudiant|sch.ler|l.ve|resident|candidat",
    "capacity": "capaci|kapazit|seat|place|pl.tze|plaza|vacan|cupo|quota|slot|size|max|^pan$",
    "rank": "rank|pref|choice|wahl|wunsch|v(oe|œ)u|opci|option",
    "priority": "prior|tier|lottery|score|point|merit",
    "high": "score|point|rating|utility|merit|grade",
}
_LAYOUTS = {
    "long": "a row for each pair; or wide (a row for each list), or matrix",
    "wide": "a row for each list, best first; or long, or matrix",
    "matrix": "a cell for each pair of a student and a school; or long, or wide",
}


@dataclass
class Guess:
    """The settings for one table, each with a remark, and some values of each column that was chosen."""

    path: Path
    settings: dict[str, tuple[Any, str]] = field(default_factory=dict)
    columns: dict[str, Any] = field(default_factory=dict)
    samples: dict[str, list[str]] = field(default_factory=dict)
    #: How much more it looks like preferences than like priorities.
    leaning: float = 0.0


def _says(text: str, meaning: str) -> bool:
    return bool(re.search(_WORDS[meaning], fold(text)))


@dataclass(eq=False)
class _Sheet:
    path: Path
    name: str | None
    table: Table

    @cached_property
    def used(self) -> list[int]:
        return [at for at, column in enumerate(self.table.columns) if any(column.values)]

    @cached_property
    def values(self) -> list[list[str]]:
        return [[loose(text) for text in column.values] for column in self.table.columns]

    @cached_property
    def numbers(self) -> dict[int, Floats]:
        """The columns that are nearly all numbers."""
        found = {at: rough_numbers(self.table.columns[at]) for at in self.used}
        filled = {at: self.table.columns[at].filled for at in self.used}
        return {at: one for at, one in found.items() if np.isnan(one[filled[at]]).mean() < 0.2}

    def says(self, at: int, meaning: str) -> bool:
        return _says(self.table.headings[at], meaning)

    def called(self, meaning: str) -> bool:
        return _says(self.name or self.path.stem, meaning)

    def is_key(self, at: int) -> bool:
        return len(self.table.columns[at].raw) > 0.9 * len(self.table)

    def share_in(self, at: int, names: set[str]) -> float:
        column = self.table.columns[at]
        return float(
            np.array([text in names for text in self.values[at]])[column.codes][column.filled].mean()
        )

    def guess(self, layout: str | None = None, **columns: int) -> Guess:
        guess = Guess(self.path)
        if self.name:
            guess.settings["sheet"] = self.name, "of the workbook"
        if self.table.header_row > 1 or layout == "wide":
            guess.settings["header_row"] = (
                self.table.header_row,
                "the row of the headings; 0 if there is none",
            )
        if layout:
            guess.settings["layout"] = layout, _LAYOUTS[layout]
            guess.leaning = self.called("rank") + self.called("student") - self.called("school")
            guess.leaning = (guess.leaning - 2 * self.called("priority")) / 4
        for role, at in columns.items():
            if self.table.headings[at]:
                guess.columns[role] = self.table.headings[at]
                guess.samples[role] = [text for text in self.table.columns[at].values if text][:3]
        return guess


def guess_tables(paths: Sequence[Path]) -> tuple[dict[str, Guess], list[str]]:
    """The guess for each table of a scenario, and the labels of the tables that found no part."""
    reading, sheets, rankings = Reading(), [], []
    for path in dict.fromkeys(paths):
        with reading.gathering():
            data = reading.bytes_of(path, limits.MAX_FILE_BYTES)
            if path.suffix.lower() in preflib.SUFFIXES:
                rankings.append(
                    Guess(path, {"layout": ("preflib", "voters are students, numbered from 1")}, leaning=9)
                )
            else:
                sheets += _sheets(path, data, reading)
    reading.raise_problems()
    home, key, seats = _find_schools(sheets)
    guesses = {"schools": home.guess(school=key, capacity=seats)}
    schools, others = set(home.values[key]) - {""}, [sheet for sheet in sheets if sheet is not home]
    for sheet in others:
        found = _as_matrix(sheet, schools) or _as_wide(sheet, schools) or _as_long(sheet, schools)
        rankings += found
        spare = len(sheet.used) - 1 - sum(len(one.columns.get("choices", sheet.used)) for one in found)
        student = max(sheet.used, key=lambda at: (sheet.is_key(at), sheet.says(at, "student")))
        if sheet.is_key(student) and (not found or (spare > 0 and "students" not in guesses)):
            guesses["students"] = sheet.guess(student=student)
    rankings.sort(key=lambda one: -one.leaning)
    if not rankings or rankings[0].leaning <= -9:
        raise InputError(
            f"None of these tables looks like preferences for the schools in {home.table.label}. Add the one "
            "with the students' choices, and check that it names the schools in the same way."
        )
    guesses["preferences"] = _named_for(rankings[0], "rank")
    if len(rankings) > 1 and rankings[-1].leaning < 9:
        guesses["priorities"] = _named_for(rankings[-1], "priority")
    taken = {(one.path, one.settings.get("sheet", [None])[0]) for one in guesses.values()}
    return guesses, [sheet.table.label for sheet in others if (sheet.path, sheet.name) not in taken]


def _named_for(guess: Guess, number: str) -> Guess:
    guess.columns = {number if role == "number" else role: one for role, one in guess.columns.items()}
    guess.samples[number] = guess.samples.get("number", [])
    return guess


def _sheets(path: Path, data: bytes, reading: Reading) -> list[_Sheet]:
    label = str(path)
    if not binary.is_workbook(data):
        found = [_Sheet(path, None, read_table(data, label, TableFile(file=label), "table", reading))]
    else:
        found = [
            _Sheet(path, name, below_header(grid, f"{label}, sheet {name}", None, (), reading))
            for name, grid in binary.read_sheets(data, label, None, "", reading).items()
        ]
    return [sheet for sheet in found if len(sheet.table)]


def _find_schools(sheets: list[_Sheet]) -> tuple[_Sheet, int, int]:
    """A short table with a count beside each identifier, whose identifiers the other tables use."""
    options = []
    for sheet in sheets:
        elsewhere = [set(one) for other in sheets if other is not sheet for one in other.values]
        elsewhere += [set(map(loose, other.table.headings)) for other in sheets if other is not sheet]
        for key in filter(sheet.is_key, sheet.used[:20]):
            names = set(sheet.values[key])
            known = max((len(names & one) / len(names | one) for one in elsewhere), default=0)
            for seats, numbers in sheet.numbers.items():
                if seats != key and not np.nansum(numbers % 1):
                    words = (
                        3 * sheet.says(seats, "capacity")
                        + sheet.says(key, "school")
                        - sheet.says(key, "student")
                    )
                    words += sheet.called("school") + sheet.called("capacity") - sheet.says(key, "capacity")
                    options.append(
                        ((words + 2 * known, -len(sheet.table), -key, -seats), (sheet, key, seats))
                    )
    best = max(options, key=lambda option: option[0], default=None)
    if best is None or best[0][0] <= 0 or (len(sheets) > 1 and best[0][0] < 1):
        raise InputError(
            "None of these tables looks like a list of schools with their capacities. Add one with the "
            "columns school and capacity, or run `flowmatch init` alone for tables to fill in."
        )
    return best[1]


def _as_matrix(sheet: _Sheet, schools: set[str]) -> list[Guess]:
    key, *cells = sheet.used
    if len(cells) < min(2, len(schools)) or not sheet.is_key(key) or set(cells) - set(sheet.numbers):
        return []
    headings = [sheet.table.headings[at] for at in cells]
    across = np.mean([loose(heading) in schools for heading in headings]) > 0.8
    if across and len(cells) < len(schools) and all(sheet.share_in(at, schools) == 1 for at in cells):
        return []  # Choices 1, 2, 3 among schools that are numbered too.
    down = (
        not across
        and len(cells) > 2
        and sheet.share_in(key, schools) > 0.8
        and not sheet.says(key, "student")
    )
    if not (across or (down and not any(_says(one, "rank") or one == "1" for one in headings[:1]))):
        return []
    guess, numbers = sheet.guess("matrix"), np.column_stack([sheet.numbers[at] for at in cells])
    scores = bool(np.nansum(numbers % 1)) or sheet.called("high")
    guess.settings["rows"] = "students" if across else "schools", "whom each row stands for"
    guess.settings["best"] = "high" if scores else "low", "low for ranks, high for scores"
    if (numbers == 0).sum() > len(numbers):
        guess.settings["skip"] = 0, "cells that mean not listed; remove this if 0 is a real value"
    guess.leaning += 0.1 if across else -0.5
    return [guess]


def _as_wide(sheet: _Sheet, schools: set[str]) -> list[Guess]:
    keys = [at for at in sheet.used if sheet.is_key(at)]
    if not keys:
        return []
    key, headings = max(keys, key=lambda at: sheet.says(at, "student") and at < 3), sheet.table.headings
    if not sheet.says(key, "student") and sheet.share_in(key, schools) == 1 and len(sheet.used) > 2:
        lists = all(not headings[at] or choice_number(headings[at]) for at in sheet.used[1:])
        if lists and key == sheet.used[0] and (sheet.says(key, "school") or sheet.called("priority")):
            guess = sheet.guess("wide", school=key)
            guess.leaning = -9
            return [guess]
    choices = [at for at in sheet.used if at != key and sheet.share_in(at, schools) > 0.6]
    worded = [
        at for at in choices if sheet.says(at, "rank") or choice_number(headings[at]) or not headings[at]
    ]
    if len(sheet.used) == 3 and len(choices) < 2 and len(set(sheet.numbers) - {key, *choices}) == 1:
        return []  # A long table in which nearly everyone lists one school.
    if not worded and not (len(choices) == len(sheet.used) - 1 > 1 or (choices and sheet.called("rank"))):
        return []
    guess, choices = sheet.guess("wide", student=key), worded or choices
    if choices != [at for at in sheet.used if at > key]:
        if all(choice_number(headings[at]) for at in choices):
            choices.sort(key=lambda at: (choice_number(headings[at]) or ("", 0))[1])
        guess.columns["choices"] = [headings[at] for at in choices]
    guess.leaning = 9
    return [guess]


def _as_long(sheet: _Sheet, schools: set[str]) -> list[Guess]:
    columns = sheet.table.columns

    def size(at: int) -> int:
        return len(columns[at].raw)

    fits = [at for at in sheet.used if sheet.share_in(at, schools) > 0.6]
    if not fits or len(sheet.used) < 3:
        return []
    school = max(
        fits,
        key=lambda at: (
            sheet.says(at, "school") and not sheet.says(at, "rank"),
            at not in sheet.numbers,
            size(at),
        ),
    )
    rest = [at for at in sheet.used if at != school]

    def numeric_word(at: int) -> bool:
        return sheet.says(at, "rank") or sheet.says(at, "priority")

    student = max(
        rest,
        key=lambda at: (
            not numeric_word(at),
            sheet.says(at, "student"),
            _pairs(columns[at], columns[school]),
            -at,
        ),
    )
    numbers = [at for at in rest if at != student and at in sheet.numbers]
    if sheet.is_key(student) and not (
        sheet.called("rank") or sheet.called("priority") or any(sheet.says(at, "rank") for at in numbers)
    ):
        return []
    guesses = []
    for at in numbers:
        guess = sheet.guess("long", student=student, school=school, number=at)
        high = sheet.says(at, "high")
        guess.settings["best"] = "high" if high else "low", "low for ranks, high for scores"
        counts = _counts_up(columns[student], sheet.numbers[at]) - _counts_up(
            columns[school], sheet.numbers[at]
        )
        guess.leaning += 2 * counts + (sheet.says(at, "rank") - sheet.says(at, "priority")) / 2
        if numeric_word(at) or counts or len(numbers) == 1:
            guesses.append(guess)
    return guesses


def _pairs(first: Column, second: Column) -> int:
    return len(np.unique(first.codes.astype(np.int64) * len(second.raw) + second.codes))


def _counts_up(group: Column, numbers: Floats) -> float:
    """The share of rows that fit 1, 2, 3, ... within their group."""
    order = order_by(group.codes, numbers)
    first, sorted_numbers = firsts(group.codes[order]), numbers[order]
    return float(np.where(first, sorted_numbers == 1, np.diff(sorted_numbers, prepend=0) == 1).mean())
