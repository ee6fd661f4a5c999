"""The constraints that a model can have. A new one needs its class, and its place in `CONSTRAINTS`."""

from flowmatch.model.constraints.base import Constraint
from flowmatch.model.constraints.claims import NoWaste, Protect
from flowmatch.model.constraints.enrolment import MinEnrolment, Quota, SharedCapacity
from flowmatch.model.constraints.outcomes import MaxRank, MaxUnassigned, NoWorseThan
from flowmatch.model.constraints.placements import Fix, Forbid, Together
from flowmatch.model.constraints.seats import ExtraSeats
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
    MaxRank,
    MaxUnassigned,
    NoWaste,
    Protect,
    Quota,
    SharedCapacity,
    MinEnrolment,
    Together,
    NoWorseThan,
    Fix,
    Forbid,
    ExtraSeats,
)
