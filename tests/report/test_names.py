"""No report names a student unasked. Every name and private cell here holds QZ, or the digits 7770."""

import html
import json
import re

import numpy as np
import openpyxl
import pytest
import yaml

import flowmatch
from flowmatch.api.saving import save
from flowmatch.notes import Note, open_note, private, restored, wordings
from flowmatch.scenario.settings_in_words import setting
from tests.commands import run

MARK = re.compile(r".{0,80}(?:qz|\b7770\d\d\b).{0,40}", re.IGNORECASE)
NAMES = [f"Qz Child{number}" for number in range(24)]
NUMBERS = [str(777000 + number) for number in range(24)]


def district(folder, who):
    """Tables that need every kind of note. who[0] is alone in needing care, and who[23] lists nothing."""
    students = ["student,name,family,zone,poor,care,score,sibling_at,number"]
    students += [
        f"{one},Qzfirst{at},Qzfamily{at // 3},{'north' if at < 12 else 'south'},{'yes' if at % 2 else 'no'},"
        f"{'no' if at else 'yes'},{at or ''},{'Baker' if at else 'Qzsibling'},{777050 + at}"
        for at, one in enumerate(who)
    ]
    choices = ["Forms taken in by Qztitle", "student,Choice 1,Choice 2,Qzcolumn"]
    choices += [
        f"{one},Adams,{'Baker' if at % 4 else 'Clark'},Qzm\xfcller" for at, one in enumerate(who[:22])
    ]
    respelt = f"0{who[22]}" if who[22].isdigit() else who[22].upper()
    choices += [f"{respelt},Baker,Baker,", f"{who[23]},,,", "", "Qzfooter withdrew in May"]
    book = openpyxl.Workbook()
    book.active.title = "Qzsheet"
    for row in (["school", *who[:20], "Qzgone", "777099"], ["Adams", *range(1, 23)]):
        book.active.append(row)
    book.save(folder / "ranks.xlsx")
    (folder / "students.csv").write_text("\n".join(students))
    (folder / "choices.csv").write_bytes("\n".join(choices).encode("cp1252"))
    (folder / "schools.csv").write_text(
        "school,capacity,head\nAdams,8,Qzhead\nBaker,10,Qzhead\nClark,4,Qzother"
    )
    (folder / "today.csv").write_text(f"student,school\n{who[0]},Adams\n{who[1]},Clark\n")
    return {
        "schools": "schools.csv",
        "students": "students.csv",
        "preferences": {"file": "choices.csv", "layout": "wide"},
        "priorities": {"file": "ranks.xlsx", "layout": "matrix", "rows": "schools"},
    }


def rules(who):
    return {
        "weights": [{"students": who[:2], "weight": 2}],
        "reserves": [
            {"students": [who[5], who[6]], "seats": 1, "schools": "Adams"},
            {"students": {"family": "Qzfamily3"}, "seats": 1, "name": "Siblings"},
        ],
        "constraints": {
            "fix": {who[0]: "Adams"},
            "forbid": [{"students": {"name": "Qzfirst4"}, "schools": "Clark"}],
            "protect": {"number": {"min": 777051, "max": 777051}},
            "quotas": [{"students": {"zone": "north"}, "schools": "Adams", "max": 7}],
            "no_worse_than": {"matching": {who[1]: "Baker"}},
        },
    }


def text_of(file):
    return html.unescape(file.read_text(encoding="utf-8"))


def without_wordings(folder):
    """The folder as the release saved it: full wordings alone, and no hashes of its own files."""
    for name, keys in {
        "record": ["wordings"],
        "tables": ["wordings", "public"],
        "flowmatch": ["sha256"],
    }.items():
        if (file := folder / f"{name}.json").exists():
            data = json.loads(file.read_text())
            file.write_text(json.dumps({key: data[key] for key in data if key not in keys}))
    if (folder / "data.npz").exists():
        with np.load(folder / "data.npz") as file:
            arrays = dict(file)
        facts = json.loads(arrays["facts"].tobytes())
        del facts["wordings"]
        np.savez(
            folder / "data.npz", **arrays | {"facts": np.frombuffer(json.dumps(facts).encode(), np.uint8)}
        )


@pytest.fixture(params=[NAMES, NUMBERS], ids=["names", "numbers"])
def who(request):
    return request.param


@pytest.fixture
def report(capsys, tmp_path):
    """Runs a command, and gives its page. That, its copy, and the page of an older folder name nobody."""

    def made(who, words, status=0, market=(), **scenario):
        path, out = tmp_path / "town.yaml", tmp_path / "out"
        path.write_text(yaml.safe_dump({"market": district(tmp_path, who) | dict(market), **scenario}))
        run(capsys, words[0], path, *words[1:], "--out", out, status=status)
        page = text_of(out / "report.html")
        assert MARK.findall(page) == []
        run(capsys, "report", out, "--out", tmp_path / "again.html")
        assert text_of(tmp_path / "again.html") == page
        run(capsys, "report", out, "--names", "--out", tmp_path / "named.html")
        assert "Qzfooter withdrew in May" in text_of(tmp_path / "named.html")
        without_wordings(out)
        run(capsys, "report", out, "--out", tmp_path / "older.html")
        assert MARK.findall(text_of(tmp_path / "older.html")) == []
        assert re.search(r"\d notes are withheld.* See record.json", text_of(tmp_path / "older.html"))
        return page

    return made


def says(page, *sentences):
    assert [sentence for sentence in sentences if sentence not in page] == []


def test_a_solve_tells_what_was_read_and_asked(report, who, tmp_path):
    words = ["solve", "--by", "family,zone,care,name", "--set", f"model.constraints.fix.{who[2]}=Baker"]
    page = report(who, words, model=rules(who))
    says(
        page,
        "choices.csv is not UTF-8, and was read in the code page cp1252.",
        "choices.csv: 1 row above the header in row 2 left out.",
        "choices.csv: 1 row left out as a remark, in row 28.",
        "choices.csv: 1 column with no choices left out.",
        "choices.csv: 1 student identifier matched to students.csv despite case",
        "choices.csv: 1 student listed nothing, and took part with an empty list.",
        "ranks.xlsx: 2 ranked students are not in students.csv, and counted for nothing.",
        "1 student must attend Adams.",
        "The students with a given name may not attend Clark.",
        "At each of Adams: at most 7 students with zone north.",
        "[{students: students on a list of 2, weight: 2}]",
        "At Adams, children on a list of 2 come first for 1 seat.",
        "Reserved seats: 4.",
        "Figures by “zone” are withheld",
        "by “family”, by “care” and by “name”, since they could point at a few children",
    )
    assert "(withheld)" not in page and "note is withheld" not in page
    says(text_of(tmp_path / "named.html"), f"{who[0]} must attend Adams.", "<td>Qzfamily3", '"Qzgone"')


def policy(who):
    return {
        "family": "family",
        "withdrawn": [who[20], who[21]],
        "preplaced": {who[7]: "Clark"},
        "current_school": {"column": "sibling_at", "seats": "extra", "others": "ignore"},
        "priorities": [{"name": "early", "students": [who[2], who[20]]}, {"students": who[3:5]}],
    }


@pytest.mark.parametrize(
    "words", [["solve"], ["solve", "--model", "sosm"], ["audit"], ["study", "--jobs", 1]]
)
def test_those_who_take_no_part_are_counted_and_not_named(report, who, tmp_path, words):
    (tmp_path / "given.csv").write_text(f"student,school\n{who[7]},Adams\n{who[20]},Baker\n")
    model = {"mechanism": "da", "twins": "together", "constraints": {"forbid": {who[1]: "Adams"}}}
    variants = {
        "today": {},
        "appeal": {f"market.preplaced.{who[8]}": "Adams", "market.withdrawn": {"name": "Qzfirst9"}},
        "typed": {"market.preplaced": {who[9]: "Adams"}, "market.withdrawn": who[20]},
    }
    words = [*words, *[tmp_path / "given.csv"] * (words == ["audit"])]
    page = report(who, words, market=policy(who), model=model, study={"variants": variants})
    says(page, "2 students, in no figure.", "1 student, in no figure.", "current school, then early")


def test_a_common_value_that_is_a_withdrawn_student_is_withheld(tmp_path):
    students = {one: {"friend": NAMES[at % 2]} for at, one in enumerate(NAMES)}
    market = {
        "schools": {"Adams": 20},
        "students": students,
        "preferences": {one: ["Adams"] for one in NAMES},
    }
    market |= {"withdrawn": NAMES[:1], "preplaced": {NAMES[1]: "Adams"}}
    model = {"constraints": {"protect": {"friend": NAMES[0]}}}
    scenario = flowmatch.load({"market": market, "model": model, "study": {"variants": {"today": {}}}})
    for name, result in {
        "one": flowmatch.solve(scenario),
        "all": flowmatch.run_study(scenario, jobs=1),
    }.items():
        save(result, tmp_path / name, scenario)
        assert MARK.findall(text_of(tmp_path / name / "report.html")) == []


def test_rules_of_priority_quote_no_cell(report):
    priorities = [{"named_in": "sibling_at"}, {"highest": "score"}, {"students": NAMES[:2]}]
    page = report(NAMES, ["solve"], market={"priorities": priorities}, model="sosm")
    says(page, '"sibling_at" names an unknown school 1 time, which gives', '1 student has no "score"')


@pytest.mark.parametrize(
    ("constraints", "told"),
    [
        ("{{fix: {{'{1}': Clark}}}}", ["(fix): 1 student must attend Clark. 1 student did not list it."]),
        (
            "{{fix: [{{students: {{zone: north}}, schools: Adams}}]}}",
            ["zone north must", "Exempt 4 students."],
        ),
        (
            "{{quotas: [{{students: {{family: Qzfamily0}}, schools: Clark, min: 3}}]}}",
            ["Clark needs 3 students with a given family; 1 list it.", "Lower min from 3 to 1."],
        ),
        ("{{shared_capacity: [{{by: head, min: 5}}]}}", ["the group of Clark needs 5 students"]),
    ],
)
def test_a_conflict_tells_its_rules_and_remedies(report, who, constraints, told):
    page = report(who, ["solve"], 3, model={"constraints": yaml.safe_load(constraints.format(*who))})
    says(page, "town.yaml, line ", *told)


def test_a_conflict_does_not_quote_the_command_s_key(report, who):
    page = report(who, ["solve", "--set", f"model.constraints.fix.{who[1]}=Clark"], 3)
    says(page, "The settings given (fix): 1 student must attend Clark.")


def test_an_audit_counts_its_faults(report, who, tmp_path):
    constraints = {"fix": {who[3]: "Adams"}, "together": "family", "protect": who[2:5]}
    page = report(who, ["audit", tmp_path / "today.csv"], model={"constraints": constraints})
    says(
        page,
        "Students at a school that they did not list: 1.",
        "1 student must attend Adams: not so for 1 student.",
        "Students with the same family share one outcome: not so for 3 students.",
    )


def test_a_frontier_names_nobody(report, who):
    model = {"constraints": {"fix": {who[19]: "Adams", who[18]: "Adams"}}}
    page = report(who, ["frontier", "--budgets", "0,24", "--time-limit", 20], model=model)
    says(page, "At a budget of 0:", "1 student must attend Adams.")


def test_a_study_numbers_the_runs_whose_names_it_hides(report, who, tmp_path):
    variants = {
        "today": {},
        "appeal": {f"model.constraints.fix.{who[1]}": "Clark"},
        "as now": {"model.constraints.no_worse_than": "kept.csv", "market.capacities": {"Adams": "+2"}},
        "northern": {"model.constraints.quotas": [{"students": {"zone": "north"}, "max": 7}]},
        "typed": {"market.students": {one: {"family": one} for one in who}},
    }
    variants["typed"]["market.priorities"] = {"Adams": who[:3]}
    (tmp_path / "kept.csv").write_text(f"student,school\n{who[0]},Adams\n")
    sweep = {"model.constraints.forbid": [{who[2]: "Adams"}, {who[3]: "Adams"}]}
    study = {"variants": variants, "sweep": sweep, "groups": ["family"]}
    page = report(who, ["study", "--jobs", 1], model={"constraints": {"max_rank": 2}}, study=study)
    says(
        page,
        "today (model.constraints.forbid=1 entry (no. 2))",
        "(infeasible). No matching obeys the rules. model.constraints.fix: 1 student did not list",
        "market.capacities: {Adams: +2}",
        "students: students with zone north",
        "market.students: 24 entries",
        "kept.csv: 23 students have no row, and counted as unassigned.",
        "Nobody is placed below choice 2.",
        "There are no figures by “family”",
    )


def test_a_sweep_alone_names_nobody(report):
    page = report(NAMES, ["study", "--jobs", 1], study={"sweep": {"model.constraints.protect": NAMES[:2]}})
    says(page, "model.constraints.protect: students on a list of 1 (no. 1), students on a list of 1 (no. 2)")


def test_a_comparison_of_models_names_nobody(report, who, tmp_path):
    (tmp_path / "ruled.yaml").write_text(yaml.safe_dump(rules(who)))
    page = report(who, ["compare", "--models", f"da,{tmp_path / 'ruled.yaml'}", "--jobs", 1])
    says(page, "Only ruled has: ", "1 student must attend Adams", "ruled: Reserved seats: 4.", "<td>north")


def test_a_comparison_of_solvers_names_nobody(report):
    model = {"constraints": {"fix": {NAMES[1]: "Clark"}, "protect": NAMES[:3]}}
    page = report(NAMES, ["compare", "--solvers", "highs,networkx", "--repeats", 1], 3, model=model)
    says(page, "1 student did not list it.", "networkx has no result (unfit). This solver cannot take")


def test_the_error_of_a_crashed_run_is_withheld(report, monkeypatch):
    def crash(*_):
        raise KeyError(NAMES[0])

    monkeypatch.setattr("flowmatch.study.execution.draws.solve", crash)
    page = report(NAMES, ["study", "--jobs", 1], 1, study={"variants": {"today": {}}})
    says(
        page,
        "today has no result (crashed). It ended with an error.",
        "1 note is withheld",
        "See result.json",
    )


def test_a_column_or_a_common_value_that_is_a_student_is_withheld(tmp_path):
    students = {one: {NAMES[0]: at % 2 == 0, "friend": NAMES[at % 2]} for at, one in enumerate(NAMES)}
    market = {
        "schools": {"Adams": 20},
        "students": students,
        "preferences": {one: ["Adams"] for one in NAMES},
    }
    model = {"constraints": {"protect": {NAMES[0]: True, "friend": NAMES[0]}}}
    scenario = flowmatch.load({"market": market, "model": model})
    save(flowmatch.solve(scenario), tmp_path / "out", scenario, by=[NAMES[0], "friend"])
    page = text_of(tmp_path / "out" / "report.html")
    assert MARK.findall(page) == []
    says(page, "students with column yes and a given friend")


@pytest.mark.parametrize(
    ("key", "value", "public"),
    [
        ("seed", "3", "seed: 3"),
        ("model", "/home/plans/mine.yaml", "model: mine.yaml"),
        ("model.constraints.max_violated_students", "5%", "model.constraints.max_violated_students: 5%"),
        ("model.constraints.quotas.0.max", "4", "model.constraints.quotas.0.max: 4"),
        ("model.constraints.protect", "777001", "model.constraints.protect: students on a list of 1"),
        ("model.constraints.protect", {"poor": "yes"}, "model.constraints.protect: students with poor yes"),
        ("model.constraints.fix.777001", "Adams", "model.constraints.fix.(withheld): (withheld)"),
        ("model.constraints.fix.777001.5", "Adams", "model.constraints.fix.(withheld): (withheld)"),
        ("model.consent", "40%", "model.consent: 40%"),
        ("model.consent", ["Qz"], "model.consent: students on a list of 1"),
        ("market.preferences.Qz", ["Adams"], "market.preferences.(withheld): 1 entry"),
        ("market.students.columns.student", "Qz", "market.students.columns.student: (withheld)"),
        ("market.capacities.Adams", "+3", "market.capacities.Adams: +3"),
        ("market.priorities", [{"same": "zone"}], "market.priorities: [{same: zone}]"),
        ("model.invented_later", "Qz", "model.(withheld): (withheld)"),
    ],
)
def test_a_setting_is_shown_by_its_type(key, value, public):
    words = setting(key, value, None)
    assert ": ".join(one.public for one in words) == public
    assert words[0] == key


def test_a_note_keeps_both_wordings_through_json_and_is_text_to_yaml():
    data = {"notes": [open_note("1 left", private(" (Qz)"), "."), "plain"]}
    first, second = restored(json.loads(json.dumps(data)), wordings(data))["notes"]
    assert (first, first.public, isinstance(second, Note)) == ("1 left (Qz).", "1 left.", False)
    assert yaml.safe_load(yaml.safe_dump(data)) == data
