"""HiGHS, through highspy. No other module touches highspy's objects."""

import math
import time
from typing import Any, Literal, NamedTuple

import numpy as np

from flowmatch.arrays import Floats, Ints
from flowmatch.errors import SolverError
from flowmatch.model.program import Program
from flowmatch.solvers.base import Effort, Finding, OnFinding
from flowmatch.solvers.interrupts import HeldErrors
from flowmatch.solvers.mip_engine import EngineSolver

Outcome = Literal["optimal", "infeasible", "stopped", "failed"]

_FEASIBLE = 2  # The status of a solution.
_OUTCOMES: dict[str, Outcome] = {
    "kOptimal": "optimal",
    "kInfeasible": "infeasible",
    "kUnboundedOrInfeasible": "infeasible",  # No program here is unbounded.
    "kTimeLimit": "stopped",
    "kSolutionLimit": "stopped",
    "kIterationLimit": "stopped",
    "kInterrupt": "stopped",
}


class Relaxation(NamedTuple):
    """The optimum of a linear program."""

    value: float
    values: Floats  # this and the next: by column
    reduced: Floats
    duals: Floats  # by row
    basis: object  # For `Highs.start_from`.


class Highs:
    """A silent HiGHS that holds a program, which may be changed between runs."""

    def __init__(self, program: Program, *, relax: bool = False) -> None:
        import highspy

        self._program, self._highs = program, highspy.Highs()
        self.set(output_flag=False)
        size = program.size
        status = self._highs.passModel(
            *(size["variables"], size["rows"], size["coefficients"]),
            *(int(highspy.MatrixFormat.kRowwise), int(highspy.ObjSense.kMinimize), 0.0),
            *(program.cost, np.zeros(len(program.cost)), program.upper, program.row_lower, program.row_upper),
            *(program.row_start.astype(np.int32), program.column, program.value),
            (program.integer & (not relax)).astype(np.int32),
        )
        if status == highspy.HighsStatus.kError:
            raise SolverError("HiGHS refused the program. Its costs or weights may be too large.")

    def set(self, **options: float) -> None:
        for name, value in options.items():
            if int(self._highs.setOptionValue(name, value)) != 0:  # A bad option raises nothing by itself.
                raise SolverError(f"HiGHS refused the option {name} = {value!r}.")

    def confine(self, columns: Ints, lower: Floats, upper: Floats) -> None:
        self._highs.changeColsBounds(len(columns), columns.astype(np.int32), lower, upper)

    def start_from(self, relaxation: Relaxation | None) -> None:
        """Has the next run start at that optimum's basis, or afresh."""
        if relaxation is None:
            self._highs.clearSolver()
        else:
            self._highs.setBasis(relaxation.basis)

    def suggest(self, start: Floats, deadline: float) -> None:
        """Starts the search from a solution with these first columns, if there is one.

        HiGHS would complete it itself, but that run's bounds would then be reported as the program's.
        """
        other = Highs(self._program)
        other.confine(np.arange(len(start)), start, start)
        if other.run(deadline) == "optimal":
            self._highs.setSolution(other._highs.getSolution())

    def run(self, deadline: float) -> Outcome:
        self.set(time_limit=self._highs.getRunTime() + max(deadline - time.time(), 0.01))  # Of all its runs.
        self._highs.run()
        return _OUTCOMES.get(self._highs.getModelStatus().name, "failed")

    def require(self, outcome: Outcome) -> None:
        """Raises SolverError if the last run failed."""
        if outcome == "failed":
            status = self._highs.modelStatusToString(self._highs.getModelStatus())
            raise SolverError(f"HiGHS stopped with the status: {status}.")

    def relaxation(self) -> Relaxation:
        found = self._highs.getSolution()
        values, reduced, duals = map(np.array, (found.col_value, found.col_dual, found.row_dual))
        return Relaxation(self._highs.getObjectiveValue(), values, reduced, duals, self._highs.getBasis())

    def search(
        self, report: OnFinding, deadline: float, nodes: int | None, gap: float = 0.0
    ) -> tuple[Outcome, Finding]:
        """Branches and bounds, once. It reports as it goes, since it may be killed before it returns."""
        # The objective is a whole number, so a gap below 1 is a proof. The default relative gap is none.
        self.set(mip_rel_gap=gap, mip_abs_gap=0.99, mip_max_nodes=min(nodes or 2**31, 2**31 - 1))
        reported, errors = 0.0, HeldErrors()  # An exception in a callback would spoil the run.

        def on_solution(event: Any) -> None:
            with errors.held():
                report(Finding(np.array(event.data_out.mip_solution)))

        def on_tick(event: Any) -> None:
            nonlocal reported
            if reported < event.data_out.mip_dual_bound < math.inf:
                reported = event.data_out.mip_dual_bound
                with errors.held():
                    report(Finding(bound=reported))
            if errors.caught:
                event.interrupt()

        self._highs.cbMipImprovingSolution.subscribe(on_solution)
        self._highs.cbMipInterrupt.subscribe(on_tick)
        with errors.raised_afterwards():
            outcome = self.run(deadline)
        if outcome == "infeasible":
            return outcome, Finding(bound=math.inf)
        if outcome == "failed":
            return outcome, Finding()
        info = self._highs.getInfo()
        bound = info.mip_dual_bound if math.isfinite(info.mip_dual_bound) else 0.0
        if info.primal_solution_status != _FEASIBLE:
            return outcome, Finding(bound=bound)
        values = np.array(self._highs.getSolution().col_value)
        proved = outcome == "optimal" and not gap
        return outcome, Finding(values, self._program.value_at(values) if proved else bound)


class HighsSolver(EngineSolver):
    def __init__(self) -> None:
        super().__init__("highs", _solve)


def _solve(report: OnFinding, program: Program, effort: Effort, deadline: float) -> None:
    highs = Highs(program, relax=effort.relax)
    if effort.start is not None:
        highs.suggest(effort.start, deadline)
    if not effort.relax:
        outcome, finding = highs.search(report, deadline, effort.nodes)
    elif (outcome := highs.run(deadline)) == "optimal":
        found = highs.relaxation()
        finding = Finding(found.values, found.value)
    else:
        finding = Finding(bound=math.inf if outcome == "infeasible" else 0.0)
    highs.require(outcome)
    report(finding)
