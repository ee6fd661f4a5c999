"""Each shortcut of docs/developers/proofs.md at the edge of its condition, where it would be wrong."""

from dataclasses import replace

import pytest

import flowmatch
from tests.optimize.judge.cases import Case
from tests.optimize.judge.cpsat import Judge
from tests.optimize.judge.test_judge import fault, forced, scenario_of

STABLE = {"stable": True}


def case(schools, preferences, priorities, rules, minimize=("preference_index",), **settings):
    def tiers(table):
        return {key: [one if isinstance(one, list) else [one] for one in row] for key, row in table.items()}

    unlisted = settings.pop("unlisted", "unacceptable")
    model = {"minimize": list(minimize), "constraints": rules, **settings}
    students = {name: {"family": ""} for name in preferences}
    return Case(0, schools, tiers(preferences), tiers(priorities), students, unlisted, "last", model)


def copies(one, count):
    def renamed(table):
        return {
            f"{key}{copy}": [[f"{name}{copy}" for name in tier] for tier in row]
            for copy in range(count)
            for key, row in table.items()
        }

    preferences = renamed(one.preferences)
    return replace(
        one,
        schools={f"{name}{copy}": seats for copy in range(count) for name, seats in one.schools.items()},
        preferences=preferences,
        priorities=renamed(one.priorities),
        students={name: {"family": ""} for name in preferences},
    )


def judged(one, seeds=1):
    """The optimum, which every route must prove on each seed; None if each must prove that there is none."""
    for seed in range(seeds):
        drawn = replace(one, seed=seed)
        judge = Judge(drawn)
        best, proved = judge.best()
        assert proved
        for way in ("auto", "search", "whole search", "trees alone", "cutoffs"):
            with forced(way) as overrides:
                result = flowmatch.solve(scenario_of(drawn, overrides))
            assert fault(drawn, judge, best, result) is None, (seed, way)
            if way != "whole search":  # With no parts to split into, its proof may take too many rounds.
                assert result.status == ("optimal" if best else "infeasible"), (seed, way)
    return best


def swap(rules, eve=(["Hill", "Annex"],), **settings):
    """If eve takes Hill, fay is turned away and makes ana and bo each give up a first choice for nothing.

    gus and hal see to it that the flow's own optimum is not stable.
    """
    preferences = {"eve": list(eve), "fay": ["Hill", "Pine"], "ana": ["Pine", "Oak"], "bo": ["Oak", "Pine"]}
    preferences |= {"cy": ["Pine"], "gus": ["Elm", "Annex"], "hal": ["Elm", "Oak", "Annex"]}
    favoured = {
        "Hill": ["eve", "fay"],
        "Oak": ["ana", "bo"],
        "Pine": ["cy", "bo", "fay", "ana"],
        "Elm": ["gus"],
    }
    schools = {"Hill": 1, "Oak": 1, "Pine": 2, "Elm": 1, "Annex": 9}
    priorities = {name: list(dict.fromkeys([*favoured.get(name, []), *preferences])) for name in schools}
    return case(schools, preferences, priorities, rules, **settings)


#: ana and bo can swap only by violating cy, who gains nothing either way.
BLOCKED = (
    {"Oak": 1, "Pine": 1},
    {"ana": ["Pine", "Oak"], "bo": ["Oak", "Pine"], "cy": ["Pine"]},
    {"Oak": ["ana", "bo", "cy"], "Pine": ["bo", "cy", "ana"]},
)


def test_a_part_that_is_strict_only_once_a_tie_is_cut():
    assert judged(swap(STABLE), seeds=6) == (2,)


def test_the_same_without_a_written_tie():
    assert judged(swap(STABLE, eve=(), unlisted="last"), seeds=6) == (2,)


def test_many_such_parts_keep_a_limit_on_the_index_and_have_a_frontier():
    many = copies(swap(STABLE | {"max_preference_index": 24}), 12)
    assert judged(many) == (24,)
    points = flowmatch.frontier(scenario_of(many, {})).points
    assert [(point.status, point.objective) for point in (points[0], points[-1])] == [
        ("optimal", 24),
        ("optimal", 12),
    ]


def test_the_shared_case_is_right_on_every_seed(shared):
    scenario = flowmatch.load(shared / "cases" / "answers" / "tie-with-roomy-school" / "scenario.yaml")
    results = [flowmatch.solve(scenario, seed=seed) for seed in range(12)]
    assert {(result.status, result.objective) for result in results} == {("optimal", 1)}


def test_da_is_no_answer_with_one_tie_in_priorities():
    schools, preferences, priorities = BLOCKED
    assert judged(case(*BLOCKED, STABLE)) == (3,)
    tied = priorities | {"Pine": ["bo", ["cy", "ana"]]}
    assert judged(case(schools, preferences, tied, STABLE), seeds=4) == (1,)


def test_a_tie_at_a_school_without_seats_counts_once_seats_may_be_added():
    schools, preferences, priorities = BLOCKED
    shut = schools | {"Shut": 0}, preferences | {"cy": [["Pine", "Shut"]]}, priorities
    assert judged(case(*shut, STABLE), seeds=4) == (3,)
    assert judged(case(*shut, STABLE | {"extra_seats": {"total": 1}}), seeds=4) == (0,)


@pytest.mark.parametrize(
    ("rules", "minimize", "best"),
    [
        ({}, ["priority_index"], (0,)),
        ({"forbid": {"ana": ["Oak"]}}, ["preference_index"], (4,)),
        ({"max_rank": 1}, ["preference_index"], (5,)),
    ],
)
def test_an_optimum_may_need_a_wanted_seat_to_stay_empty(rules, minimize, best):
    assert judged(case(*BLOCKED, rules | {"max_violated_students": 0}, minimize)) == best


@pytest.mark.parametrize("seats", [2, 3])
def test_a_list_ends_only_at_a_school_with_a_seat_for_every_applicant(seats):
    preferences = {"ana": ["Big", "Oak"], "bo": ["Big"], "cy": ["Big"]}
    one = case({"Big": seats, "Oak": 1}, preferences, {"Big": ["bo", "cy", "ana"]}, STABLE, ["unassigned"])
    assert judged(one) == (0,)


def test_one_violation_reaches_as_far_as_one_more_seat():
    assert judged(case(*BLOCKED, {"max_violated_students": 1})) == (1,)
    assert judged(case(*BLOCKED, {"max_violated_pairs": 1, "max_unassigned": 1})) == (1,)


def test_a_budget_is_shared_among_parts_with_two_objectives():
    one = case(*BLOCKED, {"max_violated_students": 2}, ["unassigned", "preference_index"])
    assert judged(copies(one, 3)) == (3, 5)


def test_a_limit_on_pairs_replaces_one_on_students_only_if_it_is_as_tight():
    one = copies(case(*BLOCKED, {"max_violated_students": 1, "max_violated_pairs": 2}), 2)
    assert judged(one) == (4,)


def test_a_cost_that_rises_and_falls_along_a_list_is_not_searched():
    assert judged(case(*BLOCKED, {"max_violated_students": 1}, ["unassigned", "priority_index"])) == (1, 0)


def test_the_hub_does_not_stand_for_schools_that_an_objective_tells_apart():
    schools, _, priorities = BLOCKED
    blank = schools, {"ana": [], "bo": [], "cy": []}, priorities, {}
    assert judged(case(*blank, ["preference_index", "priority_index"], unlisted="last"), seeds=4) == (1, 0)


def test_da_with_reserves_is_no_answer_where_an_objective_counts_named_priorities():
    reserves = [{"name": "one", "students": ["ana"], "seats": 1}]
    one = case(*BLOCKED, {"max_violated_students": 0}, ["violated_students"], reserves=reserves)
    assert judged(one) == (0,)
