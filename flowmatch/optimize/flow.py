"""The flow route: objectives in order, each over the optima of the one before, and then the lottery."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from flowmatch.arrays import Floats, Ints
from flowmatch.clock import Clock
from flowmatch.errors import SolverError
from flowmatch.jit import compiled
from flowmatch.model.network import Network
from flowmatch.model.objectives import PreferenceIndex, WorstRank
from flowmatch.model.problem import Problem
from flowmatch.optimize.run import Run
from flowmatch.solvers.base import FlowSolver
from flowmatch.solvers.native.prices import least_prices
from flowmatch.solvers.native.serial import serial_flow
from flowmatch.solvers.native.transport import as_transport

_PRICING_WORK = 20_000_000  # Arcs times shared capacities, past which exact seat prices would cost too much.


@dataclass(frozen=True, eq=False)
class Optima:
    """All optimal flows: they are exactly the flows of `network`, and `flow` is one of them."""

    network: Network
    flow: Ints
    values: tuple[int, ...]  # The least value of each objective.
    prices: Ints  # By node, the sink last: the least prices that prove the first objective.

    @property
    def choice(self) -> Ints:
        return self.network.option[self.flow]


def find_optima(network: Network, costs: Sequence[Ints], solver: FlowSolver, clock: Clock) -> Optima | None:
    """The optima for `costs` (one or more, each by option) in order; None if the network has no flow."""
    values, prices = [], []
    for cost in costs:
        network = network.with_costs(cost)
        flow = solver.solve_flow(network, clock)
        if flow is None:
            return None
        values.append(int(network.cost[flow].sum()))
        prices.append(prove_optimal(network, flow, solver.name))
        network, flow = optimal_face(network, flow, prices[-1])
    assert flow is not None
    return Optima(network, flow, tuple(values), prices[0])


def prove_optimal(network: Network, flow: Ints, solver: str) -> Ints:
    """The least prices that prove a flow optimal. They are the same whichever optimum a solver gave."""
    if np.array_equal(network.student[flow], np.arange(network.student_count)):
        transport, price = as_transport(network, flow), np.zeros(network.sink + 1, np.int64)
        if transport.units.min(initial=0) >= 0 and compiled(least_prices, len(network.node))(
            transport, price
        ):
            return price
    raise SolverError(f"The answer of the solver {solver} is not a least-cost flow, and is withheld.")


def optimal_face(network: Network, flow: Ints, price: Ints) -> tuple[Network, Ints]:
    """The network of all optima, and `flow` in it: only the cheapest arcs, with priced nodes kept full."""
    paid = network.cost + price[network.node]
    tight = np.flatnonzero(paid == paid[flow][network.student])
    premium = price[:-1] - price[network.parent]
    lower = np.where(premium > 0, network.upper, network.lower)
    upper = np.where(premium < 0, network.lower, network.upper)
    return replace(network.take(tight), lower=lower, upper=upper), np.searchsorted(tight, flow)


def pick_by_lottery(problem: Problem, optima: Optima, clock: Clock) -> Ints:
    """The optimum in which, in lottery order, each student gets the best school still possible."""
    network = optima.network
    order = problem.lottery.preference_order(problem.options.take(network.option))
    network, flow = network.take(order), np.argsort(order, kind="stable")[optima.flow]
    return network.option[serial_flow(network, flow, problem.lottery.order, clock)]


def solve_flow(run: Run, network: Network, solver: FlowSolver) -> Optima | None:
    """Minimises the leading objectives over the network, for a bound and perhaps the answer."""
    problem = run.problem
    run.clock.report("Solving the flow")
    run.stats |= {"variables": len(network.node), "rows": network.student_count + network.sink}
    run.stats.setdefault("build_seconds", run.clock.elapsed)
    optima = _optima_in_order(run, network, solver)
    if optima is None:
        run.infeasible = True
        return None
    choice = pick_by_lottery(problem, optima, run.clock)
    if problem.needs_rows:
        run.offer(choice)
    else:
        run.accept(choice)
        if problem.network_objectives == problem.objectives and problem.flow_objectives:
            run.prices = _seat_prices(problem, network, optima)
    return optima


def _optima_in_order(run: Run, network: Network, solver: FlowSolver) -> Optima | None:
    problem, first, values = run.problem, None, list[int]()
    for objective in problem.network_objectives or (PreferenceIndex(),):
        if isinstance(objective, WorstRank):
            worst, optima = _least_worst(network, objective.ranks(problem), solver, run.clock)
        else:
            optima = find_optima(network, [objective.costs(problem)], solver, run.clock)
        if optima is None:
            return None
        first, network = first or optima, optima.network
        values.append(worst if isinstance(objective, WorstRank) else optima.values[0])
    assert first and optima
    run.prove(*values[: len(problem.network_objectives)])
    return replace(optima, values=tuple(values), prices=first.prices)


def _least_worst(
    network: Network, ranks: Ints, solver: FlowSolver, clock: Clock
) -> tuple[int, Optima | None]:
    """The least worst rank, by bisection, and all flows that keep to it."""
    rank, free = ranks[network.option], np.zeros(len(ranks), np.int64)
    low, high, optima = 0, int(rank.max(initial=0)), find_optima(network, [free], solver, clock)
    while optima and low < high:
        middle = (low + high) // 2
        if within := find_optima(network.take(np.flatnonzero(rank <= middle)), [free], solver, clock):
            high, optima = middle, within
        else:
            low = middle + 1
    return high, optima


def _seat_prices(problem: Problem, network: Network, optima: Optima) -> Floats | None:
    """What one more seat is worth at each school, with the limits of all other rules as they are.

    It is the school's least price when that of its parent is held at 0. `optima.prices` hold the sink's.
    """
    if (node := network.school_node) is None:
        return None
    price, parent, first = optima.prices, network.parent[node], problem.flow_objectives[0]
    worth = np.maximum(price[node] - price[parent], 0)
    if len(inner := np.unique(parent[(worth > 0) & (parent != network.sink)])):
        if len(inner) * len(network.node) > _PRICING_WORK:
            return None
        flow = np.searchsorted(network.option, optima.choice)
        transport = as_transport(network.with_costs(first.costs(problem)), flow)
        for root in inner:
            swap, rooted = np.arange(network.sink + 1, dtype=np.int32), np.zeros_like(price)
            swap[[root, -1]] = swap[[-1, root]]
            compiled(least_prices, len(network.node))(transport._replace(node=swap[transport.node]), rooted)
            worth[parent == root] = np.maximum(rooted[node[parent == root]], 0)
    return np.array([float(first.shown(problem, value)) for value in worth.tolist()])
