"""flowmatch enumerate"""

from typing import Annotated

import typer

from flowmatch.api.analysis import enumerate_best, enumerate_optimal
from flowmatch.cli import options
from flowmatch.cli.out import Out
from flowmatch.errors import InputError
from flowmatch.report.terminal.enumeration import print_listing

_MOST_PLACES = 1_000_000  # Without a limit, the list ends at this many students in all its matchings,
_FEWEST, _MOST = 10, 10_000  # within these numbers of matchings.


def command(
    scenario: options.ScenarioArg,
    optimal: Annotated[bool, typer.Option("--optimal", help="List the least-index matchings.")] = False,
    best: Annotated[
        int | None, typer.Option("--best", metavar="N", min=1, help="List the N best, in order of index.")
    ] = None,
    until_stable: Annotated[
        bool, typer.Option("--until-stable", help="List in order of index up to the first stable matching.")
    ] = False,
    limit: Annotated[
        int | None, typer.Option("--limit", metavar="N", min=1, help="List at most N matchings.")
    ] = None,
    model: options.ModelOpt = None,
    settings: options.SetOpt = None,
    time_limit: options.TimeLimitOpt = None,
    seed: options.SeedOpt = None,
    out: options.OutOpt = None,
    force: options.ForceOpt = False,
    as_json: options.JsonOpt = False,
) -> None:
    """List all least-index matchings, or the N best.

    With --optimal it also says which schools each student gets in some optimum, listed or not. Without a
    number, the list ends at 10,000 matchings, or sooner in a large market.
    """
    if optimal == (best is not None or until_stable):
        raise InputError("Ask for one list: --optimal, or else --best N, --until-stable or both of those.")
    loaded = options.open_scenario(scenario, model, settings, None, time_limit, seed)
    default = min(max(_MOST_PLACES // max(len(loaded.market.students), 1), _FEWEST), _MOST)
    limit = min(filter(None, (best, limit)), default=default)
    with Out(out, force) as folder:
        with options.show_progress() as progress:
            if optimal:
                listing = enumerate_optimal(loaded, limit, progress=progress)
            else:
                listing = enumerate_best(loaded, limit, until_stable=until_stable, progress=progress)
            results = listing.collect()
        status = "infeasible" if listing.complete else "unknown"
        if results:
            status = "computed"

        def show() -> None:
            if as_json:
                options.print_json(listing.to_dict(results))
            else:
                print_listing(listing, results)

        with folder.saving(show):
            if out and folder.takes(status != "unknown"):
                from flowmatch.api.saving import save_listing

                save_listing(listing, results, loaded, out, overwrite=force)
    options.finish(status, listing.stopped == "interrupted" or folder.interrupted)
