"""What one result means, in plain sentences."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from flowmatch.market.audit import Audit
from flowmatch.market.graphs import strong_components
from flowmatch.market.selectors import listing
from flowmatch.mechanisms.da_shortcuts import is_strict, lottery_matters
from flowmatch.model.constraints.stability import Budget, MaxPreferenceIndex, Stable
from flowmatch.model.model import Model
from flowmatch.model.problem import rules_in
from flowmatch.model.setting_types import count_of
from flowmatch.notes import Note, guarded, open_note, private
from flowmatch.report.budgets import is_wide, on_two_counts
from flowmatch.report.landmarks import contrast
from flowmatch.report.rounds import BEFORE_MOVES, round_findings
from flowmatch.report.seats import WITHOUT, plan_findings
from flowmatch.results.budgets import allowance
from flowmatch.results.result import Result, first_objective
from flowmatch.scenario.policy_in_words import left_out_sentence
from flowmatch.words import TRIPS, counted, duration, joined, percent, quantity, shown, trip

_TOLD = ("preference_index", "unassigned", "violated_students")
_WITHHELD = "The wording is withheld, in case it names a student. See result.json."
_ROUTES = {
    "flow": "a min-cost flow",
    "mip": "an integer program",
    "search": "a search over cutoffs",
    "da": "deferred acceptance",
    "mechanism": "the mechanism's own procedure",
    "seats": "a search for where to add seats, then the mechanism's own procedure",
    "reassign": "free seats given down the waiting lists",
}


def result_findings(result: Result) -> list[str]:
    """The outcome beside that of deferred acceptance, and then what is proved."""
    audit = result.audit
    if audit is None:
        return _no_matching(result)
    base = contrast(result)
    before = base.metrics if base else {}
    if result.first_round:
        told = outcome(audit, before, BEFORE_MOVES)
        return [
            *round_findings(result),
            *told.values(),
            *left_out_sentence(result.market),
            *_stability(audit),
        ]
    price = _price_of_budget(result, before)
    rules = () if result.route == "audit" else result.model.rules()
    whose = WITHOUT if result.route == "seats" else f" under deferred acceptance{set_aside(result)}"
    told = outcome(audit, before, "" if price else whose)
    if result.details.get("seat_plan", {}).get("added"):
        del told["preference_index"]
    lead = list(told.values())
    if price:
        lead = [price, told["unassigned"], told["first_choices"], *lead[len(_TOLD) :]]
    verdict = [*_verdict(result), *_against_mechanism(result)] if result.route == "audit" else []
    counts = on_two_counts(result) if any(isinstance(rule, Budget) for rule in rules) else []
    lead += [*left_out_sentence(result.market), *_stability(audit)]
    return [
        *verdict,
        *_doubt(result),
        *plan_findings(result),
        *lead,
        *counts,
        *_proof(result),
        *advice(result),
    ]


def _doubt(result: Result) -> list[str]:
    """A wide gap comes first, since every figure after it is only that of the best matching found."""
    if not is_wide(result):
        return []
    return [
        f"The least {quantity(first_objective(result))} under this model is not known: it lies between "
        f"{shown(result.bound)} and {shown(result.objective)}. What follows is of the best matching found."
    ]


def set_aside(result: Result) -> str:
    """What deferred acceptance lacks of the result's model, where the two are compared."""
    trade_off = Stable | Budget | MaxPreferenceIndex
    keys = {rule.key for rule in result.model.rules() if not isinstance(rule, trade_off)}
    if keys == {"reserves"}:
        return " without the reserves"
    if keys == {"twins"}:
        return " without the rule on twins"
    return " without this model's rules" if keys else ""


def outcome(audit: Audit, before: Mapping[str, Any], whose: str = "") -> dict[str, str]:
    """A sentence on each headline metric, against any `before`. The first says `whose` those are."""
    now, students = audit.metrics, len(audit.cost)
    first = now["first_choices"]
    some = f"{first:,} of {counted(students, 'student')} ({percent(first / max(students, 1))})"
    told = {
        "first_choices": f"{some} {'gets' if first == 1 else 'get'} their first choice",
        "preference_index": f"The preference index is {now['preference_index']:,}",
        "unassigned": f"{counted(now['unassigned'], 'student is', 'students are')} unassigned",
    }
    if before:
        told = {key: f"{text}, against {before[key]:,}" for key, text in told.items()}
        told["first_choices"] += whose
    sentences = {key: f"{text}." for key, text in told.items()}
    if not now["unassigned"] and not before.get("unassigned"):
        sentences["unassigned"] = "No student is unassigned."
    return sentences | _of_district(audit, before)


def _of_district(audit: Audit, before: Mapping[str, Any]) -> dict[str, str]:
    now, district, told = audit.metrics, audit.market.district, {}
    if district.current is not None:
        against = f", against {before['stayed']:,}" if before else ""
        students = counted(now["stayed"], "student stays", "students stay")
        told["stayed"] = f"{students} at a current school that they did not list{against}."
    if now[key := district.trip_metric] is not None:
        against = f", against {trip(before[key])}" if before.get(key) is not None else ""
        known, placed = int((~np.isnan(audit.distance)).sum()), int(audit.placed.sum())
        whose = (
            "those placed" if known == placed else f"the {known:,} of {placed:,} placed whose trip is known"
        )
        told[key] = f"The mean trip of {whose} is {trip(now[key])} {TRIPS[key]}{against}."
    return told


def _price_of_budget(result: Result, before: Mapping[str, Any]) -> str | None:
    """What the budget buys, if nothing else (such as ties, or other rules) sets it apart from the SOSM."""
    model, market, index = result.model, result.market, result.metrics["preference_index"]
    rules = model.rules() if isinstance(model, Model) and result.route != "audit" else ()
    if len(rules) != 1 or not isinstance(rules[0], Budget) or index >= before.get("preference_index", 0):
        return None
    if not (model.lottery or is_strict(market.options, market.capacity)):
        return None
    allowed = allowance(result, count_of(rules[0].value, len(market.students)), rules[0].measure)
    change = f"from {shown(before['preference_index'])} to {shown(index)}"
    return f"Allowing {allowed} lowers the preference index {change}{' or less' if is_wide(result) else ''}."


def _stability(audit: Audit) -> list[str]:
    violated, claims = audit.metrics["violated_students"], audit.metrics["empty_seat_claims"]
    if audit.metrics["stable"]:
        return ["The matching is stable: no priority is violated, and no wanted seat is empty."]
    hurt = f"{counted(violated, 'student has', 'students have')} a priority violated."
    if names := [f"{name}: {count:,}" for name, count in audit.violated_by_priority.items() if count]:
        hurt = f"{hurt[:-1]} ({'; '.join(names)})."
    waste = f"{counted(claims, 'student prefers', 'students prefer')} a school that has an empty seat."
    return [hurt if violated else "No priority is violated.", *([waste] if claims else [])]


def _proof(result: Result) -> list[str]:
    if result.route == "seats":
        if result.status != "optimal":
            return [
                f"{effort(result.seconds, result.interrupted)} The placement is not proved to be the best."
            ]
        least = f"gives the mechanism a lower {quantity(first_objective(result))}"
        return [f"Proved optimal in {duration(result.seconds)}: no placement of the seats allowed {least}."]
    if result.objective is None or not isinstance(result.model, Model):
        return []
    key = first_objective(result)
    value = "" if key in _TOLD else f" The {quantity(key)} is {shown(result.objective)}."
    if result.status == "optimal":
        rivals = "matching that obeys the rules" if rules_in(result.market, result.model) else "matching"
        if result.model.rules() and result.model.lottery:
            rivals += " under this lottery"
        return [
            f"Proved optimal in {duration(result.seconds)}: no {rivals} has a lower {quantity(key)}.{value}"
        ]
    found = effort(result.seconds, result.interrupted) + value
    if result.gap == 0:
        return [f"{found} The {quantity(key)} is proved least; the later objectives are not."]
    limit = "do better than" if key == "preference_index" else f"bring the {quantity(key)} below"
    return [f"{found} No matching can {limit} {shown(result.bound)} (gap {percent(result.gap)})."]


def effort(seconds: float, interrupted: bool) -> str:
    """How a run ended that has no proof."""
    time = duration(seconds)
    return (
        f"Interrupted after {time}, with the best found so far." if interrupted else f"Best found in {time}."
    )


def _no_matching(result: Result) -> list[str]:
    if result.status == "infeasible":
        return ["No matching obeys all the rules. This is proved.", *conflict_findings(result)]
    time = duration(result.seconds)
    found = [
        f"Interrupted after {time}, before any matching was found."
        if result.interrupted
        else f"No matching was found in {time}.",
        "That does not show that there is none. Allow more time with --time-limit, or loosen a rule.",
    ]
    if result.bound:
        found.append(f"None can bring the {quantity(first_objective(result))} below {shown(result.bound)}.")
    return found


def conflict_findings(result: Result) -> list[str]:
    """The rules that cannot hold together, each with its line, and the least change to each."""
    conflict = result.details.get("conflict")
    if not conflict or not conflict["rules"]:
        return []
    rules = conflict["rules"]
    found = [
        "This rule cannot be met:" if len(rules) == 1 else f"These {len(rules):,} rules cannot all be met:"
    ]
    found += [_item(rule, rule["rule"], rule["reason"]) for rule in rules]
    if not conflict["minimal"]:
        found.append("There was no time to prove that each of them is part of the conflict.")
    if changes := [_item(rule, rule["relaxation"]["text"]) for rule in rules if rule["relaxation"]]:
        found += ["What to change:" if len(changes) == 1 else "What to change (any one of these):", *changes]
    return found


def _verdict(result: Result) -> list[str]:
    """Whether a matching made elsewhere obeys the market and the scenario's rules."""
    rules = result.details["constraints"]
    faults = [
        *(open_note("  ", guarded(problem, _WITHHELD)) for problem in result.details["problems"]),
        *(_item(one, one["fault"]) for one in rules if one["fault"]),
    ]
    if faults:
        return ["This matching breaks the scenario's rules:", *faults]
    obeys = f", and obeys the model's {counted(len(rules), 'rule')}" if rules else ""
    return [f"This matching is valid{obeys}."]


def _against_mechanism(result: Result) -> list[str]:
    """Whether the scenario reproduces a matching made elsewhere."""
    if (differing := result.details.get("differs_from_mechanism")) is None:
        return []
    if not differing:
        return ["The scenario's mechanism gives every student the same outcome."]
    model = result.model
    drawn = lottery_matters(result.market, model) and not getattr(model.lottery, "numbers", None)
    return [
        open_note(
            f"The scenario's mechanism gives {counted(len(differing), 'student')} another outcome",
            private(f": {listing(list(differing))}"),
            ".",
            " It drew a lottery of its own, which is enough to cause differences." * drawn,
        )
    ]


def _item(rule: Mapping[str, Any], text: str, more: str | None = None) -> Note:
    """An indented line on one rule."""
    rest = [" ", guarded(more, "")] if more else []
    return open_note("  ", _place(rule), ": ", guarded(text, _WITHHELD), *rest)


def _place(rule: Mapping[str, Any]) -> Note:
    """The rule's line and key. Past the kind of rule, a key may hold a student."""
    key = rule["key"].removeprefix("model.").removeprefix("constraints.")
    kind, where = key.partition(".")[0], rule.get("where")
    public = f"{where.public} ({kind})" if isinstance(where, Note) else kind
    return Note(f"{where} ({key})" if where else key, public)


def routes(results: Sequence[Result]) -> str:
    """How the results were found."""
    ways = dict.fromkeys(_ROUTES.get(one.route, one.route) for one in results)
    return f"{joined(list(ways))} (solver {', '.join(dict.fromkeys(one.solver for one in results))})"


def advice(result: Result) -> list[str]:
    """The index likes to leave out students with short lists: a pointer, where it may have done so."""
    matters = first_objective(result) == "preference_index" and result.route not in ("da", "seats", "audit")
    if matters and result.audit and could_place_more(result.audit):
        return ["To place as many students as possible first, use minimize: [unassigned, preference_index]."]
    return []


def could_place_more(audit: Audit) -> bool:
    """Whether a chain of moves leads from an unassigned student to an empty seat."""
    market, options = audit.market, audit.market.listed
    room = np.flatnonzero(audit.matching.load < market.capacity)
    if audit.placed.all() or not len(room) or market.open_ended:
        return False
    real = np.flatnonzero(options.placed)
    tail = np.concatenate([audit.matching.school[options.student[real]], room])
    head = np.concatenate([options.school[real], np.full(len(room), market.nowhere)])
    component = strong_components(market.nowhere + 1, tail, head)
    return bool((component[room] == component[market.nowhere]).any())
