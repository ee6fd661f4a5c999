"""The search and its bounds against brute force. The solver native never hands over to a MIP solver."""

import itertools
from functools import cache

import numpy as np
import pytest

from flowmatch import Market, load
from flowmatch.market.generate import generate
from flowmatch.model.model import Model
from flowmatch.optimize.frontier import frontier
from flowmatch.optimize.solve import solve
from flowmatch.search import knapsack, tasks
from flowmatch.search.ledger import Ledger
from flowmatch.solvers.settings import SolverSettings
from tests.oracle import Small, crowded

MEASURES = ["violated_students", "violated_pairs"]


def native(**settings):
    return SolverSettings(name="native", threads=1, **settings)


def side_by_side(*markets):
    """One market whose parts are the given ones."""

    def renamed(table):
        return {
            f"{owner}-{part}": [[f"{name}-{part}" for name in tier] for tier in tiers]
            for part, small in enumerate(markets)
            for owner, tiers in (getattr(small, table) or {}).items()
        }

    schools = {
        f"{name}-{part}": seats for part, small in enumerate(markets) for name, seats in small.schools.items()
    }
    return Small(schools, renamed("preferences"), renamed("priorities"))


@pytest.fixture(params=["annealing", "trees alone"])
def effort(request, monkeypatch):
    """Without the annealer's matchings, a wrong bound or a lost branch cannot hide behind a right answer."""
    monkeypatch.setattr(tasks, "_LEAST_WORK", 50_000)
    if request.param == "trees alone":
        monkeypatch.setattr(tasks, "run_annealer", lambda *arguments: [])


@pytest.mark.usefixtures("effort")
@pytest.mark.parametrize("measure", MEASURES)
@pytest.mark.parametrize("shortcuts", [True, False])
def test_the_whole_frontier_is_proved(measure, shortcuts):
    for seed in range(16):
        small = crowded(seed)
        minimize = ("unassigned", "preference_index") if seed % 3 == 0 else ("preference_index",)
        found = frontier(
            small.market(),
            Model(minimize=minimize),
            native(shortcuts=shortcuts, iterations=200),
            measure=measure,
        )
        assert [point.budget for point in found.points] == list(
            range(small.best((*minimize, measure))[-1] + 1)
        )
        for point in found.points:
            assert tuple(point.objectives.values()) == small.best(minimize, **{measure: point.budget}), seed
            assert (point.status, point.metrics["empty_seat_claims"]) == ("optimal", 0), seed


@pytest.mark.usefixtures("effort")
@pytest.mark.parametrize("measure", MEASURES)
@pytest.mark.parametrize(("shortcuts", "rounds"), [(True, 1), (True, 200), (False, 1)])
def test_parts_share_a_budget(measure, shortcuts, rounds):
    plain = [
        small
        for small in map(crowded, range(24))
        if (small.unlisted, small.unranked) == ("unacceptable", "last")
    ]
    for parts in zip(plain, plain[1:], plain[2:], strict=False):
        curves = [[small.best(**{measure: budget})[0] for budget in range(5)] for small in parts]
        settings = native(shortcuts=shortcuts, iterations=rounds)
        for point in frontier(
            side_by_side(*parts).market(), Model(), settings, budgets=range(5), measure=measure
        ).points:
            shares = (one for one in itertools.product(range(5), repeat=3) if sum(one) <= point.budget)
            least = min(sum(curve[share] for curve, share in zip(curves, one, strict=True)) for one in shares)
            assert point.bound <= least <= point.objective
            assert (point.status == "optimal") == (point.bound == point.objective)
            assert rounds == 1 or point.status == "optimal"


@pytest.mark.usefixtures("effort")
@pytest.mark.parametrize(
    ("minimize", "limits"),
    [
        (("preference_index",), {"stable": True}),
        (("preference_index",), {"violated_students": 1, "violated_pairs": 2}),
        (("preference_index", "rank_variance"), {"violated_students": 1}),
        (("preference_index", "violated_students"), {}),
        (("unassigned", "preference_index", "violated_pairs"), {}),
        (("violated_students", "preference_index"), {}),
    ],
)
def test_each_question(minimize, limits):
    constraints = {key if key == "stable" else f"max_{key}": value for key, value in limits.items()}
    for seed in range(16):
        small = crowded(seed)
        result = solve(
            small.market(), Model(minimize=minimize, constraints=constraints), native(iterations=200)
        )
        assert result.status == "optimal", seed
        assert tuple(result.objectives.values()) == pytest.approx(small.best(minimize, **limits)), seed


@pytest.mark.usefixtures("effort")
@pytest.mark.parametrize("measure", MEASURES)
def test_the_reverse_question(measure):
    for seed in range(16):
        small = crowded(seed)
        for index in range(max(0, small.best()[0] - 1), small.best(stable=True)[0] + 1):
            model = Model(minimize=[measure], constraints={"max_preference_index": index})
            result, expected = (
                solve(small.market(), model, native(iterations=200)),
                small.best([measure], preference_index=index),
            )
            assert (result.status, result.objective) == (
                ("optimal", *expected) if expected else ("infeasible", None)
            )


@cache
def by_highs(priorities, lottery):
    market = generate(24, 4, 3, priorities=priorities, seats=0.9, seed=0)
    settings = SolverSettings(name="highs", iterations=10**6)
    return market, frontier(market, Model(lottery=lottery), settings, budgets=[0, 1, 2, 4]).points


@pytest.mark.usefixtures("effort")
@pytest.mark.parametrize(
    ("priorities", "lottery"), [("strict", None), ("classes", None), ("classes", "multiple")]
)
def test_it_agrees_with_highs_where_brute_force_cannot_go(priorities, lottery):
    market, peers = by_highs(priorities, lottery)
    ours = frontier(market, Model(lottery=lottery), native(iterations=200), budgets=[0, 1, 2, 4]).points
    assert [(one.status, one.objective) for one in ours] == [("optimal", one.objective) for one in peers]


def test_the_known_optima_of_a_town_are_proved(shared):
    market = load(shared / "data" / "town-200" / "scenario.yaml").market
    points = frontier(market, Model(), SolverSettings(iterations=30), budgets=[1, 6, 21]).points
    assert [(point.status, point.objective) for point in points] == [
        ("optimal", least) for least in (188, 164, 119)
    ]


def test_an_open_later_objective_is_told_with_its_bound():
    model = Model(minimize=["preference_index", "violated_students"])
    result = solve(generate(1500, 20, 6, seed=2), model, native(iterations=1))
    assert (result.status, result.gap) == ("feasible", 0)
    bound = int(result.notes[0].removesuffix(".").split("cannot go below ")[1])
    assert 0 < bound < result.metrics["violated_students"]


def test_every_budget_gains_once_the_relaxation_has_given_its_hints():
    market = generate(600, 10, 5, seed=4)
    for seed in range(3):
        points = frontier(market, Model(), native(iterations=2), seed, budgets=[0, 15, 40, 80]).points
        assert all(point.details["gain_per_violation"] > 0.5 for point in points[:-1])


def test_a_limit_on_work_repeats_exactly_on_any_number_of_threads():
    market = generate(300, 8, 4, seed=3)
    runs = [
        frontier(market, Model(), SolverSettings(iterations=1, threads=threads), 5, budgets=[3, 20])
        for threads in (1, 3)
    ]
    assert runs[0].to_dict() == runs[1].to_dict()
    assert runs[0].points[1].objective < runs[0].points[0].objective


def test_bounds_with_a_toll_hold_at_every_budget_and_repeat_on_any_number_of_threads(monkeypatch):
    rng, schools, lists, orders = np.random.default_rng(1), {}, {}, {}
    for part in "ab":
        names, students = [f"{part}{at}" for at in range(5)], [f"{part}-{at}" for at in range(70)]
        schools |= dict.fromkeys(names, 13)
        odds = np.arange(5, 0, -1) / 15
        lists |= {one: rng.choice(names, 4, replace=False, p=odds).tolist() for one in students}
        orders |= {name: rng.permutation(students).tolist() for name in names}
    market, budgets = Market(schools, lists, orders), list(range(1, 24, 2))
    monkeypatch.setattr(tasks, "_LEAST_WORK", 50_000)
    exact = frontier(market, Model(), native(), budgets=budgets).points
    assert all(point.status == "optimal" for point in exact)

    planted, plant = [], Ledger.plant_tolled
    monkeypatch.setattr(Ledger, "plant_tolled", lambda *given: planted.append(given) or plant(*given))
    monkeypatch.setattr(tasks, "SMALL", 0)
    runs = [
        frontier(market, Model(), SolverSettings(name="native", iterations=4, threads=count), budgets=budgets)
        for count in (1, 3)
    ]
    assert planted and runs[0].to_dict() == runs[1].to_dict()
    assert all(one.bound <= least.objective for one, least in zip(runs[0].points, exact, strict=True))


def test_in_blocks_a_bound_stays_a_bound_and_a_sharing_stays_within_the_budget(monkeypatch):
    rng = np.random.default_rng(0)
    for _ in range(30):
        curves = [np.cumsum(rng.integers(0, 4, rng.integers(1, 12)))[::-1] for _ in range(3)]
        exact = knapsack.Knapsack(curves, 40, bounds=False)
        least = [exact.share(budget)[0] for budget in range(40)]
        assert least[7] == min(
            sum(curve[share] for curve, share in zip(curves, one, strict=True))
            for one in itertools.product(*(range(len(curve)) for curve in curves))
            if sum(one) <= 7
        )
        with monkeypatch.context() as patch:
            patch.setattr(knapsack, "_CELLS", 4)
            low, high = (knapsack.Knapsack(curves, 40, bounds=bounds) for bounds in (True, False))
            for budget in range(40):
                total, shares = high.share(budget)
                assert low.share(budget)[0] <= least[budget] <= total
                assert sum(shares) <= budget
                assert total == sum(curve[share] for curve, share in zip(curves, shares, strict=True))
