"""flowmatch audit."""

from pathlib import Path
from typing import Annotated, Any

import typer

from flowmatch.api.auditing import audited, without_declined
from flowmatch.api.loading import read_matching
from flowmatch.cli import options
from flowmatch.cli.delivery import Delivery
from flowmatch.cli.out import Out


def _column(kind: str) -> Any:
    text = f"The matching's column of {kind}s. Repeat it if several columns name one."
    return typer.Option(f"--{kind}-column", metavar="HEADING", help=text)


def command(
    scenario: options.ScenarioArg,
    matching: Annotated[Path, typer.Argument(metavar="MATCHING", help="A table with student and school.")],
    student_column: Annotated[list[str] | None, _column("student")] = None,
    school_column: Annotated[list[str] | None, _column("school")] = None,
    declined: Annotated[
        Path | None,
        typer.Option(
            "--declined", metavar="FILE", help="For a second round: a table of the students who left."
        ),
    ] = None,
    model: options.ModelOpt = None,
    settings: options.SetOpt = None,
    seed: options.SeedOpt = None,
    by: options.ByOpt = None,
    out: options.OutOpt = None,
    force: options.ForceOpt = False,
    names: options.NamesOpt = False,
    as_json: options.JsonOpt = False,
) -> None:
    """Measure a matching that was made elsewhere, and test it against the scenario's rules.

    A matching that breaks them is still measured: the first lines say how it does, and so does `valid`.
    """
    loaded = options.noting_edits(options.open_scenario(scenario, model, settings, seed=seed), [matching])
    with Out(out, force) as folder:
        delivery = Delivery(loaded, by or [], folder, names, as_json)
        notes: list[str] = []
        loaded = without_declined(loaded, declined, matching, notes)
        named = {"student": student_column, "school": school_column}
        columns = {kind: headings for kind, headings in named.items() if headings}
        given = read_matching(matching, loaded.market, notes, columns=columns)
        for note in notes:
            options.warn(f"Note: {note}")
        result = audited(loaded, given)
        delivery.send(result, result.status, ["assignment.csv"])
