"""The steps of the schools' order: filling one in later, and naming the one that a violation passed over."""

from dataclasses import replace

import numpy as np

from flowmatch.arrays import Ints, firsts
from flowmatch.market.district.district import RANK, District
from flowmatch.market.market import Market
from flowmatch.market.priorities import Priorities

GUARANTEE = "current school"
#: What a table of priorities is called, once it is one step among others.
TABLE = "priority"


def with_first_step(market: Market, name: str) -> District:
    """The market's district with a new first step, in which all tie."""
    district, priorities = market.district, market.priorities
    names, measures, steps = district.step_names, district.step_measures, district.steps
    if steps is None:
        names, measures = ((TABLE,), (RANK,)) if market.has_priorities else ((), ())
        keys = np.arange(max(priorities.common.max(initial=0), priorities.key.max(initial=0)) + 1)
        steps = keys[:, None][:, : len(names)]
    later = None if district.sibling_step is None else district.sibling_step + 1
    return replace(
        district,
        step_names=(name, *names),
        step_measures=("", *measures),
        steps=np.insert(steps, 0, 0, axis=1),
        sibling_step=later,
    )


def standing_before(district: District, step: int) -> Ints:
    """For each key, its place in the order that the earlier steps give."""
    assert district.steps is not None
    earlier = district.steps[:, :step].T
    return np.cumsum(firsts(*earlier)) - 1 if step else np.zeros(len(district.steps), np.int64)


def favour(
    priorities: Priorities, district: District, step: int, student: Ints, school: Ints
) -> tuple[Priorities, District]:
    """The order once these distinct pairs come first in a step in which all have tied so far."""
    assert district.steps is not None
    width, count, keys = priorities.school_count, len(priorities.common), len(district.steps)
    named = priorities.student.astype(np.int64) * width + priorities.school
    others = ~np.isin(named, student.astype(np.int64) * width + school)
    old = np.concatenate([priorities.common, priorities.key[others], priorities.keys(student, school)])
    behind = np.arange(len(old)) < len(old) - len(student)

    order = (standing_before(district, step)[old] * 2 + behind) * keys + old
    distinct, key = np.unique(order, return_inverse=True)
    steps = district.steps[distinct % keys]
    steps[:, step] = distinct // keys % 2
    pairs = np.append(priorities.student[others], student), np.append(priorities.school[others], school)
    return Priorities(width, key[:count], *pairs, key[count:]), replace(district, steps=steps)


def unsettled(market: Market) -> Market:
    """The market as it was before a run filled the step of `sibling_placed`, so that another run can."""
    district, order = market.district, market.priorities
    if district.settled_step is None or district.steps is None:
        return market
    tied = district.steps * (np.arange(district.steps.shape[1]) != district.settled_step)
    steps, key = np.unique(tied, axis=0, return_inverse=True)
    key = key.ravel()
    return market.with_district(
        replace(district, steps=steps, sibling_step=district.settled_step, settled_step=None),
        Priorities(order.school_count, key[order.common], order.student, order.school, key[order.key]),
    )


def sibling_pairs(market: Market) -> tuple[Ints, Ints]:
    """In a settled market, each student with each school at which `sibling_placed` favours them."""
    district, order = market.district, market.priorities
    assert district.steps is not None and district.settled_step is not None
    favoured = district.steps[order.key, district.settled_step] == 0
    return order.student[favoured], order.school[favoured]


def deciding_step(district: District, one: Ints, other: Ints) -> Ints:
    """For pairs of keys that differ, the first step that tells them apart."""
    assert district.steps is not None
    return np.argmax(district.steps[one] != district.steps[other], axis=1)
