"""Waiting lists as a folder for an enrolment office."""

from functools import partial
from pathlib import Path

from flowmatch.analysis.offers.waiting_lists import WaitingLists
from flowmatch.report.rounds import list_findings, list_heading
from flowmatch.report.workbook.headings import headed
from flowmatch.report.workbook.parts import Book, Facts, Heading, Sheet
from flowmatch.report.workbook.writing import xlsx
from flowmatch.scenario.policy_in_words import policy_lines
from flowmatch.scenario.scenario import Scenario
from flowmatch.storage.contents import RESULT, WORKBOOK
from flowmatch.storage.folder import new_folder
from flowmatch.storage.record import SCENARIO, write_record
from flowmatch.storage.table_files import write_csv, write_json

_MEANINGS = {
    "place": "The order in which the school takes students as open seats come free.",
    "priority": "All the priorities that the student has at this school.",
    "ticket": "Among students of equal priority, the lowest comes first.",
    "choice": "The place of this school in the student's own list.",
    "offered": "The school that the student has now, and keeps while they wait.",
    "held_back": "A limit passes the student over, unless the seat that came free has made room under it.",
    "seats": "With any that were added, and less those given by hand.",
}
_OF_RESERVE = (
    "The order in which the school takes students as seats of this reserve come free. Such a seat may first "
    "go to one of the group who holds an open seat, and that one then goes to the next of anyone."
)


def write_waitlists(
    lists: WaitingLists, folder: str | Path, scenario: Scenario | None = None, *, overwrite: bool = False
) -> None:
    """Writes the folder of `waitlist --out`. With the `scenario`, it has copies of the inputs too."""
    result, tables = lists.result, {"Waiting lists": lists.table(), "Schools": lists.school_table()}
    with new_folder(folder, "waitlist", overwrite=overwrite) as draft:
        is_own = not (result.first_round or result.made_elsewhere)  # Only then does the scenario give it.
        record = write_record(draft, scenario, ["waitlist", SCENARIO] * is_own)
        write_json(draft / RESULT, lists.to_dict())
        write_csv(draft / "waitlists.csv", tables["Waiting lists"])
        write_csv(draft / "schools.csv", tables["Schools"])
        own = {
            key: Heading(
                list_heading(key), _OF_RESERVE if key.startswith("place for") else _MEANINGS.get(key, "")
            )
            for table in tables.values()
            for key in table
        }
        sheets = [
            Sheet(
                title,
                0,
                partial(headed, table, own),
                frozen=list(table).index("student") + 1 if "student" in table else 1,
            )
            for title, table in tables.items()
            if len(table["school"])
        ]
        policy = Facts("Policy", policy_lines(result.market, result.model))
        book = Book("Waiting lists", record, [*list_findings(lists), *lists.notes], [policy], sheets)
        (draft / WORKBOOK).write_bytes(xlsx(book, whole=True)())
