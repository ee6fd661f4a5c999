"""A file as a table: its header is found, and what is not data is left out."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from flowmatch.arrays import Bools, Ints
from flowmatch.errors import InputError, did_you_mean
from flowmatch.notes import Note, open_note, private
from flowmatch.tables.asides import Clues, without_asides
from flowmatch.tables.column import Column
from flowmatch.tables.formats.delimited import read_delimited
from flowmatch.tables.formats.encodings import utf8
from flowmatch.tables.formats.parquet import is_parquet, read_parquet
from flowmatch.tables.formats.workbooks import is_workbook, read_sheets
from flowmatch.tables.grid import Grid
from flowmatch.tables.headings import IsHeader, fold, is_import_row, two_rows_as_one
from flowmatch.tables.identifiers import loose
from flowmatch.tables.numbers import Style
from flowmatch.tables.reading import Reading, TableRead, quoted, some
from flowmatch.tables.settings import RankingFile, TableFile
from flowmatch.words import counted

_HEADER_WITHIN = 100  # Rows.


@dataclass(frozen=True, eq=False)
class Table:
    label: str
    headings: list[str]
    columns: list[Column]
    #: The place of each row in the file, from 1, and that of the header; 0 if there is none.
    numbers: Ints
    header_row: int
    #: The decimal mark: as it was set, and as the kind of file suggests.
    decimal: str | None = None
    likely_decimal: str | None = "."
    dates: str | None = None

    def __len__(self) -> int:
        return len(self.numbers)

    @property
    def style(self) -> Style:
        return Style(self.where, self.decimal, self.likely_decimal, self.dates)

    def where(self, row: int) -> str:
        return open_note(self.label, f", row {self.numbers[row]}")

    @cached_property
    def used(self) -> list[int]:
        """The columns that have a heading or a cell."""
        return [at for at, column in enumerate(self.columns) if self.headings[at] or any(column.values)]

    def as_read(self, layout: str, roles: Mapping[int, str]) -> TableRead:
        columns = tuple((self.headings[at], roles.get(at, "not used")) for at in self.used)
        return TableRead(self.label, layout, len(self), columns)

    def take(self, rows: Ints | Bools | slice) -> "Table":
        return replace(self, columns=[one.take(rows) for one in self.columns], numbers=self.numbers[rows])

    @cached_property
    def _alike(self) -> dict[str, list[int]]:
        """The columns under each folded heading. A table may have one for every student."""
        alike: dict[str, list[int]] = {}
        for at, heading in enumerate(self.headings):
            alike.setdefault(fold(heading), []).append(at)
        return alike

    def find(self, heading: str) -> int | None:
        """The column with a heading, which must be the only one."""
        alike = self._alike.get(fold(heading), [])
        found = [at for at in alike if self.headings[at] == heading] or alike
        if len(found) > 1:
            raise InputError(
                f"{self.label}, row {self.header_row}: {len(found)} columns are headed {quoted(heading)}. "
                "Rename or remove all but one."
            )
        return found[0] if found else None

    def require(self, roles: Mapping[str, Sequence[str]], settable: bool = True) -> list[list[int]]:
        """The columns of each role, given as {role: headings}. With no header they come in that order."""
        wanted = [(role, heading) for role, headings in roles.items() for heading in headings]
        if not self.header_row:
            wanted = [(role, str(at + 1) if name == role else name) for at, (role, name) in enumerate(wanted)]
        taken = {self.find(heading) for _, heading in wanted}
        spare = [one for at, one in enumerate(self.headings) if one and at not in taken]
        lead, problems = f"{self.label}, row {self.header_row or 1}", []
        found: dict[str, list[int]] = {role: [] for role in roles}
        for role, heading in wanted:
            if (at := self.find(heading)) is not None:
                found[role].append(at)
                continue
            setting = f"{{file: ..., columns: {{{role}: HEADING}}}}"
            fix = f", or name the right one, as in {setting}" if settable else ""
            problems.append(
                f"{lead}: there is no column {quoted(heading)}.{did_you_mean(heading, spare)} "
                f"The headings are {some([one for one in self.headings if one], 8)}. Rename one{fix}."
            )
        if not problems and len(set(map(tuple, found.values()))) < len(found):
            problems.append(f'{lead}: one column is given for two of {", ".join(roles)}. Mend "columns".')
        if problems:
            raise InputError(*problems)
        return list(found.values())

    def refuse_overflow(self) -> None:
        """A cell just past the last heading shows that a delimiter has split a name or a number."""
        last = max((at for at, heading in enumerate(self.headings) if heading), default=-1)
        if last + 1 < len(self.columns) and len(rows := np.flatnonzero(self.columns[last + 1].filled)):
            more = f" So do {len(rows) - 1:,} more rows." if len(rows) > 1 else ""
            raise InputError(
                f"{self.where(rows[0])}: the row has more cells than the header: "
                f"{quoted(self.columns[last + 1][rows[0]])} has no heading.{more} Put quotes around a cell "
                "that holds the delimiter, or give the column a heading."
            )


def read_table(
    data: bytes,
    label: str,
    spec: TableFile,
    name: str,
    reading: Reading,
    *signs: IsHeader,
    known: Callable[[str], bool] | None = lambda _: False,
) -> Table:
    """The table called `name` in a scenario. The header is the first row with the first sign that any has.

    Totals and remarks are left out, but for rows whose name is `known`. With None, every row stays.
    """
    likely: str | None = "."
    if is_workbook(data):
        grids = read_sheets(data, label, spec.sheet, name, reading)
        sheet = _choose_sheet(grids, label, name, signs, reading)
        grid = grids[sheet]
        label = open_note(label, private(f", sheet {quoted(sheet)}"))
    elif spec.sheet:
        raise InputError(
            f'{label} is not a workbook, so it has no sheet {quoted(spec.sheet)}. Remove "sheet".'
        )
    elif is_parquet(data):
        grid = read_parquet(data, label, spec)
    elif data.startswith((b"\x1f\x8b", b"%PDF")):
        raise InputError(f"{label} is compressed, or a PDF. Give the table itself, as CSV or a workbook.")
    else:
        text = utf8(data, label, spec.encoding, reading)
        grid, delimiter = read_delimited(text, label, spec, signs[0] if signs else lambda _: False)
        likely = "." if delimiter == "," else None
    kept, clues = set(map(loose, spec.keep)), None
    if known:
        has_ranks = isinstance(spec, RankingFile) and spec.layout not in (None, "long")
        clues = Clues(lambda text: known(text) or loose(text) in kept, has_ranks)
    table = below_header(grid, label, spec.header_row, signs, reading, spec.first_row, clues)
    return replace(table, decimal=spec.decimal, likely_decimal=likely, dates=spec.dates)


def _choose_sheet(
    grids: dict[str, Grid], label: str, name: str, signs: Sequence[IsHeader], reading: Reading
) -> str:
    """The only sheet that could hold the table."""
    if len(grids) == 1:
        return next(iter(grids))
    fitting = [
        sheet
        for sheet, grid in grids.items()
        if _first_with(signs[:1], grid, range(min(len(grid[0]), _HEADER_WITHIN))) is not None
    ] or [sheet for sheet, grid in grids.items() if len(grid) > 1]
    if len(fitting) != 1:
        raise InputError(
            f"{label} has the sheets {some(list(grids), 12)}. Say which holds the {name}, as in "
            f'{{file: ..., sheet: {quoted([*fitting, *grids][0])}}}, or name that sheet "{name}".'
        )
    sheet = Note(quoted(fitting[0]), "the only one that fits")
    reading.note(label, f": of its {len(grids)} sheets, ", sheet, f" was read as the {name}.")
    return fitting[0]


def below_header(
    grid: Grid,
    label: str,
    header_row: int | None,
    signs: Sequence[IsHeader],
    reading: Reading,
    first_row: int | None = None,
    clues: Clues | None = None,
) -> Table:
    cells = np.zeros(len(grid[0]) if grid else 0, np.int16)
    for column in grid:
        cells += column.filled
    rows: Ints = np.flatnonzero(cells > 0)
    if not len(rows):
        raise InputError(f"{label} is empty. Give it a header and rows.")
    if header_row is None:
        header_row = _find_header(grid, rows[:_HEADER_WITHIN], cells, signs) + 1
        if titles := int(np.count_nonzero(rows < header_row - 1)):
            reading.note(label, f": {counted(titles, 'row')} above the header in row {header_row} left out.")
    elif header_row > len(cells):
        raise InputError(
            f'{label} has {counted(len(cells), "row")}, so row {header_row} is no header. Mend "header_row".'
        )
    headings = [column[header_row - 1] if header_row else str(at + 1) for at, column in enumerate(grid)]
    rows = rows[np.searchsorted(rows, header_row) :]
    if first_row:
        if not header_row < first_row <= len(cells):
            raise InputError(
                f"{label} has {counted(len(cells), 'row')} and its header in row {header_row}, so its data "
                f'cannot begin in row {first_row}. Mend "first_row".'
            )
        if above := int(np.searchsorted(rows, first_row - 1)):
            reading.note(label, f": {counted(above, 'row')} above the data in row {first_row} left out.")
        rows = rows[above:]
    elif header_row:
        headings, rows = _with_further_headings(grid, headings, rows, label, reading)
    if header_row:
        rows = _without_headers(grid, headings, rows, label, reading)
    if clues:
        rows = without_asides(grid, rows, cells, clues, label, reading)
    together = len(rows) and rows[-1] - rows[0] == len(rows) - 1
    table = Table(label, headings, grid, np.arange(1, len(cells) + 1, dtype=np.int32), header_row)
    return table.take(slice(rows[0], rows[-1] + 1) if together else rows)


def _first_with(signs: Sequence[IsHeader], grid: Grid, rows: Sequence[int]) -> int | None:
    return next((row for sign in signs for row in rows if sign([column[row] for column in grid])), None)


def _find_header(grid: Grid, rows: Ints, cells: Ints, signs: Sequence[IsHeader]) -> int:
    found = _first_with(signs, grid, rows.tolist())
    # A title has one cell, or far fewer than the rows below it.
    return int(rows[np.argmax(cells[rows] > max(1, np.median(cells[rows]) / 2))]) if found is None else found


def _with_further_headings(
    grid: Grid, headings: list[str], rows: Ints, label: str, reading: Reading
) -> tuple[list[str], Ints]:
    """The headings and the rows of data, where a header goes on below its first row."""
    top = [[column[row] for column in grid] for row in rows[:2]]
    count = next((at + 1 for at, cells in enumerate(top) if is_import_row(cells)), 0)
    if not count and len(top) > 1:
        below = (column.take(rows[1:]) for column in grid)
        if joined := two_rows_as_one(headings, top[0], below):
            headings, count = joined, 1
    if count:
        reading.note(
            label, f": the header goes on to row {rows[count - 1] + 1}, and the data begin below it."
        )
    return headings, rows[count:]


def _without_headers(grid: Grid, headings: list[str], rows: Ints, label: str, reading: Reading) -> Ints:
    """Files that were joined end to end repeat their header."""
    same = rows
    for column, heading in sorted(zip(grid, headings, strict=True), key=lambda pair: len(pair[0].raw)):
        same = same[column.holds([heading]).take(same)]
        if not len(same):
            return rows
    reading.note(label, f": {counted(len(same), 'repeat')} of the header left out.")
    return np.setdiff1d(rows, same)
