"""What sets an outcome's policy apart from its baseline's, in words."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from flowmatch.arrays import Bools
from flowmatch.outcomes.headcount import Headcount
from flowmatch.outcomes.outcome import Outcome
from flowmatch.outcomes.policy.clause import NO_LOTTERY, Clause
from flowmatch.words import counted, joined

_MOST_NAMED = 3
#: A grade with a longer name than K or 10, such as Year 7, needs no word before it.
_LONGEST_CODE = 2
#: A change of one of these also changes the lists, or the schools' orders, as the market holds them.
_RESHAPING = ("guarantee", "withdrawn", "preplaced", "demand", "declined")
_TICKETS = ("lottery", "family", "weights", "seed")


class Change(NamedTuple):
    """As the subject of a sentence, and the group that it is about, if any."""

    words: str
    about: str = ""


def changes(outcome: Outcome) -> list[Change]:
    if outcome.baseline is None:
        return []
    if outcome.change:
        return [Change(outcome.change)]
    new, old = ({one.key: one for one in side.policy} for side in (outcome, outcome.baseline))
    differing = [key for key in new | old if _essence(new.get(key)) != _essence(old.get(key))]
    found = [] if {"demand", "withdrawn", "declined"} & set(differing) else list(_applicants(outcome))
    implied = set(_implied(differing, new, old, bool(found)))
    found += _seats(outcome.count, outcome.baseline.count, "guarantee" in differing)
    for key in (key for key in differing if key not in implied):
        clause = new.get(key) or old[key]
        words = clause.adopting if key in new else clause.dropping
        if words and key in new and key in old:
            words = _replacing(clause, old[key])
        found += [Change(words, clause.about)] * bool(words)
    return found


def is_redrawn(outcome: Outcome) -> bool:
    """Whether it and its baseline are one lottery each, with different tickets."""
    sides = [outcome, outcome.baseline or outcome]
    new, old = ([_essence(one) for one in side.policy if one.key in _TICKETS] for side in sides)
    return new != old and all(side.has_lottery and not side.count.varies for side in sides)


def _essence(clause: Clause | None) -> tuple[str, int] | None:
    return clause and (clause.text, clause.mark)


def _replacing(new: Clause, old: Clause) -> str:
    if new.key == "priority":
        return "using other orders of priority"
    if new.key == "guarantee":
        return "changing the guarantee of the current school"
    if new.key in ("lists", "seed") or old.brief in ("", "nobody"):
        return new.adopting
    if new.brief == old.brief:
        return f"{new.adopting} (with other details)"
    if new.key.startswith("reserve "):
        return f"reserving {new.brief} in place of {old.brief.removesuffix(' of seats')} for {new.about}"
    return f"{new.adopting} in place of {old.brief}"


def _implied(
    differing: Sequence[str], new: dict[str, Clause], old: dict[str, Clause], others: bool
) -> Iterator[str]:
    """The clauses whose change is only a part of another, and needs no words of its own."""
    yield "seats"
    if others or any(key in differing for key in _RESHAPING):
        yield "lists"
        yield from ["priority"] * ("priority" in new and "priority" in old)
    if others or any(key in differing for key in _RESHAPING[1:]):
        yield from ["guarantee"] * ("guarantee" in new and "guarantee" in old)
    if "declined" in differing:
        yield "preplaced"
    steps = [
        [key for key in side if key.startswith("priority ") and key in new and key in old]
        for side in (new, old)
    ]
    if steps[0] == steps[1]:
        yield "order"
    if "precedence" not in old:
        yield "usual precedence"
    if "seed" not in new or "seed" not in old:
        yield "seed"
    if "method" in differing:
        yield "stable 0"
        lotteries = [side["lottery"].brief for side in (new, old) if "lottery" in side]
        yield from ["lottery"] * (len(lotteries) < 2 or NO_LOTTERY in lotteries)
        if any(key.startswith(("max_violated", "extra_seats")) and key not in old for key in new):
            yield from ["method"] * new["method"].brief.endswith("highest on their lists overall")


def _applicants(outcome: Outcome) -> Iterator[Change]:
    assert outcome.baseline
    by_hand = [np.nansum(side.count.buildings["by_hand"]) for side in (outcome, outcome.baseline)]
    more = round(
        outcome.count["children"].value + by_hand[0] - outcome.baseline.count["children"].value - by_hand[1]
    )
    if more:
        kind = "more" if more > 0 else "fewer"
        yield Change(f"having {counted(abs(more), f'{kind} child', f'{kind} children')} apply")


def _seats(new: Headcount, old: Headcount, guarantee_differs: bool) -> list[Change]:
    """By the seats that were given, before a model added any. Those of a guarantee have their own clause."""
    sides = new.programmes, old.programmes
    key = "table_seats" if all("table_seats" in side.columns for side in sides) else "seats"
    if any(key not in side.columns for side in sides) or (key == "seats" and guarantee_differs):
        return []
    where = _where(new) | _where(old)
    after, before = (side.aligned(key, list(where)) for side in sides)
    buildings, grades = ([one[at] for one in where.values()] for at in (0, 1))
    guaranteed = np.nan_to_num(new.programmes.aligned("guaranteed", list(where)))
    return [*map(Change, seat_changes(buildings, grades, after, before, guaranteed))]


def _where(count: Headcount) -> dict[str, tuple[str, str]]:
    """Each programme's building, and its grade if there are grades."""
    table = count.programmes

    def of(key: str, names: Sequence[str], otherwise: Sequence[str]) -> Sequence[str]:
        return [names[round(at)] for at in table[key]] if key in table.columns else otherwise

    buildings = of("building", count.buildings.labels, table.labels)
    grades = of("grade", count.grades.labels, [""] * len(buildings))
    return dict(zip(table.labels, zip(buildings, grades, strict=True), strict=True))


def seat_changes(
    buildings: Sequence[str],
    grades: Sequence[str],
    after: NDArray[Any],
    before: NDArray[Any],
    guaranteed: NDArray[Any],
) -> Iterator[str]:
    """closing Pine; adding 30 seats in grade K at Fir. Each argument has an entry for each programme.

    The `guaranteed` seats are added to those `after`, so a school that has any is not closed.
    """
    building = np.unique(buildings, return_inverse=True)[1]

    def among(names: Sequence[str], which: Bools) -> list[str]:
        return list(dict.fromkeys(names[at] for at in np.flatnonzero(which).tolist()))

    def named(which: Bools) -> str:
        names = among(buildings, which)
        return joined(names) if len(names) <= _MOST_NAMED else f"{len(names):,} schools"

    def in_grades(which: Bools) -> str:
        own, offered = among(grades, which), among(grades, np.isin(building, building[which]))
        if len(own) == len(offered) or len(own) > _MOST_NAMED:
            return ""
        label = "grade " if len(own) == 1 else "grades "
        return f" in {label * all(len(one) <= _LONGEST_CODE for one in own)}{joined(own)}"

    has, had, keeps = (np.bincount(building, seats)[building] > 0 for seats in (after, before, guaranteed))
    for doing, which in (
        ("closing", had & ~has & ~keeps),
        ("keeping only the guaranteed seats at", had & ~has & keeps),
        ("opening", has & ~had),
    ):
        if which.any():
            yield f"{doing} {named(which)}"
    change = np.where(has & had, after - before, 0)
    for verb, which in (("adding", change > 0), ("removing", change < 0)):
        if which.any():
            seats = counted(round(abs(change[which].sum())), "seat")
            yield f"{verb} {seats}{in_grades(which)} at {named(which)}"


def premises(outcome: Outcome) -> str:
    """The changes to the tables' seats and applicants that the outcome shares with any baseline."""
    shared = (outcome.baseline or outcome).policy
    return joined(
        [one.adopting for one in outcome.policy if one.key in ("seats", "demand") and one in shared]
    )
