"""A model applied to a market, and a candidate answer to it."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import takewhile

import numpy as np

from flowmatch.arrays import Ints
from flowmatch.market.audit import Audit
from flowmatch.market.lottery import Lottery
from flowmatch.market.market import Market
from flowmatch.market.matching import Matching
from flowmatch.market.options import Options
from flowmatch.model.constraints import Constraint
from flowmatch.model.constraints.seats import ExtraSeats
from flowmatch.model.costs import Tariff
from flowmatch.model.model import Design, Model
from flowmatch.model.network import FlowRules
from flowmatch.model.objectives import (
    OBJECTIVES,
    FlowObjective,
    LotteryRank,
    Objective,
    PreferenceIndex,
    WorstRank,
)
from flowmatch.model.reserves import Seats


@dataclass(frozen=True, eq=False)
class Problem:
    """What the routes solve: choose one of `options` for each student, within `capacity`.

    If the design has a lottery, the options are strict. Their schools are the market's own, unless `decode`
    is given to turn a choice into each student's real school.
    """

    market: Market
    design: Design
    lottery: Lottery
    options: Options
    capacity: Ints
    objectives: tuple[Objective, ...] = ()
    constraints: tuple[Constraint, ...] = ()
    decode: Callable[[Ints], Ints] | None = None
    #: The outcome of the model that `no_worse_than` names.
    baseline: Matching | None = None
    #: The schools divided into classes of seats, if there are reserves.
    seats: Seats | None = None
    #: What every result of this problem should say.
    notes: tuple[str, ...] = ()

    @classmethod
    def of(cls, market: Market, design: Design, seed: int, baseline: Matching | None = None) -> "Problem":
        lottery = Lottery(market, seed, design.lottery or "single")
        options = lottery.break_ties(market.options) if design.lottery or design.reserves else market.options
        problem = cls(market, design, lottery, options, market.capacity)
        if isinstance(design, Model):
            objectives, constraints = tuple(OBJECTIVES[name] for name in design.minimize), design.rules()
            if options.rank is not options.cost and any(rule.monotone for rule in constraints):
                objectives += (LotteryRank(),)
            problem = replace(problem, objectives=objectives, constraints=constraints, baseline=baseline)
        if not design.reserves:
            return problem
        seats = Seats.of(market, options, design.reserves, design.precedence, problem.ceiling)
        if isinstance(design, Model):
            return replace(problem, seats=seats)
        return replace(
            problem, options=seats.options, capacity=seats.capacity, decode=seats.real_school, seats=seats
        )

    @cached_property
    def ceiling(self) -> Ints:
        """The most that each school could hold. It is `capacity` itself unless seats may be added."""
        added = [rule.room(self.market) for rule in self.constraints if isinstance(rule, ExtraSeats)]
        return self.capacity + added[0] if added else self.capacity

    @cached_property
    def tariff(self) -> Tariff:
        assert isinstance(self.design, Model)
        return Tariff.of(self.market, self.design.costs, self.design.weights)

    def flow_rules(self) -> FlowRules:
        """The capacities, and as much of the constraints as a flow can carry."""
        rules = FlowRules(self.options, self.ceiling)
        for constraint in self.constraints:
            constraint.restrict(self, rules)
        return rules

    @cached_property
    def flow_objectives(self) -> tuple[FlowObjective, ...]:
        """The objectives before the first that a flow cannot minimise."""
        leading = takewhile(lambda objective: isinstance(objective, FlowObjective), self.objectives)
        return tuple(objective for objective in leading if isinstance(objective, FlowObjective))

    @cached_property
    def network_objectives(self) -> tuple[FlowObjective | WorstRank, ...]:
        """The objectives before the first that not even a series of flows can minimise."""
        kinds = FlowObjective, WorstRank
        leading = takewhile(lambda objective: isinstance(objective, kinds), self.objectives)
        return tuple(objective for objective in leading if isinstance(objective, kinds))

    @cached_property
    def needs_rows(self) -> bool:
        """Whether some constraint is beyond a flow."""
        return any(constraint.needs_rows(self) for constraint in self.constraints)

    @cached_property
    def may_assume_no_waste(self) -> bool:
        """Whether some optimum is sure to have no empty-seat claim.

        Giving an empty seat to its claimant of highest priority violates nobody. That must keep every
        constraint, and harm no objective before it has strictly improved the index.
        """
        harmless = list(takewhile(lambda objective: objective.monotone, self.objectives))
        improves = self.options.rank is self.options.cost and any(
            isinstance(one, PreferenceIndex) for one in harmless
        )
        return all(rule.monotone for rule in self.constraints) and (
            improves or len(harmless) == len(self.objectives)
        )


class Solution:
    """A choice, with all that decides whether it is an answer and how good."""

    def __init__(self, problem: Problem, choice: Ints) -> None:
        self.problem = problem
        self.choice = choice

    @cached_property
    def school(self) -> Ints:
        """Each student's real school."""
        problem = self.problem
        return problem.decode(self.choice) if problem.decode else problem.options.school[self.choice]

    @cached_property
    def matching(self) -> Matching:
        """Its market has the extra seats that the choice uses, as far as the model allows any."""
        problem, market = self.problem, self.problem.market
        if problem.ceiling is not problem.capacity:
            load = Matching(market, self.school).load
            market = market.with_capacity(np.clip(load, problem.capacity, problem.ceiling))
        return Matching(market, self.school)

    @cached_property
    def audit(self) -> Audit:
        return Audit(self.matching)

    @cached_property
    def faults(self) -> tuple[str, ...]:
        """How it breaks the market's rules or the model's; empty for an answer."""
        checks = (constraint.check(self) for constraint in self.problem.constraints)
        return (*self.audit.problems, *filter(None, checks))

    @cached_property
    def values(self) -> tuple[int, ...]:
        """The objectives in order, so that less is better."""
        return tuple(objective.value(self) for objective in self.problem.objectives)
