"""Each form in which people save tables gives the market that the clean tables give."""

import csv
import io
import unicodedata

import pytest

from flowmatch import load, read_matching
from flowmatch.tables.formats import delimited
from tests.markets import meaning, refusal, write

SUD, MARY, JOSE = "École Sud", "St. Mary, North", "José"
TABLES = {
    "schools": [["school", "capacity"], [SUD, 3], [MARY, 1200], ["007", 0]],
    "students": [["student", "score"], ["001", 71.5], [JOSE, 80], ["12", 3]],
    "long": [
        ["student", "school", "rank"],
        *(["001", SUD, 1], ["001", "007", 2], [JOSE, MARY, 1], [JOSE, SUD, 2], ["12", "007", 1]),
    ],
    "wide": [["student", "choice 1", "choice 2"], ["001", SUD, "007"], [JOSE, MARY, SUD], ["12", "007", ""]],
    "matrix": [["id", SUD, MARY, "007"], ["001", 0.9, 0, 0.25], [JOSE, 0.5, 1, ""], ["12", 0, 0, 2]],
    "priorities": [
        ["school", "student", "priority"],
        *([SUD, JOSE, 1.5], [SUD, "001", 10.25], ["007", "12", 1], ["007", "001", 1], [MARY, JOSE, 1]),
    ],
    "matching": [["student", "school"], ["001", SUD], [JOSE, MARY], ["12", ""]],
}
MEANING = (
    {SUD: 3, MARY: 1200, "007": 0},
    {"001": {SUD: (0, 1), "007": (1, 0)}, JOSE: {MARY: (0, 0), SUD: (1, 0)}, "12": {"007": (0, 0)}},
)
LAYOUTS = {"long": {}, "wide": {"layout": "wide"}, "matrix": {"layout": "matrix", "best": "high", "skip": 0}}


def text(rows, **options):
    stream = io.StringIO()
    csv.writer(stream, **{"lineterminator": "\n", **options}).writerows(rows)
    return stream.getvalue()


def cells(rows, change):
    return [[change(cell) for cell in row] for row in rows]


def workbook(rows, engine, extra=False):
    import pandas as pd

    stream = io.BytesIO()
    with pd.ExcelWriter(stream, engine=engine) as writer:
        if extra:
            pd.DataFrame([["Read me"]]).to_excel(writer, sheet_name="Notes", header=False, index=False)
        pd.DataFrame(rows).to_excel(
            writer, sheet_name="Data", header=False, index=False, startrow=2, startcol=1
        )
    return stream.getvalue()


def parquet(rows):
    import polars as pl

    columns = {
        name: [None if cell == "" else cell for cell in rest] for name, *rest in zip(*rows, strict=True)
    }
    stream = io.BytesIO()
    pl.DataFrame(columns, strict=False).write_parquet(stream)
    return stream.getvalue()


FORMS = {
    "clean": text,
    "tabs": lambda rows: text(rows, delimiter="\t"),
    "decimal commas": lambda rows: text(
        cells(rows, lambda cell: str(float(cell)).replace(".", ",") if not isinstance(cell, str) else cell),
        delimiter=";",
    ),
    "sep line": lambda rows: "sep=;\r\n" + text(rows, delimiter=";"),
    "quoted": lambda rows: text(rows, quoting=csv.QUOTE_ALL),
    "mark": lambda rows: text(rows, lineterminator="\r\n").encode("utf-8-sig"),
    "utf-16": lambda rows: text(rows, delimiter="\t").encode("utf-16"),
    "utf-16 without a mark": lambda rows: text(rows).encode("utf-16-be"),
    "cp1252": lambda rows: text(rows).encode("cp1252"),
    "old mac": lambda rows: text(rows, lineterminator="\r").rstrip(),
    "spaces": lambda rows: text(cells(rows, lambda cell: f" {cell}\u00a0")),
    "upper headings": lambda rows: text([[cell.upper() for cell in rows[0]], *rows[1:]]),
    "title": lambda rows: text([["Round 1; final"], [], *rows, [], ["Source: the district"]]),
    "empty rows and columns": lambda rows: text(
        one for row in rows for one in (["", row[0], "", *row[1:], ""], [])
    ),
    "total": lambda rows: text([*rows, ["Total", *[""] * (len(rows[0]) - 2), 1203]]),
    "joined files": lambda rows: text([*rows[:2], rows[0], *rows[2:]]),
    "reversed columns": lambda rows: text(row[::-1] for row in rows),
    "xlsx": lambda rows: workbook(rows, "openpyxl", extra=True),
    "ods": lambda rows: workbook(rows, "odf"),
    "parquet": parquet,
}


def scenario_of(folder, contents, layout):
    write(folder, contents)
    market = {name: str(folder / name) for name in ("schools", "students", "priorities")}
    return {"market": market | {"preferences": {"file": str(folder / layout), **LAYOUTS[layout]}}}


@pytest.mark.parametrize("form", FORMS)
def test_every_table_in_every_form(tmp_path, monkeypatch, form):
    contents = {name: FORMS[form](rows) for name, rows in TABLES.items()}
    for layout, threshold in zip([*LAYOUTS] * 2, [10**9] * 3 + [0] * 3, strict=True):
        monkeypatch.setattr(delimited, "LARGE_FROM", threshold)
        market = load(scenario_of(tmp_path, contents, layout)).market
        assert meaning(market) == MEANING
    assert read_matching(tmp_path / "matching", market) == {"001": SUD, JOSE: MARY, "12": None}


@pytest.mark.parametrize("damaged", ["schools", "students", "long", "priorities"])
@pytest.mark.parametrize(
    "change",
    [
        lambda cell: int(cell) if cell.isdigit() else cell,
        lambda cell: float(cell) if cell.isdigit() else cell,
        lambda cell: unicodedata.normalize("NFD", cell),
    ],
)
def test_identifiers_that_a_program_changed_in_one_table(tmp_path, damaged, change):
    contents = {name: text(rows) for name, rows in TABLES.items()}
    contents[damaged] = text(cells(TABLES[damaged], lambda cell: change(str(cell))))
    scenario = load(scenario_of(tmp_path, contents, "long"))
    assert meaning(scenario.market) == MEANING
    assert any("matched" in note for note in scenario.notes)


@pytest.mark.parametrize(
    ("encoding", "names"),
    [
        ("cp1251", ["Гимназия номер один", "Средняя школа имени Пушкина"]),
        ("cp1253", ["Πρώτο δημοτικό σχολείο", "Γυμνάσιο της Αθήνας"]),
        ("cp1252", ["Sankt Jürgen", "Niño Jesús"]),
    ],
)
def test_a_code_page_is_found_and_named(tmp_path, encoding, names):
    write(
        tmp_path, {"s.csv": text([["school", "capacity"], *([name, 1] for name in names)]).encode(encoding)}
    )
    scenario = load({"market": {"schools": str(tmp_path / "s.csv"), "preferences": {"a": names}}})
    assert scenario.market.schools == tuple(names)
    assert f"code page {encoding}" in scenario.notes[0]


def test_a_wrong_code_page_names_the_setting(tmp_path):
    write(tmp_path, {"s.csv": "school,capacity\nŁódź,1\n".encode("cp1250")})
    scenario = {"market": {"schools": str(tmp_path / "s.csv"), "preferences": {"a": ["Łódź"]}}}
    assert "encoding: cp1250" in refusal(scenario)
    assert load(scenario, overrides=["market.schools.encoding=cp1250"]).market.schools == ("Łódź",)


def test_sheets(tmp_path):
    import openpyxl

    book = openpyxl.Workbook()
    for title, seats in (("2024", 1), ("2025", 2)):
        sheet = book.create_sheet(title)
        for row in (["school", "capacity", "note"], [7, seats, "#N/A"]):
            sheet.append(row)
    book.save(tmp_path / "s.xlsx")
    scenario = {"market": {"schools": str(tmp_path / "s.xlsx"), "preferences": {"a": ["7"]}}}
    assert 'sheet: "2024"' in refusal(scenario)
    assert 'no sheet "2026"' in refusal(scenario, overrides=["market.schools.sheet=2026"])
    loaded = load(scenario, overrides=["market.schools.sheet=2025"])
    assert meaning(loaded.market)[0] == {"7": 2}
    assert "1 cell with an error" in loaded.notes[0]
