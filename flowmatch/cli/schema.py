"""flowmatch schema."""

import json
from typing import Any


def schema() -> dict[str, Any]:
    """The JSON Schema of a scenario, with its study."""
    from flowmatch.scenario.schema import json_schema
    from flowmatch.study.spec import StudySpec

    whole = json_schema()
    whole["properties"]["study"] = StudySpec.model_json_schema()
    return whole


def command() -> None:
    """Print the JSON Schema of scenarios, for editors.

    Save it as scenario.schema.json, and begin a scenario with the comment
    `# yaml-language-server: $schema=scenario.schema.json`.
    """
    print(json.dumps(schema(), indent=2))
