"""The work after the offers, against the solve that made them: python -m benchmarks.offers.

Each step is timed at two sizes, ten times apart. One that takes time in proportion to the market has the
same ratio to the solve at both.
"""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory, mkdtemp
from typing import Any

import flowmatch
from benchmarks.common import print_table, timed

SIZES = (8_000, 70, 12), (80_000, 700, 12)
POLICY = {"model.twins": "together", "model.reserves": [{"students": {"Low income": "yes"}, "seats": "30%"}]}


def seconds(size: tuple[int, int, int], folder: Path) -> dict[str, float]:
    scenario = flowmatch.load(flowmatch.generate_district(folder, *size, grades=3), overrides=POLICY)
    result = flowmatch.solve(scenario)
    student = result.market.students[0]
    # A result keeps what was worked out about it, so each run gets a copy.
    steps: dict[str, Callable[[], Any]] = {
        "`solve`": lambda: flowmatch.solve(scenario),
        "`market.demand: +10%`": lambda: scenario.with_overrides({"market.demand": "+10%"}),
        "`waitlist`": lambda: flowmatch.waitlist(replace(result)).to_dict(),
        "`reassign`, 10% of families": lambda: flowmatch.reassign(result, "10%"),
        "`explain`, no chances": lambda: flowmatch.explain(replace(result), student, draws=0),
        "`explain`, 10 draws": lambda: flowmatch.explain(replace(result), student, draws=10),
    }
    found = {name: timed(step, 2)[0] for name, step in steps.items()}
    letters = timed(lambda: flowmatch.write_letters(replace(result), mkdtemp(dir=folder), draws=0))[0]
    return found | {"A letter for everyone, no chances": letters}


if __name__ == "__main__":
    with TemporaryDirectory() as scratch:
        sides = [seconds(size, Path(scratch, str(size[0]))) for size in SIZES]
    header = [text for size in SIZES for text in (f"{size[0]:,} students, s", "x solve")]
    rows = (
        [step, *(text for one in sides for text in (f"{one[step]:.2f}", f"{one[step] / one['`solve`']:.1f}"))]
        for step in sides[0]
    )
    print_table(["Step", *header], rows)
