"""`waitlist`, `reassign` and `explain` from scenarios and from each kind of folder."""

import json
import shutil

import openpyxl
import pytest
import yaml

import flowmatch
from tests.commands import ROTH, rows, run, scenario_file
from tests.small_district import Town

MARKET = {
    "current_school": {"column": "Now at", "seats": "extra"},
    "withdrawn": ["s17"],
    "preplaced": {"s03": "Oak"},
    "priorities": [{"name": "new sibling", "sibling_placed": "descending"}],
}
MODEL = {"reserves": [{"name": "poor", "students": {"Poor": "yes"}, "seats": 1}], "twins": "together"}
DECLINED = ["s00", "s03", "s04", "s16"]


@pytest.fixture
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    scenario_file(tmp_path, yaml.safe_dump(Town(tmp_path / "tables").document(MARKET, MODEL)))
    (tmp_path / "gone.csv").write_text(
        "Student,Why\n" + "".join(f"{one},moved\n" for one in [*DECLINED, "s17"])
    )
    return tmp_path


def test_a_second_round_is_saved_opened_audited_and_repeated_like_any_result(capsys, here, monkeypatch):
    first = run(capsys, "solve", "town.yaml", "--out", "first", "--json")
    direct = run(capsys, "reassign", "town.yaml", "--declined", "gone.csv", "--json")
    shutil.rmtree("tables")
    second = run(capsys, "reassign", "first", "--declined", "gone.csv", "--out", "second", "--json")
    assert second == direct and set(first) <= set(second) | {"preplaced"}
    assert (second["declined"], second["route"]) == (DECLINED, "reassign")
    assert "1 of those named was withdrawn" in second["notes"][0]
    moved = {
        row["student"]: {"from": row["from"] or None, "to": row["to"]}
        for row in rows(here / "second/moved.csv")
    }
    assert moved == second["moved"] != {}

    back = flowmatch.load_result("second")
    assert back.to_dict() | {"groups": second["groups"]} == second
    assert back.first_round.assignment == first["assignment"]
    assert not {*DECLINED, *moved} & {*(here / "second/report.html").read_text(encoding="utf-8").split()}
    audited = run(capsys, "audit", "second/scenario.yaml", "second/assignment.csv", "--json")
    assert (audited["valid"], audited["metrics"]) == (True, second["metrics"])
    shutil.copy("second/assignment.csv", "elsewhere.csv")
    assert run(capsys, "audit", "first/scenario.yaml", "elsewhere.csv", "--declined", "gone.csv", "--json")[
        "valid"
    ]

    told = run(capsys, "reassign", "second", "--declined", "20%", "--out", "third")
    assert (
        told.startswith("Round 3:")
        and json.loads((here / "third/record.json").read_text())["command"] is None
    )
    assert run(capsys, "explain", "third", "s00", "--json")["footing"] == "declined"
    monkeypatch.chdir("second")
    _, *words = json.loads((here / "second/record.json").read_text())["command"]
    assert run(capsys, *words, "--json")["assignment"] == second["assignment"]


def test_the_lists_are_files_for_an_office_in_which_text_stays_text(capsys, tmp_path):
    text = """
market:
  schools: {"=1+1": 1, B: 1}
  preferences: {"007": ["=1+1", B], "+1-1": ["=1+1", B], "@x": ["=1+1"]}
  priorities: {"=1+1": ["@x", "007", "+1-1"], B: ["007", "+1-1"]}
model: da
"""
    path, out = scenario_file(tmp_path, text), tmp_path / "out"
    data = run(capsys, "waitlist", path, "--out", out, "--json")
    assert data["waitlists"] == {"=1+1": ["007", "+1-1"], "B": ["+1-1"]}
    assert [
        (row["school"], row["place"], row["student"], row["offered"]) for row in rows(out / "waitlists.csv")
    ] == [
        ("'=1+1", "1", "007", "B"),
        ("'=1+1", "2", "'+1-1", ""),
        ("B", "1", "'+1-1", ""),
    ]
    book = openpyxl.load_workbook(out / "workbook.xlsx")
    assert list(book["Waiting lists"].values)[:2] == [
        ("School", "Place", "Student", "Priority", "Choice", "Present offer"),
        ("=1+1", 1, "007", "2nd in the school's ranking", 1, "B"),
    ]
    assert "f" not in {cell.data_type for sheet in book for row in sheet for cell in row}
    assert "already holds a result" in run(capsys, "waitlist", path, "--out", out, status=2)
    assert "2 students wait for 2 schools" in run(capsys, "waitlist", path)
    assert "2nd in the school's ranking" in run(capsys, "waitlist", path, "--school", "B")
    assert 'no school "C"' in run(capsys, "waitlist", path, "--school", "C", status=2)


def test_a_frontiers_point_and_an_audited_matching_are_sources(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "gone.csv").write_text("student\ni3\n")
    points = run(capsys, "frontier", ROTH, "--out", "curve", "--json")["points"]
    assert "budgets are 0 and 1. Choose one with --point" in run(capsys, "waitlist", "curve", status=2)
    assert "no point 5" in run(capsys, "explain", "curve", "i1", "--point", 5, status=2)
    for point in points:
        budget = "--point", point["budget"]
        assert run(capsys, "explain", "curve", "i1", *budget, "--json")["school"] == point["assignment"]["i1"]
        second = run(
            capsys, "reassign", "curve", *budget, "--declined", "gone.csv", "--out", f"r{budget[1]}", "--json"
        )
        assert flowmatch.load_result(f"r{budget[1]}").first_round.assignment == point["assignment"]
        assert second["assignment"] == {"i1": "s2", "i2": "s1"} or point["budget"] == 0
    (tmp_path / "given.csv").write_text("student,school\ni1,s3\ni2,s2\ni3,s1\n")
    run(capsys, "audit", ROTH, "given.csv", "--out", "audited")
    assert run(capsys, "waitlist", "audited", "--json")["waitlists"] == {
        "s1": ["i1", "i2"],
        "s2": ["i1"],
        "s3": [],
    }
    assert run(capsys, "reassign", "audited", "--declined", "gone.csv", "--json")["moved"] == {
        "i1": {"from": "s3", "to": "s1"}
    }
    assert "--seed" in run(capsys, "waitlist", "audited", "--seed", 1, status=2)
    assert "Leave out --point" in run(capsys, "waitlist", "audited", "--point", 1, status=2)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("student\ns00\ns99\n", 'gone.csv, row 3: there is a student "s99"'),
        ("pupil\ns00\n", 'no column "student"'),
        ("student,note\ns00,x\n,y\n", "row 3: the student is empty"),
        ("student,Declined\ns00,yes\ns01,no\n", "says yes for only some rows"),
    ],
)
def test_a_bad_table_of_those_who_decline_is_refused(capsys, here, text, expected):
    (here / "gone.csv").write_text(text)
    assert expected in run(
        capsys, "reassign", "town.yaml", "--declined", "gone.csv", "--out", "out", status=2
    )
    assert not (here / "out").exists()


def test_a_table_may_be_empty_or_have_its_own_heading(capsys, here):
    (here / "gone.csv").write_text("student\n")
    assert "nobody moves" in run(capsys, "reassign", "town.yaml", "--declined", "gone.csv")
    (here / "gone.csv").write_text("Pupil\nS04\n")
    data = run(
        capsys, "reassign", "town.yaml", "--declined", "gone.csv", "--student-column", "Pupil", "--json"
    )
    assert data["declined"] == ["s04"]


def test_without_a_matching_each_command_ends_as_solve_does(capsys, tmp_path):
    path = scenario_file(
        tmp_path, "market: {schools: {A: 0}, preferences: {i: [A]}}\nmodel.constraints.max_unassigned: 0\n"
    )
    for words in ["waitlist"], ["reassign", "--declined", "0%"], ["explain", "--all"]:
        assert run(capsys, words[0], path, *words[1:], "--json", status=3)["status"] == "infeasible"
