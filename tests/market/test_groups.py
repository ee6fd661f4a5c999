import pytest

from flowmatch.errors import InputError
from flowmatch.market.audit import audit
from flowmatch.market.generate import generate
from flowmatch.market.groups import Groups, by_group
from flowmatch.market.market import Market
from flowmatch.market.selectors import parse_selector, select
from flowmatch.model.model import Model
from flowmatch.optimize.solve import solve

STUDENTS = {
    "ann": {"Low Income": "Yes", "score": "71,5", "zone": "north"},
    "bo": {"Low Income": "TRUE", "score": "40", "zone": "south"},
    "cy": {"Low Income": "no", "score": "90", "zone": "north"},
    "di": {"Low Income": "no", "zone": "east"},
}
MARKET = Market({"a": 2, "b": 3}, {name: ["a", "b"] for name in STUDENTS}, {"a": list(STUDENTS)}, STUDENTS)


@pytest.mark.parametrize(
    ("selector", "expected"),
    [
        ("cy", ["cy"]),
        (["di", "ann", "di"], ["ann", "di"]),
        ({"low_income": True}, ["ann", "bo"]),
        ({"low_income": "yes", "zone": ["north", "east"]}, ["ann"]),
        ({"score": {"min": 50, "max": 71.5}}, ["ann"]),
        ({"score": None}, ["di"]),
    ],
)
def test_students_are_selected_by_identifier_or_attribute(selector, expected):
    assert [MARKET.students[at] for at in select(MARKET, "student", parse_selector(selector))] == expected


@pytest.mark.parametrize(
    ("selector", "message"),
    [
        (["anne"], 'no student "anne". Did you mean "ann"'),
        ({"zones": "north"}, 'no attribute "zones".*Did you mean "zone"'),
        ({"zone": ["north", "west"]}, 'No student has zone "west". Its values are "east", "north", "south"'),
        ({"zone": "east", "low_income": "yes"}, "no students with zone east and low_income yes"),
        ({"zone": {"min": 1}}, "A range needs numbers"),
    ],
)
def test_a_selector_that_matches_nobody_is_an_error(selector, message):
    with pytest.raises(InputError, match=message):
        select(MARKET, "student", parse_selector(selector))


def test_metrics_by_group():
    summary = by_group(audit(MARKET, {"ann": "a", "bo": "b", "cy": "a"}), "low_income")["low_income"]
    assert [list(group.values()) for group in summary["groups"].values()] == [
        [2, 1, 1, 1.0, 2, 0, 1],
        [2, 0, 1, 1.5, 1, 1, 0],
    ]


@pytest.mark.parametrize(
    ("schools", "expected"), [("aabb", 1), ("abab", 0), ("abbb", 0.5), (["a", "b"], None)]
)
def test_segregation_runs_from_even_to_apart(schools, expected):
    matching = audit(MARKET, dict(zip(STUDENTS, schools, strict=False))).matching
    assert Groups.of(MARKET, "low_income").segregation(matching) == expected


def test_segregation_is_the_dissimilarity_index_and_groups_add_up():
    result = solve(market := generate(300, 9, 2), Model())
    poor, school = market.student_attributes["low_income"] == "yes", result.matching.school
    counts = [[((school == at) & side).sum() for at in range(9)] for side in (poor, ~poor)]
    index = sum(abs(a / sum(counts[0]) - b / sum(counts[1])) for a, b in zip(*counts, strict=True)) / 2
    found = by_group(result.audit)
    assert found["low_income"]["segregation"] == pytest.approx(index)
    assert "score" not in found
    for key in ("unassigned", "preference_index", "violated_students", "first_choices"):
        assert sum(group[key] for group in found["zone"]["groups"].values()) == result.metrics[key]
