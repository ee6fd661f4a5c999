"""The paper's further questions, asked of a scenario, with errors that name its lines."""

import os
from collections.abc import Iterable, Mapping
from typing import Any

from flowmatch.analysis import manipulate as manipulating
from flowmatch.analysis import matrix_method
from flowmatch.analysis import stabilize as stabilizing
from flowmatch.analysis.enumeration.listing import Enumeration
from flowmatch.analysis.explanation import Explanation
from flowmatch.api.loading import read_matching
from flowmatch.api.offers.letters import explanations
from flowmatch.api.offers.sources import Source, SourceLike, is_folder
from flowmatch.api.policy_audit import audit
from flowmatch.api.solving import ScenarioLike, prepare
from flowmatch.clock import OnProgress
from flowmatch.errors import InputError, alert
from flowmatch.results.result import Result
from flowmatch.scenario.given_matching import GivenMatching
from flowmatch.scenario.offers.student_lists import known_students
from flowmatch.scenario.scenario import ModelLike, Scenario, located
from flowmatch.storage.folder import kind_of


def enumerate_optimal(
    scenario: ScenarioLike,
    limit: int | None = None,
    *,
    model: ModelLike | None = None,
    time_limit: float | None = None,
    seed: int | None = None,
    progress: OnProgress | None = None,
) -> Enumeration:
    """Every optimal matching, or the first `limit` of them, each found when a loop asks for it."""
    ready = prepare(scenario, model=model, time_limit=time_limit, seed=seed)
    return _enumeration(ready, progress, optimal=True, limit=limit)


def enumerate_best(
    scenario: ScenarioLike,
    limit: int | None = None,
    *,
    until_stable: bool = False,
    model: ModelLike | None = None,
    time_limit: float | None = None,
    seed: int | None = None,
    progress: OnProgress | None = None,
) -> Enumeration:
    """All matchings in order of index, up to `limit` of them or the first stable one, found lazily."""
    ready = prepare(scenario, model=model, time_limit=time_limit, seed=seed)
    return _enumeration(ready, progress, optimal=False, limit=limit, until_stable=until_stable)


def _enumeration(ready: Scenario, progress: OnProgress | None, **extent: Any) -> Enumeration:
    with located(ready):
        return Enumeration(ready.market, ready.model, ready.solver, ready.seed, progress, **extent)


def stabilize(
    scenario: ScenarioLike,
    start: Result | Mapping[Any, Any] | str | os.PathLike[str] | None = None,
    *,
    frontier: bool = True,
    model: ModelLike | None = None,
    time_limit: float | None = None,
    seed: int | None = None,
    progress: OnProgress | None = None,
) -> stabilizing.Stabilization:
    """The steps to a stable matching from the Hungarian one, or from a result, a dict or a file.

    With `frontier`, the least index is also sought at some points of the path. A time limit is for all the
    work, and a path that it cuts short is not `complete`.
    """
    ready = prepare(scenario, model=model, time_limit=time_limit, seed=seed)
    if isinstance(start, Result):
        if start.matching is None:
            raise InputError(f"There is no matching to start from: the result is {start.status}.")
        start = start.matching.to_dict() | start.market.preplaced
    if start is not None:
        given = start if isinstance(start, Mapping) else read_matching(start, ready.market)
        start = GivenMatching.of(ready.market, given)
        if problems := audit(ready.market, start).problems:
            raise InputError("The matching to start from breaks the market's own rules.", *problems)
    with located(ready):
        return stabilizing.stabilize(
            ready.market, ready.model, ready.solver, ready.seed, progress, start=start, with_frontier=frontier
        )


def manipulate(
    scenario: ScenarioLike,
    *,
    students: Iterable[str] | str | None = None,
    sample: int | None = None,
    draws: int | None = None,
    noise: float | None = None,
    exhaustive: bool | None = None,
    model: ModelLike | None = None,
    time_limit: float | None = None,
    seed: int | None = None,
    progress: OnProgress | None = None,
) -> manipulating.Manipulation:
    """Looks for students who gain by misreporting: the named `students`, a `sample`, or as many as suits.

    The others' lists are known, or with `draws`, guessed that many times with `noise` in their order.
    `exhaustive` tries every list (True) or the likely ones (False); by default the market's size decides.
    """
    ready = prepare(scenario, model=model, time_limit=time_limit, seed=seed)
    with located(ready):
        return manipulating.manipulate(
            ready.market,
            ready.model,
            ready.solver,
            ready.seed,
            progress,
            students=students,
            sample=sample,
            draws=draws,
            noise=noise,
            exhaustive=exhaustive,
        )


def explain(
    source: SourceLike,
    student: Any,
    progress: OnProgress | None = None,
    *,
    point: int | None = None,
    draws: int | None = None,
) -> Explanation:
    """Why a student has their school and no better one: in a result, a folder or a scenario.

    Chances come from `draws` other lotteries: by default as many as suit the market, and with 0 none.
    """
    if (
        point is None
        and is_folder(source)
        and kind_of(str(source)) not in ("solve", "audit", "reassign", None)
    ):
        alert(f"{source} holds no single matching, so its scenario is solved, and that is explained.")
        source = prepare(str(source))
    offers = Source.of(source, point)
    return next(explanations(offers, known_students(offers.market, [student]), draws, progress, quick=False))


def matrix_steps(scenario: ScenarioLike, *, seed: int | None = None) -> matrix_method.MatrixSteps:
    """The paper's five-step matrix method, worked on a small market."""
    ready = prepare(scenario, seed=seed)
    with located(ready):
        return matrix_method.matrix_steps(ready.market, ready.model, ready.seed, ready.solver)
