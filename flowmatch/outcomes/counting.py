"""From a matching to its headcount."""

from collections.abc import Iterable, Mapping, Sequence
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np

from flowmatch.arrays import Floats, Ints
from flowmatch.market.district.places import distances
from flowmatch.market.district.standing import added_for_guarantees
from flowmatch.market.groups import Groups
from flowmatch.market.market import Market
from flowmatch.market.matching import Matching
from flowmatch.market.selectors import Selector
from flowmatch.outcomes.divisions import MOST_MIXED, Division, divide, overlap
from flowmatch.outcomes.headcount import GroupTable, Headcount, Table
from flowmatch.results.tables import added_seats
from flowmatch.words import TRIPS

#: Each child has just one of these. "lower" is a fourth choice or lower, or a school that they did not list.
FATES = ("first", "second", "third", "lower", "stayed", "no_place")
#: The columns that a headcount has only beside a baseline.
OF_MOVES = ("better", "worse", "moved", "seated", "unseated", "no_place_change")
_USUAL_WALK = {"km": 1.5, "minutes": 20.0}


class Movers(NamedTuple):
    """The children whose school differs from the baseline's, and what that does for each."""

    student: Ints
    gain: Ints  # places up their list
    seated: int
    unseated: int
    #: The change in the number without a place, who may include children whom only one side has.
    no_place_change: int


class Counter:
    """Counts any matching of one market. What does not depend on the matching is worked out once."""

    def __init__(self, market: Market, divisions: Sequence[Division], walk: float | None) -> None:
        self._market, self._divisions, district = market, divisions, market.district
        self._unit = TRIPS[district.trip_metric] if district.geometry else None
        self._walk = self._unit and (_USUAL_WALK[self._unit] if walk is None else walk)
        self._buildings, self._building, self._site = district.buildings_of(market.schools)
        lists, submitted = market.lists, market.submitted
        self._asked = lists.student[submitted], lists.school[submitted], lists.tier[submitted]
        self._wanted = np.bincount(self._asked[1][self._asked[2] == 0], minlength=market.nowhere)
        self._overlaps: list[list[str]] = [[] for _ in divisions]
        for one, other in combinations(range(len(divisions)), 2):
            if overlap(divisions[one].groups, divisions[other].groups):
                self._overlaps[other].append(divisions[one].groups.attribute)

    def count(
        self, capacity: Ints, school: Ints, cost: Ints, facts: Mapping[str, Any], movers: Movers | None
    ) -> Headcount:
        """`facts` are the result as its JSON has it. `capacity` is without the seats that it added.

        A `school` past `nowhere` stands for having declined, and is not counted.
        """
        market, district = self._market, self._market.district
        children = _Children(market, school, cost, self._walk or 0, movers)
        programmes = self._programmes(capacity, school, cost, facts)
        everyone = children.by(np.zeros(len(school), np.int64), 1)
        totals = {
            "violated": facts["metrics"]["violated_students"],
            "passed_over": facts.get("counted_violations"),
            "claims": facts["metrics"]["empty_seat_claims"],
            "late": len(facts.get("placed_afterwards", ())),
            **{key: facts["metrics"][key] for key in ("declined", "new_offers") if key in facts["metrics"]},
        }
        if movers:
            totals |= {key: getattr(movers, key) for key in ("seated", "unseated", "no_place_change")}
            totals["moved"] = len(movers.student)
        everyone |= {key: np.array([value], float) for key, value in totals.items()}
        grades = {}
        if district.student_grade is not None and district.school_grade is not None:
            grades = children.by(district.student_grade, len(district.grades))
            grades["seats"] = _sums(district.school_grade, programmes["seats"], len(district.grades))
        buildings = {key: _sums(self._building, one, len(self._buildings)) for key, one in programmes.items()}
        if self._site is not None:
            buildings["site"] = self._site
        rows = {"building": self._building} | ({"grade": district.school_grade} if grades else {})
        programmes |= {key: np.array(row, float) for key, row in rows.items()}  # Rows of those tables.
        steps, matching = (
            facts.get("violated_by_priority", {}),
            Matching(market, school.clip(max=market.nowhere)),
        )
        return Headcount(
            everyone=Table([""], everyone),
            grades=Table(list(district.grades) if grades else [], grades),
            groups=[self._groups(at, children, matching) for at in range(len(self._divisions))],
            priorities=Table(list(steps), {"violated": np.array(list(steps.values()), float)}),
            programmes=Table(list(market.schools), programmes),
            buildings=Table(self._buildings, buildings),
            unit=self._unit,
            walk=self._walk or None,
            globe=district.geometry == "globe",
        )

    def _programmes(
        self, capacity: Ints, school: Ints, cost: Ints, facts: Mapping[str, Any]
    ) -> dict[str, Floats]:
        market, (student, asked, tier) = self._market, self._asked

        def at(names: Any) -> Ints:
            return np.bincount([market.school_index[name] for name in names], minlength=market.nowhere)

        seats = capacity + at(added_seats(facts).elements())
        columns = {
            "seats": np.where(at(facts.get("closed_schools", ())), 0, seats),
            "table_seats": capacity - market.capacity + market.table_capacity,
            "added": at(name for name, count in facts.get("extra_seats", {}).items() for _ in range(count)),
            "guaranteed": added_for_guarantees(market),
            "enrolled": np.bincount(school, minlength=market.nowhere)[: market.nowhere],
            "wanted": self._wanted,
            "turned_away": np.bincount(asked[tier < cost[student]], minlength=market.nowhere),
            "late": at(facts.get("placed_afterwards", {}).values()),
            "by_hand": market.district.preplaced_load(market.nowhere),
        }
        return {key: column.astype(float) for key, column in columns.items()}

    def _groups(self, at: int, children: "_Children", matching: Matching) -> GroupTable:
        division = self._divisions[at]
        groups, width = division.groups, len(self._buildings) + 1
        columns = children.by(groups.code, count := len(groups.labels))
        columns["segregation"] = np.full(count, groups.segregation(matching), float)
        if count <= MOST_MIXED:
            cell = groups.code * width + np.append(self._building, width - 1)[matching.school]
            columns["mix"] = (
                np.bincount(cell, minlength=count * width).reshape(count, width)[:, :-1].astype(float)
            )
        facts = division.title, division.names, division.private, self._overlaps[at]
        return GroupTable(groups.labels, columns, groups.attribute, *facts)


class Counters:
    """Divides the markets of one document into the same groups, and measures them by the same walk."""

    def __init__(self, selectors: Iterable[Selector], walks: Sequence[tuple[Market, float | None]]) -> None:
        """Of the `walks` in each unit, the first counts."""
        self._selectors = list({repr(one): one for one in selectors}.values())
        self._walks = {market.district.trip_metric: walk for market, walk in walks[::-1] if walk is not None}

    def of(self, market: Market, by: Iterable[Groups], unasked: bool) -> Counter:
        divisions = divide(market, by, self._selectors, unasked)
        return Counter(market, divisions, self._walks.get(market.district.trip_metric))


def _sums(code: Ints, numbers: Floats, count: int) -> Floats:
    return np.bincount(code, numbers, count).astype(float)


class _Children:
    """What became of each child, ready to be added up by any division."""

    def __init__(self, market: Market, school: Ints, cost: Ints, walk: float, movers: Movers | None) -> None:
        district, placed = market.district, np.flatnonzero(school < market.nowhere)
        self._fate = np.where(school > market.nowhere, len(FATES), FATES.index("no_place"))
        self._fate[placed] = np.minimum(cost[placed], FATES.index("lower"))
        if district.stays is not None:
            self._fate[district.stays & (school == district.current)] = FATES.index("stayed")
        self._movers, self._known = movers, placed[:0]
        self._trip: Floats | None = None
        if district.geometry:
            trip = distances(district, placed, school[placed], market.nowhere)
            self._known, self._trip = placed[~np.isnan(trip)], trip[~np.isnan(trip)]
        self._walk = walk * (1 + 1e-12)  # As for a priority, a trip of exactly that length is inside.

    def by(self, code: Ints, count: int) -> dict[str, Floats]:
        def total(students: Ints) -> Floats:
            return np.bincount(code[students], minlength=count).astype(float)

        width = len(FATES) + 1
        fates = (
            np.bincount(code * width + self._fate, minlength=count * width).reshape(count, width)[:, :-1]
            * 1.0
        )
        columns = {"children": fates.sum(axis=1), **dict(zip(FATES, fates.T, strict=True))}
        if self._trip is not None:
            trips, length = total(self._known), np.bincount(code[self._known], self._trip, count)
            columns |= {"trips": trips, "trip": length / np.where(trips, trips, np.nan)}
            columns["far"] = total(self._known[self._trip > self._walk])
            columns["very_far"] = total(self._known[self._trip > 2 * self._walk])
        if movers := self._movers:
            columns["better"] = total(movers.student[movers.gain > 0])
            columns["worse"] = total(movers.student[movers.gain < 0])
        return columns
