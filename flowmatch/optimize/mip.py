"""The MIP route: one integer program for each objective that is not yet settled."""

import math
import time
from functools import partial

import numpy as np

from flowmatch.model.formulation import Formulation
from flowmatch.model.network import FlowRules
from flowmatch.optimize.core import solve_cores
from flowmatch.optimize.run import Run, whole_bound
from flowmatch.solvers.base import Effort, Finding, ProgramSolver
from flowmatch.solvers.isolate import run_isolated

_EARLY_STAGE_SHARE = 0.7  # Of the time left, so that later objectives are not wholly neglected.


def solve_mip(run: Run, rules: FlowRules, solver: ProgramSolver, *, warm: bool, cores: bool = False) -> None:
    """Optimises the open objectives in order. With `warm`, the solver starts from the run's best answer.

    With `cores`, the core of each program is solved before the whole.
    """
    problem, settings = run.problem, run.settings
    run.route, run.solver = "mip", solver.name
    run.clock.check()
    run.report("Building the integer program")
    began = run.clock.elapsed
    mip = Formulation(problem, rules, settings.formulation, settings.shortcuts)
    for stage, objective in enumerate(problem.objectives):
        total = objective.total(mip)
        if run.settled <= stage:
            program = mip.program(total)
            run.stats |= program.size
            run.stats["build_seconds"] = run.stats.get("build_seconds", began) + run.clock.elapsed - began
            run.clock.check()
            hurried = (run.best is not None or cores) and stage < len(problem.objectives) - 1
            clock, record = (
                run.clock.share(_EARLY_STAGE_SHARE if hurried else 1.0),
                partial(_record, run, mip, stage),
            )
            if cores:
                task = program, len(problem.options), settings.iterations, time.time() + clock.left
                run_isolated(solve_cores, task, clock, record)
            start = None
            if run.best and (warm or stage):
                start = np.bincount(run.best.choice, minlength=len(problem.options)).astype(float)
            if not run.infeasible and run.settled <= stage:
                clock = clock if run.best else run.clock
                solver.solve_program(
                    program, Effort(start, settings.iterations, settings.cores), clock, record
                )
            began = run.clock.elapsed
        if run.done or run.best is None:
            return
        mip.at_most("earlier", total, run.best.values[stage])


def _record(run: Run, mip: Formulation, stage: int, finding: Finding | None) -> None:
    finding = finding or Finding()
    if finding.values is not None:
        run.accept(mip.choice(finding.values))
    if math.isinf(finding.bound):
        run.infeasible = True
    elif run.settled >= stage:
        run.prove(*run.bound[:stage], whole_bound(finding.bound))
    run.report(f"Solving with {run.solver}")
