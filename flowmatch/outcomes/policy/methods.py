"""How a mechanism or a model gives out the seats, and whether a family could game it."""

from flowmatch.market.market import Market
from flowmatch.mechanisms.da_shortcuts import is_strict
from flowmatch.model.constraints.stability import Budget, Stable
from flowmatch.model.mechanism import Mechanism, seats_to_place
from flowmatch.model.model import Design, Model
from flowmatch.outcomes.divisions import name_of
from flowmatch.outcomes.policy.clause import Clause

#: The keys of the clause on honest lists, where they are safe and where they are not.
SAFE, GAMED = "honesty", "gaming"

_DA = (
    "Each child applies to the schools on their list in order. A school holds the applicants who come "
    "first in its order, and lets one go only for a child who comes before them."
)
_MECHANISMS = {
    "da": ("deferred acceptance", _DA),
    "da-improved": (
        "deferred acceptance with exchanges",
        f"{_DA} Children then exchange seats wherever all of them gain and no priority is passed over.",
    ),
    "eadam": (
        "deferred acceptance with waivers",
        f"{_DA} Children then exchange seats wherever that passes over only families who have agreed to "
        "waive a priority that could not have helped them.",
    ),
    "ttc": (
        "top trading cycles",
        "Children who come first at one school and prefer another trade those priorities with each other, "
        "so a school may admit a child ahead of one who has a higher priority there.",
    ),
    "boston": (
        "the Boston method",
        "Each school first gives its seats, for good, to those who put it first. Second choices get only the "
        "seats that are left, then third choices, and so on.",
    ),
    "rsd": (
        "choosing in lottery order",
        "Children take their best school that still has a seat, in the order of one lottery. Priorities play "
        "no part.",
    ),
}
_SCHOOLS_PROPOSE = (
    "offers by the schools",
    "Each school offers its seats down its order, and each child keeps the best offer so far.",
)
_STABLE = " without overriding a priority"
_AIMS = {
    "preference_index": "puts children highest on their lists overall",
    "unassigned": "leaves the fewest children without a place",
    "priority_index": "gives schools the children of highest priority overall",
    "rank_variance": "spreads good and bad choices most evenly",
    "first_choices": "gives the most children their first choice",
    "cost": "scores best on the district's own weights",
    "distance": "has the shortest trips overall",
    "worst_rank": "keeps the lowest choice that any child gets as high as possible",
    "violated_students": "overrides the priority of the fewest children",
    "violated_pairs": "overrides the fewest priorities",
}
_SHORT = {
    _AIMS["preference_index"]: "best choices overall",
    _AIMS["preference_index"] + _STABLE: "best choices within the priorities",
    _AIMS["unassigned"]: "most children placed",
    _AIMS["first_choices"]: "most first choices",
    _AIMS["distance"]: "shortest trips",
}
_BY_ORDER = (
    "a family may get a better school by listing schools out of its true order, or by leaving some out"
)
_GAMES = {
    "boston": "a family that puts a popular school first can lose its second choice too, so those who "
    "know the odds list a safer school first",
}


def method_clauses(market: Market, design: Design) -> list[Clause]:
    name, text = _method(market, design)
    return [Clause("method", "Method", text, f"using {name}", brief=name), _honesty(market, design)]


def short_name(method: Clause) -> str:
    """A name for the outcome of a method."""
    return _SHORT.get(method.brief.removeprefix("the assignment that "), method.brief)


def is_da(market: Market, design: Design) -> bool:
    """Whether it gives the outcome of deferred acceptance, as `sosm` and a budget of 0 do."""
    if isinstance(design, Mechanism):
        plain = design.mechanism == "da" and design.proposing == "students"
        return plain or (design.mechanism == "eadam" and design.consent == "none")
    rules = [rule for rule in design.rules() if rule.key != "reserves"]
    strict = all(
        isinstance(one, Stable) or (isinstance(one, Budget) and one.value in (0, "0%")) for one in rules
    )
    if not (rules and strict and isinstance(design, Model) and design.minimize == ("preference_index",)):
        return False
    return bool(design.lottery) or is_strict(market.listed, market.capacity)


def _method(market: Market, design: Design) -> tuple[str, str]:
    if is_da(market, design):
        name, text = _MECHANISMS["da"]
    elif isinstance(design, Mechanism):
        name, text = _SCHOOLS_PROPOSE if design.proposing == "schools" else _MECHANISMS[design.mechanism]
        if design.mechanism == "eadam":
            given = design.consent
            who = (
                f"{given} of families"
                if isinstance(given, str)
                else f"the families of {name_of(market, given)}"
            )
            text += f" It is assumed that {who} agree."
            name += f" by {who}" * (given != "all")
    else:
        assert isinstance(design, Model)
        first, *later = (_AIMS.get(key, f"has the least {key.replace('_', ' ')}") for key in design.minimize)
        text = f"A computer looks at all the lists at once, and picks the assignment that {first}."
        text += "".join(f" Among equals, it picks the one that {aim}." for aim in later)
        heeds = any(isinstance(rule, Stable | Budget) or rule.key == "protect" for rule in design.rules())
        if not heeds and not any(key.startswith(("violated", "priority")) for key in design.minimize):
            text += " Priorities play no part."
        stable = any(isinstance(rule, Stable) for rule in design.rules())
        return f"the assignment that {first}{_STABLE * stable}", text
    return name, f"{name[0].upper()}{name[1:]}. {text}"


def _honesty(market: Market, design: Design) -> Clause:
    mechanism, how = dict(design).get("mechanism", ""), ""
    if not (is_da(market, design) or mechanism in ("ttc", "rsd")):
        how = _GAMES.get(mechanism, _BY_ORDER)
    elif (seats := seats_to_place(design)) and seats.value.total:
        how = "the added seats go where the lists ask for them, so a family's list can sway where they go"
    elif any(rule.key == "max_rank" for rule in design.rules()):
        how = "only the top of a list counts, so a family may gain by leaving out a popular school"
    if how:
        return Clause(GAMED, "Honest lists", f"The method can be gamed: {how}.", "")
    text = (
        "A child cannot get a better school by listing schools out of their true order. But if the form has "
        "too few lines for all the schools that a family would accept, it may pay to leave out a long shot."
    )
    if market.district.sibling_order or dict(design).get("twins"):
        text += " A family with several children applying could also gain by planning their lists together."
    return Clause(SAFE, "Honest lists", text, "")
