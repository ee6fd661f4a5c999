"""A workbook as the bytes of an .xlsx file. Text is only ever written as text."""

import io
import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from datetime import datetime
from functools import partial
from typing import Any

from flowmatch.later import later
from flowmatch.report.workbook.headings import ENDINGS
from flowmatch.report.workbook.parts import Book, Column, Facts, Heading, Sheet, Table
from flowmatch.storage.table_files import SHEET_COLUMNS, SHEET_ROWS, write_cell
from flowmatch.words import joined

#: The cells that are written unasked, which take about a second. A larger workbook has to be asked for
#: anyway, so until then it has only its short sheets.
QUICK_CELLS, SHORT_SHEET = 250_000, 25_000

PRIVATE = "This workbook names students and shows small groups. It is not for publication."
_ON_REQUEST = (
    "To write it, run flowmatch workbook on this workbook's folder. Its figures are in the CSV files too."
)

_INK, _BLUE, _WASH, _RED, _MUTED = "#1c2733", "#1f5c99", "#e8f0f8", "#a3300b", "#5b6876"
# Widths are in characters, and heights in points.
_TERM, _FIGURE, _FIGURES, _WIDEST, _LINE = 36, 14, 6, 48, 15
#: The widths that can still be read on one printed page.
_PORTRAIT, _LANDSCAPE = 120, 220


def xlsx(book: Book, *, whole: bool) -> Callable[[], bytes]:
    """What gives the file. Unless it is to be `whole`, a long sheet only says how to get it."""
    quick = whole or sum(sheet.size for sheet in book.sheets) <= QUICK_CELLS
    waiting = [sheet.title for sheet in book.sheets if not quick and sheet.size > SHORT_SHEET]
    made = [
        sheet._replace(columns=partial(list, () if sheet.title in waiting else sheet.columns()))
        for sheet in book.sheets
    ]
    return later(_packed, book._replace(sheets=made), waiting)


def _packed(book: Book, waiting: Sequence[str]) -> bytes:
    import xlsxwriter

    stream = io.BytesIO()
    with xlsxwriter.Workbook(stream, {"in_memory": True}) as file:
        with suppress(ValueError):  # With the run's own date, the same folder gives the same bytes.
            file.set_properties(
                {"created": datetime.fromisoformat(book.record["created"]).replace(tzinfo=None)}
            )
        writer = _Writer(file)
        writer.summary(book, waiting)
        for sheet in book.sheets:
            if sheet.title in waiting:
                writer.stand_in(sheet.title)
            else:
                writer.table(sheet)
        writer.terms()
    return stream.getvalue()


def _pages(sheet: Sheet) -> Iterator[list[Column]]:
    """The table in parts that a worksheet can hold. Each repeats the columns that say what a row is about."""
    columns = sheet.columns()
    leading, rest, across = columns[: sheet.frozen], columns[sheet.frozen :], SHEET_COLUMNS - sheet.frozen
    for left in range(0, max(len(rest), 1), across):
        for top in range(0, max((len(column.cells) for column in columns), default=0), SHEET_ROWS):
            part = (*leading, *rest[left : left + across])
            yield [Column(heading, cells[top : top + SHEET_ROWS]) for heading, cells in part]


def _length(text: str) -> int:
    return len(text) if text.isascii() else sum(2 if letter > "\u2e7f" else 1 for letter in text)


def _lines(text: str, width: float) -> int:
    """The lines that a text takes when it is wrapped at its spaces."""
    lines, used = 1, 0.0
    for length in map(_length, text.split()):
        if used and used + length > width:
            lines, used = lines + 1, 0
        lines, used = lines + int(length // (width + 1)), used + length % (width + 1) + 1
    return lines


def _number_format(heading: Heading, cells: Sequence[Any]) -> str | None:
    """None for a column of text."""
    kinds = set(map(type, cells))
    if not kinds & {int, float}:
        return None
    if heading.percent:
        return "0.0%"
    whole = float not in kinds or all(cell % 1 == 0 for cell in cells if type(cell) is float)
    return "#,##0" if whole or not heading.places else f"#,##0.{'0' * heading.places}"


def _side(number: str | None) -> dict[str, Any]:
    """Numbers stand to the right. Text is set in a little, to keep clear of a number before it."""
    return {"align": "right"} if number else {"align": "left", "indent": 1}


class _Writer:
    def __init__(self, file: Any) -> None:
        self._file = file
        self._formats: dict[tuple[Any, ...], Any] = {}
        self._meanings: dict[str, str] = {}

    def _format(self, **style: Any) -> Any:
        key = tuple(style.items())
        if key not in self._formats:
            self._formats[key] = self._file.add_format(style)
        return self._formats[key]

    def _cell_format(self, number: str | None, **style: Any) -> Any:
        """Text stays text even if its cell is typed in again, so 007 keeps its zeros."""
        return self._format(num_format=number or "@", **_side(number), **style)

    def _worksheet(self, title: str) -> Any:
        sheet = self._file.add_worksheet(title)
        sheet.set_margins(0.5, 0.5, 0.7, 0.7)
        sheet.fit_to_pages(1, 0)
        sheet.set_header(f"&L&A&R{PRIVATE}")
        sheet.set_footer("&R&P of &N")
        sheet.ignore_errors({"number_stored_as_text": "A1:XFD1048576"})
        return sheet

    def _header(
        self, sheet: Any, row: int, columns: Sequence[Column], widths: Sequence[float], spare: int
    ) -> None:
        """`spare` is the width that a heading leaves free, for the button of its filter."""
        look = {"bold": True, "text_wrap": True, "valign": "top", "bg_color": _WASH, "bottom": 1}
        for at, (heading, cells) in enumerate(columns):
            write_cell(
                sheet, row, at, heading.text, self._format(**_side(_number_format(heading, cells)), **look)
            )
            self._learn(heading)
        lines = max(_lines(one.heading.text, width - 3) for one, width in zip(columns, widths, strict=False))
        sheet.set_row(row, _LINE * (min(lines, 8) + spare) + 2)

    def _learn(self, heading: Heading) -> None:
        if heading.meaning:
            self._meanings.setdefault(heading.text, heading.meaning)
        self._meanings |= {f"…{end}": meaning for end, meaning in ENDINGS.items() if end in heading.text}

    def table(self, source: Sheet) -> None:
        for number, columns in enumerate(_pages(source), 1):
            sheet, widths = self._worksheet(source.title if number == 1 else f"{source.title} {number}"), []
            for at, (heading, cells) in enumerate(columns):
                form = self._cell_format(_number_format(heading, cells))
                widths.append(_width(heading, cells))
                sheet.set_column(at, at, widths[-1])
                for row, cell in enumerate(cells, 1):
                    if cell is not None:
                        write_cell(sheet, row, at, cell, form)
            self._header(sheet, 0, columns, widths, spare=1)
            sheet.freeze_panes(1, min(source.frozen, len(columns) - 1))
            sheet.autofilter(0, 0, max(len(column.cells) for column in columns), len(columns) - 1)
            sheet.repeat_rows(0)
            sheet.repeat_columns(0, source.frozen - 1)
            sheet.fit_to_pages(math.ceil(sum(widths) / _LANDSCAPE), 0)
            if sum(widths) > _PORTRAIT:
                sheet.set_landscape()
            sheet.hide_gridlines(0)

    def stand_in(self, title: str) -> None:
        sheet = self._text_sheet(title)
        self._paragraph(sheet, 0, f"This sheet is long, and was left out to save time. {_ON_REQUEST}")

    def _text_sheet(self, title: str) -> Any:
        sheet = self._worksheet(title)
        sheet.hide_gridlines(2)
        sheet.set_column(0, 0, _TERM)
        sheet.set_column(1, _FIGURES, _FIGURE)
        return sheet

    def _paragraph(
        self, sheet: Any, row: int, text: str, first: int = 0, least: int = 1, **style: Any
    ) -> None:
        """Text across the columns from `first`, in a row of at least `least` lines."""
        form = self._format(text_wrap=True, valign="top", **style)
        sheet.merge_range(row, first, row, _FIGURES, "", form)
        write_cell(sheet, row, first, text, form)
        width, size = (
            _FIGURE * (_FIGURES + 1 - max(first, 1)) + _TERM * (not first),
            style.get("font_size", 11),
        )
        sheet.set_row(row, min(max(_lines(text, width * 11 / size), least) * _LINE * size / 11 + 2, 409))

    def summary(self, book: Book, waiting: Sequence[str]) -> None:
        sheet, record = self._text_sheet("Summary"), book.record
        self._paragraph(sheet, 0, record["name"], bold=True, font_size=16, font_color=_INK)
        self._paragraph(sheet, 1, book.subtitle, font_color=_BLUE, bold=True)
        self._paragraph(sheet, 2, PRIVATE, font_color=_RED, bold=True)
        sheet.freeze_panes(3, 0)
        left_out = [f"Left out to save time: {joined(waiting)}. {_ON_REQUEST}"] if waiting else []
        row = 4
        for sentence in [*book.findings, *left_out]:
            self._paragraph(sheet, row, sentence)
            row += 1
        made = [("Date", record["created"].replace("T", " ").replace("+00:00", " UTC"))]
        made += [("Seed", str(record["seed"]))] if "seed" in record else []
        made += [("Made with", f"flowmatch {record['versions'].get('flowmatch', '')}")]
        made += [("Input", note) for note in record["notes"]]
        for block in [*book.blocks, Facts("The run", made)]:
            if block[1]:
                self._paragraph(sheet, row + 1, block.title, bold=True, font_size=13, font_color=_BLUE)
                write = self._small_table if isinstance(block, Table) else self._facts
                row = write(sheet, row + 2, block[1])  # type: ignore[arg-type]

    def _small_table(self, sheet: Any, row: int, columns: Sequence[Column]) -> int:
        self._header(sheet, row, columns, [_TERM, *[_FIGURE] * len(columns)], spare=0)
        for at, (heading, cells) in enumerate(columns):
            form = self._cell_format(_number_format(heading, cells), text_wrap=True, valign="top")
            for below, cell in enumerate(cells, row + 1):
                write_cell(sheet, below, at, cell, form)
        return row + 1 + len(columns[0].cells)

    def _facts(self, sheet: Any, row: int, pairs: Sequence[tuple[str | Heading, Any]]) -> int:
        for at, (term, value) in enumerate(pairs, row):
            heading = term if isinstance(term, Heading) else Heading(term)
            self._learn(heading)
            write_cell(sheet, at, 0, heading.text, self._format(text_wrap=True, valign="top"))
            lines = _lines(heading.text, _TERM)
            if isinstance(value, str):
                self._paragraph(sheet, at, value, 1, lines)
                continue
            write_cell(
                sheet, at, 1, value, self._cell_format(_number_format(heading, [value]) or "0", valign="top")
            )
            if heading.meaning:
                self._paragraph(sheet, at, heading.meaning, 2, lines, font_color=_MUTED, **_side(None))
        return row + len(pairs)

    def terms(self) -> None:
        """What the headings that were used mean."""
        if self._meanings:
            sheet = self._text_sheet("Terms")
            self._paragraph(sheet, 0, "What the headings mean", bold=True, font_size=13, font_color=_BLUE)
            sheet.freeze_panes(1, 0)
            self._facts(sheet, 1, sorted(self._meanings.items()))


def _width(heading: Heading, cells: Sequence[Any]) -> int:
    """Room for the longest cell, and for the heading on at most three lines."""
    texts = {cell for cell in cells if isinstance(cell, str)}
    largest = max((abs(cell) for cell in cells if type(cell) in (int, float)), default=0)
    words = max(map(_length, heading.text.split()), default=0)
    needed = max(
        *map(_length, texts), len(f"{-largest:,.{heading.places}f}"), words, _length(heading.text) // 3 + 1
    )
    return min(max(needed + 4, 10), _WIDEST)
