"""Cuts a market down to its contested schools, and splits it into parts that no list or rule joins."""

from typing import NamedTuple

import numpy as np

from flowmatch.arrays import Bools, Ints, dense_tiers, firsts, order_by, spans, starts
from flowmatch.market.graphs import strong_components
from flowmatch.market.options import Options
from flowmatch.search.part import ANY_WASTE, NO_WASTE, NONE_IF_OPEN, Piece, Rules, part_of
from flowmatch.search.terms import UNLIMITED, Counts, Terms


class Split(NamedTuple):
    pieces: list[Piece]  # Largest first.
    fallback: Ints  # A choice that is final for the students who are in no piece.
    hopeless: bool  # Whether those students already break a rule.


class _Seating(NamedTuple):
    """The options that are kept. With reserves, their schools are the classes of seats."""

    options: Options
    origin: Ints  # By option: the problem's own.
    capacity: Ints
    ceiling: Ints


def split(terms: Terms, *, shortcuts: bool) -> Split:
    """Without `shortcuts` there is at most one piece."""
    seating = _seating(terms, shortcuts)
    options, origin = seating.options, seating.origin
    fallback, active = origin[options.start[1:] - 1], np.diff(options.start) > 1
    students = np.flatnonzero(active)
    anchor = options.school[options.start[students]]
    label = _labels(terms, seating, active)[students] * shortcuts
    order = order_by(label, anchor)  # Neighbours side by side, for the processor's cache.
    groups = np.split(students[order], np.flatnonzero(firsts(label[order]))[1:]) if len(students) else []

    settled = np.zeros(len(terms.options), bool)
    settled[fallback[~active]] = True
    counts = [_less_settled(one, settled) for one in terms.counts]
    open_option = np.zeros(len(terms.options), bool)
    open_option[origin[active[options.student]]] = True
    hopeless = not terms.allowed[settled].all() or any(_fails_anyway(one, open_option) for one in counts)
    may_fill = terms.may_fill_seats
    pieces = [_piece(terms, seating, counts, group, may_fill) for group in groups]
    return Split(sorted(pieces, key=lambda piece: -len(piece.source)), fallback, hopeless)


def _seating(terms: Terms, shortcuts: bool) -> _Seating:
    problem, options, seats = terms.problem, terms.options, terms.problem.seats
    keep = terms.relevant & (np.append(problem.ceiling, 1)[options.school] > 0)
    if seats:
        index = np.flatnonzero(keep[seats.origin] & (np.append(seats.ceiling, 1)[seats.options.school] > 0))
        return _Seating(seats.options.take(index), seats.origin[index], seats.capacity, seats.ceiling)
    if shortcuts and terms.may_cut_lists:
        keep = _trim(options, keep, np.where(terms.ruled, -1, problem.capacity))
    index = np.flatnonzero(keep)
    return _Seating(options.take(index), index, problem.capacity, problem.ceiling)


def _trim(options: Options, keep: Bools, capacity: Ints) -> Bools:
    """The options that matter.

    A list ends at a school with a seat for every applicant, since to do worse is to claim an empty seat.
    Schools tied with that one go too. Shorter lists leave fewer applicants, so this repeats.
    """
    seats, index = np.append(capacity, options.student_count), np.arange(len(options))
    contested = np.ones(len(seats), bool)
    while True:
        crowded = np.bincount(options.school[keep], minlength=len(seats)) > seats
        if not (contested & ~crowded).any():
            return keep
        contested &= crowded
        safe = np.where(keep & ~contested[options.school], index, len(options))
        last = np.minimum.reduceat(safe, options.start[:-1])[options.student]
        keep = keep & ((index == last) | (options.tier_end <= last))


def _labels(terms: Terms, seating: _Seating, active: Bools) -> Ints:
    """A number for each student, shared by all whom schools, rows and the extra seats join."""
    options = seating.options
    rivals = np.flatnonzero(~np.roll(firsts(options.student), -1))
    student, school = options.student[rivals], options.school[rivals]
    anchor = options.school[options.start[:-1]]  # A student's first school stands for them.
    pool = nodes = options.nowhere + 1
    grows = school[(seating.ceiling > seating.capacity)[school]]
    edges = [(anchor[student], school), (grows, np.full(len(grows), pool))]
    for counts in terms.counts:
        member = terms.options.student[counts.option]
        kept = np.isin(counts.option, seating.origin) & active[member]
        edges.append((anchor[member[kept]], nodes + 1 + counts.row[kept]))
        nodes += len(counts.lower)
    one, other = (np.concatenate(ends) for ends in zip(*edges, strict=True))
    return strong_components(nodes + 1, np.append(one, other), np.append(other, one))[anchor]


def _less_settled(counts: Counts, settled: Bools) -> Counts:
    """The rows for the students who are still to be placed. No row of `or_none` holds a fallback."""
    taken = np.bincount(counts.row, counts.weight * settled[counts.option], len(counts.lower)).astype(
        np.int64
    )
    return counts._replace(lower=counts.lower - taken, upper=np.minimum(counts.upper - taken, UNLIMITED))


def _fails_anyway(counts: Counts, open_option: Bools) -> bool:
    idle = np.bincount(counts.row[open_option[counts.option]], minlength=len(counts.lower)) == 0
    return not counts.or_none and bool((idle & ((counts.lower > 0) | (counts.upper < 0))).any())


def _piece(terms: Terms, seating: _Seating, counts: list[Counts], students: Ints, may_fill: bool) -> Piece:
    whole = seating.options
    student, own = spans(whole.start[students], whole.start[students + 1])
    student, source = student.astype(np.int32), seating.origin[own]
    start = starts(student, len(students))
    real = np.flatnonzero(~np.roll(firsts(student), -1))
    schools, number = np.unique(whole.school[own[real]], return_inverse=True)
    school = np.full(len(source), len(schools), np.int32)
    school[real] = number
    priority = whole.priority[own]
    applicants = real[order_by(school[real], priority[real])]
    level = np.zeros(len(source), np.int32)
    level[applicants] = dense_tiers(school[applicants], priority[applicants])
    options = Options(start, student, school, whole.cost[own], level, whole.rank[own], level, len(schools))

    wanted = np.bincount(school)[:-1]
    seats = np.minimum(seating.capacity[schools], wanted + 1)
    room = np.minimum(seating.ceiling[schools], wanted) - seats
    counts = [one for one in (_restricted(one, source) for one in counts) if len(one.row)]
    rules = _rules(terms, counts, students, student, source, room.clip(0))
    part = part_of(student, school, level, options.tier_end, applicants, seats, rules)
    return Piece(part, options, counts, students, source, may_fill)


def _restricted(counts: Counts, source: Ints) -> Counts:
    """The rows that hold some of these options, with their terms by row."""
    order = np.argsort(source, kind="stable")
    term, at = spans(*(np.searchsorted(source[order], counts.option, side) for side in ("left", "right")))
    rows, row = np.unique(counts.row[term], return_inverse=True)
    by_row = np.lexsort((order[at], row))
    terms = row[by_row], order[at][by_row], counts.weight[term][by_row]
    return Counts(*terms, counts.lower[rows], counts.upper[rows], counts.or_none)


def _rules(
    terms: Terms, counts: list[Counts], students: Ints, student: Ints, source: Ints, room: Ints
) -> Rules:
    is_first = firsts(source)
    first = np.flatnonzero(is_first)
    kin, mate = _ring(terms.head[students]), np.full(len(source), -1)
    if terms.has_families:
        code = student[first].astype(np.int64) * (terms.options.nowhere + 1)
        real_school = terms.options.school[source[first]]
        order = np.argsort(code + real_school)
        known = (code + real_school)[order]
        wanted = kin[student[first]] * (terms.options.nowhere + 1) + real_school
        at = np.minimum(np.searchsorted(known, wanted), len(known) - 1)
        mate = np.where(known[at] == wanted, first[order[at]], -1)[np.cumsum(is_first) - 1]

    offsets = np.cumsum([0, *(len(one.lower) for one in counts)])

    def joined(arrays: list[Ints]) -> Ints:
        return np.concatenate([np.zeros(0, np.int64), *arrays]).astype(np.int64)

    option = joined([one.option for one in counts])
    by_option = np.argsort(option, kind="stable")
    waste = NO_WASTE if terms.no_waste is True else NONE_IF_OPEN if terms.no_waste else ANY_WASTE
    return Rules(
        allowed=terms.allowed[source],
        same_end=np.append(first[1:], len(source))[np.cumsum(is_first) - 1].astype(np.int32),
        mate=mate.astype(np.int32),
        kin=kin.astype(np.int32),
        protected=terms.protected[students],
        room=room.astype(np.int32),
        extra_seats=terms.extra_seats if room.any() else 0,
        has_classes=len(first) < len(source),
        waste=waste,
        term_start=starts(option, len(source)).astype(np.int32),
        row=joined([one.row + offset for one, offset in zip(counts, offsets, strict=False)])[by_option],
        weight=joined([one.weight for one in counts])[by_option],
        lower=joined([one.lower for one in counts]),
        upper=joined([one.upper for one in counts]),
        or_none=joined([np.full(len(one.lower), one.or_none) for one in counts]) > 0,
    )


def _ring(label: Ints) -> Ints:
    """For each item, the next with the same label; after the last, the first."""
    order = np.argsort(label, kind="stable")
    is_first = firsts(label[order])
    following = np.roll(order, -1)
    following[np.roll(is_first, -1)] = order[is_first]
    return following[np.argsort(order)]
