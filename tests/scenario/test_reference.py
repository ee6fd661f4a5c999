"""The reference pages and the JSON Schema stay true to the settings."""

import re
from pathlib import Path

import jsonschema
import pytest
import yaml

import flowmatch
from flowmatch import Mechanism, Model, limits
from flowmatch.scenario import schema
from flowmatch.scenario.models import bundled, named_models
from flowmatch.solvers.settings import SolverSettings
from flowmatch.tables.settings import Columns, RankingFile

DOCS = Path(__file__).resolve().parents[2] / "docs" / "reference"


def rows(text):
    """{key: second cell} of the tables' rows."""
    return {key: cell.strip() for key, cell in re.findall(r"^\| `(\w+)` \|([^|]*)\|", text, re.MULTILINE)}


@pytest.mark.parametrize(
    ("page", "heading", "specs", "more"),
    [
        ("scenarios", "Top level", [schema.ScenarioSettings], []),
        ("scenarios", "`market`", [schema.MarketSettings], []),
        ("tables", "Settings", [RankingFile], []),
        ("tables", "`columns`", [Columns], []),
        ("policy", "Priorities", [schema.PriorityRule], []),
        ("scenarios", "`model`", [Model, Mechanism], ["extends"]),
        ("solvers", "Settings", [SolverSettings], []),
    ],
)
def test_the_reference_has_each_key_and_its_default(page, heading, specs, more):
    text = (DOCS / f"{page}.md").read_text(encoding="utf-8")
    documented = rows(text.partition(f"# {heading}\n")[2].partition("\n##")[0])
    fields = {name: field for spec in specs for name, field in spec.model_fields.items()}
    assert set(documented) == {*fields, *more}
    for name, field in fields.items():
        if isinstance(field.default, str | int):
            assert str(field.default).lower() in documented[name]


def test_the_limits_are_those_stated():
    stated = rows((DOCS.parent / "developers" / "limits.md").read_text(encoding="utf-8"))
    assert stated == {name: f"{value:,}" for name, value in vars(limits).items() if name.isupper()}


def test_the_json_schema_takes_the_bundled_scenarios_and_refuses_mistakes():
    validator = jsonschema.Draft202012Validator(flowmatch.schema())
    validator.check_schema(validator.schema)
    for path in bundled("scenarios").rglob("*.yaml"):
        validator.validate(yaml.safe_load(path.read_text(encoding="utf-8")))
    for path in named_models().values():
        validator.validate({"model": yaml.safe_load(path.read_text(encoding="utf-8"))})
    for wrong in (
        {"sede": 1},
        {"market": {"unlisted": "never"}},
        {"model": {"constraints": {"stabel": True}}},
    ):
        assert not validator.is_valid(wrong)
