"""The figures by group that a document may show, decided for all its outcomes at once.

Small groups are joined, and small counts are withheld as `suppression` decides. Beside that, the number of
children who move ties an outcome to its baseline. Where that tie is close, the two withhold the same cells.
Where the difference between them would itself count a few children of a group, the outcome shows no groups.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import combinations

import numpy as np

from flowmatch.arrays import Bools, Floats
from flowmatch.outcomes.divisions import OTHERS
from flowmatch.outcomes.headcount import LEAST, MOST, GroupTable
from flowmatch.outcomes.outcome import Outcome
from flowmatch.outcomes.suppression import small, withheld

#: The label of the row in which groups are joined. No cell of a table reads so.
POOL = "\0"
_COUNTS = ("children", "no_place", "first")


@dataclass
class Disclosure:
    """Only the figures that may be shown: one that is withheld is NaN, and a withheld column is absent."""

    least: int
    tables: dict[Outcome, dict[str, GroupTable]] = field(default_factory=dict)
    #: The outcome, attribute and row whose withheld number without a place may be called fewer than `least`.
    few: set[tuple[Outcome, str, int]] = field(default_factory=set)
    #: The number of groups that were joined to others, and the divisions that are not shown.
    joined: int = 0
    left_out: list[str] = field(default_factory=list)


def disclose(outcomes: Sequence[Outcome], least: int, names: bool = False) -> Disclosure:
    """Without `names`, a group whose label may point at a child is joined to others too."""
    found = Disclosure(least, {outcome: {} for outcome in outcomes})
    divisions: dict[str, dict[Outcome, GroupTable]] = {}
    for outcome in outcomes:
        for table in outcome.count.groups if outcome.detailed else ():
            divisions.setdefault(table.attribute, {})[outcome] = table
    guarded: dict[str, bool] = {}  # For each division that is shown, whether anything of it is withheld.
    for attribute, tables in divisions.items():
        title = next(iter(tables.values())).by
        rows = _rows(list(tables.values()), least, names)
        if len(rows) < 2 and not names:
            found.left_out.append(title)
            continue
        division = _Division({outcome: _joined(table, rows) for outcome, table in tables.items()}, least)
        shown = {outcome: division.shown(outcome) for outcome in tables}
        joined = sum(label != POOL for row in rows if len(row) > 1 for label in row)
        hides = bool(joined) or division.hides
        alike = {other for table in tables.values() for other in table.overlaps if other in guarded}
        if alike and (hides or any(guarded[other] for other in alike)):
            found.left_out.append(title)
            continue
        guarded[attribute] = hides
        found.joined += joined
        for outcome, table in shown.items():
            found.tables[outcome][attribute] = table
            found.few |= {(outcome, attribute, row) for row in division.few(outcome)}
    return found


def _rows(tables: Sequence[GroupTable], least: int, names: bool) -> list[list[str]]:
    """The labels in each row. Small and private groups share the last, with more until it is large enough."""
    labels = list(dict.fromkeys(label for table in tables for label in table.labels))
    rest = {
        one for table in tables for one, name in zip(table.labels, table.names, strict=True) if name == OTHERS
    }
    labels.sort(key=rest.__contains__)
    sizes = np.array([table.aligned("children", labels) for table in tables])
    private = {
        one for table in tables for one, secret in zip(table.labels, table.private, strict=True) if secret
    }
    pooled = ((sizes > 0) & (sizes < least)).any(axis=0) | ~sizes.any(axis=0)
    pooled |= np.array([label in private and not names for label in labels])
    for at in np.argsort(sizes.max(axis=0), kind="stable"):
        together = sizes[:, pooled].sum(axis=1)
        if not ((together > 0) & (together < least)).any():
            break
        pooled[at] = True
    pool = [label for label, joins in zip(labels, pooled & sizes.any(axis=0), strict=True) if joins]
    rows = [[label] for label, joins in zip(labels, pooled, strict=True) if not joins]
    return [*rows, *([[*pool, *[POOL] * (len(pool) == 1)]] if pool else [])]


def _joined(table: GroupTable, rows: Sequence[Sequence[str]]) -> GroupTable:
    """A joined row has no ranges, and its trip is the mean of all its trips."""
    labels = [label for row in rows for label in row]
    starts = np.cumsum([0, *map(len, rows)])[:-1]
    pooled = np.array([len(row) > 1 for row in rows])
    columns = {key: np.add.reduceat(table.aligned(key, labels), starts) for key in table.columns}
    for key in columns:
        if key.endswith((LEAST, MOST)):
            columns[key][pooled] = np.nan
        if key.startswith("segregation"):
            columns[key][:] = table[key][0]
    if "trip" in columns:
        weights = table.aligned("trips", labels)
        total = np.add.reduceat(np.nan_to_num(table.aligned("trip", labels) * weights), starts)
        known = np.where(columns.get("trips", 0) > 0, columns.get("trips", 0), np.nan)
        columns["trip"] = np.where(pooled, total / known, columns["trip"])
    name = dict(zip(table.labels, table.names, strict=True))
    alone = OTHERS in (name.get(row[0]) for row in rows if len(row) == 1)
    pool = "the remaining children" if alone else OTHERS
    names = [pool if len(row) > 1 else name.get(row[0], row[0]) for row in rows]
    return replace(
        table, labels=[POOL if len(row) > 1 else row[0] for row in rows], columns=columns, names=names
    )


class _Division:
    """One division of the children, in every outcome that has it."""

    def __init__(self, tables: dict[Outcome, GroupTable], least: int) -> None:
        self._tables, self._least = tables, least
        self._buildings = list(dict.fromkeys(name for one in tables for name in one.count.buildings.labels))
        #: By group: those without a place, at a first choice and at another; or without, and by building.
        self._fates = {outcome: _fates(table) for outcome, table in tables.items()}
        self._mixes = {one: self._mix(one) for one, table in tables.items() if "mix" in table.columns}
        self._links = [(one, one.baseline) for one in tables if one.baseline in tables and one.baseline]
        self._blank = {one for one, base in self._links if least > 1 and self._points_at_few(one, base)}
        self._hidden: dict[Outcome, list[Bools]] = {}
        self._peers: dict[Outcome, list[Outcome]] = {}
        for cluster in self._clusters():
            stacks = [
                [figures[one] for one in cluster if one in figures] for figures in (self._fates, self._mixes)
            ]
            patterns = withheld([np.stack(stack) for stack in stacks if stack], least)
            self._hidden |= dict.fromkeys(cluster, patterns)
            self._peers |= dict.fromkeys(cluster, cluster)

    @property
    def hides(self) -> bool:
        return bool(self._blank) or any(one.any() for patterns in self._hidden.values() for one in patterns)

    def _mix(self, outcome: Outcome) -> Floats:
        table = self._tables[outcome]
        by_building = replace(outcome.count.buildings, columns={"mix": table["mix"].T})
        return np.rint(np.column_stack([table["no_place"], by_building.aligned("mix", self._buildings).T]))

    def _is_close(self, outcome: Outcome) -> bool:
        """Whether a kind of move is so rare that its total all but fixes the change from the baseline."""
        better, worse, seated, unseated = _moves(outcome)
        others = [better - seated, worse - unseated] if outcome.count["seated"] else []
        return not min(seated, unseated, *others) >= self._least

    def _points_at_few(self, outcome: Outcome, base: Outcome) -> bool:
        """Whether its groups, set beside the baseline's, would count a few children of one group."""
        least, own, before = self._least, self._fates[outcome], self._fates[base]
        lost = small(np.stack([own, before]), least)[:, :, 0].sum(axis=1)
        if self._is_close(outcome) and lost[0] and not lost[1]:
            return True  # Otherwise the baseline would have to withhold its own count as well.
        if outcome.count.varies or base.count.varies:
            return False
        change, count = own - before, outcome.count
        better, worse, seated, unseated = _moves(outcome)
        certain = [  # A total, and how many of it each group is seen to have at least.
            (seated, -change[:, 0]),
            (unseated, change[:, 0]),
            (better, np.maximum(-change[:, 0], change[:, 1])),
            (worse, np.maximum(change[:, 0], -change[:, 1])),
        ]
        if outcome in self._mixes and base in self._mixes:
            certain.append(
                (count["moved"].value, (self._mixes[outcome] - self._mixes[base]).clip(0).sum(axis=1))
            )
        if 0 < count["moved"].value < least or 0 < np.abs(change.sum(axis=1)).sum() < least:
            return True
        return any(
            seen.clip(0).sum() >= total and ((seen > 0) & (seen < least)).any() for total, seen in certain
        )

    def _clusters(self) -> list[list[Outcome]]:
        """The outcomes that must withhold alike."""
        shown = [outcome for outcome in self._tables if outcome not in self._blank]
        totals = {
            one: np.append(
                self._fates[one].sum(axis=0), one.count.buildings.aligned("enrolled", self._buildings)
            )
            for one in shown
        }
        pairs = [pair for pair in self._links if set(pair) <= totals.keys() and self._is_close(pair[0])]
        pairs += [
            (a, b) for a, b in combinations(shown, 2) if np.abs(totals[a] - totals[b]).sum() < self._least
        ]
        cluster = {outcome: at for at, outcome in enumerate(shown)}
        for one, other in pairs:
            old, new = cluster[one], cluster[other]
            cluster = {outcome: new if at == old else at for outcome, at in cluster.items()}
        return [[one for one in shown if cluster[one] == at] for at in sorted(set(cluster.values()))]

    def _is_whole(self, outcome: Outcome | None) -> bool:
        return outcome in self._hidden and outcome is not None and not self._hidden[outcome][0].any()

    def shown(self, outcome: Outcome) -> GroupTable:
        table, least = self._tables[outcome], self._least
        if outcome in self._blank:
            return replace(table, columns={})
        fates, *mix = self._hidden[outcome]
        fates = fates & (self._fates[outcome].sum(axis=0) > 0)  # A total of zero shows its cells anyway.
        masks = {"children": np.zeros(len(fates), bool), "no_place": fates[:, 0], "first": fates[:, 1]}
        # The rest are all shown or all left out, so they need no partners.
        if self._is_whole(outcome):
            masks["trip"] = table["trips"] < least
            if self._is_large(table["far"], table["trips"] - table["far"]):
                masks |= dict.fromkeys(("far", "trips"), masks["children"])
            moved = table["better"], table["worse"], table["children"] - table["better"] - table["worse"]
            if self._is_whole(outcome.baseline) and self._is_large(*moved):
                masks |= dict.fromkeys(("better", "worse"), masks["children"])
        columns = {
            key + end: np.where(mask, np.nan, table[key + end])
            for key, mask in masks.items()
            for end in ("", LEAST, MOST)
            if key + end in table.columns
        }
        telling = False
        if outcome in self._mixes:
            place = {name: at for at, name in enumerate(self._buildings, 1)}
            hidden = mix[0][:, [place[name] for name in outcome.count.buildings.labels]]
            hidden = hidden & table["mix"].any(axis=0)
            columns["mix"], telling = (
                np.where(hidden, np.nan, table["mix"]),
                self._index_tells(outcome, hidden),
            )
        if not telling:
            columns |= {key: one for key, one in table.columns.items() if key.startswith("segregation")}
        return replace(table, columns=columns)

    def _is_large(self, *parts: Floats) -> bool:
        return not small(np.rint(np.column_stack(parts))[None], self._least).any()

    def _index_tells(self, outcome: Outcome, hidden: Bools) -> bool:
        """Whether the segregation index, as one more equation, could fix a small count.

        It cannot if it is of smaller units than the buildings, or if several withheld counts of the group
        lie on the same side of the district's mix, since children can then change places among them unseen.
        """
        count, mix = outcome.count, self._tables[outcome]["mix"]
        if count.varies or len(count.programmes.labels) > len(count.buildings.labels) or not hidden.any():
            return False
        surplus = mix - np.outer(mix.sum(axis=1), mix.sum(axis=0)) / mix.sum()
        safe = np.zeros(mix.shape, bool)
        for sign in (1, -1):
            roomy = (hidden & (sign * surplus >= 1)).sum(axis=1, keepdims=True)
            safe |= (sign * surplus >= 0) & (roomy >= 3)
        return bool((hidden & ~safe & (mix < self._least)).any())

    def few(self, outcome: Outcome) -> list[int]:
        """The one group, if any, of which it is safe to say that fewer than `least` have no place."""
        counts, least = self._fates[outcome][:, 0], self._least
        rows = np.flatnonzero(small(self._fates[outcome][None], least)[0, :, 0]).tolist()
        if len(rows) != 1 or least < 3:
            return []
        if any(self._fates[peer][rows[0], 0] != counts[rows[0]] for peer in self._peers.get(outcome, ())):
            return []
        for one, base in self._links:  # What is shown of the other side must leave several values open.
            if outcome in (one, base):
                other, leaving = (base, _moves(one)[2]) if outcome is one else (one, _moves(one)[3])
                known = other in self._hidden and not self._hidden[other][0][rows[0], 0]
                if known and not self._fates[other][rows[0], 0] - leaving <= least - 3:
                    return []
                if not known and outcome in self._blank:
                    return []
        return rows


def _fates(table: GroupTable) -> Floats:
    children, no_place, first = (np.rint(table[key]) for key in _COUNTS)
    return np.column_stack([no_place, first, (children - no_place - first).clip(0)])


def _moves(outcome: Outcome) -> tuple[float, float, float, float]:
    """How many are better and worse off, and the most who can have gained and lost a place."""
    better, worse, seated, unseated = (
        outcome.count[key] for key in ("better", "worse", "seated", "unseated")
    )
    return better.value, worse.value, (seated or better).value, (unseated or worse).value
