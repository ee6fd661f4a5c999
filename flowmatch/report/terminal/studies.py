"""A study or a comparison in the terminal."""

from flowmatch.report.terminal.console import lead, print_table, say
from flowmatch.study.grids import LISTED
from flowmatch.study.results import Runs


def print_runs(runs: Runs) -> None:
    for paragraph in (paragraphs := runs.lead()):
        lead(*paragraph)
        say()
    if paragraphs:
        say("In detail", style="bold")
    say(*runs.findings())
    if lines := runs.record.get("policy"):
        say("", "Policy of the scenario as written", style="bold")
        say(*(f"{term}: {text}" for term, text in lines))
    for grid in runs.grids():
        print_table(grid.header, grid.rows, title=grid.title)
        if grid.note:
            say(grid.note, style="dim")
    if remarks := runs.all_notes():
        more = [f"--json has {len(remarks) - LISTED:,} more notes."] if remarks[LISTED:] else []
        say("", *remarks[:LISTED], *more)
