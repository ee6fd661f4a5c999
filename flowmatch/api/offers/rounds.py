"""Waiting lists and second rounds."""

import os
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, nullcontext
from dataclasses import replace
from pathlib import Path
from typing import Any

from flowmatch.analysis.offers.queues import refuse_unfit
from flowmatch.analysis.offers.second_round import next_round
from flowmatch.analysis.offers.waiting_lists import WaitingLists
from flowmatch.api.offers.sources import Source, SourceLike
from flowmatch.clock import OnProgress
from flowmatch.errors import InputError
from flowmatch.market.market import Market
from flowmatch.notes import open_note
from flowmatch.results.result import Result
from flowmatch.scenario import document
from flowmatch.scenario.offers.declined import Declined, read_declined
from flowmatch.scenario.offers.student_lists import known_students
from flowmatch.scenario.scenario import located
from flowmatch.tables.reading import Reading
from flowmatch.words import counted

DeclinedLike = str | os.PathLike[str] | Iterable[Any] | Mapping[str, Any]


def waitlist(
    source: SourceLike, *, point: int | None = None, progress: OnProgress | None = None
) -> WaitingLists:
    """For each school, those who prefer it to their offer, in the order in which it would take them.

    A scenario is solved first. `point` is the budget, or the number of seats, of a frontier's point.
    """
    return waiting_lists(Source.of(source, point), progress)


def waiting_lists(offers: Source, progress: OnProgress | None = None) -> WaitingLists:
    with refusing_early(offers):
        return WaitingLists(offers.solved(progress), offers.scenario.model_notes if offers.scenario else ())


def reassign(
    source: SourceLike,
    declined: DeclinedLike,
    *,
    point: int | None = None,
    progress: OnProgress | None = None,
) -> Result:
    """A second round. Those who decline leave, and each free seat goes down its waiting list.

    `declined` is a list of students, a table with the column student, a share of the families such as "5%",
    or a dict with the keys of `study.declined`. The result's `details["moved"]` says who has a new offer.
    """
    offers, reading = Source.of(source, point), Reading()
    leaving = who_declines(declined, offers.market, reading)
    return second_round(offers, leaving, reading.notes, progress)


def who_declines(declined: DeclinedLike, market: Market, reading: Reading) -> Declined:
    if isinstance(declined, os.PathLike):
        declined = {"file": os.fspath(declined)}
    if isinstance(declined, str | Mapping):
        node = document.node_of(declined, document.Source("--declined", (Path.cwd(),), numbered=False))
        return read_declined(node, ("declined",), market, reading)
    if hasattr(declined, "columns") or not isinstance(declined, Iterable):
        raise InputError(
            f"declined is a {type(declined).__name__}. Give a list or a column of students, a file, or a "
            'share such as "5%".'
        )
    return Declined(tuple(known_students(market, declined)))


def second_round(
    offers: Source, leaving: Declined, notes: Iterable[str], progress: OnProgress | None
) -> Result:
    with refusing_early(offers):
        earlier = offers.solved(progress)
        names = leaving.drawn(earlier.market, earlier.seed)
        result = next_round(earlier, names)
    told = [*(offers.scenario.model_notes if offers.scenario else ()), *notes]
    if leaving.share is not None:
        told.append(open_note(f"Those who decline are {leaving.words}, drawn by the seed {earlier.seed}."))
    if gone := len(names) - len(result.market.district.declined) + len(earlier.market.district.declined):
        were = counted(gone, "of those named was", "of those named were")
        told.append(open_note(f"{were} withdrawn or gone already, and freed no seat."))
    return replace(result, notes=(*told, *result.notes), interrupted=earlier.interrupted)


@contextmanager
def refusing_early(offers: Source) -> Iterator[None]:
    """Refuses a scenario before it is solved, and gives each refusal its line."""
    with located(offers.scenario) if offers.scenario else nullcontext():
        if offers.scenario:
            refuse_unfit(offers.scenario.market, offers.scenario.model)
        yield
