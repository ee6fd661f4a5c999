"""Reading: scenarios, matchings made elsewhere, the named models and the schema."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from flowmatch.errors import InputError
from flowmatch.market.market import Market
from flowmatch.market.matching import Matching
from flowmatch.scenario.document import Source, node_of
from flowmatch.scenario.matchings import read_assignment
from flowmatch.scenario.models import named_models
from flowmatch.scenario.overrides import Overrides
from flowmatch.scenario.scenario import ModelLike, Scenario, read_scenario
from flowmatch.scenario.schema import json_schema
from flowmatch.scenario.validation import validate
from flowmatch.study.spec import StudySpec
from flowmatch.tables.reading import Reading
from flowmatch.tables.settings import Columns


def load(
    source: str | os.PathLike[str] | Mapping[str, Any],
    *,
    model: ModelLike | None = None,
    overrides: Overrides | None = None,
) -> Scenario:
    """Reads a scenario's file (or a dict) and its tables. An InputError lists all that is wrong with them.

    `model` replaces the scenario's own. `overrides` are {dotted key: value}, or texts KEY=YAML.
    """
    return read_scenario(source, model, overrides)


def read_matching(
    path: str | os.PathLike[str],
    market: Market,
    notes: list[str] | None = None,
    *,
    columns: Mapping[str, str | Sequence[str]] | None = None,
) -> Matching:
    """Reads a matching in any format of table. An empty school means unassigned, as does a missing row.

    What was done to read it is appended to `notes`. `columns` gives the table's own headings, as in
    {"student": "Pupil", "school": "Round 1 offer"}; a list names several columns that make one identifier.
    """
    reading = Reading()
    named = validate(Columns, node_of(columns or {}, Source("The columns given", ())), ("columns",))
    if others := sorted(named.model_fields_set - {"student", "school"}):
        raise InputError(
            f"columns.{others[0]} means nothing for a matching. Name the student and the school."
        )
    matching = read_assignment(Path(path), str(path), market, reading, columns=named)
    if notes is not None:
        notes += reading.notes
    return matching


def models() -> dict[str, str]:
    """Each named model with what it is, which is the first line of its file."""
    texts = {name: path.read_text(encoding="utf-8") for name, path in named_models().items()}
    return {name: text.partition("\n")[0].lstrip("# ") for name, text in texts.items()}


def schema() -> dict[str, Any]:
    """The JSON Schema of a scenario, with its study."""
    whole = json_schema()
    whole["properties"]["study"] = study = StudySpec.model_json_schema()
    whole["$defs"] |= study.pop("$defs")
    return whole
