"""The sheets of schools, groups and students, for one matching or for several of one market."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from flowmatch.market.groups import Groups, natural_groups
from flowmatch.outcomes.divisions import is_grade
from flowmatch.report.grids import district_metrics
from flowmatch.report.workbook.headings import headed, heading, stacked
from flowmatch.report.workbook.parts import Column, Heading, Sheet
from flowmatch.results.result import Result, result_table
from flowmatch.results.tables import Columns

NO_PLACE = "No place"
#: A school's mix is given for as many attributes as fit in this many columns.
_MOST_MIXED = 24
_SCHOOL_ORDER = (
    *("school", "building", "grade", "closed", "table_capacity", "guarantee_seats", "extra_seats"),
    *("twin_seats", "preplaced", "capacity", "load", "placed_afterwards", "empty_seats"),
)
#: The marks of the table of assignments, which the column of choices tells in words.
_MARKS = {"stayed": "Stayed", "placed_afterwards": "Placed afterwards", "preplaced": "Placed by hand"}


def matching_sheets(results: Mapping[str, Result], by: Sequence[str]) -> list[Sheet]:
    """The three sheets, of those results that have a matching. `by` names the attributes to group by."""
    results = {name: result for name, result in results.items() if result.audit}
    if not results:
        return []
    market, count = next(iter(results.values())).market, len(results)
    divisions = [Groups.of(market, name) for name in by] or natural_groups(market)
    fits = np.cumsum([len(groups.labels) for groups in divisions]) <= _MOST_MIXED
    mixed, several = divisions[: fits.sum()], count > 1
    every = divisions
    if (grade := market.district.student_grade) is not None:
        kinds = len(np.unique(grade))
        if not any(len(one.labels) == kinds and (kinds == 1 or is_grade(market, one)) for one in divisions):
            every = [Groups("Grade", list(market.district.grades), grade), *divisions]
    per_school = 12 + sum(len(groups.labels) for groups in mixed)
    per_student = 1 + len(every) + (2 * count if several else 5)
    return [
        Sheet("Schools", count * market.nowhere * per_school, lambda: _schools(results, mixed), 1 + several),
        Sheet(
            "Groups",
            count * 12 * (1 + sum(len(groups.labels) for groups in every)),
            lambda: headed(stacked({name: _groups(one, every) for name, one in results.items()}, "matching")),
            2 + several,
        ),
        Sheet("Students", len(market.students) * per_student, lambda: _students(results, every)),
    ]


def _schools(results: Mapping[str, Result], divisions: Sequence[Groups]) -> list[Column]:
    tables, own = {}, {}
    for name, result in results.items():
        assert result.matching is not None
        table = result_table(result, "schools")
        table = {key: table[key] for key in _SCHOOL_ORDER if key in table} | table
        for number, groups in enumerate(divisions):
            size = len(groups.labels)
            cell = result.matching.school.astype(np.int64) * size + groups.code
            counts = np.bincount(cell, minlength=(result.market.nowhere + 1) * size).reshape(-1, size)[:-1]
            for at, label in enumerate(groups.labels):
                table[key := f"mix {number} {at}"] = counts[:, at]
                own[key] = Heading(f"Placed with {groups.attribute}: {label or '(none)'}")
        tables[name] = table
    return headed(stacked(tables, "matching"), own)


def _groups(result: Result, divisions: Sequence[Groups]) -> Columns:
    assert result.audit
    market, rows = result.market, list[dict[str, Any]]()
    keys = "students", "unassigned", "first_choices", "mean_rank", *district_metrics(market)
    keys += "preference_index", "violated_students"
    everyone = Groups("", ["All students"], np.zeros(len(market.students), np.int64))
    for groups in (everyone, *divisions):
        summary = groups.summary(result.audit)
        # Grades cannot mix, so they are no groups to measure segregation by.
        by_grade = is_grade(market, groups)
        rows += [
            {"attribute": groups.attribute, "group": label or "(none)"}
            | {key: figures[key] for key in keys}
            | {"segregation": None if by_grade else summary["segregation"]}
            for label, figures in summary["groups"].items()
        ]
    return {key: [row[key] for row in rows] for key in rows[0]}


def _students(results: Mapping[str, Result], divisions: Sequence[Groups]) -> list[Column]:
    """Those placed by hand come after the others, and those who have left last. Neither are in any group."""
    market = next(iter(results.values())).market
    gone = dict.fromkeys(market.district.withdrawn, "Withdrawn") | dict.fromkeys(
        market.district.declined, "Declined"
    )
    students = [*market.students, *market.preplaced, *gone]
    columns = [Column(heading("student"), students)]
    for groups in divisions:
        labels = np.array([label or None for label in groups.labels], object)[groups.code].tolist()
        columns.append(Column(Heading(groups.attribute), labels))
    for name, result in results.items():
        table = result_table(result, "assignment")
        outcome = {
            "school": list(table["school"]),
            "rank": [*_choices(table), *gone.values()],
        }
        if len(results) > 1:
            columns += [
                Column(Heading(f"{name}: {heading(key).text.lower()}"), outcome[key]) for key in outcome
            ]
            continue
        columns += [Column(heading(key), cells) for key, cells in outcome.items()]
        told = {"student", "on_list", *outcome, *_MARKS}
        columns += headed({key: cells for key, cells in table.items() if key not in told})
    return columns


def _choices(table: Columns) -> list[Any]:
    choice = np.array(table["rank"], object)
    choice[~np.array(table["on_list"], bool)] = "Not listed"
    choice[np.equal(np.array(table["school"], object), np.array(None))] = NO_PLACE
    for key, words in _MARKS.items():
        if key in table:
            choice[np.array(table[key], bool)] = words
    return list(choice)
