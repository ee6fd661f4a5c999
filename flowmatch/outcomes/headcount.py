"""An outcome's children, counted in all, by grade, by group and by school. Plain data, of no child."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from typing import Any, NamedTuple, Self

import numpy as np

from flowmatch.arrays import Floats

#: The endings of the columns that hold the least and the most of a figure over draws.
LEAST, MOST = "_least", "_most"


class Figure(NamedTuple):
    """A figure of one draw, or its mean and its range over several. What is not known is NaN."""

    value: float = np.nan
    least: float = np.nan
    most: float = np.nan

    def __bool__(self) -> bool:
        """Whether it is known."""
        return not np.isnan(self.value)


@dataclass(frozen=True)
class Table:
    """Columns of figures. A figure that was not counted has no column."""

    labels: list[str] = field(default_factory=list)
    columns: dict[str, Floats] = field(default_factory=dict)

    def __getitem__(self, key: str) -> Floats:
        return self.columns[key] if key in self.columns else np.full(len(self.labels), np.nan)

    def figure(self, key: str, row: int = 0) -> Figure:
        keys = key, key + LEAST, key + MOST
        return Figure(*(float(self.columns[one][row]) if one in self.columns else np.nan for one in keys))

    def aligned(self, key: str, labels: Sequence[str]) -> Floats:
        """A column in the order of other labels, with 0 for those that this table lacks."""
        if labels == self.labels:
            return self[key]
        place = {label: at for at, label in enumerate(self.labels)}
        column = self[key]
        padded = np.concatenate([column, np.zeros((1, *column.shape[1:]))])
        return padded[[place.get(label, -1) for label in labels]]


@dataclass(frozen=True)
class GroupTable(Table):
    """A row for each group of a `Division`. The column "mix" has a further axis, of the buildings."""

    attribute: str = ""
    title: str = ""
    names: list[str] = field(default_factory=list)
    private: list[bool] = field(default_factory=list)
    #: The other attributes whose groups add up to some of these.
    overlaps: list[str] = field(default_factory=list)

    @property
    def by(self) -> str:
        """by “Zone”; or, for a rule's own selection, its two groups."""
        return f"for {self.title}" if self.title in self.names else f"by “{self.title}”"

    @property
    def between(self) -> str:
        return f"between {' and '.join(self.names)}" if len(self.names) == 2 else self.by


@dataclass(frozen=True)
class Headcount:
    """See `Counter` for the columns."""

    #: One row.
    everyone: Table
    grades: Table = field(default_factory=Table)
    groups: list[GroupTable] = field(default_factory=list)
    priorities: Table = field(default_factory=Table)
    #: A row for each programme, and one for each building. Without grades or buildings they are the same.
    programmes: Table = field(default_factory=Table)
    buildings: Table = field(default_factory=Table)
    #: The unit of trips, and the longest that counts as a walk.
    unit: str | None = None
    walk: float | None = None
    #: Whether the buildings' coordinates are degrees.
    globe: bool = False
    draws: int = 1

    def __getitem__(self, key: str) -> Figure:
        return self.everyone.figure(key)

    @property
    def varies(self) -> bool:
        """Whether its figures are means over draws that differ."""
        return any(key.endswith(LEAST) for table in self.tables for key in table.columns)

    @property
    def closed(self) -> list[str]:
        """The buildings that have no seat and no child."""
        table = self.buildings
        held = table["seats"] + table["enrolled"] + np.nan_to_num(table["by_hand"])
        return [table.labels[at] for at in np.flatnonzero(held == 0)]

    @property
    def tables(self) -> list[Table]:
        return [self.everyone, self.grades, self.priorities, self.programmes, self.buildings, *self.groups]

    def flat(self) -> Floats:
        """Every figure in one vector, for adding up over draws."""
        return np.concatenate([column.ravel() for table in self.tables for column in table.columns.values()])

    def over(self, draws: int, mean: Floats, least: Floats, most: Floats) -> Self:
        """The same tables with these vectors' figures. Only a column that varies gets a range."""
        tables, at = list[Any](), 0
        for table in self.tables:
            columns = {}
            for key, column in table.columns.items():
                own, low, high = (
                    one[at : at + column.size].reshape(column.shape) for one in (mean, least, most)
                )
                columns[key], at = own, at + column.size
                if column.ndim == 1 and (low < high).any():
                    columns |= {key + LEAST: low, key + MOST: high}
            tables.append(replace(table, columns=columns))
        return replace(
            self, **dict(zip(_SINGLE, tables, strict=False)), groups=tables[len(_SINGLE) :], draws=draws
        )

    def to_plain(self) -> dict[str, Any]:
        """Values that JSON can hold."""
        data = asdict(self)
        for table in (*(data[key] for key in _SINGLE), *data["groups"]):
            table["columns"] = {
                key: np.where(np.isnan(column), np.array(None), column.round(6)).tolist()
                for key, column in table["columns"].items()
            }
        return data

    @classmethod
    def from_plain(cls, data: Mapping[str, Any]) -> Self:
        def read(table: Mapping[str, Any]) -> dict[str, Any]:
            return {**table, "columns": {key: np.array(one, float) for key, one in table["columns"].items()}}

        tables: dict[str, Any] = {key: Table(**read(data[key])) for key in _SINGLE}
        return cls(**{**data, **tables, "groups": [GroupTable(**read(one)) for one in data["groups"]]})


_SINGLE = ("everyone", "grades", "priorities", "programmes", "buildings")
