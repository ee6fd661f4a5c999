"""CBC, and any other solver that PuLP can reach. PuLP 3 and PuLP 4 both work."""

import math
import re
import tempfile
import time
import warnings
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from flowmatch.errors import InputError, SolverError, did_you_mean
from flowmatch.model.program import Program
from flowmatch.solvers import BUILT_IN
from flowmatch.solvers.base import Effort, Finding, OnFinding
from flowmatch.solvers.programs import EngineSolver

_CBC = ("PULP_CBC_CMD", "COIN_CMD")
_PACKAGES = {
    "CBC": "pulp[cbc]",
    "COIN_CMD": "pulp[cbc]",
    "GUROBI": "gurobipy",
    "CPLEX": "cplex",
    "SCIP": "pyscipopt",
    "XPRESS": "xpress",
    "MOSEK": "mosek",
    "COPT": "coptpy",
    "CPSAT": "ortools",
}


class PulpSolver(EngineSolver):
    def __init__(self, name: str) -> None:
        super().__init__(name, partial(_solve, _find(name)))


def _make(interface: str, **options: Any) -> Any:
    import pulp

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DeprecationWarning)  # PuLP 3 warns of what PuLP 4 removes.
        return pulp.getSolver(interface, msg=False, **options)


def _find(name: str) -> str:
    """PuLP's name for an installed solver: "glpk" finds GLPK_CMD."""
    import pulp

    known = pulp.listSolvers()
    wanted = _CBC if name.lower() == "cbc" else (name.upper() + ending for ending in ("", "_PY", "_CMD"))
    interfaces = [interface for one in wanted for interface in known if interface.upper() == one]
    if not interfaces:
        names = ["auto", *BUILT_IN, "cbc"]
        raise InputError(
            f'There is no solver "{name}". Use {", ".join(names)} or one that PuLP knows, such as gurobi.'
            + did_you_mean(name, [*names, *(re.sub("_(cmd|py)$", "", one.lower()) for one in known)]),
            key=("solver", "name"),
        )
    for interface in interfaces:
        if _make(interface).available():
            return interface
    package = next((package for stem, package in _PACKAGES.items() if stem in interfaces[0].upper()), None)
    fix = f'Install it with: pip install "{package}"' if package else "Install it and put it on the PATH"
    raise InputError(
        f'The solver "{name}" is not installed. {fix}, or use the solver highs.', key=("solver", "name")
    )


def _translate(program: Program, relax: bool) -> tuple[Any, list[Any]]:
    """The program in PuLP's terms. Variables are named by index, since PuLP rewrites names."""
    import pulp

    problem = pulp.LpProblem("flowmatch", pulp.LpMinimize)
    whole = (program.integer & (not relax)).tolist()
    variables = [
        problem.add_variable(
            f"x{column}",
            0,
            None if math.isinf(upper) else upper,
            "Integer" if whole[column] else "Continuous",
        )
        for column, upper in enumerate(program.upper.tolist())
    ]
    # A variable fixed at 0 keeps every row and the objective from being empty, which writers mishandle.
    zero = problem.add_variable("zero", 0, 0)

    def total(columns: Any, values: Any) -> Any:
        terms = [
            (variables[column], value)
            for column, value in zip(columns.tolist(), values.tolist(), strict=True)
        ]
        return pulp.lpSum(value * variable for variable, value in terms or [(zero, 1.0)])

    costly = np.flatnonzero(program.cost)
    problem += total(costly, program.cost[costly])
    for row, (lower, upper) in enumerate(
        zip(program.row_lower.tolist(), program.row_upper.tolist(), strict=True)
    ):
        entries = slice(program.row_start[row], program.row_start[row + 1])
        terms = program.column[entries], program.value[entries]
        if lower == upper:
            problem += total(*terms) == upper
            continue
        if math.isfinite(lower):
            problem += total(*terms) >= lower
        if math.isfinite(upper):
            problem += total(*terms) <= upper
    return problem, variables


def _solve(interface: str, report: OnFinding, program: Program, effort: Effort, deadline: float) -> None:
    import pulp

    problem, variables = _translate(program, effort.relax)
    options: dict[str, Any] = {}
    if math.isfinite(deadline):  # Stop early enough to write the solution and read it back.
        options["timeLimit"] = max(1, int(0.9 * (deadline - time.time())))
    with tempfile.TemporaryDirectory(prefix="flowmatch-") as folder:
        log = Path(folder, "log")
        log.touch()
        if interface in _CBC:
            options |= {"logPath": str(log), "maxNodes": effort.nodes}
        began = time.time()
        try:
            try:
                solver = _make(interface, gapRel=0, **options)
            except TypeError:  # This solver has no gap to set.
                solver = _make(interface, **options)
            outcome = problem.solve(solver)
        except pulp.PulpError as error:
            raise SolverError(f"The solver {interface} failed: {error}") from None
        said = log.read_text(errors="replace")
    # A solver that ran into its limit may still say "optimal" or "infeasible": neither is then a proof.
    in_time = time.time() - began < options.get("timeLimit", math.inf) and "Stopped on" not in said
    verdict = _verdict(problem, outcome)
    values = np.array([variable.varValue or 0.0 for variable in variables])
    solved = program.admits(values)  # Variables hold numbers even when there is no solution.
    if verdict == "infeasible" and in_time:
        report(Finding(bound=math.inf))
    elif verdict == "optimal" and in_time and (solved or effort.relax):
        report(Finding(values, float(program.cost @ values)))
    elif not effort.relax:
        bound = re.search(r"Result - Stopped on (?:time|node).*?Lower bound:\s+([0-9.]+)\s", said, re.DOTALL)
        report(Finding(values if solved else None, max(0.0, float(bound[1]) - 1e-3) if bound else 0.0))


def _verdict(problem: Any, outcome: Any) -> str:
    """What the solver claims: "optimal", "infeasible" or something else."""
    if isinstance(outcome, int):  # PuLP 3, whose status alone says "optimal" after a time limit.
        return "infeasible" if outcome == -1 else "optimal" if problem.sol_status == 1 else "open"
    return str(outcome.status.name).lower()
