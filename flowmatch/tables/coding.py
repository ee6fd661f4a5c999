"""Large columns, coded by a kernel with a hash table: only the distinct cells ever become Python strings."""

from typing import NamedTuple

import numpy as np
from numpy import uint64
from numpy.typing import NDArray

from flowmatch.arrays import Ints
from flowmatch.jit import compiled, lean

Bytes = NDArray[np.uint8]

#: From this many texts on, the kernel repays loading numba, which a market of that size needs anyway.
MANY = 50_000

_WORD = 8
#: What must follow a text, since the kernel reads a word at a time.
PADDING = bytes(_WORD)

_FREE = -1
_SPACE, _QUOTE = b' "'
_FIRST_CELLS, _GROWTH, _SLOTS_A_CELL = 1 << 11, 4, 2
_MIXER = uint64(0x9E3779B97F4A7C15)
_HASHED = uint64(1 << 63)


class _Known(NamedTuple):
    """The distinct cells so far, by code."""

    #: The hash table: a code or _FREE. A cell that finds its slot taken tries the next.
    slots: Ints
    keys: NDArray[uint64]
    #: The cells end to end, with a zero byte after each, and where each begins.
    text: Bytes
    start: Ints


class Coder:
    """Numbers the distinct cells of a column in the order in which they come. No cell has a zero byte."""

    def __init__(self, is_delimited: bool = False) -> None:
        """A cell of delimited text goes without the spaces before it and the quotes around it."""
        self._is_delimited = is_delimited
        self._count = 0
        self._known = _room_for(_FIRST_CELLS, _FIRST_CELLS * _WORD)

    def add(self, padded: bytes, edges: Ints, step: int, codes: Ints) -> None:
        """Fills `codes`. Cell r lies between the bytes at `edges[r * step]` and at the next edge."""
        text, done = np.frombuffer(padded, np.uint8), 0
        while True:
            done, self._count = compiled(_code)(
                self._known, self._count, text, edges, step, self._is_delimited, codes, done
            )
            if done == len(codes):
                return
            self._grow(int(edges[done * step + 1] - edges[done * step]))

    def add_joined(self, joined: str, codes: Ints) -> bool:
        """Fills `codes` for texts with a zero between each two. False if they have zeros of their own."""
        padded = b"".join([b"\0", joined.encode(errors="surrogatepass"), PADDING])
        edges = np.flatnonzero(np.frombuffer(padded, np.uint8) == 0)
        if is_plain := len(edges) == len(codes) + len(PADDING):
            self.add(padded, edges, 1, codes)
        return is_plain

    def _grow(self, size: int) -> None:
        """Makes room for one more cell of this size, and for several times as many as there are."""
        old, count = self._known, self._count
        used = int(old.start[count])
        cells = len(old.keys) * (_GROWTH if count == len(old.keys) else 1)
        new = self._known = _room_for(cells, max(len(old.text), _GROWTH * used + size + _WORD))
        new.keys[:count], new.start[: count + 1] = old.keys[:count], old.start[: count + 1]
        new.text[:used] = old.text[:used]
        compiled(_fill_slots)(new, count)

    def texts(self) -> list[str]:
        """The distinct cells, by code."""
        end = self._known.start[self._count]
        return str(self._known.text[: end - 1].data, "utf-8", "surrogatepass").split("\0") if end else []


def _room_for(cells: int, size: int) -> _Known:
    slots = np.full(_SLOTS_A_CELL * cells, _FREE, np.int32)
    return _Known(slots, np.empty(cells, uint64), np.empty(size, np.uint8), np.zeros(cells + 1, np.int64))


@lean
def _unquoted(text: Bytes, at: int, size: int) -> tuple[int, int]:
    while size and text[uint64(at)] == _SPACE:
        at, size = at + 1, size - 1
    if text[uint64(at)] == _QUOTE and size > 1 and text[uint64(at + size - 1)] == _QUOTE:
        return at + 1, size - 2
    return at, size


@lean
def _word(text: Bytes, at: int, size: int) -> uint64:
    """The first `size` bytes from `at` on, or the first eight, as one number. It compiles to one load."""
    word = uint64(0)
    for byte in range(_WORD):
        word |= uint64(text[uint64(at) + uint64(byte)]) << uint64(8 * byte)
    return word if size >= _WORD else word & ((uint64(1) << uint64(8 * size)) - uint64(1))


def _mixed(number: uint64) -> uint64:
    number *= _MIXER
    return number ^ (number >> uint64(32))


@lean
def _key(text: Bytes, at: int, size: int) -> uint64:
    """A cell shorter than a word is its own key. Any other has a hash, which its top bit tells apart."""
    key = _word(text, at, size)
    for done in range(_WORD, size, _WORD):
        key = _mixed(key) + _word(text, at + done, size - done)
    return key if size < _WORD else _mixed(key) | _HASHED


@lean
def _first_slot(known: _Known, key: uint64) -> uint64:
    return (_mixed(key) * _MIXER >> uint64(32)) & uint64(len(known.slots) - 1)


@lean
def _next_slot(known: _Known, slot: uint64) -> uint64:
    return (slot + uint64(1)) & uint64(len(known.slots) - 1)


@lean
def _is_same(known: _Known, code: int, text: Bytes, at: int, size: int) -> bool:
    """Hashes only find a cell. Its bytes decide."""
    start = known.start[code]
    if known.start[code + 1] - start != size + 1:
        return False
    done = 0
    while done < size and _word(known.text, start + done, size - done) == _word(text, at + done, size - done):
        done += _WORD
    return done >= size


@lean
def _slot(known: _Known, key: uint64, text: Bytes, at: int, size: int) -> uint64:
    """The slot that holds a cell's code, or else the free one where it belongs."""
    slot = _first_slot(known, key)
    while known.slots[slot] != _FREE:
        code = known.slots[slot]
        if known.keys[uint64(code)] == key and (size < _WORD or _is_same(known, code, text, at, size)):
            break
        slot = _next_slot(known, slot)
    return slot


@lean
def _code(
    known: _Known, count: int, text: Bytes, edges: Ints, step: int, is_delimited: bool, codes: Ints, done: int
) -> tuple[int, int]:
    """Codes the rows from `done` on while there is room. Gives how many are done, and the count of codes."""
    for row in range(done, len(codes)):
        at = edges[uint64(row * step)] + 1
        size = max(edges[uint64(row * step + 1)] - at, 0)
        if is_delimited:
            at, size = _unquoted(text, at, size)
        key = _key(text, at, size)
        slot = _slot(known, key, text, at, size)
        code = known.slots[slot]
        if code == _FREE:
            start = known.start[count]
            if count == len(known.keys) or start + size + _WORD > len(known.text):
                return row, count
            for byte in range(size):
                known.text[start + byte] = text[at + byte]
            known.text[start + size] = 0
            known.slots[slot], known.keys[count], known.start[count + 1] = count, key, start + size + 1
            code, count = count, count + 1
        codes[uint64(row)] = code
    return len(codes), count


@lean
def _fill_slots(known: _Known, count: int) -> None:
    for code in range(count):
        slot = _first_slot(known, known.keys[code])
        while known.slots[slot] != _FREE:
            slot = _next_slot(known, slot)
        known.slots[slot] = code
