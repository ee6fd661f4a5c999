"""How the two sides of a comparison differ in their rules and in their students. No student is named."""

from collections.abc import Iterator
from typing import Any

from flowmatch.market.district.district import NONE
from flowmatch.market.district.lottery_rules import kind_of
from flowmatch.market.district.standing import added_for_guarantees
from flowmatch.market.district.steps import GUARANTEE, TABLE
from flowmatch.market.market import Market
from flowmatch.model.constraints.stability import Stable
from flowmatch.model.mechanism import Mechanism
from flowmatch.model.model import Design, Model
from flowmatch.model.setting_types import as_written
from flowmatch.scenario.policy_in_words import demand_in_words, lottery_rules
from flowmatch.scenario.settings_in_words import label, rules_in_words
from flowmatch.study.run_table import Row
from flowmatch.words import counted

#: Each rule in words, under its kind and its whole setting. Two rules may read alike, and still differ.
Rules = dict[tuple[str, str], str]

_LOTTERIES = {"single": "one lottery to break ties", "multiple": "a lottery at each school to break ties"}
_OF_MARKET = ("priorities", "current_school")
_ALWAYS_STABLE = ("da", "da-improved")


class Side:
    """A model on a market."""

    def __init__(self, design: Design, market: Market) -> None:
        self.market = market
        self.rules: Rules = {(kind, repr(value)): words for kind, value, words in _rules(design, market)}
        self.rules |= {(kind, repr(value)): words for kind, value, words in _policy(market)}
        self.always_stable = isinstance(design, Mechanism) and design.mechanism in _ALWAYS_STABLE

    def rules_beyond(self, other: "Side") -> Rules:
        """The rules that the other side lacks. Deferred acceptance is stable without being told."""
        implied = {Stable.key} if other.always_stable else set()
        if _same_guarantee(self.market, other.market):
            implied.add("current_school")
        return {
            rule: words
            for rule, words in self.rules.items()
            if rule not in other.rules and rule[0] not in implied
        }

    def students_beyond(self, other: "Side") -> int:
        if self.market is other.market:
            return 0
        return len(self.market.student_index.keys() - other.market.student_index.keys())


def differs(run: Side, baseline: Side) -> Row:
    """What only the run has, and what only its baseline has."""
    absent: dict[str, list[set[Any]]] = {
        "withdrawn": [set(side.market.district.withdrawn) for side in (run, baseline)],
        "preplaced": [set(side.market.preplaced.items()) for side in (run, baseline)],
    }
    return {
        **{key: [len(own), len(other)] for key, (own, other) in absent.items() if own != other},
        "rules_added": list(run.rules_beyond(baseline).values()),
        "rules_removed": list(baseline.rules_beyond(run).values()),
        "students_added": run.students_beyond(baseline),
        "students_removed": baseline.students_beyond(run),
    }


def set_aside(scenario: Side, run: Side) -> list[str]:
    """The scenario's own rules that a run's model has none of. A plain lottery and stability do not count."""
    kinds = {"lottery", Stable.key, *_OF_MARKET, *(kind for kind, _ in run.rules)}
    return [words for (kind, _), words in scenario.rules.items() if kind not in kinds]


def _same_guarantee(market: Market, other: Market) -> bool:
    """Whether two guarantees differ only in the students whom `market.demand` copies or removes."""
    if not (demand_in_words(market) or demand_in_words(other)):
        return False
    if market.district.current is None or other.district.current is None:
        return False
    shared = market.student_index.keys() & other.student_index.keys()
    own = [market.district.current[market.student_index[student]] for student in shared]
    others = [other.district.current[other.student_index[student]] for student in shared]
    return own == others and added_for_guarantees(market).any() == added_for_guarantees(other).any()


def _policy(market: Market) -> Iterator[tuple[str, Any, str]]:
    district = market.district
    if district.current is not None and district.seat_shift is not None:
        holders, added = int((district.current != NONE).sum()), int(district.seat_shift.sum())
        seats = counted(added + len(district.preplaced), "added seat")
        words = f"a guarantee of the current school for {counted(holders, 'student')}, with {seats}"
        yield "current_school", words, words
    if names := [name for name in district.step_names if name not in (GUARANTEE, TABLE)]:
        yield "priorities", names, f"priority by {', then '.join(names)}{' alone' * (len(names) == 1)}"


def _rules(design: Design, market: Market) -> Iterator[tuple[str, Any, str]]:
    for key, value in design.constraints if isinstance(design, Model | Mechanism) else ():
        if value is not None and value is not False:
            texts = [rule.public for rule in rules_in_words(key, value, market)]
            if texts:
                yield key, value, "; ".join(text[0].lower() + text[1:] for text in texts)
    if design.reserves:
        kept = (f"{as_written(one.seats)} for {one.title(market).public}" for one in design.reserves)
        order = design.precedence or "reserves_first"
        dealt = "" if order == "reserves_first" else f", dealt {label(order)}"
        yield "reserves", (design.reserves, order), f"reserved seats ({' and '.join(kept)}{dealt})"
    if design.lottery:
        yield "lottery", kind_of(design.lottery), _LOTTERIES[kind_of(design.lottery)]
    for key, words in lottery_rules(design.lottery, market).items():
        yield f"lottery.{key}", getattr(design.lottery, key), words
    if isinstance(design, Mechanism) and design.twins:
        yield "twins", design.twins, "twins are kept together"
    if design.place_unassigned:
        yield "place_unassigned", design.place_unassigned, "unassigned students are placed afterwards"
