"""What can be checked in a result folder that has hashes of its inputs only.

Its JSON must have the types that were written, and a figure that is stored twice must be the same in both.
"""

import csv
import math
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BaseModel, ConfigDict, Field

from flowmatch.errors import InputError
from flowmatch.results.frontier import Frontier, assignment_files, point_table
from flowmatch.results.result import Result, Status, result_table
from flowmatch.results.tables import flat_metrics
from flowmatch.scenario.given_matching import GivenMatching
from flowmatch.scenario.matchings import read_assignment
from flowmatch.storage.contents import RESULT, Saved
from flowmatch.storage.manifest import csv_rows, is_inside
from flowmatch.storage.table_files import Table, columns_of
from flowmatch.study.results import Runs
from flowmatch.tables.reading import Reading


def _inside(name: str) -> str:
    if not is_inside(name):
        raise ValueError("the path leaves the folder")
    return name


class _Shape(BaseModel):
    model_config = ConfigDict(strict=True, allow_inf_nan=False, defer_build=True)


class Record(_Shape):
    name: str
    created: str
    versions: dict[str, str]
    command: list[str] | None
    inputs: dict[Annotated[str, AfterValidator(_inside)], str]
    notes: list[str]
    by: list[str]
    solver: dict[str, str | bool | float | None] = Field(default_factory=dict)
    model_name: str = ""


class _Noted(_Shape):
    interrupted: bool
    notes: list[str]


class _Figures(_Noted):
    objective: float | None
    bound: float | None
    gap: float | None
    objectives: dict[str, float]
    metrics: dict[str, bool | float | dict[str, float] | None] | None
    seed: int


class _Result(_Figures):
    status: Status
    solver: str
    route: str


class _Point(_Result):
    budget: int
    gain_per_violation: float | None


class _CurvePoint(_Shape):
    budget: int
    best: float | None
    bound: float | None


class _Frontier(_Noted):
    measure: Literal["violated_students", "violated_pairs"]
    seed: int
    points: list[_Point] = Field(min_length=1)
    curve: list[_CurvePoint]


class _SeatPoint(_Result):
    seats: int
    gain_per_seat: float | None


class _SeatCurvePoint(_Shape):
    seats: int
    best: float | None
    bound: float | None


class _SeatFrontier(_Noted):
    seed: int
    points: list[_SeatPoint] = Field(min_length=1)
    curve: list[_SeatCurvePoint]


class _Run(_Figures):
    name: str
    status: str
    error: str | None


class _Runs(_Noted):
    kind: Literal["study", "models", "solvers"]
    name: str
    runs: list[_Run] = Field(min_length=1)


class Tables(_Shape):
    market: dict[str, int]
    record: dict[str, Any]
    tables: dict[str, dict[str, list[str | bool | float | None]]]


#: That of result.json, by the kind of folder.
SHAPES: dict[str, type[BaseModel]] = {
    "solve": _Result,
    "audit": _Result,
    "reassign": _Result,
    "frontier": _Frontier,
    "study": _Runs,
    "compare": _Runs,
}


def shape_of(kind: str, data: Any) -> type[BaseModel]:
    """That of the result.json of a kind of folder."""
    of_seats = kind == "frontier" and isinstance(data, dict) and data.get("measure") == "extra_seats"
    return _SeatFrontier if of_seats else SHAPES[kind]


def cross_check(folder: Path, result: Saved, data: Mapping[str, Any]) -> list[str]:
    """The edited files that the result does not rest on. A ValueError says where the result is in doubt."""
    if isinstance(result, Runs):
        return _check_tables(folder, result)
    points = result.points if isinstance(result, Frontier) else [result]
    pairs = list(zip(points, data.get("points", [data]), strict=True))
    for point, written in pairs:
        _check_figures(point, written)
    tables: dict[str, Table] = {}
    if isinstance(result, Frontier):
        _check_curve(result)
        tables["frontier.csv"] = point_table(result)
    elif result.audit:
        metrics = flat_metrics(result.metrics)
        tables["schools.csv"] = result_table(result, "schools")
        tables["metrics.csv"] = {"value": [metrics.get(key) for key in flat_metrics(data["metrics"])]}
    changed = [name for name, table in tables.items() if _file_difference(folder / name, table)]
    if not all(_same_metrics(point, written) for point, written in pairs):
        changed.append(RESULT)  # Its metrics are never read: each matching is measured again.
    return changed + edited_matchings(folder, result)


def _check_tables(folder: Path, runs: Runs) -> list[str]:
    """A study cannot be measured again. Where JSON and CSV differ, the workbook says which was edited."""
    changed = []
    for name, table in runs.tables().items():
        if fault := _file_difference(folder / f"{name}.csv", table):
            if _difference(_sheet(folder / "runs.xlsx", name), table):
                raise ValueError(
                    f"it differs from {name}.csv {fault}; if that is the file that you edited or sorted, "
                    "move it out of the folder"
                )
            changed.append(f"{name}.csv")
    return changed


def _sheet(file: Path, name: str) -> list[list[str]]:
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        with file.open("rb") as stream:
            rows = CalamineWorkbook.from_filelike(stream).get_sheet_by_name(name).to_python()
    except (OSError, CalamineError):
        return []
    return [[*map(str, row)] for row in rows]


def edited_matchings(folder: Path, result: Saved) -> list[str]:
    """The tables of assignments that place anyone otherwise than the stored arrays do."""
    files = {"assignment.csv": result} if isinstance(result, Result) else {}
    if isinstance(result, Frontier):
        files = assignment_files(result)
    present = (name for name in files if files[name].audit and (folder / name).is_file())
    return [name for name in present if not _holds(folder / name, files[name])]


def _holds(file: Path, result: Result) -> bool:
    try:
        market = result.market
        given = GivenMatching.of(market, read_assignment(file, str(file), market, Reading()))
        absent = {one: (*market.schools, None)[school] for one, school in given.beside.absent.items()}
        return given.to_dict() | absent == result.assignment
    except InputError:
        return False


def _same_metrics(result: Result, written: Mapping[str, Any]) -> bool:
    now, then = flat_metrics(result.metrics), flat_metrics(written["metrics"] or {})
    return all(_close(now.get(key), value) for key, value in then.items())


def _check_figures(result: Result, written: Mapping[str, Any]) -> None:
    measured = result.metrics
    if result.audit:
        measured["missed_first_choices"] = len(result.market.students) - measured["first_choices"]
    proved = result.status != "optimal" or _close(result.objective, result.bound)
    checks = {
        "objectives": all(_close(one, measured.get(key, one)) for key, one in result.objectives.items()),
        "objective": _close(result.objective, written["objective"]),
        "bound": _close(result.gap, written["gap"]),
        "status": proved and bool(result.audit) == (result.status not in ("infeasible", "unknown")),
        "assignment": result.assignment == written["assignment"],
    }
    for key, fits in checks.items():
        if not fits:
            raise ValueError(f'"{key}" does not fit the matching and the other figures')


def _check_curve(frontier: Frontier) -> None:
    curve, allowed = {point[0]: point for point in frontier.curve}, frontier.allowances
    for at, (point, following) in enumerate(zip(frontier.points, [*frontier.points[1:], None], strict=True)):
        same = curve.get(allowed[at])
        where = f"a budget of {allowed[at]}" if frontier.axis == "budget" else f"{allowed[at]} seats"
        if not (same and _close(same.best, point.objective) and _close(same.bound, point.bound)):
            raise ValueError(f'"curve" does not fit the point at {where}')
        gain = None
        if following and point.objective is not None and following.objective is not None:
            gain = (point.objective - following.objective) / (allowed[at + 1] - allowed[at])
        if not _close(gain, point.details[frontier.gain]):
            raise ValueError(f'"{frontier.gain}" does not fit the point at {where}')


def _close(one: float | None, other: float | None, tolerance: float = 1e-9) -> bool:
    if one is None or other is None:
        return one is other
    return math.isclose(one, other, rel_tol=tolerance, abs_tol=1e-9)


def _file_difference(file: Path, table: Table) -> str:
    """As `_difference`, for a CSV file. One that is gone does not differ."""
    try:
        return _difference(list(csv_rows(file)), table) if file.is_file() else ""
    except csv.Error:
        return "throughout"


def _difference(copy: list[list[str]], table: Table) -> str:
    """Where the header and rows of a copy have other figures than the table; empty if nowhere."""
    if not copy:
        return "throughout"
    header, *rows = copy
    for name, cells in columns_of(table).items():
        if name not in header:
            continue
        if len(cells) != len(rows):
            return "in the number of rows"
        at = header.index(name)
        for number, (cell, row) in enumerate(zip(cells, rows, strict=True), 2):
            text = "".join(row[at : at + 1])
            if not (cell == text if name == "status" else _same_cell(cell, text)):
                return f"in row {number}, column {name}"
    return ""


def _same_cell(cell: Any, text: str) -> bool:
    """A spreadsheet rounds long numbers and respells much text, so only figures and truths are compared."""
    if text.lower() in ("true", "false"):
        return str(cell).lower() == text.lower()
    rounded = "e" in text.lower() or isinstance(cell, float)
    return _close(_number(str(cell)), _number(text), 1e-5 if rounded else 0)


def _number(text: str) -> float | None:
    try:
        number = float(text.removeprefix("'").replace(",", "."))
    except ValueError:
        return None
    return number if math.isfinite(number) else None
