"""The path to stability in the terminal."""

from typing import Any

import numpy as np

from flowmatch.analysis.stabilize import Stabilization, Step
from flowmatch.report.findings import outcome
from flowmatch.report.grids import DISTRICT_METRICS, heading
from flowmatch.report.terminal.console import lead, print_table, say
from flowmatch.report.terminal.results import print_policy
from flowmatch.storage.analyses import beside_frontier
from flowmatch.words import counted, shown, signed

_MOST_ROWS = 20
_WIDEST = 45  # Longer moves are counted, not spelt out.
_METRICS = ("preference_index", "unassigned", "violated_students", "violated_pairs")


def print_path(path: Stabilization) -> None:
    if path.start.audit is None:
        say(*path.notes)
        return
    lead(*_findings(path), *path.notes)
    print_policy(path.start.market)
    if not path.steps:
        return
    rows: list[list[Any]] = [[0, "start", None, *map(path.start.metrics.get, _METRICS), ""]]
    for number in np.unique(np.linspace(1, len(path.steps), _MOST_ROWS).round().astype(int)).tolist():
        step = path.steps[number - 1]
        figures = (getattr(step, key) for key in _METRICS)
        rows.append([number, step.kind, signed(step.price), *figures, _moves(step)])
    print_table(["Step", "Kind", "Price", *map(heading, _METRICS), "Moves"], rows)
    if len(path.steps) > _MOST_ROWS:
        say(
            f"These are {_MOST_ROWS} of the steps. --json and --out give them all, with their moves.",
            style="dim",
        )
    if path.frontier:
        header = ["Violated\nstudents", "Path's\nindex", "Path's\nunassigned", "Frontier's\nindex"]
        header += ["Frontier's\nunassigned", "Frontier's\nbound", "Frontier is"]
        rows = [list(row.values()) for row in beside_frontier(path.to_dict(assignment=False))]
        print_table(header, rows, title="The path beside the frontier")


def _findings(path: Stabilization) -> list[str]:
    before, after = path.start.metrics, path.end.metrics
    index, unassigned = ((before[key], after[key]) for key in ("preference_index", "unassigned"))
    if before["stable"]:
        return [
            f"The matching is already stable. Its index is {index[0]:,}, with {unassigned[0]:,} unassigned."
        ]
    freed, steps = before["violated_students"] - after["violated_students"], counted(len(path.steps), "step")
    ending = f"The matching is stable after {steps}"
    if not path.complete:
        cause = "Ctrl-C" if path.interrupted else "The time limit"
        left = counted(after["violated_students"], "violated student")
        ending = f"{cause} cut the path short after {steps}. The matching is not stable, and has {left}"
    sentences = [
        f"{ending}. The preference index goes from {index[0]:,} to {index[1]:,}.",
        f"{counted(unassigned[1], 'student is', 'students are')} unassigned, against {unassigned[0]:,}.",
    ]
    told = outcome(path.end.audit, before) if path.end.audit else {}
    sentences += [told[key] for key in DISTRICT_METRICS if key in told]
    if freed and index[1] > index[0]:
        price = shown((index[1] - index[0]) / freed)
        sentences.append(
            f"Ending the violations of {counted(freed, 'student')} costs {price} in index for each."
        )
    return sentences


def _moves(step: Step) -> str:
    text = ", ".join(f"{move.student} to {move.entered or 'no school'}" for move in step.moves)
    return text if len(text) <= _WIDEST else counted(len(step.moves), "student")
