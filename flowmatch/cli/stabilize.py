"""flowmatch stabilize"""

from pathlib import Path
from typing import Annotated

import typer

from flowmatch.api.analysis import stabilize
from flowmatch.api.loading import read_matching
from flowmatch.api.policy_audit import audit
from flowmatch.cli import options
from flowmatch.cli.out import Out
from flowmatch.errors import InputError
from flowmatch.report.terminal.stabilization import print_path


def command(
    scenario: options.ScenarioArg,
    start: Annotated[
        Path | None,
        typer.Option("--from", metavar="MATCHING", help="Start from this table of student and school."),
    ] = None,
    frontier: Annotated[
        bool, typer.Option("--frontier/--no-frontier", help="Set the frontier beside the path.")
    ] = True,
    model: options.ModelOpt = None,
    settings: options.SetOpt = None,
    time_limit: options.TimeLimitOpt = None,
    seed: options.SeedOpt = None,
    out: options.OutOpt = None,
    force: options.ForceOpt = False,
    as_json: options.JsonOpt = False,
) -> None:
    """Go from the Hungarian matching, or a given one, to a stable matching, and price each step.

    A time limit is for all the work. Without one the path runs to its end, and the frontier gets 10 seconds.
    """
    loaded = options.open_scenario(scenario, model, settings, None, time_limit, seed)
    notes: list[str] = []
    matching = read_matching(start, loaded.market, notes) if start else None
    for note in notes:
        options.warn(f"Note: {note}")
    if matching and (problems := audit(loaded.market, matching).problems):
        raise InputError(f"{start} breaks the market's own rules, so no path can start from it.", *problems)
    if start:
        loaded = options.noting_edits(loaded, [start])
    with Out(out, force) as folder:
        with options.show_progress() as progress:
            path = stabilize(loaded, matching, frontier=frontier, progress=progress)
        with folder.saving(lambda: options.print_json(path.to_dict()) if as_json else print_path(path)):
            if out and path.start.audit and folder.takes(answered=True):
                from flowmatch.api.saving import save_path

                save_path(path, loaded, out, overwrite=force)
            elif out:
                options.warn(f"There is no path, so nothing was saved in {out}.")
    options.finish(path.start.status, path.interrupted or folder.interrupted)
