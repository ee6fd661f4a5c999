"""A school choice market: students, schools, preferences and priorities."""

from collections.abc import Mapping, Sequence
from copy import copy
from dataclasses import replace
from functools import cached_property
from hashlib import blake2b
from operator import is_
from types import MappingProxyType
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from flowmatch import limits
from flowmatch.arrays import Bools, Floats, Ints, Texts, dense_tiers, ordering, read_only, starts
from flowmatch.errors import InputError
from flowmatch.market.build import Tables, read_objects
from flowmatch.market.district.district import District
from flowmatch.market.options import Options
from flowmatch.market.priorities import Priorities
from flowmatch.market.values import Values

Unlisted = Literal["unacceptable", "last"]
Unranked = Literal["last", "ineligible"]
Attributes = Mapping[str, Sequence[str] | Texts]

_OF_NAMES = ("digests", "student_index", "school_index")
_OF_LISTS = ("lists", "ratings", "list_tiers", "unassigned_cost")


class Lists(NamedTuple):
    """The students' lists as submitted: those of student i are `start[i]:start[i + 1]`, best first."""

    start: Ints
    student: Ints
    school: Ints
    tier: Ints


class Market:
    """Students and schools, with preferences and priorities in ordered tiers. A market never changes.

    Each table is a dict, as in a scenario, or a data frame (pandas or polars) with the usual columns:

    - `schools`: {school: capacity}, or columns school, capacity and any attributes
    - `preferences`: {student: [school, [tied, schools], ...]}, or columns student, school, rank
    - `priorities`: {school: [student, [tied, students], ...]}, or columns school, student, priority
    - `students`: {student: {attribute: value}}, or a column student and any attributes

    Identifiers and attributes are text. In arrays, students and schools go by their position in
    `students` and `schools`, and the school `nowhere`, one past the last, means unassigned.
    """

    def __init__(
        self,
        schools: Any,
        preferences: Any,
        priorities: Any = None,
        students: Any = None,
        *,
        unlisted: Unlisted = "unacceptable",
        unranked: Unranked = "last",
    ) -> None:
        self._fill(read_objects(schools, preferences, priorities, students), unlisted, unranked)

    @classmethod
    def from_tables(
        cls, tables: Tables, *, unlisted: Unlisted = "unacceptable", unranked: Unranked = "last"
    ) -> "Market":
        """A market from tables that are already checked and indexed."""
        market = cls.__new__(cls)
        market._fill(tables, unlisted, unranked)
        return market

    def _fill(
        self, tables: Tables, unlisted: Unlisted, unranked: Unranked, same_lists: "Market | None" = None
    ) -> None:
        if unlisted not in ("unacceptable", "last"):
            raise InputError(f'unlisted is "{unlisted}". Use "unacceptable" or "last".')
        if unranked not in ("last", "ineligible"):
            raise InputError(f'unranked is "{unranked}". Use "last" or "ineligible".')
        self.students = tuple(tables.students)
        self.schools = tuple(tables.schools)
        self.nowhere = len(self.schools)
        self.capacity: Ints = read_only(np.array(tables.capacity, np.int64))
        self.unlisted = unlisted
        self.unranked = unranked
        self.district = tables.district
        self._student_attributes = _as_texts(tables.student_attributes)
        self._school_attributes = _as_texts(tables.school_attributes)
        #: How each side's table writes numbers and dates.
        self.styles = {"student": tables.student_style, "school": tables.school_style}
        self._values: dict[tuple[str, str], Values] = {}
        self.has_priorities = tables.priorities is not None
        self.priorities = tables.priorities or Priorities.all_tied(len(self.students), self.nowhere)

        if same_lists is None:
            self._fill_lists(tables)
        else:
            self.__dict__ |= {name: vars(same_lists)[name] for name in _OF_LISTS}

    def _fill_lists(self, tables: Tables) -> None:
        student, school, rank = tables.preferences
        order = ordering(student, rank)
        student, school = (one[order].astype(np.int32) for one in (student, school))
        start = np.searchsorted(student, np.arange(len(self.students) + 1, dtype=np.int32))
        arrays: list[Ints] = [start, student, school, dense_tiers(student, rank[order])]
        self.lists = Lists(*map(read_only, arrays))
        #: Aligned with `lists`: how far each rating falls short of the best, if the preferences had numbers.
        self.ratings: Floats | None = None
        if tables.ratings is not None and (tables.rated is None or tables.rated is tables.preferences):
            self.ratings = read_only(np.array(tables.ratings, np.float64)[order])

        tiers = np.zeros(len(self.students), np.int32)
        listing = np.flatnonzero(np.diff(self.lists.start))
        tiers[listing] = self.lists.tier[self.lists.start[listing + 1] - 1] + 1
        #: The number of tiers in each list as submitted, which is the cost of an unlisted school.
        self.list_tiers: Ints = read_only(tiers)
        completed = (np.diff(self.lists.start) < self.nowhere) & (self.unlisted == "last")
        self.unassigned_cost: Ints = read_only(tiers + completed)

    def __repr__(self) -> str:
        return f"<Market of {len(self.students):,} students and {len(self.schools):,} schools>"

    @property
    def student_attributes(self) -> Mapping[str, Texts]:
        """Each attribute's text by student; empty text where it is missing."""
        return MappingProxyType(self._student_attributes)

    @property
    def school_attributes(self) -> Mapping[str, Texts]:
        """Each attribute's text by school; empty text where it is missing."""
        return MappingProxyType(self._school_attributes)

    def typed(self, side: str, heading: str) -> Values:
        """The attribute of the "student" or the "school" side with exactly this heading, with its meaning."""
        owners = self.students if side == "student" else self.schools
        columns = self._student_attributes if side == "student" else self._school_attributes
        if (side, heading) == ("school", "capacity") and heading not in columns:
            return Values(heading, self.table_capacity.astype(str).astype(object), self.styles[side], owners)
        if (side, heading) not in self._values:
            self._values[side, heading] = Values(heading, columns[heading], self.styles[side], owners)
        return self._values[side, heading]

    @cached_property
    def student_index(self) -> dict[str, int]:
        return {name: index for index, name in enumerate(self.students)}

    @cached_property
    def school_index(self) -> dict[str, int]:
        return {name: index for index, name in enumerate(self.schools)}

    @property
    def preplaced(self) -> dict[str, str]:
        """The school of each student who is placed by hand. They are not among `students`."""
        held = () if self.district.preplaced_school is None else self.district.preplaced_school.tolist()
        return dict(zip(self.district.preplaced, (self.schools[school] for school in held), strict=True))

    @cached_property
    def everyone(self) -> frozenset[str]:
        """All the students of the tables, those who take no part too. A public page names none of them."""
        return self.district.absent.union(self.students)

    @property
    def submitted(self) -> Bools:
        """Aligned with `lists`: False for a current school that a guarantee has added."""
        district, lists = self.district, self.lists
        if district.stays is None or district.current is None:
            return np.ones(len(lists.school), bool)
        return ~(district.stays[lists.student] & (district.current[lists.student] == lists.school))

    @property
    def table_capacity(self) -> Ints:
        """The seats before guarantees add any and placements by hand take any. Shares are of these."""
        shift = self.district.seat_shift
        return self.capacity if shift is None else self.capacity - shift

    def programme(self, student: int, name: str) -> int | None:
        """The school with this name, or else the one programme of the student's grade in this building."""
        if name in self.school_index:
            return self.school_index[name]
        return self.district.programme(student, name)

    @cached_property
    def digests(self) -> tuple[NDArray[np.uint64], NDArray[np.uint64]]:
        """A number for each student and each school that depends on the identifier alone."""
        return digests(self.students), digests(self.schools)

    @property
    def ranked_only(self) -> bool:
        """Whether a student may attend only the schools that rank them."""
        return self.unranked == "ineligible" and self.has_priorities

    @property
    def open_ended(self) -> bool:
        """Whether every student may attend every school, listed or not."""
        return self.unlisted == "last" and not self.ranked_only

    @cached_property
    def listed(self) -> Options:
        """All options, short of the unlisted schools if those are `open_ended`. As small as the input."""
        return self._options(*(self._ranked_unlisted() if self.unlisted == "last" else ()))

    @cached_property
    def options(self) -> Options:
        """Every outcome that each student could have. If `open_ended`, that is students x schools."""
        if not self.open_ended:
            return self.listed
        pairs = len(self.students) * self.nowhere
        if pairs > limits.MAX_OPTIONS:
            raise InputError(
                f'With "unlisted: last" this model needs all {pairs:,} pairs of a student and a school, and '
                f'the limit is {limits.MAX_OPTIONS:,}. Use "unlisted: unacceptable", or a model such as '
                "hungarian that has no constraints.",
                key=("market", "unlisted"),
            )
        unlisted = np.ones((len(self.students), self.nowhere), bool)
        unlisted[self.lists.student, self.lists.school] = False
        return self._options(*np.nonzero(unlisted))

    def with_capacity(self, capacity: Ints) -> "Market":
        """The same market with other capacities, given by school."""
        market = copy(self)
        market.listed = self.listed  # Made once, for all the variants of a study.
        market.capacity = read_only(np.array(capacity, np.int64))
        return market

    def with_seats(self, added: Mapping[str, int]) -> "Market":
        """The same market with so many more seats at some schools."""
        more = np.array([added.get(school, 0) for school in self.schools], np.int64)
        return self.with_capacity(self.capacity + more) if added else self

    def tables(self) -> Tables:
        """The tables that this market is made from, as a base for a changed one."""
        preferences = self.lists.student, self.lists.school, self.lists.tier
        return Tables(
            self.students,
            self.schools,
            self.capacity,
            preferences,
            self.priorities if self.has_priorities else None,
            self._student_attributes,
            self._school_attributes,
            self.ratings,
            self.styles["student"],
            self.styles["school"],
            rated=None if self.ratings is None else preferences,
            district=self.district,
        )

    def with_district(self, district: District, priorities: Priorities | None = None) -> "Market":
        """The same students and schools with other facts of the district, and perhaps another order."""
        if priorities is None:
            market = copy(self)
            market.district = district
            return market
        tables = replace(self.tables(), district=district, priorities=priorities)
        return self.remade(tables, self.unranked if self.has_priorities else "last")

    def with_lists(self, kept: Bools, student: Ints, school: Ints, tier: Ints) -> "Market":
        """The market with some entries of `lists`, and these beside them, which get the worst rating."""
        own = self.lists.student[kept], self.lists.school[kept], self.lists.tier[kept]
        lists = np.append(own[0], student), np.append(own[1], school), np.append(own[2], tier)
        ratings = self.ratings
        if ratings is not None:
            ratings = np.append(ratings[kept], np.full(len(student), ratings.max(initial=0)))
        return self.remade(replace(self.tables(), preferences=lists, ratings=ratings, rated=None))

    def take(self, students: Ints) -> "Market":
        """The market of these students alone, which are in rising order."""
        place = np.full(len(self.students), -1, np.int32)
        place[students] = np.arange(len(students))
        lists, order, style = self.lists, self.priorities, self.styles["student"]
        listed, named = place[lists.student] >= 0, place[order.student] >= 0
        pairs = place[order.student[named]], order.school[named], order.key[named]
        tables = replace(
            self.tables(),
            students=[self.students[student] for student in students.tolist()],
            preferences=(place[lists.student[listed]], lists.school[listed], lists.tier[listed]),
            priorities=Priorities(self.nowhere, order.common[students], *pairs)
            if self.has_priorities
            else None,
            student_attributes={name: texts[students] for name, texts in self._student_attributes.items()},
            ratings=None if self.ratings is None else self.ratings[listed],
            rated=None,
            student_style=style._replace(where=lambda row: style.where(int(students[row]))),
            district=self.district.take(students, self.nowhere),
        )
        return Market.from_tables(tables, unlisted=self.unlisted, unranked=self.unranked)

    def remade(self, tables: Tables, unranked: Unranked | None = None) -> "Market":
        """A market of the same students and schools, which keeps what was worked out about them."""
        given, own = (*tables.preferences, tables.ratings), (*self.lists[1:], self.ratings)
        market = Market.__new__(Market)
        market._fill(
            tables, self.unlisted, unranked or self.unranked, self if all(map(is_, given, own)) else None
        )
        market.__dict__ |= {name: one for name, one in vars(self).items() if name in _OF_NAMES}
        attributes = {"student": tables.student_attributes, "school": tables.school_attributes}
        market._values = {
            (side, heading): column
            for (side, heading), column in self._values.items()
            if attributes[side].get(heading) is column.texts
        }
        return market

    def _ranked_unlisted(self) -> tuple[Ints, ...]:
        if not self.ranked_only:
            return ()
        student, school = self.priorities.student, self.priorities.school
        listed = self.lists.student.astype(np.int64) * self.nowhere + self.lists.school
        unlisted = ~np.isin(student.astype(np.int64) * self.nowhere + school, listed)
        return student[unlisted], school[unlisted]

    def _options(self, *unlisted: Ints) -> Options:
        _, student, school, cost = self.lists
        if self.ranked_only:
            eligible = self.priorities.ranks(student, school)
            student, school, cost = student[eligible], school[eligible], cost[eligible]
        if unlisted:
            student = np.concatenate([student, unlisted[0]], dtype=np.int32)
            order = np.argsort(student, kind="stable")
            school = np.concatenate([school, unlisted[1]], dtype=np.int32)[order]
            cost = np.concatenate([cost, self.list_tiers[unlisted[0]]])[order]
            student = student[order]
        everyone = np.arange(len(self.students))
        end = starts(student, len(everyone))[1:]
        tier = read_only(np.insert(self.priorities.tiers(student, school), end, 0))
        cost = read_only(np.insert(cost, end, self.unassigned_cost))
        school = read_only(np.insert(school, end, self.nowhere))
        student = read_only(np.insert(student, end, everyone))
        return Options(starts(student, len(everyone)), student, school, cost, tier, cost, tier, self.nowhere)


def _as_texts(attributes: Attributes) -> dict[str, Texts]:
    """Another market's columns are shared, since nothing can change them."""
    return {
        name: texts
        if isinstance(texts, np.ndarray) and not texts.flags.writeable
        else read_only(np.array(texts, object))
        for name, texts in attributes.items()
    }


def digests(names: Sequence[str]) -> NDArray[np.uint64]:
    """A 64-bit hash of each name, the same on every machine."""
    joined = b"".join(
        [blake2b(name.encode(errors="surrogatepass"), digest_size=8).digest() for name in names]
    )
    return np.frombuffer(joined, "<u8").astype(np.uint64)
