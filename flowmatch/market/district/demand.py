"""Whole families, drawn by the seed: to be copied, to be removed, or to decline their offers."""

from collections.abc import Container
from dataclasses import replace
from itertools import count

import numpy as np

from flowmatch.arrays import Bools, Ints, firsts, spans, starts
from flowmatch.market.district.district import NONE
from flowmatch.market.district.lottery_rules import LotteryRules
from flowmatch.market.district.standing import added_for_guarantees
from flowmatch.market.district.tickets import family_digests
from flowmatch.market.lottery import scramble
from flowmatch.market.market import Market, digests
from flowmatch.market.priorities import Priorities
from flowmatch.market.selectors import values
from flowmatch.market.values.texts import folded


def family_order(market: Market, seed: int, purpose: str) -> Ints:
    """For each student, their family's place in a random order. It does not depend on the order of rows."""
    district, words = market.district, market.digests[0]
    if district.family is not None:
        shared = np.append(family_digests(district.families), np.uint64(0))
        words = np.where(district.family == NONE, words, shared[district.family])
    return np.unique(scramble(words ^ digests([f"{seed}:{purpose}"])), return_inverse=True)[1]


def first_families(place: Ints, counted: Bools, wanted: int) -> Bools:
    """By student: the first families that hold `wanted` of the `counted` students, or as near as fits."""
    size = np.bincount(place[counted], minlength=int(place.max()) + 1)
    taken = (np.cumsum(size) <= wanted) & (size > 0)
    left = wanted - int(size[taken].sum())
    for family in np.flatnonzero(~taken & (size > 0) & (size <= left)).tolist():
        if size[family] <= left:
            taken[family], left = True, left - size[family]
    return taken[place]


def with_copies(market: Market, times: Ints) -> Market:
    """The market with so many more of each student, as if their rows had been typed again.

    Each copy has an identifier of its own, and the copies of a family are a new family.
    """
    total, district, lists, order = len(market.students), market.district, market.lists, market.priorities
    original, number = spans(np.ones(total, np.int64), times + 1)
    source = np.append(np.arange(total), original)
    pairs = zip(original.tolist(), number.tolist(), strict=True)
    names = _new_names([(market.students[one], at) for one, at in pairs], market.everyone)

    def repeated(student: Ints) -> tuple[Ints, Ints]:
        """For a table that is sorted by student: the student of each new row, and the row that it copies."""
        start = starts(student, total)
        return spans(start[source], start[source + 1])

    facts = {name: cells[source] for name, cells in district.by_student.items()}
    facts["copied"] = np.arange(len(source)) >= total
    if district.copied is not None:
        facts["copied"] |= district.copied[source]
    if district.trip_pair is not None and district.trip is not None:
        student, row = repeated(district.trip_pair // market.nowhere)
        facts["trip_pair"] = student * market.nowhere + district.trip_pair[row] % market.nowhere
        facts["trip"] = district.trip[row]
    attributes = {name: texts[source] for name, texts in market.student_attributes.items()}
    if district.family is not None:
        facts["families"], facts["family"][total:] = _new_families(market, district.family[original], number)
        if district.family_column:
            cells = np.array([*facts["families"], ""], object)[facts["family"][total:]]
            attributes[district.family_column][total:] = cells
    capacity = market.capacity
    if district.current is not None and added_for_guarantees(market).any():
        current = district.current[original]
        capacity = capacity + np.bincount(current[current != NONE], minlength=market.nowhere)
        facts["seat_shift"] = capacity - market.table_capacity

    (student, row), (ranked, pair), style = (
        repeated(lists.student),
        repeated(order.student),
        market.styles["student"],
    )
    priorities = Priorities(market.nowhere, order.common[source], ranked, order.school[pair], order.key[pair])
    tables = replace(
        market.tables(),
        students=[*market.students, *names],
        capacity=capacity,
        preferences=(student, lists.school[row], lists.tier[row]),
        priorities=priorities if market.has_priorities else None,
        student_attributes=attributes,
        ratings=None if market.ratings is None else market.ratings[row],
        rated=None,
        student_style=style._replace(where=lambda at: style.where(int(source[at]))),
        district=replace(district, **facts),
    )
    return Market.from_tables(tables, unlisted=market.unlisted, unranked=market.unranked)


def _new_names(copies: list[tuple[str, int]], taken: Container[str], *, loosely: bool = False) -> list[str]:
    """Such as "S12 (copy 1)". If a name is taken, all the numbers move up."""
    step = max((number for _, number in copies), default=1)
    tries = ([f"{name} (copy {number + shift})" for name, number in copies] for shift in count(0, step))
    return next(
        names for names in tries if not any((folded(one) if loosely else one) in taken for one in names)
    )


def _new_families(market: Market, family: Ints, number: Ints) -> tuple[tuple[str, ...], Ints]:
    """All the families, and that of each copy."""
    known, width = market.district.families, int(number.max(initial=0)) + 1
    codes, which = np.unique((family * width + number)[family != NONE], return_inverse=True)
    copies = [(known[code // width], code % width) for code in codes.tolist()]
    new = np.full(len(family), NONE)
    new[family != NONE] = len(known) + which
    return (*known, *_new_names(copies, set(map(folded, known)), loosely=True)), new


def with_new_numbers(market: Market, lottery: LotteryRules, seed: int) -> Market:
    """The district's lottery numbers from 1 up. Copies are drawn in, and the others keep their order."""
    assert lottery.numbers and market.district.copied is not None
    column, district = values(market, "student", lottery.numbers), market.district
    holders = market if lottery.by == "family" else market.with_district(replace(district, family=None))
    luck, given = family_order(holders, seed, "numbers"), column.order()
    draw = district.student_grade if lottery.per and district.student_grade is not None else 0 * luck
    number = np.zeros_like(luck)
    for own in (draw == one for one in np.unique(draw)):
        old = np.flatnonzero(own & ~market.district.copied)
        old = old[np.argsort(given[old], kind="stable")]
        first = firsts(given[old])
        luck[old] = np.sort(luck[old[first]])[np.cumsum(first) - 1]
        number[own] = np.unique(luck[own], return_inverse=True)[1] + 1
    attributes = {**market.student_attributes, column.name: number.astype(str).astype(object)}
    return market.remade(replace(market.tables(), student_attributes=attributes))
