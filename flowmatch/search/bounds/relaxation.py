"""A lower bound from a Lagrangian relaxation in which each school decides alone.

These rows are priced instead of enforced: each student has one place; a student with a claim is placed at
least as well, or counts as violated; the budget; the total of extra seats; and the rules that no one school
can keep. Each school then picks its own best cutoff and the best applicants to fill it. Whatever the prices,
the total is a bound. At the best prices it is at least the linear bound of the cutoff MIP.
"""

import numpy as np

from flowmatch.arrays import Floats, Singles
from flowmatch.jit import lean
from flowmatch.search.bounds.goal import (
    BUDGET,
    CLAIM,
    CLAIMED,
    EXTRA_SEAT,
    TAKEN,
    WEIGHT,
    Box,
    Goal,
    Scratch,
    spread,
)
from flowmatch.search.bounds.mixed_sweep import sweep_mixed, take_mixed
from flowmatch.search.bounds.plain_sweep import sweep_plain, take_plain
from flowmatch.search.part import Part


@lean
def relax(
    part: Part, goal: Goal, box: Box, prices: Floats, blur: float, work: Scratch, slope: Singles
) -> float:
    """The bound at `prices`, with a direction of ascent written to `slope`.

    The direction is that of schools which mix the cutoffs within about `blur` of their best.
    """
    bound = -prices[BUDGET] * goal.budget if goal.budget < np.inf else 0.0
    bound += _weigh(part, goal, box, prices, work) + _price_rows(goal, prices, work)
    for fallback in range(len(part.applicants), len(part.school)):
        work.answer[fallback, TAKEN] = work.asked[fallback, WEIGHT] < 0
        bound += min(work.asked[fallback, WEIGHT], 0.0)
    added = -float(part.rules.extra_seats)
    bound += prices[EXTRA_SEAT] * added
    for school in range(len(part.seats)):
        is_plain = goal.mixes.start[school] == goal.mixes.start[school + 1]
        if is_plain:
            least = sweep_plain(part, goal, box, work, school)
        else:
            least = sweep_mixed(part, goal, box, work, school, prices[EXTRA_SEAT])
        if least == np.inf:
            return np.inf
        bound += least
        last = spread(part, box, work, school, least, blur)
        if is_plain:
            take_plain(part, work, school, last)
        else:
            added += take_mixed(part, goal, work, school, last)
    slope[EXTRA_SEAT] = added
    _row_slopes(goal, work, slope)
    return bound + _violations(part, goal, prices, work, slope)


@lean
def _weigh(part: Part, goal: Goal, box: Box, prices: Floats, work: Scratch) -> float:
    """An option costs its school what is left after the prices of a place and of the claims that it meets.

    One that is not allowed costs infinitely much.
    """
    start, tier_end, asked, places = part.start, part.tier_end, work.asked, 0.0
    for student in range(len(start) - 1):
        end = start[student + 1] - 1
        relief = prices[end]
        places += relief
        for option in range(end, start[student] - 1, -1):
            while end > start[student] and tier_end[end - 1] > option:
                end -= 1
                relief += prices[end]
            asked[work.entry[option], WEIGHT] = goal.cost[option] - relief if box.allowed[option] else np.inf
            asked[work.entry[option], CLAIM] = prices[option]
    return places


@lean
def _price_rows(goal: Goal, prices: Floats, work: Scratch) -> float:
    rows, first, limits = goal.rows, len(goal.cost), 0.0
    for term in range(len(rows.row)):
        charge = prices[first + rows.row[term]] * rows.weight[term]
        work.asked[work.entry[rows.option[term]], CLAIM if rows.of_claim[term] else WEIGHT] += charge
    for row in range(len(rows.limit)):
        limits += prices[first + row] * rows.limit[row]
    return -limits


@lean
def _row_slopes(goal: Goal, work: Scratch, slope: Singles) -> None:
    rows, first = goal.rows, len(goal.cost)
    for row in range(len(rows.limit)):
        slope[first + row] = -rows.limit[row]
    for term in range(len(rows.row)):
        share = work.answer[work.entry[rows.option[term]], CLAIMED if rows.of_claim[term] else TAKEN]
        slope[first + rows.row[term]] += rows.weight[term] * share


@lean
def _violations(part: Part, goal: Goal, prices: Floats, work: Scratch, slope: Singles) -> float:
    """Counts a violation wherever its claims cost more than it does, and writes the rows' shortfalls."""
    start, tier_end, rules = part.start, part.tier_end, part.rules
    price, saved, count = prices[BUDGET] + goal.toll, 0.0, 0.0
    for option in range(len(work.entry)):
        work.taken[option] = work.answer[work.entry[option], TAKEN]
        slope[option] = work.answer[work.entry[option], CLAIMED]
    for student in range(len(start) - 1):
        begin, fallback = start[student], start[student + 1] - 1
        placed, end = 0.0, begin
        while begin < fallback:
            stop, owed = rules.same_end[begin] if goal.pairs else fallback, 0.0
            for option in range(begin, stop):
                owed += prices[option]
            violated = owed > price and not rules.protected[student]
            saved += violated * (price - owed)
            count += violated
            for option in range(begin, stop):
                while end < tier_end[option]:
                    placed += work.taken[end]
                    end += 1
                slope[option] -= placed + violated
            begin = stop
        slope[fallback] = 1 - placed - work.taken[fallback]
    slope[BUDGET] = count - goal.budget if goal.budget < np.inf else 0.0
    return saved
