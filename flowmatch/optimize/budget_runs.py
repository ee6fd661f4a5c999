"""One model at many budgets: a run for each, and the ways in which they share their work."""

from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from itertools import pairwise

from flowmatch.clock import Clock, OutOfTimeError
from flowmatch.mechanisms.da_shortcuts import da_choice
from flowmatch.model.model import Model
from flowmatch.model.objectives import OBJECTIVES
from flowmatch.model.problem import Problem, Solution, rules_in
from flowmatch.model.violations import Measure
from flowmatch.optimize.conflict import explain_conflict
from flowmatch.optimize.routes import follow_routes
from flowmatch.optimize.routes.search import progress, search_for
from flowmatch.optimize.run import Run
from flowmatch.optimize.warnings import NEEDLESS_RESERVES
from flowmatch.results.result import Result
from flowmatch.search.search import Search
from flowmatch.solvers.settings import SolverSettings

_SPREAD = (0, 0.02, 0.06, 0.12, 0.2, 0.3, 0.43, 0.58, 0.77, 1)  # Denser where the curve is steep.
_END_SHARE = 0.12  # Of the time, for finding where the frontier ends.


class BudgetRuns:
    """`problem` has no budget. Its own run, `free`, is the far end."""

    def __init__(self, problem: Problem, measure: Measure, settings: SolverSettings, clock: Clock) -> None:
        self.problem, self.measure, self.settings, self.clock = problem, measure, settings, clock
        self.free = Run(problem, settings, clock)
        self._runs: dict[int, Run] = {}

    def solve(self, given: list[int] | None) -> None:
        """Works on the given budgets, or on a spread of them up to where the least cost is reached."""
        self.clock.report("Preparing the frontier")
        if search := search_for(self.problem, self.measure, self.settings, self.clock):
            budgets = self._search(search, given)
            answered = all(run.best or run.infeasible for run in map(self._run, budgets))
            if answered and not search.exhausted:
                return
        else:
            self._solve(self.free, 0.25)
            budgets = given or _spread(self._find_end())
        runs = [self._run(budget) for budget in budgets]
        for position, run in enumerate(runs):
            self._share()
            if not run.done:
                self._solve(run, 1 / (len(runs) - position))

    def results(self, given: list[int] | None) -> list[Result]:
        budgets = given or sorted(self._runs) or [0]
        runs = [self._run(budget) for budget in budgets]
        self._share()
        if infeasible := [run for run in runs if run.infeasible]:
            # What rules out a budget rules out all smaller ones, so one explanation serves them all.
            cause = self.free if self.free.infeasible else infeasible[-1]
            cause.clock = self.clock
            explain_conflict(cause)
            for run in infeasible:
                run.details |= cause.details
        return [replace(run.result(), budget=budget) for budget, run in zip(budgets, runs, strict=True)]

    def _run(self, budget: int) -> Run:
        if budget not in self._runs:
            assert isinstance(self.problem.design, Model)
            model = self.problem.design.with_constraints(**{f"max_{self.measure}": budget})
            notes = tuple(note for note in self.problem.notes if note is not NEEDLESS_RESERVES)
            rules = rules_in(self.problem.market, model)
            problem = replace(self.problem, design=model, constraints=rules, notes=notes)
            self._runs[budget] = Run(problem, self.settings, self.clock)
            if self.free.own_methods:  # Of equal matchings, the first offered stays.
                self._runs[budget].adopt(self._da)
        return self._runs[budget]

    @cached_property
    def _da(self) -> Solution:
        return Solution(self.problem, da_choice(self.problem))

    def _search(self, search: Search, given: list[int] | None) -> list[int]:
        """One search for all the budgets."""
        clock, first = self.clock, self.problem.objectives[0]
        budgets, stage = given or [], ""
        shown: list[float | None] = []

        def review() -> list[int]:
            """Progress shows the point with the widest gap."""
            nonlocal stage
            search.tally(budgets[-1])
            budget = max(budgets, key=search.gap)
            stage = f"Frontier, widest gap at {budget:,}"
            shown[:] = progress(search, budget, self.problem, first)
            return budgets

        try:
            if not given:
                # Under some rules the least cost is itself to be searched for, with no limit on violations.
                step, unlimited = clock.share(_END_SHARE), None if search.reaches_flow else search.unlimited
                search.work(
                    unlimited, step, lambda: clock.report("Where the frontier ends", *search.end[::-1])
                )
                if unlimited and search.choice(*unlimited()) is None:
                    self._solve(self.free, 0.25)
                    if self.free.best:
                        search.adopt(self.free.best.choice)
                budgets = _spread(search.end[1])
            search.work(review, clock, lambda: clock.report(stage, *shown), answers=len(budgets))
        finally:
            # The work on other budgets may have found the end nearer still.
            budgets = given or sorted({min(one, search.end[1]) for one in budgets or _spread(search.end[1])})
            search.tally(budgets[-1])
            for budget in budgets:
                run = self._run(budget)
                run.route = "search"
                if bound := search.bound(budget):
                    run.prove(*bound)
                else:
                    run.infeasible = True
                if (choice := search.choice(budget)) is not None:
                    run.accept(choice)
        return budgets

    def _find_end(self) -> int:
        """The fewest violations that can be found at the best value without a budget."""
        if self.free.best is None:
            return 0
        problem = replace(self.problem, objectives=(*self.problem.objectives, OBJECTIVES[self.measure]))
        tidy = Run(problem, self.settings, self.clock)
        tidy.adopt(self.free.best)
        if self.free.done and self.settings.name in ("auto", "highs", "cbc") and not problem.seats:
            tidy.prove(*self.free.bound)
            self._solve(tidy, _END_SHARE)
        assert tidy.best
        end = min(one.passed_over[self.measure] for one in (tidy.best, self.free.best))
        for one in (tidy.best, self.free.best):
            self._run(end).adopt(one)
        return end

    def _solve(self, run: Run, share: float) -> None:
        self.clock.check()
        run.clock = self.clock.share(share)
        run.settings = self.settings.within(run.clock)
        with suppress(OutOfTimeError):
            follow_routes(run)

    def _share(self) -> None:
        """A matching serves every larger budget, and a proof every smaller one."""
        runs = [*(self._runs[budget] for budget in sorted(self._runs)), self.free]
        for larger, smaller in pairwise(reversed(runs)):
            if larger.best:
                smaller.adopt(larger.best)
            smaller.prove(*larger.bound)
            smaller.infeasible |= larger.infeasible
        for smaller, larger in pairwise(runs):
            if smaller.best:
                larger.adopt(smaller.best)


def _spread(end: int) -> list[int]:
    if end < len(_SPREAD):
        return list(range(end + 1))
    return [max(step, round(share * end)) for step, share in enumerate(_SPREAD)]
