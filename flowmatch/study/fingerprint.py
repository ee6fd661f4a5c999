"""Hashes of what decides a run. They go by content, so a file that is only moved or saved again is equal."""

import hashlib
import json
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from flowmatch.market.market import Market
from flowmatch.scenario.offers.declined import Declined
from flowmatch.scenario.scenario import Scenario
from flowmatch.version import __version__

_SOLVING = (
    "market",
    "model",
    "mechanisms",
    "solvers",
    "results",
    "search",
    "optimize",
    "analysis",
    "scenario/offers",
    "study",
)


def tables_key(market: Market) -> str:
    """The hash of a market, its capacities aside."""
    order = market.priorities
    attributes = [
        {name: values.tolist() for name, values in side.items()}
        for side in (market.student_attributes, market.school_attributes)
    ]
    rules = market.unlisted, market.unranked, market.has_priorities
    arrays = *market.lists, order.common, order.student, order.school, order.key
    marks = [style.marks() for style, side in zip(market.styles.values(), attributes, strict=True) if side]
    district = market.district.plain, list(market.district.arrays), *market.district.arrays.values()
    return _hash(
        market.students, market.schools, attributes, marks, rules, market.ratings, *arrays, *district
    )


def job_key(
    scenario: Scenario, tables: str, groups: tuple[str, ...], declined: Declined | None = None
) -> str:
    """The hash of a run. The number of threads is left out, since it changes no result."""
    model = scenario.model.model_dump(mode="json")
    settings = scenario.solver.model_dump(mode="json", exclude={"threads"})
    leaving = declined and (declined.students, str(declined.share), declined.words)
    return _hash(
        _code_key(), tables, scenario.market.capacity, model, settings, scenario.seed, groups, leaving
    )


@cache
def _code_key() -> str:
    """The hash of the code that solves a run: an install from git changes it without a new version."""
    package = Path(__file__).parents[1]
    files = sorted(file for part in _SOLVING for file in (package / part).rglob("*.py"))
    return _hash(__version__, *(file.read_text(encoding="utf-8") for file in files))


def _hash(*parts: Any) -> str:
    whole = hashlib.sha256()
    for part in parts:
        if isinstance(part, np.ndarray):
            data = part.astype("<f8" if part.dtype.kind == "f" else "<i8").tobytes()
        else:
            data = json.dumps(part).encode()
        whole.update(hashlib.sha256(data).digest())
    return whole.hexdigest()[:32]
