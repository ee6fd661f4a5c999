"""The bounds of a part's blocks: true for any cut and any rules, and better than one tree's in a region."""

import math
from threading import Event

import numpy as np
import pytest

import flowmatch
from flowmatch import Market, Model
from flowmatch.optimize.frontier import frontier
from flowmatch.search import account, search
from flowmatch.search.bounds import forest
from flowmatch.search.bounds.blocks import Block, split_up
from flowmatch.search.bounds.goal import whole_box
from flowmatch.search.work_limit import Pace
from flowmatch.solvers.settings import SolverSettings
from tests.optimize.judge import cases
from tests.optimize.judge.test_judge import cut_anyhow, forced, scenario_of


def solved_roots(kind, seeds, monkeypatch):
    """Each account and budget at which a search of the judge's cases has solved a root."""
    searches, begin = [], search.Search.__init__
    monkeypatch.setattr(search.Search, "__init__", lambda *given: begin(*given) or searches.append(given[0]))
    for seed in seeds:
        with forced("search") as overrides:
            flowmatch.solve(scenario_of(cases.case(seed, kind), overrides))
    accounts = (one for found in searches for ledger in found.ledgers for one in ledger.accounts)
    return [(one, at) for one in accounts for at, tree in one.trees.items() if math.isfinite(tree.root.bound)]


@pytest.mark.parametrize("kind", ["family", "ruled", "crossed"])
@pytest.mark.parametrize("seeds", [range(12), pytest.param(range(12, 400), marks=pytest.mark.long)], ids=str)
def test_any_cut_starts_from_the_root_and_never_passes_a_matching(kind, seeds, monkeypatch):
    rng, roots, gains = np.random.default_rng(0), solved_roots(kind, seeds, monkeypatch), []

    def checked(part, goal, prices, cut):
        blocks, constant = split_up(part, goal, prices, cut)
        whole = forest._look(Block(part, goal, whole_box(part), prices), 1)[0]
        assert constant + sum(forest._look(one, 1)[0] for one in blocks) == pytest.approx(whole, abs=1e-6)
        return split_up(
            part, goal, prices, cut._replace(passed=cut.passed + rng.normal(0, 0.01, len(cut.passed)))
        )

    monkeypatch.setattr(forest, "_towns", cut_anyhow)
    monkeypatch.setattr(forest, "split_up", checked)
    for known, budget in roots:
        blocks = known.forest(budget)
        root, values = blocks.bound, known.upper + blocks.goal.toll * np.arange(len(known.upper))
        blocks.branch(values.min() + 5, Pace(2_000_000, math.inf, Event()))
        assert (blocks.bound <= values[known.upper < known.beyond_all] + 1e-4).all()
        gains.append(blocks.bound - root)
    assert max(gains) > 0.01


def region(towns, seed=0):
    """Towns of four schools. One student in each also lists a school of the next."""
    rng, lists, orders = np.random.default_rng(seed), {}, {}
    for town in range(towns):
        names = [f"{town}-{at}" for at in range(4)]
        lists |= {
            f"s{town}-{at}": rng.choice(names, 3, False, [0.4, 0.3, 0.2, 0.1]).tolist() for at in range(30)
        }
        lists[f"s{town}-0"].insert(1, f"{(town + 1) % towns}-0")
        orders |= dict.fromkeys(names)
    orders = {
        name: [one for one in rng.permutation(list(lists)).tolist() if name in lists[one]] for name in orders
    }
    return Market(dict.fromkeys(orders, 6), lists, orders)


def test_blocks_narrow_a_regions_gap_and_repeat_on_any_number_of_threads(monkeypatch):
    def point(threads):
        settings = SolverSettings(name="native", iterations=6, threads=threads)
        return frontier(region(16), Model(), settings, budgets=[12]).points[0]

    divided = point(1)
    assert divided.to_dict() == point(3).to_dict()
    monkeypatch.setattr(account, "_FEWEST_SCHOOLS", math.inf)
    whole = point(1)
    assert whole.bound < divided.bound <= min(whole.objective, divided.objective)
