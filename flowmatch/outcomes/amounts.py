"""Counts, shares and trips as a board reads them. Children are whole, even as a mean over draws."""

from math import isnan

from flowmatch.outcomes.headcount import Figure
from flowmatch.words import counted, trip


def whole(number: float) -> str:
    return f"{round(number):,}"


def children(number: float) -> str:
    return counted(round(number), "child", "children")


def share(part: float, of: float) -> str:
    """A whole percentage, which is never rounded to none or to all."""
    if not of or isnan(part / of):
        return "-"
    percent = round(100 * part / of)
    return "<1%" if part > 0 == percent else ">99%" if part < of and percent == 100 else f"{percent}%"


def spread(figure: Figure, least: int = 0) -> str:
    """The range of a count over draws, if it has one: 61 to 88. An end under `least` is not given."""
    if not figure.least < figure.most:
        return ""
    return f"{'up' if figure.least < least else whole(figure.least)} to {whole(figure.most)}"


def length(value: float, unit: str | None) -> str:
    """A mean trip, without its unit."""
    return "-" if isnan(value) else trip(value) if unit == "km" else f"{value:,.1f}"
