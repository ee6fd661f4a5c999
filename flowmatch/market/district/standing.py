"""Who takes part, and on what footing: withdrawals, placements by hand, and guaranteed seats.

They are applied to the market itself, in that order, so that no route or mechanism needs to know of the first
two. A what-if may still add seats afterwards, so `check_seats` comes last.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from flowmatch.arrays import Bools, Ints
from flowmatch.errors import InputError
from flowmatch.market.district import steps
from flowmatch.market.district.district import NONE
from flowmatch.market.market import Market
from flowmatch.words import counted

_SHOWN = 10


def withdraw(market: Market, students: Ints) -> Market:
    """The market without these students."""
    names = (*market.district.withdrawn, *(market.students[student] for student in students.tolist()))
    return _without(market, students, "withdrawn", market.capacity, withdrawn=names)


def remove(market: Market, students: Ints) -> Market:
    """The same, for those whom a lower demand takes out."""
    names = (*market.district.removed, *(market.students[student] for student in students.tolist()))
    return _without(market, students, "demand", market.capacity, removed=names)


def decline(market: Market, names: frozenset[str]) -> Market:
    """The market without those who leave after the offers. Every seat stays, that of a guarantee too."""
    leaving = names.intersection((*market.students, *market.district.preplaced))
    staying = np.flatnonzero([one not in names for one in market.students])
    if not len(staying):
        raise InputError("Every student who took part has declined, so nobody is left. Name fewer.")
    smaller = release(market, names).take(staying)
    declined = tuple(sorted((*market.district.declined, *leaving)))
    return smaller.with_district(replace(smaller.district, declined=declined))


def release(market: Market, names: frozenset[str]) -> Market:
    """The market with the seats back that any of these students were given by hand."""
    district = market.district
    kept = np.array([one not in names for one in district.preplaced], bool)
    if kept.all() or district.preplaced_school is None:
        return market
    capacity = market.capacity + np.bincount(district.preplaced_school[~kept], minlength=market.nowhere)
    district = replace(
        district,
        preplaced=tuple(one for one in district.preplaced if one not in names),
        preplaced_school=district.preplaced_school[kept],
        preplaced_family=None if district.preplaced_family is None else district.preplaced_family[kept],
        seat_shift=capacity - market.table_capacity,
    )
    return market.with_capacity(capacity).with_district(district)


def added_for_guarantees(market: Market) -> Ints:
    """By school: the seats that `seats: extra` has added."""
    return market.capacity - market.table_capacity + market.district.preplaced_load(market.nowhere)


def preplace(market: Market, students: Ints, schools: Ints) -> Market:
    """The market without these students, each of whom takes a seat at the school beside them."""
    district = market.district
    return _without(
        market,
        students,
        "preplaced",
        market.capacity - np.bincount(schools, minlength=market.nowhere),
        preplaced=(*district.preplaced, *(market.students[student] for student in students.tolist())),
        preplaced_school=_after(district.preplaced_school, schools),
        preplaced_family=None
        if district.family is None
        else _after(district.preplaced_family, district.family[students]),
    )


def _after(earlier: Ints | None, more: Ints) -> Ints:
    return more if earlier is None else np.append(earlier, more)


def _without(market: Market, students: Ints, key: str, capacity: Ints, **facts: Any) -> Market:
    """A seat that was added for a student's guarantee goes with them."""
    district, table = market.district, market.table_capacity
    stays = np.ones(len(market.students), bool)
    stays[students] = False
    if not stays.any():
        raise InputError(f"No student is left to take part. Name fewer under {key}.", key=("market", key))
    if district.current is not None:
        holders = _holders(district.current[students], market.nowhere)
        capacity = capacity - np.minimum(added_for_guarantees(market), holders)
    if (capacity != table).any() or district.seat_shift is not None:
        facts["seat_shift"] = capacity - table
    smaller = market.take(np.flatnonzero(stays))
    district = replace(smaller.district, **facts)
    return smaller.remade(replace(smaller.tables(), capacity=capacity, district=district))


def _holders(current: Ints, schools: int) -> Ints:
    return np.bincount(current[current != NONE], minlength=schools)


def guarantee(market: Market, current: Ints, *, extra: bool) -> Market:
    """Each student's `current` school, if any, ends their list, and they come before everyone there.

    With `extra`, it gets one more seat for each of them.
    """
    holder = np.flatnonzero(current != NONE)
    capacity = market.capacity + _holders(current, market.nowhere) if extra else market.capacity

    cut, stays = ended_at(market, current)
    district = steps.with_first_step(market, steps.GUARANTEE)
    order, district = steps.favour(market.priorities, district, 0, holder, current[holder])
    district = replace(district, current=current, stays=stays, seat_shift=capacity - market.table_capacity)
    tables = replace(cut.tables(), capacity=capacity, district=district, priorities=order)
    return cut.remade(tables, market.unranked if market.has_priorities else "last")


def ended_at(market: Market, current: Ints) -> tuple[Market, Bools]:
    """The market in which each list ends at the `current` school, and whose list had that added to it."""
    lists = market.lists
    own = np.flatnonzero(lists.school == current[lists.student])
    last = market.list_tiers.copy()
    last[lists.student[own]] = lists.tier[own]
    stays = (current != NONE) & (last == market.list_tiers)
    added = np.flatnonzero(stays)
    return market.with_lists(lists.tier <= last[lists.student], added, current[added], last[added]), stays


def check_seats(market: Market) -> None:
    """Refuses a market whose seats cannot hold those who are placed by hand, or have a guarantee."""
    district, table = market.district, market.table_capacity
    held = district.preplaced_load(market.nowhere)
    if len(over := np.flatnonzero(held > table)):
        raise InputError(
            *(
                f"{counted(held[at], 'student is', 'students are')} placed by hand at "
                f'"{market.schools[at]}", which has {counted(table[at], "seat")}. Place fewer, or add seats '
                "with market.capacities."
                for at in over[:_SHOWN]
            ),
            key=("market", "preplaced"),
        )
    if district.current is None:
        return
    needed = _holders(district.current, market.nowhere)
    if len(short := np.flatnonzero(needed > market.capacity)):
        copies = " Copies that market.demand made count among them." * (district.copied is not None)
        raise InputError(
            *(
                f"{counted(needed[at], 'student is', 'students are')} guaranteed a seat at "
                f'"{market.schools[at]}", which has {market.capacity[at]:,}. If the table has only the free '
                'seats, set "seats: extra". Otherwise add seats, or name the school under "except_at".'
                + copies
                for at in short[:_SHOWN]
            ),
            key=("market", "current_school"),
        )
