"""Any bytes give a market or an InputError. FLOWMATCH_FUZZ multiplies the number of cases."""

import os
import random
from contextlib import suppress

import pytest

from flowmatch import InputError, audit, init, load, read_matching
from flowmatch.tables.formats import delimited
from flowmatch.tables.settings import TableFile
from tests.markets import write

CASES = 60 * int(os.environ.get("FLOWMATCH_FUZZ", "1"))
PIECES = [
    *(one.encode() for one in ",,;\t|\"'\n\n\r :-+.{}[]#&*!?%01279aAx\u00e9\u00a0\ufeff\u0663\u00b2"),
    *(b"\0", b"\xff", b"\xfe\xff", b"PK\x03\x04", b"PAR1", b"1e999", b"9" * 30, b"nan", b"null", b"sep=;\n"),
    *(
        b"student",
        b"school",
        b"Total",
        b"file: ",
        b"<<: ",
        b"extends: ",
        b"[]",
        b"{}",
        b"1,000",
        b"\\0",
        b"\\ud800",
    ),
]
FILES = {
    "s.csv": "school,capacity,zone\nx,2,N\n07,1,S\n",
    "t.csv": "student,score,zone,sib\n1,1.5,N,x\n2,2,S,\n",
    "long.csv": "student,school,rank\n1,x,1\n1,07,2\n2,07,1\n",
    "wide.csv": "id,c1,c2\n1,x,07\n2,07,\n",
    "matrix.csv": "id,x,07\n1,1,0.5\n2,0,1\n",
    "p.toi": "# NUMBER VOTERS: 2\n# ALTERNATIVE NAME 1: x\n# ALTERNATIVE NAME 2: 07\n1: 1,2\n1: {1,2}\n",
    "q.csv": "school,student,priority\nx,1,1\n07,2,1\n07,1,2\n",
}
SCENARIOS = [
    "market: {schools: s.csv, students: t.csv, preferences: long.csv, priorities: q.csv}",
    "market: {schools: s.csv, preferences: {file: wide.csv, layout: wide}, priorities: {x: [1, 2]}}",
    "market:\n  schools: s.csv\n  preferences: p.toi\n  priorities: {file: matrix.csv, layout: matrix, skip: "
    "0}",
    "market:\n  schools: s.csv\n  students: t.csv\n  preferences: {file: matrix.csv, layout: matrix, best: "
    "high}\n  priorities: [{named_in: sib}, {same: zone}, {highest: score, schools: [x]}]",
    "name: n\nseed: 1\nmarket:\n  schools: {x: 1, y: {capacity: 2, z: a}}\n  preferences:\n    a: &l [x, "
    "[y]]\n    b: *l\n  capacities: {x: +1}\nmodel:\n  extends: sosm\n  constraints: {max_rank: 2, fix: {a: "
    "x}}\nsolver.time_limit: 1\n",
]


def mutated(rng, content):
    data = bytearray(content if isinstance(content, bytes) else content.encode())
    if rng.random() < 0.1:
        return b"".join(rng.choices(PIECES, k=rng.randrange(30))) if rng.random() < 0.7 else rng.randbytes(40)
    for _ in range(rng.randint(1, 3)):
        at, other = rng.randrange(len(data) + 1), rng.randrange(len(data) + 1)
        piece = rng.choice([b"", rng.choice(PIECES), rng.choice(PIECES), data[other : other + 12]])
        data[at : at + rng.choice([0, 0, 1, 1, 3, 15])] = piece
    return bytes(data)


@pytest.mark.parametrize("kind", range(len(SCENARIOS)))
def test_damaged_scenarios_and_tables(tmp_path, kind):
    rng, loaded = random.Random(kind), 0
    files = {name: text for name, text in FILES.items() if name in SCENARIOS[kind]} | {
        "scenario.yaml": SCENARIOS[kind]
    }
    for _ in range(CASES):
        name = rng.choice(list(files))
        try:
            market = load(write(tmp_path, files | {name: mutated(rng, files[name])})).market
        except InputError as error:
            assert str(error).strip()
            continue
        loaded += 1
        assert audit(market, {}).metrics["unassigned"] == len(set(market.students)) > 0
        assert len(set(market.schools)) == len(market.capacity) and market.capacity.min() >= 0
        with suppress(InputError):
            path = write(tmp_path, {"scenario.yaml": mutated(rng, "student,school\n1,x\n2,\n")})
            assert len(read_matching(path, market)) == len(market.students)
    assert 0 < loaded < CASES


def test_guesses_about_damaged_tables(tmp_path):
    rng, written = random.Random(0), 0
    for _ in range(CASES // 2):
        names = ["s.csv", *rng.sample(list(FILES), 2)]
        name = rng.choice(names)
        write(tmp_path, FILES | {name: mutated(rng, FILES[name])})
        with suppress(InputError):
            path = init([tmp_path / one for one in names], tmp_path, overwrite=True)
            written += 1
            try:
                load(path)
            except InputError as error:
                assert "YAML" not in str(error)
    assert written


def test_both_readers_of_text_agree(monkeypatch):
    def read(data, threshold):
        monkeypatch.setattr(delimited, "LARGE_FROM", threshold)
        try:
            grid, _ = delimited.read_delimited(data, "", TableFile(file="any"), any)
            return [column.texts().tolist() for column in grid]
        except InputError as error:
            return str(error)

    rng = random.Random(0)
    for _ in range(2 * CASES):
        data = mutated(rng, rng.choice([FILES["long.csv"], 'title\n\n"a","b, c",d\n"1","",\n2,"x",y\n']))
        data = data.decode(errors="ignore").replace("\0", "").lstrip("\ufeff").encode()
        assert read(data, 0) == read(data, 10**9), data
