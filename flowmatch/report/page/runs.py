"""The report of a study, or of a comparison of models or of solvers."""

from collections.abc import Container, Mapping, Sequence
from itertools import chain
from operator import itemgetter
from typing import Any

from flowmatch.market.selectors import column_name
from flowmatch.report.grids import DISTRICT_METRICS, point_at_people
from flowmatch.report.page import method, students
from flowmatch.report.page.blocks import Block, Figure, Page, Section
from flowmatch.report.page.pages import Record, comparison_figure
from flowmatch.report.page.wording import may_show_group, said, withheld_groups, withheld_notes
from flowmatch.scenario.settings_in_words import changes_in_words, label
from flowmatch.storage.record import portable
from flowmatch.study.grids import BY_PRIORITY
from flowmatch.study.public_wording import public_runs, withheld
from flowmatch.study.results import Runs
from flowmatch.study.run_table import Row, gathered, rows_of
from flowmatch.words import Grid, counted, duration, percent, shown

_TITLES = {"study": "A what-if study", "models": "Models side by side", "solvers": "Solvers side by side"}
_MOST_MARKS = 20
_MOST_ROWS = 20_000
_SCHOOLS = {
    "school": "School",
    "name": "Run",
    "capacity": "Seats",
    "enrolled": "Enrolled",
    "enrolled_change": "Change",
    "moved_in": "Move in",
    "moved_out": "Move out",
    "winners": "Leave better off",
    "losers": "Leave worse off",
}
_GROUPS = {
    "group": "Group",
    "name": "Run",
    "students": "Students",
    "first_choices": "First choices",
    "mean_rank": "Mean rank",
    "unassigned": "Unassigned",
    **DISTRICT_METRICS,
    "violated_students": "Violated",
    "winners": "Better off",
    "losers": "Worse off",
}


def runs_page(whole: Runs, record: Record, names: bool) -> Page:
    runs = whole if names else public_runs(whole)
    unsaid = [] if names else withheld_notes(len(set(withheld(whole))), "result.json")
    grids = [_titled(grid) for grid in runs.grids()]
    if runs.kind == "solvers":
        sections = [Section("Answers and effort", [*_time_figure(runs), *grids])]
    else:
        metrics = {run["name"]: run["metrics"] for run in runs.runs if run["metrics"]}
        known = set(whole.details.get("chances", {}).get("student", ()))
        known.update(
            one for run in whole.runs for key in ("withdrawn", "preplaced") for one in run.get(key, ())
        )
        sections = [
            Section("The runs", [*_comparison(runs, metrics), grids[0]._replace(title="")]),
            Section("Priorities", [grid for grid in grids if grid.title == BY_PRIORITY]),
            Section("Choices", [students.rank_figure(metrics)] if metrics else []),
            Section("Winners and losers", _gains(runs, grids)),
            Section("Schools", _schools(runs)),
            Section("Groups", _groups(runs, known, names)),
            Section("Students by name", _chances(runs) if names else []),
        ]
    facts = [("Seed", str(runs.record["seed"])), ("Time", duration(runs.record["seconds"]))]
    sections += [
        Section("Notes", [*runs.all_notes(), *unsaid]),
        method.assumption_section(_assumptions(whole, runs, names), record, names),
        method.TERMS,
        method.record_section(record, facts, names),
    ]
    title = f"{_TITLES[runs.kind]}: {counted(len(runs.runs), 'run')}"
    return Page(runs.name, title, runs.findings(), [], sections)


def _comparison(runs: Runs, metrics: Mapping[str, Row]) -> list[Block]:
    baseline = next((run["baseline"] for run in runs.runs if run["baseline"]), None)
    ranges = {run["name"]: run["ranges"] for run in runs.runs if run.get("ranges")}
    return [comparison_figure(metrics, baseline, ranges)] if 1 < len(metrics) <= _MOST_MARKS else []


def _gains(runs: Runs, grids: Sequence[Grid]) -> list[Block]:
    compared = [run for run in runs.runs if run["difference"]]
    bars = [
        (run["name"], [_mean(run["difference"][key]) for key in ("winners", "losers")]) for run in compared
    ]
    baselines = {run["baseline"] for run in compared}
    base = baselines.pop() if len(baselines) == 1 else "each run's baseline"
    figure = [students.gain_figure(bars, base)] if any(any(values) for _, values in bars) else []
    return [*figure, *(grid for grid in grids if grid.title.startswith("Against"))]


def _schools(runs: Runs) -> list[Block]:
    schools = list(gathered(rows_of(runs.details.get("schools", {})), itemgetter("school")).values())
    schools.sort(key=lambda rows: -sum((row["moved_in"] or 0) + (row["moved_out"] or 0) for row in rows))
    note = "Changes and moves are against the baseline. The schools with the most moves come first."
    if any(run.get("students_preplaced") for run in runs.runs):
        note += " Seats and Enrolled count the placements by hand."
    return [_grid([*chain(*schools)], _SCHOOLS, "", note)] if schools else []


def _groups(runs: Runs, known: Container[str], names: bool) -> list[Block]:
    rows = rows_of(runs.details.get("groups", {}))
    blocks: list[Block] = []
    left_out = 0
    for attribute, own in gathered(rows, itemgetter("attribute")).items():
        groups = gathered(own, itemgetter("group"))
        sizes = {group: min(row["students"] for row in found) for group, found in groups.items()}
        kept = [group for group, size in sizes.items() if names or may_show_group(group, size, known)]
        left_out += len(groups) - len(kept)
        if kept and not point_at_people([sizes[group] for group in kept]):
            cells = [row | {"group": group or "(none)"} for group in kept for row in groups[group]]
            blocks.append(_grid(cells, _GROUPS, f"By {said(column_name(attribute, known), names)}", ""))
    return [*blocks, *([withheld_groups(left_out)] if left_out else [])]


def _chances(runs: Runs) -> list[Block]:
    rows = [row | {"chance": percent(row["chance"])} for row in rows_of(runs.details.get("chances", {}))]
    headings = {"student": "Student", "name": "Run", "school": "School", "chance": "Chance"}
    return [_grid(rows, headings, "", "A dash for the school means unassigned.")] if rows else []


def _grid(rows: Sequence[Row], headings: Mapping[str, str], title: str, note: str) -> Grid:
    if len(rows) > _MOST_ROWS:
        note += f" The CSV file has {shown(len(rows) - _MOST_ROWS)} more."
    columns, headings = [], {key: heading for key, heading in headings.items() if key in rows[0]}
    for key in headings:
        cells = [row[key] for row in rows[:_MOST_ROWS]]
        if any(isinstance(cell, float) and not cell.is_integer() for cell in cells):
            places = 2 if key.startswith("mean_") else 1
            cells = [None if cell is None else f"{cell:z,.{places}f}" for cell in cells]
        columns.append(cells)
    return Grid(list(headings.values()), list(zip(*columns, strict=True)), title, note)


def _titled(grid: Grid) -> Grid:
    """The terminal's table with headings as a page has them, unless those are the runs' own names."""
    return grid._replace(header=[heading.capitalize() for heading in grid.header]) if grid.header[0] else grid


def _mean(value: Any) -> Any:
    """A mean over lotteries, to as many places as a reader needs."""
    return round(value, 1 if abs(value) >= 10 else 2) if isinstance(value, float) else value


def _time_figure(runs: Runs) -> list[Block]:
    return [Figure(runs.plot(), "Median times.")] if any(run["repeats"] for run in runs.runs) else []


def _assumptions(whole: Runs, runs: Runs, names: bool) -> method.Pairs:
    """`runs` is `whole` as the page shows it."""
    scenario = portable(runs.record["scenario"], runs.record["inputs"])
    market = scenario["market"]
    facts: method.Pairs = [("Market", method.size_of(**runs.market))]
    has_exceptions = bool(market.get("current_school") or market.get("preplaced"))
    facts.append(method.lists_fact(market.get("unlisted") or "unacceptable", has_exceptions))
    if market.get("priorities"):
        facts.append(("Priorities", method.UNRANKED[market.get("unranked") or "last"]))
    facts += [(term, text) for term, text in runs.record.get("policy", ())]
    if not all("model" in run.get("changes", {}) for run in whole.runs):
        # Wordings that were made when the market was at hand say more.
        terms = None if names else runs.runs[0]["public"].get("model")
        terms = terms or method.rule_facts(scenario["model"], None, names)
        facts += method.model_facts(scenario["model"], terms)
    return [*facts, *(_changes(runs.runs, names) if runs.kind != "solvers" else [])]


def _changes(runs: Sequence[Row], names: bool) -> method.Pairs:
    """What each variant changes, and the values of each swept key."""
    points = [
        [(key, label(value)) for key, value in run["sweep"].items()] if names else run["public"]["sweep"]
        for run in runs
    ]
    variants = {run["variant"] or run["name"]: run for run in runs if run["variant"] or not points[0]}
    facts: method.Pairs = []
    for name, run in variants.items():
        text = str(changes_in_words(run["changes"], None)) if names else run["public"]["changes"]
        facts.append((f"Run: {name}", text or "The scenario as it stands."))
    for swept in zip(*points, strict=True):
        values = dict.fromkeys(value for _, value in swept)
        facts.append(("Sweep", f"{swept[0][0]}: {', '.join(values)}"))
    return facts
