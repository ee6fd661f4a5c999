"""Good solutions of a large program, from its core: the options that the linear relaxation nearly likes.

A district's rules add a few rows to a flow, so the relaxation is almost whole, and its reduced costs settle
most students. HiGHS solves what is left in seconds, where on the whole program it finds nothing in minutes.
"""

import math
import time
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from flowmatch.arrays import Floats
from flowmatch.model.program import Program
from flowmatch.solvers.base import Finding, OnFinding
from flowmatch.solvers.highs import load

_WIDTHS = (1.0, 1.3, 2.0)  # Each core's size, against the number of options that cost nothing.
_ROUND_SHARE = 0.25  # Of the time left.
_TOLERANCE = 1e-6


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


def solve_cores(
    report: OnFinding, program: Program, options: int, nodes: int | None, deadline: float
) -> None:
    """Reports the relaxation's bound, then the solutions and bounds of ever wider cores."""
    highs = load(program, relax=True)
    if (outcome := run_until(highs, deadline)) != "optimal":
        report(Finding(bound=math.inf if outcome == "infeasible" else 0.0))
        return
    relaxation, best = relaxation_of(highs), math.inf
    report(Finding(bound=relaxation.value))
    for width in _WIDTHS:
        highs = load(program)
        outside = confine(highs, relaxation, program.upper[:options], width)
        end = time.time() + _ROUND_SHARE * (deadline - time.time())
        inside = search(highs, lambda values: report(Finding(values)), nodes, end)
        report(Finding(bound=(bound := min(inside, outside))))
        if highs.getSolution().value_valid:
            best = min(best, highs.getInfo().objective_function_value)
        if best - bound < 0.99 or math.isinf(outside):
            return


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


def search(highs: Any, found: Callable[[Floats], None], nodes: int | None, deadline: float) -> float:
    """Passes on each better solution of the integer program, and gives the bound that was reached."""
    highs.setOptionValue("mip_rel_gap", 0.0)
    highs.setOptionValue("mip_abs_gap", 0.99)
    highs.setOptionValue("mip_max_nodes", min(nodes or 500, 500))
    highs.cbMipImprovingSolution.subscribe(lambda event: found(np.array(event.data_out.mip_solution)))
    outcome, info = run_until(highs, deadline), highs.getInfo()
    if outcome == "optimal":
        found(np.array(highs.getSolution().col_value))
        return float(info.objective_function_value)
    return (
        math.inf
        if outcome == "infeasible"
        else info.mip_dual_bound
        if math.isfinite(info.mip_dual_bound)
        else 0.0
    )
