"""Runs the manual's examples, page by page, in a scratch folder that holds the bundled scenarios.

A `python` block is run, and so is each `$ flowmatch` line of a `console` block. A block that names a file, by
`# file: NAME` in its first line or `<!-- file: NAME -->` above it, is written to that file.
"""

import re
import shlex
import shutil
from pathlib import Path

import pytest

import flowmatch
from flowmatch.cli import main

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"(?:<!-- file: (\S+) -->\s*)?^```(\w+)\n(.*?)^```", re.MULTILINE | re.DOTALL)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_examples_run(page, tmp_path, monkeypatch):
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
            for line in re.findall(r"^\$ flowmatch (.*)", text.replace("\\\n", ""), re.MULTILINE):
                expected = re.search(r"#.*exits? (\d+)", line)
                assert main(shlex.split(line, comments=True)) == (int(expected[1]) if expected else 0), line


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_link_leads_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in {re.sub(r"[^\w -]", "", one.lower()).replace(" ", "-") for one in headings}, (
                anchor
            )


def test_the_python_page_names_every_export():
    text = (ROOT / "docs" / "python.md").read_text(encoding="utf-8")
    assert [name for name in flowmatch.__all__ if f"`{name}" not in text] == []
