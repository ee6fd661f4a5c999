"""The mechanisms as their authors state them, on dicts, with every tie broken by the same lottery."""

import numpy as np

from flowmatch.market.lottery import Lottery


class Strict:
    """A small market after its lottery. `lists` keeps the schools that will not take the student."""

    def __init__(self, small, seed, kind="single", market=None):
        self.small, self.market = small, market or small.market()
        self.lottery = Lottery(self.market, seed, kind)
        self.lists = {
            student: [
                school
                for tier in small.tiers(student)
                for school in sorted(tier, key=lambda one: self.taste(student, one))
            ]
            for student in small.preferences
        }

    def pair(self, student, school):
        return np.array([self.market.student_index[student]]), np.array([self.market.school_index[school]])

    def taste(self, student, school):
        return not self.small.eligible(student, school), self.lottery.tastes(*self.pair(student, school))[0]

    def standing(self, school, student):
        return self.small.priority(school, student), self.lottery.tickets(*self.pair(student, school))[0]

    def open_lists(self):
        eligible = self.small.eligible
        return {
            student: [one for one in row if eligible(student, one)] for student, row in self.lists.items()
        }

    def ranked(self, school, students):
        return sorted(students, key=lambda student: self.standing(school, student))


def da(strict, lists=None):
    """The matching, and the (round, student, school) of each rejection of an interrupter."""
    lists, seats = lists or strict.open_lists(), strict.small.schools
    left, held = {student: list(row) for student, row in lists.items()}, {school: [] for school in seats}
    applied, rejections, interrupters = {}, [], []
    for step in range(1000):
        free = [one for one in left if left[one] and not any(one in group for group in held.values())]
        if not free:
            break
        for student in free:
            school = left[student].pop(0)
            held[school].append(student)
            applied[student] = step
        for school, group in held.items():
            ranked = strict.ranked(school, group)
            held[school] = ranked[: seats[school]]
            for student in ranked[seats[school] :]:
                if any(at == school and applied[student] <= when < step for when, at in rejections):
                    interrupters.append((step, student, school))
                rejections.append((step, school))
    placed = {student: school for school, group in held.items() for student in group}
    return {student: placed.get(student) for student in lists}, interrupters


def eadam(strict, consenting):
    """Kesten: drop the schools of the last consenting interrupters from their lists, and run DA again."""
    lists = strict.open_lists()
    while True:
        matching, interrupters = da(strict, lists)
        interrupters = [one for one in interrupters if one[1] in consenting]
        if not interrupters:
            return matching
        for step, student, school in interrupters:
            if step == interrupters[-1][0]:
                lists[student].remove(school)


def ttc(strict):
    lists, seats, matching = strict.open_lists(), dict(strict.small.schools), {}
    while remaining := [student for student in lists if student not in matching]:
        wish = {student: next((one for one in lists[student] if seats[one]), None) for student in remaining}
        if None in wish.values():
            matching |= {student: None for student in remaining if wish[student] is None}
            continue
        path = [remaining[0]]
        while path[-1] not in path[:-1]:
            path.append(strict.ranked(wish[path[-1]], remaining)[0])
        for student in path[path.index(path[-1]) : -1]:
            matching[student] = wish[student]
            seats[wish[student]] -= 1
    return matching


def boston(strict):
    seats, matching = dict(strict.small.schools), dict.fromkeys(strict.lists)
    for step in range(len(seats)):
        for school in seats:
            asking = [
                student
                for student, row in strict.lists.items()
                if not matching[student] and row[step : step + 1] == [school]
                if strict.small.eligible(student, school)
            ]
            for student in strict.ranked(school, asking)[: seats[school]]:
                matching[student] = school
                seats[school] -= 1
    return matching


def rsd(strict):
    lists, seats, matching = strict.open_lists(), dict(strict.small.schools), {}
    for student in (strict.market.students[at] for at in strict.lottery.order):
        matching[student] = next((school for school in lists[student] if seats[school]), None)
        if matching[student]:
            seats[matching[student]] -= 1
    return matching
