"""CSV and TSV. Python's reader defines what a file means; large regular ones have a faster way."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice

import numpy as np

from flowmatch import limits
from flowmatch.errors import InputError
from flowmatch.tables.formats.entry_limit import refuse_too_many
from flowmatch.tables.formats.regular import read_regular
from flowmatch.tables.grid import Grid, check_size, grid_of_rows
from flowmatch.tables.headings import IsHeader
from flowmatch.tables.settings import RankingFile, TableFile

#: From this many bytes on, a kernel repays loading numba, which a market of that size needs anyway.
LARGE_FROM = 1_500_000

_DELIMITERS = "\t;,|"
_SAMPLE_BYTES, _SAMPLE_ROWS = 500_000, 200
_BLOCK = 1 << 18


def read_delimited(data: bytes, label: str, spec: TableFile, is_header: IsHeader) -> tuple[Grid, str]:
    """The cells of UTF-8 text, and the delimiter that separates them."""
    delimiter = spec.delimiter
    data = data.rstrip(b"\x1a")  # The end-of-file mark of DOS.
    if b"\r" in data:
        data = data.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    if declared := re.match(rb'"?sep=([\t -~])"?[,;\t]*\n', data, re.IGNORECASE):  # Excel's own hint.
        delimiter, data = delimiter or declared[1].decode(), data[declared.end() - 1 :]
    sample = data[:_SAMPLE_BYTES].decode(errors="ignore")
    delimiter = delimiter or max(_DELIMITERS, key=lambda one: _fit(sample, one, is_header))
    lines = _count_lines(data)
    head = _first_rows(sample, delimiter)
    width = max(map(len, head), default=0)
    if isinstance(spec, RankingFile):
        refuse_too_many(data, label, delimiter, spec, head, is_header, lines)
    if len(data) >= LARGE_FROM:
        check_size(label, lines, width, limits.MAX_CELLS)
        if grid := read_regular(data, delimiter, width, lines):
            return grid, delimiter
    if b'" ' in data:  # Spaces after a closing quote mean nothing, but a strict reader refuses them.
        data = re.sub(rb'(?<!")" +(?=%s|\n|$)' % re.escape(delimiter.encode()), b'"', data)
    return grid_of_rows(_rows(data, label, delimiter), label, lines), delimiter


def _count_lines(data: bytes) -> int:
    """NumPy counts faster than `bytes` does, and in blocks it needs no room."""
    text = np.frombuffer(data, np.uint8)
    ends = (np.count_nonzero(text[at : at + _BLOCK] == ord("\n")) for at in range(0, len(text), _BLOCK))
    return int(sum(ends)) + (not data.endswith(b"\n"))


def _first_rows(sample: str, delimiter: str) -> list[list[str]]:
    rows: list[list[str]] = []
    with suppress(csv.Error):
        reader = csv.reader(io.StringIO(sample), delimiter=delimiter, skipinitialspace=delimiter != " ")
        rows.extend(islice(filter(None, reader), _SAMPLE_ROWS))
    return rows


def _fit(sample: str, delimiter: str, is_header: IsHeader) -> tuple[bool, int, int, bool]:
    """How well a delimiter explains the text: it shows the header, and splits most rows, and alike."""
    split = [row for row in _first_rows(sample, delimiter) if len(row) > 1] if delimiter in sample else []
    alike = max(Counter(map(len, split)).values(), default=0)
    return any(map(is_header, split)), len(split), alike, not split and delimiter == ","


def _rows(data: bytes, label: str, delimiter: str) -> Iterator[list[str]]:
    text = io.TextIOWrapper(io.BytesIO(data), encoding="utf-8", newline="")
    reader = csv.reader(text, delimiter=delimiter, skipinitialspace=delimiter != " ", strict=True)
    line = 1
    try:
        for row in reader:
            yield row
            line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(
            f"{label}, line {line}: a cell does not end ({error}). Look for a stray quotation mark; inside "
            'a quoted cell it is written "".'
        ) from None
