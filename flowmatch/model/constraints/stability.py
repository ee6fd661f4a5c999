"""The constraints that span the family from the SOSM to the Hungarian matching."""

from typing import TYPE_CHECKING, ClassVar

from pydantic import NonNegativeInt

from flowmatch.model.constraints.base import Constraint
from flowmatch.model.objectives import PreferenceIndex
from flowmatch.model.spec import Amount, count_of
from flowmatch.model.violations import (
    Measure,
    count_violations,
    forbid_violations,
    has_empty_seat_claim,
    violation_total,
)

if TYPE_CHECKING:
    from flowmatch.model.formulation import Formulation
    from flowmatch.model.problem import Problem, Solution


def _violations(solution: "Solution", measure: Measure) -> int:
    """The count that a constraint limits: the audit's, or more once a lottery has broken the ties."""
    return max(
        solution.audit.metrics[measure], count_violations(solution.problem.options, solution.choice, measure)
    )


class Stable(Constraint):
    """No violated pair and no empty-seat claim."""

    key = "stable"
    setting = bool
    monotone = True

    def add_rows(self, mip: "Formulation") -> None:
        forbid_violations(mip, mip.problem.options, no_waste=True)

    def check(self, solution: "Solution") -> str | None:
        problem = solution.problem
        wasteful = has_empty_seat_claim(problem.options, problem.capacity, solution.choice)
        if wasteful or _violations(solution, "violated_pairs") or not solution.audit.metrics["stable"]:
            return "The matching is not stable."
        return None


class Budget(Constraint):
    """A limit on violations, as a number or as a share of all students."""

    setting = Amount
    monotone = True
    measure: ClassVar[Measure]

    def limit(self, problem: "Problem") -> int:
        return count_of(self.value, problem.options.student_count)

    def add_rows(self, mip: "Formulation") -> None:
        problem = mip.problem
        if limit := self.limit(problem):
            mip.at_most("budget", violation_total(mip, problem.options, self.measure), limit)
        else:
            forbid_violations(mip, problem.options, no_waste=mip.shortcuts and problem.may_assume_no_waste)

    def check(self, solution: "Solution") -> str | None:
        count, limit = _violations(solution, self.measure), self.limit(solution.problem)
        return (
            f"There are {count:,} {self.measure.replace('_', ' ')}; the limit is {limit:,}."
            if count > limit
            else None
        )


class MaxViolatedStudents(Budget):
    """At most this many students have a priority violated: a number, or a share such as 5%."""

    key = "max_violated_students"
    measure = "violated_students"


class MaxViolatedPairs(Budget):
    """At most this many violated pairs of a student and a school: a number, or a share of all students."""

    key = "max_violated_pairs"
    measure = "violated_pairs"


class MaxPreferenceIndex(Constraint):
    """The preference index is at most this. With `minimize: [violated_students]`, the reverse question."""

    key = "max_preference_index"
    setting = NonNegativeInt
    monotone = True

    def add_rows(self, mip: "Formulation") -> None:
        mip.at_most("index", PreferenceIndex().total(mip), min(self.value, 2**50))

    def check(self, solution: "Solution") -> str | None:
        index = solution.audit.metrics["preference_index"]
        return (
            f"The preference index is {index:,}; the limit is {self.value:,}." if index > self.value else None
        )
