"""What a report needs of a scenario that its result does not hold. A result folder keeps it in its record."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from flowmatch.market.district.standing import added_for_guarantees
from flowmatch.market.market import Market
from flowmatch.market.selectors import Selector, column_name, describe, listing, parse_selector
from flowmatch.outcomes.divisions import name_of
from flowmatch.outcomes.policy.changes import seat_changes
from flowmatch.scenario.policy.priority_rules import reach, validate_rules
from flowmatch.scenario.policy.settings import PriorityRule
from flowmatch.scenario.scenario import Scenario
from flowmatch.scenario.schema import ReportSettings
from flowmatch.words import joined


class Background(NamedTuple):
    """The defaults are for a result that was saved without its scenario, or by an earlier version."""

    min_group: int = ReportSettings.model_fields["min_group"].default
    #: In the district's unit of trips.
    walk: float | None = None
    #: For each rule of priority: whom it puts first, and its selection of students if it has one.
    priorities: Mapping[str, tuple[str, Selector | None]] = {}
    #: The students of whom `market.demand` asks more or fewer, where it selects some.
    demand: Sequence[Selector] = ()
    #: How the seats differ from those of the schools' table: "closing Pine and adding 30 seats at Fir".
    seats: str = ""
    #: Whether another model took the place of the scenario's own, and a part of the policy went with it.
    loses_policy: bool = False

    @classmethod
    def of(cls, scenario: Scenario) -> "Background":
        market, written = scenario.market, scenario.node(["market"]).entries
        section = written.get("priorities")
        rules = validate_rules(section) if section and isinstance(section.value, list) else []
        names = market.district.step_names[-len(rules) :]
        priorities = {
            name: (_first(rule, market), rule.students) for name, rule in zip(names, rules, strict=False)
        }
        walk = scenario.report.walk or next((rule.within for rule in rules if rule.within), None)
        entries = (
            (node.entries.get("students") for node in written["demand"].listed) if "demand" in written else ()
        )
        demand = [parse_selector(node.plain()) for node in entries if node]
        seats = _seat_changes(market, scenario.market_as_read) if "schools" in written else ""
        length = reach(market, walk) if walk else None
        return cls(scenario.report.min_group, length, priorities, demand, seats, bool(scenario.model_notes))

    @classmethod
    def in_record(cls, record: Mapping[str, Any]) -> "Background":
        return cls(**{key: value for key, value in record.get("report", {}).items() if key in cls._fields})


def _seat_changes(market: Market, as_read: Market) -> str:
    district = market.district
    buildings = district.buildings_of(market.schools).by_school
    grades = [""] * len(buildings)
    if district.school_grade is not None:
        grades = [district.grades[at] for at in district.school_grade.tolist()]
    seats = market.table_capacity, as_read.table_capacity, added_for_guarantees(market)
    return joined(list(seat_changes(buildings, grades, *seats)))


def _first(rule: PriorityRule, market: Market) -> str:
    """Whom a rule puts first. Reports that are handed out show it."""

    def column(name: str) -> str:
        return f"“{column_name(name, market.everyone).public}”"

    if rule.students is not None:
        who = name_of(market, rule.students)
    elif rule.within is not None:
        who = f"children who live within {rule.within} of the school"
    elif rule.nearest:
        who = "children who live nearer the school"
    elif rule.sibling_placed:
        age = "an older" if rule.sibling_placed == "descending" else "a younger"
        who = f"children with {age} sibling who is placed at the school in this same round"
    elif rule.named_in is not None:
        who = f"children whose application names the school under {column(rule.named_in)}"
    elif rule.same is not None:
        who = f"children who have the same {column(rule.same[0])} as the school"
    else:
        way = "higher" if rule.highest else "lower"
        who = f"children with a {way} {column(rule.highest or rule.lowest or '')}"
    if rule.schools is None:
        return who
    where = (
        listing(rule.schools)
        if isinstance(rule.schools, list)
        else describe("school", rule.schools, market).public
    )
    return f"{who}, at {where} only"
