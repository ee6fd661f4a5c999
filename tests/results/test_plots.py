"""`plot()` of each kind of result draws that result's own figures."""

import math

import pytest

import flowmatch
from flowmatch import InputError
from flowmatch.market.district.places import between
from flowmatch.results.school_charts import sites
from tests.commands import SCENARIOS, TOWN, rows, scenario_file
from tests.pictures import shapes, texts

VALLEY = SCENARIOS / "valley"


@pytest.fixture
def town(tmp_path):
    return flowmatch.load(scenario_file(tmp_path))


def test_a_result_draws_its_choices_and_its_schools(town):
    free, stable = (flowmatch.solve(town, model=model) for model in ("hungarian", "da"))
    assert set(shapes(free.plot(against=stable))) == {
        "This result, 1st choice: 3 (75.0%)",
        "This result, Unassigned: 1 (25.0%)",
        "The other, 1st choice: 1 (25.0%)",
        "The other, 2nd: 3 (75.0%)",
    }
    assert {"Adams, Enrolled: 1", "Dewey, Empty: 1"} <= set(shapes(free.plot("schools")))
    assert free.plot()._repr_svg_().startswith('<svg xmlns="http://www.w3.org/2000/svg"')


def test_what_cannot_be_drawn_is_refused_in_words(town):
    result, other = flowmatch.solve(town), flowmatch.solve(flowmatch.generate(5, 2, 2))
    rules = {"constraints": {"fix": {"Ann Lee": "Adams", "Cai": "Adams"}}}
    for call, words in [
        (lambda: result.plot("pie"), "Use choices, schools or map"),
        (lambda: result.plot("map"), "market.location"),
        (lambda: result.plot("schools", against=result), "against takes"),
        (lambda: flowmatch.solve(town, model=rules).plot(), "the status is infeasible"),
        (lambda: flowmatch.frontier(town, model=rules).plot(), "no point"),
        (lambda: flowmatch.frontier(town).plot({"x": other}), "other students or schools"),
        (lambda: flowmatch.compare(town, models=["da", "ttc"], jobs=1).plot("time"), "figures, choices"),
    ]:
        with pytest.raises(InputError, match=words):
            call()


def test_maps_have_each_building_once_and_no_home():
    today, reserves = (flowmatch.solve(VALLEY / name) for name in ("scenario.yaml", "reserves.yaml"))
    buildings = {one["School"] for one in rows(VALLEY / "seats.csv")}

    def enrolled(result, building):
        return sum((school or "").startswith(f"{building} / ") for school in result.assignment.values())

    changes = dict(tip.split(": ") for tip in shapes(reserves.plot("map", against=today)))
    assert {name: int(change) for name, change in changes.items()} == {
        name: enrolled(reserves, name) - enrolled(today, name) for name in buildings
    }
    assert set(changes.values()) != {"0"}
    demand = today.plot("map")
    assert len(demand.spec["layer"][0]["data"]["values"]) == len(buildings)
    assert sum(int(tip.split()[-2]) for tip in shapes(demand)) == today.market.capacity.sum()


@pytest.mark.parametrize("lat, lon", [(69.6, 18.9), (-16.8, 179.99)])
def test_a_map_keeps_distances_far_north_and_across_the_date_line(tmp_path, lat, lon):
    places = {"A": (lat, lon), "B": (lat, (lon + 180.2) % 360 - 180), "C": (lat + 0.1, lon)}
    schools = {name: {"capacity": 1, "Lat": at[0], "Lon": at[1]} for name, at in places.items()}
    market = {"schools": schools, "preferences": {"i": ["A"]}, "students": {"i": {"Lat": lat, "Lon": lon}}}
    market = flowmatch.load({"market": market | {"location": ["Lat", "Lon"]}}).market
    a, b, c = sites(market)
    east, north = between(market.district.site[0], market.district.site[1:], True)
    assert (b.east - a.east, c.north - a.north) == pytest.approx((east, north), 0.005)
    assert math.isclose(a.north, b.north)


def test_a_frontier_places_other_matchings_by_the_count_of_its_axis():
    market = flowmatch.Market(schools={"A": 1}, preferences={"x": ["A"], "y": ["A"]})
    found = flowmatch.frontier(market, model="da")
    (loser,) = (student for student, school in found.points[0].assignment.items() if not school)
    swapped = flowmatch.audit(market, {loser: "A"})
    assert swapped.metrics["violated_students"] == 0
    tips = shapes(found.plot({"Swapped": swapped}))
    assert "Swapped. Number of unassigned students: 1. Passed-over students allowed: 1." in tips
    assert "Ties broken well" in texts(found.plot())


def test_a_frontier_of_seats_is_drawn_against_seats(town):
    found = flowmatch.frontier(town, model="da", seats=[0, 1])
    tips = shapes(found.plot({"Today": found.points[0]}))
    assert f"Preference index (lower is better): {found.points[1].objective}. Extra seats allowed: 1." in tips
    assert "Today. Preference index (lower is better): 3. Extra seats allowed: 0." in tips


def test_a_study_draws_the_range_of_its_draws(tmp_path):
    text = TOWN.replace("priorities: {Adams: [Cai, Ann Lee], ", "priorities: {")
    text += "study: {variants: {today: {model: da}, same: {model: sosm}}, draws: 12}"
    study = flowmatch.run_study(scenario_file(tmp_path, text), jobs=1)
    mean = study["today"]["metrics"]["preference_index"]
    assert f"today. Preference index (lower is better): {mean:.0f} (1 to 3)" in shapes(study.plot())
    assert not any("violated" in text for text in texts(study.plot()))
    assert "same" in texts(study.plot("choices")) and "today, same" in texts(study.plot("tradeoff"))
