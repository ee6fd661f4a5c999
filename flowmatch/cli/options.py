"""What the commands share: options, opening a scenario, printing, progress and exit statuses.

`flowmatch --help` imports this module, so it imports the rest of flowmatch only when that is needed.
"""

import json
import re
import sys
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from shutil import get_terminal_size
from typing import TYPE_CHECKING, Annotated, Any

import typer

from flowmatch.jit import is_compiling

if TYPE_CHECKING:
    from flowmatch.clock import OnProgress, Progress
    from flowmatch.scenario.scenario import Scenario

FAILED, BAD_INPUT, INFEASIBLE, NOT_FOUND, INTERRUPTED = 1, 2, 3, 4, 130

ScenarioArg = Annotated[Path, typer.Argument(metavar="SCENARIO", help="A scenario's YAML file.")]
ModelOpt = Annotated[
    str | None,
    typer.Option("--model", metavar="NAME|FILE", help="A named model or a model's file, for the scenario's."),
]
SetOpt = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Change a setting: a dotted key and a YAML value."),
]
SolverOpt = Annotated[
    str | None,
    typer.Option("--solver", metavar="NAME", help="auto, native, networkx, highs, cbc or a PuLP solver."),
]
TimeLimitOpt = Annotated[float | None, typer.Option("--time-limit", metavar="S", help="Seconds to work for.")]
SeedOpt = Annotated[int | None, typer.Option("--seed", metavar="N", help="The seed of the lottery.")]
OutOpt = Annotated[Path | None, typer.Option("--out", metavar="DIR", help="Write the results to a folder.")]
ForceOpt = Annotated[bool, typer.Option("--force", "--overwrite", help="Replace what is already there.")]
ByOpt = Annotated[
    list[str] | None,
    typer.Option("--by", metavar="ATTRIBUTE", help="Give metrics by this attribute of the students."),
]
NamesOpt = Annotated[bool, typer.Option("--names", help="Name students in the HTML report.")]
JsonOpt = Annotated[bool, typer.Option("--json", help="Print one JSON object and nothing else.")]

_CONTROL = re.compile("[\x00-\x09\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")


def open_scenario(
    path: Path,
    model: str | None = None,
    settings: list[str] | None = None,
    solver: str | None = None,
    time_limit: float | None = None,
    seed: int | None = None,
    *,
    model_notes: bool = True,
) -> "Scenario":
    """The scenario as the command line changes it. What was done to read it goes to standard error.

    A command whose result carries the scenario's `model_notes` leaves them out here.
    """
    from flowmatch.api.loading import load

    flags = {"solver.name": solver, "solver.time_limit": time_limit, "seed": seed}
    given = [f"{key}={json.dumps(value)}" for key, value in flags.items() if value is not None]
    scenario = load(path, model=model, overrides=[*(settings or ()), *given])
    for note in scenario.notes:
        if model_notes or note not in scenario.model_notes:
            warn(f"Note: {note}")
    return noting_edits(scenario, scenario.inputs)


def noting_edits(scenario: "Scenario", files: Iterable[str | Path]) -> "Scenario":
    """The scenario with a note on each of these files that was edited in the result folder that holds it."""
    from flowmatch.storage.manifest import folder_of

    saved = [file for file in files if folder_of(file)]
    if not saved:
        return scenario
    from flowmatch.storage.reading import edits_to

    notes = [note for note in edits_to(saved) if note not in scenario.notes]
    for note in notes:
        warn(f"Warning: {note}")
    return replace(scenario, notes=(*scenario.notes, *notes))


def split_list(text: str) -> list[str]:
    """The items of an option such as `--models a,b,c`."""
    return [item.strip() for item in text.split(",") if item.strip()]


def _plain(text: str) -> str:
    return _CONTROL.sub(lambda found: found[0].encode("unicode_escape").decode(), text)


def say(text: str) -> None:
    """Prints text that may hold users' names, which must not steer the terminal."""
    print(_plain(text))


def warn(text: str) -> None:
    """As `say`, on standard error."""
    print(_plain(text), file=sys.stderr, flush=True)


def print_json(data: Any) -> None:
    print(json.dumps(data, allow_nan=False))


def finish(status: str, interrupted: bool = False) -> None:
    """Ends the command, unless its exit status is 0."""
    code = INTERRUPTED if interrupted else {"infeasible": INFEASIBLE, "unknown": NOT_FOUND}.get(status)
    if code:
        raise typer.Exit(code)


@contextmanager
def show_progress() -> Iterator["OnProgress"]:
    """Shows long work on standard error: one changing line in a terminal, else a line now and then."""
    live = sys.stderr.isatty()
    due, width = time.monotonic() + 1, 0

    def show(progress: "Progress") -> None:
        nonlocal due, width
        if time.monotonic() < due:
            return
        due = time.monotonic() + (0.1 if live else 10)
        if live:
            line = _plain(_describe(progress))[: get_terminal_size().columns - 1]
            print(f"\r{line:{width}}", end="", file=sys.stderr, flush=True)
            width = len(line)
        else:
            warn(_describe(progress))

    try:
        yield show
    finally:
        if width:
            print(f"\r{'':{width}}\r", end="", file=sys.stderr, flush=True)


def _describe(progress: "Progress") -> str:
    if is_compiling():  # The clock stands still, and so would every figure.
        return "Compiling, which is needed only once and takes up to a minute"
    parts = []
    if progress.done is not None:
        parts.append(f"{progress.done:,}" + (f" of {progress.total:,}" if progress.total else ""))
    for label, value in (("best", progress.best), ("bound", progress.bound)):
        if value is not None:
            parts.append(f"{label} {value:,.10g}")
    if progress.seconds_left is not None:
        parts.append(f"{progress.seconds_left:,.0f} s left")
    return f"{progress.stage}: {', '.join(parts)}" if parts else progress.stage
