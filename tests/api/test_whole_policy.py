"""The commands on a district that has the whole policy at once."""

import shlex
import shutil

import pytest
import yaml

import flowmatch
from flowmatch.analysis import submitted_lists
from flowmatch.api.auditing import audited
from flowmatch.market.district.steps import unsettled
from flowmatch.report.landmarks import landmarks
from tests.commands import rows, run
from tests.small_district import Literal, Town, write_rows

PRIORITIES = [
    {"name": "staff", "named_in": "Staff at"},
    {"name": "new sibling", "sibling_placed": "descending"},
    {"name": "walk zone", "within": "2 km"},
]
MARKET = {
    "location": {"columns": ["X", "Y"], "unit": "km"},
    "current_school": {"column": "Now at", "seats": "extra"},
    "withdrawn": ["s17"],
    "preplaced": {"s03": "Oak"},
    "priorities": PRIORITIES,
}
NUMBERS = {"lottery": {"numbers": "Ticket"}}
RESERVES = {"reserves": [{"name": "poor", "students": {"Poor": "yes"}, "seats": 1}]}
MODEL = NUMBERS | RESERVES | {"twins": "together"}


@pytest.fixture
def town(tmp_path):
    return Town(tmp_path / "town", 1)


def written(town, market=MARKET, model=MODEL, **more):
    (path := town.folder / "town.yaml").write_text(
        yaml.safe_dump(town.document(market, model) | more, sort_keys=False)
    )
    return path


def test_the_tables_and_the_summary_add_up(capsys, town, tmp_path):
    text = run(capsys, "solve", written(town), "--out", out := tmp_path / "out")
    result, literal = flowmatch.load_result(out), Literal(town, MARKET, MODEL)
    students, schools, metrics = rows(out / "assignment.csv"), rows(out / "schools.csv"), result.metrics
    assert {row["student"]: row["school"] or None for row in students} == result.assignment
    assert [(row["student"], row["rank"]) for row in students if row["preplaced"] == "true"] == [("s03", "")]
    stayed = [row for row in students if row["stayed"] == "true"]
    assert len(stayed) == metrics["stayed"] > 0
    assert {(row["rank"], row["on_list"]) for row in stayed} == {("", "false")}
    assert sum(metrics["rank_counts"].values()) + metrics["stayed"] + metrics["unassigned"] == 16
    for row in students[:-1]:
        trip = row["school"] and literal.trip(row["student"], row["school"])
        assert (row["distance_km"] and float(row["distance_km"])) == pytest.approx(trip, abs=1e-3)
    for row in schools:
        table, added, twins, held = (
            int(row[key]) for key in ("table_capacity", "guarantee_seats", "extra_seats", "preplaced")
        )
        assert (table, f"{row['building']} / {row['grade']}") == (literal.table[row["school"]], row["school"])
        assert table + added - held == literal.seats[row["school"]] == int(row["capacity"]) - twins
        listers = [
            one
            for one, wishes in literal.lists.items()
            if row["school"] in {*wishes} & {*literal.submitted[one]}
        ]
        assert int(row["applicants"]) == len(listers)
    assert result.details["extra_seats"]
    for sentence in (
        "Of 18 students in all, 1 is withdrawn and 1 is placed by hand. The figures are of the other 16.",
        f"The mean trip of those placed is {metrics['mean_distance_km']:.2f} km",
        "Order of priority: current school, then staff, then new sibling, then walk zone.",
    ):
        assert sentence in text
    assert "by hand\n" in text


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(
    ("base", "model"),
    [
        ("da", MODEL),
        ("eadam", NUMBERS),
        ("hungarian", {}),
        (
            "da",
            {"place_unassigned": True, "constraints": {"max_rank": 2}},
        ),
    ],
)
def test_a_folder_reopens_without_its_inputs_and_audits_to_its_own_metrics(tmp_path, seed, base, model):
    town = Town(tmp_path / "town", seed)
    scenario = town.load(MARKET, model, base)
    flowmatch.save(result := flowmatch.solve(scenario), out := tmp_path / "out", scenario)
    shutil.rmtree(town.folder)
    assert flowmatch.load_result(out).to_dict() == result.to_dict()
    again = flowmatch.load(out / "scenario.yaml")
    assert flowmatch.solve(again).to_dict() == result.to_dict()
    judged = audited(again, flowmatch.read_matching(out / "assignment.csv", again.market))
    assert (judged.details["valid"], judged.metrics, judged.assignment) == (
        True,
        result.metrics,
        result.assignment,
    )
    if "lottery" in model:
        assert judged.counted_violations == result.counted_violations


def test_an_audit_takes_sibling_priorities_from_the_matching_unless_it_states_them(tmp_path):
    stated = 0
    for seed in range(4):
        town = Town(tmp_path / str(seed), seed)
        scenario = town.load(MARKET, base="hungarian")
        result = flowmatch.solve(scenario)
        stated += "sibling_priority_at" in result.to_frame().columns
        expected = Literal(town, MARKET).metrics(result.assignment, result.assignment)
        found = flowmatch.audit(scenario.market, result.assignment).metrics
        assert {key: found[key] for key in expected} == pytest.approx(expected)
    assert stated


def test_an_audit_reports_what_the_policy_promised(capsys, town):
    path, kept = written(town), flowmatch.solve(town.load(MARKET, MODEL)).assignment

    def audit(**changes):
        table = [
            {"student": one, "school": school} for one, school in (kept | changes).items() if school != "-"
        ]
        return run(capsys, "audit", path, write_rows(town.folder / "given.csv", table), "--json")

    assert audit(s03="Oak")["valid"]
    assert "not so for s02." in audit(s02=None)["problems"][0]
    assert "by hand is not kept for s03" in audit(s03="Elm")["problems"][0]
    assert not flowmatch.audit(town.load(MARKET).market, {"s03": None}).valid
    assert any("another grade: s00" in one for one in audit(s00="Oak / 1")["problems"])
    lenient = audit(s17="Oak", s03="-")
    assert lenient["valid"]
    assert "1 withdrawn student has a seat" in lenient["notes"][1]
    assert "leaves out 1 student placed by hand" in lenient["notes"][2]
    plain = run(capsys, "audit", path, town.folder / "given.csv", "--set", "model.twins=null", "--json")
    assert "over capacity" in plain["problems"][0]
    assert "guarantees" in run(
        capsys,
        "stabilize",
        path,
        "--model",
        "da",
        "--from",
        write_rows(town.folder / "none.csv", [{"student": "s02", "school": ""}]),
        status=2,
    )


def test_no_worse_than_reads_buildings_and_students_who_come_back(town):
    everyone = flowmatch.solve(town.load()).assignment
    table = [{"student": one, "school": (school or "")[:3]} for one, school in everyone.items()]
    rule = {"constraints": {"no_worse_than": write_rows(town.folder / "today.csv", table)}}
    gone = [one for one, school in everyone.items() if school][:2]
    scenario = town.load({"withdrawn": gone}, rule, "hungarian")
    assert scenario.model.constraints.no_worse_than.matching == {
        one: at for one, at in everyone.items() if one not in gone
    }
    assert (
        scenario.with_overrides({"market.withdrawn": None}).model.constraints.no_worse_than.matching
        == everyone
    )


def test_replacing_the_model_says_what_is_lost_and_how_to_keep_it(capsys, town):
    path = written(town)
    note = run(capsys, "solve", path, "--model", "da", "--json")["notes"][0]
    assert "without the district's own lottery numbers (Ticket), reserves and twins: together" in note
    kept = run(capsys, "solve", path, "--model", "da", *shlex.split(note.partition(", add ")[2]), "--json")
    assert kept == run(capsys, "solve", path, "--json")
    assert town.load().with_model("ttc").model_notes == ()


@pytest.mark.parametrize("seed", range(6))
def test_a_landmark_is_what_solving_for_it_gives(tmp_path, seed):
    town = Town(tmp_path, seed)
    scenario = town.load(MARKET, MODEL)
    result = flowmatch.solve(scenario)
    assert (unsettled(result.market).listed.tier == scenario.market.listed.tier).all()
    for name, base in (("SOSM", "da"), ("EADAM", "eadam")):
        assert landmarks(result)[name].metrics == flowmatch.solve(town.load(MARKET, NUMBERS, base)).metrics


def test_a_landmark_that_refuses_the_policy_is_left_out_with_the_reason(capsys, town, tmp_path):
    path = written(town, MARKET | {"priorities": [{"nearest": True}]}, NUMBERS)
    run(capsys, "frontier", path, "--budgets", "0,3", "--out", tmp_path / "out")
    page = (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    assert "TTC is left out. The priority nearest" in page
    assert flowmatch.load_result(tmp_path / "out").points[0].assignment == flowmatch.solve(path).assignment


def test_explain_tells_each_footing(town):
    result, literal = flowmatch.solve(town.load(MARKET, MODEL)), Literal(town, MARKET, MODEL)
    told = {student: flowmatch.explain(result, student, draws=0) for student in literal.everyone}
    assert "s17 is withdrawn" in told["s17"].outcome
    assert "at Oak / 1 by hand" in told["s03"].outcome
    before = flowmatch.solve(town.load(MARKET, NUMBERS | RESERVES)).assignment
    assert before != result.assignment
    for student in literal.rows:
        found, school = told[student], result.assignment[student]
        stayed = bool(school) and school not in literal.submitted[student]
        assert (
            ("stays at their current school" in found.outcome) == stayed == (bool(school) and not found.rank)
        )
        assert ("guaranteed" in found.outcome) == (student in literal.current)
        assert ("without the rule on twins" in found.outcome) == (before[student] != school)
        for reason in (one for one in found.better if one.decided_by):
            held = (one for one in literal.rows if result.assignment[one] == reason.school)
            held = (one for one in held if not told[one].joined_twin)
            own, *others = (
                literal.standing(one, reason.school, result.assignment) for one in (student, *held)
            )
            step = [mine == last for mine, last in zip(own, max(others), strict=True)].index(False)
            assert reason.decided_by == ["current school", "staff", "new sibling", "walk zone"][step]


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("base", ["boston", "rsd"])
def test_explain_does_not_take_a_guarantee_for_a_round_or_a_turn(tmp_path, seed, base):
    town = Town(tmp_path, seed)
    result, literal = flowmatch.solve(town.load(MARKET, NUMBERS, base)), Literal(town, MARKET)
    for student, row in literal.rows.items():
        for reason in flowmatch.explain(result, student, draws=0).better:
            held = [one for one in literal.rows if result.assignment[one] == reason.school]
            rivals = [one for one in held if literal.current.get(one) != reason.school]
            if not rivals:
                assert reason.cause == ("cutoff" if held else "no_seats")
            elif base == "rsd":
                later = [one for one in rivals if literal.rows[one]["Ticket"] > row["Ticket"]]
                assert reason.cause == ("trade" if later else "lottery")
                assert set(later) <= set(literal.current)
            else:
                last = max(literal.cost(one, reason.school) for one in rivals)
                assert (reason.cause == "round") == (last < literal.cost(student, reason.school))


def test_manipulate_keeps_to_the_grade_and_the_guarantee(town):
    scenario = town.load(MARKET, base="hungarian")
    found, literal = flowmatch.manipulate(scenario), Literal(town, MARKET)
    assert found.exhaustive
    assert found.witnesses
    for witness in found.witnesses:
        assert {school[-1] for school in witness.report} <= {literal.rows[witness.student]["Grade"]}
        assert literal.current.get(witness.student) not in witness.report[:-1]
    guess = submitted_lists.guessed(scenario.market, 1, 3.0)
    for student, school in literal.current.items():
        assert submitted_lists.true_report(guess, guess.student_index[student])[-1] == (
            guess.school_index[school],
        )
    near = flowmatch.manipulate(town.load(MARKET | {"priorities": [{"nearest": True}]}))
    assert (near.exhaustive, near.witnesses, "nearest" in near.notes[0]) == (False, (), True)


def test_a_study_shows_trips_and_who_differs(capsys, tmp_path):
    town = Town(tmp_path / "town", 4)
    variants = {
        "today": {},
        "no walk": {"market.priorities": PRIORITIES[:2]},
        "moved": {"market.preplaced": {"s03": "Elm"}, "market.withdrawn": None},
        "open": {"market.current_school": None},
    }
    path = written(town, study={"variants": variants, "draws": 2})
    text = run(capsys, "study", path, "--jobs", 2, "--out", tmp_path / "out")
    study, scenario = flowmatch.load_result(tmp_path / "out"), flowmatch.load(path)
    alone = {name: flowmatch.solve(scenario.with_overrides(changes)) for name, changes in variants.items()}
    trips = [alone[name].metrics["mean_distance_km"] for name in ("today", "no walk")]
    assert f"The mean trip rises from {trips[0]:.2f} to {trips[1]:.2f} km" in text
    assert study["no walk"]["difference"]["mean_distance_km"] == pytest.approx(trips[1] - trips[0])
    for row in (one for one in study.rows("groups") if one["attribute"] == "Poor"):
        own = flowmatch.by_group(alone[row["name"]].audit, "Poor")["Poor"]["groups"][row["group"]]
        assert (row["stayed"], row["mean_distance_km"]) == pytest.approx(
            (own["stayed"], own["mean_distance_km"])
        )
    for row in study.rows("schools"):
        assert row["enrolled"] == list(alone[row["name"]].assignment.values()).count(row["school"])
    literal, (old, new) = Literal(town, MARKET), (alone[name].assignment for name in ("today", "open"))
    whole = {one: [*wishes, literal.current.get(one), None] for one, wishes in literal.submitted.items()}
    losers = sum(order.index(new[one]) > order.index(old[one]) for one, order in whole.items())
    assert study["open"]["difference"]["losers"] == losers
    for sentence in (
        "They differ in their withdrawals: moved has 0 and today 1.",
        "They differ in their placements by hand: each has 1, but not the same.",
        "Only today has: a guarantee of the current school for 5 students",
        "those figures show no luck of the lottery",
    ):
        assert sentence in text
    run(capsys, "study", path, "--jobs", 1, "--out", tmp_path / "out", "--set", "market.location.unit=miles")
    assert flowmatch.load_result(tmp_path / "out").record["reused"] == 0


def test_variants_that_differ_only_in_a_fact_of_the_district_are_told_apart(town):
    variants = {"blind": {}, "located": {"market.location": MARKET["location"]}}
    study = flowmatch.run_study(written(town, {}, {}, study={"variants": variants}), jobs=1)
    assert [bool(run["metrics"]["mean_distance_km"]) for run in study.runs] == [False, True]


def test_check_shows_a_full_grade_that_the_total_hides(town):
    overview = flowmatch.check(town.load({"capacities": {"1": "+3"}}))
    assert "8 to spare" in overview.findings[0]
    assert overview.figures["by_grade"] == [
        {"grade": "K", "students": 9, "seats": 7, "least_unassigned": 4},  # None of them lists Ash.
        {"grade": "1", "students": 9, "seats": 19, "least_unassigned": 0},
    ]
    assert "Grades with more students than seats: K (9 for 7)." in str(overview)


def test_write_market_refuses_a_policy_by_name(town, tmp_path):
    names = (
        "grade, market.family, market.location, market.current_school, market.withdrawn and market.preplaced"
    )
    with pytest.raises(flowmatch.InputError, match=names):
        flowmatch.write_market(town.load(MARKET).market, tmp_path / "copy")
    assert not (tmp_path / "copy").exists()
