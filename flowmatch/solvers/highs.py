"""HiGHS, through highspy."""

import math
import time
from typing import Any

import numpy as np

from flowmatch.arrays import Floats
from flowmatch.errors import SolverError
from flowmatch.model.program import Program
from flowmatch.solvers.base import Effort, Finding, OnFinding
from flowmatch.solvers.programs import EngineSolver


class HighsSolver(EngineSolver):
    def __init__(self) -> None:
        super().__init__("highs", _solve)


def load(program: Program, *, relax: bool = False) -> Any:
    """A silent HiGHS instance that holds the program."""
    import highspy

    highs = highspy.Highs()
    _set(highs, output_flag=False)
    size = program.size
    status = highs.passModel(
        *(size["variables"], size["rows"], size["coefficients"]),
        *(int(highspy.MatrixFormat.kRowwise), int(highspy.ObjSense.kMinimize), 0.0),
        *(program.cost, np.zeros(len(program.cost)), program.upper, program.row_lower, program.row_upper),
        *(program.row_start.astype(np.int32), program.column, program.value),
        (program.integer & (not relax)).astype(np.int32),
    )
    if status == highspy.HighsStatus.kError:
        raise SolverError("HiGHS refused the program. Its costs or weights may be too large.")
    return highs


def _set(highs: Any, **options: Any) -> None:
    for name, value in options.items():
        if int(highs.setOptionValue(name, value)) != 0:  # A bad option raises nothing by itself.
            raise SolverError(f"HiGHS refused the option {name} = {value!r}.")


def _solve(report: OnFinding, program: Program, effort: Effort, deadline: float) -> None:
    import highspy

    highs = load(program, relax=effort.relax)
    # The objective is a whole number, so a gap below 1 is a proof. The default relative gap is none.
    _set(highs, mip_rel_gap=0.0, mip_abs_gap=0.99, time_limit=max(deadline - time.time(), 0.01))
    if effort.nodes is not None:
        _set(highs, mip_max_nodes=min(effort.nodes, 2**31 - 1))
    if effort.start is not None and (start := _complete(program, effort.start, deadline)) is not None:
        highs.setSolution(start)
    if not effort.relax:
        _stream(highs, report)
    highs.run()

    status, statuses, info = highs.getModelStatus(), highspy.HighsModelStatus, highs.getInfo()
    if status in (statuses.kInfeasible, statuses.kUnboundedOrInfeasible):  # No program here is unbounded.
        report(Finding(bound=math.inf))
    elif status == statuses.kOptimal:
        report(Finding(np.array(highs.getSolution().col_value), info.objective_function_value))
    elif status not in (statuses.kTimeLimit, statuses.kSolutionLimit, statuses.kIterationLimit):
        raise SolverError(f"HiGHS stopped with the status: {highs.modelStatusToString(status)}.")
    elif not effort.relax:
        solved = info.primal_solution_status == int(highspy.SolutionStatus.kSolutionStatusFeasible)
        bound = info.mip_dual_bound if math.isfinite(info.mip_dual_bound) else 0.0
        report(Finding(np.array(highs.getSolution().col_value) if solved else None, bound))


def _complete(program: Program, start: Floats, deadline: float) -> Any:
    """A whole solution with the given first columns, or None.

    HiGHS would complete it itself, but that run's bounds would then reach the callbacks as if they held
    for the program.
    """
    import highspy

    highs = load(program)
    _set(highs, time_limit=max(deadline - time.time(), 0.01))
    highs.changeColsBounds(len(start), np.arange(len(start), dtype=np.int32), start, start)
    highs.run()
    return highs.getSolution() if highs.getModelStatus() == highspy.HighsModelStatus.kOptimal else None


def _stream(highs: Any, report: OnFinding) -> None:
    """Reports while HiGHS runs, since it may be killed before it returns."""
    best = 0.0

    def on_tick(event: Any) -> None:
        nonlocal best
        if best < event.data_out.mip_dual_bound < math.inf:
            best = event.data_out.mip_dual_bound
            report(Finding(bound=best))

    highs.cbMipImprovingSolution.subscribe(
        lambda event: report(Finding(np.array(event.data_out.mip_solution)))
    )
    highs.cbMipInterrupt.subscribe(on_tick)
