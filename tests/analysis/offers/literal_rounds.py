"""Waiting lists and second rounds in the plainest steps. Nothing here comes from the package.

`district` is a `District` of tests/mechanisms, whose grades have been run.
"""

from tests.mechanisms.district import OPEN, at
from tests.mechanisms.literal_policy import can_join, twins_school


def waiting(district, matching, school):
    return [
        one for one in matching if school in district.wanted(one, matching) and district.allowed(one, school)
    ]


def waiting_list(district, matching, school, name=OPEN):
    """After deferred acceptance: whom the school chooses next, with one more seat of a class each time."""
    room, left, taken = district.classes(school), waiting(district, matching, school), []
    for _ in matching:
        room[name] += 1
        chosen = district.deal(school, [*at(matching, school), *left], room)
        taken += [one for one in left if one in chosen and one not in taken]
    return taken


def by_choosing_again(district, matching, declined):
    """After deferred acceptance: in turn, each school chooses among those it holds and those who wait."""
    matching = {one: school for one, school in matching.items() if one not in declined}
    for one in set(declined) & set(district.by_hand):
        district.free[district.by_hand[one]] += 1
        district.seats[district.by_hand[one]] += 1
    while True:
        before = dict(matching)
        for school in district.schools:
            held = at(matching, school)
            chosen = district.deal(school, [*held, *waiting(district, matching, school)])
            assert set(held) <= set(chosen)
            matching |= dict.fromkeys(chosen, school)
        if matching == before:
            return matching


def seat_by_seat(district, matching, declined, rng, by_ticket=False):
    """After any first round: a free seat, picked at random, goes to the first who wants it."""
    seat = {
        one: (school, name)
        for school in district.schools
        for one, name in district.deal(school, at(matching, school)).items()
        if one not in declined
    }
    matching = {one: school for one, school in matching.items() if one not in declined}

    def head(school, name):
        order = {one: district.asks_for(one, school) for one in at(matching, school)}
        wanting = [one for one in order if order[one].index(name) < order[one].index(seat[one][1])]
        wanting += waiting(district, matching, school)
        if by_ticket:
            return min(wanting, key=lambda one: district.rows[one]["Ticket"], default=None)
        return min(wanting, key=lambda one: district.class_key(one, school, name), default=None)

    while free := [
        (school, name)
        for school in district.schools
        for name, size in district.classes(school).items()
        if len(at(seat, (school, name))) < size and head(school, name)
    ]:
        taken = rng.choice(free)
        student = head(*taken)
        matching[student], seat[student] = taken[0], taken
    return matching


def with_twins(district, matching, declined):
    """Without reserves. Free seats are filled; then a twin joins, in the order of tickets; and so on."""
    matching = {one: school for one, school in matching.items() if one not in declined}

    def fill():
        while moves := [
            (district.standing(one, school), district.cost(one, school), one, school)
            for school, seats in district.seats.items()
            for one in matching
            if len(at(matching, school)) < seats and can_join(district, matching, one, school)
        ]:
            _, _, student, matching[student] = min(moves)

    fill()
    while any(twins_school(district, matching, one) for one in matching):
        for student in sorted(matching, key=lambda one: district.rows[one]["Ticket"]):
            if school := twins_school(district, matching, student):
                matching[student] = school
                fill()
    return matching
