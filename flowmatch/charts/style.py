"""What all charts share: their size, colours and type, and the parts of a specification that recur."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from flowmatch.words import printable

Spec = dict[str, Any]

#: Every picture is this wide, in CSS pixels, so that all have the same size of type on a page.
WIDTH = 760
PADDING = 6
ROOM = WIDTH - 2 * PADDING - 4  # What a plot and its axes may take of that.
INK, MUTED, GRID, PAPER = "#1c2733", "#5b6876", "#e3e7ec", "#ffffff"
# Blue against orange stays distinct for colour-blind readers, and the blues stay distinct in grey.
BLUE, BAND, ORANGE, GREY = "#1f5c99", "#c9dcf0", "#c8571b", "#c5ccd4"
BLUES = ("#143f6b", "#2f72b3", "#6fa5d8", "#a9cae9", "#d9e7f5")

_TITLE = {"titleColor": INK, "titleFontSize": 13, "titleFontWeight": "normal"}
_LABELS = {"labelColor": MUTED, "labelFontSize": 12, "labelLimit": 0, "aria": False}

CONFIG: Spec = {
    # The renderer measures text in Liberation Sans, whose letters are as wide as those of the other two.
    "font": "Liberation Sans, Arial, Helvetica, sans-serif",
    "background": PAPER,
    "padding": PADDING,
    "view": {"stroke": None},
    "axis": {**_TITLE, **_LABELS, "gridColor": GRID, "domainColor": MUTED, "tickColor": MUTED},
    "axisX": {"grid": False, "titlePadding": 8, "labelFlush": False},
    "axisY": {"domain": False, "ticks": False, "labelPadding": 8},
    "legend": {
        **_TITLE,
        **_LABELS,
        "orient": "bottom",
        "symbolOpacity": 1,
        "columnPadding": 16,
        "offset": 12,
    },
    "title": {"color": INK, "fontSize": 13, "fontWeight": "normal", "anchor": "start", "aria": False},
    "text": {"color": INK, "fontSize": 12, "baseline": "middle"},
    "point": {"opacity": 1, "filled": True},
}


def layer(rows: Iterable[Mapping[str, Any]], mark: Spec, **encoding: Spec) -> Spec:
    """One mark for each row. If the rows have a "tip", it shows under the pointer and is read aloud."""
    values = list(rows)
    tipped = bool(values) and "tip" in values[0]
    if tipped:
        encoding["description"] = {"field": "tip", "type": "nominal"}
    return {"data": {"values": values}, "mark": mark | {"aria": tipped}, "encoding": encoding}


def as_given(field: str) -> Spec:
    """A channel whose field holds the very colour, shape or text to use."""
    return {"field": field, "type": "nominal", "scale": None}


TEXT: Spec = {"field": "text", "type": "nominal"}


def amount(field: str, low: float, high: float, axis: Spec | None = None) -> Spec:
    """A channel of numbers, over exactly this range."""
    scale = {"domain": [low, high], "nice": False, "zero": False}
    return {"field": field, "type": "quantitative", "scale": scale, "axis": axis}


def named(field: str, names: str, count: int, **axis: Any) -> Spec:
    """A channel of the positions 0, 1, ..., labelled from the parameter `names`. Labels may be alike."""
    labels = {"title": None, "labelExpr": f"{names}[datum.value]", "labelColor": INK, "grid": False}
    return {"field": field, "type": "ordinal", "scale": {"domain": [*range(count)]}, "axis": labels | axis}


def keyed(field: str, names: str, values: Sequence[Any], **legend: Any) -> Spec:
    """A channel that gives position i the i-th of `values`, with a key from the parameter `names`."""
    scale = {"domain": [*range(len(values))], "range": list(values)}
    labels = {"title": None, "labelExpr": f"{names}[datum.value]"}
    return {"field": field, "type": "nominal", "scale": scale, "legend": labels | legend if values else None}


def parameters(**lists: Sequence[str]) -> list[Spec]:
    """The lists of labels that `named` and `keyed` refer to."""
    return [{"name": name, "value": list(texts)} for name, texts in lists.items()]


def ink_on(colour: str) -> str:
    """The colour of text that can be read on this one."""
    red, green, blue = bytes.fromhex(colour[1:])
    return PAPER if 0.299 * red + 0.587 * green + 0.114 * blue < 140 else INK


def short(name: str, most: int = 36) -> str:
    """A long name loses its middle, since names often differ only at one end."""
    name = printable(name)
    return name if len(name) <= most else f"{name[: most // 2]}…{name[1 - most // 2 :]}"


def text_width(text: str, size: int = 12) -> float:
    """A generous guess, for deciding where a label has room."""
    return size * sum(1.0 if letter > "\u2e7f" else 0.7 if letter.isupper() else 0.54 for letter in text)
