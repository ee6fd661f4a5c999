"""What a second round did, in plain sentences."""

from flowmatch.results.result import Result, result_table
from flowmatch.words import Grid, counted

#: Whose the figures are that a later round is set against.
BEFORE_MOVES = " of the same students before the moves"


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


def move_grid(result: Result) -> Grid:
    """It names students."""
    rows = list(zip(*result_table(result, "moved").values(), strict=True))
    return Grid(["Student", "From", "To", "Choice"], rows, "New offers")
