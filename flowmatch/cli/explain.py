"""flowmatch explain"""

from collections.abc import Sequence
from pathlib import Path
from typing import Annotated

import typer

from flowmatch.analysis.explanation import Explanation, result_keys
from flowmatch.api.analysis import matrix_steps
from flowmatch.api.offers.letters import explanations, pages, taking_part
from flowmatch.api.offers.sources import is_folder
from flowmatch.cli import options
from flowmatch.cli.sources import PointOpt, SourceArg, open_source, with_offers
from flowmatch.errors import InputError
from flowmatch.market.market import Market
from flowmatch.report.letters.content import letter_of
from flowmatch.report.letters.forms import as_text
from flowmatch.report.terminal import explanation
from flowmatch.report.terminal.console import say
from flowmatch.results.result import FORMAT, Result
from flowmatch.scenario.offers.student_lists import known_students, read_students
from flowmatch.tables.reading import Reading
from flowmatch.words import counted

_MOST_TRIED = 20  # Students for whom a model is solved again, to price each school that they prefer.


def command(
    source: SourceArg,
    named: Annotated[
        list[str] | None, typer.Argument(metavar="[STUDENT]...", help="The students' identifiers.")
    ] = None,
    file: Annotated[
        Path | None, typer.Option("--students", metavar="FILE", help="A table with the column student.")
    ] = None,
    everyone: Annotated[bool, typer.Option("--all", help="All who have not withdrawn or declined.")] = False,
    letter: Annotated[bool, typer.Option("--letter", help="Write for the family, in plain words.")] = False,
    out: Annotated[
        Path | None, typer.Option("--out", metavar="DIR", help="Write each letter there as a printable page.")
    ] = None,
    force: options.ForceOpt = False,
    draws: Annotated[
        int | None,
        typer.Option("--draws", metavar="N", min=0, help="Lotteries to estimate chances from; 0 for none."),
    ] = None,
    point: PointOpt = None,
    steps: Annotated[bool, typer.Option("--steps", help="Work the matrix method on a small market.")] = False,
    model: options.ModelOpt = None,
    settings: options.SetOpt = None,
    solver: options.SolverOpt = None,
    time_limit: options.TimeLimitOpt = None,
    seed: options.SeedOpt = None,
    as_json: options.JsonOpt = False,
) -> None:
    """Say why a student has their school and not each better one, or show the paper's matrix method.

    A scenario is solved first. A result folder is explained as it was saved. A time limit is for
    the solve and the explanation together.
    """
    if steps == bool(named or file or everyone):
        raise InputError(
            "Name one student or more, as in `explain scenario.yaml i1`, or use --students FILE or --all; or "
            "else ask for --steps."
        )
    if steps:
        unfit = {"--solver": solver, "--time-limit": time_limit, "--letter": letter or None, "--out": out}
        _refuse_with_steps(source, unfit | {"--draws": draws, "--point": point})
        working = matrix_steps(options.open_scenario(source, model, settings, seed=seed))
        return options.print_json(working.to_dict()) if as_json else explanation.print_steps(working)
    offers = open_source(source, point, model, settings, solver, time_limit, seed)
    students = _students(offers.market, named or [], file, everyone)
    result = with_offers(offers, as_json)
    with options.show_progress() as progress:
        if out:
            files = pages(offers, students, out, draws, force, progress)
        else:
            found = list(
                explanations(offers, students, draws, progress, quick=letter or len(students) > _MOST_TRIED)
            )
    if out:
        _print_files(files, out, as_json)
    elif as_json:
        _print_json(result, found, letter, alone=len(named or ()) == 1 and not file)
    else:
        _print(found, letter)
    return options.finish(result.status, result.interrupted)


def _refuse_with_steps(source: Path, flags: dict[str, object]) -> None:
    if is_folder(source):
        raise InputError(f"{source} is a finished result. For --steps, name its scenario.yaml.")
    if given := " and ".join(flag for flag, value in flags.items() if value is not None):
        raise InputError(
            f"--steps only works the matrix method, in full and with no solver. Leave out {given}."
        )


def _students(market: Market, named: list[str], file: Path | None, everyone: bool) -> list[str]:
    if everyone and (named or file):
        raise InputError("--all is for every student. Leave it out, or name none.")
    if everyone:
        return taking_part(market)
    reading = Reading()
    listed = read_students(file, str(file), market, reading) if file else []
    for note in reading.notes:
        options.warn(f"Note: {note}")
    if not (named or listed):
        raise InputError(f"{file} has a header but no rows. Give a row for each student.")
    return known_students(market, [*named, *listed])


def _print(found: Sequence[Explanation], letter: bool) -> None:
    for at, one in enumerate(found):
        if at:
            say("", "-" * 40, "")
        if letter:
            say(*as_text(letter_of(one)).split("\n"))
        else:
            explanation.print_explanation(one)


def _print_json(result: Result, found: Sequence[Explanation], letter: bool, *, alone: bool) -> None:
    """With letters the result is left out, since it may name other students."""
    entries = [
        one.to_dict(result=False) | ({"letter": as_text(letter_of(one))} if letter else {}) for one in found
    ]
    data = entries[0] if alone else {"format": FORMAT, "explanations": entries}
    options.print_json(data | ({} if letter else {"result": result_keys(result)}))


def _print_files(files: dict[str, Path], out: Path, as_json: bool) -> None:
    if as_json:
        options.print_json(
            {"format": FORMAT, "letters": {student: str(file) for student, file in files.items()}}
        )
    elif len(files) == 1:
        options.say(f"Wrote {next(iter(files.values()))}.")
    else:
        options.say(f"Wrote {counted(len(files), 'letter')} in {out}, each named after its student.")
        if changed := sum(file.stem != student for student, file in files.items()):
            have = counted(changed, "identifier is no safe name", "identifiers are no safe names")
            options.say(f"{have} for a file, and so changed. --json lists every student's file.")
