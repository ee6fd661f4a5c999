"""The three questions that the search answers for a run.

The least cost within a budget; the fewest violations at the least cost; and the fewest within a limit on
the index.
"""

from collections.abc import Callable, Sequence

import numpy as np

from flowmatch.arrays import Ints
from flowmatch.clock import Clock
from flowmatch.model.constraints.stability import Budget, MaxPreferenceIndex, Stable
from flowmatch.model.objectives import FlowObjective, Objective, PreferenceIndex, Violations
from flowmatch.model.problem import Problem
from flowmatch.model.violations import Measure
from flowmatch.optimize.anytime.search import Search, exact_weight
from flowmatch.optimize.run import Run
from flowmatch.optimize.settings import SolverSettings

#: With fewer options than this, HiGHS has its proof before the compiled search has loaded.
TINY = 120

_LARGEST_COST = 10**9  # Totals past this lose whole units in the relaxation's floating point.


def searchable_costs(problem: Problem, objectives: Sequence[Objective]) -> list[Ints]:
    """The costs of the first objectives, at most two, so far as the search can minimise them."""
    options, costs = problem.options, []
    same_student, tied = np.diff(options.student) == 0, np.diff(options.cost) == 0
    for objective in objectives[:2]:
        if not isinstance(objective, FlowObjective):
            break
        cost = objective.costs(problem).astype(np.int64)
        step = np.diff(cost)
        if (same_student & ((step < 0) | (tied & (step != 0) & (np.diff(options.rank) == 0)))).any():
            break
        if exact_weight(options, cost) * (
            3 * int(cost.max(initial=0)) + 1 if costs else 1
        ) > _LARGEST_COST * (100 if costs else 1):
            break
        costs.append(cost)
    return costs


def is_plain(problem: Problem) -> bool:
    """Whether the problem is of the family alone, with none of a district's rules."""
    family = all(isinstance(rule, Stable | Budget | MaxPreferenceIndex) for rule in problem.constraints)
    return family and problem.decode is None and problem.may_assume_no_waste and len(problem.options) > 0


def worth_loading(problem: Problem, settings: SolverSettings) -> bool:
    return settings.name == "native" or (settings.name == "auto" and len(problem.options) >= TINY)


def applies(problem: Problem) -> bool:
    """Whether the search can take the problem, or at least its first objective."""
    return is_plain(problem) and _question(problem) is not None


def solve(run: Run) -> None:
    """Offers the run matchings and bounds until the search has nothing to add or is out of time."""
    question = _question(run.problem)
    if question and worth_loading(run.problem, run.settings):
        run.route = "search"
        question(run)


def _budgets(problem: Problem) -> dict[Measure, int]:
    limits = {rule.measure: rule.limit(problem) for rule in problem.constraints if isinstance(rule, Budget)}
    if any(isinstance(rule, Stable) for rule in problem.constraints) or 0 in limits.values():
        return {"violated_students": 0}
    if limits.get("violated_pairs", np.inf) <= limits.get("violated_students", -1):
        del limits["violated_students"]
    return limits


def _index_limit(problem: Problem) -> int | None:
    return next((rule.value for rule in problem.constraints if isinstance(rule, MaxPreferenceIndex)), None)


def _question(problem: Problem) -> Callable[[Run], None] | None:
    objectives, budgets = problem.objectives, _budgets(problem)
    if isinstance(objectives[0], Violations):
        # A lottery makes the constraints count violations in one way, and the objective in another.
        return None if budgets and problem.design.lottery else _fewest_within_index
    costs = len(searchable_costs(problem, objectives))
    if costs and budgets:
        return _least_within_budgets
    if costs and costs < len(objectives) and isinstance(objectives[costs], Violations):
        return _fewest_at_least_cost
    return None


def _least_within_budgets(run: Run) -> None:
    budgets = _budgets(run.problem)
    for left, (measure, budget) in zip(range(len(budgets), 0, -1), budgets.items(), strict=True):
        if not run.done:  # With two budgets, a bound for either alone holds for both.
            _least_within(run, measure, budget, (), run.clock.share(1 / left))


def _least_within(run: Run, measure: Measure, budget: int, earlier: tuple[int, ...], clock: Clock) -> None:
    """Minimises the objectives that follow those proved to be `earlier`."""
    problem, first = run.problem, run.problem.objectives[len(earlier)]
    options = problem.options.with_own_ties() if earlier else problem.options
    costs = searchable_costs(problem, problem.objectives[len(earlier) :])
    search = Search(problem, options, costs, measure, run.settings, run.clock)
    limit = _index_limit(problem) if isinstance(first, PreferenceIndex) else None
    shown: list[float] = []

    def budgets() -> list[int]:
        search.tally(budget)
        best, bound = search.values(budget)[0], search.bound(budget)[0]
        shown[:] = first.shown(problem, best), first.shown(problem, bound)
        return [] if limit is not None and bound > limit else [budget]

    try:
        search.work(budgets, clock, lambda: clock.report("Searching", *shown))
    finally:
        run.infeasible = not budgets()
        run.prove(*earlier, *search.bound(budget))
        within = budget
        while not run.offer(search.choice(within)) and within:  # Another constraint may need fewer still.
            within = within * 4 // 5


def _fewest_at_least_cost(run: Run) -> None:
    problem = run.problem
    costs = searchable_costs(problem, problem.objectives)
    objective = problem.objectives[len(costs)]
    assert isinstance(objective, Violations)
    search = Search(problem, problem.options.with_own_ties(), costs, objective.key, run.settings, run.clock)
    try:
        search.work(None, run.clock, lambda: run.clock.report("Fewest violations", *search.end[::-1]))
    finally:
        choice = search.end_choice()
        run.prove(*(int(cost[choice].sum()) for cost in costs), search.end[0])
        run.offer(choice)


def _fewest_within_index(run: Run) -> None:
    problem, objective, limit = run.problem, run.problem.objectives[0], _index_limit(run.problem)
    assert isinstance(objective, Violations)
    if limit is not None:
        _reach_index(run, objective.key, limit)
    if run.best and run.settled and not run.done and searchable_costs(problem, problem.objectives[1:]):
        _least_within(run, objective.key, run.bound[0], run.bound[:1], run.clock)


def _reach_index(run: Run, measure: Measure, limit: int) -> None:
    problem = run.problem
    options = problem.options.with_own_ties()
    search = Search(problem, options, [options.cost], measure, run.settings, run.clock)
    least = int(options.cost[search.end_choice()].sum())
    if least > limit:
        run.infeasible = True
        return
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
        run.offer(search.choice(span[1]) if span[1] < search.end[1] else search.end_choice())
