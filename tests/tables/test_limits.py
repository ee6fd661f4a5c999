"""Input past a limit is refused before it is built."""

import io
import random
import tracemalloc
import zipfile

import pytest

from flowmatch import InputError, Market, limits, load, solve
from flowmatch.tables.formats import delimited, entry_limit, parquet
from flowmatch.tables.headings import has_headings
from flowmatch.tables.settings import RankingFile
from tests.markets import refusal, write

MARKET = "market: {schools: s, preferences: {a: [x]}}"


def far_cell_xlsx():
    import xlsxwriter

    stream = io.BytesIO()
    with xlsxwriter.Workbook(stream) as book:
        sheet = book.add_worksheet()
        sheet.write("A1", "school")
        sheet.write_row("Y1000000", [1, 1])
        sheet.write_column("BZ2", [1, 1])
    return stream.getvalue()


def repeated_ods():
    cell = (
        '<table:table-cell table:number-columns-repeated="100" office:value-type="float" office:value="1"/>'
    )
    row = f'<table:table-row table:number-rows-repeated="1000000">{cell}</table:table-row>'
    spaces = " ".join(
        f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"' for name in ("table", "office")
    )
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w") as archive:
        archive.writestr("content.xml", f'<table:table {spaces} table:name="s">{row}</table:table>')
    return stream.getvalue()


CASES = {
    "aliases": lambda: {
        "scenario.yaml": "a0: &a0 [x, x]\n"
        + "".join(f"a{n + 1}: &a{n + 1} [{f'*a{n},' * 9}]\n" for n in range(30))
    },
    "aliases of long text": lambda: {"scenario.yaml": f"a: &a {'x' * 100_000}\nb: [{'*a,' * 5000}]"},
    "nesting": lambda: {"scenario.yaml": "a: " + "[" * 100_000},
    "nesting by aliases": lambda: {
        "scenario.yaml": "a0: &a0 x\n" + "".join(f"a{n + 1}: &a{n + 1} [*a{n}]\n" for n in range(2000))
    },
    "columns": lambda: {"s": "school,capacity" + "," * 30_000},
    "cells": lambda: {"s": "school,capacity" + "," * 10_000 + "\n" + "x\n" * 30_000},
    "far cell": lambda: {"s": far_cell_xlsx()},
    "repeated cells": lambda: {"s": repeated_ods()},
    "voters": lambda: {
        "scenario.yaml": "market: {schools: {1: 1}, preferences: p.soc}",
        "p.soc": "9999999999: 1",
    },
}


@pytest.mark.parametrize("case", CASES)
def test_small_files_that_stand_for_huge_ones(tmp_path, case):
    path = write(tmp_path, {"scenario.yaml": MARKET} | CASES[case]())
    tracemalloc.start()
    try:
        assert "limit" in refusal(path)
        assert tracemalloc.get_traced_memory()[1] < 50_000_000
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("limit", ["MAX_FILE_BYTES", "MAX_YAML_BYTES"])
def test_file_sizes(tmp_path, monkeypatch, limit):
    monkeypatch.setattr(limits, limit, 10)
    assert "limit of 10 bytes" in refusal(
        write(tmp_path, {"scenario.yaml": MARKET, "s": "school,capacity\nx,1\n"})
    )


def test_a_workbook_is_measured_unpacked(tmp_path, monkeypatch):
    book = far_cell_xlsx()
    monkeypatch.setattr(limits, "MAX_FILE_BYTES", len(book))
    assert "unpacks past" in refusal(write(tmp_path, {"scenario.yaml": MARKET, "s": book}))


def test_completed_lists_are_built_only_if_they_fit(monkeypatch):
    monkeypatch.setattr(limits, "MAX_OPTIONS", 30)
    market = Market(dict.fromkeys("stuvwxyz", 1), {name: ["s"] for name in "abcdef"}, unlisted="last")
    assert solve(market).objective == 5
    with pytest.raises(InputError, match="all 48 pairs"):
        solve(market, model="stable", solver="highs")


SCHOOLS = "{A: 1, B: 1, C: 1, D: 1}"
#: Each has 120 entries: its settings, its header, and the rows of student number `n`.
SHAPES = {
    "long": ({}, "student,school,rank", "i{n},A,1\ni{n},B,2\ni{n},C,3"),
    "quoted": ({}, '"student","school","rank"', '"i{n}","A",1\n"i{n}","B",2\n"i{n}","C",3'),
    "wide": ({"layout": "wide"}, "student,choice1,choice2,choice3,remark", 'i{n},A,B,C,"a,b{gap}c"'),
    "unnumbered": ({"layout": "wide"}, "student,best,next,other", "i{n},A,B,C"),
    "named": (
        {"layout": "wide", "columns": {"choices": ["x", "y", "z"]}},
        "student,age,x,y,z",
        "i{n},9,A,B,C",
    ),
    "skipped": ({"layout": "wide", "skip": "none"}, "student,c1,c2,c3,c4,c5", "i{n},A,B,C,None,\xa0"),
    "matrix": ({"layout": "matrix", "skip": "0"}, "student,A,B,C,D,home", "{n},1,2,3,0.0,1 Elm St"),
}


def table_of(shape):
    settings, header, rows = SHAPES[shape]
    return settings, [header, *(rows.format(n=n, gap="\n "[n % 2]) for n in range(40))]


def read(settings, lines, end="\n"):
    spec = RankingFile(file="p.csv", **settings)
    return delimited.read_delimited(end.join(lines).encode(), "p.csv", spec, has_headings(["student"]))


@pytest.fixture
def no_parser(monkeypatch):
    def reached(*arguments):
        pytest.fail("The parser was reached.")

    monkeypatch.setattr(delimited, "read_regular", reached)
    monkeypatch.setattr(delimited, "grid_of_rows", reached)


@pytest.mark.parametrize("end", ["\n", "\r\n"])
@pytest.mark.parametrize("shape", SHAPES)
def test_one_entry_too_many_is_refused_before_parsing(monkeypatch, no_parser, shape, end):
    monkeypatch.setattr(limits, "MAX_OPTIONS", 119)
    monkeypatch.setattr(entry_limit, "_BLOCK", 100)
    with pytest.raises(InputError, match="has at least 120 entries, and the limit is 119"):
        read(*table_of(shape), end)


@pytest.mark.parametrize("shape", SHAPES)
def test_a_scenario_with_too_many_entries_is_not_parsed(tmp_path, monkeypatch, no_parser, shape):
    monkeypatch.setattr(limits, "MAX_OPTIONS", 119)
    settings, lines = table_of(shape)
    table = {"file": "p.csv", **settings}
    scenario = f"market: {{schools: {SCHOOLS}, preferences: {table}}}"
    assert "p.csv has at least 120" in refusal(
        write(tmp_path, {"scenario.yaml": scenario, "p.csv": "\n".join(lines)})
    )


def test_nor_is_a_long_parquet_file(tmp_path, monkeypatch):
    import polars

    monkeypatch.setattr(limits, "MAX_OPTIONS", 100)
    monkeypatch.setattr(parquet, "column_of_series", lambda _: pytest.fail("A column was read."))
    polars.DataFrame({"student": range(120), "school": "A", "rank": 1}).write_parquet(tmp_path / "p.parquet")
    files = {"scenario.yaml": f"market: {{schools: {SCHOOLS}, preferences: p.parquet}}"}
    assert "p.parquet has at least 119" in refusal(write(tmp_path, files))


@pytest.mark.parametrize("shape", SHAPES)
def test_what_is_left_out_does_not_count_towards_the_limit(tmp_path, monkeypatch, shape):
    monkeypatch.setattr(limits, "MAX_OPTIONS", 120)
    monkeypatch.setattr(entry_limit, "_BLOCK", 100)
    for seed in range(12):
        rng, (settings, (header, *rows)) = random.Random(seed), table_of(shape)
        clutter = ["", ",,", " , ,", header, *rng.sample(rows, 3 if settings else 0)]
        for line in rng.choices(clutter, k=rng.choice([0, 20])):
            rows.insert(rng.randrange(len(rows)), line)
        titles = rng.choice([[], ["Choices,2031", ""]])
        lines = [*titles, header, *rows, *rng.choice([[], ["Total,40,40"], ["Total,1,1", "* As of May"]])]
        read(settings, lines)
        table = {"file": "p.csv", **settings}
        scenario = f"market: {{schools: {SCHOOLS}, preferences: {table}}}"
        market = load(write(tmp_path, {"scenario.yaml": scenario, "p.csv": "\n".join(lines)})).market
        assert len(market.lists.school) == 120
