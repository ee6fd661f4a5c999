"""flowmatch reassign"""

from typing import Annotated

import typer

from flowmatch.api.offers.rounds import refusing_early, second_round, who_declines
from flowmatch.cli import options
from flowmatch.cli.delivery import Delivery
from flowmatch.cli.out import Out
from flowmatch.cli.sources import PointOpt, SourceArg, open_source, with_offers
from flowmatch.storage.contents import DECLINED
from flowmatch.tables.reading import Reading


def command(
    source: SourceArg,
    declined: Annotated[
        str,
        typer.Option(
            "--declined",
            metavar="FILE|SHARE",
            help="A table of the students who leave, or a share such as 5%.",
        ),
    ],
    column: Annotated[
        str | None,
        typer.Option("--student-column", metavar="HEADING", help="That table's column of students."),
    ] = None,
    point: PointOpt = None,
    model: options.ModelOpt = None,
    settings: options.SetOpt = None,
    solver: options.SolverOpt = None,
    time_limit: options.TimeLimitOpt = None,
    seed: options.SeedOpt = None,
    by: options.ByOpt = None,
    out: options.OutOpt = None,
    force: options.ForceOpt = False,
    names: options.NamesOpt = False,
    as_json: options.JsonOpt = False,
) -> None:
    """Run a second round: those who decline leave, and each free seat goes down its waiting list.

    Nobody else is worse off. A scenario is solved first. Name a second round's folder to run a third.
    """
    offers = open_source(source, point, model, settings, solver, time_limit, seed, model_notes=False)
    reading = Reading()
    leaving = who_declines(
        {"file": declined, "column": column} if column else declined, offers.market, reading
    )
    with Out(out, force) as folder:
        delivery = Delivery(offers.for_the_record(read=bool(out)), by or [], folder, names, as_json)
        with refusing_early(offers):
            with_offers(offers, as_json)
        result = second_round(offers, leaving, reading.notes, None)
        delivery.send(result, result.status, ["--declined", DECLINED])
