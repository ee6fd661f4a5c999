"""The rules on imports and folders that docs/architecture.md states."""

import ast
import graphlib
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]
PACKAGE = ROOT / "flowmatch"
MOST_MODULES = 13

#: Libraries that take long to import, and so may be imported where they are used.
HEAVY = {
    "charset_normalizer",
    "distributed",
    "filelock",
    "highspy",
    "jinja2",
    "networkx",
    "numba",
    "pandas",
    "polars",
    "psutil",
    "pulp",
    "python_calamine",
    "rich",
    "vl_convert",
    "xlsxwriter",
}

#: The heavy libraries that even the smallest run uses.
ALWAYS_NEEDED = {"rich"}  # It prints the summary.

#: (importer, imported): why one of our own modules is imported inside a function.
LAZY = {
    ("flowmatch.cli.delivery", "flowmatch.api.saving"): "Only --out needs the HTML page and the writers.",
    ("flowmatch.cli.delivery", "flowmatch.report.helper"): "Only --out needs the renderer started.",
    ("flowmatch.cli.enumerate", "flowmatch.api.saving"): "Only --out needs the workbook and the writers.",
    ("flowmatch.cli.stabilize", "flowmatch.api.saving"): "Only --out needs the workbook and the writers.",
    ("flowmatch.cli.waitlist", "flowmatch.api.offers.files"): "Only --out needs the workbook's writer.",
    ("flowmatch.cli.options", "flowmatch.api.loading"): "--help and --version need no numpy or pydantic.",
    ("flowmatch.cli.options", "flowmatch.storage.manifest"): "--help and --version read no folder.",
    ("flowmatch.cli.options", "flowmatch.storage.reading"): "Only an input in a result folder needs it.",
    ("flowmatch.jit", "flowmatch.jit_references"): "It loads numba, which a small market never needs.",
    ("flowmatch.results.frontier", "flowmatch.charts.outcomes"): "Only plot() needs the charts.",
    ("flowmatch.results.frontier", "flowmatch.charts.tradeoff"): "Only plot() needs the charts.",
    ("flowmatch.results.result", "flowmatch.charts.outcomes"): "Only plot() needs the charts.",
    ("flowmatch.results.result", "flowmatch.results.school_charts"): "Only plot() needs the charts.",
    ("flowmatch.study.results", "flowmatch.charts.outcomes"): "Only plot() needs the charts.",
}


def modules(package):
    """Each module's syntax tree, by its dotted name. A package's name ends in `__init__`."""
    return {
        ".".join(path.relative_to(package.parent).with_suffix("").parts): ast.parse(path.read_bytes())
        for path in sorted(package.rglob("*.py"))
    }


def imported(node, importer, ours):
    """The modules that the statements under a node name, wherever they stand."""
    for statement in ast.walk(node):
        if isinstance(statement, ast.Import):
            yield from (resolved(alias.name, ours) or alias.name for alias in statement.names)
        elif isinstance(statement, ast.ImportFrom):
            above = importer.split(".")[: -statement.level] if statement.level else []
            source = ".".join(filter(None, [*above, statement.module]))
            for alias in statement.names:
                yield resolved(f"{source}.{alias.name}", ours) or resolved(source, ours) or source


def resolved(name, ours):
    return next((one for one in (name, f"{name}.__init__") if one in ours), None)


def circle(trees):
    """Modules that import one another in a circle, or none."""
    graph = {name: set(imported(tree, name, trees)) for name, tree in trees.items()}
    try:
        graphlib.TopologicalSorter(graph).prepare()
    except graphlib.CycleError as error:
        return error.args[1]
    return []


@pytest.fixture(scope="module")
def trees():
    return modules(PACKAGE)


def test_no_modules_import_one_another_in_a_circle(trees):
    assert circle(trees) == []


@pytest.mark.parametrize(
    "closing",
    [
        "import town.a",
        "from town import a",
        "from ..a import thing",
        "def later():\n    from town.a import thing",
        "if TYPE_CHECKING:\n    from town.a import Thing",
    ],
)
def test_a_planted_circle_is_found(tmp_path, closing):
    package = tmp_path / "town"
    (package / "inner").mkdir(parents=True)
    (package / "a.py").write_text("from town.inner import thing")
    (package / "inner" / "__init__.py").write_text("from .b import thing")
    (package / "inner" / "b.py").write_text("import json")
    assert circle(modules(package)) == []
    (package / "inner" / "b.py").write_text(closing)
    assert set(circle(modules(package))) == {"town.a", "town.inner.__init__", "town.inner.b"}


def test_only_the_two_front_doors_import_by_name(trees):
    def words(tree):
        return {getattr(node, field, None) for node in ast.walk(tree) for field in ("id", "attr", "name")}

    users = {name for name, tree in trees.items() if words(tree) & {"import_module", "__import__"}}
    assert users <= {"flowmatch.__init__", "flowmatch.cli.__init__"}


def test_an_import_inside_a_function_is_of_a_heavy_library_or_has_its_reason(trees):
    lazy = {
        (name, target)
        for name, tree in trees.items()
        for node in ast.walk(tree)
        if isinstance(node, ast.FunctionDef | ast.AsyncFunctionDef)
        for target in imported(node, name, trees)
        if target.partition(".")[0] not in HEAVY
    }
    assert sorted(lazy - LAZY.keys()) == [], "Move these imports to the top."
    assert sorted(LAZY.keys() - lazy) == [], "Take these out of the table."


def test_no_folder_but_the_commands_is_crowded():
    folders = {path.parent for path in PACKAGE.rglob("*.py")} - {PACKAGE / "cli"}
    sizes = {folder: sum(path.stem != "__init__" for path in folder.glob("*.py")) for folder in folders}
    assert {folder: size for folder, size in sizes.items() if size > MOST_MODULES} == {}


def test_every_package_has_a_folder_of_tests():
    packages = {path.parent.name for path in PACKAGE.glob("*/__init__.py")}
    tested = {path.parent.name for path in ROOT.glob("tests/*/test_*.py")}
    assert sorted(packages - tested) == []


def test_a_three_student_run_imports_no_heavy_library_that_it_does_not_need():
    program = (
        "import sys; from flowmatch.cli import main;"
        "assert main(['solve', 'scenarios/paper/roth.yaml']) == 0;"
        "print(*sys.modules)"
    )
    ended = subprocess.run([sys.executable, "-c", program], cwd=ROOT, capture_output=True, check=True)
    loaded = set(ended.stdout.splitlines()[-1].decode().split())
    assert "flowmatch.cli" in loaded
    assert loaded & HEAVY <= ALWAYS_NEEDED
    assert "flowmatch.charts" not in loaded
