"""The settings that cannot hold together, or on a market that has a policy already."""

from flowmatch.errors import InputError
from flowmatch.market.market import Market
from flowmatch.scenario.document import Node

_USE_GRADES = ("grade", "building", "preplaced", "location", "priorities", "current_school")
#: What a setting would undo, or count twice, if that were in the market before it.
_COMES_BEFORE = {
    "grade": _USE_GRADES,
    "building": _USE_GRADES[1:],
    "family": ("family", "preplaced"),
    "location": ("location",),
    "priorities": ("current_school",),
    "current_school": ("current_school",),
}
_AT_THE_SOURCE = "Change the scenario that the market came from."
_INSTEAD = 'set the model\'s "place_unassigned: true" to seat those who are left out'


def _worked_in(market: Market) -> set[str]:
    """A market that was taken from a scenario or a result has lost the tables that its policy came from."""
    district = market.district
    has = {
        "withdrawn": district.withdrawn,
        "grade": district.grades,
        "building": district.buildings,
        "family": district.family is not None,
        "preplaced": district.preplaced,
        "location": district.geometry,
        "priorities": district.by_rules,
        "current_school": district.current is not None,
        "demand": district.copied is not None or district.removed,
    }
    return {key for key, value in has.items() if value}


def refuse_settled(market: Market, settings: dict[str, Node]) -> None:
    has = _worked_in(market)
    for key, node in settings.items():
        if found := [other for other in _COMES_BEFORE.get(key, ()) if other in has]:
            raise InputError(
                f"{node.where}: market.{key} cannot be set on this market, since market.{found[0]} is "
                f"already worked into it. {_AT_THE_SOURCE}"
            )


def refuse_removal(market: Market, changes: list[tuple[str, Node]]) -> None:
    """No such setting is in the scenario, so to remove it would silently do nothing."""
    has = {f"market.{key}" for key in _worked_in(market)}
    for key, node in changes:
        if node.value is None and key in has:
            raise InputError(
                f"{node.where}: {key} is worked into this market, and cannot be removed. {_AT_THE_SOURCE}"
            )


def refuse_open_ends(market: Market, section: Node) -> None:
    """`unlisted` and `unranked` speak of the pairs that the tables leave out, which a policy may decide."""
    district = market.district

    def refusal(key: str, problem: str) -> InputError:
        return InputError(f"{(section.entries.get(key) or section).where}: {problem}")

    if market.unranked == "ineligible" and district.by_rules:
        raise refusal(
            "unranked",
            'rules of priority rank every student, so nobody is unranked. Remove "unranked", and bar '
            'students with the constraint "forbid".',
        )
    reasons = {
        "with market.grade, it could send a student to any grade": district.grades,
        "it would carry on a list that market.current_school ends": district.current is not None,
        "the rule nearest orders only those who list a school": district.applicants_only,
    }
    for reason, applies in reasons.items():
        if applies and market.unlisted == "last":
            raise refusal("unlisted", f'"unlisted: last" cannot hold: {reason}. Remove it, and {_INSTEAD}.')
