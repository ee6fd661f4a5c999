"""The last student whom each class of seats admitted, and how those who were turned away compare."""

from typing import Literal, NamedTuple

import numpy as np

from flowmatch.analysis.offers.places import Places
from flowmatch.analysis.offers.queues import Queues, audit_of
from flowmatch.arrays import Bools, Ints, firsts, order_by, starts
from flowmatch.market.district.district import NONE
from flowmatch.model.constraints.district import twin_sets
from flowmatch.model.reserves import OUTSIDER

#: What puts the last admitted ahead of a student: a reserve's group, a priority, or the ticket.
Ahead = Literal["group", "priority", "ticket"]


class Contrast(NamedTuple):
    """A student beside the last admitted to one kind of seat at a school."""

    kind: int  # The position of a reserve, or one more for open seats.
    seats: int
    last: int  # a student
    #: What puts that student first; None if the two tie, or if the one turned away comes first.
    ahead_by: Ahead | None
    #: Whether the one turned away comes first for such a seat even without any ticket.
    outranked: bool


class Admitted:
    """Those who were placed afterwards, and twins who only joined another, are nobody's rivals."""

    def __init__(self, queues: Queues, drawn: bool, joined: Bools) -> None:
        seats, held, count = queues.seats, queues.held, len(queues.reserves)
        options, self._drawn, self._queues = seats.options, drawn, queues
        #: Whether each student is at a school only because a twin is.
        self.joined = joined
        kind = np.append(seats.kind.clip(max=count), count)
        self._group = seats.school * (count + 1) + kind  # By class. Added seats are open ones.
        self._seats = np.bincount(self._group[:-1], seats.ceiling, len(seats.school) * (count + 1)).astype(
            int
        )
        #: By option among the classes: the standing by group and by priority, without the ticket.
        self._level = options.priority & OUTSIDER | options.tier
        self._begin = starts(seats.origin, len(queues.options))

        rivals = held[audit_of(queues.result).placed & ~self.joined]
        group = self._group[options.school[rivals]]
        order = order_by(group, -options.priority[rivals])
        self._last = np.full(len(self._seats), NONE)
        self._last[group[order][firsts(group[order])]] = rivals[order][firsts(group[order])]
        self._lowest = np.full(len(self._seats), NONE, np.int64)
        np.maximum.at(self._lowest, group, self._level[rivals])

    def contrasts(self, option: int) -> list[Contrast]:
        """For each kind of seat that the option's school has filled any of, in the order of dealing."""
        options, kinds, found = self._queues.seats.options, len(self._queues.reserves) + 1, {}
        for own in range(self._begin[option], self._begin[option + 1]):
            group = int(self._group[options.school[own]])
            if group not in found and (last := self._last[group]) != NONE:
                outranked = bool(self._level[own] < self._lowest[group])
                student = int(options.student[last])
                found[group] = Contrast(
                    group % kinds, int(self._seats[group]), student, self._ahead(last, own), outranked
                )
        return list(found.values())

    def _ahead(self, last: int, own: int) -> Ahead | None:
        options = self._queues.seats.options
        if options.priority[own] < options.priority[last]:
            return None
        if self._queues.seats.favoured[last] and self._level[own] >= OUTSIDER:
            return "group"
        if self._level[last] < self._level[own] and not self._queues.by_lottery_alone:
            return "priority"
        return "ticket" if self._drawn else None


def joined_twins(places: Places, was_twin: Bools, without_twins: Ints) -> Bools:
    """Whether each student has their school through the rule on twins.

    `without_twins` is their school in the first round, had no twin joined another.
    """
    queues = places.queues
    market, school = queues.market, queues.offers.matching.school
    moved = was_twin & (school != without_twins)
    # Of twins at one school, all whom the rule brought there, but for the first if it brought them all.
    label, by_hand = twin_sets(market, by_hand=True), market.district.preplaced_school
    seat = school if by_hand is None else np.append(school, by_hand)
    turn = np.full(len(seat), -1, np.int64)
    turn[np.flatnonzero(moved)] = queues.options.priority[queues.seats.origin[queues.held[moved]]]
    twins = np.flatnonzero((label != NONE) & (seat != market.nowhere))
    twins = twins[np.lexsort((turn[twins], seat[twins], label[twins]))]
    joined = np.zeros(len(school), bool)
    joined[twins[~firsts(label[twins], seat[twins]) & (turn[twins] >= 0)]] = True
    # One whose twin has since left is known by being behind someone who still waits, for every class.
    options, waits = queues.seats.options, places.place > 0
    waits[places.held_back] = False
    first = np.full(options.nowhere + 1, np.iinfo(np.int64).max)
    np.minimum.at(
        first, options.school[waits[queues.seats.origin]], options.priority[waits[queues.seats.origin]]
    )
    own = queues.seats.school[options.school] == school[options.student]
    in_turn = options.student[own & (options.priority < first[options.school])]
    return joined | (moved & ~np.isin(np.arange(len(school)), in_turn))
