"""A district's policy in a few plain lines, and what of it goes when the model is replaced.

Nothing here names a student, but for the full wording of a setting that a user may want to copy.
"""

import json
import shlex
from collections.abc import Iterator, Mapping
from typing import Any

from flowmatch.market.district.district import NONE
from flowmatch.market.district.lottery_rules import LotteryRules, LotterySetting
from flowmatch.market.market import Market
from flowmatch.market.selectors import column_name
from flowmatch.model.mechanism import Mechanism
from flowmatch.model.model import Design
from flowmatch.model.setting_types import as_written
from flowmatch.notes import Note, guarded, open_note, private
from flowmatch.words import counted, joined

#: The constraints that choose a point between the SOSM and the Hungarian matching, as a named model does.
_TRADE_OFFS = ("stable", "max_violated_students", "max_violated_pairs", "max_preference_index")
_LONGEST_SETTING, _MOST_RULES = 120, 6
_MEASURES = {
    "globe": "Straight lines from home to school, in km.",
    "plane": "Straight lines from home to school, in km.",
    "km": "By the district's own table, in km.",
    "minutes": "By the district's own table, in minutes.",
}


def policy_lines(market: Market, design: Design | None = None) -> list[tuple[str, str]]:
    """A term and a sentence for each part of the policy that the market has, and then the design."""
    return [*_lines(market), *(_of_design(design, market) if design else ())]


def _of_design(design: Design, market: Market) -> Iterator[tuple[str, str]]:
    """A model's own constraints are left out: they are what is asked, and not how today's round is run."""
    if rules := lottery_rules(design.lottery, market):
        yield "Ties", f"Broken with {joined(list(rules.values()))}."
    if design.reserves:
        kept = [f"{as_written(one.seats)} for {one.title(market).public}" for one in design.reserves]
        yield "Reserves", f"{joined(kept)}."
    own = [rule for rule in design.rules() if rule.key != "reserves" and isinstance(design, Mechanism)]
    if told := list(dict.fromkeys(f"{guarded(rule.wording(market), rule.key).public}." for rule in own)):
        more = [f"There are {len(told) - _MOST_RULES:,} more."] * (len(told) > _MOST_RULES)
        yield "Rules", " ".join([*told[:_MOST_RULES], *more])


def _lines(market: Market) -> Iterator[tuple[str, str]]:
    district = market.district
    buildings = counted(len(district.buildings), "building")
    if district.grades:
        where = f", in {buildings}. Each programme in a building counts as a school" * bool(
            district.buildings
        )
        yield "Grades", f"{joined(district.grades, 15)}{where}. Students compete within their grade."
    elif district.buildings:
        yield "Buildings", f"{counted(market.nowhere, 'programme')} in {buildings}."
    if district.step_names:
        turn = {"descending": "oldest", "ascending": "youngest"}.get(district.sibling_order or "")
        run = f" Grades are run {turn} first, so that a placed child gives a sibling priority." * bool(turn)
        yield "Order of priority", f"{', then '.join(district.step_names)}.{run}"
    if district.current is not None and district.seat_shift is not None:
        added = int(district.seat_shift.sum()) + len(district.preplaced)
        seats = (
            f"That adds {counted(added, 'seat')} to the table's" if added else "The table counts those seats"
        )
        holders = counted(int((district.current != NONE).sum()), "student keeps", "students keep")
        yield "Guarantee", f"{holders} their current school unless they get one that they prefer. {seats}."
    if district.withdrawn:
        yield "Withdrawn", f"{counted(len(district.withdrawn), 'student')}, in no figure."
    if district.preplaced:
        students = counted(len(district.preplaced), "student")
        yield "Placed by hand", f"{students}, in no figure. Their seats are taken off the table's."
    if district.declined:
        yield (
            "Declined",
            f"{counted(len(district.declined), 'student')} left after the offers, and in no figure.",
        )
    if demand := demand_in_words(market):
        yield "Demand", f"Not this year's own: {demand}."
    if district.geometry:
        yield "Trips", _MEASURES[district.geometry]


def demand_in_words(market: Market) -> str:
    """What `market.demand` has done; empty if nothing."""
    district = market.district
    copies = district.copy_count
    added = [f"{counted(copies, 'student is a copy', 'students are copies')} of others"] * bool(copies)
    removed = [f"{counted(len(district.removed), 'student is', 'students are')} taken out"] * bool(
        district.removed
    )
    return f"{joined(added + removed)}, in whole families drawn at random" if added or removed else ""


def left_out_sentence(market: Market) -> list[str]:
    """Who is in the tables, and not in the figures."""
    district, count = market.district, len(market.students)
    absent = {"withdrawn": district.withdrawn, "placed by hand": district.preplaced}
    others = [f"{len(who):,} {'is' if len(who) == 1 else 'are'} {how}" for how, who in absent.items() if who]
    if declined := len(district.declined):
        others.append(counted(declined, "has declined", "have declined"))
    if not others:
        return []
    whole = counted(count + len(district.absent) - len(district.removed), "student")
    return [f"Of {whole} in all, {joined(others)}. The figures are of the other {count:,}."]


def lottery_rules(lottery: LotterySetting | None, market: Market | None) -> dict[str, str]:
    """What a lottery has beyond its kind, by the key of the setting."""
    if not isinstance(lottery, LotteryRules):
        return {}

    def column(name: str | None) -> str:
        return column_name(name or "", market.everyone if market else ()).public

    words = {
        "numbers": f"the district's own lottery numbers ({column(lottery.numbers)})",
        "weights": f"lottery chances in proportion to {column(lottery.weights)}",
        "by": "one lottery ticket for a family",
    }
    given = {"numbers": lottery.numbers, "weights": lottery.weights, "by": lottery.by == "family"}
    return {key: text for key, text in words.items() if given[key]}


def lost_policy(own: Design, written: Mapping[str, Any], other: Design, market: Market) -> Note | None:
    """What the scenario's `own` model, as `written`, has and the `other` lacks; and how to keep it."""
    kept = lottery_rules(other.lottery, market)
    lost = {}
    if rules := [text for key, text in lottery_rules(own.lottery, market).items() if key not in kept]:
        lost["lottery"] = rules
    words = {"reserves": "reserves", "twins": "twins: together", "place_unassigned": "place_unassigned"}
    lost |= {key: [text] for key, text in words.items() if dict(own).get(key) and not dict(other).get(key)}
    has = {rule.key for rule in other.rules()}
    for rule in own.rules():
        if rule.is_listed and rule.key not in (*has, *_TRADE_OFFS):
            lost[f"constraints.{rule.key}"] = [f"the constraint {rule.key}"]
    if not lost:
        return None
    keys = [*lost, *(["precedence"] if "reserves" in lost and own.precedence else [])]
    flags = [_flag(key, written) for key in keys]
    texts = [text for some in lost.values() for text in some]
    return open_note(
        f"The model that replaces the scenario's own runs without {joined(texts, 20)}, and so does any "
        "matching shown beside it.",
        private(f" To keep them, where the model takes them, add {' '.join(flags)}"),
    )


def _flag(key: str, written: Mapping[str, Any]) -> str:
    value: Any = written
    for part in key.split("."):
        value = value[part]
    text = json.dumps(value, ensure_ascii=False)
    return "--set " + shlex.quote(f"model.{key}={text if len(text) <= _LONGEST_SETTING else '...'}")
