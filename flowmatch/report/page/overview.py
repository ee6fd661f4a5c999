"""All the options side by side, and one option's policy in full."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from flowmatch.charts.bars import Measure, side_by_side
from flowmatch.outcomes.amounts import length
from flowmatch.outcomes.disclosure import Disclosure
from flowmatch.outcomes.headcount import Figure as Known
from flowmatch.outcomes.headcount import GroupTable
from flowmatch.outcomes.lead import focus
from flowmatch.outcomes.outcome import Outcome
from flowmatch.outcomes.policy.changes import changes
from flowmatch.outcomes.policy.methods import GAMED
from flowmatch.report.page.blocks import Block, Caution, Facts, Figure, Sheet
from flowmatch.report.page.children import RANGES
from flowmatch.report.page.groups import no_place
from flowmatch.report.page.view import WITHHELD, View, count, range_below, rows_of
from flowmatch.words import joined

_MOST_BARS, _MOST_ROWS = 24, 2000
_MEANINGS = {
    "Priority gave way": "A child's priority gives way if a school that they prefer admits a lower one. ",
    "Passed over": "Passed over also counts a worse lottery ticket, and does not count a reserved seat. ",
}


class _Column(NamedTuple):
    heading: str
    cells: list[str]
    #: Its panel in the chart, if it has one.
    measure: Measure | None = None
    meaning: str = ""


def side_by_side_blocks(every: Sequence[Outcome], shown: Disclosure) -> list[Block]:
    outcomes, names = every[:_MOST_ROWS], [one.name for one in every[:_MOST_ROWS]]
    columns = list(_columns(outcomes, shown))
    bases = list(dict.fromkeys(one.baseline.name for one in outcomes if one.baseline))
    note = RANGES * any(one.count.varies for one in outcomes)
    if bases:
        note += "Better and worse off are by each child's own list, against "
        note += f"“{bases[0]}”. " if len(bases) == 1 else "the option that each is compared with. "
    note += "".join(one.meaning or _MEANINGS.get(one.heading, "") for one in columns)
    note += f"{WITHHELD} Withheld for privacy. " * any(WITHHELD in one.cells for one in columns)
    note += f"There are {len(every) - len(outcomes):,} more." * (len(every) > len(outcomes))
    sheet = Sheet(
        *rows_of({"Option": names} | {one.heading: one.cells for one in columns}), note=note.strip()
    )
    if len(outcomes) > _MOST_BARS:
        return [sheet]
    measures = [one.measure for one in columns if one.measure][:4]
    return [sheet, Figure(side_by_side(names, measures, bases[0] if bases else None, "From year to year"))]


def _counts(heading: str, figures: Sequence[Known], label: str = "") -> _Column:
    cells = [count(one.value) + range_below(one) if one else "-" for one in figures]
    return _Column(heading, cells, _measure(label, figures) if label else None)


def _measure(label: str, figures: Sequence[Known], least: int = 0) -> Measure:
    """A range that reaches under `least` is not drawn."""
    ranges = [one[1:] if one.least >= least else None for one in figures]
    return Measure(label, [round(one.value) if one else None for one in figures], ranges)


def _columns(outcomes: Sequence[Outcome], shown: Disclosure) -> Iterator[_Column]:
    def total(key: str) -> list[Known]:
        return [one.count[key] for one in outcomes]

    if len({round(one.value) for one in total("children")}) > 1:
        yield _counts("Children", total("children"))
    compared = [one for one in outcomes if one.baseline] or outcomes
    group = next(filter(None, (focus(one, shown) for one in compared)), None)
    attribute = group[0] if group else next(iter(shown.tables[outcomes[0]]), "")
    tables = [shown.tables[one].get(attribute) for one in outcomes]
    if group:
        yield _of_group(shown, outcomes, tables, group[1])
    yield _counts("No place", total("no_place"), "All children without a place")
    yield _counts("First choice", total("first"), "Children at their first choice")
    if len(units := {one.count.unit for one in outcomes if one.count["trip"]}) == 1:
        heading, trips = f"Average trip ({(unit := units.pop())})", total("trip")
        measure = Measure(
            heading, [one.value if one else None for one in trips], places=2 if unit == "km" else 1
        )
        yield _Column(heading, [length(one.value, unit) for one in trips], measure)
    if any(total("better")):
        for key in ("better", "worse"):
            yield _counts(f"{key.capitalize()} off", [Known(one.value) for one in total(key)])
    if any((one.count["passed_over"] or one.count["violated"]).value >= 0.5 for one in outcomes):
        # Only a lottery makes the two counts differ, and they never share a column.
        drawn = [one.count["passed_over"] if one.has_lottery else Known() for one in outcomes]
        yield _counts("Priority gave way", total("violated"), "Children whose priority gave way")
        yield from [_counts("Passed over", drawn)] * any(one.value >= 0.5 for one in drawn)
    if any(one and one.figure("segregation") for one in tables):
        cells = [*map(_segregation, tables)]
        between = next(filter(None, tables)).between
        meaning = f"Segregation is {between}, from 0 for the same mix in every school to 100. "
        if "-" in cells:
            meaning += "A dash means that it was not measured, or that only one group has places. "
        yield _Column("Segregation", cells, meaning=meaning)


def _segregation(table: GroupTable | None) -> str:
    if table is None:
        return "-"
    if "segregation" not in table.columns:
        return WITHHELD
    index = table.figure("segregation")
    return f"{100 * index.value:.0f}" if index else "-"


def _of_group(
    shown: Disclosure, outcomes: Sequence[Outcome], tables: Sequence[GroupTable | None], row: int
) -> _Column:
    name = next(table.names[row] for table in tables if table)
    figures = [table.figure("no_place", row) if table else Known() for table in tables]
    cells = [
        no_place(shown, outcome, table)[row] + range_below(figure, shown.least) if table else "-"
        for outcome, table, figure in zip(outcomes, tables, figures, strict=True)
    ]
    label = f"{name[0].upper()}{name[1:]} without a place"
    return _Column(label, cells, _measure(label, figures, shown.least) if all(figures) else None)


def what_changes(view: View) -> list[Block]:
    base, found = view.outcome.baseline, [change.words for change in changes(view.outcome)]
    if not base or not found or view.outcome.change:
        return []
    return [f"It differs from “{base.name}” by {joined(found, len(found))}."]


def policy(view: View) -> list[Block]:
    clauses = [clause for clause in view.outcome.policy if clause.term]
    steps = [clause for clause in clauses if clause.term == "Priority"]
    pairs: list[tuple[str, str]] = []
    for clause in clauses:
        term = f"Priority {steps.index(clause) + 1}" if clause in steps and len(steps) > 1 else clause.term
        if pairs and pairs[-1][0] == term == "Lottery":
            pairs[-1] = term, f"{pairs[-1][1]} {clause.text}"
        elif clause.key != GAMED:
            pairs.append((term, clause.text))
    warnings = [Caution(clause.text) for clause in clauses if clause.key == GAMED]
    return [*what_changes(view), Facts(pairs), *warnings] if pairs else []
