"""What the benchmarks share: timing, measuring a command, the reference markets, and tables."""

import os
import subprocess
import sys
import time
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar

import psutil

T = TypeVar("T")

#: The reference markets are not part of the project. FLOWMATCH_DATA names their folder.
DATA = Path(os.environ.get("FLOWMATCH_DATA", Path(__file__).resolve().parents[2] / "shared" / "data"))


def reference(name: str) -> Path:
    """The scenario of a reference market."""
    path = DATA / name / "scenario.yaml"
    if not path.exists():
        sys.exit(f"{path} is missing. Set FLOWMATCH_DATA to the folder of reference markets.")
    return path


def timed(function: Callable[[], T], repeats: int = 1) -> tuple[float, T]:
    """The least seconds of some calls, and the last call's value."""
    seconds = []
    for _ in range(repeats):
        began = time.perf_counter()
        value = function()
        seconds.append(time.perf_counter() - began)
    return min(seconds), value


def command(*arguments: Any) -> tuple[float, int]:
    """The seconds and the peak resident bytes (sampled) of one `flowmatch` command, which must succeed."""
    words = [sys.executable, "-m", "flowmatch", *map(str, arguments)]
    began, peak = time.perf_counter(), 0
    with psutil.Popen(words, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
        while process.poll() is None:
            with suppress(psutil.Error):
                family = [process, *process.children(recursive=True)]
                peak = max(peak, sum(one.memory_info().rss for one in family))
            time.sleep(0.02)
        if process.returncode:
            sys.exit(f"{' '.join(words)} ended with status {process.returncode}.")
    return time.perf_counter() - began, peak


def print_table(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """Prints a Markdown table, each row as soon as it is measured."""
    print(f"\n| {' | '.join(header)} |\n|{'---|' * len(header)}", flush=True)
    for row in rows:
        print(
            f"| {' | '.join(f'{cell:,}' if isinstance(cell, int) else str(cell) for cell in row)} |",
            flush=True,
        )
