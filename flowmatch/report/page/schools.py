"""The section on schools: how full they are, which are closed, and their maps. No home is drawn."""

from collections.abc import Hashable

import numpy as np

from flowmatch.charts.maps import Site, change_map, demand_map
from flowmatch.outcomes.amounts import spread, whole
from flowmatch.outcomes.headcount import LEAST, Headcount, Table
from flowmatch.report.page.blocks import Block, Figure, Remark, Sheet
from flowmatch.report.page.view import View, compared, count, rows_of
from flowmatch.results.school_charts import flattened
from flowmatch.words import counted, joined

_MOST_NAMED = 12


def overview(view: View) -> list[Block]:
    table = view.now.buildings
    if not table.labels:
        return []
    seats, held = np.rint(table["seats"]), np.rint(table["enrolled"] + np.nan_to_num(table["late"]))
    full, offering = int(((held >= seats) & (seats > 0)).sum()), int((seats > 0).sum())
    empty = max(table["seats"].sum() - table["enrolled"].sum() - np.nansum(table["late"]), 0)
    told = [
        f"{full:,} of {counted(offering, 'school')} {'is' if full == 1 else 'are'} full, and "
        f"{whole(empty)} of {counted(round(table['seats'].sum()), 'seat')} "
        f"{'stays' if round(empty) == 1 else 'stay'} empty."
    ]
    kept = set(table.labels)
    if shut := [*view.now.closed, *(name for name in view.before.buildings.labels if name not in kept)]:
        told.append(f"Closed, or with no seat on offer: {joined(shut, _MOST_NAMED)}.")
    return [" ".join(told)]


def sites(of: Headcount) -> list[Site]:
    points = flattened(of.buildings["site"]) if of.globe else of.buildings["site"]
    return [Site(name, *point) for name, point in zip(of.buildings.labels, points.tolist(), strict=True)]


def demand_key(view: View) -> Hashable:
    """Options that are equal in this share one map of demand."""
    table = view.now.buildings
    return tuple(table.labels), *(table[key].tobytes() for key in ("site", "table_seats", "wanted"))


def demand(view: View) -> list[Block]:
    table = view.now.buildings
    if "site" not in table.columns:
        return []
    chart = demand_map(sites(view.now), *(np.rint(table[key]).tolist() for key in ("table_seats", "wanted")))
    return [
        Figure(
            chart, "Where the demand is, against the district's seats before any are added. No home is drawn."
        )
    ]


def change(view: View) -> list[Block]:
    """By enrolment; or, where full schools stay full, by the children whom they turn away."""
    now, before, base = view.now.buildings, view.before.buildings, view.outcome.baseline
    if not base or "site" not in now.columns:
        return []
    changes = {
        key: np.rint(now[key]) - np.rint(before.aligned(key, now.labels))
        for key in ("enrolled", "turned_away")
    }
    key = "enrolled" if changes["enrolled"].any() or "turned_away" not in before.columns else "turned_away"
    if not changes[key].any():
        return []
    label = "Children enrolled" if key == "enrolled" else "Children turned away"
    return [
        Figure(
            change_map(sites(view.now), changes[key].tolist(), label),
            f"What changes, against “{base.name}”.",
        )
    ]


def tables(view: View) -> list[Block]:
    now, before = view.now, view.before
    if not now.buildings.labels:
        return []
    found: list[Block] = [_sheet(view, now.buildings, before.buildings, "Each school")]
    if now.programmes.labels == now.buildings.labels:
        return found
    if not view.by_programme:
        return [*found, Remark("For this option, the page has no room for a row on each school and grade.")]
    title = "Each school, grade by grade" if now.grades.labels else "Each programme"
    return [*found, _sheet(view, now.programmes, before.programmes, title)._replace(folded=True)]


def _sheet(view: View, now: Table, before: Table, title: str) -> Sheet:
    labels = list(dict.fromkeys([*now.labels, *before.labels]))
    seats, enrolled = (np.rint(now.aligned(key, labels)) for key in ("seats", "enrolled"))
    late, by_hand = (np.rint(np.nan_to_num(now.aligned(key, labels))) for key in ("late", "by_hand"))
    wanted = np.nan_to_num(now.aligned("wanted", labels))
    closed = (seats + enrolled + by_hand == 0).tolist()
    columns = {
        "School": [name + " (closed)" * shut for name, shut in zip(labels, closed, strict=True)],
        "Seats": compared(before, now, "seats", labels),
        "Enrolled": compared(before, now, "enrolled", labels),
    }
    if view.outcome.baseline:
        moved = enrolled - np.rint(before.aligned("enrolled", labels))
        columns["Change"] = [f"{one:+,.0f}" if one else "0" for one in moved.tolist()]
    if "enrolled" + LEAST in now.columns:
        ranges = [spread(now.figure("enrolled", at)) or "-" for at in range(len(now.labels))]
        columns["From year to year"] = ranges + ["-"] * (len(labels) - len(ranges))
    for heading, column in (("Placed afterwards", late), ("Placed by hand", by_hand)):
        columns |= {heading: [*map(count, column.tolist())]} if column.any() else {}
    columns["Empty seats"] = [*map(count, (seats - enrolled - late).clip(0).tolist())]
    note = view.arrows + "Seats and Enrolled leave out the children placed by hand. " * bool(by_hand.any())
    if "wanted" in now.columns:
        columns["First choice of"] = compared(before, now, "wanted", labels)
        columns["Turned away"] = compared(before, now, "turned_away", labels)
        note += "Turned away are the children who wanted the school more than what they got. "
        note += "The most sought-after schools come first."
    header, rows = rows_of(columns)
    # A school that closes comes first, and one that nobody wants and that has no seats comes last.
    place = np.where(seats + wanted == 0, 2, 1 - np.array(closed, int))
    order = np.lexsort((-enrolled, -wanted / np.maximum(seats, 1), place))
    return Sheet(header, [rows[at] for at in order.tolist()], title, note.strip())
