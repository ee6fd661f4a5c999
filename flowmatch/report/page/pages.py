"""The reports of one result and of a frontier."""

from collections.abc import Mapping, Sequence
from typing import Any

from flowmatch.charts.outcomes import figures_chart, tradeoff_chart, trades_off
from flowmatch.market.audit import Audit
from flowmatch.report.budgets import spent
from flowmatch.report.findings import conflict_findings, result_findings, routes, set_aside
from flowmatch.report.frontier import (
    frontier_findings,
    frontier_grid,
    frontier_notes,
    halfway,
    solved,
)
from flowmatch.report.grids import METRICS, metric_grid, priority_grids
from flowmatch.report.landmarks import (
    NO_SEATS,
    SOSM,
    TIES,
    contrast,
    kept_siblings,
    landmarks,
    plotted,
    skipped,
)
from flowmatch.report.page import method, students
from flowmatch.report.page.blocks import Block, Figure, Page, Section, Tile
from flowmatch.report.page.schools import school_section
from flowmatch.report.page.wording import quoted_notes, said
from flowmatch.report.rounds import BEFORE_MOVES
from flowmatch.report.seat_frontier import (
    place_grids,
    seat_findings,
    seat_grid,
    seat_notes,
    with_seats,
)
from flowmatch.report.seats import WITHOUT, seats_added
from flowmatch.results.budgets import allowance, budget_label, counts_differ
from flowmatch.results.frontier import Frontier, SeatFrontier
from flowmatch.results.result import Result
from flowmatch.scenario.policy_in_words import lottery_rules
from flowmatch.storage.arrays import settings_of
from flowmatch.words import Grid, duration, joined, shown

Record = Mapping[str, Any]

_HEADLINES = ("first_choices", "preference_index", "unassigned", "violated_students")


def result_page(result: Result, record: Record, names: bool) -> Page:
    audit = result.audit
    findings = _lead(result_findings(result), result.notes, names)
    model = record.get("model_name", "custom")
    title = "Assignment of students to schools" + (f", by the model {model}" if model != "custom" else "")
    if result.route == "audit":
        title = "Audit of a matching"
    if audit is None:
        return Page(record["name"], title, findings, [], _closing(result, record, names))
    marks = landmarks(result)
    base = marks.get(NO_SEATS) or marks.get(SOSM)
    whose = f"the same mechanism{WITHOUT}" if NO_SEATS in marks else "deferred acceptance"
    audits = {"This matching": audit} | marks
    matchings = {name: one.metrics for name, one in audits.items()}
    context: list[Block] = [metric_grid(audits)._replace(note=_about(marks, result)), *priority_grids(audits)]
    if len({(one["violated_students"], one["preference_index"]) for one in matchings.values()}) > 1:
        context.insert(0, comparison_figure(matchings, "This matching"))
    sections = [
        Section("Beside the classic matchings" if marks else "Measures", context),
        Section("Choices", [students.rank_figure(matchings)] if len(audit.cost) else []),
        students.winners_section(audit, base, whose),
        school_section(result, names),
        students.group_section(audit, base, record["by"], names, whose=whose),
        *([students.name_section(result)] if names else []),
        *_closing(result, record, names),
    ]
    return Page(record["name"], title, findings, _tiles(result, audit), sections)


def comparison_figure(
    matchings: Mapping[str, Mapping[str, Any]],
    chosen: str | None,
    ranges: Mapping[str, Mapping[str, Sequence[float]]] | None = None,
) -> Figure:
    """Matchings by index and violations if that tells them apart, and otherwise figure by figure."""
    if ranges or not trades_off(matchings):
        return Figure(
            figures_chart(matchings, chosen, ranges), "Each bar is a mean over draws." * bool(ranges)
        )
    chart = tradeoff_chart(matchings, chosen)
    left = "; ".join(f"{name} {shown(one['unassigned'])}" for name, one in matchings.items())
    return Figure(
        chart,
        f"Lower is better for students' wishes, and further left for priorities. Unassigned: {left}.",
    )


def _tiles(result: Result, audit: Audit) -> list[Tile]:
    base = contrast(result)

    def remark(key: str) -> str:
        whose = WITHOUT if result.route == "seats" else f" (SOSM{set_aside(result)})"
        whose = BEFORE_MOVES if result.first_round else whose
        return f"against {shown(base.metrics[key])}{whose}" if base else ""

    return [Tile(audit.metrics[key], METRICS[key], remark(key)) for key in _HEADLINES]


def frontier_page(frontier: Frontier, record: Record, names: bool) -> Page:
    points = solved(frontier)
    findings = _lead(frontier_findings(frontier), frontier_notes(frontier), names)
    title = "What is gained by allowing violated priorities"
    if not points:
        return Page(record["name"], title, findings, [], _closing(frontier, record, names))
    marks = landmarks(frontier)
    audits = {f"Budget {shown(point.budget)}": point.audit for point in points if point.audit}
    caption = (
        "Each dot is an audited matching. The best possible value at its budget lies in the shaded band, "
        "or on the dot where that is proved. Lines only join the budgets that were solved. Diamonds are the "
        "classic matchings."
    )
    if counts_differ(frontier):
        caption += " Each stands at the number that it passes over under this run's lottery."
    curve: list[Block] = [Figure(frontier.plot(plotted(frontier)), caption), frontier_grid(frontier)]
    for point in [point for point in frontier.points if conflict_findings(point)][-1:]:
        curve += [f"At a budget of {shown(point.budget)}:", *_lead(conflict_findings(point), (), names)]
    curve += priority_grids(audits)
    classics = metric_grid(marks)

    middle = halfway(points)
    assert middle.audit
    intro = f"This is at a budget of {allowance(frontier, middle.budget or 0, frontier.measure)}."
    if points[0].objective != points[-1].objective:
        intro = f"{intro[:-1]}, the first point found that brings half of the whole gain."
    sections = [
        Section("The frontier", curve),
        Section("The classic matchings", [classics._replace(note=_about(marks, frontier))]),
        Section(
            "Choices", [students.rank_figure({name: one.metrics for name, one in (audits | marks).items()})]
        ),
        Section("Winners and losers", _gains_along(audits, marks)),
        school_section(middle, names, intro),
        students.group_section(middle.audit, marks.get(SOSM), record["by"], names, intro),
        *([students.name_section(middle, intro)] if names else []),
        *_closing(frontier, record, names),
    ]
    return Page(record["name"], title, findings, _range_tiles(frontier, points[0], points[-1]), sections)


def seat_page(frontier: SeatFrontier, record: Record, names: bool) -> Page:
    points, title = solved(frontier), "What is gained by adding seats"
    findings, closing = (
        _lead(seat_findings(frontier), seat_notes(frontier), names),
        _closing(frontier, record, names),
    )
    if not points:
        return Page(record["name"], title, findings, [], closing)
    first, last = points[0], points[-1]
    assert first.audit and last.audit
    caption = "Each dot is an audited matching. Lines only join the numbers of seats that were solved."
    if last.route != "seats":
        caption += " The best possible value lies in the shaded band, or on the dot where that is proved."
    curve: list[Block] = [Figure(frontier.plot(), caption), seat_grid(frontier), *place_grids(frontier)]
    for point in [point for point in frontier.points if conflict_findings(point)][-1:]:
        curve += [f"{with_seats(point).capitalize()}:", *_lead(conflict_findings(point), (), names)]
    intro, whose = f"This is {with_seats(last)}.", f"the matching {with_seats(first)}"
    ranks = students.rank_figure({with_seats(point).capitalize(): point.metrics for point in points})
    sections = [
        Section("The frontier", curve),
        Section("Choices", [ranks] if len(last.audit.cost) else []),
        students.winners_section(last.audit, first.audit, f"{whose}, {with_seats(last)}"),
        school_section(last, names, intro),
        students.group_section(last.audit, first.audit, record["by"], names, intro, whose),
        *([students.name_section(last, intro)] if names else []),
        *closing,
    ]
    tiles = [Tile(seats_added(last), "Seats added", f"of {shown(last.details['seats'])} allowed")]
    for key in _HEADLINES[:-1]:
        remark = "" if first is last else f"from {shown(first.metrics[key])} {with_seats(first)}"
        tiles.append(Tile(last.metrics[key], METRICS[key], remark))
    return Page(record["name"], title, findings, tiles, sections)


def _range_tiles(frontier: Frontier, first: Result, last: Result) -> list[Tile]:
    """The first tile is what the budget counts, so that it agrees with the headline."""

    def tile(label: str, start: Any, end: Any) -> Tile:
        return Tile(
            end, label, "" if first is last else f"from {shown(start)} at budget {shown(first.budget)}"
        )

    measure = frontier.measure
    tiles = [tile(budget_label(frontier, measure), spent(first, measure), spent(last, measure))]
    return tiles + [tile(METRICS[key], first.metrics[key], last.metrics[key]) for key in _HEADLINES[:-1]]


def _gains_along(audits: Mapping[str, Audit], marks: Mapping[str, Audit]) -> list[Block]:
    if SOSM not in marks:
        return []
    rows = [(name, students.gains(audit, marks[SOSM])) for name, audit in {**audits, **marks}.items()]
    rows = [row for row in rows if any(row[1])]
    count = len(marks[SOSM].cost)
    cells = [[name, *gains, count - sum(gains)] for name, gains in rows]
    grid = Grid(["Matching", "Better off", "Worse off", "Neither"], cells)
    return [students.gain_figure(rows, "the SOSM"), grid] if rows else []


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


def _lead(findings: list[str], notes: Sequence[str], names: bool) -> list[str]:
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
    return [assumptions, method.TERMS, method.record_section(record, run, names)]
