"""What `explain` gives: one student's outcome, and where they stand at each school that they prefer."""

import math
from dataclasses import dataclass
from typing import Any, Literal

from flowmatch.analysis.causes import Cause
from flowmatch.analysis.offers.admitted import Ahead
from flowmatch.analysis.offers.chances import Chance
from flowmatch.analysis.offers.queues import OPEN
from flowmatch.analysis.offers.standing import Ticket, ordinal
from flowmatch.results.result import FORMAT, Result
from flowmatch.words import counted, percent

Footing = Literal[
    "placed", "stayed", "unassigned", "placed_afterwards", "preplaced", "withdrawn", "declined", "removed"
]

#: The keys of a result that list other students, and that no released explanation had.
_OF_OTHERS = ("withdrawn", "preplaced", "declined", "moved")


@dataclass(frozen=True)
class LastAdmitted:
    """The last student to get one kind of seat at a school, without their name."""

    #: A reserve's name, or "open", and the number of such seats.
    seats: str
    count: int
    priority_name: str
    ticket: Ticket | None
    #: For a reserve: whether the last admitted is in its group, and whether the student explained is.
    in_group: bool | None
    student_in_group: bool | None
    #: What put them before that student; None if nothing in the school's order did.
    ahead_by: Ahead | None
    #: That student's place on the waiting list, if such seats came free one by one.
    waitlist_place: int | None


@dataclass(frozen=True)
class Reason:
    """Why a student is not at a school that they prefer. Ranks, priorities and places count from 1."""

    school: str
    rank: int
    cause: Cause
    text: str
    capacity: int
    enrolled: int
    #: The student's priority tier there (None if ineligible), and the lowest that the school holds.
    priority: int | None
    cutoff: int | None
    #: Whether they were passed over for a seat for which they had the higher priority. A seat that the
    #: policy gives through a reserve, to a twin, or under a mechanism's limits passes nobody over.
    violated: bool
    #: How far one more seat would lower the first objective, if the model is a plain flow.
    seat_price: float | None
    #: The keys of the model's rules that the text says would be broken, and those rules in words.
    rules: tuple[str, ...] = ()
    rules_in_words: tuple[str, ...] = ()
    #: For a cutoff or a violation: the first priority on which the student and the last admitted differ.
    decided_by: str | None = None
    #: The student's priorities there by name, and their ticket if a lottery had a part.
    priority_name: str | None = None
    ticket: Ticket | None = None
    last_admitted: tuple[LastAdmitted, ...] = ()
    #: Their place on the school's waiting list, its length, and whether a limit may pass them over.
    waitlist_place: int | None = None
    waitlist_length: int | None = None
    held_back: bool = False
    #: Their chance of this school before the draw.
    chance: Chance | None = None

    def to_dict(self) -> dict[str, Any]:
        lists = {"rules": list(self.rules), "rules_in_words": list(self.rules_in_words)}
        last = [dict(vars(one)) for one in self.last_admitted]
        return vars(self) | lists | {"last_admitted": last, **_chance_keys(self.chance)}

    def facts(self, student: str) -> list[str]:
        """A line each for the student's standing, the last admitted, the waiting list and the chance."""
        if self.priority_name is None:
            return []
        lines = [f"{student}: {standing_in_words(self.priority_name, self.ticket)}."]
        for last in self.last_admitted:
            seats = (
                "" if [one.seats for one in self.last_admitted] == [OPEN] else f" to {seats_in_words(last)}"
            )
            standing = standing_in_words(last.priority_name, last.ticket)
            lines.append(f"Last admitted{seats}: {standing}{_groups(last, student)}.")
        if self.waitlist_place:
            reserved = (one for one in self.last_admitted if one.seats != OPEN and one.waitlist_place)
            others = "".join(
                f"; {ordinal(one.waitlist_place or 0)} for a seat of {one.seats}" for one in reserved
            )
            held = (
                " A limit passes them over, unless the student who leaves makes room under it."
                * self.held_back
            )
            lines.append(
                f"Waiting list: {ordinal(self.waitlist_place)} of {self.waitlist_length:,}{others}.{held}"
            )
        if self.chance:
            more = self.chance.or_better > self.chance.share
            better = f" This or a better school came in {percent(self.chance.or_better)} of the draws." * more
            lines.append(f"Chance before the draw: {chance_in_words(self.chance)}.{better}")
        return lines


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Explanation:
    """One student's outcome in plain words, which `print` shows, and the facts behind them."""

    result: Result
    student: str
    school: str | None
    rank: int | None
    outcome: str
    better: tuple[Reason, ...]
    verdict: str
    footing: Footing
    #: The school at which they are guaranteed a seat, and whether they are at theirs only as a twin.
    guaranteed: str | None = None
    joined_twin: bool = False
    #: As in a `Reason`, for the school that they have.
    priority_name: str | None = None
    ticket: Ticket | None = None
    chance: Chance | None = None
    #: The other draws that the chances come from, and how; or why there are none.
    draws: int = 0
    chance_method: str = ""
    #: Whether the schools' order said who was turned away, and whether the waiting lists needed a draw.
    goes_by_order: bool = False
    lists_drawn: bool = False
    #: What to know of the waiting lists.
    notes: tuple[str, ...] = ()

    @property
    def violated(self) -> bool:
        """Whether the student's priority is violated at some school."""
        return any(reason.violated for reason in self.better)

    def to_dict(self, *, result: bool = True) -> dict[str, Any]:
        """The explanation as `--json` prints it."""
        data = {
            "format": FORMAT,
            **{key: value for key, value in vars(self).items() if key != "result"},
            **_chance_keys(self.chance),
            "notes": list(self.notes),
            "violated": self.violated,
            "better": [reason.to_dict() for reason in self.better],
        }
        return data | ({"result": result_keys(self.result)} if result else {})

    def own_facts(self) -> list[str]:
        """Where the student stands at the school that they have."""
        if self.priority_name is None or self.school is None:
            return []
        chance = f" Chance of it before the draw: {chance_in_words(self.chance)}." if self.chance else ""
        return [f"At {self.school}: {standing_in_words(self.priority_name, self.ticket)}.{chance}"]

    def closing(self) -> list[str]:
        return [*self.notes, self.chance_method] if self.better or self.chance else []

    def __str__(self) -> str:
        reasons = (
            " ".join([f"{reason.school} (choice {reason.rank}): {reason.text}", *reason.facts(self.student)])
            for reason in self.better
        )
        return "\n".join([self.outcome, *self.own_facts(), *reasons, self.verdict, *self.closing()])

    def __repr__(self) -> str:
        return f"<Explanation: {self.outcome}>"


def result_keys(result: Result) -> dict[str, Any]:
    """A result as it stands beside explanations."""
    return {key: value for key, value in result.to_dict(assignment=False).items() if key not in _OF_OTHERS}


def _chance_keys(chance: Chance | None) -> dict[str, Any]:
    if chance is None:
        return dict.fromkeys(("chance", "chance_interval", "chance_or_better"))
    return {
        "chance": chance.share,
        "chance_interval": [chance.low, chance.high],
        "chance_or_better": chance.or_better,
    }


def standing_in_words(priority: str, ticket: Ticket | None) -> str:
    return priority if ticket is None else f"{priority}; ticket {ticket}"


def _groups(last: LastAdmitted, student: str) -> str:
    if last.seats == OPEN:
        return ""
    if last.in_group:
        return f"; in the group, {'like' if last.student_in_group else 'unlike'} {student}"
    return f"; not in the group{f', unlike {student}' * bool(last.student_in_group)}"


def seats_in_words(last: LastAdmitted) -> str:
    """Such as "the 12 seats reserved for income"."""
    if last.seats == OPEN:
        return f"the {counted(last.count, 'open seat')}"
    return f"the {counted(last.count, 'seat')} reserved for {last.seats}"


def chance_in_words(chance: Chance) -> str:
    """Such as "about 31% (27% to 36%)". An estimate is never said to be 0% or 100%."""
    low, high = int(chance.low * 100), math.ceil(chance.high * 100)
    if chance.share == 0:
        return f"under {high}%"
    if chance.share == 1:
        return f"over {low}%"
    return f"about {min(max(round(chance.share * 100), 1), 99)}% ({low}% to {high}%)"
