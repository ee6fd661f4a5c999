"""Each rule, and random mixtures of them, against brute force on every back end that takes them."""

import random

import pytest

from flowmatch.errors import InputError
from flowmatch.market.matching import Matching
from flowmatch.model.model import Model
from flowmatch.optimize.check import check, check_matching
from flowmatch.optimize.frontier import frontier
from flowmatch.optimize.pose import dotted
from flowmatch.optimize.settings import SolverSettings
from flowmatch.optimize.solve import solve
from tests.rules.district import BUDGETS, DEPTH, FLOW_RULES, MIP_RULES, District

FLOW_ORDERS = [
    ("preference_index",),
    ("unassigned", "preference_index"),
    ("cost",),
    ("first_choices", "cost"),
    ("unassigned", "worst_rank", "preference_index"),
]
ORDERS = [*FLOW_ORDERS, ("preference_index", "violated_students"), ("unassigned", "priority_index")]


def agrees(district, minimize, settings):
    result = solve(district.market, Model(**district.settings(minimize)), settings)
    expected, case = district.best(minimize), (district.small, district.constraints, minimize)
    assert result.status == ("optimal" if expected else "infeasible"), case
    if expected:
        assert tuple(result.objectives.values()) == expected, case
        assert result.assignment in district.allowed(), case
    return result


def style(seed, solver):
    return SolverSettings(
        name=solver, formulation=["cutoffs", "textbook"][seed // 2 % 2], shortcuts=seed % 5 > 0
    )


@pytest.mark.parametrize("rule", FLOW_RULES)
def test_a_flow_rule_stays_on_every_flow_solver(rule, flow_solver):
    for seed in range((2 if flow_solver == "cbc" else 8) * DEPTH):
        district, minimize = District(seed).add(rule), FLOW_ORDERS[seed % len(FLOW_ORDERS)]
        result = agrees(district, minimize, SolverSettings(name=flow_solver))
        assert result.route == "flow"
        assert result.assignment == solve(district.market, result.model).assignment


@pytest.mark.parametrize("rule", FLOW_RULES + MIP_RULES)
def test_a_rule_with_and_without_a_budget(rule, mip_solver):
    for seed in range((2 if mip_solver == "cbc" else 5) * DEPTH):
        district = District(seed + 100, strict=seed % 3 == 0).add(rule)
        if rule in MIP_RULES:
            agrees(district, ORDERS[seed % 2], style(seed, mip_solver))
        agrees(district.add(BUDGETS[seed % 4 % 3]), ORDERS[seed % 2], style(seed, mip_solver))


def test_random_mixtures(mip_solver):
    for seed in range((8 if mip_solver == "cbc" else 50) * DEPTH):
        rng = random.Random(seed)
        names = rng.sample(FLOW_RULES + MIP_RULES, rng.randint(2, 3)) + rng.sample(BUDGETS, seed % 2)
        agrees(District(seed, strict=seed % 3 == 0).add(*names), rng.choice(ORDERS), style(seed, mip_solver))


@pytest.mark.usefixtures("kernels")
@pytest.mark.parametrize("solver", ["native", "networkx"])
def test_trees_of_limits_are_solved_and_overlaps_refused_in_advance(solver):
    settings, routes = SolverSettings(name=solver), set()
    for seed in range(50 * DEPTH):
        rng = random.Random(seed)
        district = District(seed, students=6).add(*rng.choices(["seat_quota", "shared"], k=3), "floor")
        district.add(rng.choice(FLOW_RULES[:4]))
        minimize = rng.choice(FLOW_ORDERS)
        model = Model(**district.settings(minimize))
        try:
            check(district.market, model, settings)
        except InputError:
            with pytest.raises(InputError, match="overlap"):
                solve(district.market, model, settings)
            routes.add("refused")
        else:
            routes.add(agrees(district, minimize, settings).route)
    assert routes == {"flow", "refused"}


def test_a_matching_made_elsewhere_is_checked_against_each_rule():
    for seed in range(40 * DEPTH):
        rng = random.Random(seed)
        names = [name for name in rng.sample(FLOW_RULES + MIP_RULES + BUDGETS, 6) if name != "extra_seats"]
        district = District(seed).add(*names)
        matching, model = rng.choice(district.small.matchings), Model(constraints=district.constraints)
        verdicts = check_matching(Matching.from_dict(district.market, matching), model)
        expected = {key: test(matching) for key, test in district.tests.items()}
        assert {dotted(path[2:]): fault is None for path, fault in verdicts} == expected, seed


def test_the_frontier_keeps_the_rules():
    for seed in range(12 * DEPTH):
        district = District(seed, strict=seed % 2 == 0).add(
            *random.Random(seed).sample(FLOW_RULES + MIP_RULES, 2)
        )
        for point in frontier(
            district.market, Model(constraints=district.constraints), budgets=[0, 1, 2]
        ).points:
            within = (
                one for one in district.allowed() if district.value(one, "violated_students") <= point.budget
            )
            best = min((district.value(one, "preference_index") for one in within), default=None)
            assert (point.status, point.objective) == ("infeasible" if best is None else "optimal", best), (
                seed
            )


def test_a_price_is_what_one_more_seat_gains_under_the_rules():
    priced = 0
    for seed in range(120 * DEPTH):
        names = random.Random(seed).sample([*FLOW_RULES, "shared", "shared"], 2)
        district = District(seed, students=7).add(*(name for name in names if name != "no_worse_than"))
        market, model = district.market, Model(**district.settings(FLOW_ORDERS[seed % 4]))
        if (result := solve(market, model)).prices is None:
            assert result.status == "infeasible" or result.route == "mip" or not model.rules()
            continue
        for school, price in enumerate(result.prices):
            larger = market.with_capacity(
                [seats + (at == school) for at, seats in enumerate(market.capacity)]
            )
            assert price == pytest.approx(result.objective - solve(larger, model).objective), (seed, school)
            priced += price > 0
    assert priced > 20
