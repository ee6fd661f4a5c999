"""`market.demand`: more applicants like those of the tables, or fewer."""

import math
from fractions import Fraction

import numpy as np

from flowmatch import limits
from flowmatch.arrays import Bools
from flowmatch.errors import InputError
from flowmatch.market.district import demand, standing
from flowmatch.market.district.lottery_rules import LotteryRules
from flowmatch.market.market import Market
from flowmatch.market.selectors import select, values
from flowmatch.model.constraints.base import mask
from flowmatch.model.constraints.placements import Together
from flowmatch.model.model import Design
from flowmatch.notes import open_note
from flowmatch.scenario.document import Node
from flowmatch.scenario.policy.settings import DemandChange
from flowmatch.scenario.validation import validate
from flowmatch.tables.reading import Reading
from flowmatch.words import counted

_KEY = ("market", "demand")


def change_demand(market: Market, section: Node, design: Design, seed: int, reading: Reading) -> Market:
    """Every change is of the students as the tables have them, so no copy is copied."""
    count = len(market.students)
    times, removed = np.zeros(count, np.int64), np.zeros(count, bool)
    for at, node in enumerate(section.listed):
        short = not isinstance(node.value, dict)
        setting = validate(DemandChange, node.holding({"change": node}) if short else node, _KEY)
        try:
            among = mask(count, select(market, "student", setting.students))
            change = _in_students(market, setting.change, among)
        except InputError as error:
            raise InputError(*(f"{node.where}: market.demand: {one}" for one in error.problems)) from None
        place = demand.family_order(market, seed, f"demand {at}")
        if change < 0:
            drawn = demand.first_families(place, among & ~removed, -change)
            removed |= drawn
        else:
            rounds, rest = divmod(change, int(among.sum()))
            drawn = rounds * np.isin(place, place[among]) + demand.first_families(place, among, rest)
            times += drawn
        reading.note(_told(change, int(drawn[among].sum()), int(drawn[~among].sum()), seed))
    _refuse_unfit(market, section, design, int(times.sum()), int(removed.sum()))

    changed = demand.with_copies(market, times) if times.any() else market
    if times.any() and isinstance(design.lottery, LotteryRules) and design.lottery.numbers:
        changed = demand.with_new_numbers(changed, design.lottery, seed)
        reading.note(
            "The copies of market.demand are drawn in among the district's lottery numbers. All are "
            "renumbered, and the others keep their order."
        )
    if removed.any():
        changed = standing.remove(changed, np.flatnonzero(removed))
    if seats := int((changed.capacity - market.capacity).sum()):
        verb = "adds" if seats > 0 else "takes away"
        reading.note(
            f"Guarantees go with their students, so market.demand also {verb} "
            f"{counted(abs(seats), 'seat')} of market.current_school."
        )
    return changed


def _in_students(market: Market, change: str, among: Bools) -> int:
    whole, size = int(among.sum()), Fraction(change.lstrip("+-").removesuffix("%"))
    number = math.floor(size * whole / 100 + Fraction(1, 2)) if change.endswith("%") else int(size)
    if change.startswith("-") and number > whole:
        raise InputError(f"{change} would remove {number:,} of {counted(whole, 'student')}. Remove fewer.")
    entries = 1 + (len(market.lists.school) + len(market.priorities.key)) / len(market.students)
    if number * entries > limits.MAX_OPTIONS:
        raise InputError(f"{change} would add {number:,} students, who are too many to hold. Add fewer.")
    return -number if change.startswith("-") else number


def _told(change: int, chosen: int, siblings: int, seed: int) -> str:
    what = (
        f"removes {counted(chosen, 'student')}" if change < 0 else f"adds {counted(chosen, 'copy', 'copies')}"
    )
    along = f", with {counted(siblings, 'sibling')} outside the group" * bool(siblings)
    short = f" That is as near to {abs(change):,} as whole families come." * (chosen != abs(change))
    return open_note(
        f"market.demand {what}{along}. They are whole families, drawn by the seed {seed}.{short}"
    )


def _refuse_unfit(market: Market, section: Node, design: Design, added: int, removed: int) -> None:
    if removed == len(market.students) + added:
        raise InputError(f"{section.where}: market.demand leaves no student. Remove fewer.")
    for rule in design.rules():
        if isinstance(rule, Together):
            column = values(market, "student", rule.value).name
            if (added or removed) and column != market.district.family_column:
                raise InputError(
                    f"{section.where}: market.demand copies and removes whole families, and the constraint "
                    f'together goes by "{column}". Set market.family to that column too.'
                )
