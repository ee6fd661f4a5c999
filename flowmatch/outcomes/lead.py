"""What an outcome means for children, in the sentences that a board reads first."""

from collections.abc import Iterator, Sequence

import numpy as np

from flowmatch.outcomes.amounts import children, length, share, spread, whole
from flowmatch.outcomes.disclosure import Disclosure
from flowmatch.outcomes.divisions import OTHERS
from flowmatch.outcomes.headcount import LEAST, Figure, GroupTable
from flowmatch.outcomes.outcome import Outcome
from flowmatch.outcomes.policy.changes import changes, is_redrawn, premises
from flowmatch.outcomes.policy.clause import ADDED_SEATS
from flowmatch.words import counted, joined

_MOST_TOLD, _MOST_CHANGES, _MOST_PLACES, _LONGEST_SUBJECT = 4, 3, 5, 150
#: A rise in segregation, or in the share of a group that has no place, is told unasked from so many points.
_MARKED = 2
_SCALE = "0 is the same mix in every school and 100 is no mixing"
_LUCK = "The two sides drew different lottery tickets, so some or all of the difference is luck."


def lead(outcome: Outcome, shown: Disclosure) -> list[str]:
    """The first sentence stands alone as a headline."""
    return [*outcome.news, *_Lead(outcome, shown).sentences()]


def leads(outcomes: Sequence[Outcome], shown: Disclosure) -> list[tuple[Outcome | None, list[str]]]:
    """The opening of a document: a paragraph for each of a few outcomes, or else the span of many first."""
    baselines = {one.baseline for one in outcomes}
    compared = [one for one in outcomes if one.baseline or one not in baselines]
    if len(compared) <= _MOST_TOLD:
        return [(one, lead(one, shown)) for one in compared]
    without, firsts = ([round(one.count[key].value) for one in outcomes] for key in ("no_place", "first"))
    fewest, most = outcomes[without.index(min(without))], outcomes[firsts.index(max(firsts))]
    options, told, best = f"{len(outcomes):,} options", [], []
    if min(without) < max(without):
        span = f"from {min(without):,} to {children(max(without))}"
        told.append(f"The {options} would leave {span} without a place, the fewest under “{fewest.name}”.")
        best.append(fewest)
    if min(firsts) < max(firsts):
        span = f"from {min(firsts):,} to {children(max(firsts))}"
        subject = "They" if told else f"The {options}"
        told.append(f"{subject} would give {span} their first choice, the most under “{most.name}”.")
        best.append(most)
    told = told or [f"All {options} would give as many children a place, and as many their first choice."]
    if len({round(one.count["children"].value) for one in outcomes}) > 1:
        told.append("They do not all count the same children.")
    return [(None, told), *((one, lead(one, shown)) for one in dict.fromkeys(best) if one.baseline)]


def focus(outcome: Outcome, shown: Disclosure) -> tuple[str, int] | None:
    """The attribute and the row of the group that the change is about; with no baseline, the policy."""
    for one in changes(outcome) if outcome.baseline else outcome.policy:
        for attribute, table in shown.tables[outcome].items():
            if one.about in table.names:
                return attribute, table.names.index(one.about)
    return None


class _Lead:
    def __init__(self, outcome: Outcome, shown: Disclosure) -> None:
        self._outcome, self._shown, self._base = outcome, shown, outcome.baseline
        self._now, self._before = outcome.count, (outcome.baseline or outcome).count
        self._changes = changes(outcome)
        self._focus = focus(outcome, shown)
        self._group = self._tables(self._focus[0])[0].names[self._focus[1]] if self._focus else ""

    def _verb(self, plain: str, singular: str = "", number: float = 1) -> str:
        """What would be, or what is. `singular` is the present after one thing, if an s does not make it."""
        if self._base and not self._outcome.actual:
            return f"would {plain}"
        return (singular or f"{plain}s") if round(number) <= 1 else {"be": "are"}.get(plain, plain)

    def _tables(self, attribute: str) -> tuple[GroupTable, GroupTable]:
        before = self._shown.tables[self._base].get(attribute) if self._base else None
        now = self._shown.tables[self._outcome][attribute]
        return now, before or GroupTable(now.labels)

    def _of_group(self, key: str) -> tuple[Figure, Figure]:
        """The figure of the group in focus, and the same in the baseline, where they may be shown."""
        if not self._focus:
            return Figure(), Figure()
        now, before = self._tables(self._focus[0])
        return now.figure(key, self._focus[1]), before.figure(key, self._focus[1])

    def sentences(self) -> Iterator[str]:
        now, before, group = self._now, self._before, self._group_without_place()
        premise = premises(self._outcome)
        if not self._base:
            yield from [
                f"After {premise}, " * bool(premise) + self._totals(),
                *[f"This leaves {group}."] * bool(group),
                *self._trip(),
            ]
            yield from [*self._years(), *self._asides(), *self._passed_over()]
            return
        subject, listed = self._subject(bool(group))
        listed += [f"On both sides, that is after {premise}."] * bool(premise)
        if now["moved"].value == 0 and now["children"].value == before["children"].value:
            yield from [f"{subject} {self._verb('change')} no child's school.", *listed, self._totals()]
            return
        listed += [_LUCK] * is_redrawn(self._outcome)
        without, earlier = now["no_place"], before["no_place"]
        if group:
            yield from [f"{subject} {self._verb('leave')} {group}.", *listed]
            have = self._verb("have", "has", without.value)
            yield f"In all, {_some(without.value)} {have} no place, {_against(without, earlier)}."
            yield from [*self._trip(), *self._worst_hit(), self._first_choices()]
        elif round(without.value) != round(earlier.value):
            leave = f"{self._verb('leave')} {_some(without.value)}"
            yield from [f"{subject} {leave} without a place, {_from(without, earlier)}.", *listed]
            yield from [self._first_choices(), *self._trip(), *self._worst_hit()]
        else:
            give = f"{self._verb('give')} {_some(now['first'].value)} their first choice"
            yield from [f"{subject} {give}, {_from(now['first'], before['first'])}.", *listed]
            left = f"{children(without.value)} {self._verb('have', 'has', without.value)} no place"
            left = left if round(without.value) else f"Every child {self._verb('have', 'has')} a place"
            yield from [f"{left} either way.", *self._trip(), *self._worst_hit()]
        yield from [
            *self._years(),
            *self._moves(),
            *self._asides(),
            *self._segregation(),
            *self._passed_over(),
        ]

    def _subject(self, names_group: bool) -> tuple[str, list[str]]:
        """The change, and a sentence that lists its parts if there are too many for a subject."""
        words = [change.words for change in self._changes]
        listed = [f"That means {'; '.join(words)}."] * bool(words)
        if names_group:  # It need not be named twice in one sentence.
            words = [one.removesuffix(f" for {self._group}" * one.startswith("reserving")) for one in words]
        text = joined(words, len(words))
        if words and len(words) <= _MOST_CHANGES and len(text) <= _LONGEST_SUBJECT:
            return text[0].upper() + text[1:], []
        return f"“{self._outcome.name}”", listed

    def _group_without_place(self) -> str:
        """How many of the group in focus have no place, as far as that may be told."""
        figures, few = self._of_group("no_place"), f"fewer than {self._shown.least}"
        count, earlier = (
            whole(figure.value) if figure else few * ((side, *(self._focus or ())) in self._shown.few)
            for side, figure in zip((self._outcome, self._base), figures, strict=True)
        )
        if not count or (count == earlier and count in ("0", few)):
            return ""
        who = {"0": "none of the", "1": "1 of the"}.get(count, count) + f" {self._group} without a place"
        if all(figures):
            return f"{who}, {_from(*figures)}"
        return f"{who}, {'up' if figures[0] else 'down'} from {earlier}" if earlier else who

    def _totals(self) -> str:
        total, first, without = (self._now[key].value for key in ("children", "first", "no_place"))
        rest = f"{whole(without)} {'has' if round(without) == 1 else 'have'} no place"
        get = "gets" if round(first) == 1 else "get"
        return (
            f"{whole(first)} of {children(total)} ({share(first, total)}) {get} "
            f"their first choice, and {rest if round(without) else 'every child has a place'}."
        )

    def _first_choices(self) -> str:
        now, before = self._now["first"], self._before["first"]
        told = f"{_some(now.value).capitalize()} {self._verb('get', '', now.value)} their first choice, "
        told += f"{_against(now, before)}."
        if all(own := self._of_group("first")):
            told += (
                f" Among {self._group}, it {self._verb('be', 'is')} {whole(own[0].value)}, {_against(*own)}."
            )
        return told

    def _trip(self) -> Iterator[str]:
        now, before, unit = self._now["trip"], self._before["trip"], self._now.unit
        if not now:
            return
        after, earlier = length(now.value, unit), length(before.value, unit)
        if not self._base or not before or unit != self._before.unit:
            far, walk = self._now["far"], f"{self._now.walk or 0:.3g} {unit}"
            beyond = f", and {share(far.value, self._now['trips'].value)} of trips are over {walk}"
            yield f"The average trip is {after} {unit}{beyond if far else ''}."
        elif after == earlier:
            yield f"The average trip {self._verb('stay')} at {after} {unit}."
        else:
            verb = self._verb("rise" if now.value > before.value else "fall")
            yield f"The average trip {verb} from {earlier} to {after} {unit}."

    def _worst_hit(self) -> Iterator[str]:
        """The group, other than the one in focus, whose share without a place rises most."""
        rises = []
        for attribute in self._shown.tables[self._outcome]:
            now, before = self._tables(attribute)
            with np.errstate(divide="ignore", invalid="ignore"):
                rise = 100 * (now["no_place"] / now["children"] - before["no_place"] / before["children"])
            rises += [(one, attribute, row) for row, one in enumerate(rise) if one >= _MARKED]
        if rises := [one for one in rises if one[1:] != self._focus]:
            _, attribute, row = max(rises)
            own, earlier = (table.figure("no_place", row) for table in self._tables(attribute))
            names, have = self._tables(attribute)[0].names, self._verb("have", "has", own.value)
            told_of = self._focus and self._focus[0] == attribute
            who = (
                f"all but {names[0]}"
                if names[row] == OTHERS and len(names) == 2 and not told_of
                else names[row]
            )
            yield f"Among {who}, {whole(own.value)} {have} no place, {_from(own, earlier)}."

    def _years(self) -> Iterator[str]:
        """The ranges over draws, and whether the change in all is beyond luck."""
        who, (now, before), least = self._group, self._of_group("no_place"), self._shown.least
        if not spread(now):
            who, now, before, least = "children", self._now["no_place"], self._before["no_place"], 0
        if own := spread(now, least):
            against = f", against {spread(before, least)}" if self._base and spread(before) else ""
            against = " either way" if against.endswith(f"against {own}") else against
            yield f"From year to year, {own} {who} {self._verb('have', '', 2)} no place{against}."
        if (change := self._now["no_place_change"]).least < 0 < change.most:
            yield (
                "Whether more or fewer have a place in all depends on the lottery: from "
                f"{whole(-change.least)} more to {whole(change.most)} fewer."
            )

    def _moves(self) -> Iterator[str]:
        better, worse = (round(self._now[key].value) for key in ("better", "worse"))
        if (better or worse) and not self._outcome.news:
            (most, way), (rest, other) = ((better, "better"), (worse, "worse"))[:: 1 if better else -1]
            do = self._verb("do", "does", most)
            others = whole(rest) if rest else "none"
            yield f"{children(most)} {do} {way} by their own list, and {others} {other}."

    def _asides(self) -> Iterator[str]:
        now, before = self._now, self._before
        yield from self._added_seats()
        if now["new_offers"]:
            declined, offers = (now[key].value for key in ("declined", "new_offers"))
            yield (
                f"In the second round, {whole(declined)} {self._verb('decline', '', declined)} and "
                f"{whole(offers)} {self._verb('get', '', offers)} a new offer. The figures are of those who "
                "stay."
            )
        if (own := whole(now["children"].value)) != (other := whole(before["children"].value)):
            yield f"The two sides do not count the same children: there are {own}, against {other}."
        if now["late"] and (late := round(now["late"].value)):
            given = f"{whole(late)} {self._verb('be', 'is', late)} given a seat afterwards"
            yield f"Of those without a place, {given}, at a school that they did not list."
        shut = [name for name in now.closed if self._base and name not in before.closed]
        if shut and not any(change.words.startswith("closing") for change in self._changes):
            yield f"{joined(shut, 5)} {self._verb('close', '', len(shut))}."

    def _added_seats(self) -> Iterator[str]:
        """Where they go, if the policy leaves that open."""
        table = self._now.programmes
        added = np.nan_to_num(table["added"])
        if not added.any() or not any(one.term == ADDED_SEATS for one in self._outcome.policy):
            return
        order = np.argsort(-added, kind="stable")[: np.count_nonzero(added)].tolist()
        if "added" + LEAST in table.columns:
            most = joined([table.labels[at] for at in order[:_MOST_CHANGES]])
            go = self._verb("go", "", 2)
            yield f"Where the seats {go} depends on the lottery. On average, the most go to {most}."
            return
        places = [f"{whole(added[at])} at {table.labels[at]}" for at in order[:_MOST_PLACES]]
        places += [f"{whole(added[order[_MOST_PLACES:]].sum())} elsewhere"] * (len(order) > _MOST_PLACES)
        seats = f"{counted(round(added.sum()), 'seat')} {self._verb('be', 'is', added.sum())} added"
        yield (
            f"{seats} at {table.labels[order[0]]}."
            if len(order) == 1
            else f"{seats}: {joined(places, len(places))}."
        )

    def _segregation(self) -> Iterator[str]:
        """Of the group in focus, and of any other where it moves markedly."""
        for attribute in self._shown.tables[self._outcome]:
            now, before = self._tables(attribute)
            if not (now.figure("segregation") and before.figure("segregation")):
                continue
            earlier, after = (round(100 * table.figure("segregation").value) for table in (before, now))
            if abs(after - earlier) >= _MARKED or (self._focus and self._focus[0] == attribute):
                how = f"{self._verb('rise' if after > earlier else 'fall')} from {earlier} to {after}"
                how = f"{self._verb('stay')} at {after}" if after == earlier else how
                yield f"Segregation {now.between} {how}, where {_SCALE}."

    def _passed_over(self) -> Iterator[str]:
        """By the order that the policy sets, so a reserve that does its work passes nobody over."""
        passed, earlier = (
            round(np.nan_to_num(side["passed_over"].value)) for side in (self._now, self._before)
        )
        be = self._verb("be", "is", passed)
        if passed:
            ticket = " or a worse lottery ticket" * self._outcome.has_lottery
            alike = self._base and earlier and self._base.has_lottery == self._outcome.has_lottery
            yield (
                f"{children(passed)} {be} passed over: a school that they prefer {self._verb('admit')} a "
                f"child with a lower priority{ticket}.{f' That is against {earlier:,}.' * bool(alike)}"
            )
        elif earlier:
            yield f"No child {be} passed over for one with a weaker claim, against {earlier:,}."


def _some(number: float) -> str:
    return children(number) if round(number) else "no child"


def _against(now: Figure, before: Figure) -> str:
    return "as before" if round(now.value) == round(before.value) else f"against {whole(before.value)}"


def _from(now: Figure, before: Figure) -> str:
    after, earlier = round(now.value), round(before.value)
    return "as before" if after == earlier else f"{'up' if after > earlier else 'down'} from {earlier:,}"
