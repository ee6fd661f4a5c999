"""The whole command, from CSV to a result folder, at two sizes: python -m benchmarks.scale [STUDENTS].

Ten times the market should take at most 15 times the time and 10 times the memory, and under 6 GB.
"""

import sys
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from benchmarks.common import command, print_table

MODELS = ("hungarian", "sosm")
CHOICES = 12


def rows(folder: Path, smaller: int) -> Iterator[list[Any]]:
    sizes = {students: students * 7 // 800 for students in (smaller, 10 * smaller)}
    for students, schools in sizes.items():
        market = folder / str(students)
        command("generate", market, "--students", students, "--schools", schools, "--choices", CHOICES)
    for model in MODELS:
        command("solve", folder / str(smaller), "--model", model)  # Compiles the kernels.
        first = None
        for students, schools in sizes.items():
            out = folder / f"{model}-{students}"
            seconds, peak = command("solve", folder / str(students), "--model", model, "--out", out)
            first = first or (seconds, peak)
            growth = f"{seconds / first[0]:.1f}", f"{peak / first[1]:.1f}"
            yield [model, students, schools, f"{seconds:.1f}", f"{peak / 1e9:.2f}", *growth]


def main() -> None:
    header = ["Model", "Students", "Schools", "Seconds", "Peak GB", "Time, x smaller", "Memory, x smaller"]
    with TemporaryDirectory() as folder:
        print_table(header, rows(Path(folder), int(sys.argv[1]) if sys.argv[1:] else 80_000))


if __name__ == "__main__":
    main()
