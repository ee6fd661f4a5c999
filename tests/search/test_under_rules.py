"""The search under a district's rules, on markets too large for a judge: its flows and its gaps."""

import numpy as np
import pytest

import flowmatch
from flowmatch import Model, generate
from flowmatch.clock import Clock
from flowmatch.jit import compiled
from flowmatch.model.problem import Problem
from flowmatch.optimize.frontier import frontier
from flowmatch.optimize.solve import solve
from flowmatch.search import tasks
from flowmatch.search.annealing import state as flow
from flowmatch.search.annealing.moves import Window, anneal
from flowmatch.search.annealing.shortest_paths import new_paths
from flowmatch.search.annealing.start import state_at
from flowmatch.search.bounds import tree
from flowmatch.search.search import Search
from flowmatch.search.terms import Terms
from flowmatch.solvers.settings import SolverSettings

POOR = {"low_income": "yes"}
MARKET = generate(160, 8, 4, seed=1)
RULES = {
    "protect": {"constraints": {"protect": list(MARKET.students[::9])}},
    "forbid": {
        "constraints": {"forbid": [{"students": list(MARKET.students[:12]), "schools": MARKET.schools[0]}]}
    },
    "max_unassigned": {"constraints": {"max_unassigned": 6}},
    "seat quota": {"constraints": {"quotas": [{"students": POOR, "min": 2, "max": 9}]}},
    "share quota": {"constraints": {"quotas": [{"students": POOR, "min": "20%", "max": "60%"}]}},
    "shared": {"constraints": {"shared_capacity": [{"schools": list(MARKET.schools[:3]), "max": "90%"}]}},
    "closures": {"constraints": {"min_enrolment": {"min": "70%", "may_close": True}}},
    "extra seats": {"constraints": {"extra_seats": 4}},
    "together": {"constraints": {"together": "family"}},
    "reserves": {"reserves": [{"students": POOR, "seats": "40%"}], "precedence": "open_first"},
}
every_rule = pytest.mark.parametrize("rule", RULES)


def search_of(rule):
    problem = Problem.of(MARKET, Model(**RULES[rule]), 0)
    terms = Terms.of(problem, problem.options, [problem.options.cost])
    return Search(terms, "violated_students", SolverSettings(), Clock())


@every_rule
@pytest.mark.parametrize("is_wall", [False, True])
def test_after_many_moves_the_flow_is_balanced_and_proved_by_its_prices(rule, is_wall):
    ledger = search_of(rule).ledgers[0]
    piece, graph, cost, (start, _) = ledger.piece, ledger.graph, ledger.accounts[0].cost, ledger.around(0)
    charges = flow.Charges(cost * 100, cost, 250, 10**6, False)
    state = state_at(piece, ledger.tree, graph, charges, start.cutoff, start.choice, Clock())
    kept = np.zeros((1, len(state.choice)), np.int32)
    window = Window(10, 10, 50, 50, is_wall, False, 0, np.zeros(1, np.int64), kept)
    compiled(anneal)(piece.part, state, new_paths(graph), window, 150.0, 3_000_000)
    assert (state.cutoff != start.cutoff).any()

    nodes, student = len(state.price), piece.part.student
    arriving = np.bincount(graph.node[state.choice], minlength=nodes) + np.bincount(
        graph.head, state.flow, nodes
    )
    assert (arriving == np.bincount(graph.tail, state.flow, nodes))[:-1].all()
    paid = state.charge + state.price[graph.node]
    assert (paid >= paid[state.choice][student]).all()
    drop = state.price[graph.tail] - state.price[graph.head] - graph.dear * charges.penalty
    assert ((state.flow >= 0) & (state.flow <= state.upper)).all()
    assert (drop[state.flow < state.upper] <= 0).all() and (drop[state.flow > state.lower] >= 0).all()
    penalties = (state.lower - state.flow).clip(0).sum() + state.flow[graph.dear].sum()
    assert state.total[flow.CHARGE] == state.charge[state.choice].sum() + charges.penalty * penalties
    assert state.total[flow.VALUE] == cost[state.choice].sum()


@every_rule
def test_a_few_rounds_leave_a_small_gap(rule):
    model = Model(**RULES[rule]).with_constraints(max_violated_students=20)
    result = solve(MARKET, model, SolverSettings(iterations=5, threads=1))
    assert result.route == "search" and result.counted_violations <= 20
    assert result.gap < 0.1


def test_where_no_toll_holds_the_budget_cutoffs_retreat_to_a_matching():
    shares = [{"students": POOR, "min": "35%", "max": "45%"}]
    model = Model(constraints={"quotas": shares, "max_violated_students": 0})
    result = solve(generate(400, 8, 5, seed=1), model, SolverSettings(name="native", iterations=5))
    assert result.metrics["violated_students"] == 0 and result.gap < 0.1


@pytest.mark.parametrize("precedence", ["reserves_first", "open_first"])
def test_a_districts_frontier_with_reserves_and_guarantees_comes_from_one_search(shared, precedence):
    overrides = {
        "model.reserves": [{"students": {"Low income": "yes"}, "seats": "40%"}],
        "model.precedence": precedence,
        "market.current_school": {"column": "Current school", "seats": "extra"},
        "solver.iterations": 1,
    }
    scenario = flowmatch.load(shared / "data" / "district-3000", overrides=overrides)
    today, later = flowmatch.frontier(scenario, budgets=[0, 100]).points
    assert today.assignment == flowmatch.solve(scenario).assignment
    assert later.route == "search" and later.gap < 0.05 and later.objective < 0.95 * today.objective


def test_a_frontier_whose_search_finds_nothing_takes_its_far_end_from_the_integer_program(monkeypatch):
    monkeypatch.setattr(tasks, "run_annealer", lambda *_: [])
    monkeypatch.setattr(tree, "admit", lambda *_: [])
    model = Model(constraints={"quotas": [{"students": POOR, "min": "35%", "max": "45%"}]})
    market, settings = generate(60, 4, 3, seed=1), SolverSettings(iterations=1)
    last = frontier(market, model, settings).points[-1]
    assert last.budget > 0 and last.objective <= solve(market, model, settings).objective
