"""The appendix of a study, or of a comparison of models or of solvers."""

from collections.abc import Sequence

from flowmatch.charts.outcomes import trades_off
from flowmatch.report.appendix import method
from flowmatch.report.appendix.results import Record, comparison_figure
from flowmatch.report.appendix.wording import withheld_notes
from flowmatch.report.page.blocks import Block, Figure, Section
from flowmatch.scenario.settings_in_words import changes_in_words, label
from flowmatch.storage.record import portable
from flowmatch.study.public_wording import public_runs, withheld
from flowmatch.study.results import Runs
from flowmatch.study.run_table import Row, rows_of
from flowmatch.words import Grid, duration, percent, shown

_MOST_ROWS = 20_000


def solver_findings(runs: Runs, names: bool) -> list[str]:
    """A comparison of solvers is of no concern to children, so these open its page."""
    return (runs if names else public_runs(runs)).findings() if runs.kind == "solvers" else []


def runs_sections(whole: Runs, record: Record, names: bool) -> list[Section]:
    runs = whole if names else public_runs(whole)
    unsaid = [] if names else withheld_notes(len(set(withheld(whole))), "result.json")
    grids = [_titled(grid) for grid in runs.grids()]
    facts = [("Seed", str(runs.record["seed"])), ("Time", duration(runs.record["seconds"]))]
    return [
        Section("Findings", runs.findings()),
        Section("Answers and effort" if runs.kind == "solvers" else "The runs", [*_figure(runs), *grids]),
        Section("Students by name", _chances(runs) if names else []),
        Section("Notes", [*runs.all_notes(), *unsaid]),
        method.assumption_section(_assumptions(whole, runs, names), record, names),
        method.record_section(record, facts, names),
    ]


def _figure(runs: Runs) -> list[Block]:
    if runs.kind == "solvers":
        return [Figure(runs.plot(), "Median time.")] if any(run["repeats"] for run in runs.runs) else []
    metrics = {run["name"]: run["metrics"] for run in runs.runs if run["metrics"]}
    baseline = next((run["baseline"] for run in runs.runs if run["baseline"]), None)
    return [comparison_figure(metrics, baseline)] if trades_off(metrics) else []


def _chances(runs: Runs) -> list[Block]:
    found = rows_of(runs.details.get("chances", {}))
    rows = [
        [row["student"], row["name"], row["school"], percent(row["chance"])] for row in found[:_MOST_ROWS]
    ]
    note = "A dash for the school means unassigned."
    note += f" The CSV file has {shown(len(found) - _MOST_ROWS)} more." * (len(found) > _MOST_ROWS)
    return [Grid(["Student", "Run", "School", "Chance"], rows, note=note)] if rows else []


def _titled(grid: Grid) -> Grid:
    """The terminal's table with headings as a page has them, unless those are the runs' own names."""
    return grid._replace(header=[heading.capitalize() for heading in grid.header]) if grid.header[0] else grid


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
