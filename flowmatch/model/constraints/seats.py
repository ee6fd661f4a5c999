"""Rules that change the seats themselves, and so allow what the market alone would not."""

from collections.abc import Mapping
from functools import partial
from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator, Field, field_validator

from flowmatch.arrays import Ints, rounded_up
from flowmatch.limits import MAX_CAPACITY
from flowmatch.market.market import Market
from flowmatch.market.selectors import listing, select
from flowmatch.model.constraints.base import Constraint, Lookups, per_market
from flowmatch.model.formulation import Formulation
from flowmatch.model.instance import Instance, Outcome
from flowmatch.model.priority_rows import added_blocks
from flowmatch.model.program import Sum
from flowmatch.model.setting_types import Amount, PerSchool, Selection, Spec, amounts_at, as_written, count_of
from flowmatch.notes import Note, open_note


class ExtraSeatsSetting(Spec):
    """Seats that the solver may add."""

    total: Amount
    """In all: a number, or a share of all seats."""

    schools: Selection | None = None
    """Where they may go. The default is all schools, those with no seats too."""

    max: PerSchool | None = None
    """The most at one school: a number, a share of its capacity, or a column of the schools' table."""

    classroom: PerSchool | None = None
    """Seats come in blocks of this many: a number, a share of the capacity, or a column of the schools."""

    draws: int | None = Field(None, ge=1, le=1000)
    """For a mechanism: the seats are chosen for the mean over this many draws of the lottery."""

    @field_validator("classroom")
    @classmethod
    def _has_seats(cls, size: Any) -> Any:
        if isinstance(size, int | str) and not float(str(size).removesuffix("%")):
            raise ValueError("A classroom needs at least one seat. Give its size, such as 25")
        return size


def _long_form(value: Any) -> Any:
    return value if isinstance(value, Mapping | ExtraSeatsSetting) else {"total": value}


def seats_by_name(market: Market, added: Ints, opening: str) -> tuple[dict[str, int], Note]:
    """The schools that have added seats, most first, and a sentence on them."""
    where = {market.schools[at]: int(added[at]) for at in np.argsort(-added, kind="stable") if added[at]}
    places = listing([f"{count:,} at {school}" for school, count in where.items()])
    return where, open_note(f"{opening}: {added.sum():,}", f" ({places})." if where else ".")


class AddsSeats(Constraint):
    """A rule that lets schools hold more than their capacity."""

    restricts = False

    def room(self, market: Market) -> Ints:
        """The most that each school may add."""
        raise NotImplementedError

    def added(self, outcome: Outcome) -> Ints:
        instance = outcome.instance
        return rounded_up(np.maximum(outcome.matching.load - instance.capacity, 0), instance.classroom)

    def told(self, outcome: Outcome, opening: str) -> tuple[dict[str, Any], list[str]]:
        """The seats that were added, as a result's details and notes."""
        where, note = seats_by_name(outcome.instance.market, self.added(outcome), opening)
        return {"extra_seats": where}, [note]


class ExtraSeats(AddsSeats):
    """Seats to add wherever they help most: a number, or {total, schools, max, classroom, draws}."""

    key = "extra_seats"
    setting = Annotated[
        ExtraSeatsSetting, BeforeValidator(_long_form, json_schema_input_type=ExtraSeatsSetting | int | str)
    ]

    def wording(self, market: Market | None) -> Note:
        total, size, draws = self.value.total, self.value.classroom, self.value.draws
        blocks = f", in classrooms of {as_written(size)}" * self.has_classrooms
        mean = f", chosen for the mean of {draws:,} draws" if (draws or 0) > 1 else ""
        return open_note(f"At most {as_written(total)} extra seats{blocks}{mean}")

    @property
    def has_classrooms(self) -> bool:
        """Whether seats come in blocks, so that an added seat may stay empty."""
        return self.value.classroom is not None

    def lookups(self) -> Lookups:
        return {"classroom": self.block, "": self.room}

    @per_market
    def block(self, market: Market) -> Ints:
        """By school: the seats that are added at a time, or 0 where none may be."""
        schools, table = select(market, "school", self.value.schools), market.table_capacity
        block = np.zeros(market.nowhere, np.int64)
        sizes = amounts_at(market, self.value.classroom or 1, schools)
        for school, size in zip(schools, sizes, strict=True):
            block[school] = min(count_of(size or 0, int(table[school])), MAX_CAPACITY)
        return block

    def allowed(self, market: Market) -> int:
        """The total as it was given."""
        return count_of(self.value.total, int(market.table_capacity.sum()))

    def total(self, market: Market) -> int:
        """The total, as far as the students could use it."""
        most = len(market.students) * (int(self.block(market).max(initial=0)) if self.has_classrooms else 1)
        return min(self.allowed(market), most)

    @per_market
    def room(self, market: Market) -> Ints:
        schools, total = select(market, "school", self.value.schools), self.total(market)
        room = np.zeros(market.nowhere, np.int64)
        table = market.table_capacity
        for school, most in zip(schools, amounts_at(market, self.value.max, schools), strict=True):
            room[school] = total if most is None else min(total, count_of(most, int(table[school])))
        block = self.block(market)
        return np.minimum(room // block.clip(1), len(market.students)) * block

    def is_idle(self, instance: Instance) -> bool:
        applicants = np.bincount(instance.options.school, minlength=len(instance.capacity) + 1)[:-1]
        return not ((applicants > instance.capacity) & (self.room(instance.market) > 0)).any()

    def add_rows(self, mip: Formulation) -> None:
        instance, options = mip.instance, mip.instance.options
        real, schools = np.flatnonzero(options.placed), np.arange(options.nowhere)
        added, size = added_blocks(mip)
        terms = (options.school[real], real, 1), (schools, added, -size)
        mip.add_rows("enlarged", len(schools), *terms, upper=instance.capacity)
        mip.at_most("extra", Sum(added, size), self.total(instance.market))

    def check(self, outcome: Outcome) -> str | None:
        return self.fault(outcome.instance.market, self.added(outcome))

    def fault(self, market: Market, added: Ints) -> str | None:
        """How these seats, by school, are more than the rule allows."""
        if (added > self.room(market)).any():
            return open_note("A school holds more students than its extra seats allow.")
        fault = open_note(self.text, f": {added.sum():,} are used.")
        return fault if added.sum() > self.total(market) else None

    def remarks(self, outcome: Outcome) -> tuple[dict[str, Any], list[str]]:
        return self.told(outcome, "Extra seats used")


class Reserves(Constraint):
    """Stands for the design's reserves among its rules. They change what a violation is, and ask nothing."""

    key = "reserves"
    restricts = False

    def __init__(self, value: Any) -> None:
        self.value, self.path = value, ("model", "reserves")

    def wording(self, market: Market | None) -> Note:
        return open_note("Soft reserves")

    def lookups(self) -> Lookups:
        found: Lookups = {}
        for at, reserve in enumerate(self.value):
            found[f"{at}.students"] = partial(select, side="student", selector=reserve.students)
            found[str(at)] = reserve.sizes
        return found

    def needs_rows(self, instance: Instance) -> bool:
        return False

    def check(self, outcome: Outcome) -> str | None:
        return None

    def is_idle(self, instance: Instance) -> bool:
        assert instance.seats
        return not instance.seats.favoured.any()

    def remarks(self, outcome: Outcome) -> tuple[dict[str, Any], list[str]]:
        instance = outcome.instance
        assert instance.seats
        summary = instance.seats.summary(instance.market, self.value, outcome.dealt)
        reserved, held = (sum(row[key] for row in summary["seats"]) for key in ("seats", "held_by_group"))
        note = open_note(
            # That count, beside a report's own, could give away one that the report withholds.
            Note(
                f"Of {reserved:,} reserved seats, {held:,} went to their groups.",
                f"Reserved seats: {reserved:,}.",
            ),
            " Violated students are counted "
            "by the schools' own priorities. Students passed over once the reserves are allowed for: "
            f"{summary['violated_students']:,}.",
        )
        return {"reserves": summary}, [note]
