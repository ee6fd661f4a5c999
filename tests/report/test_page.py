import json
import re
from collections import Counter
from dataclasses import replace

import openpyxl
import pytest

import flowmatch
from flowmatch.api.saving import save
from tests.commands import SCENARIOS, TOWN, rows, run, scenario_file
from tests.pages import Report, now

VALLEY = SCENARIOS / "valley" / "scenario.yaml"
SCRIPT, IMAGE, FORMULA = "<script>alert(1)</script>", '"><img src=x onerror=alert(1)>', "=1+1"
# Each school and each home lies on a plane, so that there are maps.
LOCATED = re.sub(
    r"(Adams|Baker|Clark|Dewey): 1", lambda at: f"{at[1]}: {{capacity: 1, x: {at.start()}, y: 2}}", TOWN
)
LOCATED = LOCATED.replace("{poor:", "{x: 50, y: 3, poor:") + "  location: {columns: [x, y], unit: km}\n"
HOSTILE = (
    (LOCATED + "report: {min_group: 0}\n")
    .replace("Adams", json.dumps(SCRIPT))
    .replace("Baker", json.dumps(FORMULA))
)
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
    assert {SCRIPT, FORMULA} <= {text.strip() for text in page.locator("td:visible").all_inner_texts()}
    assert "By “</svg>{{7*7}}”" in page.locator("h3").all_text_contents()
    assert (page.locator("script").count(), page.locator("img").count()) == (1, 0)
    assert "1 child without a place, up from 0" in page.inner_text("#finding")
    sizes = page.locator("figure svg:visible").evaluate_all(
        "all => all.map(svg => [svg.clientWidth, svg.querySelectorAll('path, text').length])"
    )
    assert len(sizes) >= 3
    assert all(width > 500 and shapes > 4 for width, shapes in sizes)
    for name in ("demand", "the change"):
        tips = page.locator(f"svg[aria-label^='Map of the schools by {name}'] title").all_text_contents()
        assert {SCRIPT, FORMULA} <= {tip.rpartition(": ")[0] for tip in tips}
    assert not re.search(r"\b(Ann Lee|Bo|Cai|Dee)\b", page.content())


@pytest.fixture(scope="module")
def valley(tmp_path_factory):
    """A frontier of a district with a whole policy, and the folder of its report."""
    scenario = flowmatch.load(VALLEY, overrides={"solver": {"iterations": 2, "threads": 1}})
    found, folder = flowmatch.frontier(scenario, budgets=[0, 15, 60]), tmp_path_factory.mktemp("valley")
    flowmatch.write_report(found, folder / "report.html")
    return found, folder


def shown_figures(page):
    tiles = page.locator(".tiles b:visible").all_inner_texts()
    table = page.locator("section:has(h2:has-text('Schools')) table:visible").first
    rows = [row.split("\t") for row in table.locator("tbody tr").all_inner_texts()]
    return tiles[:3], {row[0]: now(row[2].strip()) for row in rows}


def true_figures(point):
    metrics, schools = point.metrics, point.to_frame("schools").rows(named=True)
    tiles = [
        str(metrics["unassigned"]),
        str(metrics["first_choices"]),
        f"{metrics['mean_distance_km']:.2f} km",
    ]
    loads = Counter()
    for row in schools:
        loads[row["building"]] += row["load"]
    return tiles, dict(loads)


def test_choosing_a_point_shows_that_points_figures(visit, valley):
    found, folder = valley
    page, names = visit(folder), ["Nobody passed over", "Up to 15 passed over", "Up to 60 passed over"]
    assert len({repr(true_figures(point)) for point in found.points}) == 3
    for name, point in zip(names, found.points, strict=True):
        page.get_by_label(name, exact=True).check()
        assert shown_figures(page) == true_figures(point)
        assert set(page.locator("h2 span:visible").all_inner_texts()) == {f" {name}"}
    page.emulate_media(media="print")
    assert shown_figures(page) == true_figures(found.points[-1])
    assert not page.locator("#picker").is_visible()


def test_so_it_does_without_scripts(browser, valley):
    found, folder = valley
    with browser.new_context(java_script_enabled=False, offline=True) as context:
        page = context.new_page()
        page.goto((folder / "report.html").as_uri())
        page.get_by_label("Up to 15 passed over", exact=True).check()
        assert shown_figures(page) == true_figures(found.points[1])


def test_no_identifier_and_no_home_is_in_the_page(valley, tmp_path):
    """Nor can a home be read off a map: with every home moved, the maps of demand are the same."""
    found, folder = valley
    text = (folder / "report.html").read_text(encoding="utf-8")
    applicants = rows(VALLEY.with_name("applicants.csv"))
    secrets = {row[key].lstrip("-") for row in applicants for key in ("Student", "Family", "Lat", "Lon")}
    assert len(secrets) > 1200
    assert (secrets - {""}) & set(re.findall(r"[\w.]*\w", text)) == set()
    district = found.market.district
    moved = found.market.with_district(replace(district, home=district.home[::-1]))
    other = flowmatch.write_report(flowmatch.solve(moved, model="da"), tmp_path / "moved.html")
    maps = [
        re.search(r'aria-label="Map of the schools by demand".*?</svg>', one, re.S)[0]
        for one in (text, other.read_text(encoding="utf-8"))
    ]
    assert maps[0] == maps[1]


@pytest.mark.long
def test_thousands_of_schools_stay_legible_searchable_and_short_in_print(tmp_path, visit):
    save(flowmatch.solve(flowmatch.generate(300, 4900, 3, kind="uniform", seats=1)), tmp_path / "out")
    assert len(Report(tmp_path / "out").tables("Schools")[0]) == 4900  # All can be read without scripts.
    page = visit(tmp_path / "out")
    table = page.locator(".long").first
    visible = table.locator("tbody tr:not([hidden])")
    assert visible.count() == 25
    assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")
    assert len(re.findall(rb"/Type /Page\b", page.pdf())) in range(3, 9)
    table.locator("input").fill("s4321")
    assert [text.split()[0] for text in visible.all_inner_texts()] == ["s4321"]
    table.locator("input").fill("")
    table.locator("th").first.click()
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
