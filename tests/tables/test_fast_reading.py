"""The shortcuts for large tables give what the plain ways give."""

import csv
import io
import random
from itertools import product, zip_longest

import numpy as np
import polars as pl
import pytest

from flowmatch import load
from flowmatch.arrays import dense_tiers, order_by, pair_codes
from flowmatch.market.priorities import Priorities
from flowmatch.tables import coding
from flowmatch.tables.column import Column
from flowmatch.tables.formats import delimited, parquet, regular
from flowmatch.tables.formats.parquet import column_of_series
from flowmatch.tables.identifiers import UNKNOWN, Roster, loose
from flowmatch.tables.reading import Reading
from tests.markets import meaning, write


def same(column, texts):
    plain = Column.of(texts)
    return column.raw == plain.raw and column.codes.tolist() == plain.codes.tolist()


@pytest.mark.parametrize(("rows", "kinds"), [(0, 1), (1, 1), (7, 3), (4000, 5), (4000, 10**6)])
def test_polars_columns_are_encoded_as_lists_are(monkeypatch, rows, kinds):
    monkeypatch.setattr(parquet, "_BLOCK", 1500)
    rng = random.Random(rows)
    texts = [rng.choice(["", "é" * 20, " "]) + str(rng.randrange(kinds) or "") for _ in range(rows)]
    for order in (texts, sorted(texts * 5) + texts):
        pieces = [
            pl.Series([one or None for one in part], dtype=pl.String) for part in (order[:3], order[3:])
        ]
        assert same(column_of_series(pl.concat(pieces, rechunk=False)), order)


def test_texts_may_hold_line_ends_and_zeros(monkeypatch):
    monkeypatch.setattr(coding, "MANY", 0)
    for texts in (["a\nb", "a", "b", "a\nb"], ["a", "a\0", "", "\0", "a"]):
        assert same(column_of_series(pl.Series(texts)), texts)
        names = list(dict.fromkeys(texts))
        found = Roster("student", "a", names).find(Column.of(names[::-1]), "b", str, Reading())
        assert found.tolist() == list(range(len(names)))[::-1]


def test_texts_with_equal_hashes_stay_apart(monkeypatch):
    monkeypatch.setattr(coding, "compiled", lambda kernel: kernel)
    monkeypatch.setattr(coding, "_mixed", lambda _: np.uint64(0))
    monkeypatch.setattr(coding, "_FIRST_CELLS", 1)
    texts = ["x" * size + end for size in (0, 6, 7, 8, 15, 16, 40) for end in ("", "a", "b")] * 2
    coder, codes = coding.Coder(), np.empty(len(texts), np.int32)
    assert coder.add_joined("\0".join(texts), codes)
    assert same(Column(codes, coder.texts()), texts)


@pytest.mark.parametrize("block", [1, 300, 10**6])
@pytest.mark.parametrize("width", [1, 2, 5])
def test_regular_text_has_the_cells_of_pythons_reader(monkeypatch, block, width):
    monkeypatch.setattr(regular, "_BLOCK", block)
    monkeypatch.setattr(regular, "_BLOCK_A_COLUMN", 0)
    monkeypatch.setattr(coding, "_FIRST_CELLS", 2)
    rng = random.Random(block + width)

    def cell():
        name = rng.choice(["", "é", "Alder High ", "n" * 90]) + str(rng.randrange(40) or "")
        return rng.choice(["", "{}", "{}", " {}", '"{}"', ' "{};"', '" {} "']).format(name)

    for is_ragged, end in product([False, True], ["", "\n", "\n\n"]):
        sizes = [rng.randint(0, width) if is_ragged else width for _ in range(200)]
        text = "".join(";".join(cell() for _ in range(size)) + "\n" for size in sizes)
        text += ";".join("z" * width) + end
        rows = list(csv.reader(io.StringIO(text), delimiter=";", skipinitialspace=True, strict=True))
        grid = regular.read_regular(text.encode(), ";", width, len(rows))
        for column, texts in zip(grid, zip_longest(*rows, fillvalue=""), strict=True):
            assert same(column, texts)


@pytest.mark.parametrize(
    "odd", ["a,b,c", "a\nb,c,d", 'a"b,c', '"a\nb",c', '"a" ,b', '"a,b', '"a""b",c', '",a']
)
def test_irregular_text_is_left_to_pythons_reader(odd):
    text = f"x,y\n{odd}\n1,2\n"
    assert regular.read_regular(text.encode(), ",", 2, text.count("\n")) is None


@pytest.mark.parametrize("texts", ["a", "ab", "aba", "abb", "aab", "abc"])
@pytest.mark.parametrize("rows", [slice(1, None), slice(-1), slice(None, None, 2), slice(None, 0, -1)])
def test_a_slice_keeps_only_the_values_in_use(texts, rows):
    column = Column.of(list(texts)).take(rows)
    assert column.texts().tolist() == list(texts[rows])
    assert sorted(column.raw) == sorted(set(texts[rows]))


@pytest.mark.parametrize("groups", [3, 70_000, 2**30])
@pytest.mark.parametrize("keys", [1, 700, 2**20])
@pytest.mark.parametrize("arranged", ["not", "by group", "by key", "by both"])
def test_orders(groups, keys, arranged):
    rng = np.random.default_rng(0)
    group, key = rng.integers(groups, size=5000, dtype=np.int32), rng.integers(keys, size=5000)
    by = {"not": [np.arange(5000)], "by group": [group], "by key": [key], "by both": [key, group]}[arranged]
    group, key = group[np.lexsort(by)], key[np.lexsort(by)]
    order = np.lexsort((key, group))
    for shift in (0, -2):
        assert np.array_equal(order_by(group + shift, key + shift), order)
    pairs = list(zip(group[order].tolist(), key[order].tolist(), strict=True))
    assert pair_codes(group, key, keys)[order].tolist() == [one * keys + other for one, other in pairs]
    tiers = {}
    expected = [tiers.setdefault(one, {}).setdefault(other, len(tiers[one])) for one, other in pairs]
    assert dense_tiers(group[order], key[order]).tolist() == expected


def test_many_names_are_found_as_few_are():
    names = [f"p{at}" for at in range(coding.MANY)]
    sought = Column.of([*names[::-1], "P7", "nobody"])
    found = Roster("student", "a", names).find(sought, "b", str, Reading())
    assert found.tolist() == [*range(coding.MANY)[::-1], 7, UNKNOWN]


def test_lookalikes_are_noted_just_when_there_are_some():
    rng = random.Random(0)
    for _ in range(3000):
        names = {"".join(rng.choices("aA017.@-", k=rng.randint(1, 3))) for _ in range(6)}
        Roster("student", "a", sorted(names)).note_lookalikes(reading := Reading())
        assert bool(reading.notes) == (len(set(map(loose, names))) < len(names)), names


@pytest.mark.parametrize("lowest", [0, -4, 2**40])
@pytest.mark.parametrize("share", [0, 0.02, 0.5, 1])
def test_priorities_find_each_pair(share, lowest):
    rng = np.random.default_rng(1)
    named, keys = rng.random((40, 16)) < share, lowest + rng.integers(9, size=(40, 16))
    student, school = (one[::-1] for one in np.nonzero(named))
    priorities = Priorities(16, np.full(40, 99), student, school, keys[student, school])
    everyone = np.divmod(rng.permutation(640), 16)
    assert np.array_equal(priorities.ranks(*everyone), named[everyone])
    assert np.array_equal(priorities.keys(*everyone), np.where(named, keys, 99)[everyone])


def test_a_shuffled_market_is_the_same_by_both_readers(tmp_path, monkeypatch):
    rng = random.Random(2)
    lists = {f"p{at}": rng.sample(range(30), 6) for at in range(600)}
    pairs = [(name, f"s{one}", at + 1) for name in lists for at, one in enumerate(lists[name])]
    rng.shuffle(pairs)
    files = {
        "scenario.yaml": "market: {schools: s.csv, preferences: p.csv, priorities: q.csv}",
        "s.csv": "school,capacity\n" + "".join(f"s{at},20\n" for at in range(30)),
        "p.csv": "student,school,rank\n" + "".join("{},{},{}\n".format(*pair) for pair in pairs * 2),
        "q.csv": "student,school,priority\n" + "".join("{},{},{}\n".format(*pair) for pair in pairs[9:] * 2),
    }
    path, loaded = write(tmp_path, files), []
    for threshold in (0, 10**9):
        monkeypatch.setattr(delimited, "LARGE_FROM", threshold)
        scenario = load(path)
        loaded.append((scenario.market.students, meaning(scenario.market), scenario.notes))
    assert loaded[0] == loaded[1]
    assert {name: [int(one[1:]) for one in own] for name, own in loaded[0][1][1].items()} == lists
    assert any("in 9 applications" in note for note in loaded[0][2])
