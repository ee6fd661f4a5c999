"""The headcounts of a study's first runs, added up over their draws."""

from flowmatch.outcomes.counting import OF_MOVES, Counter, Counters, Movers
from flowmatch.outcomes.headcount import Headcount
from flowmatch.outcomes.outcome import MOST_COUNTED
from flowmatch.outcomes.policy.background import Background
from flowmatch.outcomes.policy.clauses import selectors_of
from flowmatch.study.execution.draws import Draw
from flowmatch.study.plan import Plan, PlannedRun
from flowmatch.study.summary.tally import Tally


class HeadTally:
    """One run's. Its moves are kept only if its baseline had a matching in every draw that it had one."""

    def __init__(self, counter: Counter, run: PlannedRun) -> None:
        self._counter, self._capacity = counter, run.job.capacity
        self._first: Headcount | None = None
        self._tally, self._draws, self._paired = Tally(), 0, True

    def add(self, draw: Draw, movers: Movers | None) -> None:
        self._paired &= movers is not None
        nobody = Movers(draw.school[:0], draw.cost[:0], 0, 0, 0)
        count = self._counter.count(self._capacity, draw.school, draw.cost, draw.row, movers or nobody)
        figures = count.flat()
        if self._first is None:
            self._first, self._tally = count, Tally(len(figures))
        self._tally.add(figures)
        self._draws += 1

    def total(self) -> Headcount | None:
        if self._first is None:
            return None
        count = self._first.over(self._draws, self._tally.mean, self._tally.least, self._tally.most)
        if not self._paired:
            for table in count.tables:
                for key in [key for key in table.columns if key.startswith(OF_MOVES)]:
                    del table.columns[key]
        return count


class HeadTallies:
    """Gives a tally to each run that is counted."""

    def __init__(self, plan: Plan) -> None:
        first, own = plan.runs[:MOST_COUNTED], plan.scenario
        self._plan, self._made = plan, dict[str, Counter]()
        self._names = {run.heading[key] for run in first for key in ("name", "baseline")}
        selectors = (one for run in first for one in selectors_of(run.job.model, run.background))
        walks = [(plan.markets[run.job.tables], run.background.walk) for run in first]
        self._alike = Counters(
            () if plan.groups == [] else selectors, [(own.market, Background.of(own).walk), *walks]
        )

    def tally(self, run: PlannedRun) -> HeadTally | None:
        if run.heading["name"] not in self._names:
            return None
        if (tables := run.job.tables) not in self._made:
            plan = self._plan
            self._made[tables] = self._alike.of(
                plan.markets[tables], plan.divisions[tables], plan.groups is None
            )
        return HeadTally(self._made[tables], run)
