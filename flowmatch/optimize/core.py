"""Good solutions of a large program, from its core: the options that the linear relaxation nearly likes.

A district's rules add a few rows to a flow, so the relaxation is almost whole, and its reduced costs settle
most students. HiGHS solves what is left in seconds, where on the whole program it finds nothing in minutes.
"""

import math
import time
from typing import Any, NamedTuple

import numpy as np

from flowmatch.arrays import Floats
from flowmatch.model.program import Program
from flowmatch.solvers.base import Finding, OnFinding
from flowmatch.solvers.highs import load

_WIDTHS = (1.0, 1.3, 2.0)  # Each core's size, against the number of options that cost nothing.
_ROUND_SHARE = 0.25  # Of the time left.
_TOLERANCE = 1e-6


class Cores(NamedTuple):
    program: Program
    options: int  # How many of its first columns are options.
    nodes: int | None
    best: float = math.inf  # The value of a solution that is already known.
    rounds: int = len(_WIDTHS)


class Relaxation(NamedTuple):
    value: float
    values: Floats  # this and the next: by column
    reduced: Floats
    duals: Floats  # by row


def run_until(highs: Any, deadline: float) -> str:
    """Runs HiGHS, whose limit counts all its runs. The outcome: optimal, infeasible or open."""
    highs.setOptionValue("time_limit", highs.getRunTime() + max(deadline - time.time(), 0.01))
    highs.run()
    return {"kOptimal": "optimal", "kInfeasible": "infeasible"}.get(highs.getModelStatus().name, "open")


def relaxation_of(highs: Any) -> Relaxation:
    found = highs.getSolution()
    arrays = (np.array(values) for values in (found.col_value, found.col_dual, found.row_dual))
    return Relaxation(highs.getInfo().objective_function_value, *arrays)


def solve_cores(report: OnFinding, task: Cores, deadline: float) -> None:
    """Reports the relaxation's bound, then the solutions and bounds of ever wider cores."""
    program, best = task.program, task.best
    if (highs := relax(report, program, deadline)) is None:
        return
    relaxation = relaxation_of(highs)
    bound = relaxation.value
    for width in _WIDTHS[: task.rounds]:
        if best - bound < 0.99:
            return
        highs = load(program)
        outside = confine(highs, relaxation, program.upper[: task.options], width)
        end = time.time() + _ROUND_SHARE * (deadline - time.time())
        gap = 0.002 if task.rounds == 1 else 0.0
        bound = min(search(highs, report, task.nodes, end, gap), outside)
        report(Finding(bound=bound))
        if math.isinf(outside):
            return
        if highs.getSolution().value_valid:
            best = min(best, highs.getInfo().objective_function_value)


def relax(report: OnFinding, program: Program, deadline: float) -> Any:
    """HiGHS with the linear relaxation solved, whose bound is reported; None if it has no optimum in time."""
    highs = load(program, relax=True)
    outcome = run_until(highs, deadline)
    if outcome != "open":
        report(Finding(bound=highs.getInfo().objective_function_value if outcome == "optimal" else math.inf))
    return highs if outcome == "optimal" else None


def confine(highs: Any, relaxation: Relaxation, upper: Floats, width: float) -> float:
    """Fixes the first columns outside the core as the relaxation has them. A bound on what that rules out."""
    count = len(upper)
    regret = np.where(upper > 0, np.abs(relaxation.reduced[:count]), 0.0)
    ranked = np.sort(regret[upper > 0])
    size = int(width * np.searchsorted(ranked, _TOLERANCE))
    fixed = np.flatnonzero(regret > _TOLERANCE + ranked[:size].max(initial=0)).astype(np.int32)
    values = np.rint(relaxation.values[fixed])
    highs.changeColsBounds(len(fixed), fixed, values, values)
    return relaxation.value + regret[fixed].min(initial=math.inf) * (1 - _TOLERANCE)


def search(highs: Any, report: OnFinding, nodes: int | None, deadline: float, gap: float = 0.0) -> float:
    """Reports each better solution of the integer program, and gives the bound that was reached."""
    highs.setOptionValue("mip_rel_gap", gap)
    highs.setOptionValue("mip_abs_gap", 0.99)
    highs.setOptionValue("mip_max_nodes", min(nodes or 500, 500))
    highs.cbMipImprovingSolution.subscribe(
        lambda event: report(Finding(np.array(event.data_out.mip_solution)))
    )
    outcome, info = run_until(highs, deadline), highs.getInfo()
    if outcome == "optimal":
        report(Finding(np.array(highs.getSolution().col_value)))
    if outcome == "optimal" and not gap:
        return float(info.objective_function_value)
    return (
        math.inf
        if outcome == "infeasible"
        else info.mip_dual_bound
        if math.isfinite(info.mip_dual_bound)
        else 0.0
    )
