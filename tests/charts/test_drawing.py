import math
from xml.etree.ElementTree import fromstring

import pytest
from PIL import Image

from flowmatch import InputError
from flowmatch.charts.bars import Measure, columns, side_by_side, stacked_bars
from flowmatch.charts.labels import Labels
from flowmatch.charts.maps import Site, change_map, demand_map
from flowmatch.charts.outcomes import figures_chart, trades_off
from flowmatch.charts.style import BLUE, ORANGE, WIDTH
from flowmatch.charts.tradeoff import Dot, Mark, Panel, tradeoff
from tests.pictures import SVG, centre, length, shapes, texts

ODD = ["</svg><script>", "'\"]+datum.x", "a.b[0]\\", "__proto__", "{{7*7}}&amp;", "007", "1.23456 東"]


def every_kind(names, label):
    count = len(names)
    sites = [Site(name, at, at % 2) for at, name in enumerate(names)]
    marks = [Mark(name, at, at) for at, name in enumerate(names)]
    return [
        stacked_bars(label, [(name, [1] * count) for name in names], dict.fromkeys(names, BLUE), shares=True),
        columns(label, label, [(name, 2, BLUE) for name in names]),
        side_by_side(names, [Measure(label, [2] * count, [(1, 3)] * count)], range_label=label),
        tradeoff([Panel(label, 200, marks=marks)], label),
        demand_map(sites, [1] * count, [1] * count),
        change_map(sites, [0] * count, label),
    ]


def test_names_stay_text_in_labels_and_tips():
    for chart in every_kind(ODD, "".join(ODD) + "\x00\n"):
        assert set(ODD) <= set(texts(chart)), chart
        assert all(any(name in tip for tip in shapes(chart)) for name in ODD), chart
        tags = {node.tag.removeprefix(SVG) for node in fromstring(chart.svg()).iter()}
        assert tags <= {"svg", "rect", "g", "path", "line", "text", "title"}
        assert " id=" not in chart.svg()  # Charts on one page would share it.


def test_charts_of_nothing_are_drawn_quietly(capfd):
    for chart in every_kind([], "Nothing"):
        assert "NaN" not in chart.svg()
        assert fromstring(chart.svg()).get("width") == str(WIDTH)
    assert capfd.readouterr() == ("", "")


def test_bars_are_as_long_as_their_figures_and_like_names_stay_apart():
    one, other = (f"{'A' * 30}{middle}{'z' * 30}" for middle in "12")
    chart = stacked_bars("", [(one, [10, 30]), (other, [20, 0])], {"In": BLUE, "Out": ORANGE}, shares=False)
    drawn = {tip.removeprefix("A" * 30).replace("z", ""): length(bar) for tip, bar in shapes(chart).items()}
    unit = drawn["1, In: 10"] / 10
    assert drawn == pytest.approx(
        {"1, In: 10": 10 * unit, "1, Out: 30": 30 * unit, "2, In: 20": 20 * unit}, 0.01
    )
    assert sum("…" in text for text in texts(chart)) == 2


def test_a_range_over_draws_is_drawn_to_scale_and_told_in_whole_children():
    chart = side_by_side(["a", "b", "c"], [Measure("Left", [129.8, -20, None], [(100, 150), None, None])])
    assert {"130 (100 to 150)", "-20", "-", "From the lowest draw to the highest"} <= set(texts(chart))
    unit = length(shapes(chart)["b. Left: -20"]) / 20
    rule = next(
        node for node in fromstring(chart.svg()).iter(f"{SVG}line") if node.get("stroke-width") == "2"
    )
    assert (centre(rule)[0], float(rule.get("x2"))) == pytest.approx((120 * unit, 50 * unit), 0.01)


def test_stable_matchings_are_compared_on_what_tells_them_apart():
    def matchings(*violated):
        shared = {"unassigned": 0, "first_choices": 5}
        return {
            f"m{at}": shared | {"violated_students": one, "preference_index": at}
            for at, one in enumerate(violated)
        }

    assert trades_off(matchings(0, 4, 9))
    assert not trades_off(matchings(0, 0, 0)) and not trades_off(matchings(0, 0, 4, 9))
    assert not any("violated" in text for text in texts(figures_chart(matchings(0, 0, 0))))
    assert "Students with a named priority violated" in texts(figures_chart(matchings(0, 0, 4)))


def test_a_curve_says_what_is_proved():
    def key(*dots):
        return {text for text in texts(tradeoff([Panel("y", 100, dots)], "x")) if " " in text}

    assert key(Dot(0, 5, True, 5)) == {"Proved optimal"}
    band = "Between the best found and the proved bound"
    assert key(Dot(0, 5, True, 5), Dot(2, 4, False, 1)) == {"Proved optimal", "Best found", band}


@pytest.mark.parametrize("east, north", [(3, 4), (400, 30), (0, 0.3)])
def test_a_map_has_one_scale_both_ways_and_its_bar_is_true(east, north):
    chart = demand_map([Site("a", 0, 0), Site("b", east, north)], [10, 40], [10, 81])
    a, b = (
        shapes(chart)[tip] for tip in ("a: 10 first choices for 10 seats", "b: 81 first choices for 40 seats")
    )
    number, unit = next(text for text in texts(chart) if text.endswith((" km", " m"))).split()
    bar = next(fromstring(chart.svg()).iter(f"{SVG}line"))
    per_km = float(bar.get("x2")) / (float(number) / (1000 if unit == "m" else 1))
    assert math.dist(centre(b), (centre(a)[0] + east * per_km, centre(a)[1] - north * per_km)) < 0.1
    assert {"0.5 to 1", "Over 2"} <= set(texts(chart)) and "Under 0.5" not in texts(chart)


def test_a_name_that_has_no_room_is_left_out_or_moved():
    room = Labels(200, 100)
    places = [room.place("Alder", (100, 50), 4, optional=True) for _ in range(6)]
    assert places[0]["align"] == "left" and places[1]["align"] == "right" and places[-1] is None
    assert room.place("Alder", (199, 90), 4)["align"] == "right"


def test_a_chart_is_saved_by_its_ending_and_replaces_nothing(tmp_path):
    chart = columns("Students", "Choice", [("1st", 3, BLUE)])
    chart.save(tmp_path / "a.svg")
    chart.save(str(tmp_path / "a.PNG"))
    assert (tmp_path / "a.svg").read_text("utf-8") == chart._repr_svg_()
    with Image.open(tmp_path / "a.PNG") as image:
        assert image.width == 2 * WIDTH
        assert tuple(bytes.fromhex(BLUE[1:])) in {
            colour for _, colour in image.convert("RGB").getcolors(10**6)
        }
    for name, words in (
        ("a.svg", "overwrite=True"),
        ("a.pdf", ".svg or .png"),
        ("no/a.svg", "cannot be written"),
    ):
        with pytest.raises(InputError, match=words):
            chart.save(tmp_path / name)
    chart.save(tmp_path / "a.svg", overwrite=True)
