"""`market.priorities` as a list of rules: each is checked, and turned into a criterion."""

from dataclasses import replace

import numpy as np

from flowmatch.errors import InputError
from flowmatch.market.district.district import TRIP
from flowmatch.market.district.places import distances, pairs_within
from flowmatch.market.market import Market
from flowmatch.market.priority_rules import Criterion, in_turn
from flowmatch.market.selectors import column_name, describe, listing, select, values
from flowmatch.market.values.grades import usual_place
from flowmatch.market.values.quantities import quantity
from flowmatch.scenario.document import Node
from flowmatch.scenario.policy.matching_cells import heading_note, named_schools, sharing
from flowmatch.scenario.policy.settings import PriorityRule
from flowmatch.scenario.validation import validate
from flowmatch.tables.reading import Reading, quoted
from flowmatch.words import counted

_KINDS = ("named_in", "same", "students", "highest", "lowest", "within", "nearest", "sibling_placed")


def _kinds(rule: PriorityRule) -> list[str]:
    return [kind for kind in _KINDS if getattr(rule, kind) not in (None, False)]


def validate_rules(section: Node) -> list[PriorityRule]:
    reading, rules = Reading(), []
    for at, node in enumerate(section.value):
        with reading.gathering():
            if node.value == "lottery":
                raise InputError(
                    f"{node.where}: the lottery belongs to the model. Remove it here, and set "
                    '"lottery: single" there; sosm and the mechanisms have one already.'
                )
            rules.append(validate(PriorityRule, node, ("market", "priorities", at)))
            if len(_kinds(rules[-1])) != 1:
                raise InputError(
                    f"{node.where}: a rule of priority needs exactly one of {', '.join(_KINDS)}."
                )
            if rules[-1].sibling_placed and any(rule.sibling_placed for rule in rules[:-1]):
                raise InputError(f"{node.where}: the grades are run once. Keep one rule of sibling_placed.")
    reading.raise_problems()
    return rules


def with_priority_rules(
    market: Market, section: Node, rules: list[PriorityRule], has_grade_order: bool, reading: Reading
) -> Market:
    """The market with the priorities that the rules give."""
    criteria = []
    district = replace(
        market.district, sibling_step=None, settled_step=None, sibling_order=None, sibling_schools=None
    )
    for step, (node, rule) in enumerate(zip(section.value, rules, strict=True)):
        try:
            schools = select(market, "school", rule.schools)
            criterion = _criterion(market, rule, reading)
            criteria.append(criterion if rule.schools is None else criterion.only_at(schools))
            if rule.sibling_placed:
                _check_siblings(market, has_grade_order)
                district = replace(
                    district,
                    sibling_step=step,
                    sibling_order=rule.sibling_placed,
                    sibling_schools=np.isin(np.arange(market.nowhere), schools),
                )
        except InputError as error:
            reading.problems += [f"{node.where}: {problem}" for problem in error.problems]
    reading.raise_problems()
    priorities, steps = in_turn(criteria, market.nowhere)
    district = replace(
        district,
        step_names=tuple(rule.name or _default_name(market, rule) for rule in rules),
        step_measures=tuple(_measure(market, rule) for rule in rules),
        steps=steps,
        by_rules=True,
        applicants_only=any(rule.nearest for rule in rules),
    )
    return market.remade(replace(market.tables(), district=district, priorities=priorities))


def _default_name(market: Market, rule: PriorityRule) -> str:
    """Reports that are handed out show it, so it names no student."""
    if rule.students is not None:
        return describe("student", rule.students, market).public
    if rule.nearest or rule.sibling_placed:
        return "distance" if rule.nearest else "sibling placed"
    (kind,) = _kinds(rule)
    text = column_name(rule.same[0] if rule.same else getattr(rule, kind), market.everyone).public
    return text if kind == "named_in" else f"{kind} {text}"


def _measure(market: Market, rule: PriorityRule) -> str:
    if column := rule.highest or rule.lowest:
        return values(market, "student", column).name
    return TRIP if rule.nearest else ""


def _check_siblings(market: Market, has_grade_order: bool) -> None:
    district = market.district
    if district.family is None or not district.grades:
        raise InputError("sibling_placed needs market.family and market.grade. Name those columns.")
    if not has_grade_order and (odd := [one for one in district.grades if usual_place(one) is None]):
        raise InputError(
            f"sibling_placed runs the grades in order, and the place of {listing(odd)} is not known. Write "
            "market.grade as {column: ..., order: [youngest, ..., oldest]}."
        )


def reach(market: Market, text: str, key: str = "within") -> float:
    """In km, or in minutes if the district measures its trips so."""
    in_minutes, found = market.district.geometry == "minutes", quantity(text.strip(), ".")
    if (
        "," in text
        or not found
        or found.number < 0
        or found.unit.measure != ("time" if in_minutes else "length")
    ):
        example = (
            "in minutes, as its table is: 15 min" if in_minutes else "with its unit: 1.2 km, 800 m or 1 mile"
        )
        raise InputError(f"{key} is {quoted(text)}. Give a distance {example}.")
    return float(found.number) * float(found.unit.size) / (60 if in_minutes else 1000)


def _by_distance(market: Market, rule: PriorityRule, reading: Reading) -> Criterion:
    district, count = market.district, len(market.students)
    if not district.geometry:
        raise InputError("A priority by distance needs market.location, such as [Lat, Lon].")
    if rule.within is not None:
        student, school = pairs_within(district, reach(market, rule.within), market.nowhere)
        if not len(student):
            reading.note(
                f"Warning: nobody lives within {rule.within} of a school, so that rule favours nobody."
            )
        return Criterion.favouring(count, student, school)
    _, student, school, _ = market.lists
    distance = np.round(distances(district, student, school, market.nowhere), 6)  # Neighbours tie.
    known = ~np.isnan(distance)
    different, key = np.unique(distance[known], return_inverse=True)
    return Criterion(np.full(count, len(different)), student[known], school[known], key)


def _criterion(market: Market, rule: PriorityRule, reading: Reading) -> Criterion:
    count = len(market.students)
    if rule.students is not None:
        key = np.ones(count, np.int64)
        key[select(market, "student", rule.students)] = 0
        return Criterion.everywhere(key)
    if rule.sibling_placed:  # All tie until the grades are run.
        return Criterion.everywhere(np.zeros(count, np.int64))
    if rule.within is not None or rule.nearest:
        return _by_distance(market, rule, reading)
    if rule.named_in is not None:
        return Criterion.favouring(count, *named_schools(market, rule.named_in, reading))
    if rule.same is not None:
        return Criterion.favouring(count, *sharing(market, rule.same[0], rule.same[-1], reading))
    name = rule.highest or rule.lowest or ""
    scores = values(market, "student", name)
    if scores.missing.all():
        raise InputError(f"No student has a value for {quoted(name)}. Fill it in, or remove the rule.")
    order = scores.order()
    key = np.where(scores.missing, order.max() + 1, order if rule.highest is None else order.max() - order)
    if scores.missing.any():
        students = counted(int(scores.missing.sum()), "student has", "students have")
        reading.note(
            f"{students} no ", heading_note(market, name), ", and came last by that rule of priority."
        )
    return Criterion.everywhere(key)
