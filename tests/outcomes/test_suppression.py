"""No small count of a group is on a page, and none follows from the numbers that are.

The check knows nothing of how cells are chosen. It reads the page, states all that its numbers say of the
children as an integer program, and asks for a solution in which a withheld count is not the true one.
"""

import random
import re
from collections import Counter
from itertools import product

import numpy as np
import pytest

import flowmatch
from flowmatch.outcomes.suppression import withheld
from tests.pages import Report, now, plain

cp_model = pytest.importorskip("ortools.sat.python.cp_model")

SCHOOLS = ["Ash", "Box", "Elm", "Fir", "Oak"]


def town(seed):
    """A scenario, its threshold, and variants that move from one child to many."""
    draw = random.Random(seed)
    count, least = draw.choice([60, 120, 250, 500]), draw.choice([3, 5, 10])
    zones, schools = ["east", "north", "west"][: draw.choice([2, 2, 3])], SCHOOLS[: draw.randint(3, 5)]
    sizes = [draw.uniform(0.25, 1) for _ in zones]
    tastes = {zone: [draw.random() ** 2 + 0.02 for _ in schools] for zone in zones}
    students, lists = {}, {}
    for child in (f"child{number}" for number in range(count)):
        students[child] = {"zone": (zone := draw.choices(zones, sizes)[0])}
        lists[child] = list(dict.fromkeys(draw.choices(schools, tastes[zone], k=draw.randint(1, 5))))
    fill = draw.uniform(0.7, 1.2) * count / len(schools)
    seats = {school: max(round(fill * draw.uniform(0.4, 1.5)), 2) for school in schools}
    changes = [
        {"model.reserves": [{"students": {"zone": "east"}, "seats": f"{draw.choice([20, 50, 90])}%"}]},
        {"market.capacities": {draw.choice(schools): f"+{draw.choice([1, 2, 8, 25])}"}},
        {"market.capacities": {draw.choice(schools): draw.choice([0, "-1", "50%"])}},
        {"model": draw.choice(["boston", "hungarian", "eadam"])},
        {"seed": 7},
        {},
    ]
    variants = {"today": {}} | {f"plan {at}": one for at, one in enumerate(draw.sample(changes, 2))}
    market = {"schools": seats, "students": students, "preferences": lists}
    settings = {"model": "da", "report": {"min_group": least}, "study": {"variants": variants}}
    return flowmatch.load({"market": market, **settings}), least, variants, students, lists


class Reader:
    """All that the page's numbers say. A child's state is a school and whether it is their first choice."""

    def __init__(self, report, groups, least):
        self.model, self.groups, self.least = cp_model.CpModel(), groups, least
        self.states = [None, *product(SCHOOLS, (True, False))]
        self.cells = {}
        for option in report.options:
            self.cells[option] = {key: self.number() for key in product(groups, self.states)}
            self.read(report, option)
        for option in report.options[1:]:
            self.link(report, option, report.options[0])

    def number(self):
        return self.model.NewIntVar(0, 500, "")

    def total(self, option, groups, column):
        return sum(
            self.cells[option][group, state]
            for group in groups
            for state in self.states
            if has(state, column)
        )

    def state(self, expression, cell):
        if isinstance(value := now(cell), int):
            self.model.Add(expression == value)
        elif value != "*":
            assert value == f"under {self.least}"
            self.model.Add(expression < self.least)

    def read(self, report, option):
        choices, schools = (report.tables(title, option)[0] for title in ("Choices", "Schools"))
        for row, column in (("First choice", "first"), ("No place", "none"), ("All children", "all")):
            self.state(self.total(option, self.groups, column), choices[row][option])
        enrolled = {name.split()[0]: row["Enrolled"] for name, row in schools.items()}
        for school in SCHOOLS:
            self.state(self.total(option, self.groups, school), enrolled.get(school, "0"))
        fates = (report.tables("Groups", option) or [{}])[0]
        for group, row in fates.items():
            for heading, column in (("Children", "all"), ("First choice", "first"), ("No place", "none")):
                self.state(self.total(option, [group], column), row[heading])
        for school, row in (report.tables("The mix in each school", option) or [{}])[0].items():
            for group in self.groups:
                self.state(self.total(option, [group], school), row[group])
        index = re.search(
            r"Segregation .*? is (\d+)", plain(report.section("The mix in each school", option))
        )
        if (
            index
            and len(self.groups) == 2
            and all(isinstance(now(row["No place"]), int) for row in fates.values())
        ):
            self.segregation(
                option,
                int(index[1]),
                [now(row["Children"]) - now(row["No place"]) for row in fates.values()],
                list(fates),
            )

    def segregation(self, option, percent, placed, groups):
        gaps = [self.model.NewIntVar(0, 10**6, "") for _ in SCHOOLS]
        for gap, school in zip(gaps, SCHOOLS, strict=True):
            one, other = (self.total(option, [group], school) for group in groups)
            self.model.AddAbsEquality(gap, one * placed[1] - other * placed[0])
        scale = placed[0] * placed[1]
        self.model.AddLinearConstraint(100 * sum(gaps), (2 * percent - 1) * scale, (2 * percent + 1) * scale)

    def link(self, report, option, base):
        """The same children, each of whom stays, or moves up or down their list."""
        flows = {}
        for group, old, new in product(self.groups, self.states, self.states):
            ranks = [2 if state is None else 1 - state[1] for state in (old, new)]
            if old == new:
                flows[group, old, new, "same"] = self.number()
            elif not (old and new and old[0] == new[0]) and ranks != [0, 0]:
                ways = (
                    ["better", "worse"]
                    if ranks[0] == ranks[1]
                    else ["better" if ranks[1] < ranks[0] else "worse"]
                )
                flows |= {(group, old, new, way): self.number() for way in ways}

        def flow(test):
            return sum(number for key, number in flows.items() if test(*key))

        for side, at in ((base, 1), (option, 2)):
            for (group, state), cell in self.cells[side].items():
                self.model.Add(
                    cell == sum(one for key, one in flows.items() if (key[0], key[at]) == (group, state))
                )
        row = report.tables("Side by side")[0][option]
        fates = (report.tables("Groups", option) or [{}])[0]
        for way in ("better", "worse"):
            heading = f"{way.capitalize()} off"
            self.state(flow(lambda *key, way=way: key[3] == way), row[heading])
            for name, own in fates.items():
                self.state(
                    flow(lambda *key, pair=(name, way): (key[0], key[3]) == pair), own.get(heading, "*")
                )
        told = (
            re.search(r"(\d+) would gain a place and (\d+) lose", report.section("Choices", option)) or "000"
        )
        self.state(flow(lambda _, old, new, way: new and not old), told[1])
        self.state(flow(lambda _, old, new, way: old and not new), told[2])

    def allows(self, condition):
        switch = self.model.NewBoolVar("")
        self.model.Add(condition).OnlyEnforceIf(switch)
        trial = self.model.Clone()
        trial.Add(trial.GetBoolVarFromProtoIndex(switch.Index()) == 1)
        solver = cp_model.CpSolver()
        solver.parameters.num_workers = 1
        return solver.Solve(trial) in (cp_model.OPTIMAL, cp_model.FEASIBLE)


def has(state, column):
    if column in ("all", "none") or state is None:
        return column == "all" or (state is None and column == "none")
    return {"first": state[1], "other": not state[1], "placed": True}.get(column, state[0] == column)


def recovered(tmp_path, seed, as_study):
    """The small counts that the page shows or gives away, and the number that it protects."""
    scenario, least, variants, students, lists = town(seed)
    results = {name: flowmatch.solve(scenario.with_overrides(changes)) for name, changes in variants.items()}
    given = flowmatch.run_study(scenario, jobs=1) if as_study else results
    report = Report(flowmatch.write_report(given, tmp_path / "report.html", min_group=least))
    groups = [name for table in report.tables("Groups")[:1] for name in table]
    if not groups:
        return [], 0
    reader, found, protected = Reader(report, groups, least), [], 0
    truths = {}
    for option, result in results.items():
        truths[option] = Counter(
            (
                zone if (zone := students[child]["zone"]) in groups else "Other children",
                school and (school, school == lists[child][0]),
            )
            for child, school in result.assignment.items()
        )
    assert reader.allows(sum((cell for own in reader.cells.values() for cell in own.values()), 0) >= 0)
    for option, group, column in product(
        results, groups, ["all", "none", "first", "other", "placed", *SCHOOLS]
    ):
        truth = sum(
            count for (own, state), count in truths[option].items() if own == group and has(state, column)
        )
        if 0 < truth < least:
            cell = reader.total(option, [group], column)
            assert reader.allows(cell == truth)
            protected += 1
            found += [] if reader.allows(cell != truth) else [(option, group, column, truth)]
    for option in report.options:
        tips = re.findall(r"<title>[^<]*: (\d+) \(", report.section("Groups", option))
        assert not [tip for tip in tips if 0 < int(tip) < least]
    return found, protected


@pytest.mark.parametrize(("seed", "as_study"), [(1, False), (4, True)])
def test_no_withheld_count_follows_from_the_page(tmp_path, seed, as_study):
    found, protected = recovered(tmp_path, seed, as_study)
    assert (found, protected > 2) == ([], True)


@pytest.mark.long
@pytest.mark.parametrize("seed", range(70, 100))
def test_nor_in_many_other_towns(tmp_path, seed):
    assert recovered(tmp_path, seed, seed % 2)[0] == []


def test_the_check_finds_counts_that_are_only_blanked(tmp_path, monkeypatch):
    def blanked(tables, least):
        return [((table < least) & (table > 0)).any(axis=0) for table in tables]

    monkeypatch.setattr("flowmatch.outcomes.disclosure.withheld", blanked)
    assert recovered(tmp_path, 1, False)[0]


def test_little_more_is_withheld_than_is_needed():
    table = np.array([[[40, 3, 30, 25, 60], [50, 20, 30, 15, 60], [60, 40, 30, 35, 60]]], float)
    assert np.argwhere(withheld([table], 10)[0]).tolist() == [[0, 1], [0, 3], [1, 1], [1, 3]]
    assert not withheld([table], 3)[0].any()
