"""From a Vega-Lite specification to SVG and PNG, through vl-convert."""

import json
import re
from functools import lru_cache
from xml.etree.ElementTree import Element, SubElement, fromstring, tostring

from flowmatch.charts.style import CONFIG, PAPER, WIDTH, Spec, amount, layer

_NAMESPACE = "http://www.w3.org/2000/svg"
#: What only Vega's own scripts use, or what a picture with one description does not need.
_IDLE = ("class", "role", "aria-roledescription", "aria-hidden", "pointer-events", "version")
_FINE = re.compile(r"(\.[0-9]{2})[0-9]+(?![0-9e])")


def as_json(spec: Spec) -> str:
    return json.dumps(spec, default=lambda number: number.item())  # One of numpy's.


@lru_cache(32)  # A frontier's folder has the same picture as a file and in its report.
def svg(text: str) -> str:
    """The picture of a specification that `as_json` gave."""
    import vl_convert

    spec = json.loads(text, parse_constant=lambda _: None)
    return _for_a_page(vl_convert.vegalite_to_svg(spec, allowed_base_urls=[]), spec["description"])


def warm_up() -> None:
    """Starts the renderer, which takes as long as ten charts."""
    bars = layer([{"x": 1}], {"type": "bar"}, x=amount("x", 0, 1, {}))
    svg(as_json({"description": "", "config": CONFIG, "layer": [bars]}))


def png(picture: str) -> bytes:
    import vl_convert

    return vl_convert.svg_to_png(picture, scale=2)


def _for_a_page(picture: str, description: str) -> str:
    """Vega's SVG at the common width, with tips that need no script, and about half as long."""
    root = fromstring(picture)
    font = next((node.get("font-family", "") for node in root.iter() if "font-family" in node.attrib), "")
    for node in list(root.iter()):
        _trim(node)
    size = {"width": str(max(WIDTH, round(float(root.attrib["width"])))), "height": root.attrib["height"]}
    root[0].attrib = size | {"fill": PAPER}  # The background.
    root.attrib = {"xmlns": _NAMESPACE, **size, "viewBox": "0 0 " + " ".join(size.values())}
    root.attrib |= {"role": "img", "aria-label": description, "font-family": font}
    return tostring(root, encoding="unicode")


def _trim(node: Element) -> None:
    node.tag = node.tag.removeprefix(f"{{{_NAMESPACE}}}")
    node[:] = [child for child in node if not _is_blank(child)]
    for name in (*_IDLE, "font-family"):
        node.attrib.pop(name, None)
    if node.get("opacity") == "1":
        del node.attrib["opacity"]
    for name in node.attrib.keys() & {"d", "transform"}:
        node.set(name, _FINE.sub(r"\1", node.attrib[name]))
    if tip := node.attrib.pop("aria-label", ""):
        SubElement(node, "title").text = tip


def _is_blank(node: Element) -> bool:
    """Whether it is one of the frames that Vega gives every group, with nothing to paint."""
    return node.get("class") in ("background", "foreground") and not node.attrib.keys() & {"fill", "stroke"}
