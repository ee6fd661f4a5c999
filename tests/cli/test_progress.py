"""The line that shows long work."""

from flowmatch import jit
from flowmatch.cli.options import _describe
from flowmatch.clock import Progress


def test_it_shows_no_countdown_while_the_clock_waits_for_the_compiler(monkeypatch):
    progress = Progress("Searching", best=7, seconds_left=13)
    assert _describe(progress) == "Searching: best 7, 13 s left"
    monkeypatch.setattr(jit._stopwatch, "depth", 1)
    assert _describe(progress).startswith("Compiling")
