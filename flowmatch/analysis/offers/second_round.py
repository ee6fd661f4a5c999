"""A further round: some students decline, and their seats go down the waiting lists."""

import time
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from flowmatch.analysis.offers.chains import fill_seats
from flowmatch.analysis.offers.queues import Queues, audit_of, refuse_unfit
from flowmatch.arrays import Bools, Ints
from flowmatch.errors import InputError, SolverError, dotted
from flowmatch.market.audit import Audit
from flowmatch.market.district.standing import decline
from flowmatch.market.market import Market
from flowmatch.market.matching import Matching
from flowmatch.mechanisms.policy.leftover_seats import place_afterwards
from flowmatch.model.constraints.outcomes import NoWorseThan
from flowmatch.model.constraints.seats import ExtraSeats
from flowmatch.model.mechanism import Mechanism, seats_to_place
from flowmatch.model.problem import Problem, Solution
from flowmatch.model.violations import MEASURES, Measure, violation_count
from flowmatch.notes import Note, guarded, open_note
from flowmatch.optimize.result_details import on_own_stability
from flowmatch.results.result import Result, for_audit
from flowmatch.results.tables import added_seats


def next_round(earlier: Result, declined: Iterable[str]) -> Result:
    """The result once these students have left. Any who took no part in `earlier` are passed over."""
    began, leaving = time.monotonic(), frozenset(declined)
    audit_of(earlier)
    refuse_unfit(earlier.market, earlier.model)
    given, queues = decline(earlier.given_market, leaving), Queues(earlier, leaving)
    goes = np.array([student in leaving for student in earlier.market.students])
    before, school = queues.offers.matching.school[~goes], fill_seats(queues, np.flatnonzero(goes))[~goes]

    details = _added_seats(earlier, queues.capacity, school)
    result = Result(
        status="computed",
        market=given.with_seats(added_seats(details)),
        model=earlier.model,
        seed=earlier.seed,
        solver="native",
        route="reassign",
        details=details,
        first_round=earlier.first_round or earlier,
    )
    problem, notes = _problem(result), list[str](queues.notes)
    was_late = audit_of(earlier).matching.school[~goes] != before
    is_late = was_late & (school == before)
    if problem and problem.design.place_unassigned:
        for student, seat in place_afterwards(Solution.at(problem, school)):
            school[student], is_late[student] = seat, True
    audit = Audit(Matching(result.market, np.where(is_late, given.nowhere, school)))
    if audit.problems and not audit_of(earlier).problems:
        raise SolverError(f"The second round failed the audit, and is withheld. {' '.join(audit.problems)}")
    notes += [open_note("Warning: as in the first round, ", one) for one in audit.problems]

    details = {
        "round": earlier.details.get("round", 1) + 1,
        "moved": _moved(given, before, school, was_late),
    } | details
    if queues.reserves:
        details["counted_before_moves"] = _passed_over_before(queues, goes)
    solution = Solution.at(problem, audit.matching.school) if problem else None
    if solution:
        notes += _broken_rules(solution, np.where(was_late, given.nowhere, before))
        for more, told in _remarks(solution):
            details |= {_twin_key(earlier) if key == "extra_seats" else key: more[key] for key in more}
            notes += told
    if earlier.model.place_unassigned:
        late = np.flatnonzero(is_late).tolist()
        details["placed_afterwards"] = {given.students[one]: given.schools[school[one]] for one in late}
        told_late = f"Placed afterwards in remaining seats, and counted as unassigned: {len(late):,}."
        notes += [open_note(told_late)] * bool(late)
    return replace(
        result,
        audit=audit,
        details=details,
        notes=tuple(notes),
        seconds=time.monotonic() - began,
        _known_counts=solution.passed_over if solution else None,
    )


def _twin_key(result: Result) -> str:
    return "twin_seats" if seats_to_place(result.model) else "extra_seats"


def _added_seats(earlier: Result, capacity: Ints, school: Ints) -> dict[str, Any]:
    """Extra seats stay where they were put. Those of twins are counted anew."""
    details = {key: earlier.details[key] for key in ("extra_seats",) if key in earlier.details}
    if dict(earlier.model).get("twins"):
        above = np.bincount(school, minlength=len(capacity) + 1)[:-1] - capacity
        names = earlier.market.schools
        details[_twin_key(earlier)] = {names[at]: int(above[at]) for at in np.flatnonzero(above > 0)}
    return details


def _problem(result: Result) -> Problem | None:
    """What the new matching is judged by; None if the audit says all that there is to say."""
    market, design = result.as_run
    if result.made_elsewhere:
        design = for_audit(design, market)
    is_plain = not (design.lottery or design.rules() or design.place_unassigned)
    return None if is_plain else Problem.of(market, design, result.seed)


def _moved(market: Market, before: Ints, after: Ints, was_late: Bools) -> dict[str, dict[str, Any]]:
    names = (*market.schools, None)
    return {
        market.students[one]: {"from": names[before[one]], "to": names[after[one]]}
        | ({"from_placed_afterwards": True} if was_late[one] else {})
        for one in np.flatnonzero(before != after).tolist()
    }


def _passed_over_before(queues: Queues, goes: Bools) -> dict[Measure, int]:
    """Each in the class of seats that they had. A new deal would put outsiders in vacated reserves."""
    students = queues.seats.violators(np.where(goes, queues.seats.options.unassigned, queues.held))
    return {measure: violation_count(students[~goes[students]], measure) for measure in MEASURES}


def _remarks(solution: Solution) -> list[tuple[dict[str, Any], list[str]]]:
    rules = solution.problem.constraints
    found = [rule.remarks(solution) for rule in rules if not isinstance(rule, ExtraSeats)]
    if isinstance(solution.problem.design, Mechanism) and any(rule.is_listed for rule in rules):
        found.append(on_own_stability(solution))
    return found


def _broken_rules(solution: Solution, before: Ints) -> list[Note]:
    """A warning for each rule that was lost as students left. One that the moves would break is refused."""
    notes = []
    for rule in solution.problem.constraints:
        # Nobody moves down, and no seat is added, so these two hold as they did.
        if isinstance(rule, NoWorseThan | ExtraSeats) or not (fault := rule.check(solution)):
            continue
        key = dotted(rule.path[:3])
        if not rule.check(Solution.at(solution.problem, before)):
            raise InputError(
                f"To fill the free seats from the waiting lists would break {key}. {fault} Loosen it, or "
                "solve again with market.withdrawn, and with no_worse_than naming the first round's table.",
                key=rule.path,
            )
        opening = (
            f"Warning: {key} does not hold without those who declined, and the waiting lists do not mend it. "
        )
        notes.append(open_note(opening, guarded(fault, "")))
    return notes
