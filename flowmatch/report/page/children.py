"""The sections on all children: the main figures, their choices, grades, trips and priorities."""

from flowmatch.charts.bars import stacked_bars
from flowmatch.charts.style import BLUES, MUTED, ORANGE
from flowmatch.outcomes.amounts import children, length, share, spread, whole
from flowmatch.outcomes.counting import FATES
from flowmatch.outcomes.headcount import LEAST, Headcount, Table
from flowmatch.report.page.blocks import Block, Figure, Sheet, Tile, Tiles
from flowmatch.report.page.view import Style, View, compared, count, rows_of, with_range
from flowmatch.words import joined

_FATES = dict(
    zip(
        FATES,
        (
            "First choice",
            "Second choice",
            "Third choice",
            "A lower choice",
            "Stay where they are",
            "No place",
        ),
        strict=True,
    )
)
_COLOURS = dict(zip(FATES, (*BLUES[:4], MUTED, ORANGE), strict=True))
RANGES = "In brackets is the range from year to year. "


def tiles(view: View) -> list[Block]:
    now, before, base = view.now, view.before, view.outcome.baseline

    def tile(key: str, label: str, style: Style = whole) -> list[Tile]:
        if not now[key]:
            return []
        remark = f"against {style(before[key].value)}" if base and before[key] else ""
        if not base and key != "trip":
            remark = f"{share(now[key].value, now['children'].value)} of all"
        return [Tile(style(now[key].value), label, remark)]

    found = [*tile("no_place", "without a place"), *tile("first", "at their first choice")]
    found += tile("trip", "average trip", lambda value: f"{length(value, now.unit)} {now.unit}")
    if now["better"]:
        found.append(
            Tile(whole(now["better"].value), "better off", f"and {whole(now['worse'].value)} worse off")
        )
    return [Tiles(found)]


def choices(view: View) -> list[Block]:
    sides = view.sides
    if not view.now["children"].value:
        return []
    fates = [
        key for key in FATES if key in ("first", "no_place") or any(one.count[key].value for one in sides)
    ]
    bars = [(one.name, [round(one.count[key].value) for key in fates]) for one in sides]
    chart = stacked_bars(
        "Children by the choice that they get",
        bars,
        {_FATES[key]: _COLOURS[key] for key in fates},
        shares=True,
    )
    rows = [[_FATES[key], *(with_range(one.count[key]) for one in sides)] for key in fates]
    rows.append(["All children", *(count(one.count["children"].value) for one in sides)])
    note = f"{RANGES}Averages are rounded, so they may not add up. " * any(one.count.varies for one in sides)
    note += "Those who stay keep a current school that they did not list. " * ("stayed" in fates)
    if any(clause.key == "unlisted" for clause in view.outcome.policy):
        note += "A school that a child did not list counts as the choice after their last. "
    sheet = Sheet(["Children who get", *(one.name for one in sides)], rows, note=note.strip())
    return [Figure(chart), sheet, *_moves(view), *_grades(view)]


def _moves(view: View) -> list[Block]:
    now, base = view.now, view.outcome.baseline
    if not base or not round(now["moved"].value):
        return []
    better, worse = (with_range(now[key]) for key in ("better", "worse"))
    told = f"Against “{base.name}”, the outcome differs for {children(now['moved'].value)}. "
    told += f"By their own lists, it is better for {better} and worse for {worse}."
    if now["seated"] and round(now["seated"].value) + round(now["unseated"].value):
        seated, unseated = (whole(now[key].value) for key in ("seated", "unseated"))
        would = "would " * (not view.outcome.actual)
        told += f" Among them, {seated} {would}gain a place and {unseated} lose one."
    return [told]


def _grades(view: View) -> list[Block]:
    now, before = view.now.grades, view.before.grades
    if not now.labels:
        return []
    columns = {"Grade": now.labels}
    for key, heading in {
        "children": "Children",
        "seats": "Seats",
        "first": "First choice",
        "no_place": "No place",
    }.items():
        columns[heading] = compared(before, now, key, now.labels)
    if "no_place" + LEAST in now.columns:
        columns["No place, from year to year"] = [
            spread(now.figure("no_place", at)) or "-" for at in range(len(now.labels))
        ]
    if "trip" in now.columns:
        columns[f"Average trip ({view.now.unit})"] = compared(
            before, now, "trip", now.labels, trip_style(view.now)
        )
    return [Sheet(*rows_of(columns), "By grade", view.arrows.strip())]


def trip_style(of: Headcount) -> Style:
    return lambda value: length(value, of.unit)


def far_shares(table: Table, key: str = "far") -> list[str]:
    return [
        share(round(part), round(of))
        for part, of in zip(table[key].tolist(), table["trips"].tolist(), strict=True)
    ]


def trips(view: View) -> list[Block]:
    now, unit = view.now, view.now.unit
    if not now["far"] or not now["trip"] or not now.walk:
        return []
    sides = [
        one
        for one in view.sides
        if (one.count.unit, one.count.walk) == (unit, now.walk) and one.count["trip"]
    ]
    walk, twice = (f"{times * now.walk:.3g} {unit}" for times in (1, 2))

    def mean(of: Headcount) -> str:
        figure, style = of["trip"], trip_style(of)
        ends = f" ({style(figure.least)} to {style(figure.most)})" if figure.least < figure.most else ""
        return style(figure.value) + ends

    rows = [[f"Average trip ({unit})", *(mean(one.count) for one in sides)]]
    for key, label in (
        ("far", f"Children who travel more than {walk}"),
        ("very_far", f"Children who travel more than {twice}"),
    ):
        rows.append([label, *(with_range(one.count[key]) for one in sides)])
        rows.append(["Their share of all trips", *(far_shares(one.count.everyone, key)[0] for one in sides)])
    how = "in a straight line" if "site" in now.buildings.columns else "by the district's own table"
    note = RANGES * now.varies + f"Trips are from home to school, {how}, of the children who have a place."
    if unknown := round(now["children"].value - now["no_place"].value - now["trips"].value):
        note += f" The trip is not known for {children(unknown)}."
    shares = [far_shares(one.count.everyone)[0] for one in sides]
    against = (", as before" if shares[0] == shares[-1] else f", against {shares[0]}") * (len(sides) > 1)
    told = (
        f"Of the children with a place, {shares[-1]} live beyond walking distance of their school{against}. "
    )
    return [
        f"{told}A walk is taken to be at most {walk}.",
        Sheet(["", *(one.name for one in sides)], rows, note=note),
    ]


def priorities(view: View) -> list[Block]:
    now, before = view.now, view.before
    policy = {clause.key.split()[0] for clause in view.outcome.policy}
    if "no" in policy and not now["passed_over"].value:
        return []
    violated, passed = round(now["violated"].value), now["passed_over"]
    told = "No school admits a child ahead of one who wants the seat and has a higher priority."
    if violated:
        told = f"For {children(violated)}, a school that they prefer admits a child of lower priority."
    if violated and passed and not round(passed.value):
        why = "the reserved seats" if "reserve" in policy else "the rules of the policy"
        told += f" That is the effect of {why}: nobody is passed over in the order that the policy sets."
    elif passed and round(passed.value) != violated:
        counting = joined(["lottery tickets", *["reserved seats"] * ("reserve" in policy)])
        told += f" Once {counting} are counted too, the number passed over is {whole(passed.value)}."
    if claims := round(now["claims"].value):
        told += f" For {children(claims)}, a school that they prefer has an empty seat."
    names = list(dict.fromkeys([*now.priorities.labels, *before.priorities.labels]))
    if not any(side.priorities["violated"].any() for side in (now, before)):
        return [told]

    def cell(side: Headcount, name: str) -> str:
        table = side.priorities
        return with_range(table.figure("violated", table.labels.index(name))) if name in table.labels else "-"

    rows = [[name, *(cell(one.count, name) for one in view.sides)] for name in names]
    rows.append(["Any priority", *(with_range(one.count["violated"]) for one in view.sides)])
    note = (
        RANGES * now.varies + "A child who loses out at several schools may count under several priorities."
    )
    header = ["Priority that gave way", *(one.name for one in view.sides)]
    return [told, Sheet(header, rows, note=note)]
