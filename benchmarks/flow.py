"""The flow kernel, `solve` and the whole command, against OR-Tools' min-cost flow on the same market."""

import tempfile
from pathlib import Path

import numpy as np
from ortools.graph.python.min_cost_flow import SimpleMinCostFlow

import flowmatch
from benchmarks.common import command, print_table, timed
from flowmatch.clock import Clock
from flowmatch.model.network import FlowRules, Network
from flowmatch.solvers.native import NativeSolver

SIZE = ("--students", 80_000, "--schools", 700, "--choices", 12)
REPEATS = 3


def or_tools(network: Network) -> tuple[float, int]:
    """The seconds of the solve alone, without building the graph, and the least cost."""
    first, peer = network.sink + 1, SimpleMinCostFlow()
    ones, schools = np.ones(len(network.node), np.int64), np.arange(network.sink)
    peer.add_arcs_with_capacity_and_unit_cost(network.student + first, network.node, ones, network.cost)
    peer.add_arcs_with_capacity_and_unit_cost(schools, network.parent, network.upper, 0 * schools)
    peer.set_nodes_supplies(np.arange(network.student_count) + first, ones[: network.student_count])
    peer.set_node_supply(network.sink, -network.student_count)
    seconds, status = timed(peer.solve)
    assert status == peer.OPTIMAL
    return seconds, peer.optimal_cost()


def measure(folder: Path, kind: str) -> list[list[str]]:
    command("generate", folder / kind, *SIZE, "--kind", kind)
    path = folder / kind / "scenario.yaml"
    market = flowmatch.load(path).market
    network = FlowRules(market.options, market.capacity).network().with_costs(market.options.cost)
    flowmatch.solve(market)  # Compiles, or loads what was compiled before.

    peer, least = min(or_tools(network) for _ in range(REPEATS))
    kernel, flow = timed(lambda: NativeSolver().solve_flow(network, Clock()), REPEATS)
    fresh = [flowmatch.Market.from_tables(market.tables()) for _ in range(REPEATS)]  # Nothing cached.
    whole, metrics = timed(lambda: flowmatch.solve(fresh.pop()).metrics, REPEATS)
    assert least == network.cost[flow].sum() == metrics["preference_index"]
    seconds, peak = min(command("solve", path, "--json") for _ in range(REPEATS))
    saving, saving_peak = min(command("solve", path, "--out", folder / f"{kind}{n}") for n in range(REPEATS))
    return [
        [kind, "OR-Tools, bare solve", f"{peer:.2f}", "1", ""],
        [kind, "kernel", f"{kernel:.2f}", f"{kernel / peer:.3f} ({peer / kernel:.1f} times as fast)", ""],
        [kind, "`flowmatch.solve`, with lottery and audit", f"{whole:.2f}", f"{whole / peer:.2f}", ""],
        [kind, "command from CSV, `--json`", f"{seconds:.2f}", f"{seconds / peer:.2f}", f"{peak / 1e6:.0f}"],
        [
            kind,
            "command from CSV, `--out`",
            f"{saving:.2f}",
            f"{saving / peer:.2f}",
            f"{saving_peak / 1e6:.0f}",
        ],
    ]


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        rows = (row for kind in ("district", "uniform") for row in measure(Path(name), kind))
        print_table(["Market", "What", "Seconds", "Ratio to OR-Tools", "Peak MB"], rows)
    tiny = Path(__file__).resolve().parents[1] / "scenarios" / "paper" / "roth.yaml"
    print(f"\nA three-student scenario: {min(command('solve', tiny) for _ in range(REPEATS))[0]:.2f} s")


if __name__ == "__main__":
    main()
