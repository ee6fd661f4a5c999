import pytest

from flowmatch.api.analysis import explain
from flowmatch.api.solving import solve
from flowmatch.market.market import Market
from tests.oracle import random_small

CAUSES = {
    "hungarian": {"price", "lottery"},
    "sosm": {"cutoff", "lottery"},
    "da": {"cutoff", "lottery"},
    "da-improved": {"cutoff", "lottery", "trade"},
    "eadam": {"cutoff", "lottery", "consent"},
    "boston": {"cutoff", "lottery", "round"},
    "ttc": {"trade"},
    "rsd": {"lottery"},
}


@pytest.mark.parametrize("name", CAUSES)
def test_every_better_school_has_a_true_reason(name):
    for seed in range(16):
        small = random_small(seed)
        result = solve(small.market(), model=name)
        matching = result.assignment
        for student, own in matching.items():
            found = explain(result, student, draws=0)
            better = {one for one in small.schools if small.cost(student, one) < small.cost(student, own)}
            assert {reason.school for reason in found.better} == better
            violated = {school for one, school in small.violated_pairs(matching) if one == student}
            assert {reason.school for reason in found.better if reason.violated} == violated
            for reason in found.better:
                if not small.eligible(student, reason.school):
                    assert reason.cause == "ineligible"
                elif not small.schools[reason.school]:
                    assert reason.cause == "no_seats"
                else:
                    assert reason.cause in CAUSES[name] and reason.enrolled == reason.capacity
                if name == "hungarian" and reason.cause in CAUSES[name]:
                    least = min(
                        row["preference_index"] for one, row in small.table if one[student] == reason.school
                    )
                    rise = least - result.objective
                    assert f"index by {rise}." in reason.text if rise else reason.cause == "lottery"


@pytest.mark.parametrize(
    ("constraints", "student", "key"),
    [
        ({"forbid": {"x": ["A"]}}, "x", "forbid"),
        ({"fix": {"y": "A"}}, "x", "fix"),
        ({"quotas": [{"schools": ["A"], "students": ["x"], "max": 0}]}, "x", "quotas"),
        ({"shared_capacity": [{"schools": ["A", "C"], "max": 0}]}, "x", "shared_capacity"),
        ({"together": "family"}, "x", "together"),
    ],
)
def test_a_rule_in_the_way_is_named(constraints, student, key):
    families = {"x": {"family": "f"}, "y": {"family": "f"}}
    market = Market({"A": 1, "B": 2, "C": 1}, {"x": ["A", "B"], "y": ["B", "A"]}, students=families)
    (reason,) = explain(solve(market, model={"constraints": constraints}), student).better
    assert reason.cause == "rule" and [rule.split(".")[2] for rule in reason.rules] == [key]


def test_a_reserve_is_named_and_is_no_violation():
    market = Market({"A": 1}, {"x": ["A"], "y": ["A"]}, {"A": ["x", "y"]})
    model = {"mechanism": "da", "reserves": [{"students": ["y"], "seats": 1}]}
    found = explain(solve(market, model=model), "x")
    assert (found.school, found.better[0].cause, found.violated) == (None, "reserve", False)
    assert "x is unassigned" in str(found) and "violat" not in str(found)
