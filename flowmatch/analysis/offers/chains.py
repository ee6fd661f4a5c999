"""Vacancy chains: a free seat goes to the head of its queue, whose own seat comes free in turn.

Of all the moves that have room, the one of highest priority is always made next. Without floors or shared
limits the order makes no difference to the end (Blum, Roth and Rothblum, 1997). Nobody moves down, so each
option is taken at most once.
"""

from collections import defaultdict
from heapq import heappop, heappush

import numpy as np

from flowmatch.analysis.offers.queues import Queues
from flowmatch.analysis.offers.room import Change, Room
from flowmatch.arrays import Ints
from flowmatch.market.district.district import NONE
from flowmatch.model.constraints.district import twin_sets

_GONE = -1


def fill_seats(queues: Queues, leaving: Ints) -> Ints:
    """Each student's school once these have left, and no free seat is wanted. Theirs is nowhere."""
    chains = _Chains(queues)
    for student in leaving.tolist():
        chains.leave(student)
    chains.settle()
    if dict(queues.design).get("twins"):
        _join_twins(queues, chains)
    return np.array([chains.school_of(student) for student in range(len(chains.held))], np.int64)


class _Chains:
    """A *turn* is a place in `Queues.turns`. It waits at a row that blocked it, until that has room."""

    def __init__(self, queues: Queues) -> None:
        options = queues.seats.options
        self.room = Room(queues)
        self.held: list[int] = queues.held.tolist()  # by student
        self.start: list[int] = options.start.tolist()
        self.seat: list[int] = options.school.tolist()  # this and the next: by option
        self._student: list[int] = options.student.tolist()
        self.school: list[int] = queues.seats.school.tolist()  # by class
        self._option: list[int] = queues.turns.tolist()  # by turn
        self._turn = {option: turn for turn, option in enumerate(self._option)} if self.room.rule else {}
        self._nowhere = options.nowhere
        #: By row, and by the slack that they need: heaps of turns.
        self._waiting: defaultdict[int, dict[int, list[int]]] = defaultdict(dict)
        #: A heap of the first turn, the row and the need of each of those that may have room.
        self._ready: list[tuple[int, int, int]] = []
        for seat, turns in enumerate(queues.by_class):
            self._waiting[seat][1] = list(turns)
            self._wake(seat)

    def school_of(self, student: int) -> int:
        return self.school[self._nowhere if self.held[student] == _GONE else self.seat[self.held[student]]]

    def change(self, option: int) -> Change:
        student = self._student[option]
        return self.room.change(student, self.seat[self.held[student]], self.seat[option])

    def leave(self, student: int) -> None:
        self._apply(self.room.change(student, self.seat[self.held[student]], self._nowhere))
        self.held[student] = _GONE

    def move(self, option: int, change: Change) -> None:
        student = self._student[option]
        self.held[student] = option
        self._apply(change)
        # What a rule allows a student depends on where they are, so their other turns are tried again.
        for better in range(self.start[student], option) if self._turn else ():
            if better in self._turn:
                heappush(self._waiting[self.seat[better]][1], self._turn[better])
                self._wake(self.seat[better])

    def settle(self) -> None:
        while self._ready:
            turn, row, need = heappop(self._ready)
            turns = self._waiting[row][need]
            if turns and turns[0] == turn and self.room.slack[row] >= need:
                self._try(heappop(turns))
                self._wake(row)

    def _try(self, turn: int) -> None:
        option = self._option[turn]
        if option >= self.held[self._student[option]]:
            return
        change = self.change(option)
        if rows := self.room.blocking(change):
            heappush(self._waiting[rows[0]].setdefault(-change[rows[0]], []), turn)
        else:
            self.move(option, change)

    def _apply(self, change: Change) -> None:
        for row, step in change.items():
            self.room.slack[row] += step
            if step > 0 and row in self._waiting:
                self._wake(row)

    def _wake(self, row: int) -> None:
        for need, turns in self._waiting[row].items():
            if turns and self.room.slack[row] >= need:
                heappush(self._ready, (turns[0], row, need))


def _join_twins(queues: Queues, chains: _Chains) -> None:
    """In lottery order, a child who prefers a twin's school joins it above capacity, but within the rules."""
    market, options, order = queues.market, queues.seats.options, queues.lottery.order
    label, count = twin_sets(market, by_hand=True), len(market.students)
    by_hand = [] if market.district.preplaced_school is None else market.district.preplaced_school.tolist()
    members = defaultdict(list)
    for one in np.flatnonzero(label != NONE).tolist():
        members[label[one]].append(one)
    may_take = queues.is_open[options.school] & ~queues.barred[queues.seats.origin]
    moved = True
    while moved:
        moved = False
        for student in order[label[order] != NONE].tolist():
            twins = members[label[student]]
            schools = {chains.school_of(one) if one < count else by_hand[one - count] for one in twins}
            for option in range(chains.start[student], chains.held[student]):
                better = options.cost[option] < options.cost[chains.held[student]]
                if better and may_take[option] and chains.school[chains.seat[option]] in schools:
                    change = chains.change(option)
                    if chains.room.rule.keys().isdisjoint(chains.room.blocking(change)):
                        chains.move(option, change)
                        chains.settle()
                        moved = True
                        break
