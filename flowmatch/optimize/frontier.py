"""The frontier: the best matching for each budget of violations, from the SOSM to the Hungarian matching."""

import math
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any, NamedTuple

from flowmatch.clock import Clock, OnProgress, OutOfTimeError
from flowmatch.errors import InputError
from flowmatch.market.market import Market
from flowmatch.model.mechanism import Mechanism
from flowmatch.model.model import Model
from flowmatch.model.objectives import OBJECTIVES, Violations
from flowmatch.model.problem import Problem
from flowmatch.model.spec import count_of, parse_amount
from flowmatch.model.violations import Measure, count_violations
from flowmatch.optimize import frames
from flowmatch.optimize.result import FORMAT, Result
from flowmatch.optimize.run import Run
from flowmatch.optimize.settings import SolverSettings
from flowmatch.optimize.solve import solve_problem

_SPREAD = (0, 0.02, 0.06, 0.12, 0.2, 0.3, 0.43, 0.58, 0.77, 1)  # Denser where the curve is steep.
_FAMILY = ("stable", "max_violated_students", "max_violated_pairs", "max_preference_index")


class CurvePoint(NamedTuple):
    """The first objective at one budget: the best value found, if any, and a proved bound."""

    budget: int
    best: float | None
    bound: float | None


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Frontier:
    """One audited result for each budget, in rising order. Neither objective nor bound ever rises.

    Each point's `details["gain_per_violation"]` is how far the first objective falls for each further
    violation, up to the next point; it is None at the last.
    """

    market: Market
    #: The model that every point shares, without its budget.
    model: Model
    measure: Measure
    seed: int
    points: tuple[Result, ...]
    #: The points, and any budgets between them that were solved on the way. For drawing.
    curve: tuple[CurvePoint, ...]
    interrupted: bool = False
    seconds: float = 0.0
    notes: tuple[str, ...] = ()

    def to_dict(self, *, assignment: bool = True) -> dict[str, Any]:
        """The frontier as `--json` prints it."""
        return {
            "format": FORMAT,
            "measure": self.measure,
            "seed": self.seed,
            "interrupted": self.interrupted,
            "notes": list(self.notes),
            "points": [point.to_dict(assignment=assignment) for point in self.points],
            "curve": [point._asdict() for point in self.curve],
        }

    def to_frame(self) -> Any:
        """A polars data frame with a row for each point."""
        return frames.polars_frame(frames.point_table(self))

    def to_pandas(self) -> Any:
        """The same as `to_frame`, for pandas."""
        return frames.pandas_frame(frames.point_table(self))

    def _repr_html_(self) -> str:
        return frames.frontier_html(self)

    def __repr__(self) -> str:
        return f"<Frontier: {', '.join(f'{point.budget}: {point.objective}' for point in self.points)}>"


def frontier(
    market: Market,
    model: Model | Mechanism,
    settings: SolverSettings | None = None,
    seed: int = 0,
    progress: OnProgress | None = None,
    *,
    budgets: Iterable[int | str] | None = None,
    measure: Measure | None = None,
) -> Frontier:
    """The model at each budget (a number or a share), or at a spread of them. The time limit is for all."""
    settings = settings or SolverSettings()
    clock = Clock(settings.hard_limit, progress)
    base, measure, notes = _free_model(model, measure)
    family = _Family(Problem.of(market, base, seed), base, measure, settings, clock)
    given = None if budgets is None else _counts(budgets, len(market.students))
    interrupted = False
    try:
        family.solve_each(given)
    except OutOfTimeError:
        pass
    except KeyboardInterrupt:
        interrupted = True
    points = family.results(given, interrupted)
    curve = tuple(CurvePoint(point.budget or 0, point.objective, point.bound) for point in points)
    return Frontier(
        market=market,
        model=base,
        measure=measure,
        seed=seed,
        points=points,
        curve=curve,
        interrupted=interrupted,
        seconds=clock.elapsed,
        notes=notes,
    )


def _free_model(model: Model | Mechanism, measure: Measure | None) -> tuple[Model, Measure, tuple[str, ...]]:
    """The model without what the frontier varies, what it counts, and a word on anything set aside."""
    if measure not in (None, "violated_students", "violated_pairs"):
        raise InputError(f'The measure is "{measure}". Use violated_students or violated_pairs.')
    if isinstance(model, Mechanism):
        note = f"A mechanism has no budget, so this is the index's frontier, not that of {model.mechanism}."
        return Model(), measure or "violated_students", (note,)
    dropped = [key for key in _FAMILY if getattr(model.constraints, key) is not None]
    dropped += [name for name in model.minimize if isinstance(OBJECTIVES[name], Violations)]
    if measure is None:
        by_pairs = any("pairs" in key for key in dropped) and not any("students" in key for key in dropped)
        measure = "violated_pairs" if by_pairs else "violated_students"
    minimize = tuple(name for name in model.minimize if name not in dropped) or ("preference_index",)
    base = model.with_constraints(**dict.fromkeys(_FAMILY)).model_copy(update={"minimize": minimize})
    notes = (f"The frontier varies the violations, so it sets aside the model's {' and '.join(dropped)}.",)
    return base, measure, notes if dropped else ()


def _counts(budgets: Iterable[int | str], students: int) -> list[int]:
    counts = set()
    for budget in budgets:
        try:
            counts.add(count_of(parse_amount(budget), students))
        except ValueError as error:
            raise InputError(f'"{budget}" is not a budget. {error}.') from None
    if not counts:
        raise InputError("The list of budgets is empty. Give some, such as 0,10,5%, or leave it out.")
    return sorted(counts)


def _spread(end: int) -> list[int]:
    if end < len(_SPREAD):
        return list(range(end + 1))
    return [max(step, round(share * end)) for step, share in enumerate(_SPREAD)]


class _Family:
    """A run for each budget, and one for none, which share what they find."""

    def __init__(
        self, problem: Problem, model: Model, measure: Measure, settings: SolverSettings, clock: Clock
    ) -> None:
        self.problem, self.model, self.measure, self.settings, self.clock = (
            problem,
            model,
            measure,
            settings,
            clock,
        )
        self.free = Run(problem, settings, clock)
        self.runs: dict[int, Run] = {}

    def run(self, budget: int) -> Run:
        if budget not in self.runs:
            model = self.model.with_constraints(**{f"max_{self.measure}": budget})
            problem = replace(self.problem, design=model, constraints=model.rules())
            self.runs[budget] = Run(problem, self.settings, self.clock)
        return self.runs[budget]

    def end(self) -> int:
        """The fewest violations known at the best value without a budget."""
        if self.free.best is None:
            return 0
        best = [run.best for run in (self.free, *self.runs.values()) if run.best]
        as_good = [one for one in best if one.values <= self.free.best.values]
        return min(count_violations(self.problem.options, one.choice, self.measure) for one in as_good)

    def solve_each(self, given: list[int] | None) -> None:
        self._solve(self.free, 0.2)
        budgets = given or _spread(self.end())
        for position, budget in enumerate(budgets):
            run = self.run(budget)
            self.share()
            if not run.done:
                self._solve(run, 1 / (len(budgets) - position))

    def _solve(self, run: Run, share: float) -> None:
        self.clock.check()
        run.clock = self.clock.share(share)
        if math.isfinite(run.clock.limit):
            run.settings = self.settings.model_copy(update={"time_limit": run.clock.limit})
        with suppress(OutOfTimeError):
            solve_problem(run)

    def share(self) -> None:
        """A matching serves every larger budget, and a proof every smaller one."""
        runs = [*(self.runs[budget] for budget in sorted(self.runs)), self.free]
        for larger, smaller in pairwise(reversed(runs)):
            smaller.prove(*larger.bound)
            smaller.infeasible |= larger.infeasible
            if larger.best:
                smaller.adopt(larger.best)
        for smaller, larger in pairwise(runs):
            if smaller.best:
                larger.adopt(smaller.best)

    def results(self, given: list[int] | None, interrupted: bool) -> tuple[Result, ...]:
        budgets = given or sorted(self.runs) or [0]
        runs = [self.run(budget) for budget in budgets]
        self.share()
        points = [
            replace(run.result(), budget=budget, interrupted=interrupted)
            for budget, run in zip(budgets, runs, strict=True)
        ]
        return tuple(
            replace(point, details={**point.details, "gain_per_violation": _gain(point, following)})
            for point, following in zip(points, [*points[1:], None], strict=True)
        )


def _gain(point: Result, following: Result | None) -> float | None:
    if following is None or point.objective is None or following.objective is None:
        return None
    return (point.objective - following.objective) / ((following.budget or 0) - (point.budget or 0))
