"""The closing sections: the assumptions, the meaning of the terms, and the record of the run."""

import shlex
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from flowmatch.market.market import Market
from flowmatch.model.model import Model
from flowmatch.report.findings import quantity
from flowmatch.report.page.blocks import Block, Facts, Heading, Section
from flowmatch.report.page.privacy import NOT_NAMED, setting_text
from flowmatch.report.words import counted

Pairs = list[tuple[str, Any]]

UNLISTED = {
    "unacceptable": "Taken as sincere. Nobody is placed at a school that they did not list.",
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
        ("Lists", UNLISTED[market.unlisted]),
        ("Priorities", UNRANKED[market.unranked] if market.has_priorities else "None: all students tie."),
    ]


def model_facts(settings: Mapping[str, Any], names: bool) -> Pairs:
    """A model or a mechanism, given as plain data. Its rules are put in words, unless they list students."""
    rest = {
        key: value for key, value in settings.items() if key not in ("minimize", "lottery", "constraints")
    }
    order = settings.get("minimize", [] if "mechanism" in settings else ["preference_index"])
    aims = ", then the ".join(map(quantity, [order] if isinstance(order, str) else order))
    pairs: Pairs = [("Minimised", f"The {aims}.")] if aims else []
    pairs += [
        (key.replace("_", " ").capitalize(), setting_text(key, value, names)) for key, value in rest.items()
    ]
    for key, value in (settings.get("constraints") or {}).items():
        pairs += [("Rule", text) for text in _in_words(key, value, names)]
    lottery = settings.get("lottery") or ("single" if "mechanism" in settings else None)
    return [*pairs, ("Ties", _LOTTERIES[lottery])]


def _in_words(key: str, value: Any, names: bool) -> list[str]:
    written = setting_text(key, value, names)
    if NOT_NAMED in written or key in ("fix", "forbid"):
        return [f"{key}: {written}"]
    return [f"{rule.text}." for rule in Model.model_validate({"constraints": {key: value}}).rules()]


def assumption_section(facts: Pairs, record: Mapping[str, Any], quote: Callable[[str], str]) -> Section:
    return Section("Assumptions", [Facts([*facts, *(("Input", quote(note)) for note in record["notes"])])])


def record_section(record: Mapping[str, Any], facts: Sequence[tuple[str, Any]]) -> Section:
    solver = {key: value for key, value in record.get("solver", {}).items() if value is not None}
    pairs: Pairs = [("Date", record["created"].replace("T", " ").replace("+00:00", " UTC")), *facts]
    if solver:
        pairs.append(("Solver settings", setting_text("solver", solver, True)[1:-1]))
    pairs.append(("Versions", ", ".join(f"{name} {version}" for name, version in record["versions"].items())))
    if record["command"]:
        pairs.append(("To repeat it", f"In the result's folder: {shlex.join(record['command'])}"))
    inputs = [(name.removeprefix("inputs/"), sha256) for name, sha256 in record["inputs"].items()]
    files: list[Block] = [Heading("Input files (SHA-256)"), Facts(inputs)] if inputs else []
    return Section("Record of the run", [Facts(pairs), *files])
