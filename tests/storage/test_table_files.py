import csv

import numpy as np
import openpyxl

from flowmatch.storage import table_files

FORMULAS = ["=1+1", "+A1", "-A1+2", "@SUM(A1)", " =1+1", "\t=1"]
PLAIN = ["010", "1.10", "no", "-5", "a,b", 'say "hi"', "two\nlines", "Ñuñoa", "http://example.org", "{=1}"]


def test_a_csv_holds_no_formula_and_changes_no_other_text(tmp_path):
    table_files.write_csv(tmp_path / "t.csv", {"=name": FORMULAS + PLAIN, "n": -np.arange(16)})
    with (tmp_path / "t.csv").open(encoding="utf-8-sig", newline="") as stream:
        header, *rows = csv.reader(stream)
    assert header == ["'=name", "n"]
    assert [row[0] for row in rows] == [f"'{text}" for text in FORMULAS] + PLAIN
    assert rows[3][1] == "-3"


def test_a_csv_has_a_mark_only_if_excel_needs_it(tmp_path):
    table_files.write_csv(
        tmp_path / "t.csv", [{"a": 1, "b": True}, {"a": 0.5, "c": float("nan")}, {"a": "=x"}]
    )
    assert (tmp_path / "t.csv").read_bytes() == b"a,b,c\n1,true,\n0.5,,\n'=x,,\n"
    table_files.write_csv(tmp_path / "t.csv", {"a": ["é"]})
    assert (tmp_path / "t.csv").read_bytes().startswith(b"\xef\xbb\xbf")


def test_a_workbook_keeps_text_as_text_and_goes_on_in_further_sheets(tmp_path, monkeypatch):
    monkeypatch.setattr(table_files, "SHEET_ROWS", 10)
    table_files.write_xlsx(tmp_path / "t.xlsx", {"runs": {"name": FORMULAS + PLAIN, "n": range(16)}})
    book = openpyxl.load_workbook(tmp_path / "t.xlsx")
    assert book.sheetnames == ["runs", "runs 2"]
    rows = [row for sheet in book for row in sheet.iter_rows(min_row=2)]
    assert [(text.value, text.data_type, text.hyperlink) for text, _ in rows] == [
        (text, "s", None) for text in FORMULAS + PLAIN
    ]
    assert [number.value for _, number in rows] == list(range(16))
