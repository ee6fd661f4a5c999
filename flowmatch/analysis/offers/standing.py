"""Where students stand at schools, as people would say it: their priorities by name, and their tickets."""

from functools import cached_property

import numpy as np

from flowmatch.analysis.offers.queues import has_tickets
from flowmatch.arrays import Bools, Ints, order_by, starts
from flowmatch.market.district.district import RANK, TRIP
from flowmatch.market.district.lottery_rules import LotteryRules
from flowmatch.market.district.places import distances
from flowmatch.market.lottery import Lottery
from flowmatch.market.selectors import values
from flowmatch.mechanisms.da_shortcuts import lottery_matters
from flowmatch.results.result import Result

NO_PRIORITY = "no priority"

#: A place in the draw from 1, or the district's own number as its table has it.
Ticket = int | str


class Standing:
    """A later round keeps the tickets of the first, so they are counted among all who applied."""

    def __init__(self, result: Result) -> None:
        self.result, self.market = result, result.market
        self.first = result.first_round or result
        self.mechanism = dict(result.model).get("mechanism")
        self.lottery = Lottery(self.first.market, result.seed, result.model.lottery or "single")
        self._by_school: dict[int, Ints] = {}

    @cached_property
    def is_drawn(self) -> bool:
        """Whether a lottery had a part in the offers. It has none if there was no tie to break."""
        market, design = self.first.as_run
        if not has_tickets(self.result):
            return False
        # Top trading cycles also orders those who did not list a school.
        partial = len(market.lists.school) < len(market.students) * market.nowhere
        by_turns = self.mechanism == "rsd" or (self.mechanism == "ttc" and partial)
        return by_turns or lottery_matters(market, design)

    @property
    def has_priorities(self) -> bool:
        return self.market.has_priorities and self.mechanism != "rsd"

    def priorities(self, student: Ints, school: Ints) -> list[str]:
        """For each pair, all the priorities that the student has there, in their order."""
        market, district = self.market, self.market.district
        if not self.has_priorities:
            return [NO_PRIORITY] * len(student)
        if district.steps is None:
            return self._ranks(
                market.priorities.tiers(student, school), market.priorities.ranks(student, school)
            )
        standing, parts = district.steps[market.priorities.keys(student, school)], []
        for step, name in enumerate(district.step_names):
            measure = district.step_measures[step] if district.step_measures else ""
            texts = np.full(len(student), "", object)
            has = self._counts(step)[school] if measure else standing[:, step] == 0
            if measure == TRIP:  # The last have no known trip, or did not list the school.
                has &= standing[:, step] < self._most[step]
            texts[has] = self._measured(name, measure, student[has], school[has], standing[has, step])
            parts.append(texts.tolist())
        return [", ".join(filter(None, own)) or NO_PRIORITY for own in zip(*parts, strict=True)]

    def _counts(self, step: int) -> Bools:
        """By school: whether a step tells any of its applicants from the last."""
        return self._least[:, step] < self._most[step]

    @cached_property
    def _least(self) -> Ints:
        market, steps = self.first.market, self.market.district.steps
        assert steps is not None
        least = np.tile(self._most, (market.nowhere, 1))
        keys = market.priorities.keys(market.lists.student, market.lists.school)
        for step in np.flatnonzero([*map(bool, market.district.step_measures)]):
            np.minimum.at(least[:, step], market.lists.school, steps[keys, step])
        return least

    @cached_property
    def _most(self) -> Ints:
        assert self.market.district.steps is not None
        return self.market.district.steps.max(axis=0)

    def _measured(
        self, name: str, measure: str, student: Ints, school: Ints, standing: Ints
    ) -> list[str] | str:
        market = self.market
        if not measure:
            return name
        if measure == RANK:
            ranks = self._ranks(standing, standing < self._most[market.district.step_measures.index(RANK)])
            return [text * (text != NO_PRIORITY) for text in ranks]
        if measure == TRIP:
            unit = "minutes" if market.district.geometry == "minutes" else "km"
            trips = distances(market.district, student, school, market.nowhere).round(3).tolist()
            return [f"{name}: {trip:,.10g} {unit}" for trip in trips]
        column = values(market, "student", measure)
        return [f"{name}: {text.strip() or 'not known'}" for text in column.texts[student].tolist()]

    def _ranks(self, tier: Ints, ranked: Bools) -> list[str]:
        """A table of priorities has no names, but only an order."""
        pairs = zip(tier.tolist(), ranked.tolist(), strict=True)
        if self._is_table:
            return [
                f"{ordinal(at + 1)} in the school's ranking" if known else NO_PRIORITY for at, known in pairs
            ]
        return [f"{ordinal(at + 1)} in the school's ranking" for at, _ in pairs]

    @cached_property
    def _is_table(self) -> bool:
        """Whether all whom a school does not name tie at its bottom."""
        return self.market.district.steps is not None or np.ptp(self.first.market.priorities.common) == 0

    def tickets(self, student: Ints, school: Ints) -> list[Ticket]:
        """For each pair. The lowest wins. A `multiple` lottery is counted among the school's applicants."""
        student, setting = self.in_first_round[student], self.result.model.lottery
        if isinstance(setting, LotteryRules) and setting.numbers:
            texts = values(self.first.market, "student", setting.numbers).texts[student].tolist()
            return [_as_typed(text.strip()) for text in texts]
        drawn = self.lottery.tickets(student, school)
        if self.lottery.kind == "multiple":
            order, start = order_by(school, drawn), starts(school, self.market.nowhere)
            for at in np.flatnonzero(np.diff(start)).tolist():
                own = order[start[at] : start[at + 1]]
                drawn[own] = np.searchsorted(self._drawn_at(at), drawn[own])
        return (drawn + 1).tolist()

    def _drawn_at(self, school: int) -> Ints:
        """The tickets of all of a school's applicants, in order."""
        if school not in self._by_school:
            market, (order, start) = self.first.market, self.first.market.listed.by_school
            applicants = market.listed.student[order[start[school] : start[school + 1]]]
            student = np.arange(len(market.students)) if market.open_ended else applicants
            self._by_school[school] = np.sort(self.lottery.tickets(student, np.full_like(student, school)))
        return self._by_school[school]

    @cached_property
    def in_first_round(self) -> Ints:
        """By student: their position in the first round's market."""
        if self.first is self.result:
            return np.arange(len(self.market.students))
        return np.array([self.first.market.student_index[one] for one in self.market.students])


def _as_typed(text: str) -> Ticket:
    """A number stays text if it would lose anything, such as its leading zeros."""
    return int(text) if text.isascii() and text.isdigit() and text[0] != "0" and len(text) < 16 else text


def ordinal(number: int) -> str:
    ending = "th" if 10 < number % 100 < 14 else {1: "st", 2: "nd", 3: "rd"}.get(number % 10, "th")
    return f"{number:,}{ending}"
