"""The appendix of one result and of a frontier."""

from collections.abc import Mapping, Sequence
from typing import Any

from flowmatch.charts.outcomes import tradeoff_chart, trades_off
from flowmatch.market.audit import Audit
from flowmatch.report.appendix import method, tables
from flowmatch.report.appendix.wording import quoted_notes, said
from flowmatch.report.findings import conflict_findings, result_findings, routes
from flowmatch.report.frontier import frontier_findings, frontier_grid, frontier_notes, halfway, solved
from flowmatch.report.grids import metric_grid, priority_grids
from flowmatch.report.landmarks import NO_SEATS, SOSM, kept_siblings, landmarks, plotted, skipped
from flowmatch.report.page.blocks import Block, Figure, Section
from flowmatch.report.seat_frontier import place_grids, seat_findings, seat_grid, seat_notes, with_seats
from flowmatch.results.budgets import counts_differ
from flowmatch.results.frontier import TIES, Frontier, SeatFrontier
from flowmatch.results.result import Result
from flowmatch.scenario.policy_in_words import lottery_rules
from flowmatch.storage.arrays import settings_of
from flowmatch.words import duration, joined, shown

Record = Mapping[str, Any]


def result_sections(result: Result, record: Record, names: bool, brief: bool) -> list[Section]:
    """A `brief` one, among those of other results, has no classic matchings and no table of schools."""
    sections = [Section("Findings", _told(result_findings(result), result.notes, names))]
    if result.audit:
        marks = {} if brief else landmarks(result)
        audits = {"This matching": result.audit} | marks
        matchings = {name: one.metrics for name, one in audits.items()}
        context: list[Block] = [
            metric_grid(audits)._replace(note=_about(marks, result)),
            *priority_grids(audits),
        ]
        if trades_off(matchings):
            context.insert(0, comparison_figure(matchings, "This matching"))
        sections += [
            Section("Beside the classic matchings" if marks else "Measures", context),
            Section("Cutoffs and seats", [] if brief else tables.school_blocks(result, names)),
            Section("Students by name", tables.name_blocks(result) if names else []),
        ]
    return [*sections, *_closing(result, record, names)]


def comparison_figure(matchings: Mapping[str, Mapping[str, Any]], chosen: str | None) -> Figure:
    """Matchings by index and violations, where those tell them apart."""
    left = "; ".join(f"{name} {shown(one['unassigned'])}" for name, one in matchings.items())
    caption = f"Lower is better for students' wishes, and further left for priorities. Unassigned: {left}."
    return Figure(tradeoff_chart(matchings, chosen), caption)


def frontier_sections(frontier: Frontier, record: Record, names: bool) -> list[Section]:
    points, of_seats = solved(frontier), isinstance(frontier, SeatFrontier)
    if isinstance(frontier, SeatFrontier):
        findings = _told(seat_findings(frontier), seat_notes(frontier), names)
    else:
        findings = _told(frontier_findings(frontier), frontier_notes(frontier), names)
    if not points:
        return [Section("Findings", findings), *_closing(frontier, record, names)]

    def at(point: Result) -> str:
        return with_seats(point) if of_seats else f"at a budget of {shown(point.budget)}"

    curve = _seat_curve(frontier) if isinstance(frontier, SeatFrontier) else _curve(frontier)
    for point in [point for point in frontier.points if conflict_findings(point)][-1:]:
        curve += [f"{at(point).capitalize()}:", *_told(conflict_findings(point), (), names)]
    marks, named = {} if of_seats else landmarks(frontier), points[-1] if of_seats else halfway(points)
    return [
        Section("Findings", findings),
        Section("The frontier", curve),
        Section(
            "The classic matchings", [metric_grid(marks)._replace(note=_about(marks, frontier))] * bool(marks)
        ),
        Section("Students by name", [f"This is {at(named)}.", *tables.name_blocks(named)] if names else []),
        *_closing(frontier, record, names),
    ]


def _curve(frontier: Frontier) -> list[Block]:
    caption = (
        "Each dot is an audited matching. The best possible value at its budget lies in the shaded band, "
        "or on the dot where that is proved. Lines only join the budgets that were solved. Diamonds are the "
        "classic matchings."
    )
    if counts_differ(frontier):
        caption += " Each stands at the number that it passes over under this run's lottery."
    return [Figure(frontier.plot(plotted(frontier)), caption), frontier_grid(frontier)]


def _seat_curve(frontier: SeatFrontier) -> list[Block]:
    caption = "Each dot is an audited matching. Lines only join the numbers of seats that were solved."
    if solved(frontier)[-1].route != "seats":
        caption += " The best possible value lies in the shaded band, or on the dot where that is proved."
    return [Figure(frontier.plot(), caption), seat_grid(frontier), *place_grids(frontier)]


def _about(marks: Mapping[str, Audit], result: Result | Frontier) -> str:
    rules = ", and ignore the rules listed under Assumptions" if result.model.rules() else ""
    told = f"The classic matchings use this run's seed{rules}."
    if SOSM in marks:
        told = f"The SOSM is the outcome of deferred acceptance. {told}"
    if isinstance(result, Frontier) and result.model.reserves:
        told += " Only the SOSM keeps the reserves."
    if NO_SEATS in marks:
        told += f' "{NO_SEATS}" is this mechanism with all its other rules.'
    if TIES in marks:
        told += f' "{TIES}" has no lottery, and keeps every rule but the reserves.{kept_siblings(result)}'
    district = result.market.district
    if draw := lottery_rules(result.model.lottery, result.market):
        told += f" The mechanisms among them keep {joined(list(draw.values()))}."
    if district.current is not None:
        told += " All keep the guarantee of the current school."
    if district.sibling_order:
        told += " Each mechanism runs the grades itself, and is judged by its own sibling priorities."
    told += "".join(f" {name} is left out. {reason}." for name, reason in skipped(result).items())
    return told if marks else ""


def _told(findings: list[str], notes: Sequence[str], names: bool) -> list[Block]:
    return [*(said(one, names) for one in findings), *quoted_notes(notes, names, "result.json")]


def _closing(result: Result | Frontier, record: Record, names: bool) -> list[Section]:
    points = result.points if isinstance(result, Frontier) else [result]
    market, settings = result.given_market, settings_of(result.model)
    rules = method.rule_facts(settings, market, names)
    facts = [*method.market_facts(market), *method.model_facts(settings, rules, market)]
    run: method.Pairs = [("Seed", str(result.seed))]
    if points[0].route != "audit":
        run += [("Route", routes(points)), ("Time", duration(result.seconds))]
    assumptions = method.assumption_section(facts, record, names)
    return [assumptions, method.record_section(record, run, names)]
