import pytest

import flowmatch


@pytest.fixture
def twin_joined():
    """Of two seats, a and x win one each. Then b joins a above capacity, ahead of w."""
    rows = {"a": {"F": "f", "T": 1}, "x": {"F": "", "T": 2}, "w": {"F": "", "T": 3}, "b": {"F": "f", "T": 4}}
    market = {
        "schools": {"S": 2},
        "students": rows,
        "preferences": {one: ["S"] for one in rows},
        "family": "F",
    }
    model = {"mechanism": "da", "lottery": {"numbers": "T"}, "twins": "together"}
    return flowmatch.solve(flowmatch.load({"market": market, "model": model}))
