"""What a letter says, in a family's words. It takes an explanation's facts, and none of its sentences."""

from collections.abc import Iterator
from typing import NamedTuple

from flowmatch.analysis.explanation import (
    Explanation,
    LastAdmitted,
    Reason,
    chance_in_words,
    standing_in_words,
)
from flowmatch.analysis.offers.queues import OPEN
from flowmatch.analysis.offers.standing import NO_PRIORITY, Ticket, ordinal
from flowmatch.market.district.lottery_rules import kind_of
from flowmatch.market.district.steps import GUARANTEE, TABLE
from flowmatch.model.mechanism import Mechanism
from flowmatch.results.result import Result
from flowmatch.words import counted, joined

_IN_ORDER = "A school with more applicants than places gave them out in its order of priority."
_PROCEDURES = {
    "da": f"{_IN_ORDER} Each child got the highest choice that would take them.",
    "da-improved": f"{_IN_ORDER} Children then swapped places where that passed over no priority.",
    "eadam": f"{_IN_ORDER} Children then swapped places where all gained and nobody lost a place by it.",
    "boston": "Schools gave places to first choices, by priority, then to second choices, and so on.",
    "ttc": "Children traded the places for which they had priority, each for their best choice still open.",
    "rsd": "In the order of a lottery, each child got their highest choice that still had a place.",
}
_TOGETHER = "Places were chosen for all children together, to serve their choices as well as the rules allow."
_IN_TURN = ("cutoff", "lottery", "reserve")
_OUT_OF_TURN = {
    "round": "Its places had all gone to children who listed it higher.",
    "trade": "Its places went to children in trades that your child was not part of.",
    "consent": "Some were swapped afterwards, but your child would not have had one without that either.",
}
_NO_PART = {
    "withdrawn": "The application was withdrawn, so no place has been offered.",
    "declined": "You have declined, so your child has no place and is on no waiting list.",
    "removed": "This student was taken out of a what-if, and so has no outcome in it.",
}


class Row(NamedTuple):
    """The family's own child at a school, or the last admitted. What does not apply is empty."""

    who: str
    priority: str
    ticket: str
    #: Of the family's own child, in both kinds of row: for a reserve, their place if its seats come free.
    waiting: str = ""
    chance: str = ""
    kind: str = ""  # The name of the reserve.


class Choice(NamedTuple):
    """A school that the family prefers."""

    title: str
    why: str
    rows: list[Row]
    #: What may stand for `why` on a crowded page, where the rows show all that it says.
    in_brief: str = ""


class Letter(NamedTuple):
    student: str
    headline: str
    opening: list[str]
    choices: list[Choice]
    #: How places were given, and how to read the figures.
    closing: list[str]


def letter_of(found: Explanation) -> Letter:
    market, student = found.result.market, found.result.market.student_index.get(found.student)
    if student is None:
        by_hand = f"Your child has a place at {_school(found, found.school)}."
        opening = [
            "The district gave this place directly, outside the round. Your child is on no waiting list."
        ]
        return Letter(
            found.student, _NO_PART.get(found.footing, by_hand), opening * bool(found.school), [], []
        )
    listed = [one for one in found.better if one.rank <= market.list_tiers[student]]
    opening = list(_opening(found, int(market.list_tiers[student])))
    if len(listed) < len(found.better):
        opening.append("Your child could not be placed at a school that you did not list either.")
    choices = [_choice(reason, found) for reason in listed]
    return Letter(found.student, _headline(found), opening, choices, list(_closing(found, listed)))


def _headline(found: Explanation) -> str:
    if found.school is None:
        return "Your child has not been offered a place."
    has = "keeps their" if found.footing == "stayed" else "has a"
    return f"Your child {has} place at {_school(found, found.school)}."


def _school(found: Explanation, name: str | None) -> str | None:
    """As the family listed it: Alder, and not the programme Alder / 2."""
    market = found.result.market
    listed_as = market.district.listed_as
    return listed_as[market.school_index[name]] if name and listed_as else name


def _opening(found: Explanation, tiers: int) -> Iterator[str]:
    if move := found.result.details.get("moved", {}).get(found.student):
        earlier = f", and replaces the one at {_school(found, move['from'])}" if move["from"] else ""
        yield f"This is a new offer{earlier}."
    if found.footing == "placed_afterwards":
        yield "The round left your child without a place, so the district gave them one that was still free."
    elif found.rank:
        yield (
            f"It is your {ordinal(found.rank)} choice." if found.rank <= tiers else "It was not on your list."
        )
    elif found.school is None and not tiers:
        yield "The application listed no school."
    if found.guaranteed and found.guaranteed == found.school:
        yield "It is your child's current school, where their place is guaranteed."
    elif found.guaranteed and found.school:
        yield f"It takes the place of their guaranteed one at {_school(found, found.guaranteed)}."
    if found.joined_twin:
        yield "The place was given so that children of your family in the same grade stay together."
    if found.priority_name and (found.ticket is not None or found.priority_name != NO_PRIORITY):
        yield f"Your child's standing there was: {standing_in_words(found.priority_name, found.ticket)}."
    if found.chance:
        yield f"Before the draw, the chance of this place was {chance_in_words(found.chance)}."


def _choice(reason: Reason, found: Explanation) -> Choice:
    title, why = f"{ordinal(reason.rank)} choice: {_school(found, reason.school)}", _why(reason, found.result)
    if reason.priority_name is None or not reason.capacity:
        return Choice(title, why, [])
    waiting = (
        f"{ordinal(reason.waitlist_place)} of {reason.waitlist_length:,}" if reason.waitlist_place else ""
    )
    waiting += ", if a limit allows" * reason.held_back
    chance = chance_in_words(reason.chance) if reason.chance else ""
    own = Row("Your child", reason.priority_name, _ticket(reason.ticket), waiting, chance)
    plain = [last.seats for last in reason.last_admitted] == [OPEN]
    shows_all = (
        found.goes_by_order and reason.cause in _IN_TURN and all(one.ahead_by for one in reason.last_admitted)
    )
    rows = [own, *(_last_row(last, plain) for last in reason.last_admitted)]
    return Choice(title, why, rows, "It is full of children who came earlier in its order." * shows_all)


def _last_row(last: LastAdmitted, plain: bool) -> Row:
    who = "Last child admitted" if plain else f"Last admitted, {last.seats} places"
    place = last.student_in_group and last.waitlist_place
    waiting = f"yours is {ordinal(place)} for these" if place else ""
    return Row(who, last.priority_name, _ticket(last.ticket), waiting, kind=last.seats)


def _ticket(ticket: Ticket | None) -> str:
    return "" if ticket is None else str(ticket)


def _why(reason: Reason, result: Result) -> str:
    if reason.cause == "ineligible":
        return "This school takes only children on its own list, and your child is not on it."
    if not reason.capacity:
        return "This school had no places to offer in this round."
    if reason.cause == "rule" and reason.rules_in_words:
        if not reason.enrolled and any("min_enrolment" in key for key in reason.rules):
            return "This school is closed, as it would have had too few children."
        return f"A rule of the district kept your child from a place. {'. '.join(reason.rules_in_words)}."
    full = reason.enrolled >= reason.capacity
    state = f"Its {counted(reason.enrolled, 'place is', 'places are')} taken." if full else "It is not full."
    lower = " A child with a lower priority than yours has a place here." * reason.violated
    if reason.cause in _OUT_OF_TURN:
        return f"{state} {_OUT_OF_TURN[reason.cause]}{lower}"
    if reason.cause in _IN_TURN:
        return f"{state} {_in_turn(reason, result)}{lower}"
    how = (
        "The district made the offers."
        if result.made_elsewhere
        else "The plan that was chosen for all children gives yours no place here."
    )
    return f"{state} {how}{lower}"


def _in_turn(reason: Reason, result: Result) -> str:
    if _mechanism(result) == "boston":
        return "They went to children who listed it higher, or as high and came earlier in its order."
    if _mechanism(result) == "rsd":
        return "They went to children with an earlier turn in the lottery, or with a guarantee."
    ways = {last.ahead_by for last in reason.last_admitted}
    if not ways or None in ways:
        return "They went to children who came earlier in its order, or who joined a twin."
    if ways == {"group"}:
        return "They are all reserved, and went to a group that your child is not in."
    outside = any(last.student_in_group is False for last in reason.last_admitted)
    whose = "Reserved ones went first to their group, the rest" if outside else "They went"
    return f"{whose} to children with a higher priority{' or a lower ticket' * ('ticket' in ways)}."


def _mechanism(result: Result) -> str | None:
    return (
        result.model.mechanism if isinstance(result.model, Mechanism) and not result.made_elsewhere else None
    )


def _closing(found: Explanation, listed: list[Reason]) -> Iterator[str]:
    result = found.result
    yield " ".join(_how(found, listed))
    if any(reason.waitlist_place for reason in listed):
        keeps = " Your child keeps their place while they wait." * bool(found.school)
        drawn = " Children of equal priority are put in order by a draw." * found.lists_drawn
        kinds = " The order can differ for a reserved place." * bool(result.model.reserves)
        yield (
            "A place that comes free goes to the first child on that school's waiting list. The lists shown "
            f"are those at the time of these offers.{kinds}{drawn}{keeps}"
        )
    if found.chance or any(reason.chance for reason in listed):
        yield (
            f"Chances are estimates, from running the lottery again {counted(found.draws, 'time')} with the "
            "same applications. The true chance is very likely (95%) within the range shown. Each is the "
            "chance of being placed at that very school in the first round, and so not at a higher choice."
        )


def _how(found: Explanation, listed: list[Reason]) -> Iterator[str]:
    result, mechanism = found.result, _mechanism(found.result)
    if not result.made_elsewhere:
        yield _PROCEDURES[mechanism] if mechanism else _IN_ORDER if found.goes_by_order else _TOGETHER
    else:
        yield "The offers were made by the district."
    names = {GUARANTEE: "a current place at the school", TABLE: "the school's own ranking"}
    if mechanism != "rsd" and (steps := [names.get(one, one) for one in result.market.district.step_names]):
        yield f"The order of priority is: {', then '.join(steps)}."
    if reserves := dict.fromkeys(
        one.seats for reason in listed for one in reason.last_admitted if one.seats != OPEN
    ):
        yield f"Some places are reserved for {joined(list(reserves))}, and that group comes first for them."
        known = {one.seats: one.student_in_group for reason in listed for one in reason.last_admitted}
        yield from (f"Your child is {'not ' * (not known[name])}in the group {name}." for name in reserves)
    lottery = result.model.lottery
    if lottery and (found.ticket is not None or any(reason.ticket is not None for reason in listed)):
        each = " Each school had a draw of its own." * (kind_of(lottery) == "multiple")
        shared = " A family's children are drawn together." * (getattr(lottery, "by", "") == "family")
        ties = "The" if mechanism == "rsd" else "Among children of equal priority, the"
        yield f"{ties} lowest lottery ticket comes first.{each}{shared}"
    if result.first_round:
        yield "Places that other families declined have since been given out from the waiting lists."
