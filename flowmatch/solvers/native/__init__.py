"""The Hungarian method on school nodes.

Every student stays at a node of least cost + price. Units are pushed from over-full nodes to nodes with
room along moves that cost nothing; when none is left, prices rise.
"""

import numpy as np

from flowmatch.arrays import Ints
from flowmatch.clock import Clock
from flowmatch.jit import compiled
from flowmatch.model.network import Network
from flowmatch.solvers.native.blocking import push_tight
from flowmatch.solvers.native.prices import raise_prices, seat, slots_by_node
from flowmatch.solvers.native.transport import as_transport

_COARSE_BITS = 6  # Prices rise about once for each distinct cost, so large costs are solved coarsely first.
_BITS_A_PASS = 2


class NativeSolver:
    name = "native"

    def solve_flow(self, network: Network, clock: Clock) -> Ints | None:
        if (network.lower > network.upper).any() or (np.diff(network.start) == 0).any():
            return None
        size = len(network.node)
        exact = as_transport(network)
        price, value = np.zeros(len(exact.excess), np.int64), np.zeros(len(exact.start) - 1, np.int64)
        spare_bits = max(0, int(network.cost.max(initial=0)).bit_length() - _COARSE_BITS)
        for passes_left in range(-(-spare_bits // _BITS_A_PASS), -1, -1):
            transport = (
                exact._replace(cost=exact.cost >> (passes_left * _BITS_A_PASS)) if passes_left else exact
            )
            by_node = compiled(slots_by_node, size)(transport)
            price <<= _BITS_A_PASS
            compiled(seat, size)(transport, price, value)
            compiled(push_tight, size)(transport, price, value)
            while transport.excess.any():
                clock.check()
                if not compiled(raise_prices, size)(transport, by_node, price, value):
                    return None
                compiled(push_tight, size)(transport, price, value)
        return np.flatnonzero(exact.units[:size])
