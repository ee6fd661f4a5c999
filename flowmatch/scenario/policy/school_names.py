"""The programmes that a cell means when it names a school, a building or a programme."""

import numpy as np

from flowmatch.arrays import Ints, spans
from flowmatch.market.market import Market
from flowmatch.tables.identifiers import UNKNOWN, Roster


class SchoolNames:
    """`roster` has every such name, so that it is found despite case, spacing and lost zeros."""

    def __init__(self, market: Market) -> None:
        self.market, district = market, market.district
        meant = district.programmes | {name: [at] for at, name in enumerate(market.schools)}
        self.roster = Roster("school", "the schools", meant)
        grade = np.zeros(market.nowhere, np.int64) if district.school_grade is None else district.school_grade
        self._grades = max(len(district.grades), 1)

        name = np.repeat(np.arange(len(meant)), list(map(len, meant.values())))
        school = np.array([one for schools in meant.values() for one in schools], np.int64)
        code = name * self._grades + grade[school]
        order = np.argsort(code, kind="stable")
        self._code, self._school = code[order], school[order]
        first = [schools[0] for schools in meant.values()]
        buildings = district.buildings_of(market.schools).by_school
        #: By name: the school of its first programme, as lists call it; and that programme's building.
        self._wider = [
            np.array([self.roster.index[names[at]] for at in first])
            for names in (district.listed_as, buildings)
            if names
        ]

    def programmes(self, student: Ints, name: Ints, *, or_building: bool = False) -> tuple[Ints, Ints]:
        """For pairs of a student and a place in `roster`, each programme of their grade: the pair, and it.

        With `or_building`, a name that has none stands for its school or building, as a sibling's may.
        """
        begin, end = self._found(student, name)
        for wider in self._wider if or_building else ():
            lacking = (begin == end) & (name != UNKNOWN)
            begin[lacking], end[lacking] = self._found(student[lacking], wider[name[lacking]])
        pair, at = spans(begin, end)
        return pair, self._school[at]

    def _found(self, student: Ints, name: Ints) -> tuple[Ints, Ints]:
        grade = self.market.district.student_grade
        code = name.astype(np.int64) * self._grades + (0 if grade is None else grade[student])
        return np.searchsorted(self._code, code), np.searchsorted(self._code, code, side="right")
