"""How each school orders all students, held without a table of every pair."""

from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from flowmatch.arrays import Bools, Ints, dense_tiers, firsts, ordering, pair_codes, read_only

_SMALL_TABLE = 100_000  # Entries.


def _sorted(code: Ints, key: Ints) -> tuple[Ints, Ints]:
    """The codes in rising order, and their keys. To sort both as one number is quicker than by an order."""
    if not (code[1:] < code[:-1]).any():
        return code, key.astype(np.int64)
    if code.dtype != np.int32 or key.min() < 0 or key.max() >= 2**32:
        order = np.argsort(code)
        return code.take(order), key.take(order).astype(np.int64, copy=False)
    both = np.left_shift(code, 32, dtype=np.int64)
    both |= key
    both.sort()
    code = (both >> 32).astype(np.int32)
    both &= 2**32 - 1
    return code, both


class Priorities:
    """A key for each student at each school; a lower key is a higher priority, and equal keys tie.

    A student's key is `common[student]` at every school, except in the pairs that the arrays `student`,
    `school` and `key` give (sorted by student, then school). A table of priorities is such pairs above one
    common bottom key. Rules such as "siblings, then a score" are a common order with a few exceptions.
    """

    def __init__(self, school_count: int, common: Ints, student: Ints, school: Ints, key: Ints) -> None:
        self._code, key = _sorted(pair_codes(student, school, school_count), key)
        student = self._code // school_count
        self.school_count = school_count
        self.common = read_only(common.astype(np.int64))
        self.student = read_only(student.astype(np.int32, copy=False))
        self.school = read_only((self._code - student * school_count).astype(np.int32, copy=False))
        self.key = read_only(key)
        self._start = np.searchsorted(student, np.arange(len(common) + 1, dtype=student.dtype))
        self._longest = int(np.diff(self._start).max(initial=0))

    @classmethod
    def from_table(
        cls, student_count: int, school_count: int, student: Ints, school: Ints, rank: NDArray[np.generic]
    ) -> "Priorities":
        """From distinct pairs and rank numbers (low is best). The students left out tie at the bottom."""
        order = ordering(school, rank)
        tier = np.empty(len(school), np.int32)
        tier[order] = dense_tiers(school[order], rank[order])
        return cls(school_count, np.full(student_count, student_count), student, school, tier)

    @classmethod
    def all_tied(cls, student_count: int, school_count: int) -> "Priorities":
        """No priorities: every student ties at every school."""
        nothing = np.zeros(0, np.int32)
        return cls.from_table(student_count, school_count, nothing, nothing, nothing)

    def _find(self, student: Ints, school: Ints) -> tuple[Ints, Bools]:
        code = pair_codes(student, school, self.school_count)
        if not len(self._code):
            return np.zeros(len(code), np.int64), np.zeros(len(code), bool)
        # A binary search of all pairs at once, each among its own student's few entries.
        at = self._start.take(student)
        for bit in reversed(range(self._longest.bit_length())):
            step = 1 << bit
            at += np.int32(step) * (self._code[step - 1 :].take(at, mode="clip") < code)
        np.minimum(at, len(self._code) - 1, out=at)
        return at, self._code.take(at) == code

    def ranks(self, student: Ints, school: Ints) -> Bools:
        """Whether the school ranks the student by name, for each pair."""
        return self._find(student, school)[1]

    def keys(self, student: Ints, school: Ints) -> Ints:
        """The key of each pair. Keys compare within one school only."""
        at, found = self._find(student, school)
        common = self.common.take(student)
        return np.where(found, self.key.take(at), common) if len(self.key) else common

    def tiers(self, student: Ints, school: Ints) -> Ints:
        """The student's 0-based tier in the school's order of all students, for each pair."""
        key = self.keys(student, school)
        if self._keys_are_tiers:
            return np.minimum(key, self._bottom[school]).astype(np.int32)
        if self._tier_table is not None:
            return self._tier_table.take(pair_codes(school, key, self._tier_table.shape[1]))
        scale, values, added, removed = self._distinct_keys
        first = school.astype(np.int64) * (len(scale) + 1)
        code = first + np.searchsorted(scale, key)
        tier = np.searchsorted(values, key)
        tier += np.searchsorted(added, code) - np.searchsorted(added, first)
        tier -= np.searchsorted(removed, code) - np.searchsorted(removed, first)
        return tier.astype(np.int32)

    @cached_property
    def _bottom(self) -> Ints:
        bottom = np.zeros(self.school_count, np.int64)
        np.maximum.at(bottom, self.school, self.key + 1)
        return bottom

    @cached_property
    def _keys_are_tiers(self) -> bool:
        """Whether each school's keys run 0, 1, 2, ... above one common bottom, as a table's do."""
        bottom = self._bottom
        if len(self.key) and (self.key.min() < 0 or bottom.sum() > len(self.key)):
            return False
        if len(self.common) and not bottom.max(initial=0) <= self.common.min() == self.common.max():
            return False
        used = np.zeros(bottom.sum(), bool)
        used[(np.cumsum(bottom) - bottom)[self.school] + self.key] = True
        return bool(used.all())

    @cached_property
    def _tier_table(self) -> Ints | None:
        """School x key: the tier. None unless the keys are few, as those of priority classes are."""
        keys = np.append(self.common, self.key)
        width = int(keys.max(initial=0)) + 1
        if keys.min(initial=0) < 0 or width * self.school_count > max(4 * len(keys), _SMALL_TABLE):
            return None

        def holders(key: Ints) -> Ints:
            codes = pair_codes(self.school, key, width)
            return np.bincount(codes, minlength=self.school_count * width).reshape(-1, width)

        held = np.bincount(self.common, minlength=width) + holders(self.key)
        held -= holders(self.common[self.student])
        return np.cumsum(held > 0, axis=1, dtype=np.int32) - 1

    @cached_property
    def _distinct_keys(self) -> tuple[Ints, Ints, Ints, Ints]:
        """All keys; the common ones; and, coded by school, the keys that each school adds and lacks."""
        values, holders = np.unique(self.common, return_counts=True)
        scale = np.union1d(values, self.key)
        first = self.school.astype(np.int64) * (len(scale) + 1)
        added = np.sort(first + np.searchsorted(scale, self.key))
        added = added[firsts(added)]
        left, leavers = np.unique(
            first + np.searchsorted(scale, self.common[self.student]), return_counts=True
        )
        gone = leavers == holders[np.searchsorted(values, scale[left % (len(scale) + 1)])]
        # A key given by name that is also a common one must count once.
        twice = added[np.isin(scale[added % (len(scale) + 1)], values)]
        return scale, values, added, np.union1d(left[gone], twice)
