"""Result folders that a release saved open whole."""

import json
from pathlib import Path

import pytest

import flowmatch
from tests.commands import rows
from tests.promises.folders import ARCHIVES, unpack
from tests.promises.inputs import LOADABLE, SAVING, run

every_kind = pytest.mark.parametrize("kind", LOADABLE)


@pytest.fixture(params=ARCHIVES, ids=lambda archive: archive.name)
def folder(request, kind, tmp_path):
    return unpack(request.param, kind, tmp_path)


def read(path):
    return json.loads(path.read_bytes())


def differences(stored, today, path="", skipping=lambda key: False):
    """Where today's value lacks or changes something that was stored. It may have further keys."""
    if isinstance(stored, dict) and isinstance(today, dict):
        for key in stored:
            if key not in today:
                yield f"{path}.{key} is missing"
            elif not skipping(key):
                yield from differences(stored[key], today[key], f"{path}.{key}", skipping)
    elif isinstance(stored, list) and isinstance(today, list) and len(stored) == len(today):
        for number, pair in enumerate(zip(stored, today, strict=True)):
            yield from differences(*pair, f"{path}[{number}]", skipping)
    elif stored != today:
        yield f"{path} was {stored!r}, and is {today!r}"


def tables(folder):
    paths = [*folder.glob("*.csv"), *folder.glob("assignments/*.csv")]
    found = {path.relative_to(folder).as_posix(): rows(path) for path in paths}
    if "metrics.csv" in found:  # Its rows are keys, and keys may be added.
        found["metrics.csv"] = {row["metric"]: row for row in found["metrics.csv"]}
    return found


def test_there_is_an_archive():
    assert ARCHIVES


@every_kind
@pytest.mark.filterwarnings("error::UserWarning")
def test_every_stored_key_comes_back(folder, capsys):
    loaded = flowmatch.load_result(folder)
    assert capsys.readouterr() == ("", "")
    stored = read(folder / "result.json")
    today = loaded.to_dict()
    # `to_dict` leaves the groups to `by_group`.
    points = getattr(loaded, "points", [loaded])
    for point, entry in zip(points, today.get("points", [today]), strict=True):
        if getattr(point, "audit", None):
            entry["groups"] = flowmatch.by_group(point.audit)
    assert list(differences(stored, json.loads(json.dumps(today)))) == []


@every_kind
def test_every_stored_table_comes_back(folder, tmp_path):
    flowmatch.save(flowmatch.load_result(folder), tmp_path / "again")
    assert list(differences(tables(folder), tables(tmp_path / "again"))) == []


@pytest.mark.parametrize("kind", ["study", "models"])
def test_the_tables_of_runs_come_back_as_frames(folder):
    loaded = flowmatch.load_result(folder)
    stored = read(folder / "tables.json")
    assert list(differences(stored["market"], loaded.market)) == []
    assert list(differences(stored["record"], loaded.record)) == []
    for name, columns in stored["tables"].items():
        assert list(differences(columns, loaded.to_frame(name).to_dict(as_series=False), name)) == []


@every_kind
def test_the_report_is_written_again(folder, tmp_path):
    _, warnings = run("report", folder, "--out", tmp_path / "page.html")
    assert warnings == ""
    page = (tmp_path / "page.html").read_text(encoding="utf-8")
    assert f"<title>{read(folder / 'record.json')['name']}" in page


@pytest.mark.parametrize("kind", ["reserves", "seats", "audit"])
def test_explain_reads_the_stored_matching(folder):
    stored = read(folder / "result.json")
    for student in "i1", "i6":
        printed, _ = run("explain", folder, student, "--json")
        assert json.loads(printed)["school"] == stored["assignment"][student]


@pytest.mark.parametrize("kind", ["reserves", "seats", "audit"])
def test_a_second_round_starts_from_the_stored_matching(folder, tmp_path):
    stored, out = read(folder / "result.json")["assignment"], tmp_path / "second"
    leaver = next(student for student, school in stored.items() if school)
    (tmp_path / "gone.csv").write_text(f"student\n{leaver}\n", encoding="utf-8")
    printed, _ = run("reassign", folder, "--declined", tmp_path / "gone.csv", "--out", out, "--json")
    second, lists = json.loads(printed), json.loads(run("waitlist", folder, "--json")[0])["waitlists"]
    assert all(student in lists[move["to"]] for student, move in second["moved"].items())
    moved = {student: move["to"] for student, move in second["moved"].items()}
    assert second["assignment"] | {leaver: stored[leaver]} == stored | moved
    assert (out / "inputs" / "scenario.yaml").read_bytes() == (folder / "scenario.yaml").read_bytes()


def may_vary(key):
    """Time and memory differ from run to run, and remarks and file names are no part of the answer."""
    return "seconds" in key or key in ("peak_memory_mb", "notes", "where", "record")


@pytest.mark.parametrize("kind", SAVING)
def test_the_recorded_command_repeats_the_run(folder, monkeypatch):
    monkeypatch.chdir(folder)
    _, *words = read(Path("record.json"))["command"]
    assert "scenario.yaml" in words
    if "--solvers" in words:
        words += ["--repeats", "1"]  # The record leaves it out, as it bears only on the times.
    if words[0] == "study" or "--models" in words:
        words += ["--jobs", "1"]
    printed, _ = run(*words, "--json")
    assert list(differences(read(Path("result.json")), json.loads(printed), skipping=may_vary)) == []
