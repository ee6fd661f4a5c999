"""Tables as CSV, XLSX or JSON. Text stays text, whatever a spreadsheet would like to make of it."""

import io
import json
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from types import NoneType
from typing import Any

import numpy as np

#: {column: cells}, where the cells are a list or an array; or a list of rows, each {column: cell}.
Table = Mapping[str, Any] | Sequence[Mapping[str, Any]]

#: What a worksheet holds under its header, and what a cell holds.
SHEET_ROWS, SHEET_COLUMNS, _CELL_LENGTH = 1_048_575, 16_384, 32_767
_NOT_XML = re.compile("[\ud800-\udfff\ufffe\uffff]")


def columns_of(table: Table) -> dict[str, list[Any]]:
    """A table as lists of plain Python values. A cell that a row lacks is None."""
    if not isinstance(table, Mapping):
        names = dict.fromkeys(name for row in table for name in row)
        table = {name: [row.get(name) for row in table] for name in names}
    return {name: _plain(cells) for name, cells in table.items()}


def _plain(cells: Iterable[Any]) -> list[Any]:
    values = cells.tolist() if isinstance(cells, np.ndarray) else list(cells)
    if set(map(type, values)) <= {str, int, bool, NoneType}:
        return values
    values = [cell.item() if isinstance(cell, np.generic) else cell for cell in values]
    return [None if isinstance(cell, float) and not math.isfinite(cell) else cell for cell in values]


def write_csv(path: Path, table: Table) -> None:
    """Text that a spreadsheet would run as a formula gets an apostrophe in front."""
    import polars

    columns = columns_of(table)
    names = inert(list(columns))
    frame = polars.DataFrame(dict(zip(names, map(_of_one_type, columns.values()), strict=True)))
    text = frame.write_csv()
    # Excel takes a file for UTF-8 only if it has the mark; other programs are happier without one.
    path.write_text(text, encoding="ascii" if text.isascii() else "utf-8-sig", newline="")


def _of_one_type(cells: list[Any]) -> list[Any]:
    kinds = set(map(type, cells)) - {NoneType}
    if kinds in ({int}, {float}, {bool}):
        return cells
    if kinds != {str}:
        cells = [cell if isinstance(cell, str | None) else json.dumps(cell, default=str) for cell in cells]
    return inert(cells)


def write_xlsx(path: Path, sheets: Mapping[str, Table]) -> None:
    """A workbook with a sheet for each table. A table too long for one sheet goes on in further ones."""
    import xlsxwriter

    stream = io.BytesIO()
    book = xlsxwriter.Workbook(stream, {"in_memory": True})
    bold = book.add_format({"bold": True, "bottom": 1})
    for title, table in sheets.items():
        columns = columns_of(table)
        length = max(map(len, columns.values()), default=0)
        for part, first in enumerate(range(0, max(length, 1), SHEET_ROWS)):
            sheet = book.add_worksheet(f"{title} {part + 1}" if part else title)
            sheet.freeze_panes(1, 1)
            for column, (name, cells) in enumerate(columns.items()):
                widest = max(len(text) for text in [name, *cells[:200]] if isinstance(text, str))
                sheet.set_column(column, column, min(max(widest + 2, 10), 50))
                write_cell(sheet, 0, column, name, bold)
                for row, cell in enumerate(cells[first : first + SHEET_ROWS], 1):
                    if isinstance(cell, int | float):
                        sheet.write(row, column, cell)
                    elif cell is not None:
                        write_cell(sheet, row, column, str(cell), None)
    book.close()
    path.write_bytes(stream.getvalue())


def write_cell(sheet: Any, row: int, column: int, cell: Any, form: Any) -> None:
    """Writes a number as a number, a truth as yes or no, and all else as text: never a formula or a link."""
    if type(cell) is float or (type(cell) is int and abs(cell) < 10**15):  # Excel keeps 15 digits.
        sheet.write_number(row, column, cell, form)
        return
    if cell is None or cell == "":
        return
    text = ("yes" if cell else "no") if type(cell) is bool else str(cell)
    if not text.isascii() or len(text) > _CELL_LENGTH:
        text = _for_a_cell(text)
    if text.startswith("<r>") and text.endswith("</r>"):  # xlsxwriter would take it for its own markup.
        sheet.write_rich_string(row, column, text[0], text[1], text[2:], *filter(None, [form]))
    else:
        sheet.write_string(row, column, text, form)


def _for_a_cell(text: str) -> str:
    """Text that XML can hold, and cut to the length of a cell, which Excel counts in UTF-16."""
    units = _NOT_XML.sub("\ufffd", text).encode("utf-16-le")
    if len(units) > 2 * _CELL_LENGTH:
        return units[: 2 * _CELL_LENGTH - 2].decode("utf-16-le", "ignore") + "…"
    return units.decode("utf-16-le")


def write_json(path: Path, value: Any, *, indent: int | None = None) -> None:
    """Plain values as JSON."""
    path.write_text(json.dumps(value, indent=indent, allow_nan=False) + "\n", encoding="utf-8")


_FORMULA = re.compile(r"(?![+-]?[0-9.]*(?:e[+-][0-9]+)?\Z)(?:[\t\r]|\s*[=+@-])")
_SUSPECT = re.compile(r"\n[\s=+@-]")  # One search rules out most columns.


def inert(texts: list[Any]) -> list[Any]:
    """The texts, with an apostrophe in front of each that would be run. None stays None."""
    if not _SUSPECT.search("\n" + "\n".join(filter(None, texts))):
        return texts
    return [f"'{text}" if text and _FORMULA.match(text) else text for text in texts]
