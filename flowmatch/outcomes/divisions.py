"""The groups of children that a report tells of, and what it calls them."""

import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from flowmatch.arrays import Ints
from flowmatch.errors import InputError
from flowmatch.market.graphs import strong_components
from flowmatch.market.groups import Groups
from flowmatch.market.market import Market
from flowmatch.market.selectors import Selector, column_name, describe, may_show, select, values
from flowmatch.market.values.texts import answers, folded

OTHERS = "other children"
#: A school's mix is counted only among this many groups.
MOST_MIXED = 12
_MOST_SELECTED = 6
_ENDS = {"min": "at least ", "max": "at most "}
#: Headings that can stand before "children".
_ADJECTIVE = re.compile(r"(low|high|middle)[ _-][a-z]+|poor|rural|vulnerable|disabled|disadvantaged|homeless")


class Division(NamedTuple):
    """The children divided by a column, or into those whom a rule selects and the rest."""

    groups: Groups
    #: By group: its plural noun, which may be handed out unless the group is `private`.
    names: list[str]
    private: list[bool]
    title: str


def divide(
    market: Market, by: Iterable[Groups], selectors: Sequence[Selector], unasked: bool
) -> list[Division]:
    """The groups that these rules select come first. Grades are no groups, and are left out.

    If `by` is `unasked`, a column of many tiny groups, as of families, is left out too.
    """
    found: dict[str, Division] = {}
    for selector in selectors[:_MOST_SELECTED]:
        with suppress(InputError):  # The rule is another variant's, whose tables differ.
            division, _ = _selected(market, selector)
            found.setdefault(division.groups.attribute, division)
    for groups in by:
        if unasked and point_at_people(np.bincount(groups.code).tolist()):
            continue
        heading = values(market, "student", groups.attribute).name
        found.setdefault(heading, _by_column(market, Groups(heading, groups.labels, groups.code)))
    return [one for one in found.values() if not is_grade(market, one.groups)]


def point_at_people(sizes: Sequence[float]) -> bool:
    """Whether groups are many and tiny, as families are, so that they are not shown unasked."""
    return len(sizes) > 3 and bool(np.median(sizes) < 5)


def is_grade(market: Market, groups: Groups) -> bool:
    """Whether the groups are grades, or are made of whole grades. Schools keep those apart by design."""
    grade = market.district.student_grade
    if grade is None:
        return names_grades(groups.attribute)
    pairs = np.bincount(grade * len(groups.labels) + groups.code)
    return bool(np.count_nonzero(pairs) == np.count_nonzero(np.bincount(grade)) and np.ptp(groups.code))


def names_grades(heading: str) -> bool:
    return "grade" in re.split(r"[\W_]+", heading.casefold())


def name_of(market: Market, selector: Selector) -> str:
    """What a page that is handed out calls the children whom a rule selects: low-income children."""
    try:
        division, at = _selected(market, selector)
    except InputError:
        return _described(market, selector)
    return division.names[at]


def _described(market: Market, selector: Selector) -> str:
    text = describe("student", selector, market).public.removeprefix("students")
    return "children" + re.sub(r"\b(min|max) (?=[-0-9$€£])", lambda end: _ENDS[end[1]], text)


def _selected(market: Market, selector: Selector) -> tuple[Division, int]:
    """A division that has the selected children as one group, and its place."""
    chosen = select(market, "student", selector)
    if isinstance(selector, dict) and len(selector) == 1:
        ((heading, test),) = selector.items()
        if isinstance(test, list):
            groups = Groups.of(market, values(market, "student", heading).name)
            at = int(groups.code[chosen[0]])
            if len(groups.labels) <= MOST_MIXED and np.array_equal(chosen, np.flatnonzero(groups.code == at)):
                division = _by_column(market, groups)
                if not division.private[at] and division.names[at] != OTHERS:
                    return division, at
    code, name = np.ones(len(market.students), np.int64), _described(market, selector)
    code[chosen] = 0
    return Division(Groups(name, ["yes", "no"], code), [name, OTHERS], [False, False], name), 0


def _by_column(market: Market, groups: Groups) -> Division:
    title = column_name(groups.attribute, market.everyone).public
    sizes = np.bincount(groups.code, minlength=len(groups.labels)).tolist()
    private = [not may_show(*pair, market.everyone) for pair in zip(groups.labels, sizes, strict=True)]
    return Division(groups, group_names(title, groups.labels), private, title)


def group_names(heading: str, labels: Sequence[str]) -> list[str]:
    """A plural noun for the children who have each value of a column."""
    known = answers({folded(label) for label in labels if label})
    meanings = [known.get(folded(label)) for label in labels]
    words = heading.replace("_", " ")
    if "yes" not in meanings or any(label and not one for label, one in zip(labels, meanings, strict=True)):
        return [
            f"children whose {words} is {label}" if label else f"children with no {words} given"
            for label in labels
        ]
    marked = f"children marked “{words}”"
    if _ADJECTIVE.fullmatch(heading.casefold()):
        marked = f"{words.casefold().replace(' ', '-')} children"
    other = OTHERS if "no" not in meanings else f"children with no {words} given"
    return [{"yes": marked, "no": OTHERS}.get(one or "", other) for one in meanings]


def overlap(one: Groups, other: Groups) -> bool:
    """Whether some groups of one division are together just some of the other, so that the sums agree."""
    width = len(one.labels)
    cells: Ints = np.unique(other.code * width + one.code)
    first, second = cells % width, width + cells // width
    ends = np.append(first, second), np.append(second, first)
    return len(set(strong_components(width + len(other.labels), *ends)[first].tolist())) > 1
