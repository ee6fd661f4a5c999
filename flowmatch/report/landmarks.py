"""The well-known matchings that a result is set beside."""

from dataclasses import replace
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from flowmatch.market.audit import Audit
from flowmatch.market.district.steps import unsettled
from flowmatch.market.market import Market
from flowmatch.model.mechanism import Mechanism, without_seats
from flowmatch.model.model import Model
from flowmatch.optimize.solve import solve
from flowmatch.optimize.validation import rule_errors
from flowmatch.results.frontier import TIES, Frontier, SeatFrontier
from flowmatch.results.result import Result

SOSM, NO_SEATS = "SOSM", "No extra seat"

_DESIGNS = {SOSM: "da", "EADAM": "eadam", "TTC": "ttc", "Hungarian": None}
#: One solve is set beside more than the SOSM only up to this many options, so that its report stays quick.
_QUICK = 200_000
#: With `unlisted: last` a mechanism needs every pair, which is not worth building for a comparison.
_MOST_PAIRS = 2_000_000

_known: WeakKeyDictionary[Result | Frontier, dict[str, Result]] = WeakKeyDictionary()


def landmarks(result: Result | Frontier) -> dict[str, Audit]:
    """The SOSM, EADAM, TTC and Hungarian matchings under the result's lottery, without the model's rules.

    A frontier starts from today's policy, so its SOSM keeps the reserves. All keep the market's policy, and
    one that cannot is left out: see `skipped`.
    """
    every = isinstance(result, Frontier) or _size(result.market) <= _QUICK
    found = {name: _landmark(result, name) for name in (_DESIGNS if every else [SOSM])}
    if isinstance(result, Result) and result.route == "seats":
        found = {NO_SEATS: _landmark(result, NO_SEATS)} | found
    if isinstance(result, Frontier) and result.ties_broken_well:
        found[TIES] = result.ties_broken_well.audit
    return {name: audit for name, audit in found.items() if audit}


def plotted(frontier: Frontier) -> dict[str, Audit]:
    """The landmarks on a frontier's chart. Their names say if they ignore rules that its points keep."""
    if isinstance(frontier, SeatFrontier):
        return {}
    ruled = any(rule.restricts or rule.key == "extra_seats" for rule in frontier.model.rules())
    marks = landmarks(frontier).items()
    return {f"{name} (no rules)" if ruled and name != TIES else name: audit for name, audit in marks}


def contrast(result: Result) -> Audit | None:
    """The audit of what `contrasting` gives."""
    return other.audit if (other := contrasting(result)) else None


def contrasting(result: Result) -> Result | None:
    """The outcome of deferred acceptance, unless it is the result's own or the market is too large for it.

    Seats that were chosen for a mechanism are set beside that mechanism without them, and a later round
    beside the same students' offers before it.
    """
    if result.first_round:
        if not result.details["moved"]:
            return None
        counts = result.details.get("counted_before_moves")
        return replace(result, audit=result.before_moves, _known_counts=counts)
    base = _solved(result, NO_SEATS if result.route == "seats" else SOSM)
    if not (base and base.audit and result.audit):
        return None
    return None if np.array_equal(base.audit.matching.school, result.audit.matching.school) else base


def skipped(result: Result | Frontier) -> dict[str, str]:
    """Each classic matching that cannot honour the policy, with the first sentence of its refusal."""
    errors = {name: rule_errors(*_posed(result, name)) for name in _DESIGNS}
    return {name: found[0].problems[0].partition(". ")[0] for name, found in errors.items() if found}


def _posed(result: Result | Frontier, name: str) -> tuple[Market, Model | Mechanism]:
    """A mechanism runs the grades itself. The Hungarian matching is judged by the result's priorities."""
    if name == NO_SEATS:
        return unsettled(result.given_market), without_seats(result.model)
    if (mechanism := _DESIGNS[name]) is None:
        return result.given_market, Model()
    settings: dict[str, Any] = {"mechanism": mechanism, "lottery": result.model.lottery or "single"}
    if name == SOSM and isinstance(result, Frontier):
        settings |= {"reserves": result.model.reserves, "precedence": result.model.precedence}
    return unsettled(result.given_market), Mechanism.model_validate(settings)


def _landmark(result: Result | Frontier, name: str) -> Audit | None:
    return found.audit if (found := _solved(result, name)) else None


def _solved(result: Result | Frontier, name: str) -> Result | None:
    known = _known.setdefault(result, {})
    if name not in known:
        market, design = _posed(result, name)
        if isinstance(result, Result) and _is_own(result, design):
            return result
        too_large = _DESIGNS.get(name) and market.open_ended and _size(market) > _MOST_PAIRS
        if too_large or rule_errors(market, design):
            return None
        solved = solve(market, design, seed=result.seed)
        if solved.interrupted:
            raise KeyboardInterrupt
        known[name] = solved
    return known[name]


def _is_own(result: Result, design: Model | Mechanism) -> bool:
    """Whether the result already is the design's outcome."""
    if result.first_round:
        return False
    if result.route == "da":
        return isinstance(design, Mechanism) and design.mechanism == "da" and not result.model.reserves
    return result.route != "audit" and result.status != "feasible" and result.model == design


def _size(market: Market) -> int:
    return len(market.students) * market.nowhere if market.open_ended else len(market.listed)


def kept_siblings(result: Result | Frontier) -> str:
    """A further sentence on `TIES`, if a priority that it keeps came from the lottery that it drops."""
    if result.market.district.settled_step is None:
        return ""
    under = "lottery and reserves" if result.model.reserves else "lottery"
    return (
        " That matching still has the sibling priorities that deferred acceptance gave under the "
        f"{under}, even where it places the other sibling elsewhere."
    )
