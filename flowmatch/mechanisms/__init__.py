"""The classic mechanisms, one in each module."""

from flowmatch.arrays import Ints
from flowmatch.mechanisms.da import deferred_acceptance
from flowmatch.model.mechanism import Mechanism
from flowmatch.model.problem import Problem


def run_mechanism(problem: Problem, mechanism: Mechanism) -> Ints:
    """Each student's option under the mechanism."""
    return deferred_acceptance(problem.options, problem.capacity)
