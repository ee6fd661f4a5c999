"""What a result spends of a budget, and how far it is proved."""

from flowmatch.results.budgets import counts_differ
from flowmatch.results.result import WIDE_GAP, Result
from flowmatch.words import counted


def is_wide(result: Result) -> bool:
    return (result.gap or 0) > WIDE_GAP


def on_two_counts(result: Result) -> list[str]:
    """What being passed over means, and both counts of the result, where they can differ."""
    if not counts_differ(result):
        return []
    order = "lottery tickets and reserves" if result.model.reserves else "lottery tickets"
    where = "" if result.budget is None else f"At a budget of {result.budget:,}, "
    passed = counted(result.counted_violations or 0, "student is", "students are")
    violated = counted(result.metrics["violated_students"], "has", "have")
    return [
        "A student is passed over if a school that they prefer admits someone who came after them in its "
        f"order, {order} included. {where}{passed} passed over, and {violated} a named priority violated."
    ]
