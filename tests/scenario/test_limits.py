"""Input past a limit is refused before it is built."""

import io
import tracemalloc
import zipfile

import pytest

from flowmatch import InputError, Market, limits, solve
from tests.markets import refusal, write

MARKET = "market: {schools: s, preferences: {a: [x]}}"


def far_cell_xlsx():
    import xlsxwriter

    stream = io.BytesIO()
    with xlsxwriter.Workbook(stream) as book:
        sheet = book.add_worksheet()
        sheet.write("A1", "school")
        sheet.write("Z1000000", 1)
        sheet.write("BZ2", 1)
    return stream.getvalue()


def repeated_ods():
    cell = (
        '<table:table-cell table:number-columns-repeated="100" office:value-type="float" office:value="1"/>'
    )
    row = f'<table:table-row table:number-rows-repeated="1000000">{cell}</table:table-row>'
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w") as archive:
        archive.writestr("content.xml", f'<table:table table:name="s">{row}</table:table>')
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
