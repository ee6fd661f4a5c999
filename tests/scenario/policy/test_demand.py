"""`market.demand` against the same tables with the rows typed again, or deleted."""

import random
import re
from collections import Counter

import pytest

import flowmatch
from flowmatch import InputError
from tests.small_district import Town, write_rows

POLICY = {
    "location": {"columns": ["X", "Y"], "unit": "km"},
    "current_school": {"column": "Now at", "seats": "extra"},
    "withdrawn": ["s17"],
    "priorities": [{"named_in": "Staff at"}, {"sibling_placed": "descending"}, {"nearest": True}],
}
MODEL = {
    "reserves": [{"students": {"Poor": "yes"}, "seats": 1}],
    "lottery": {"by": "family"},
    "twins": "together",
}


@pytest.fixture(scope="module")
def town(tmp_path_factory):
    return Town(tmp_path_factory.mktemp("town"))


def load(town, demand, seed=0, market=POLICY, model=MODEL):
    return flowmatch.load(town.document(market | {"demand": demand}, model) | {"seed": seed})


def typed(town, students):
    """The row of each of these students. A copy's family has the same mark as its identifier."""
    rows = {row["student"]: row for row in town.rows}
    for student in students:
        row = rows[student[:3]]
        yield row | {"student": student, "Family": row["Family"] and row["Family"] + student[3:]}


@pytest.mark.parametrize(
    ("demand", "change"), [("+30%", 5), ("-30%", -5), ("+4", 4), (-3, -3), ("+250%", 43), ("0%", 0)]
)
@pytest.mark.parametrize("seed", [0, *(pytest.param(one, marks=pytest.mark.long) for one in range(1, 6))])
def test_it_gives_what_the_changed_table_gives(town, tmp_path, demand, change, seed):
    scenario = load(town, demand, seed)
    rows = list(typed(town, scenario.market.students))
    assert abs(len(rows) - 17 - change) <= 1
    assert (len(rows) != 17 + change) == any("as near to" in note for note in scenario.notes)
    assert set(Counter(row["Family"] for row in rows if row["Family"]).values()) == {2}
    anew = Town(tmp_path / "anew", rows=[*rows, town.rows[17]]).load(POLICY, MODEL)
    result, expected = flowmatch.solve(scenario), flowmatch.solve(anew, seed=seed)
    assert (result.assignment, result.metrics) == (expected.assignment, expected.metrics)
    assert result.market.capacity.tolist() == expected.market.capacity.tolist()


def test_a_table_of_trips_and_one_of_priorities_are_copied(town, tmp_path):
    trips = [
        {"student": row["student"], "school": school, "distance": at + len(school) + ord(school[0])}
        for at, row in enumerate(town.rows)
        for school in ("Oak", "Elm", "Fir", "Ash")
    ]
    market = {"location": {"file": write_rows(tmp_path / "trips.csv", trips), "unit": "km"}}
    market |= {"priorities": {"Oak": ["s05", "s02"]}, "grade": None}
    table = flowmatch.solve(load(town, "+100%", market=market, model={})).to_frame()
    for student, school, priority, trip in table.select(
        "student", "school", "priority", "distance_km"
    ).rows():
        assert trip == (school and int(student[1:3]) + 3 + ord(school[0]))
        assert school != "Oak" or priority == {"s05": 1, "s02": 2}.get(student[:3], 3)


def test_the_draw_goes_by_the_seed_and_not_by_the_order_of_rows(town, tmp_path):
    shuffled = Town(tmp_path / "shuffled", rows=random.Random(1).sample(town.rows, 18))
    drawn = [set(load(town, "+30%", seed).market.students) for seed in range(2)]
    assert set(load(shuffled, "+30%").market.students) == drawn[0] != drawn[1]
    assert set(flowmatch.solve(load(town, "+30%"), seed=1).market.students) == drawn[1]


def test_each_change_is_of_a_group_and_brings_its_siblings(town):
    changes = [{"students": {"Poor": "yes"}, "change": "+100%"}, {"students": ["s02"], "change": "-100%"}]
    scenario = load(town, changes, model={"constraints": {"forbid": {"s02": ["Oak"]}}})
    poor = {"s00", "s01", "s02", "s03", "s06", "s07", "s08", "s09", "s12", "s13", "s14", "s15"}
    assert set(scenario.market.students) == {f"s{at:02}" for at in range(17)} - {"s02", "s03"} | {
        f"{one} (copy 1)" for one in poor
    }
    assert any("adds 6 copies, with 6 siblings outside the group" in note for note in scenario.notes)
    assert flowmatch.solve(scenario).to_dict()["students_removed"] == 2


@pytest.mark.parametrize("lottery", [{"numbers": "Ticket"}, {"numbers": "Ticket", "per": "grade"}])
def test_copies_get_numbers_of_their_own_and_the_others_keep_their_order(town, lottery):
    luckier = []
    for seed in range(8):
        market = load(town, "+100%", seed, model={"lottery": lottery}).market
        number = dict(zip(market.students, map(int, market.student_attributes["Ticket"]), strict=True))
        for grade in "K", "1":
            rows = [row for row in town.rows[:17] if row["Grade"] == grade]
            assert sorted(rows, key=lambda row: number[row["student"]]) == sorted(
                rows, key=lambda row: row["Ticket"]
            )
        luckier += [number[one] < number[one[:3]] for one in number if "copy" in one]
    assert 0.35 < sum(luckier) / len(luckier) < 0.65


def test_a_copy_never_takes_a_name_that_is_in_use():
    market = {"schools": {"A": 1}, "preferences": {"a": ["A"], "a (copy 1)": ["A"]}, "demand": "+100%"}
    assert len(set(flowmatch.load({"market": market}).market.students)) == 4


def test_the_result_is_saved_and_repeats(town, tmp_path):
    scenario = load(town, "+30%")
    result = flowmatch.solve(scenario, seed=3)
    flowmatch.save(result, tmp_path / "out", scenario)
    assert flowmatch.load_result(tmp_path / "out").to_dict() == result.to_dict()
    assert flowmatch.solve(tmp_path / "out" / "scenario.yaml").assignment == result.assignment


@pytest.mark.parametrize(
    ("demand", "model", "expected"),
    [
        ("10%", {}, "with its sign"),
        ("-100%", {}, "leaves no student"),
        ("-18", {}, "would remove 18 of 17"),
        ("+999999999", {}, "too many"),
        ([{"students": {"Poor": "maybe"}, "change": "+1"}], {}, 'No student has Poor "maybe"'),
        ([{"students": {"Poor": "yes"}}], {}, 'has no "change"'),
        ("-10%", {"reserves": [{"students": {"Poor": "maybe"}, "seats": 1}]}, 'No student has Poor "maybe"'),
        ("+10%", {"extends": "hungarian", "constraints": {"together": "Staff at"}}, "Set market.family"),
    ],
)
def test_mistakes_are_refused(town, demand, model, expected):
    with pytest.raises(InputError, match=re.escape(expected)):
        load(town, demand, model=model)
