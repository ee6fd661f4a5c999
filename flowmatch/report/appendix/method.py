"""The closing sections: the assumptions, the meaning of the terms, and the record of the run."""

import shlex
from collections.abc import Mapping, Sequence
from typing import Any

from flowmatch.market.district.lottery_rules import LotteryRules
from flowmatch.market.market import Market
from flowmatch.notes import restored
from flowmatch.report.appendix.wording import quoted_notes, said
from flowmatch.report.page.blocks import Block, Facts, Heading, Section
from flowmatch.scenario.policy_in_words import lottery_rules, policy_lines
from flowmatch.scenario.settings_in_words import model_terms, setting
from flowmatch.words import counted, joined, quantity

Pairs = list[tuple[str, Any]]

UNLISTED = {
    "unacceptable": "Taken as sincere. Nobody is placed at a school that they did not list.",
    "excepted": "Taken as sincere. Only a guarantee or a placement by hand gives an unlisted school.",
    "last": "Taken as sincere. A student's unlisted schools tie in last place, above being unassigned.",
}
UNRANKED = {
    "last": "Students whom a school does not rank tie at the bottom of its order.",
    "ineligible": "Students whom a school does not rank cannot attend it.",
}

_LOTTERIES = {
    None: "No lottery breaks ties first: students who tie have no claim against each other.",
    "single": "One lottery, the same at every school, breaks all ties first.",
    "multiple": "A lottery at each school breaks all ties first.",
}
#: The options of a command whose values are figures, or the names of models and solvers.
_OPEN_OPTIONS = ("--budgets", "--measure", "--seats", "--models", "--solvers", "--formulations")
_TERMS = [
    (
        "Preference index",
        "The places by which students miss their first choice, added up: 0 for a first, 1 for a second. "
        "An unassigned student counts as one place below their list, so a short list is cheap to leave "
        "out: read the index together with the number unassigned.",
    ),
    (
        "Violated student",
        "One who prefers a school that admitted someone of lower priority. Each such student and school is a "
        "violated pair.",
    ),
    (
        "Passed-over student",
        "The same, but by the order that was really used: a student also counts if the school admitted "
        "someone of the same priority with a worse lottery ticket, and does not if a reserve explains it.",
    ),
    (
        "Stayed",
        "At their guaranteed current school without having listed it. That is neither a choice nor "
        "unassigned, and counts in the index as one place below their list.",
    ),
    ("Empty-seat claim", "A student prefers a school that has an empty seat, and is eligible for it."),
    ("Priority index", "The places by which placed students miss their school's top priority, added up."),
    ("Stable", "No violated pair and no empty-seat claim."),
    ("Pareto efficient", "No other matching is better for some student and as good for all."),
    (
        "Bound and gap",
        "It is proved that no matching under the same rules goes below the bound. The gap is the most by "
        "which the best found could still be improved, as a share of it.",
    ),
    (
        "SOSM",
        "The student-optimal stable matching: what deferred acceptance gives, with a lottery for any ties.",
    ),
    ("EADAM", "Deferred acceptance, after students waive the priorities that cannot help them."),
    ("TTC", "Top trading cycles: students trade their priorities for seats that they like better."),
    ("Hungarian", "A matching of the least preference index, with no regard to priorities."),
]

TERMS = Section("Terms", [Facts(_TERMS)])


def size_of(students: int, schools: int, seats: int) -> str:
    return f"{counted(students, 'student')}, {counted(schools, 'school')}, {counted(seats, 'seat')}"


def market_facts(market: Market) -> Pairs:
    return [
        ("Market", size_of(len(market.students), market.nowhere, int(market.capacity.sum()))),
        lists_fact(market.unlisted, market.district.current is not None or bool(market.district.preplaced)),
        ("Priorities", UNRANKED[market.unranked] if market.has_priorities else "None: all students tie."),
        *policy_lines(market),
    ]


def lists_fact(unlisted: str, has_exceptions: bool) -> tuple[str, str]:
    return "Lists", UNLISTED["excepted" if has_exceptions and unlisted == "unacceptable" else unlisted]


def model_facts(settings: Mapping[str, Any], terms: Pairs, market: Market | None = None) -> Pairs:
    """A model or a mechanism, given as plain data. `terms` has all but its aims and its lottery in words."""
    order = settings.get("minimize", [] if "mechanism" in settings else ["preference_index"])
    aims = ", then the ".join(map(quantity, [order] if isinstance(order, str) else order))
    pairs: Pairs = [("Minimised", f"The {aims}.")] if aims else []
    drawn = "mechanism" in settings or settings.get("reserves")
    lottery = settings.get("lottery") or ("single" if drawn else None)
    if not isinstance(lottery, Mapping):
        return [*pairs, *terms, ("Ties", _LOTTERIES[lottery])]
    rules = LotteryRules.model_validate(lottery)
    more = joined(list(lottery_rules(rules, market).values()))
    return [*pairs, *terms, ("Ties", _LOTTERIES[rules.kind] + f" It has {more}." * bool(more))]


def rule_facts(settings: Mapping[str, Any], market: Market | None, names: bool) -> Pairs:
    return [(term, said(text, names)) for term, text in model_terms(settings, market)]


def assumption_section(facts: Pairs, record: Mapping[str, Any], names: bool) -> Section:
    notes = quoted_notes(restored(record["notes"], record.get("wordings")), names, "record.json")
    return Section("Assumptions", [Facts([*facts, *(("Input", note) for note in notes)])])


def _command(words: Sequence[str], names: bool) -> str:
    """Without `names`, it ends before the first option that may quote a table."""
    for at, word in enumerate(words):
        if not names and word.startswith("--") and word not in _OPEN_OPTIONS:
            return f"{shlex.join(words[:at])} (record.json has its further options)"
    return shlex.join(words)


def record_section(record: Mapping[str, Any], facts: Sequence[tuple[str, Any]], names: bool) -> Section:
    solver = {key: value for key, value in record.get("solver", {}).items() if value is not None}
    pairs: Pairs = [("Date", record["created"].replace("T", " ").replace("+00:00", " UTC")), *facts]
    if solver:
        pairs.append(("Solver settings", said(setting("solver", solver, None)[1], names).strip("{}")))
    pairs.append(("Versions", ", ".join(f"{name} {version}" for name, version in record["versions"].items())))
    if record["command"]:
        pairs.append(("To repeat it", f"In the result's folder: {_command(record['command'], names)}"))
    inputs = [(name.removeprefix("inputs/"), sha256) for name, sha256 in record["inputs"].items()]
    files: list[Block] = [Heading("Input files (SHA-256)"), Facts(inputs)] if inputs else []
    return Section("Record of the run", [Facts(pairs), *files])
