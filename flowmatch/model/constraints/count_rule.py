"""What the rules on enrolment share: a count of some students in each group of schools, between limits."""

import math
from collections.abc import Iterator
from decimal import Decimal
from functools import partial
from typing import Any, NamedTuple, Self

import numpy as np
from pydantic import model_validator

from flowmatch.arrays import Bools, Ints, spans
from flowmatch.errors import InputError
from flowmatch.market.market import Market
from flowmatch.market.selectors import describe, listing, select
from flowmatch.model.constraints.base import Constraint, Gate, Ladder, Lookups, mask, per_market
from flowmatch.model.instance import Instance, Outcome
from flowmatch.model.network import FlowRules, Limits
from flowmatch.model.setting_types import Spec, amounts_at, as_written, share_of
from flowmatch.notes import Note, joined_notes, open_note

_SIDES = ("min", "max")
_UNLIMITED = 2**62


class Range(Spec):
    """A setting with the fields `min`, `max` or both."""

    @model_validator(mode="after")
    def _has_limit(self) -> Self:
        if all(getattr(self, side, None) is None for side in _SIDES):
            raise ValueError("Give min, max or both")
        return self


class Places(NamedTuple):
    """The schools that a rule is about, and the group in which each is counted."""

    school: Ints
    group: Ints
    names: list[str]  # By group. One that is the text of a cell must be a Note.

    def members(self) -> list[Ints]:
        """The schools of each group."""
        order = np.argsort(self.group, kind="stable")
        return np.split(self.school[order], np.flatnonzero(np.diff(self.group[order])) + 1)

    def total(self, by_school: Ints) -> Ints:
        return np.bincount(self.group, by_school[self.school], len(self.names)).astype(np.int64)


class CountRule(Constraint):
    """Its setting has `schools`, `min` or `max`, and perhaps `students`. A share is one of capacity."""

    #: How far each side is loosened, in seats or in percentage points.
    give: tuple[int, int] = (0, 0)

    @classmethod
    def from_setting(cls, value: Any) -> list[Self]:
        return (
            [cls(entry, at) for at, entry in enumerate(value)] if isinstance(value, tuple) else [cls(value)]
        )

    def who(self, market: Market | None) -> Note:
        return describe("student", getattr(self.value, "students", None), market)

    def where(self, market: Market | None) -> Note:
        schools = self.value.schools
        if isinstance(schools, dict):
            return open_note("the ", describe("school", schools, market))
        return open_note("all schools" if schools is None else listing(schools))

    def at_each(self, market: Market | None) -> Note:
        """The rule in words, where each school is counted apart."""
        where = ["every school"] if self.value.schools is None else ["each of ", self.where(market)]
        return open_note("At ", *where, ": ", self.limits_text(market))

    def limits_text(self, market: Market | None) -> Note:
        sides = zip(
            ("at least", "at most"), (getattr(self.value, side, None) for side in _SIDES), strict=True
        )
        limits = " and ".join(f"{word} {as_written(limit)}" for word, limit in sides if limit is not None)
        return open_note(f"{limits} ", self.who(market))

    def lookups(self) -> Lookups:
        sides = {side: partial(self.amounts, side=side) for side in _SIDES}
        return {"schools": self.places, "students": self.members, **sides, "": self.seats}

    @per_market
    def places(self, market: Market) -> Places:
        schools = select(market, "school", self.value.schools)
        return Places(
            schools, np.arange(len(schools)), [market.schools[school] for school in schools.tolist()]
        )

    @per_market
    def members(self, market: Market) -> Bools | None:
        """The students who are counted; None for all."""
        students = getattr(self.value, "students", None)
        return None if students is None else mask(len(market.students), select(market, "student", students))

    def amounts(self, market: Market, side: str) -> list[Any]:
        """One side's limit in each group: a number, a share or None."""
        places, setting = self.places(market), getattr(self.value, side, None)
        found: list[Any] = [None] * len(places.names)
        for group, amount in zip(
            places.group.tolist(), amounts_at(market, setting, places.school), strict=True
        ):
            if amount is not None and found[group] not in (None, amount):
                raise InputError(
                    f"For {places.names[group]}, {as_written(setting)} gives both {found[group]} and "
                    f"{amount}. Give the schools of one group the same limit, or leave all but one empty."
                )
            found[group] = found[group] if amount is None else amount
        step = -self.give[0] if side == "min" else self.give[1]
        return [_shifted(amount, step) for amount in found] if step else found

    def seats_for(self, amount: Any, side: str, capacity: int) -> int | None:
        """A limit in seats; None if it is none."""
        if amount is None or (share := share_of(amount)) is None:
            return amount
        return math.ceil(share * capacity) if side == "min" else math.floor(share * capacity)

    @per_market
    def seats(self, market: Market) -> tuple[Ints, Ints]:
        """The least and the most students in each group, beside those who are placed there by hand."""
        places = self.places(market)
        capacity, sides = places.total(market.table_capacity).tolist(), []
        for side, default in zip(_SIDES, (0, _UNLIMITED), strict=True):
            limits = map(self.seats_for, self.amounts(market, side), [side] * len(capacity), capacity)
            sides.append(np.array([default if limit is None else limit for limit in limits], np.int64))
        by_hand = places.total(market.district.preplaced_load(market.nowhere))
        if by_hand.any() and self.members(market) is not None:
            raise InputError(
                f"This rule cannot count the students placed by hand at {places.names[by_hand.argmax()]}. "
                "Place them with the constraint fix in place of market.preplaced, or leave that school out."
            )
        if (by_hand > sides[1]).any():
            name = places.names[np.argmax(by_hand > sides[1])]
            raise InputError(f"{name} has more students placed by hand than this limit allows. Raise it.")
        return np.maximum(sides[0] - by_hand, 0), sides[1] - by_hand

    def options_in(self, instance: Instance, *, everyone: bool = False) -> tuple[Ints, Ints]:
        """The group and the option of each placement that is counted, or of `everyone`'s at these schools."""
        places, members = self.places(instance.market), self.members(instance.market)
        by_school, start = instance.options.by_school
        owner, at = spans(start[places.school], start[places.school + 1])
        group, option = places.group[owner], by_school[at]
        counted = slice(None) if everyone or members is None else members[instance.options.student[option]]
        return group[counted], option[counted]

    def counts(self, market: Market, school: Ints, load: Ints) -> Ints:
        members = self.members(market)
        held = load if members is None else np.bincount(school[members], minlength=market.nowhere + 1)
        return self.places(market).total(held)

    def holds(self, market: Market, count: Ints, enrolled: Ints) -> Bools:
        """Whether each group is within its limits, given those counted and all its students."""
        lower, upper = self.seats(market)
        return (lower <= count) & (count <= upper)

    def needs_rows(self, instance: Instance) -> bool:
        return False

    def restrict(self, instance: Instance, rules: FlowRules) -> None:
        lower, upper = self.seats(instance.market)
        everyone = instance.options.student_count
        # A group with no limit in seats is left out, so that it cannot spoil the nesting of the others.
        limited, (group, option) = (lower > 0) | (upper < everyone), self.options_in(instance)
        if limited.any():
            kept, lower = limited[group], np.minimum(lower, everyone + 1)
            rules.limit(
                Limits(np.cumsum(limited)[group[kept]] - 1, option[kept], lower[limited], upper[limited])
            )

    def check(self, outcome: Outcome) -> str | None:
        market, load = outcome.instance.market, outcome.matching.load
        places, count = self.places(market), self.counts(market, outcome.school, load)
        enrolled = places.total(load)
        of_some = self.members(market) is not None

        def held(at: int) -> Note:
            """A school's count of a group may be a small one, which a report withholds."""
            text = f" has {count[at]:,}"
            return Note(f"{text} of {enrolled[at]:,}", " is outside that") if of_some else open_note(text)

        faults = [
            open_note(places.names[at], held(at))
            for at in np.flatnonzero(~self.holds(market, count, enrolled)).tolist()
        ]
        told = Note(listing(faults), listing([fault.public for fault in faults]))
        return open_note(self.wording(market), ": ", told, ".") if faults else None

    def is_idle(self, instance: Instance) -> bool:
        (lower, upper), (group, _) = self.seats(instance.market), self.options_in(instance)
        seats = self.places(instance.market).total(instance.ceiling)
        most = np.minimum(np.bincount(group, minlength=len(upper)), seats)
        return not (self.needs_rows(instance) or lower.any() or (most > upper).any())

    def gate(self, instance: Instance, waiting: Bools) -> Gate | None:
        market = instance.market
        places, members = self.places(market), self.members(market)

        def allowed(school: Ints, load: Ints, students: Ints) -> Bools:
            added = len(students) if members is None else members[students].sum()
            fits = self.holds(
                market, self.counts(market, school, load) + added, places.total(load) + len(students)
            )
            return ~mask(market.nowhere, places.school[~fits[places.group]])

        return allowed

    def reason(self, instance: Instance) -> str | None:
        shortfalls = list(self._shortfalls(instance))
        more = f" More schools fall short: {len(shortfalls) - 3:,}." * (len(shortfalls) > 3)
        return open_note(joined_notes(" ", shortfalls[:3]), more) if shortfalls else None

    def _shortfalls(self, instance: Instance) -> Iterator[str]:
        places, (lower, upper) = self.places(instance.market), self.seats(instance.market)
        group, option = self.options_in(instance)
        pairs = np.unique(instance.options.student[option].astype(np.int64) * len(lower) + group)
        applicants, seats = (
            np.bincount(pairs % len(lower), minlength=len(lower)),
            places.total(instance.ceiling),
        )
        verb = "list it" if instance.market.unlisted == "unacceptable" else "may attend it"
        who = self.who(instance.market)
        for at in np.flatnonzero(lower > np.minimum.reduce([applicants, seats, upper])):
            if applicants[at] < lower[at] and applicants[at] <= seats[at]:
                fact = f"{applicants[at]:,} {verb}"
            else:
                fact = f"its seats: {seats[at]:,}" if seats[at] < lower[at] else f"its max is {upper[at]:,}"
            yield open_note(places.names[at], f" needs {lower[at]:,} ", who, f"; {fact}.")

    def ladders(self, instance: Instance) -> list[Ladder]:
        return [
            self._ladder(instance, side) for side in _SIDES if getattr(self.value, side, None) is not None
        ]

    def _ladder(self, instance: Instance, side: str) -> Ladder:
        setting, down = getattr(self.value, side), side == "min"
        amounts = [amount for amount in self.amounts(instance.market, side) if amount is not None]
        shares, verb = any(isinstance(amount, str) for amount in amounts), "Lower" if down else "Raise"
        top = max(
            (100 if isinstance(one, str) else one if down else instance.options.student_count)
            for one in amounts
        )

        def loosened(step: int) -> Constraint:
            rule = type(self)(self.value, *self.path[3:])
            rule.give = (step, 0) if down else (0, step)
            return rule

        def changed(value: Any) -> Constraint:
            return type(self)(self.value.model_copy(update={side: value}), *self.path[3:])

        if isinstance(setting, dict):
            say = f"{verb} {side} by {{:,}}{' percentage points' * shares} at each of these schools"
            return Ladder(range(1, top + 1), loosened, say.format)
        values: Any = range(setting - 1, -1, -1) if down and not shares else range(0)
        if shares:
            values = list(dict.fromkeys(_shifted(setting, -step if down else step) for step in range(1, 101)))
        elif not down:
            values = range(setting + 1, top + 1)
        start = f"{verb} {side} from {as_written(setting)} to "
        return Ladder(values, changed, lambda value: start + as_written(value), (*self.path, side))


def _shifted(amount: Any, step: int) -> Any:
    if isinstance(amount, str):
        return f"{min(max(Decimal(amount[:-1]) + step, 0), 100)}%"
    return None if amount is None else max(amount + step, 0)
