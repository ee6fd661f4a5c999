"""The workbook of each kind of result folder."""

from collections.abc import Mapping, Sequence
from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path
from typing import Any

from flowmatch.errors import InputError, alert
from flowmatch.model.mechanism import Mechanism
from flowmatch.outcomes.policy.methods import method_clauses
from flowmatch.report.appendix import method
from flowmatch.report.findings import result_findings
from flowmatch.report.frontier import frontier_findings, frontier_notes
from flowmatch.report.grids import district_metrics
from flowmatch.report.seat_frontier import seat_findings, seat_notes, with_seats
from flowmatch.report.workbook.headings import headed, heading, sheet_of
from flowmatch.report.workbook.matchings import NO_PLACE, matching_sheets
from flowmatch.report.workbook.parts import Book, Facts, Heading, Table
from flowmatch.results.budgets import budget_label, counts_differ
from flowmatch.results.frontier import TIES, Frontier, SeatFrontier, point_table
from flowmatch.results.result import Result, first_objective, result_table
from flowmatch.scenario.policy_in_words import policy_lines
from flowmatch.scenario.settings_in_words import changes_in_words
from flowmatch.storage.analyses import audited_again, listing_tables, path_tables
from flowmatch.storage.arrays import settings_of
from flowmatch.storage.contents import REPORT, RESULT, Saved, kind_for
from flowmatch.storage.folder import kind_of
from flowmatch.storage.manifest import manifest_of
from flowmatch.storage.reading import ANALYSES, blaming, read_analysis, read_folder, sources
from flowmatch.storage.record import SCENARIO
from flowmatch.study.results import Runs
from flowmatch.study.summary.outcomes import changes_told
from flowmatch.words import TRIPS, counted, quantity

Data = Mapping[str, Any]

#: The schools, groups and students of an enumeration are given for this many of its matchings.
MOST_MATCHINGS = 10
_MOST_RUNS = 30  # On the summary. The sheet of runs has all.
_LEADING = ("unassigned", "first_choices", *TRIPS, "preference_index", "violated_students")
_FURTHER = ("violated_pairs", "empty_seat_claims", "worst_rank", "stable", "pareto_efficient")
_OF_RUNS = {"study": "A what-if study", "models": "Models side by side", "solvers": "Solvers side by side"}


def book_of(result: Saved, record: Data) -> Book:
    """The workbook of a result, a frontier, a study or a comparison."""
    if isinstance(result, Result):
        return _of_result(result, record)
    return _of_frontier(result, record) if isinstance(result, Frontier) else _of_runs(result, record)


def saved_book(folder: Path) -> Book:
    """The workbook of any result folder, from the folder alone."""
    kind = kind_of(folder)
    if kind == "waitlist":
        raise InputError(
            f"{folder} holds waiting lists, whose workbook is always written whole. To write it again, run "
            "flowmatch waitlist with --out."
        )
    if kind in ANALYSES:
        data, record, scenario = read_analysis(folder)
        with blaming(folder, RESULT, SCENARIO):
            if kind == "stabilize":
                return path_book(data, audited_again(scenario, (data["start"], data["end"])), record)
            return listing_book(data, audited_again(scenario, data["matchings"][:MOST_MATCHINGS]), record)
    result, record, remarks = read_folder(folder, ignore=REPORT)
    for remark in remarks:
        alert(remark)
    with nullcontext() if "sha256" in manifest_of(folder) else blaming(folder, *sources(kind_for(result))):
        return book_of(result, record)


def _of_result(result: Result, record: Data) -> Book:
    blocks: list[Table | Facts] = []
    if audit := result.audit:
        metrics = {"students": len(result.market.students), **audit.metrics}
        keys = ["students", *_LEADING[:2], *district_metrics(result.market), *_LEADING[-2:], *_FURTHER]
        if not result.made_elsewhere and counts_differ(result):
            metrics["counted_violations"] = result.counted_violations
            keys.insert(keys.index("violated_pairs") + 1, "counted_violations")
        choices = [(f"Choice {rank}", count) for rank, count in metrics["rank_counts"].items()]
        choices += [("Stayed", metrics["stayed"])] * bool(metrics["stayed"])
        below = " (an unlisted school counts as just below the list)" * (result.market.unlisted == "last")
        by_priority = [pair for pair in audit.violated_by_priority.items() if metrics["violated_students"]]
        blocks += [
            Facts("Figures", [(heading(key), metrics[key]) for key in keys]),
            Facts(
                f"Students by the choice that they get{below}", [*choices, (NO_PLACE, metrics["unassigned"])]
            ),
            Facts("Students with a priority violated, by its name", by_priority),
        ]
    subtitle = "Audit of a matching" if result.route == "audit" else "Assignment of students to schools"
    findings, sheets = [*result_findings(result), *result.notes], matching_sheets({"": result}, record["by"])
    if result.first_round:
        subtitle = f"Round {result.details['round']} of offers"
        sheets.insert(0, sheet_of("New offers", result_table(result, "moved")))
    return Book(subtitle, record, findings, [*blocks, _policy(result)], sheets)


def _of_frontier(frontier: Frontier, record: Data) -> Book:
    own = {"objective": Heading(f"{quantity(first_objective(frontier.points[0])).capitalize()}, minimised")}
    if isinstance(frontier, SeatFrontier):
        subtitle, findings = (
            "What is gained by adding seats",
            [*seat_findings(frontier), *seat_notes(frontier)],
        )
        results = {with_seats(point).capitalize(): point for point in frontier.points}
    else:
        subtitle = "What is gained by allowing violated priorities"
        findings = [*frontier_findings(frontier), *frontier_notes(frontier)]
        results = {f"Budget {point.budget:,}": point for point in frontier.points}
        results |= {TIES: frontier.ties_broken_well} if frontier.ties_broken_well else {}
        own["budget"] = Heading(f"Budget: {budget_label(frontier, frontier.measure).lower()} allowed")
    points = point_table(frontier)
    if "stayed" not in district_metrics(frontier.market):
        points.pop("stayed", None)
    first = frontier.axis, *_LEADING, "counted_violations"
    sheets = [sheet_of("Frontier", points, own=own, first=first), *matching_sheets(results, record["by"])]
    return Book(subtitle, record, findings, [_side_by_side(results), _policy(frontier)], sheets)


def _of_runs(runs: Runs, record: Data) -> Book:
    tables = runs.tables()
    every = tables["runs"] | {
        "seed": [None if run.get("seed") is None else str(run["seed"]) for run in runs.runs]
    }
    # A swept key keeps its own name. A study's seats and students count the placements by hand.
    own = {key: Heading(key) for run in runs.runs for key in run.get("sweep", ())}
    own |= {"capacity": Heading("Seats", "With any that were added, and those given by hand.")}
    sheets = [sheet_of("Runs", every, own=own, first=("name", "status", *_LEADING, "winners", "losers"))]
    if ranks := tables.get("ranks"):
        words = {"stayed": "Stayed", "unassigned": NO_PLACE}
        sheets.append(
            sheet_of("Choices", ranks | {"rank": [words.get(one) or int(one) for one in ranks["rank"]]}, 2)
        )
    if schools := tables.get("schools"):
        sheets.append(sheet_of("Schools", schools, 2, own))
    if groups := tables.get("groups"):
        sheets.append(sheet_of("Groups", groups | {"group": [one or "(none)" for one in groups["group"]]}, 3))
    if chances := tables.get("chances"):
        sheets.append(sheet_of("Students", chances, 2))
    keys = ("status", "objective", "bound", "total_seconds") if runs.kind == "solvers" else _LEADING
    title = "Runs" if len(runs.runs) <= _MOST_RUNS else f"The first {_MOST_RUNS} runs"
    if runs.runs and runs.runs[0].get("draws", 1) > 1:
        title += f", each the average of {runs.runs[0]['draws']:,} draws"
    leading = Table(title, headed({key: every[key][:_MOST_RUNS] for key in ("name", *keys) if key in every}))
    told = {} if runs.kind == "solvers" else changes_told(runs.runs, runs.details, runs.headcounts)
    changes = dict[str, str]()
    for run in (run for run in runs.runs if run.get("changes")):
        settings, said = str(changes_in_words(run["changes"], None)), told.get(run["name"])
        changes.setdefault(run.get("variant") or run["name"], f"{said} ({settings})." if said else settings)
    policy = [("Market", method.size_of(**runs.market)), *map(tuple, runs.record.get("policy", ()))]
    blocks = leading, Facts("What each run changes", [*changes.items()]), Facts("Policy", policy)
    findings = [*map(" ".join, runs.lead()), *runs.findings(), *runs.all_notes()]
    return Book(_OF_RUNS[runs.kind], record, findings, blocks, sheets)


def path_book(data: Data, ends: Sequence[Result], record: Data) -> Book:
    """The workbook of a path to stability, from its JSON and the matchings at its two ends."""
    steps, results = counted(len(data["steps"]), "step"), _plain(("Start", "End"), ends)
    finding = f"The matching is stable after {steps}."
    if not ends[1].metrics["stable"]:
        finding = f"The path was cut short after {steps}, and its last matching is not stable."
    tables, own = path_tables(data), {"moves": Heading("Students moved")}
    titles = {"steps": "Steps", "moves": "Moves", "frontier": "Beside the frontier"}
    sheets = [sheet_of(title, tables[key], own=own) for key, title in titles.items() if tables[key]]
    blocks = _side_by_side(results), Facts("Policy", method.market_facts(ends[0].market))
    sheets += matching_sheets(results, ())
    return Book("A path to a stable matching", record, [finding, *data["notes"]], blocks, sheets)


def listing_book(data: Data, first: Sequence[Result], record: Data) -> Book:
    """The workbook of an enumeration, from its JSON and the first `MOST_MATCHINGS` of its matchings."""
    count, results = len(data["matchings"]), _plain([f"Matching {at + 1}" for at in range(len(first))], first)
    findings = [
        f"The list has {counted(count, 'matching')}, and is {'not ' * (not data['complete'])}complete."
    ]
    if count > len(first):
        findings.append(
            f"Schools, groups and students are of the first {len(first)}. assignments.csv has all."
        )
    tables = listing_tables(data)
    titles = {"matchings": "Matchings", "possible_schools": "Possible schools"}
    sheets = [sheet_of(title, tables[key]) for key, title in titles.items() if tables[key]]
    blocks: list[Table | Facts] = [
        _side_by_side(results),
        *(Facts("Policy", method.market_facts(one.market)) for one in first[:1]),
    ]
    sheets += matching_sheets(results, ())
    return Book("A list of the best matchings", record, [*findings, *data["notes"]], blocks, sheets)


def _plain(names: Sequence[str], results: Sequence[Result]) -> dict[str, Result]:
    """The results by name, without the prices of seats, which the folder of an analysis does not keep."""
    return {name: replace(result, prices=None) for name, result in zip(names, results, strict=True)}


def _side_by_side(results: Mapping[str, Result]) -> Table:
    rows = [
        {"matching": name} | {key: result.metrics.get(key) for key in _LEADING}
        for name, result in results.items()
    ]
    return Table("Figures", headed(rows))


def _policy(result: Result | Frontier) -> Facts:
    market, settings = result.given_market, settings_of(result.model)
    rules = method.rule_facts(settings, market, names=True)
    plain = {term: text for term, text in policy_lines(market, result.model) if term == "Reserves"}
    if isinstance(result.model, Mechanism):
        way, _ = method_clauses(market, result.model)
        plain["Mechanism"] = f"{way.brief[0].upper()}{way.brief[1:]} ({result.model.mechanism})."
    rules = [(term, plain.get(term, text)) for term, text in rules]
    return Facts("Policy", [*method.market_facts(market), *method.model_facts(settings, rules, market)])
