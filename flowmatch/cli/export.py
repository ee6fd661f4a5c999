"""flowmatch export."""

from pathlib import Path
from typing import Annotated

import typer

from flowmatch.api.writing import export
from flowmatch.cli.options import ForceOpt, ModelOpt, ScenarioArg, SeedOpt, SetOpt, open_scenario, say
from flowmatch.errors import InputError


def command(
    scenario: ScenarioArg,
    file: Annotated[Path | None, typer.Argument(metavar="[FILE]", help="It ends in .lp or .mps.")] = None,
    model: ModelOpt = None,
    settings: SetOpt = None,
    seed: SeedOpt = None,
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="The same as FILE.")] = None,
    force: ForceOpt = False,
) -> None:
    """Write a model as an LP or MPS file, for any solver.

    The file holds the constraints and the first objective. A table beside it names the student and the
    school of each variable place_j.
    """
    target = file or out
    if target is None or (file and out):
        raise InputError("Name one file to write, as in `flowmatch export scenario.yaml model.lp`.")
    loaded = open_scenario(scenario, model, settings, seed=seed)
    key = export(loaded, target, overwrite=force)
    say(f"Wrote {target}. {key} says what its variables stand for.")
    if loaded.market.district.withdrawn or loaded.market.preplaced:
        say("Those withdrawn or placed by hand have no variables, and seats given by hand are taken off.")
    if loaded.market.district.sibling_order:
        say("The priorities of sibling_placed are fixed as deferred acceptance gives them.")
