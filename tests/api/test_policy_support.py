"""Every setting of the policy under every command and named model, as the manual's page of support says.

A pair is honoured if its matching and figures agree with the literal policy, and differ from those without
the setting. Otherwise it must be refused, or set aside, by the setting's name.
"""

import csv
import re
from functools import cache
from itertools import count
from pathlib import Path
from typing import NamedTuple

import highspy
import pytest

import flowmatch
from flowmatch.analysis.submitted_lists import with_report
from flowmatch.api.auditing import audited
from flowmatch.market.lottery import Lottery
from tests.small_district import CHOICES, Literal, Town, write_rows

PAGE = Path(__file__).resolve().parents[2] / "docs" / "developers" / "policy-support.md"
HERE = {"columns": ["X", "Y"], "unit": "km"}


class Setting(NamedTuple):
    #: What a refusal, or a note that sets it aside, must say.
    name: str
    market: dict = {}  # noqa: RUF012
    model: dict = {}  # noqa: RUF012


SETTINGS = {
    "`grade`": Setting("grade"),
    "`capacities` by grade": Setting("capacities", {"capacities": {"K": "+1"}}),
    "`building`, and `capacities` by it": Setting(
        "building", {"building": "Campus", "capacities": {"South": "+1"}}
    ),
    "`current_school`": Setting("current_school", {"current_school": {"column": "Now at", "seats": "extra"}}),
    "`withdrawn`": Setting("withdrawn", {"withdrawn": ["s01", "s08"]}),
    "`preplaced`": Setting("preplaced", {"preplaced": {"s03": "Oak", "s10": "Elm"}}),
    "A priority with a `name`": Setting("staff", {"priorities": [{"name": "staff", "named_in": "Staff at"}]}),
    "`location`, and `within`": Setting("within", {"location": HERE, "priorities": [{"within": "2 km"}]}),
    "`nearest`": Setting("nearest", {"location": HERE, "priorities": [{"nearest": True}]}),
    "`sibling_placed`": Setting("sibling_placed", {"priorities": [{"sibling_placed": "descending"}]}),
    "`demand`": Setting("demand", {"demand": "-25%"}),
    "`lottery: {by: family}`": Setting("lottery", model={"lottery": {"by": "family"}}),
    "`lottery: {weights}`": Setting("lottery", model={"lottery": {"weights": "Weight"}}),
    "`lottery: {numbers}`": Setting("lottery", model={"lottery": {"numbers": "Ticket"}}),
    "`twins`": Setting("twins", model={"twins": "together"}),
    "`reserves`": Setting("reserve", model={"reserves": [{"students": {"Poor": "yes"}, "seats": 1}]}),
    "`forbid`": Setting(
        "forbid", model={"constraints": {"forbid": [{"students": {"Poor": "no"}, "schools": "Oak"}]}}
    ),
    "`max_rank`": Setting("max_rank", model={"constraints": {"max_rank": 1}}),
    "`quotas` with a `max`": Setting(
        "quotas", model={"constraints": {"quotas": [{"students": {"Poor": "no"}, "max": 1}]}}
    ),
    "`shared_capacity`": Setting(
        "shared_capacity", model={"constraints": {"shared_capacity": [{"schools": "Elm", "max": 2}]}}
    ),
    "`extra_seats`": Setting("extra_seats", model={"constraints": {"extra_seats": 1}}),
}
PLAIN, POOLED = Setting("plain"), Setting("pooled", {"grade": None})


class SetAsideError(Exception):
    """The command ran, and said this."""


class Trial:
    """One setting on the town."""

    numbers = count()

    def __init__(self, town, setting):
        self.town, self.setting = town, setting
        self.load = cache(lambda base="da": town.load(setting.market, setting.model, base))
        # Which families a lower demand takes out is drawn. The rest must be as if those had withdrawn.
        removed = self.load().market.district.removed if "demand" in setting.market else ()
        self.literal = Literal(town, {"withdrawn": removed} | setting.market, setting.model)
        self.solved = cache(lambda base="da": flowmatch.solve(self.load(base)))
        self.seen = cache(self._seen)

    def _seen(self, column):
        return COMMANDS[column](self) if column in COMMANDS else self.judged(self.solved(column))

    def file(self, name):
        return self.town.folder / f"{next(self.numbers)}-{name}"

    def tickets(self, result):
        if getattr(result.model.lottery, "numbers", None):
            return {one: row["Ticket"] for one, row in self.literal.rows.items()}
        drawn = Lottery(result.market, result.seed, result.model.lottery).position
        return dict(zip(result.market.students, drawn, strict=True))

    def judged(self, result, *, lottery=True):
        """The result's own facts, once they agree with the literal policy."""
        assignment, literal = result.assignment, self.literal
        if result.status == "infeasible":  # A model can be asked to be stable, and to keep a student out.
            assert self.setting.name in str(result.details["conflict"])
            assert literal.faults(flowmatch.solve(self.town.load()).assignment)
            return result.status
        siblings = assignment
        if self.setting.name == "sibling_placed" and result.route not in ("mechanism", "audit"):
            siblings = self.solved().assignment
        assert literal.faults(assignment) == []
        expected = literal.metrics(assignment, siblings)
        assert {key: result.metrics[key] for key in expected} == pytest.approx(expected)
        if lottery and result.model.lottery and not result.model.reserves:
            ticket = self.tickets(result)
            assert result.counted_violations == literal.passed_over(
                assignment, lambda one, school: [*literal.standing(one, school, siblings), ticket[one]]
            )
        return assignment, result.metrics, result.counted_violations, result.counted_violated_pairs


def unless_set_aside(trial, sentences):
    words = {"twins": "twins", "forbid": "may not attend", "max_rank": "below choice", "quotas": "at most 1"}
    word = (words | {"shared_capacity": "at most 2", "extra_seats": "extra seats"}).get(
        trial.setting.name, trial.setting.name
    )
    if told := [one for one in sentences if re.search("set aside|leave out", one) and word in one.lower()]:
        raise SetAsideError(told[0])


def check(trial):
    overview, literal = flowmatch.check(trial.load()), trial.literal
    assert (overview.figures["students"], overview.figures["seats"]) == (
        len(literal.rows),
        sum(literal.seats.values()),
    )
    for row in overview.figures.get("by_grade", ()):
        assert row["seats"] == sum(seats for one, seats in literal.seats.items() if one[-1] == row["grade"])
    return overview.findings


def frontier(trial):
    (point,) = flowmatch.frontier(trial.load(), budgets=[0]).points
    assert point.assignment == trial.solved().assignment
    return trial.judged(point)


def audit(trial):
    """The result's own matching is valid, by building too. The setting changes how others are judged."""
    scenario, own = trial.load(), trial.solved()

    def of(assignment):
        rows = [{"student": one, "school": (school or "")[:3]} for one, school in assignment.items()]
        return audited(
            scenario, flowmatch.read_matching(write_rows(trial.file("m.csv"), rows), scenario.market)
        )

    again = of(own.assignment)
    assert (again.details["valid"], again.metrics) == (True, own.metrics)
    trial.judged(again, lottery=False)
    unless_set_aside(trial, again.notes)
    models = {}, {"twins": "together"}, {"constraints": {"extra_seats": 1}}
    others = (of(flowmatch.solve(trial.town.load(model=one)).assignment) for one in models)
    return [(one.details["valid"], one.metrics, one.counted_violations) for one in others]


def explain(trial):
    result, literal, told = trial.solved(), trial.literal, []
    added = result.details.get("extra_seats", {})
    for student in literal.everyone:
        found, school = flowmatch.explain(result, student, draws=0), result.assignment.get(student)
        assert found.school == school
        better = literal.lists[student][: literal.cost(student, school)] if student in literal.rows else []
        assert [reason.school for reason in found.better] == better
        for reason in found.better:
            held = [one for one in literal.rows if result.assignment[one] == reason.school]
            own, *others = (
                literal.standing(one, reason.school, result.assignment) for one in (student, *held)
            )
            if literal.banned(student, reason.school):
                assert reason.cause == "rule"
            elif reason.cause == "rule":
                assert literal.faults(result.assignment | {student: reason.school}) != [
                    f"{reason.school} is over"
                ]
            elif reason.cause == "no_seats":
                assert literal.seats[reason.school] == 0
            elif trial.setting.name != "reserve" or reason.cause != "reserve":
                assert len(held) >= literal.seats[reason.school] + added.get(reason.school, 0)
                assert reason.cause == ("cutoff" if own > max(others) else "lottery")
        told.append((found.school, [(reason.cause, reason.priority) for reason in found.better]))
    return told


def waitlist(trial):
    """Reserves can change the order, and tests/analysis/offers checks how."""
    result, literal = trial.solved(), trial.literal
    lists, ticket = flowmatch.waitlist(trial.load()), trial.tickets(result)
    for school in literal.seats:
        waiting = [one for one in literal.rows if school in literal.wanted(one, result.assignment)]
        waiting.sort(key=lambda one: [*literal.standing(one, school, result.assignment), ticket[one]])
        assert sorted(lists[school]) == sorted(waiting) if result.model.reserves else lists[school] == waiting
    return lists.to_dict(), lists.to_frame().rows()


def reassign(trial):
    """Nobody is worse off, the policy holds, and no move that it allows is left."""
    first, gone = trial.solved(), ["s00", "s05", "s09", "s13"]
    second = flowmatch.reassign(trial.load(), gone)
    literal, after = trial.literal.without(gone), second.assignment
    assert literal.faults(after) == []
    expected = literal.metrics(after, first.assignment)
    assert {key: second.metrics[key] for key in expected} == pytest.approx(expected)
    for student in literal.rows:
        assert literal.cost(student, after[student]) <= literal.cost(student, first.assignment[student])
        for school in literal.wanted(student, after):
            full = [*after.values()].count(school) >= literal.seats[school]
            assert full or literal.faults(after | {student: school})
    return after, second.metrics, second.details["moved"]


def study_of_rounds(trial):
    scenario = trial.load().with_overrides({"study": {"declined": ["s00", "s05", "s09", "s13"]}})
    found = flowmatch.run_study(scenario, jobs=1)
    assignment = {row["student"]: row["school"] for row in found.rows("chances")}
    expected, metrics, _ = trial.seen("reassign")
    assert assignment == expected and found.runs[0]["metrics"].items() >= metrics.items()
    return trial.seen("reassign")


def steps(trial):
    working = flowmatch.matrix_steps(trial.load())
    unless_set_aside(trial, working.notes)
    costs = working.stages[0].matrix
    assert (
        sum(row[at] for row, at in zip(costs, working.picked, strict=True))
        == trial.solved("hungarian").objective
    )
    return trial.judged(working.result)


def study(trial):
    scenario = trial.load().with_overrides({"study": {"variants": {"today": {}}}})
    found = flowmatch.run_study(scenario, jobs=1)
    assignment = {row["student"]: row["school"] for row in found.rows("chances")}
    assert (assignment, found["today"]["metrics"]) == trial.judged(trial.solved())[:2]
    return assignment, found["today"]["metrics"]


def compare(trial):
    found = flowmatch.compare(trial.load(), models=["da", "eadam"], jobs=1)
    unless_set_aside(trial, found.findings())
    for name in ("da", "eadam"):
        assert (found[name]["assignment"], found[name]["metrics"]) == trial.judged(trial.solved(name))[:2]
    return found["da"]["assignment"], found["da"]["metrics"]


def export(trial):
    key = flowmatch.export(trial.load("sosm"), path := trial.file("sosm.lp"))
    solver = highspy.Highs()
    solver.silent()
    solver.readModel(str(path))
    solver.run()
    if trial.solved("sosm").status == "infeasible":
        assert solver.getModelStatus() == highspy.HighsModelStatus.kInfeasible
        return trial.judged(trial.solved("sosm"))
    values = dict(zip(solver.getLp().col_names_, solver.getSolution().col_value, strict=True))
    with key.open(encoding="utf-8") as file:
        taken = [row for row in csv.DictReader(file) if values.get(row["variable"], 0) > 0.5]
    assignment = {row["student"]: row["school"] or None for row in taken} | trial.literal.by_hand
    assert trial.literal.faults(assignment) == []
    assert solver.getObjectiveValue() == pytest.approx(trial.solved("sosm").objective)
    return assignment


def listing(trial):
    found = flowmatch.enumerate_best(trial.load(), 3)
    unless_set_aside(trial, found.notes)
    results = found.collect()
    assert results[0].objective == trial.solved("hungarian").objective
    return [trial.judged(result) for result in results]


def stabilize(trial):
    """From nobody placed but those with a guarantee, so that the lottery has much to settle."""
    path = flowmatch.stabilize(trial.load(), trial.literal.current, frontier=False)
    assert path.complete
    return [trial.judged(path.after(number)) for number in range(1, len(path.steps) + 1)]


def manipulate(trial):
    """A changed list gives what the same list gives when it is typed into the table."""
    scenario, student = trial.load(), "s04"
    found = flowmatch.manipulate(scenario, sample=1, exhaustive=False)
    assert found.lists_tried
    assert trial.setting.name in ("twins", "max_rank") or not found.witnesses
    market, at = scenario.market, scenario.market.student_index[student]
    own = [school[:3] for school in trial.literal.submitted[student]]
    for names in (
        own[::-1],
        own[2:] if trial.setting.name == "nearest" else sorted({"Oak", "Elm", "Fir", "Ash"} - {*own}),
    ):
        typed = dict(zip(CHOICES, [*names, "", ""], strict=False))
        rows = [row | typed if row["student"] == student else row for row in trial.town.rows]
        anew = Town(trial.file("town"), rows=rows).load(trial.setting.market, trial.setting.model)
        changed = with_report(market, at, tuple((market.programme(at, one),) for one in names))
        result, expected = flowmatch.solve(changed, model=scenario.model), flowmatch.solve(anew)
        assert (result.assignment, result.metrics["stayed"]) == (
            expected.assignment,
            expected.metrics["stayed"],
        )
    return trial.judged(found.truthful)


def report(trial):
    """The folder is saved without its scenario, so nothing but its own data can bring the policy back."""
    flowmatch.save(trial.solved(), folder := trial.file("out"))
    back = flowmatch.load_result(folder)
    assert back.to_dict() == trial.solved().to_dict()
    page = (folder / "report.html").read_text(encoding="utf-8")
    assert f"{back.metrics['first_choices']} of {len(trial.literal.rows)} students" in page
    return trial.judged(back)


COMMANDS = {
    "check": check,
    "solve": lambda trial: trial.judged(trial.solved()),
    "frontier": frontier,
    "audit": audit,
    "explain": explain,
    "explain --steps": steps,
    "waitlist": waitlist,
    "reassign": reassign,
    "study": study,
    "study.declined": study_of_rounds,
    "compare": compare,
    "export": export,
    "enumerate": listing,
    "stabilize": stabilize,
    "manipulate": manipulate,
    "report": report,
}


@pytest.fixture(scope="module")
def town(tmp_path_factory):
    return Town(tmp_path_factory.mktemp("town"))


@pytest.fixture(scope="module")
def without(town):
    return {"plain": Trial(town, PLAIN), "pooled": Trial(town, POOLED)}


def verdict(trial, without, column):
    try:
        seen = trial.seen(column)
    except SetAsideError:
        return "set aside"
    except flowmatch.InputError as error:
        assert trial.setting.name in str(error).lower(), column
        return "refused"
    return (
        "yes"
        if seen != without["pooled" if trial.setting.name == "grade" else "plain"].seen(column)
        else "no effect"
    )


@cache
def documented():
    """{setting: {command or model: verdict}}, from both of the page's tables and the lists above them."""
    found, header, everywhere = {}, [], []
    for line in PAGE.read_text(encoding="utf-8").splitlines():
        first, *cells = [cell.strip() for cell in line.strip("|").split("|")]
        if line.startswith("All of them honour: "):
            everywhere = line.partition(": ")[2].removesuffix(".").split("; ")
        elif first == "Setting":
            header = [re.findall("`(.*?)`", cell) for cell in cells]
            for row in everywhere:
                found.setdefault(row, {}).update({name: "yes" for names in header for name in names})
        elif first in SETTINGS:
            pairs = zip(header, cells, strict=True)
            found.setdefault(first, {}).update({name: cell for names, cell in pairs for name in names})
    return found


@pytest.mark.parametrize("row", SETTINGS)
def test_a_setting_is_honoured_or_refused_by_name_as_the_manual_says(town, without, row):
    trial = Trial(town, SETTINGS[row])
    verdicts = {column: verdict(trial, without, column) for column in (*COMMANDS, *flowmatch.models())}
    assert set(verdicts.values()) <= {"yes", "refused", "set aside"}, verdicts
    assert verdicts == documented()[row]
