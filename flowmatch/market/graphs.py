"""Strongly connected components of graphs too large for networkx."""

import numpy as np

from flowmatch.arrays import Ints
from flowmatch.jit import compiled


def strong_components(node_count: int, tail: Ints, head: Ints) -> Ints:
    """A label for each node, equal exactly for nodes that reach each other along the edges tail -> head."""
    return compiled(tarjan, len(tail))(node_count, tail.astype(np.int32), head.astype(np.int32))


def group_items(group: Ints, count: int) -> tuple[Ints, Ints]:
    """A counting sort for kernels: where each group begins, and the items in order of group."""
    start = np.zeros(count + 1, np.int64)
    for item in range(len(group)):
        start[group[item] + 1] += 1
    start = np.cumsum(start)
    free = start[:-1].copy()
    items = np.empty(len(group), np.int32)
    for item in range(len(group)):
        items[free[group[item]]] = item
        free[group[item]] += 1
    return start, items


def tarjan(node_count: int, tail: Ints, head: Ints) -> Ints:
    """`strong_components` as a kernel, without recursion."""
    start, edges = group_items(tail, node_count)
    cursor = start[:-1].copy()
    label = np.full(node_count, -1, np.int32)
    seen = np.zeros(node_count, np.int64)
    low = np.zeros(node_count, np.int64)
    path = np.empty(node_count, np.int64)
    open_nodes = np.empty(node_count, np.int64)
    clock = opened = labels = 0
    for root in range(node_count):
        depth = 0 if seen[root] else 1
        path[0] = root
        while depth:
            node = path[depth - 1]
            if not seen[node]:
                clock += 1
                seen[node] = low[node] = clock
                open_nodes[opened] = node
                opened += 1
            if cursor[node] < start[node + 1]:
                other = head[edges[cursor[node]]]
                if not seen[other]:  # The edge is looked at again once `other` is done.
                    path[depth] = other
                    depth += 1
                    continue
                if label[other] < 0:
                    low[node] = min(low[node], low[other])
                cursor[node] += 1
                continue
            depth -= 1
            if low[node] == seen[node]:
                while label[node] < 0:
                    opened -= 1
                    label[open_nodes[opened]] = labels
                labels += 1
    return label
