"""flowmatch waitlist"""

from typing import Annotated

import typer

from flowmatch.api.offers.rounds import refusing_early, waiting_lists
from flowmatch.cli import options
from flowmatch.cli.out import Out
from flowmatch.cli.sources import PointOpt, SourceArg, open_source, with_offers
from flowmatch.errors import InputError
from flowmatch.market.selectors import select
from flowmatch.report.terminal.waiting_lists import print_lists


def command(
    source: SourceArg,
    schools: Annotated[
        list[str] | None,
        typer.Option("--school", metavar="NAME", help="Print this school's or building's lists in full."),
    ] = None,
    point: PointOpt = None,
    model: options.ModelOpt = None,
    settings: options.SetOpt = None,
    solver: options.SolverOpt = None,
    time_limit: options.TimeLimitOpt = None,
    seed: options.SeedOpt = None,
    out: options.OutOpt = None,
    force: options.ForceOpt = False,
    as_json: options.JsonOpt = False,
) -> None:
    """List, for each school, those who prefer it to their offer, in the order in which it would take them.

    A scenario is solved first. With --out, the lists are written as a workbook and as CSV.
    """
    if schools and as_json:
        raise InputError("--json gives the lists of all schools. Leave out --school.")
    offers = open_source(source, point, model, settings, solver, time_limit, seed, model_notes=False)
    market = offers.market
    shown = [market.schools[school] for school in select(market, "school", schools)] if schools else []
    with Out(out, force) as folder:
        with refusing_early(offers):
            result = with_offers(offers, as_json)
        lists = waiting_lists(offers)
        with folder.saving(
            lambda: options.print_json(lists.to_dict()) if as_json else print_lists(lists, shown)
        ):
            if out and folder.takes(answered=True):
                from flowmatch.api.offers.files import write_waitlists

                write_waitlists(lists, out, offers.for_the_record(), overwrite=force)
    options.finish(result.status, result.interrupted or folder.interrupted)
