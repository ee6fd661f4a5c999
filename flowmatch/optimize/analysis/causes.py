"""What keeps a student from a school. A cause is named only when the result, or a trial, bears it out."""

from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np

from flowmatch.arrays import Bools, Ints
from flowmatch.clock import Clock
from flowmatch.market.audit import Audit
from flowmatch.market.lottery import Lottery
from flowmatch.mechanisms.boston import rounds
from flowmatch.model.constraints import Constraint
from flowmatch.model.mechanism import Mechanism
from flowmatch.model.network import FlowRules, Network
from flowmatch.model.problem import Problem, Solution
from flowmatch.optimize.flow import find_optima
from flowmatch.optimize.pose import dotted, pose
from flowmatch.optimize.result import Result
from flowmatch.optimize.settings import SolverSettings
from flowmatch.optimize.stable import budget_of
from flowmatch.solvers import get_solver

Cause = Literal[
    "no_seats", "ineligible", "rule", "cutoff", "lottery", "price", "objective",
    "round", "trade", "consent", "reserve",
]  # fmt: skip

_MOST_WORK = 16_000_000  # Options, summed over the trials of one explanation.


class Finding(NamedTuple):
    cause: Cause
    text: str
    rules: tuple[str, ...] = ()


class Case:
    """One student in one result."""

    def __init__(self, result: Result, audit: Audit, student: int) -> None:
        self.result, self.audit, self.student = result, audit, student
        self.market, self.name = result.market, result.market.students[student]
        pairs = len(self.market.students) * self.market.nowhere
        self._trials = _MOST_WORK // (pairs if self.market.open_ended else len(self.market.listed))

    def tier(self, school: int) -> int | None:
        """The student's 0-based priority tier at a school; None if it will not take them."""
        pair, priorities = (np.array([self.student]), np.array([school])), self.market.priorities
        if self.market.ranked_only and not priorities.ranks(*pair)[0]:
            return None
        return int(priorities.tiers(*pair)[0])

    def judge(self, school: int) -> Finding:
        seats, load = self.market.capacity[school], self.audit.matching.load[school]
        tier, design = self.tier(school), self.result.model
        if tier is None:
            return Finding(
                "ineligible", f"It takes only students whom it ranks, and does not rank {self.name}."
            )
        if seats == 0:
            return Finding("no_seats", "It has no seats.")
        if isinstance(design, Mechanism):
            finding = self._by_mechanism(design, school, tier)
        else:
            finding = self._by_model(school, tier)
        state = (
            f"It is full ({load:,} of {seats:,})."
            if load >= seats
            else f"It has room ({load:,} of {seats:,})."
        )
        if self.result.prices is not None and (price := self.result.prices[school]):
            state += f" Its seat price is {price:,.10g}: one more seat there would gain that much."
        return finding._replace(text=f"{state} {finding.text}")

    @cached_property
    def _problem(self) -> Problem:
        added = self.result.details.get("extra_seats", {})
        market = (
            self.market.with_capacity(
                self.market.capacity - [added.get(one, 0) for one in self.market.schools]
            )
            if added
            else self.market
        )
        return pose(market, self.result.model, SolverSettings(), self.result.seed, Clock())

    @cached_property
    def _choice(self) -> Ints:
        return self._problem.options.choice(self.audit.matching.school)

    def _option(self, school: int) -> int:
        options = self._problem.options
        begin, end = options.start[self.student : self.student + 2]
        return int(begin + np.argmax(options.school[begin:end] == school))

    def _by_mechanism(self, design: Mechanism, school: int, tier: int) -> Finding:
        held, cutoff = self.audit.matching.school == school, self.audit.cutoff[school]
        if design.mechanism == "rsd":
            turn = Lottery(self.market, self.result.seed).position + 1
            last, own = turn[held].max(), turn[self.student]
            text = f"Its last seat went at turn {last:,} of the lottery; {self.name} had turn {own:,}."
            return Finding("lottery", text)
        if design.mechanism == "ttc":
            return Finding("trade", f"Its seats were all traded away before {self.name} was in a cycle.")
        if design.mechanism == "boston":
            step = rounds(self.market, self._problem.options) + 1
            own, last = step[self._option(school)], step[self._choice[held]].max()
            if last < own:
                return Finding("round", f"It filled in round {last}, and {self.name} applied in round {own}.")
            cutoff = self.audit.tier[held & (step[self._choice] == last)].max()
            rivals = (
                "a higher priority"
                if tier > cutoff
                else "a higher priority, or the same and a luckier ticket"
            )
            text = f"{self.name} applied in round {own}, when its last seats went to students with {rivals}."
            return Finding("cutoff" if tier > cutoff else "lottery", text)
        if tier <= cutoff and design.reserves:
            return Finding(
                "reserve", f"In each class of seats, reserved or open, others came before {self.name}."
            )
        if tier < cutoff:
            return Finding(
                "consent", f"{self.name} consented to waive a priority that could not have won them a seat."
            )
        return self._by_cutoff(tier > cutoff)

    def _by_cutoff(self, below: bool) -> Finding:
        if below:
            return Finding("cutoff", f"{self.name} does not clear its cutoff.")
        return Finding(
            "lottery", f"{self.name} ties with its last admitted, and the lottery went against {self.name}."
        )

    def _by_model(self, school: int, tier: int) -> Finding:
        unknown = Finding(
            "objective", "The matching was chosen for all students together, and gives no seat there."
        )
        if not self.result.objectives or not self._trials:
            return unknown
        problem, option, cutoff = self._problem, self._option(school), self.audit.cutoff[school]
        if banning := [rule for rule, allowed in self._allowed if not allowed[option]]:
            return _ruled_out("A rule of the model forbids it", banning)
        full = self.audit.matching.load[school] >= self.market.capacity[school]
        if (
            full
            and budget_of(problem) == 0
            and (tier > cutoff or (tier == cutoff and self._lost_draw(option)))
        ):
            return self._by_cutoff(tier > cutoff)
        self._trials -= 1
        trial = Solution(problem, self._swapped(option, full))
        broken = [rule for rule in problem.constraints if rule.check(trial)]
        move = (
            f"To give {self.name} the seat of its student of lowest priority"
            if full
            else f"To move {self.name} there"
        )
        by_rules = _ruled_out(f"{move} would break a rule", broken) if broken else None
        if (
            self._network
            and not problem.needs_rows
            and problem.flow_objectives
            and self.result.status == "optimal"
        ):
            best = self._by_flow(self._network, option)
            if by_rules and best.cause != "lottery":
                return by_rules._replace(text=f"{by_rules.text} {best.text}")
            return best
        if by_rules:
            return by_rules
        if trial.values < self._values:
            return Finding("objective", f"{move} would be better: the search stopped before it found that.")
        effect = self._harm(trial.values)
        return Finding(
            "objective", f"{move} would {effect or 'be exactly as good; the solver chose between the two'}."
        )

    def _lost_draw(self, option: int) -> bool:
        options = self._problem.options
        rivals = self._choice[options.school[self._choice] == options.school[option]]
        return bool(options.priority[option] > options.priority[rivals].max())

    @cached_property
    def _allowed(self) -> list[tuple[Constraint, Bools]]:
        """Each rule, with the options that it leaves open."""
        problem, found = self._problem, []
        for rule in problem.constraints:
            rule.restrict(problem, alone := FlowRules(problem.options, problem.ceiling))
            found.append((rule, alone.allowed))
        return found

    @cached_property
    def _network(self) -> Network | None:
        return self._problem.flow_rules().network()

    @cached_property
    def _values(self) -> tuple[int, ...]:
        return Solution(self._problem, self._choice).values

    def _swapped(self, option: int, full: bool) -> Ints:
        """The student takes the option. If need be its last admitted leaves, for their best empty seat."""
        options, choice = self._problem.options, self._choice.copy()
        choice[self.student] = option
        if full:
            other = self.audit.last_admitted[options.school[option]]
            load = np.bincount(options.school[choice], minlength=options.nowhere + 1)
            room = np.append(load[:-1] < self.market.capacity, True)
            choice[other] = options.start[other] + np.argmax(room[options.school[options.start[other] :]])
        return choice

    def _by_flow(self, network: Network, option: int) -> Finding:
        """Solves the model again with the student held at the option."""
        problem, subject = self._problem, f"matching that places {self.name} there"
        network = network.take(np.flatnonzero((network.student != self.student) | (network.option == option)))
        costs = [objective.costs(problem) for objective in problem.flow_objectives]
        optima = find_optima(network, costs, get_solver("native"), Clock())
        if optima is None:
            return Finding(
                "rule", f"No {subject} keeps all the rules.", tuple(map(_key, problem.constraints))
            )
        if effect := self._harm(optima.values):
            return Finding("price", f"Even the best {subject} would {effect}.")
        if later := problem.objectives[len(costs) :]:
            first, then = _words(problem.objectives[0].label), _words(later[0].label)
            text = f"Some {subject} has the same {first}, but none does better on the {then}."
            return Finding("objective", text)
        if self.result.route != "flow":
            return Finding("objective", f"Some {subject} is exactly as good; the solver chose between them.")
        return Finding("lottery", f"Some {subject} is exactly as good, and the lottery chose among them.")

    def _harm(self, values: tuple[int, ...]) -> str | None:
        """How these values of the objectives are worse than the result's, if they are."""
        for stage, (value, own) in enumerate(zip(values, self._values, strict=False)):
            if value != own:
                first, objective = self._problem.objectives[0], self._problem.objectives[stage]
                if stage:
                    return f"keep the {_words(first.label)}, but do worse on the {_words(objective.label)}"
                return f"raise the {_words(first.label)} by {first.shown(self._problem, value - own):,.10g}"
        return None


def _words(objective: str) -> str:
    counts = objective.startswith(("unassigned", "violated", "missed"))
    return "number of " * counts + objective.replace("_", " ") + " students" * (objective == "unassigned")


def _key(rule: Constraint) -> str:
    return dotted(rule.path)


def _ruled_out(opening: str, rules: list[Constraint]) -> Finding:
    named = "; ".join(f"{rule.text.rstrip('.')} ({_key(rule)})" for rule in rules)
    return Finding("rule", f"{opening}: {named}.", tuple(map(_key, rules)))
