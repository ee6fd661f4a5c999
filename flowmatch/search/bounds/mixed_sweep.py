"""A school with a quota, a least enrolment or seats to add: its best mix of applicants at each cutoff.

Each side's best applicants so far stand in a sorted list, so the best mix is found by a scan over counts.
"""

import numpy as np

from flowmatch.jit import lean
from flowmatch.search.bounds.goal import CLAIM, TAKEN, WEIGHT, Box, Goal, Scratch, share_at
from flowmatch.search.part import Part


@lean
def sweep_mixed(part: Part, goal: Goal, box: Box, work: Scratch, school: int, seat_price: float) -> float:
    """The school's least value at each cutoff in the box, and the least of those."""
    base, levels = part.level_base[school], part.level_base[school + 1] - part.level_base[school] - 1
    fills, claims, least = goal.no_waste or goal.must_fill[school], 0.0, np.inf
    _clear(goal, work, school)
    held, first, second, stale = np.inf, 0, 0, True
    for cutoff in range(box.high[school] + 1):
        before = claims
        for entry in range(part.level_start[base + cutoff], part.level_start[base + min(cutoff + 1, levels)]):
            claims += work.asked[entry, CLAIM]
            stale |= _insert(goal, work, entry)
        floor = part.seats[school] if goal.must_fill[school] or (fills and cutoff < levels) else 0
        if cutoff >= box.low[school] and (stale or cutoff == levels):
            held, first, second = _best_mix(part, goal, work, school, floor, seat_price)
            stale = False
        value = before + held if cutoff >= box.low[school] else np.inf
        work.counts[base + cutoff, 0], work.counts[base + cutoff, 1] = first, second
        is_tight = cutoff == (levels if fills and part.seats[school] else 0) and cutoff >= box.low[school]
        if goal.mixes.may_close[school] and is_tight and floor == 0 and before < value:
            value = before
            work.counts[base + cutoff, 0] = work.counts[base + cutoff, 1] = 0
        work.value[base + cutoff] = value
        least = min(least, value)
    return least


@lean
def take_mixed(part: Part, goal: Goal, work: Scratch, school: int, last: int) -> float:
    """Writes the share of each option that the school takes, by a second sweep. Gives the seats added."""
    base, levels = part.level_base[school], part.level_base[school + 1] - part.level_base[school] - 1
    added = 0.0
    _clear(goal, work, school)
    for cutoff in range(last + 1):
        for entry in range(part.level_start[base + cutoff], part.level_start[base + min(cutoff + 1, levels)]):
            _insert(goal, work, entry)
        share = share_at(work, base, cutoff, last)
        if share > 0:
            for side in range(2):
                for seat in range(work.counts[base + cutoff, side]):
                    work.answer[work.held[side, seat], TAKEN] += share
            count = work.counts[base + cutoff, 0] + work.counts[base + cutoff, 1]
            added += share * max(0, count - part.seats[school])
    return added


@lean
def _clear(goal: Goal, work: Scratch, school: int) -> None:
    mixes = goal.mixes
    work.size[0] = work.size[1] = work.longest[1] = 0
    work.longest[0] = mixes.start[school + 1] - mixes.start[school] - 1
    for entry in range(mixes.start[school], mixes.start[school + 1]):
        if mixes.fewest[entry] <= mixes.most[entry]:
            work.longest[1] = max(work.longest[1], mixes.most[entry])


@lean
def _insert(goal: Goal, work: Scratch, entry: int) -> bool:
    """Whether the applicant is among its side's best."""
    side, weight = goal.mixes.side[entry], work.asked[entry, WEIGHT]
    size, longest = work.size[side], work.longest[side]
    held, key, sums = work.held[side], work.key[side], work.sums[side]
    if weight == np.inf or (size == longest and (size == 0 or weight >= key[size - 1])):
        return False
    work.size[side] = size = min(size + 1, longest)
    seat = size - 1
    while seat > 0 and key[seat - 1] > weight:
        held[seat], key[seat], sums[seat + 1] = held[seat - 1], key[seat - 1], sums[seat] + weight
        seat -= 1
    held[seat], key[seat], sums[seat + 1] = entry, weight, sums[seat] + weight
    return True


@lean
def _best_mix(
    part: Part, goal: Goal, work: Scratch, school: int, floor: int, seat_price: float
) -> tuple[float, int, int]:
    """The least total weight of at least `floor` students, and how many of each side give it."""
    mixes, start, seats = goal.mixes, goal.mixes.start[school], part.seats[school]
    welcome, worth_a_seat = _count_below(work, 0.0), _count_below(work, -seat_price)
    least, best, best_second = np.inf, 0, 0
    for first in range(work.size[0] + 1):
        fewest, most = (
            max(mixes.fewest[start + first], floor - first),
            min(mixes.most[start + first], work.size[1]),
        )
        second = min(max(min(welcome, seats - first), worth_a_seat, fewest), most)
        if fewest <= most:
            value = work.sums[0, first] + work.sums[1, second] + seat_price * max(0, first + second - seats)
            if value < least:
                least, best, best_second = value, first, second
    return least, best, best_second


@lean
def _count_below(work: Scratch, weight: float) -> int:
    low, high = 0, work.size[1]
    while low < high:
        middle = (low + high) >> 1
        low, high = (middle + 1, high) if work.key[1, middle] < weight else (low, middle)
    return low
