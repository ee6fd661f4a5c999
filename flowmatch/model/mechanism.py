"""A classic mechanism as a scenario names it."""

from typing import Literal

from flowmatch.market.lottery import LotteryKind
from flowmatch.model.model import Design


class Mechanism(Design):
    """A procedure that computes a matching, where a model optimises one."""

    mechanism: Literal["da"]
    """Which mechanism."""

    lottery: LotteryKind = "single"
    """Breaks all ties first: `single` gives a student one ticket, `multiple` one at each school."""
