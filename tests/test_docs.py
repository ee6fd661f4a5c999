"""Runs the manual's examples, page by page, in a scratch folder that holds the bundled scenarios.

docs/developers/manual.md says what each kind of block means.
"""

import re
import shlex
import shutil
from pathlib import Path

import pytest

import flowmatch
from flowmatch.cli import main

ROOT = Path(__file__).resolve().parents[1]
DOCS = ROOT / "docs"
PAGES = [ROOT / "README.md", *sorted(DOCS.rglob("*.md"))]
LINK = re.compile(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)")
NUMBER = re.compile(r"\d+(?:[.,]\d+)*")
BLOCK = re.compile(r"(?:<!-- file: (\S+) -->\s*)?^```(\w+)\n(.*?)^```", re.MULTILINE | re.DOTALL)


def name_of(page):
    return page.relative_to(ROOT).as_posix()


def unprinted(quoted, printed):
    """The first quoted line that the output lacks, after the lines before it."""
    rest = " ".join(printed.split())
    for line in quoted.splitlines():
        parts = (re.escape(" ".join(part.split())) for part in line.split("...") if part.strip())
        if not (found := re.search(rf"(?<!\w){'.*?'.join(parts)}(?!\w|[.,]\d)", rest)):
            return line
        rest = rest[found.end() :]
    return None


def test_a_quoted_figure_must_be_printed_whole_and_in_its_place():
    printed = "48 have no\n  place.\nThe index is 512.5 now."
    assert unprinted("48 have no place.\nThe ... now.", printed) is None
    for wrong in ("8 have no place.", "The index is 512", "The index is 51", "now.\n48"):
        assert unprinted(wrong, printed) == wrong.splitlines()[-1]


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_the_examples_run(page, tmp_path, monkeypatch, capsys):
    shutil.copytree(ROOT / "scenarios", tmp_path / "scenarios")
    monkeypatch.chdir(tmp_path)
    names = {"__name__": "__main__"}
    for name, language, text in BLOCK.findall(page.read_text(encoding="utf-8")):
        if name := name or "".join(re.findall(r"\A# file: (\S+)", text)):
            Path(name).parent.mkdir(parents=True, exist_ok=True)
            Path(name).write_text(text, encoding="utf-8")
        elif language == "python":
            exec(compile(text, str(page), "exec"), names)
        elif language == "console":
            for example in re.split(r"^\$ flowmatch ", text, flags=re.MULTILINE)[1:]:
                line, _, quoted = example.partition("\n")
                expected = re.search(r"#.*exits? (\d+)", line)
                assert main(shlex.split(line, comments=True)) == (int(expected[1]) if expected else 0), line
                printed = capsys.readouterr().out
                assert unprinted(quoted, printed) is None, printed


@pytest.mark.parametrize("page", sorted((DOCS / "guide").glob("*.md")), ids=name_of)
def test_the_guide_quotes_no_figure_that_its_examples_lack(page):
    text = page.read_text(encoding="utf-8")
    shown = {number for *_, block in BLOCK.findall(text) for number in NUMBER.findall(block)}
    assert set(NUMBER.findall(BLOCK.sub("", text))) <= shown


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_every_link_leads_somewhere(page):
    for path, anchor in LINK.findall(page.read_text(encoding="utf-8")):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in {re.sub(r"[^\w -]", "", one.lower()).replace(" ", "-") for one in headings}, (
                anchor
            )


def test_the_index_has_every_page():
    index = DOCS / "README.md"
    listed = {DOCS / path for path, _ in LINK.findall(index.read_text(encoding="utf-8"))}
    assert listed == set(DOCS.rglob("*.md")) - {index}


def test_the_page_of_commands_names_every_command(capsys):
    main(["--help"])
    commands = re.findall(r"^  (\w+)", capsys.readouterr().out.partition("Commands:")[2], re.MULTILINE)
    text = (DOCS / "reference" / "commands.md").read_text(encoding="utf-8")
    assert commands and [name for name in commands if f"`{name}" not in text] == []


def test_the_python_page_names_every_export():
    text = (DOCS / "developers" / "api.md").read_text(encoding="utf-8")
    assert [name for name in flowmatch.__all__ if f"`{name}" not in text] == []
