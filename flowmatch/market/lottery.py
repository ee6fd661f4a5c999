"""Lotteries. A draw depends on the seed and the identifiers alone, never on the order of rows."""

from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from flowmatch.arrays import Floats, Ints, firsts
from flowmatch.market.district import tickets
from flowmatch.market.district.district import NONE
from flowmatch.market.district.lottery_rules import LotteryRules, LotterySetting, kind_of
from flowmatch.market.market import Market, digests
from flowmatch.market.options import Options

Words = NDArray[np.uint64]

#: Draw d, counted from 0, has the seed `seed + d * SEED_STEP`. So a sweep over seeds repeats no lottery.
SEED_STEP = 1_000_000_000

#: Tickets are below 2 ** TICKET_BITS, so that a priority tier fits above them in one integer.
TICKET_BITS = 40
_MEMBERS = 16  # A family's ticket at a building leaves room to order so many children.
_LOG_SPAN = 64  # The logarithm of a waiting time lies within this of 0.


def scramble(words: Words) -> Words:
    """The output function of SplitMix64: a bijection in which each bit depends on every other."""
    words = (words ^ (words >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    words = (words ^ (words >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return words ^ (words >> np.uint64(31))


class Draws(NamedTuple):
    """All that the tickets of a multiple lottery are made from, so that a kernel can draw any of them."""

    places: Words  # By school, and one more for nowhere.
    words: Words  # This and the next two: by student. Those two are empty unless the lottery has them.
    weights: Floats
    place_in_family: Ints


def draw_tickets(draws: Draws, student: Ints, school: Ints | int) -> Ints:
    """The tickets of some students, each at a school of their own or all at one."""
    words = scramble(draws.words[student] + draws.places[school])
    if len(draws.weights):
        share = (_waiting_times(words, draws.weights[student]) + _LOG_SPAN) / (2 * _LOG_SPAN)
        ticket = (share * 2**TICKET_BITS).astype(np.int64)
    else:
        ticket = _leading_bits(words)
    if len(draws.place_in_family):
        return ticket // _MEMBERS * _MEMBERS + draws.place_in_family[student]
    return ticket


class Lottery:
    """One draw: `single` gives a student the same ticket at every school, `multiple` a new one at each."""

    def __init__(self, market: Market, seed: int, draw: LotterySetting = "single") -> None:
        self.seed = seed
        self.kind = kind_of(draw)
        self._students, schools = market.digests
        #: Whose number a student's ticket is made from, and where a new one is drawn.
        self._holders, self._places = self._students, np.append(schools, np.uint64(0))
        self._schools = self._places
        self._family: Ints | None = None
        self._weights: Floats | None = None
        self._given: Ints | None = None
        if not isinstance(draw, str):
            self._follow(market, draw)

    def _follow(self, market: Market, draw: LotteryRules) -> None:
        district = market.district
        if draw.by == "family":
            self._family = family = tickets.families(market, _MEMBERS if self.kind == "multiple" else None)
            shared = np.append(tickets.family_digests(district.families), np.uint64(0))
            self._holders = np.where(family == NONE, self._students, shared[family])
            if district.building is not None:
                self._places = np.append(digests(district.buildings)[district.building], np.uint64(0))
        if draw.weights:
            self._weights = tickets.weights(market, draw.weights)
        if draw.numbers:
            self._given = tickets.numbers(market, draw.numbers, self._family, per_grade=bool(draw.per))

    def numbers(self, purpose: str) -> Words:
        """A random number for each student. Different purposes give independent numbers."""
        return scramble(self._students ^ self._salt(purpose))

    def _salt(self, purpose: str) -> Words:
        return digests([f"{self.seed}:{purpose}"])

    @cached_property
    def order(self) -> Ints:
        """The students, luckiest first."""
        own = np.argsort(self.numbers("order"))
        ticket: NDArray[Any] | None = self._given
        if ticket is None and (self._family is not None or self._weights is not None):
            ticket = scramble(self._holders ^ self._salt("order"))
            if self._weights is not None:
                ticket = _waiting_times(ticket, self._weights)
        return own if ticket is None else own[np.argsort(ticket[own], kind="stable")]

    @cached_property
    def position(self) -> Ints:
        """Each student's 0-based place in `order`."""
        position = np.empty(len(self.order), np.int64)
        position[self.order] = np.arange(len(position))
        return position

    def tickets(self, student: Ints, school: Ints) -> Ints:
        """For each pair, the number that breaks ties in the school's priorities; low wins."""
        return self.position[student] if self.kind == "single" else draw_tickets(self.draws, student, school)

    @cached_property
    def draws(self) -> Draws:
        """For a multiple lottery."""
        weights = np.zeros(0) if self._weights is None else self._weights
        words = scramble(self._holders ^ self._salt("priority"))
        return Draws(self._places, words, weights, self._place_in_family())

    def _place_in_family(self) -> Ints:
        if self._family is None:
            return np.zeros(0, np.int64)
        order = np.lexsort((self.numbers("order"), self._family))
        place = np.empty(len(order), np.int64)
        place[order] = np.arange(len(order)) - np.searchsorted(self._family[order], self._family[order])
        return np.where(self._family == NONE, 0, place)

    def tastes(self, student: Ints, school: Ints) -> Ints:
        """For each pair, the number that breaks ties in the student's list; low comes first."""
        return _leading_bits(scramble(self.numbers("preference")[student] + self._schools[school]))

    def preference_order(self, options: Options) -> Ints:
        """The options' indices with each student's ties put in lottery order."""
        order = np.arange(len(options))
        first = firsts(options.student, options.rank)
        tied = np.flatnonzero(~(first & np.append(first[1:], True)))
        if len(tied):
            taste = self.tastes(options.student[tied], options.school[tied])
            order[tied] = tied[np.lexsort((taste, np.cumsum(first)[tied]))]
        return order

    def break_ties(self, options: Options) -> Options:
        """The options with strict `rank` and `priority`. Their order changes within a student's ties."""
        if not options.strict_preferences:
            options = options.take(self.preference_order(options))
            place = np.arange(len(options)) - options.start[options.student]
            options = replace(options, rank=place.astype(np.int32))
        ticket = self.tickets(options.student, options.school)
        return replace(options, priority=(options.tier.astype(np.int64) << TICKET_BITS) | ticket)


def _leading_bits(words: Words) -> Ints:
    return (words >> np.uint64(64 - TICKET_BITS)).astype(np.int64)


def _waiting_times(words: Words, weights: Floats) -> Floats:
    """Logarithms of exponential times at these rates, so that each comes first in proportion to weight."""
    uniform = ((words >> np.uint64(12)) + 0.5) / 2**52
    return np.log(-np.log1p(-uniform) / weights)
