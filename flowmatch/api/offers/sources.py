"""Where the offers come from: a scenario that is solved, a result, or a result folder."""

import os
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path

from flowmatch.api.loading import load
from flowmatch.api.solving import ScenarioLike, prepare, solve
from flowmatch.clock import Clock, OnProgress
from flowmatch.errors import InputError, alert
from flowmatch.market.market import Market
from flowmatch.model.mechanism import Mechanism
from flowmatch.model.model import Model
from flowmatch.results.frontier import Frontier
from flowmatch.results.result import Result
from flowmatch.scenario.scenario import Scenario
from flowmatch.storage.manifest import MANIFEST
from flowmatch.storage.reading import read_folder
from flowmatch.storage.record import SCENARIO
from flowmatch.words import joined

SourceLike = ScenarioLike | Result | Frontier


@dataclass
class Source:
    """It has a `scenario` or a `result`. Its market is known before any solving, so faults show early."""

    scenario: Scenario | None = None
    result: Result | None = None
    #: The scenario's name, if that is known.
    name: str = ""
    #: The result folder, if it is one that can repeat its run.
    folder: Path | None = None
    #: A scenario's time limit, which runs from when it was read.
    clock: Clock = field(default_factory=Clock)

    @classmethod
    def of(cls, source: "SourceLike | Source", point: int | None = None) -> "Source":
        """`point` is the budget, or the number of seats, of one of a frontier's points."""
        if isinstance(source, Source):
            return source
        if isinstance(source, Result | Frontier):
            return cls(result=_chosen(source, point, "The result"))
        if is_folder(source):
            assert isinstance(source, str | os.PathLike)
            saved, record, remarks = read_folder(Path(source))
            for remark in remarks:
                alert(remark)
            if not isinstance(saved, Result | Frontier):
                raise InputError(
                    f"{source} holds several matchings, of many runs. Name a folder that solve, audit, "
                    "reassign or frontier wrote."
                )
            folder = None if remarks else Path(source)
            return cls(result=_chosen(saved, point, str(source)), name=record["name"], folder=folder)
        if point is not None:
            raise InputError("--point is for a frontier. Name the folder that frontier --out wrote.")
        scenario = prepare(source)
        return cls(scenario=scenario, name=scenario.name, clock=Clock(scenario.solver.time_limit))

    @property
    def market(self) -> Market:
        holder = self.result or self.scenario
        assert holder
        return holder.market

    def solved(self, progress: OnProgress | None = None) -> Result:
        if self.result is None:
            assert self.scenario
            self.result = solve(self.scenario, progress=progress)
        return self.result

    def for_the_record(self, *, read: bool = True) -> Scenario:
        """The scenario to save beside what is made of the result. That of a folder is `read` only now."""
        if self.scenario:
            return self.scenario
        first = self.solved().first_round or self.solved()
        if read and self.folder and isinstance(first.model, Model | Mechanism):
            with suppress(InputError):  # A folder need not have its inputs.
                own = load(self.folder / SCENARIO)
                return own if own.model == first.model else own.with_model(first.model)
        bare = Scenario.of(first.given_market)
        return replace(bare, name=self.name or bare.name, seed=first.seed, model_name="custom")


def is_folder(source: object) -> bool:
    """Whether it names a result folder."""
    return isinstance(source, str | os.PathLike) and os.path.lexists(Path(source, MANIFEST))


def _chosen(saved: Result | Frontier, point: int | None, label: str) -> Result:
    if isinstance(saved, Result):
        if point is not None:
            raise InputError(f"{label} has one matching, and is no frontier. Leave out --point.")
        return saved
    points = dict(zip(saved.allowances, saved.points, strict=True))
    if point is None and len(points) == 1:
        return saved.points[0]
    if point not in points:
        fault = "holds several matchings" if point is None else f"has no point {point}"
        what = "numbers of extra seats" if saved.axis == "seats" else "budgets"
        raise InputError(
            f"{label} {fault}. Its {what} are {joined([*map(str, points)], 30)}. Choose one with --point "
            "(point= in Python)."
        )
    return points[point]
