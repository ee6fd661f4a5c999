"""The anytime route for violation budgets: a search over cutoffs, with proved bounds."""

from flowmatch.model.problem import Problem
from flowmatch.optimize.run import Run


def applies(problem: Problem) -> bool:
    """Whether the search can take the problem."""
    return False


def solve(run: Run) -> None:
    """Offers the run matchings and bounds until it is done or out of time."""
    raise NotImplementedError
