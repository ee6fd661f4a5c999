"""Result folders and files that appear whole or not at all.

A folder is written under a hidden name beside its place, and renamed when it is complete. Its manifest says
what kind of result it is and lists its files, so that nothing of the user's own is ever replaced. A complete
folder that cannot take its place is kept beside it.
"""

import itertools
import os
import re
import shutil
import uuid
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryDirectory

from flowmatch.errors import InputError, alert
from flowmatch.locks import sole_use
from flowmatch.storage.manifest import MANIFEST, describe, edited, files_in, manifest_of, sha256_of
from flowmatch.storage.table_files import write_json

#: Endings that promise a kind of file.
FILE_ENDINGS = (
    *(".csv", ".tsv", ".txt", ".json", ".xml", ".parquet", ".xlsx", ".xls", ".ods", ".zip", ".lp", ".mps"),
    *(".html", ".htm", ".pdf", ".docx", ".doc", ".odt", ".rtf", ".pptx", ".md", ".tex"),
    *(".png", ".svg", ".jpg", ".jpeg"),
)

_KEPT = "KEPT.txt"  # Marks a draft that holds the only copy of finished work.


def kind_of(folder: str | Path) -> str | None:
    """The command that wrote a result folder, such as "solve"; None for any other path."""
    return manifest_of(folder).get("kind")


def check_folder(path: str | Path, *, overwrite: bool = False) -> None:
    """Refuses a place where `new_folder` would fail, and a file's name. Call it before the work starts."""
    with _writing(path):
        place = _vacancy(path, overwrite)
        if Path(path).suffix.lower() in FILE_ENDINGS and not place.exists():
            raise InputError(
                f"{path} is the name of a file, but --out writes a folder, with the tables inside it. "
                f"Name a folder, such as {Path(path).with_suffix('')}."
            )
        probe = _draft(next(one for one in place.parents if one.exists()) / place.name)
        probe.mkdir()
        probe.rmdir()


@contextmanager
def reserved(path: str | Path, *, overwrite: bool = False) -> Iterator[None]:
    """Checks the place as `check_folder` does, and keeps other runs from it until the block ends."""
    check_folder(path, overwrite=overwrite)
    with locked(path):
        yield


def locked(path: str | Path) -> AbstractContextManager[None]:
    """Keeps other runs from a folder, and refuses if one has it."""
    place = Path(os.path.realpath(path))
    return sole_use(path, place.parent / f".{place.name}.lock")


@contextmanager
def new_folder(
    path: str | Path, kind: str, *, overwrite: bool = False, spare: bool = False, checked: bool = False
) -> Iterator[Path]:
    """Gives an empty folder to write in, which becomes `path` if the block ends without an error.

    With `spare`, a result that it replaces is kept beside it. `checked` says that the place was checked
    before the work. If it has been taken since, the folder is then still written, and kept beside it.
    """
    with _writing(path):
        place = _place(path) if checked else _vacancy(path, overwrite)
    draft = _draft(place)
    try:
        with _writing(path):
            place.parent.mkdir(parents=True, exist_ok=True)
            _sweep(place)
            draft.mkdir()
            yield draft
            write_json(draft / MANIFEST, describe(draft, kind), indent=1)
            _flush_all(draft)
    except BaseException:
        shutil.rmtree(draft, ignore_errors=True)
        raise
    try:
        _install(draft, _vacancy(path, overwrite), spare)
    except OSError as error:
        fault = f"{path} cannot be written: {error.strerror or error}. Close any program that has it open."
        if _aside(place).exists() and not place.exists():
            fault += f" Its earlier result is in {_aside(place)}."
        raise InputError(fault, f"The finished result is kept in {_keep(draft, place)}.") from None
    except InputError as error:
        raise InputError(*error.problems, f"The finished result is kept in {_keep(draft, place)}.") from None
    except KeyboardInterrupt:
        if draft.exists():
            alert(f"The finished result is kept in {_keep(draft, place)}.")
        raise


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


def rewrite(file: Path, content: str | bytes, *, overwrite: bool = False, own: bool = False) -> None:
    """Writes a file. One of a result folder's own gets its new hash, and needs `overwrite` if edited.

    With `own` it becomes one of the folder's own files, so that it is replaced with the folder.
    """
    hashes = manifest_of(file.parent).get("sha256", {})
    with _writing(file):
        if file.name in hashes and not overwrite and edited(file.parent, {file.name: hashes[file.name]}):
            raise InputError(
                f"{file} has been edited since it was written. Name a new file with --out, or replace it "
                "with --force."
            )
    with new_file(file) as draft:
        if isinstance(content, str):
            draft.write_text(content, encoding="utf-8")
        else:
            draft.write_bytes(content)
    if (own or file.name in hashes) and (manifest := manifest_of(file.parent)):
        manifest["files"] = sorted({*manifest["files"], file.name})
        if "sha256" in manifest:
            manifest["sha256"][file.name] = sha256_of(file)
        with new_file(file.with_name(MANIFEST)) as draft:
            write_json(draft, manifest, indent=1)


@contextmanager
def _writing(path: str | Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(
            f"{path} cannot be written: {error.strerror or error}. Nothing there was changed. "
            "Make room, close any program that has it open, or choose another place."
        ) from None


def _place(path: str | Path) -> Path:
    place = Path(os.path.realpath(path))
    if Path.cwd().is_relative_to(place) or not place.name:
        raise InputError(f"{path} holds the current folder. Name a new folder, such as results/today.")
    return place


def _vacancy(path: str | Path, overwrite: bool) -> Path:
    """The real place of `path`, if a result may be put there."""
    place = _place(path)
    if not place.exists() and kind_of(_aside(place)):  # A kill came between the two renames of `_swap`.
        _aside(place).rename(place)
    if not place.exists():
        return place
    if not place.is_dir():
        raise InputError(f"{path} is a file. Name a new folder for the results.")
    files, manifest = files_in(place), manifest_of(place)
    if not manifest and (place / MANIFEST).exists():
        raise InputError(
            f"{path} is not a flowmatch result, or its {MANIFEST} is damaged, so it is never replaced. "
            "Name a new folder."
        )
    if not manifest and files:
        raise InputError(f"{path} is not a flowmatch result, so it is never replaced. Name a new folder.")
    if not manifest:
        return place
    problems = []
    if not overwrite:
        problems.append(
            f"{path} already holds a result. Name a new folder, or replace it with --force "
            "(overwrite=True in Python)."
        )
    if foreign := sorted(set(files) - set(manifest["files"])):
        problems.append(
            f"{path} also holds {_some(foreign)}, which its {MANIFEST} does not list and replacing it would "
            "delete. Move your own files out, or name a new folder."
        )
    if changed := edited(place, manifest.get("sha256", {})):
        fit = "fits" if len(changed) == 1 else "fit"
        problems.append(
            f"In {path}, {_some(changed)} no longer {fit} the hash in {MANIFEST}. "
            "Replacing the folder would lose your edits. Move what you edited out of it, or name a new "
            "folder."
        )
    if problems:
        raise InputError(*problems)
    return place


def _some(names: Sequence[str]) -> str:
    return ", ".join(names[:5]) + (f" and {len(names) - 5:,} more" if len(names) > 5 else "")


def _draft(place: Path) -> Path:
    return place.with_name(f".{place.name}.partial-{os.getpid()}-{uuid.uuid4().hex[:8]}")


def _aside(place: Path) -> Path:
    return place.with_name(f".{place.name}.replaced")


def _beside(place: Path, word: str) -> Path:
    """The first free name of NAME.word, NAME.word-2 and so on. No run ever clears these away."""
    endings = itertools.chain([word], (f"{word}-{number}" for number in itertools.count(2)))
    names = (place.with_name(f"{place.name}.{ending}") for ending in endings)
    return next(one for one in names if not os.path.lexists(one))


def _sweep(place: Path) -> None:
    """Removes the drafts that killed runs left for this place."""
    for one in place.parent.iterdir():
        if draft := re.fullmatch(rf"\.{re.escape(place.name)}\.partial-(\d{{1,9}})-\w{{8}}", one.name):
            import psutil

            if not psutil.pid_exists(int(draft[1])) and not (one / _KEPT).exists():
                shutil.rmtree(one, ignore_errors=True)


def _flush(file: Path) -> None:
    """Some disks report that they are full only now."""
    with file.open("r+b") as stream:
        os.fsync(stream.fileno())


def _flush_all(folder: Path) -> None:
    for name in [*files_in(folder), MANIFEST]:
        _flush(folder / name)


def _keep(draft: Path, place: Path) -> Path:
    """Puts a complete draft out of the way of later runs, and gives where it is."""
    kept = _moved(draft, _beside(place, "new"))
    if kept == draft:
        with suppress(OSError):
            (draft / _KEPT).touch()
    return kept


def _moved(folder: Path, target: Path) -> Path:
    """Renames a folder, or else copies it over, or else leaves it. Gives the place where it is whole."""
    with suppress(OSError):
        return folder.rename(target)
    try:
        shutil.copytree(folder, target)
    except FileExistsError:
        return folder
    except OSError:
        shutil.rmtree(target, ignore_errors=True)
        return folder
    shutil.rmtree(folder, ignore_errors=True)
    return target


def _install(draft: Path, place: Path, spare: bool) -> None:
    """Puts a complete draft in its place. An error leaves both as they were."""
    earlier, reason = manifest_of(place), ""
    if earlier and spare:
        reason = "the new one is of a run that did not finish"
    elif earlier and "sha256" not in earlier:
        reason = "it has no hashes that would show whether you edited its files"
    aside = _beside(place, "earlier") if reason else _aside(place)
    shutil.rmtree(_aside(place), ignore_errors=True)
    try:
        _swap(draft, place, aside)
    except OSError:
        if not place.is_dir():
            raise
        earlier_files = _exchange_files(draft, place)
        aside = _moved(earlier_files, aside) if reason else earlier_files
    if reason:
        alert(f"The earlier result is kept in {aside}, since {reason}. Delete it if you do not need it.")
    else:
        shutil.rmtree(aside, ignore_errors=True)


def _swap(draft: Path, place: Path, aside: Path) -> None:
    try:
        if place.exists():
            place.rename(aside)
        draft.rename(place)
    finally:
        if aside.exists() and not place.exists():
            aside.rename(place)


def _exchange_files(draft: Path, place: Path) -> Path:
    """For a folder that cannot be renamed, such as a mount point. Gives where its earlier files now are.

    The manifest leaves first and arrives last, so a mixture of old and new is never taken for a result.
    """
    leaving = [MANIFEST, *files_in(place)] if (place / MANIFEST).exists() else []
    incoming, outgoing = _draft(place / "new"), _draft(place / "earlier")
    moves = [(place / name, outgoing / name) for name in leaving]
    moves += [(incoming / name, place / name) for name in [*files_in(draft), MANIFEST]]
    done = []
    try:
        shutil.copytree(draft, incoming)  # The folder may be on another disk.
        _flush_all(incoming)
        for source, target in moves:
            target.parent.mkdir(parents=True, exist_ok=True)
            source.rename(target)
            done.append((source, target))
    except BaseException:
        for source, target in reversed(done):
            target.rename(source)
        shutil.rmtree(outgoing, ignore_errors=True)
        raise
    finally:
        shutil.rmtree(incoming, ignore_errors=True)
    shutil.rmtree(draft, ignore_errors=True)
    return outgoing


@contextmanager
def new_files(folder: Path, names: Sequence[str], overwrite: bool) -> Iterator[Path]:
    """Gives a scratch folder in which to write these files. They move to `folder` once all are whole."""
    try:
        taken = [folder / name for name in names if os.path.lexists(folder / name)]
        if taken and (not overwrite or any(path.is_dir() for path in taken)):
            raise InputError(f"{taken[0]} already exists. Choose another place, or replace it with --force.")
        folder.mkdir(parents=True, exist_ok=True)
        with TemporaryDirectory(prefix=".partial-", dir=folder) as scratch:
            yield Path(scratch)
            for name in names:
                (folder / name).parent.mkdir(parents=True, exist_ok=True)
                Path(scratch, name).replace(folder / name)
    except OSError as error:
        raise InputError(
            f"{folder} cannot be written to: {error.strerror or error}. Make room, or choose another place."
        ) from None
