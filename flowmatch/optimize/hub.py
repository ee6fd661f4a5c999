"""`unlisted: last` as a flow, without a pair for every student and school.

One more school, the hub, stands for the bottom tier of every list, and the hub and the real schools
together hold no more students than there are seats. Its students then take the seats that are left. In an
optimum of the index none of those is at a school that they listed, or they would have been put there.
"""

from functools import partial

import numpy as np

from flowmatch.arrays import Floats, Ints, starts
from flowmatch.market.lottery import Lottery
from flowmatch.market.market import Market
from flowmatch.market.options import Options
from flowmatch.model.model import Model
from flowmatch.model.network import Network
from flowmatch.model.objectives import OBJECTIVES
from flowmatch.model.problem import Problem

_OBJECTIVES = {"preference_index", "unassigned", "rank_variance"}


def hub_fits(market: Market, model: Model) -> bool:
    """Whether the model tells no unlisted school from another."""
    fitting = market.open_ended and {"preference_index"} <= set(model.minimize) <= _OBJECTIVES
    return fitting and not (model.rules() or model.lottery or model.place_unassigned)


def hub_problem(market: Market, model: Model, seed: int) -> tuple[Problem, Network]:
    listed, hub, count = market.listed, market.nowhere, len(market.students)
    partial_lists = np.flatnonzero(market.unassigned_cost > market.list_tiers)
    at = listed.unassigned[partial_lists]
    student = np.insert(listed.student, at, partial_lists)
    school = np.insert(np.where(listed.placed, listed.school, hub + 1), at, hub)
    cost, tier = np.insert(listed.cost, at, market.list_tiers[partial_lists]), np.insert(listed.tier, at, 0)
    options = Options(starts(student, count), student, school, cost, tier, cost, tier, hub + 1)

    lottery, capacity = Lottery(market, seed), np.append(market.capacity, count)
    objectives = tuple(OBJECTIVES[name] for name in model.minimize)
    problem = Problem(
        market,
        model,
        lottery,
        options,
        capacity,
        objectives,
        decode=partial(_decode, market, lottery, school),
    )
    # The hub is the parent of every school: its own students join theirs on the way to the sink.
    parent, upper = np.append(np.full(hub, hub), hub + 1), np.append(market.capacity, market.capacity.sum())
    arcs = np.arange(len(options))
    network = Network(options.start, school, 0 * arcs, arcs, parent, 0 * parent, np.minimum(upper, count))
    return problem, network


def hub_prices(market: Market, price: Ints) -> Floats:
    """One more seat serves the school's applicants or the hub's, whichever gain more."""
    return np.maximum(price[: market.nowhere], max(price[market.nowhere], 0)).astype(float)


def _decode(market: Market, lottery: Lottery, school_of: Ints, choice: Ints) -> Ints:
    """In lottery order, each of the hub's students draws one of the schools that still have room."""
    hub, school = market.nowhere, school_of[choice]
    room = market.capacity - np.bincount(school, minlength=hub + 2)[:hub]
    waiting = lottery.order[school[lottery.order] == hub]
    school = np.minimum(school, hub)
    roomy = [int(one) for one in np.argsort(market.digests[1]) if room[one] > 0]
    for student, number in zip(waiting.tolist(), lottery.numbers("hub")[waiting].tolist(), strict=True):
        drawn = number % len(roomy)
        school[student] = roomy[drawn]
        room[roomy[drawn]] -= 1
        if not room[roomy[drawn]]:
            del roomy[drawn]
    return school
