"""What a scenario may say. Each setting is described beside it, for editors and for the reference."""

from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, Field, GetJsonSchemaHandler, TypeAdapter

from flowmatch.market.market import Unlisted, Unranked
from flowmatch.model.mechanism import Mechanism
from flowmatch.model.model import Model
from flowmatch.model.setting_types import Selection, Spec
from flowmatch.scenario.policy.settings import (
    Coordinates,
    CurrentSchool,
    DemandChange,
    GradeSetting,
    PriorityRule,
    TripFile,
)
from flowmatch.solvers.settings import SolverSettings
from flowmatch.tables.settings import RankingFile, TableFile, Text


class Later:
    """The forms of a setting that is checked as it is read. Only the JSON Schema pays for building them."""

    def __init__(self, forms: Any) -> None:
        self.forms = forms

    def __get_pydantic_json_schema__(self, _: Any, handler: GetJsonSchemaHandler) -> dict[str, Any]:
        adapter = TypeAdapter(self.forms)
        adapter.rebuild()
        return handler(adapter.core_schema)


Lists = dict[str, list[Text | list[Text]] | None]
Attributes = dict[str, Text | bool | None]
Capacities = Text | dict[str, Text]


class PolicySettings(Spec):
    """What a district's policy makes of its tables."""

    grade: GradeSetting | None = None
    """A column of both tables. A student can attend only a programme of their own grade."""

    building: Text | None = None
    """A column of the schools' table that joins programmes into buildings. By default it is the school."""

    family: Text | None = None
    """A column of the students' table that siblings share. An empty cell is an only child."""

    location: Annotated[Any, Later(list[Text] | Coordinates | TripFile | None)] = None
    """Latitude and longitude in both tables; or plane coordinates; or a table of distances or minutes."""

    current_school: CurrentSchool | None = None
    """A seat that is guaranteed to each student who has one now."""

    withdrawn: Selection | None = None
    """Students who take no part, and count in no figure."""

    preplaced: Text | dict[str, Text] | None = None
    """Seats given by hand: {student: school}, or a column of the students' table."""


class MarketSettings(PolicySettings):
    """Students, schools, preferences and priorities. A table is inline, a file, or a file with settings."""

    schools: Annotated[Any, Later(str | TableFile | dict[str, int | Attributes] | None)] = None
    """Each school's capacity, and any attributes. Without it, `capacities` gives one number for all."""

    preferences: Annotated[Any, Later(str | RankingFile | Lists)]
    """Each student's schools, best first. A nested list is a tie."""

    priorities: Annotated[Any, Later(str | RankingFile | Lists | list[PriorityRule] | None)] = None
    """Each school's students, best first, or a list of rules. Without it, everyone ties."""

    students: Annotated[Any, Later(str | TableFile | dict[str, Attributes | None] | None)] = None
    """Each student's attributes."""

    capacities: Annotated[Any, Later(Capacities | list[Capacities] | None)] = None
    """Changes to capacities, by school or for all: a number, +n, -n or a percentage."""

    demand: Annotated[Any, Later(Text | DemandChange | list[Text | DemandChange] | None)] = None
    """More applicants or fewer: a change such as +10%, or a list of {students, change}."""

    unlisted: Unlisted = "unacceptable"
    """Whether a school that a student does not list is unacceptable, or ties in a last tier."""

    unranked: Unranked = "last"
    """Whether a student whom a school does not rank ties at its bottom, or is ineligible."""


class ReportSettings(Spec):
    """What the report may show, and what it calls a walk."""

    min_group: int = Field(10, ge=0)
    """A count of fewer children of a group is withheld, with any count that would give it away."""

    walk: Text | None = None
    """The longest walk to school, such as 1.5 km or 20 min. The default is that of a priority `within`."""


def _format(number: int) -> int:
    if number != 1:
        raise ValueError("This version of flowmatch reads format 1. Install a newer one")
    return number


class ScenarioSettings(Spec):
    """A market, a model, and how to solve it."""

    format: Annotated[int, AfterValidator(_format)] = 1
    """The version of this file's syntax."""

    name: Text | None = None
    """A title for reports. The default is the file's name."""

    extends: str | None = None
    """Another scenario, whose settings hold unless this one gives its own."""

    market: Annotated[Any, Later(MarketSettings | None)] = None
    """Students, schools, preferences and priorities."""

    model: Annotated[Any, Later(str | Model | Mechanism | None)] = None
    """A named model, a model's file, or its settings. The default is hungarian."""

    solver: Annotated[
        SolverSettings,
        BeforeValidator(
            lambda value: {"name": value} if isinstance(value, str) else value,
            json_schema_input_type=str | SolverSettings,
        ),
    ] = Field(default_factory=SolverSettings)
    """Which solver, and for how long."""

    seed: int = Field(0, ge=0, lt=2**63)
    """The seed of every lottery."""

    study: dict[str, Any] | None = None
    """Variants, sweeps and draws, for `flowmatch study`."""

    report: ReportSettings = Field(default_factory=ReportSettings)
    """What the report may show, and what it calls a walk."""


def json_schema() -> dict[str, Any]:
    """The JSON Schema of a scenario, but for the inside of its study."""
    whole = ScenarioSettings.model_json_schema()
    whole["title"] = "flowmatch scenario"
    whole["properties"]["extend"] = whole["properties"]["extends"]
    whole["patternProperties"] = {r"^(market|model|solver|study|report)\.": {"description": "A dotted key."}}
    parts = whole["$defs"]
    # A part may lean on the file or the model that it extends, so none of its keys is required.
    for name in ("MarketSettings", "Model", "Mechanism"):
        parts[name].pop("required", None)
    for name in ("Model", "Mechanism"):
        parts[name]["properties"]["extends"] = {
            "type": "string",
            "description": "A named model or a model's file, whose settings hold unless given here.",
        }
    return {"$schema": "https://json-schema.org/draft/2020-12/schema", **whole}
