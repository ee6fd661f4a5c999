import errno
import os
import signal
from dataclasses import replace

import pytest
from PIL import Image

import flowmatch
from flowmatch.api import saving
from flowmatch.api import solving as scenario_run
from flowmatch.report.findings import could_place_more, result_findings
from flowmatch.storage import contents
from tests.commands import ROTH, TOWN, rows, run, scenario_file

CONFLICT = TOWN + "model:\n  constraints:\n    max_unassigned: 0\n    max_rank: 1\n"


@pytest.fixture
def town(tmp_path):
    return scenario_file(tmp_path)


def test_a_budget_is_told_by_what_it_buys(capsys):
    told = run(capsys, "solve", ROTH, "--set", "model.constraints.max_violated_students=1").splitlines()
    assert told[0] == "Allowing 1 violated student lowers the preference index from 4 to 2."
    assert told[1] == "No student is unassigned."
    assert told[4].startswith("Proved optimal")
    assert told[5].startswith("Route: ")


def test_an_unproved_result_gives_its_bound_and_is_not_called_optimal():
    result = replace(flowmatch.solve(ROTH), status="feasible", bound=1, seconds=60.2)
    told = result_findings(result)
    assert told[-1] == "Best found in 60 s. No matching can do better than 1 (gap 50.0%)."
    assert "optimal" not in " ".join(told)


def test_the_pointer_to_placing_everyone_comes_only_where_it_helps(capsys, town):
    told = run(capsys, "solve", town)
    assert "The preference index is 1, against 3.\n1 student is unassigned, against 0." in told
    assert "minimize: [unassigned, preference_index]" in told
    for setting in ("model.minimize=[unassigned, preference_index]", "market.capacities.Dewey=0"):
        assert "minimize:" not in run(capsys, "solve", town, "--set", setting)


@pytest.mark.parametrize("seed", range(12))
def test_more_can_be_placed_exactly_when_a_solver_places_more(seed):
    market = flowmatch.generate(14, 7, 2, seats=1, seed=seed)
    result = flowmatch.solve(market, model="da")
    fewest = flowmatch.solve(market, model={"minimize": ["unassigned"]}).objective
    assert could_place_more(result.audit) == (fewest < result.metrics["unassigned"])


def test_the_folder_of_a_solve(capsys, town, tmp_path):
    out = tmp_path / "out"
    printed = run(capsys, "solve", town, "--out", out, "--json")
    assert printed["assignment"] == {"Ann Lee": "Adams", "Bo": "Baker", "Cai": None, "Dee": "Clark"}
    assert [list(row.values()) for row in rows(out / "assignment.csv")[1:3]] == [
        ["Bo", "Baker", "1", "true", "2", "0"],
        ["Cai", "", "", "", "", "1"],
    ]
    assert [list(row.values()) for row in rows(out / "violated_pairs.csv")] == [
        ["Cai", "Adams", "1", "", "Ann Lee", "2"]
    ]
    adams, *_, dewey = rows(out / "schools.csv")
    assert list(adams.values()) == ["Adams", "1", "1", "0", "2", "2", "1", "2", "1"]
    assert (dewey["load"], dewey["cutoff"], dewey["shadow_price"]) == ("0", "", "0")
    assert {"metric": "stable", "value": "false"} in rows(out / "metrics.csv")
    assert printed["groups"]["poor"]["groups"]["no"]["unassigned"] == 1
    assert {row["group"]: row["unassigned"] for row in rows(out / "groups.csv")} == {"no": "1", "yes": "0"}


def test_a_seat_price_is_what_one_more_seat_gains():
    market = flowmatch.generate(40, 5, 3, seats=0.9, seed=3)
    result = flowmatch.solve(market)
    for school, price in result.to_frame("schools").select("school", "shadow_price").rows():
        larger = market.with_capacity(market.capacity + [name == school for name in market.schools])
        assert result.objective - flowmatch.solve(larger).objective == price


def test_bad_options_are_refused_before_the_work(capsys, town, tmp_path, monkeypatch):
    monkeypatch.setattr(scenario_run, "solve_model", None)
    assert 'Did you mean "poor"' in run(capsys, "solve", town, "--by", "por", status=2)
    assert "never replaced" in run(capsys, "solve", town, "--out", tmp_path, "--force", status=2)
    assert "--out" in run(capsys, "solve", town, "--names", status=2)


def test_a_conflict_exits_3_with_its_lines_and_what_to_change(capsys, tmp_path):
    path = scenario_file(tmp_path, CONFLICT)
    told = run(capsys, "solve", path, status=3)
    assert "town.yaml, line 17 (max_unassigned)" in told
    assert "town.yaml, line 18 (max_rank): Raise max_rank from 1 to 2." in told
    printed = run(capsys, "solve", path, "--json", "--out", tmp_path / "out", status=3)
    assert (printed["status"], printed["assignment"]) == ("infeasible", None)
    assert saving.load_result(tmp_path / "out").to_dict() == printed
    assert run(capsys, "frontier", path, "--budgets", "0,1", "--out", tmp_path / "none", status=3).startswith(
        "No matching obeys"
    )


def test_nothing_found_in_time_exits_4_and_is_not_called_infeasible(capsys, town):
    words = "solve", town, "--model", "stable", "--solver", "highs", "--time-limit", "1e-9"
    assert run(capsys, *words, "--json", status=4)["status"] == "unknown"
    assert "does not show that there is none" in run(capsys, *words, status=4)


def test_ctrl_c_saves_the_best_so_far(capsys, town, tmp_path, monkeypatch):
    def interrupted(work):
        work.offer(work.problem.options.unassigned)
        signal.raise_signal(signal.SIGINT)

    monkeypatch.setattr("flowmatch.optimize.routes.deferred_acceptance.work", interrupted)
    printed = run(capsys, "solve", town, "--model", "stable", "--json", "--out", tmp_path / "out", status=130)
    assert printed["interrupted"]
    assert saving.load_result(tmp_path / "out").assignment == printed["assignment"] is not None


def test_ctrl_c_while_saving_waits_for_the_folder(capsys, town, tmp_path, monkeypatch):
    monkeypatch.setattr(contents, "_write_result", lambda *_: signal.raise_signal(signal.SIGINT))
    run(capsys, "solve", town, "--out", tmp_path / "out", status=130)
    assert saving.load_result(tmp_path / "out").objective == 1
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


def test_a_full_disk_keeps_the_earlier_result_and_still_prints(capsys, town, tmp_path, monkeypatch):
    out = tmp_path / "out"
    run(capsys, "solve", town, "--out", out)

    def full(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    assert flowmatch.cli.main(["solve", str(town), "--model", "da", "--out", str(out), "--force"]) == 2
    printed = capsys.readouterr()
    assert "The preference index is 3." in printed.out
    assert "No space left" in printed.err
    assert saving.load_result(out).objective == 1


def test_extra_seats_closures_and_late_places_are_shown(capsys, town, tmp_path):
    for at, (setting, words, column, values) in enumerate(
        [
            ("constraints.extra_seats=1", "Extra seats\n", "extra_seats", "1 0 0 0"),
            (
                "constraints.min_enrolment={min: 1, may_close: true}",
                "Closed",
                "closed",
                "false false false true",
            ),
            ("place_unassigned=true", "Placed afterwards", "placed_afterwards", "0 0 0 1"),
        ]
    ):
        assert words in run(capsys, "solve", town, "--set", f"model.{setting}", "--out", tmp_path / str(at))
        assert [row[column] for row in rows(tmp_path / str(at) / "schools.csv")] == values.split()
    cai = rows(tmp_path / "2" / "assignment.csv")[2]
    assert (cai["school"], cai["rank"], cai["placed_afterwards"]) == ("Dewey", "", "true")


def test_audit_measures_a_matching_and_names_each_broken_rule(capsys, tmp_path):
    path = scenario_file(tmp_path, CONFLICT)
    given = scenario_file(
        tmp_path, "student,school\nAnn Lee,Baker\nBo,Clark\nCai,Adams\nDee,Dewey\n", "m.csv"
    )
    printed = run(capsys, "audit", path, given, "--json")
    assert (printed["valid"], printed["metrics"]["preference_index"], printed["problems"]) == (False, 3, [])
    holds = {rule["key"].split(".")[-1]: rule["holds"] for rule in printed["constraints"]}
    assert holds == {"max_unassigned": True, "max_rank": False}
    assert "line 18 (max_rank)" in run(capsys, "audit", path, given).splitlines()[1]
    assert run(capsys, "audit", path, given, "--model", "stable").startswith(
        "This matching is valid, and obeys"
    )


def test_audit_says_whether_the_scenarios_mechanism_gives_the_same(capsys, town, tmp_path):
    given = scenario_file(tmp_path, "student,school\nAnn Lee,Adams\nBo,Baker\nDee,Clark\n", "m.csv")
    words = "audit", town, given, "--model"
    by_da = {"Ann Lee": "Baker", "Bo": "Clark", "Cai": "Adams", "Dee": "Dewey"}
    assert run(capsys, *words, "da", "--json")["differs_from_mechanism"] == by_da
    assert run(capsys, *words, "boston", "--json")["differs_from_mechanism"] == {
        "Ann Lee": None,
        "Cai": "Adams",
    }
    assert "differs_from_mechanism" not in run(capsys, *words, "stable", "--json")
    told = run(capsys, *words, "boston", "--out", tmp_path / "out")
    assert "gives 2 students another outcome: " in told and "Ann Lee" in told
    page = (tmp_path / "out" / "report.html").read_text("utf-8")
    assert "gives 2 students another outcome." in page and "Ann Lee" not in page
    given.write_text("student,school\n" + "".join(f"{one},{school}\n" for one, school in by_da.items()))
    assert "gives every student the same outcome" in run(capsys, *words, "da")


def test_audit_allows_an_overfull_school_only_within_the_extra_seats(capsys, town, tmp_path):
    given = scenario_file(tmp_path, "student,school\nAnn Lee,Adams\nCai,Adams\n", "m.csv")
    assert "over capacity" in run(capsys, "audit", town, given, "--json")["problems"][0]
    assert run(capsys, "audit", town, given, "--json", "--set", "model.constraints.extra_seats=1")["valid"]


def test_audit_of_san_francisco_official_result(capsys, shared):
    data = shared / "data" / "san-francisco"
    printed = run(capsys, "audit", data / "scenario.yaml", data / "official.csv", "--json")
    assert printed["metrics"]["preference_index"] == 9097


def test_the_frontier_and_its_folder(capsys, town, tmp_path):
    out = tmp_path / "out"
    told = run(capsys, "frontier", town, "--out", out, "--by", "poor")
    assert told.startswith(
        "Allowing 1 violated student lowers the preference index from 3 to 1.\n1 student is un"
    )
    assert "one more violated student lowers the preference index by 2 between budgets 0 and 1" in told
    assert "By poor, at a budget of 1" in told
    keys = "budget", "objective", "bound", "gain_per_violation", "unassigned"
    assert [[row[key] for key in keys] for row in rows(out / "frontier.csv")] == [
        ["0", "3", "3", "2.0", "0"],
        ["1", "1", "1", "", "1"],
    ]
    for budget, index in ((0, 3), (1, 1)):
        given = out / "assignments" / f"budget-{budget}.csv"
        assert run(capsys, "audit", town, given, "--json")["metrics"]["preference_index"] == index
    assert all(
        name in (out / "frontier.svg").read_text("utf-8") for name in ("SOSM", "EADAM", "TTC", "Hungarian")
    )
    with Image.open(out / "frontier.png") as image:
        assert len(image.getcolors(10**6)) > 5


def test_a_frontier_that_places_everyone_first_shows_both_measures(capsys, town):
    words = "frontier", town, "--set", "model.minimize=[unassigned, preference_index]", "--budgets", "0,50%"
    told = run(capsys, *words, "--measure", "pairs")
    assert told.startswith(
        "Allowing 2 violated pairs leaves the number of unassigned students at 0.\nThe preference"
    )
    assert told.splitlines()[-2].split() == ["2", "0", "0", "0%", "-", "3", "0", "optimal"]
    assert [point["budget"] for point in run(capsys, *words, "--json")["points"]] == [0, 2]


@pytest.mark.parametrize("words", [("--budgets", "-3"), ("--budgets", ""), ("--measure", "envy")])
def test_bad_budgets_and_measures_exit_2(capsys, town, words):
    assert words[1] in run(capsys, "frontier", town, *words, status=2)
