"""The well-known matchings that a result is set beside."""

from weakref import WeakKeyDictionary

import numpy as np

from flowmatch.market.audit import Audit
from flowmatch.market.market import Market
from flowmatch.model.mechanism import Mechanism
from flowmatch.model.model import Model
from flowmatch.optimize.frontier import Frontier
from flowmatch.optimize.result import Result
from flowmatch.optimize.solve import solve

SOSM = "SOSM"

_DESIGNS = {SOSM: "da", "EADAM": "eadam", "TTC": "ttc", "Hungarian": None}
#: One solve is set beside more than the SOSM only up to this many options, so that its report stays quick.
_QUICK = 200_000
#: With `unlisted: last` a mechanism needs every pair, which is not worth building for a comparison.
_MOST_PAIRS = 2_000_000

_known: WeakKeyDictionary[Result | Frontier, dict[str, Audit | None]] = WeakKeyDictionary()


def landmarks(result: Result | Frontier) -> dict[str, Audit]:
    """The SOSM, EADAM, TTC and Hungarian matchings under the result's lottery, without the model's rules."""
    every = isinstance(result, Frontier) or _size(result.market) <= _QUICK
    found = {name: _landmark(result, name) for name in (_DESIGNS if every else [SOSM])}
    return {name: audit for name, audit in found.items() if audit}


def baseline(result: Result | Frontier) -> Audit | None:
    """The outcome of deferred acceptance, unless the market is too large for it."""
    return _landmark(result, SOSM)


def _landmark(result: Result | Frontier, name: str) -> Audit | None:
    known = _known.setdefault(result, {})
    if name in known:
        return known[name]
    design: Model | Mechanism = Model()
    if mechanism := _DESIGNS[name]:
        design = Mechanism.model_validate(
            {"mechanism": mechanism, "lottery": result.model.lottery or "single"}
        )
    solved_here = isinstance(result, Result) and result.route != "audit" and result.audit
    if solved_here and result.model == design:
        return solved_here
    if isinstance(result, Result) and solved_here and (result.route, name) == ("da", SOSM):
        return solved_here
    if mechanism and result.market.open_ended and _size(result.market) > _MOST_PAIRS:
        return None
    solved = solve(given_market(result), design, seed=result.seed)
    if solved.interrupted:
        raise KeyboardInterrupt
    return known.setdefault(name, solved.audit)


def given_market(result: Result | Frontier) -> Market:
    """The market without any seats that the model added."""
    extra = result.details.get("extra_seats") if isinstance(result, Result) else None
    return with_seats(result.market, {school: -seats for school, seats in (extra or {}).items()})


def with_seats(market: Market, seats: dict[str, int]) -> Market:
    """The market with that many more seats at some schools."""
    if not seats:
        return market
    return market.with_capacity(
        market.capacity + np.array([seats.get(school, 0) for school in market.schools])
    )


def _size(market: Market) -> int:
    return len(market.students) * market.nowhere if market.open_ended else len(market.listed)
