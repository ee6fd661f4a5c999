"""The annealer's first state: the best flow at given cutoffs, with pins and switches as in a matching."""

from dataclasses import replace

import numpy as np

from flowmatch.arrays import Ints
from flowmatch.clock import Clock
from flowmatch.jit import bulky, compiled
from flowmatch.search.annealing.changes import align, best_pin, family_charge, take_cheapest
from flowmatch.search.annealing.graph import Graph
from flowmatch.search.annealing.shortest_paths import FAR, Paths, augment, new_paths
from flowmatch.search.annealing.state import (
    BARRED,
    FLAWS,
    WORK,
    Charges,
    State,
    count_in,
    forget,
    new_state,
    recharge,
    set_lower,
    set_switch,
)
from flowmatch.search.checking import shortfall
from flowmatch.search.limit_tree import LimitTree
from flowmatch.search.part import Part, Piece, first_class
from flowmatch.search.work_limit import SLICE


def state_at(
    piece: Piece, tree: LimitTree, graph: Graph, charges: Charges, cutoff: Ints, like: Ints, clock: Clock
) -> State:
    """The native solver does nearly all the work. Paths do the rest: floors out of reach, and extra seats."""
    part = piece.part
    state = new_state(part, graph, charges, cutoff, bool(part.rules.waste) and not piece.may_fill_seats)
    settings = _settings_like(graph, tree.network.through(like))
    switches = graph.switches
    state.cutoff[switches.school[switches.closes & (switches.ceiling[settings] == 0)]] = 0
    compiled(_begin)(part, state, like.astype(np.int32), settings)

    nodes, usable = tree.network.sink, state.charge < BARRED
    lower, upper = state.lower[:nodes], state.upper[:nodes].copy()
    for _ in range(2):
        network = replace(tree.network, lower=lower.astype(np.int64), upper=upper.astype(np.int64))
        if optima := LimitTree(network, []).least_flow([state.charge], usable, clock):
            break
        lower, upper[graph.tail[graph.dear]] = 0 * lower, len(like)
    assert optima, "everyone has a fallback"
    price = np.append(optima.prices, 0)
    compiled(_adopt)(part, state, optima.choice.astype(np.int32), price)
    paths = new_paths(graph)
    while not compiled(_balance)(part, state, paths, state.total[WORK] + SLICE):
        clock.check()
    return state


def _settings_like(graph: Graph, through: Ints) -> Ints:
    """For each switch, the setting that the fewest students would have to come or go for."""
    switches = graph.switches
    switch = np.repeat(np.arange(len(switches.school)), np.diff(switches.start))
    lacking = (switches.floor - through[switches.floor_arc[switch]]).clip(0)
    surplus = (through[switches.ceiling_arc[switch]] - switches.ceiling).clip(0)
    return np.lexsort((lacking + surplus, switch))[switches.start[:-1]].astype(np.int32)


@bulky
def _begin(part: Part, state: State, like: Ints, settings: Ints) -> None:
    """Everyone is at their fallback."""
    graph, rules = state.graph, part.rules
    for row in range(len(state.tally)):
        state.total[FLAWS] += shortfall(rules, row, 0)
    for arc in range(len(state.flow)):
        set_lower(state, arc, graph.lower[arc])
    for switch in range(len(settings)):
        set_switch(state, switch, settings[switch])
    for student in range(len(like)):
        count_in(part, state, state.choice[student], 1)
        recharge(part, state, student)
    for student in graph.members:
        if state.pin[student] < 0:
            own = first_class(part, like[student])
            if family_charge(part, state, own) >= BARRED // 2:
                state.pin[student] = part.start[student + 1] - 1
                own = best_pin(part, state, student)
                state.pin[student] = -1
            while state.pin[part.student[own]] < 0:
                state.pin[part.student[own]] = own
                recharge(part, state, part.student[own])
                own = rules.mate[own]


@bulky
def _adopt(part: Part, state: State, choice: Ints, price: Ints) -> None:
    """Any prices will do, once students and arcs are in line with them. Good ones leave little to balance."""
    graph, penalty, pool = state.graph, state.charges.penalty, len(price) - 2
    for student in range(len(choice)):
        count_in(part, state, state.choice[student], -1)
    for node in range(pool - 1, -1, -1):
        least = state.price[graph.head[node]] - penalty * (state.lower[node] > 0)
        state.price[node] = max(price[node], least)
    for arc in range(pool + 1, len(state.flow)):
        tail = graph.tail[arc]
        if graph.dear[arc]:
            state.price[tail] = min(state.price[tail], penalty)
        else:
            state.price[pool] = max(state.price[pool], state.price[tail])
    for student in range(len(choice)):
        state.choice[student] = choice[student]
        count_in(part, state, choice[student], 1)
        take_cheapest(part, state, student)
        forget(state)
    for arc in range(len(state.flow)):
        align(state, arc, state.excess[graph.tail[arc]])
        forget(state)


@bulky
def _balance(part: Part, state: State, paths: Paths, until: int) -> bool:
    """Whether it got to the end before the work reached `until`."""
    for sign in (1, -1):
        for node in range(len(state.price) - 1):
            while sign * state.excess[node] > 0:
                if state.total[WORK] > until:
                    return False
                augment(part, state, paths, node, sign, FAR // 2)
                forget(state)
    return True
