"""Lottery draws against the `matching` package, the gain from a second job, and memory against draws."""

import sys
import tempfile
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np

from benchmarks.common import command, print_table, timed
from flowmatch import load
from flowmatch.api.solving import solve
from flowmatch.market.lottery import SEED_STEP, Lottery
from flowmatch.market.market import Market

LONG_SECONDS = 65  # The study that one job and two jobs both run takes one job about this long.


def peer_draw(market: Market, seed: int) -> dict[str, str | None]:
    """DA by the `matching` package, under flowmatch's own lottery so that the outcomes can be compared."""
    from matching.games import HospitalResident

    _, student, school, _ = market.lists
    lists: dict[str, list[str]] = {name: [] for name in market.students}
    orders: dict[str, list[str]] = {name: [] for name in market.schools}
    for one, at in zip(student.tolist(), school.tolist(), strict=True):
        lists[market.students[one]].append(market.schools[at])
    for entry in np.lexsort(
        (Lottery(market, seed).position[student], market.priorities.tiers(student, school))
    ):
        orders[market.schools[school[entry]]].append(market.students[student[entry]])
    seats = dict(zip(market.schools, market.capacity.tolist(), strict=True))
    held = HospitalResident.create_from_dictionaries(lists, orders, seats).solve()
    return dict.fromkeys(lists) | {one.name: at.name for at, students in held.items() for one in students}


def peer_seconds(path: Path) -> float:
    """Two draws. The package copies its players recursively, and so needs a deep stack."""
    scenario, seeds = load(path, model="da"), (0, SEED_STEP)
    sys.setrecursionlimit(1_000_000)
    threading.stack_size(250 * 2**20)
    with ThreadPoolExecutor(1) as deep:
        seconds, draws = timed(lambda: list(deep.map(peer_draw, [scenario.market] * 2, seeds)))
    if draws != [solve(scenario, seed=seed).assignment for seed in seeds]:
        sys.exit("The two implementations of DA give different matchings.")
    return seconds


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        market = Path(folder, "market")
        sizes = "--students", 5000, "--schools", 50, "--choices", 8
        command("generate", market, *sizes, "--priorities", "classes")

        def study(draws: int, jobs: int) -> tuple[float, int]:
            settings = "--model", "da", "--set", f"study.draws={draws}"
            return command("study", market / "scenario.yaml", *settings, "--jobs", jobs, "--json")

        study(2, 1)  # Fills the cache of compiled kernels.
        (few_seconds, few_bytes), (seconds, some_bytes) = study(200, 1), study(1000, 1)
        peer = peer_seconds(market / "scenario.yaml")
        print_table(
            ["5,000 x 50 x 8, three priority classes", "Seconds", "Ratio (target: below 1)"],
            [
                ["matching, 2 draws", f"{peer:.1f}", ""],
                ["flowmatch study --jobs 1, 1,000 draws", f"{seconds:.1f}", f"{seconds / peer:.2f}"],
            ],
        )
        draws = int(round(LONG_SECONDS * 800 / (seconds - few_seconds), -2))
        (one, many_bytes), (two, _) = study(draws, 1), study(draws, 2)
        print_table(
            [f"Jobs, for {draws:,} draws", "Seconds", "Throughput (target: 1.6)"],
            [[1, f"{one:.1f}", "1.00"], [2, f"{two:.1f}", f"{one / two:.2f}"]],
        )
        peaks = (200, few_bytes), (1000, some_bytes), (draws, many_bytes)
        print_table(
            ["Draws, one job", "Peak MB", "Ratio (target: no growth)"],
            [[count, f"{peak / 1e6:.0f}", f"{peak / few_bytes:.2f}"] for count, peak in peaks],
        )


if __name__ == "__main__":
    main()
