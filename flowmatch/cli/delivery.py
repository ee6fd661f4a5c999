"""How solve, audit and frontier save and print their result."""

from collections.abc import Sequence
from dataclasses import dataclass

from flowmatch.cli.options import finish, print_json, split_list
from flowmatch.cli.out import Out
from flowmatch.errors import InputError
from flowmatch.market.selectors import attribute
from flowmatch.report.terminal.results import print_summary
from flowmatch.results.frontier import Frontier
from flowmatch.results.json import json_of
from flowmatch.results.result import Result
from flowmatch.scenario.scenario import Scenario

#: With this many students, solving takes long enough for a helper to start meanwhile.
_HELPED_FROM = 1_000


@dataclass
class Delivery:
    """How a result is to be given. Making one checks the options, so it is made before the work starts."""

    scenario: Scenario
    by: list[str]
    out: Out
    names: bool
    as_json: bool

    def __post_init__(self) -> None:
        market = self.scenario.market
        given = []
        for text in self.by:
            given += [text] if text in market.student_attributes else split_list(text)
        self.by = list(dict.fromkeys(given))
        for name in self.by:
            try:
                attribute(market, "student", name)
            except InputError as error:
                raise InputError(f"--by: {error}") from None
        if self.names and not self.out.path:
            raise InputError("--names is for the HTML report, which needs a folder. Add --out DIR.")
        if self.out.path and len(market.students) >= _HELPED_FROM and self.scenario.solver.cores > 1:
            from flowmatch.report.helper import helping

            self.out.keep(helping())

    def send(self, result: Result | Frontier, status: str, options: Sequence[str] = ()) -> None:
        """Saves, prints and exits."""

        def show() -> None:
            if self.as_json:
                print_json(json_of(result, self.by))
            else:
                print_summary(result, self.by)

        with self.out.saving(show):
            if self.out.path:
                # The HTML page and the folder's writers would slow the start of every other run.
                from flowmatch.api.saving import has_answer, write_folder

                if self.out.takes(has_answer(result)):
                    place, force = self.out.path, self.out.force
                    write_folder(
                        result, place, self.scenario, options, overwrite=force, by=self.by, names=self.names
                    )
        finish(status, result.interrupted or self.out.interrupted)
