"""A frontier in sentences, as a table and as a plot."""

from collections.abc import Mapping
from itertools import pairwise

from flowmatch.market.audit import Audit
from flowmatch.optimize.frontier import Frontier
from flowmatch.optimize.result import Result
from flowmatch.report.canvas import Canvas
from flowmatch.report.charts import Mark, Panel, tradeoff
from flowmatch.report.findings import (
    advice,
    effort,
    first_objective,
    outcome,
    quantity,
    result_findings,
    violations,
)
from flowmatch.report.grids import METRICS
from flowmatch.report.words import Grid, counted, duration, joined, percent, shown

_FAILURES = {"infeasible": "No matching obeys the rules", "unknown": "Nothing was found in time"}


def solved(frontier: Frontier) -> list[Result]:
    """The points that have a matching."""
    return [point for point in frontier.points if point.audit]


def halfway(points: list[Result]) -> Result:
    """The first point that brings half of the whole gain."""
    half = ((points[0].objective or 0) + (points[-1].objective or 0)) / 2
    return next(point for point in points if (point.objective or 0) <= half)


def frontier_notes(frontier: Frontier) -> list[str]:
    """The frontier's own notes, and those of its last point."""
    last = frontier.points[-1]
    return [*frontier.notes, *(f"At a budget of {last.budget:,}: {note}" for note in last.notes)]


def frontier_findings(frontier: Frontier) -> list[str]:
    """What the largest budget buys over the smallest, what one violation is worth, and what is proved."""
    points = solved(frontier)
    if not points:
        return result_findings(frontier.points[-1])
    found = [*_ends(frontier, points[0], points[-1]), *_worth(frontier, points), _proof(frontier, points)]
    for status, words in _FAILURES.items():
        if budgets := [shown(point.budget) for point in frontier.points if point.status == status]:
            found.append(f"{words} at a budget of {joined(budgets)}.")
    return [*found, *advice(points[-1])]


def _ends(frontier: Frontier, first: Result, last: Result) -> list[str]:
    assert last.audit
    key, allowed = first_objective(first), violations(last.budget or 0, frontier.measure)
    before, after = shown(first.objective), shown(last.objective)
    told = outcome(last.audit, {} if first is last else first.metrics)
    rest = [told[metric] for metric in ("preference_index", "unassigned", "first_choices") if metric != key]
    if first is last:
        return [f"With at most {allowed}, the {quantity(key)} is {after}.", *rest]
    allowed += f" in place of {first.budget:,}" if first.budget else ""
    if first.objective == last.objective:
        return [f"Allowing {allowed} leaves the {quantity(key)} at {after}.", *rest]
    return [f"Allowing {allowed} lowers the {quantity(key)} from {before} to {after}.", *rest]


def _worth(frontier: Frontier, points: list[Result]) -> list[str]:
    """What a priority is worth: the gain from one more violation, at each end of the curve."""
    steps = [(one, other) for one, other in pairwise(points) if one.details.get("gain_per_violation")]
    if not steps:
        return []
    key, each = first_objective(points[0]), violations(1, frontier.measure).removeprefix("1 ")
    gains = ", and by ".join(
        f"{shown(one.details['gain_per_violation'])} between budgets {one.budget:,} and {other.budget:,}"
        for one, other in dict.fromkeys([steps[0], steps[-1]])
    )
    told = [f"On average, one more {each} lowers the {quantity(key)} by {gains}."]
    if (middle := halfway(points)) is not points[-1]:
        told.insert(
            0, f"At least half of the fall in the {quantity(key)} comes with a budget of {middle.budget:,}."
        )
    if key == "preference_index":
        told.append("One point of the index is one student moved one place up their list.")
    return told


def _proof(frontier: Frontier, points: list[Result]) -> str:
    proved = sum(point.status == "optimal" for point in points)
    if proved == len(points):
        return (
            f"{'Every matching' if proved > 1 else 'It'} was proved optimal, in {duration(frontier.seconds)}."
        )
    told = [effort(frontier.seconds, frontier.interrupted)]
    if proved:
        told.append(f"Of {len(points):,} points, {counted(proved, 'is', 'are')} proved optimal.")
    if gap := max(point.gap or 0 for point in points):
        told.append(f"The widest gap to a proved bound is {percent(gap)}.")
    else:
        told.append(f"The {quantity(first_objective(points[0]))} is proved least at every point.")
    return " ".join(told)


def frontier_grid(frontier: Frontier) -> Grid:
    """The objective stands beside its bound, and the index never stands without the unassigned."""
    key = first_objective(frontier.points[0])
    others = [one for one in ("preference_index", "unassigned", frontier.measure) if one != key]
    headings = [
        METRICS.get(one, one.replace("_", " ").capitalize()).replace(" ", "\n", 1) for one in (key, *others)
    ]
    rows = [
        [
            point.budget,
            point.objective,
            point.bound,
            percent(point.gap),
            point.details.get("gain_per_violation"),
            *map(point.metrics.get, others),
            point.status,
        ]
        for point in frontier.points
    ]
    header = ["Budget", headings[0], "Bound", "Gap", "One more\nbuys", *headings[1:], "Status"]
    note = f"One more buys: the fall in the {quantity(key)} for each further violation, up to the next row."
    return Grid(header, rows, note=note)


def frontier_plot(frontier: Frontier, marks: Mapping[str, Audit]) -> Canvas:
    """The first objective with its band, above the index and the unassigned."""
    points, key = solved(frontier), first_objective(frontier.points[0])

    def marked(metric: str) -> list[Mark]:
        every = ((name, audit.metrics) for name, audit in marks.items())
        return [
            Mark(name, values[frontier.measure], values[metric]) for name, values in every if metric in values
        ]

    curve = [(one.budget, one.best) for one in frontier.curve if one.best is not None]
    bound = [(one.budget, one.bound or 0) for one in frontier.curve if one.best is not None]
    dots = [(one.budget or 0, one.objective or 0, one.status == "optimal") for one in points]
    panels = [Panel(f"{quantity(key).capitalize()} (lower is better)", 280, curve, bound, dots, marked(key))]
    for metric, height in (("preference_index", 200), ("unassigned", 110)):
        if metric != key:
            dots = [(one.budget or 0, one.metrics[metric], one.status == "optimal") for one in points]
            line = [dot[:2] for dot in dots]
            panels.append(Panel(quantity(metric).capitalize(), height, line, (), dots, marked(metric)))
    return tradeoff(panels, f"{METRICS[frontier.measure]} allowed")
