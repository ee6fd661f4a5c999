"""One part of a policy, in the words of a board."""

from typing import NamedTuple

#: The term of the clause that lets seats be added.
ADDED_SEATS = "Added seats"
NO_LOTTERY = "no lottery"


class Clause(NamedTuple):
    """All its words may be handed out. Two policies differ where their clauses of one `key` do."""

    key: str
    #: A heading, and the sentences under it. One with no heading only tells two policies apart.
    term: str
    text: str
    #: Bringing it in and doing away with it, as the subject of a sentence: "reserving 40% of seats".
    adopting: str
    dropping: str = ""
    #: A few words that tell it from another of its key: "40% of seats".
    brief: str = ""
    #: The group that it is about, by the name that `divisions` gives it.
    about: str = ""
    #: Stands for a setting that the words do not give in full.
    mark: int = 0
