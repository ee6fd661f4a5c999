"""A schools' table with a row for each school and grade, where lists name the school alone."""

from dataclasses import replace

import numpy as np

from flowmatch.arrays import Ints
from flowmatch.market.build import Tables, as_text
from flowmatch.market.district.district import SEPARATOR, District
from flowmatch.market.priorities import Priorities
from flowmatch.scenario.document import Node
from flowmatch.scenario.market.rosters import Members


def grade_heading(section: Node) -> str | None:
    """The schools' column that `market.grade` names."""
    node = section.entries.get("grade")
    node = node and (node.child("column") or node)
    return as_text(node.listed[-1].value) if node and node.listed else None


def by_programme(tables: Tables, schools: Members) -> Tables:
    """Makes each row a school of the market. Lists point at a school's first row until grades are applied."""
    if schools.programmes is None:
        return tables
    row_school, grades = schools.programmes
    listed_as = tuple(tables.schools[school] for school in row_school.tolist())
    student, school, rank = tables.preferences
    return replace(
        tables,
        schools=[SEPARATOR.join(parts) for parts in zip(listed_as, grades.texts(), strict=True)],
        preferences=(student, _first_rows(schools)[school], rank),
        district=District(listed_as=listed_as),
    )


def priorities_by_programme(order: Priorities, schools: Members) -> Priorities:
    """Priorities point at a school's first row too."""
    if schools.programmes is None:
        return order
    return Priorities(
        len(schools.owners), order.common, order.student, _first_rows(schools)[order.school], order.key
    )


def _first_rows(schools: Members) -> Ints:
    return np.unique(schools.owners, return_index=True)[1].astype(np.int32)
