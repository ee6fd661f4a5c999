"""One run's draws, each beside its baseline's draw of the same lottery, as means with intervals."""

from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np

from flowmatch.arrays import Floats, Ints
from flowmatch.market.matching import Matching
from flowmatch.notes import Note, guarded, open_note
from flowmatch.results.result import FORMAT
from flowmatch.results.tables import added_seats
from flowmatch.study.execution.draws import GROUP_METRICS, Draw
from flowmatch.study.plan import Plan, PlannedRun
from flowmatch.study.run_table import OUTCOMES, Columns, Row
from flowmatch.study.summary.differences import Moves, Pairing
from flowmatch.study.summary.headcounts import HeadTally
from flowmatch.study.summary.tally import Placements, Tally, plain

_INTERRUPTED = open_note("Ctrl-C came before it was finished.")
_PROOF = ("objective", "bound", "gap", "counted_violations", "counted_violated_pairs")
_SCHOOL_CHANGES = ("enrolled_change", "moved_in", "moved_out", "winners", "losers")
_GROUP_CHANGES = ("winners", "losers", "moves", *(f"{key}_change" for key in GROUP_METRICS[1:]))


def empty_result(solver: str, seed: int, status: str = "interrupted", error: str = _INTERRUPTED) -> Row:
    """The keys of `Result.to_dict` for a run that has no result, and the reason."""
    known = {"format": FORMAT, "status": status, "solver": solver, "route": None, "seed": seed}
    rest = {"objectives": {}, "interrupted": status == "interrupted", "notes": [], "metrics": None}
    return known | dict.fromkeys(_PROOF) | rest | {"error": error}


def no_matching(row: Row) -> str:
    """Why a result that is infeasible or unknown has no matching."""
    if row["status"] == "unknown":
        return open_note("No matching was found within the limits, and none was proved impossible.")
    rules = row.get("conflict", {}).get("rules", ())
    return open_note("No matching obeys the rules.", *map(_reason, rules))


def _reason(rule: Row) -> Note:
    kind = ".".join(rule["path"][:3])  # What follows may be a student.
    why = guarded(rule["reason"] or rule["rule"], "result.json has the reason.")
    return open_note(" ", Note(rule["key"], kind), ": ", why)


class Summary:
    """Takes the draws one by one, and keeps none of them but the first."""

    def __init__(
        self, plan: Plan, run: PlannedRun, pairing: Pairing, baseline: PlannedRun, heads: HeadTally | None
    ) -> None:
        self.heads = heads
        self._run, self._pairing, self._draws = run, pairing, plan.draws
        self._market = market = plan.markets[run.job.tables]
        self._divisions = plan.divisions[run.job.tables]
        self._labels = _labels(plan, run)
        others = {label: at for at, label in enumerate(_labels(plan, baseline))}
        self._other_group = np.array([others.get(label, -1) for label in self._labels], np.int64)

        self._first: Row = {}
        self._keys: list[str] = []
        self._compared: list[str] = []  # Those of the keys that are not yes or no.
        self._notes: list[str] = []
        self._statuses: Counter[str] = Counter()
        self._ranks: Counter[str] = Counter()
        self._by_priority: Counter[str] = Counter()
        self._solved = self._paired = 0
        self._placements = Placements(len(market.students), market.nowhere + 2)
        # A tally's first axis is the figure. The run's own figures are known from its first matching.
        self._metrics = self._proof = self._changes = Tally()
        self._schools = Tally(2, len(pairing.schools))
        self._school_changes = Tally(len(_SCHOOL_CHANGES), len(pairing.schools))
        self._groups = Tally(len(GROUP_METRICS), len(self._labels))
        self._group_changes = Tally(len(_GROUP_CHANGES), len(self._labels))

    def add(self, draw: Draw, baseline: Draw | None = None) -> None:
        row, metrics = draw.row, draw.row["metrics"]
        self._statuses[row["status"]] += 1
        self._first = self._first or row
        if not metrics:
            return
        if not self._solved:
            self._first, self._notes = row, row["notes"]
            self._keys = [key for key, value in metrics.items() if isinstance(value, int | float)]
            self._compared = [key for key in self._keys if not isinstance(metrics[key], bool)]
            self._metrics = Tally(len(self._keys))
            self._proof = Tally(len(_PROOF) + len(row["objectives"]))
            self._changes = Tally(len(OUTCOMES) + len(self._compared))
        self._solved += 1
        self._notes = [note for note in self._notes if note in row["notes"]]
        self._metrics.add([metrics[key] for key in self._keys])
        self._proof.add([*(row[key] for key in _PROOF), *row["objectives"].values()])
        self._ranks.update(metrics["rank_counts"])
        self._by_priority.update(row.get("violated_by_priority", {}))
        self._placements.add(self._final(draw))
        enrolled = self._pairing.enrolled(draw.school, released=draw.row.get("preplaced_declined", ()))
        self._schools.add(np.stack([self._capacity(row), enrolled]))
        self._groups.add(draw.groups.T)
        movers = None
        if baseline and baseline.row["metrics"]:
            moves = self._pairing.moves(draw, baseline)
            self._compare(draw, baseline, enrolled, moves)
            movers = self._pairing.movers(draw, baseline, moves) if self.heads else None
        if self.heads:
            self.heads.add(draw, movers)

    def _final(self, draw: Draw) -> Ints:
        """Each student's school, once those whom their lists left out are placed."""
        market, school = self._market, draw.school.copy()
        for student, name in draw.row.get("placed_afterwards", {}).items():
            school[market.student_index[student]] = market.school_index[name]
        return school

    def _capacity(self, row: Row) -> Ints:
        seats = np.zeros(len(self._pairing.schools), np.int64)
        seats[: self._market.nowhere] = self._run.job.capacity + self._market.district.preplaced_load(
            self._market.nowhere
        )
        for name, added in added_seats(row).items():
            seats[self._market.school_index[name]] += added
        return seats

    def _compare(self, draw: Draw, baseline: Draw, enrolled: Ints, moves: Moves) -> None:
        won, lost, moved = moves.gain > 0, moves.gain < 0, len(moves.gain)
        own, other = ([one.row["metrics"].get(key) for key in self._compared] for one in (draw, baseline))
        self._paired += 1
        counts = [won.sum(), lost.sum(), moved, moves.compared - moved]
        self._changes.add(np.append(np.array(counts), np.array(own, float) - np.array(other, float)))
        ends = moves.target, moves.source, moves.source[won], moves.source[lost]
        moves_at = (np.bincount(end, minlength=len(enrolled) + 1)[:-1] for end in ends)
        released = baseline.row.get("preplaced_declined", ())
        change = enrolled - self._pairing.enrolled(baseline.school, baseline=True, released=released)
        self._school_changes.add(np.stack([change, *moves_at]))
        if self._labels:
            before = np.vstack([baseline.groups, np.full(len(GROUP_METRICS), np.nan)])[self._other_group]
            movers = moves.student[won], moves.student[lost], moves.student
            self._group_changes.add([*map(self._by_group, movers), *(draw.groups - before).T[1:]])

    def _by_group(self, student: Ints) -> Ints:
        return np.concatenate(
            [np.bincount(one.code[student], minlength=len(one.labels)) for one in self._divisions]
        )

    def row(self) -> Row:
        """The run as `--json` prints it, short of its heading."""
        row = self._means() if self._draws > 1 and self._solved else dict(self._first)
        row.pop("warnings", None)
        ending = " That is in the first draw." if self._draws > 1 else ""
        warnings = [open_note(one, ending) for one in self._first.get("warnings", ())]
        row["notes"] = [*warnings, *row["notes"]]
        row |= {"draws": self._draws, "draws_solved": self._solved, "difference": None, "error": None}
        absent = {"withdrawn": list(self._market.district.withdrawn), "preplaced": self._market.preplaced}
        for key, who in absent.items():
            row |= {key: who, f"students_{key}": len(who)} if who else {}
        if not self._solved:
            row["status"] = "unknown" if "unknown" in self._statuses else "infeasible"
            row["error"] = no_matching(row)
        if self._paired:
            keys = [*OUTCOMES, *self._compared]
            row["difference"] = dict(zip(keys, plain(self._changes.mean), strict=True))
            if self._draws > 1:
                low, high = self._changes.interval
                low[: len(OUTCOMES)] = np.maximum(low[: len(OUTCOMES)], 0)
                row["difference_intervals"] = _pairs(keys, low, high)
        if self._run.job.declined:
            row["second_round"] = self._run.job.declined.words
        shared = len(self._pairing.students)
        if self._paired and shared < len(self._market.students):
            note = f"Winners, losers and moves count only the {shared:,} students whom the baseline has too."
            row["notes"].append(open_note(note))
        return row

    def assignment(self) -> dict[str, str | None] | None:
        """Each student's school in a run of one draw."""
        if not self._solved:
            return None
        return Matching(self._market, self._placements.counts()[1]).to_dict() | self._market.preplaced

    def _means(self) -> Row:
        first, tally, proof = self._first, self._metrics, plain(self._proof.mean)
        row = {key: first[key] for key in ("format", "status", "solver", "route")}
        row |= {"seed": self._run.job.seed, **dict(zip(_PROOF, proof, strict=False))}
        row |= {"objectives": dict(zip(first["objectives"], proof[len(_PROOF) :], strict=True))}
        row |= {"interrupted": False, "notes": list(self._notes)}
        if "feasible" in self._statuses:
            row["status"] = "feasible"
        if self._solved < self._draws:
            counts = ", ".join(f"{number:,} {status}" for status, number in self._statuses.items())
            row["status"] = "mixed"
            row["notes"].append(open_note(f"The draws are {counts}. Means cover only those with a matching."))
        ranks = {rank: plain(self._ranks[rank] / self._solved) for rank in sorted(self._ranks, key=int)}
        row["metrics"] = dict(zip(self._keys, plain(tally.mean), strict=True)) | {"rank_counts": ranks}
        most = [np.inf if key in self._compared else 1 for key in self._keys]  # Yes or no gives a share.
        row["intervals"] = _pairs(self._keys, *np.clip(tally.interval, 0, most))
        if counts_by_name := self._by_priority.items():
            row["violated_by_priority"] = {
                name: plain(count / self._solved) for name, count in counts_by_name
            }
        row["ranges"] = _pairs(self._keys, tally.least, tally.most)
        return row

    def tables(self, row: Row, *, chances: bool) -> Iterator[tuple[str, Columns]]:
        """The run's rows of each table, without the column that names the run."""
        if not self._solved:
            return
        others = ["stayed"] * (self._market.district.current is not None) + ["unassigned"]
        ranks = row["metrics"]["rank_counts"] | {key: row["metrics"][key] for key in others}
        yield "ranks", {"rank": list(ranks), "students": list(ranks.values())}
        own = self._columns(("capacity", "enrolled"), self._schools)
        changes = self._columns(_SCHOOL_CHANGES, self._school_changes)
        yield "schools", {"school": list(self._pairing.schools)} | own | changes
        if self._labels:
            attribute, group = map(list, zip(*self._labels, strict=True))
            own = self._columns(GROUP_METRICS, self._groups)
            changes = self._columns(_GROUP_CHANGES, self._group_changes)
            yield "groups", {"attribute": attribute, "group": group} | own | changes
        if chances:
            student, school, count = self._placements.counts()
            stays = school <= self._market.nowhere  # A chance is of the draws in which they did not decline.
            student, school, count = student[stays], school[stays], count[stays]
            order = np.lexsort((-count, student))
            students = np.array(self._market.students, object)[student[order]].tolist()
            schools = np.array([*self._market.schools, None], object)[school[order]].tolist()
            distinct, which = np.unique(
                (count / np.bincount(student, count)[student])[order], return_inverse=True
            )
            chance = distinct.astype(object)[which].tolist()  # Equal cells share a float.
            released = self._first.get("preplaced_declined", ())
            held = {one: at for one, at in self._market.preplaced.items() if one not in released}
            students, schools, chance = (
                [*students, *held],
                [*schools, *held.values()],
                chance + [1.0] * len(held),
            )
            yield "chances", {"student": students, "school": schools, "chance": chance}

    def _columns(self, names: Sequence[str], tally: Tally) -> Columns:
        columns = {}
        for name, mean, low, high in zip(names, tally.mean, *tally.interval, strict=True):
            columns[name] = plain(mean)
            if self._draws > 1 and name not in ("capacity", "students"):
                floor = -np.inf if name.endswith("_change") else 0
                columns |= {f"{name}_low": plain(np.maximum(low, floor)), f"{name}_high": plain(high)}
        return columns


def _labels(plan: Plan, run: PlannedRun) -> list[tuple[str, str]]:
    return [(one.attribute, label) for one in plan.divisions[run.job.tables] for label in one.labels]


def _pairs(keys: Sequence[str], low: Floats, high: Floats) -> dict[str, list[float]]:
    pairs = zip(keys, plain(np.column_stack([low, high])), strict=True)
    return {key: pair for key, pair in pairs if None not in pair}
