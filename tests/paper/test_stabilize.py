import random

import pytest

from flowmatch.errors import InputError
from flowmatch.market.generate import generate
from flowmatch.scenario.analysis import stabilize
from tests.oracle import random_small

FIGURES = ("preference_index", "violated_students", "violated_pairs", "unassigned")


def test_each_step_frees_someone_and_violates_nobody_new(kernels):
    steps = 0
    for seed in range(100):
        small = random_small(seed, students=5, schools=4, strict=seed % 3 == 0)
        start = random.Random(seed).choice(small.matchings) if seed % 4 else None
        path = stabilize(small.market(), start, frontier=False)
        matching = path.start.assignment
        assert matching == start or small.best() == (path.start.objective,)
        for number, step in enumerate(path.steps):
            assert all(matching[move.student] == move.left != move.entered for move in step.moves)
            following = matching | {move.student: move.entered for move in step.moves}
            before, after = small.metrics(matching), small.metrics(following)
            assert following in small.matchings and not after["empty_seat_claims"]
            assert set(small.violated_pairs(following)) <= set(small.violated_pairs(matching)), seed
            assert after["violated_students"] < before["violated_students"] or (step.kind, number) == (
                "fill",
                0,
            )
            assert step.price == after["preference_index"] - before["preference_index"]
            assert all(getattr(step, key) == after[key] for key in FIGURES)
            matching, steps = following, steps + (step.kind != "fill")
        assert small.metrics(matching)["stable"] and path.end.assignment == matching
    assert steps > 30


def test_the_frontier_is_never_above_the_path():
    path = stabilize(generate(14, 5, 4, seats=1.0, seed=1))
    reached = {step.violated_students: step.preference_index for step in path.steps}
    reached[path.start.metrics["violated_students"]] = path.start.objective
    assert len(path.frontier.points) > 1
    assert all(point.objective <= reached[point.budget] for point in path.frontier.points)


@pytest.mark.parametrize("longest", [2, 50])
def test_a_town_passes_the_audit_all_the_way(longest, monkeypatch):
    monkeypatch.setattr("flowmatch.optimize.analysis.stabilize._LONGEST_TRIAL", longest)
    path = stabilize(generate(600, 15, 6, priorities="classes"), frontier=False)
    counts = [path.after(steps).metrics["violated_students"] for steps in range(len(path.steps) + 1)]
    assert counts == sorted(set(counts), reverse=True) and counts[0] > 20
    assert path.end.metrics["stable"]


def test_the_order_of_rows_plays_no_part():
    for seed in range(20):
        small = random_small(seed, students=9, schools=4)
        markets = small.market(), small.shuffled(random.Random(seed)).market()
        one, other = (stabilize(market, frontier=False) for market in markets)
        assert one.steps == other.steps


def test_ctrl_c_keeps_the_steps_so_far():
    def interrupt(progress):
        raise KeyboardInterrupt

    path = stabilize(generate(100, 6, 4), progress=interrupt)
    assert path.interrupted and len(path.steps) == 1 and path.end.audit.valid


def test_rules_and_invalid_matchings_are_refused():
    market = generate(30, 4, 3)
    with pytest.raises(InputError, match=r"cannot keep to the model's constraints\.max_rank"):
        stabilize(market, model={"constraints": {"max_rank": 2}})
    with pytest.raises(InputError, match="over capacity"):
        stabilize(market, dict.fromkeys(market.students, "s1"))
    assert "sets aside" in stabilize(market, model="sosm", frontier=False).notes[0]
