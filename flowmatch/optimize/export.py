"""A model as a file that any solver reads: LP or MPS."""

from pathlib import Path

from flowmatch.clock import Clock
from flowmatch.errors import SolverError
from flowmatch.market.market import Market
from flowmatch.model.formulation import Formulation
from flowmatch.model.model import Model
from flowmatch.model.problem import Problem
from flowmatch.optimize.pose import pose
from flowmatch.optimize.settings import SolverSettings
from flowmatch.solvers.highs import load


def write_program(market: Market, model: Model, settings: SolverSettings, seed: int, path: Path) -> Problem:
    """Writes the program of the first objective; `path` ends in .lp or .mps.

    Identifiers could break those formats, so variables are numbered: place_j is option j of the problem
    that is returned.
    """
    problem = pose(market, model, settings, seed, Clock(settings.time_limit))
    mip = Formulation(problem, problem.flow_rules(), settings.formulation, settings.shortcuts)
    program = mip.program(problem.objectives[0].total(mip))
    highs = load(program)
    for blocks, give_name in (
        (program.column_blocks, highs.passColName),
        (program.row_blocks, highs.passRowName),
    ):
        for index, name in enumerate(name for name, count in blocks for _ in range(count)):
            give_name(index, f"{name}_{index}")
    if int(highs.writeModel(str(path))) < 0:
        raise SolverError(f"HiGHS could not write {path}.")
    return problem
