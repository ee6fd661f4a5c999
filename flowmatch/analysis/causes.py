"""What keeps a student from a school. A cause is named only when the result, or a trial, bears it out."""

from dataclasses import replace
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np

from flowmatch.analysis.evidence import Evidence
from flowmatch.analysis.offers.admitted import Contrast
from flowmatch.arrays import Bools, Ints
from flowmatch.clock import Clock, OutOfTimeError
from flowmatch.errors import dotted
from flowmatch.market.lottery import TICKET_BITS
from flowmatch.mechanisms.boston import rounds
from flowmatch.model.constraints import Constraint
from flowmatch.model.constraints.placements import Fix, Forbid
from flowmatch.model.mechanism import Mechanism
from flowmatch.model.network import FlowRules, Network
from flowmatch.model.objectives import LotteryRank
from flowmatch.model.problem import Problem, Solution
from flowmatch.notes import guarded
from flowmatch.optimize.routes.flow import solve_flow
from flowmatch.optimize.run import Run
from flowmatch.optimize.solve import UNPROVED_BASELINE, pose
from flowmatch.solvers import get_solver
from flowmatch.solvers.optima import Optima, find_optima
from flowmatch.solvers.settings import SolverSettings
from flowmatch.words import quantity

Cause = Literal[
    "no_seats", "ineligible", "rule", "cutoff", "lottery", "price", "objective",
    "round", "trade", "consent", "reserve",
]  # fmt: skip

_MOST_WORK = 16_000_000  # Options, summed over the trials of one explanation.


class Finding(NamedTuple):
    cause: Cause
    text: str
    rules: tuple[str, ...] = ()
    #: The same rules in words that name no other student.
    wordings: tuple[str, ...] = ()


_UNTRIED = Finding("objective", "The matching was chosen for all students together, and gives no seat there.")
_OUT_OF_TIME = Finding("objective", f"{_UNTRIED.text} The time limit left no time to find out more.")


class Case:
    """One student in one result. If it is `quick`, no other matching is tried, and so no price is named."""

    def __init__(self, evidence: Evidence, student: int, clock: Clock, *, quick: bool = False) -> None:
        self.evidence, self.result, self.audit = evidence, evidence.result, evidence.audit
        self.student, self.clock, self.quick = student, clock, quick
        self.market, self.name = evidence.market, evidence.market.students[student]
        #: By school: the student's option in the queues, for each better school that could take them.
        self.wanted = evidence.wanted(student)
        pairs = len(self.market.students) * self.market.nowhere
        self._trials = _MOST_WORK // (pairs if self.market.open_ended else len(self.market.listed))

    def tier(self, school: int) -> int | None:
        """The student's 0-based priority tier at a better school; None if it will not take them."""
        return int(self.evidence.queues.options.tier[self.wanted[school]]) if school in self.wanted else None

    def contrasts(self, school: int) -> list[Contrast]:
        return self.evidence.admitted.contrasts(self.wanted[school]) if school in self.wanted else []

    @cached_property
    def before_twins(self) -> "Case | None":
        """The same student before twins joined one another."""
        before = self.evidence.before_twins
        return Case(before, self.student, self.clock, quick=self.quick) if before else None

    @cached_property
    def first_round(self) -> "Case":
        standing = self.evidence.standing
        if standing.first is self.result:
            return self
        student = int(standing.in_first_round[self.student])
        return Case(Evidence.of(standing.first), student, self.clock, quick=self.quick)

    def judge(self, school: int) -> Finding:
        seats, load = self.market.capacity[school], self.evidence.queues.offers.matching.load[school]
        if (tier := self.tier(school)) is None:
            return Finding(
                "ineligible", f"It takes only students whom it ranks, and does not rank {self.name}."
            )
        if seats == 0:
            by_hand = self.market.district.preplaced_load(self.market.nowhere)[school]
            return Finding("no_seats", "Its seats were all given by hand." if by_hand else "It has no seats.")
        finding = self._in_later_round(school, tier) if self.result.first_round else self._cause(school, tier)
        state = f"It {'is full' if load >= seats else 'has room'} ({load:,} of {seats:,})."
        price = 0 if self.result.prices is None else self.result.prices[school]
        if price and finding.cause == "price":
            state += f" Its seat price is {price:,.10g}: one more seat there would gain that much."
        return finding._replace(text=f"{state} {finding.text}")

    def _cause(self, school: int, tier: int) -> Finding:
        if self.result.route == "audit":
            return Finding("objective", "The matching was made elsewhere, for reasons that are not known.")
        if isinstance(self.result.model, Mechanism):
            return self._by_mechanism(self.result.model, school, tier)
        try:
            return self._by_model(school, tier)
        except OutOfTimeError:
            return _OUT_OF_TIME

    def _in_later_round(self, school: int, tier: int) -> Finding:
        """Nobody has moved down, so the student wanted the school in the first round too."""
        if found := self._by_constraint(school, tier) or self._in_turn(school, tier):
            return found
        if not self.first_round.market.capacity[school]:
            found = Finding("no_seats", "In the first round it had no seats to offer.")
        else:
            found = self.first_round._cause(school, tier)
            found = found._replace(text=f"In the first round: {found.text}")
        return found._replace(text=f"{found.text} No seat that came free since has reached {self.name}.")

    @cached_property
    def _posed(self) -> Problem:
        return self.evidence.once("posed", self._pose)

    def _pose(self) -> Problem:
        result, settings = self.result, SolverSettings().within(self.clock)
        problem = pose(*result.as_run, settings, result.seed, self.clock)
        if UNPROVED_BASELINE in problem.notes:
            raise OutOfTimeError  # The result may have had another baseline for no_worse_than.
        return problem

    @cached_property
    def _problem(self) -> Problem:
        """The problem with only the objectives that the user declared."""
        declared = tuple(one for one in self._posed.objectives if not isinstance(one, LotteryRank))
        return self.evidence.once("problem", lambda: replace(self._posed, objectives=declared))

    @cached_property
    def _choice(self) -> Ints:
        return self.evidence.once("choice", lambda: self._problem.options.choice(self.audit.matching.school))

    def _option(self, school: int) -> int:
        options = self._problem.options
        begin, end = options.start[self.student : self.student + 2]
        return int(begin + np.argmax(options.school[begin:end] == school))

    def _is_full(self, school: int) -> bool:
        return bool(self.audit.matching.load[school] >= self.market.capacity[school])

    def _rivals(self, school: int) -> Ints:
        """The students at a school who have no guarantee there."""
        held, current = self.evidence.holders(school), self.market.district.current
        return held if current is None else held[current[held] != school]

    def _by_mechanism(self, design: Mechanism, school: int, tier: int) -> Finding:
        evidence = self.evidence
        if before := self.before_twins:
            if not before.market.capacity[school]:
                return Finding("no_seats", "It had no seats but those added for twins.")
            found = before._by_mechanism(design, school, tier)
            if np.array_equal(evidence.holders(school), before.evidence.holders(school)):
                return found
            later = (
                "That was before twins joined each other. A seat that one left went down the waiting list."
            )
            return found._replace(text=f"{found.text} {later}")
        if by_constraint := self._by_constraint(school, tier):
            return by_constraint
        rivals = evidence.once(("rivals", school), lambda: self._rivals(school))
        staying = len(evidence.holders(school)) - len(rivals)
        if staying and not len(rivals):
            return Finding("cutoff", "Its seats were all kept by students who are guaranteed them.")
        kept = f" Guarantees keep {staying:,} of its seats." * bool(staying)
        if design.mechanism in ("rsd", "boston"):
            is_rsd = design.mechanism == "rsd"
            found = self._by_turn(school, rivals) if is_rsd else self._by_round(school, tier, rivals)
            return found._replace(text=found.text + kept)
        if design.mechanism == "ttc":
            return Finding("trade", f"Its seats were all traded away before {self.name} was in a cycle.")
        if found_in_turn := self._in_turn(school, tier):
            return found_in_turn
        if design.mechanism == "eadam":
            return Finding(
                "consent", f"{self.name} consented to waive a priority that could not have won them a seat."
            )
        return Finding(
            "trade", f"A student of the same priority traded into it, and {self.name} was in no such trade."
        )

    def _by_turn(self, school: int, rivals: Ints) -> Finding:
        turn = self.evidence.standing.lottery.position
        own = turn[self.student] + 1
        last = self.evidence.once(("turn", school), lambda: turn[rivals].max()) + 1
        if last > own:
            text = "A student with a later turn got a seat there by giving up their guaranteed one."
            return Finding("trade", text)
        text = f"Its last seat went at turn {last:,} of the lottery; {self.name} had turn {own:,}."
        return Finding("lottery", text)

    def _by_round(self, school: int, tier: int, rivals: Ints) -> Finding:
        options, option = self._problem.options, self._option(school)
        step = self.evidence.once("rounds", lambda: rounds(self.market, options) + 1)

        def last_round() -> tuple[int, int, int]:
            """The round in which the school filled, and the lowest standing and tier that it then took."""
            taken = self._choice[rivals]
            taken = taken[step[taken] == step[taken].max()]
            return step[taken[0]], options.priority[taken].max(), options.tier[taken].max()

        own, (last, priority, cutoff) = step[option], self.evidence.once(("round", school), last_round)
        if last < own:
            return Finding("round", f"It filled in round {last}, and {self.name} applied in round {own}.")
        opening = f"{self.name} applied in round {own}, when its last seats went to students with"
        if self.result.model.reserves and priority > options.priority[option]:
            return Finding("reserve", f"{opening} a reserved seat, or ahead of them in its order.")
        if tier > cutoff:
            return Finding("cutoff", f"{opening} a higher priority.")
        return Finding("lottery", f"{opening} a higher priority, or the same and a luckier ticket.")

    def _by_constraint(self, school: int, tier: int) -> Finding | None:
        """A ban, or a limit that binds where the school's own seats do not."""
        if banning := self.evidence.bans.get(self.wanted[school]):
            return self._ruled_out("A rule of the model forbids it", banning)
        limits = self.evidence.places.limits(self.wanted[school], seat_freed=False)
        if not limits or self._in_turn(school, tier):
            return None
        if isinstance(self.result.model, Mechanism):
            return self._ruled_out(
                f"Students who came before {self.name} took all the seats that a limit allows", limits
            )
        return self._ruled_out(f"To move {self.name} there would break a rule", limits)

    def _in_turn(self, school: int, tier: int) -> Finding | None:
        """The cause, if the school is full of students who come first for the seats that they hold."""
        if not (self.evidence.goes_by_order and self._is_full(school)):
            return None
        if not self.result.model.reserves:
            return self._by_order(school, tier)
        if not all(one.ahead_by for one in self.contrasts(school)):
            return None
        by_class = f"In each class of seats, reserved or open, others came before {self.name}."
        return self._by_order(school, tier) or Finding("reserve", by_class)

    def _by_order(self, school: int, tier: int) -> Finding | None:
        """The cause, if all whom a school admitted come first, by priority and then by lottery."""
        queues, contrasts = self.evidence.queues, self.contrasts(school)
        if not contrasts:
            return None

        def lowest() -> int:
            held = self.evidence.holders(school)
            held = held[~self.evidence.admitted.joined[held]]
            return int(queues.options.priority[queues.seats.origin[queues.held[held]]].max())

        own = queues.options.priority[self.wanted[school]]
        last = self.evidence.once(("lowest", school), lowest)
        if own >> TICKET_BITS > last >> TICKET_BITS:
            return Finding("cutoff", f"{self.name} does not clear its cutoff.")
        # A tie with the holder of a seat that is reserved for others is not what kept the student out.
        if own < last or not any(one.ahead_by == "ticket" for one in contrasts):
            return None
        return Finding(
            "lottery", f"{self.name} ties with its last admitted, and the lottery went against {self.name}."
        )

    def _by_model(self, school: int, tier: int) -> Finding:
        if not self.result.objectives:
            return _UNTRIED
        if self.quick or not self._trials:
            return self._by_constraint(school, tier) or self._in_turn(school, tier) or _UNTRIED
        problem, option, full = self._problem, self._option(school), self._is_full(school)
        if banning := [rule for rule, allowed in self._allowed if not allowed[option]]:
            return self._ruled_out("A rule of the model forbids it", banning)
        if in_turn := self._in_turn(school, tier):
            return in_turn
        self._trials -= 1
        trial = Solution(problem, self._swapped(option, full))
        move = (
            f"To give {self.name} the seat of its student of lowest priority"
            if full
            else f"To move {self.name} there"
        )
        broken = [rule for rule in problem.constraints if rule.check(trial)]
        by_rules = self._ruled_out(f"{move} would break a rule", broken) if broken else None
        is_flow = problem.network_objectives and not problem.needs_rows
        if not (is_flow and self._network and self.result.status == "optimal"):
            return by_rules or self._by_move(trial, move)
        best = self._by_flow(self._network, option)
        if by_rules is None or best.cause not in ("price", "rule"):
            return best
        # A move that does harm would not have been made without the rule either.
        cause = best.cause if trial.values > self._values else "rule"
        rules = best.rules or by_rules.rules
        return Finding(cause, f"{by_rules.text} {best.text}", rules)

    def _by_move(self, trial: Solution, move: str) -> Finding:
        """What one move that keeps the rules would do."""
        if trial.values < self._values:
            return Finding("objective", f"{move} would be better: the search stopped before it found that.")
        effect = self._harm(trial.values) or "be exactly as good; the tie went the other way"
        return Finding("objective", f"{move} would {effect}.")

    @cached_property
    def _allowed(self) -> list[tuple[Constraint, Bools]]:
        return self.evidence.once("allowed", self._left_open)

    def _left_open(self) -> list[tuple[Constraint, Bools]]:
        """Each rule, with the options that it leaves open."""
        problem, found = self._problem, []
        for rule in problem.constraints:
            rule.restrict(problem, alone := FlowRules(problem.options, problem.ceiling))
            found.append((rule, alone.allowed))
        return found

    @cached_property
    def _network(self) -> Network | None:
        return self.evidence.once("network", lambda: self._problem.flow_rules().network())

    @cached_property
    def _values(self) -> tuple[int, ...]:
        return self.evidence.once("values", lambda: Solution(self._problem, self._choice).values)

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
        optima = self._solved(network)
        if optima is None:
            return Finding(
                "rule", f"No {subject} keeps all the rules.", tuple(map(_key, problem.constraints))
            )
        if effect := self._harm(optima.values):
            return Finding("price", f"Even the best {subject} would {effect}.")
        if later := problem.objectives[len(optima.values) :]:
            first, then = _words(problem.objectives[0].label), _words(later[0].label)
            text = f"Some {subject} has the same {first}, but none does better on the {then}."
            return Finding("objective", text)
        if self.result.route != "flow":
            return Finding("objective", f"Some {subject} is exactly as good; the solver chose between them.")
        if self._posed.objectives == problem.objectives or self._wins_some_draw(optima.network):
            return Finding("lottery", f"Some {subject} is exactly as good, and the lottery chose among them.")
        return Finding(
            "objective",
            f"Some {subject} is exactly as good. Of equal matchings, the model takes one that leaves "
            "students the fewest schools down their lists, with tied schools counted one by one.",
        )

    def _wins_some_draw(self, rivals: Network) -> bool:
        """Whether a draw is found under which one of these optima is also least in `LotteryRank`.

        That objective counts places in a list, so it can favour the same students under every draw. The
        draw that is tried puts each school of one rival first in its tie.
        """
        problem, solver = self._problem, get_solver("native")
        options, tie_end = problem.options, problem.options.with_own_ties().tier_end
        first_place = np.searchsorted(tie_end, tie_end) - options.start[options.student]
        rival = find_optima(rivals, [first_place], solver, self.clock)
        assert rival and self._optima
        favoured = rival.choice[options.student]
        places = options.rank + ((tie_end == tie_end[favoured]) & (np.arange(len(options)) < favoured))
        places[rival.choice] = first_place[rival.choice]
        least = find_optima(self._optima.network, [places], solver, self.clock)
        return least is not None and least.values == rival.values

    @cached_property
    def _optima(self) -> Optima | None:
        return self._solved(self._network) if self._network else None

    def _solved(self, network: Network) -> Optima | None:
        self.clock.check()
        return solve_flow(Run(self._problem, SolverSettings(), self.clock), network)

    def _harm(self, values: tuple[int, ...]) -> str | None:
        """How these values of the objectives are worse than the result's, if they are."""
        for stage, (value, own) in enumerate(zip(values, self._values, strict=False)):
            if value != own:
                first, objective = self._problem.objectives[0], self._problem.objectives[stage]
                if stage:
                    return f"keep the {_words(first.label)}, but do worse on the {_words(objective.label)}"
                return f"raise the {_words(first.label)} by {first.shown(self._problem, value - own):,.10g}"
        return None

    def _ruled_out(self, opening: str, rules: list[Constraint]) -> Finding:
        """The text names no other student, as a rule's own words and key might."""
        words = {_in_words(rule, self.evidence, self.name): dotted(rule.path[:3]) for rule in rules}
        named = "; ".join(f"{text} ({key})" for text, key in words.items())
        return Finding("rule", f"{opening}: {named}.", tuple(map(_key, rules)), tuple(words))


def _in_words(rule: Constraint, evidence: Evidence, student: str) -> str:
    """A rule as one student may be told it."""
    wording = evidence.once(rule.path, lambda: guarded(rule.wording(evidence.market), rule.key))
    is_own = isinstance(rule, Fix | Forbid) and rule.value[0] == [student]
    return str(wording if is_own else wording.public).rstrip(".")


def _words(objective: str) -> str:
    if objective == "distance":
        return quantity(objective)
    counts = objective.startswith(("unassigned", "violated", "missed"))
    return "number of " * counts + objective.replace("_", " ") + " students" * (objective == "unassigned")


def _key(rule: Constraint) -> str:
    return dotted(rule.path)
