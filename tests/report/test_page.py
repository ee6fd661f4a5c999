import json
import re

import openpyxl
import pytest

import flowmatch
from flowmatch.api.saving import save
from tests.commands import TOWN, rows, run, scenario_file

SCRIPT, IMAGE, FORMULA = "<script>alert(1)</script>", '"><img src=x onerror=alert(1)>', "=1+1"
HOSTILE = TOWN.replace("Adams", json.dumps(SCRIPT)).replace("Baker", json.dumps(FORMULA))
HOSTILE = HOSTILE.replace("Little town", json.dumps(IMAGE)).replace("poor", '"</svg>{{7*7}}"')
HOSTILE += (
    f"study:\n  variants:\n    {json.dumps(IMAGE)}: {{model: sosm}}\n    '=2+2': {{model: hungarian}}\n"
)
COMMANDS = [
    ["solve"],
    ["frontier"],
    ["study", "--jobs", 1],
    ["compare", "--models", "sosm,hungarian", "--jobs", 1],
]


@pytest.mark.parametrize("words", COMMANDS, ids=lambda words: words[0])
def test_a_report_draws_its_charts_offline_and_keeps_names_as_text(capsys, tmp_path, visit, words):
    run(capsys, words[0], scenario_file(tmp_path, HOSTILE), *words[1:], "--out", tmp_path / "out")
    page = visit(tmp_path / "out")
    assert page.inner_text("h1") == IMAGE
    assert {SCRIPT, FORMULA} <= {text.strip() for text in page.locator("td").all_inner_texts()}
    assert "By </svg>{{7*7}}" in page.locator("h3").all_inner_texts()
    assert (page.locator("script").count(), page.locator("img").count()) == (1, 0)
    assert "preference index" in page.inner_text("#finding")
    sizes = page.locator("figure svg").evaluate_all(
        "all => all.map(svg => [svg.clientWidth, svg.querySelectorAll('path, text').length])"
    )
    assert len(sizes) >= 3
    assert all(width > 500 and shapes > 4 for width, shapes in sizes)
    assert not re.search(r"\b(Ann Lee|Bo|Cai|Dee)\b", page.content())


def test_thousands_of_schools_stay_legible_searchable_and_short_in_print(tmp_path, visit):
    save(flowmatch.solve(flowmatch.generate(300, 4900, 3, kind="uniform", seats=1)), tmp_path / "out")
    page = visit(tmp_path / "out")
    visible = page.locator(".long tbody tr:not([hidden])")
    assert visible.count() == 25
    assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")
    assert len(re.findall(rb"/Type /Page\b", page.pdf())) in range(3, 8)
    page.fill("input", "s4321")
    assert [text.split()[0] for text in visible.all_inner_texts()] == ["s4321"]
    page.fill("input", "")
    page.click(".long th")
    assert visible.first.inner_text().split()[0] == "s4900"


def test_hostile_names_stay_text_in_spreadsheets_and_read_back(capsys, tmp_path):
    path = scenario_file(tmp_path, HOSTILE)
    solved = run(capsys, "solve", path, "--out", tmp_path / "solve", "--json")
    assert rows(tmp_path / "solve" / "schools.csv")[1]["school"] == "'=1+1"
    audited = run(capsys, "audit", path, tmp_path / "solve" / "assignment.csv", "--json")
    assert audited["assignment"] == solved["assignment"]
    run(capsys, "study", path, "--jobs", 1, "--out", tmp_path / "study")
    cells = [
        cell
        for sheet in openpyxl.load_workbook(tmp_path / "study" / "runs.xlsx")
        for row in sheet
        for cell in row
    ]
    assert {FORMULA, "=2+2", SCRIPT} <= {cell.value for cell in cells}
    assert "f" not in {cell.data_type for cell in cells}


@pytest.mark.parametrize("students", [("Ann Lee", "Bo", "Cai", "Dee"), ("70001", "70002", "70003", "70004")])
@pytest.mark.parametrize(
    ("model", "status"),
    [
        ("{constraints: {fix: {Bo: Clark}, forbid: [{students: [Dee], schools: Clark}], protect: Cai}}", 0),
        ("{constraints: {fix: {Ann Lee: Adams, Cai: Adams}}}", 3),
        ("{constraints: {fix: {Cai: Dewey}}}", 3),
        ("{constraints: {protect: [Cai, Dee], fix: {Ann Lee: Adams}}}", 3),
        ("{constraints: {quotas: [{schools: Dewey, students: [Bo, Cai], min: 1}]}}", 3),
        ("{constraints: {no_worse_than: {matching: {Cai: Adams}}}}", 0),
        ("{mechanism: eadam, consent: [Bo, Cai]}", 0),
        ("{mechanism: da, reserves: [{students: [Bo, Cai], seats: 1}]}", 0),
    ],
)
def test_the_rules_of_a_report_name_no_student(capsys, tmp_path, students, model, status):
    text = f"{TOWN}model: {model}\n"
    for old, new in zip(("Ann Lee", "Bo", "Cai", "Dee"), students, strict=True):
        text = text.replace(old, new)
    run(capsys, "solve", scenario_file(tmp_path, text), "--out", tmp_path / "out", status=status)
    page = (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    assert re.findall(rf".{{0,60}}\b(?:{'|'.join(students)})\b", page) == []


def test_the_report_is_written_again_the_same_or_with_names(capsys, tmp_path):
    report = tmp_path / "out" / "report.html"
    run(capsys, "solve", scenario_file(tmp_path), "--out", report.parent)
    first = report.read_bytes()
    report.unlink()
    run(capsys, "report", report.parent)
    assert report.read_bytes() == first
    run(capsys, "report", report.parent, "--names", "--out", tmp_path / "named.html")
    assert b"<td>Ann Lee" in (tmp_path / "named.html").read_bytes()
    assert "--force" in run(capsys, "report", report.parent, "--out", tmp_path / "town.yaml", status=2)


@pytest.mark.parametrize("command", ["solve", "frontier"])
@pytest.mark.parametrize(
    "market",
    [
        "{schools: {A: 0}, preferences: {i: [A]}}",
        "{schools: {A: 1}, preferences: {i: []}}",
        "{schools: {A: 1, B: 1}, preferences: {i: [A], j: [A], k: []}, unlisted: last}",
    ],
)
def test_the_smallest_markets_have_reports(capsys, tmp_path, command, market):
    told = run(
        capsys, command, scenario_file(tmp_path, f"market: {market}\n"), "--out", tmp_path / "out", "--names"
    )
    assert "1 student is unassigned" in told
    assert not re.search(
        r"\b(nan|None:?\.|inf)\b", (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    )


def test_the_variants_and_sweeps_of_a_study_name_no_student(capsys, tmp_path):
    study = """study:
  variants:
    today: {}
    fixed: {model.constraints.fix.Cai: Dewey}
    reordered: {market.priorities.Adams: [Ann Lee, Cai], market.preferences.Bo: [Clark]}
  sweep: {seed: [3, 4]}
"""
    run(capsys, "study", scenario_file(tmp_path, TOWN + study), "--jobs", 1, "--out", tmp_path / "out")
    page = (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    assert "<dd>seed: 3, 4</dd>" in page
    assert re.findall(r".{0,60}\b(?:Ann Lee|Bo|Cai|Dee)\b", page) == []
