"""Large delimited text in which each line is one row. It gives the cells that Python's reader gives."""

from collections.abc import Iterator

import numpy as np

from flowmatch.arrays import Ints
from flowmatch.tables.coding import PADDING, Coder
from flowmatch.tables.column import Column
from flowmatch.tables.grid import Grid

#: Bytes that are read at once: few enough to stay in the processor's cache, but many for each column.
_BLOCK, _BLOCK_A_COLUMN = 1 << 19, 1 << 13
_NEWLINE, _QUOTE = b'\n"'


def read_regular(data: bytes, delimiter: str, width: int, lines: int) -> Grid | None:
    """The grid of `lines` x `width`, if no line is wider and every quote opens or closes a whole cell."""
    if not 0 < width <= lines or delimiter == " ":
        return None
    columns = [(Coder(is_delimited=True), np.empty(lines, np.int32)) for _ in range(width)]
    done = 0
    for block in _blocks(data, max(_BLOCK, width * _BLOCK_A_COLUMN)):
        if (edges := _edges(block, ord(delimiter), width)) is None:
            return None
        rows = slice(done, done := done + (len(edges) - 1) // width)
        for at, (coder, codes) in enumerate(columns):
            coder.add(block, edges[at:], width, codes[rows])
    grid = [Column(codes, coder.texts()) for coder, codes in columns]
    return None if any('"' in column.text for column in grid) else grid


def _blocks(data: bytes, size: int) -> Iterator[bytes]:
    """Whole lines, with a line feed before the first and after the last, and padded for the coders."""
    begin, last = 0, len(data) - data.endswith(b"\n")
    while begin <= last:
        end = found if (found := data.find(b"\n", begin + size)) >= 0 else last
        yield b"".join([b"\n", memoryview(data)[begin:end], b"\n", PADDING])
        begin = end + 1


def _edges(block: bytes, delimiter: int, width: int) -> Ints | None:
    """The place of the block's first byte, and then for each line where its `width` cells end.

    The cells that a short line lacks end where the line does.
    """
    text = np.frombuffer(block, np.uint8)
    ends_line, ends_cell = text == _NEWLINE, text == delimiter
    if _QUOTE in block:
        ends_cell &= ~np.logical_xor.accumulate(text == _QUOTE)
    edges = np.flatnonzero(ends_cell | ends_line)
    if len(edges) == 1 + (np.count_nonzero(ends_line) - 1) * width and ends_line[edges[::width]].all():
        return edges
    last = np.flatnonzero(ends_line.take(edges))
    if np.diff(last).max() > width:
        return None
    return edges.take(np.append(0, np.minimum(last[:-1, None] + np.arange(1, width + 1), last[1:, None])))
