"""A network as a transportation problem, which is the one form that the kernels know.

A *mover* has units to put into its *slots*, each slot lies at a node, and each node must hold exactly its
demand. A student is a mover with one unit, whose slots are their arcs. An edge of the tree is a mover too:
a unit in its first slot is an unused seat, which fills the node in place of a student, and a unit in its
second is a student who has passed on to the parent. Prices on nodes prove a solution optimal when every
unit lies in a slot of least cost + price among its mover's.
"""

from typing import NamedTuple

import numpy as np

from flowmatch.arrays import Ints
from flowmatch.market.graphs import group_items
from flowmatch.model.network import Network

FAR = 2**61


class Transport(NamedTuple):
    start: Ints  # by mover, and one more
    node: Ints  # this and the next two: by slot
    cost: Ints
    units: Ints
    excess: Ints  # by node: the units held, less the demand


class Moves(NamedTuple):
    """The movers that have a choice among slots of least cost + price, with those slots alone."""

    start: Ints  # by mover, and one more
    mover: Ints  # this and the next three: by slot
    node: Ints
    units: Ints
    source: Ints  # The same slot in the transport.
    node_start: Ints  # Where each node's slots begin in `at_node`.
    at_node: Ints


def as_transport(network: Network, flow: Ints | None = None) -> Transport:
    """The network with the units of `flow`, or with every student on their first arc."""
    arcs, sink = len(network.node), network.sink
    passed = network.lower if flow is None else network.through(flow)
    units = np.zeros(arcs + 2 * sink, np.int32)
    held = network.start[:-1] if flow is None else flow
    units[held] = 1
    units[arcs::2], units[arcs + 1 :: 2] = network.upper - passed, passed - network.lower
    excess = np.bincount(network.node[held], minlength=sink + 1) - np.append(passed, network.student_count)
    np.add.at(excess, network.parent, passed)
    tree = np.column_stack([np.arange(sink), network.parent]).ravel()
    return Transport(
        start=np.concatenate([network.start, arcs + 2 * np.arange(1, sink + 1)]),
        node=np.concatenate([network.node, tree], dtype=np.int32),
        cost=np.concatenate([network.cost, np.zeros(2 * sink, np.int64)]),
        units=units,
        excess=excess,
    )


def tight_moves(transport: Transport, price: Ints, value: Ints) -> Moves:
    """The moves that cost nothing at these prices. `value` is each mover's least cost + price."""
    start, node, cost, units, _ = transport
    new_start = np.empty(len(start), np.int32)
    source = np.empty(len(node) + 1, np.int32)
    owner = np.empty(len(node) + 1, np.int32)
    movers = count = 0
    for mover in range(len(start) - 1):
        new_start[movers] = end = count
        least = value[mover]
        for slot in range(start[mover], start[mover + 1]):
            source[end], owner[end] = slot, movers
            end += cost[slot] + price[node[slot]] == least
        if end - count > 1:
            movers += 1
            count = end
    new_start[movers] = count
    source = source[:count]
    tight_node = node[source]
    node_start, at_node = group_items(tight_node, len(price))
    return Moves(
        new_start[: movers + 1], owner[:count], tight_node, units[source], source, node_start, at_node
    )
