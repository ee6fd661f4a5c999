"""A tree for each block of a part that has few links between them, as the towns of a region have.

One tree would have to try each town's branches under every branch of the others. Here their gains add up.
"""

import math
from dataclasses import dataclass

import numpy as np

from flowmatch.arrays import Floats, Ints, Singles, order_by, pair_codes
from flowmatch.jit import compiled
from flowmatch.search.bounds.ascent import Climb, Steps, ascend, new_climb
from flowmatch.search.bounds.blocks import Block, Cut, split_up
from flowmatch.search.bounds.goal import WEIGHT, Goal, Scratch, scratch_for, whole_box
from flowmatch.search.bounds.tree import STEP_WORK, Line, Tree
from flowmatch.search.part import Part
from flowmatch.search.work_limit import Pace

_LOOKS = 40  # Small steps, to see which options and cutoffs are in doubt.
_REMOTE = 0.05  # What an option counts for, on each side, if the student or the school does not get that far.
_MOST_CUT = 0.45  # The share of the links that may run between blocks.
_AIM = 1.3  # A block may have more of the gap than its share of the doubt.
_LEAST_TURN = 1500  # Work for each option of a block.
_HOPE = 0.05  # In steps of cost: a block that has gained nothing is still tried again in the end.
_STALL = 0.01  # Of the gap that is left.


@dataclass
class _Plot:
    tree: Tree
    share: float  # Of the part's gap, by a guess.
    spent: int = 0
    rate: float = math.inf  # Its latest gain for each unit of work.


class Forest:
    """Bounds a goal that has a toll and no budget, from the prices of a solved root. One thread at a time."""

    def __init__(
        self, part: Part, goal: Goal, prices: Singles, root: float, scale: tuple[float, float]
    ) -> None:
        self.part, self.goal, self._prices, self._root, self._scale = part, goal, prices, root, scale
        self.bound = root
        #: False once the part has proved too closely knit at these prices.
        self.divides = True
        self._plots: list[_Plot] = []
        self._constant = 0.0
        self._stalls = self._asked = 0

    def takes_turn(self) -> bool:
        """Its bound may end short of the best, so each stall halves the share of the turns that it takes."""
        self._asked += 1
        has_work = any(one.rate for one in self._plots) if self._plots else self.divides
        return has_work and self._asked % 2**self._stalls == 0

    def branch(self, to_beat: float, pace: Pace) -> None:
        """Gives the work to the blocks that have lately gained most by it."""
        if not self._plots:
            self._plant(pace)
        before = self.bound
        while pace.fraction < 1 and self._plots and (plot := max(self._plots, key=lambda one: one.rate)).rate:
            tree, began, known = plot.tree, pace.spent, plot.tree.bound
            turn = max(plot.spent // 3, _LEAST_TURN * len(tree.part.school))
            tree.branch(tree.root.bound + 1 + _AIM * plot.share * (to_beat - self._root), pace, turn)
            tree.harvest()
            spent = pace.spent - began
            plot.spent += spent
            plot.rate = (tree.bound - known + _HOPE * tree.fine) / max(spent, 1) if tree.is_open else 0
            self.bound = max(self.bound, self._constant + sum(one.tree.bound for one in self._plots))
        self._stalls = self._stalls + 1 if self.bound - before < _STALL * (to_beat - before) else 0

    def _plant(self, pace: Pace) -> None:
        part, whole = self.part, Block(self.part, self.goal, whole_box(self.part), self._prices)
        climb = _look(whole, self._scale[1], _LOOKS)[1]
        pace.spent += _LOOKS * STEP_WORK * len(part.school)
        if pace.stopped:
            return
        if (found := _towns(part, _in_play(part, climb))) is None:
            self.divides = False
            return
        # If a visitor costs what the option weighs before any rule's price, the blocks add up to the root.
        unruled = self._prices.copy()
        unruled[len(part.school) :] = 0
        work = _look(whole._replace(prices=unruled), self._scale[1])[2]
        cut = Cut(*found, np.nan_to_num(work.asked[work.entry, WEIGHT], posinf=0.0))
        blocks, self._constant = split_up(part, self.goal, self._prices, cut)
        doubt = np.add.reduceat(np.minimum(climb.beyond, 1 - climb.beyond).clip(0), part.level_base[:-1])
        shares = np.bincount(cut.block, doubt + 1e-9)
        for block, share in zip(blocks, shares / shares.sum(), strict=True):
            tree = Tree(block.part, block.goal, block.box, block.box, block.prices, self._scale, None)
            tree.bound = _look(block, self._scale[1])[0]
            tree.root = Line(tree.bound, 0.0)
            self._plots.append(_Plot(tree, share))


def _look(block: Block, fine: float, steps: int = 1) -> tuple[float, Climb, Scratch]:
    """The relaxation at the block's prices, and near them in any further steps."""
    part, goal, box, prices = block
    climb, work = new_climb(part, goal), scratch_for(part)
    climb.prices[:] = prices
    schedule = Steps(np.full(steps, 0.005 * fine), np.full(steps, 0.05 * fine), 0.0)
    return compiled(ascend)(part, goal, box, climb, work, schedule, -math.inf, math.inf)[0], climb, work


def _in_play(part: Part, climb: Climb) -> Floats:
    """By option: about the share of the relaxation in which both the student and the school get that far."""
    before = np.cumsum(climb.taken, dtype=float) - climb.taken
    wanted, play = (1 - before + before[part.start[part.student]]).clip(0, 1), np.zeros(len(before))
    real = part.applicants
    admitted = climb.beyond[part.level_base[part.school[real]] + part.level[real]]
    play[real] = (wanted[real] + _REMOTE) * (admitted + _REMOTE)
    return play


def _towns(part: Part, play: Floats) -> tuple[Ints, Ints] | None:
    """Each school's block and each student's, by the Louvain method; None if too much would be cut."""
    import networkx

    count, real = len(part.seats), part.applicants
    main = order_by(part.student, -play)[part.start[:-1]]
    link = main[part.student[real]]
    real, link = real[real != link], link[real != link]
    low, high = np.sort([part.school[real], part.school[link]], axis=0)
    pairs, pair = np.unique(pair_codes(low, high, count), return_inverse=True)
    (one, other), weight = np.divmod(pairs, count), np.bincount(pair, play[real] * play[link])
    graph = networkx.empty_graph(count)
    graph.add_weighted_edges_from(zip(one.tolist(), other.tolist(), weight.tolist(), strict=True))
    block = np.zeros(count, np.int64)
    for number, schools in enumerate(networkx.community.louvain_communities(graph, seed=0)):
        block[list(schools)] = number
    if not block.any() or weight[block[one] != block[other]].sum() > _MOST_CUT * weight.sum():
        return None
    return block, block[part.school[main]]
