"""The route of the search over cutoffs, which answers three questions.

The least cost within a budget; the fewest violations at the least cost; and the fewest within a limit on
the index.
"""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from flowmatch.arrays import Ints
from flowmatch.clock import Clock, OutOfTimeError
from flowmatch.market.options import Options
from flowmatch.mechanisms.da_shortcuts import da_choice
from flowmatch.model.constraints.claims import Protect
from flowmatch.model.constraints.stability import Budget, MaxPreferenceIndex, Stable
from flowmatch.model.objectives import FlowObjective, Objective, PreferenceIndex, Violations
from flowmatch.model.problem import Problem
from flowmatch.model.violations import Measure
from flowmatch.optimize.run import Run
from flowmatch.search.ledger import NoFlowError
from flowmatch.search.search import Search, blend_weight, exact_weight
from flowmatch.search.terms import Terms, can_state, follows_lists
from flowmatch.solvers.settings import SolverSettings

#: With fewer options than this, HiGHS has its proof before the compiled search has loaded.
TINY = 120

# Past these, totals lose whole units in floating point, or overflow the annealer's integers.
_LARGEST_TOTAL = 10**9
_WIDEST_RANGE = 10**6
_PATIENCE = 0.4  # Of the time. With no matching by then, HiGHS is better placed to say whether there is one.


def takes(run: Run) -> bool:
    """Whether the search can take the problem, or at least its first objective."""
    return _suits(run.problem, run.settings) and _question(run.problem) is not None


def work(run: Run) -> None:
    """Offers matchings and bounds until the search has nothing to add, or raises OutOfTimeError."""
    question = _question(run.problem)
    assert question
    run.set_deadline()
    run.offer(da_choice(run.problem))
    if not run.done:
        run.route = "search"
        try:
            exhausted = question(run)
        except NoFlowError:
            run.infeasible = True
            return
        if not exhausted and not run.done and (run.best or run.settings.name != "auto"):
            raise OutOfTimeError


def search_for(problem: Problem, measure: Measure, settings: SolverSettings, clock: Clock) -> Search | None:
    """One search for all budgets of a problem that has none, if that is the way to take."""
    if not _suits(problem, settings) or not can_state(problem, own_ties=False):
        return None
    costs = _costs(problem, problem.objectives, problem.options)
    with suppress(NoFlowError):  # The flow route then says so.
        return Search(Terms.of(problem, problem.options, costs), measure, settings, clock) if costs else None
    return None


def progress(search: Search, budget: int, problem: Problem, objective: Objective) -> list[float | None]:
    """The best value and the bound, as users see them."""
    return [
        objective.shown(problem, one[0]) if one else None
        for one in (search.values(budget), search.bound(budget))
    ]


def _suits(problem: Problem, settings: SolverSettings) -> bool:
    """Whether the problem is worth loading the search for."""
    return len(problem.options) >= {"native": 1, "auto": TINY}.get(settings.name, np.inf)


def _costs(problem: Problem, objectives: Sequence[Objective], options: Options) -> list[Ints]:
    """The costs of the first objectives, at most two.

    One that goes against the lists is left to the next route if it only breaks the index's ties, since it
    would cost the search its shortcuts; and beside a limit on the index, which the search would not keep.
    """
    costs: list[Ints] = []
    reach, breaks_ties = 1, replace(problem, constraints=()).may_assume_no_waste
    for objective in objectives[:2]:
        if not isinstance(objective, FlowObjective):
            break
        cost = objective.costs(problem).astype(np.int64)
        if not follows_lists(options, cost) and (
            (costs and breaks_ties) or _index_limit(problem) is not None
        ):
            break
        reach *= blend_weight(cost) if costs else int(cost.max()) + 1
        if exact_weight(options, cost) > _LARGEST_TOTAL or reach > _WIDEST_RANGE:
            break
        costs.append(cost)
    return costs


def _budgets(problem: Problem) -> dict[Measure, int]:
    limits = {rule.measure: rule.limit(problem) for rule in problem.constraints if isinstance(rule, Budget)}
    if any(isinstance(rule, Stable) for rule in problem.constraints) or 0 in limits.values():
        return {"violated_students": 0}
    if limits.get("violated_pairs", np.inf) <= limits.get("violated_students", -1):
        del limits["violated_students"]
    if not limits and any(isinstance(rule, Protect) for rule in problem.constraints):
        return {"violated_students": problem.options.student_count}
    return limits


def _index_limit(problem: Problem) -> int | None:
    return next((rule.value for rule in problem.constraints if isinstance(rule, MaxPreferenceIndex)), None)


def _question(problem: Problem) -> Callable[[Run], bool] | None:
    """Each question tells whether it was pursued to the end."""
    objectives, budgets = problem.objectives, _budgets(problem)
    if not can_state(problem, own_ties=isinstance(objectives[0], Violations)):
        return None
    if isinstance(objectives[0], Violations):
        # A lottery makes the constraints count violations in one way, and the objective in another.
        return None if budgets and problem.design.lottery else _fewest_within_index
    if budgets:
        return _least_within_budgets if _costs(problem, objectives, problem.options) else None
    costs = len(_costs(problem, objectives, problem.options.with_own_ties()))
    is_flow = not any(
        rule.needs_rows(problem) for rule in problem.constraints if not isinstance(rule, MaxPreferenceIndex)
    )
    if 0 < costs < len(objectives) and isinstance(objectives[costs], Violations) and is_flow:
        return _fewest_at_least_cost if can_state(problem, own_ties=True) else None
    return None


def _least_within_budgets(run: Run) -> bool:
    budgets, exhausted = _budgets(run.problem), True
    for position, (measure, budget) in enumerate(budgets.items()):
        if not run.done:  # With two budgets, a bound for either alone holds for both.
            exhausted = _least_within(run, measure, budget, (), 1 / (len(budgets) - position))
    return exhausted


def _least_within(run: Run, measure: Measure, budget: int, earlier: tuple[int, ...], share: float) -> bool:
    """Minimises the objectives that follow those proved to be `earlier`, in a share of the time left."""
    problem = run.problem
    options = problem.options.with_own_ties() if earlier else problem.options
    objectives = problem.objectives[len(earlier) :]
    if not (costs := _costs(problem, objectives, options)):
        return True
    search = Search(Terms.of(problem, options, costs), measure, run.settings, run.clock)
    if run.best:
        search.adopt(run.best.choice)
    limit = _index_limit(problem) if isinstance(objectives[0], PreferenceIndex) and not earlier else None
    clock = run.clock.share(share)
    shown: list[float | None] = []

    def bound() -> tuple[int, ...] | None:
        search.tally(budget)
        found = search.bound(budget)
        return None if found and limit is not None and found[0] > limit else found

    def budgets() -> list[int]:
        is_open = bound() is not None
        shown[:] = progress(search, budget, problem, objectives[0])
        is_late = run.settings.name == "auto" and clock.left < (1 - _PATIENCE) * clock.limit
        return [budget] if is_open and not (is_late and shown[0] is None) else []

    try:
        search.work(budgets, clock, lambda: clock.report("Searching", *shown))
    finally:
        if proved := bound():
            run.prove(*earlier, *proved)
        else:
            run.infeasible = True
        within = min(budget, search.end[1])
        # Another limit on violations may need fewer still.
        while (choice := search.choice(within)) is not None and not run.offer(choice) and within:
            within = within * 4 // 5
    return search.exhausted


def _fewest_at_least_cost(run: Run) -> bool:
    problem, options = run.problem, run.problem.options.with_own_ties()
    costs = _costs(problem, problem.objectives, options)
    objective = problem.objectives[len(costs)]
    assert isinstance(objective, Violations)
    search = Search(Terms.of(problem, options, costs), objective.key, run.settings, run.clock)
    if not search.reaches_flow:  # Some limits overlap.
        return True
    try:
        search.work(None, run.clock, lambda: run.clock.report("Fewest violations", *search.end[::-1]))
    finally:
        choice = search.end_choice()
        run.prove(*(int(cost[choice].sum()) for cost in costs), search.end[0])
        run.offer(choice)
    return search.exhausted


def _fewest_within_index(run: Run) -> bool:
    objective, limit = run.problem.objectives[0], _index_limit(run.problem)
    assert isinstance(objective, Violations)
    exhausted = limit is None or _reach_index(run, objective.key, limit)
    if run.settled and not run.done:
        return _least_within(run, objective.key, run.bound[0], run.bound[:1], 1.0)
    return exhausted


def _reach_index(run: Run, measure: Measure, limit: int) -> bool:
    problem, options = run.problem, run.problem.options.with_own_ties()
    search = Search(Terms.of(problem, options, [options.cost]), measure, run.settings, run.clock)
    if not search.reaches_flow:
        return True
    least = int(options.cost[search.end_choice()].sum())
    if least > limit:
        run.infeasible = True
        return True
    span = [0, 0]

    def budgets() -> list[int]:
        search.tally()
        low, high = span[:] = search.reach(limit)
        return [] if low == high else sorted({low, (3 * low + high) // 4, high - 1})

    def tick() -> None:
        run.clock.report("Searching", *(search.end if least == limit else span)[::-1])

    try:
        search.work(None if least == limit else budgets, run.clock, tick)
    finally:
        budgets()
        run.prove(span[0])
        if (choice := search.choice(span[1])) is not None:
            run.offer(choice)
    return search.exhausted
