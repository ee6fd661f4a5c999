import errno
import os
import subprocess
import sys

import pytest

from flowmatch.errors import InputError
from flowmatch.report.folder import check_folder, kind_of, new_file, new_folder


def write(path, text, **options):
    with new_folder(path, "solve", **options) as folder:
        for name in ("a.csv", "b.csv"):
            (folder / name).write_text(text, encoding="utf-8")


def contents(path):
    return [(path / name).read_text(encoding="utf-8") for name in ("a.csv", "b.csv")]


def test_a_folder_appears_only_when_it_is_whole(tmp_path):
    out = tmp_path / "results" / "today"
    with new_folder(out, "solve") as folder:
        (folder / "a.csv").write_text("1", encoding="utf-8")
        assert not out.exists()
    assert kind_of(out) == "solve"
    assert [one.name for one in out.parent.iterdir()] == ["today"]


def test_a_result_is_replaced_only_when_asked(tmp_path):
    out = tmp_path / "out"
    out.mkdir()
    write(out, "old")
    with pytest.raises(InputError, match="--force"):
        write(out, "new")
    assert contents(out) == ["old", "old"]
    write(out, "new", overwrite=True)
    assert contents(out) == ["new", "new"]
    assert list(tmp_path.iterdir()) == [out]


@pytest.mark.parametrize("name", ["thesis.txt", "flowmatch.json", "deep/report.html"])
def test_another_folder_is_never_replaced(tmp_path, name):
    own = tmp_path / "own" / name
    own.parent.mkdir(parents=True)
    own.write_text("{}", encoding="utf-8")
    with pytest.raises(InputError, match="not a flowmatch result"):
        write(tmp_path / "own", "new", overwrite=True)
    assert own.read_text(encoding="utf-8") == "{}"


def test_files_that_the_user_added_to_a_result_are_not_deleted(tmp_path):
    write(tmp_path / "out", "old")
    (tmp_path / "out" / "minutes.docx").write_bytes(b"")
    with pytest.raises(InputError, match=r"minutes\.docx"):
        check_folder(tmp_path / "out", overwrite=True)


def test_places_that_cannot_hold_a_result_are_refused_before_the_work(tmp_path, monkeypatch):
    (tmp_path / "file").write_bytes(b"")
    monkeypatch.chdir(tmp_path)
    for place, words in [("file", "is a file"), ("file/below", "cannot be written"), (".", "current folder")]:
        with pytest.raises(InputError, match=words):
            check_folder(place, overwrite=True)
    check_folder("new/deep")
    assert [one.name for one in tmp_path.iterdir()] == ["file"]


def test_a_result_that_appears_during_the_work_is_kept(tmp_path):
    with pytest.raises(InputError, match="already holds"), new_folder(tmp_path / "out", "solve"):
        write(tmp_path / "out", "first")
    assert contents(tmp_path / "out") == ["first", "first"]


def test_a_full_disk_leaves_the_earlier_result_and_file_whole(tmp_path, monkeypatch):
    out = tmp_path / "out"
    write(out, "old")

    def full(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(InputError, match="No space left"):
        write(out, "new", overwrite=True)
    with pytest.raises(InputError, match="No space left"), new_file(out / "a.csv") as draft:
        draft.write_text("new", encoding="utf-8")
    assert contents(out) == ["old", "old"]
    assert len(list(tmp_path.rglob("*"))) == 4


KILLED = """
import os, sys
from flowmatch.report.folder import new_folder

def kill_at(event, _):
    if event == "os.rename":
        steps.pop() if steps else os._exit(9)

with new_folder(sys.argv[1], "solve", overwrite=True) as folder:
    for name in ("a.csv", "b.csv"):
        (folder / name).write_text("new", encoding="utf-8")
    steps = [None] * int(sys.argv[2])
    sys.addaudithook(kill_at)
"""


@pytest.mark.parametrize("renames", [0, 1])
def test_a_kill_at_either_rename_leaves_the_earlier_result_whole(tmp_path, renames):
    out = tmp_path / "out"
    write(out, "old")
    assert subprocess.run([sys.executable, "-c", KILLED, out, str(renames)], timeout=60).returncode == 9
    with pytest.raises(InputError, match="already holds"):
        check_folder(out)
    assert contents(out) == ["old", "old"]
    write(out, "newer", overwrite=True)
    assert list(tmp_path.iterdir()) == [out]
