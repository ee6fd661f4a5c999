"""All that is worked out once about a result, so that each further student is quick to explain."""

from collections.abc import Callable
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from flowmatch.analysis.offers.admitted import Admitted, joined_twins
from flowmatch.analysis.offers.places import Places
from flowmatch.analysis.offers.queues import Queues, refuse_unfit
from flowmatch.analysis.offers.standing import Standing
from flowmatch.arrays import Ints, order_by, starts
from flowmatch.errors import InputError
from flowmatch.market.district.district import NONE
from flowmatch.model.constraints import Constraint
from flowmatch.model.constraints.district import twin_sets
from flowmatch.model.constraints.stability import Budget, Stable
from flowmatch.model.mechanism import Mechanism, without_seats
from flowmatch.model.setting_types import count_of
from flowmatch.optimize.solve import solve
from flowmatch.results.result import Result

T = TypeVar("T")


class Evidence:
    """A result keeps its own: see `of`."""

    def __init__(self, result: Result) -> None:
        if result.audit is None:
            raise InputError(f"There is no matching to explain: the result is {result.status}.")
        self.result, self.audit, self.market = result, result.audit, result.market
        self._known: dict[Any, Any] = {}

    @classmethod
    def of(cls, result: Result) -> "Evidence":
        """It is kept on the result itself, as a cached property would be, and so goes when that does."""
        if "_evidence" not in vars(result):
            vars(result)["_evidence"] = cls(result)
        return vars(result)["_evidence"]

    def once(self, key: Any, work: Callable[[], T]) -> T:
        """What `work` gives, which is done only the first time for each key."""
        if key not in self._known:
            self._known[key] = work()
        return self._known[key]

    @cached_property
    def queues(self) -> Queues:
        return Queues(self.result)

    @cached_property
    def standing(self) -> Standing:
        return Standing(self.result)

    @cached_property
    def places(self) -> Places:
        return Places(self.queues)

    @cached_property
    def has_lists(self) -> bool:
        """Whether the model allows waiting lists."""
        try:
            refuse_unfit(self.market, self.result.model)
        except InputError:
            return False
        return True

    @cached_property
    def admitted(self) -> Admitted:
        first, joined = Evidence.of(self.standing.first), np.zeros(len(self.market.students), bool)
        if before := first.before_twins:
            same = self.standing.in_first_round
            was_twin = twin_sets(first.market)[same] != NONE
            joined = joined_twins(self.places, was_twin, before.audit.matching.school[same])
        return Admitted(self.queues, self.standing.is_drawn, joined)

    @cached_property
    def before_twins(self) -> "Evidence | None":
        """The same round before twins joined one another. Nobody was moved down by that."""
        result, design = self.result, self.result.model
        if result.route in ("audit", "reassign") or not (isinstance(design, Mechanism) and design.twins):
            return None
        market, design = result.as_run[0], without_seats(design)
        plain = solve(market, design.model_copy(update={"twins": None}), seed=result.seed)
        if plain.audit is None:
            raise KeyboardInterrupt  # Nothing else leaves a mechanism without a matching.
        return Evidence(plain)

    @cached_property
    def goes_by_order(self) -> bool:
        """Whether it is the schools' order that says who is turned away, as under deferred acceptance."""
        design, students = self.result.model, len(self.standing.first.market.students)
        if self.result.made_elsewhere:
            return False
        if isinstance(design, Mechanism):
            return design.mechanism in ("da", "da-improved", "eadam")
        return any(
            isinstance(rule, Stable) or (isinstance(rule, Budget) and not count_of(rule.value, students))
            for rule in design.rules()
        )

    def holders(self, school: int) -> Ints:
        """The students at a school."""
        order, start = self._by_school
        return order[start[school] : start[school + 1]]

    @cached_property
    def _by_school(self) -> tuple[Ints, Ints]:
        school = self.audit.matching.school
        return order_by(school, np.zeros_like(school)), starts(school, self.market.nowhere + 1)

    def wanted(self, student: int) -> dict[int, int]:
        """By school: the student's option in the queues, for each better school that could take them."""
        options = self.queues.options
        own = range(options.start[student], options.start[student + 1])
        return {int(options.school[option]): option for option in own if self.queues.wanted[option]}

    @cached_property
    def bans(self) -> dict[int, list[Constraint]]:
        """By option in the queues: the rules that bar it."""
        found: dict[int, list[Constraint]] = {}
        for rule, banned in self.queues.bans:
            for option in banned.tolist():
                found.setdefault(option, []).append(rule)
        return found
