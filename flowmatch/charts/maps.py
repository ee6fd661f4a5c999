"""Maps of schools. They have no tiles, so they need no network, and they are never given a home."""

import math
from bisect import bisect_right
from collections.abc import Sequence
from typing import NamedTuple

from flowmatch.charts.chart import Chart
from flowmatch.charts.labels import Labels
from flowmatch.charts.style import (
    BLUE,
    BLUES,
    GREY,
    GRID,
    INK,
    MUTED,
    ORANGE,
    PAPER,
    ROOM,
    TEXT,
    Spec,
    amount,
    as_given,
    keyed,
    layer,
    parameters,
    short,
)
from flowmatch.words import counted, printable, shown, signed

_TALLEST, _LOWEST, _EDGE = 500, 160, 44
_MOST_NAMES = 60

#: Each class of demand, from pale to dark and so also in order in grey, and the steps between them.
_DEMAND = {"Under 0.5": BLUES[4], "0.5 to 1": BLUES[3], "Over 1, to 2": "#e58f55", "Over 2": "#8f3209"}
_STEPS = (0.5, math.nextafter(1, 2), math.nextafter(2, 3))
_NO_SEATS = "No seats"
_CHANGES = {"More": (BLUE, "triangle-up"), "Fewer": (ORANGE, "triangle-down"), "No change": (GREY, "circle")}


class Site(NamedTuple):
    """A school or a building, in km from any origin."""

    name: str
    east: float
    north: float


class _Symbol(NamedTuple):
    site: Site
    kind: str
    #: What the symbol's area is in proportion to, and how far its name deserves the room.
    size: float
    interest: float
    label: str
    tip: str


def demand_map(sites: Sequence[Site], seats: Sequence[float], first_choices: Sequence[float]) -> Chart:
    """A circle for each site, as large as its seats, and coloured by the first choices for each seat."""
    symbols = []
    for site, offered, wanted in zip(sites, seats, first_choices, strict=True):
        ratio = wanted / offered if offered else 0
        kind = list(_DEMAND)[bisect_right(_STEPS, ratio)] if offered else _NO_SEATS
        tip = f"{site.name}: {counted(wanted, 'first choice')} for {counted(offered, 'seat')}"
        symbols.append(_Symbol(site, kind, offered, ratio, short(site.name, 24), tip))
    key = {kind: (colour, "circle") for kind, colour in (_DEMAND | {_NO_SEATS: PAPER}).items()}
    title = "First choices for each seat. A larger circle has more seats."
    return _map("Map of the schools by demand", title, symbols, key)


def change_map(sites: Sequence[Site], changes: Sequence[float], label: str = "Students enrolled") -> Chart:
    """A triangle for each site, up or down, and as large as the change in what `label` names."""
    symbols = []
    for site, change in zip(sites, changes, strict=True):
        kind = "More" if change > 0 else "Fewer" if change < 0 else "No change"
        text = short(site.name, 24) + f" ({signed(change)})" * bool(change)
        symbols.append(_Symbol(site, kind, abs(change), abs(change), text, f"{site.name}: {signed(change)}"))
    title = f"{label}. A larger triangle is a larger change."
    return _map(f"Map of the schools by the change in {label.lower()}", title, symbols, _CHANGES)


def _map(description: str, title: str, symbols: Sequence[_Symbol], key: dict[str, tuple[str, str]]) -> Chart:
    pixels, height, per_km = _laid_out([symbol.site for symbol in symbols])
    key = {kind: look for kind, look in key.items() if any(symbol.kind == kind for symbol in symbols)}
    largest = max((symbol.size for symbol in symbols), default=0) or 1
    most_area = min(max(0.08 * ROOM * height / max(len(symbols), 1), 90), 900)
    rows: list[Spec] = [
        {"x": x, "y": y, "kind": list(key).index(one.kind), "tip": printable(one.tip)}
        | {"area": max(most_area * one.size / largest, 16)}
        for one, (x, y) in zip(symbols, pixels, strict=True)
    ]
    x, y = amount("x", 0, ROOM), amount("y", height, 0)
    room = Labels(ROOM, height - 24, 11)
    radii = [math.sqrt(row["area"]) / 2 for row in rows]
    for point, radius in zip(pixels, radii, strict=True):
        room.keep_clear([point], radius)
    names = []
    for at in sorted(range(len(symbols)), key=lambda at: -symbols[at].interest)[:_MOST_NAMES]:
        if label := room.place(symbols[at].label, pixels[at], radii[at], optional=True):
            names.append(label | {"x": rows[at]["x"], "y": rows[at]["y"]})
    legend = {"title": printable(title), "titleLimit": 0, "symbolSize": 150}
    looks = {
        channel: keyed("kind", "kinds", [look[at] for look in key.values()], **legend)
        for at, channel in enumerate(("fill", "shape"))
    }
    mark = {"type": "point", "stroke": MUTED, "strokeWidth": 0.4}
    rows.sort(key=lambda row: -row["area"])  # A small symbol lies on top of a large one.
    layers = [
        layer(rows, mark, x=x, y=y, size=as_given("area") | {"type": "quantitative"}, **looks),
        room.layer(names, x=x, y=y),
        *(_scale(per_km, height, x, y) if per_km else []),
    ]
    view = {"width": ROOM, "height": height, "view": {"stroke": GRID}}
    return Chart(description, {"params": parameters(kinds=list(key)), **view, "layer": layers})


def _laid_out(sites: Sequence[Site]) -> tuple[list[tuple[float, float]], int, float]:
    """Each site in pixels, the map's height, and the pixels to a km: alike both ways, or 0 for one spot."""
    east, north = [site.east for site in sites] or [0], [site.north for site in sites] or [0]
    wide, tall = max(east) - min(east), max(north) - min(north)
    fits = ((room - 2 * _EDGE) / km for room, km in ((ROOM, wide), (_TALLEST, tall)) if km > 1e-6)
    per_km = min(fits, default=0)
    height = max(round(tall * per_km) + 2 * _EDGE, _LOWEST)
    middle = min(east) + wide / 2, min(north) + tall / 2
    pixels = [
        (ROOM / 2 + (site.east - middle[0]) * per_km, height / 2 - (site.north - middle[1]) * per_km)
        for site in sites
    ]
    return pixels, height, per_km


def _scale(per_km: float, height: int, x: Spec, y: Spec) -> list[Spec]:
    """A bar of a round length, and the way north."""
    power = 10 ** math.floor(math.log10(140 / per_km))
    km = max(power * factor for factor in (1, 2, 5) if factor == 1 or power * factor * per_km <= 140)
    bar = {"x": 12, "end": 12 + km * per_km, "y": height - 12}
    length = f"{shown(km)} km" if km >= 1 else f"{1000 * km:g} m"
    texts = [bar | {"x": bar["end"] + 6, "text": length}, bar | {"x": ROOM - 56, "text": "North ↑"}]
    return [
        layer([bar], {"type": "rule", "color": INK, "strokeWidth": 2}, x=x, x2={"field": "end"}, y=y),
        layer(texts, {"type": "text", "align": "left", "color": MUTED}, x=x, y=y, text=TEXT),
    ]
