"""The tables that the terminal and the report both show."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from flowmatch.market.audit import Audit
from flowmatch.market.groups import Groups, natural_groups
from flowmatch.market.market import Market
from flowmatch.model.mechanism import seats_to_place
from flowmatch.outcomes.divisions import is_grade, point_at_people
from flowmatch.results.result import Result
from flowmatch.results.tables import added_seats
from flowmatch.words import TRIPS, Grid, percent, trip

#: The metrics in the order in which people read them.
METRICS = {
    "preference_index": "Preference index",
    "unassigned": "Unassigned",
    "first_choices": "First choices",
    "worst_rank": "Worst rank",
    "rank_variance": "Rank variance",
    "violated_students": "Violated students",
    "violated_pairs": "Violated pairs",
    "empty_seat_claims": "Empty-seat claims",
    "priority_index": "Priority index",
    "stable": "Stable",
    "pareto_efficient": "Pareto efficient",
}

#: Those that only some districts have.
DISTRICT_METRICS = {"stayed": "Stayed"} | {key: f"Mean trip ({unit})" for key, unit in TRIPS.items()}

Metrics = Mapping[str, Any]


def heading(metric: str) -> str:
    """A metric's name over a column, on two lines if it has more than one word."""
    return (
        (METRICS | DISTRICT_METRICS).get(metric, metric.replace("_", " ").capitalize()).replace(" ", "\n", 1)
    )


def district_metrics(market: Market) -> list[str]:
    """The keys of the further metrics that mean something in this market."""
    district = market.district
    return ["stayed"] * (district.current is not None) + [district.trip_metric] * bool(district.geometry)


def cell(metrics: Metrics, key: str) -> Any:
    return trip(metrics.get(key)) if key in TRIPS else metrics.get(key)


def metric_grid(audits: Mapping[str, Audit]) -> Grid:
    """A row for each metric, and a column for each matching of one market."""
    every, rows = list(audits.values()), []
    for key, label in METRICS.items():
        rows.append([label, *(one.metrics[key] for one in every)])
        if key == "unassigned" and every:
            further = district_metrics(every[0].market)
            rows += [[DISTRICT_METRICS[at], *(cell(one.metrics, at) for one in every)] for at in further]
    return Grid(["Measure", *audits], rows)


def priority_grids(audits: Mapping[str, Audit]) -> list[Grid]:
    """The violated students by the priority that was passed over, if there are any and it has a name."""
    counts = [one.violated_by_priority for one in audits.values()]
    if not any(any(one.values()) for one in counts):
        return []
    rows = [[name, *(one[name] for one in counts)] for name in counts[0]]
    note = "A student who is passed over at several schools may count under several priorities."
    return [Grid(["Priority", *audits], rows, "Violated students, by the priority passed over", note)]


def rank_grid(metrics: Metrics, most: int) -> Grid:
    """How many students get each of the first `most` ranks, a lower one, their current school, or none."""
    counts = {int(rank): count for rank, count in metrics["rank_counts"].items()}
    if max(counts, default=0) == most + 1:  # A range of one rank would read oddly.
        most += 1
    rows = [(str(rank), count) for rank, count in sorted(counts.items()) if rank <= most]
    if lower := sum(count for rank, count in counts.items() if rank > most):
        rows.append((f"{most + 1} to {max(counts)}", lower))
    if metrics["stayed"]:
        rows.append(("stayed", metrics["stayed"]))
    rows.append(("none", metrics["unassigned"]))
    everyone = sum(count for _, count in rows) or 1
    return Grid(["Choice", "Students", "Share"], [[*row, percent(row[1] / everyone)] for row in rows])


def shown_groups(market: Market, by: Sequence[str]) -> list[Groups]:
    """The attributes in `by`, or else those with a few values."""
    if by:
        return [Groups.of(market, name) for name in by]
    return [one for one in natural_groups(market) if not point_at_people(np.bincount(one.code).tolist())]


def group_grid(attribute: str, division: Groups, audit: Audit) -> Grid:
    """Schools keep grades apart by design, so those have no index of segregation."""
    summary = division.summary(audit)
    groups = summary["groups"].values()
    further = [key for key in DISTRICT_METRICS if any(group.get(key) for group in groups)]
    rows = [
        [
            label or "(none)",
            group["students"],
            percent(group["first_choices"] / group["students"]),
            "-" if group["mean_rank"] is None else f"{group['mean_rank']:.2f}",
            group["preference_index"],
            group["unassigned"],
            *(cell(group, key) for key in further),
            group["violated_students"],
        ]
        for label, group in summary["groups"].items()
    ]
    header = [
        "Group",
        "Students",
        "First\nchoice",
        "Mean\nrank",
        "Preference\nindex",
        "Unassigned",
        *map(heading, further),
        "Violated",
    ]
    note = ""
    if summary["segregation"] is not None and not is_grade(audit.market, division):
        note = (
            f"Segregation index: {summary['segregation']:.3f} (0 if all schools are alike, 1 if none mixes)."
        )
    return Grid(header, rows, f"By {attribute}", note)


def seat_grids(result: Result, reserves: bool = True) -> list[Grid]:
    """Where the model closed schools, added seats or, if asked for, reserved them."""
    market, details, found = result.market, result.details, []

    def seats(school: str) -> int:
        return int(market.capacity[market.school_index[school]])

    if closed := details.get("closed_schools"):
        found.append(
            Grid(["School", "Seats"], [[school, seats(school)] for school in closed], "Closed schools")
        )
    only_twins = dict(result.model).get("twins") and not seats_to_place(result.model)
    every = added_seats(details)
    for key in ("extra_seats", "twin_seats"):
        if extra := details.get(key):
            rows = [[school, seats(school) - every[school], added] for school, added in extra.items()]
            title = "Seats added for twins" if only_twins or key == "twin_seats" else "Extra seats"
            found.append(Grid(["School", "Seats", "Added"], sorted(rows, key=lambda row: -row[2]), title))
    if reserves and "reserves" in details:
        rows = [
            [one["school"], one["reserve"], one["seats"], one["held_by_group"]]
            for one in details["reserves"]["seats"]
        ]
        found.append(Grid(["School", "Reserve", "Seats", "Held by\nits group"], rows, "Reserved seats"))
    return found
