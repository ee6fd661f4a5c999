"""The `study` section of a scenario."""

from typing import Annotated, Any

from pydantic import Field

from flowmatch.model.setting_types import Spec
from flowmatch.scenario.offers.declined import DeclinedSetting
from flowmatch.scenario.schema import Later
from flowmatch.tables.settings import Text


class StudySpec(Spec):
    """What `flowmatch study` runs: each variant at each point of the sweep, over the same lotteries."""

    baseline: str | None = None
    """The variant that the others are compared with. The default is the first."""

    variants: dict[str, dict[str, Any] | None] = Field(default_factory=dict)
    """Each variant's name, and the keys of the scenario that it changes, such as {model: sosm}."""

    sweep: dict[str, Annotated[list[Any], Field(min_length=1)]] = Field(default_factory=dict)
    """Keys of the scenario, each with a list of values. Every combination is crossed with the variants."""

    draws: int = Field(1, ge=1)
    """How many lotteries each run is repeated over. All runs get the same ones."""

    declined: Annotated[Any, Later(Text | list[Text] | DeclinedSetting | None)] = None
    """Who declines, for a second round in each draw: a share of the families, a file, or students."""

    groups: list[str] | None = None
    """The student attributes to break results down by. The default is those with few values."""
