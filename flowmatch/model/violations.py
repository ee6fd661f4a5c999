"""Priority violations: counted in a choice, and as rows of the integer program.

Two formulations give the same matchings. `textbook` has one big row for each option. `cutoffs` has a
variable for each school and priority level, and a far stronger bound.
"""

from typing import TYPE_CHECKING, Literal, NamedTuple

import numpy as np

from flowmatch.arrays import Ints, firsts, spans
from flowmatch.market.options import Options
from flowmatch.model.program import Sum, Terms

if TYPE_CHECKING:
    from flowmatch.model.formulation import Formulation

Measure = Literal["violated_students", "violated_pairs"]


def wanted(options: Options, choice: Ints) -> Ints:
    """The options that their students strictly prefer to their choice."""
    return np.flatnonzero(options.rank < options.rank[choice][options.student])


def count_violations(options: Options, choice: Ints, measure: Measure) -> int:
    """The violations in a choice, by the options' own order, which a lottery may have made strict."""
    cutoff = np.full(options.nowhere + 1, -1, np.int64)
    np.maximum.at(cutoff, options.school[choice], options.priority[choice].astype(np.int64))
    better = wanted(options, choice)
    student = options.student[better[options.priority[better] < cutoff[options.school[better]]]]
    return len(student) if measure == "violated_pairs" else int(firsts(student).sum())


def has_empty_seat_claim(options: Options, capacity: Ints, choice: Ints) -> bool:
    load = np.bincount(options.school[choice], minlength=options.nowhere + 1)[:-1]
    return bool((load < capacity)[options.school[wanted(options, choice)]].any())


class Levels(NamedTuple):
    """The distinct priorities of each school's applicants, numbered through all schools, best first."""

    option: Ints  # The options at real schools, by school and priority.
    level: Ints  # The level of each of those.
    start: Ints  # Where each level begins in `option`, and one more.
    school: Ints  # by level

    @classmethod
    def of(cls, options: Options) -> "Levels":
        option, _ = options.by_school
        first = firsts(options.school[option], options.priority[option])
        start = np.append(np.flatnonzero(first), len(option))
        return cls(option, np.cumsum(first) - 1, start, options.school[option[first]])


def violation_total(mip: "Formulation", options: Options, measure: Measure) -> Sum:
    """A sum that is at least the number of violations, and can equal it."""
    key = ("violated", options is mip.problem.options, measure)
    if key not in mip.shared:
        option, _ = options.by_school
        by_student = measure == "violated_students"
        mip.shared[key] = columns = mip.add_columns(
            "violated", options.student_count if by_student else len(option)
        )
        excuse = columns[options.student[option]] if by_student else columns
        _respect_priorities(mip, options, excuse, mip.shortcuts and mip.problem.may_assume_no_waste)
    return Sum.of(mip.shared[key])


def forbid_violations(mip: "Formulation", options: Options, *, no_waste: bool) -> None:
    """Rows that allow no violated pair and, with `no_waste`, no empty-seat claim."""
    _respect_priorities(mip, options, None, no_waste)


def _respect_priorities(mip: "Formulation", options: Options, excuse: Ints | None, no_waste: bool) -> None:
    """Each option is honoured, unless its `excuse` column is 1. With `no_waste`, empty seats count too."""
    levels = Levels.of(options)
    option, row = levels.option, np.arange(len(levels.option))
    if mip.style == "cutoffs":
        scale = np.ones(len(option), np.int64)
        claim: Terms = (row, _cutoffs(mip, options, levels, no_waste)[levels.level], -1)
        need = np.zeros(len(option), np.int64)
    else:
        scale = np.minimum(mip.problem.capacity, options.student_count)[options.school[option]]
        claim, need = _textbook(mip, options, levels, no_waste), scale * no_waste

    # "Placed at least as well" is a sum over the better options, or 1 less the worse: take the shorter.
    begin, split, end = (
        at[option]
        for at in (options.start[options.student], options.tier_end, options.start[options.student + 1])
    )
    flip = end - split < split - begin
    begin, end = np.where(flip, split, begin), np.where(flip, end, split)
    mip.make_room(int((end - begin).sum()))
    owner, other = spans(begin, end)
    terms = [claim, (owner, other, np.where(flip, -scale, scale)[owner])]
    if excuse is not None:
        terms.append((row, excuse, scale))
    mip.add_rows("priority", len(option), *terms, lower=need - scale * flip)


def _textbook(mip: "Formulation", options: Options, levels: Levels, no_waste: bool) -> Terms:
    """With `no_waste`, the seats held by others of as high a priority; else, less those held by lower."""
    _, school_start = options.by_school
    school, split = options.school[levels.option], levels.start[levels.level + 1]
    begin, end = (school_start[school], split) if no_waste else (split, school_start[school + 1])
    mip.make_room(int((end - begin).sum()))
    row, rival = spans(begin, end)
    return row[row != rival], levels.option[rival[row != rival]], 1 if no_waste else -1


def _cutoffs(mip: "Formulation", options: Options, levels: Levels, no_waste: bool) -> Ints:
    """For each level, a column that is 1 if the school is open below it, so that the level has a claim.

    With `no_waste`, a school that is not open below a level is full of students of that level or better.
    """
    key = ("cutoffs", options is mip.problem.options, no_waste)
    if key in mip.shared:
        return mip.shared[key]
    count, top = len(levels.school), firsts(levels.school)
    mip.shared[key] = open_below = mip.add_columns("open", count)
    lower = np.flatnonzero(~top)
    row = np.arange(len(lower))
    mip.add_rows("nested", len(row), (row, open_below[lower], 1), (row, open_below[lower - 1], -1), upper=0)
    gated = np.flatnonzero(~top[levels.level])
    row, gate = np.arange(len(gated)), open_below[levels.level[gated] - 1]
    mip.add_rows("admit", len(row), (row, levels.option[gated], 1), (row, gate, -1), upper=0)
    if no_waste:
        seats = np.minimum(mip.problem.capacity, options.student_count + 1)[levels.school]
        held, row = mip.add_columns("held", count, seats, integer=False), np.arange(count)
        terms = (row, held, 1), (lower, held[lower - 1], -1), (levels.level, levels.option, -1)
        mip.add_rows("running", count, *terms, lower=0, upper=0)
        mip.add_rows("full", count, (row, held, 1), (row, open_below, seats), lower=seats)
    return open_below
