"""What a result leads with: the right baseline, one count on each axis, and no finding that is not one."""

import re
from dataclasses import replace

import pytest

import flowmatch
from flowmatch.charts import outcomes
from flowmatch.cli import main
from flowmatch.report.findings import result_findings
from flowmatch.report.frontier import frontier_findings
from flowmatch.report.landmarks import SOSM, TIES, landmarks
from tests.markets import write

RESERVES = [{"students": {"low_income": "yes"}, "seats": "40%"}]


def district(model, students=60, **solver):
    market = flowmatch.generate(students, 5, 3, priorities="classes", seats=0.9, seed=1)
    overrides = {"seed": 3, "solver": {"iterations": 3, "threads": 1} | solver}
    return flowmatch.Scenario.of(market).with_model(model).with_overrides(overrides)


@pytest.mark.parametrize(
    "policy",
    [
        {},
        {"lottery": "multiple"},
        {"reserves": RESERVES},
        {"reserves": RESERVES, "precedence": "open_first", "place_unassigned": True},
    ],
)
def test_the_frontier_of_da_starts_from_its_matching(policy):
    scenario = district({"mechanism": "da"} | policy, students=30)
    found, today = flowmatch.frontier(scenario, budgets=[0, 2]), flowmatch.solve(scenario)
    assert found.points[0].assignment == today.assignment
    assert landmarks(found)[SOSM].matching == today.matching
    assert [point.counted_violations <= point.budget for point in found.points] == [True, True]
    assert not any("Warning" in note for point in found.points for note in point.notes)
    assert today.to_dict()["counted_violations"] == 0


def test_point_0_is_das_matching_where_students_have_ties():
    market = flowmatch.Market({"A": 1, "B": 1}, {"x": [["A", "B"]], "y": [["A", "B"]], "z": ["A"]})
    for seed in range(8):
        today = flowmatch.solve(market, model="da", seed=seed)
        assert flowmatch.frontier(market, model="da", seed=seed).points[0].assignment == today.assignment


def test_the_frontier_of_another_mechanism_says_where_that_stands():
    scenario = district("boston")
    own, (note,) = flowmatch.solve(scenario), flowmatch.frontier(scenario, budgets=[0]).notes
    assert "not from boston" in note
    assert f"of {own.metrics['preference_index']}, and needs a budget of {own.counted_violations}." in note


def test_the_two_counts_have_two_names_and_the_page_agrees_with_itself(tmp_path, monkeypatch):
    scenario, panels = district("sosm"), []
    found = flowmatch.frontier(scenario)
    last, beside = found.points[-1], found.ties_broken_well
    assert last.budget == last.counted_violations > last.metrics["violated_students"] > 0
    assert beside.metrics["violated_students"] == 0
    assert beside.objective < found.points[0].objective

    draw = outcomes.tradeoff
    monkeypatch.setattr(outcomes, "tradeoff", lambda some, label: panels.extend(some) or draw(some, label))
    flowmatch.save(found, tmp_path / "out", scenario)
    page = re.sub(r"\s*<[^>]*>\s*", " ", (tmp_path / "out" / "report.html").read_text(encoding="utf-8"))
    assert f"Allowing {last.budget} passed-over students" in page
    assert f"{last.budget} children would be passed over" in page
    assert f"{last.metrics['violated_students']} have a named priority violated" in page
    assert "Passed-over students allowed" in page and "Violated students allowed" not in page
    assert {mark.name for mark in panels[0].marks} == {SOSM, "EADAM", "TTC", "Hungarian", TIES}
    for mark in panels[0].marks:
        assert all(mark.y >= point.bound for point in found.points if point.budget >= mark.x), mark

    loaded = flowmatch.load_result(tmp_path / "out")
    assert loaded.to_dict() == found.to_dict()


def test_a_matching_made_elsewhere_is_not_counted_by_the_lottery(tmp_path, capsys):
    text = "market: {schools: {A: 1}, preferences: {x: [A], y: [A]}}\nmodel: da"
    for student in "xy":
        scenario = write(tmp_path, {"scenario.yaml": text, "m.csv": f"student,school\n{student},A\n"})
        assert main(["audit", str(scenario), str(tmp_path / "m.csv"), "--json"]) == 0
        assert '"counted_violations": 0' in capsys.readouterr().out


def test_a_study_gives_the_mean_of_the_counted_violations():
    scenario = district("ttc").with_overrides({"study": {"draws": 3}})
    counts = [flowmatch.solve(scenario, seed=3 + draw * 10**9).counted_violations for draw in range(3)]
    (run,) = flowmatch.run_study(scenario, jobs=1).runs
    assert run["counted_violations"] == pytest.approx(sum(counts) / 3) and sum(counts)


def stalled(point, like, bound):
    """The point as a search would leave it that found nothing better than `like`."""
    return replace(like, budget=point.budget, status="feasible", bound=bound)


def test_a_search_that_found_nothing_is_not_a_finding():
    found = flowmatch.frontier(district("hungarian", iterations=30), budgets=[0, 2, 60])
    first, middle, last = found.points
    assert frontier_findings(found)[0].endswith(f"from {first.objective} to {last.objective}.")

    for bound in (last.objective, first.objective - 1):
        lead = frontier_findings(replace(found, points=(first, stalled(middle, first, bound))))[0]
        assert "is not known" in lead and f"between {bound} and {first.objective}" in lead

    told = frontier_findings(replace(found, points=(first, stalled(middle, first, last.objective), last)))
    assert "what a smaller budget gains is not known" in told[0]
    assert not any("half" in sentence or "On average" in sentence for sentence in told)

    assert "is not known" in result_findings(stalled(middle, first, last.objective))[0]
    assert "not known" not in " ".join(result_findings(first))


def test_a_baseline_without_the_reserves_says_so():
    result = flowmatch.solve(district({"mechanism": "da", "reserves": RESERVES}))
    assert "under deferred acceptance without the reserves" in result_findings(result)[0]


def test_leaving_far_more_out_than_da_is_warned_of():
    scenario = district({"constraints": {"max_rank": 1, "max_violated_students": 0}})
    result, da = flowmatch.solve(scenario), flowmatch.solve(scenario, model="da")
    warning = (
        f"{result.metrics['unassigned']} students are unassigned, where deferred acceptance without the "
    )
    warning += f"model's rules leaves {da.metrics['unassigned']}."
    assert warning in result.notes[0].public
    assert "unassigned at a budget of 0" in flowmatch.frontier(scenario, budgets=[0]).notes[-1]
    assert (
        warning
        in flowmatch.run_study(scenario.with_overrides({"study": {"draws": 2}}), jobs=1).runs[0]["notes"][0]
    )
    assert not flowmatch.solve(scenario, model="hungarian").notes


MARKET = {
    "schools": {"A": 1, "B": 2, "C": 1},
    "preferences": {"x": ["A", "B"], "y": ["A", "B"], "z": ["A"]},
    "priorities": {"A": ["x", "y", "z"], "B": ["x", "y"]},
    "students": {"x": {"one": "1", "two": "f"}, "y": {"one": "2", "two": "f"}, "z": {"one": "", "two": ""}},
}


@pytest.mark.parametrize(
    ("key", "idle", "binding"),
    [
        ("max_rank", 2, 1),
        ("max_unassigned", "100%", 2),
        ("max_violated_students", 2, 1),
        ("max_violated_pairs", 3, 2),
        ("max_preference_index", 5, 4),
        ("forbid", {"z": ["B"]}, {"z": ["A"]}),
        ("protect", ["z"], ["y"]),
        ("together", "one", "two"),
        ("no_worse_than", {"matching": {}}, {"matching": {"y": "B"}}),
        ("quotas", [{"students": ["x", "z"], "max": 1}], [{"students": ["x", "y"], "max": 1}]),
        ("shared_capacity", [{"schools": ["A", "B"], "max": 3}], [{"schools": ["A", "B"], "max": 2}]),
        ("min_enrolment", 0, {"min": 1, "schools": ["A"]}),
        ("extra_seats", {"total": 1, "schools": ["B"]}, 1),
    ],
)
def test_a_rule_that_binds_nobody_is_warned_of(key, idle, binding):
    scenario = flowmatch.Scenario.of(flowmatch.Market(**MARKET))
    for setting, expected in ((idle, 1), (binding, 0)):
        ruled = scenario.with_model({"constraints": {key: setting}})
        for notes in (flowmatch.solve(ruled).notes, flowmatch.check(ruled).warnings):
            assert sum(f"under {key} binds nobody" in note.public for note in notes) == expected, setting


@pytest.mark.parametrize(
    ("model", "warned"),
    [
        ({"mechanism": "da", "reserves": [{"students": ["z"], "seats": "40%"}]}, True),
        ({"mechanism": "da", "reserves": [{"students": ["z"], "seats": 1}]}, False),
        ({"reserves": [{"students": ["z"], "seats": 1}]}, True),
        ({"reserves": [{"students": ["z"], "seats": 1}], "constraints": {"stable": True}}, False),
    ],
)
def test_so_are_reserves_that_change_nothing(model, warned):
    notes = flowmatch.solve(flowmatch.Market(**MARKET), model=model).notes
    assert any(re.search("binds? nobody", note) for note in notes) == warned


def test_a_baseline_at_an_unlisted_school_is_no_guarantee():
    model = {"constraints": {"no_worse_than": {"matching": {"x": "A", "z": "C"}}}}
    result = flowmatch.solve(flowmatch.Market(**MARKET), model=model)
    (note,) = result.notes
    assert result.assignment["z"] is None
    assert "a place for z." in note and "current_school" in note and "a place for 1 student." in note.public


@pytest.mark.parametrize("rules", [None, [{"within": "1 km"}]])
def test_ties_broken_well_says_whose_sibling_priorities_it_keeps(tmp_path, rules):
    path = flowmatch.generate_district(tmp_path, 40, 3)
    scenario = flowmatch.load(path, overrides={"market.priorities": rules} if rules else {})
    told = " ".join(frontier_findings(flowmatch.frontier(scenario, budgets=[0])))
    assert "With ties broken well" in told
    assert ("sibling priorities that deferred acceptance gave under the lottery," in told) == (not rules)
