"""What is known of one part: its best matchings and its bounds, for every number of violations."""

import math
from bisect import bisect_right
from collections import Counter
from collections.abc import Iterable, Sequence
from functools import cached_property

import numpy as np

from flowmatch.arrays import Bools, Floats, Ints
from flowmatch.clock import Clock
from flowmatch.mechanisms.da import deferred_acceptance
from flowmatch.mechanisms.da_shortcuts import out_of_reach
from flowmatch.model.program import whole_bound
from flowmatch.model.violations import MEASURES, violated, violation_count
from flowmatch.search.account import Account
from flowmatch.search.annealing.annealer import Anchor
from flowmatch.search.annealing.graph import graph_of
from flowmatch.search.bounds.goal import BUDGET, Goal, whole_box
from flowmatch.search.bounds.rule_rows import rule_rows
from flowmatch.search.bounds.tree import Line, Tree
from flowmatch.search.checking import Found, admit
from flowmatch.search.knapsack import NOTHING
from flowmatch.search.limit_tree import LimitTree
from flowmatch.search.part import NO_WASTE, Piece, tight_cutoffs
from flowmatch.solvers.optima import Optima


class NoFlowError(Exception):
    """Not even the rules that a flow can carry can all be kept."""


def _least_flow(piece: Piece, tree: LimitTree, costs: Sequence[Ints], clock: Clock) -> Optima:
    if (optima := tree.least_flow(costs, piece.part.rules.allowed, clock)) is None:
        raise NoFlowError
    return optima


class Ledger:
    """One part's matchings, each of them the best known for some budget, and its accounts.

    `value` is the exact cost by which matchings are compared. Each of `costs` gets an account.
    """

    def __init__(
        self,
        piece: Piece,
        stages: Sequence[Ints],
        value: Ints,
        costs: Sequence[Ints],
        pairs: bool,
        stable: Ints,
        clock: Clock,
    ) -> None:
        self.piece, self.value, self.pairs, part = piece, value, pairs, piece.part
        self.tree = LimitTree.of(piece)
        self.optima = _least_flow(piece, self.tree, stages, clock)
        self.graph, self._rows = graph_of(piece, self.tree), rule_rows(piece)
        stable, cheapest = self._stable_start(stable), self.optima.choice
        #: The ends of the frontier as they would be if every rule held there.
        self._ends = [self._anchor(stable), self._anchor(cheapest)]
        at_end = [found for found in admit(piece, cheapest, pairs) if self.is_least(found[0])]
        #: Whether the flow's least value is known to be within the rules.
        self.reaches_flow = bool(at_end)
        units = np.count_nonzero(part.rules.same_end == np.arange(len(value)) + 1) if pairs else len(stable)
        self.best = np.full(min((count for _, count in at_end), default=units) + 1, NOTHING)
        self.accounts = [self._account(cost, stable, clock) for cost in costs]
        self._front: dict[int, Ints] = {}  # By violations; each student's place in their list.
        self._place_type = np.min_scalar_type(np.diff(part.start).max())
        self.add_all([*admit(piece, stable, pairs), *at_end])
        #: No matching of least value has fewer violations than this.
        self.floor = 0
        self.floor_tree: Tree | None = None
        #: Each budget at which the annealer has started from a hint, with the ascents behind that hint.
        self.tried: set[tuple[int, int]] = set()
        #: Near each budget, the annealer's runs since it last gained.
        self.idle: Counter[int | None] = Counter()

    def _account(self, cost: Ints, stable: Ints, clock: Clock) -> Account:
        optima = _least_flow(self.piece, self.tree, [cost], clock)
        # The flow's own prices: with them the relaxation starts at the bound that no budget can lower.
        places = cost[optima.choice] + np.maximum(optima.prices, 0)[self.tree.network.node[optima.choice]]
        gain = max(0, int(cost[stable].sum() - cost[self.optima.choice].sum()))
        slope = 1.5 * gain / max(1, self.far)
        return Account(self.piece.part, cost, len(self.best), optima.values[0], places, slope)

    def _stable_start(self, whole: Ints) -> Ints:
        """The part's own DA if it is strict, and else that of the `whole` market.

        The two differ where a tie was cut from a list: the whole market's lottery may have broken it badly.
        """
        piece = self.piece
        return deferred_acceptance(piece.options, piece.part.seats) if piece.strict else whole

    def _anchor(self, choice: Ints) -> Anchor:
        options = self.piece.options
        count = violation_count(options.student[violated(options, choice)], MEASURES[self.pairs])
        return Anchor(count, tight_cutoffs(self.piece.part, choice), choice)

    def is_least(self, choice: Ints) -> bool:
        return bool(self.value[choice].sum() == self.value[self.optima.choice].sum())

    def prove_stable_end(self) -> None:
        """In a strict part, its own DA is best for everyone among the matchings that violate nobody."""
        if self.piece.strict and not self.piece.part.rules.extra_seats:
            stable = self._ends[0].choice
            for account in self.accounts:
                least = account.cost[stable].sum() if self._may_do_as_well(stable) else np.inf
                account.prove(np.zeros(1, np.int64), np.full(1, least))

    def _may_do_as_well(self, choice: Ints) -> bool:
        """Whether every student is allowed this option or a worse one."""
        part = self.piece.part
        last = np.maximum.reduceat(np.arange(len(part.school)) * part.rules.allowed, part.start[:-1])
        return bool((last >= choice).all())

    @property
    def far(self) -> int:
        """The violations of the least flow, which may break some rule."""
        return min(self._ends[1].violations, len(self.best) - 1)

    @property
    def end(self) -> int:
        """The fewest violations known in a matching of least value."""
        return int(self.best.argmin())

    def add_all(self, found: Iterable[Found]) -> None:
        for choice, violations in found:
            self._add(choice, violations)

    def _add(self, choice: Ints, violations: int) -> None:
        for account in self.accounts:
            np.minimum(account.upper[violations:], account.cost[choice].sum(), out=account.upper[violations:])
        value = self.value[choice].sum()
        if violations < len(self.best) and value < self.best[violations]:
            beaten = [count for count in self._front if count > violations and self.best[count] >= value]
            for count in beaten:
                del self._front[count]
            self._front[violations] = (choice - self.piece.part.start[:-1]).astype(self._place_type)
            np.minimum(self.best[violations:], value, out=self.best[violations:])

    def choice(self, budget: int) -> Ints:
        """The best matching known within the budget. There must be one."""
        counts = sorted(self._front)
        return self.piece.part.start[:-1] + self._front[counts[bisect_right(counts, budget) - 1]]

    def around(self, budget: int) -> tuple[Anchor, Anchor]:
        """The best matching known within the budget, and the next one past it; or else the two ends."""
        counts = sorted(self._front)
        at = bisect_right(counts, budget)
        below = self._known(counts[at - 1]) if at else self._ends[0]
        return below, self._known(counts[at]) if at < len(counts) else self._ends[1]

    def _known(self, violations: int) -> Anchor:
        choice = self.choice(violations)
        return Anchor(violations, tight_cutoffs(self.piece.part, choice), choice)

    @cached_property
    def face(self) -> tuple[Bools, Bools]:
        """The matchings of least value: the options that they use, and the schools that they fill."""
        network, part = self.optima.network, self.piece.part
        allowed = np.zeros(len(part.school), bool)
        allowed[network.option] = True
        return allowed, network.lower[network.school_node] >= part.seats

    def plant(self, account: Account, budget: int, reach: int, shortcuts: bool) -> Tree:
        """A new tree for a budget. Its nodes bound the budgets within `reach` of that too."""
        piece, part = self.piece, self.piece.part
        offsets = np.arange(max(0, budget - reach), min(len(self.best), budget + reach + 1)) - budget
        box = whole_box(part)
        if shortcuts and piece.strict:
            barred = out_of_reach(piece.options, piece.ceiling, budget + reach)
            box.allowed[barred] = False
            np.minimum.at(box.high, part.school[barred], part.level[barred] - 1)
        goal = self._goal(account.real_cost, 0.0, budget, np.zeros(len(part.seats), bool), shortcuts)
        if nearest := account.nearest(budget):
            prices = nearest.prices
        else:
            prices = goal.new_prices()
            prices[part.start[1:] - 1], prices[BUDGET] = account.place_prices, account.slope
        account.trees[budget] = tree = Tree(
            part, goal, whole_box(part), box, prices, account.scale, piece, offsets
        )
        return tree

    def plant_tolled(self, account: Account, budget: int) -> Tree:
        """A new tree that grows from the root of this budget's own."""
        (goal, prices, bound), part = account.at_toll(budget), self.piece.part
        box = whole_box(part)
        account.tolled[budget] = tree = Tree(part, goal, box, box, prices, account.scale, self.piece)
        tree.root = Line(bound, 0.0)
        return tree

    def plant_floor(self, shortcuts: bool) -> Tree:
        """A new tree for the fewest violations among the matchings of least value."""
        allowed, must_fill = self.face
        goal = self._goal(np.zeros(len(allowed)), 1.0, math.inf, must_fill, shortcuts)
        box = whole_box(self.piece.part)._replace(allowed=allowed)
        self.floor_tree = Tree(
            self.piece.part, goal, box, box, goal.new_prices(), (0.4, 1.0), self.piece, counts=self.is_least
        )
        return self.floor_tree

    def _goal(self, cost: Floats, toll: float, budget: float, must_fill: Bools, shortcuts: bool) -> Goal:
        no_waste = self.piece.part.rules.waste == NO_WASTE or (shortcuts and self.piece.may_fill_seats)
        return Goal(cost, toll, float(budget), self.pairs, must_fill, no_waste, *self._rows)

    def collect(self, tree: Tree, account: Account | None) -> None:
        """Takes in what a tree has found and proved."""
        found, nodes = tree.harvest()
        self.add_all(reversed(found))
        if account is None:
            self.floor = max(self.floor, whole_bound(min(max(0, tree.bound), self.end)))
            if len(self.accounts) == 1:
                short = np.arange(self.floor)
                self.accounts[0].prove(short, np.full(len(short), self.best[-1] + 1.0))
            return
        if tree.goal.budget == math.inf:
            account.prove_with(tree.goal.toll, tree.bound)
            return
        budget = int(tree.goal.budget)
        if tree.root.bound > -math.inf:
            account.prove_with(tree.root.slope, tree.root.bound + tree.root.slope * budget)
        if nodes is not None:
            account.prove(budget + tree.offsets, nodes)
