"""What waitlist, reassign and explain share: their offers come from a scenario or from a result folder."""

from pathlib import Path
from typing import Annotated

import typer

from flowmatch.api.offers.sources import Source, is_folder
from flowmatch.cli import options
from flowmatch.errors import InputError
from flowmatch.report.terminal.results import print_summary
from flowmatch.results.result import Result

SourceArg = Annotated[
    Path, typer.Argument(metavar="SOURCE", help="A scenario's YAML file, or a folder that --out wrote.")
]
PointOpt = Annotated[
    int | None,
    typer.Option("--point", metavar="N", help="In a frontier's folder: the point's budget, or its seats."),
]


def open_source(
    path: Path,
    point: int | None,
    model: str | None,
    settings: list[str] | None,
    solver: str | None,
    time_limit: float | None,
    seed: int | None,
    *,
    model_notes: bool = True,
) -> Source:
    """A result folder is taken as it was saved, so it refuses whatever would change the run."""
    if not is_folder(path):
        loaded = options.open_scenario(
            path, model, settings, solver, time_limit, seed, model_notes=model_notes
        )
        return Source.of(loaded, point)
    flags = {
        "--model": model,
        "--set": settings or None,
        "--seed": seed,
        "--solver": solver,
        "--time-limit": time_limit,
    }
    if given := " and ".join(flag for flag, value in flags.items() if value is not None):
        raise InputError(f"{path} is a finished result. For {given}, name its scenario.yaml.")
    return Source.of(path, point)


def with_offers(source: Source, as_json: bool) -> Result:
    """The source's result. If that has no matching, it is printed, and the command ends as solve would."""
    with options.show_progress() as progress:
        result = source.solved(progress)
    if result.audit is None:
        options.print_json(result.to_dict()) if as_json else print_summary(result)
        options.finish(result.status, result.interrupted)
    return result
