"""The record of a run: a scenario with copies of its inputs, their hashes, the versions and the seed."""

import platform
import shutil
from collections.abc import Mapping, Sequence
from contextlib import suppress
from datetime import UTC, datetime
from importlib import metadata
from pathlib import Path
from typing import Any

from flowmatch.model.model import Model
from flowmatch.notes import open_note, wordings
from flowmatch.outcomes.policy.background import Background
from flowmatch.results.result import FORMAT
from flowmatch.scenario.document import dump
from flowmatch.scenario.scenario import Scenario
from flowmatch.storage.manifest import sha256_of
from flowmatch.storage.table_files import write_json
from flowmatch.version import __version__

RECORD, SCENARIO = "record.json", "scenario.yaml"

_LIBRARIES = ("numpy", "numba", "highspy", "pulp", "networkx")


def bare_record() -> dict[str, Any]:
    """The record of a result whose scenario is not known."""
    return {
        "format": FORMAT,
        "created": datetime.now(UTC).isoformat(timespec="seconds"),
        "versions": _versions(),
        "name": "School choice",
        "command": None,
        "inputs": {},
        "notes": [],
    }


def write_record(
    folder: Path,
    scenario: Scenario | None,
    command: Sequence[str],
    sources: Mapping[str, Any] | None = None,
    **facts: Any,
) -> dict[str, Any]:
    """Writes and returns the record. `command` holds the words that repeat the run from inside the folder.

    No path of this machine goes into it, so the folder can be moved or sent. `facts` are kept in it as well.
    `sources` has the "scenario" as data and its "inputs", for runs that read more than the scenario's files.
    """
    record = bare_record()
    if scenario is not None:
        record |= {"name": scenario.name, "model_name": scenario.model_name, "seed": scenario.seed}
        record |= {"solver": scenario.solver.model_dump(mode="json"), "notes": list(scenario.notes)}
        record["report"] = Background.of(scenario)._asdict()
        sources = sources or {"scenario": _document(scenario), "inputs": scenario.inputs}
    if sources is not None:
        record |= _write_sources(folder, sources, command, record["notes"])
    record["wordings"] = wordings(record["notes"])
    write_json(folder / RECORD, record | facts, indent=1)
    return record | facts


def _document(scenario: Scenario) -> dict[str, Any]:
    """A model that `no_worse_than` names is written out, since its file may lean on others."""
    document, model = scenario.document, scenario.model
    baseline = dict(model.constraints).get("no_worse_than") if isinstance(model, Model) else None
    if baseline and baseline.model is not None:
        written = baseline.model_dump(mode="json", exclude_none=True)
        document["model"].setdefault("constraints", {})["no_worse_than"] = written
    return document


def _versions() -> dict[str, str]:
    versions = {"flowmatch": __version__, "python": platform.python_version()}
    for library in _LIBRARIES:
        with suppress(metadata.PackageNotFoundError):
            versions[library] = metadata.version(library)
    return versions


def portable(value: Any, files: Mapping[str, str]) -> Any:
    """Plain data in which the path of each of `files` is that of its copy in the result folder."""
    names = _distinct_names(files)

    def renamed(value: Any) -> Any:
        if isinstance(value, Mapping):
            return {names.get(key, key): renamed(one) for key, one in value.items()}
        if isinstance(value, list | tuple):
            return [*map(renamed, value)]
        if isinstance(value, str):  # Perhaps a list of them, as in --models.
            return names.get(value) or ",".join(names.get(part, part) for part in value.split(","))
        return value

    return renamed(value)


def _write_sources(
    folder: Path, sources: Mapping[str, Any], command: Sequence[str], notes: list[str]
) -> dict[str, Any]:
    files = sources["inputs"]
    changed = [
        name
        for file, name in _distinct_names(files).items()
        if not _copy(Path(file), folder / name, files[file])
    ]
    document = portable(sources["scenario"], files)
    whole = bool(document["market"].get("schools")) and not changed  # A market made in Python has no tables.
    if whole:
        heading = "# The run's scenario with every change applied. Its files are the copies in inputs/.\n"
        (folder / SCENARIO).write_text(heading + dump(document), encoding="utf-8")
    lost = [f"{Path(name).name} has changed since it was read, so no copy of it is kept." for name in changed]
    return {
        "command": ["flowmatch", *portable(command, files)] if whole and command else None,
        "inputs": portable(files, files),
        "notes": [*notes, *map(open_note, lost)],
    }


def _distinct_names(files: Mapping[str, str]) -> dict[str, str]:
    """A place under inputs/ for each file. Some disks ignore case."""
    names: dict[str, str] = {}
    for number, file in enumerate(files, 1):
        name = f"inputs/{Path(file).name}"
        clash = name.casefold() in map(str.casefold, names.values())
        names[file] = f"inputs/{number}/{Path(file).name}" if clash else name
    return names


def _copy(source: Path, copy: Path, sha256: str) -> bool:
    """Whether the file still is what was read. If so, it is copied."""
    try:
        same = source.is_file() and sha256_of(source) == sha256  # A pipe cannot be read twice.
    except OSError:
        return False
    if same:
        copy.parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(source, copy)
    return same
