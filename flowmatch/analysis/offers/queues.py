"""A result as the seats that students hold, and the queues of those who would rather have one."""

from dataclasses import replace
from functools import cached_property
from itertools import pairwise

import numpy as np

from flowmatch.arrays import Bools, Ints, firsts, order_by, starts
from flowmatch.errors import InputError
from flowmatch.market.audit import Audit
from flowmatch.market.district.standing import release
from flowmatch.market.lottery import TICKET_BITS, Lottery
from flowmatch.market.market import Market
from flowmatch.market.matching import Matching
from flowmatch.market.options import Options
from flowmatch.market.priority_rules import check_pairs
from flowmatch.market.selectors import select
from flowmatch.model.constraints import Constraint
from flowmatch.model.constraints.base import Ban, mask
from flowmatch.model.constraints.enrolment import MinEnrolment, SharedCapacity
from flowmatch.model.constraints.outcomes import NoWorseThan
from flowmatch.model.constraints.placements import Together
from flowmatch.model.costs import Tariff
from flowmatch.model.instance import Instance
from flowmatch.model.model import Design, Model
from flowmatch.model.reserves import Seats, class_sizes
from flowmatch.notes import Note, open_note
from flowmatch.results.result import Result

OPEN = "open"


def audit_of(result: Result) -> Audit:
    if result.audit is None:
        raise InputError(f"There is no matching, so no offer was made: the result is {result.status}.")
    return result.audit


def offered(result: Result) -> Audit:
    """The audit of the seats that were really offered, those of `place_unassigned` too."""
    audit, market = audit_of(result), result.market
    if not (late := result.details.get("placed_afterwards")):
        return audit
    school = audit.matching.school.copy()
    school[[market.student_index[one] for one in late]] = [market.school_index[one] for one in late.values()]
    return Audit(Matching(market, school))


def refuse_unfit(market: Market, design: Design) -> None:
    """Refuses a model whose seats cannot be given away one at a time."""
    for rule in design.rules():
        if isinstance(rule, Together) and (rule.heads(market) != _everyone(market)).any():
            raise InputError(
                "A waiting list gives one seat at a time, and model.constraints.together moves whole "
                "families only. Use a mechanism with twins: together, or remove the constraint.",
                key=rule.path,
            )


class Queues:
    """`options` has each student's better schools, then the one that they hold, and then "unassigned".

    `seats` splits those by class of seats; without reserves, each school has one class. Its `priority` is
    the order in which a class takes students: its group first, then by priority, and then by ticket.
    """

    def __init__(self, result: Result, leaving: frozenset[str] = frozenset()) -> None:
        """Those of `leaving` who were placed by hand have given their seats back."""
        self.result, self.offers = result, offered(result)
        market, self.design = result.as_run
        self.reserves = self.design.reserves or ()
        # A seat that a model added stays. One that was added for a twin lapses when anyone leaves.
        added = (result.market.capacity - market.capacity) * isinstance(self.design, Model)
        if not self.reserves:
            market, added = market.with_capacity(market.capacity + added), 0 * added
        self._before, self._leaving, self.market = market, leaving, release(market, leaving)
        self.capacity: Ints = self.market.capacity + added
        self.lottery = Lottery(market, result.seed, self.design.lottery or "single")
        self.by_lottery_alone = dict(self.design).get("mechanism") == "rsd"
        self.options = self._in_order(self.lottery.break_ties(_options(self.offers)))
        precedence = self.design.precedence if self.reserves else None
        self.seats = Seats.of(self.market, self.options, self.reserves, precedence, self.capacity)
        #: By option: whether the student prefers it to what they hold.
        self.wanted: Bools = self.options.placed & (
            self.options.cost < self.offers.cost[self.options.student]
        )

    def _in_order(self, options: Options) -> Options:
        tier = options.tier.astype(np.int64) * (not self.by_lottery_alone)
        for rule in self.design.rules():
            if isinstance(rule, SharedCapacity):
                _share_scale(self.market, options, rule, tier)
        return replace(options, priority=tier << TICKET_BITS | options.priority & (2**TICKET_BITS - 1))

    @cached_property
    def is_open(self) -> Bools:
        """By class, and one more for nowhere: whether it is its school's open class."""
        return np.append(self.seats.kind == len(self.reserves), False)

    @cached_property
    def held(self) -> Ints:
        """Each student's option among the classes. Anyone above a school's capacity is in its open class."""
        seats, school, count = self.seats, self.offers.matching.school, len(self.reserves)
        sizes = class_sizes(self._before, self.reserves, np.arange(self.market.nowhere))
        size = np.where(
            seats.kind > count, seats.ceiling, sizes[seats.school[:-1], seats.kind.clip(max=count)]
        )
        held, options = replace(seats, ceiling=size).deal(school), seats.options
        own = self.is_open[options.school] & (seats.school[options.school] == school[options.student])
        above = np.flatnonzero(own & ~options.placed[held][options.student])
        held[options.student[above]] = above
        return held

    @cached_property
    def closed(self) -> Bools:
        """By school, and one more for nowhere: whether `min_enrolment` has closed it.

        A school that all have left closes too, since no one student could keep it open.
        """
        market, matching = self.market, self.offers.matching
        closed = np.zeros(market.nowhere + 1, bool)
        for rule in self.design.rules():
            if isinstance(rule, MinEnrolment):
                school, least = rule.places(market).school, rule.seats(market)[0]
                stays = np.array([student not in self._leaving for student in market.students])
                left = np.bincount(matching.school[stays], minlength=len(closed))[school]
                closed[school] = rule.closable(market) & (left == 0) & (least > (matching.load[school] > 0))
        return closed

    @cached_property
    def bans(self) -> list[tuple[Constraint, Ints]]:
        """Each rule that keeps students from schools altogether, with the wanted options that it bars."""
        market, options, found = self.market, self.options, list[tuple[Constraint, Ints]]()
        tariff = Tariff.of(market, None, None)
        instance = Instance(
            market=market,
            lottery=self.lottery,
            options=options,
            tariff=tariff,
            capacity=market.capacity,
            ceiling=self.capacity,
        )
        for rule in self.design.rules():
            if isinstance(rule, MinEnrolment):
                found.append((rule, np.flatnonzero(self.closed[options.school])))
            elif isinstance(rule, Ban) and not isinstance(rule, NoWorseThan | Together):
                found.append((rule, rule.banned(instance)))
        return [(rule, banned[self.wanted[banned]]) for rule, banned in found]

    @cached_property
    def barred(self) -> Bools:
        """By option: whether some ban rules it out."""
        barred = np.zeros(len(self.options), bool)
        for _, banned in self.bans:
            barred[banned] = True
        return barred

    @cached_property
    def turns(self) -> Ints:
        """The options among the classes that their students would take, in order of priority.

        They include the earlier classes of a student's own school, to which they move as seats are dealt.
        """
        options = self.seats.options
        better = np.arange(len(options)) < self.held[options.student]
        turns = np.flatnonzero(better & ~self.barred[self.seats.origin])
        return turns[np.argsort(options.priority[turns], kind="stable")]

    @cached_property
    def by_class(self) -> list[list[int]]:
        """For each class, its places in `turns`, in rising order."""
        seat = self.seats.options.school[self.turns]
        start = starts(seat, len(self.seats.kind)).tolist()
        order = order_by(seat, np.zeros_like(seat)).tolist()
        return [order[begin:end] for begin, end in pairwise(start)]

    @cached_property
    def reserve_names(self) -> list[str]:
        """What each reserve is called. None names a student, and no two are alike."""
        names = [reserve.title(self.market).public for reserve in self.reserves]
        alike = len({*names, OPEN}) <= len(names)
        return [f"{name} ({at})" for at, name in enumerate(names, 1)] if alike else names

    @cached_property
    def members(self) -> Bools:
        """Reserve x student: whether they are in its group."""
        count = len(self.market.students)
        groups = [mask(count, select(self.market, "student", one.students)) for one in self.reserves]
        return np.array(groups, bool).reshape(-1, count)

    @cached_property
    def draws_ties(self) -> bool:
        """Whether a lottery is needed for the queues, though the offers were made without one."""
        if has_tickets(self.result):
            return False
        waiting = np.flatnonzero(self.wanted & ~self.barred)
        school, tier = self.options.school[waiting], self.options.priority[waiting] >> TICKET_BITS
        order = order_by(school, tier)
        return not firsts(school[order], tier[order]).all()

    @cached_property
    def notes(self) -> tuple[Note, ...]:
        """What the order of the queues rests on, beyond the result's own lottery and priorities."""
        result, found = self.result, []
        if self.draws_ties:
            found.append(
                "The offers were made without a lottery of this scenario's. Where students tie on a waiting "
                f"list, they are ordered by one that is drawn from the seed {result.seed}."
            )
        if self.market.district.settled_step is not None:
            found.append(
                "The priorities of sibling_placed are those of the first round. They stay as they are when a "
                "sibling moves or declines."
            )
        return tuple(map(open_note, found))


def has_tickets(result: Result) -> bool:
    """Whether the first round went by the model's lottery. One made elsewhere has only its own numbers."""
    lottery = result.model.lottery
    return lottery is not None and (not result.made_elsewhere or bool(getattr(lottery, "numbers", None)))


def _everyone(market: Market) -> Ints:
    return np.arange(len(market.students))


def _options(offers: Audit) -> Options:
    """A seat that is held is an option even if the market has none there, as after `place_unassigned`."""
    market, listed = offers.market, offers.market.listed
    better = np.flatnonzero(listed.placed & (listed.cost < offers.cost[listed.student]))
    holder, everyone = np.flatnonzero(offers.placed), _everyone(market)
    roamer, unlisted = _unlisted(offers)
    student = np.concatenate([listed.student[better], roamer, holder])
    school = np.concatenate([listed.school[better], unlisted, offers.matching.school[holder]])
    tier = np.append(market.priorities.tiers(student, school), 0 * everyone)
    cost = np.concatenate([listed.cost[better], market.list_tiers[roamer], offers.cost[holder], offers.cost])
    rank = cost + (np.arange(len(cost)) >= len(student))
    student, school = np.append(student, everyone), np.append(school, np.full_like(everyone, market.nowhere))
    order = np.argsort(student, kind="stable")
    student, school, cost, tier, rank = (
        one[order].astype(np.int32) for one in (student, school, cost, tier, rank)
    )
    return Options(starts(student, len(everyone)), student, school, cost, tier, rank, tier, market.nowhere)


def _unlisted(offers: Audit) -> tuple[Ints, Ints]:
    """Under `unlisted: last`, each unassigned student with each school that they did not list."""
    market, lists = offers.market, offers.market.lists
    roams = ~offers.placed & market.open_ended
    check_pairs(int(roams.sum()) * market.nowhere)
    unlisted, own = np.ones((roams.sum(), market.nowhere), bool), roams[lists.student]
    unlisted[(np.cumsum(roams) - 1)[lists.student[own]], lists.school[own]] = False
    row, school = np.nonzero(unlisted)
    return np.flatnonzero(roams)[row], school


def _share_scale(market: Market, options: Options, rule: SharedCapacity, tier: Ints) -> None:
    """Puts the tiers of schools that share a capacity on one scale. No school's own order changes."""
    order = order_by(options.school, np.zeros_like(options.school))
    at_school = np.split(order, starts(options.school, market.nowhere + 1)[1:-1])
    for schools in rule.places(market).members():
        own = np.concatenate([at_school[school] for school in schools])
        if market.district.by_rules:
            keys = market.priorities.keys(options.student[own], options.school[own])
            tier[own] = np.unique(keys, return_inverse=True)[1]
            continue
        students = np.unique(options.student[own])
        for school in schools:  # A table's numbers compare only within a school.
            keys, own = market.priorities.keys(students, np.full_like(students, school)), at_school[school]
            tier[own] = np.unique(keys, return_inverse=True)[1][
                np.searchsorted(students, options.student[own])
            ]
