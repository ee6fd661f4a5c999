"""Second rounds of optimising models under random rules, on markets with ties and every kind of list."""

import flowmatch
from flowmatch import InputError
from tests.mechanisms.district import cases
from tests.model.district import BUDGETS, FLOW_RULES, District

RULES = (*FLOW_RULES, *BUDGETS, "share_quota", "closures", "extra_seats", "protect", "no_waste")
#: The rules that each single move must keep.
OF_MOVES = ("max_rank", "fix", "forbid", "quotas", "shared_capacity", "min_enrolment")


@cases(12, 1500)
def test_the_rules_hold_nobody_is_worse_off_and_no_allowed_move_is_left(seeds):
    moves = 0
    for seed in seeds:
        district = District(seed, students=7, schools=3)
        rng, small = district.rng, district.small
        district.add(*rng.sample(RULES, rng.randint(1, 3)))
        model = district.settings(["preference_index"]) | {
            "lottery": rng.choice([None, "single", "multiple"])
        }
        first = flowmatch.solve(district.market, model=model, seed=seed)
        if first.audit is None or len(district.students) < 3:
            continue
        gone = rng.sample(district.students, 2)
        try:
            second = flowmatch.reassign(first, gone)
        except InputError as error:
            assert "would break model.constraints." in str(error) and error.key[2] not in OF_MOVES, seed
            continue
        before, after = first.assignment | dict.fromkeys(gone), second.assignment | dict.fromkeys(gone)
        tests = [test for key, test in district.tests.items() if key.startswith(OF_MOVES)]
        closed = {school for one in (first, second) for school in one.details.get("closed_schools", ())}
        assert second.audit.valid and not any(school in closed for school in after.values()), seed
        assert all(test(after) for test in tests if test(before)), seed
        lists, seats = (
            flowmatch.waitlist(second),
            dict(zip(district.schools, second.market.capacity, strict=True)),
        )
        for student, school in second.assignment.items():
            assert small.cost(student, school) <= small.cost(student, before[student]), seed
            assert flowmatch.letter(second, student, draws=0)
            for better in (
                one
                for one in small.acceptable(student)
                if small.cost(student, one) < small.cost(student, school)
            ):
                if all(test(after) for test in tests) and all(
                    test(after | {student: better}) for test in tests
                ):
                    assert better in closed or district.count(after, better) >= seats[better], seed
                    assert better in closed or student in lists[better], seed
        moves += len(second.details["moved"])
    assert moves
