"""The definitions, word for word on dicts, and brute force over all matchings."""

import random
from dataclasses import dataclass
from functools import cache, cached_property
from itertools import count

from flowmatch.market.market import Market


@dataclass(eq=False)
class Small:
    """A small market. `preferences` and `priorities` map to lists of tiers, and each tier is a list."""

    schools: dict
    preferences: dict
    priorities: dict | None = None
    unlisted: str = "unacceptable"
    unranked: str = "last"

    def __post_init__(self):
        self.cost, self.priority, self.acceptable = map(cache, (self.cost, self.priority, self.acceptable))

    def market(self, students=None):
        rules = {"unlisted": self.unlisted, "unranked": self.unranked}
        return Market(self.schools, self.preferences, self.priorities, students, **rules)

    def shuffled(self, rng):
        """The same market with every row, and every tie, in another order."""

        def mix(table, inner):
            return {key: inner(table[key]) for key in rng.sample(list(table), len(table))}

        def tiers(order):
            return [rng.sample(tier, len(tier)) for tier in order]

        priorities = self.priorities and mix(self.priorities, tiers)
        return Small(
            mix(self.schools, int), mix(self.preferences, tiers), priorities, self.unlisted, self.unranked
        )

    def tiers(self, student):
        tiers = self.preferences[student]
        rest = [school for school in self.schools if not any(school in tier for tier in tiers)]
        return [*tiers, rest] if self.unlisted == "last" and rest else tiers

    def cost(self, student, school):
        tiers = self.tiers(student)
        return next((at for at, tier in enumerate(tiers) if school in tier), len(tiers))

    def priority(self, school, student):
        tiers = (self.priorities or {}).get(school, [])
        return next((at for at, tier in enumerate(tiers) if student in tier), len(tiers))

    def eligible(self, student, school):
        if self.unranked == "last" or not self.priorities:
            return True
        return any(student in tier for tier in self.priorities.get(school, []))

    def acceptable(self, student):
        return [school for tier in self.tiers(student) for school in tier if self.eligible(student, school)]

    @cached_property
    def matchings(self):
        found = [()]
        for student in self.preferences:
            found = [
                (*begun, school)
                for begun in found
                for school in (*self.acceptable(student), None)
                if school is None or begun.count(school) < self.schools[school]
            ]
        return [dict(zip(self.preferences, one, strict=True)) for one in found]

    def wanted(self, matching):
        return [
            (student, school)
            for student, own in matching.items()
            for school in self.acceptable(student)
            if self.cost(student, school) < self.cost(student, own)
        ]

    def violated_pairs(self, matching):
        return [
            (student, school)
            for student, school in self.wanted(matching)
            if any(
                at == school and self.priority(school, other) > self.priority(school, student)
                for other, at in matching.items()
            )
        ]

    def dominates(self, one, other):
        gains = [self.cost(student, other[student]) - self.cost(student, one[student]) for student in one]
        return min(gains) >= 0 and max(gains) > 0

    def efficient(self, matching):
        return not any(self.dominates(other, matching) for other in self.matchings)

    def metrics(self, matching):
        costs = [self.cost(student, school) for student, school in matching.items()]
        pairs, held = self.violated_pairs(matching), list(matching.values())
        claims = {
            student for student, school in self.wanted(matching) if held.count(school) < self.schools[school]
        }
        return {
            "preference_index": sum(costs),
            "priority_index": sum(
                self.priority(school, student) for student, school in matching.items() if school
            ),
            "violated_pairs": len(pairs),
            "violated_students": len({student for student, _ in pairs}),
            "empty_seat_claims": len(claims),
            "stable": not pairs and not claims,
            "unassigned": held.count(None),
            "rank_variance": (len(costs) * sum(cost**2 for cost in costs) - sum(costs) ** 2)
            / len(costs) ** 2,
        }

    @cached_property
    def table(self):
        """Each matching with its metrics."""
        return [(matching, self.metrics(matching)) for matching in self.matchings]

    def best(self, minimize=("preference_index",), **at_most):
        """The least objectives, in order, among matchings whose metrics are at most those given; or None.

        `stable=True` keeps the stable matchings.
        """
        stable = at_most.pop("stable", False)
        rows = (
            row
            for _, row in self.table
            if row["stable"] >= stable and all(row[key] <= top for key, top in at_most.items())
        )
        return min((tuple(row[key] for key in minimize) for row in rows), default=None)


@cache
def random_small(seed, *, students=5, schools=3, strict=False, plain=False):
    """A seeded market with ties, partial lists, empty lists, zero seats and either value of each rule.

    `strict` leaves no tie on either side; `plain` keeps the default rules.
    """
    rng = random.Random(seed)
    names = [f"i{number}" for number in range(rng.randint(max(1, students - 2), students))]
    seats = {
        f"s{number}": rng.choice([0, 1, 1, 1, 1, 2, 2])
        for number in range(rng.randint(max(1, schools - 1), schools))
    }

    def order(items, tie, partial):
        tiers = []
        for item in rng.sample(items, rng.randint(0, len(items)) if rng.random() < partial else len(items)):
            if tiers and rng.random() < tie:
                tiers[-1].append(item)
            else:
                tiers.append([item])
        return tiers

    ties = [0, 0] if strict else [rng.choice([0, 0.3]), rng.choice([0, 0.4])]
    preferences = {name: order(list(seats), ties[0], 0.3) for name in names}
    unranked = "last" if plain else rng.choice(["last", "last", "ineligible"])
    partial = 0 if strict and unranked == "last" else 0.3
    priorities = {school: order(names, ties[1], partial) for school in seats}
    if strict:
        return Small(seats, preferences, priorities, unranked=unranked)
    unlisted = "unacceptable" if plain else rng.choice(["unacceptable", "last"])
    return Small(seats, preferences, priorities if rng.random() < 0.95 else None, unlisted, unranked)


@cache
def crowded(seed):
    """A small market in which violating a priority lowers the index, so that budgets matter."""
    for attempt in count(seed * 1000):
        small = random_small(attempt, students=6, schools=3, strict=seed % 5 < 2)
        least = min(sum(small.cost(*placement) for placement in one.items()) for one in small.matchings)
        optima = (
            one
            for one in small.matchings
            if sum(small.cost(*placement) for placement in one.items()) == least
        )
        if all(map(small.violated_pairs, optima)):
            return small
