"""Seeded markets of 12 to 60 students, and models for them, as plain data."""

import random
from dataclasses import dataclass, replace

POOR = {"poor": "yes"}


@dataclass(frozen=True)
class Case:
    seed: int
    schools: dict
    preferences: dict  # Lists are tiers, and a tier is always a list.
    priorities: dict | None
    students: dict
    unlisted: str
    unranked: str
    model: dict

    def with_rules(self, rules, **settings):
        return replace(self, model=self.model | {"constraints": rules} | settings)


def _in_tiers(rng, names, chance_of_tie):
    tiers = []
    for name in names:
        if tiers and rng.random() < chance_of_tie:
            tiers[-1].append(name)
        else:
            tiers.append([name])
    return tiers


def _part(rng, label, count, tied_lists, tied_priorities, roomy):
    """Students who compete for a few small schools. Schools favour those who like them less, as in the
    markets where stability costs most.
    """
    students = [f"{label}{number}" for number in range(count)]
    small = [f"{label.upper()}{number}" for number in range(rng.randint(3, 5))]
    schools = {name: max(1, round(count / len(small) * rng.uniform(0.5, 1.2))) for name in small}
    if rng.random() < 0.3:
        schools[f"{label.upper()}-shut"] = 0
    appeal = {name: rng.random() for name in schools}
    preferences = {}
    for student in students:
        ranked = sorted(schools, key=lambda name: appeal[name] + 2 * rng.random())
        tiers = _in_tiers(rng, ranked[: rng.choice([0, 1, *[2, 3, 3, 4] * 4])], tied_lists)
        if roomy and tiers and rng.random() < 0.3:
            if rng.random() < 0.7:
                tiers[rng.choice([0, -1])].append(roomy)
            else:
                tiers.append([roomy])
        preferences[student] = tiers

    def place(student, school):
        return next((at for at, tier in enumerate(preferences[student]) if school in tier), 0)

    priorities, contrary = {}, rng.choice([0, 0.3, 1])
    for school in schools:
        ranked = sorted(students, key=lambda student: rng.random() - contrary * place(student, school))
        priorities[school] = _in_tiers(rng, ranked, tied_priorities)
    return schools, preferences, priorities


def _rival_part(rng, label, count, roomy):
    """As many seats as students, and schools that rank in reverse: a market with many stable matchings.

    A few students of high priority tie a small school with the roomy one, so one seat can move them all.
    """
    students = [f"{label}{number}" for number in range(count)]
    small = [f"{label.upper()}{number}" for number in range(rng.randint(3, 4))]
    indifferent = students[: rng.randint(1, 2)]
    preferences = {name: [[school] for school in rng.sample(small, 3)] for name in students}
    schools = dict.fromkeys(small, 0)
    for name in students[len(indifferent) :]:
        schools[rng.choice(preferences[name][:2])[0]] += 1
    preferences |= {name: [[rng.choice(small), roomy]] for name in indifferent}
    priorities = {}
    for school in small:
        places = {
            name: next((at for at, tier in enumerate(preferences[name]) if school in tier), 0)
            for name in students
        }
        ranked = sorted(students, key=lambda name: (name not in indifferent, -places[name], rng.random()))
        priorities[school] = [[name] for name in ranked]
    return schools, preferences, priorities


def market(seed):
    rng = random.Random(f"market {seed}")
    count = rng.choice([12, 12, 14, 16, 18, 20, 24, 30, 40, 60])
    parts = rng.choice([1, 1, 2] if count < 30 else [2, 3] if count < 60 else [3, 4, 5])
    ties = rng.choice([0, 0, 0.25]), rng.choice([0, 0, 0.3, 0.8])
    roomy = rng.choice([None, "Roomy", "Roomy"])
    rivals = roomy and rng.random() < 0.4
    schools, preferences, priorities = {}, {}, {}
    for at, label in enumerate("abcde"[:parts]):
        size = len(range(at, count, parts))
        part = _rival_part(rng, label, size, roomy) if rivals else _part(rng, label, size, *ties, roomy)
        for whole, table in zip((schools, preferences, priorities), part, strict=True):
            whole |= table
    names = list(preferences)
    unlisted = "last" if count <= 24 and rng.random() < 0.25 else "unacceptable"
    if roomy:
        applicants = sum(any(roomy in tier for tier in tiers) for tiers in preferences.values())
        schools[roomy] = rng.choice([count, count, applicants, max(applicants - 1, 0)])
        priorities[roomy] = _in_tiers(rng, rng.sample(names, count), ties[1])
    unranked = rng.choice(["last", "last", "ineligible"])
    for tiers in priorities.values():
        if unranked == "last" and rng.random() < 0.8:  # Else the students of other parts tie at the bottom.
            ranked = {name for tier in tiers for name in tier}
            tiers += [[name] for name in names if name not in ranked]
        elif len(tiers) > 2:
            del tiers[rng.randrange(len(tiers))]
    twins = rng.sample(range(0, count - 1, 2), 2)
    family = {names[at + other]: f"f{at}" for at in twins for other in (0, 1)}
    students = {
        name: {"poor": "yes" if at == 0 or rng.random() < 0.4 else "no", "family": family.get(name, "")}
        for at, name in enumerate(names)
    }
    students[names[-1]]["poor"] = "no"
    priorities = None if rng.random() < 0.03 else priorities
    return Case(seed, schools, preferences, priorities, students, unlisted, unranked, {})


def _open_to(case, student):
    """The schools of a student's own list that could take them, best first."""
    listed = [school for tier in case.preferences[student] for school in tier]
    if case.unranked == "last" or not case.priorities:
        return listed
    return [school for school in listed if any(student in tier for tier in case.priorities[school])]


def _some_matching(rng, case):
    room, matching = dict(case.schools), {}
    for student in rng.sample(list(case.preferences), len(case.preferences)):
        wanted = [school for school in _open_to(case, student) if room[school]]
        matching[student] = school = rng.choice(wanted) if wanted and rng.random() < 0.7 else None
        if school:
            room[school] -= 1
    return matching


def _district_rules(rng, case):
    names, schools = list(case.preferences), [name for name, seats in case.schools.items() if seats]
    some = rng.sample(schools, 2)
    placeable = [name for name in names if _open_to(case, name)]
    quota = rng.choice([{"max": 1}, {"min": 1, "max": 3}, {"min": "30%"}, {"min": "25%", "max": "60%"}])
    return {
        "max_rank": rng.randint(1, 3),
        "max_unassigned": rng.choice(["10%", "25%", "40%"]),
        "fix": {name: [rng.choice(_open_to(case, name))] for name in rng.sample(placeable, 1)},
        "forbid": {name: _open_to(case, name)[:1] for name in rng.sample(placeable, 2)},
        "no_worse_than": {"matching": _some_matching(rng, case), **rng.choice([{}, {"students": POOR}])},
        "quotas": [{"schools": some, "students": POOR, **quota}],
        "shared_capacity": [{"schools": rng.sample(schools, 2), "max": "80%"} for _ in range(2)],
        "min_enrolment": {"min": rng.choice([2, "80%"]), "may_close": rng.random() < 0.7, "schools": some},
        "together": "family",
        "no_waste": rng.choice([True, "open_schools"]),
        "protect": rng.choice([POOR, rng.sample(names, 3)]),
        "extra_seats": rng.choice([{"total": 2}, {"total": 3, "max": 1}]),
    }


def _limits(rng, count):
    few = rng.choice([0, 1, 1, 2, 3, "10%"])
    return rng.choice(
        [
            {"stable": True},
            {"stable": True},
            {"max_violated_students": 0},
            {"max_violated_students": few},
            {"max_violated_students": few},
            {"max_violated_pairs": few},
            {"max_violated_students": 2, "max_violated_pairs": 3},
            {"stable": True, "max_preference_index": rng.randint(count // 2, count * 5 // 4)},
        ]
    )


_AIMS = [
    *[["preference_index"]] * 6,
    ["unassigned", "preference_index"],
    ["preference_index", "unassigned"],
    ["preference_index", "rank_variance"],
    ["preference_index", "priority_index"],
    ["first_choices"],
    ["cost"],
]
_HARDER_AIMS = [
    ["preference_index", "violated_students"],
    ["unassigned", "preference_index", "violated_pairs"],
    ["violated_students", "preference_index"],
    ["unassigned", "priority_index"],
    ["unassigned", "worst_rank", "preference_index"],
]
_CROSSED_AIMS = [
    *[["unassigned", "priority_index"]] * 2,
    ["first_choices", "priority_index"],
    ["priority_index", "preference_index"],
    ["priority_index"],
]


def _reserves(rng, case):
    reserves = [
        {"name": "income", "students": POOR, "seats": rng.choice([1, "50%"])},
        {"name": "named", "students": rng.sample(list(case.preferences), 4), "seats": 1},
    ]
    precedence = rng.choice(["reserves_first", "open_first", ["named", "open", "income"]])
    return {"reserves": reserves, "precedence": precedence}


def _ruled_model(rng, case):
    every, names = _district_rules(rng, case), list(case.preferences)
    schools = [name for name, seats in case.schools.items() if seats]
    quotas = [
        {"students": POOR, "max": rng.choice([1, 2, "50%"])},
        {"students": POOR, "min": rng.choice([1, "34%"]), "schools": rng.sample(schools, 1)},
        {"students": POOR, "min": "20%", "max": "67%", "schools": rng.sample(schools, 2)},
        {"students": rng.sample(names, len(names) // 2), "max": rng.choice([1, 2, "60%"])},
        {"max": 2, "schools": rng.sample(schools, 1)},
    ]
    every |= {
        "quotas": rng.sample(quotas, rng.choice([1, 1, 2])),
        "max_unassigned": rng.choice(["30%", "40%", "50%"]),
        "min_enrolment": {"min": rng.choice([2, 3, "80%"]), "may_close": True},
    }
    kinds = [*every, "quotas", "quotas", "extra_seats", "together"]
    rules = {name: every[name] for name in rng.sample(kinds, rng.choice([1, 2, 2, 3]))}
    measure = rng.choice(["max_violated_students", "max_violated_students", "max_violated_pairs"])
    limit = {"stable": True} if rng.random() < 0.1 else {measure: rng.choice([0, 1, 2, 3, 5, "25%"])}
    model = {"minimize": rng.choice(_AIMS[:8]), "constraints": rules | limit}
    if rng.random() < 0.3:
        model["lottery"] = rng.choice(["single", "multiple"])
    return model | (_reserves(rng, case) if rng.random() < 0.3 else {})


def case(seed, kind):
    """`family`: limits on violations alone. `flow`: a district's rules alone. `mixed`: some of both.

    `ruled` is for the search: rules that can mostly be met, with a budget that leaves a choice.
    `crossed` is like it, often with fewer rules, but has a cost that goes against the students' lists.
    """
    rng, base = random.Random(f"{kind} {seed}"), market(seed)
    count = len(base.preferences)
    if kind == "ruled":
        return replace(base, model=_ruled_model(rng, base))
    if kind == "crossed":
        model = _ruled_model(rng, base) | {"minimize": rng.choice(_CROSSED_AIMS)}
        *rules, limit = model["constraints"].items()
        rules = [one for one in (*rules, ("no_waste", True)) if rng.random() < 0.4]
        return replace(base, model=model | {"constraints": dict([*rules, limit])})
    minimize = rng.choice(_AIMS if kind == "flow" or rng.random() < 0.75 else _HARDER_AIMS)
    model = {"minimize": minimize}
    if "cost" in minimize:
        model |= {"costs": [0, 1, 1, 5], "weights": [{"students": POOR, "weight": rng.choice([0, 3])}]}
    if rng.random() < 0.3:
        model["lottery"] = rng.choice(["single", "multiple"])
    rules = {}
    if kind != "family":
        every = _district_rules(rng, base)
        rules = {name: every[name] for name in rng.sample(list(every), rng.choice([0, 1, 2, 2, 3]))}
    if minimize[0].startswith("violated"):
        rules["max_preference_index"] = rng.randint(count // 2, count)
    elif kind != "flow" and not (minimize[-1].startswith("violated") and rng.random() < 0.7):
        rules |= _limits(rng, count)
    if kind == "mixed" and rng.random() < 0.25:
        model |= _reserves(rng, base)
    return replace(base, model=model | {"constraints": rules})
