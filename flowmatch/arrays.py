"""Array types and the few array idioms that the whole package shares."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Ints = NDArray[np.integer[Any]]
Floats = NDArray[np.float64]
Singles = NDArray[np.float32]
Bools = NDArray[np.bool_]
Texts = NDArray[np.object_]


def starts(group: Ints, count: int) -> Ints:
    """Where each of `count` groups begins once items are sorted by `group`; the last entry is the total."""
    start = np.zeros(count + 1, np.int64)
    np.cumsum(np.bincount(group, minlength=count), out=start[1:])
    return start


def spans(begin: Ints, end: Ints) -> tuple[Ints, Ints]:
    """All of range(begin[j], end[j]) for each j, joined: the j of each entry, and the entry."""
    length = end - begin
    owner = np.repeat(np.arange(len(begin)), length)
    return owner, np.arange(len(owner)) + np.repeat(begin - (np.cumsum(length) - length), length)


def firsts(*keys: NDArray[Any]) -> Bools:
    """Marks each item that differs from the one before it in any of `keys`."""
    first = np.zeros(len(keys[0]), bool)
    first[:1] = True
    for key in keys:
        first[1:] |= key[1:] != key[:-1]
    return first


def order_by(group: Ints, key: NDArray[Any]) -> Ints:
    """The stable order of items by `group`, then by `key`."""
    if len(group) == 0 or key.dtype.kind != "i":
        return np.lexsort((key, group))
    low = int(key.min())
    width = int(key.max()) - low + 1
    if width * (int(group.max()) + 1) >= 2**62:
        return np.lexsort((key, group))
    return np.argsort(group.astype(np.int64) * width + (key.astype(np.int64) - low), kind="stable")


def dense_tiers(group: Ints, key: NDArray[Any]) -> Ints:
    """For items sorted by group and key, the 0-based place of each key among its group's distinct keys."""
    count = np.cumsum(firsts(group, key), dtype=np.int32)
    return count - np.maximum.accumulate(np.where(firsts(group), count, 0))


def read_only(array: NDArray[Any]) -> NDArray[Any]:
    """A view of `array` that cannot be written to."""
    view = array.view()
    view.flags.writeable = False
    return view
