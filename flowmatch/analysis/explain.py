"""Why a student has their school, and not each better one."""

from collections.abc import Iterator, Sequence
from itertools import islice
from typing import Any

import numpy as np

from flowmatch.analysis.causes import Case, Finding
from flowmatch.analysis.evidence import Evidence
from flowmatch.analysis.explanation import Explanation, Footing, LastAdmitted, Reason
from flowmatch.analysis.offers.admitted import Contrast
from flowmatch.analysis.offers.chances import Chance, Chances
from flowmatch.analysis.offers.queues import OPEN
from flowmatch.analysis.offers.standing import Ticket
from flowmatch.clock import Clock, OnProgress, Progress
from flowmatch.errors import InputError
from flowmatch.market.audit import Audit
from flowmatch.market.build import as_text
from flowmatch.market.district.district import NONE
from flowmatch.market.district.steps import deciding_step, sibling_pairs
from flowmatch.market.market import Market
from flowmatch.model.mechanism import Mechanism
from flowmatch.model.problem import rules_in
from flowmatch.results.result import Result
from flowmatch.solvers.settings import SolverSettings
from flowmatch.words import counted, joined

_PRINCIPLES = {
    "da": "Deferred acceptance gives each student their best school whose cutoff they clear.",
    "da-improved": "After deferred acceptance, students traded seats wherever that violated no priority.",
    "eadam": "After deferred acceptance, students traded seats wherever those whom it passed over consented.",
    "ttc": "In top trading cycles, students trade their priorities, each for their best school still open.",
    "boston": "The Boston mechanism gives seats for good: to first choices, then to second ones, and so on.",
    "rsd": "In lottery order, each student took their best school that still had a seat.",
}
_ABSENT: dict[Footing, str] = {
    "withdrawn": "is withdrawn (market.withdrawn), and took no part",
    "declined": "declined after the offers, and has left",
    "removed": "is among those whom market.demand takes out, and took no part",
}
_NO_LISTS = "There are no waiting lists, since model.constraints.together moves whole families only."
_AT_ONCE = 2000  # Students whose priorities and tickets are looked up together.

#: By a student and a school: their priorities there by name, and their ticket.
Standings = dict[tuple[int, int], tuple[str, Ticket | None]]


def explain(
    result: Result,
    student: Any,
    progress: OnProgress | None = None,
    clock: Clock | None = None,
    *,
    draws: int | None = 0,
) -> Explanation:
    """Explains a student's place in a result. Once the clock has run out, no model is solved again."""
    return next(explain_all(result, [as_text(student)], progress, clock, draws=draws))


def explain_all(
    result: Result,
    students: Sequence[str],
    progress: OnProgress | None = None,
    clock: Clock | None = None,
    *,
    draws: int | None,
    settings: SolverSettings | None = None,
    quick: bool = False,
) -> Iterator[Explanation]:
    """Explains each of these students. If `quick`, the work for one does not grow with the market.

    `draws` is the number of other lotteries that chances come from; None is as many as suit the market.
    """
    if draws is not None and draws < 0:
        raise InputError(f"The number of draws is {draws}. Give 0 for no chances, or more.")
    evidence, clock, names = Evidence.of(result), clock or Clock(), iter(students)
    index, done = result.market.student_index, 0
    chances = None
    while batch := list(islice(names, _AT_ONCE)):
        cases = {name: Case(evidence, index[name], clock, quick=quick) for name in batch if name in index}
        standings = _standings(evidence, list(cases.values()))
        for name in batch:
            if progress and len(students) > 1:
                progress(Progress("Explaining", done=(done := done + 1), total=len(students)))
            if name not in cases:
                yield _of_absent(result, name)
                continue
            findings = _findings(cases[name], progress if len(students) == 1 else None)
            chances = chances or _chances(evidence, draws, settings, Clock(clock.left, progress))
            yield _explained(cases[name], findings, standings, chances)


def _chances(evidence: Evidence, draws: int | None, settings: SolverSettings | None, clock: Clock) -> Chances:
    """They are kept with the first round, unless a deadline may cut them short."""

    def drawn() -> Chances:
        return Chances(evidence.standing, draws, settings or SolverSettings(), clock)

    return (
        Evidence.of(evidence.standing.first).once(("chances", draws), drawn)
        if np.isinf(clock.limit)
        else drawn()
    )


def _findings(case: Case, progress: OnProgress | None) -> list[tuple[int, int, Finding]]:
    """Each better school with its cost, and what keeps the student from it."""
    better, found = _better_schools(case.evidence.queues.offers, case.student), []
    for done, (school, cost) in enumerate(better):
        if progress:
            progress(Progress("Schools weighed", done=done, total=len(better)))
        found.append((school, cost, case.judge(school)))
    return found


def _standings(evidence: Evidence, cases: Sequence[Case]) -> Standings:
    """Of these students at their own schools and their better ones, and of the last admitted to those."""
    held, pairs = evidence.queues.offers.matching.school, set[tuple[int, int]]()
    for case in cases:
        pairs.update([(case.student, int(held[case.student]))] * bool(evidence.audit.placed[case.student]))
        for school in case.wanted:
            pairs.update([(case.student, school), *((one.last, school) for one in case.contrasts(school))])
    standing, (student, at) = evidence.standing, np.array([*pairs], np.int64).reshape(-1, 2).T
    tickets = standing.tickets(student, at) if standing.is_drawn else [None] * len(pairs)
    return dict(zip(pairs, zip(standing.priorities(student, at), tickets, strict=True), strict=True))


def _explained(
    case: Case, findings: list[tuple[int, int, Finding]], standings: Standings, chances: Chances
) -> Explanation:
    evidence, market, student, name = case.evidence, case.market, case.student, case.name
    offers, chance = evidence.queues.offers, chances.of(name)
    reasons = tuple(_reason(case, *one, standings, chance.get(one[0])) for one in findings)
    school, footing = int(offers.matching.school[student]), _footing(evidence, student)
    current = NONE if market.district.current is None else market.district.current[student]
    priority_name, ticket = standings.get((student, school), (None, None))
    return Explanation(
        result=case.result,
        student=name,
        school=offers.matching[name],
        rank=int(offers.cost[student]) + 1 if footing == "placed" else None,
        outcome=" ".join([_outcome(case, footing), *_by_policy(case), _principle(case.result)]),
        better=reasons,
        verdict=_verdict(name, reasons),
        footing=footing,
        guaranteed=None if current == NONE else market.schools[current],
        joined_twin=bool(evidence.admitted.joined[student]),
        priority_name=priority_name,
        ticket=ticket,
        chance=chance.get(school) if footing != "placed_afterwards" else None,
        draws=chances.draws,
        chance_method=chances.method,
        goes_by_order=evidence.goes_by_order,
        lists_drawn=evidence.queues.draws_ties,
        notes=evidence.queues.notes if evidence.has_lists else (_NO_LISTS,),
    )


def _reason(
    case: Case, school: int, cost: int, finding: Finding, standings: Standings, chance: Chance | None
) -> Reason:
    evidence, market, result = case.evidence, case.market, case.result
    tier, cutoff, contrasts = case.tier(school), int(case.audit.cutoff[school]), case.contrasts(school)
    violated = any(one.outranked for one in contrasts) and not _is_lawful(result, finding)
    decided_by = (
        _decided_by(case, school, contrasts, violated) if violated or finding.cause == "cutoff" else None
    )
    text = finding.text
    if violated:
        by = f' The priority that was passed over is "{decided_by}".' * bool(decided_by)
        text += f" The priority of {case.name} is violated: the school holds a student of lower priority.{by}"
    elif decided_by:
        text += f' The priority "{decided_by}" puts its last admitted first.'
    option = case.wanted.get(school)
    place = int(evidence.places.place[option]) if option is not None and evidence.has_lists else 0
    priority_name, ticket = standings.get((case.student, school), (None, None))
    return Reason(
        school=market.schools[school],
        rank=cost + 1,
        cause=finding.cause,
        text=text,
        capacity=int(market.capacity[school]),
        enrolled=int(evidence.queues.offers.matching.load[school]),
        priority=None if tier is None else tier + 1,
        cutoff=cutoff + 1 if cutoff >= 0 else None,
        violated=violated,
        seat_price=None if result.prices is None else float(result.prices[school]),
        rules=finding.rules,
        rules_in_words=finding.wordings,
        decided_by=decided_by,
        priority_name=priority_name,
        ticket=ticket,
        last_admitted=tuple(_last_admitted(case, school, one, standings, bool(place)) for one in contrasts),
        waitlist_place=place or None,
        waitlist_length=int(evidence.places.length[school]) if place else None,
        held_back=bool(place and evidence.places.limits(case.wanted[school], seat_freed=True)),
        chance=chance if option is not None else None,
    )


def _is_lawful(result: Result, finding: Finding) -> bool:
    """A mechanism's ban or limit is part of its order. And only a twin's move upsets the order of da."""
    design = result.model
    if not isinstance(design, Mechanism):
        return False
    by_twins = design.mechanism == "da" and bool(design.twins) and not result.made_elsewhere
    return finding.cause == "rule" or by_twins


def _last_admitted(
    case: Case, school: int, contrast: Contrast, standings: Standings, waits: bool
) -> LastAdmitted:
    queues, kind = case.evidence.queues, contrast.kind
    is_open = kind == len(queues.reserves)
    return LastAdmitted(
        OPEN if is_open else queues.reserve_names[kind],
        contrast.seats,
        *standings[contrast.last, school],
        in_group=None if is_open else bool(queues.members[kind, contrast.last]),
        student_in_group=None if is_open else bool(queues.members[kind, case.student]),
        ahead_by=contrast.ahead_by,
        waitlist_place=int(case.evidence.places.by_kind[kind, case.wanted[school]]) if waits else None,
    )


def _decided_by(case: Case, school: int, contrasts: list[Contrast], violated: bool) -> str | None:
    """The first step that tells the student from the lowest of those admitted in their stead."""
    market, queues = case.market, case.evidence.queues
    rivals = [one.last for one in contrasts if one.outranked or not violated]
    if not (rivals and market.district.step_names) or queues.by_lottery_alone:
        return None
    own, *others = market.priorities.keys(np.array([case.student, *rivals]), np.full(len(rivals) + 1, school))
    last = max(others)
    if (own < last) != violated or own == last:
        return None
    return market.district.step_names[deciding_step(market.district, np.array([own]), np.array([last]))[0]]


def _verdict(name: str, reasons: Sequence[Reason]) -> str:
    if count := sum(reason.violated for reason in reasons):
        return f"The priority of {name} is violated at {counted(count, 'school')}."
    lower = any(one.priority and one.cutoff and one.priority < one.cutoff for one in reasons)
    return f"Every priority of {name} was respected." + lower * (
        " Where a student of lower priority has a seat, the policy itself gives it: through a reserve, a "
        "limit or the rule on twins."
    )


def _footing(evidence: Evidence, student: int) -> Footing:
    if not evidence.audit.placed[student]:
        return "placed_afterwards" if evidence.queues.offers.placed[student] else "unassigned"
    return "stayed" if evidence.audit.stayed[student] else "placed"


def _of_absent(result: Result, name: str) -> Explanation:
    absent = Evidence.of(result).once("absent", lambda: _absent(result.market))
    footing, school = absent[name]
    outcome = f"is placed at {school} by hand (market.preplaced), whatever their list says"
    return Explanation(
        result=result,
        student=name,
        school=school,
        rank=None,
        outcome=f"{name} {_ABSENT.get(footing, outcome)}.",
        better=(),
        verdict=f"{name} is on no waiting list, has no claim on any {'other ' * bool(school)}school, and "
        "counts in no figure.",
        footing=footing,
        chance_method="No chance is given, since the student has no part in the draw.",
    )


def _absent(market: Market) -> dict[str, tuple[Footing, str | None]]:
    found: dict[str, tuple[Footing, str | None]] = {
        one: ("preplaced", at) for one, at in market.preplaced.items()
    }
    return found | {one: (footing, None) for footing in _ABSENT for one in getattr(market.district, footing)}


def _by_policy(case: Case) -> Iterator[str]:
    """What a guarantee, a sibling, a twin and a later round have to do with the student's own place."""
    market, student, name, evidence = case.market, case.student, case.name, case.evidence
    district, school = market.district, case.audit.matching.school
    if district.current is not None and (current := district.current[student]) != NONE:
        if current == school[student]:
            yield "That seat is guaranteed (market.current_school)."
        else:
            yield f"Their current school, {market.schools[current]}, is guaranteed and ends their list."
    if district.settled_step is not None and evidence.standing.has_priorities:
        holder, schools = evidence.once("siblings", lambda: sibling_pairs(market))
        own = slice(*np.searchsorted(holder, np.array([student, student + 1], holder.dtype)))
        if len(schools := schools[own]):
            priority = district.step_names[district.settled_step]
            where = joined([market.schools[one] for one in schools])
            yield f'A placed sibling gives them the priority "{priority}" at {where}.'
    if (before := case.before_twins) and (had := before.audit.matching.school[student]) != school[student]:
        joins = evidence.admitted.joined[student]
        how = "They are there with a twin" if joins else "They got a seat that came free when twins moved"
        otherwise = "been unassigned" if had == market.nowhere else f"had {market.schools[had]}"
        yield f"{how}: without the rule on twins (model.twins), {name} would have {otherwise}."
    if move := case.result.details.get("moved", {}).get(name):
        how = ", made so that they are with a twin" * bool(evidence.admitted.joined[student])
        yield f"That is a new offer{how}. Before it they {_had(move['from'])}."


def _had(school: str | None) -> str:
    return f"had {school}" if school else "were unassigned"


def _better_schools(offers: Audit, student: int) -> list[tuple[int, int]]:
    """The schools that the student strictly prefers, each with its cost, best first."""
    market, lists = offers.market, offers.market.lists
    own, last = slice(*lists.start[student : student + 2]), int(market.list_tiers[student])
    cost = dict.fromkeys(range(market.nowhere), last) if last < offers.cost[student] else {}
    cost |= dict(zip(lists.school[own].tolist(), lists.tier[own].tolist(), strict=True))
    better = [pair for pair in cost.items() if pair[1] < offers.cost[student]]
    return sorted(better, key=lambda pair: (pair[1], market.schools[pair[0]]))


def _outcome(case: Case, footing: Footing) -> str:
    offers, student, name = case.evidence.queues.offers, case.student, case.name
    current = case.market.district.current
    school, tiers = offers.matching[name], case.market.list_tiers[student]
    if footing == "placed_afterwards":
        listed = f" It is their choice {offers.cost[student] + 1}." * bool(offers.on_list[student])
        return f"{name} was left unassigned, and was given a remaining seat at {school} afterwards.{listed}"
    if footing == "unassigned":
        return f"{name} is unassigned{'' if tiers else ', and listed no school'}."
    if footing == "stayed":
        return f"{name} stays at their current school, {school}, which they did not list."
    if not offers.on_list[student]:
        return f"{name} is placed at {school}, which is not on their list."
    # A guarantee may have cut the list short, so its length is no longer known.
    whole = f" of {tiers}" * bool(current is None or current[student] == NONE)
    return f"{name} is placed at {school}, their choice {offers.cost[student] + 1}{whole}."


def _principle(result: Result) -> str:
    design = result.model
    if result.first_round:
        later = f"In round {result.details['round']}, seats that came free went down the waiting lists."
        return f"{_principle(result.first_round)} {later}"
    if result.route == "audit":
        return "The matching was made elsewhere, and only audited here."
    if isinstance(design, Mechanism):
        if design.proposing == "schools":
            return "Schools offered their seats in order of priority, and each student kept their best offer."
        return _PRINCIPLES[design.mechanism]
    if not result.objectives:
        return "The matching was not made by a model."
    aims = ", then ".join(name.replace("_", " ") for name in result.objectives)
    proof = "is proved to be the best" if result.status == "optimal" else "is the best found, without proof,"
    within = ", within the rules" * bool(rules_in(result.market, design))
    return f"The matching {proof} for all students together, by {aims}{within}."
