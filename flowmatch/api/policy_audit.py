"""What the district's policy asks of a matching that was made elsewhere."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from flowmatch.market.audit import Audit
from flowmatch.market.district import steps
from flowmatch.market.district.district import NONE
from flowmatch.market.market import Market
from flowmatch.mechanisms.policy.siblings import with_sibling_priority
from flowmatch.model.constraints.base import by_name, named
from flowmatch.model.model import Design
from flowmatch.notes import Note, open_note
from flowmatch.results.district_columns import SIBLING_COLUMN
from flowmatch.results.result import for_audit
from flowmatch.scenario.given_matching import GivenMatching
from flowmatch.scenario.policy_in_words import lottery_rules
from flowmatch.words import counted


def audit(market: Market, matching: Mapping[Any, Any]) -> Audit:
    """Measures a matching, given as {student: school or None}.

    Unless a run has settled them, the priorities of `sibling_placed` are those that the matching gives.
    """
    return PolicyAudit(settled(GivenMatching.of(market, matching)))


class PolicyAudit(Audit):
    """Its problems include a guarantee or a placement by hand that is not kept."""

    matching: GivenMatching

    @cached_property
    def problems(self) -> tuple[str, ...]:
        return (*super().problems, *self._broken())

    def _broken(self) -> Iterator[Note]:
        market, district, given = self.market, self.market.district, self.matching.beside.absent
        if district.student_grade is not None and district.school_grade is not None:
            grade = np.append(district.school_grade, NONE)[self.matching.school]
            if len(wrong := np.flatnonzero(self.placed & (grade != district.student_grade))):
                yield open_note("In a programme of another grade: ", named(market.students, wrong), ".")
        if district.current is not None:
            kept = self.on_list | self.stayed
            if len(lost := np.flatnonzero((district.current != NONE) & ~kept)):
                yield open_note(
                    "market.current_school guarantees the current school or a better one: not so for ",
                    named(market.students, lost),
                    ".",
                )
        held = {student: market.school_index[school] for student, school in market.preplaced.items()}
        if moved := [student for student, school in held.items() if given.get(student, school) != school]:
            yield open_note(
                "The seat that market.preplaced gives by hand is not kept for ",
                by_name(moved),
                ". The figures count it as taken, and no other seat in its place.",
            )


def settled(given: GivenMatching) -> GivenMatching:
    """The matching on the market with the priorities of `sibling_placed`, if those are still open."""
    market, district, stated = given.market, given.market.district, given.beside.siblings
    if (step := district.sibling_step) is None:
        return given
    if stated is None:
        market = with_sibling_priority(market, given.school)
    else:
        order, district = steps.favour(market.priorities, district, step, *stated)
        market = market.with_district(replace(district, sibling_step=None, settled_step=step), order)
    return GivenMatching(market, given.school, given.beside)


def before_late_places(given: GivenMatching, design: Design) -> tuple[GivenMatching, dict[str, Any]]:
    """A result's figures come before `place_unassigned`. So do an audit's, if those places are sound."""
    market, district, marked = given.market, given.market.district, given.beside.late
    if marked is None or not design.place_unassigned:
        return given, {}
    late = np.flatnonzero(marked & (given.school != market.nowhere))
    school = given.school[late]
    fits = given.load[school] <= market.capacity[school]
    if district.student_grade is not None and district.school_grade is not None:
        fits &= district.student_grade[late] == district.school_grade[school]
    before = given.school.copy()
    before[late[fits]] = market.nowhere
    placed = {market.students[one]: market.schools[given.school[one]] for one in late[fits].tolist()}
    return GivenMatching(market, before, given.beside), {"placed_afterwards": placed}


def audit_notes(given: GivenMatching, design: Design, details: Mapping[str, Any]) -> Iterator[Note]:
    """How the policy was applied to the matching."""
    market, beside = given.market, given.beside
    if market.district.sibling_order and beside.siblings is None:
        yield open_note("The priorities of sibling_placed are those that this matching's placements give.")
    elif market.district.sibling_order:
        yield open_note(
            f"The priorities of sibling_placed are those of the run that wrote the column {SIBLING_COLUMN}. "
            "Remove that column to take them from this matching's own placements."
        )
    if seated := sum(
        beside.absent.get(one, market.nowhere) != market.nowhere
        for one in (*market.district.withdrawn, *market.district.declined)
    ):
        yield open_note(
            f"{counted(seated, 'withdrawn student has', 'withdrawn students have')} a seat in this matching. "
            "Such a seat counts as empty."
        )
    if unseen := sum(one not in beside.absent for one in market.district.preplaced):
        yield open_note(
            f"The matching leaves out {counted(unseen, 'student')} placed by hand. They keep their seats."
        )
    if lottery_rules(design.lottery, market) and for_audit(design, market).lottery is None:
        yield open_note("A matching made elsewhere had no part in this draw, so model.lottery is set aside.")
    if late := details.get("placed_afterwards"):
        yield open_note(f"Marked as placed afterwards, and so counted as unassigned: {len(late):,}.")
