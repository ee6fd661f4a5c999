"""Array types and the few array idioms that the whole package shares."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Ints = NDArray[np.integer[Any]]
Floats = NDArray[np.float64]
Singles = NDArray[np.float32]
Bools = NDArray[np.bool_]
Texts = NDArray[np.object_]

_FEW = 1000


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
    order = ordering(group, key)
    return np.arange(len(group)) if isinstance(order, slice) else order


def ordering(group: Ints, key: NDArray[Any]) -> Ints | slice:
    """An index that gives the items in the order of `order_by`. It copies nothing if they are so already."""
    if len(group) == 0 or key.dtype.kind != "i":
        return np.lexsort((key, group))
    key_falls = key[1:] < key[:-1]
    if not ((group[1:] < group[:-1]).any() or (key_falls & (group[1:] == group[:-1])).any()):
        return slice(None)
    code = group
    if key_falls.any():
        low = int(key.min())
        width = int(key.max()) - low + 1
        if width * (int(group.max()) + 1) >= 2**62:
            return np.lexsort((key, group))
        code = group.astype(np.int64) * width + (key.astype(np.int64) - low)
    return _by_digits(code) if _is_scattered(group) and group.min() >= 0 else np.argsort(code, kind="stable")


def pair_codes(group: Ints, key: Ints, width: int) -> Ints:
    """A number for each pair, in their order. Groups run from 0 up, and keys from 0 to below `width`."""
    is_small = (int(group.max(initial=0)) + 1) * width < 2**31
    code = np.multiply(group, width, dtype=np.int32 if is_small else np.int64)
    code += key
    return code


def _is_scattered(group: Ints) -> bool:
    """NumPy's stable sort merges runs, which is quick only for items that are nearly in order."""
    return int(np.count_nonzero(group[1:] < group[:-1])) > max(_FEW, len(group) // 8)


def _by_digits(numbers: Ints) -> Ints:
    """The stable order of numbers from 0 up, by 16 bits at a time, which NumPy sorts without comparing."""
    order = np.argsort(numbers.astype(np.uint16), kind="stable")
    bits = int(numbers.max()).bit_length()
    for shift in range(16, bits, 16):
        digits = (numbers >> shift).astype(np.uint8 if bits - shift <= 8 else np.uint16)
        order = order.take(np.argsort(digits.take(order), kind="stable"))
    return order


def dense_tiers(group: Ints, key: NDArray[Any]) -> Ints:
    """For items sorted by group and key, the 0-based place of each key among its group's distinct keys."""
    count = np.cumsum(firsts(group, key), dtype=np.int32)
    begin = np.flatnonzero(firsts(group))
    count -= np.repeat(count[begin], np.diff(begin, append=len(group)))
    return count


def rounded_up(counts: Ints, block: Ints | None) -> Ints:
    """Each count as a whole number of its blocks. Without a block, or with one of 0, it stays."""
    return counts if block is None else counts + -counts % block.clip(1)


def for_kernel(array: Ints, dtype: type[np.integer[Any]]) -> Ints:
    """The array as a kernel is compiled for it, writable and of this type. It is copied only if need be."""
    return np.require(array, dtype, ["C", "W"])


def read_only(array: NDArray[Any]) -> NDArray[Any]:
    """A view of `array` that cannot be written to."""
    view = array.view()
    view.flags.writeable = False
    return view
