"""The prices of the Hungarian method: raising them while solving, and finding them for a given flow."""

import heapq

import numpy as np

from flowmatch.arrays import Ints
from flowmatch.market.graphs import group_items
from flowmatch.solvers.native.transport import FAR, Transport


def slots_by_node(transport: Transport) -> tuple[Ints, Ints, Ints]:
    """Where each node's slots begin, and their movers and costs in that order."""
    start, node, cost, _, excess = transport
    node_start = np.zeros(len(excess) + 1, np.int64)
    for at in node:
        node_start[at + 1] += 1
    node_start = np.cumsum(node_start)
    free = node_start[:-1].copy()
    movers, costs = np.empty(len(node), np.int32), np.empty(len(node), np.int64)
    for mover in range(len(start) - 1):
        for slot in range(start[mover], start[mover + 1]):
            movers[free[node[slot]]], costs[free[node[slot]]] = mover, cost[slot]
            free[node[slot]] += 1
    return node_start, movers, costs


def seat(transport: Transport, price: Ints, value: Ints) -> None:
    """Moves each unit that is not in a cheapest slot to one, and sets `value` to that cost + price."""
    start, node, cost, units, excess = transport
    for mover in range(len(value)):
        least, best = FAR, -1
        for slot in range(start[mover], start[mover + 1]):
            if cost[slot] + price[node[slot]] < least:
                least, best = cost[slot] + price[node[slot]], slot
        value[mover] = least
        for slot in range(start[mover], start[mover + 1]):
            if units[slot] > 0 and cost[slot] + price[node[slot]] > least:
                excess[node[slot]] -= units[slot]
                excess[node[best]] += units[slot]
                units[best] += units[slot]
                units[slot] = 0


def _homes(transport: Transport) -> Ints:
    """The nodes that hold each mover's units: one for a student, up to two for an edge, and else -1."""
    start, node, _, units, _ = transport
    homes = np.full((len(start) - 1, 2), -1, np.int32)
    for mover in range(len(homes)):
        first, end = start[mover], start[mover + 1]
        while first < end and units[first] == 0:
            first += 1
        if first < end:
            homes[mover, 0] = node[first]
        if first + 1 < end and units[first + 1] > 0:
            homes[mover, 1] = node[first + 1]
    return homes


def raise_prices(transport: Transport, by_node: tuple[Ints, Ints, Ints], price: Ints, value: Ints) -> bool:
    """Raises prices just enough that every over-full node has a free path to a node in need.

    Each price rises by the node's distance to such a node (Dijkstra, backwards). False if some over-full
    node has no path at all, which proves that there is no solution.
    """
    excess, homes = transport.excess, _homes(transport)
    node_start, movers, costs = by_node
    distance = np.where(excess < 0, 0, FAR)
    best = np.full(len(value), FAR)  # Each mover's least cost + new price so far.
    heap = [(np.int64(0), np.int64(at)) for at in range(len(excess)) if excess[at] < 0]
    waiting, reach = int((excess > 0).sum()), np.int64(0)
    while heap and waiting:
        reach, here = heapq.heappop(heap)
        if reach > distance[here]:
            continue
        waiting -= excess[here] > 0
        new_price = price[here] + reach
        for entry in range(node_start[here], node_start[here + 1]):
            mover, offer = movers[entry], costs[entry] + new_price
            if offer >= best[mover]:
                continue
            best[mover] = offer
            for there in (homes[mover, 0], homes[mover, 1]):
                if there >= 0 and offer - value[mover] < distance[there]:
                    distance[there] = offer - value[mover]
                    heapq.heappush(heap, (np.int64(offer - value[mover]), np.int64(there)))
    price += np.minimum(distance, reach)
    for mover in range(len(value)):
        value[mover] = min(best[mover], value[mover] + reach)
    return waiting == 0


def least_prices(transport: Transport, price: Ints) -> bool:
    """Sets the least prices at which no unit would rather move, with the last node's at 0 (Bellman-Ford).

    False if there are none, which proves that the units could lie more cheaply.
    """
    start, node, cost, units, _ = transport
    held = np.flatnonzero(units)
    mover = np.searchsorted(start, held, side="right") - 1
    node_start, at_node = group_items(node[held], len(price))
    price[:] = -FAR // 2
    price[-1] = 0
    stale = np.ones(len(price), np.bool_)
    for _round in range(len(price) + 1):
        if not stale.any():
            return bool(price[-1] == 0)
        for here in range(len(price) - 1, -1, -1):
            if not stale[here]:
                continue
            stale[here] = False
            for entry in at_node[node_start[here] : node_start[here + 1]]:
                paid = cost[held[entry]] + price[here]
                for slot in range(start[mover[entry]], start[mover[entry] + 1]):
                    if paid - cost[slot] > price[node[slot]]:
                        price[node[slot]] = paid - cost[slot]
                        stale[node[slot]] = True
    return False
