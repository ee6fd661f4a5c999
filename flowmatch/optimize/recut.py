"""A search over cutoffs for a budget beside a district's rules, with a linear program in place of the flow.

Once each school's cutoff is fixed, so are the violations that go with each option, and the budget is one more
row. The program's prices show which way each cutoff should move; a move stays if the program then does better.
"""

import math
import time
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from flowmatch.arrays import Floats, Ints, spans, starts
from flowmatch.market.options import Options
from flowmatch.model.program import Program
from flowmatch.model.violations import Levels, Measure
from flowmatch.optimize.core import Relaxation, confine, relaxation_of, run_until, search
from flowmatch.solvers.base import Finding, OnFinding
from flowmatch.solvers.highs import load

_PATIENCE = 150  # Moves without a gain, beyond 3 for each school, after which the search ends.
_ROUNDING_SHARE = 0.15  # Of the time, kept for turning the best cutoffs into a matching.


class Task(NamedTuple):
    program: Program  # The rules and the objective, without the budgets.
    options: Options
    budgets: dict[Measure, int]
    guides: list[Ints]  # Choices whose cutoffs are worth starting from.
    moves: int | None
    seed: int


class _State(NamedTuple):
    cutoff: Ints  # By school: the lowest level that it admits. Only better levels have a claim.
    relaxation: Relaxation
    basis: Any
    excess: float  # Violations beyond the budgets.


def search_cutoffs(report: OnFinding, task: Task, deadline: float) -> None:
    """Reports the bound of the rules alone, then matchings that keep both the rules and the budgets."""
    began, highs = time.time(), load(task.program, relax=True)
    if (outcome := run_until(highs, deadline)) != "optimal":
        report(Finding(bound=math.inf if outcome == "infeasible" else 0.0))
        return
    report(Finding(bound=highs.getInfo().objective_function_value))
    cutter, last = _Cutter(task, highs), began + (1 - _ROUNDING_SHARE) * (deadline - began)
    if (best := cutter.start(last)) is None:
        return
    rounded, idle, move = None, 0, 0
    while time.time() < last and idle < _PATIENCE + 3 * task.options.nowhere and move != task.moves:
        # A matching is made early, and again after 16, 64, 256, ... moves, in case the run is stopped.
        if best.excess < 0.5 and (rounded is None or move >= max(16, 4 * rounded)):
            cutter.round(best, lambda values: report(Finding(values)), deadline, 0.1)
            rounded = move
        trial = cutter.solve(cutter.moved(best), best.basis, last)
        gain = -math.inf if trial is None else best.relaxation.value - trial.relaxation.value
        best, idle, move = trial if trial and gain > -1e-6 else best, 0 if gain > 0.01 else idle + 1, move + 1
        cutter.adapt(gain > 0.01)
    cutter.round(best, lambda values: report(Finding(values)), deadline, 1.0)


class _Cutter:
    """The linear program for given cutoffs, and the moves between them. Levels are numbered as in `Levels`."""

    def __init__(self, task: Task, highs: Any) -> None:
        options, levels = task.options, Levels.of(task.options)
        self.task, self.highs, self.levels = task, highs, levels
        self.rng = np.random.default_rng(task.seed)
        self.columns = np.arange(len(options), dtype=np.int32)
        self.upper = task.program.upper[: len(options)]
        self.level = np.full(len(options), -1)
        self.level[levels.option] = levels.level
        edges = starts(levels.school, options.nowhere)
        self.top, self.bottom = edges[:-1], np.maximum(edges[1:] - 1, edges[:-1])
        # Each pair of one student's options, by the first; `better` says whether that one is preferred.
        self.one, self.other = spans(options.start[options.student], options.start[options.student + 1])
        self.pair_start = starts(self.one, len(options))[:-1]
        self.better = options.rank[self.one] < options.rank[self.other]
        self.stride = 0.2  # The usual share of the schools that a move changes.
        self.free = relaxation_of(highs).values[: len(options)]
        self.penalty = 10.0 * (1 + task.program.cost.max(initial=0))
        self.rows = len(task.program.row_lower) + np.arange(len(task.budgets), dtype=np.int32)
        highs.setOptionValue("simplex_dual_edge_weight_strategy", 1)  # Others are slow to set up anew.
        for _ in task.budgets:
            highs.addCol(self.penalty, 0, math.inf, 0, np.zeros(0, np.int32), np.zeros(0))
        self._impose(highs, self.bottom, elastic=True)

    def held_by(self, options: Ints) -> Ints:
        """The tightest cutoffs that admit these options."""
        cutoff = np.append(self.top, 0)
        np.maximum.at(cutoff, self.task.options.school[options], self.level[options])
        return cutoff[:-1]

    def _standing(self, cutoff: Ints) -> tuple[Floats, Ints, Ints]:
        """By option: 1 if it is admitted, 1 if it is a claim, and the claims to better schools."""
        options = self.task.options
        bar = np.append(cutoff, -1)[options.school]
        claim = (self.level < bar).astype(np.int64)
        above = np.bincount(self.other, claim[self.one] * self.better, len(options)).astype(np.int64)
        return self.upper * (self.level <= bar), claim, above

    def _impose(self, highs: Any, cutoff: Ints, *, elastic: bool) -> Floats:
        upper, _, above = self._standing(cutoff)
        highs.changeColsBounds(len(upper), self.columns, 0 * upper, upper)
        column = np.flatnonzero((above > 0) & (upper > 0))
        for at, (measure, budget) in enumerate(self.task.budgets.items()):
            index, value = column, _count(above[column], measure).astype(float)
            if elastic:
                index, value = np.append(index, len(self.task.program.cost) + at), np.append(value, -1.0)
            highs.addRow(-math.inf, budget, len(index), index.astype(np.int32), value)
        return upper

    def solve(self, cutoff: Ints, basis: Any, deadline: float) -> _State | None:
        self.highs.deleteRows(len(self.rows), self.rows)
        self._impose(self.highs, cutoff, elastic=True)
        if basis is None:
            self.highs.clearSolver()
        else:
            self.highs.setBasis(basis)
        if run_until(self.highs, deadline) != "optimal":
            return None
        found = relaxation_of(self.highs)
        return _State(cutoff, found, self.highs.getBasis(), found.values[-len(self.rows) :].sum())

    def start(self, deadline: float) -> _State | None:
        """The best of the guides' cutoffs, those of the rules alone, and blends of the two."""
        loose = self.held_by(np.flatnonzero(self.free > 1e-6))
        guides = [self.held_by(choice) for choice in self.task.guides]
        blends = [
            np.rint(tight + share * (loose - tight)).astype(np.int64)
            for tight in guides[:1]
            for share in (0.1, 0.4)
        ]
        states = (self.solve(cutoff, None, deadline) for cutoff in [*guides, *blends, loose])
        return min(filter(None, states), key=lambda state: state.relaxation.value, default=None)

    def _worth(self, state: _State) -> Floats:
        """By level: what the program would cost with its school's cutoff there, if the prices held."""
        upper, claim, above = self._standing(state.cutoff)
        prices = dict(zip(self.task.budgets, -state.relaxation.duals[self.rows], strict=True))

        def fine(claims: Ints) -> Any:
            return sum(price * _count(claims, measure) for measure, price in prices.items())

        paid = state.relaxation.reduced[: len(upper)] - fine(above) * (upper > 0)
        elsewhere = np.where(
            (upper > 0)[self.other] & (self.one != self.other), paid[self.other], self.penalty
        )
        rest = above[self.other] - claim[self.one] * self.better
        shut = np.minimum.reduceat(elsewhere + fine(rest), self.pair_start)
        here = np.where(self.upper > 0, paid + fine(above), np.inf)
        claimed = np.minimum(np.minimum.reduceat(elsewhere + fine(rest + self.better), self.pair_start), here)
        option, level = self.levels.option, self.levels.level
        passed = np.bincount(level, (claimed - shut)[option])
        return np.cumsum(passed) - passed + np.bincount(level, np.minimum(here - shut, 0)[option])

    def moved(self, state: _State) -> Ints:
        """Some schools move to the best cutoff nearby, as the prices have it after a little noise."""
        rng, school, cutoff = self.rng, self.levels.school, state.cutoff.copy()
        worth, distance = self._worth(state), np.arange(len(school)) - cutoff[school]
        reach = np.ceil((self.bottom - self.top + 1) * 10 ** rng.uniform(-2.3, -0.2))
        lean = rng.normal(0, 10 ** rng.uniform(-2, 0), len(cutoff))
        near = np.flatnonzero(np.abs(distance) <= reach[school])
        near = near[np.lexsort(((worth + lean[school] * distance)[near], school[near]))]
        best = near[np.unique(school[near], return_index=True)[1]]
        best = rng.permutation(best[distance[best] != 0])[
            : math.ceil(len(cutoff) * self.stride * rng.exponential())
        ]
        cutoff[school[best]] = best
        return cutoff

    def adapt(self, gained: bool) -> None:
        """Keeps about a third of the moves gainful."""
        self.stride = min(max(self.stride * (1.2 if gained else 0.92), 1 / len(self.top)), 0.5)

    def round(self, state: _State, found: Callable[[Floats], None], deadline: float, share: float) -> None:
        """Solves the integer program at these cutoffs: its core, or all of it if the core has no solution."""
        for width in (1.2, len(self.upper)):
            highs = load(self.task.program)
            confine(highs, state.relaxation, self._impose(highs, state.cutoff, elastic=False), width)
            end = time.time() + share * 0.7 * (deadline - time.time())
            search(highs, found, 1 if share < 1 else None, end)
            if highs.getSolution().value_valid:
                return


def _count(claims: Ints, measure: Measure) -> Ints:
    return claims if measure == "violated_pairs" else np.minimum(claims, 1)
