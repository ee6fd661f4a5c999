"""What a board must be told before it trusts the figures."""

from collections.abc import Mapping, Sequence

from flowmatch.outcomes.outcome import Outcome
from flowmatch.outcomes.policy.methods import GAMED
from flowmatch.results.result import WIDE_GAP
from flowmatch.words import joined

_FAILURES = {
    "infeasible": "no assignment can meet all the rules at once",
    "unknown": "no assignment was found in the time allowed, though one may exist",
    "interrupted": "the work was stopped before it was finished",
}
_SAME_LISTS = " The figures assume that families would still hand in the same lists."


def of_search(status: str, gap: float | None) -> list[str]:
    if status != "feasible":
        return []
    if gap is None:
        return ["The figures are of the best assignment found in the time allowed. A better one may exist."]
    if gap > WIDE_GAP:
        return [
            "The figures are of the best assignment found before time ran out. A much better one may exist."
        ]
    return ["The figures are of the best assignment found. A slightly better one may exist."]


def of_lost_policy(what: str = "") -> str:
    which = f": {what}" if what else ". The appendix says which"
    return f"A part of the district's own policy is left out{which}."


def failures(statuses: Mapping[str, str]) -> list[str]:
    """A sentence for each reason why results have no matching. The only result of a page needs no name."""
    names: dict[str, list[str]] = {}
    for name, status in statuses.items():
        names.setdefault(_FAILURES.get(status, "the work ended with an error"), []).append(name)
    return [
        f"For {joined([f'“{name}”' for name in some], 3)}, {why}." if any(some) else f"{why.capitalize()}."
        for why, some in names.items()
    ]


def cautions(outcomes: Sequence[Outcome]) -> list[str]:
    """Where a method can be gamed, and what else qualifies the figures. What several share is told once."""
    holders: dict[str, list[str]] = {}
    for outcome in outcomes:
        games = [clause.text + _SAME_LISTS for clause in outcome.policy if clause.key == GAMED]
        for text in [*games, *outcome.cautions]:
            holders.setdefault(text, []).append(f"“{outcome.name}”")
    everyone, told = [f"“{outcome.name}”" for outcome in outcomes], []
    for text, names in holders.items():
        rest = [name for name in everyone if name not in names]
        under = f"every option but {joined(rest)}" if len(rest) < min(len(names), 3) else joined(names, 3)
        told.append(f"Under {under}, {text[0].lower()}{text[1:]}" if rest else text)
    if draws := max((one.count.draws for one in outcomes if one.count.varies), default=0):
        told.append(
            f"Figures are averages over {draws:,} lotteries, rounded to whole children. A range from year "
            "to year runs from the lowest of those lotteries to the highest. It shows luck alone, with the "
            "same applicants."
        )
    elif any(one.count.draws == 1 and clause.key == "seed" for one in outcomes for clause in one.policy):
        told.append(
            "Where children tie, the figures are of one draw of the lottery. Another would differ somewhat."
        )
    return told
