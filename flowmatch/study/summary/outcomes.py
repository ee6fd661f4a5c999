"""A study's runs as outcomes. A run with no headcount of its own gets what the study's tables hold."""

from collections import Counter
from collections.abc import Container, Mapping, Sequence
from operator import itemgetter
from typing import Any

import numpy as np

from flowmatch.market.selectors import column_name, may_show
from flowmatch.outcomes import cautions
from flowmatch.outcomes.disclosure import disclose
from flowmatch.outcomes.divisions import group_names, names_grades
from flowmatch.outcomes.headcount import LEAST, MOST, GroupTable, Headcount, Table
from flowmatch.outcomes.lead import leads
from flowmatch.outcomes.outcome import MOST_COUNTED, Outcome
from flowmatch.outcomes.policy.changes import changes
from flowmatch.outcomes.policy.clause import Clause
from flowmatch.outcomes.policy.methods import short_name
from flowmatch.scenario.models import named_models
from flowmatch.study.run_table import Columns, Row, gathered, rows_of
from flowmatch.words import TRIPS

_LONGEST_NAME = 60
#: Each column of a headcount, and the metric that has the same figure.
_METRICS = {"no_place": "unassigned", "first": "first_choices", "stayed": "stayed"}
_OF_GROUPS = {
    "children": "students",
    **_METRICS,
    "better": "winners",
    "worse": "losers",
    "segregation": "segregation",
}


def outcomes_of(
    runs: Sequence[Row], tables: Mapping[str, Columns], counts: Mapping[str, Row]
) -> list[Outcome]:
    """One for each run that has a matching."""
    policies = [*map(_policy, runs)]
    first = {run[key] for run in runs[:MOST_COUNTED] for key in ("name", "baseline")}
    rows = {
        title: gathered(rows_of(tables.get(title, {})), itemgetter("name")) if not counts else {}
        for title in ("schools", "groups")
    }
    known = set() if counts else _known_students(runs, tables)
    found = {}
    for run, policy, name in zip(runs, policies, _names(runs), strict=True):
        if not run["metrics"]:
            continue
        own = (rows[title].get(run["name"], ()) if run["name"] in first else () for title in rows)
        count = (
            Headcount.from_plain(counts[run["name"]])
            if run["name"] in counts
            else _recounted(run, known, *own)
        )
        found[run["name"]] = Outcome(
            name, policy, count, cautions=_cautions(run), detailed=run["name"] in first
        )
    for run in runs:
        if (outcome := found.get(run["name"])) and outcome.count["moved"]:
            outcome.baseline = found.get(run["baseline"])
    return list(found.values())


def _policy(run: Row) -> list[Clause]:
    clauses = [Clause(*one) for one in run.get("public", {}).get("policy", ())]
    if who := run.get("second_round"):
        text = f"Those who decline are {who}. Their seats go down the waiting lists."
        doing = f"holding a second round after {who} decline"
        clauses.append(Clause("declined", "Second round", text, doing, "holding no second round", who))
    return clauses


def failed(runs: Sequence[Row]) -> dict[str, str]:
    """The status of each run that has no matching, by its name as an outcome."""
    return {name: run["status"] for run, name in zip(runs, _names(runs), strict=True) if not run["metrics"]}


def changes_told(
    runs: Sequence[Row], tables: Mapping[str, Columns], counts: Mapping[str, Row]
) -> dict[str, str]:
    """By a run's name: what sets it apart from its baseline, where that can be put in words."""
    solved = (run["name"] for run in runs if run["metrics"])
    told = {}
    for name, outcome in zip(solved, outcomes_of(runs, tables, counts), strict=True):
        if text := "; ".join(change.words for change in changes(outcome)):
            told[name] = f"Against “{outcome.baseline and outcome.baseline.name}”: {text}"
    return told


def opening(runs: Sequence[Row], tables: Mapping[str, Columns], counts: Mapping[str, Row]) -> list[list[str]]:
    """The paragraphs that open the report, for the analyst's own eyes: no small group is withheld."""
    outcomes = outcomes_of(runs, tables, counts)
    told = leads(outcomes, disclose(outcomes, 0, names=True)) if outcomes else []
    paragraphs = [
        [f"{one.name}: " * (len(outcomes) > 1) + first if one else first, *rest]
        for one, (first, *rest) in told
    ]
    return [
        one for one in (*paragraphs, [*cautions.failures(failed(runs)), *cautions.cautions(outcomes)]) if one
    ]


def _known_students(runs: Sequence[Row], tables: Mapping[str, Columns]) -> set[str]:
    absent = (one for run in runs for key in ("withdrawn", "preplaced") for one in run.get(key, ()))
    return {*tables.get("chances", {}).get("student", ()), *absent}


def _cautions(run: Row) -> list[str]:
    told = cautions.of_search(run["status"], run["gap"])
    if lost := run.get("rules_set_aside"):
        told.append(cautions.of_lost_policy("; ".join(lost).replace("_", " ")))
    if run["status"] == "mixed":
        told.append(
            f"Only {run['draws_solved']:,} of the {run['draws']:,} lotteries gave an assignment, and the "
            "figures are of those."
        )
    if run.get("fixed_lottery") and run["draws"] > 1:
        told.append(
            "The district's own lottery numbers are used every time, so the figures show no luck of the draw."
        )
    return told


def _own_name(run: Row) -> str:
    return (run["variant"] or "") if run["variant"] or run["sweep"] else run["name"]


def _names(runs: Sequence[Row]) -> list[str]:
    """A variant's own name, and what tells it from the other points of its sweep. No setting is named."""
    policies = [{one.key: one for one in _policy(run)} for run in runs]
    values: dict[tuple[str | None, str], set[str | None]] = {}
    keys = dict.fromkeys(key for policy in policies for key in policy)
    for run, policy in zip(runs, policies, strict=True):
        for key in keys:
            values.setdefault((run["variant"], key), set()).add(policy[key].brief if key in policy else None)
    variants: dict[str, set[str]] = {}  # A method's name would not tell apart those that share it.
    for run, policy in zip(runs, policies, strict=True):
        if "method" in policy:
            variants.setdefault(short_name(policy["method"]), set()).add(_own_name(run))
    names = []
    for run, policy in zip(runs, policies, strict=True):
        own = _own_name(run)
        if own in (*named_models(), "custom") and own == run["model"] and "method" in policy:
            method = short_name(policy["method"])
            own = f"{method} ({own})" if len(variants[method]) > 1 else method
        varying = [one for key, one in policy.items() if one.brief and len(values[run["variant"], key]) > 1]
        point = ", ".join(short_name(one) if one.key == "method" else one.brief for one in varying)
        point = point * (len(point) <= _LONGEST_NAME)
        name = f"{own} ({point})" if own and point else own or point or "Option"
        names.append(name[0].upper() + name[1:] if own != run["variant"] or not own else name)
    totals, seen = Counter(names), Counter[str]()
    for at, name in enumerate(names):
        if totals[name] > 1:
            seen[name] += 1
            names[at] = f"{name}, no. {seen[name]}"
    return names


def _recounted(run: Row, known: Container[str], schools: Sequence[Row], groups: Sequence[Row]) -> Headcount:
    metrics, moves, ranges = run["metrics"], run["difference"] or {}, run.get("ranges", {})
    ranks, trip = metrics["rank_counts"], next((key for key in TRIPS if metrics.get(key) is not None), "")
    figures = {"second": ranks.get("2", 0), "third": ranks.get("3", 0), "stayed": 0}
    figures["lower"] = sum(count for rank, count in ranks.items() if int(rank) > 3)
    figures["children"] = round(sum(ranks.values()) + metrics["unassigned"] + metrics.get("stayed", 0))
    figures["passed_over"] = run.get("counted_violations") if _policy(run) else None
    for key, metric in (
        _METRICS | {"trip": trip, "violated": "violated_students", "claims": "empty_seat_claims"}
    ).items():
        figures |= {key: metrics[metric]} if metric in metrics else {}
        if metric in ranges and ranges[metric][0] < ranges[metric][1]:
            figures |= dict(zip((key + LEAST, key + MOST), ranges[metric], strict=True))
    figures |= {
        key: moves[own]
        for key, own in (("better", "winners"), ("worse", "losers"), ("moved", "moves"))
        if moves
    }
    steps = run.get("violated_by_priority", {})
    by_school = Table(
        [row["school"] for row in schools], _columns(schools, {"seats": "capacity", "enrolled": "enrolled"})
    )
    divisions = gathered(groups, itemgetter("attribute")).items()
    return Headcount(
        everyone=Table([""], {key: np.array([value], float) for key, value in figures.items()}),
        groups=[_groups(name, rows, known, trip) for name, rows in divisions if not names_grades(name)],
        priorities=Table(list(steps), {"violated": np.array(list(steps.values()), float)}),
        programmes=by_school,
        buildings=by_school,
        unit=TRIPS.get(trip),
        draws=run["draws_solved"],
    )


def _groups(attribute: str, rows: Sequence[Row], known: Container[str], trip: str) -> GroupTable:
    labels, title = [row["group"] for row in rows], column_name(attribute, known).public
    private = [not may_show(row["group"], row["students"], known) for row in rows]
    columns = _columns(rows, _OF_GROUPS | {"trip": trip})
    if "trip" in columns:
        columns["trips"] = columns["children"] - columns["no_place"]
    return GroupTable(labels, columns, attribute, title, group_names(title, labels), private)


def _columns(rows: Sequence[Row], keys: Mapping[str, str]) -> dict[str, Any]:
    return {
        key: np.array([row[own] for row in rows], float)
        for key, own in keys.items()
        if rows and own in rows[0]
    }
