"""Each student's chance of each listed school before the draw, from running the round under other draws."""

import math
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from flowmatch.analysis.offers.standing import Standing
from flowmatch.arrays import Ints
from flowmatch.clock import Clock, OutOfTimeError, Progress
from flowmatch.market.district.lottery_rules import LotteryRules
from flowmatch.market.district.steps import unsettled
from flowmatch.market.lottery import SEED_STEP
from flowmatch.market.market import Market
from flowmatch.mechanisms.procedure import bare_outcome
from flowmatch.model.mechanism import Mechanism
from flowmatch.model.model import Design, Model
from flowmatch.optimize.solve import solve
from flowmatch.solvers.settings import SolverSettings
from flowmatch.words import counted

#: Unless they are asked for, there are as many draws as hold this many list entries, within these ends.
_ENTRIES, FEWEST_DRAWS, MOST_DRAWS = 20_000_000, 50, 400
#: The routes on which a draw takes no search.
_QUICK = ("mechanism", "seats", "da", "flow")
_Z = 1.959964  # For 95%.


class Chance(NamedTuple):
    """The share of the draws that gave a school, with Wilson's 95% interval, and that school or a better."""

    share: float
    low: float
    high: float
    or_better: float


class Chances:
    """`draws` is 0 if there are none, and `method` then says why."""

    def __init__(self, standing: Standing, draws: int | None, settings: SolverSettings, clock: Clock) -> None:
        first = standing.first
        self._market, self._seed = first.market, first.seed
        self._hits = np.zeros(len(first.market.lists.school), np.int64)
        self.draws, self.asked = 0, _how_many(standing, draws)
        market, design = first.as_run
        self._own_numbers = isinstance(design.lottery, LotteryRules) and bool(design.lottery.numbers)
        if self.asked:
            with suppress(OutOfTimeError):
                self._draw(unsettled(market), _redrawn(design), settings, clock)
        self.method = self._told(first.route) if self.draws else _why_none(standing, draws, self.asked)

    def _draw(self, market: Market, design: Design, settings: SolverSettings, clock: Clock) -> None:
        lists = market.lists
        for done in range(self.asked):
            clock.check()
            if clock.progress:
                clock.progress(Progress("Drawing the lottery again", done=done, total=self.asked))
            seed = (self._seed + (done + 1) * SEED_STEP) % 2**63
            if (school := _outcome(market, design, settings, seed, clock)) is not None:
                self._hits += lists.school == school[lists.student]
                self.draws += 1

    def _told(self, route: str) -> str:
        parts = [
            f"Chances are estimates: the first round was run again under {counted(self.draws, 'other draw')} "
            "of the lottery, with the same applications, seats and rules. Each range is a 95% interval."
        ]
        if self.draws < self.asked:
            parts.append(f"{self.asked - self.draws:,} more gave no matching, or there was no time for them.")
        if self._own_numbers:
            parts.append("That takes the district's own numbers to be a fair draw.")
        if route == "seats":
            parts.append("The extra seats stay where they are.")
        return " ".join(parts)

    def of(self, student: str) -> dict[int, Chance]:
        """By school, for those that the student listed."""
        if not self.draws:
            return {}
        lists, at = self._market.lists, self._market.student_index[student]
        own = slice(lists.start[at], lists.start[at + 1])
        entries = list(
            zip(*(one[own].tolist() for one in (lists.school, lists.tier, self._hits)), strict=True)
        )
        so_far, total = dict[int, int](), 0
        for _, tier, hits in entries:
            so_far[tier] = total = total + hits
        return {
            school: Chance(hits / self.draws, *_wilson(hits, self.draws), so_far[tier] / self.draws)
            for school, tier, hits in entries
        }


def _how_many(standing: Standing, draws: int | None) -> int:
    if not standing.is_drawn or standing.first.route == "audit":
        return 0
    if draws is not None or standing.first.route not in _QUICK:
        return draws or 0
    market = standing.first.market
    size = len(market.students) * market.nowhere if market.open_ended else len(market.lists.school)
    return min(max(_ENTRIES // max(size, 1) // FEWEST_DRAWS * FEWEST_DRAWS, FEWEST_DRAWS), MOST_DRAWS)


def _why_none(standing: Standing, draws: int | None, asked: int) -> str:
    if standing.first.route == "audit":
        return "No chance is given, since the matching was made elsewhere, and cannot be run again here."
    if not standing.is_drawn:
        why = "had no tie to break" if standing.first.model.lottery else "is not part of this model"
        return f"No chance is given, since a lottery {why}."
    if asked:
        return "No chance is given, since no other draw of the lottery gave a matching in time."
    if draws is None:
        return (
            "No chance is given, since each draw would take a search of its own. Ask for some with --draws."
        )
    return "No chance was asked for."


def _redrawn(design: Design) -> Design:
    """The design with a fair draw in place of the district's own numbers."""
    lottery = design.lottery
    if not (isinstance(lottery, LotteryRules) and lottery.numbers):
        return design
    return design.model_copy(update={"lottery": LotteryRules(by=lottery.by)})


def _outcome(
    market: Market, design: Design, settings: SolverSettings, seed: int, clock: Clock
) -> Ints | None:
    if isinstance(design, Mechanism):
        return bare_outcome(market, design, seed)
    assert isinstance(design, Model)
    result = solve(market, design, settings if clock.limit == math.inf else settings.within(clock), seed)
    if result.interrupted:
        raise KeyboardInterrupt
    clock.check()  # A search that the deadline cut short is not that draw's outcome.
    return result.matching.school if result.matching else None


def _wilson(hits: int, draws: int) -> tuple[float, float]:
    middle = (hits + _Z**2 / 2) / (draws + _Z**2)
    margin = _Z * math.sqrt(hits * (draws - hits) / draws + _Z**2 / 4) / (draws + _Z**2)
    return (middle - margin if hits else 0.0), (middle + margin if hits < draws else 1.0)
