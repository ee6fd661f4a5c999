"""The appendix's tables of one matching: the schools' cutoffs and prices, and any named students."""

import numpy as np

from flowmatch.report.grids import seat_grids
from flowmatch.report.page.blocks import Block
from flowmatch.results.result import Result, first_objective, result_table
from flowmatch.words import Grid, quantity

_MOST_NAMES = 50_000
_HEADINGS = {
    "school": "School",
    "table_capacity": "Seats in the table",
    "guarantee_seats": "Added for guarantees",
    "extra_seats": "Extra seats",
    "twin_seats": "Added for twins",
    "preplaced": "Placed by hand",
    "capacity": "Seats",
    "cutoff": "Cutoff",
    "shadow_price": "Seat price",
}


def school_blocks(result: Result, names: bool) -> list[Block]:
    """The reserved seats that each group holds are counts of a group, so only a page with names has them."""
    table = {key: np.asarray(cells, object) for key, cells in result_table(result, "schools").items()}
    keys = [key for key in _HEADINGS if key in table and any(cell is not None for cell in table[key])]
    if "table_capacity" not in keys:  # Extra seats are shown here only so that the columns add up.
        keys = [key for key in keys if key != "extra_seats"]
    order = np.argsort(-table["turned_away"].astype(np.int64), kind="stable")
    rows = list(zip(*(table[key][order].tolist() for key in keys), strict=True))
    note = "The schools that turn most students away come first."
    if "cutoff" in keys:
        note += " Cutoff: the lowest priority admitted, where 1 is the school's highest."
    if "shadow_price" in keys:
        note += f" Seat price: how far one more seat would lower the {quantity(first_objective(result))}."
    grids = [Grid([_HEADINGS[key] for key in keys], rows, note=note)] * (len(keys) > 2)
    return [*grids, *seat_grids(result, reserves=names)]


def name_blocks(result: Result) -> list[Block]:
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
    return [grid]
