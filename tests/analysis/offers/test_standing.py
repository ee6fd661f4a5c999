"""The priorities, tickets, last admitted, places and chances that `explain` gives, against literal ones."""

from collections import Counter
from dataclasses import replace
from itertools import permutations
from math import inf

import pytest

import flowmatch
from flowmatch import Market
from flowmatch.analysis.offers.chances import _wilson
from flowmatch.market.lottery import SEED_STEP
from flowmatch.mechanisms.procedure import bare_outcome
from tests.analysis.offers import literal_rounds as literal
from tests.mechanisms import literal_policy
from tests.mechanisms.district import OPEN, District, at, cases, random_district


class Listed(District):
    """The rule `nearest` orders only those who list a school. Those who merely stay come first anyway."""

    def steps(self, student, school):
        steps = super().steps(student, school)
        return steps | {"near": inf} if "near" in steps and self.stays(student, school) else steps


def named(district, student, school):
    def text(name, standing):
        if standing == inf:
            return ""
        return f"near: {round(standing, 3):g} km" if name == "near" else name * (not standing)

    return (
        ", ".join(filter(None, (text(*step) for step in district.steps(student, school).items())))
        or "no priority"
    )


@cases(6, 300)
@pytest.mark.parametrize("later", [False, True])
def test_each_fact_is_that_of_the_literal_policy(seeds, later):
    lawful = 0
    for seed in seeds:
        district = random_district(seed, "reserves guarantee? siblings? nearest? preplaced? bans?", 18).under(
            "da"
        )
        district = Listed(district.market, district.model)
        matching, result = (
            literal_policy.outcome(district, "da"),
            flowmatch.solve(flowmatch.load(district.scenario())),
        )
        drawn = flowmatch.explain(result, "i0", draws=0).chance_method == "No chance was asked for."
        if later:
            result = flowmatch.reassign(result, district.students[:3])
            matching = literal.by_choosing_again(district, matching, district.students[:3])
        for student in matching:
            found = flowmatch.explain(result, student, draws=0)
            assert not found.violated and "violat" not in str(found), seed
            for reason in found.better:
                school, dealt = reason.school, district.deal(reason.school, at(matching, reason.school))
                lasts = {
                    name: max(at(dealt, name), key=lambda one: district.class_key(one, school, name))
                    for name in district.classes(school)
                    if at(dealt, name)
                }
                assert {
                    one.seats: (one.priority_name, one.ticket, one.count) for one in reason.last_admitted
                } == {
                    name: (
                        named(district, one, school),
                        district.rows[one]["Ticket"] if drawn else None,
                        district.classes(school)[name],
                    )
                    for name, one in lasts.items()
                }, seed
                assert reason.priority_name == named(district, student, school)
                places = {one.seats: one.waitlist_place for one in reason.last_admitted} | {
                    OPEN: reason.waitlist_place
                }
                for name, place in places.items():
                    order = literal.waiting_list(district, matching, school, name)
                    assert place == (order.index(student) + 1 if student in order else None), seed
                lawful += (student, school) in district.violations(matching)
    assert lawful


@cases(4, 300)
@pytest.mark.parametrize("model", [{"mechanism": "boston"}, {"mechanism": "eadam"}, {}])
def test_with_reserves_a_violation_is_of_the_order_for_some_class_of_seats(seeds, model):
    for seed in seeds:
        district = random_district(seed, "reserves guarantee?", 18)
        result = flowmatch.solve(flowmatch.load(district.scenario()), model=district.model | model)
        matching = result.assignment
        for student in district.students:
            for reason in flowmatch.explain(result, student, draws=0).better:
                dealt = district.deal(reason.school, at(matching, reason.school))
                assert reason.violated == any(
                    district.class_key(student, reason.school, name)[:-1]
                    < district.class_key(one, reason.school, name)[:-1]
                    for one, name in dealt.items()
                ), seed


@cases(6, 300)
def test_under_da_neither_a_twin_nor_a_limit_is_called_a_violation(seeds):
    for seed in seeds:
        parts = ("twins reserves", "twins quotas bans", "reserve quotas")[seed % 3]
        district = random_district(seed, f"{parts} guarantee? preplaced?", 18).under("da")
        first = flowmatch.solve(flowmatch.load(district.scenario()))
        for result in first, flowmatch.reassign(first, district.students[:2]):
            for found in (flowmatch.explain(result, one, draws=0) for one in district.students):
                assert not found.violated, seed
                assert {one.cause for one in found.better} <= {
                    "no_seats",
                    "cutoff",
                    "lottery",
                    "reserve",
                    "rule",
                }, seed


def test_a_twin_who_joined_is_not_the_last_admitted_even_once_the_other_has_left(twin_joined):
    first = twin_joined
    for result in first, flowmatch.reassign(first, ["a"]):
        (reason,) = flowmatch.explain(result, "w", draws=0).better
        assert (reason.cause, reason.ticket, reason.last_admitted[0].ticket) == ("lottery", 3, 2)
        assert [flowmatch.explain(result, one, draws=0).joined_twin for one in "xb"] == [False, True]


def test_chances_agree_with_every_order_of_the_tickets():
    district = random_district(11, "reserve guarantee", students=6, sites=2, seats=2).under("da")
    counts = Counter()
    for order in (orders := list(permutations(range(6)))):
        tickets = {
            (one, school): order[place]
            for place, one in enumerate(district.students)
            for school in district.schools
        }
        counts.update(literal_policy.outcome(replace(district, tickets=tickets), "da").items())
    result, doubtful = flowmatch.solve(flowmatch.load(district.scenario())), 0
    for student in district.students:
        found = flowmatch.explain(result, student)
        assert found.draws == 400 and "to be a fair draw" in found.chance_method
        for school, chance in [
            (found.school, found.chance),
            *((one.school, one.chance) for one in found.better),
        ]:
            if school:
                exact = counts[student, school] / len(orders)
                better = district.lists[student][: district.cost(student, school) + 1]
                assert (
                    chance.share == pytest.approx(exact, abs=0.07)
                    and chance.low <= chance.share <= chance.high
                )
                assert chance.or_better == pytest.approx(
                    sum(counts[student, one] for one in better) / len(orders), abs=0.07
                )
                doubtful += 0.1 < exact < 0.9
    assert doubtful > 2


@cases(2, 150)
@pytest.mark.parametrize("mechanism", ["da", "da-improved", "eadam", "boston", "ttc", "rsd"])
def test_a_draw_for_the_chances_is_the_round_that_solve_would_run(seeds, mechanism):
    for seed in seeds:
        parts = "siblings guarantee? preplaced? twins? bans?" + " reserves?" * (
            mechanism not in ("ttc", "rsd")
        )
        scenario = flowmatch.load(
            random_district(seed, parts, 24).under(mechanism, lottery="single").scenario()
        )
        school = bare_outcome(scenario.market, scenario.model, seed)
        assert school.tolist() == flowmatch.solve(scenario, seed=seed).matching.school.tolist(), seed


TIED = Market({"A": 1, "B": 1}, {"x": ["A", "B"], "y": ["A", "B"], "z": ["A", "B"]})


@pytest.mark.parametrize("model", ["sosm", "rsd", {"mechanism": "da", "lottery": "multiple"}])
def test_chances_are_those_of_solving_again_and_tickets_count_from_one(model):
    result = flowmatch.solve(TIED, model=model, seed=7)
    again = Counter(
        pair
        for draw in range(1, 21)
        for pair in flowmatch.solve(TIED, model=model, seed=7 + draw * SEED_STEP).assignment.items()
    )
    told = {one: flowmatch.explain(result, one, draws=20) for one in "xyz"}
    (loser,) = (one for one in "xyz" if told[one].school is None)
    assert [one.chance.share for one in told[loser].better] == [
        again[loser, "A"] / 20,
        again[loser, "B"] / 20,
    ]
    assert sorted(one.better[0].ticket if one.better else one.ticket for one in told.values()) == [1, 2, 3]
    assert told[loser].better[0].last_admitted[0].ticket == 1

    (winner,) = at(result.assignment, "A")
    later = flowmatch.reassign(result, [winner])
    kept = flowmatch.explain(later, loser, draws=20)
    assert kept.ticket == next(one.ticket for one in told[loser].better if one.school == kept.school)
    assert "new offer" in kept.outcome and flowmatch.explain(later, winner).footing == "declined"


@pytest.mark.parametrize(("hits", "draws"), [(81, 263), (0, 20), (1, 29), (50, 50)])
def test_an_interval_ends_where_the_score_test_rejects(hits, draws):
    for end in {*_wilson(hits, draws)} - {0, 1}:
        assert abs(hits - draws * end) / (draws * end * (1 - end)) ** 0.5 == pytest.approx(1.96, abs=1e-3)


@pytest.mark.parametrize(
    ("market", "model", "why"),
    [
        (TIED, "hungarian", "not part of this model"),
        (Market({"A": 1}, {"x": ["A"], "y": ["A"]}, {"A": ["y", "x"]}), "da", "no tie to break"),
        (TIED, {"lottery": "single", "minimize": ["violated_students", "preference_index"]}, "--draws"),
    ],
)
def test_no_chance_is_invented(market, model, why):
    result = flowmatch.solve(market, model=model)
    (loser,) = at(result.assignment, None)
    data = flowmatch.explain(result, loser).to_dict()
    assert {(one["chance"], one["chance_interval"]) for one in data["better"]} == {(None, None)}
    assert why in data["chance_method"] and (data["better"][0]["ticket"] is None) == (why != "--draws")
    assert flowmatch.explain(result, loser, draws=2).draws == 2 * (why == "--draws")


def test_scores_and_tables_are_told_in_their_own_terms():
    students = {
        "x": {"Score": "71.5", "Now": ""},
        "y": {"Score": "90", "Now": ""},
        "z": {"Score": "", "Now": "B"},
    }
    market = {
        "schools": {"A": 1, "B": 1},
        "students": students,
        "preferences": {one: ["A", "B"] for one in students},
    }

    def told(student, **more):
        found = flowmatch.explain(flowmatch.load({"market": market | more, "model": "da"}), student, draws=0)
        return [(one.priority_name, one.last_admitted[0].priority_name) for one in found.better]

    exam = [{"name": "exam", "highest": "Score", "schools": ["A"]}, {"name": "chosen", "students": ["x"]}]
    assert told("z", priorities=exam) == [("exam: not known", "exam: 90"), ("no priority", "chosen")]
    table = {"priorities": {"A": ["y", "x"]}, "current_school": {"column": "Now", "seats": "included"}}
    assert told("x", **table) == [
        ("2nd in the school's ranking", "1st in the school's ranking"),
        ("no priority", "current school"),
    ]


def test_a_student_who_was_placed_afterwards_has_that_school():
    market = Market({"A": 1, "B": 1}, {"x": ["A"], "y": ["A"]}, {"A": ["y", "x"]})
    data = flowmatch.explain(
        flowmatch.solve(market, model={"mechanism": "da", "place_unassigned": True}), "x"
    ).to_dict()
    assert (data["school"], data["rank"], data["footing"]) == ("B", None, "placed_afterwards")
    assert data["better"][0]["waitlist_place"] == 1
