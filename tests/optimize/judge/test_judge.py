"""Every route against CP-SAT, on markets too large for brute force: no false proof, bound or "infeasible"."""

import ast
from collections import Counter
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest

import flowmatch
from flowmatch import jit
from flowmatch.optimize import conflict
from flowmatch.optimize.routes import mip, search
from flowmatch.search import account, ledger, tasks
from flowmatch.search.bounds import forest
from flowmatch.solvers import mip_engine
from tests.optimize.judge import cases
from tests.optimize.judge.cpsat import Judge


def cut_anyhow(part, _):
    """Up to three blocks, with a fifth of the students at home in any of them."""
    rng = np.random.default_rng(len(part.school))
    block = np.unique(rng.integers(3, size=len(part.seats)), return_inverse=True)[1]
    home = block[part.school[part.start[:-1]]]
    return block, np.where(rng.random(len(home)) < 0.2, rng.integers(block.max() + 1, size=len(home)), home)


SEARCH = [(search, "TINY", 0)]
TREES = [*SEARCH, (tasks, "run_annealer", lambda *_: [])]
ANY_BLOCKS = [(account, "_FEWEST_SCHOOLS", 2), (forest, "_towns", cut_anyhow)]
#: Each way to a result: the solver's settings, and the thresholds that force the route on a small market.
WAYS = {
    "auto": ({}, []),
    "search": ({}, SEARCH),
    "tolls": ({}, [*SEARCH, (tasks, "SMALL", 0), (account, "_AWAY", 10**9)]),
    "blocks": ({}, [*TREES, *ANY_BLOCKS, (account, "_AWAY", 10**9)]),
    "threads": ({"time_limit": 1, "iterations": 40, "threads": 3}, TREES),
    "whole search": ({"shortcuts": False}, SEARCH),
    "trees alone": ({}, TREES),
    "whole trees": ({"shortcuts": False}, TREES),
    "heuristics": ({}, [(mip, "HEURISTICS_FROM", 0)]),
    "cutoffs": ({"name": "highs"}, []),
    "plain cutoffs": ({"name": "highs", "shortcuts": False}, []),
    "textbook": ({"name": "highs", "formulation": "textbook"}, []),
    "networkx": ({"name": "networkx"}, []),
}
PROGRAMS = ["cutoffs", "plain cutoffs", "textbook"]


def ways_for(kind, seed):
    program = PROGRAMS[seed % 3]
    if kind == "family":
        return [
            ("tolls", "search", "blocks")[seed % 3],
            "trees alone" if seed % 2 else "whole search",
            "auto" if seed % 4 else program,
        ]
    if kind in ("ruled", "crossed"):
        return [
            ("trees alone", "search", "threads", "tolls", "blocks")[seed // 4 % 5],
            "whole search" if seed % 2 else "whole trees",
        ]
    if kind == "mixed":
        return ["search" if seed % 2 else "heuristics", program]
    return ["auto" if seed % 2 else "heuristics", "networkx" if kind == "flow" and seed % 2 else program]


@contextmanager
def forced(way):
    """The overrides of a way. Kernels are compiled, and solvers run in this process, which is quicker."""
    settings, thresholds = WAYS[way]
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(jit, "compile_from", 0)
        patch.setattr(tasks, "_LEAST_WORK", 50_000)
        patch.setattr(mip_engine, "_IN_PROCESS", 10**9)
        patch.setattr(conflict._Inquiry, "relax", lambda *_: None)  # Advice takes long, and is not judged.
        patch.setattr(mip, "run_isolated", lambda function, task, clock, send: function(send, *task))
        for threshold in thresholds:
            patch.setattr(*threshold)
        yield {"solver": {"iterations": 12, "threads": 1} | settings}


def scenario_of(case, overrides):
    tables = case.schools, case.preferences, case.priorities, case.students
    market = flowmatch.Market(*tables, unlisted=case.unlisted, unranked=case.unranked)
    scenario = flowmatch.Scenario.of(market).with_model(case.model)
    return scenario.with_overrides(overrides | {"seed": case.seed})


def fault(case, judge, best, result):
    """What the judge holds against a result, if anything. `best` is of a matching that it has in hand."""
    if result.status == "infeasible":
        if best is not None:
            return f"infeasible, but {best} can be had"
        named = {rule["path"][2] for rule in result.details["conflict"]["rules"]} | {"extra_seats"}
        rules = {key: value for key, value in case.model["constraints"].items() if key in named}
        kept = Judge(case.with_rules(rules, minimize=["unassigned"])).best()[0]
        return kept and f"the rules {named} are said to conflict, but do not"
    if best is not None and result.bound > best[0]:
        return f"the bound is {result.bound}, but {best} can be had"
    if result.assignment is None:
        return None
    measured = judge.measure(result.assignment, [judge.counted_violations()])
    if measured is None:
        return "the matching breaks a rule"
    *values, counted = measured
    for value, (name, claimed) in zip(values, result.objectives.items(), strict=True):
        if name != "rank_variance" and value != claimed:
            return f"{name} is {value}, not {claimed}"
    if counted != result.to_dict()["counted_violations"]:
        return f"the counted violations are {counted}"
    if result.status == "optimal" and best is not None and best < tuple(values):
        return f"optimal at {values}, but {best} can be had"
    return None


def trial(kind, seeds):
    """The faults found, and a tally of what was judged."""
    faults, tally = [], Counter()
    for seed in seeds:
        case = cases.case(seed, kind)
        judge = Judge(case)
        best, proved = judge.best()
        tally["cases"] += 1
        tally["decided"] += proved
        for way in ways_for(kind, seed):
            with forced(way) as overrides:
                try:
                    result = flowmatch.solve(scenario_of(case, overrides))
                except flowmatch.InputError as error:
                    assert way == "networkx" and "more than a flow" in str(error), (kind, seed, way)
                    continue
                except flowmatch.SolverError as error:
                    faults.append(f"{kind} {seed}, {way}: {error}")
                    continue
            tally.update(["results", result.route, result.status])
            if found := fault(case, judge, best, result):
                faults.append(f"{kind} {seed}, {way}: {found}")
    return faults, tally


def batches(quick, long, size=20):
    marks = [() if first < quick else pytest.mark.long for first in range(0, long, size)]
    return [pytest.param(range(at * size, (at + 1) * size), marks=one) for at, one in enumerate(marks)]


def assert_sound(kind, seeds, claimed=0.7):
    faults, tally = trial(kind, seeds)
    assert faults == []
    # A judge that decides nothing, or a route that claims nothing, would pass with no fault.
    assert tally["decided"] >= 0.8 * tally["cases"]
    assert tally["optimal"] + tally["infeasible"] >= claimed * tally["results"]
    return tally


@pytest.mark.parametrize("seeds", batches(60, 1600), ids=str)
def test_limits_on_violations(seeds):
    assert assert_sound("family", seeds)["search"]


@pytest.mark.parametrize("seeds", batches(60, 800), ids=str)
def test_a_districts_rules(seeds):
    assert assert_sound("flow", seeds)["flow"]


@pytest.mark.parametrize("seeds", batches(40, 1200), ids=str)
def test_rules_with_limits_on_violations(seeds):
    tally = assert_sound("mixed", seeds)
    assert tally["search"] and tally["mip"]


@pytest.mark.parametrize("seeds", batches(20, 2000), ids=str)
def test_the_search_under_rules(seeds):
    """Half of these runs have no annealer, and so finish fewer proofs in their few rounds."""
    assert assert_sound("ruled", seeds, claimed=0.5)["search"] >= len(seeds) / 2


# Many of these cases go to a flow or a program, so it takes a large batch to be sure of the search's share.
@pytest.mark.parametrize(
    "seeds",
    [range(20), *(pytest.param(one, marks=pytest.mark.long) for one in (range(20, 300), range(300, 600)))],
    ids=str,
)
def test_costs_that_go_against_the_lists(seeds):
    assert assert_sound("crossed", seeds, claimed=0.5)["search"] >= len(seeds) / 2


@pytest.mark.parametrize("seeds", batches(10, 400, size=10), ids=str)
def test_each_point_of_a_frontier(seeds):
    for seed in seeds:
        case = cases.case(seed, ("mixed", "ruled", "family")[seed % 3])
        limits = ("stable", "max_violated_students", "max_violated_pairs", "max_preference_index")
        rules = {key: value for key, value in case.model["constraints"].items() if key not in limits}
        minimize = [name for name in case.model["minimize"] if not name.startswith("violated")]
        case, measure = case.with_rules(rules, minimize=minimize), ("students", "pairs")[seed % 2]
        with forced("search") as overrides:
            scenario = scenario_of(case, overrides)
            found = flowmatch.frontier(scenario, budgets=[0, 1, 3], measure=f"violated_{measure}")
        for point in found.points:
            limited = case.with_rules(rules | {f"max_violated_{measure}": point.budget})
            judge = Judge(limited)
            assert fault(limited, judge, judge.best()[0], point) is None, (seed, point.budget)


def test_the_judge_catches_a_proof_that_trusts_the_whole_markets_da(monkeypatch):
    """Where a trimmed part only looks strict, the whole market's DA is not the part's best."""
    monkeypatch.setattr(ledger.Ledger, "_stable_start", lambda self, whole: whole)
    assert any("can be had" in found for seed in range(120) for found in trial("family", [seed])[0])


def test_the_judge_shares_no_code_with_the_package():
    for name in ("cpsat.py", "cases.py"):
        tree = ast.parse(Path(__file__).with_name(name).read_text(encoding="utf-8"))
        imports = [
            ast.unparse(node) for node in ast.walk(tree) if isinstance(node, ast.Import | ast.ImportFrom)
        ]
        assert imports and not any("flowmatch" in line or "tests" in line for line in imports)
