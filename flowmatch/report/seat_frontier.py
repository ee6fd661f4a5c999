"""A frontier of seats in sentences and as tables."""

from itertools import pairwise

from flowmatch.notes import guarded, open_note
from flowmatch.report.budgets import is_wide
from flowmatch.report.findings import outcome, result_findings
from flowmatch.report.frontier import FAILURES, TOLD, known, proof, solved
from flowmatch.report.grids import cell, district_metrics, heading
from flowmatch.report.seats import draw_findings, seats_added
from flowmatch.results.frontier import SeatFrontier
from flowmatch.results.result import Result, first_objective
from flowmatch.scenario.policy_in_words import left_out_sentence
from flowmatch.words import Grid, counted, joined, percent, quantity, shown


def with_seats(point: Result) -> str:
    """with 30 extra seats, or with no extra seat."""
    seats = point.details["seats"]
    return f"with {counted(seats, 'extra seat') if seats else 'no extra seat'}"


def seat_notes(frontier: SeatFrontier) -> list[str]:
    """The frontier's own notes, and those of its last point but for where the seats go, which has a table."""
    last = frontier.points[-1]
    opening = f"{with_seats(last).capitalize()}: "
    notes = (note for note in last.notes if not note.startswith("Extra seats"))
    return [*frontier.notes, *(open_note(opening, guarded(note, "see result.json.")) for note in notes)]


def seat_findings(frontier: SeatFrontier) -> list[str]:
    """What the most seats buy over the fewest, what one seat is worth, and what is proved."""
    points = solved(frontier)
    if not points:
        return result_findings(frontier.points[-1])
    first, last = points[0], points[-1]
    assert last.audit
    told, plan = (
        outcome(last.audit, {} if first is last else first.metrics),
        last.details.get("seat_plan", {}),
    )
    told.pop(first_objective(first), None)
    found = [_headline(first, last), *draw_findings(plan), *_worth(points)]
    found += ["The next figures are of the draw of this seed."] * ("draws" in plan)
    found += [*(told[key] for key in TOLD if key in told), *left_out_sentence(frontier.market)]
    found.append(proof(frontier, points))
    for status, words in FAILURES.items():
        if seats := [shown(one.details["seats"]) for one in frontier.points if one.status == status]:
            found.append(f"{words} with {joined(seats)} extra seats.")
    return found


def _headline(first: Result, last: Result) -> str:
    measured, more = quantity(first_objective(first)), with_seats(last)
    if first is last and is_wide(last):
        return f"{more.capitalize()}, the least {measured} {known(last)}."
    if first is last:
        return f"{more.capitalize()}, the {measured} is {shown(last.objective)}."
    if is_wide(first) or is_wide(last):
        return (
            f"What the seats gain is not known: {more} the least {measured} {known(last)}, and "
            f"{with_seats(first)} it {known(first)}."
        )
    fewest = first.details["seats"]
    allowed = counted(last.details["seats"], "extra seat") + f" in place of {fewest:,}" * bool(fewest)
    if first.objective == last.objective:
        return f"Allowing {allowed} leaves the {measured} at {shown(last.objective)}."
    return (
        f"Allowing {allowed} lowers the {measured} from {shown(first.objective)} to {shown(last.objective)}."
    )


def _worth(points: list[Result]) -> list[str]:
    steps = [(one.details, other.details) for one, other in pairwise(points)]
    if not any(one["gain_per_seat"] for one, _ in steps) or any(map(is_wide, points)):
        return []
    gains = ", and by ".join(
        f"{shown(one['gain_per_seat'])} between {one['seats']:,} and {other['seats']:,} seats"
        for one, other in (steps if len(steps) == 1 else (steps[0], steps[-1]))
    )
    return [f"On average, one more seat lowers the {quantity(first_objective(points[0]))} by {gains}."]


def seat_grid(frontier: SeatFrontier) -> Grid:
    """A mechanism's placements have no bound short of a proof, so theirs is left out."""
    points, key = frontier.points, first_objective(frontier.points[0])
    columns = {
        "Seats\nallowed": [one.details["seats"] for one in points],
        "Added": [seats_added(one) if one.audit else None for one in points],
        heading(key): [one.objective for one in points],
    }
    note = (
        f"One more buys: the fall in the {quantity(key)} for each further seat allowed, up to the next row."
    )
    if "seat_plan" not in points[0].details:
        columns |= {"Bound": [one.bound for one in points], "Gap": [percent(one.gap) for one in points]}
    columns["One more\nbuys"] = [one.details["gain_per_seat"] for one in points]
    if any(fresh := [one.details.get("seat_plan", {}).get("fresh_draws") for one in points]):
        columns["Gain on\nfresh draws"] = [one["mean_gain"] for one in fresh]
        note += " The columns after the fresh draws are of the draw of this seed."
    for one in ("preference_index", "unassigned", *district_metrics(frontier.market)):
        if one != key:
            columns[heading(one)] = [cell(point.metrics, one) for point in points]
    columns["Status"] = [one.status for one in points]
    if any(map(is_wide, points)):
        note += " Beside a wide gap, that is only what the search has found."
    return Grid(list(columns), list(zip(*columns.values(), strict=True)), note=note)


def place_grids(frontier: SeatFrontier) -> list[Grid]:
    """The seats that each school gets at each point, if any gets some."""
    points = [one.details for one in solved(frontier) if seats_added(one)]
    schools = dict.fromkeys(school for one in reversed(points) for school in one["extra_seats"])
    rows = [[school, *(one["extra_seats"].get(school) for one in points)] for school in schools]
    note = "Each column is a plan of its own: one with more seats need not keep those of one with fewer."
    header = ["School", *(f"Of {one['seats']:,}" for one in points)]
    return [Grid(header, rows, "Where the seats go", note * (len(points) > 1))] if rows else []
