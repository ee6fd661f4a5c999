"""From saved draws to a study's rows and tables. Draws are read in order, however they were solved."""

import time
from collections.abc import Generator, Iterator
from functools import lru_cache

from flowmatch import limits
from flowmatch.clock import OnProgress, Progress
from flowmatch.study.execution.dispatch import Dispatch
from flowmatch.study.execution.draws import DISTRICT_METRICS
from flowmatch.study.execution.store import Store
from flowmatch.study.plan import Plan, PlannedRun
from flowmatch.study.run_table import Columns, Row
from flowmatch.study.summary.differences import Pairing
from flowmatch.study.summary.headcounts import HeadTallies
from flowmatch.study.summary.per_run import Summary, empty_result
from flowmatch.study.unlike_sides import Side, differs, set_aside

_SLICE_SECONDS = 0.15  # Less than a worker's portion, so that none runs out of work meanwhile.


class Collector:
    """Sums up the runs while later draws are still being solved, so that little is left for one core."""

    def __init__(self, plan: Plan, store: Store, work: Dispatch, *, assignments: bool) -> None:
        #: A row for each run so far, and the other tables by name.
        self.rows: list[Row] = []
        self.tables: dict[str, Columns] = {}
        #: By name, the `Headcount` of each run that a report tells of in full, as plain data.
        self.headcounts: dict[str, Row] = {}
        self._counters = HeadTallies(plan)
        students = sum(len(plan.markets[run.job.tables].students) for run in plan.runs)
        #: Whether a table with every student of every run is within its limit.
        self.chances = students <= limits.MAX_STUDY_STUDENT_ROWS
        self._plan, self._store, self._work, self._assignments = plan, store, work, assignments
        self._pairing = lru_cache(4)(lambda own, other: Pairing(plan.markets[own], plan.markets[other]))
        self._side = lru_cache(4)(lambda job: Side(job.model, plan.markets[job.tables]))
        self._scenario = Side(plan.scenario.model, plan.scenario.market)
        districts = [market.district for market in plan.markets.values()]
        used = {one.trip_metric for one in districts if one.geometry}
        used |= {"stayed" for one in districts if one.current is not None}
        #: The beginnings of the columns of metrics that no run has.
        self._idle = tuple(key for key in DISTRICT_METRICS if key not in used)
        self._finishing = False
        self._steps = self._every_run()

    def catch_up(self) -> None:
        """Takes in saved draws for a moment."""
        end = time.monotonic() + _SLICE_SECONDS
        while next(self._steps, False) and time.monotonic() < end:
            pass

    def finish(self, progress: OnProgress | None) -> None:
        """Takes in the rest. No more draws will come."""
        self._finishing, total = True, len(self._plan.runs)
        while len(self.rows) < total:
            if progress:
                progress(Progress("Summing up the runs", done=len(self.rows), total=total))
            self.catch_up()

    def _every_run(self) -> Iterator[bool]:
        """Yields True after each step, and False while it waits for a draw."""
        by_name = {run.heading["name"]: run for run in self._plan.runs}
        for run in self._plan.runs:
            baseline = by_name.get(run.heading["baseline"])
            summary = yield from self._summary(run, baseline)
            row = run.heading | (summary.row() if summary else self._unfinished(run))
            row |= self._sides(run, baseline)
            if self._assignments:
                row["assignment"] = summary.assignment() if summary else None
            for name, columns in summary.tables(row, chances=self.chances) if summary else ():
                named = {"name": [row["name"]] * len(next(iter(columns.values())))}
                for column, cells in (named | columns).items():
                    if not column.startswith(self._idle):
                        self.tables.setdefault(name, {}).setdefault(column, []).extend(cells)
            if summary and summary.heads and (count := summary.heads.total()):
                self.headcounts[row["name"]] = count.to_plain()
            self.rows.append(row)

    def _summary(self, run: PlannedRun, baseline: PlannedRun | None) -> Generator[bool, None, Summary | None]:
        """None if the run is never finished. If its baseline is not, the run stands alone."""
        other = baseline or run
        pairing = self._pairing(run.job.tables, other.job.tables)
        summary = Summary(self._plan, run, pairing, other, self._counters.tally(run))
        streams = [(one, self._store.read(one.job.key)) for one in (run, baseline) if one]
        for _ in range(self._plan.draws):
            pair = []
            for one, stream in streams:
                while (draw := next(stream)) is None:
                    if self._finishing or one.job.key in self._work.failures:
                        return None if one is run else (yield from self._summary(run, None))
                    yield False
                pair.append(draw)
            summary.add(*pair)
            yield True
        return summary

    def _sides(self, run: PlannedRun, baseline: PlannedRun | None) -> Row:
        """What the run has that its baseline has not, and what it lost by replacing the scenario's model."""
        side = self._side(run.job)
        replaced = "model" in run.heading["changes"] or "model" in run.heading["sweep"]
        return {
            "differs": differs(side, self._side(baseline.job)) if baseline else None,
            "rules_set_aside": set_aside(self._scenario, side) if replaced else [],
            **({"fixed_lottery": True} if getattr(run.job.model.lottery, "numbers", None) else {}),
        }

    def _unfinished(self, run: PlannedRun) -> Row:
        failure = self._work.failures.get(run.job.key)
        row = empty_result(run.job.settings.name, run.job.seed, *(("crashed", failure) if failure else ()))
        return row | {"draws": self._plan.draws, "draws_solved": 0, "difference": None}
