"""Studies that vary demand, or run a second round in each draw."""

from collections import Counter
from statistics import mean

import pytest

import flowmatch
from flowmatch import InputError
from flowmatch.market.lottery import SEED_STEP
from tests.small_district import Town

MARKET = {"current_school": {"column": "Now at", "seats": "extra"}, "preplaced": {"s03": "Oak"}}
MODEL = {"reserves": [{"students": {"Poor": "yes"}, "seats": 1}], "lottery": {"by": "family"}}
DRAWS = 4


@pytest.fixture(scope="module")
def town(tmp_path_factory):
    return Town(tmp_path_factory.mktemp("town"))


def study(town, section, **more):
    document = town.document(MARKET, MODEL) | {"study": {"draws": DRAWS, "groups": ["Poor"]} | section}
    return flowmatch.run_study(flowmatch.load(document), **{"jobs": 1} | more)


def rounds(town, declined):
    scenario = town.load(MARKET, MODEL)
    solved = (flowmatch.solve(scenario, seed=draw * SEED_STEP) for draw in range(DRAWS))
    return [flowmatch.reassign(first, declined) for first in solved]


@pytest.mark.parametrize(
    "declined", ["30%", ["s03", "s04", "s09"], {"students": {"Poor": "no"}, "share": "50%"}]
)
def test_each_draw_has_the_second_round_that_reassign_gives(town, declined):
    found = study(town, {"variants": {"today": {}, "later": {"study.declined": declined}}})
    seconds, run = rounds(town, declined), found["later"]
    moved = mean(len(one.details["moved"]) for one in seconds)
    assert run["metrics"]["unassigned"] == mean(one.metrics["unassigned"] for one in seconds)
    assert run["metrics"]["declined"] == mean(len(one.to_dict()["declined"]) for one in seconds)
    assert (run["metrics"]["new_offers"], run["difference"]["winners"], run["difference"]["losers"]) == (
        moved,
        moved,
        0,
    )
    assert run["difference"]["unchanged"] == mean(len(one.market.students) for one in seconds) - moved
    assert "not of the same children" in found.findings()[1] and moved

    def rows(table):
        return [row for row in found.rows(table) if row["name"] == "later"]

    seats = Counter(pair for one in seconds for pair in one.assignment.items())
    stayed = Counter(student for student, _ in seats.elements())
    assert {(row["student"], row["school"]): row["chance"] for row in rows("chances")} == {
        pair: count / stayed[pair[0]] for pair, count in seats.items()
    }
    for row in rows("schools"):
        assert row["enrolled"] == sum(seats[pair] for pair in seats if pair[1] == row["school"]) / DRAWS
    for row in rows("groups"):
        groups = (flowmatch.by_group(one.audit, "Poor")["Poor"]["groups"] for one in seconds)
        assert row["students"] == mean(one[row["group"]]["students"] for one in groups)


def test_a_share_is_of_whole_families_and_a_larger_one_holds_a_smaller(town):
    few, many = ({*one[0].to_dict()["declined"]} for one in (rounds(town, "20%"), rounds(town, "50%")))
    family = {row["student"]: row["Family"] or row["student"] for row in town.rows if row["student"] != "s03"}
    assert few < many == {one for one in family if family[one] in map(family.get, many)}
    assert [len({family[one] for one in some}) for some in (few, many)] == [2, 5]
    assert len({tuple(one.to_dict()["declined"]) for one in rounds(town, "20%")}) > 1


def test_a_file_and_a_sweep_are_kept_apart_in_the_store_and_saved_with_the_study(town, tmp_path):
    (file := tmp_path / "gone.csv").write_text("student\ns04\n")
    section = {"declined": str(file), "sweep": {"market.demand": ["0%", "+50%"]}}
    first = study(town, section, store=tmp_path / "store")
    assert [run["differs"] and run["differs"]["students_added"] for run in first.runs] == [None, 9]
    assert first.runs[1]["differs"]["rules_added"] == [] and "draws its families once" in first.notes[-1]
    file.write_text("student\ns04\ns05\n")
    second = study(town, section, store=tmp_path / "store")
    assert (second.record["reused"], second.runs[0]["metrics"]["declined"]) == (0, 2)
    flowmatch.save(second, tmp_path / "out")
    file.unlink()
    assert (
        flowmatch.run_study(tmp_path / "out" / "scenario.yaml", jobs=1).runs[1]["metrics"]
        == second.runs[1]["metrics"]
    )
    assert "s04" not in (tmp_path / "out" / "report.html").read_text(encoding="utf-8")


def test_one_key_of_declined_can_be_swept_and_no_listed_student_is_in_the_report(town, tmp_path):
    found = study(town, {"declined": ["s04", "s09"], "sweep": {"study.declined.share": ["0%", "100%"]}})
    assert [run["metrics"]["declined"] for run in found.runs] == [0, 4]
    flowmatch.save(
        study(town, {"variants": {"a": {}, "b": {"study.declined": ["s04", "s09"]}}}), tmp_path / "out"
    )
    assert "s04" not in (tmp_path / "out" / "report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("section", "expected"),
    [
        ({"declined": 5}, "share of the families, such as 5%"),
        ({"declined": ["s99"]}, 'no student "s99"'),
        ({"declined": "nowhere.csv"}, "no file"),
        ({"variants": {"a": {"study.draws": 2}}}, 'cannot change "study.draws"'),
        (
            {"declined": "5%", "variants": {"a": {"model": {"constraints": {"together": "Family"}}}}},
            "together",
        ),
    ],
)
def test_bad_settings_are_refused_before_any_run(town, section, expected):
    with pytest.raises(InputError, match=expected):
        study(town, section)
