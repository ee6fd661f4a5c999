"""The words for what a budget counts.

"Violated" always goes by the named priorities. Where tickets or reserves come into a budget too, the students
whom it counts are "passed over".
"""

from typing import Protocol

from flowmatch.market.market import Market
from flowmatch.mechanisms.da_shortcuts import lottery_matters
from flowmatch.model.model import Design
from flowmatch.model.violations import Measure
from flowmatch.words import counted


class Solved(Protocol):
    """A result or a frontier."""

    @property
    def market(self) -> Market: ...
    @property
    def model(self) -> Design: ...


def counts_differ(result: Solved) -> bool:
    """Whether a budget of this model counts more than the named priorities."""
    return bool(result.model.reserves) or lottery_matters(result.market, result.model)


def allowance(result: Solved, count: int, measure: Measure) -> str:
    """100 violated students, or 1 passed-over pair."""
    kind = "passed-over" if counts_differ(result) else "violated"
    return counted(count, f"{kind} {measure.removeprefix('violated_').removesuffix('s')}")


def budget_label(result: Solved, measure: Measure) -> str:
    """A heading: Violated students, or Passed-over pairs."""
    return allowance(result, 2, measure).removeprefix("2 ").capitalize()
