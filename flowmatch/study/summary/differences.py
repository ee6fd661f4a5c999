"""Who gains, who loses and who moves between two matchings of the same lottery."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple, Protocol

import numpy as np

from flowmatch.arrays import Bools, Ints
from flowmatch.market.audit import Audit
from flowmatch.market.market import Market
from flowmatch.market.matching import Matching
from flowmatch.outcomes.counting import Movers


class Placed(Protocol):
    """A matching, by student."""

    @property
    def school(self) -> Ints: ...
    @property
    def cost(self) -> Ints: ...


class Moves(NamedTuple):
    """The students whose school differs. Schools are those of `Pairing.schools`, with unassigned last."""

    student: Ints  # by position in the run's market
    source: Ints
    target: Ints
    gain: Ints  # the tiers by which the student is better off
    compared: int  # The students who have an outcome on both sides.


class Pairing:
    """A run's market beside its baseline's. Students and schools are matched by their identifiers.

    A move is judged on one list, never by two ranks from different lists. That is the student's list in the
    run if it has both outcomes, else the one in the baseline. If neither has both, it is no gain or loss.
    """

    def __init__(self, market: Market, baseline: Market) -> None:
        self._market, self._baseline = market, baseline
        #: The run's schools, and then those that only the baseline has.
        self.schools = tuple(dict.fromkeys(market.schools + baseline.schools))
        index = {school: at for at, school in enumerate(self.schools)}
        self._own = np.append(np.arange(market.nowhere), len(index))
        self._other = np.append(_positions(baseline.schools, index), len(index))
        same = market.students == baseline.students
        partner = (
            np.arange(len(market.students)) if same else _positions(market.students, baseline.student_index)
        )
        #: The students who are in both markets, by position in the run's.
        self.students = np.flatnonzero(partner >= 0)
        self._partner = partner[self.students]

    def enrolled(self, school: Ints, *, baseline: bool = False, released: Sequence[str] = ()) -> Ints:
        """The number of students at each of `schools`, those placed by hand included unless `released`."""
        place, market = (self._other, self._baseline) if baseline else (self._own, self._market)
        if market.district.preplaced_school is not None:
            kept = np.array([one not in released for one in market.district.preplaced], bool)
            school = np.append(school, market.district.preplaced_school[kept])
        return np.bincount(place[school[school < len(place)]], minlength=len(self.schools) + 1)[:-1]

    def moves(self, draw: Placed, baseline: Placed) -> Moves:
        source, target = baseline.school[self._partner], draw.school[self.students]
        stays = np.flatnonzero((source < len(self._other)) & (target < len(self._own)))  # Or else declined.
        source, target = self._other[source[stays]], self._own[target[stays]]
        moved = np.flatnonzero(source != target)
        student, partner = self.students[stays[moved]], self._partner[stays[moved]]
        source, target = source[moved], target[moved]
        if self._market is self._baseline:
            return Moves(student, source, target, baseline.cost[partner] - draw.cost[student], len(stays))
        gain, known = self._judge(self._market, self._own, student, source, target)
        other, also = self._judge(self._baseline, self._other, partner, source, target)
        return Moves(student, source, target, np.where(known, gain, np.where(also, other, 0)), len(stays))

    def movers(self, draw: Placed, baseline: Placed, moves: Moves) -> Movers:
        """The same moves as a headcount takes them."""
        seated, unseated = (int((end == len(self.schools)).sum()) for end in (moves.source, moves.target))
        change = (draw.school == self._market.nowhere).sum()
        change -= (baseline.school == self._baseline.nowhere).sum()
        return Movers(moves.student, moves.gain, seated, unseated, int(change))

    def _judge(self, market: Market, place: Ints, student: Ints, *ends: Ints) -> tuple[Ints, Bools]:
        """The gain of each move by one market's lists, and whether they rank both of its ends."""
        position = np.full(len(self.schools) + 1, -1)
        position[place] = np.arange(len(place))
        costs, known = [], np.ones(len(student), bool)
        for end in ends:
            school = np.full(len(market.students), market.nowhere)
            school[student] = np.where(position[end] < 0, market.nowhere, position[end])
            audit = Audit(Matching(market, school))
            ranked = audit.on_list | audit.stayed | ~audit.placed | (market.unlisted == "last")
            known &= (position[end] >= 0) & ranked[student]
            costs.append(audit.cost[student])
        return costs[0] - costs[1], known


def _positions(names: Sequence[str], index: Mapping[str, int]) -> Ints:
    return np.array([index.get(name, -1) for name in names], np.int64)
