"""What branch and bound reads from a solved relaxation: cutoffs to rule out, a split, and a matching."""

import numpy as np

from flowmatch.arrays import Floats, Ints
from flowmatch.jit import bulky, lean
from flowmatch.search.bounds.ascent import Climb
from flowmatch.search.bounds.goal import Box
from flowmatch.search.part import Part

NO_SPLIT, SCHOOL, STUDENT = range(3)

_CLEAR = 0.05  # A share this near to 0 or 1 is as good as decided.
_SOFTEN = 0.7  # A power below 1: many small doubts and prices gain more from a split than a few large ones.


@bulky
def narrow(part: Part, box: Box, excess: Floats, slack: float) -> float:
    """Drops the outer cutoffs that would raise the bound by more than `slack`. The least such rise."""
    least = np.inf
    for school in range(len(part.seats)):
        base = part.level_base[school]
        while excess[base + box.low[school]] > slack:
            least = min(least, excess[base + box.low[school]])
            box.low[school] += 1
        while excess[base + box.high[school]] > slack:
            least = min(least, excess[base + box.high[school]])
            box.high[school] -= 1
    return least


@bulky
def read_off(part: Part, box: Box, climb: Climb, cutoff: Ints, choice: Ints) -> None:
    """Writes each school's median cutoff and each student's likeliest option."""
    for school in range(len(part.seats)):
        base = part.level_base[school]
        cutoff[school] = box.low[school]
        last = min(box.high[school], part.level_base[school + 1] - base - 2)
        while cutoff[school] < last and climb.beyond[base + cutoff[school] + 1] >= 0.5:
            cutoff[school] += 1
        cutoff[school] = min(cutoff[school], last)
    for student in range(len(choice)):
        share = -1.0
        for option in range(part.start[student], part.start[student + 1]):
            if box.allowed[option] and climb.taken[option] > share:
                choice[student], share = option, climb.taken[option]


@bulky
def choose_split(part: Part, box: Box, climb: Climb, excess: Floats, slack: float) -> tuple[int, int, int]:
    """A school and the first cutoff of its upper half, or a student and the first option of their worse half.

    Students are split only once every cutoff is fixed, and until one matching is left, so the tree ends.
    """
    school, at = _undecided_school(part, box, climb)
    if school < 0:
        school, at = _tempted_school(part, box, excess, slack)
    if school >= 0:
        return SCHOOL, school, at
    best, kind, index = -1.0, NO_SPLIT, 0
    for student in range(len(part.start) - 1):
        better, seen = 0.0, False
        for option in range(part.start[student], part.start[student + 1]):
            if box.allowed[option]:
                doubt = max(0.0, min(better, 1 - better))
                if seen and doubt > best:
                    best, kind, index, at = doubt, STUDENT, student, option
                better, seen = better + climb.taken[option], True
    return kind, index, at


@lean
def _undecided_school(part: Part, box: Box, climb: Climb) -> tuple[int, int]:
    """The school whose mix of cutoffs leaves the most at stake, and the cutoff that halves that; or -1.

    The median would often lie at one end of the mix, and leave one half as undecided as the whole.
    """
    best, chosen = 0.0, -1
    for school in range(len(part.seats)):
        stake, doubt = 0.0, 0.0
        for cutoff in range(box.low[school] + 1, box.high[school] + 1):
            stake += _stake(part, climb, part.level_base[school] + cutoff)
            doubt = max(doubt, _doubt(climb, part.level_base[school] + cutoff))
        if doubt > _CLEAR and stake > best:
            best, chosen = stake, school
    if chosen < 0:
        return chosen, 0
    at, left = box.low[chosen], best / 2
    while left > 0 and at < box.high[chosen]:
        at += 1
        left -= _stake(part, climb, part.level_base[chosen] + at)
    return chosen, at


@lean
def _doubt(climb: Climb, cutoff: int) -> float:
    return max(0.0, min(climb.beyond[cutoff], 1 - climb.beyond[cutoff]))


@lean
def _stake(part: Part, climb: Climb, cutoff: int) -> float:
    """Grows with the doubt that the school reaches this cutoff, and with the prices of the claims there."""
    price = 0.0
    for entry in range(part.level_start[cutoff - 1], part.level_start[cutoff]):
        price += (climb.best[part.applicants[entry]] + 1e-3) ** _SOFTEN
    return _doubt(climb, cutoff) ** _SOFTEN * price


@lean
def _tempted_school(part: Part, box: Box, excess: Floats, slack: float) -> tuple[int, int]:
    """The school with a far cutoff that is nearly as good as its best, and the point between; or -1.

    A tiny share of a far cutoff can hold the bound down, and is lost in the noise of the running means.
    """
    best, chosen, at = 0.0, -1, 0
    for school in range(len(part.seats)):
        base, low, high = part.level_base[school], box.low[school], box.high[school]
        own = low
        for cutoff in range(low, high + 1):
            if excess[base + cutoff] < excess[base + own]:
                own = cutoff
        for cutoff in range(low, high + 1):
            lure = abs(cutoff - own) * (1.01 - excess[base + cutoff] / (slack + 1e-9))
            if lure > best:
                best, chosen, at = lure, school, (own + cutoff + 1) // 2
    return chosen, at
