"""A violation budget beside a district's rules: bounds from each half alone, and a search for matchings."""

import time
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from flowmatch.arrays import Ints
from flowmatch.model.constraints.base import Constraint
from flowmatch.model.constraints.claims import NoWaste
from flowmatch.model.constraints.stability import Budget, Stable, violators
from flowmatch.model.formulation import Formulation
from flowmatch.model.network import FlowRules
from flowmatch.model.problem import Problem
from flowmatch.model.violations import Measure
from flowmatch.optimize.envy_free import envy_free
from flowmatch.optimize.expansion import expanded_da
from flowmatch.optimize.mip import guiding_total, record
from flowmatch.optimize.recut import Task, search_cutoffs
from flowmatch.optimize.run import Run
from flowmatch.optimize.stable import budget_of
from flowmatch.solvers.base import Finding
from flowmatch.solvers.isolate import run_isolated

_MOST_PAIRS = 30_000_000  # Of two options of one student, which the search holds in memory.
_FAMILY_SHARE, _SEARCH_SHARE, _RULES_SHARE = 0.2, 0.95, 0.5  # Each of the time then left.


def applies(problem: Problem) -> bool:
    pairs = int((np.diff(problem.options.start) ** 2).sum())
    searchable = bool(problem.flow_objectives) and problem.seats is None and pairs <= _MOST_PAIRS
    ruled = not all(isinstance(rule, Budget | Stable) for rule in problem.constraints)
    return searchable and ruled and budget_of(problem) is not None and bool(problem.options.placed.any())


def solve_ruled(run: Run, rules: FlowRules, solve: Callable[[Run], None]) -> None:
    """Offers the run matchings and bounds. `solve` takes the problems that drop some constraints."""
    problem = run.problem
    family = [rule for rule in problem.constraints if isinstance(rule, Budget | Stable)]
    others = [rule for rule in problem.constraints if rule not in family]
    stable = expanded_da(problem, guiding_total(problem).coefficient, run.clock.share(_FAMILY_SHARE))
    if not run.offer(stable):
        run.offer(envy_free(problem, stable, run.clock.share(_FAMILY_SHARE)))
    # Without the extra seats, the budget alone is no relaxation.
    guide = _relax(run, family, _FAMILY_SHARE, solve) if all(rule.restricts for rule in others) else None
    if not run.done:
        _search(run, rules, others, stable, guide)
    binding = run.best and len(violators(run.best)) >= (budget_of(problem) or 0)
    if not run.done and not binding:
        _relax(run, others, _RULES_SHARE, solve)


def _relax(run: Run, kept: Sequence[Constraint], share: float, solve: Callable[[Run], None]) -> Ints | None:
    run.report("Solving a part of the model, for a bound")
    part = run.aside(replace(run.problem, constraints=tuple(kept)), share, solve)
    run.infeasible |= part.infeasible
    run.prove(*part.bound)
    if part.best:
        run.adopt(part.best)
    return part.best.choice if part.best else None


def _search(run: Run, rules: FlowRules, others: list[Constraint], start: Ints, guide: Ints | None) -> None:
    problem, stable = run.problem, any(isinstance(rule, Stable) for rule in run.problem.constraints)
    budgets: dict[Measure, int] = {"violated_students": 0} if stable else {}
    for rule in problem.constraints:
        if isinstance(rule, Budget) and not stable:
            budgets[rule.measure] = rule.limit(problem)
    mip = Formulation(
        replace(problem, constraints=(*others, *[NoWaste(True)] * stable)), rules, clock=run.clock
    )
    program = mip.program(guiding_total(problem))

    run.clock.check()
    clock = run.clock.share(_SEARCH_SHARE)
    task = Task(
        program,
        problem.options,
        budgets,
        start,
        guide,
        run.settings.iterations,
        problem.lottery.seed % 2**32,
    )
    stage = 0 if len(problem.flow_objectives) == 1 else None

    def listen(finding: Finding | None) -> None:
        if finding and finding.values is not None:
            run.offer(
                mip.choice(finding.values)
            )  # The program is a little short of `stable` under a lottery.
        else:
            record(run, mip, stage, finding)

    run_isolated(search_cutoffs, (task, time.time() + clock.left), clock, listen)
