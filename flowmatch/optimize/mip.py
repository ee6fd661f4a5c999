"""The MIP route: one integer program for each objective that is not yet settled."""

import math
import time
from functools import partial

import numpy as np

from flowmatch.model.constraints.claims import NoWaste
from flowmatch.model.formulation import Formulation
from flowmatch.model.network import FlowRules
from flowmatch.model.objectives import PreferenceIndex
from flowmatch.model.problem import Problem
from flowmatch.model.program import Sum
from flowmatch.optimize.core import Cores, solve_cores
from flowmatch.optimize.run import Run, whole_bound
from flowmatch.solvers.base import Effort, Finding, ProgramSolver
from flowmatch.solvers.isolate import run_isolated

_EARLY_STAGE_SHARE = 0.7  # Of the time left, so that later objectives are not wholly neglected.


class NeedlessError(Exception):
    """Stops a solver that does not know that the best answer has met a bound from elsewhere."""


def solve_mip(run: Run, rules: FlowRules, solver: ProgramSolver, *, warm: bool, cores: bool = False) -> None:
    """Optimises the open objectives in order. With `warm`, the solver starts from the run's best answer.

    With `cores`, the core of each program is solved before the whole.
    """
    problem, settings = run.problem, run.settings
    run.route, run.solver = "mip", solver.name
    run.clock.check()
    run.report("Building the integer program")
    began = run.clock.elapsed
    mip = Formulation(problem, rules, settings.formulation, settings.shortcuts, run.clock)
    if problem.may_assume_no_waste and not any(
        isinstance(one, PreferenceIndex) for one in problem.objectives
    ):
        NoWaste(True).add_rows(mip)  # It costs nothing, but these objectives alone would not see to it.
    run.stats["build_seconds"] = run.stats.get("build_seconds", began) + run.clock.elapsed - began
    if cores and len(problem.flow_objectives) > 1:
        # A first objective such as `unassigned` has so many optima that its core is the whole program.
        task = Cores(mip.program(guiding_total(problem)), len(problem.options), settings.iterations, rounds=1)
        run_isolated(
            solve_cores, (task, time.time() + run.clock.left), run.clock, partial(record, run, mip, None)
        )
    for stage, objective in enumerate(problem.objectives):
        total = objective.total(mip)
        if not run.done and run.settled <= stage:
            _solve_stage(run, mip, total, stage, solver, warm, cores)
        if run.done or run.best is None:
            return
        mip.at_most("earlier", total, run.best.values[stage])


def guiding_total(problem: Problem) -> Sum:
    """The first objective, with a second folded in at a lower weight: enough to guide a search."""
    first, *later = (objective.costs(problem).astype(np.int64) for objective in problem.flow_objectives[:2])
    cost = first * (3.0 * later[0].max() + 1) + later[0] if later else first
    return Sum(np.arange(len(cost)), cost)


def _solve_stage(
    run: Run, mip: Formulation, total: Sum, stage: int, solver: ProgramSolver, warm: bool, cores: bool
) -> None:
    settings, options, began = run.settings, len(run.problem.options), run.clock.elapsed
    program, listen = mip.program(total), partial(record, run, mip, stage)
    run.stats |= program.size
    run.stats["build_seconds"] += run.clock.elapsed - began
    run.clock.check()
    hurried = run.best is not None and stage < len(run.problem.objectives) - 1
    clock = run.clock.share(_EARLY_STAGE_SHARE if hurried else 1.0)
    if cores:
        task = Cores(program, options, settings.iterations, run.best.values[stage] if run.best else math.inf)
        run_isolated(solve_cores, (task, time.time() + clock.left), clock, listen)
    if not run.done and run.settled <= stage and clock.left:
        start = (
            np.bincount(run.best.choice, minlength=options).astype(float)
            if run.best and (warm or stage)
            else None
        )
        solver.solve_program(program, Effort(start, settings.iterations), clock, listen)


def record(run: Run, mip: Formulation, stage: int | None, finding: Finding | None) -> None:
    """Takes a solver's news. Without a stage, its objective is not the model's, so its bounds say nothing."""
    finding = finding or Finding()
    if run.done and finding.values is None and not finding.bound:
        raise NeedlessError
    if finding.values is not None:
        run.accept(mip.choice(finding.values))
    if math.isinf(finding.bound):
        run.infeasible = True
    elif stage is not None and run.settled >= stage:
        run.prove(*run.bound[:stage], whole_bound(finding.bound))
    run.report(f"Solving with {run.solver}")
