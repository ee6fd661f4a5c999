"""What becomes of a matching that the search has met: it is tidied, checked against the rules, and counted.

A tree closes a branch once its last matching has been looked at, so this check must pass every matching
that the rules themselves pass.
"""

import numpy as np

from flowmatch.arrays import Ints
from flowmatch.jit import compiled, lean
from flowmatch.search.part import ANY_WASTE, NO_WASTE, Part, Piece, Rules, first_class

#: A choice of a part, and its violations.
Found = tuple[Ints, int]

_BROKEN = -1


def admit(piece: Piece, choice: Ints, pairs: bool) -> list[Found]:
    """The choice with its wanted seats filled and, if that might harm, as it is; if they keep the rules."""
    filled, plain = choice.astype(np.int32), choice.astype(np.int32)
    compiled(_fill_seats)(piece.part, filled)
    tried = [filled] if piece.may_fill_seats or (filled == plain).all() else [filled, plain]
    found = [(one, compiled(_judge)(piece.part, one, pairs)) for one in tried]
    return [(one, violations) for one, violations in found if violations != _BROKEN]


def _fill_seats(part: Part, choice: Ints) -> None:
    """Gives each wanted empty seat to its claimant of highest priority, unless they are barred from it.

    No such move violates anyone. Students only move up, so each school reads its applicants once.
    """
    schools = len(part.seats)
    load = _loads(part, choice)
    cursor = part.school_start[:-1].copy()
    for first in range(schools):
        school = first
        while school < schools:
            if load[school] < part.seats[school] and cursor[school] < part.school_start[school + 1]:
                option = part.applicants[cursor[school]]
                cursor[school] += 1
                own = choice[part.student[option]]
                if part.tier_end[option] <= own and not part.rules.allowed[option]:
                    cursor[school] = part.school_start[school + 1]
                elif part.tier_end[option] <= own:
                    choice[part.student[option]] = option
                    load[school] += 1
                    load[part.school[own]] -= 1
                    school = part.school[own] if part.school[own] < first else first
            elif school == first:
                break
            else:
                school = first


def _judge(part: Part, choice: Ints, pairs: bool) -> int:
    """Deals each school's classes of seats, and gives the violations; or _BROKEN."""
    if part.rules.has_classes:
        _deal(part, choice)
    load = _loads(part, choice)
    if not (_fits(part, load) and _keeps_rows(part.rules, choice) and _keeps_placements(part, choice)):
        return _BROKEN
    return _violations(part, choice, load, pairs)


def _loads(part: Part, choice: Ints) -> Ints:
    load = np.zeros(len(part.seats) + 1, np.int64)
    for option in choice:
        load[part.school[option]] += 1
    return load


def _deal(part: Part, choice: Ints) -> None:
    """Deferred acceptance within each real school. Those whom its last class cannot hold stay there."""
    same_end = part.rules.same_end
    for student in range(len(choice)):
        choice[student] = first_class(part, choice[student])
    moved = True
    while moved:
        moved = False
        for school in range(len(part.seats)):
            free = part.seats[school] + part.rules.room[school]
            for option in part.applicants[part.school_start[school] : part.school_start[school + 1]]:
                if choice[part.student[option]] == option:
                    free -= 1
                    if free < 0 and option + 1 < same_end[option]:
                        choice[part.student[option]], moved = option + 1, True


def _fits(part: Part, load: Ints) -> bool:
    added = np.maximum(load[:-1] - part.seats, 0)
    return bool((added <= part.rules.room).all() and added.sum() <= part.rules.extra_seats)


@lean
def shortfall(rules: Rules, row: int, total: int) -> int:
    """How far a row's total is from one that the row allows."""
    off = max(rules.lower[row] - total, total - rules.upper[row], 0)
    return min(off, total) if rules.or_none[row] else off


def _keeps_rows(rules: Rules, choice: Ints) -> bool:
    total = np.zeros(len(rules.lower), np.int64)
    for option in choice:
        for term in range(rules.term_start[option], rules.term_start[option + 1]):
            total[rules.row[term]] += rules.weight[term]
    off = 0
    for row in range(len(total)):
        off += shortfall(rules, row, total[row])
    return off == 0


@lean
def _keeps_placements(part: Part, choice: Ints) -> bool:
    rules = part.rules
    for student in range(len(choice)):
        option, kin = choice[student], rules.kin[student]
        mate = rules.mate[option]
        if not rules.allowed[option] or (
            kin != student and not 0 <= mate <= choice[kin] < rules.same_end[mate]
        ):
            return False
    return True


@lean
def is_wasteful(part: Part, school: int, load: int) -> bool:
    """Whether the rules forbid that anyone wants a school with this load."""
    waste = part.rules.waste
    return waste != ANY_WASTE and load < part.seats[school] and (waste == NO_WASTE or load > 0)


def _violations(part: Part, choice: Ints, load: Ints, pairs: bool) -> int:
    cutoff = np.zeros(len(load), np.int64)
    for option in choice:
        cutoff[part.school[option]] = max(cutoff[part.school[option]], part.level[option])
    total = 0
    for student in range(len(choice)):
        faults = counted_to = 0
        for option in range(part.start[student], choice[student]):
            school = part.school[option]
            if part.tier_end[option] <= choice[student] and is_wasteful(part, school, load[school]):
                return _BROKEN
            if (
                counted_to <= option
                and part.tier_end[option] <= choice[student]
                and part.level[option] < cutoff[school]
            ):
                faults, counted_to = faults + 1, part.rules.same_end[option]
        if faults and part.rules.protected[student]:
            return _BROKEN
        total += faults if pairs else min(faults, 1)
    return total
