"""One cost of one part: its least value known and its bound at each budget, with the trees that prove it."""

import math

import numpy as np

from flowmatch.arrays import Floats, Ints, Singles
from flowmatch.search.bounds.forest import Forest
from flowmatch.search.bounds.goal import BUDGET, Goal
from flowmatch.search.bounds.tree import Tree
from flowmatch.search.knapsack import NOTHING
from flowmatch.search.part import Part

_FINEST = 30
_FEWEST_SCHOOLS = 25  # With fewer, one tree does as well as several.
_AWAY = 0.25  # A root serves another budget if it falls short there by at most this share of the gap.
_WORTH = 0.5  # A toll is worth branching on while it could close this share of the gap.


class Account:
    """`least` and `place_prices` are those of the least flow. `slope` guesses what a violation buys."""

    def __init__(
        self, part: Part, cost: Ints, budgets: int, least: int, place_prices: Ints, slope: float
    ) -> None:
        self.cost, self.real_cost = cost, cost.astype(float)
        self.place_prices, self.slope = place_prices, slope
        #: More than any matching costs. As a bound, it says that there is none.
        self.beyond_all = int(np.maximum.reduceat(cost, part.start[:-1]).sum()) + 1
        self.upper = np.full(budgets, self.beyond_all)
        self.lower = np.full(budgets, least)
        self.trees: dict[int, Tree] = {}
        #: By the same budgets: trees that charge that root's price for each violation, and have no budget.
        self.tolled: dict[int, Tree] = {}
        #: The same in blocks, unless the part is too small or too closely knit for that.
        self.forests: dict[int, Forest] = {}
        self._part = part
        steps = np.abs(np.diff(cost))
        steps = steps[(steps > 0) & (np.diff(part.student) == 0)]
        unit = float(steps.mean()) if len(steps) else 1.0
        #: A typical step down a list, and the smallest that steers the search.
        self.scale = unit, max(float(steps.min()) if len(steps) else 1.0, unit / _FINEST)

    @property
    def bounds(self) -> Ints:
        return np.where(self.lower < self.beyond_all, self.lower, NOTHING)

    def local_slope(self, budget: int) -> float:
        """What a violation buys near a budget, in the best matchings known."""
        low, high = max(0, budget - 4), min(len(self.upper) - 1, budget + 4)
        known = self.upper[low] < self.beyond_all
        return known * float(self.upper[low] - self.upper[high]) / max(1, high - low)

    def nearest(self, budget: int) -> Tree | None:
        """The solved tree whose budget is closest."""
        solved = (one for one in self.trees if self.trees[one].root_passes)
        closest = min(solved, key=lambda one: abs(math.log((one + 3) / (budget + 3))), default=None)
        return None if closest is None else self.trees[closest]

    def least_with(self, toll: float) -> float:
        """The least cost known, with a toll on each violation."""
        return float((self.upper + toll * np.arange(len(self.upper))).min())

    def toll_for(self, budget: int) -> int | None:
        """The root whose toll should be branched on to raise the bound here; None for the budget's own tree.

        Where parts share a budget, a bound that rises at one share only sends the violations to the next.
        A tree with a toll raises it at all shares, though never past the curve's convex hull.
        """
        roots = {at: tree.root for at, tree in sorted(self.trees.items()) if math.isfinite(tree.root.bound)}
        if not roots:
            return None
        chord = np.interp(budget, list(roots), [root.bound for root in roots.values()], np.inf, np.inf)
        gap, bounds = self.upper[budget] - self.lower[budget], {}
        for at, (bound, toll) in roots.items():
            charged = max(
                bound + toll * at, 0, *(own[at].bound for own in (self.tolled, self.forests) if at in own)
            )
            is_near = chord - (bound - toll * (budget - at)) <= _AWAY * gap
            to_gain = self.least_with(toll) - toll * budget - self.lower[budget]
            if is_near and to_gain >= max(_WORTH * gap, 1):
                bounds[at] = charged - toll * budget
        return max(bounds, key=bounds.__getitem__, default=None)

    def at_toll(self, budget: int) -> tuple[Goal, Singles, float]:
        """The goal, the prices and the bound of a budget's root, with its price charged in place of it."""
        own = self.trees[budget]
        (bound, toll), prices = own.root, own.prices.copy()
        prices[BUDGET] = 0
        return own.goal._replace(toll=toll, budget=math.inf), prices, bound + toll * budget

    @property
    def may_divide(self) -> bool:
        tried = [one.divides for one in self.forests.values()]
        return len(self._part.seats) >= _FEWEST_SCHOOLS and (not tried or any(tried))

    def forest(self, budget: int) -> Forest:
        if budget not in self.forests:
            self.forests[budget] = Forest(self._part, *self.at_toll(budget), self.scale)
        return self.forests[budget]

    def prove_with(self, toll: float, bound: float) -> None:
        """Records a bound on the cost with a toll on each violation."""
        everywhere = np.arange(len(self.lower))
        self.prove(everywhere, bound - toll * everywhere)

    def prove(self, budgets: Ints, bounds: Floats) -> None:
        """Records bounds. Each need hold only for the matchings that have not been counted in `upper`."""
        bounds = np.minimum(bounds, self.upper[budgets])
        whole = np.ceil(bounds - 1e-4 - 1e-8 * np.abs(bounds)).astype(np.int64)
        self.lower[budgets] = np.maximum(self.lower[budgets], whole)
        self.lower[:] = np.maximum.accumulate(self.lower[::-1])[::-1]
