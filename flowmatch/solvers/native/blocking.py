"""Pushes units from over-full nodes to nodes that lack some, along moves that cost nothing (Dinic)."""

import numpy as np

from flowmatch.arrays import Ints
from flowmatch.jit import lean
from flowmatch.solvers.native.transport import Moves, Transport, tight_moves


def push_tight(transport: Transport, price: Ints, value: Ints) -> None:
    """Moves as many units as the prices allow."""
    moves, excess = tight_moves(transport, price, value), transport.excess
    steps = np.empty(len(excess), np.int32)
    leave, enter = np.empty(len(excess), np.int32), np.empty(len(excess), np.int32)
    while _count_steps(moves, excess, steps):
        cursor = moves.node_start[:-1].copy()
        for node in range(len(excess)):
            while excess[node] > 0:
                length = _find_path(moves, excess, steps, cursor, node, leave, enter)
                if length == 0:
                    break
                end = moves.node[enter[length - 1]]
                amount = min(excess[node], -excess[end])
                for step in range(length):
                    amount = min(amount, moves.units[leave[step]])
                for step in range(length):
                    moves.units[leave[step]] -= amount
                    moves.units[enter[step]] += amount
                excess[node] -= amount
                excess[end] += amount
    for slot in range(len(moves.source)):
        transport.units[moves.source[slot]] = moves.units[slot]


def _count_steps(moves: Moves, excess: Ints, steps: Ints) -> bool:
    """Sets each node's number of moves to a node in need, or -1. True if some over-full node has a way."""
    start, mover, node, units, _, node_start, at_node = moves
    queue = np.empty(len(excess), np.int32)
    tail = waiting = 0
    for here in range(len(excess)):
        steps[here] = 0 if excess[here] < 0 else -1
        queue[tail] = here
        tail += excess[here] < 0
        waiting += excess[here] > 0
    head = reached = 0
    while head < tail and reached < waiting:
        here = queue[head]
        head += 1
        for slot in at_node[node_start[here] : node_start[here + 1]]:
            for other in range(start[mover[slot]], start[mover[slot] + 1]):
                if units[other] > 0 and steps[node[other]] < 0:
                    steps[node[other]] = steps[here] + 1
                    queue[tail] = node[other]
                    tail += 1
                    reached += excess[node[other]] > 0
    return reached > 0


@lean
def _find_path(
    moves: Moves, excess: Ints, steps: Ints, cursor: Ints, origin: int, leave: Ints, enter: Ints
) -> int:
    """Writes the slots left and entered on a shortest path to a node in need. Its length, or 0 if none."""
    length, here = 0, origin
    while steps[origin] > 0:
        if excess[here] < 0:
            return length
        slot = _next_move(moves, steps, cursor, here) if steps[here] > 0 else -1
        if slot >= 0:
            leave[length], enter[length] = moves.at_node[cursor[here]], slot
            length += 1
            here = moves.node[slot]
        else:
            steps[here] = -1
            length = max(length - 1, 0)
            here = moves.node[leave[length]] if length else origin
    return 0


@lean
def _next_move(moves: Moves, steps: Ints, cursor: Ints, here: int) -> int:
    """A slot one step nearer, for the unit at `cursor[here]`, which advances to the first that has one."""
    start, mover, node, units, _, node_start, at_node = moves
    while cursor[here] < node_start[here + 1]:
        slot = at_node[cursor[here]]
        if units[slot] > 0:
            for other in range(start[mover[slot]], start[mover[slot] + 1]):
                if steps[node[other]] == steps[here] - 1:
                    return other
        cursor[here] += 1
    return -1
