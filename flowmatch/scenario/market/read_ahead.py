"""The preferences and the priorities, read in threads with the outcome of reading them in their turn."""

from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor, wait

from flowmatch.tables.identifiers import Roster
from flowmatch.tables.layouts import Ranking
from flowmatch.tables.reading import Reading


class ReadAhead:
    """A table that may be begun before its turn.

    It gets a reading of its own, which joins the main one in its turn, so problems and notes keep their
    order. A table depends on earlier ones only by the schools and by a guessed code page. If either has
    turned out otherwise since it was begun, it is read again.
    """

    def __init__(self, read: Callable[[Roster | None, Reading], Ranking]) -> None:
        self._read = read
        self._begun: tuple[Roster, Reading, Future[Ranking]] | None = None

    def begin(self, schools: Roster) -> None:
        # The thread gets its own roster, since the main one may be respelt meanwhile.
        roster, own = Roster(schools.kind, schools.label, schools.names, schools.typed), Reading()
        thread = ThreadPoolExecutor(1, "flowmatch")
        self._begun = schools, own, thread.submit(self._read, roster, own)
        thread.shutdown(wait=False)

    def ranking(self, schools: Roster | None, reading: Reading) -> Ranking:
        begun, self._begun = self._begun, None
        if begun:
            assumed, own, outcome = begun
            wait([outcome])
            pages = set(own.guesses.values())
            if assumed is schools and (not pages or pages.issuperset(reading.guesses.values())):
                reading.add(own)
                return outcome.result()
        return self._read(schools, reading)
