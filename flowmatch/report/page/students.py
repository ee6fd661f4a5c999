"""The sections on students: their ranks, who gains and who loses, their groups, and their names if asked."""

from collections.abc import Container, Mapping, Sequence
from typing import Any

import numpy as np

from flowmatch.charts.bars import columns, stacked_bars
from flowmatch.charts.outcomes import choices_chart, stayed_key
from flowmatch.charts.style import BLUE, BLUES, GREY, ORANGE
from flowmatch.market.audit import Audit
from flowmatch.market.groups import Groups
from flowmatch.market.selectors import column_name
from flowmatch.report.grids import group_grid, shown_groups
from flowmatch.report.page.blocks import Block, Figure, Section
from flowmatch.report.page.wording import may_show_group, said, withheld_groups
from flowmatch.results.result import Result, result_table
from flowmatch.words import Grid, counted, shown

_MOST_BARS = 30
_MOST_PLACES = 4
_MOST_NAMES = 50_000


def rank_figure(matchings: Mapping[str, Mapping[str, Any]]) -> Figure:
    """A bar for each of the first matchings, from its metrics."""
    chart = choices_chart(dict(list(matchings.items())[:_MOST_BARS]))
    caption = "The share of students who get each choice. An unlisted school ranks just below the list."
    return Figure(chart, caption + first_only(len(matchings)))


def gain_figure(rows: Sequence[tuple[str, Sequence[float]]], base: str) -> Figure:
    """A bar for each of the first (name, (winners, losers))."""
    chart = stacked_bars(
        "Winners and losers", rows[:_MOST_BARS], {"Better off": BLUE, "Worse off": ORANGE}, shares=False
    )
    return Figure(
        chart, f"Students who get a better or a worse choice than under {base}.{first_only(len(rows))}"
    )


def first_only(count: int) -> str:
    return f" The first {_MOST_BARS} of {shown(count)} are drawn." if count > _MOST_BARS else ""


def gains(audit: Audit, base: Audit) -> tuple[int, int]:
    """How many students are better off than in `base`, and how many worse."""
    return int((audit.cost < base.cost).sum()), int((audit.cost > base.cost).sum())


def winners_section(audit: Audit, base: Audit | None, whose: str = "deferred acceptance") -> Section:
    if base is None or np.array_equal(audit.cost, base.cost):
        return Section("Winners and losers", [])
    winners, losers = gains(audit, base)
    seated, unseated = int((audit.placed & ~base.placed).sum()), int((base.placed & ~audit.placed).sum())
    text = (
        f"Against {whose}, {counted(winners, 'student is', 'students are')} better off, "
        f"{shown(losers)} worse off, and {shown(len(audit.cost) - winners - losers)} neither."
    )
    if seated or unseated:
        seats = f"{counted(seated, 'gains', 'gain')} a seat and {counted(unseated, 'loses', 'lose')} one"
        text += f" In all, {seats}."
    rise = np.clip(base.cost - audit.cost, -_MOST_PLACES, _MOST_PLACES)[audit.placed & base.placed]
    counts = np.bincount(rise + _MOST_PLACES, minlength=2 * _MOST_PLACES + 1).tolist()
    steps = list(enumerate([*map(str, range(1, _MOST_PLACES)), f"{_MOST_PLACES}+"], 1))
    bars = [
        ("Lose seat", unseated, ORANGE),
        *((f"Down {label}", counts[_MOST_PLACES - places], ORANGE) for places, label in reversed(steps)),
        *((f"Up {label}", counts[_MOST_PLACES + places], BLUE) for places, label in steps),
        ("Gain seat", seated, BLUE),
    ]
    return Section(
        "Winners and losers", [text, Figure(columns("Students", "Places moved in their own list", bars))]
    )


def group_section(
    audit: Audit,
    base: Audit | None,
    by: Sequence[str],
    names: bool,
    intro: str = "",
    whose: str = "deferred acceptance",
) -> Section:
    """The attributes in `by`, or else those with a few values."""
    blocks: list[Block] = []
    students, drawn, left_out = audit.market.everyone, False, 0
    for groups in shown_groups(audit.market, by):
        title, summary = said(column_name(groups.attribute, students), names), groups.summary(audit)
        kept = {
            label: one
            for label, one in summary["groups"].items()
            if names or may_show_group(label, one["students"], students)
        }
        left_out += len(groups.labels) - len(kept)
        if not kept:
            continue
        grid = group_grid(title, summary | {"groups": kept})
        if base and not np.array_equal(audit.cost, base.cost):
            grid = _with_gains(grid, groups, kept, audit, base, whose)
        blocks.append(grid)
        if len(kept) <= _MOST_BARS and not drawn:
            blocks.append(_group_figure(title, kept))
        drawn = True
    lead = [intro] if intro and blocks else []
    return Section("Groups", [*lead, *blocks, *([withheld_groups(left_out)] if left_out else [])])


def _with_gains(
    grid: Grid, groups: Groups, kept: Container[str], audit: Audit, base: Audit, whose: str
) -> Grid:
    which = [label in kept for label in groups.labels]
    better, worse = (
        groups.total(one)[which].tolist() for one in (audit.cost < base.cost, audit.cost > base.cost)
    )
    rows = [[*row, *more] for row, *more in zip(grid.rows, better, worse, strict=True)]
    before = groups.segregation(base.matching)
    note = f"{grid.note} Better and worse off are against {whose}"
    note += "." if before is None else f", whose segregation index is {before:.3f}."
    return Grid([*grid.header, "Better off", "Worse off"], rows, grid.title, note)


def _group_figure(attribute: str, groups: Mapping[str, Mapping[str, Any]]) -> Figure:
    bars, stayed = [], stayed_key(groups.values())
    for label, one in groups.items():
        first, rest = one["first_choices"], [*(one["stayed"] for _ in stayed), one["unassigned"]]
        bars.append((label or "(none)", [first, one["students"] - first - sum(rest), *rest]))
    key = {"1st choice": BLUES[0], "Another school": GREY, **stayed, "Unassigned": ORANGE}
    return Figure(stacked_bars("Outcomes by group", bars, key, shares=True), f"Outcomes by {attribute}.")


def name_section(result: Result, intro: str = "") -> Section:
    """Every student by name, those with a violated priority first."""
    assert result.audit
    table = result_table(result, "assignment")
    audit, by_hand = result.audit, np.arange(len(result.audit.cost), len(table["student"]))
    order = np.append(np.lexsort((audit.placed, -audit.violations_by_student)), by_hand)[:_MOST_NAMES]
    table["rank"][np.flatnonzero(audit.stayed)], table["rank"][by_hand] = "stayed", "by hand"
    keys = ("student", "school", "rank", "priority", "violations")
    rows = list(zip(*(np.asarray(table[key], object)[order].tolist() for key in keys), strict=True))
    note = "Violated and unassigned students come first. The CSV files hold all students."
    grid = Grid(["Student", "School", "Choice", "Priority there", "Priorities violated"], rows, note=note)
    return Section("Students by name", [*filter(None, [intro]), grid])
