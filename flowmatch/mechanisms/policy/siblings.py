"""`sibling_placed`: grades are run in turn, and a placed child gives later siblings a priority there."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from flowmatch.arrays import Bools, Ints, spans
from flowmatch.market.district import steps
from flowmatch.market.district.district import NONE
from flowmatch.market.lottery import TICKET_BITS
from flowmatch.market.market import Market
from flowmatch.market.options import Options
from flowmatch.mechanisms.policy.contest import Contest
from flowmatch.model.reserves import OUTSIDER

_MOST_TIERS = OUTSIDER >> TICKET_BITS


def run_grades(
    market: Market, contest: Contest, mechanism: Callable[[Contest], Ints], *, whole: bool = False
) -> Ints:
    """Each student's school, when `mechanism` gives the choice in one grade after another.

    The last grade gives nobody a priority, and is run only for the `whole` outcome.
    """
    district, options = market.district, contest.options
    assert district.student_grade is not None and district.sibling_step is not None
    turn = _turns(market, district.student_grade)
    before = steps.standing_before(district, district.sibling_step)
    school, option_turn = np.full(len(turn), market.nowhere), turn[options.student]
    for now in np.unique(turn)[: None if whole else -1].tolist():
        grade = contest.only(option_turn == now)
        real = np.flatnonzero(grade.options.placed)
        pair = grade.options.student[real], grade.school[grade.options.school[real]]
        standing = np.zeros(len(grade.options), np.int64)
        standing[real] = 2 * before[market.priorities.keys(*pair)] + ~_has_sibling(market, school, *pair)
        choice = mechanism(replace(grade, options=_ordered_by(grade.options, standing)))
        school[turn == now] = grade.school[grade.options.school[choice[turn == now]]]
    return school


def with_sibling_priority(market: Market, school: Ints) -> Market:
    """The market with the priorities that these placements give, so that no grade needs another any more."""
    district, (family, seat) = market.district, _seats_of_families(market, school)
    assert district.sibling_step is not None and district.family is not None
    assert district.student_grade is not None and district.school_grade is not None
    # Each student with the programmes of their grade in their family's buildings, whether listed or not.
    building, span = district.building_of(market.nowhere).astype(np.int64), len(district.grades)
    student, at = _equal(district.family, family)
    wanted = building[seat[at]] * span + district.student_grade[student]
    row, programme = _equal(wanted, building * span + district.school_grade)
    student, programme = np.divmod(np.unique(student[row] * market.nowhere + programme), market.nowhere)
    favoured = _has_sibling(market, school, student, programme)
    pairs = student[favoured], programme[favoured]
    order, district = steps.favour(market.priorities, district, district.sibling_step, *pairs)
    return market.with_district(
        replace(district, sibling_step=None, settled_step=district.sibling_step), order
    )


def _turns(market: Market, grade: Ints) -> Ints:
    return grade if market.district.sibling_order == "ascending" else len(market.district.grades) - 1 - grade


def _equal(these: Ints, those: Ints) -> tuple[Ints, Ints]:
    """Each pair of positions at which the two hold the same number."""
    order = np.argsort(those, kind="stable")
    this, at = spans(np.searchsorted(those[order], these), np.searchsorted(those[order], these, "right"))
    return this, order[at]


def _seats_of_families(market: Market, placed_at: Ints) -> tuple[Ints, Ints]:
    """The family and the school of each placed child who has a family, by hand or not."""
    district = market.district
    assert district.family is not None
    family, seat = district.family, placed_at
    if district.preplaced_family is not None and district.preplaced_school is not None:
        family = np.append(family, district.preplaced_family)
        seat = np.append(seat, district.preplaced_school)
    known = (family != NONE) & (seat != market.nowhere)
    return family[known], seat[known]


def _has_sibling(market: Market, placed_at: Ints, student: Ints, school: Ints) -> Bools:
    """For each pair, whether a sibling of an earlier grade is placed in that building."""
    district, (family, seat) = market.district, _seats_of_families(market, placed_at)
    assert district.family is not None and district.school_grade is not None
    building, turn = district.building_of(market.nowhere), _turns(market, district.school_grade)

    # Sorted, the codes of a family in a building begin with its earliest grade there.
    span, width = len(district.grades), market.nowhere
    placed = (family.astype(np.int64) * width + building[seat]) * span + turn[seat]
    placed = np.append(np.sort(placed), np.iinfo(np.int64).max)
    home = (district.family[student].astype(np.int64) * width + building[school]) * span
    found = placed[np.searchsorted(placed, home)] < home + turn[school]
    return found if district.sibling_schools is None else found & district.sibling_schools[school]


def _ordered_by(options: Options, standing: Ints) -> Options:
    """The options with `standing` put before their tiers. Reserves stay above that, and tickets below."""
    tier = standing * (int(options.tier.max()) + 1) + options.tier
    if tier.max() >= _MOST_TIERS:
        tier = np.unique(tier, return_inverse=True)[1]
    kept = options.priority & (OUTSIDER | 2**TICKET_BITS - 1)
    return replace(options, tier=tier, priority=kept | tier << TICKET_BITS)
