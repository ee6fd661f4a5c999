"""The facts of a district that a market carries beside its lists and priorities."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, Literal, NamedTuple

import numpy as np

from flowmatch.arrays import Bools, Floats, Ints

NONE = -1
#: Between a building and a grade, in the name of a programme.
SEPARATOR = " / "
#: What a step may order students by, other than a column: a table of priorities, or the trip to school.
RANK, TRIP = "(rank)", "(trip)"
_BY_STUDENT = ("student_grade", "family", "home", "current", "stays", "copied")


class Buildings(NamedTuple):
    """The buildings that have a school. Where the district names none, each school is its own."""

    names: list[str]
    of_school: Ints  # its place in `names`
    site: Floats | None  # building x 2

    @property
    def by_school(self) -> list[str]:
        return [self.names[at] for at in self.of_school.tolist()]


@dataclass(frozen=True, eq=False, kw_only=True)
class District:
    """Each field is an array, a tuple of names or a plain value, so all are saved and hashed alike.

    What the scenario does not set is None, or empty. A market's "schools" are then programmes: one grade in
    one building.
    """

    grades: tuple[str, ...] = ()  # In rising order.
    student_grade: Ints | None = None
    school_grade: Ints | None = None
    #: By school: what lists call it, if the schools' table has a row for each grade.
    listed_as: tuple[str, ...] = ()
    buildings: tuple[str, ...] = ()
    building: Ints | None = None  # by school
    families: tuple[str, ...] = ()
    family: Ints | None = None  # By student; NONE for an only child.
    family_column: str = ""
    #: The headings of the students' table that these facts came from. They divide nobody into groups.
    headings: tuple[str, ...] = ()

    #: How `places` measures: on the globe, on a plane in km, or by the district's table of km or minutes.
    geometry: Literal["globe", "plane", "km", "minutes"] | None = None
    home: Floats | None = None  # student x 2
    site: Floats | None = None  # school x 2
    trip_pair: Ints | None = None  # this and the next: the table, sorted by student * schools + school
    trip: Floats | None = None

    #: The steps of the schools' order, each with the name that reports give it.
    step_names: tuple[str, ...] = ()
    #: By step: "" if a student has that priority or not; else RANK, TRIP, or the column that it orders by.
    step_measures: tuple[str, ...] = ()
    #: Key of the priorities x step: the standing in that step of those who have the key. Low is best.
    steps: Ints | None = None
    #: Whether the priorities come from rules, so that keys compare between schools too.
    by_rules: bool = False
    #: Whether some step, such as `nearest`, orders only each school's applicants.
    applicants_only: bool = False
    #: The step that `sibling_placed` has yet to fill, the order of the grades, and where it counts.
    sibling_step: int | None = None
    #: The same step, once it is filled.
    settled_step: int | None = None
    sibling_order: Literal["descending", "ascending"] | None = None
    sibling_schools: Bools | None = None

    current: Ints | None = None  # By student: the school at which a seat is guaranteed, or NONE.
    stays: Bools | None = None  # By student: whether that school was added to their list.
    #: By school: its capacity less that of the schools' table, for guarantees and placements by hand.
    seat_shift: Ints | None = None
    #: Students who are not in the market.
    withdrawn: tuple[str, ...] = ()
    preplaced: tuple[str, ...] = ()
    preplaced_school: Ints | None = None  # this and the next: as `preplaced`
    preplaced_family: Ints | None = None
    #: Those who left after an earlier round, and those whom `demand` took out.
    declined: tuple[str, ...] = ()
    removed: tuple[str, ...] = ()
    copied: Bools | None = None  # By student: whether `demand` made them.

    @property
    def arrays(self) -> dict[str, Any]:
        """The arrays that are set."""
        values = {field.name: getattr(self, field.name) for field in fields(self)}
        return {name: value for name, value in values.items() if isinstance(value, np.ndarray)}

    @property
    def copy_count(self) -> int:
        """The number of students that `demand` made."""
        return 0 if self.copied is None else int(self.copied.sum())

    @property
    def by_student(self) -> dict[str, Any]:
        """Those of the arrays that have a row for each student."""
        return {name: value for name, value in self.arrays.items() if name in _BY_STUDENT}

    @property
    def plain(self) -> dict[str, Any]:
        """The other fields that are set."""
        others = (field for field in fields(self) if not isinstance(getattr(self, field.name), np.ndarray))
        return {one.name: getattr(self, one.name) for one in others if getattr(self, one.name) != one.default}

    @property
    def trip_metric(self) -> str:
        """The name of the mean trip among the metrics."""
        return "mean_minutes" if self.geometry == "minutes" else "mean_distance_km"

    @cached_property
    def absent(self) -> frozenset[str]:
        """The students of the tables who take no part."""
        return frozenset((*self.withdrawn, *self.preplaced, *self.declined, *self.removed))

    @cached_property
    def programmes(self) -> dict[str, list[int]]:
        """The schools under each name that covers several: a building's, or the one that lists use."""
        in_building, listed = dict[str, list[int]](), dict[str, list[int]]()
        for school, building in enumerate(() if self.building is None else self.building.tolist()):
            in_building.setdefault(self.buildings[building], []).append(school)
        for school, name in enumerate(self.listed_as):
            listed.setdefault(name, []).append(school)
        return in_building | listed

    def programme(self, student: int, building: str) -> int | None:
        """The building's school for the student's grade, if it has exactly one."""
        schools = self.programmes.get(building, [])
        if self.student_grade is not None and self.school_grade is not None:
            schools = [one for one in schools if self.school_grade[one] == self.student_grade[student]]
        return schools[0] if len(schools) == 1 else None

    def take(self, students: Ints, schools: int) -> "District":
        """The district of these students alone, which are in rising order."""
        kept = {name: value[students] for name, value in self.by_student.items()}
        if self.trip_pair is not None and self.trip is not None:
            student, school = np.divmod(self.trip_pair, schools)
            stays = np.isin(student, students)
            kept["trip_pair"] = np.searchsorted(students, student[stays]) * schools + school[stays]
            kept["trip"] = self.trip[stays]
        return replace(self, **kept)

    def preplaced_load(self, schools: int) -> Ints:
        """The students placed by hand at each school."""
        placed = np.zeros(0, np.int64) if self.preplaced_school is None else self.preplaced_school
        return np.bincount(placed, minlength=schools)

    def building_of(self, schools: int) -> Ints:
        """Each school's building. Without buildings, each is its own."""
        return np.arange(schools) if self.building is None else self.building

    def buildings_of(self, schools: Sequence[str]) -> Buildings:
        used, first, place = np.unique(self.building_of(len(schools)), return_index=True, return_inverse=True)
        names = schools if self.building is None else self.buildings
        return Buildings([names[at] for at in used], place, None if self.site is None else self.site[first])
