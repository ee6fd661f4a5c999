"""Chooses the route for a model, and sees that whatever happens there is an honest result."""

import math

from flowmatch.clock import Clock, OnProgress, OutOfTimeError
from flowmatch.errors import InputError
from flowmatch.market.market import Market
from flowmatch.mechanisms import run_mechanism
from flowmatch.model.mechanism import Mechanism
from flowmatch.model.model import Model
from flowmatch.model.network import FlowRules, Network
from flowmatch.model.problem import Problem
from flowmatch.optimize import anytime
from flowmatch.optimize.flow import solve_flow
from flowmatch.optimize.hub import hub_fits, hub_prices, hub_problem
from flowmatch.optimize.mip import solve_mip
from flowmatch.optimize.result import Result
from flowmatch.optimize.run import Run
from flowmatch.optimize.settings import SolverSettings
from flowmatch.optimize.stable import budget_of, da_choice, da_is_optimal, is_strict, out_of_reach
from flowmatch.solvers import get_solver
from flowmatch.solvers.base import FlowSolver, ProgramSolver


def solve(
    market: Market,
    model: Model | Mechanism,
    settings: SolverSettings | None = None,
    seed: int = 0,
    progress: OnProgress | None = None,
) -> Result:
    """The best matching that the limits allow. After Ctrl-C it is the best so far, marked `interrupted`."""
    settings = settings or SolverSettings()
    clock = Clock(settings.time_limit, progress)
    if isinstance(model, Mechanism):
        return _compute(market, model, settings, seed, clock)
    hub = None
    if hub_fits(market, model):
        problem, hub = hub_problem(market, model, seed)
    else:
        problem = Problem.of(market, model, seed)
    run = Run(problem, settings, clock)
    try:
        if hub is None:
            solve_problem(run)
        else:
            _solve_with_hub(run, hub)
    except OutOfTimeError:
        pass
    except KeyboardInterrupt:
        run.interrupted = True
    if settings.name == "auto" and run.best is None and not run.infeasible and hub is None:
        run.offer(da_choice(problem))
    return run.result()


def _compute(
    market: Market, mechanism: Mechanism, settings: SolverSettings, seed: int, clock: Clock
) -> Result:
    if settings.name not in ("auto", "native"):
        raise InputError(
            f"The mechanism {mechanism.mechanism} is a fixed procedure, which the solver {settings.name} "
            "cannot run. Use the solver auto, or a model such as sosm.",
            key=("solver", "name"),
        )
    run = Run(Problem.of(market, mechanism, seed), settings, clock)
    run.route = "mechanism"
    run.accept(run_mechanism(run.problem, mechanism))
    return run.result()


def _solve_with_hub(run: Run, network: Network) -> None:
    if optima := solve_flow(run, network, get_solver(run.solver)):
        run.prices = hub_prices(run.problem.market, optima.prices)


def solve_problem(run: Run) -> None:
    """Takes the run as far as its solver and its limits allow."""
    problem, solver = run.problem, get_solver(run.solver)
    own = run.settings.name in ("auto", "native")
    if own and da_is_optimal(problem):
        run.route = "da"
        if run.offer(da_choice(problem)) and run.best:
            run.prove(*run.best.values)
        else:  # Not even the matching that is best for everyone has a low enough index.
            run.infeasible = True
        return
    rules = problem.flow_rules()
    network = rules.network()
    if network and not problem.needs_rows and problem.flow_objectives == problem.objectives:
        solve_flow(run, network, solver)
        return

    searchable = own and anytime.applies(problem)
    if not (searchable or run.settings.name == "auto" or isinstance(solver, ProgramSolver)):
        raise _unfit(solver)
    run.clock.limit = run.settings.hard_limit or math.inf
    if network and (own or (problem.flow_objectives and not problem.needs_rows)):
        optima = solve_flow(run, network, solver)
        if optima is None or run.done:
            return
        if problem.flow_objectives and not problem.needs_rows:
            rules = FlowRules.of_network(problem.options, optima.network)
    if own:
        run.offer(da_choice(problem))
    if searchable and not run.done:
        anytime.solve(run)
    if run.done or run.settings.name == "native":
        return
    if own:
        solver = get_solver("highs")
        _presolve(run, rules)
    assert isinstance(solver, ProgramSolver)
    solve_mip(run, rules, solver, warm=own)


def _presolve(run: Run, rules: FlowRules) -> None:
    problem, budget = run.problem, budget_of(run.problem)
    if run.settings.shortcuts and budget is not None and is_strict(problem.options, problem.capacity):
        rules.forbid(out_of_reach(problem.options, problem.capacity, budget))


def _unfit(solver: FlowSolver) -> InputError:
    return InputError(
        f"The solver {solver.name} cannot solve this model, which is more than a flow. The solvers "
        "auto, highs and cbc can.",
        key=("solver", "name"),
    )
