"""Bars: stacked, as columns, and side by side with their ranges over draws. All start at zero."""

from collections.abc import Mapping, Sequence
from itertools import accumulate
from typing import NamedTuple

from flowmatch.charts.chart import Chart
from flowmatch.charts.style import (
    BLUE,
    BLUES,
    INK,
    PAPER,
    ROOM,
    TEXT,
    Spec,
    amount,
    as_given,
    ink_on,
    keyed,
    layer,
    named,
    parameters,
    short,
    text_width,
)
from flowmatch.words import percent, printable, shown

_GAP = 24  # Between two panels.


def _margin(names: Sequence[str]) -> Spec:
    """An axis with room for these names. It is fixed, so that the bars can have all the rest."""
    extent = round(max(map(text_width, names), default=0)) + 10
    return {"minExtent": extent, "maxExtent": extent}


def stacked_bars(
    description: str, rows: Sequence[tuple[str, Sequence[float]]], key: Mapping[str, str], *, shares: bool
) -> Chart:
    """A bar for each row, with a part for each {name: colour} of `key`. With `shares`, all bars are 100%."""
    names = [short(name) for name, _ in rows]
    margin = _margin(names)
    width, longest = ROOM - margin["minExtent"], max((sum(values) for _, values in rows), default=0)
    used = [part for at, part in enumerate(key) if any(values[at] for _, values in rows)]
    parts, figures = [], []
    for row, (name, values) in enumerate(rows):
        whole = sum(values) if shares else longest
        for part, value, end in zip(key, values, accumulate(values), strict=True):
            if not value:
                continue
            text = percent(value / whole) if shares else shown(value)
            tip = printable(f"{name}, {part}: {shown(value)}") + f" ({text})" * shares
            start, end = (end - value) / whole, end / whole
            parts.append({"row": row, "part": used.index(part), "x": start, "end": end, "tip": tip})
            if text_width(text) + 4 < width * (end - start):
                figures.append({"row": row, "x": (start + end) / 2, "text": text, "ink": ink_on(key[part])})
    x, y = amount("x", 0, 1), named("row", "rows", len(rows), **margin)
    labels = [short(part, 24) for part in used]
    # A key that is too long for one line is broken into columns.
    fits = sum(text_width(label) + 32 for label in labels) < width
    across = len(labels) if fits else int(width // (max(map(text_width, labels)) + 32))
    fill = keyed("part", "parts", [key[part] for part in used], orient="top", offset=6, columns=across)
    bar = {"type": "bar", "stroke": PAPER, "strokeWidth": 0.5, "height": {"band": 0.8}}
    layers = [
        layer(parts, bar, x=x, x2={"field": "end"}, y=y, fill=fill),
        layer(figures, {"type": "text"}, x=x, y=y, text=TEXT, color=as_given("ink")),
    ]
    size = {"width": width, "height": max(len(rows), 1) * (30 if len(rows) <= 12 else 21)}
    return Chart(description, {"params": parameters(rows=names, parts=labels), **size, "layer": layers})


def columns(label: str, x_label: str, bars: Sequence[tuple[str, float, str]]) -> Chart:
    """A column for each (name, count, colour)."""
    rows = [
        {"at": at, "y": value, "colour": colour, "text": shown(value)}
        for at, (_, value, colour) in enumerate(bars)
    ]
    tips = [{"tip": printable(f"{name}: {shown(value)}")} for name, value, _ in bars]
    highest, width = max((value for _, value, _ in bars), default=0) or 1, ROOM - 58
    axis = {"title": None, "tickCount": max(min(4, int(highest)), 1), "format": ",~f"}
    y = amount("y", 0, 1.12 * highest, axis | {"minExtent": 58, "maxExtent": 58})
    names, slot = [short(name, 20) for name, *_ in bars], width / max(len(bars), 1)
    slant = -40 if max(map(text_width, names), default=0) > slot else 0
    x = named(
        "at", "bars", len(bars), title=printable(x_label), labelAngle=slant, ticks=False, labelPadding=6
    )
    bar = {"type": "bar", "width": min(0.76 * slot, 64)}
    layers = [
        layer(map(dict.__or__, rows, tips), bar, x=x, y=y, fill=as_given("colour")),
        layer(rows, {"type": "text", "dy": -8}, x=x, y=y, text=TEXT),
    ]
    view = {"title": {"text": printable(label), "frame": "bounds"}, "width": width, "height": 160}
    description = f"{label} by {x_label.lower()}"
    return Chart(description, {"params": parameters(bars=names), **view, "layer": layers})


class Measure(NamedTuple):
    """One figure of each row, or None where a row has none."""

    label: str
    values: Sequence[float | None]
    #: For each row, the least and the most over its draws.
    ranges: Sequence[Sequence[float] | None] = ()
    #: The decimal places to show. Counts of children are whole.
    places: int = 0


def side_by_side(
    names: Sequence[str],
    measures: Sequence[Measure],
    chosen: str | None = None,
    range_label: str = "From the lowest draw to the highest",
) -> Chart:
    """A panel for each measure, with a bar for each name. The `chosen` one has a colour of its own."""
    labels = [short(name) for name in names]
    margin, across = _margin(labels), min(len(measures), 2) or 1
    width = (ROOM - margin["minExtent"] - _GAP * (across - 1)) // across
    panels = []
    for at, measure in enumerate(measures):
        y = named("row", "rows", len(names), **(margin if at % across == 0 else {"labels": False}))
        view = {"title": {"text": printable(measure.label), "frame": "group"}, "width": width}
        layers = _measured(names, measure, chosen, y, width)
        panels.append(view | {"height": max(len(names), 1) * 24, "layer": layers})
    description = f"{', '.join(measure.label for measure in measures)}, side by side"
    grid = {"concat": panels, "columns": across, "spacing": {"column": _GAP, "row": 18}}
    return Chart(description, {"params": parameters(rows=labels, spread=[printable(range_label)]), **grid})


def _measured(names: Sequence[str], measure: Measure, chosen: str | None, y: Spec, width: int) -> list[Spec]:
    bars, spreads, figures = list[Spec](), list[Spec](), list[Spec]()
    ranges = measure.ranges or [None] * len(names)
    for row, (name, value, spread) in enumerate(zip(names, measure.values, ranges, strict=True)):
        if value is None:
            figures.append({"row": row, "x": 0, "text": "-"})
            continue
        low, high = spread or (value, value)
        text, least, most = (f"{one:z,.{measure.places}f}" for one in (value, low, high))
        if least != most:
            text += f" ({least} to {most})"
            spreads.append({"row": row, "x": low, "end": high, "spread": 0})
        tip = printable(f"{name}. {measure.label}: {text}")
        bars.append({"row": row, "x": value, "colour": BLUES[2] if name == chosen else BLUES[3], "tip": tip})
        figures.append({"row": row, "x": max(high, 0), "text": text})
    low = min([0, *(one["x"] for one in (*bars, *spreads))])
    high = max([0, *(one["x"] for one in figures)])
    # The scale runs on past the longest bar, as far as the figures need.
    share = 1 - min((max((text_width(one["text"]) for one in figures), default=0) + 8) / width, 0.7)
    x = amount("x", low, low + (high - low or 1) / share)
    layers = [
        layer(bars, {"type": "bar", "height": {"band": 0.72}}, x=x, y=y, fill=as_given("colour")),
        layer([{"x": 0}], {"type": "rule", "color": BLUE}, x=x),
        layer(figures, {"type": "text", "align": "left", "dx": 6}, x=x, y=y, text=TEXT),
    ]
    if spreads:
        line = keyed("spread", "spread", [INK], symbolType="stroke", symbolSize=400, symbolStrokeWidth=2)
        rule = {"type": "rule", "strokeWidth": 2}
        layers.append(layer(spreads, rule, x=x, x2={"field": "end"}, y=y, stroke=line))
    return layers
