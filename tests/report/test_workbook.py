"""The workbook, read back by openpyxl and by calamine, neither of which wrote it."""

import json
from collections import Counter

import openpyxl
import pytest
from openpyxl.utils.escape import unescape
from python_calamine import CalamineWorkbook

import flowmatch
from flowmatch.report.workbook import writing
from flowmatch.report.workbook.matchings import matching_sheets
from flowmatch.report.workbook.parts import Book, Column, Heading, Sheet
from flowmatch.storage.folder import reserved
from flowmatch.storage.manifest import edited, manifest_of
from tests.commands import SCENARIOS, TOWN, rows, run, scenario_file
from tests.promises.folders import ARCHIVES, unpack
from tests.promises.inputs import SAVING

THREE = ["Schools", "Groups", "Students"]
STUDY = "study: {variants: {today: {model: da}, free: {model: hungarian}}, draws: 2}\n"
KINDS = {
    "solve": THREE,
    "frontier": ["Frontier", *THREE],
    "frontier --seats 0,1 --model da": ["Frontier", *THREE],
    "study --jobs 1": ["Runs", "Choices", *THREE],
    "stabilize": ["Steps", "Moves", "Beside the frontier", *THREE],
    "enumerate --optimal": ["Matchings", "Possible schools", *THREE],
}
ODD = [
    "=1+1",
    "007",
    "1e3",
    "http://example.org",
    "<r><t>x</t></r>",
    "{=A1}",
    "_x0041_",
    "TRUE",
    "a\x01b",
    "東",
]


def sheets(file):
    book = CalamineWorkbook.from_path(str(file))
    return {name: book.get_sheet_by_name(name).to_python() for name in book.sheet_names}


def table(file, name):
    header, *lines = sheets(file)[name]
    return [dict(zip(header, line, strict=True)) for line in lines]


@pytest.fixture
def town(capsys, tmp_path):
    run(capsys, "solve", scenario_file(tmp_path), "--out", tmp_path / "out")
    return tmp_path / "out"


@pytest.mark.parametrize("words", KINDS)
def test_every_folder_has_one_that_can_be_written_again(capsys, tmp_path, words):
    command, *options = words.split()
    text, out = TOWN.replace("Adams", '"=1+1"').replace("Bo", '"007"') + STUDY, tmp_path / "out"
    run(capsys, command, scenario_file(tmp_path, text), *options, "--out", out)
    book = openpyxl.load_workbook(out / "workbook.xlsx")
    assert book.sheetnames == ["Summary", *KINDS[words], "Terms"]
    assert "not for publication" in book["Summary"]["A3"].value
    for sheet in book.worksheets[1:-1]:
        assert sheet.freeze_panes.endswith("2") and sheet.auto_filter.ref == sheet.dimensions
        headings = [cell.value for cell in sheet[1]]
        assert len(set(headings)) == len(headings) and not any("_" in text for text in headings)
    named = [cell for row in book["Students"] for cell in row if cell.value in ("007", "=1+1")]
    assert {(cell.value, cell.data_type, cell.number_format) for cell in named} == {
        ("007", "s", "@"),
        ("=1+1", "s", "@"),
    }
    first = (out / "workbook.xlsx").read_bytes()
    (out / "workbook.xlsx").unlink()
    (tmp_path / "town.yaml").unlink()
    run(capsys, "workbook", out)
    assert (out / "workbook.xlsx").read_bytes() == first


def test_a_districts_sheets_agree_with_its_tables_and_with_each_other(tmp_path):
    scenario = flowmatch.load(SCENARIOS / "valley" / "reserves.yaml")
    result = flowmatch.solve(scenario)
    flowmatch.save(result, tmp_path / "out", scenario)
    file = tmp_path / "out" / "workbook.xlsx"
    students, applicants = table(file, "Students"), rows(SCENARIOS / "valley" / "applicants.csv")
    assert sorted(one["Student"] for one in students) == sorted(one["Student"] for one in applicants)
    assert {one["Student"]: one["School"] or None for one in students if one["Choice"] != "Withdrawn"} == (
        result.assignment
    )
    given = {one["Student"]: one for one in applicants}
    listed = [one for one in students if isinstance(one["Choice"], float)]
    for one in listed:
        own = given[one["Student"]]
        assert one["School"] == own[f"Choice {one['Choice']:.0f}"] + " / " + own["Grade"]
        assert (one["Grade"], one["Low income"]) == (own["Grade"], own["Low income"])
    assert Counter(one["Choice"] for one in students if one not in listed) == {
        "No place": result.metrics["unassigned"],
        "Stayed": result.metrics["stayed"],
        "Placed by hand": len(scenario.market.preplaced),
        "Withdrawn": len(scenario.market.district.withdrawn),
    }
    poor = Counter(one["School"] for one in students if one["Low income"] == "yes")
    everyone = Counter(one["School"] for one in students)
    for school in table(file, "Schools"):
        assert school["Placed with Low income: yes"] == poor[school["School"]]
        assert school["Placed"] + school["Placed by hand"] == everyone[school["School"]]
    groups = {(one["Grouped by"], one["Group"]): one for one in table(file, "Groups")}
    assert groups["Low income", "yes"]["Without a place"] == poor[""]
    assert groups["Grade", "K"]["Students"] == sum(one["Grade"] == "K" for one in students)
    assert groups["Grade", "K"]["Segregation"] == "" != groups["Low income", "no"]["Segregation"]
    summary = {line[0]: line[1] for line in sheets(file)["Summary"]}
    assert summary["Without a place"] == groups["", "All students"]["Without a place"] == everyone[""] - 13
    assert summary["With a named priority violated"] == result.metrics["violated_students"] > 0
    assert summary["Passed over"] == 0
    assert summary["Reserves"].startswith("40% for ")
    assert summary["Mechanism"] == "Deferred acceptance (da)."
    assert not {"Lat", "Lon", "Family"} & set(students[0])


def test_grades_are_given_once_and_are_no_groups_to_segregate():
    result = flowmatch.solve(SCENARIOS / "valley" / "scenario.yaml")
    for by in ["Grade"], ["Family"]:
        _, groups, _ = matching_sheets({"": result}, by)
        columns = {heading.text: cells for heading, cells in groups.columns()}
        assert columns["Grouped by"].count("Grade") == 3
        assert ("Segregation" in columns) == (by == ["Family"])


def test_groups_made_of_whole_grades_have_no_segregation_as_in_the_report(tmp_path):
    text = """
market:
  schools: {A: {capacity: 2, grade: K}, B: {capacity: 2, grade: 1}, C: {capacity: 2, grade: 2}}
  grade: grade
  preferences: {x: [A], y: [B], z: [C]}
  students: {x: {grade: K, stage: low}, y: {grade: 1, stage: low}, z: {grade: 2, stage: high}}
"""
    _, groups, _ = matching_sheets({"": flowmatch.solve(scenario_file(tmp_path, text))}, ["stage"])
    columns = {heading.text: cells for heading, cells in groups.columns()}
    assert Counter(columns["Grouped by"]) == {"": 1, "Grade": 3, "stage": 2}
    assert "Segregation" not in columns


def test_a_studys_variants_are_told_in_words(capsys, tmp_path):
    text = TOWN + "study: {variants: {today: {}, larger: {market.capacities: {Adams: +2}}}}"
    run(capsys, "study", scenario_file(tmp_path, text), "--jobs", 1, "--out", tmp_path / "out")
    summary = {line[0]: line[1] for line in sheets(tmp_path / "out" / "workbook.xlsx")["Summary"]}
    assert summary["larger"].startswith("Against “today”: adding 2 seats at Adams (market.capacities")


def test_a_frontier_gives_each_points_students(capsys, tmp_path):
    data = run(capsys, "frontier", scenario_file(tmp_path), "--out", tmp_path / "out", "--json")
    students = table(tmp_path / "out" / "workbook.xlsx", "Students")
    for point in data["points"]:
        schools = {one["Student"]: one[f"Budget {point['budget']}: school"] or None for one in students}
        assert schools == point["assignment"]
    assert [one["Budget 1: choice"] for one in students] == [1, 1, "No place", 1]


def test_a_studys_summary_opens_with_children_and_not_the_index(capsys, tmp_path):
    study = "model: da\nstudy: {variants: {today: {}, smaller: {market.capacities: {Baker: 0}}}}\n"
    run(capsys, "study", scenario_file(tmp_path, TOWN + study), "--jobs", 1, "--out", tmp_path / "out")
    first = sheets(tmp_path / "out" / "workbook.xlsx")["Summary"][4][0]
    assert first.startswith("smaller: Closing Baker would leave 1 child without a place, up from 0.")


def test_a_second_round_says_who_left_and_who_moved(capsys, tmp_path):
    left = scenario_file(tmp_path, "student\nCai\n", "left.csv")
    out = tmp_path / "out"
    run(capsys, "reassign", scenario_file(tmp_path), "--model", "da", "--declined", left, "--out", out)
    assert sheets(out / "workbook.xlsx")["New offers"][:2] == [
        ["Student", "Earlier offer", "New offer", "Choice"],
        ["Ann Lee", "Baker", "Adams", 1],
    ]
    choices = {one["Student"]: one["Choice"] for one in table(out / "workbook.xlsx", "Students")}
    assert choices == {"Ann Lee": 1, "Bo": 1, "Dee": 1, "Cai": "Declined"}


def written(tmp_path, *columns):
    record = {"name": "=A1", "created": "2025-01-01T00:00:00+00:00", "versions": {}, "notes": []}
    book = Book("", record, ODD, [], [Sheet("Rows", 0, lambda: [Column(*one) for one in columns])])
    (tmp_path / "t.xlsx").write_bytes(writing.xlsx(book, whole=True)())
    return tmp_path / "t.xlsx"


def test_text_stays_text_and_numbers_keep_their_digits(tmp_path):
    numbers = [0.125, 10**17 + 1, True, None]
    file = written(
        tmp_path, (Heading("=B2"), [*ODD, "\ud800", "😀" * 20_000]), (Heading("n", percent=True), numbers)
    )
    header, *lines = sheets(file)["Rows"]
    expected = ["=B2", *ODD, "\ufffd", "😀" * 16_383 + "…"]
    for text, (cell, _) in zip(expected, [header, *lines], strict=True):
        assert text in (cell, unescape(cell))  # An older calamine leaves the format's escapes as they are.
    assert [line[1] for line in lines[:4]] == [0.125, str(10**17 + 1), "yes", ""]
    assert {"=A1", *ODD[:6]} <= {line[0] for line in sheets(file)["Summary"]}
    book = openpyxl.load_workbook(file)
    assert not any(cell.data_type == "f" or cell.hyperlink for one in book for row in one for cell in row)
    assert book["Rows"]["B2"].number_format == "0.0%" and book["Rows"].column_dimensions["A"].width < 60


def test_a_table_too_large_for_a_sheet_goes_on_in_further_ones(tmp_path, monkeypatch):
    monkeypatch.setattr(writing, "SHEET_ROWS", 2)
    monkeypatch.setattr(writing, "SHEET_COLUMNS", 2)
    file = written(tmp_path, (Heading("Id"), "abc"), (Heading("x"), [1, 2, 3]), (Heading("y"), [4, 5, 6]))
    assert [sheets(file)[name] for name in ("Rows", "Rows 2", "Rows 3", "Rows 4")] == [
        [["Id", "x"], ["a", 1], ["b", 2]],
        [["Id", "x"], ["c", 3]],
        [["Id", "y"], ["a", 4], ["b", 5]],
        [["Id", "y"], ["c", 6]],
    ]


def test_a_long_sheet_waits_until_it_is_asked_for(capsys, tmp_path, monkeypatch):
    monkeypatch.setattr(writing, "QUICK_CELLS", 500)
    monkeypatch.setattr(writing, "SHORT_SHEET", 500)
    out = tmp_path / "out"
    flowmatch.save(flowmatch.solve(flowmatch.generate(200, 4, 2)), out)
    quick = sheets(out / "workbook.xlsx")
    assert len(quick["Schools"]) == 5 and "run flowmatch workbook" in quick["Students"][0][0]
    assert any(line[0].startswith("Left out to save time: Students.") for line in quick["Summary"])
    assert flowmatch.write_workbook(out) == out / "workbook.xlsx"
    assert len(table(out / "workbook.xlsx", "Students")) == 200
    assert edited(out, manifest_of(out)["sha256"]) == []


def test_a_colleagues_edits_are_kept_and_alarm_nobody(capsys, tmp_path, town):
    (town / "workbook.xlsx").write_bytes(b"mine")
    assert "--force" in run(capsys, "workbook", town, status=2)
    assert "workbook.xlsx" in run(capsys, "solve", tmp_path / "town.yaml", "--out", town, "--force", status=2)
    assert "--force" in run(
        capsys, "workbook", town, "--out", town / ".." / "out" / "workbook.xlsx", status=2
    )
    run(capsys, "report", town)
    assert "edited" not in (town / "report.html").read_text("utf-8")
    run(capsys, "workbook", town, "--out", tmp_path / "copy.xlsx")
    assert "exists already" in run(capsys, "workbook", town, "--out", tmp_path / "copy.xlsx", status=2)
    assert (town / "workbook.xlsx").read_bytes() == b"mine"
    run(capsys, "workbook", town, "--force")
    assert (town / "workbook.xlsx").read_bytes() == (tmp_path / "copy.xlsx").read_bytes()


def test_a_wrong_place_or_a_folder_in_use_is_refused(capsys, tmp_path, town):
    assert ".xlsx" in run(capsys, "workbook", town, "--out", tmp_path / "book.csv", status=2)
    assert "not a flowmatch result" in run(capsys, "workbook", tmp_path, status=2)
    assert "cannot be written" in run(capsys, "workbook", town, "--out", tmp_path / "no" / "a.xlsx", status=2)
    run(capsys, "waitlist", town, "--out", tmp_path / "lists")
    assert "always written whole" in run(capsys, "workbook", tmp_path / "lists", status=2)
    with reserved(town, overwrite=True):
        assert "Another flowmatch run" in run(capsys, "workbook", town, status=2)


def test_an_analysis_whose_scenario_was_edited_gets_no_workbook(capsys, tmp_path):
    out = tmp_path / "out"
    run(capsys, "enumerate", scenario_file(tmp_path), "--best", 2, "--out", out)
    scenario_file(out, TOWN.replace("[Baker, Clark]", "[Clark, Baker]"), "scenario.yaml")
    assert "no longer fits its hash" in run(capsys, "workbook", out, status=2)
    manifest = manifest_of(out)
    del manifest["sha256"]
    (out / "flowmatch.json").write_text(json.dumps(manifest))
    assert "no longer has its preference_index" in run(capsys, "workbook", out, "--force", status=2)


def test_a_run_without_a_matching_says_why(capsys, tmp_path):
    path = scenario_file(tmp_path, TOWN + "model: {constraints: {fix: {Ann Lee: Adams, Cai: Adams}}}")
    run(capsys, "solve", path, "--out", tmp_path / "out", status=3)
    (summary,) = sheets(tmp_path / "out" / "workbook.xlsx").values()
    assert any("No matching" in line[0] for line in summary)


@pytest.mark.parametrize("kind", SAVING)
def test_a_folder_of_the_release_gets_one_and_can_still_be_replaced(capsys, tmp_path, kind):
    folder = unpack(ARCHIVES[0], kind, tmp_path)
    run(capsys, "workbook", folder)
    assert "Summary" in sheets(folder / "workbook.xlsx")
    with reserved(folder, overwrite=True):
        assert "workbook.xlsx" in manifest_of(folder)["files"]
