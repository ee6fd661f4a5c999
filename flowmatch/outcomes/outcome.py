"""One way of assigning the children, as a report tells of it."""

from dataclasses import dataclass, field

from flowmatch.outcomes.headcount import Headcount
from flowmatch.outcomes.policy.clause import NO_LOTTERY, Clause

#: So many of a study's runs, and their baselines, are counted by grade, building and mix.
MOST_COUNTED = 20


@dataclass(eq=False)
class Outcome:
    """A result, a point of a frontier, or a run of a study. All its words may be handed out."""

    name: str
    policy: list[Clause]
    count: Headcount
    #: What its moves are counted against.
    baseline: "Outcome | None" = None
    #: What a reader must know before trusting its figures.
    cautions: list[str] = field(default_factory=list)
    #: What was changed, as the subject of a sentence, where the policies cannot say it.
    change: str = ""
    #: Sentences that open its lead, such as who moved in a second round.
    news: list[str] = field(default_factory=list)
    #: Whether it has taken place, so that it is told in the present and not as what would be.
    actual: bool = False
    #: Whether the report has its own sections on it, beside a row in the overview.
    detailed: bool = True

    @property
    def has_lottery(self) -> bool:
        """Whether tickets count in who is passed over."""
        return any(clause.key == "lottery" and clause.brief != NO_LOTTERY for clause in self.policy)
