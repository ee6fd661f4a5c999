"""A matching that was made elsewhere, as a result that can be printed and saved like any other."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from flowmatch.api.policy_audit import PolicyAudit, audit_notes, before_late_places, settled
from flowmatch.arrays import Ints, rounded_up
from flowmatch.errors import InputError, dotted
from flowmatch.market.district.district import NONE
from flowmatch.market.district.standing import decline
from flowmatch.market.market import Market
from flowmatch.market.matching import Matching
from flowmatch.model.constraints.district import twin_sets
from flowmatch.model.constraints.seats import ExtraSeats
from flowmatch.model.mechanism import Mechanism, seats_to_place, without_seats
from flowmatch.optimize.check import check_matching
from flowmatch.optimize.solve import solve
from flowmatch.optimize.validation import check_rules
from flowmatch.results.result import Result
from flowmatch.scenario.given_matching import GivenMatching
from flowmatch.scenario.offers.student_lists import read_students
from flowmatch.scenario.scenario import Scenario, located
from flowmatch.storage.contents import DECLINED
from flowmatch.storage.manifest import folder_of, manifest_of
from flowmatch.tables.reading import Reading


def audited(scenario: Scenario, matching: Matching) -> Result:
    """Its details say whether it is `valid`: by the market (`problems`) and by the model (`constraints`)."""
    matching, extra = before_late_places(GivenMatching.of(scenario.market, matching), scenario.model)
    matching = settled(matching)
    design, checks, key = scenario.model, [], "extra_seats"
    with located(scenario):
        if planned := seats_to_place(design):  # A mechanism's other rules are of the larger schools.
            check_rules(matching.market, design)
            seats, fault = _planned_seats(matching, planned, twins=bool(dict(design)["twins"]))
            matching = GivenMatching(matching.market.with_seats(seats), matching.school, matching.beside)
            design, checks, key = without_seats(design), [(planned.path, fault)], "twin_seats"
            extra |= {"extra_seats": seats}
        own = check_matching(matching, design, scenario.solver, scenario.seed)
    rules = [
        {"key": dotted(path), "where": scenario.locate(path), "holds": not fault, "fault": fault}
        for path, fault in (*checks, *own)
    ]
    market = matching.market
    if any(path[-1] in ("extra_seats", "twins") and not fault for path, fault in own):
        blocks = (rule.block(market) for rule in design.rules() if isinstance(rule, ExtraSeats))
        extra |= {
            key: _by_name(market, rounded_up((matching.load - market.capacity).clip(0), next(blocks, None)))
        }
        market = market.with_seats(extra[key])
    audit = PolicyAudit(GivenMatching(market, matching.school, matching.beside))
    valid = audit.valid and all(rule["holds"] for rule in rules)
    differing = _unlike_the_mechanism(scenario, matching)
    return Result(
        status="computed",
        market=market,
        model=scenario.model,
        seed=scenario.seed,
        solver="none",
        route="audit",
        audit=audit,
        notes=tuple(audit_notes(matching, scenario.model, extra)),
        details={"valid": valid, "problems": list(audit.problems), "constraints": rules} | differing | extra,
    )


def _unlike_the_mechanism(scenario: Scenario, matching: Matching) -> dict[str, Any]:
    """What the scenario's mechanism gives each student whom the matching places otherwise.

    A later round is not the mechanism's own outcome, and seats that it would place take a search.
    """
    design, market = scenario.model, scenario.market
    if not isinstance(design, Mechanism) or seats_to_place(design) or market.district.declined:
        return {}
    try:
        own = solve(market, design, seed=scenario.seed)
    except InputError:  # The matching can be judged by rules under which the mechanism cannot run.
        return {}
    if own.interrupted:
        raise KeyboardInterrupt
    assert own.audit
    school, names = own.audit.matching.school, [*market.schools, None]
    differing = np.flatnonzero(school != matching.school).tolist()
    return {"differs_from_mechanism": {market.students[one]: names[school[one]] for one in differing}}


def without_declined(scenario: Scenario, declined: Path | None, matching: Path, notes: list[str]) -> Scenario:
    """The scenario as a later round has it. A matching in a result folder has its own table of who left."""
    folder = folder_of(matching)
    if declined is None and folder and DECLINED in manifest_of(folder)["files"]:
        declined = folder / DECLINED
        notes.append(f"The matching is of a later round, so it is judged without the students in {declined}.")
    if declined is None:
        return scenario
    reading = Reading()
    names = read_students(declined, str(declined), scenario.market, reading)
    notes += reading.notes
    return replace(scenario, market=decline(scenario.market, frozenset(names)))


def _planned_seats(matching: Matching, rule: ExtraSeats, *, twins: bool) -> tuple[dict[str, int], str | None]:
    """The extra seats that a matching needs, or how it breaks their rule. Twins may account for some."""
    market = matching.market
    over = matching.load - market.capacity
    seats = rounded_up(over.clip(0), rule.block(market))
    if twins and rule.fault(market, seats):
        held = np.bincount(matching.school[twin_sets(market) != NONE], minlength=market.nowhere + 1)[:-1]
        seats = rounded_up((over - held).clip(0), rule.block(market))
    fault = rule.fault(market, seats)
    return {} if fault else _by_name(market, seats), fault


def _by_name(market: Market, seats: Ints) -> dict[str, int]:
    return {school: count for school, count in zip(market.schools, seats.tolist(), strict=True) if count}
