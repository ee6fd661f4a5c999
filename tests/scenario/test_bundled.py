"""The bundled scenarios and the reference markets give their published figures."""

import json

import pytest

from flowmatch import audit, generate, load, solve
from flowmatch.scenario.models import bundled
from tests.markets import meaning

PAPER = bundled("scenarios") / "paper"


def indices(metrics):
    return metrics["preference_index"], metrics["priority_index"]


def test_roths_example():
    stable, efficient = solve(PAPER / "roth.yaml", model="sosm"), {"i1": "s2", "i2": "s1", "i3": "s3"}
    assert stable.assignment == {"i1": "s1", "i2": "s2", "i3": "s3"}
    assert indices(stable.metrics) == (4, 2)
    metrics = audit(stable.market, efficient).metrics
    assert (indices(metrics), metrics["pareto_efficient"], metrics["violated_students"]) == ((2, 5), True, 1)
    assert solve(PAPER / "roth.yaml").objective == 2


def test_the_second_and_third_examples():
    best = solve(PAPER / "two-efficient.yaml")
    other = audit(best.market, {"i1": "s1", "i2": "s3", "i3": "s2"})
    assert best.assignment == {"i1": "s1", "i2": "s2", "i3": "s3"}
    # The paper's figures.
    assert [(one.metrics["preference_index"], one.metrics["pareto_efficient"]) for one in (best, other)] == [
        (1, True),
        (2, True),
    ]
    assert solve(PAPER / "compatible.yaml").objective == 0


def test_the_district_is_what_its_comment_says():
    market = load(bundled("scenarios") / "district").market
    assert meaning(market) == meaning(generate(300, 10, 5, seed=1))
    assert {"low_income", "zone", "family"} < set(market.student_attributes)
    assert solve(bundled("scenarios") / "district/by-rules.yaml").metrics["stable"]


@pytest.mark.parametrize(
    ("name", "size", "least", "stable"),
    [
        ("chile-magallanes", (5113, 671), 5275, 6670),
        ("chile-ohiggins", (30752, 4908), 21153, 29415),
        ("wpi-2017", (928, 46), 43, None),
        ("san-francisco", (4470, 72), 1787, None),
        ("glasgow-2014", (51, 147), 19, None),
        ("town-200", (200, 10), 83, 193),
        ("town-1000", (1000, 20), 448, 1224),
        ("town-5000", (5000, 50), 3629, 9954),
    ],
)
def test_reference_markets(shared, name, size, least, stable):
    scenario = load(shared / "data" / name / "scenario.yaml")
    assert (len(scenario.market.students), len(scenario.market.schools)) == size
    assert solve(scenario).objective == least
    if stable:
        assert solve(scenario, model="sosm").objective == stable


def test_published_examples(shared):
    answers = json.loads((shared / "examples/expected.json").read_text(encoding="utf-8"))
    for path in sorted((shared / "examples").glob("*.yaml")):
        scenario = load(path)
        if "da" in answers[path.stem]:
            for model in ("da", "sosm"):
                assert solve(scenario, model=model).assignment == answers[path.stem]["da"], path.name
