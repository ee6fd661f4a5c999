"""One outcome beside its baseline, and the cells that show the two."""

from collections.abc import Callable, Iterable, Sequence
from math import isnan
from typing import NamedTuple

from flowmatch.arrays import Floats
from flowmatch.outcomes.amounts import spread
from flowmatch.outcomes.disclosure import Disclosure
from flowmatch.outcomes.headcount import Figure, GroupTable, Headcount, Table
from flowmatch.outcomes.outcome import Outcome

WITHHELD = "*"
Style = Callable[[float], str]


def count(value: float) -> str:
    return WITHHELD if isnan(value) else f"{round(value):,}"


def pair(before: str, now: str) -> str:
    return now if before == now else f"{before} → {now}"


def with_range(figure: Figure) -> str:
    """74 (61 to 88)."""
    return count(figure.value) + (f" ({ends})" if (ends := spread(figure)) else "")


def range_below(figure: Figure, least: int = 0) -> str:
    """A second line for the figure's cell, if it has a range."""
    return f"\n({ends})" if (ends := spread(figure, least)) else ""


class View(NamedTuple):
    outcome: Outcome
    disclosure: Disclosure
    #: Whether there is room for its table of programmes.
    by_programme: bool = True

    @property
    def now(self) -> Headcount:
        return self.outcome.count

    @property
    def before(self) -> Headcount:
        """The baseline's, or else its own, so that every pair of cells is equal and shows as one."""
        return (self.outcome.baseline or self.outcome).count

    @property
    def sides(self) -> list[Outcome]:
        return [*filter(None, [self.outcome.baseline]), self.outcome]

    @property
    def arrows(self) -> str:
        """The note under a table of pairs."""
        base = self.outcome.baseline
        return f"An arrow goes from “{base.name}” to “{self.outcome.name}”. " if base else ""

    def groups(self) -> Iterable[tuple[GroupTable, GroupTable | None]]:
        """Each division as it may be shown, and the same of the baseline."""
        tables, base = self.disclosure.tables, self.outcome.baseline
        for attribute, table in tables[self.outcome].items():
            yield table, tables[base].get(attribute) if base else None


def pairs(before: Floats, now: Floats, style: Style = count) -> list[str]:
    both = zip(before.tolist(), now.tolist(), strict=True)
    return [style(new) if old == new else pair(style(old), style(new)) for old, new in both]


def compared(before: Table, now: Table, key: str, labels: Sequence[str], style: Style = count) -> list[str]:
    """A column of both tables, for these rows. If the baseline lacks the column, the other stands alone."""
    earlier = before if key in before.columns else now
    return pairs(earlier.aligned(key, labels), now.aligned(key, labels), style)


def rows_of(columns: dict[str, list[str]]) -> tuple[list[str], list[tuple[str, ...]]]:
    """A header and rows."""
    return list(columns), list(zip(*columns.values(), strict=True))
