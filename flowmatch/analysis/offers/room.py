"""How much room is left under each limit, as students leave and move.

Every limit is a *row* whose slack should not fall below 0: the seats of a class, those of a school, and each
side of a quota, a shared capacity or a least enrolment. A row that is short already may not get shorter.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from flowmatch.analysis.offers.queues import Queues
from flowmatch.arrays import Ints
from flowmatch.model.constraints import Constraint
from flowmatch.model.constraints.count_rule import CountRule
from flowmatch.model.constraints.enrolment import Quota

#: What a move does to the slack of each row.
Change = dict[int, int]


class _Term(NamedTuple):
    """What a student who takes a seat adds to a row's slack."""

    row: int
    of_member: int
    of_other: int = 0
    members: list[bool] | None = None  # By student; None for all.


class Room:
    """Its first rows are the classes of seats, and the next are the schools."""

    def __init__(self, queues: Queues) -> None:
        seats, market, load = queues.seats, queues.market, queues.offers.matching.load
        classes = len(seats.kind)
        held = np.bincount(seats.options.school[queues.held], minlength=classes + 1)[:-1]
        self.slack: list[int] = [*(seats.ceiling - held).tolist(), *(queues.capacity - load).tolist()]
        #: The rule of each row that is not one of seats.
        self.rule: dict[int, Constraint] = {}
        #: The rows that any seat which comes free at a school gives room in.
        self.of_seats = set(range(len(self.slack)))
        by_school = [[_Term(classes + school, -1)] for school in range(market.nowhere)]
        for rule in queues.design.rules():
            if isinstance(rule, CountRule):
                for school, term in self._rows(queues, rule):
                    by_school[school].append(term)
        schools = enumerate(seats.school[:-1].tolist())
        self._terms = [*([_Term(seat, -1), *by_school[school]] for seat, school in schools), []]

    def _rows(self, queues: Queues, rule: CountRule) -> Iterator[tuple[int, _Term]]:
        """Each row is a * count + b * enrolled + c >= 0, for the students counted and for all."""
        market, matching = queues.market, queues.offers.matching
        places, members, (lower, upper) = rule.places(market), rule.members(market), rule.seats(market)
        count, enrolled = rule.counts(market, matching.school, matching.load), places.total(matching.load)
        sides: list[tuple[Ints, Ints, Ints]] = [
            (-1 * (upper < len(market.students)), 0 * upper, upper),
            (1 * (lower > 0), 0 * lower, -lower),
            *((a, b, 0 * a) for a, b in (rule.shares(market) if isinstance(rule, Quota) else ())),
        ]
        listed, schools = None if members is None else members.tolist(), places.members()
        for a, b, c in sides:
            for group in np.flatnonzero(a).tolist():
                term = _Term(len(self.slack), int(a[group] + b[group]), int(b[group]), listed)
                self.slack.append(int(a[group] * count[group] + b[group] * enrolled[group] + c[group]))
                self.rule[term.row] = rule
                if members is None and term.of_member < 0:
                    self.of_seats.add(term.row)
                yield from ((school, term) for school in schools[group].tolist())

    def change(self, student: int, source: int, target: int) -> Change:
        """For a move from one class of seats to another. Either may be nowhere."""
        change: Change = {}
        for sign, seat in ((1, target), (-1, source)):
            for row, of_member, of_other, members in self._terms[seat]:
                weight = of_member if members is None or members[student] else of_other
                change[row] = change.get(row, 0) + sign * weight
        return change

    def blocking(self, change: Change) -> list[int]:
        """The rows that have no room for a move."""
        slack = self.slack
        return [row for row, step in change.items() if step < 0 and slack[row] + step < 0]
