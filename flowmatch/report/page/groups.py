"""The sections on groups: how each fares, and each school's mix. They read only what may be disclosed."""

from math import isnan

import numpy as np

from flowmatch.charts.bars import stacked_bars
from flowmatch.charts.maps import change_map
from flowmatch.charts.style import BLUES, GREY, ORANGE
from flowmatch.outcomes.amounts import share
from flowmatch.outcomes.disclosure import POOL, Disclosure
from flowmatch.outcomes.headcount import GroupTable, Table
from flowmatch.outcomes.lead import focus
from flowmatch.outcomes.outcome import Outcome
from flowmatch.report.page.blocks import Block, Figure, Remark, Sheet
from flowmatch.report.page.children import RANGES, far_shares, trip_style
from flowmatch.report.page.schools import sites
from flowmatch.report.page.view import WITHHELD, View, compared, count, pair, range_below, rows_of
from flowmatch.words import counted, joined

_MOST_BARS, _MOST_MAPPED = 16, 200


def row_names(table: GroupTable) -> list[str]:
    """A group of a yes or a no goes by its noun, and any other by its value."""
    return [
        label if name.endswith(f" is {label}") and label != POOL else name[0].upper() + name[1:]
        for label, name in zip(table.labels, table.names, strict=True)
    ]


def no_place(shown: Disclosure, outcome: Outcome, table: GroupTable) -> list[str]:
    return [
        f"under {shown.least}" if (outcome, table.attribute, row) in shown.few else count(value)
        for row, value in enumerate(table["no_place"].tolist())
    ]


def groups(view: View) -> list[Block]:
    blocks: list[Block] = []
    for at, (now, before) in enumerate(view.groups()):
        if now.columns:
            blocks += [
                _fates(view, now, before if before and before.columns else None),
                *_bars(view, now, before) * (not at),
            ]
        else:
            blocks.append(
                f"Figures {now.by} are withheld for “{view.outcome.name}”. Set beside the other figures, "
                f"they could show a count of fewer than {view.disclosure.least} children of one group."
            )
    return [*blocks, *_on_withholding(view.disclosure)]


def _fates(view: View, now: GroupTable, before: GroupTable | None) -> Sheet:
    base, labels, shown = view.outcome.baseline, now.labels, view.disclosure
    earlier = before or now
    without = no_place(shown, base, before) if base and before else no_place(shown, view.outcome, now)
    columns = {
        "Group": row_names(now),
        "Children": compared(earlier, now, "children", labels),
        "First choice": compared(earlier, now, "first", labels),
        "No place": [*map(pair, without, no_place(shown, view.outcome, now))],
    }
    with np.errstate(divide="ignore", invalid="ignore"):
        shares = [
            [
                WITHHELD if np.isnan(part) else share(round(part), round(of))
                for part, of in zip(one["no_place"], one["children"], strict=True)
            ]
            for one in (earlier, now)
        ]
    columns["Share with no place"] = [*map(pair, *shares)]
    for key, heading in (("no_place", "No place"), ("first", "First choice")):
        below = (range_below(now.figure(key, row), shown.least) for row in range(len(labels)))
        columns[heading] = [*map(str.__add__, columns[heading], below)]
    if "trip" in now.columns:
        columns[f"Average trip ({view.now.unit})"] = compared(
            earlier, now, "trip", labels, trip_style(view.now)
        )
    if "far" in now.columns:
        columns["Beyond a walk"] = [
            *map(pair, far_shares(earlier if "far" in earlier.columns else now), far_shares(now))
        ]
    if "better" in now.columns and base:
        columns |= {
            f"{key.capitalize()} off": [*map(count, now[key].tolist())] for key in ("better", "worse")
        }
    note = view.arrows * bool(before) + RANGES * any("\n" in cell for cell in columns["No place"])
    return Sheet(*rows_of(columns), now.by[0].upper() + now.by[1:], note.strip())


def _bars(view: View, now: GroupTable, before: GroupTable | None) -> list[Block]:
    sides = [(view.outcome, now)]
    if before and view.outcome.baseline:
        sides.insert(0, (view.outcome.baseline, before))
    bars = []
    for row, name in enumerate(row_names(now)):
        for outcome, table in sides:
            total, first, none = (np.rint(table[key][row]) for key in ("children", "first", "no_place"))
            if total > 0 and not np.isnan(first + none):
                label = f"{name.removesuffix(' children')}: {outcome.name}" if len(sides) > 1 else name
                bars.append((label, [int(first), int(max(total - first - none, 0)), int(none)]))
    if len(bars) < len(sides) * len(now.labels) or len(bars) > _MOST_BARS:
        return []
    key = {"First choice": BLUES[0], "Another school": GREY, "No place": ORANGE}
    return [Figure(stacked_bars(f"Outcomes {now.by}", bars, key, shares=True))]


def _on_withholding(shown: Disclosure) -> list[Block]:
    told = []
    tables = [table for own in shown.tables.values() for table in own.values()]
    if any(
        np.isnan(table.columns[key]).any()
        for table in tables
        for key in ("no_place", "first", "mix")
        if key in table.columns
    ):
        told.append(
            f"To protect children's privacy, this report withholds ({WITHHELD}) any count of fewer than "
            f"{shown.least} children of a group, and enough other counts that it cannot be worked out."
        )
    if shown.joined:
        told.append(
            f"{counted(shown.joined, 'group is', 'groups are')} counted with others, since a small group "
            "could point at a child."
        )
    if shown.left_out:
        told.append(
            f"There are no figures {joined(shown.left_out)}, since they could point at a few children."
        )
    return [Remark(" ".join(told))] if told else []


def mixes(view: View) -> list[Block]:
    blocks: list[Block] = []
    for now, before in view.groups():
        blocks += _segregation(view, now, before)
        if "mix" in now.columns:
            blocks += _change_map(view, now, before)
            blocks.append(
                _mix(view, now, before)._replace(folded=any(isinstance(one, Sheet) for one in blocks))
            )
    if any(isinstance(block, str) for block in blocks):
        unit = "school and grade" if view.now.grades.labels else "school"
        blocks.append(
            Remark(
                f"Segregation is 0 if every {unit} has the same mix, and 100 if none is mixed. With two "
                "groups, it is the percentage of either that would have to change school to make all alike."
            )
        )
    return blocks


def _segregation(view: View, now: GroupTable, before: GroupTable | None) -> list[Block]:
    def told(table: GroupTable) -> str:
        index = table.figure("segregation")
        ends = [round(100 * end) for end in index[1:] if not np.isnan(end)]
        return f"{100 * index.value:.0f}" + (
            f" ({ends[0]} to {ends[1]} from year to year)" if len(set(ends)) > 1 else ""
        )

    if not now.figure("segregation"):
        return []
    base = view.outcome.baseline
    against = (
        f", against {told(before)} under “{base.name}”"
        if base and before and before.figure("segregation")
        else ""
    )
    return [f"Segregation {now.between} is {told(now)}{against}."]


def _mix(view: View, now: GroupTable, before: GroupTable | None) -> Sheet:
    """The schools stand in the district's own order, since any other could hint at a withheld count."""
    buildings, names, base = view.now.buildings, row_names(now), view.outcome.baseline
    used = np.flatnonzero(np.rint(buildings["enrolled"])).tolist()
    schools = [buildings.labels[at] for at in used]
    header, columns = (
        ["School", "Children", *names],
        [schools, [*map(count, buildings["enrolled"][used].tolist())]],
    )
    columns += [[cells[at] for at in used] for cells in _shares(now, buildings)]
    if base and before and "mix" in before.columns and len(names) == 2:
        earlier = dict(
            zip(base.count.buildings.labels, _shares(before, base.count.buildings)[0], strict=True)
        )
        header.append(f"{names[0]} under “{base.name}”")
        columns.append([earlier.get(school, "-") for school in schools])
    note = "Averages are rounded, so they may not add up. " * view.now.varies
    if any(WITHHELD in cells for cells in columns[1:]):
        note += f"{WITHHELD} Withheld, so that no count under {view.disclosure.least} can be worked out."
    return Sheet(header, list(zip(*columns, strict=True)), f"Each school's children, {now.by}", note.strip())


def _shares(table: GroupTable, buildings: Table) -> list[list[str]]:
    """By group and building: 21 (55%). A share is of the counts as shown, so it tells no more."""
    held = np.rint(table["mix"])
    totals = np.where(np.isnan(held).any(axis=0), np.rint(buildings["enrolled"]), held.sum(axis=0)).tolist()
    return [
        [
            WITHHELD if isnan(part) else f"{count(part)} ({share(part, of)})" if of else "-"
            for part, of in zip(row, totals, strict=True)
        ]
        for row in held.tolist()
    ]


def _change_map(view: View, now: GroupTable, before: GroupTable | None) -> list[Block]:
    """Of the group that the change is about, at the schools where both of its counts may be shown."""
    base, about = view.outcome.baseline, focus(view.outcome, view.disclosure)
    if not (base and before and about and about[0] == now.attribute and "mix" in before.columns):
        return []
    buildings = view.now.buildings
    if "site" not in buildings.columns or len(buildings.labels) > _MOST_MAPPED:
        return []
    earlier = Table(base.count.buildings.labels, {"held": before["mix"][about[1]]}).aligned(
        "held", buildings.labels
    )
    change = np.rint(now["mix"][about[1]]) - np.rint(earlier)
    known = np.flatnonzero(~np.isnan(change)).tolist()
    if not change[known].any():
        return []
    places, name = sites(view.now), now.names[about[1]]
    chart = change_map([places[at] for at in known], change[known].tolist(), name[0].upper() + name[1:])
    left_out = " Schools with a withheld count are not drawn." * (len(known) < len(places))
    return [Figure(chart, f"Where {name} go, against “{base.name}”.{left_out}")]
