"""A result or a frontier as the commands print it: what it means first, then the figures."""

from collections.abc import Callable, Sequence

from flowmatch.market.market import Market
from flowmatch.model.model import Design
from flowmatch.report.findings import conflict_findings, result_findings, routes, set_aside
from flowmatch.report.frontier import frontier_findings, frontier_grid, frontier_notes, solved
from flowmatch.report.grids import (
    group_grid,
    metric_grid,
    priority_grids,
    rank_grid,
    seat_grids,
    shown_groups,
)
from flowmatch.report.landmarks import contrast
from flowmatch.report.rounds import move_grid
from flowmatch.report.seat_frontier import place_grids, seat_findings, seat_grid, seat_notes, with_seats
from flowmatch.report.terminal.console import lead, print_table, say
from flowmatch.results.frontier import Frontier, SeatFrontier
from flowmatch.results.result import Result
from flowmatch.scenario.policy_in_words import policy_lines
from flowmatch.words import Grid, counted, shown

_MOST_ROWS = 20


def print_summary(result: Result | Frontier, by: Sequence[str] = ()) -> None:
    if isinstance(result, SeatFrontier):
        _print_seats(result, by)
    elif isinstance(result, Frontier):
        _print_frontier(result, by)
    else:
        _print_result(result, by)


def _print_result(result: Result, by: Sequence[str]) -> None:
    """`by` names the attributes to group students by. Without any, those with a few values are taken."""
    lead(*result_findings(result), *result.notes)
    if result.route != "audit":
        say(f"Route: {routes([result])}. Seed: {result.seed}.", style="dim")
    print_policy(result.market, result.model)
    if not (audit := result.audit):
        return
    matchings, base = {"This matching": audit}, contrast(result)
    if base and result.first_round:
        matchings["Before the\nmoves"] = base
    elif base:
        rules = "\n(no rules)" if set_aside(result) else ""
        matchings["No extra\nseat" if result.route == "seats" else f"Deferred\nacceptance{rules}"] = base
    for grid in (metric_grid(matchings), *priority_grids(matchings)):
        _print(grid)
    if len(audit.cost) <= _MOST_ROWS:
        ranks = zip((audit.cost + 1).tolist(), audit.on_list, audit.stayed, strict=True)
        choices = [rank if listed else "stayed" if stayed else None for rank, listed, stayed in ranks]
        choices += ["by hand"] * len(result.market.preplaced)
        rows = [[*pair, one] for pair, one in zip((result.assignment or {}).items(), choices, strict=True)]
        _print(Grid(["Student", "School", "Choice"], rows))
    else:
        _print(rank_grid(audit.metrics, 6))
    if result.details.get("moved"):
        _print(move_grid(result))
    groups = (group_grid(one.attribute, one, audit) for one in shown_groups(audit.market, by))
    for grid in [*seat_grids(result), *groups]:
        _print(grid)


def _print_frontier(frontier: Frontier, by: Sequence[str]) -> None:
    """With `by`, each group's figures follow for every budget."""
    lead(*frontier_findings(frontier), *frontier_notes(frontier))
    say(f"Route: {routes(frontier.points)}. Seed: {frontier.seed}.", style="dim")
    print_policy(frontier.market, frontier.model)
    _print(frontier_grid(frontier), most=len(frontier.points))
    _print_points(frontier, by, lambda point: f"at a budget of {shown(point.budget)}")


def _print_seats(frontier: SeatFrontier, by: Sequence[str]) -> None:
    lead(*seat_findings(frontier), *seat_notes(frontier))
    say(f"Route: {routes(frontier.points)}. Seed: {frontier.seed}.", style="dim")
    print_policy(frontier.market, frontier.model)
    _print(seat_grid(frontier), most=len(frontier.points))
    for grid in place_grids(frontier):
        _print(grid)
    _print_points(frontier, by, with_seats)


def _print_points(
    frontier: Frontier | SeatFrontier, by: Sequence[str], name: Callable[[Result], str]
) -> None:
    """Each point's groups, and the conflict at the last point that has one."""
    points = solved(frontier)
    for point in points if by else ():
        assert point.audit
        for groups in shown_groups(point.market, by):
            _print(group_grid(f"{groups.attribute}, {name(point)}", groups, point.audit))
    blocked = [point for point in frontier.points if conflict_findings(point)]
    if points and blocked:
        say("", f"{name(blocked[-1]).capitalize()}:", *conflict_findings(blocked[-1]))


def print_policy(market: Market, design: Design | None = None) -> None:
    """The district's policy, if it has one."""
    if lines := policy_lines(market, design):
        say("", "Policy", style="bold")
        say(*(f"{term}: {text}" for term, text in lines))


def _print(grid: Grid, most: int = _MOST_ROWS) -> None:
    print_table(grid.header, grid.rows[:most], title=grid.title)
    if len(grid.rows) > most:
        say(f"and {counted(len(grid.rows) - most, 'more row')}, which --json and --out give.", style="dim")
    if grid.note:
        say(grid.note, style="dim")
