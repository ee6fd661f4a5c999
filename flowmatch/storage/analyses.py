"""The files of an enumeration and of a path to stability. They have no report."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from flowmatch.analysis.enumeration.listing import Enumeration
from flowmatch.analysis.stabilize import Stabilization
from flowmatch.market.audit import audit
from flowmatch.mechanisms.procedure import settle_siblings
from flowmatch.model.model import Model
from flowmatch.results.result import Result, result_table
from flowmatch.scenario.scenario import Scenario
from flowmatch.storage.contents import RESULT
from flowmatch.storage.record import SCENARIO
from flowmatch.storage.table_files import write_csv, write_json

Data = Mapping[str, Any]
Rows = list[dict[str, Any]]

_CHECKED = ("preference_index", "unassigned", "violated_students", "violated_pairs")
#: The metrics that an enumeration gives for each matching.
LISTED_METRICS = (
    "preference_index",
    "unassigned",
    "violated_students",
    "violated_pairs",
    "empty_seat_claims",
    "rank_variance",
    "stable",
)


def listing_command(listing: Enumeration) -> list[str]:
    words = ["--until-stable", "--best"] if listing.until_stable else ["--best"]
    return [
        "enumerate",
        SCENARIO,
        *(["--optimal", "--limit"] if listing.optimal else words),
        str(listing.limit),
    ]


def write_listing(folder: Path, listing: Enumeration, results: Sequence[Result], data: Data) -> None:
    """Writes the JSON, a row for each matching, and a row for each student in each matching."""
    held = listing.market.preplaced
    students, schools = (*listing.market.students, *held), np.array([*listing.market.schools, None], object)
    write_json(folder / RESULT, data)
    tables = listing_tables(data)
    write_csv(folder / "matchings.csv", tables["matchings"])
    places = {
        "matching": np.repeat(np.arange(len(results)) + 1, len(students)),
        "student": students * len(results),
        "school": [
            one
            for result in results
            if result.matching
            for one in (*schools[result.matching.school], *held.values())
        ],
    }
    if held:
        places["preplaced"] = [student in held for student in students] * len(results)
    write_csv(folder / "assignments.csv", places)
    if pairs := tables["possible_schools"]:
        write_csv(folder / "possible_schools.csv", pairs)


def listing_tables(data: Data) -> dict[str, Rows]:
    """From an enumeration's JSON: a row for each matching, and for each school that a student may get."""
    possible = data.get("possible_schools") or {}
    return {
        "matchings": [
            {"matching": number, "status": one["status"]}
            | {key: one["metrics"][key] for key in LISTED_METRICS}
            for number, one in enumerate(data["matchings"], 1)
        ],
        "possible_schools": [{"student": who, "school": one} for who, own in possible.items() for one in own],
    }


def path_command(path: Stabilization) -> list[str]:
    start = ["--from", "start.csv"] if path.start.route == "given" else []
    return ["stabilize", SCENARIO, *start, *([] if path.frontier else ["--no-frontier"])]


def write_path(folder: Path, path: Stabilization, data: Data) -> None:
    """Writes the JSON, the steps, their moves, the matchings at both ends, and the frontier beside them."""
    write_json(folder / RESULT, data)
    write_csv(folder / "start.csv", result_table(path.start, "assignment"))
    write_csv(folder / "assignment.csv", result_table(path.end, "assignment"))
    for name, table in path_tables(data).items():
        if table:
            write_csv(folder / f"{name}.csv", table)


def path_tables(data: Data) -> dict[str, Rows]:
    """From a path's JSON: its steps, their moves, and the frontier beside it."""
    numbered = list(enumerate(data["steps"], 1))
    return {
        "steps": [{"step": number} | step | {"moves": len(step["moves"])} for number, step in numbered],
        "moves": [{"step": number} | move for number, step in numbered for move in step["moves"]],
        "frontier": beside_frontier(data),
    }


def beside_frontier(data: Data) -> Rows:
    """At each of the frontier's budgets, the path's last matching with that many violated students."""
    reached = {one["violated_students"]: one for one in (data["start"]["metrics"], *data["steps"])}
    return [
        {
            "violated_students": point["budget"],
            "path_index": reached[point["budget"]]["preference_index"],
            "path_unassigned": reached[point["budget"]]["unassigned"],
            "frontier_index": (point["metrics"] or {}).get("preference_index"),
            "frontier_unassigned": (point["metrics"] or {}).get("unassigned"),
            "frontier_bound": point["bound"] if "preference_index" in [*point["objectives"]][:1] else None,
            "frontier_status": point["status"],
        }
        for point in reversed(data["frontier"]["points"] if data["frontier"] else ())
    ]


def audited_again(scenario: Scenario, entries: Sequence[Data]) -> list[Result]:
    """The results whose JSON these are. A ValueError if the scenario does not give their figures."""
    market, results = settle_siblings(scenario.market, scenario.model, scenario.seed), []
    for entry in entries:
        own = {key: entry[key] for key in ("status", "solver", "route", "seed")}
        result = Result(market=market, model=Model(), audit=audit(market, entry["assignment"]), **own)
        if wrong := [key for key in _CHECKED if result.metrics[key] != entry["metrics"][key]]:
            raise ValueError(f"a matching no longer has its {wrong[0]}")
        results.append(result)
    return results
