"""The constraints that a model can have. A new one needs its class, and its place in `CONSTRAINTS`."""

from flowmatch.model.constraints.base import Constraint
from flowmatch.model.constraints.stability import (
    MaxPreferenceIndex,
    MaxViolatedPairs,
    MaxViolatedStudents,
    Stable,
)

CONSTRAINTS: tuple[type[Constraint], ...] = (
    Stable,
    MaxViolatedStudents,
    MaxViolatedPairs,
    MaxPreferenceIndex,
)
