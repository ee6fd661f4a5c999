"""The board's document: its words, and its figures against counts made here from the assignments."""

import json
import math
import re

import pytest

import flowmatch
from tests.commands import SCENARIOS, TOWN, rows, run, scenario_file
from tests.pages import Report, now, plain
from tests.promises.folders import ARCHIVES, unpack

VALLEY = SCENARIOS / "valley" / "scenario.yaml"
RESERVES = {"model.reserves": [{"name": "income", "students": {"Low income": "yes"}, "seats": "40%"}]}
JARGON = re.compile(
    r"\b(index|yaml|json|csv|seed|solver|sosm|eadam|hungarian|stable|matching|unassigned|violated|budget)\b"
    r"|[a-z]_[a-z]|\b(model|market)\.[a-z]|--[a-z]|[{}]|\bnan\b|\b\d+\.\d+ (?-i:children|students)",
    re.IGNORECASE,
)


def told_by(study):
    return " ".join(map(" ".join, study.lead()))


def test_reserves_in_the_reference_district_read_as_a_board_would_say_it(shared, tmp_path):
    variants = {"today": {}, "first": RESERVES, "last": RESERVES | {"model.precedence": "open_first"}}
    scenario = flowmatch.load(shared / "data" / "district-3000", overrides={"study": {"variants": variants}})
    study = flowmatch.run_study(scenario, jobs=1)
    report = Report(flowmatch.write_report(study, tmp_path / "board.html"))
    for told in (report.opening, told_by(study)):
        assert (
            "Reserving 40% of seats would leave 74 low-income children without a place, down from 121. "
            "In all, 399 children would have no place, against 395. "
            "The average trip would rise from 1.82 to 1.85 km."
        ) in told
        assert "filling the open seats first would leave 10 low-income children without a place" in told
        assert "would rise from 36 to 37" in told and "would fall from 36 to 29" in told
    assert JARGON.findall(plain(report.body)) == []
    assert list(report.tables("Priorities", "first")[0]) == ["sibling", "walk zone", "Any priority"]


@pytest.fixture(scope="module")
def drawn(tmp_path_factory):
    """A study of the valley over draws, its page, and each draw of its variant solved apart."""
    study = {"variants": {"today": {}, "reserved": RESERVES}, "draws": 4}
    scenario = flowmatch.load(VALLEY, overrides={"study": study, "report": {"min_group": 0, "walk": "900 m"}})
    folder = tmp_path_factory.mktemp("drawn") / "out"
    flowmatch.save(flowmatch.run_study(scenario, jobs=1), folder, scenario)
    reserved = scenario.with_overrides(RESERVES)
    return folder, [flowmatch.solve(reserved, seed=draw * 10**9).assignment for draw in range(4)]


def km(one, other):
    lat, lon, lat2, lon2 = (math.radians(float(row[key])) for row in (one, other) for key in ("Lat", "Lon"))
    cosine = math.sin(lat) * math.sin(lat2) + math.cos(lat) * math.cos(lat2) * math.cos(lon - lon2)
    return 6371.0088 * math.acos(cosine)


def test_means_and_ranges_are_those_of_the_draws(drawn):
    folder, assignments = drawn
    report, sites = Report(folder), {row["School"]: row for row in rows(VALLEY.with_name("seats.csv"))}
    children = [row for row in rows(VALLEY.with_name("applicants.csv")) if not row["Placed at"]]
    children = [row for row in children if row["Student"] in assignments[0]]

    def counts(test):
        places = (
            [(row, (one[row["Student"]] or "").split(" / ")[0]) for row in children] for one in assignments
        )
        return [sum(bool(test(*pair)) for pair in pairs) for pairs in places]

    def cell(values):
        return f"{round(sum(values) / 4)} ({min(values)} to {max(values)})"

    poor = counts(lambda row, school: row["Low income"] == "yes" and not school)
    assert report.tables("Groups", 1)[0]["Low-income children"]["No place"].split(" → ")[-1] == cell(poor)
    assert f"From year to year, {min(poor)} to {max(poor)} low-income children would" in report.opening
    far = counts(lambda row, school: school and km(row, sites[school]) > 0.9)
    assert report.tables("Trips", 1)[0]["Children who travel more than 0.9 km"]["reserved"] == cell(far)
    for grade, shown in report.tables("Choices", 1)[1].items():
        without = counts(lambda row, school, grade=grade: row["Grade"] == grade and not school)
        assert now(shown["No place"]) == round(sum(without) / 4)
    (mix,) = report.tables("The mix in each school", 1)
    assert mix.keys() == sites.keys()
    for name, shown in mix.items():
        held = counts(lambda row, school, name=name: row["Low income"] == "yes" and school == name)
        assert now(shown["Low-income children"]) == round(sum(held) / 4)


def test_the_policy_is_stated_in_full_and_without_settings(drawn):
    report = Report(drawn[0])
    policy = plain(report.section("The policy", "reserved"))
    for part in (
        "It differs from “today” by reserving 40% of seats for low-income children.",
        "keeps it, unless they get one that they prefer",
        "Priority 2 New sibling: children with an older sibling",
        "Priority 3 Walk zone: children who live within 1 km of the school.",
        "Each school fills its reserved seats first.",
        "Brothers and sisters share a ticket.",
        "withdrew",
        "by hand",
    ):
        assert part in policy
    assert JARGON.findall(plain(report.body)) == []


def test_a_saved_study_keeps_its_figures_and_takes_another_threshold(drawn, tmp_path, capsys):
    folder = drawn[0]
    run(capsys, "report", folder, "--out", tmp_path / "same.html")
    assert Report(tmp_path / "same.html").markup == Report(folder).markup
    run(capsys, "report", folder, "--min-group", 25, "--out", tmp_path / "strict.html")
    cells = [
        row["Low-income children"]
        for row in Report(tmp_path / "strict.html").tables("The mix in each school")[0].values()
    ]
    assert "*" in cells and all(cell == "*" or now(cell) >= 25 for cell in cells)
    assert "0 to withhold nothing" in run(capsys, "report", folder, "--min-group", -1, status=2)


def opening(changes):
    scenario = flowmatch.load(VALLEY, overrides={"study": {"variants": {"today": {}, "new": changes}}})
    return told_by(flowmatch.run_study(scenario, jobs=1)).removeprefix("new: ")


@pytest.mark.parametrize(
    ("changes", "subject"),
    [
        ({"market.capacities": {"Alder": "+2"}}, "Adding 6 seats at Alder would"),
        ({"market.capacities": {"Alder / K": "+2"}}, "Adding 2 seats in grade K at Alder would"),
        (
            {"market.capacities": {"Fir / K": "-2", "Fir / 1": "+1", "Fir / 2": "+1"}},
            "Adding 2 seats in grades 1 and 2 at Fir and removing 2 seats in grade K at Fir would",
        ),
        ({"market.capacities": {"Fir": 0}}, "Keeping only the guaranteed seats at Fir would"),
        ({"market.capacities": {"Fir": 0}, "market.current_school.except_at": ["Fir"]}, "Closing Fir and"),
        ({"market.priorities.2": None}, "Dropping the “walk zone” priority would"),
        (
            {"market.priorities.2.within": "2 km"},
            "Giving priority to children who live within 2 km of the school in place of children who",
        ),
        ({"market.current_school": None}, "Ending the guarantee of the current school would"),
        ({"market.demand": "+60"}, "Having 6"),
        ({"model.mechanism": "boston"}, "Using the Boston method in place of deferred acceptance would"),
        ({"model.lottery": "single"}, "Giving each child their own lottery ticket would"),
        ({"model.constraints.max_rank": 2}, "Adding the rule “nobody is placed below choice 2” would"),
        ({"seed": 5}, "Drawing the lottery again would"),
        ({}, "“new” would change no child's school."),
    ],
)
def test_the_lead_says_what_was_changed(changes, subject):
    assert opening(changes).startswith(subject)


@pytest.mark.parametrize(
    ("model", "gamed"),
    [
        *((name, False) for name in ("da", "sosm", "stable", "ttc", "rsd")),
        *((name, True) for name in ("boston", "eadam", "da-improved", "hungarian")),
        ({"mechanism": "da", "proposing": "schools"}, True),
        ({"constraints": {"max_violated_students": 1}}, True),
    ],
)
def test_a_method_that_can_be_gamed_is_warned_of(tmp_path, model, gamed):
    """The town's priorities are strict, so `stable` is deferred acceptance there."""
    scenario = flowmatch.load(scenario_file(tmp_path), model=model, overrides={"study": {}})
    assert ("can be gamed" in told_by(flowmatch.run_study(scenario, jobs=1))) == gamed


def test_one_lottery_against_another_is_called_luck():
    assert "is luck" in opening({"seed": 5}) and "is luck" in opening({"model.lottery": "single"})
    assert "is luck" not in opening({"market.priorities.2": None})


def test_even_deferred_acceptance_is_not_called_safe_for_a_short_form(tmp_path):
    result = flowmatch.solve(scenario_file(tmp_path), model="da")
    policy = plain(Report(flowmatch.write_report(result, tmp_path / "r.html")).section("The policy"))
    assert "out of their true order" in policy and "too few lines" in policy


def test_weights_are_a_part_of_the_policy(tmp_path):
    model = {"minimize": "cost", "costs": [0, 1, 5], "weights": [{"students": {"poor": "yes"}, "weight": 3}]}
    result = flowmatch.solve(scenario_file(tmp_path), model=model)
    policy = plain(Report(flowmatch.write_report(result, tmp_path / "r.html")).section("The policy"))
    assert "each later choice cost 0, 1 and 5; poor children count 3 times." in policy


def test_several_folders_make_one_document(tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    path = scenario_file(tmp_path, f"{TOWN}model: da\n")
    run(capsys, "solve", path, "--out", "today")
    run(capsys, "solve", path, "--set", "market.capacities.Baker=0", "--out", "smaller")
    (tmp_path / "declined.csv").write_text("student\nCai\n")
    run(capsys, "reassign", "today", "--declined", "declined.csv", "--out", "later")
    assert Report(tmp_path / "smaller").opening.startswith("After closing Baker, 1 of 4 children")
    assert Report(tmp_path / "later").opening.startswith(
        "After 1 child declined, round 2 makes a new offer to 3 children: 0 who had no place, and 3 who can"
    )
    run(capsys, "report", "today", "smaller", "later")
    report = Report(tmp_path / "report.html")
    assert report.options == ["today", "smaller", "later"]
    assert "Closing Baker would leave 1 child without a place, up from 0." in report.opening
    assert report.tables("Schools", "smaller")[0]["Baker (closed)"]["Enrolled"] == "1 → 0"
    assert JARGON.findall(plain(report.body)) == []
    assert "exists already" in run(capsys, "report", "today", "smaller", status=2)
    assert "is not a flowmatch result" in run(capsys, "report", "today", "nowhere", "--force", status=2)


def test_an_audit_under_the_districts_own_draw_tells_tickets_from_priorities(tmp_path, capsys):
    market = "{schools: {A: 1}, preferences: {x: [A], y: [A]}, students: {x: {n: 1}, y: {n: 2}}}"
    path = scenario_file(tmp_path, f"market: {market}\nmodel: {{mechanism: da, lottery: {{numbers: n}}}}")
    (tmp_path / "given.csv").write_text("student,school\ny,A\n")
    run(capsys, "audit", path, tmp_path / "given.csv", "--out", tmp_path / "out")
    report = Report(tmp_path / "out")
    assert "1 child is passed over" in report.opening and "or a worse lottery ticket" in report.opening
    assert "Method" not in report.section("The policy")


@pytest.mark.long
def test_eleven_options_of_700_schools_in_six_grades_stay_under_5_mb(tmp_path):
    scenario = flowmatch.load(flowmatch.generate_district(tmp_path, 80_000, 700, 6, grades=6))
    results = {f"draw {seed}": flowmatch.solve(scenario, seed=seed) for seed in range(11)}
    file = flowmatch.write_report(results, tmp_path / "report.html")
    assert Report(file).options == list(results)
    assert file.stat().st_size < 5_000_000


def test_a_grade_is_no_group(tmp_path, capsys):
    printed = run(capsys, "solve", VALLEY, "--by", "Grade", "--out", tmp_path / "out")
    report = Report(tmp_path / "out")
    assert "Segregation" not in printed + report.markup
    assert list(report.tables("Choices")[1]) == ["K", "1", "2"]


def test_a_column_that_adds_up_to_another_cannot_give_its_small_counts_away(tmp_path):
    meals = ["free"] * 30 + ["reduced"] * 4 + ["paid"] * 40
    students = {f"c{at}": {"help": meal != "paid", "meal": meal} for at, meal in enumerate(meals)}
    market = flowmatch.Market({"A": 80}, {one: ["A"] for one in students}, students=students)
    report = Report(flowmatch.write_report(flowmatch.solve(market), tmp_path / "r.html", by=["help", "meal"]))
    assert len(report.tables("Groups")) == 1
    assert "There are no figures by “meal”" in report.body


def test_a_variant_is_not_named_after_a_method_that_the_baseline_has_too(tmp_path):
    variants = {"today": {"model": "da"}, "sosm": {"model": "sosm"}, "ttc": {"model": "ttc"}}
    scenario = flowmatch.load(scenario_file(tmp_path), overrides={"study": {"variants": variants}})
    told = told_by(flowmatch.run_study(scenario, jobs=1))
    assert "Deferred acceptance (sosm): " in told and "Top trading cycles: " in told


def test_a_sweep_names_its_points_in_words(tmp_path):
    study = {"variants": {"today": {"model": "da"}, "other": {"model": "ttc"}}}
    study["sweep"] = {"market.capacities": ["+0", "+1", "+2"], "model.lottery": ["single", "multiple"]}
    scenario = flowmatch.load(scenario_file(tmp_path), overrides={"study": study})
    report = Report(flowmatch.write_report(flowmatch.run_study(scenario, jobs=1), tmp_path / "r.html"))
    assert "other (8 seats, a lottery at each school)" in report.options
    assert report.opening.startswith("The 12 options would give from 1 to 4 children their first choice")
    assert JARGON.findall(plain(report.body)) == []


def test_a_study_of_the_release_says_what_it_cannot_show(tmp_path):
    folder = unpack(ARCHIVES[0], "study", tmp_path)
    report = Report(flowmatch.write_report(folder, tmp_path / "r.html"))
    assert "saved by an earlier version" in report.opening
    solved = [
        one["metrics"] for one in json.loads((folder / "result.json").read_bytes())["runs"] if one["metrics"]
    ]
    shown = [now(row["First choice"]) for row in report.tables("Side by side")[0].values()]
    assert shown == [round(one["first_choices"]) for one in solved]


@pytest.mark.parametrize(
    ("setting", "told"),
    [("walk=1 km", "needs market.location"), ("min_group=-2", "min_group"), ("smallest=3", "smallest")],
)
def test_a_bad_setting_of_the_report_is_refused(tmp_path, capsys, setting, told):
    assert told in run(capsys, "solve", scenario_file(tmp_path), "--set", f"report.{setting}", status=2)


@pytest.mark.parametrize(
    ("seats", "draws", "told"),
    [
        ({"total": 3, "schools": ["B"]}, 1, "2 seats would be added at B."),
        (9, 1, "4 seats would be added: 2 at B, 1 at A and 1 at C."),
        ({"total": 3, "schools": ["B"]}, 4, "2 seats would be added at B."),
    ],
)
def test_the_lead_says_where_added_seats_go(seats, draws, told):
    lists = {
        f"{school}{at}": [school]
        for school, count in zip("ABC", (2, 3, 2), strict=True)
        for at in range(count)
    }
    variants = {"today": {}, "more": {"model.constraints.extra_seats": seats}}
    scenario = flowmatch.Scenario.of(flowmatch.Market(dict.fromkeys("ABC", 1), lists)).with_model("da")
    study = {"variants": variants, "draws": draws}
    assert told in told_by(flowmatch.run_study(scenario.with_overrides({"study": study}), jobs=1))


def test_seats_that_follow_the_lottery_are_not_told_as_a_plan():
    # The one seat goes to the second choice of whoever loses the draw for A.
    market = flowmatch.Market({"A": 1, "B": 0, "C": 0}, {"x": ["A", "B"], "y": ["A", "C"]})
    more = {"model.constraints.extra_seats": {"total": 1, "schools": ["B", "C"]}}
    study = {"variants": {"today": {}, "more": more}, "draws": 12}
    scenario = flowmatch.Scenario.of(market).with_model("da").with_overrides({"study": study})
    told = told_by(flowmatch.run_study(scenario, jobs=1))
    assert re.search("depends on the lottery. On average, the most go to (B and C|C and B)", told)
