"""Waiting lists and second rounds, in plain sentences."""

from flowmatch.analysis.offers.waiting_lists import WaitingLists
from flowmatch.outcomes.amounts import children
from flowmatch.results.result import Result, result_table
from flowmatch.words import Grid, counted

#: Whose the figures are that a later round is set against.
BEFORE_MOVES = " of the same students before the moves"
_HEADINGS = {
    "offered": "Present offer",
    "held_back": "Held back",
    "free_seats": "Free seats",
    "waiting_with_no_offer": "Waiting, with no offer",
}


def round_findings(result: Result) -> list[str]:
    """Who left, and what that gave the others. It names nobody."""
    number, moves = result.details["round"], list(result.details["moved"].values())
    declined = counted(len(result.market.district.declined), "student has", "students have")
    opening = f"Round {number}: {declined} declined{' so far' * (number > 2)}."
    if not moves:
        return [f"{opening} No free seat can go to anyone who waits for it, so nobody moves."]
    placed = sum(move["from"] is None for move in moves)
    return [
        f"{opening} {counted(len(moves), 'other gets', 'others get')} a new offer: {placed:,} who had no "
        f"place, and {len(moves) - placed:,} who move to a school that they prefer. Nobody is worse off."
    ]


def round_news(result: Result) -> list[str]:
    """The same for a board."""
    moves, declined = list(result.details["moved"].values()), len(result.market.district.declined)
    opening = f"After {children(declined)} declined, round {result.details['round']}"
    if not moves:
        return [f"{opening} has no new offer to make: nobody is waiting for a seat that came free."]
    placed = sum(move["from"] is None for move in moves)
    return [
        f"{opening} makes a new offer to {children(len(moves))}: {placed:,} who had no place, and "
        f"{len(moves) - placed:,} who can move to a school that they prefer.",
        "Nobody is worse off.",
    ]


def move_grid(result: Result) -> Grid:
    """It names students."""
    rows = list(zip(*result_table(result, "moved").values(), strict=True))
    return Grid(["Student", "From", "To", "Choice"], rows, "New offers")


def list_findings(lists: WaitingLists) -> list[str]:
    """How many wait, and where. It names nobody."""
    table, waiting = lists.school_table(), {student for own in lists.values() for student in own}
    if not waiting:
        return ["Nobody is on a waiting list."]
    offers = lists.result.assignment or {}
    schools, free = int((table["waiting"] > 0).sum()), int(table["free_seats"][table["waiting"] > 0].sum())
    found = [
        f"{counted(len(waiting), 'student waits', 'students wait')} for {counted(schools, 'school')}, in "
        f"{counted(int(table['waiting'].sum()), 'place')} on the lists. "
        f"{counted(sum(offers[one] is None for one in waiting), 'of them has', 'of them have')} no offer."
    ]
    return found + [f"Schools with a list have {counted(free, 'free seat')} already."] * bool(free)


def list_heading(key: str) -> str:
    """The heading of a column of the waiting lists. Those of a reserve hold its name."""
    return _HEADINGS.get(key, key[0].upper() + key[1:])
