"""Result folders: what each kind holds, and how it is loaded back."""

import json
import shutil
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any
from zipfile import BadZipFile

import numpy as np

from flowmatch.errors import InputError
from flowmatch.model.mechanism import Mechanism
from flowmatch.model.model import Model
from flowmatch.optimize import frames
from flowmatch.optimize.frontier import Frontier
from flowmatch.optimize.result import FORMAT, Result
from flowmatch.report.folder import manifest_of, new_folder
from flowmatch.report.frontier import frontier_plot, solved
from flowmatch.report.landmarks import given_market, landmarks
from flowmatch.report.page.pages import frontier_page, result_page
from flowmatch.report.record import RECORD, SCENARIO, portable, write_record
from flowmatch.report.stored import read_arrays, write_arrays
from flowmatch.report.summary import json_of
from flowmatch.report.tables import write_csv, write_json, write_xlsx
from flowmatch.scenario import Scenario

if TYPE_CHECKING:
    from flowmatch.study.results import Runs

RESULT, REPORT = "result.json", "report.html"

#: Under `unlisted: last` an unassigned student can be violated at every school. Past this, none is listed.
_MOST_PAIRS = 10_000_000
_TABLES = "tables.json"


def save(
    result: "Result | Frontier | Runs",
    path: str | Path,
    scenario: Scenario | None = None,
    *,
    overwrite: bool = False,
    by: Sequence[str] = (),
    names: bool = False,
) -> None:
    """Writes the folder that `--out` writes. With the `scenario`, the run can be repeated from it.

    `by` names student attributes to group by. The report names students only with `names`.
    """
    if scenario is not None and isinstance(result, Result | Frontier):
        scenario = _as_solved(scenario, result)
    by = [by] if isinstance(by, str) else by
    write_folder(result, path, scenario, _options(result), overwrite=overwrite, by=by, names=names)


def _as_solved(scenario: Scenario, result: Result | Frontier) -> Scenario:
    """The scenario with the model and the seed of the result, which a call to `solve` may have replaced."""
    own, solved_on = scenario.market, given_market(result)
    if own.students != solved_on.students or not np.array_equal(own.capacity, solved_on.capacity):
        raise InputError(
            f'This result is not of the scenario "{scenario.name}". Give the one that was solved.'
        )
    if scenario.model != result.model and isinstance(result.model, Model | Mechanism):
        scenario = scenario.with_model(result.model)
    return scenario.with_overrides({"seed": result.seed})


def _options(result: "Result | Frontier | Runs") -> list[str]:
    """What the command needs, beside the scenario, to give this result."""
    if isinstance(result, Frontier):
        return [
            "--budgets",
            ",".join(str(point.budget) for point in result.points),
            "--measure",
            result.measure,
        ]
    if isinstance(result, Result) or _kind(result) == "study":
        return ["assignment.csv"] if _kind(result) == "audit" else []
    lists = {key: result.record.get(key) for key in ("models", "solvers", "formulations")}
    return [word for key, names in lists.items() if names for word in (f"--{key}", ",".join(names))]


def write_folder(
    result: "Result | Frontier | Runs",
    path: str | Path,
    scenario: Scenario | None,
    options: Sequence[str] = (),
    *,
    overwrite: bool = False,
    by: Sequence[str] = (),
    names: bool = False,
    keep: Path | None = None,
) -> None:
    """As `save`, for the very scenario and further `options` of a command. `keep` is copied in as runs/."""
    kind = _kind(result)
    with new_folder(path, kind, overwrite=overwrite) as folder:
        command = [kind, SCENARIO, *options, *(word for name in by for word in ("--by", name))]
        sources = None if isinstance(result, Result | Frontier) else result.record
        record = write_record(folder, scenario, command, sources, by=list(by))
        if isinstance(result, Result | Frontier):
            data = json_of(result, by)
            write_json(folder / RESULT, data)
            write_arrays(folder, result)
            if groups := _group_rows(data):
                write_csv(folder / "groups.csv", groups)
            if isinstance(result, Result):
                _write_result(folder, result)
            else:
                _write_frontier(folder, result)
        else:
            _write_runs(folder, result)
        if keep is not None and keep.is_dir():
            shutil.copytree(keep, folder / "runs")
        (folder / REPORT).write_text(html_of(result, record, names), encoding="utf-8")


def _kind(result: "Result | Frontier | Runs") -> str:
    if isinstance(result, Result):
        return "audit" if result.route == "audit" else "solve"
    if isinstance(result, Frontier):
        return "frontier"
    if not hasattr(result, "to_saved"):
        raise InputError(
            f"A {type(result).__name__} cannot be saved. Give a result, frontier, study or comparison."
        )
    return "study" if result.kind == "study" else "compare"


def _group_rows(data: dict[str, Any]) -> list[dict[str, Any]]:
    return [
        {key: point[key] for key in ("budget",) if key in point}
        | {"attribute": attribute, "group": label, **metrics, "segregation": summary["segregation"]}
        for point in data.get("points", [data])
        for attribute, summary in point.get("groups", {}).items()
        for label, metrics in summary["groups"].items()
    ]


def _write_result(folder: Path, result: Result) -> None:
    if result.audit is None:
        return
    write_csv(folder / "assignment.csv", frames.result_table(result, "assignment"))
    write_csv(folder / "schools.csv", frames.result_table(result, "schools"))
    metrics = frames.flat_metrics(result.metrics)
    write_csv(folder / "metrics.csv", {"metric": list(metrics), "value": list(metrics.values())})
    if result.metrics["violated_pairs"] <= _MOST_PAIRS:
        write_csv(folder / "violated_pairs.csv", frames.result_table(result, "violated_pairs"))


def _write_frontier(folder: Path, frontier: Frontier) -> None:
    write_csv(folder / "frontier.csv", frames.point_table(frontier))
    if not solved(frontier):
        return
    (folder / "assignments").mkdir()
    for point in solved(frontier):
        write_csv(
            folder / "assignments" / f"budget-{point.budget}.csv", frames.result_table(point, "assignment")
        )
    plot = frontier_plot(frontier, landmarks(frontier))
    (folder / "frontier.svg").write_text(plot.svg(), encoding="utf-8")
    (folder / "frontier.png").write_bytes(plot.png())


def _write_runs(folder: Path, runs: "Runs") -> None:
    data, tables = runs.to_dict(), runs.tables()
    write_json(folder / RESULT, data)
    rest = {key: value for key, value in runs.to_saved().items() if key not in data}
    write_json(folder / _TABLES, rest | {"record": portable(runs.record, runs.record["inputs"])})
    for name, table in tables.items():
        write_csv(folder / f"{name}.csv", table)
    write_xlsx(folder / "runs.xlsx", {name: table for name, table in tables.items() if name != "chances"})


def html_of(result: "Result | Frontier | Runs", record: dict[str, Any], names: bool = False) -> str:
    """The report, as one HTML file."""
    if isinstance(result, Result):
        return result_page(result, record, names).html()
    if isinstance(result, Frontier):
        return frontier_page(result, record, names).html()
    from flowmatch.report.page.runs import runs_page

    return runs_page(result, record, names).html()


def load_result(path: str | Path) -> "Result | Frontier | Runs":
    """What a folder of `solve`, `audit`, `frontier`, `study` or `compare` holds. It needs no other file."""
    with _reading(path) as kind:
        data = _read(path, RESULT)
        if kind not in ("study", "compare"):
            return read_arrays(Path(path), data)
        from flowmatch.study.results import from_saved

        return from_saved(data | _read(path, _TABLES))


def load_record(path: str | Path) -> dict[str, Any]:
    with _reading(path):
        record = _read(path, RECORD)
        if missing := {"name", "created", "versions", "command", "inputs", "notes", "by"} - set(record):
            raise LookupError(f"{RECORD} has no {min(missing)}")
        return record


def _read(path: str | Path, name: str) -> dict[str, Any]:
    return dict(json.loads((Path(path) / name).read_text(encoding="utf-8")))


@contextmanager
def _reading(path: str | Path) -> Iterator[str]:
    manifest = manifest_of(path)
    if not manifest:
        raise InputError(f"{path} is not a flowmatch result. Name a folder that was written with --out.")
    if manifest["format"] > FORMAT:
        raise InputError(
            f"{path} has format {manifest['format']}, from a newer flowmatch. Install a newer one."
        )
    if manifest["kind"] not in ("solve", "audit", "frontier", "study", "compare"):
        raise InputError(
            f"{path} holds the output of `flowmatch {manifest['kind']}`, which has no report. Open its files."
        )
    try:
        yield manifest["kind"]
    except (OSError, ValueError, LookupError, TypeError, EOFError, BadZipFile) as error:
        raise InputError(
            f"{path} is damaged ({type(error).__name__}: {error}). Restore the folder, or repeat the run."
        ) from None
