"""The plain heading of each column that the CSV files call by a key."""

from collections.abc import Mapping, Sequence
from typing import Any

from flowmatch.report.workbook.parts import Column, Heading, Sheet
from flowmatch.storage.table_files import Table, columns_of

_TIER = "Counted from 1, the school's highest. Students who tie share a place."
_BASELINE = "Against the baseline, under the same lottery."

HEADINGS = {
    # A matching.
    "status": Heading(
        "Status",
        "optimal: proved best. feasible: the best found in the time. computed: a mechanism's outcome. "
        "infeasible: no matching obeys the rules. unknown: none was found in time.",
    ),
    "objective": Heading("Value minimised", "The first thing that the model makes as small as it can."),
    "bound": Heading("Proved bound", "No matching under the same rules has a lower value."),
    "gap": Heading("Gap", "The most by which the value could still fall, as a share of it.", percent=True),
    "students": Heading("Students"),
    "unassigned": Heading(
        "Without a place", "Students who get no school. Any placed afterwards still count."
    ),
    "first_choices": Heading("At their first choice"),
    "stayed": Heading("Stayed", "At their guaranteed current school, without having listed it."),
    "mean_distance_km": Heading("Average trip (km)", "Of those who have a place.", 2),
    "mean_minutes": Heading("Average trip (minutes)", "Of those who have a place.", 2),
    "mean_rank": Heading("Average choice", "Of those placed by their list. 1 is a first choice.", 2),
    "worst_rank": Heading("Lowest choice given"),
    "preference_index": Heading(
        "Preference index",
        "The steps from each student's first choice down to their school, added up. Having no place counts "
        "as one step below the list. Lower is better.",
    ),
    "violated_students": Heading(
        "With a named priority violated",
        "Students who prefer a school that admitted someone of lower priority. Lottery tickets do not count, "
        "but a seat that is given through a reserve can.",
    ),
    "violated_pairs": Heading("Violations of a named priority", "One for each such student and school."),
    "counted_violations": Heading(
        "Passed over",
        "Students who prefer a school that admitted someone after them in the order really used, with any "
        "lottery tickets and reserves.",
    ),
    "empty_seat_claims": Heading("Prefer an empty seat", "Students who prefer a school that has room."),
    "priority_index": Heading("Priority index", "The steps below each school's top priority, added up."),
    "rank_variance": Heading(
        "Variance of the choices", "How unequal the outcomes are. 0 if all are alike.", 2
    ),
    "stable": Heading("Stable", "No named priority is violated, and nobody prefers an empty seat.", 2),
    "pareto_efficient": Heading("Pareto efficient", "Nobody can do better unless another does worse.", 2),
    "segregation": Heading(
        "Segregation",
        "Of all groups of this kind: 0% if schools are alike, 100% if none mixes.",
        percent=True,
    ),
    # Students.
    "attribute": Heading("Grouped by"),
    "rank": Heading("Choice", "The place of the school in the student's own list, or why it has none."),
    "priority": Heading("Place in the school's priorities", _TIER),
    "violations": Heading(
        "Priorities violated", "Preferred schools that admitted someone of lower priority."
    ),
    "distance_km": Heading("Trip (km)", places=2),
    "minutes": Heading("Trip (minutes)"),
    "sibling_priority_at": Heading("Priority from a placed sibling at"),
    "from": Heading("Earlier offer"),
    "to": Heading("New offer"),
    "chance": Heading("Chance", "The share of the draws with this outcome.", percent=True),
    # Schools.
    "table_capacity": Heading("Seats in the table", "After any change that the scenario makes to them."),
    "guarantee_seats": Heading("Seats added for guarantees"),
    "extra_seats": Heading("Seats added"),
    "twin_seats": Heading("Seats added for twins"),
    "preplaced": Heading("Placed by hand"),
    "capacity": Heading("Seats to fill", "With any that were added, and less those given by hand."),
    "load": Heading("Placed", "Without those placed by hand, or afterwards."),
    "placed_afterwards": Heading(
        "Placed afterwards", "Given a remaining seat, having got none of their list."
    ),
    "applicants": Heading("Listed by", "Students who list the school anywhere."),
    "first_choice_applicants": Heading("First choice of"),
    "turned_away": Heading("Turned away", "Students who list the school above their own outcome."),
    "cutoff": Heading("Lowest priority admitted", _TIER),
    "shadow_price": Heading("Worth of one more seat", "How far it would lower the value minimised.", 2),
    # Frontiers.
    "seats": Heading("Extra seats allowed"),
    "gain_per_violation": Heading(
        "Gain from one more", "The fall in the value for each, up to the next row.", 2
    ),
    "gain_per_seat": Heading(
        "Gain from one more seat", "The fall in the value for each, up to the next row.", 2
    ),
    # Studies and comparisons.
    "name": Heading("Run"),
    "draws": Heading("Draws", "The lotteries that were drawn. With several, each figure is their average."),
    "draws_solved": Heading("Draws with a matching"),
    "route": Heading("Method"),
    "winners": Heading("Better off", f"{_BASELINE} At a school: those who leave it for a better one."),
    "losers": Heading("Worse off", f"{_BASELINE} At a school: those who leave it for a worse one, or none."),
    "moves": Heading("Change school", _BASELINE),
    "unchanged": Heading("Keep their outcome", _BASELINE),
    "moved_in": Heading("Move in", _BASELINE),
    "moved_out": Heading("Move out", _BASELINE),
    "students_withdrawn": Heading("Withdrawn"),
    "students_preplaced": Heading("Placed by hand"),
    "agrees": Heading("Agrees with the others"),
    "build_seconds": Heading("Seconds to build", "The median of the repeats.", 3),
    "solve_seconds": Heading("Seconds to solve", "The median of the repeats.", 3),
    "total_seconds": Heading("Seconds in all", "The median of the repeats.", 3),
    "total_seconds_min": Heading("Seconds, fastest", places=3),
    "total_seconds_max": Heading("Seconds, slowest", places=3),
    "peak_memory_mb": Heading("Peak memory (MB)", places=0),
    # The path to stability.
    "kind": Heading(
        "Kind", "A cycle keeps every enrolment, and a chain does not. A fill gives out empty seats."
    ),
    "price": Heading("Rise in the preference index"),
    "left": Heading("Leaves"),
    "entered": Heading("Goes to"),
    "path_index": Heading("Preference index on the path"),
    "path_unassigned": Heading("Without a place on the path"),
    "frontier_index": Heading("Preference index on the frontier"),
    "frontier_unassigned": Heading("Without a place on the frontier"),
    "frontier_bound": Heading("Proved bound on the frontier"),
    "frontier_status": Heading("Status of the frontier"),
}

_INTERVAL = "The 95% interval for the average over all lotteries. A single year can lie outside it."
#: What a study adds to the key of a figure, with its words and their meaning.
_ENDINGS = {
    "_low": ("interval from", _INTERVAL),
    "_high": ("interval to", _INTERVAL),
    "_least": ("lowest draw", ""),
    "_most": ("highest draw", ""),
    "_change": ("change", _BASELINE),
}
_SPREADS = ("_low", "_high", "_least", "_most")
#: The columns in which nothing stands for no school.
_OUTCOMES = ("school", "left", "entered", "from")
#: The meaning of each such ending in a heading, which the sheet of terms gives once.
ENDINGS = {f", {words}": meaning for words, meaning in _ENDINGS.values() if meaning}


def heading(key: str, own: Mapping[str, Heading] = HEADINGS) -> Heading:
    """The heading of a key, with any of a table's `own` in place of the usual ones."""
    if found := own.get(key) or HEADINGS.get(key):
        return found
    for ending, (words, _) in _ENDINGS.items():
        if key.endswith(ending):
            stem = heading(key.removesuffix(ending), own)
            return stem._replace(text=f"{stem.text}, {words}", meaning="")
    return Heading(key.replace("_", " ").capitalize())


def headed(table: Table, own: Mapping[str, Heading] = HEADINGS) -> list[Column]:
    """A table's columns, but for those with nothing in them."""
    columns = columns_of(table).items()
    return [
        Column(heading(key, own), cells) for key, cells in columns if any(one is not None for one in cells)
    ]


def sheet_of(
    title: str,
    table: Table,
    frozen: int = 1,
    own: Mapping[str, Heading] = HEADINGS,
    first: Sequence[str] = (),
) -> Sheet:
    """The sheet of a table that is at hand. The keys in `first` lead, and intervals and ranges come last."""

    def columns() -> list[Column]:
        cells = columns_of(table)
        for key in cells.keys() & _OUTCOMES:
            cells[key] = ["(no place)" if school is None else school for school in cells[key]]
        order = [key for key in first if key in cells]
        order += sorted(cells, key=lambda key: key not in own and key.endswith(_SPREADS))
        return headed({key: cells[key] for key in order}, own)

    lines = table.values() if isinstance(table, Mapping) else table
    return Sheet(title, sum(map(len, lines)), columns, frozen)


def stacked(tables: Mapping[str, Mapping[str, Any]], label: str) -> dict[str, Sequence[Any]]:
    """Tables one below the other. If there are several, the column `label` tells them apart."""
    lengths = {name: len(next(iter(table.values()), ())) for name, table in tables.items()}
    whole: dict[str, Any] = {}
    if len(tables) > 1:
        whole[label] = [name for name, length in lengths.items() for _ in range(length)]
    for key in dict.fromkeys(
        key for table in sorted(tables.values(), key=len, reverse=True) for key in table
    ):
        parts = (table.get(key, [None] * lengths[name]) for name, table in tables.items())
        whole[key] = [cell for part in parts for cell in part]
    return whole
