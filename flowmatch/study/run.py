"""Runs a study: plans it, solves what is not saved yet, and sums it up."""

import os
import tempfile
import time
from collections.abc import Mapping
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Any

import psutil

from flowmatch import jit, limits
from flowmatch.clock import OnProgress
from flowmatch.errors import InputError
from flowmatch.locks import sole_use
from flowmatch.notes import open_note
from flowmatch.scenario.document import Node
from flowmatch.scenario.policy_in_words import policy_lines
from flowmatch.scenario.scenario import Scenario
from flowmatch.study.execution.cluster import Cluster
from flowmatch.study.execution.dispatch import Dispatch
from flowmatch.study.execution.draws import Pace
from flowmatch.study.execution.executors import Executor, Pool, Serial
from flowmatch.study.execution.store import Store
from flowmatch.study.plan import Plan
from flowmatch.study.summary.collect import Collector
from flowmatch.version import __version__


def with_full_paths(node: Node, files: Mapping[str, str]) -> Any:
    """Settings as plain data in which each of `files` has its full path, as in `Scenario.document`."""
    if isinstance(node.value, dict):
        return {key: with_full_paths(child, files) for key, child in node.value.items()}
    if isinstance(node.value, list):
        return [with_full_paths(child, files) for child in node.value]
    path = str(node.path(files)) if isinstance(node.value, str) else None
    return path if path in files else node.value


def carry_out(
    plan: Plan,
    jobs: int | None,
    scheduler: str | None,
    folder: str | os.PathLike[str] | None,
    progress: OnProgress | None,
    *,
    assignments: bool = False,
) -> dict[str, Any]:
    """The fields of the result of a plan."""
    _check_options(jobs, scheduler)
    began, interrupted, cores = time.monotonic(), False, _cores()
    with ExitStack() as stack:
        if folder:
            Path(folder).mkdir(parents=True, exist_ok=True)
            stack.enter_context(sole_use(Path(folder), Path(folder, ".lock")))
        else:
            folder = stack.enter_context(tempfile.TemporaryDirectory(prefix="flowmatch-"))
        store = Store(Path(folder))
        work = Dispatch((run.job for run in plan.runs), plan.draws, store)
        collector = Collector(plan, store, work, assignments=assignments)
        if left := work.total - work.reused:
            workers = min(jobs or cores, left)
            threads = 1 if scheduler else max(1, cores // workers)
            try:
                with closing(_executor(plan, jobs or cores, workers, scheduler)) as executor:
                    work.run(executor, Pace(threads, _repays_compiling(plan)), progress, collector.catch_up)
            except KeyboardInterrupt:  # It may have come in the middle of a sum, so they all start again.
                interrupted, collector = True, Collector(plan, store, work, assignments=assignments)
        collector.finish(progress)
    notes = list(plan.notes)
    if not collector.chances:
        limit = f"runs x students is past the limit of {limits.MAX_STUDY_STUDENT_ROWS:,}"
        note = f"The table of each student's chances is left out: {limit}. Study fewer runs to get it."
        notes.append(open_note(note))
    fields = describe(plan.scenario, plan.inputs, began, solved=work.solved, reused=work.reused)
    return fields | {
        "runs": collector.rows,
        "details": collector.tables,
        "headcounts": collector.headcounts,
        "notes": notes,
        "interrupted": interrupted,
    }


def describe(scenario: Scenario, inputs: Mapping[str, str], began: float, **more: int) -> dict[str, Any]:
    """The name, the market's size and the record of some runs."""
    market = scenario.market
    size = {"students": len(market.students), "schools": market.nowhere, "seats": int(market.capacity.sum())}
    record = {"scenario": scenario.document, "inputs": dict(inputs), "seed": scenario.seed}
    record |= {"version": __version__, "seconds": round(time.monotonic() - began, 3), **more}
    if lines := policy_lines(market):
        record["policy"] = [list(line) for line in lines]
    return {"name": scenario.name, "market": size, "record": record}


def _check_options(jobs: int | None, scheduler: str | None) -> None:
    if jobs is not None and jobs < 1:
        raise InputError(f"The number of jobs is {jobs}. Give 1 or more.")
    if scheduler is not None and not scheduler.strip():
        raise InputError("The scheduler's address is empty. Give it in the form tcp://HOST:PORT.")
    if scheduler and jobs:
        raise InputError("Jobs are for this machine, and a scheduler has its own workers. Give one of them.")


def _cores() -> int:
    """The cores that this process may use, on systems that can tell."""
    process = psutil.Process()
    return len(process.cpu_affinity()) if hasattr(process, "cpu_affinity") else os.cpu_count() or 1


def _repays_compiling(plan: Plan) -> bool:
    """A market that is too small to repay loading the compiler for one solve does so over many."""
    size = plan.draws * sum(len(plan.markets[run.job.tables].listed) for run in plan.runs)
    return size >= 50 * jit.compile_from


def _executor(plan: Plan, jobs: int, workers: int, scheduler: str | None) -> Executor:
    if scheduler:
        return Cluster(plan.markets, scheduler)
    return Serial(plan.markets) if jobs == 1 else Pool(plan.markets, workers)
