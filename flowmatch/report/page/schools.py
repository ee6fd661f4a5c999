"""The section on schools: how full they are, their cutoffs and the prices of their seats."""

import numpy as np

from flowmatch.arrays import Bools, Ints
from flowmatch.charts.bars import columns
from flowmatch.charts.outcomes import FEW_SCHOOLS
from flowmatch.charts.style import GREY, ORANGE
from flowmatch.notes import guarded
from flowmatch.report.grids import seat_grids
from flowmatch.report.page.blocks import Block, Figure, Section
from flowmatch.report.page.wording import said
from flowmatch.results.result import Result, first_objective, result_table
from flowmatch.words import Grid, counted, quantity, shown

_HEADINGS = {
    "school": "School",
    "table_capacity": "Seats in the table",
    "guarantee_seats": "Added for guarantees",
    "extra_seats": "Extra seats",
    "twin_seats": "Added for twins",
    "preplaced": "Placed by hand",
    "capacity": "Seats",
    "load": "Enrolled",
    "empty_seats": "Empty",
    "placed_afterwards": "Placed afterwards",
    "first_choice_applicants": "First choice of",
    "turned_away": "Turned away",
    "cutoff": "Cutoff",
    "shadow_price": "Seat price",
}


def school_section(result: Result, names: bool, intro: str = "") -> Section:
    table = {key: np.asarray(cells, object) for key, cells in result_table(result, "schools").items()}
    seats, load, refused = (table[key].astype(np.int64) for key in ("capacity", "load", "turned_away"))
    if "placed_afterwards" in table:
        load += table["placed_afterwards"].astype(np.int64)
    if not len(seats):
        return Section("Schools", [])
    kind = "programme" if "building" in table else "school"
    order = np.lexsort((-load, -refused, seats == 0))
    blocks: list[Block] = [f"{intro} {_overview(seats, load, kind)}".strip()]
    blocks.append(Figure(result.plot("schools")))
    if len(seats) > FEW_SCHOOLS and result.prices is not None and result.prices.any():
        blocks.append(_price_figure(result, seats > 0))

    keys = [key for key in _HEADINGS if key in table and any(cell is not None for cell in table[key])]
    if "table_capacity" not in keys:  # Extra seats are shown here only so that the columns add up.
        keys = [key for key in keys if key != "extra_seats"]
    rows = list(zip(*(table[key][order].tolist() for key in keys), strict=True))
    note = "Turned away: students who list the school above their own outcome."
    if "preplaced" in keys:
        note += " Seats and Enrolled leave out the placements by hand."
    if "cutoff" in keys:
        note += " Cutoff: the lowest priority admitted, where 1 is the school's highest."
    if "shadow_price" in keys:
        note += f" Seat price: how far one more seat would lower the {quantity(first_objective(result))}."
    grid = Grid([_HEADINGS[key] for key in keys], rows, "Schools, most oversubscribed first", note)
    seat_tables = seat_grids(result, lambda reserve: said(guarded(reserve, "(withheld)"), names))
    return Section("Schools", [*blocks, grid, *seat_tables])


def _overview(seats: Ints, load: Ints, kind: str) -> str:
    full, open_ones = int(((load >= seats) & (seats > 0)).sum()), int((seats > 0).sum())
    empty, none = int(np.maximum(seats - load, 0).sum()), len(seats) - open_ones
    return (
        f"{shown(full)} of {counted(open_ones, kind)} {'is' if full == 1 else 'are'} full, and "
        f"{shown(empty)} of {counted(int(seats.sum()), 'seat')} {'stays' if empty == 1 else 'stay'} empty."
        + (f" {counted(none, f'other {kind} has', f'other {kind}s have')} no seats to offer." if none else "")
    )


def _price_figure(result: Result, offered: Bools) -> Figure:
    assert result.prices is not None
    prices = result.prices[offered]
    values, counts = np.unique(prices, return_counts=True)
    bars = [
        (shown(value), int(count), ORANGE if value else GREY)
        for value, count in zip(values, counts, strict=True)
    ]
    if len(bars) > 10:
        bars[9:] = [(f"{bars[9][0]}+", int(counts[9:].sum()), ORANGE)]
    label = f"Seat price: how far one more seat would lower the {quantity(first_objective(result))}"
    return Figure(
        columns("Schools", label, bars),
        "A price holds for the first added seat. Later ones may be worth less.",
    )
