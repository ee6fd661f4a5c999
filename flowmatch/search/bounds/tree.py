"""Branch and bound over ranges of cutoffs, best bound first, that can pause and go on."""

import heapq
import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import lru_cache
from itertools import count
from threading import Lock
from typing import NamedTuple

import numpy as np

from flowmatch.arrays import Floats, Ints, Singles
from flowmatch.jit import compiled
from flowmatch.search.bounds.ascent import Climb, Steps, ascend, new_climb
from flowmatch.search.bounds.branching import NO_SPLIT, SCHOOL, choose_split, narrow, read_off
from flowmatch.search.bounds.goal import BUDGET, Box, Goal, Scratch, scratch_for
from flowmatch.search.checking import Found, admit
from flowmatch.search.part import Part, Piece
from flowmatch.search.work_limit import SLICE, Pace

STEP_WORK = 6  # For each option, in one step of the ascent.
SMALL = 3_000  # Options. Up to here one ascent at the root is enough, and proofs are in reach.
ROOT_STEPS = 300  # In a tree's first ascent. Each later one is twice as long.

_ROOT_GAIN = 0.1
_LEAST_RISE = 0.005
_BRANCH_SIZE = 30_000  # Options.
_MOST_ASCENTS = 6
_NODE_WORK = 20_000  # Beside its steps.
_NODE_STEPS = 40
_NODE_RATES = (0.3, 0.02)
_NODE_ROOM = 0.004  # The gap for each option that those rates suit. They follow a wider or narrower one.
_STALL = 0.05  # A node that closes less of its parent's gap than this gets a second, finer ascent.
_BLUR, _NODE_BLUR = 0.4, 0.3
_ZOOM = 0.06  # The most that one step scales all prices by.
_WARM = 0.3  # Steps from prices that are nearly right are smaller by this.
_TRAVEL = 7  # The first step at the root is a violation's price over this, since other prices scale with it.
_PRICE_BYTES = 100_000_000  # Open nodes past this much start from the root's prices, not their parent's.
_OWN = np.zeros(1, np.int64)


class Line(NamedTuple):
    """A bound at the tree's own budget. With one more violation allowed, it is lower by `slope`."""

    bound: float
    slope: float


class Hint(NamedTuple):
    """Where the relaxation thinks that a good matching lies."""

    cutoff: Ints
    choice: Ints
    toll: float


@dataclass(order=True)
class _Node:
    line: Line
    number: int
    box: Box = field(compare=False)
    prices: Singles = field(compare=False)


class Tree:
    """Proves how low a goal can go in one part. It leaves any node that is within 1 of the best known.

    `unit` and `fine` are the largest and the smallest difference in cost that matter. The root is solved
    over all matchings, so its `root` line holds for every budget. The nodes keep to `box`, and bound the
    budgets that differ from the goal's by `offsets`.
    A tree with no `piece` is of a block: it meets no matchings, and splits only the ranges of cutoffs.
    `counts` says whether the goal is about a matching at all. Several threads may `branch` at once.
    """

    def __init__(
        self,
        part: Part,
        goal: Goal,
        whole: Box,
        box: Box,
        prices: Singles,
        scale: tuple[float, float],
        piece: Piece | None,
        offsets: Ints = _OWN,
        counts: Callable[[Ints], bool] = lambda _: True,
    ) -> None:
        self.piece, self.part = piece, part
        self.goal, self.offsets = goal, offsets
        self._counts = counts
        self.unit, self.fine = scale
        self.prices = prices
        self.root = Line(-math.inf, 0.0)
        self.root_passes = 0
        #: At the goal's own budget, for the matchings that no harvest has given.
        self.bound = -math.inf
        self._root_gap = math.inf  # As the last ascent at the root found it.
        self._root_rise = math.inf  # In that ascent.
        self._nodes = 0
        self.hint: Hint | None = None
        self._found: list[Found] = []
        self._whole, self._box = whole, box
        self._open: list[_Node] | None = None
        self._in_hand: dict[int, Line] = {}  # The nodes that are being solved, by number.
        self._lock = Lock()
        self._closed = np.full(len(offsets), np.inf)
        self._numbers = count()
        self._to_beat = math.inf

    @property
    def _enough(self) -> float:
        return self._to_beat - 1 + 1e-3 + 1e-7 * abs(self._to_beat)

    def harvest(self) -> tuple[list[Found], Floats | None]:
        """The matchings met since the last call. For each offset, a bound on those that were never met."""
        with self._lock:
            found, self._found = self._found, []
            self.bound = max(self.bound, self.root.bound)
            if self._open is None:
                return found, None
            lines = np.array([*(node.line for node in self._open), *self._in_hand.values()]).reshape(-1, 2)
            least = (lines[:, :1] - lines[:, 1:] * self.offsets).min(axis=0, initial=np.inf)
            least = np.minimum(self._closed, least)
        self.bound = max(self.bound, least[-self.offsets[0]])
        return found, least

    @property
    def root_steps(self) -> int:
        return ROOT_STEPS * 2**self.root_passes

    def wants_ascent(self, to_beat: int) -> bool:
        """Whether the root should be solved again, and for longer.

        So it should if its gap has narrowed since the last ascent began, by that or by better matchings.
        Less narrowing will do where branching is slow to pay, or has had its turn. But a root that has all
        but stopped rising has nothing to give until the gap is far narrower.
        """
        size, is_due = len(self.part.school), self._nodes * _NODE_STEPS > 2 * self.root_steps
        gain = _ROOT_GAIN * min(0.1 if is_due else 1, _BRANCH_SIZE / size)
        narrows = to_beat - self.root.bound < (1 - gain) * self._root_gap
        rises = self.root_passes < 3 or self._root_rise >= _LEAST_RISE * (to_beat - self.root.bound)
        return not self.root_passes or (
            size > SMALL and narrows and rises and self.root_passes < _MOST_ASCENTS
        )

    def solve_root(self, to_beat: int, gap: int, warm: bool, pace: Pace) -> None:
        """One long ascent, with steps that shrink as the pace goes on.

        Steps of a given size cost the bound about that much for each option, so a narrow `gap` needs small
        ones. So do `warm` prices, which are nearly right already.
        """
        self._to_beat = min(self._to_beat, to_beat)
        part, step_work = self.part, STEP_WORK * len(self.part.school)
        climb, work = new_climb(part, self.goal), scratch_for(part)
        climb.prices[:] = climb.best[:] = self.prices
        steps = max(1, min(pace.work // step_work // 20, 10, SLICE // step_work))
        room = max(gap, 1) / len(part.school)
        reach = max(self.prices[BUDGET] / _TRAVEL or self.unit, self.unit / 4)
        care = _WARM if warm else 1
        first = min(float(reach) * care, 100 * room)
        last = min(self.fine * min(0.004, 2 * step_work / pace.work), room / 2)
        best = -math.inf
        while pace.fraction < 1 and best <= self._enough:
            rates = np.full(steps, first * (last / first) ** pace.fraction**2)
            blurs = _BLUR * np.sqrt(rates * self.unit * max(1, part.seats.mean() / 10))
            schedule = Steps(rates, blurs, _ZOOM * care / first)
            best, taken = compiled(ascend)(
                part, self.goal, self._whole, climb, work, schedule, best, self._enough
            )
            pace.spent += taken * step_work
        self._root_gap = to_beat - self.root.bound if self.root_passes else gap
        self._root_rise = best - self.root.bound
        self.root_passes += 1
        if best > self.root.bound:
            self.root, self.prices = Line(best, climb.best[BUDGET]), climb.best.astype(np.float32)
            with self._lock:
                if self._open and self._open[0].line.bound < best:
                    self._start_over()
        if best > -math.inf and self.root.bound <= self._enough:
            self._read_off(self._whole, climb)

    def _start_over(self) -> None:
        self._open = [_Node(self.root, next(self._numbers), self._box, self.prices)]

    @property
    def is_open(self) -> bool:
        return self._open != []

    def branch(self, to_beat: float, pace: Pace, most_work: float = math.inf) -> None:
        """Solves nodes until the pace runs out or none is left."""
        until = pace.spent + most_work
        with self._lock:
            self._to_beat = min(self._to_beat, to_beat)
            if self._open is None:
                self._start_over()
        climb, work = new_climb(self.part, self.goal), scratch_for(self.part)
        while pace.fraction < 1 and pace.spent < until:
            with self._lock:
                if not self._open:
                    return
                node = heapq.heappop(self._open)
                self._in_hand[node.number] = node.line
            is_beaten = node.line.bound > self._enough
            closed, halves = (node.line, []) if is_beaten else self._solve_node(node, climb, work, pace)
            with self._lock:
                if closed.bound < math.inf:
                    np.minimum(self._closed, closed.bound - closed.slope * self.offsets, out=self._closed)
                for half in halves:
                    heapq.heappush(self._open, half)
                del self._in_hand[node.number]
                self._nodes += 1

    def _solve_node(self, node: _Node, climb: Climb, work: Scratch, pace: Pace) -> tuple[Line, list[_Node]]:
        """A bound on the matchings that it rules out, and the nodes that hold the rest."""
        assert self._open is not None
        part, goal, box = self.part, self.goal, node.box
        climb.prices[:], climb.drift[:], climb.spread[:], climb.zoom[:] = node.prices, 0, 0.1, 0
        best = self._climb_node(box, climb, work, -math.inf, 1, pace)
        if best < node.line.bound + _STALL * (self._enough - node.line.bound):
            best = self._climb_node(box, climb, work, best, 2, pace)
        pace.spent += _NODE_WORK
        own = Line(best, climb.best[BUDGET])
        if best <= self._enough:
            self._read_off(box, climb)
        if (slack := self._enough - best) < 0:
            return own, []

        # One more look at the best prices leaves in `work` what each cutoff would add to the bound.
        climb.prices[:], still = climb.best, Steps(np.zeros(1), np.full(1, 0.1 * self.fine), 0.0)
        compiled(ascend)(part, goal, box, climb, work, still, best, math.inf)
        box = Box(box.low.copy(), box.high.copy(), box.allowed)
        closed = own._replace(bound=best + compiled(narrow)(part, box, work.value, slack))
        crowded = len(self._open) * self.prices.nbytes > 2 * _PRICE_BYTES
        prices = self.prices if crowded else climb.best.astype(np.float32)
        split = compiled(choose_split)(part, box, climb, work.value, slack)
        if split[0] != SCHOOL and not self.piece:
            self._to_beat = min(self._to_beat, best + 1)
            return own, []
        halves = _halves(part, box, *split)
        return closed, [_Node(max(own, node.line), -next(self._numbers), half, prices) for half in halves]

    def _climb_node(self, box: Box, climb: Climb, work: Scratch, best: float, care: int, pace: Pace) -> float:
        step_work = STEP_WORK * len(self.part.school)
        room = (self._to_beat - self.root.bound) / len(self.part.school) / _NODE_ROOM
        size = round(min(max(room / self.fine, 0.05), np.clip(room / self.unit, 1, 200) ** 0.7), 2)
        (rates, blurs, zoom), steps = _schedule(self.unit, self.fine, care, size), max(1, SLICE // step_work)
        for begin in range(0, len(rates), steps):
            schedule = Steps(rates[begin : begin + steps], blurs[begin : begin + steps], zoom)
            best, taken = compiled(ascend)(
                self.part, self.goal, box, climb, work, schedule, best, self._enough
            )
            pace.spent += taken * step_work
            if best > self._enough or pace.stopped:
                break
        return best

    def _read_off(self, box: Box, climb: Climb) -> None:
        """Takes a hint from the relaxation, and its matching if that keeps the rules."""
        if not self.piece:
            return
        part, goal = self.part, self.goal
        cutoff, choice = np.zeros(len(part.seats) + 1, np.int32), part.start[1:] - 1
        compiled(read_off)(part, box, climb, cutoff, choice)
        self.hint = Hint(cutoff, choice, climb.best[BUDGET])
        for found, violations in admit(self.piece, choice, goal.pairs):
            value = goal.cost[found].sum() + goal.toll * violations
            is_answer = violations <= goal.budget and self._counts(found)
            with self._lock:
                if violations <= goal.budget + self.offsets[-1]:
                    self._found.append((found, violations))
                if is_answer:
                    self._to_beat = min(self._to_beat, value)


@lru_cache(maxsize=64)
def _schedule(unit: float, fine: float, care: int, size: float) -> Steps:
    """The steps at a node."""
    rates = np.geomspace(_NODE_RATES[0] * unit, _NODE_RATES[1] * fine, _NODE_STEPS * care) * size / care**2
    scale = unit * max(size, 1)
    blurs = _NODE_BLUR * size**0.25 * np.sqrt(rates * scale)
    return Steps(rates, blurs, _ZOOM / (_NODE_RATES[0] * scale))


def _halves(part: Part, box: Box, kind: int, index: int, at: int) -> list[Box]:
    if kind == NO_SPLIT:  # The one matching left has been looked at.
        return []
    if kind == SCHOOL:
        low, high = box.low.copy(), box.high.copy()
        low[index], high[index] = at, at - 1
        return [box._replace(high=high), box._replace(low=low)]
    better, worse = box.allowed.copy(), box.allowed.copy()
    better[at : part.start[index + 1]] = worse[part.start[index] : at] = False
    return [box._replace(allowed=worse), box._replace(allowed=better)]
