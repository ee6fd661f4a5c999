"""Each school's waiting list: who prefers it to their outcome, in the order in which it would take them."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np

from flowmatch.analysis.offers.queues import Queues
from flowmatch.analysis.offers.room import Room
from flowmatch.arrays import Ints, order_by, starts
from flowmatch.model.constraints import Constraint


class Places:
    """Where each wanted option of the queues stands. Places count from 1, and 0 is on no list."""

    def __init__(self, queues: Queues) -> None:
        self.queues = queues

    @cached_property
    def by_kind(self) -> Ints:
        """Kind of seat x option: the place if such seats came free one by one. Open seats are last."""
        queues = self.queues
        options, seats, count = queues.options, queues.seats, len(queues.reserves)
        place = np.zeros((count + 1, len(options)), np.int32)
        if not count:
            waiting = np.flatnonzero(queues.wanted & ~queues.barred)
            queue, start = options.queues(waiting)
            place[0, queue] = np.arange(len(queue)) - start[options.school[queue]] + 1
            return place
        admissions = _Admissions(queues)
        for seat in np.flatnonzero(seats.kind <= count).tolist():
            taken = seats.origin[np.fromiter(admissions.as_seats_come_free(seat), np.int64)]
            place[seats.kind[seat], taken] = np.arange(len(taken)) + 1
        return place

    @property
    def place(self) -> Ints:
        """By option: the place on the school's own list, which is that for open seats."""
        return self.by_kind[-1]

    @cached_property
    def length(self) -> Ints:
        """By school: how many are on its list."""
        return np.bincount(self.queues.options.school[self.place > 0], minlength=self.queues.market.nowhere)

    def in_order(self, kind: int = -1) -> Ints:
        """The options on the lists for one kind of seat, by school and place."""
        listed = np.flatnonzero(self.by_kind[kind])
        return listed[order_by(self.queues.options.school[listed], self.by_kind[kind, listed])]

    def names(self, listed: Ints) -> dict[str, list[str]]:
        """Each school's students among these options, which are in the order of the schools."""
        market, options = self.queues.market, self.queues.options
        students = np.array(market.students, object)[options.student[listed]].tolist()
        start = starts(options.school[listed], market.nowhere).tolist()
        return {name: students[start[at] : start[at + 1]] for at, name in enumerate(market.schools)}

    @cached_property
    def _room(self) -> Room:
        return Room(self.queues)

    @cached_property
    def _moves(self) -> tuple[Any, Any]:
        """By student, the class that they hold; and by school, its open class."""
        queues = self.queues
        return queues.seats.options.school[queues.held].tolist(), np.flatnonzero(queues.is_open).tolist()

    def limits(self, option: int, *, seat_freed: bool) -> list[Constraint]:
        """The quotas and other limits that have no room for the move, now or once some seat there is free."""
        room, options = self._room, self.queues.options
        if not room.rule:
            return []
        student, (held, open_class) = int(options.student[option]), self._moves
        rows = room.blocking(room.change(student, held[student], open_class[options.school[option]]))
        binding = (row for row in rows if row in room.rule and not (seat_freed and row in room.of_seats))
        return list(dict.fromkeys(room.rule[row] for row in binding))

    @cached_property
    def held_back(self) -> Ints:
        """The options on the lists that a limit passes over unless the right student leaves, in order."""
        listed = self.in_order() if self._room.rule else np.zeros(0, np.int64)
        return listed[np.array([bool(self.limits(one, seat_freed=True)) for one in listed.tolist()], bool)]


class _Admissions:
    """One school at a time, with nobody else moving. Its own students move up between classes."""

    def __init__(self, queues: Queues) -> None:
        seats, options = queues.seats, queues.seats.options
        self._queues, self._option = queues.by_class, queues.turns.tolist()
        self._student, self._seat = options.student.tolist(), options.school.tolist()
        self._held, self._school = queues.held.tolist(), seats.school.tolist()
        self._first = starts(seats.school, queues.market.nowhere + 1).tolist()
        held = np.bincount(options.school[queues.held], minlength=options.nowhere + 1)[:-1]
        self._empty = (seats.ceiling - held).tolist()

    def as_seats_come_free(self, seat: int) -> Iterator[int]:
        """The options that the school takes: for any empty seats, and then for more of this class."""
        school, moved = self._school[seat], dict[int, int]()
        classes = range(self._first[school], self._first[school + 1])
        cursors = {one: iter(self._queues[one]) for one in classes}
        for one in classes:
            for _ in range(min(self._empty[one], len(self._queues[one]))):
                yield from self._refill(one, cursors, moved)
        for _ in self._queues[seat]:
            yield from self._refill(seat, cursors, moved)

    def _refill(self, seat: int, cursors: dict[int, Iterator[int]], moved: dict[int, int]) -> Iterator[int]:
        """The one newcomer, if any, that a free seat brings in."""
        while (turn := next(cursors[seat], None)) is not None:
            option = self._option[turn]
            student = self._student[option]
            if option < (held := moved.get(student, self._held[student])):
                moved[student], seat = option, self._seat[held]
                if seat not in cursors:
                    yield option
                    return
