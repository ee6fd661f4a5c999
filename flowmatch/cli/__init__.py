"""The command line. Each command is the function `command` in the module of its name."""

import gc
import os
import sys
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from importlib import import_module
from typing import Annotated, Any

import typer

from flowmatch.cli.options import BAD_INPUT, FAILED, INTERRUPTED, warn
from flowmatch.cli.streams import guarded_streams, open_standard_files
from flowmatch.errors import FlowmatchError, FlowmatchWarning, SolverError
from flowmatch.version import __version__

COMMANDS = {
    "solve": "Find the matching that a scenario's model asks for.",
    "audit": "Measure a matching that was made elsewhere.",
    "frontier": "Trade the preference index against violated priorities.",
    "enumerate": "List all least-index matchings, or the N best.",
    "stabilize": "Price each step from the Hungarian matching to a stable one.",
    "manipulate": "Look for students who gain by misreporting.",
    "explain": "Say why a student got their outcome, or write to the family.",
    "waitlist": "List who waits for each school, in order.",
    "reassign": "Run a second round, after some students decline.",
    "compare": "Run several models, or several solvers, side by side.",
    "study": "Run a scenario's variants, sweeps and lottery draws.",
    "report": "Write the HTML report of a result folder.",
    "workbook": "Write the whole workbook of a result folder.",
    "check": "Read a scenario and say what to know before solving it.",
    "init": "Write a starter scenario, or one for your own tables.",
    "generate": "Write a random market and its scenario.",
    "export": "Write a model as an LP or MPS file.",
    "models": "List the named models, or show one.",
    "schema": "Print the JSON Schema of scenarios, for editors.",
}


def run() -> None:
    """The program. It has the process to itself, so it may spare the garbage collector needless rounds."""
    gc.set_threshold(100_000, 10, 10)  # Importing makes many objects and no garbage.
    open_standard_files()
    status = main()
    gc.freeze()
    sys.exit(status)


def main(argv: Sequence[str] | None = None) -> int:
    """Runs a command and gives its exit status."""
    words = list(sys.argv[1:] if argv is None else argv) or ["--help"]
    with guarded_streams(), _alerts_shown():
        return _status_of(words)


@contextmanager
def _alerts_shown() -> Iterator[None]:
    """Prints flowmatch's own warnings as plain sentences."""
    usual = warnings.showwarning

    def show(message: Warning | str, category: type[Warning], *where: Any, **more: Any) -> None:
        if issubclass(category, FlowmatchWarning):
            warn(f"Warning: {message}")
        else:
            usual(message, category, *where, **more)

    with warnings.catch_warnings(action="always", category=FlowmatchWarning):
        warnings.showwarning = show
        yield


def _status_of(words: list[str]) -> int:
    try:
        try:
            _application(words[0])(words, prog_name="flowmatch")
        finally:
            sys.stdout.flush()  # A full disk may show only now.
    except SystemExit as stop:
        return int(stop.code or 0)
    except KeyboardInterrupt:
        return INTERRUPTED
    except FlowmatchError as error:
        warn(str(error))
        return FAILED if isinstance(error, SolverError) else BAD_INPUT
    except MemoryError:
        warn("There is not enough memory. Try a smaller market or model, or close other programs.")
        return FAILED
    except OSError as error:
        place = f"{os.fsdecode(error.filename)}: " if isinstance(error.filename, str | bytes) else ""
        warn(f"{place}{error.strerror or error}.")
        return FAILED
    return 0


def _application(chosen: str) -> typer.Typer:
    """Only the chosen command is imported. The others are there for the list in --help."""
    application = typer.Typer(add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None)
    application.callback()(_options)
    for name, summary in COMMANDS.items():
        function = import_module(f"flowmatch.cli.{name}").command if name == chosen else lambda: None
        application.command(name, short_help=summary)(function)
    return application


def _show_version(asked: bool) -> None:
    if asked:
        print(f"flowmatch {__version__}")
        raise typer.Exit


def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """School choice as min-cost flow, from the Hungarian matching to the student-optimal stable one.

    Start with `flowmatch init`, then `flowmatch solve scenario.yaml`.
    """
