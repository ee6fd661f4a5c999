"""A model applied to a market, and a candidate answer to it."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from itertools import takewhile

from flowmatch.arrays import Ints
from flowmatch.market.audit import Audit
from flowmatch.market.lottery import Lottery
from flowmatch.market.market import Market
from flowmatch.market.matching import Matching
from flowmatch.market.options import Options
from flowmatch.model.constraints import Constraint
from flowmatch.model.model import Design, Model
from flowmatch.model.network import FlowRules
from flowmatch.model.objectives import OBJECTIVES, FlowObjective, LotteryRank, Objective, PreferenceIndex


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

    @classmethod
    def of(cls, market: Market, design: Design, seed: int) -> "Problem":
        lottery = Lottery(market, seed, design.lottery or "single")
        options = lottery.break_ties(market.options) if design.lottery else market.options
        if not isinstance(design, Model):
            return cls(market, design, lottery, options, market.capacity)
        objectives, constraints = tuple(OBJECTIVES[name] for name in design.minimize), design.rules()
        if options.rank is not options.cost and any(rule.monotone for rule in constraints):
            objectives += (LotteryRank(),)
        return cls(market, design, lottery, options, market.capacity, objectives, constraints)

    def flow_rules(self) -> FlowRules:
        """The capacities, and as much of the constraints as a flow can carry."""
        rules = FlowRules(self.options, self.capacity)
        for constraint in self.constraints:
            constraint.restrict(self, rules)
        return rules

    @cached_property
    def flow_objectives(self) -> tuple[FlowObjective, ...]:
        """The objectives before the first that a flow cannot minimise."""
        leading = takewhile(lambda objective: isinstance(objective, FlowObjective), self.objectives)
        return tuple(objective for objective in leading if isinstance(objective, FlowObjective))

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
    def matching(self) -> Matching:
        problem = self.problem
        school = problem.decode(self.choice) if problem.decode else problem.options.school[self.choice]
        return Matching(problem.market, school)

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
