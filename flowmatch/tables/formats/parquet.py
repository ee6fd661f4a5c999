"""Parquet files."""

import io
from contextlib import suppress
from typing import TYPE_CHECKING

import numpy as np

from flowmatch import limits
from flowmatch.market.values import unreadable
from flowmatch.tables import coding
from flowmatch.tables.column import Column
from flowmatch.tables.formats.entry_limit import check_entries
from flowmatch.tables.formats.sheets import shown
from flowmatch.tables.grid import Grid, check_size, refusing_damage
from flowmatch.tables.settings import RankingFile, TableFile

if TYPE_CHECKING:
    import polars as pl

_FEW_COLUMNS = 100
_BLOCK = 1 << 15  # Rows.


def is_parquet(data: bytes) -> bool:
    return data.startswith(b"PAR1") and (data.endswith(b"PAR1") or b"\0" in data[:1000])


def read_parquet(data: bytes, label: str, spec: TableFile) -> Grid:
    """The columns, with their names as a first row."""
    import polars as pl

    with refusing_damage(label, "Parquet"):
        scan = pl.scan_parquet(io.BytesIO(data))
        types = scan.collect_schema()
        rows = scan.select(pl.len()).collect().item()
        check_size(label, rows, len(types), limits.MAX_CELLS)
        if rows > limits.MAX_OPTIONS and isinstance(spec, RankingFile) and spec.layout in (None, "long"):
            filled = scan.select(pl.all().count()).collect().row(0)
            check_entries(label, max(filled) - 1, exact=False)  # The last row may hold totals.
        # Reading column by column saves memory, but each read goes through every column's description.
        whole = scan.collect().get_columns() if len(types) > _FEW_COLUMNS else None
        grid: Grid = []
        for at, name in enumerate(types):
            texts = _texts(whole[at] if whole else scan.select(pl.nth(at)).collect().to_series())
            if rows < len(types) or rows * len(types) < coding.MANY:  # Too small to repay the kernel.
                grid.append(Column.of([name, *(text or "" for text in texts.to_list())]))
            else:
                grid.append(column_of_series(pl.Series([name]).append(texts)))
        return grid


def column_of_series(texts: "pl.Series") -> Column:
    """The values come in the order of their first rows, as they do in `grid_of_rows`."""
    texts = texts.fill_null("")
    coder, codes = coding.Coder(), np.empty(len(texts), np.int32)
    blocks = (slice(at, at + _BLOCK) for at in range(0, len(texts), _BLOCK))
    if all(coder.add_joined(texts[rows].str.join("\0").item(), codes[rows]) for rows in blocks):
        return Column(codes, coder.texts())
    return Column.of(texts.to_list())


def _texts(cells: "pl.Series") -> "pl.Series":
    """A column of any type as text. Cells that have none get a mark, which is refused if it is used."""
    import polars as pl

    kind = cells.dtype
    if kind == pl.Boolean:
        return cells.cast(pl.String).replace({"true": "yes", "false": "no"})
    if kind.is_float():
        return cells.fill_nan(None).cast(pl.String).str.strip_suffix(".0")
    if kind == pl.Duration:
        return cells.map_elements(shown.duration, return_dtype=pl.String)
    if not kind.is_nested():
        with suppress(pl.exceptions.PolarsError):
            return cells.cast(pl.String)
    mark = unreadable.not_text("lists or records" if kind.is_nested() else "binary data")
    return cells.is_null().replace_strict({True: "", False: mark}, return_dtype=pl.String)
