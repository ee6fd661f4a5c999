"""Result folders and files that appear whole or not at all.

A folder is written under a hidden name beside its place, and renamed when it is complete. Its manifest says
what kind of result it is and lists its files, so that nothing of the user's own is ever replaced.
"""

import json
import os
import re
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from flowmatch.errors import InputError
from flowmatch.optimize.result import FORMAT

MANIFEST = "flowmatch.json"

_LITTER = re.compile(r"\.DS_Store|Thumbs\.db|desktop\.ini|\..*\.partial-\d+-\w+")


def kind_of(folder: str | Path) -> str | None:
    """The command that wrote a result folder, such as "solve"; None for any other path."""
    return manifest_of(folder).get("kind")


def manifest_of(folder: str | Path) -> dict[str, Any]:
    """A result folder's format, kind and files; empty for any other path."""
    with suppress(OSError, ValueError):
        match manifest := json.loads((Path(folder) / MANIFEST).read_text(encoding="utf-8")):
            case {"format": int(), "kind": str(), "files": list()}:
                return manifest
    return {}


def check_folder(path: str | Path, *, overwrite: bool = False) -> None:
    """Refuses a place where `new_folder` would fail. Call it before the work starts."""
    with _writing(path):
        place = _vacancy(path, overwrite)
        probe = _draft(next(one for one in place.parents if one.exists()) / place.name)
        probe.mkdir()
        probe.rmdir()


@contextmanager
def new_folder(path: str | Path, kind: str, *, overwrite: bool = False) -> Iterator[Path]:
    """Gives an empty folder to write in, which becomes `path` if the block ends without an error."""
    with _writing(path):
        place = _vacancy(path, overwrite)
        place.parent.mkdir(parents=True, exist_ok=True)
        _sweep(place)
        draft = _draft(place)
        draft.mkdir()
        try:
            yield draft
            manifest: dict[str, Any] = {"format": FORMAT, "kind": kind, "files": _files(draft)}
            (draft / MANIFEST).write_text(json.dumps(manifest, indent=1) + "\n", encoding="utf-8")
            for name in [*manifest["files"], MANIFEST]:
                _flush(draft / name)
            _swap(draft, _vacancy(path, overwrite))
        finally:
            shutil.rmtree(draft, ignore_errors=True)


@contextmanager
def new_file(path: str | Path) -> Iterator[Path]:
    """Gives a path to write to, which replaces `path` if the block ends without an error."""
    with _writing(path):
        draft = _draft(Path(path))
        try:
            yield draft
            _flush(draft)
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)


@contextmanager
def _writing(path: str | Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(
            f"{path} cannot be written: {error.strerror or error}. Nothing there was changed. "
            "Make room, close any program that has it open, or choose another place."
        ) from None


def _vacancy(path: str | Path, overwrite: bool) -> Path:
    """The real place of `path`, if a result may be put there."""
    place = Path(os.path.realpath(path))
    if Path.cwd().is_relative_to(place):
        raise InputError(f"{path} holds the current folder. Name a new folder, such as results/today.")
    if not place.exists() and kind_of(_aside(place)):  # A kill came between the two renames of `_swap`.
        _aside(place).rename(place)
    if not place.exists():
        return place
    if not place.is_dir():
        raise InputError(f"{path} is a file. Name a new folder for the results.")
    files, manifest = _files(place), manifest_of(place)
    if not manifest and (files or (place / MANIFEST).exists()):
        raise InputError(f"{path} is not a flowmatch result, so it is never replaced. Name a new folder.")
    if manifest and not overwrite:
        raise InputError(
            f"{path} already holds a result. Name a new folder, or replace it with --force "
            "(overwrite=True in Python)."
        )
    if foreign := sorted(set(files) - set(map(str, manifest.get("files", ())))):
        others = f" and {len(foreign) - 1:,} more" if len(foreign) > 1 else ""
        raise InputError(
            f"{path} also holds {foreign[0]}{others}, which replacing it would delete. "
            "Move your own files out, or name a new folder."
        )
    return place


def _files(folder: Path) -> list[str]:
    found = (one for one in folder.rglob("*") if one.is_symlink() or not one.is_dir())
    names = (one.relative_to(folder).as_posix() for one in found if not _LITTER.fullmatch(one.name))
    return sorted(name for name in names if name != MANIFEST)


def _draft(place: Path) -> Path:
    return place.with_name(f".{place.name}.partial-{os.getpid()}-{uuid.uuid4().hex[:8]}")


def _aside(place: Path) -> Path:
    return place.with_name(f".{place.name}.replaced")


def _sweep(place: Path) -> None:
    """Removes the drafts that killed runs left for this place."""
    for one in place.parent.iterdir():
        if draft := re.fullmatch(rf"\.{re.escape(place.name)}\.partial-(\d{{1,9}})-\w{{8}}", one.name):
            import psutil

            if not psutil.pid_exists(int(draft[1])):
                shutil.rmtree(one, ignore_errors=True)


def _flush(file: Path) -> None:
    """Some disks report that they are full only now."""
    with file.open("r+b") as stream:
        os.fsync(stream.fileno())


def _swap(draft: Path, place: Path) -> None:
    aside = _aside(place)
    shutil.rmtree(aside, ignore_errors=True)
    try:
        if place.exists():
            place.rename(aside)
        draft.rename(place)
    finally:
        if aside.exists() and not place.exists():
            aside.rename(place)
    shutil.rmtree(aside, ignore_errors=True)
