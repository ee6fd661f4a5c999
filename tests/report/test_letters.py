"""Letters to families: what they say, whom they never name, their files, and how they print."""

import json
import re

import pytest

import flowmatch
from flowmatch import InputError, Market
from flowmatch.cli import main
from flowmatch.report.letters.file_names import file_names
from tests.commands import run, scenario_file
from tests.small_district import Town

SCRIPT, IMAGE, BRACES = "<script>alert(1)</script>", '"><img src=x onerror=alert(1)>', "</style>{{7*7}}&amp;"
MARKET = {
    "current_school": {"column": "Now at", "seats": "extra"},
    "withdrawn": ["s17"],
    "preplaced": {"s03": "Oak"},
    "priorities": [
        {"name": "staff", "named_in": "Staff at"},
        {"name": "new sibling", "sibling_placed": "descending"},
    ],
}
NAMING = {
    "reserves": [{"students": ["s00", "s06", "s09"], "seats": 1}],
    "constraints": {"forbid": [{"students": ["s00", "s01", "s05"], "schools": "Elm"}]},
}


@pytest.fixture(scope="module")
def town(tmp_path_factory):
    return Town(tmp_path_factory.mktemp("town"))


def flat(text):
    return " ".join(text.split())


@pytest.mark.parametrize(
    ("base", "model"),
    [
        ("da", NAMING | {"twins": "together", "place_unassigned": True}),
        ("boston", NAMING),
        ("ttc", {}),
        (
            "hungarian",
            {
                "constraints": {
                    "fix": {"s12": "Ash"},
                    "quotas": [{"students": ["s01", "s05"], "max": 0, "schools": "Elm"}],
                }
            },
        ),
    ],
)
def test_no_letter_or_explanation_names_another_child(town, tmp_path, base, model):
    first = flowmatch.solve(town.load(MARKET, model, base))
    for at, result in enumerate((first, flowmatch.reassign(first, ["s04", "s08"]))):
        files = flowmatch.write_letters(result, tmp_path / str(at), sorted(result.market.everyone), draws=2)
        for student, file in files.items():
            letter, page = flowmatch.letter(result, student, draws=2), file.read_text(encoding="utf-8")
            for text in letter, page, str(flowmatch.explain(result, student, draws=2)):
                assert set(re.findall(r"\bs[0-9]{2}\b", text)) == {student}
                assert not re.search(r"priority [0-9]|None", text)
            assert not re.search(r"violat|model\.|market\.", letter)
            listed = (result.assignment.get(student) or "").partition(" / ")[0]  # Oak, and not Oak / 2.
            assert listed in letter.split("\n\n")[1].replace("\n", " ") and " / " not in letter


def test_a_letter_gives_each_fact_in_plain_words():
    rows = {
        "ann": ("no", "", "030"),
        "bo": ("yes", "", "040"),
        "cy": ("no", "A", "050"),
        "di": ("no", "", "010"),
    }
    market = {
        "schools": {"A": 2, "B": 2},
        "students": {
            one: dict(zip(("Poor", "Sibling", "Number"), row, strict=True)) for one, row in rows.items()
        },
        "preferences": {one: ["A", "B"] for one in rows},
        "priorities": [{"name": "sibling", "named_in": "Sibling"}],
    }
    reserves = [{"name": "low income", "students": {"Poor": "yes"}, "seats": 1}]
    model = {"mechanism": "da", "lottery": {"numbers": "Number"}, "reserves": reserves}
    letter = flat(flowmatch.letter(flowmatch.load({"market": market, "model": model}), "ann", draws=100))
    for fact in (
        "Your child has a place at B. It is your 2nd choice.",
        "1st choice: A Its 2 places are taken. Reserved ones went first to their group, the rest to children "
        "with a higher priority.",
        "Your child: no priority; ticket 030",
        "Last admitted, low income places: no priority; ticket 040",
        "Last admitted, open places: sibling; ticket 050",
        "Waiting list: 2nd of 2",
        "Chance before the draw: under 4%",
        "Your child is not in the group low income.",
        "running the lottery again 100 times",
    ):
        assert fact in letter


def test_without_a_lottery_a_letter_has_no_ticket_and_no_chance():
    result = flowmatch.solve(Market({"A": 1}, {"x": ["A"], "y": ["A"]}, {"A": ["y", "x"]}), model="da")
    letter = flat(flowmatch.letter(result, "x"))
    assert "Your child: 2nd in the school's ranking" in letter
    assert not re.search("ticket|chance|lottery", letter, re.IGNORECASE)


def test_users_text_stays_text_on_the_page(tmp_path, visit):
    market = {
        "schools": {SCRIPT: 2, IMAGE: 1},
        "students": {one: {"x": one != BRACES, "n": f"<i>{at}"} for at, one in enumerate([BRACES, "b", "c"])},
        "preferences": {one: [SCRIPT, IMAGE] for one in (BRACES, "b", "c")},
        "priorities": [{"name": "<b>near</b>", "students": {"x": "yes"}}],
    }
    model = {"mechanism": "da", "reserves": [{"name": "<u>few</u>", "students": {"x": "yes"}, "seats": 1}]}
    scenario = flowmatch.load({"market": market, "model": model})
    (file,) = flowmatch.write_letters(scenario, tmp_path, [BRACES], draws=3).values()
    page = visit(file)
    assert (page.title(), page.inner_text("h1")) == (
        f"School place for {BRACES}",
        f"Your child has a place at {IMAGE}.",
    )
    assert page.inner_text("tbody b") == f"1st choice: {SCRIPT}."
    assert {"<b>near</b>", "Last admitted, <u>few</u> places"} <= set(
        page.locator("tbody tr > *").all_inner_texts()
    )
    assert (page.locator("script, img, u, i").count(), page.locator("b").count()) == (0, 1)


@pytest.mark.parametrize(
    "choices", [*(pytest.param(one, marks=pytest.mark.long) for one in range(1, 12)), 12]
)
def test_a_letter_prints_on_one_page(tmp_path, visit, choices):
    schools = [f"Saint Bartholomew Elementary {at}" for at in range(choices)]
    students = {f"i{at}": {"Poor": at % 2 == 0} for at in range(2 * choices + 2)}
    market = {
        "schools": dict.fromkeys(schools, 2),
        "students": students,
        "preferences": dict.fromkeys(students, schools),
    }
    model = {"mechanism": "da", "reserves": [{"name": "low income", "students": {"Poor": "yes"}, "seats": 1}]}
    result = flowmatch.solve(flowmatch.load({"market": market, "model": model}))
    left_out = [one for one, school in result.assignment.items() if school is None]
    for file in flowmatch.write_letters(result, tmp_path, left_out, draws=5).values():
        page = visit(file)
        assert page.locator("tbody").count() == choices
        for paper in "A4", "Letter":
            assert len(re.findall(rb"/Type /Page\b", page.pdf(format=paper))) == 1


def test_any_identifier_gets_a_safe_name_of_its_own():
    students = [
        "007",
        "a",
        "A",
        "../up",
        "C:\\x",
        "nul",
        "Zoë Ek",
        "Zoe Ek",
        "李",
        "-rf",
        "x" * 300,
        ".",
        "a.html",
    ]
    names = file_names(students, students)
    assert names["007"] == "007.html" and names["Zoë Ek"].startswith("Zoe_Ek~")
    assert len({name.lower() for name in names.values()}) == len(students)
    assert all(re.fullmatch(r"[A-Za-z0-9][\w~-]{0,80}\.html", name, re.ASCII) for name in names.values())
    assert names["nul"] != "nul.html" and file_names(["A"], students) == {"A": names["A"]}


def test_the_command_writes_the_letters_asked_for_and_overwrites_nothing(capsys, tmp_path):
    path, out = scenario_file(tmp_path), tmp_path / "letters"
    (listed := tmp_path / "some.csv").write_text("Student,Note\nCai,x\nDee,y\nCai,again\n")
    assert "Wrote" in run(capsys, "explain", path, "Bo", "--letter", "--out", out)
    (out / "Bo.html").write_text("edited")
    assert "Bo.html already exists" in run(capsys, "explain", path, "--all", "--out", out, status=2)
    assert {file.name: file.read_text() for file in out.iterdir()} == {"Bo.html": "edited"}
    files = run(capsys, "explain", path, "Ann Lee", "--students", listed, "--out", out, "--json")["letters"]
    assert list(files) == ["Ann Lee", "Cai", "Dee"] and len(list(out.iterdir())) == 4
    assert "4 letters" in run(capsys, "explain", path, "--all", "--out", out, "--force")
    run(capsys, "explain", path, "Cai", "--out", tmp_path / "cai.html")
    assert (tmp_path / "cai.html").read_text() == (out / "Cai.html").read_text()
    assert "Name a folder" in run(capsys, "explain", path, "--all", "--out", tmp_path / "all.html", status=2)

    data = run(capsys, "explain", path, "Cai", "--letter", "--json")
    assert data["letter"] + "\n" == run(capsys, "explain", path, "Cai", "--letter")
    assert not re.search("Ann Lee|Bo|Dee", json.dumps(data))
    run(capsys, "solve", path, "--out", tmp_path / "result")
    with pytest.raises(InputError, match="holds a result"):
        flowmatch.write_letters(tmp_path / "result", tmp_path / "result")


def test_an_audit_that_the_mechanism_reproduces_points_to_the_fuller_answer(capsys, tmp_path):
    text = "market: {schools: {A: 1}, preferences: {x: [A], y: [A]}, priorities: {A: [x, y]}}\nmodel: da"
    scenario = scenario_file(tmp_path, text)
    for holder in "xy":
        offers = scenario_file(tmp_path, f"student,school\n{holder},A\n", f"{holder}.csv")
        run(capsys, "audit", scenario, offers, "--out", tmp_path / holder)
        assert main(["explain", str(tmp_path / holder), "y", "--letter"]) == 0
        assert ("makes the same offers" in capsys.readouterr().err) == (holder == "x")
