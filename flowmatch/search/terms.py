"""A problem's rules, other than its limits on violations, in the few forms that the search knows."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np

from flowmatch.arrays import Bools, Ints
from flowmatch.market.options import Options
from flowmatch.model.constraints import Constraint
from flowmatch.model.constraints.claims import NoWaste, Protect
from flowmatch.model.constraints.enrolment import MinEnrolment, Quota
from flowmatch.model.constraints.placements import Together
from flowmatch.model.constraints.seats import ExtraSeats
from flowmatch.model.constraints.stability import Budget, MaxPreferenceIndex, Stable
from flowmatch.model.problem import Problem

UNLIMITED = 2**40

_KNOWN = (
    Stable | Budget | MaxPreferenceIndex | NoWaste | Protect | Together | ExtraSeats | Quota | MinEnrolment
)


class Counts(NamedTuple):
    """Rows of one rule. In each, the weights of the options taken add up to between `lower` and `upper`."""

    row: Ints  # this and the next two: by term
    option: Ints
    weight: Ints
    lower: Ints  # this and the next: by row
    upper: Ints
    or_none: bool = False  # Whether a total of 0 will do as well.


@dataclass(eq=False)
class Terms:
    """`options` are the problem's own, with their ties broken or not. One or two `costs` are minimised."""

    problem: Problem
    options: Options
    costs: Sequence[Ints]  # this and the next: by option
    allowed: Bools
    protected: Bools  # this and the next: by student
    head: Ints  # The first of those who must share the student's outcome.
    counts: list[Counts] = field(default_factory=list)
    extra_seats: int = 0
    no_waste: bool | Literal["open_schools"] = False

    @classmethod
    def of(cls, problem: Problem, options: Options, costs: Sequence[Ints]) -> "Terms":
        """For a problem that `can_state`."""
        rules, everyone = problem.flow_rules(), np.arange(options.student_count)
        counts = [
            Counts(one.group, one.option, np.ones_like(one.group), one.lower, one.upper)
            for one in rules.stated
        ]
        terms = cls(problem, options, costs, rules.allowed, everyone < 0, everyone, counts)
        for rule in problem.constraints:
            terms._take(rule)
        terms._share_bans()
        return terms

    def _take(self, rule: Constraint) -> None:
        """Adds what a flow cannot carry."""
        problem, market = self.problem, self.problem.market
        match rule:
            case Stable():
                self.no_waste = True
            case NoWaste():
                self.no_waste = self.no_waste or rule.value
            case Protect():
                self.protected |= rule.students(market)
            case Together():
                self.head = rule.heads(market)
            case ExtraSeats():
                self.extra_seats = rule.total(market)
            case Quota() if rule.needs_rows(problem):
                self.counts += _shares(problem, rule)
            case MinEnrolment() if rule.needs_rows(problem):
                (row, option), (least, _) = rule.options_in(problem), rule.seats(market)
                most = np.full(len(least), UNLIMITED)
                self.counts.append(Counts(row, option, np.ones_like(row), least.clip(max=most), most, True))

    def _share_bans(self) -> None:
        """A school that is barred to one of a family is barred to all."""
        if self.has_families:
            options = self.options
            bundle = self.head[options.student].astype(np.int64) * (options.nowhere + 1) + options.school
            self.allowed &= ~np.isin(bundle, bundle[~self.allowed])

    @property
    def has_families(self) -> bool:
        return bool((self.head != np.arange(len(self.head))).any())

    @property
    def relevant(self) -> Bools:
        """By option: all but the barred schools that a student prefers to nothing that is allowed."""
        options, index = self.options, np.arange(len(self.options))
        last = np.maximum.reduceat(np.where(self.allowed, index, -1), options.start[:-1])
        return self.allowed | ~options.placed | (options.tier_end <= last[options.student])

    @property
    def ruled(self) -> Bools:
        """By school: whether a rule could keep some applicant out of an empty seat there."""
        options, ruled = self.options, np.zeros(self.options.nowhere + 1, bool)
        for option in (np.flatnonzero(self.relevant & ~self.allowed), *(one.option for one in self.counts)):
            ruled[options.school[option]] = True
        return ruled[:-1]

    @cached_property
    def follows_lists(self) -> bool:
        return all(follows_lists(self.options, cost) for cost in self.costs)

    @property
    def _may_leave(self) -> bool:
        """Whether a student can move up at no cost, and break no rule. Reserves would be dealt anew."""
        ceilings = all((one.weight >= 0).all() and (one.lower <= 0).all() for one in self.counts)
        return ceilings and self.follows_lists and not self.has_families and not self.problem.seats

    @property
    def may_fill_seats(self) -> bool:
        """Whether any empty seat can go to its claimant of highest priority, and so some optimum has none."""
        return self._may_leave and not self.ruled.any()

    @property
    def may_cut_lists(self) -> bool:
        """Whether students can move up to a school that is not `ruled` and has room for all of them."""
        return self.may_fill_seats if self.no_waste else self._may_leave


def follows_lists(options: Options, cost: Ints) -> bool:
    """Whether a cost is level within each tie and never falls down a list, as a trip's length may."""
    step, tied = np.diff(cost), np.diff(options.rank) == 0
    return not ((np.diff(options.student) == 0) & ((step < 0) | (tied & (step != 0)))).any()


def can_state(problem: Problem, *, own_ties: bool) -> bool:
    """Whether `Terms` say all that the rules do, for a search in the lottery's order or with `own_ties`."""
    rules = problem.constraints
    if any(rule.needs_rows(problem) and not isinstance(rule, _KNOWN) for rule in rules):
        return False
    if problem.classroom is not None:
        return False
    is_drawn = problem.options is not problem.options.with_own_ties()
    if own_ties and is_drawn and (problem.seats or any(isinstance(rule, Protect) for rule in rules)):
        return False
    # `no_waste` goes by a student's own ties, and by whether a whole school is open.
    differs = problem.seats or (is_drawn and not problem.market.options.strict_preferences)
    waste = [rule for rule in rules if isinstance(rule, NoWaste)]
    return not (waste and differs) or problem.may_assume_no_waste


def _shares(problem: Problem, rule: Quota) -> list[Counts]:
    group, option = rule.options_in(problem, everyone=True)
    members = rule.members(problem.market)
    counted = np.ones(len(option), bool) if members is None else members[problem.options.student[option]]
    found = []
    for a, b in rule.shares(problem.market):
        if (binds := a[group] != 0).any():
            weight, zero = a[group] * counted + b[group], np.zeros(len(a), np.int64)
            found.append(Counts(group[binds], option[binds], weight[binds], zero, zero + UNLIMITED))
    return found
