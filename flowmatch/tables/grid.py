"""Rows of cells, from any kind of file, as columns of equal length."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from itertools import islice, zip_longest

import numpy as np

from flowmatch import limits
from flowmatch.arrays import Ints
from flowmatch.errors import InputError
from flowmatch.tables.column import Column, encode
from flowmatch.tables.reading import quoted

#: Row r of each column is row r + 1 of the file.
Grid = list[Column]

_CHUNK = 500  # Rows held as Python objects at once. Few, so that the garbage collector stays idle.


def check_size(label: str, rows: int, columns: int, limit: int) -> None:
    if columns > limits.MAX_COLUMNS or rows * columns > limit:
        raise InputError(
            f"{label} spans {rows:,} rows and {columns:,} columns, and the limit is {limit:,} cells and "
            f"{limits.MAX_COLUMNS:,} columns. Delete stray cells and unused columns, or use the long layout "
            "in a CSV or Parquet file."
        )


@contextmanager
def refusing_damage(label: str, kind: str) -> Iterator[None]:
    try:
        yield
    except (InputError, KeyboardInterrupt, MemoryError):
        raise
    except BaseException as error:  # A damaged file can make a compiled reader panic, which is no Exception.
        reason = quoted(str(error).partition("\n")[0])
        raise InputError(
            f"{label} cannot be read as {kind} ({reason}). Save it again, with no password, or save it as "
            f"CSV."
        ) from None


def grid_of_rows(rows: Iterable[Sequence[str]], label: str, expected: int = 0) -> Grid:
    """Short rows are filled with empty cells. With the `expected` number of rows, too many are seen early."""
    indexes: list[dict[str, int]] = []
    parts: list[list[Ints]] = []
    count, rows = 0, iter(rows)
    while chunk := list(islice(rows, _CHUNK)):
        width = max(len(indexes), *map(len, chunk))
        check_size(label, max(expected, count + len(chunk)), width, limits.MAX_CELLS)
        while len(indexes) < width:
            indexes.append({"": 0} if count else {})
            parts.append([np.zeros(count, np.int32)])
        cells = zip_longest(*chunk, fillvalue="")
        for index, part in zip(indexes, parts, strict=True):
            part.append(encode(next(cells, [""] * len(chunk)), index))
        count += len(chunk)
    return [Column(np.concatenate(part), list(index)) for index, part in zip(indexes, parts, strict=True)]
