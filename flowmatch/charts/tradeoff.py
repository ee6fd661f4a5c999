"""A trade-off: measures against one count, as curves with their bounds and as single named matchings."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from flowmatch.charts.chart import Chart
from flowmatch.charts.labels import Labels, Point
from flowmatch.charts.style import (
    BAND,
    BLUE,
    BLUES,
    ORANGE,
    PAPER,
    WIDTH,
    Spec,
    amount,
    as_given,
    keyed,
    layer,
    parameters,
    short,
)
from flowmatch.words import printable, shown

_AXIS = 58  # The room for the upright axis.
_PLOT = WIDTH - _AXIS - 40
_PROVED, _FOUND, _OPEN = "Proved optimal", "Best found", "Between the best found and the proved bound"


class Dot(NamedTuple):
    """An audited point of a curve. The best possible value lies between `bound` and `y`."""

    x: float
    y: float
    proved: bool
    bound: float | None = None


class Mark(NamedTuple):
    name: str
    x: float
    y: float
    colour: str = ORANGE


@dataclass(frozen=True)
class Panel:
    """One measure: a curve through its dots, and single marked matchings."""

    label: str
    height: int
    dots: Sequence[Dot] = ()
    marks: Sequence[Mark] = ()

    @property
    def has_band(self) -> bool:
        return any(dot.bound is not None and dot.bound != dot.y for dot in self.dots)


class _Span(NamedTuple):
    """What an axis covers."""

    low: float
    high: float
    whole: bool

    @classmethod
    def of(cls, values: Sequence[float], margin: float) -> "_Span":
        low, high = min(values, default=0), max(values, default=0)
        whole = all(value % 1 == 0 for value in values)
        if low == high:
            low, high = max(low - 1, 0), high + 1
        return cls(low - margin * (high - low), high + margin * (high - low), whole)

    def share(self, value: float) -> float:
        return (value - self.low) / (self.high - self.low)

    def channel(self, field: str, count: int, **axis: object) -> Spec:
        if self.whole:
            count = max(min(count, int(self.high - self.low)), 1)
        return amount(field, self.low, self.high, {"tickCount": count, "format": ",~f", **axis})


def tradeoff(panels: Sequence[Panel], x_label: str) -> Chart:
    """Panels one above the other. Every dot and mark must be placed by the count that `x_label` names."""
    dots = [dot for panel in panels for dot in panel.dots]
    places = [*(dot.x for dot in dots), *(mark.x for panel in panels for mark in panel.marks)]
    across, x_label = _Span.of([0, *places], 0.025), printable(x_label)
    key = {_PROVED: BLUE} if any(dot.proved for dot in dots) else {}
    key |= {_FOUND: PAPER} if not all(dot.proved for dot in dots) else {}
    views = [_view(panel, across, x_label, key, last=panel is panels[-1]) for panel in panels]
    if any(panel.has_band for panel in panels):  # Its key stands under the last panel, with the other.
        shade = keyed("band", "band", [BAND], symbolType="square")
        views[-1]["layer"].append(layer([], {"type": "point"}, fill=shade))
    names = parameters(proofs=list(key), band=[_OPEN])
    description = f"{' and '.join(panel.label for panel in panels)} against {x_label.lower()}"
    return Chart(description, {"params": names, "vconcat": views, "spacing": 14})


def _view(panel: Panel, across: _Span, x_label: str, key: dict[str, str], *, last: bool) -> Spec:
    heights = [value for dot in panel.dots for value in (dot.y, dot.bound) if value is not None]
    up = _Span.of([*heights, *(mark.y for mark in panel.marks)], 14 / panel.height)
    x = across.channel("x", 9, title=x_label if last else None, labels=last, ticks=last, domain=last)
    y = up.channel("y", max(panel.height // 40, 3), title=None, minExtent=_AXIS, maxExtent=_AXIS)

    def pixels(one: Dot | Mark) -> Point:
        return _PLOT * across.share(one.x), panel.height * (1 - up.share(one.y))

    def tip(one: Dot | Mark) -> str:
        return f"{printable(panel.label)}: {shown(one.y)}. {x_label}: {shown(one.x)}."

    layers = _curve(panel, x, y)
    room = Labels(_PLOT, panel.height, 13)
    room.keep_off([pixels(dot) for dot in panel.dots])
    room.keep_clear([*map(pixels, panel.dots), *map(pixels, panel.marks)], 6)
    spots: dict[Point, list[Mark]] = {}
    for mark in panel.marks:
        spots.setdefault((mark.x, mark.y), []).append(mark)
    diamonds, names = [], []
    for first, *others in spots.values():
        name = ", ".join(mark.name for mark in (first, *others))
        at = {"x": first.x, "y": first.y, "colour": first.colour}
        diamonds.append(at | {"tip": f"{printable(name)}. {tip(first)}"})
        names.append(at | (room.place(short(name, 44), pixels(first), 8) or {}))
    if spots:
        diamond = {"type": "point", "shape": "diamond", "size": 250}
        layers.append(layer(diamonds, diamond, x=x, y=y, fill=as_given("colour")))
        layers.append(room.layer(names, x=x, y=y, fill=as_given("colour")))
    if panel.dots:
        rows = [
            {
                "x": dot.x,
                "y": dot.y,
                "proof": list(key).index(_PROVED if dot.proved else _FOUND),
                "tip": tip(dot),
            }
            for dot in panel.dots
        ]
        ring = {"type": "point", "size": 56, "stroke": BLUE, "strokeWidth": 1.5}
        proof = keyed("proof", "proofs", list(key.values())) | ({} if last else {"legend": None})
        layers.append(layer(rows, ring, x=x, y=y, fill=proof))
    title = {"text": printable(panel.label), "frame": "bounds"}
    independent = {"scale": {"fill": "independent"}}
    return {"title": title, "width": _PLOT, "height": panel.height, "layer": layers, "resolve": independent}


def _curve(panel: Panel, x: Spec, y: Spec) -> list[Spec]:
    rows = [{"x": dot.x, "y": dot.y, "bound": dot.bound} for dot in panel.dots]
    layers = []
    if panel.has_band:
        band: Spec = {"type": "area"} if len(rows) > 1 else {"type": "bar", "width": 10}
        layers.append(layer(rows, band | {"color": BAND}, x=x, y=y, y2={"field": "bound"}))
        edge = {"type": "line", "color": BLUES[2], "strokeWidth": 1}
        layers.append(layer(rows, edge, x=x, y=y | {"field": "bound"}))
    return [*layers, layer(rows, {"type": "line", "color": BLUE, "strokeWidth": 2}, x=x, y=y)]
