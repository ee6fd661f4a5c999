"""One part of a market as the kernels read it, with the rules that hold there."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from flowmatch.arrays import Bools, Ints, firsts, starts
from flowmatch.jit import lean
from flowmatch.market.options import Options
from flowmatch.search.terms import Counts

ANY_WASTE, NONE_IF_OPEN, NO_WASTE = range(3)


class Rules(NamedTuple):
    """With reserves, a "school" is a class of seats, and a student has an option at each class."""

    allowed: Bools  # this and the next two: by option
    same_end: Ints  # One past the student's last option at the same real school.
    mate: Ints  # The first option at that school of the student's `kin`; or -1.
    kin: Ints  # this and the next: by student. The next of their family, in a ring.
    protected: Bools
    room: Ints  # By school: the most seats that it may add.
    extra_seats: int  # In all.
    has_classes: bool
    waste: int  # Which wanted seats may stay empty.
    term_start: Ints  # By option: where its terms in the rows of `Counts` begin.
    row: Ints  # this and the next: by term
    weight: Ints
    lower: Ints  # this and the next two: by row
    upper: Ints
    or_none: Bools


class Part(NamedTuple):
    """A market whose students, schools and options are numbered from 0.

    A student's last option is their *fallback*, at the school `len(seats)`, which has room for all: it is
    being unassigned, or a school that can never fill. A *level* is a distinct priority among a school's
    applicants, 0 the best. A school with the *cutoff* c admits the levels up to c, and the levels before c
    have a claim on it.
    """

    start: Ints  # by student, and one more
    student: Ints  # this and the next three: by option
    school: Ints
    level: Ints
    tier_end: Ints  # One past the last of the student's options that is as good.
    seats: Ints  # by school
    school_start: Ints  # Where each school begins in `applicants`, and one more.
    applicants: Ints  # The options at real schools, by school and level.
    level_base: Ints  # Where each school's levels, and one past its last, begin in `level_start`.
    level_start: Ints  # Where each level begins in `applicants`.
    rules: Rules


def part_of(
    student: Ints, school: Ints, level: Ints, tier_end: Ints, applicants: Ints, seats: Ints, rules: Rules
) -> Part:
    school_start = starts(school[applicants], len(seats))
    begins = np.flatnonzero(firsts(school[applicants], level[applicants]))
    level_end = starts(school[applicants[begins]], len(seats))
    arrays = {
        "start": starts(student, int(student[-1]) + 1),
        "student": student,
        "school": school,
        "level": level,
        "tier_end": tier_end,
        "seats": seats,
        "school_start": school_start,
        "applicants": applicants,
        "level_base": level_end + np.arange(len(seats) + 1),
        "level_start": np.insert(begins, level_end[1:], school_start[1:]),
    }
    return Part(**{name: one.astype(np.int32, copy=False) for name, one in arrays.items()}, rules=rules)


@dataclass(frozen=True, eq=False)
class Piece:
    """A part, and where it lies in the whole market."""

    part: Part
    options: Options  # this and the next: the part again, for the code outside the kernels
    counts: list[Counts]
    students: Ints  # The whole market's number of each student, and of each option.
    source: Ints
    #: Whether an empty seat can always go to its claimant of highest priority.
    may_fill_seats: bool

    @property
    def ceiling(self) -> Ints:
        return self.part.seats + self.part.rules.room

    @property
    def strict(self) -> bool:
        return self.options.strict_preferences and self.options.strict_priorities


@lean
def first_class(part: Part, option: int) -> int:
    """The student's first option at the same real school."""
    while option > 0 and part.rules.same_end[option - 1] > option:
        option -= 1
    return option


def level_counts(part: Part) -> Ints:
    """The number of levels at each school."""
    return np.diff(part.level_base) - 1


def tight_cutoffs(part: Part, choice: Ints) -> Ints:
    """The lowest level that each school holds; 0 where it holds nobody."""
    cutoff = np.zeros(len(part.seats) + 1, np.int32)
    np.maximum.at(cutoff, part.school[choice], part.level[choice])
    return cutoff
