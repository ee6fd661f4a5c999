"""study and compare as a user meets them: the terminal, the folder and the notebook."""

import csv
import json

import openpyxl
import pytest

from flowmatch.api.saving import load_result
from flowmatch.api.studying import run_study
from flowmatch.scenario.models import bundled
from tests.study.cases import run, town, write

TWO = "study: {variants: {today: {model: sosm}, efficient: {model: hungarian}}, draws: 200}"
ROTH = {
    "schools": {"s1": 1, "s2": 1, "s3": 1},
    "preferences": {"i1": ["s2", "s1", "s3"], "i2": ["s1", "s2", "s3"], "i3": ["s1", "s2", "s3"]},
    "priorities": {"s1": ["i1", "i3", "i2"], "s2": ["i2", "i1", "i3"], "s3": ["i2", "i1", "i3"]},
}


def test_the_tidy_table_is_the_same_in_csv_xlsx_json_and_frames(tmp_path, capsys):
    path, out = write(tmp_path, TWO), tmp_path / "out"
    code, data, _ = run(capsys, "study", path, "--jobs", 1, "--out", out, "--json")
    saved = load_result(out)
    assert (code, saved.to_dict()) == (0, data)
    assert saved.tables() == run_study(path, jobs=1).tables()
    means = [one["metrics"]["preference_index"] for one in data["runs"]]
    with (out / "runs.csv").open(encoding="utf-8-sig") as file:
        assert [float(row["preference_index"]) for row in csv.DictReader(file)] == means
    header, *rows = openpyxl.load_workbook(out / "runs.xlsx")["runs"].values
    assert [row[header.index("preference_index")] for row in rows] == means
    assert (
        saved.to_frame()["preference_index"].to_list()
        == saved.to_pandas()["preference_index"].tolist()
        == means
    )
    assert saved.to_frame("chances")["chance"].sum() == pytest.approx(60)
    assert "Against today, efficient lowers" in saved._repr_html_()


def test_a_folder_is_updated_by_its_own_study_and_replaced_by_no_other(tmp_path, capsys):
    path, words = write(tmp_path, TWO, draws=1), ["--jobs", 1, "--out", tmp_path / "out"]
    assert run(capsys, "study", path, *words)[0] == 0
    code, _, err = run(capsys, "study", path, *words, "--set", "study.draws=2")
    assert code == 0 and "Solved 2 and reused 2" in err
    code, _, err = run(capsys, "study", write(tmp_path, TWO, name="other.yaml"), *words)
    assert code == 2 and "already holds a result" in err
    assert load_result(tmp_path / "out").runs[0]["draws"] == 2

    (tmp_path / "mine.runs").mkdir()
    (tmp_path / "mine.runs" / "data.npz").touch()
    assert run(capsys, "study", path, "--out", tmp_path / "mine")[0] == 2
    assert (tmp_path / "mine.runs" / "data.npz").exists()


@pytest.mark.parametrize("words", [["study"], ["compare", "--models", "sosm,mine.yaml"]])
def test_a_folder_repeats_its_run_with_the_files_of_its_variants(tmp_path, capsys, monkeypatch, words):
    path = write(tmp_path, "study: {variants: {a: , b: {model: mine.yaml}}}")
    (tmp_path / "mine.yaml").write_text("mechanism: da", encoding="utf-8")
    _, first, _ = run(capsys, words[0], path, *words[1:], "--jobs", 1, "--out", tmp_path / "out", "--json")
    (tmp_path / "mine.yaml").unlink()
    monkeypatch.chdir(tmp_path / "out")
    command = json.loads((tmp_path / "out" / "record.json").read_text(encoding="utf-8"))["command"]
    _, again, err = run(capsys, *command[1:], "--jobs", 1, "--json")
    assert again, err
    assert [one["metrics"] for one in again["runs"]] == [one["metrics"] for one in first["runs"]]


def test_the_folder_is_saved_although_nobody_reads_the_output(tmp_path, capsys, monkeypatch):
    def closed(_):
        raise BrokenPipeError

    monkeypatch.setattr("flowmatch.cli.options.print_json", closed)
    run(capsys, "study", write(tmp_path, TWO, draws=1), "--jobs", 1, "--out", tmp_path / "out", "--json")
    assert len(load_result(tmp_path / "out").runs) == 2


def test_roths_market_under_two_models(tmp_path, capsys):
    code, out, _ = run(
        capsys, "compare", write(tmp_path, "", market=ROTH), "--models", "sosm,eadam", "--jobs", 1
    )
    assert code == 0
    assert out.splitlines()[0].endswith("would give 2 children their first choice, up from 0.")
    assert "Against sosm, eadam lowers the preference index from 4 to 2." in out
    assert "2 students are better off and 0 worse off" in out
    lines = [line.split() for line in out.splitlines()]
    assert ["priority", "index", "2", "5"] in lines
    assert ["sosm", "0", "2", "1", "0"] in lines and ["eadam", "2", "0", "1", "0"] in lines


def test_names_stay_text(tmp_path, capsys):
    study = json.dumps({"study": {"variants": {"<script>": {"model": "da"}, "[red]\x1b[2J": None}}})[1:-1]
    path = write(tmp_path, study, market=town(8))
    _, out, _ = run(capsys, "study", path, "--jobs", 1)
    assert "[red]\\x1b[2J" in out and "\x1b" not in out
    assert "<script>" not in run_study(path, jobs=1)._repr_html_()


def test_a_study_with_no_matching_at_all_exits_3(tmp_path, capsys):
    path = write(tmp_path, "study: {sweep: {model.constraints.max_preference_index: [0, 1]}}", market=ROTH)
    code, data, _ = run(capsys, "study", path, "--jobs", 1, "--json", "--out", tmp_path / "out")
    assert (code, [one["status"] for one in data["runs"]]) == (3, ["infeasible"] * 2)
    assert run(capsys, "study", path, "--jobs", 1)[1].count("No matching obeys the rules") == 2


@pytest.mark.parametrize(
    ("words", "said"),
    [
        ([], "Say what to compare"),
        (["--models", "da", "--solvers", "native"], "Say what to compare"),
        (["--models", "da,hungarain"], 'Did you mean "hungarian"'),
        (["--models", "da", "--set", "model.lottery=multiple"], "--models replaces"),
        (["--formulations", "cutofs"], 'Did you mean "cutoffs"'),
        (["--solvers", "native", "--repeats", "0"], "Give 1 or more"),
    ],
)
def test_compare_refuses_what_it_would_have_to_guess(tmp_path, capsys, words, said):
    code, out, err = run(capsys, "compare", write(tmp_path, ""), *words)
    assert (code, out) == (2, "") and said in err


@pytest.mark.parametrize(
    "path", sorted(bundled("scenarios").glob("studies/*.yaml")), ids=lambda path: path.stem
)
def test_bundled_studies_run(capsys, path):
    code, data, _ = run(capsys, "study", path, "--jobs", 1, "--set", "study.draws=2", "--json")
    assert code == 0 and all(one["draws_solved"] == 2 for one in data["runs"])
    assert any(one["difference"] and one["difference"]["winners"] for one in data["runs"])


def test_a_sheet_added_to_the_workbook_stops_a_rerun_before_the_work(tmp_path, capsys, monkeypatch):
    words = "study", write(tmp_path, TWO, draws=1), "--jobs", 1, "--out", tmp_path / "out"
    run(capsys, *words)
    book = openpyxl.load_workbook(tmp_path / "out" / "runs.xlsx")
    book.create_sheet("For the board")
    book.save(tmp_path / "out" / "runs.xlsx")
    with monkeypatch.context() as patch:
        patch.setattr("flowmatch.study.run.Dispatch", None)
        for more in ([], ["--force"]):
            code, _, err = run(capsys, *words, *more)
            assert code == 2 and "runs.xlsx" in err
    (tmp_path / "out" / "runs.xlsx").rename(tmp_path / "mine.xlsx")
    assert "reused 2" in run(capsys, *words)[2]


@pytest.mark.parametrize(("error", "status"), [(KeyboardInterrupt, 130), (ZeroDivisionError, 1)])
@pytest.mark.parametrize("words", [["study"], ["compare", "--models", "da,ttc"]])
def test_runs_that_end_with_nothing_replace_no_result(tmp_path, capsys, monkeypatch, words, error, status):
    def fail(*_):
        raise error

    words = [*words, write(tmp_path, TWO, draws=1), "--jobs", 1, "--out", tmp_path / "out", "--force"]
    _, first, _ = run(capsys, *words, "--json")
    monkeypatch.setattr("flowmatch.study.execution.draws.solve", fail)
    code, _, err = run(capsys, *words, "--seed", 5)
    assert code == status and "Saved in" not in err
    assert load_result(tmp_path / "out").to_dict() == first
