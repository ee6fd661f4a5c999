"""Which counts of children to withhold, so that no small one can be worked out from the rest.

Tables have the axes outcome, group and column. Each divides the same groups, so all row and column totals are
known, and all share their first column: the children without a place. One pattern serves all the outcomes.

A small count is withheld with that of a partner group in the same column, and with both groups' counts in
enough other columns. Children of the two groups could then change places among those cells, and every figure
that is shown would stay as it is.
"""

from collections.abc import Sequence

import numpy as np

from flowmatch.arrays import Bools, Floats, Ints


def small(table: Floats, least: int) -> Bools:
    """By outcome, group and column. A zero is small too, unless a total of zero shows it anyway."""
    return (table < least) & (table.sum(axis=1, keepdims=True) > 0) & (table.sum(axis=2, keepdims=True) > 0)


def withheld(tables: Sequence[Floats], least: int) -> list[Bools]:
    """For each table, by group and column: the counts under `least`, and those that would give them away."""
    hidden: list[Bools] = [small(table, least).sum(axis=0) > 0 for table in tables]
    needy = [pattern.copy() for pattern in hidden]
    shared = set[tuple[int, int]]()  # The pairs of groups that must also cover the first column.
    for table, pattern, cells in zip(tables, hidden, needy, strict=True):
        for group in np.flatnonzero(cells.sum(axis=1)).tolist():
            columns = np.flatnonzero(cells[group])
            partners = _partners(table, pattern, group, columns, least)
            pattern[partners, columns] = True
            for partner in np.unique(partners).tolist():
                own = columns[partners == partner]
                if own[0] == 0 or not _cover(table, pattern, [group, partner], own, least):
                    shared.add((group, partner))
                if own[0] == 0 and len(own) > 1:
                    _cover(table, pattern, [group, partner], own[1:], least)
    for pair in sorted(shared):
        for table, pattern in zip(tables, hidden, strict=True):
            pattern[list(pair), 0] = True
            _cover(table, pattern, list(pair), np.array([0]), least)
    return hidden


def _partners(table: Floats, hidden: Bools, group: int, columns: Ints, least: int) -> Ints:
    """For each column, the group that costs least to withhold beside this one, and has children enough."""
    counts = table[:, :, columns]
    empty = counts.sum(axis=1, keepdims=True) == 0
    together = np.where(empty, np.inf, counts + counts[:, [group]]).min(axis=0)
    dear = table.sum() + 1
    cost = np.where(together >= least, together + dear * ~hidden[:, columns], 3 * dear - together)
    cost[group] = np.inf
    return cost.argmin(axis=0)


def _cover(table: Floats, hidden: Bools, pair: list[int], columns: Ints, least: int) -> bool:
    """Withholds more of both rows, until each has `least` children outside any one of these columns.

    The first column is never drawn on, since the other tables show it too. False if the rest fall short.
    """
    rows, both = table[:, pair], hidden[pair[0]] & hidden[pair[1]]
    held = rows[:, :, 1:] @ both[1:] - (rows[:, :, columns].max(axis=2) if columns[0] else 0)
    if (held >= least).all():
        return True
    free = 1 + np.flatnonzero(~both[1:] & (table[:, :, 1:].sum(axis=(0, 1)) > 0))
    spare = (rows[:, :, free] + held[:, :, None]).min(axis=(0, 1))
    enough, size = spare >= least, rows[:, :, free].sum(axis=(0, 1))
    order = free[np.lexsort((np.where(enough, size, -spare), -hidden[pair][:, free].sum(axis=0), ~enough))]
    reached = (held[:, :, None] + rows[:, :, order].cumsum(axis=2) >= least).all(axis=(0, 1))
    taken = order[: reached.argmax() + 1] if reached.any() else order
    hidden[pair[0], taken] = hidden[pair[1], taken] = True
    return bool(reached.any())
