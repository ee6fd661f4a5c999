"""A part's rules as the relaxation takes them: within a school exactly, and the others at a price."""

from typing import NamedTuple

import numpy as np

from flowmatch.arrays import Bools, Floats, Ints, spans, starts
from flowmatch.search.part import Part, Piece
from flowmatch.search.terms import UNLIMITED, Counts


class Rows(NamedTuple):
    """In each row, the weighted shares add up to at most `limit`."""

    row: Ints  # this and the next three: by term
    option: Ints
    weight: Floats
    of_claim: Bools  # Whether the share is the option's claim, and not its being taken.
    limit: Floats  # this and the next: by row
    is_equal: Bools


class Mixes(NamedTuple):
    """The enrolments that some schools allow. Their applicants are of two sides, 0 and 1.

    With n students of side 0, a school may hold from `fewest[start + n]` to `most[start + n]` of side 1.
    """

    side: Ints  # Laid out like `applicants`.
    start: Ints  # By school, and one more. A school with no entries has only its seats to keep to.
    fewest: Ints
    most: Ints
    may_close: Bools  # by school


class _Line(NamedTuple):
    """A row within one school, with a weight for each side."""

    weights: tuple[int, int]
    lower: int
    upper: int
    or_none: bool


def rule_rows(piece: Piece) -> tuple[Rows, Mixes]:
    part, side = piece.part, np.ones(len(piece.source), np.int8)
    lines: dict[int, list[_Line]] = {int(school): [] for school in np.flatnonzero(part.rules.room)}
    priced = [_family_rows(part), _class_rows(part)]
    for counts in piece.counts:
        begin = starts(counts.row, len(counts.lower))
        rest = [row for row in range(len(counts.lower)) if not _fit(part, counts, row, begin, side, lines)]
        if not counts.or_none:
            priced += _sides(counts, np.isin(np.arange(len(counts.lower)), rest))
    offsets = np.cumsum([0, *(len(rows.limit) for rows in priced)])
    shifted = (rows._replace(row=rows.row + offset) for rows, offset in zip(priced, offsets, strict=False))
    row, option, weight, of_claim, limit, is_equal = map(np.concatenate, zip(*shifted, strict=True))
    rows = Rows(
        row.astype(np.int32),
        option.astype(np.int32),
        weight.astype(float),
        of_claim,
        limit.astype(float),
        is_equal,
    )
    return rows, _mixes(piece, side, lines)


def _fit(
    part: Part, counts: Counts, row: int, begin: Ints, side: Ints, lines: dict[int, list[_Line]]
) -> bool:
    """Takes a row as a line, if it lies in one school and tells apart no students but the two sides."""
    option, weight = (one[begin[row] : begin[row + 1]] for one in (counts.option, counts.weight))
    school = int(part.school[option[0]])
    if school == len(part.seats) or (part.school[option] != school).any():
        return False
    applicants = np.sort(part.applicants[part.school_start[school] : part.school_start[school + 1]])
    weights = np.zeros(len(applicants), np.int64)
    weights[np.searchsorted(applicants, option)] = weight
    if side[applicants].all():
        side[applicants] = weights == weights[0]
    by_side = [np.unique(weights[side[applicants] == one]) for one in (0, 1)]
    if max(map(len, by_side)) > 1:
        return False
    both = np.concatenate(by_side)  # If all are of one side so far, a later row may still divide them.
    line = _Line(
        (int(both[0]), int(both[-1])), int(counts.lower[row]), int(counts.upper[row]), counts.or_none
    )
    lines.setdefault(school, []).append(line)
    return True


def _mixes(piece: Piece, side: Ints, lines: dict[int, list[_Line]]) -> Mixes:
    part, schools = piece.part, len(piece.part.seats)
    size, may_close = np.zeros(schools, np.int64), np.zeros(schools, bool)
    on_side = [np.bincount(part.school[side == one], minlength=schools + 1) for one in (0, 1)]
    fewest, most, ceiling = [np.zeros(0, np.int64)], [np.zeros(0, np.int64)], piece.ceiling
    for school, own in sorted(lines.items()):
        count = np.arange(min(on_side[0][school], ceiling[school]) + 1)
        low, high = 0 * count, np.minimum(on_side[1][school], ceiling[school] - count)
        for (first, second), lower, upper, _ in own:
            low, high = _narrowed(low, high, second, lower - first * count, upper - first * count)
        may_close[school] = any(line.or_none for line in own) and all(
            line.or_none or line.lower <= 0 <= line.upper for line in own
        )
        size[school] = np.flatnonzero(low <= high).max(initial=0) + 1
        fewest.append(low[: size[school]].clip(max=len(side)))
        most.append(high[: size[school]].clip(-1))
    start = np.append(0, np.cumsum(size))
    low, high = (np.concatenate(one).astype(np.int32) for one in (fewest, most))
    return Mixes(side[part.applicants], start.astype(np.int32), low, high, may_close)


def _narrowed(low: Ints, high: Ints, weight: int, lower: Ints, upper: Ints) -> tuple[Ints, Ints]:
    """The part of each range in which lower <= weight x count <= upper."""
    if weight == 0:
        return low, np.where((lower <= 0) & (upper >= 0), high, -1)
    if weight < 0:
        weight, lower, upper = -weight, -upper, -lower
    return np.maximum(low, -(-lower // weight)), np.minimum(high, upper // weight)


def _rows(
    row: Ints, option: Ints, weight: Ints | Floats, limit: Ints | Floats, *, equal: bool = False
) -> Rows:
    return Rows(
        row,
        option,
        weight.astype(float),
        np.zeros(len(row), bool),
        limit.astype(float),
        np.full(len(limit), equal),
    )


def _sides(counts: Counts, chosen: Bools) -> list[Rows]:
    """The floors and the ceilings of some rows, as far as they can bind, with weights of at most 1."""
    found, scale = [], float(np.abs(counts.weight).max(initial=1))
    for sign, limit in ((1, counts.upper), (-1, -counts.lower)):
        reach = np.bincount(counts.row, (sign * counts.weight).clip(0), len(limit))
        binds = chosen & (limit < np.minimum(reach, UNLIMITED))
        term = binds[counts.row]
        row = np.cumsum(binds)[counts.row[term]] - 1
        found.append(
            _rows(row, counts.option[term], sign * counts.weight[term] / scale, limit[binds] / scale)
        )
    return found


def _family_rows(part: Part) -> Rows:
    """Each member but the last takes a school exactly as much as the next does."""
    rules, every = part.rules, np.arange(len(part.school))
    is_first = np.append(True, rules.same_end[:-1] == every[1:])
    first = np.flatnonzero(
        is_first & rules.allowed & (rules.mate >= 0) & (rules.kin[part.student] > part.student)
    )
    (row, own), (mate_row, other) = (spans(one, rules.same_end[one]) for one in (first, rules.mate[first]))
    weight = np.append(np.ones(len(own)), -np.ones(len(other)))
    return _rows(np.append(row, mate_row), np.append(own, other), weight, np.zeros(len(first)), equal=True)


def _class_rows(part: Part) -> Rows:
    """Seats are dealt in order, so nobody holds a later class of a school if an earlier one admits them.

    The orders of classes are strict: a student is admitted just when the applicant before has a claim.
    """
    same_end, before = part.rules.same_end, np.zeros(len(part.school), np.int64)
    before[part.applicants[1:]] = part.applicants[:-1]
    early = np.flatnonzero(same_end > np.arange(len(same_end)) + 1)
    row, later = spans(early + 1, same_end[early])
    below_top = np.flatnonzero(part.level[early] > 0)
    row, option = np.append(row, below_top), np.append(later, before[early[below_top]])
    rows = _rows(row, option, np.ones(len(row)), np.minimum(part.level[early], 1))
    return rows._replace(of_claim=np.arange(len(row)) >= len(later))
