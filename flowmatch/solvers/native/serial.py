"""Picks one flow of a network by serial dictatorship: in turn, each student gets their best possible arc.

A student can take a better arc if units that are not yet settled can move along a path from that arc's node
back to the student's own. The path is sought from both ends. When one end runs dry, the nodes that it
reached can never again trade with the rest, and become a region of their own, which later searches respect.
"""

from typing import NamedTuple

import numpy as np

from flowmatch.arrays import Bools, Ints
from flowmatch.clock import Clock
from flowmatch.jit import compiled, lean
from flowmatch.model.network import Network
from flowmatch.solvers.native.transport import Moves, as_transport, tight_moves

_TURNS_A_CALL = 20_000  # Between calls, the deadline and Ctrl-C are heard.


class _Search(NamedTuple):
    """Side 0 searches forwards from the wanted node, and side 1 backwards from the student's own."""

    settled: Bools  # by mover
    live_end: Ints  # By node: one past its last slot in `at_node` that is not known to be settled.
    region: Ints  # by node
    seen: Ints  # side x node: the last search that reached it
    near: Ints  # side x node: the slot at this node by which it was reached
    far: Ints  # side x node: the same mover's slot at the node before
    queue: Ints  # side x node
    head: Ints  # this and the next two: by side
    tail: Ints
    work: Ints
    number: Ints  # The number of searches so far, in an array that kernels can change.


def serial_flow(network: Network, flow: Ints, order: Ints, clock: Clock) -> Ints:
    """The flow in which the students, in `order`, each get the earliest of their arcs still possible.

    `flow` is any flow of the network. Costs play no part.
    """
    size, nodes = len(network.node), network.sink + 1
    transport = as_transport(network, flow)
    transport.cost[:] = 0
    nothing = np.zeros(nodes, np.int64), np.zeros(len(transport.start) - 1, np.int64)
    moves = compiled(tight_moves, size)(transport, *nothing)
    free = np.diff(network.start) > 1
    turns = (np.cumsum(free) - 1)[order[free[order]]]
    seen, near, far, queue = np.zeros((4, 2, nodes), np.int32)
    settled, region = np.zeros(len(moves.start), bool), np.zeros(nodes, np.int32)
    head, tail, work, number = np.zeros((4, 2), np.int64)
    search = _Search(
        settled, moves.node_start[1:].copy(), region, seen, near, far, queue, head, tail, work, number
    )
    for begin in range(0, len(turns), _TURNS_A_CALL):
        if begin:
            clock.check()
        compiled(_take_turns, size)(moves, search, turns[begin : begin + _TURNS_A_CALL])
    transport.units[moves.source] = moves.units
    return np.flatnonzero(transport.units[:size])


@lean
def _take_turns(moves: Moves, search: _Search, turns: Ints) -> None:
    for student in turns:
        search.settled[student] = True
        held = moves.start[student]
        while moves.units[held] == 0:
            held += 1
        for better in range(moves.start[student], held):
            if _make_room(moves, search, moves.node[better], moves.node[held]):
                moves.units[held], moves.units[better] = 0, 1
                break


@lean
def _make_room(moves: Moves, search: _Search, wanted: int, own: int) -> bool:
    """Moves a unit out of `wanted` and one into `own`, through other nodes if need be."""
    if wanted == own or search.region[wanted] != search.region[own]:
        return wanted == own
    search.number[0] += 1
    search.queue[0, 0], search.queue[1, 0] = wanted, own
    search.seen[0, wanted] = search.seen[1, own] = search.number[0]
    head, tail, work = search.head, search.tail, search.work
    for side in range(2):
        head[side], tail[side], work[side] = 0, 1, 0
    while head[0] < tail[0] and head[1] < tail[1]:
        ahead, behind = search.queue[0, head[0]], search.queue[1, head[1]]
        ahead_work = work[0] + search.live_end[ahead] - moves.node_start[ahead]
        behind_work = work[1] + search.live_end[behind] - moves.node_start[behind]
        side = 0 if ahead_work <= behind_work else 1
        work[side] = min(ahead_work, behind_work)
        tail[side], meeting = _expand(moves, search, side, search.queue[side, head[side]], tail[side])
        head[side] += 1
        if meeting >= 0:
            _shift(moves, search, 0, meeting, wanted)
            _shift(moves, search, 1, meeting, own)
            return True
    side = 0 if head[0] == tail[0] else 1
    for node in search.queue[side, : tail[side]]:
        search.region[node] = search.number[0]
    return False


@lean
def _expand(moves: Moves, search: _Search, side: int, here: int, tail: int) -> tuple[int, int]:
    """Queues the nodes one move from `here`. The queue's length, and a node that both sides reach or -1."""
    start, mover, node, units, _, node_start, at_node = moves
    settled, live_end, region, seen, near, far, queue, _, _, _, number = search
    entry = node_start[here]
    while entry < live_end[here]:
        slot = at_node[entry]
        if settled[mover[slot]]:
            live_end[here] -= 1
            at_node[entry] = at_node[live_end[here]]
            continue
        entry += 1
        if side == 0 and units[slot] == 0:
            continue
        for other in range(start[mover[slot]], start[mover[slot] + 1]):
            there = node[other]
            if (
                seen[side, there] == number[0]
                or region[there] != region[here]
                or (side == 1 and units[other] == 0)
            ):
                continue
            seen[side, there], near[side, there], far[side, there] = number[0], other, slot
            if seen[1 - side, there] == number[0]:
                return tail, there
            queue[side, tail] = there
            tail += 1
    return tail, -1


@lean
def _shift(moves: Moves, search: _Search, side: int, node: int, end: int) -> None:
    """Moves a unit along one side's half of the path."""
    gain = 1 if side == 0 else -1
    while node != end:
        moves.units[search.near[side, node]] += gain
        moves.units[search.far[side, node]] -= gain
        node = moves.node[search.far[side, node]]
