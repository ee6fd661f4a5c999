"""From saved draws to a study's rows and tables. Draws are read in order, however they were solved."""

from functools import lru_cache
from itertools import zip_longest

from flowmatch import limits
from flowmatch.clock import OnProgress, Progress
from flowmatch.study.differences import Pairing
from flowmatch.study.dispatch import Dispatch
from flowmatch.study.plan import Plan
from flowmatch.study.store import Store
from flowmatch.study.summary import Summary, empty_result
from flowmatch.study.tidy import Columns, Row


def collect(
    plan: Plan, store: Store, work: Dispatch, progress: OnProgress | None, *, chances: bool, assignments: bool
) -> tuple[list[Row], dict[str, Columns]]:
    """A row for each run, and the other tables by name."""
    pairing = lru_cache(maxsize=4)(lambda own, other: Pairing(plan.markets[own], plan.markets[other]))
    by_name = {run.heading["name"]: run for run in plan.runs}
    rows: list[Row] = []
    tables: dict[str, Columns] = {}
    for run in plan.runs:
        if progress:
            progress(Progress("Summing up the runs", done=len(rows), total=len(plan.runs)))
        job, baseline = run.job, by_name.get(run.heading["baseline"], run)
        if work.left[job.key]:
            status = "crashed" if job.key in work.failures else "interrupted"
            reason = work.failures.get(job.key, "Ctrl-C came before it was finished.")
            row = empty_result(status, job.settings.name, job.seed, reason)
            row |= {"draws": plan.draws, "draws_solved": 0, "difference": None}
            rows.append(run.heading | row | ({"assignment": None} if assignments else {}))
            continue
        summary = Summary(plan, run, pairing(job.tables, baseline.job.tables), baseline)
        compared = baseline is not run and not work.left[baseline.job.key]
        others = store.read(baseline.job.key, plan.draws) if compared else ()
        for draw, other in zip_longest(store.read(job.key, plan.draws), others):
            summary.add(draw, other)
        rows.append(
            run.heading | summary.row() | ({"assignment": summary.assignment()} if assignments else {})
        )
        for name, columns in summary.tables(rows[-1], chances=chances):
            named = {"name": [run.heading["name"]] * len(next(iter(columns.values())))}
            for column, cells in (named | columns).items():
                tables.setdefault(name, {}).setdefault(column, []).extend(cells)
    return rows, tables


def chances_fit(plan: Plan) -> bool:
    """Whether a table with every student of every run is within its limit."""
    rows = sum(len(plan.markets[run.job.tables].students) for run in plan.runs)
    return rows <= limits.MAX_STUDY_STUDENT_ROWS
