"""A small district, and its policy worked out literally from its tables, with none of flowmatch's code."""

import copy
import csv
import math
import random
from collections import Counter

import flowmatch

SITES = {"Oak": (0, 0), "Elm": (3, 0), "Fir": (0, 3), "Ash": (3, 3)}
CAMPUS = {"Oak": "South", "Elm": "South", "Fir": "North", "Ash": "North"}
SEATS = {"Oak": 2, "Elm": 2, "Fir": 1, "Ash": 2}
GRADES = ("K", "1")
CHOICES = ("Choice 1", "Choice 2", "Choice 3")


def applicants(seed):
    """Eighteen children. Families have two: the first four one in each grade, the next four twins."""
    rng, rows = random.Random(seed), []
    tickets = rng.sample(range(100), 18)
    for at in range(18):
        family, wishes = at // 2, sorted(SITES, key=lambda one: rng.random() + 0.4 * (one == "Ash"))
        rows.append(
            {
                "student": f"s{at:02}",
                "Grade": GRADES[(at if family < 4 or family == 8 else family) % 2],
                "Family": f"f{family}" if family < 8 else "",
                "Poor": "yes" if at % 3 == 0 else "no",
                "Weight": 50 if at % 3 == 1 else 1,
                "Ticket": tickets[at],
                "Staff at": rng.choice(wishes[:2]) if at % 4 == 1 else "",
                "Now at": {2: wishes[3], 4: wishes[1], 7: wishes[3], 11: wishes[3], 16: wishes[0]}.get(
                    at, ""
                ),
                "X": round(rng.uniform(0, 3), 2),
                "Y": round(rng.uniform(0, 3), 2),
                **dict(zip(CHOICES, wishes, strict=False)),
            }
        )
    return rows


def write_rows(path, rows):
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.DictWriter(file, rows[0])
        writer.writeheader()
        writer.writerows(rows)
    return str(path)


class Town:
    """The tables, written to a folder."""

    def __init__(self, folder, seed=0, rows=None):
        folder.mkdir(exist_ok=True)
        self.folder, self.rows = folder, rows or applicants(seed)
        sites = [{"school": one, "Campus": CAMPUS[one], "X": x, "Y": y} for one, (x, y) in SITES.items()]
        seats = [site | {"Grade": one, "capacity": SEATS[site["school"]]} for site in sites for one in GRADES]
        pooled = [site | {"capacity": 2 * SEATS[site["school"]]} for site in sites]
        self.seats, self.pooled = (
            write_rows(folder / "seats.csv", seats),
            write_rows(folder / "all.csv", pooled),
        )
        self.students = write_rows(folder / "applicants.csv", self.rows)

    def document(self, market=(), model=(), base="da"):
        """Without `grade`, a school's grades share their seats."""
        market = {"grade": "Grade", "family": "Family"} | dict(market)
        tables = {
            "schools": self.seats if market["grade"] else self.pooled,
            "students": self.students,
            "preferences": {"file": self.students, "layout": "wide", "columns": {"choices": list(CHOICES)}},
        }
        given = {key: value for key, value in market.items() if value is not None}
        return {"market": tables | given, "model": {"extends": base} | dict(model)}

    def load(self, market=(), model=(), base="da"):
        return flowmatch.load(self.document(market, model, base))


class Literal:
    """What the settings of the tests mean. Schools go by the names that an assignment has."""

    def __init__(self, town, market=(), model=()):
        self.market, self.model = {"grade": "Grade"} | dict(market), dict(model)
        market, self.everyone = self.market, {row["student"]: row for row in town.rows}
        self.by_hand = {one: self.at(one, school) for one, school in market.get("preplaced", {}).items()}
        absent = {*market.get("withdrawn", ()), *self.by_hand}
        self.rows = {one: row for one, row in self.everyone.items() if one not in absent}
        self.seats = {one: 2 * seats for one, seats in SEATS.items()}
        if market["grade"]:
            self.seats = {f"{one} / {grade}": seats for one, seats in SEATS.items() for grade in GRADES}
        for group, change in market.get("capacities", {}).items():
            for school in self.seats:
                self.seats[school] += int(change) * (group in (school[-1], CAMPUS[school[:3]]))
        self.table = dict(self.seats)
        self.current, self.lists, self.submitted = {}, {}, {}
        for one, row in self.rows.items():
            self.lists[one] = self.submitted[one] = [self.at(one, row[key]) for key in CHOICES if row[key]]
            if "current_school" in market and row["Now at"]:
                self.current[one] = now = self.at(one, row["Now at"])
                whole = [*self.lists[one], now]
                self.lists[one] = whole[: whole.index(now) + 1]
                self.seats[now] += 1
        for school in self.by_hand.values():
            self.seats[school] -= 1

    def without(self, students):
        """The same once these students have declined. Every seat stays."""
        later = copy.copy(self)
        for name in "rows", "lists", "current":
            setattr(
                later, name, {one: value for one, value in getattr(self, name).items() if one not in students}
            )
        return later

    def wanted(self, student, assignment):
        better = self.lists[student][: self.cost(student, assignment[student])]
        return [school for school in better if not self.banned(student, school)]

    def at(self, student, school):
        return f"{school} / {self.everyone[student]['Grade']}" if self.market["grade"] else school

    def trip(self, student, school):
        return math.dist((self.rows[student]["X"], self.rows[student]["Y"]), SITES[school[:3]])

    def standing(self, student, school, siblings):
        """Low is first. `siblings` is the assignment that gives the priorities of `sibling_placed`."""
        row, key = self.rows[student], [self.current.get(student) != school]
        for rule in self.market.get("priorities", ()):
            if "named_in" in rule:
                key.append(row["Staff at"] != school[:3])
            elif "within" in rule:
                key.append(self.trip(student, school) > float(rule["within"].split()[0]))
            elif "nearest" in rule:
                key.append(self.trip(student, school))
            else:
                older = (
                    one for one, other in self.everyone.items() if other["Family"] == row["Family"] != ""
                )
                key.append(not (row["Grade"] == "K" and f"{school[:3]} / 1" in map(siblings.get, older)))
        return key

    def cost(self, student, school):
        return [*self.lists[student], None].index(school)

    def passed_over(self, assignment, key):
        return sum(
            any(
                assignment[other] == school and key(one, school) < key(other, school)
                for school in wishes[: self.cost(one, assignment[one])]
                for other in self.rows
            )
            for one, wishes in self.lists.items()
        )

    def metrics(self, assignment, siblings):
        placed = {one: assignment[one] for one in self.rows if assignment[one]}
        stayed = [one for one, school in placed.items() if school not in self.submitted[one]]
        trips = [self.trip(*pair) for pair in placed.items()]
        return {
            "preference_index": sum(self.cost(one, assignment[one]) for one in self.rows),
            "unassigned": len(self.rows) - len(placed),
            "stayed": len(stayed),
            "first_choices": sum(self.submitted[one][:1] == [school] for one, school in placed.items()),
            "violated_students": self.passed_over(assignment, lambda *pair: self.standing(*pair, siblings)),
            "mean_distance_km": sum(trips) / len(trips) if "location" in self.market else None,
        }

    def twins(self, student):
        own = self.rows[student]
        alike = (one for one, row in self.rows.items() if row["Grade"] == own["Grade"] and one != student)
        return [one for one in alike if self.rows[one]["Family"] == own["Family"] != ""]

    def banned(self, student, school):
        rules = self.model.get("constraints", {})
        too_low = (
            self.cost(student, school) >= rules.get("max_rank", 9) and self.current.get(student) != school
        )
        return too_low or ("forbid" in rules and self.rows[student]["Poor"] == "no" and school[:3] == "Oak")

    def faults(self, assignment):
        """How an assignment breaks the policy."""
        if set(assignment) != {*self.rows, *self.by_hand}:
            return ["students"]
        rules, found = self.model.get("constraints", {}), []
        placed = {one: assignment[one] for one in self.rows if assignment[one]}
        found += [f"{one} by hand" for one, school in self.by_hand.items() if assignment[one] != school]
        found += [f"{one} guaranteed" for one in self.current if one not in placed]
        found += [one for one, at in placed.items() if at not in self.lists[one] or self.banned(one, at)]
        spare = rules.get("extra_seats", 0)
        for school, load in Counter(placed.values()).items():
            held = [one for one, at in placed.items() if at == school]
            joined = sum(any(twin in held for twin in self.twins(one)) for one in held) // 2
            over = max(load - self.seats[school] - joined * ("twins" in self.model), 0)
            found += [f"{school} is over"] * (over > spare)
            spare = max(spare - over, 0)
            found += [f"{school} quota"] * (
                "quotas" in rules and sum(self.rows[one]["Poor"] == "no" for one in held) > 1
            )
        if "shared_capacity" in rules and sum(school[:3] == "Elm" for school in placed.values()) > 2:
            found.append("shared")
        for one in self.rows if "twins" in self.model else ():
            better = self.lists[one][: self.cost(one, assignment[one])]
            found += [f"{one} apart" for twin in self.twins(one) if assignment[twin] in better]
        return found
