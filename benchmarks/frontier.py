"""The frontier on the reference markets and at 80,000 students, beside the textbook MIP in HiGHS.

python -m benchmarks.frontier [proofs] [MARKET]... [stable] [large] [--only ours|peer]
"""

import argparse
import threading
import time
from collections.abc import Callable, Iterator
from typing import Any

import psutil

import flowmatch
from benchmarks.common import print_table, reference, timed
from flowmatch.optimize.frontier import frontier
from flowmatch.optimize.solve import solve
from flowmatch.solvers.settings import SolverSettings

#: The least index known at each budget before this search, from the reference markets' notes.
KNOWN = {
    "town-1000": {10: 1173, 33: 1055, 113: 728, 169: 559},
    "town-5000": {10: 9908, 211: 8866, 705: 5592, 1057: 4516},
    "chile-magallanes": {10: 6629, 100: 6421, 500: 5847, 1000: 5486},
    "chile-ohiggins": {100: 28988, 1000: 27296, 5000: 22799},
    "wpi-2017": {0: 51, 10: 46, 40: 43},
}
PROVED = {1: 188, 6: 164, 21: 119}


def ours(seconds: float) -> SolverSettings:
    return SolverSettings(time_limit=seconds)


def textbook(seconds: float) -> SolverSettings:
    return SolverSettings(name="highs", formulation="textbook", shortcuts=False, time_limit=seconds)


def cell(result: flowmatch.Result) -> str:
    """The best value, the bound and the gap."""
    if result.objective is None:
        return f"nothing; bound {result.bound:,}"
    if result.status == "optimal":
        return f"{result.objective:,}, optimal"
    return f"{result.objective:,}; bound {result.bound:,}; gap {result.gap:.2%}"


def cells(run: Callable[[], list[flowmatch.Result]], count: int, wanted: bool) -> list[str]:
    try:
        return [cell(result) for result in run()] if wanted else ["not run"] * count
    except flowmatch.InputError:
        return ["too large to build"] * count


def proofs(only: str | None) -> Iterator[list[Any]]:
    market = flowmatch.load(reference("town-200")).market
    for budget, least in PROVED.items():
        model = flowmatch.Model(constraints={"max_violated_students": budget})
        seconds, result = timed(lambda model=model: solve(market, model, ours(30)))
        assert result.bound <= least <= result.objective
        row = [budget, cell(result), f"{seconds:.1f}"]
        if only != "ours":
            peer_seconds, peer = timed(lambda model=model: solve(market, model, textbook(30)))
            row += [
                cell(peer),
                f"{peer_seconds:.1f}",
                f"{'' if peer.status == 'optimal' else 'over '}{peer_seconds / seconds:.0f}",
            ]
        yield row


def markets(names: list[str], only: str | None) -> Iterator[list[Any]]:
    for name in names:
        market, budgets = flowmatch.load(reference(name)).market, KNOWN[name]

        def run(
            settings: SolverSettings, market: flowmatch.Market = market, budgets: Any = budgets
        ) -> list[flowmatch.Result]:
            return list(frontier(market, flowmatch.Model(), settings, budgets=budgets).points)

        own = cells(lambda: run(ours(120)), len(budgets), only != "peer")
        peer = cells(lambda: run(textbook(120)), len(budgets), only != "ours")
        yield from ([name, *row] for row in zip(budgets, budgets.values(), own, peer, strict=True))


def stable(only: str | None) -> Iterator[list[Any]]:
    market, model = (
        flowmatch.load(reference("wpi-2017")).market,
        flowmatch.Model(constraints={"stable": True}),
    )
    draws = sorted(
        flowmatch.solve(market, model="da", seed=seed).metrics["preference_index"] for seed in range(21)
    )
    own = cells(lambda: [solve(market, model, ours(60))], 1, only != "peer")
    peer = cells(lambda: [solve(market, model, textbook(60))], 1, only != "ours")
    yield [f"{draws[10]} ({draws[0]} to {draws[-1]})", KNOWN["wpi-2017"][0], *own, *peer]


def large() -> None:
    market, peak = flowmatch.generate(80_000, 700, 12), [0]

    def watch() -> None:
        while True:
            peak[0] = max(peak[0], psutil.Process().memory_info().rss)
            time.sleep(0.05)

    threading.Thread(target=watch, daemon=True).start()
    seconds, found = timed(lambda: frontier(market, flowmatch.Model(), ours(290)))
    print_table(
        ["Budget", "Index", "Unassigned"],
        ([one.budget, cell(one), one.metrics["unassigned"]] for one in found.points),
    )
    print(f"\n{seconds:.0f} s and {peak[0] / 1e9:.2f} GB.")
    model = flowmatch.Model(constraints={"max_violated_students": found.points[4].budget})
    print("Textbook MIP:", *cells(lambda: [solve(market, model, textbook(290))], 1, True))


def main() -> None:
    everything = ["proofs", *KNOWN, "stable", "large"]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=", ".join(everything))
    parser.add_argument("--only", choices=["ours", "peer"])
    arguments = parser.parse_args()
    parts, only = arguments.parts or everything, arguments.only
    frontier(flowmatch.generate(600, 8, 5), flowmatch.Model(), SolverSettings(iterations=3))  # Compiles.
    solve(flowmatch.generate(100, 8, 5), flowmatch.Model(constraints={"max_violated_students": 5}), ours(5))
    if "proofs" in parts:
        print_table(["Budget", "flowmatch", "Seconds", "Textbook MIP", "Seconds", "Ratio"], proofs(only))
    if names := [name for name in KNOWN if name in parts]:
        print_table(["Market", "Budget", "Best known", "flowmatch", "Textbook MIP"], markets(names, only))
    if "stable" in parts:
        print_table(["DA, median of 21 lotteries", "Best known", "flowmatch", "Textbook MIP"], stable(only))
    if "large" in parts:
        large()


if __name__ == "__main__":
    main()
