"""Tables that are read in threads give what they give when read one after another."""

from threading import Event

import pytest

from flowmatch import InputError, load
from flowmatch.scenario.market import assemble
from tests.markets import meaning, write

FILES = {
    "scenario.yaml": "market: {schools: s.csv, students: t.csv, preferences: p.csv, priorities: q.csv}",
    "s.csv": "school,capacity\nAlder,1\nBirch,2\n",
    "t.csv": "Applicants\nstudent,zone\n1,N\n2,S\n",
    "p.csv": "Choices\nstudent,school,rank\n1,Alder,1\n2,Birch,1\n",
    "q.csv": "Order\nschool,student,priority\nAlder,1,1\nBirch,2,1\n",
}
CHANGES = {
    "notes": {},
    "problems": {
        "t.csv": "student\n1,x\n",
        "p.csv": "student,school,rank\n1,Alder,x\n",
        "q.csv": "a,b\n1,2\n",
    },
    "a total among the schools": {
        "s.csv": FILES["s.csv"] + "Whole town,3\n",
    },
    "a code page that an earlier file shows": {
        "t.csv": "student,zone\nЯн,Северный район города\nЮля,Южный район города\n".encode("cp1251"),
        "p.csv": "student,school,rank\nЯн,Alder,1\n".encode("cp1251"),
        "q.csv": "school,student,priority\nAlder,Ян,1\n".encode("cp1251"),
    },
}


def outcome(path):
    try:
        scenario = load(path)
    except InputError as error:
        return error.problems
    return meaning(scenario.market), scenario.notes, list(scenario.inputs.items()), scenario.tables_read


@pytest.mark.parametrize("case", CHANGES)
def test_the_outcome_is_the_same_although_the_last_table_ends_first(tmp_path, monkeypatch, case):
    path = write(tmp_path, FILES | CHANGES[case])
    with monkeypatch.context() as patch:
        patch.setattr(assemble, "_OF_TEXT", ())
        in_turn = outcome(path)
    read, last_is_read = assemble._ranking, Event()

    def backwards(table, side, *rest):
        assert side.table == "priorities" or last_is_read.wait(30)
        try:
            return read(table, side, *rest)
        finally:
            last_is_read.set()

    monkeypatch.setattr(assemble, "_ranking", backwards)
    assert outcome(path) == in_turn
