"""A school with only its seats to keep to: its best applicants at each cutoff, by one sweep with a heap."""

import numpy as np

from flowmatch.arrays import Floats, Ints
from flowmatch.jit import lean
from flowmatch.search.bounds.goal import CLAIM, TAKEN, WEIGHT, Box, Goal, Scratch, share_at
from flowmatch.search.part import Part


@lean
def sweep_plain(part: Part, goal: Goal, box: Box, work: Scratch, school: int) -> float:
    """The school's least value at each cutoff in the box, and the least of those."""
    base, seats = part.level_base[school], part.seats[school]
    levels = part.level_base[school + 1] - base - 1
    heap, key, leaves = work.held[0], work.key[0], work.leaves
    size, held, claims, least = 0, 0.0, 0.0, np.inf
    fills = goal.no_waste or goal.must_fill[school]
    heaviest = -np.inf if seats == 0 else np.inf if fills else 0.0  # Nobody is taken at this weight.
    for cutoff in range(min(box.high[school], levels - 1) + 1):
        before, forced, lightest = claims, -1, np.inf
        for entry in range(part.level_start[base + cutoff], part.level_start[base + cutoff + 1]):
            claims += work.asked[entry, CLAIM]
            weight, leaves[entry] = work.asked[entry, WEIGHT], cutoff
            if weight < lightest:
                forced, lightest = entry, weight
            if weight >= heaviest:
                continue
            if size < seats:
                _push(heap, key, size, entry, weight)
                size += 1
            else:
                leaves[heap[0]] = cutoff
                held -= key[0]
                _replace_top(heap, key, size, entry, weight)
            held += weight
            leaves[entry] = levels + 1
            heaviest = key[0] if size == seats else heaviest
        value = before + held
        if cutoff < box.low[school] or (fills and (size < seats or forced < 0)):
            value, forced = np.inf, -1
        elif fills and leaves[forced] == cutoff:
            value += lightest - key[0]
        else:
            forced = -1
        work.value[base + cutoff] = value
        work.forced[base + cutoff], work.ousted[base + cutoff] = forced, heap[0]
        least = min(least, value)
    if box.high[school] == levels:
        for seat in range(size):
            if key[seat] >= 0 or (seat == 0 and size == seats and fills):
                held -= key[seat]
                leaves[heap[seat]] = levels
        work.value[base + levels] = np.inf if goal.must_fill[school] else claims + held
        work.forced[base + levels] = -1
        least = min(least, work.value[base + levels])
    return least


@lean
def _push(heap: Ints, key: Floats, seat: int, entry: int, weight: float) -> None:
    while seat > 0 and key[(seat - 1) >> 1] < weight:
        heap[seat], key[seat] = heap[(seat - 1) >> 1], key[(seat - 1) >> 1]
        seat = (seat - 1) >> 1
    heap[seat], key[seat] = entry, weight


@lean
def _replace_top(heap: Ints, key: Floats, size: int, entry: int, weight: float) -> None:
    seat = 0
    while 2 * seat + 1 < size:
        child = 2 * seat + 1
        child += child + 1 < size and key[child + 1] > key[child]
        if key[child] <= weight:
            break
        heap[seat], key[seat] = heap[child], key[child]
        seat = child
    heap[seat], key[seat] = entry, weight


@lean
def take_plain(part: Part, work: Scratch, school: int, last: int) -> None:
    """Writes the share of each option that the school takes, over its cutoffs up to `last`."""
    base, beyond = part.level_base[school], work.beyond
    for level in range(min(last + 1, part.level_base[school + 1] - base - 1)):
        for entry in range(part.level_start[base + level], part.level_start[base + level + 1]):
            leaves = work.leaves[entry]
            work.answer[entry, TAKEN] = beyond[base + level] - (
                beyond[base + leaves] if leaves <= last else 0
            )
        if work.forced[base + level] >= 0:
            share = share_at(work, base, level, last)
            work.answer[work.forced[base + level], TAKEN] += share
            work.answer[work.ousted[base + level], TAKEN] -= share
