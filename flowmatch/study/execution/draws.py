"""The unit of work: some draws of one job. It runs wherever an executor sends it, and needs no disk."""

import time
import traceback
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from flowmatch import jit
from flowmatch.analysis.offers.second_round import next_round
from flowmatch.arrays import Bools, Floats, Ints
from flowmatch.errors import FlowmatchError
from flowmatch.market.audit import Audit
from flowmatch.market.groups import Groups
from flowmatch.market.lottery import SEED_STEP
from flowmatch.market.market import Market
from flowmatch.model.mechanism import Mechanism
from flowmatch.model.model import Model
from flowmatch.notes import restored, wordings
from flowmatch.optimize.solve import solve
from flowmatch.optimize.warnings import left_out
from flowmatch.results.result import Result
from flowmatch.scenario.offers.declined import Declined
from flowmatch.solvers.settings import SolverSettings
from flowmatch.study.run_table import Row
from flowmatch.words import TRIPS

#: The metrics that a market has only with a guarantee, or with locations.
DISTRICT_METRICS = ("stayed", *TRIPS)
GROUP_METRICS = (
    *("students", "unassigned", "first_choices", "mean_rank", "preference_index", "violated_students"),
    *("empty_seat_claims", "segregation", *DISTRICT_METRICS),
)


@dataclass(frozen=True, eq=False)
class Job:
    """All that decides the outcomes of a run. Runs with the same `key` are solved once."""

    key: str
    #: The hash of the market's tables, capacities aside. Jobs that share them share one market.
    tables: str
    capacity: Ints
    model: Model | Mechanism
    settings: SolverSettings
    seed: int
    groups: tuple[str, ...]
    #: Who declines, if each draw has a second round. The outcomes are then those of that round.
    declined: Declined | None = None


class Pace(NamedTuple):
    """What decides how fast a task runs, and not its outcome."""

    threads: int  # Its share of the cores, which holds unless the scenario sets `solver.threads`.
    compiled: bool  # Whether to use compiled kernels however small the market is.


@dataclass(frozen=True, eq=False)
class Task:
    job: Job
    draws: range
    pace: Pace


class Draw(NamedTuple):
    """The outcome of one lottery. The arrays mean nothing if the row has no metrics."""

    row: Row  # `Result.to_dict`, without the assignment
    school: Ints  # By student. One past `nowhere` stands for having declined.
    cost: Ints  # by student
    groups: Floats  # by group and GROUP_METRICS


class Block(NamedTuple):
    """Some draws, which are the first axis of each field."""

    rows: list[Row]  # They are stored as JSON, so each has the public `wordings` of its notes.
    school: Ints
    cost: Ints
    groups: Floats
    seconds: float = 0.0

    def draw(self, at: int) -> Draw:
        school, cost = self.school[at].astype(np.int64), self.cost[at].astype(np.int64)
        row = dict(self.rows[at])
        known = row.pop("wordings", None)
        return Draw(restored(row, known), school, cost, self.groups[at])


#: The draws, or why there are none.
Outcome = Block | str


def attempt(tables: Market, task: Task) -> Outcome:
    """Solves a task. Whatever goes wrong in it must not stop the other runs."""
    usual = jit.compile_from
    try:
        jit.compile_from = 0 if task.pace.compiled else usual
        return _solve(tables.with_capacity(task.job.capacity), task)
    except FlowmatchError as error:
        return str(error)
    except Exception as error:
        return f"It failed with {traceback.format_exception_only(error)[-1].strip()}"
    finally:
        jit.compile_from = usual


def _solve(market: Market, task: Task) -> Block:
    job, began, count = task.job, time.perf_counter(), len(task.draws)
    divisions = [Groups.of(market, attribute) for attribute in job.groups]
    school, cost = np.zeros((2, count, len(market.students)), np.min_scalar_type(market.nowhere + 1))
    groups = np.zeros((count, sum(len(one.labels) for one in divisions), len(GROUP_METRICS)))
    threads = job.settings.threads or min(task.pace.threads, job.settings.cores)
    settings, rows = job.settings.model_copy(update={"threads": threads}), []
    for at, draw in enumerate(task.draws):
        result = solve(market, job.model, settings, job.seed + draw * SEED_STEP)
        if result.interrupted:  # What was found so far is not this run's outcome.
            raise KeyboardInterrupt
        # It takes a run of deferred acceptance, which is too much for every draw.
        warnings = {"warnings": list(left_out([result]))} if draw == 0 else {}
        stays: Bools | slice = slice(None)
        if job.declined and result.audit:
            result = next_round(result, job.declined.drawn(market, result.seed))
            stays = np.array([student in result.market.student_index for student in market.students])
            school[at] = market.nowhere + 1
        row = _row(result) | warnings
        rows.append(row | {"wordings": wordings(row)})
        if result.audit:
            school[at, stays], cost[at, stays] = result.audit.matching.school, result.audit.cost
            if divisions:
                groups[at] = _by_group(
                    [replace(one, code=one.code[stays]) for one in divisions], result.audit
                )
    return Block(rows, school, cost, groups, time.perf_counter() - began)


def _row(result: Result) -> Row:
    """After a second round, what is proved is still of the first, and those who left or moved are counted."""
    row = result.to_dict(assignment=False)
    for same_in_every_draw in ("withdrawn", "preplaced"):
        row.pop(same_in_every_draw, None)
    if first := result.first_round:
        row |= {
            key: getattr(first, key) for key in ("status", "solver", "route", "objective", "bound", "gap")
        }
        row["objectives"] = dict(first.objectives)
        row["preplaced_declined"] = sorted(first.market.preplaced.keys() - result.market.preplaced.keys())
        row["metrics"] |= {"declined": len(row.pop("declined", ())), "new_offers": len(row.pop("moved"))}
    return row


def _by_group(divisions: Sequence[Groups], audit: Audit) -> Floats:
    tables = []
    for one in divisions:
        index = np.full(len(one.labels), one.segregation(audit.matching), float)
        lacking = {"stayed": np.zeros(len(index))} | dict.fromkeys(TRIPS, np.full(len(index), np.nan))
        columns = lacking | one.metrics(audit) | {"segregation": index}
        tables.append(np.column_stack([columns[key] for key in GROUP_METRICS]))
    return np.concatenate(tables)
