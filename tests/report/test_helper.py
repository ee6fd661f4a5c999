"""The second process changes no byte of a folder, and nothing depends on its surviving."""

import os

import psutil
import pytest

from flowmatch.cli import delivery
from flowmatch.later import later
from flowmatch.report import helper
from tests.commands import run, scenario_file


def test_calls_are_made_in_the_helper_and_here_if_it_fails():
    with helper.helping():
        pid = later(os.getpid)()
        assert pid != os.getpid()
        with pytest.raises(ValueError, match="invalid literal"):
            later(int, "x")()
        assert later(os.getpid)() == pid
        psutil.Process(pid).kill()
        assert [later(os.getpid)() for _ in range(2)] == [os.getpid()] * 2
    assert later(os.getpid)() == os.getpid() and not psutil.pid_exists(pid)


def test_a_call_that_outlives_the_helper_is_still_answered():
    with helper.helping():
        answers = [later(abs, -number) for number in range(3)]
    assert [answer() for answer in answers] == [0, 1, 2]


def test_a_helped_folder_is_the_same_as_one_written_here(capsys, tmp_path, monkeypatch):
    started, child, out = [], helper.Child, tmp_path / "out"
    monkeypatch.setattr(delivery, "_HELPED_FROM", 0)
    monkeypatch.setattr(helper, "Child", lambda: started.append(child()) or started[0])
    run(capsys, "solve", scenario_file(tmp_path), "--set", "solver.threads=2", "--out", out)
    assert not psutil.pid_exists(started[0].pid)
    for command, name in (("report", "report.html"), ("workbook", "workbook.xlsx")):
        run(capsys, command, out, "--out", tmp_path / name)
        assert (tmp_path / name).read_bytes() == (out / name).read_bytes()
