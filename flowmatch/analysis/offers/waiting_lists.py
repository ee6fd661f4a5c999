"""The waiting lists of a result, as a mapping, as JSON and as a table."""

from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import Any

import numpy as np

from flowmatch.analysis.evidence import Evidence
from flowmatch.analysis.offers.queues import audit_of, refuse_unfit
from flowmatch.model.constraints.enrolment import SharedCapacity
from flowmatch.notes import open_note
from flowmatch.results.result import FORMAT, Result
from flowmatch.results.tables import Columns, pandas_frame, polars_frame


class WaitingLists(Mapping[str, list[str]]):
    """Reads like a dict from each school to those who prefer it to their offer, first in line first."""

    def __init__(self, result: Result, notes: tuple[str, ...] = ()) -> None:
        refuse_unfit(result.market, result.model)
        #: The offers that the lists stand behind.
        self.result = result
        audit_of(result)  # Refuses a result with no matching.
        self._evidence = Evidence.of(result)
        self._queues, self._places = self._evidence.queues, self._evidence.places
        self._lists = self._places.names(self._places.in_order())
        #: What to know before a seat is given.
        self.notes = (*notes, *self._queues.notes, *map(open_note, self._cautions()))

    def _cautions(self) -> Iterator[str]:
        queues, load = self._queues, self._queues.offers.matching.load
        if queues.reserves:
            yield (
                "Each list is the order for open seats. A free reserved seat goes by its reserve's "
                "own list. When seats of several kinds come free, reassign gives the outcome."
            )
        if queues.by_lottery_alone:
            yield "Priorities play no part in rsd, so the lists go by the lottery alone."
        if barred := int(queues.barred.sum()):
            yield f"Wishes that a rule of the model forbids, and that are on no list: {barred:,}."
        if held := len(self._places.held_back):
            yield (
                f"Places on the lists that are held back: {held:,}. A quota or a least enrolment passes such "
                "a student over, unless the seat that came free has made room under it."
            )
        if any(isinstance(rule, SharedCapacity) for rule in queues.design.rules()):
            yield "Where schools share a capacity, a free seat goes to the first who waits for any with room."
        if over := int((load > queues.capacity).sum()):
            yield f"Schools above their capacity, which take nobody until they are below it: {over:,}."

    @cached_property
    def reserve_lists(self) -> dict[str, dict[str, list[str]]]:
        """For each school with reserved seats: each reserve's order, if its seats came free one by one."""
        seats, market, found = self._queues.seats, self.result.market, dict[str, dict[str, list[str]]]()
        for kind, name in enumerate(self._queues.reserve_names):
            lists = self._places.names(self._places.in_order(kind))
            for school in seats.school[:-1][seats.kind == kind].tolist():
                found.setdefault(market.schools[school], {})[name] = lists[market.schools[school]]
        return found

    @property
    def held_back(self) -> dict[str, list[str]]:
        """Those on each list whom a limit passes over, unless the student who leaves makes room under it."""
        return {school: own for school, own in self._places.names(self._places.held_back).items() if own}

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        more = {"reserve_waitlists": self.reserve_lists, "held_back": self.held_back}
        return {
            "format": FORMAT,
            "seed": self.result.seed,
            "notes": list(self.notes),
            "waitlists": self._lists,
            **{key: value for key, value in more.items() if value},
        }

    def table(self) -> Columns:
        """A row for each place on each list."""
        queues, places, market = self._queues, self._places, self.result.market
        listed, standing, district = places.in_order(), self._evidence.standing, market.district
        student, school = queues.options.student[listed], queues.options.school[listed]
        schools, held = np.array([*market.schools, None], object), queues.offers.matching.school[student]
        columns: Columns = {"school": schools[school]}
        if district.building is not None:
            columns["building"] = np.array(district.buildings, object)[district.building[school]]
        if district.school_grade is not None:
            columns["grade"] = np.array(district.grades, object)[district.school_grade[school]]
        columns |= {"place": places.place[listed], "student": np.array(market.students, object)[student]}
        if standing.has_priorities:
            columns["priority"] = standing.priorities(student, school)
        if standing.is_drawn or queues.draws_ties:
            tickets = standing.tickets(student, school)
            is_own = getattr(self.result.model.lottery, "numbers", None)  # Such a number is an identifier.
            columns["ticket"] = [*map(str, tickets)] if is_own else tickets
        columns |= {"choice": queues.options.cost[listed] + 1, "offered": schools[held]}
        for kind, name in enumerate(queues.reserve_names):
            place = places.by_kind[kind, listed]
            columns[f"in {name}"] = queues.members[kind, student]
            columns[f"place for {name}"] = np.where(place > 0, place.astype(object), np.array(None))
        if len(places.held_back):
            columns["held_back"] = np.isin(listed, places.held_back)
        return columns

    def school_table(self) -> Columns:
        """A row for each school. Its seats are those that the round gives, without any given by hand."""
        queues, listed = self._queues, self._places.in_order()
        options, load = queues.options, queues.offers.matching.load
        unplaced = listed[~queues.offers.placed[options.student[listed]]]
        return {
            "school": self.result.market.schools,
            "seats": queues.capacity,
            "offers": load,
            "free_seats": (queues.capacity - load).clip(0),
            "waiting": self._places.length,
            "waiting_with_no_offer": np.bincount(options.school[unplaced], minlength=len(load)),
        }

    def to_frame(self) -> Any:
        """A polars data frame with a row for each place on each list."""
        return polars_frame(self.table())

    def to_pandas(self) -> Any:
        """The same as `to_frame`, for pandas."""
        return pandas_frame(self.table())

    def __getitem__(self, school: str) -> list[str]:
        return self._lists[school]

    def __iter__(self) -> Iterator[str]:
        return iter(self._lists)

    def __len__(self) -> int:
        return len(self._lists)

    def __repr__(self) -> str:
        return f"<WaitingLists of {len(self):,} schools, with {int(self._places.length.sum()):,} places>"
