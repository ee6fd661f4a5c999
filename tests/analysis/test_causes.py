"""Each cause that `explain` names, against brute force."""

from collections import Counter

import numpy as np
import pytest

from flowmatch.analysis.explain import explain
from flowmatch.api.solving import solve
from flowmatch.clock import Clock
from flowmatch.market.lottery import Lottery
from flowmatch.market.market import Market
from tests.model.district import FLOW_RULES, District

OBJECTIVES = (
    ["preference_index"],
    ["preference_index"],
    ["unassigned", "preference_index"],
    ["first_choices"],
    ["preference_index", "priority_index"],
    ["unassigned", "worst_rank"],
    ["preference_index", "violated_students"],
)


def reasons(result):
    for student in result.market.students:
        found = explain(result, student)
        assert "lottery rank" not in str(found).replace("_", " ")
        yield from ((student, reason) for reason in found.better)


def check_model(seed):
    """Checks every reason in one district, and gives their causes."""
    district = District(seed)
    rng, small = district.rng, district.small
    district.add(*rng.sample(FLOW_RULES, rng.randint(0, 2)))
    if not district.constraints.get("max_unassigned") and rng.random() < 0.5:
        district.rule("max_unassigned", 5, lambda matching: True)
    minimize = rng.choice(OBJECTIVES)
    model = district.settings(minimize) | {"lottery": rng.choice([None, "single", "multiple"])}
    if not (allowed := district.allowed()):
        return []
    result = solve(district.market, model=model, seed=seed)

    def values(matching):
        return [district.value(matching, name) for name in minimize]

    own, causes = values(result.assignment), []
    for student, reason in reasons(result):
        school = reason.school
        seated = [values(one) for one in allowed if one[student] == school]
        causes.append(reason.cause)
        match reason.cause:
            case "no_seats":
                assert not small.schools[school]
            case "ineligible":
                assert not small.eligible(student, school)
            case "price":
                assert seated and min(seated) > own, seed
            case "lottery":
                assert min(seated) == own, seed
                draws = (solve(district.market, model=model, seed=other) for other in range(300))
                costs = (small.cost(student, one.assignment[student]) for one in draws)
                assert any(cost <= small.cost(student, school) for cost in costs), seed
            case "rule":
                free = [values(one) for one in small.matchings if one[student] == school]
                assert reason.rules
                if "Even the best" in reason.text:
                    assert min(free) <= own < min(seated), seed
                elif "forbids it" in reason.text or "No matching" in reason.text:
                    assert not seated, seed
            case cause:
                assert cause == "objective"
                assert "exactly as good" not in reason.text or min(seated) == own, seed
                assert "has the same" not in reason.text or min(seated)[0] == own[0], seed
    return causes


@pytest.mark.parametrize("seeds", [range(250), pytest.param(range(250, 3000), marks=pytest.mark.long)])
def test_the_causes_in_a_model_are_true(seeds):
    causes = Counter(cause for seed in seeds for cause in check_model(seed))
    assert min(causes[cause] for cause in ("price", "lottery", "rule", "objective")) >= 5


@pytest.mark.parametrize(
    "model",
    [
        {"mechanism": "da"},
        {"mechanism": "da", "lottery": "multiple"},
        {"mechanism": "da", "reserves": [{"students": {"poor": "yes"}, "seats": 1, "schools": ["s0"]}]},
        {"mechanism": "eadam"},
        {"mechanism": "da-improved"},
        {"lottery": "single", "constraints": {"stable": True}},
    ],
)
def test_a_draw_or_a_cutoff_is_named_only_if_all_the_admitted_came_first(model):
    causes = set()
    for seed in range(80):
        district = District(seed, students=9, schools=4)
        market, small = district.market, district.small
        if not small.schools["s0"]:
            continue
        result, lottery = (
            solve(market, model=model, seed=seed),
            Lottery(market, seed, model.get("lottery", "single")),
        )
        for student, reason in reasons(result):
            if reason.cause in ("no_seats", "ineligible"):
                continue
            school = np.full(len(market.students), market.school_index[reason.school])
            tickets = lottery.tickets(np.arange(len(school)), school)
            order = {
                one: (small.priority(reason.school, one), tickets[at])
                for at, one in enumerate(market.students)
            }
            last = max(order[one] for one, at in result.assignment.items() if at == reason.school)
            assert (reason.cause == "cutoff") == (last[0] < order[student][0]), seed
            lost = last < order[student] and last[0] == order[student][0]
            if "reserves" in model and reason.school == "s0":  # The tie may be with a reserved seat's holder.
                lost &= any(one.ahead_by == "ticket" for one in reason.last_admitted)
            assert (reason.cause == "lottery") == lost, seed
            assert reason.cause != "reserve" or reason.school == "s0"
            causes.add(reason.cause)
    assert {"cutoff", "lottery"} <= causes


RULED = {"lottery": "single", "constraints": {"max_unassigned": 2}}


def test_a_draw_among_tied_schools_is_no_price():
    lists = {"p": ["N", "E", "W"], "q": ["N", ["E", "W"]], "r": [["E", "W"]]}
    market, found = Market(dict.fromkeys("NEW", 1), lists), []
    for seed in range(12):
        found += [reason for _, reason in reasons(solve(market, model=RULED, seed=seed))]
    assert {reason.cause for reason in found} == {"lottery"}
    assert not any("price" in reason.text for reason in found)


def test_the_lottery_is_not_blamed_where_no_draw_would_help():
    lists = {"p": ["N", "E"], "q": ["N", ["E", "W", "S"]]}
    market = Market({"N": 1, "E": 0, "W": 0, "S": 0}, lists)
    for seed in range(12):
        first = explain(solve(market, model=RULED, seed=seed), "p").better[0]
        assert first.cause == "objective" and "counted one by one" in first.text


def test_the_lottery_is_not_blamed_where_a_third_student_would_win():
    lists = {"p": ["N"], "q": [["N", "E"]], "r": ["N", "E"]}
    market, model = Market({"N": 1, "E": 0}, lists), RULED | {"minimize": "first_choices"}
    for seed in range(12):
        assert explain(solve(market, model=model, seed=seed), "p").better[0].cause == "objective"


def test_no_model_is_solved_again_after_the_deadline():
    result = solve(Market({"N": 1}, {"p": ["N"], "q": ["N"]}))
    loser = next(student for student, school in result.assignment.items() if school is None)
    (reason,) = explain(result, loser, clock=Clock(0)).better
    assert reason.cause == "objective" and "time limit" in reason.text
