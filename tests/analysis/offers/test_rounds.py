"""Waiting lists and second rounds against literal ones, on seeded random districts."""

import random

import pytest

import flowmatch
from flowmatch import InputError, Market
from tests.analysis.offers import literal_rounds as literal
from tests.mechanisms import literal_policy
from tests.mechanisms.district import OPEN, at, cases, random_district

POLICY = "guarantee? preplaced? withdrawn? siblings? nearest? bans?"


def first_round(seed, parts, mechanism="da"):
    """The district, its literal first round, flowmatch's, and some students who decline."""
    district = random_district(seed, parts, students=18).under(mechanism)
    matching, result = (
        literal_policy.outcome(district, mechanism),
        flowmatch.solve(flowmatch.load(district.scenario())),
    )
    assert result.assignment == matching | district.by_hand
    rng = random.Random(seed)
    return district, matching, result, rng.sample(list(district.rows), rng.randint(1, 6))


def by_hand(district, declined):
    return {one: school for one, school in district.by_hand.items() if one not in declined}


@cases(12, 300)
@pytest.mark.parametrize("parts", ["", "reserves", "reserves guarantee"])
def test_a_waiting_list_is_the_order_in_which_the_school_would_choose(seeds, parts):
    reordered = 0
    for seed in seeds:
        district, matching, result, _ = first_round(seed, f"{POLICY} {parts}")
        found = flowmatch.waitlist(result).to_dict()
        for school in district.schools:
            expected = literal.waiting_list(district, matching, school)
            assert found["waitlists"][school] == expected, seed
            assert set(expected) == set(literal.waiting(district, matching, school))
            reordered += expected != district.ranked(school, expected)
            assert found.get("reserve_waitlists", {}).get(school, {}) == {
                name: literal.waiting_list(district, matching, school, name)
                for name in district.classes(school)
                if name != OPEN
            }, seed
    assert bool(reordered) == bool(parts)


@cases(12, 300)
@pytest.mark.parametrize("parts", ["", "reserves", "reserves guarantee", "quotas", "reserve quotas"])
def test_a_second_round_is_what_the_schools_would_choose_again(seeds, parts):
    moves = 0
    for seed in seeds:
        district, matching, result, declined = first_round(seed, f"{POLICY} {parts}")
        second, expected = (
            flowmatch.reassign(result, declined),
            literal.by_choosing_again(district, matching, declined),
        )
        assert second.assignment == expected | by_hand(district, declined), seed
        assert second.details["moved"] == {
            one: {"from": matching[one], "to": school}
            for one, school in expected.items()
            if school != matching[one]
        }
        assert all(district.cost(one, expected[one]) <= district.cost(one, matching[one]) for one in expected)
        assert second.audit.valid and second.details.get("stable_under_constraints", True)
        assert district.model.get("constraints") or second.counted_violations == 0
        if "reserves" in district.model and "constraints" not in district.model:
            assert second.details["counted_before_moves"]["violated_students"] == 0
        moves += len(second.details["moved"])
    assert moves > len(seeds) / 2


@cases(4, 300)
@pytest.mark.parametrize(
    ("mechanism", "parts"), [("boston", "reserves?"), ("eadam", "reserves?"), ("ttc", ""), ("rsd", "")]
)
def test_free_seats_go_down_the_lists_after_any_mechanism_in_any_order(seeds, mechanism, parts):
    for seed in seeds:
        policy = POLICY.replace("nearest?", "") if mechanism == "ttc" else POLICY
        district, matching, result, declined = first_round(seed, f"{policy} {parts}", mechanism)
        declined = [one for one in declined if one not in district.by_hand]
        expected = literal.seat_by_seat(district, matching, declined, random.Random(seed), mechanism == "rsd")
        assert flowmatch.reassign(result, declined).assignment == expected | district.by_hand, seed


@cases(4, 300)
def test_free_seats_go_down_the_lists_after_an_optimising_model(seeds):
    for seed in seeds:
        district, _, _, declined = first_round(seed, f"{POLICY} reserves?")
        result = flowmatch.solve(
            flowmatch.load(district.scenario()), model=district.model | {"mechanism": None}
        )
        matching = {one: result.assignment[one] for one in district.students}
        declined = [one for one in declined if one not in district.by_hand]
        expected = literal.seat_by_seat(district, matching, declined, random.Random(seed))
        assert flowmatch.reassign(result, declined).assignment == expected | district.by_hand, seed


@cases(4, 300)
def test_two_rounds_end_where_one_would_and_the_head_of_a_list_gets_the_seat(seeds):
    for seed in seeds:
        district, matching, result, declined = first_round(seed, f"{POLICY} reserves?")
        second = flowmatch.reassign(result, declined[:2])
        third = flowmatch.reassign(second, declined[2:])
        assert third.assignment == flowmatch.reassign(result, declined).assignment, seed
        assert (third.details["round"], third.first_round) == (3, result)
        for school, (head, *_) in ((one, own) for one, own in flowmatch.waitlist(result).items() if own):
            open_seats = at(district.deal(school, at(matching, school)), OPEN)
            for leaver in open_seats[:1]:
                after = flowmatch.reassign(result, [leaver]).assignment[head]
                assert district.cost(head, after) <= district.cost(head, school), seed


@cases(12, 300)
@pytest.mark.parametrize("parts", ["reserves?", "quotas"])
def test_twins_stay_together_and_their_added_seats_are_not_given_again(seeds, parts):
    added = 0
    for seed in seeds:
        district, matching, result, declined = first_round(seed, f"{POLICY} twins {parts}")
        declined = [one for one in declined if one not in district.by_hand]
        second = flowmatch.reassign(result, declined)
        after = {one: second.assignment[one] for one in matching if one not in declined}
        if "reserves" not in district.model:
            assert after == literal.with_twins(district, matching, declined), seed
        for student in after:
            assert district.cost(student, after[student]) <= district.cost(student, matching[student])
            assert not literal_policy.twins_school(district, after, student), seed
        for school, seats in district.seats.items():
            held = at(after, school)
            can_join = [one for one in after if literal_policy.can_join(district, after, one, school)]
            assert len(held) >= seats or not can_join, seed
            assert district.within_quotas(school, held)
            assert second.details["extra_seats"].get(school, 0) == max(len(held) - seats, 0)
        added += second.details["extra_seats"] != result.details["extra_seats"]
    assert added


def test_a_twins_added_seat_lapses_when_anyone_leaves(twin_joined):
    first = twin_joined
    assert first.details["extra_seats"] == {"S": 1}
    second = flowmatch.reassign(first, ["x"])
    assert (second.assignment, second.details["extra_seats"]) == ({"a": "S", "w": None, "b": "S"}, {})
    assert flowmatch.reassign(second, ["a"]).details["moved"] == {"w": {"from": None, "to": "S"}}


LISTS = {"a": ["A"], "b": ["B"], "c": ["A", "C"], "d": ["B", "C"], "e": ["A", "B", "C"]}
ORDER = ["a", "b", "d", "c", "e"]


def town(model, seats=(1, 1, 3), **more):
    market = Market(dict(zip("ABC", seats, strict=True)), LISTS, dict.fromkeys("ABC", ORDER), **more)
    return flowmatch.solve(market, model=model)


def moves(result, *declined):
    return {one: move["to"] for one, move in flowmatch.reassign(result, declined).details["moved"].items()}


def test_a_shared_seat_goes_to_the_first_of_all_who_wait_for_the_group():
    result = town(
        {"mechanism": "da", "constraints": {"shared_capacity": [{"schools": ["A", "B"], "max": 2}]}},
        (2, 2, 3),
    )
    assert moves(result, "a") == {"d": "B"}
    assert moves(result, "a", "b") == {"c": "A", "d": "B"}


def test_nobody_moves_out_of_a_school_at_its_floor_or_into_a_closed_one():
    floor = {"min_enrolment": {"min": 2, "schools": ["C"]}, "fix": {"a": "A", "b": "B"}}
    result = town({"constraints": floor})
    assert moves(result, "a", "b") == {"d": "B"}
    assert flowmatch.waitlist(flowmatch.reassign(result, ["b"])).to_dict()["held_back"] == {
        "A": ["c", "e"],
        "B": ["e"],
    }
    assert "min_enrolment does not hold" in flowmatch.reassign(result, ["c", "d"]).notes[-1]

    closing = town(
        {"constraints": {"min_enrolment": {"min": 3, "may_close": True}, "fix": {"e": "C"}}}, (3, 3, 3)
    )
    assert closing.details["closed_schools"] == ["A", "B"]
    assert moves(closing) == {} and not any(flowmatch.waitlist(closing).values())


def test_a_share_of_enrolment_is_kept():
    rows = {one: {"poor": one in "ae"} for one in LISTS}
    quota = {"schools": ["A"], "students": {"poor": "yes"}, "min": "50%"}
    result = town({"constraints": {"quotas": [quota], "fix": {"a": "A", "b": "B"}}}, students=rows)
    assert moves(result, "a") == {"e": "A"}


@pytest.mark.parametrize("model", [{"mechanism": "da"}, {"constraints": {"stable": True}}])
def test_extra_seats_stay_where_they_were_put(model):
    seats = {"extra_seats": {"total": 1, "schools": ["A"]}}
    result = town(model | {"constraints": model.get("constraints", {}) | seats})
    second = flowmatch.reassign(result, ["c"])
    assert (second.details["extra_seats"], second.assignment["e"]) == ({"A": 1}, "A")
    assert second.audit.valid


def test_a_seat_given_afterwards_is_kept_until_a_listed_one_is_free():
    lists = {"a": ["A"], "b": ["A"], "c": ["A"]}
    market = Market({"A": 1, "B": 1}, lists, {"A": ["a", "b", "c"]})
    result = flowmatch.solve(market, model={"mechanism": "da", "place_unassigned": True}, seed=2)
    (late,) = result.details["placed_afterwards"]
    assert flowmatch.reassign(result, []).assignment == result.assignment
    second = flowmatch.reassign(result, ["a"])
    assert second.assignment == {"b": "A", "c": "B"}
    assert (second.details["placed_afterwards"], second.metrics["unassigned"]) == ({"c": "B"}, 1)
    assert set(second.details["moved"]) == {"b", "c"} - {late} | {"b"}
    assert second.before_moves.metrics["unassigned"] == 2


def test_a_student_moves_for_a_better_school_and_not_for_an_equal_one():
    market = Market({"A": 1, "B": 1}, {"a": ["A"], "t": [["A", "B"]], "z": ["A"]}, {"A": ["a", "t", "z"]})
    for seed in range(6):
        result = flowmatch.solve(market, model="da", seed=seed)
        assert flowmatch.waitlist(result)["A"] == ["z"]
        assert moves(result, "a") == {"z": "A"}


def test_with_unlisted_last_only_the_unassigned_wait_for_schools_that_they_did_not_list():
    market = Market({"A": 1, "B": 1}, {"a": ["A"], "b": ["B"], "c": []}, unlisted="last")
    result = flowmatch.solve(market, model={"constraints": {"fix": {"a": "A", "b": "B"}}})
    assert dict(flowmatch.waitlist(result)) == {"A": ["c"], "B": ["c"]}
    assert moves(result, "b") == {"c": "B"}


def test_a_rule_may_name_only_students_who_leave():
    model = {
        "mechanism": "da",
        "reserves": [{"students": ["c"], "seats": 1}],
        "constraints": {"forbid": {"c": ["B"]}},
    }
    second = flowmatch.reassign(town(model), ["c"])
    assert (second.assignment["a"], second.to_dict()["declined"]) == ("A", ["c"])


def test_what_cannot_be_honoured_is_refused_by_name():
    together = town(
        {"constraints": {"together": "F"}},
        students={one: {"F": (one in "ce" and "f") or ""} for one in LISTS},
    )
    for call in (flowmatch.waitlist, lambda result: flowmatch.reassign(result, ["a"])):
        with pytest.raises(InputError, match=r"model\.constraints\.together"):
            call(together)
    budget = town({"constraints": {"max_violated_students": 0, "forbid": {"c": ["A"]}}})
    with pytest.raises(InputError, match=r"would break model\.constraints\.max_violated_students"):
        flowmatch.reassign(budget, ["a"])
    with pytest.raises(InputError, match="nobody is left"):
        flowmatch.reassign(budget, list(LISTS))
