"""The two kinds of work on a part at one budget: annealing for matchings, and a tree for bounds."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from flowmatch.clock import Clock
from flowmatch.search.account import Account
from flowmatch.search.annealing.annealer import Anchor, Plan, run_annealer
from flowmatch.search.bounds.tree import ROOT_STEPS, SMALL, STEP_WORK, Tree
from flowmatch.search.checking import Found
from flowmatch.search.knapsack import NOTHING
from flowmatch.search.ledger import Ledger
from flowmatch.search.work_limit import Pace

if TYPE_CHECKING:  # Every command loads this module, and most never need numpy.random.
    from numpy.random import Generator as Random

#: Runs in a worker thread, and gives what is then to be done in the main one.
Job = Callable[[Pace], Callable[[], None]]

_ANNEAL_WORK = 2500  # For each option, in the first round.
_LEAST_WORK = 1_000_000
_FROM_HINT = 0.3  # The share of runs that start from the relaxation's cutoffs, not the best matching's.
_LOCAL_TOLL = 0.3  # The share that take their toll from the matchings found.
_WIDE_GAP, _WALLS = 0.08, 0.4  # Past this gap, this share of runs keep within the budget throughout.
_MELT_TOLL = 1.4, 3.0  # The others pay this much more for a violation.
_MELT_FROM_HINT = 0.75  # The best matching then often lies in a valley that branching has already left.
_MOST_HALVINGS, _LONG_EVERY = 3, 5
_UNIT = 1024  # The annealer's whole numbers for a typical step in cost.
_ROWS = 24  # Counts of violations on each side of the budget for which matchings are kept.


@dataclass(frozen=True)
class Task:
    """Work on one budget of a part. The budget None is for the fewest violations at the least value."""

    ledger: Ledger
    budget: int | None
    effort: float  # Grows from round to round.
    alone: bool  # Whether the part is the only one, so that nearby budgets are of little use.

    @property
    def size(self) -> int:
        return len(self.ledger.piece.source)

    @property
    def work(self) -> int:
        return int(max(_ANNEAL_WORK * self.size, _LEAST_WORK) * self.effort)

    @property
    def claim(self) -> object:
        """What no two running tasks may share; None if nothing."""
        return None

    def prepare(self, clock: Clock) -> Job:
        """Reads the ledger, in the main thread."""
        raise NotImplementedError


@dataclass(frozen=True)
class Prove(Task):
    account: Account | None
    shortcuts: bool

    @property
    def claim(self) -> object:
        return (id(self.ledger), id(self.account), self.budget) if self.is_at_root else None

    @property
    def _tree(self) -> Tree | None:
        if self.account is None or self.budget is None:
            return self.ledger.floor_tree
        return self.account.trees.get(self.budget)

    @property
    def is_at_root(self) -> bool:
        return self._tree is None or self._tree.wants_ascent(self._known[0])

    @property
    def _known(self) -> tuple[int, int]:
        """The best value, and the bound."""
        if self.account is None or self.budget is None:
            return self.ledger.end, self.ledger.floor
        return int(self.account.upper[self.budget]), int(self.account.lower[self.budget])

    @property
    def work(self) -> int:
        steps = self._tree.root_steps if self._tree else ROOT_STEPS
        return steps * STEP_WORK * self.size if self.is_at_root else super().work

    def prepare(self, clock: Clock) -> Job:
        ledger, account, budget, is_at_root = self.ledger, self.account, self.budget, self.is_at_root
        if account is None or budget is None:
            tree = self._tree or ledger.plant_floor(self.shortcuts)
            warm = bool(tree.root_passes)
        else:
            nearest = account.nearest(budget)
            warm = nearest is not None and abs(nearest.goal.budget - budget) <= 2 + budget / 5
            reach = 0 if self.alone else min(budget // 3, 50)
            tree = self._tree or ledger.plant(account, budget, reach, self.shortcuts)
        to_beat, proved = self._known

        def job(pace: Pace) -> Callable[[], None]:
            if is_at_root:
                tree.solve_root(to_beat, to_beat - proved, warm, pace)
            else:
                tree.branch(to_beat, pace)
            return partial(ledger.collect, tree, account)

        return job


@dataclass(frozen=True)
class ProveWithToll(Task):
    """Branches at the toll that the root of `budget` has found."""

    budget: int
    account: Account

    def prepare(self, clock: Clock) -> Job:
        ledger, account = self.ledger, self.account
        tree = account.tolled.get(self.budget) or ledger.plant_tolled(account, self.budget)
        to_beat = account.least_with(tree.goal.toll)

        def job(pace: Pace) -> Callable[[], None]:
            tree.branch(to_beat, pace)
            return partial(ledger.collect, tree, account)

        return job


@dataclass(frozen=True)
class ProveInBlocks(ProveWithToll):
    @property
    def claim(self) -> object:
        return self.account.forest(self.budget)

    def prepare(self, clock: Clock) -> Job:
        account, forest = self.account, self.account.forest(self.budget)
        to_beat = account.least_with(forest.goal.toll)

        def job(pace: Pace) -> Callable[[], None]:
            forest.branch(to_beat, pace)
            return partial(account.prove_with, forest.goal.toll, forest.bound)

        return job


def proof(task: Prove) -> Task:
    """The task, or one that serves better: in blocks, or with a toll for a large part of a shared budget."""
    if (account := task.account) is None or task.budget is None:
        return task
    is_tolled = not task.alone and task.size > SMALL
    may_divide = task.shortcuts and account.may_divide and (is_tolled or not task.is_at_root)
    if not (is_tolled or may_divide) or (root := account.toll_for(task.budget)) is None:
        return task
    at_root, where = replace(task, budget=root), (task.ledger, root, task.effort, task.alone, account)
    if at_root.is_at_root:
        return at_root
    if may_divide and account.forest(root).takes_turn():
        return ProveInBlocks(*where)
    return ProveWithToll(*where) if is_tolled else task


class _Manner(NamedTuple):
    """How a run of the annealer goes."""

    toll: float
    hot: float  # this and the next: its first and last temperature
    cold: float
    is_wall: bool  # Whether it keeps within the budget throughout.
    from_hint: float  # The chance that it starts from the relaxation's cutoffs.


@dataclass(frozen=True)
class Improve(Task):
    seed: tuple[int, ...]

    @property
    def work(self) -> int:
        """Runs that find nothing get shorter, which leaves the time to the bounds. Some stay long."""
        idle = self.ledger.idle[self._place]
        return super().work >> (0 if idle % _LONG_EVERY == 0 else min(idle, _MOST_HALVINGS))

    @property
    def _place(self) -> int | None:
        """The same for budgets that are near each other."""
        return None if self.budget is None else round(4 * math.log(self.budget + 3))

    def prepare(self, clock: Clock) -> Job:
        rng, ledger = np.random.default_rng(self.seed), self.ledger
        plan = self._floor_plan(rng) if self.budget is None else self._budget_plan(rng, self.budget)

        def job(pace: Pace) -> Callable[[], None]:
            return partial(
                self._collect, run_annealer(ledger.piece, ledger.tree, ledger.graph, plan, clock, pace)
            )

        return job

    def _collect(self, found: list[Found]) -> None:
        ledger = self.ledger
        before = ledger.end if self.budget is None else ledger.best[self.budget]
        ledger.add_all(found)
        after = ledger.end if self.budget is None else ledger.best[self.budget]
        ledger.idle[self._place] = ledger.idle[self._place] + 1 if before == after < NOTHING else 0

    def _budget_plan(self, rng: "Random", budget: int) -> Plan:
        ledger, account = self.ledger, self.ledger.accounts[-1]
        (unit, fine), tree = account.scale, account.nearest(budget)
        hint = tree.hint if tree else None
        factor = _UNIT / min(unit, 8 * fine)
        # Each ascent at the root gives better cutoffs to start from, so each is tried once at least.
        fresh = False
        if tree and abs(tree.goal.budget - budget) <= 2 + budget / 5:
            fresh = (budget, tree.root_passes) not in ledger.tried
            ledger.tried.add((budget, tree.root_passes))
        # What a violation is worth here: by the relaxation, or by the matchings nearby if there are any.
        toll, local = hint.toll if hint else account.slope, account.local_slope(budget)
        if local and not fresh and rng.random() < _LOCAL_TOLL:
            toll = float(np.clip(local, toll / 8, toll * 8))
        toll = max(toll, 0.2 * fine) * _between(rng, 0.85, 1.35)
        toll, hot, cold, wall, from_hint = self._manner(rng, budget, toll, fresh)
        near = 0 if self.alone else int(rng.integers(0, 2 + min(_ROWS, math.isqrt(budget))))
        first, anchors = max(0, budget - _ROWS), ledger.around(budget)
        # A run that ended just past the budget is a better start than a matching far within it.
        below, above = anchors
        nearest = above if budget - below.violations > _ROWS + abs(above.violations - budget) else below
        return Plan(
            guide=np.rint(account.cost * factor).astype(np.int64),
            value=ledger.value,
            pairs=ledger.pairs,
            start=Anchor(budget, *hint[:2]) if hint and (fresh or rng.random() < from_hint) else nearest,
            anchors=anchors,
            toll=toll * factor,
            heat=(hot * factor, min(hot / 2, cold) * factor),
            seed=int(rng.integers(2**62)),
            target=(budget, near),
            first=first,
            is_wall=wall,
            to_beat=ledger.best[first : budget + 1 + (4 if self.alone else _ROWS)].copy(),
        )

    def _manner(self, rng: "Random", budget: int, toll: float, fresh: bool) -> _Manner:
        """A wide gap shows that the frontier is far from convex here, so that no toll finds its matchings.

        A run then either keeps within the budget, or is hot enough to cross to quite other cutoffs.
        """
        account, schools = self.ledger.accounts[-1], len(self.ledger.piece.part.seats)
        (unit, fine), best = account.scale, account.upper[budget]
        is_wide = not fresh and best - account.lower[budget] > max(_WIDE_GAP * best, 2 * unit * schools)
        is_lost = best == account.beyond_all
        if self.effort == 1 or not (is_wide or is_lost):  # The first round has no gap to go by.
            hot = max(toll * _between(rng, 0.05, 0.4), 0.15 * fine)
            return _Manner(toll, hot, max(0.1 * fine, hot / 15), False, _FROM_HINT)
        if not is_lost and rng.random() >= _WALLS:
            hot = max(toll * _between(rng, 0.8, 1.6), 0.15 * fine)
            return _Manner(
                toll * _between(rng, *_MELT_TOLL), hot, max(0.1 * fine, hot / 8), False, _MELT_FROM_HINT
            )
        hot = max(toll * _between(rng, 0.2, 0.8), 0.15 * fine)
        return _Manner(toll, hot, max(0.1 * fine, hot / 8), True, _FROM_HINT)

    def _floor_plan(self, rng: "Random") -> Plan:
        """The cost is how far a matching is from those of least value, and a violation weighs far less."""
        ledger, (allowed, must_fill) = self.ledger, self.ledger.face
        astray = (~allowed).astype(np.int64) + ~np.append(must_fill, False)[ledger.piece.part.school]
        hint = ledger.floor_tree.hint if ledger.floor_tree else None
        start = Anchor(0, *hint[:2]) if hint and rng.random() < _FROM_HINT else ledger.around(ledger.end)[0]
        toll, weight = 16, int(rng.choice([4, 256]))
        heat = toll * _between(rng, 0.2, 0.6), toll * 0.1
        return Plan(astray * toll * weight, astray, ledger.pairs, start, toll, heat, int(rng.integers(2**62)))


def _between(rng: "Random", low: float, high: float) -> float:
    """A number whose logarithm is uniform. No one setting suits all markets, so each run draws its own."""
    return float(low * (high / low) ** rng.random())
