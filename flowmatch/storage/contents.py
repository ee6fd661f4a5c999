"""Which files the folder of a result, a frontier, a study or a comparison holds, and the writing of them."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from flowmatch.errors import InputError
from flowmatch.results.frontier import Frontier, SeatFrontier, assignment_files, point_table
from flowmatch.results.json import json_of
from flowmatch.results.result import Result, result_table
from flowmatch.results.tables import flat_metrics
from flowmatch.storage.arrays import write_arrays
from flowmatch.storage.record import portable
from flowmatch.storage.table_files import write_csv, write_json, write_xlsx
from flowmatch.study.results import Runs

#: What can be saved with a report, and loaded back.
Saved = Result | Frontier | Runs

RESULT, TABLES, REPORT, WORKBOOK = "result.json", "tables.json", "report.html", "workbook.xlsx"
#: Those who have declined, in a folder whose result is without them.
DECLINED = "declined.csv"

#: Under `unlisted: last` an unassigned student can be violated at every school. Past this, none is listed.
_MOST_PAIRS = 10_000_000


def kind_for(result: Saved) -> str:
    """The kind of its folder, which is the name of the command that gives such a result."""
    if isinstance(result, Result):
        return result.route if result.route in ("audit", "reassign") else "solve"
    if isinstance(result, Frontier):
        return "frontier"
    if isinstance(result, Runs):
        return "study" if result.kind == "study" else "compare"
    raise InputError(
        f"A {type(result).__name__} cannot be saved. Give a result, frontier, study or comparison."
    )


def write_contents(folder: Path, result: Saved, by: Sequence[str]) -> None:
    """Writes the JSON, the arrays and the tables. `by` names student attributes to group by."""
    if isinstance(result, Runs):
        _write_runs(folder, result)
        return
    data = json_of(result, by)
    write_json(folder / RESULT, data)
    write_arrays(folder, result)
    if groups := _group_rows(data):
        write_csv(folder / "groups.csv", groups)
    if isinstance(result, Result):
        _write_result(folder, result)
    else:
        _write_frontier(folder, result)


def _group_rows(data: dict[str, Any]) -> list[dict[str, Any]]:
    return [
        {key: point[key] for key in ("budget", "seats") if key in point}
        | {"attribute": name, "group": label, **metrics, "segregation": summary["segregation"]}
        for point in data.get("points", [data])
        for name, summary in point.get("groups", {}).items()
        for label, metrics in summary["groups"].items()
    ]


def _write_result(folder: Path, result: Result) -> None:
    if result.audit is None:
        return
    write_csv(folder / "assignment.csv", result_table(result, "assignment"))
    write_csv(folder / "schools.csv", result_table(result, "schools"))
    if result.first_round:
        write_csv(folder / "moved.csv", result_table(result, "moved"))
    if result.first_round or result.market.district.declined:
        write_csv(folder / DECLINED, {"student": result.market.district.declined})
    metrics = flat_metrics(result.metrics)
    write_csv(folder / "metrics.csv", {"metric": list(metrics), "value": list(metrics.values())})
    if result.metrics["violated_pairs"] <= _MOST_PAIRS:
        write_csv(folder / "violated_pairs.csv", result_table(result, "violated_pairs"))


def _write_frontier(folder: Path, frontier: Frontier) -> None:
    write_csv(folder / "frontier.csv", point_table(frontier))
    for name, point in assignment_files(frontier).items():
        (folder / name).parent.mkdir(exist_ok=True)
        write_csv(folder / name, result_table(point, "assignment"))
    if isinstance(frontier, SeatFrontier):
        places = [
            (point.details["seats"], school, added)
            for point in frontier.points
            for school, added in point.details.get("extra_seats", {}).items()
        ]
        names = "seats", "school", "extra_seats"
        write_csv(folder / "seats.csv", {name: [row[at] for row in places] for at, name in enumerate(names)})


def _write_runs(folder: Path, runs: Runs) -> None:
    data, tables = runs.to_dict(), runs.tables()
    write_json(folder / RESULT, data)
    rest = {key: value for key, value in runs.to_saved().items() if key not in data}
    write_json(folder / TABLES, rest | {"record": portable(runs.record, runs.record["inputs"])})
    for name, table in tables.items():
        write_csv(folder / f"{name}.csv", table)
    write_xlsx(folder / "runs.xlsx", {name: table for name, table in tables.items() if name != "chances"})
