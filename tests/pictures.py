"""Reads a chart back from its SVG, as a viewer would."""

import re
from xml.etree.ElementTree import fromstring

SVG = "{http://www.w3.org/2000/svg}"


def texts(chart):
    return [node.text for node in fromstring(chart.svg()).iter(f"{SVG}text")]


def shapes(chart):
    """Each shape that has a tip, by its tip."""
    nodes = fromstring(chart.svg()).iter()
    return {title.text: node for node in nodes for title in node.findall(f"{SVG}title")}


def centre(shape):
    return tuple(map(float, re.fullmatch(r"translate\((.+),(.+)\)", shape.get("transform")).groups()))


def length(bar):
    return float(re.search(r"h([-0-9.]+)", bar.get("d"))[1])
