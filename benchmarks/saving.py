"""A result folder against the JSON alone, at 80,000 students: python -m benchmarks.saving.

`solve --out` should take at most twice as long as `solve --json`, and its report should stay under 5 MB. The
sides take turns, and each folder is new. Processor time counts the command's child processes too.
"""

import argparse
import os
import shutil
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from benchmarks.common import command, print_table
from benchmarks.policy import SIZE, scenarios


def cost(*arguments: Any) -> tuple[float, float]:
    """The seconds of a command, on the clock and of the processors. Windows gives 0 for the second."""
    before = os.times()
    seconds, _ = command(*arguments)
    after = os.times()
    return (
        seconds,
        after.children_user + after.children_system - before.children_user - before.children_system,
    )


def rows(folder: Path, rounds: int) -> Iterator[list[str]]:
    students, schools, choices = SIZE
    command("generate", folder / "plain", "--students", students, "--schools", schools, "--choices", choices)
    by_grade, whole = scenarios(folder / "district", grades=6)
    cases = {
        "Plain, `da`": [folder / "plain", "--model", "da"],
        "Plain, `hungarian`": [folder / "plain", "--model", "hungarian"],
        "Six grades, `da`": [by_grade],
        "Six grades, a whole policy": [whole],
    }
    out = folder / "out"
    for name, words in cases.items():
        turns = []
        for _ in range(rounds + 1):  # The first compiles the kernels.
            shutil.rmtree(out, ignore_errors=True)
            turns.append([*cost("solve", *words, "--json"), *cost("solve", *words, "--out", out)])
        printed, printed_work, saved, saved_work = map(min, zip(*turns[1:], strict=True))
        figures = [
            printed,
            saved,
            saved / printed,
            saved_work / printed_work if printed_work else float("nan"),
        ]
        figures += [(out / "report.html").stat().st_size / 1e6, cost("workbook", out)[0]]
        yield [name, *(f"{figure:.2f}" for figure in figures)]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=5, help="timed runs of each side")
    given = parser.parse_args()
    if given.rounds < 1:
        parser.error(f"--rounds is {given.rounds}. Give 1 or more.")
    header = ["80,000 x 700 x 12", "`--json`, s", "`--out`, s", "Ratio", "Ratio of processor time"]
    with TemporaryDirectory() as scratch:
        print_table([*header, "Report, MB", "Whole workbook, s"], rows(Path(scratch), given.rounds))
