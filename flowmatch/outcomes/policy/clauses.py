"""A whole policy as clauses: who takes part, the order of priority, the method, and its rules."""

import zlib
from collections.abc import Iterator
from typing import Any

import numpy as np

from flowmatch.market.district.district import NONE
from flowmatch.market.district.lottery_rules import LotteryRules, kind_of
from flowmatch.market.district.steps import GUARANTEE, TABLE
from flowmatch.market.market import Market
from flowmatch.market.selectors import Selector, column_name, describe, listing
from flowmatch.model.constraints import Constraint
from flowmatch.model.constraints.stability import Budget, MaxPreferenceIndex, Stable
from flowmatch.model.model import Design, Model
from flowmatch.model.reserves import Reserve, precedence_order
from flowmatch.model.setting_types import as_written, count_of
from flowmatch.notes import guarded
from flowmatch.outcomes.amounts import children
from flowmatch.outcomes.divisions import name_of
from flowmatch.outcomes.policy.background import Background
from flowmatch.outcomes.policy.clause import ADDED_SEATS, NO_LOTTERY, Clause
from flowmatch.outcomes.policy.methods import is_da, method_clauses
from flowmatch.words import counted, joined

_MOST_OF_A_KIND = 8
_COSTS = {
    "squared": "a drop far down a list costs much more than several small ones",
    "ratings": "each school costs as much as the family rated it below the best",
}


def policy_of(
    market: Market, design: Design, seed: int, background: Background, made_elsewhere: bool = False
) -> list[Clause]:
    """A matching that was `made_elsewhere` is judged by the design, and was not made by its method."""
    found = [*_taking_part(market, background), *_priorities(market, background), *_reserves(market, design)]
    if not made_elsewhere:
        found += [*_ties(market, design, seed), *method_clauses(market, design)]
    elif design.lottery:
        found += _ties(market, design, seed)
    return [*found, *_rules(market, design)]


def selectors_of(design: Design, background: Background) -> list[Selector]:
    """The groups that a policy singles out. A list of a few named children is no group."""
    found: list[Selector | None] = [reserve.students for reserve in design.reserves or ()]
    found += [
        _selector(rule) for rule in design.rules() if rule.key in ("quotas", "protect", "no_worse_than")
    ]
    weights = dict(design).get("weights")
    found += [weight.students for weight in weights] if isinstance(weights, tuple) else []
    found += [selector for _, selector in background.priorities.values()]
    found += background.demand
    return [
        one for one in found if one and (isinstance(one, dict) or len(one) >= max(background.min_group, 10))
    ]


def _mark(*values: Any) -> int:
    parts = (
        one.astype(np.int32).tobytes() if isinstance(one, np.ndarray) else repr(one).encode()
        for one in values
    )
    return zlib.crc32(b"".join(parts))


def _taking_part(market: Market, background: Background) -> Iterator[Clause]:
    district = market.district
    seats, buildings = int(market.capacity.sum()), len(district.buildings_of(market.schools).names)
    text = f"{children(len(market.students))} for {counted(seats, 'seat')} at {counted(buildings, 'school')}."
    if district.grades:
        text += f" Children compete only within their grade: {joined(district.grades, 15)}."
    yield Clause("applicants", "Applicants", text, "", brief=counted(seats, "seat"))
    if background.seats:
        yield Clause(
            "seats", "Seats", f"The district's seats are changed by {background.seats}.", background.seats
        )
    lists = _mark(market.lists.start, market.lists.school, market.lists.tier)
    yield Clause("lists", "", "", "using other applications", brief="other applications", mark=lists)
    if market.unlisted == "last":
        text = "A child may be given a school that they did not list, which counts as better than no place."
        placing = "placing children at schools that they did not list"
        yield Clause("unlisted", "Unlisted schools", text, placing, f"no longer {placing}")
    copies = district.copy_count
    if copies or district.removed:
        amounts = ((copies, "more"), (len(district.removed), "fewer"))
        brief = joined(
            [counted(count, f"{kind} child", f"{kind} children") for count, kind in amounts if count]
        )
        groups = [name_of(market, selector) for selector in background.demand]
        among = f", from the families of {joined(groups)}" * bool(groups)
        text = f"This is not the real year: it has {brief}{among}. "
        text += "Whole families were copied or left out at random."
        yield Clause(
            "demand",
            "Demand",
            text,
            f"having {brief} apply",
            "having the real applicants",
            brief,
            "".join(groups[:1]),
        )
    if district.declined:
        who = children(len(district.declined))
        text, doing = (
            f"{who} declined their offer, and no figure counts them.",
            f"a further round after {who} declined",
        )
        yield Clause("declined", "Declined", text, f"holding {doing}", f"not holding {doing}", who)
    if district.withdrawn:
        who = children(len(district.withdrawn))
        text, mark = f"{who} withdrew, and no figure counts them.", _mark(sorted(district.withdrawn))
        yield Clause(
            "withdrawn",
            "Withdrawn",
            text,
            f"withdrawing {who}",
            f"keeping {who} who withdrew",
            who,
            mark=mark,
        )
    if district.preplaced:
        who, mark = children(len(district.preplaced)), _mark(sorted(market.preplaced.items()))
        text = f"The office placed {who} by hand. Their seats are set aside, and no figure counts them."
        doing = f"placing {who} by hand"
        yield Clause("preplaced", "Placed by hand", text, doing, f"no longer {doing}", who, mark=mark)


def _priorities(market: Market, background: Background) -> Iterator[Clause]:
    district = market.district
    if district.current is not None and district.seat_shift is not None:
        holders = int((district.current != NONE).sum())
        added = int(district.seat_shift.sum()) + len(district.preplaced)
        text = "A child who has a school now keeps it, unless they get one that they prefer."
        text += f" That is {children(holders)}."
        text += f" Of the seats, {added:,} are added for them." if added else " The seats include theirs."
        adopting = "guaranteeing children their current school"
        yield Clause("guarantee", "Guarantee", text, adopting, "ending the guarantee of the current school")
    names = [name for name in district.step_names if name not in (GUARANTEE, TABLE)]
    for name in names:
        who, selector = background.priorities.get(name, ("", None))
        text = who if who and name.startswith("students ") else f"{name}: {who}" if who else name
        text = f"{text[:1].upper()}{text[1:]}."
        about = name_of(market, selector) if selector else ""
        called = f"priority for {about}" if about else f"“{name}” priority"
        adopting = f"giving priority to {who}" if who else f"adding the {called}"
        yield Clause(
            f"priority {name}",
            "Priority",
            text,
            adopting,
            f"dropping the {called}",
            who,
            about,
            _mark(selector),
        )
    if len(names) > 1:
        order = ", then ".join(names)
        yield Clause("order", "", order, f"ordering the priorities as {order}", brief=order)
    if market.has_priorities and not names:
        text = "Each school has its own order of applicants, from the district's records."
        text += " A child whom a school does not rank cannot attend it." * market.ranked_only
        order_of = market.priorities
        mark = 0 if district.steps is not None else _mark(order_of.common, order_of.student, order_of.key)
        adopting = "using the schools' own orders of priority"
        yield Clause(
            "priority", "Priority", text, adopting, "dropping the schools' own orders of priority", mark=mark
        )
    elif not market.has_priorities:
        yield Clause("no priority", "Priority", "No child has priority over another.", "")


def _reserves(market: Market, design: Design) -> Iterator[Clause]:
    reserves, groups = design.reserves or (), list[str]()
    for reserve in reserves:
        who, seats = name_of(market, reserve.students), _seats(reserve, market)
        text = f"At {_where(reserve.schools, market)}, {who} come first for {seats}. "
        text += "Any of those seats that they do not take go to other children."
        seats += "" if reserve.schools is None else f" at {_where(reserve.schools, market)}"
        adopting, dropping = f"reserving {seats} for {who}", f"ending the reserve for {who}"
        key = f"reserve {who} {groups.count(who)}"
        yield Clause(key, "Reserved seats", text, adopting, dropping, seats, who, _mark(reserve.students))
        groups.append(who)
    if not reserves:
        return
    order = precedence_order(reserves, design.precedence)
    if order[0] == len(reserves):
        brief, effect = (
            "open seats first",
            "The reserved seats come on top of any that the group wins anyway.",
        )
    else:
        brief, effect = (
            "reserved seats first",
            "A child who would have won a seat anyway may use up a reserved one.",
        )
    text = f"Each school fills its {brief}. {effect}"
    if len(reserves) > 1:
        text += f" The order is {', then '.join([*groups, 'open seats'][at] for at in order)}."
    usual = order == sorted(order)
    about = groups[0] if len(set(groups)) == 1 else ""
    key = "usual precedence" if usual else "precedence"
    yield Clause(key, "Order of seats", text, f"filling the {brief}", brief=brief, about=about)


def _seats(reserve: Reserve, market: Market) -> str:
    if isinstance(reserve.seats, dict):
        return f"the seats under “{column_name(reserve.seats['column'], market.everyone).public}”"
    return f"{reserve.seats} of seats" if isinstance(reserve.seats, str) else counted(reserve.seats, "seat")


def _where(schools: Selector | None, market: Market) -> str:
    if isinstance(schools, dict):
        return f"the {describe('school', schools, market).public}"
    if schools is None:
        return "every school, in each grade" if market.district.grades else "every school"
    return listing(schools)


def _ties(market: Market, design: Design, seed: int) -> Iterator[Clause]:
    if not design.lottery:
        text = "No lottery is drawn. Children of equal priority have no claim against each other."
        yield Clause("lottery", "Lottery", text, "drawing no lottery", brief=NO_LOTTERY)
        return
    rules = design.lottery if isinstance(design.lottery, LotteryRules) else LotteryRules(kind=design.lottery)
    brief = (
        "one lottery for all schools" if kind_of(design.lottery) == "single" else "a lottery at each school"
    )
    brief = "the district's own lottery numbers" if rules.numbers else brief
    text = f"Children of equal priority are put in order by {brief}."
    yield Clause("lottery", "Lottery", text, f"using {brief}", brief=brief)
    if rules.by == "family":
        adopting, dropping = (
            "giving each family one lottery ticket",
            "giving each child their own lottery ticket",
        )
        yield Clause(
            "family", "Lottery", "Brothers and sisters share a ticket.", adopting, dropping, "family tickets"
        )
    if rules.weights:
        column = f"“{column_name(rules.weights, market.everyone).public}”"
        text, adopting = (
            f"A child's chance is in proportion to {column}.",
            f"weighting the lottery by {column}",
        )
        yield Clause("weights", "Lottery", text, adopting, "no longer weighting the lottery", column)
    if not rules.numbers:
        yield Clause("seed", "", "", "drawing the lottery again", brief=f"draw {seed}", mark=seed)


def _rules(market: Market, design: Design) -> Iterator[Clause]:
    kinds: dict[str, list[Constraint]] = {}
    for rule in design.rules():
        if rule.key != "reserves" and not (isinstance(rule, Stable | Budget) and is_da(market, design)):
            kinds.setdefault(rule.key, []).append(rule)
    for key, rules in kinds.items():
        if len(rules) > _MOST_OF_A_KIND:
            first, more = _rule(market, design, rules[0]).text, f"{len(rules):,} rules such as"
            words = first[0].lower() + first[1:-1]
            text = f"{first} There are {len(rules) - 1:,} more rules of this kind."
            mark = _mark([rule.value for rule in rules])
            yield Clause(
                key, "Rule", text, f"adding {more} “{words}”", f"dropping {more} “{words}”", mark=mark
            )
        else:
            for at, rule in enumerate(rules):
                yield _rule(market, design, rule)._replace(key=f"{key} {at}", mark=_mark(rule.value))
    yield from _weights(market, design)
    if design.place_unassigned:
        text = "A child who gets none of their choices is then given a seat that is left, if there is one."
        adopting = "giving the seats that are left to children without a place"
        yield Clause("afterwards", "Afterwards", text, adopting, f"no longer {adopting}")


def _weights(market: Market, design: Design) -> Iterator[Clause]:
    if not isinstance(design, Model) or "cost" not in design.minimize:
        return
    parts, costs, weights, about = [], design.costs, design.weights, ""
    if isinstance(costs, tuple):
        parts.append(f"a first, a second and each later choice cost {joined(costs, 12)}")
    elif costs:
        parts.append(_COSTS[costs])
    if isinstance(weights, tuple):
        parts += [f"{name_of(market, one.students)} count {one.weight} times" for one in weights]
        about = name_of(market, weights[0].students) if weights else ""
    elif weights:
        parts.append(f"each child counts in proportion to “{column_name(weights, market.everyone).public}”")
    words, mark = "; ".join(parts), _mark(costs, weights)
    yield Clause(
        "costs", "Weights", f"In that score, {words}.", f"scoring so that {words}", "", "", about, mark
    )


def _selector(rule: Constraint) -> Selector | None:
    if rule.key in ("fix", "forbid"):
        return rule.value[0]
    return rule.value if rule.key == "protect" else getattr(rule.value, "students", None)


def _rule(market: Market, design: Design, rule: Constraint) -> Clause:
    if isinstance(rule, Budget):
        limit = count_of(rule.value, len(market.students))
        who = (
            children(limit)
            if rule.measure == "violated_students"
            else counted(limit, "claim") + " to a school"
        )
        who = f"up to {who}" if limit else "nobody"
        text = f"{who.capitalize()} may be passed over, for a child who comes later in that school's order."
        return Clause("", "Rule", text, f"allowing {who} to be passed over", "", who)
    if rule.key == "extra_seats":
        total = rule.value.total
        seats = counted(total, "seat") if isinstance(total, int) else f"{total} more seats"
        blocks = f", in classrooms of {as_written(rule.value.classroom)}" * (rule.value.classroom is not None)
        if rule.value.schools is not None:
            blocks += f", at {_where(rule.value.schools, market)} only"
        if rule.value.max is not None:
            blocks += f", and at most {as_written(rule.value.max)} in one place"
        adopting = f"adding up to {seats} where they help most" if total else ""
        text = (
            f"Up to {seats} may be added, wherever they help most{blocks}." if total else "No seat is added."
        )
        return Clause("", ADDED_SEATS, text, adopting, "adding no seats", seats if total else "")
    if rule.key == "twins":
        text = "A twin may join the other's school, even if it is full."
        return Clause("", "Twins", text, "keeping twins together", "no longer keeping twins together")
    about = name_of(market, selector) if (selector := _selector(rule)) else ""
    if isinstance(rule, Stable):
        words = "no priority is overridden, and no seat that a child wants stays empty"
    elif isinstance(rule, MaxPreferenceIndex):
        words = (
            f"children end at most {rule.value:,} places below their first choices, added over all of them"
        )
    elif rule.key == "protect":
        words = f"none of the {about} is passed over"
    else:
        words = guarded(rule.wording(market), rule.key.replace("_", " ")).public
        words = words.replace(describe("student", selector, market).public, about) if selector else words
        words = words[0].lower() + words[1:]
    text = f"{words[0].upper()}{words[1:]}."
    return Clause(
        "", "Rule", text, f"adding the rule “{words}”", f"dropping the rule “{words}”", f"“{words}”", about
    )
