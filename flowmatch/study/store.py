"""Finished draws on disk, under a hash of all that decides them, so that a stale one is never read."""

import json
import os
import re
import zipfile
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import numpy as np

from flowmatch.errors import InputError
from flowmatch.study.work import Block, Draw

_BLOCK = re.compile(r"([0-9a-f]{32})-([0-9]+)-([0-9]+)\.npz")


class Store:
    """A folder of files named KEY-FIRST-END.npz, each with the draws from FIRST up to END of one job."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._spans: dict[str, set[range]] = {}
        folder.mkdir(parents=True, exist_ok=True)
        for file in folder.iterdir():
            if named := _BLOCK.fullmatch(file.name):
                self._spans.setdefault(named[1], set()).add(range(int(named[2]), int(named[3])))

    def missing(self, key: str, draws: int) -> list[range]:
        """The draws that are still to be done. A file that is damaged counts for nothing."""
        self._spans[key] = {span for span in self._spans.get(key, ()) if _sound(self._file(key, span))}
        gaps, reached = [], 0
        for span in [*self._in_order(key), range(draws, draws)]:
            if reached < min(span.start, draws):
                gaps.append(range(reached, min(span.start, draws)))
            reached = max(reached, span.stop)
        return gaps

    def put(self, key: str, span: range, block: Block) -> None:
        file = self._file(key, span)
        draft = file.with_name(f".{file.name}.partial-{os.getpid()}-0")
        try:
            with draft.open("wb") as stream:
                rows = np.frombuffer(json.dumps(block.rows).encode(), np.uint8)
                np.savez(stream, rows=rows, school=block.school, cost=block.cost, groups=block.groups)
            draft.replace(file)
        except OSError as error:
            raise InputError(
                f"A finished run cannot be saved in {self.folder}: {error.strerror or error}. "
                "Make room, and run the study again."
            ) from None
        finally:
            with suppress(OSError):
                draft.unlink()
        self._spans.setdefault(key, set()).add(span)

    def read(self, key: str, draws: int) -> Iterator[Draw]:
        """The first `draws` draws in order, one file in memory at a time. None may be missing."""
        reached = 0
        for span in self._in_order(key):
            if wanted := range(reached - span.start, min(span.stop, draws) - span.start):
                with np.load(self._file(key, span)) as saved:
                    rows = json.loads(saved["rows"].tobytes())
                    block = Block(rows, saved["school"], saved["cost"], saved["groups"])
                yield from map(block.draw, wanted)
                reached += len(wanted)
            if reached == draws:
                return

    def _in_order(self, key: str) -> list[range]:
        return sorted(self._spans.get(key, ()), key=lambda span: (span.start, span.stop))

    def _file(self, key: str, span: range) -> Path:
        return self.folder / f"{key}-{span.start}-{span.stop}.npz"


def _sound(file: Path) -> bool:
    try:
        with zipfile.ZipFile(file) as archive:
            return archive.testzip() is None
    except (OSError, EOFError, ValueError, RuntimeError, zipfile.BadZipFile):
        return False
