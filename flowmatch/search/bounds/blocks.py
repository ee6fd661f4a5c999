"""Cuts a part's relaxation into blocks of schools whose bounds add up (a Lagrangian decomposition).

Each student is at home in one block, with their whole list. There, one school with room for all stands for
the schools of other blocks. At such a school itself the student is a *visitor*, who lists nothing else. The
two copies of that option share its cost. They are not made to agree, and every price that two blocks would
bear is frozen. So any matching gives one of each block, and their values add up to no more than its own.
"""

from typing import NamedTuple

import numpy as np

from flowmatch.arrays import Bools, Floats, Ints, Singles, firsts, spans
from flowmatch.search.bounds.goal import EXTRA_SEAT, Box, Goal, whole_box
from flowmatch.search.bounds.rule_rows import Mixes, Rows
from flowmatch.search.part import Part, part_of


class Cut(NamedTuple):
    """Any cut gives true bounds. A good one leaves few options that matter away from home."""

    block: Ints  # By school. Each number from 0 up has a school.
    home: Ints  # by student
    passed: Floats  # By option: what it costs its school as a visitor's. The rest of its cost stays at home.


class Block(NamedTuple):
    """Of the rules of its `part`, only those that the relaxation reads are its own."""

    part: Part
    goal: Goal
    box: Box
    prices: Singles


class _Layout(NamedTuple):
    """A block has the options of those at home first. Then each visitor has their option and a fallback."""

    schools: Ints  # this and the next: the whole part's number of each school, and of each option
    source: Ints
    away: Ints  # this and the next: the block's number of each option at another's school, and of each visit
    visit: Ints
    #: By option of the whole part: the block's number of it, if the school or the fallback is here.
    place: Ints


def split_up(part: Part, goal: Goal, prices: Singles, cut: Cut) -> tuple[list[Block], float]:
    """The blocks of a goal with no budget, and what to add to their bounds."""
    home, rows = cut.home[part.student], goal.rows
    owner = np.where(part.school < len(part.seats), np.append(cut.block, 0)[part.school], home)
    least, most = np.full(len(rows.limit), len(part.seats)), np.full(len(rows.limit), -1)
    np.minimum.at(least, rows.row, owner[rows.option])
    np.maximum.at(most, rows.row, owner[rows.option])
    shared, exact = least != most, prices.astype(float)
    # The stand-in school gives every applicant a claim, and no block has the limits of what they share.
    charged = exact[: len(home)][owner != home].sum() + exact[EXTRA_SEAT] * part.rules.extra_seats
    charged += exact[len(home) : EXTRA_SEAT] @ (rows.limit * shared)
    layouts = (
        _layout(np.flatnonzero(cut.block == number), home == number, owner == number)
        for number in range(int(cut.block.max()) + 1)
    )
    return [_block(part, goal, prices, cut.passed, shared, one) for one in layouts], -float(charged)


def _layout(schools: Ints, at_home: Bools, owned: Bools) -> _Layout:
    own, visits = np.flatnonzero(at_home), np.flatnonzero(owned & ~at_home)
    visit, place = len(own) + 2 * np.arange(len(visits)), np.full(len(owned), -1)
    place[own[owned[own]]], place[visits] = np.flatnonzero(owned[own]), visit
    return _Layout(schools, np.append(own, np.repeat(visits, 2)), np.flatnonzero(~owned[own]), visit, place)


def _block(part: Part, goal: Goal, prices: Singles, passed: Floats, shared: Bools, layout: _Layout) -> Block:
    schools, source, away, visit, place = layout
    inner, cost, own = _part(part, layout), goal.cost[source], prices[source]
    cost[away] -= passed[source[away]]
    # A visitor's claim is met or paid for at home, so here it must not lighten their option.
    cost[visit], cost[visit + 1], own[visit + 1] = passed[source[visit]] + own[visit], 0, 0
    rows, kept = _rows(goal.rows, place, shared)
    own = np.concatenate([own, prices[len(place) + kept], prices[EXTRA_SEAT:]])
    frozen = away, visit, visit + 1, len(source) + np.flatnonzero(shared[kept]), [len(own) + EXTRA_SEAT]
    goal = goal._replace(
        cost=cost,
        must_fill=np.append(goal.must_fill[schools], False),
        rows=rows,
        mixes=_mixes(part, goal.mixes, schools, len(away)),
        frozen=np.concatenate(frozen),
    )
    box = whole_box(inner)
    box.low[-1] = box.high[-1]
    return Block(inner, goal, box, own)


def _part(part: Part, layout: _Layout) -> Part:
    (schools, source, away, visit, place), rules = layout, part.rules
    every, number = np.arange(len(source)), np.full(len(part.seats) + 1, len(schools) + 1)
    number[schools] = np.arange(len(schools))
    school, level = number[part.school[source]], part.level[source]
    school[away], school[visit + 1], level[away], level[visit + 1] = len(schools), len(schools) + 1, 0, 0
    is_first, is_visitor = firsts(part.student[source]), every >= len(source) - 2 * len(visit)
    is_first[visit] = True

    def ends(end: Ints) -> Ints:
        return np.where(is_visitor, every + 1, every + end[source] - source).astype(np.int32)

    allowed = rules.allowed[source]
    allowed[visit + 1] = True
    rules = rules._replace(
        allowed=allowed,
        same_end=ends(rules.same_end),
        protected=(rules.protected[part.student[source]] | is_visitor)[is_first],
        room=np.append(rules.room[schools], np.int32(0)),
        extra_seats=0,
    )
    applicants = np.append(place[part.applicants[_entries(part, schools)]], away)
    seats = np.append(part.seats[schools], len(away) + 1)
    return part_of(np.cumsum(is_first) - 1, school, level, ends(part.tier_end), applicants, seats, rules)


def _entries(part: Part, schools: Ints) -> Ints:
    return spans(part.school_start[schools], part.school_start[schools + 1])[1]


def _rows(rows: Rows, place: Ints, shared: Bools) -> tuple[Rows, Ints]:
    """The rows with their terms in the block, and the whole part's number of each."""
    term = place[rows.option] >= 0
    kept, row = np.unique(rows.row[term], return_inverse=True)
    terms = row.astype(np.int32), place[rows.option[term]].astype(np.int32), rows.weight[term]
    return Rows(*terms, rows.of_claim[term], (rows.limit * ~shared)[kept], rows.is_equal[kept]), kept


def _mixes(part: Part, mixes: Mixes, schools: Ints, away: int) -> Mixes:
    own = spans(mixes.start[schools], mixes.start[schools + 1])[1]
    return Mixes(
        side=np.append(mixes.side[_entries(part, schools)], np.ones(away, mixes.side.dtype)),
        start=np.cumsum([0, *np.diff(mixes.start)[schools], 0], dtype=np.int32),
        fewest=mixes.fewest[own],
        most=mixes.most[own],
        may_close=np.append(mixes.may_close[schools], False),
    )
