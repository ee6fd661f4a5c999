import random

import numpy as np
import pytest

from flowmatch.market.audit import audit
from flowmatch.market.market import Market
from flowmatch.market.priorities import Priorities
from tests.oracle import random_small


@pytest.mark.usefixtures("kernels")
def test_every_metric_follows_its_definition():
    for seed in range(150):
        small = random_small(seed)
        market = small.market()
        for matching in random.Random(seed).sample(small.matchings, min(6, len(small.matchings))):
            found, expected = audit(market, matching), small.metrics(matching)
            assert found.valid
            assert {key: found.metrics[key] for key in expected} == pytest.approx(expected), seed
            assert sorted(pair[:2] for pair in found.violations()) == sorted(small.violated_pairs(matching))
            assert found.metrics["pareto_efficient"] == small.efficient(matching), seed


def test_pareto_efficiency_among_matchings_that_waste_no_seat():
    verdicts = set()
    for seed in range(150):
        small = random_small(seed, students=4)
        market = small.market()
        for matching, metrics in small.table:
            if not metrics["empty_seat_claims"]:
                verdicts.add(efficient := small.efficient(matching))
                assert audit(market, matching).metrics["pareto_efficient"] == efficient, (seed, matching)
    assert verdicts == {True, False}


def test_ranks_are_one_based_and_leave_out_the_unassigned():
    market = Market({"a": 1, "b": 1}, {"x": ["a"], "y": ["a", "b"], "z": ["a", "b"]})
    metrics = audit(market, {"x": "a", "y": "b"}).metrics
    assert (metrics["rank_counts"], metrics["worst_rank"], metrics["unassigned"]) == ({"1": 1, "2": 1}, 2, 1)
    assert metrics["preference_index"] == 0 + 1 + 2


def test_a_matching_that_breaks_the_rules_is_measured_and_marked():
    market = Market(
        {"a": 1, "b": 1}, {"x": ["a"], "y": ["a"], "z": ["a"]}, {"a": ["x"]}, unranked="ineligible"
    )
    found = audit(market, {"x": "a", "y": "a", "z": "b"})
    assert found.metrics["preference_index"] == 1
    over, unlisted, unranked = found.problems
    assert '"a" holds 2' in over
    assert '"z" is at "b"' in unlisted
    assert "does not rank them: 2" in unranked


def test_tiers_of_a_common_order_with_exceptions():
    rng = np.random.default_rng(0)
    for _ in range(200):
        common, named = rng.integers(0, 5, 5), rng.random((5, 3)) < 0.4
        keys = np.where(named, rng.integers(-1, 6, (5, 3)), common[:, None])
        priorities = Priorities(3, common, *np.nonzero(named), keys[named])
        expected = np.column_stack([np.unique(column, return_inverse=True)[1] for column in keys.T])
        assert (priorities.tiers(*np.nonzero(np.ones((5, 3)))) == expected.ravel()).all()
