"""What a relaxation is asked, over which matchings, and the arrays that it works in."""

from typing import NamedTuple

import numpy as np

from flowmatch.arrays import Bools, Floats, Ints, Singles
from flowmatch.jit import lean
from flowmatch.search.bounds.rule_rows import Mixes, Rows
from flowmatch.search.part import Part, level_counts

_NEGLIGIBLE = 5  # A cutoff this many blurs worse than the best gets no share.
#: Prices hold a claim's price at each real option and a place's at each fallback, then those of the rows, and
#: last these two.
EXTRA_SEAT, BUDGET = -2, -1
WEIGHT, CLAIM = TAKEN, CLAIMED = 0, 1


class Goal(NamedTuple):
    """Minimise cost + `toll` x violations, with at most `budget` violations."""

    cost: Floats  # by option
    toll: float
    budget: float  # Infinite for none.
    pairs: bool  # Whether violations are pairs, and not students.
    must_fill: Bools  # by school
    no_waste: bool  # Whether a school that turns anyone away may be taken to be full.
    rows: Rows
    mixes: Mixes
    #: The prices that a block shares with other blocks. They stay as they are.
    frozen: Ints = np.zeros(0, np.int64)

    def new_prices(self) -> Singles:
        return np.zeros(len(self.cost) + len(self.rows.limit) + 2, np.float32)


class Box(NamedTuple):
    """A set of matchings. A school's cutoff is the last level that it holds, or 0 if it holds nobody.

    If the goal has it be full, one with an empty seat has the cutoff past its last level instead.
    """

    low: Ints  # this and the next: cutoffs by school
    high: Ints
    allowed: Bools  # by option


def whole_box(part: Part) -> Box:
    """Every matching of the part."""
    return Box(
        np.zeros(len(part.seats), np.int32), level_counts(part).astype(np.int32), part.rules.allowed.copy()
    )


class Scratch(NamedTuple):
    """An *entry* is a place in `applicants`, so each school reads and writes its own in order.

    Students reach theirs at random, and what they read or write together lies together.
    """

    entry: Ints  # By option. The fallbacks come after the applicants.
    asked: (
        Floats  # Entry x (WEIGHT, CLAIM): what it costs the school to take the option, and to give a claim.
    )
    answer: Singles  # Entry x (TAKEN, CLAIMED): the shares of the school's cutoffs at which it does.
    leaves: Ints  # By entry: the first cutoff at which the school would rather take others.
    taken: Singles  # By option.
    value: Floats  # this and the next four: by cutoff, laid out like `level_start`
    beyond: Floats  # The share of this cutoff and all later ones.
    forced: Ints  # The entry taken only so that the cutoff's own level is held, or -1; and the one it ousts.
    ousted: Ints
    counts: Ints  # x side: how many a school with a mix takes.
    held: Ints  # this and the next two: side x seat. The best applicants so far, and their weights.
    key: Floats
    sums: Floats
    size: Ints  # this and the next: by side. How many there are, and the most that could be of use.
    longest: Ints


def scratch_for(part: Part) -> Scratch:
    options, cutoffs = len(part.school), len(part.level_start)
    seats = int((part.seats + part.rules.room).max()) + 2
    entry = np.zeros(options, np.uint32)
    entry[np.append(part.applicants, part.start[1:] - 1)] = np.arange(options)
    return Scratch(
        entry=entry,
        asked=np.zeros((options, 2)),
        answer=np.zeros((options, 2), np.float32),
        leaves=np.zeros(options, np.int32),
        taken=np.zeros(options, np.float32),
        value=np.zeros(cutoffs + 1),
        beyond=np.zeros(cutoffs + 1),
        forced=np.zeros(cutoffs, np.int32),
        ousted=np.zeros(cutoffs, np.int32),
        counts=np.zeros((cutoffs, 2), np.int32),
        held=np.zeros((2, seats), np.int32),
        key=np.zeros((2, seats)),
        sums=np.zeros((2, seats)),
        size=np.zeros(2, np.int64),
        longest=np.zeros(2, np.int64),
    )


@lean
def spread(part: Part, box: Box, work: Scratch, school: int, least: float, blur: float) -> int:
    """Spreads a school over its near-best cutoffs, and gives the last of them.

    It leaves in `value` how much worse each cutoff is, and answers the claims. Nothing is taken yet.
    """
    base, beyond, total, last = part.level_base[school], work.beyond, 0.0, -1
    for cutoff in range(box.high[school], -1, -1):
        work.value[base + cutoff] -= least
        if work.value[base + cutoff] < _NEGLIGIBLE * blur:
            total += (1 - work.value[base + cutoff] * (0.125 / blur)) ** 8  # Like exp(-x), and faster.
            last = max(last, cutoff)
        beyond[base + cutoff] = total
    for entry in range(part.school_start[school], part.school_start[school + 1]):
        work.answer[entry, TAKEN] = work.answer[entry, CLAIMED] = 0
    beyond[base] = 1
    for cutoff in range(base + 1, base + last + 1):
        beyond[cutoff] *= 1 / total
        for entry in range(part.level_start[cutoff - 1], part.level_start[cutoff]):
            work.answer[entry, CLAIMED] = beyond[cutoff]
    return last


@lean
def share_at(work: Scratch, base: int, cutoff: int, last: int) -> float:
    return work.beyond[base + cutoff] - (work.beyond[base + cutoff + 1] if cutoff < last else 0)
