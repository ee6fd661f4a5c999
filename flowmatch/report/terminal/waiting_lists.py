"""Waiting lists in the terminal: the longest in brief, or some schools' in full."""

from collections.abc import Sequence

import numpy as np

from flowmatch.analysis.offers.waiting_lists import WaitingLists
from flowmatch.report.rounds import list_findings, list_heading
from flowmatch.report.terminal.console import lead, print_table, say
from flowmatch.words import counted, joined

_MOST_SCHOOLS, _FIRST = 25, 3


def print_lists(lists: WaitingLists, schools: Sequence[str] = ()) -> None:
    lead(*list_findings(lists), *lists.notes)
    if schools:
        _print_in_full(lists, schools)
        return
    table = lists.school_table()
    longest = [at for at in np.argsort(-table["waiting"], kind="stable").tolist() if table["waiting"][at]]
    keys = ("school", "seats", "free_seats", "waiting", "waiting_with_no_offer")
    rows = [
        [*(table[key][at] for key in keys), ", ".join(lists[table["school"][at]][:_FIRST])]
        for at in longest[:_MOST_SCHOOLS]
    ]
    if rows:
        print_table(["School", "Seats", "Free", "Waiting", "With no\noffer", "First in line"], rows)
        more = f"and {counted(len(longest) - len(rows), 'shorter list')}. " * (len(longest) > len(rows))
        say(f"{more}--school NAME prints a list in full, and --out DIR writes them all.", style="dim")


def _print_in_full(lists: WaitingLists, schools: Sequence[str]) -> None:
    table = lists.table()
    keys = [key for key in table if key not in ("school", "building", "grade")]
    for school in schools:
        rows = [[table[key][row] for key in keys] for row in np.flatnonzero(table["school"] == school)]
        if rows:
            print_table([*map(list_heading, keys)], rows, title=school)
    if empty := [school for school in schools if not lists[school]]:
        say("", f"Nobody waits for {joined(empty)}.")
