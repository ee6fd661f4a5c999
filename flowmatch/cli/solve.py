"""flowmatch solve, and how it and its kin deliver a result."""

import signal
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from flowmatch.cli.options import (
    ForceOpt,
    JsonOpt,
    ModelOpt,
    OutOpt,
    ScenarioArg,
    SeedOpt,
    SetOpt,
    SolverOpt,
    TimeLimitOpt,
    finish,
    open_scenario,
    print_json,
    show_progress,
    split_list,
    warn,
)
from flowmatch.errors import InputError

if TYPE_CHECKING:
    from flowmatch.optimize.frontier import Frontier
    from flowmatch.optimize.result import Result
    from flowmatch.scenario import Scenario

ByOpt = Annotated[
    list[str] | None,
    typer.Option("--by", metavar="ATTRIBUTE", help="Give metrics by this attribute of the students."),
]
NamesOpt = Annotated[bool, typer.Option("--names", help="Name students in the HTML report.")]


def command(
    scenario: ScenarioArg,
    model: ModelOpt = None,
    settings: SetOpt = None,
    solver: SolverOpt = None,
    time_limit: TimeLimitOpt = None,
    seed: SeedOpt = None,
    by: ByOpt = None,
    out: OutOpt = None,
    force: ForceOpt = False,
    names: NamesOpt = False,
    as_json: JsonOpt = False,
) -> None:
    """Find the matching that a scenario's model asks for.

    Ctrl-C ends a long run with the best matching so far, which is printed and saved as usual.
    """
    from flowmatch.scenario.run import solve

    loaded = open_scenario(scenario, model, settings, solver, time_limit, seed)
    delivery = Delivery(loaded, by or [], out, force, names, as_json)
    with show_progress() as progress:
        result = solve(loaded, progress=progress)
    delivery.send(result, result.status)


@dataclass
class Delivery:
    """Where a result is to go. Making one checks that it can, so it is made before the work starts."""

    scenario: "Scenario"
    by: list[str]
    out: Path | None
    force: bool
    names: bool
    as_json: bool

    def __post_init__(self) -> None:
        from flowmatch.market.selectors import attribute
        from flowmatch.report.folder import check_folder

        market = self.scenario.market
        given = (
            name
            for text in self.by
            for name in ([text] if text in market.student_attributes else split_list(text))
        )
        self.by = list(dict.fromkeys(given))
        for name in self.by:
            try:
                attribute(market, "student", name)
            except InputError as error:
                raise InputError(f"--by: {error}") from None
        if self.out:
            check_folder(self.out, overwrite=self.force)
        elif self.names:
            raise InputError("--names is for the HTML report, which needs a folder. Add --out DIR.")

    def send(self, result: "Result | Frontier", status: str, options: Sequence[str] = ()) -> None:
        """Saves, prints and exits. The figures are printed even if the folder cannot be written."""
        from flowmatch.report import summary

        with _patience() as interrupts:
            try:
                if self.out:
                    from flowmatch.report.saved import write_folder

                    write_folder(
                        result,
                        self.out,
                        self.scenario,
                        options,
                        overwrite=self.force,
                        by=self.by,
                        names=self.names,
                    )
            finally:
                if self.as_json:
                    print_json(summary.json_of(result, self.by))
                else:
                    summary.print_summary(result, self.by)
        if self.out:
            warn(f"Saved in {self.out}. Open {self.out / 'report.html'} to read the report.")
        finish(status, result.interrupted or bool(interrupts))


@contextmanager
def _patience() -> Iterator[list[int]]:
    """Holds back one Ctrl-C, which would lose finished work. A second one stops at once."""
    seen: list[int] = []

    def hold(number: int, frame: object) -> None:
        seen.append(number)
        signal.signal(signal.SIGINT, signal.default_int_handler)

    ours = threading.current_thread() is threading.main_thread()
    ours = ours and signal.getsignal(signal.SIGINT) is signal.default_int_handler
    if ours:
        signal.signal(signal.SIGINT, hold)
    try:
        yield seen
    finally:
        if ours:
            signal.signal(signal.SIGINT, signal.default_int_handler)
