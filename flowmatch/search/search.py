"""One search of a market, which serves any number of budgets: it shares them among the parts."""

from bisect import bisect_left
from collections.abc import Callable, Iterator, Sequence
from itertools import count, islice

import numpy as np

from flowmatch.arrays import Ints
from flowmatch.clock import Clock
from flowmatch.market.options import Options
from flowmatch.mechanisms.da_shortcuts import da_choice
from flowmatch.model.violations import Measure
from flowmatch.search.checking import admit
from flowmatch.search.knapsack import NOTHING, Knapsack
from flowmatch.search.ledger import Ledger, NoFlowError
from flowmatch.search.part import Piece
from flowmatch.search.splitting import split
from flowmatch.search.tasks import Improve, Prove, Task, proof
from flowmatch.search.terms import Terms
from flowmatch.search.threads import Pool
from flowmatch.solvers.settings import SolverSettings

_GROWTH = 1.35  # Of a task's work from one round to the next, up to a limit.
_MOST_EFFORT = 40
_AUDIT_SECONDS = 4e-7  # For each option, about: kept back from the search to audit an answer.
_LEAST_CARE = 0.2  # Budgets with narrower gaps than the widest get less work, down to this share.

#: Where to prove (part, account, budget), and where to anneal (part, budget). None is for the `end`.
#: Each has its share of a full task's work.
_Work = tuple[dict[tuple[int, int, int | None], float], dict[tuple[int, int | None], float]]


class Search:
    """Minimises the costs of some terms, in order, within budgets of violations.

    Bounds are kept for the first cost and, if there are two, for a blend: once the first is proved, a bound
    on the blend is one on the second. To make a search raises NoFlowError if the flow alone shows that there
    is no matching at any budget.
    """

    def __init__(self, terms: Terms, measure: Measure, settings: SolverSettings, clock: Clock) -> None:
        problem, options = terms.problem, terms.options
        self.settings, self.seed, self.rounds = settings, problem.lottery.seed % 2**63, 0
        self._stages = stages = [cost.astype(np.int64) for cost in terms.costs]
        value, costs = stages[0], stages[:1]
        if len(stages) == 2:
            self._weight = blend_weight(stages[1])
            value = stages[0] * exact_weight(options, stages[1]) + stages[1]
            costs = [stages[0], stages[0] * self._weight + stages[1]]
        pieces, self._fallback, hopeless = split(terms, shortcuts=settings.shortcuts)
        if hopeless:
            raise NoFlowError
        outside, stable = np.ones(options.student_count, bool), da_choice(problem)
        self.ledgers = []
        for piece in pieces:
            clock.check()
            outside[piece.students] = False
            own = [[cost[piece.source] for cost in group] for group in (stages, costs)]
            pairs, start = measure == "violated_pairs", _within(piece, stable)
            self.ledgers.append(Ledger(piece, own[0], value[piece.source], own[1], pairs, start, clock))
            if settings.shortcuts and terms.follows_lists:
                self.ledgers[-1].prove_stable_end()
        self._constants = [int(cost[self._fallback[outside]].sum()) for cost in costs]
        #: Whether the last `work` ended because nothing was left to prove, and not at a limit.
        self.exhausted = False
        self._most = sum(len(ledger.best) for ledger in self.ledgers)
        self.tally()

    def tally(self, most: int | None = None) -> None:
        """Adds up the parts as they now stand, for budgets up to `most`."""
        most, ledgers = self._most if most is None else most, self.ledgers
        self._best = Knapsack([ledger.best for ledger in ledgers], most, bounds=False)
        self._lower = [
            Knapsack([ledger.accounts[number].bounds for ledger in ledgers], most, bounds=True)
            for number in range(len(self._constants))
        ]

    def adopt(self, choice: Ints) -> None:
        """Takes in a matching from elsewhere."""
        for ledger in self.ledgers:
            ledger.add_all(admit(ledger.piece, _within(ledger.piece, choice), ledger.pairs))

    def choice(self, budget: int) -> Ints | None:
        """The best matching known within the budget."""
        if budget >= self.end[1] and all(ledger.best[-1] < NOTHING for ledger in self.ledgers):
            return self.end_choice()
        value, shares = self._best.share(budget)
        return self._join(shares) if value < NOTHING else None

    def _join(self, shares: Sequence[int]) -> Ints:
        choice = self._fallback.copy()
        for ledger, share in zip(self.ledgers, shares, strict=True):
            choice[ledger.piece.students] = ledger.piece.source[ledger.choice(share)]
        return choice

    def values(self, budget: int) -> tuple[int, ...] | None:
        """The costs of the best matching within the budget, if one is known."""
        choice = self.choice(budget)
        return None if choice is None else tuple(int(cost[choice].sum()) for cost in self._stages)

    def bound(self, budget: int) -> tuple[int, ...] | None:
        """No matching within the budget comes before this. None if there is proved to be no matching."""
        first, *blend = (
            lower.share(budget)[0] + constant
            for lower, constant in zip(self._lower, self._constants, strict=True)
        )
        if max(first, *blend, 0) >= NOTHING:
            return None
        return (first, max(0, blend[0] - self._weight * first)) if blend else (first,)

    def gap(self, budget: int) -> float:
        """About the share of the first cost that is not proved. It is 0 only when all is proved."""
        best, bound = self.values(budget), self.bound(budget)
        if bound is None or (best and best <= bound):
            return 0
        return 1 - bound[0] / (best[0] + 1) if best else 1

    @property
    def reaches_flow(self) -> bool:
        """Whether the least cost with no budget is known, so that there is an `end` to work on."""
        return all(ledger.reaches_flow for ledger in self.ledgers)

    @property
    def end(self) -> tuple[int, int]:
        """A bound on the violations of the matchings of least cost, and the fewest known."""
        return sum(ledger.floor for ledger in self.ledgers), sum(ledger.end for ledger in self.ledgers)

    def unlimited(self) -> list[int]:
        """For `work`: the one budget that no matching passes."""
        self.tally()
        return [self._most]

    def end_choice(self) -> Ints:
        return self._join([ledger.end for ledger in self.ledgers])

    def reach(self, target: int) -> tuple[int, int]:
        """The least budget that may bring the first cost to `target`, and the least that is known to."""
        budgets = range(self.end[1])

        def reaches(figures: tuple[int, ...] | None) -> bool:
            return figures is not None and figures[0] <= target

        low = bisect_left(budgets, True, key=lambda budget: reaches(self.bound(budget)))
        return low, bisect_left(budgets, True, lo=low, key=lambda budget: reaches(self.values(budget)))

    def work(
        self,
        budgets: Callable[[], Sequence[int]] | None,
        clock: Clock,
        tick: Callable[[], None],
        answers: int = 1,
    ) -> None:
        """Works on the budgets that are asked for anew in each round, or with None on the `end`.

        It stops when they are proved, or at the limit of time or of rounds.
        """
        self.exhausted = False
        clock = clock.share(1, less=answers * len(self._stages[0]) * _AUDIT_SECONDS)
        Pool(self.settings.cores, clock, tick).run(islice(self._plan(budgets), self.settings.iterations))

    def _plan(self, budgets: Callable[[], Sequence[int]] | None) -> Iterator[list[Task]]:
        alone, shortcuts = len(self.ledgers) == 1, self.settings.shortcuts
        for number in count():
            effort = min(_GROWTH ** min(number, 50), _MOST_EFFORT)
            proofs, tries = self._open_ends() if budgets is None else self._open_budgets(budgets(), number)
            if not proofs:
                self.exhausted = True
                return
            self.rounds += 1
            # Several shares may be served by one tree. A round gives it one task, so that runs repeat.
            by_tree: dict[object, Task] = {}
            for (part, which, budget), care in proofs.items():
                ledger = self.ledgers[part]
                account = None if budget is None else ledger.accounts[which]
                task = proof(Prove(ledger, budget, effort * care, alone, account, shortcuts))
                tree = type(task), part, which, task.budget
                by_tree[tree] = max(by_tree.get(tree, task), task, key=lambda one: one.effort)
            tasks = list(by_tree.values())
            for position, ((part, budget), care) in enumerate(tries.items()):
                seed = self.seed, self.rounds, position
                tasks.append(Improve(self.ledgers[part], budget, effort * care, alone, seed))
            yield tasks

    def _open_ends(self) -> _Work:
        parts = [part for part, ledger in enumerate(self.ledgers) if ledger.floor < ledger.end]
        return {(part, 0, None): 1 for part in parts}, {(part, None): 1 for part in parts}

    def _open_budgets(self, budgets: Sequence[int], number: int) -> _Work:
        """The parts and budgets at which a bound could rise, and those at which a matching could improve.

        The bound of the whole rises only if it does where the bounds' own sharing puts the violations.
        """
        proofs: dict[tuple[int, int, int], float] = {}
        tries: dict[tuple[int, int], float] = {}
        for budget, care in self._cares(budgets, number):
            for account, lower in enumerate(self._lower):
                shares = lower.share(budget)[1]
                if number == 0:  # The bounds say nothing yet: share in proportion, if that gives any work.
                    ends = [ledger.end if ledger.reaches_flow else ledger.far for ledger in self.ledgers]
                    end = max(budget, sum(ends))
                    even = [own * budget // max(1, end) for own in ends]
                    if self._open(even, account):
                        shares = even
                proofs |= {(part, account, share): care for part, share in self._open(shares, account)}
            if number % 2 and len(self.ledgers) > 1:
                shares = self._best.share(budget)[1]
            for account in range(len(self._lower)):
                tries |= dict.fromkeys(self._open(shares, account), care)
        tries = tries or {(part, share): care for (part, _, share), care in proofs.items()}
        # The largest budget comes first: its prices are the easiest to find, and a start for the next.
        return (
            {one: proofs[one] for one in sorted(proofs, key=lambda one: (*one[:2], -one[2]))},
            {one: tries[one] for one in sorted(tries, key=lambda one: (one[0], -one[1]))},
        )

    def _cares(self, budgets: Sequence[int], number: int) -> list[tuple[int, float]]:
        """The budgets that are not yet proved, each with its share of work, the widest gap last."""
        gaps = sorted((gap, budget) for budget in budgets if (gap := self.gap(budget)))
        return [
            (budget, max((gap / gaps[-1][0]) ** 2, _LEAST_CARE) if number > 1 else 1) for gap, budget in gaps
        ]

    def _open(self, shares: Sequence[int], account: int) -> list[tuple[int, int]]:
        """The parts whose bound falls short of their best matching at their share, each with that share."""
        known = [ledger.accounts[account] for ledger in self.ledgers]
        return [(part, at) for part, at in enumerate(shares) if known[part].lower[at] < known[part].upper[at]]


def _within(piece: Piece, choice: Ints) -> Ints:
    """A choice of the whole market in a piece. Whoever holds a school that was cut takes the fallback."""
    own = piece.part.start[1:] - 1
    held = np.flatnonzero(piece.source == choice[piece.students][piece.part.student])
    own[piece.part.student[held]] = held
    return own


def exact_weight(options: Options, second: Ints) -> int:
    """A weight for a first cost that outweighs any total of the second."""
    return int(np.maximum.reduceat(second, options.start[:-1]).sum(dtype=np.int64)) + 1


def blend_weight(second: Ints) -> int:
    """A weight for a first cost that nearly always outweighs the second, and keeps the numbers small."""
    return 3 * int(second.max()) + 1
