"""The headcounts of a study's first runs, added up over their draws."""

from flowmatch.outcomes.counting import OF_MOVES, Counter, Movers
from flowmatch.outcomes.divisions import divide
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


class Counters:
    """All runs are divided into the same groups, and measured by the same walk."""

    def __init__(self, plan: Plan) -> None:
        first = plan.runs[:MOST_COUNTED]
        self._plan, self._made = plan, dict[str, Counter]()
        self._names = {run.heading[key] for run in first for key in ("name", "baseline")}
        every = (one for run in first for one in selectors_of(run.job.model, run.background))
        self._selectors = [] if plan.groups == [] else list({repr(one): one for one in every}.values())
        walks = [(run.background.walk, plan.markets[run.job.tables]) for run in reversed(first)]
        walks.append((Background.of(plan.scenario).walk, plan.scenario.market))
        self._walks = {market.district.trip_metric: walk for walk, market in walks if walk is not None}

    def tally(self, run: PlannedRun) -> HeadTally | None:
        if run.heading["name"] not in self._names:
            return None
        if (tables := run.job.tables) not in self._made:
            market = self._plan.markets[tables]
            divisions = divide(
                market, self._plan.divisions[tables], self._selectors, self._plan.groups is None
            )
            self._made[tables] = Counter(market, divisions, self._walks.get(market.district.trip_metric))
        return HeadTally(self._made[tables], run)
