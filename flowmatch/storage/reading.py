"""A result folder read back, with a check of whether its files are as they were saved."""

import json
import os
from collections.abc import Container, Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from pydantic import BaseModel, ValidationError

from flowmatch.errors import InputError
from flowmatch.notes import Note
from flowmatch.results.result import FORMAT
from flowmatch.scenario.scenario import Scenario, read_scenario
from flowmatch.storage import cross_checks
from flowmatch.storage.arrays import ARRAYS, read_arrays
from flowmatch.storage.contents import RESULT, TABLES, WORKBOOK, Saved, kind_for
from flowmatch.storage.manifest import MANIFEST, edited, folder_of, manifest_of
from flowmatch.storage.record import RECORD, SCENARIO
from flowmatch.study.results import from_saved

ANALYSES = ("enumerate", "stabilize")
_OF_RUNS = ("study", "compare")
_REMEDY = "Restore it from a copy, or repeat the run."


def read_folder(folder: Path, ignore: str = "") -> tuple[Saved, dict[str, Any], list[str]]:
    """The result, the record, and a sentence for each other file that is not as it was saved."""
    manifest = _manifest(folder)
    kind, hashed, hashes = manifest["kind"], "sha256" in manifest, _known_hashes(folder)
    for name in ignore, WORKBOOK:  # A workbook is there to be sorted and saved, and nothing is read from it.
        hashes.pop(name, None)
    changed = edited(folder, hashes)
    _refuse_edits(folder, [name for name in changed if name in sources(kind)])
    record = _read(folder, RECORD, None if hashed else cross_checks.Record)
    data = _read(folder, RESULT, None)
    if not hashed:
        with blaming(folder, RESULT):
            cross_checks.shape_of(kind, data).model_validate(data)
    result: Saved
    if kind in _OF_RUNS:
        tables = _read(folder, TABLES, None if hashed else cross_checks.Tables)
        with blaming(folder, RESULT, TABLES):
            result = from_saved(data | tables)
    else:
        with blaming(folder, RESULT, ARRAYS):
            result = read_arrays(folder, data)
    if kind_for(result) != kind:
        raise InputError(f"{folder} is damaged: {MANIFEST} and {RESULT} differ on its kind. {_REMEDY}")
    if not hashed:
        with blaming(folder, *(name for name in sources(kind) if name != RECORD)):
            changed += cross_checks.cross_check(folder, result, data)
    basis = "The figures are those of the run, without the edit."
    remarks = [f"{folder / name} has been edited since it was saved. {basis}" for name in changed]
    remarks += [f"{folder / name} is missing." for name in hashes if not (folder / name).is_file()]
    return result, record, remarks


def _refuse_edits(folder: Path, spoilt: list[str]) -> None:
    if spoilt:
        raise InputError(
            f"{folder / spoilt[0]} is damaged or was edited: it no longer fits its hash in {MANIFEST}, so "
            f"its figures cannot be taken as computed. {_REMEDY}"
        )


def read_analysis(folder: Path) -> tuple[dict[str, Any], dict[str, Any], Scenario]:
    """The JSON, the record and the scenario of an enumeration or a path to stability."""
    _manifest(folder, ANALYSES)
    hashes = _known_hashes(folder)
    needed = (name for name in hashes if name in (RESULT, RECORD, SCENARIO) or name.startswith("inputs/"))
    _refuse_edits(folder, edited(folder, {name: hashes[name] for name in needed}))
    data, record = _read(folder, RESULT, None), _read(folder, RECORD, None)
    return data, record, read_scenario(folder / SCENARIO, None, None)


def sources(kind: str) -> tuple[str, ...]:
    """The files that a result and its report are read from."""
    return RESULT, RECORD, TABLES if kind in _OF_RUNS else ARRAYS


def _manifest(folder: Path, kinds: Container[str] = cross_checks.SHAPES) -> dict[str, Any]:
    manifest, file = manifest_of(folder), folder / MANIFEST
    if not manifest and os.path.lexists(file):
        raise InputError(f"{folder} is not a flowmatch result, or its {MANIFEST} is damaged. {_REMEDY}")
    if not manifest:
        raise InputError(f"{folder} is not a flowmatch result. Name a folder that was written with --out.")
    if manifest["format"] > FORMAT:
        raise InputError(
            f"{file} has format {manifest['format']}, from a newer flowmatch. Install a newer one."
        )
    if manifest["kind"] not in kinds:
        raise InputError(
            f"{file} says that the folder is the output of `flowmatch {manifest['kind']}`, which has no "
            "report. Open its files."
        )
    needed = (RESULT, RECORD) if manifest["kind"] in ANALYSES else sources(manifest["kind"])
    if unlisted := [name for name in needed if name not in manifest["files"]]:
        raise InputError(f"{file} is damaged: it does not list {unlisted[0]}. {_REMEDY}")
    return manifest


def _read(folder: Path, name: str, shape: type[BaseModel] | None) -> dict[str, Any]:
    with blaming(folder, name):
        data: dict[str, Any] = json.loads((folder / name).read_bytes())
        if shape:
            shape.model_validate(data)
        return data


@contextmanager
def blaming(folder: Path, *names: str) -> Iterator[None]:
    """Whatever goes wrong in the block is put down to these files, since they may hold anything at all."""
    try:
        yield
    except MemoryError:
        raise
    except Exception as error:
        if isinstance(error, ValidationError):
            first = error.errors()[0]
            fault = f"{'.'.join(map(str, first['loc'])) or 'the whole file'}: {first['msg']}"
        elif isinstance(error, ValueError):
            fault = str(error).rstrip(".")
        else:
            fault = f"{type(error).__name__}: {error}"
        raise InputError(
            f"In {folder}, {' or '.join(names)} is damaged or was edited ({fault[:300]}). {_REMEDY}"
        ) from None


def edits_to(files: Iterable[str | Path]) -> list[Note]:
    """A note for each of these files that belongs to a result folder, and has been edited there."""
    notes = []
    for file in map(Path, map(os.path.realpath, files)):
        if not (folder := folder_of(file)):
            continue
        name, hashes = file.relative_to(folder).as_posix(), _known_hashes(folder)
        # A study reads the files of its variants only later.
        names = [one for one in hashes if one == name or (name == SCENARIO and one.startswith("inputs/"))]
        changed = edited(folder, {one: hashes[one] for one in names})
        if name not in hashes and name.startswith("assignment"):
            with suppress(InputError):
                changed += {name} & set(cross_checks.edited_matchings(folder, read_folder(folder)[0]))
        notes += [
            Note(
                f"{one} in {folder.name} has been edited since it was saved, so this run does not repeat "
                "the saved one.",
                "A file was read from an earlier result's folder, where it had been edited since. So this "
                "run does not repeat that one.",
            )
            for one in changed
        ]
    return list(dict.fromkeys(notes))


def _known_hashes(folder: Path) -> dict[str, str]:
    """Those of the manifest, or else those of the inputs, which every record has."""
    if hashes := manifest_of(folder).get("sha256"):
        return dict(hashes)
    with suppress(InputError):
        return dict(_read(folder, RECORD, cross_checks.Record)["inputs"])
    return {}
