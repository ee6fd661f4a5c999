"""The paper's five-step matrix method, worked in full on a small market."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from flowmatch.analysis.refusals import refuse_rules, with_todays_siblings
from flowmatch.arrays import Ints
from flowmatch.errors import InputError, SolverError
from flowmatch.market.district.district import NONE
from flowmatch.market.district.lottery_rules import LotteryRules
from flowmatch.market.market import Market
from flowmatch.model.mechanism import Mechanism
from flowmatch.model.model import Model
from flowmatch.optimize.solve import solve
from flowmatch.results.result import FORMAT, Result
from flowmatch.solvers.settings import SolverSettings

#: The most rows, and columns, that are shown.
MOST_ROWS = 24


class Stage(NamedTuple):
    """The matrix after one of the five steps (0 is the cost matrix), and the lines drawn through it."""

    step: int
    text: str
    matrix: list[list[int]]
    covered_rows: tuple[int, ...] = ()
    covered_columns: tuple[int, ...] = ()


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class MatrixSteps:
    """A square matrix with a row for each student and a column for each seat; None names a dummy."""

    rows: tuple[str | None, ...]
    columns: tuple[str | None, ...]
    stages: tuple[Stage, ...]
    #: Each row's column in the matching, which is a zero of the last matrix.
    picked: tuple[int, ...]
    result: Result
    notes: tuple[str, ...] = ()

    def to_dict(self) -> dict[str, Any]:
        """The working as `--json` prints it."""
        stages = [stage._asdict() for stage in self.stages]
        return {"format": FORMAT, **vars(self), "stages": stages, "result": self.result.to_dict()}

    def __repr__(self) -> str:
        return f"<MatrixSteps: {len(self.stages)} stages of {len(self.rows)} rows>"


def matrix_steps(
    market: Market, design: Model | Mechanism, seed: int = 0, settings: SolverSettings | None = None
) -> MatrixSteps:
    """The steps that lead to the Hungarian matching. Of equal matchings it is the one that `solve` gives."""
    refuse_rules(design, "The matrix method")
    count, seats = len(market.students), np.minimum(market.capacity, len(market.students))
    if (size := max(count, int(seats.sum()))) > MOST_ROWS:
        raise InputError(
            f"The matrix would have {size:,} rows and columns, for {count:,} students and {seats.sum():,} "
            f"seats. The steps are shown for up to {MOST_ROWS}: use a smaller market, or explain one student."
        )
    column_school = np.repeat(np.arange(market.nowhere + 1), np.append(seats, size - seats.sum()))
    by_school, options = np.zeros((size, market.nowhere + 1), np.int64), market.options
    by_school[:count] = market.unassigned_cost[:, None]
    real = options.placed
    barred = int(market.unassigned_cost.sum()) + 1  # More than any matching that keeps the guarantees costs.
    if market.district.current is not None:
        by_school[:count][market.district.current != NONE] = barred
    by_school[options.student[real], options.school[real]] = options.cost[real]
    stages = _work(by_school[:, column_school])

    result = solve(with_todays_siblings(market, design, seed)[0], Model(), seed=seed)
    if result.matching is None:
        raise KeyboardInterrupt  # Nothing else leaves the plain flow without a matching.
    picked = _columns(
        np.append(result.matching.school, [market.nowhere] * (size - count)), column_school, market.nowhere
    )
    if any(row[column] for row, column in zip(stages[-1].matrix, picked, strict=True)):
        raise SolverError("The matrix method and the solver disagree about the least index.")
    notes = ["These are the steps of the model hungarian, not of the scenario's model."] * (design != Model())
    if settings and (unused := settings.model_dump(exclude_defaults=True)):
        keys = " and ".join(f"solver.{key}" for key in unused)
        notes.append(f"The matrix method is worked in full with no solver, so it sets aside {keys}.")
    if len(options) < count * (market.nowhere + 1):
        notes.append(
            "A seat that a student cannot take costs as much as none, and to get it is to be unassigned."
        )
    if market.district.current is not None:
        notes.append(
            f"For a student with a guarantee, each such seat and none cost {barred:,}, which rules them out."
        )
    if isinstance(design.lottery, LotteryRules):
        notes.append("The index does not depend on model.lottery, so that is set aside.")
    if market.district.withdrawn or market.preplaced:
        notes.append("Students who are withdrawn or placed by hand have no row, and their seats no column.")
    names = [*market.schools, None]
    return MatrixSteps(
        rows=(*market.students, *[None] * (size - count)),
        columns=tuple(names[school] for school in column_school),
        stages=tuple(stages),
        picked=picked,
        result=result,
        notes=tuple(notes),
    )


def _work(matrix: Ints) -> list[Stage]:
    size = len(matrix)
    stages = [
        Stage(0, "The cost of each seat: 0 for a first choice, 1 for a second, and so on.", matrix.tolist())
    ]
    for step, line, axis in (1, "row", 1), (2, "column", 0):
        matrix = matrix - matrix.min(axis=axis, keepdims=True, initial=np.iinfo(np.int64).max)
        stages.append(Stage(step, f"Subtract each {line}'s smallest entry from the {line}.", matrix.tolist()))
    while True:
        rows, columns = _cover(matrix)
        lines, cells = len(rows) + len(columns), matrix.tolist()
        stages.append(
            Stage(3, f"Cover all zeros with the fewest lines, which is {lines}.", cells, rows, columns)
        )
        if lines == size:
            text = "There are as many lines as rows, so each row can have a zero in a column of its own."
            return [*stages, Stage(4, text, cells)]
        stages.append(Stage(4, f"That is fewer lines than the {size} rows, so the work goes on.", cells))
        crossings = np.isin(np.arange(size), rows)[:, None].astype(int) + np.isin(np.arange(size), columns)
        least = int(matrix[crossings == 0].min())
        matrix = matrix + least * (crossings - 1)
        text = f"Subtract the least uncovered entry, {least}, from all uncovered; add it where lines cross."
        stages.append(Stage(5, text, matrix.tolist()))


def _cover(matrix: Ints) -> tuple[tuple[int, ...], tuple[int, ...]]:
    """The fewest rows and columns that hold every zero, by König's theorem."""
    from networkx import Graph, bipartite

    size, graph = len(matrix), Graph()
    graph.add_nodes_from(range(2 * size))
    graph.add_edges_from((np.argwhere(matrix == 0) + np.array([0, size])).tolist())
    cover = sorted(
        bipartite.to_vertex_cover(graph, bipartite.maximum_matching(graph, range(size)), range(size))
    )
    return tuple(at for at in cover if at < size), tuple(at - size for at in cover if at >= size)


def _columns(school: Ints, column_school: Ints, nowhere: int) -> tuple[int, ...]:
    """A column for each row: a seat of its school, and for the rows with none, those that are left."""
    free, picked = list(range(len(column_school))), {}
    for row in np.argsort(school, kind="stable").tolist():
        picked[row] = next(at for at in free if school[row] in (nowhere, column_school[at]))
        free.remove(picked[row])
    return tuple(picked[row] for row in range(len(school)))
