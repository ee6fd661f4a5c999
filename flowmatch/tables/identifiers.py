"""Finding one table's identifiers in another, although a spreadsheet or a typist has changed them."""

import re
import unicodedata
from collections.abc import Iterable
from functools import cached_property
from itertools import repeat
from string import ascii_lowercase, digits

import numpy as np

from flowmatch.arrays import Ints
from flowmatch.errors import did_you_mean
from flowmatch.market.values import unreadable
from flowmatch.market.values.texts import folded
from flowmatch.notes import private
from flowmatch.tables import coding
from flowmatch.tables.column import Column
from flowmatch.tables.reading import Reading, Where, examples, quoted, some
from flowmatch.words import counted

UNKNOWN = -1

# Three decimals are left alone: 1.000 may be a thousand.
_NUMBER = re.compile(r"0*([0-9]+?)(?:[.,](?:00?|([0-9]?[1-9])0?(?<![.,][0-9]{3})))?")
_GUARDED = re.compile(r"""'(.+)|="(.+)\"""")
_ROUNDED = re.compile(r"^[1-9](?:[.,][0-9]{1,16})?[eE]\+[0-9]{2}$", re.MULTILINE)
_PLAIN = str.maketrans("", "", f"{ascii_lowercase}{digits}_-@.\n")
_PADDED = re.compile(r"\n(?:0|[0-9]+\.)")


def loose(name: str) -> str:
    """What is left of an identifier without its case, spacing, Unicode form and a spreadsheet's changes."""
    if guarded := _GUARDED.fullmatch(name):
        name = guarded[1] or guarded[2]
    name = folded(name)
    number = _NUMBER.fullmatch(name)
    return ".".join(filter(None, number.groups())) if number else name


def _are_plain(names: list[str]) -> bool:
    """A quick proof that no two are loosely the same, for such names as S1042 and ana@example.org."""
    text = "\n" + "\n".join(names)
    lower = text.lower()
    if lower.translate(_PLAIN) or _PADDED.search(lower) or text.count("\n") != len(names):
        return False
    return lower == text or len(set(lower.split("\n")[1:])) == len(names)


def _is_original(name: str, changed: str) -> bool:
    """Of two that match loosely: 7 before 7.0, 007 before 7, and composed accents before loose ones."""
    if name.isascii() and name.isdigit():
        return not changed.isdigit() or len(changed) < len(name)
    return unicodedata.normalize("NFC", changed).replace("\u00a0", " ") == name or changed == f"'{name}"


def refuse_rounded(column: Column, where: Where, reading: Reading) -> None:
    """Refuses identifiers that the file has lost: unreadable cells, and long numbers that were rounded.

    A spreadsheet shortens long numbers for good, so that several people may share what is left.
    """
    if "#" not in column.text and "+" not in column.text:
        return
    text = "\n".join(column.raw)
    if (mark := unreadable.first_mark(text)) and mark in column.values:
        row = column.first_rows()[column.values.index(mark)]
        reading.problems.append(f"{where(row)}: the identifier is {quoted(mark)}.")
    if "+" in text and (found := _ROUNDED.search(text)) and found[0] in column.values:
        row = column.first_rows()[column.values.index(found[0])]
        reading.problems.append(
            f"{where(row)}: the identifier {quoted(found[0])} is a long number that a spreadsheet has "
            f"rounded. Export the table again with this column as text."
        )


class Roster:
    """The students or the schools, as the table `label` names them."""

    def __init__(self, kind: str, label: str, names: Iterable[str], typed: bool = False) -> None:
        self.kind, self.label = kind, label
        self.names = list(names)
        #: Whether the names were typed into the scenario, where no spreadsheet has changed them.
        self.typed = typed

    @cached_property
    def index(self) -> dict[str, int]:
        return dict(zip(self.names, range(len(self.names)), strict=True))

    def __len__(self) -> int:
        return len(self.names)

    @cached_property
    def _alike(self) -> dict[str, list[int]]:
        alike: dict[str, list[int]] = {}
        for at, name in enumerate(self.names):
            alike.setdefault(loose(name), []).append(at)
        return alike

    def knows(self, name: str) -> bool:
        return name in self.index or loose(name) in self._alike

    def add(self, names: list[str]) -> None:
        self.index.update(zip(names, range(len(self), len(self) + len(names)), strict=True))
        self.names += names
        self.__dict__.pop("_alike", None)

    def note_lookalikes(self, reading: Reading) -> None:
        if self.typed or _are_plain(self.names):
            return
        if groups := [group for group in self._alike.values() if len(group) > 1]:
            reading.note(
                self.label,
                f": {counted(sum(map(len, groups)), self.kind)} differ from another only in case, spacing "
                "or zeros",
                examples([self.names[at] for at in groups[0]]),
                ". They were kept apart.",
            )

    def _places(self, values: list[str]) -> Ints:
        """A large dictionary waits on memory at each look-up, so a kernel finds most of many names."""
        count, codes = len(self), np.empty(len(self) + len(values), np.int32)
        is_coded = len(values) >= coding.MANY and coding.Coder().add_joined(
            "\0".join(self.names + values), codes
        )
        # The names come first, so if they all differ, each one's code is its place.
        if not is_coded or codes[count - 1] != count - 1:
            return np.fromiter(map(self.index.get, values, repeat(UNKNOWN)), np.int32, len(values))
        found = codes[count:]
        rest = np.flatnonzero(found >= count)
        found[rest] = [self.index.get(values[at], UNKNOWN) for at in rest.tolist()]
        return found

    def find(self, column: Column, label: str, where: Where, reading: Reading, typed: bool = False) -> Ints:
        """The position of each distinct value of a column, or UNKNOWN."""
        values = column.values
        if values == self.names:
            return np.arange(len(values), dtype=np.int32)
        found = self._places(values)
        if typed and self.typed:
            return found
        matched: list[int] = []
        unclear: list[int] = []
        for code in np.flatnonzero(found == UNKNOWN).tolist():
            if values[code] and (alike := self._alike.get(loose(values[code]))):
                found[code] = alike[0]
                (matched if len(alike) == 1 else unclear).append(code)
        first = column.first_rows() if unclear else []
        reading.each(
            unclear,
            lambda code: (
                f"{where(first[code])}: {quoted(values[code])} could be any of the {self.kind}s "
                f"{some([self.names[at] for at in self._alike[loose(values[code])]])} in {self.label}. "
                "Write it exactly as one of them."
            ),
        )
        if matched:
            written, known = values[matched[0]], self.names[found[matched[0]]]
            reading.note(
                label,
                f": {counted(len(matched), f'{self.kind} identifier')} matched to ",
                self.label,
                " despite case, spacing or a spreadsheet's changes",
                private(f", such as {quoted(written)} to {quoted(known)}"),
                ".",
            )
            if not self.typed:
                self._restore(values, found, matched)
        return found

    def _restore(self, values: list[str], found: Ints, matched: list[int]) -> None:
        """Where the other table has an identifier as it was before a program changed it, takes that spelling.

        Results and lotteries go by identifier, and should not depend on which of the files was damaged.
        """
        spellings = np.bincount(found[found != UNKNOWN], minlength=len(self))
        for code in matched:
            name, at = values[code], int(found[code])
            if spellings[at] == 1 and _is_original(name, self.names[at]):
                self.names[at], self.index[name] = name, at

    def report_unknown(self, column: Column, found: Ints, lead: Where, reading: Reading) -> None:
        """A problem for each unknown name. `lead` gives a row's place and the words before the name."""
        if not len(unknown := np.flatnonzero(found == UNKNOWN)):
            return
        first, count = column.first_rows(), np.bincount(column.codes)

        def describe(code: int) -> str:
            name = column.values[code]
            hint = did_you_mean(name, self.names) or f" Mend the name, or add the {self.kind} there."
            others = counted(count[code] - 1, "more row names", "more rows name")
            more = f" {others} this {self.kind}." if count[code] > 1 else ""
            return f"{lead(first[code])} {quoted(name)}, which is not in {self.label}.{hint}{more}"

        reading.each(sorted(unknown.tolist(), key=first.__getitem__), describe)
