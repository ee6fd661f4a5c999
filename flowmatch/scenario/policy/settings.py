"""What a scenario may say of a district's policy. Each setting is described beside it."""

import re
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from flowmatch.model.setting_types import Selection, Spec
from flowmatch.tables.settings import TableFile, Text, Texts


def _column(value: Any) -> Any:
    return value if isinstance(value, dict) else {"column": value}


class PriorityRule(Spec):
    """One step in the schools' order. Give one of its kinds, and perhaps a name and the schools."""

    name: Text | None = None
    """What reports call it. Violations are counted by the name of the priority that was passed over."""

    named_in: Text | None = None
    """First those whose attribute of this name holds the school, or several with ; between them."""

    same: Texts | None = Field(None, min_length=1, max_length=2)
    """First those who share this attribute with the school; or [the students' column, the schools']."""

    students: Selection | None = None
    """First these students, by attribute or by identifier."""

    highest: Text | None = None
    """By this numeric attribute of the students, highest first."""

    lowest: Text | None = None
    """By this numeric attribute of the students, lowest first."""

    within: Text | None = None
    """First those who live at most this far from the school, such as 1.2 km, 800 m, 1 mile or 15 min."""

    nearest: bool | None = None
    """With true, by distance from the school, nearest first."""

    sibling_placed: Literal["descending", "ascending"] | None = None
    """Runs the grades in this order. First those whose sibling is already placed in the building."""

    schools: Selection | None = None
    """The schools at which the step counts, by attribute or by identifier. The default is all."""


class Grade(Spec):
    """A student can attend only a programme of their own grade."""

    column: Texts = Field(min_length=1, max_length=2)
    """The heading in both tables; or [the students' column, the schools']."""

    order: Texts | None = None
    """All the grades, youngest first. The default is PK, TK, K, 1, 2 and so on."""


class Coordinates(Spec):
    """Where students live and schools stand."""

    columns: Texts | None = Field(None, min_length=2, max_length=2)
    """The two headings in both tables: latitude and longitude, or with a `unit` those of a plane."""

    students: Texts | None = Field(None, min_length=2, max_length=2)
    """The students' two columns, where the headings differ."""

    schools: Texts | None = Field(None, min_length=2, max_length=2)
    """The schools' two columns, where the headings differ."""

    unit: Literal["degrees", "km", "m", "miles", "feet"] | None = None
    """The unit of plane coordinates. The default is degrees, for distances over the globe."""

    missing: Literal["refuse", "allow"] = "refuse"
    """With `allow`, a student with no address is near no school, and is left out of mean distances."""

    @property
    def on_globe(self) -> bool:
        return self.unit in (None, "degrees")

    @model_validator(mode="after")
    def _both_sides(self) -> Self:
        if not self.columns and not (self.students and self.schools):
            raise ValueError("Give columns, such as [Lat, Lon]; or a file of distances")
        return self


class TripColumns(Spec):
    """The table's own heading for each column whose name is not the usual one."""

    student: Text = "student"
    """The student's identifier."""

    school: Text = "school"
    """The school or its building."""

    distance: Text = "distance"
    """The length of the trip."""


class TripFile(TableFile):
    """The district's own distances or travel times."""

    columns: TripColumns = Field(default_factory=TripColumns)  # type: ignore[assignment]
    """The table's own heading for each column whose name is not the usual one."""

    layout: Literal["long", "matrix"] = "long"
    """A row for each pair; or a row for each student and a column for each school."""

    unit: Literal["km", "m", "miles", "feet", "minutes"]
    """The unit of its plain numbers."""

    missing: Literal["refuse", "allow"] = "refuse"
    """With `allow`, a listed school with no trip is not near, and is left out of mean distances."""


class CurrentSchool(Spec):
    """A seat that a student keeps unless they get one that they prefer."""

    column: Text
    """The column of the students' table that names the school. An empty cell gives no guarantee."""

    seats: Literal["extra", "included"]
    """`extra` adds a seat for each such student; `included` says that the schools' table counts it."""

    except_at: Selection | None = None
    """Schools at which no seat is guaranteed, such as one that closes."""

    others: Literal["refuse", "ignore"] = "refuse"
    """With `ignore`, a school that is unknown, or lacks the student's grade, gives no guarantee."""

    @model_validator(mode="before")
    @classmethod
    def _seats_given(cls, value: Any) -> Any:
        if not isinstance(value, dict) or "seats" not in value:
            raise ValueError(
                "Say what the schools' table counts, as in {column: ..., seats: extra}: extra if it has "
                "only the free seats, or included if it has the seats of these students too"
            )
        return value


def _signed(value: Any) -> str:
    text = str(value).replace(" ", "")
    if not re.fullmatch(r"[+-](?:[0-9]{1,9}|[0-9]{1,6}(?:\.[0-9]{1,9})?%)|0%?", text):
        raise ValueError(
            "Give a change with its sign: a percentage such as +10% or -5%, or students, as in +50"
        )
    return text


class DemandChange(Spec):
    """More applicants like those of the tables, or fewer. Whole families are drawn by the seed."""

    change: Annotated[str, BeforeValidator(_signed, json_schema_input_type=str | int)]
    """A percentage of these students, such as +10% or -5%; or a number of them, such as +50."""

    students: Selection | None = None
    """Identifiers, or {attribute: value}. Their siblings come or go with them. The default is everyone."""


GradeSetting = Annotated[Grade, BeforeValidator(_column, json_schema_input_type=Text | list[Text] | Grade)]
