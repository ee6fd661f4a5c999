"""A column of text, held as its distinct values and a code for each row.

Tables repeat a few thousand names over millions of rows. Python looks at each distinct value once, and
NumPy does all that is done row by row.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import count, filterfalse

import numpy as np

from flowmatch.arrays import Bools, Ints, Texts

_SPACE = "".join(filter(str.isspace, map(chr, range(0x3001)))) + "\u200b\u200e\u200f\u2060\ufeff"


def trim(text: str) -> str:
    """Text without the spaces around it, visible or not."""
    return text.strip(_SPACE)


def encode(texts: Sequence[str], index: dict[str, int]) -> Ints:
    """The code of each text in `index`, to which new texts are added."""
    new = filterfalse(index.__contains__, dict.fromkeys(texts))
    index.update(zip(list(new), count(len(index)), strict=False))
    return np.fromiter(map(index.__getitem__, texts), np.int32, len(texts))


@dataclass(frozen=True, eq=False)
class Column:
    codes: Ints
    #: The distinct values as the file has them, each of them in use.
    raw: list[str]

    @classmethod
    def of(cls, texts: Sequence[str]) -> "Column":
        index: dict[str, int] = {}
        return cls(encode(texts, index), list(index))

    @classmethod
    def joined(cls, columns: Iterable["Column"]) -> "Column":
        """The columns one below the other."""
        index: dict[str, int] = {}
        codes = [encode(column.raw, index)[column.codes] for column in columns]
        return cls(np.concatenate(codes or [np.zeros(0, np.int32)]), list(index))

    def __len__(self) -> int:
        return len(self.codes)

    def __getitem__(self, row: int) -> str:
        return trim(self.raw[self.codes[row]])

    @cached_property
    def text(self) -> str:
        """The values end to end, in which one search says whether any has some character."""
        return "".join(self.raw)

    @cached_property
    def values(self) -> list[str]:
        """The values without surrounding spaces. Two may now be equal."""
        text = self.text
        if text.isascii() and np.frombuffer(text.encode(), np.uint8).min(initial=127) > ord(" "):
            return self.raw
        values = list(map(str.strip if text.isascii() else trim, self.raw))
        return self.raw if values == self.raw else values

    @property
    def filled(self) -> Bools:
        if not self._blanks:
            return np.ones(len(self), bool)
        return self.codes != self._blanks[0] if len(self._blanks) == 1 else ~self.holds([""])

    @cached_property
    def _blanks(self) -> list[int]:
        if all(self.values):
            return []
        if self.values is self.raw:
            return [self.raw.index("")]
        return [code for code, text in enumerate(self.values) if not text]

    def holds(self, texts: Iterable[str]) -> Bools:
        wanted = set(texts)
        if not wanted:
            return np.zeros(len(self), bool)
        if len(wanted) == 1 and self.values is self.raw:
            (text,) = wanted
            return self.codes == (self.raw.index(text) if text in self.raw else -1)
        if wanted.isdisjoint(self.values):
            return np.zeros(len(self), bool)
        return np.fromiter(map(wanted.__contains__, self.values), bool, len(self.raw)).take(self.codes)

    def texts(self) -> Texts:
        return np.array(self.values, object).take(self.codes)

    def trimmed(self) -> "Column":
        """The column in which values that differ only in surrounding spaces are one."""
        if self.values is self.raw:
            return self
        distinct = Column.of(self.values)
        return Column(distinct.codes[self.codes], distinct.raw)

    def take(self, rows: Ints | Bools | slice) -> "Column":
        codes = self.codes[rows]
        # If only the first or the last row goes, as a header does, only its value can fall out of use.
        if isinstance(rows, slice) and rows.step is None and len(codes) == len(self) - 1:
            used = np.ones(len(self.raw), bool)
            for code in self.codes[[0, -1]]:
                used[code] = (codes == code).any()
        else:
            used = np.zeros(len(self.raw), bool)
            used[codes] = True
        if used.all():
            return Column(codes, self.raw)
        if used[1:].all():  # Only the heading has gone.
            return Column(codes - 1, self.raw[1:])
        renumbered = np.cumsum(used, dtype=np.int32) - 1
        return Column(renumbered[codes], np.array(self.raw, object)[used].tolist())

    def first_rows(self) -> list[int]:
        """For each value, the first row that holds it."""
        first = np.full(len(self.raw), len(self), np.int64)
        np.minimum.at(first, self.codes, np.arange(len(self)))
        return first.tolist()
