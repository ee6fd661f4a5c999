"""A frontier in sentences and as a table."""

from itertools import pairwise

from flowmatch.notes import guarded, open_note
from flowmatch.report.budgets import is_wide, on_two_counts
from flowmatch.report.findings import advice, effort, outcome, result_findings
from flowmatch.report.grids import DISTRICT_METRICS, cell, district_metrics, heading
from flowmatch.report.landmarks import kept_siblings
from flowmatch.results.budgets import allowance, budget_label, counts_differ
from flowmatch.results.frontier import Frontier
from flowmatch.results.result import Result, first_objective
from flowmatch.scenario.policy_in_words import left_out_sentence
from flowmatch.words import Grid, counted, duration, joined, percent, quantity, shown

TOLD = ("preference_index", "unassigned", "first_choices", *DISTRICT_METRICS)
FAILURES = {"infeasible": "No matching obeys the rules", "unknown": "Nothing was found in time"}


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
    return [*frontier.notes, *(_at_budget(last, note) for note in last.notes)]


def _at_budget(point: Result, note: str) -> str:
    return open_note(f"At a budget of {point.budget:,}: ", guarded(note, "see result.json."))


def frontier_findings(frontier: Frontier) -> list[str]:
    """What the largest budget buys over the smallest, what one violation is worth, and what is proved."""
    points = solved(frontier)
    if not points:
        return result_findings(frontier.points[-1])
    first, last = points[0], points[-1]
    assert last.audit
    told = outcome(last.audit, {} if first is last else first.metrics)
    told.pop(first_objective(first), None)
    found = [_headline(frontier, points), *(told[key] for key in TOLD if key in told)]
    found += [*left_out_sentence(frontier.market), *on_two_counts(last)]
    found += [*_on_ties(frontier, first), *_worth(frontier, points), proof(frontier, points)]
    for status, words in FAILURES.items():
        if budgets := [shown(point.budget) for point in frontier.points if point.status == status]:
            found.append(f"{words} at a budget of {joined(budgets)}.")
    return [*found, *advice(points[-1])]


def _headline(frontier: Frontier, points: list[Result]) -> str:
    """What the largest budget buys. Where the search has left much open, it says what is not known."""
    first, last = points[0], points[-1]
    measured = quantity(first_objective(first))
    allowed = allowance(frontier, last.budget or 0, frontier.measure)
    before, after = shown(first.objective), shown(last.objective)
    if first is last and is_wide(last):
        return f"With at most {allowed}, the least {measured} is only known to lie {_range(last)}."
    if first is last:
        return f"With at most {allowed}, the {measured} is {after}."
    allowed += f" in place of {first.budget:,}" if first.budget else ""
    if is_wide(first) or is_wide(last) or (first.objective == last.objective and last.gap):
        return (
            f"What allowing {allowed} gains is not known: the least {measured} with that budget "
            f"{known(last)}, and with a budget of {first.budget:,} it {known(first)}."
        )
    change = f"leaves the {measured} at {after}"
    if first.objective != last.objective:
        change = f"lowers the {measured} from {before} to {after}"
    widest = max(points, key=lambda point: point.gap or 0)
    if is_wide(widest):
        change += (
            f", but what a smaller budget gains is not known: with {widest.budget:,}, the least {measured} "
            f"{known(widest)}"
        )
    return f"Allowing {allowed} {change}."


def _range(point: Result) -> str:
    return f"between {shown(point.bound)} and {shown(point.objective)}"


def known(point: Result) -> str:
    return f"lies {_range(point)}" if point.gap else f"is {shown(point.objective)}"


def _on_ties(frontier: Frontier, first: Result) -> list[str]:
    """How much of the gain needs no violation of a named priority, only other tie-breaks."""
    if not (best := frontier.ties_broken_well):
        return []
    measured = quantity(first_objective(best))
    without = " and no seat reserved" if frontier.model.reserves else ""
    found = " in the best matching found" if best.gap else ""
    proof = f"; it cannot go below {shown(best.bound)}" if best.gap else ""
    return [
        f"With ties broken well in place of the lottery{without}, no named priority is violated and the "
        f"{measured} is {shown(best.objective)}{found}, against "
        f"{shown(first.objective)} at a budget of {first.budget:,}{proof}.{kept_siblings(frontier)}"
    ]


def _worth(frontier: Frontier, points: list[Result]) -> list[str]:
    """What a priority is worth: the gain from one more violation, at each end of the curve."""
    steps = [(one, other) for one, other in pairwise(points) if one.details.get("gain_per_violation")]
    if not steps or any(map(is_wide, points)):  # The curve would show how far the search got, and no more.
        return []
    key, each = first_objective(points[0]), allowance(frontier, 1, frontier.measure).removeprefix("1 ")
    gains = ", and by ".join(
        f"{shown(one.details['gain_per_violation'])} between budgets {one.budget:,} and {other.budget:,}"
        for one, other in dict.fromkeys([steps[0], steps[-1]])
    )
    told = []
    if (middle := halfway(points)) is not points[-1]:
        told.append(
            f"At least half of the fall in the {quantity(key)} comes with a budget of {middle.budget:,}."
        )
    told.append(f"On average, one more {each} lowers the {quantity(key)} by {gains}.")
    if key == "preference_index":
        told.append("One point of the index is one student moved one place up their list.")
    return told


def proof(frontier: Frontier, points: list[Result]) -> str:
    proved = sum(point.status == "optimal" for point in points)
    if proved == len(points):
        return (
            f"{'Every matching' if proved > 1 else 'It'} was proved optimal, in {duration(frontier.seconds)}."
        )
    told = [effort(frontier.seconds, frontier.interrupted)]
    if proved:
        told.append(f"Of {len(points):,} points, {counted(proved, 'is', 'are')} proved optimal.")
    if points[0].route == "seats":
        told.append(
            "Where the seats go at the others is not proved best."
            if proved
            else "No placement is proved best."
        )
    elif gap := max(point.gap or 0 for point in points):
        told.append(f"The widest gap to a proved bound is {percent(gap)}.")
    else:
        told.append(f"The {quantity(first_objective(points[0]))} is proved least at every point.")
    return " ".join(told)


def frontier_grid(frontier: Frontier) -> Grid:
    """The objective stands beside its bound, and the index never stands without the unassigned."""
    key = first_objective(frontier.points[0])
    beside = "preference_index", "unassigned", *district_metrics(frontier.market), frontier.measure
    others = [one for one in beside if one != key]
    rows = [
        [
            point.budget,
            point.objective,
            point.bound,
            percent(point.gap),
            point.details.get("gain_per_violation"),
            *(cell(point.metrics, one) for one in others),
            point.status,
        ]
        for point in frontier.points
    ]
    header = ["Budget", heading(key), "Bound", "Gap", "One more\nbuys", *map(heading, others), "Status"]
    note = (
        f"One more buys: the fall in the {quantity(key)} for each further unit of budget, up to the next row."
    )
    if any(map(is_wide, frontier.points)):
        note += " Beside a wide gap, that is only what the search has found."
    if counts_differ(frontier):
        label = budget_label(frontier, frontier.measure).lower()
        note += f" The budget counts {label}; the violations in the table go by the named priorities alone."
    return Grid(header, rows, note=note)
