"""The results that a document is made from, as outcomes."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from flowmatch.arrays import Ints
from flowmatch.errors import InputError
from flowmatch.market.groups import Groups, natural_groups
from flowmatch.market.market import Market
from flowmatch.market.selectors import values
from flowmatch.model.model import Design
from flowmatch.outcomes import cautions
from flowmatch.outcomes.counting import Counter, Counters, Movers
from flowmatch.outcomes.outcome import Outcome
from flowmatch.outcomes.policy.background import Background
from flowmatch.outcomes.policy.clauses import policy_of, selectors_of
from flowmatch.report.frontier import halfway, solved
from flowmatch.report.landmarks import contrasting
from flowmatch.report.rounds import round_news
from flowmatch.results.frontier import Frontier, SeatFrontier
from flowmatch.results.result import Result, for_audit
from flowmatch.storage.contents import Saved
from flowmatch.study.results import Runs
from flowmatch.study.summary.differences import Pairing
from flowmatch.study.summary.outcomes import failed, outcomes_of
from flowmatch.words import counted

Record = Mapping[str, Any]


class Source(NamedTuple):
    """A result, the record of its folder, and its name among several."""

    result: Saved
    record: Record
    name: str = ""


class _Placed(NamedTuple):
    school: Ints
    cost: Ints


@dataclass(eq=False)
class _Entry:
    """A matching that is yet to be counted."""

    name: str
    result: Result
    background: Background
    baseline: "_Entry | None" = None
    #: As in `Outcome`.
    cautions: list[str] = field(default_factory=list)
    change: str = ""
    #: Whether it is there only to be compared with, and whether a reader sees it first.
    aside: bool = False
    chosen: bool = False
    #: What its policy is told from, if not the result's own model.
    design: Design | None = None

    @property
    def placed(self) -> _Placed:
        assert self.result.audit
        return _Placed(self.result.audit.matching.school, self.result.audit.cost)


class Gathered(NamedTuple):
    outcomes: list[Outcome]
    #: Those that a reader can choose among, and the ones that the opening tells of if not all.
    options: list[Outcome]
    leading: list[Outcome]
    #: A sentence on each result, point or run that has no matching.
    failures: list[str]


def gather(sources: Sequence[Source]) -> Gathered:
    """Matchings are set against the first of them all. The runs of a study keep their own baselines."""
    entries = [[] if isinstance(one.result, Runs) else _entries(one, len(sources) > 1) for one in sources]
    every = [entry for own in entries for entry in own]
    for own in entries[1:] if every else ():
        if own and own[0] is not every[0] and _share_children(own[0].result.market, every[0].result.market):
            for entry in own:
                entry.baseline, entry.change = every[0], entry.change * (entry.result.route == "audit")
    counted_as = _count(every, [source.record["by"] for source in sources])
    outcomes, failures = list[Outcome](), list[str]()
    for source, own in zip(sources, entries, strict=True):
        found = [counted_as[one] for one in own]
        if isinstance(runs := source.result, Runs) and runs.kind != "solvers":
            found = outcomes_of(runs.runs, runs.details, runs.headcounts)
        for outcome in found if source.name else ():
            outcome.name = (
                source.name if isinstance(source.result, Result) else f"{source.name}: {outcome.name}"
            )
        outcomes += found
        failures += _failures(source)
    aside = {counted_as[entry] for entry in every if entry.aside}
    options = [one for one in outcomes if one.detailed and one not in aside]
    leading = [counted_as[entry] for entry in every if entry.chosen and len(sources) == 1]
    return Gathered(outcomes, options, leading, failures)


def _share_children(one: Market, other: Market) -> bool:
    return one is other or not one.student_index.keys().isdisjoint(other.student_index)


def _entries(source: Source, among_others: bool) -> list[_Entry]:
    result, background = source.result, Background.in_record(source.record)
    if isinstance(result, Frontier):
        return _points(result, background)
    assert isinstance(result, Result)
    if not result.audit:
        return []
    own = _Entry("This policy", result, background, cautions=_cautions(result, background))
    if result.made_elsewhere:
        own.name = own.change = "This assignment"
    if result.first_round:
        own.name, own.change = f"After round {result.details['round']}", "That"
    if among_others or not (other := contrasting(result)):
        return [own]
    name, told = _beside(result)
    own.baseline = _Entry(name, other, background, aside=True)
    own.cautions.insert(0, f"The comparison is with {told}, for the same applications.")
    return [own.baseline, own]


def _beside(result: Result) -> tuple[str, str]:
    """The name of what one result is set against, and what that is."""
    settings = dict(result.model)
    if result.first_round:
        return "Before the new offers", "the offers that stood before this round"
    if result.route == "seats":
        return "No added seats", "the same policy with no seat added"
    if result.made_elsewhere or (settings.get("mechanism"), settings.get("proposing")) != ("da", "students"):
        return "Deferred acceptance", "deferred acceptance" + ", without any further rules" * bool(
            result.model.rules()
        )
    if [rule.key for rule in result.model.rules()] == ["reserves"] and not result.model.place_unassigned:
        return "No reserved seats", "the same policy without the reserved seats"
    return "Without these rules", "the same policy without these rules"


def _cautions(result: Result, background: Background) -> list[str]:
    told, details = cautions.of_search(result.status, result.gap), result.details
    if result.route == "audit" and not details["valid"]:
        told.append("The assignment breaks the district's rules. The appendix says how.")
    placed = details.get("extra_seats") and "seats" in (result.route, *details)
    if placed and result.model.lottery and "draws" not in details.get("seat_plan", {}):
        told.append(
            "The added seats were placed knowing how this lottery fell. With another, they may gain less."
        )
    return told + [cautions.of_lost_policy()] * background.loses_policy


def _point_name(frontier: Frontier, allowed: int) -> str:
    if isinstance(frontier, SeatFrontier):
        return f"Up to {counted(allowed, 'added seat')}" if allowed else "No added seats"
    amount = counted(allowed, "claim") if frontier.measure == "violated_pairs" else f"{allowed:,}"
    return f"Up to {amount} passed over" if allowed else "Nobody passed over"


def _points(frontier: Frontier, background: Background) -> list[_Entry]:
    """The far end leads the page, and before it the first point that brings half of a budget's whole gain."""
    points, entries = solved(frontier), list[_Entry]()
    if not points:
        return []
    leading = {points[-1]} if isinstance(frontier, SeatFrontier) else {points[-1], halfway(points)}
    for allowed, point in zip(frontier.allowances, frontier.points, strict=True):
        if not point.audit:
            continue
        entry = _Entry(
            _point_name(frontier, allowed), point, background, cautions=_cautions(point, background)
        )
        if not isinstance(frontier, SeatFrontier):
            entry.design = frontier.model.with_constraints(**{f"max_{frontier.measure}": allowed})
        entry.baseline, entry.chosen = entries[0] if entries else None, point in leading and bool(entries)
        entries.append(entry)
    entries[-1].chosen = True
    if best := frontier.ties_broken_well:
        change = "Settling ties in the children's favour, in place of the lottery"
        change += " and the reserved seats" * bool(frontier.model.reserves) + ","
        told = _cautions(best, background)
        entries.append(_Entry("No lottery", best, background, entries[0], told, change, chosen=True))
    return entries


def _count(entries: Sequence[_Entry], by: Sequence[Sequence[str]]) -> dict[_Entry, Outcome]:
    alike = Counters(
        (one for entry in entries for one in selectors_of(entry.result.model, entry.background)),
        [(entry.result.market, entry.background.walk) for entry in entries],
    )
    attributes = list(dict.fromkeys(name for names in by for name in names))
    counters, found = dict[tuple[int, ...], Counter](), dict[_Entry, Outcome]()
    for entry in entries:
        result, market = entry.result, entry.result.given_market
        district = market.district
        # Markets that differ only in their seats or priorities share all of these.
        parts = market.lists, district.home, district.trip, district.building, district.seat_shift
        if (key := tuple(map(id, parts))) not in counters:
            groups = [Groups.of(market, name) for name in attributes if _has(market, name)]
            counters[key] = alike.of(market, groups or natural_groups(market), not groups)
        facts, actual = result.to_dict(assignment=False), result.route in ("audit", "reassign")
        design = for_audit(result.model, market) if result.made_elsewhere else entry.design or result.model
        found[entry] = Outcome(
            entry.name,
            policy_of(market, design, result.seed, entry.background, result.made_elsewhere),
            counters[key].count(market.capacity, *entry.placed, facts, _movers(entry)),
            baseline=found[entry.baseline] if entry.baseline else None,
            cautions=entry.cautions,
            change=entry.change,
            news=round_news(result) if result.first_round and not entry.aside else [],
            actual=actual,
        )
    return found


def _movers(entry: _Entry) -> Movers | None:
    if not (base := entry.baseline):
        return None
    market, other = entry.result.market, base.result.market
    pairing = Pairing(market, market if other.lists is market.lists else other)
    return pairing.movers(entry.placed, base.placed, pairing.moves(entry.placed, base.placed))


def _has(market: Market, name: str) -> bool:
    try:
        values(market, "student", name)
    except InputError:  # It is a column of another of the results.
        return False
    return True


def _failures(source: Source) -> list[str]:
    result = source.result
    if isinstance(result, Runs):
        statuses = {} if result.kind == "solvers" else failed(result.runs)
    elif isinstance(result, Frontier):
        pairs = zip(result.allowances, result.points, strict=True)
        statuses = {_point_name(result, allowed): point.status for allowed, point in pairs if not point.audit}
    else:
        statuses = {} if result.audit else {source.name: result.status}
    return cautions.failures(statuses)
