"""Students and schools picked out by identifier or by attribute.

A selector is a list of identifiers, or {attribute: test}, where all the tests must pass. A test is a value,
a list of values, or a range {min, max} of numbers or dates. The column's `Values` say what a cell means.
"""

import re
from collections.abc import Container, Mapping, Sequence
from typing import Any, Literal

import numpy as np

from flowmatch.arrays import Bools, Ints, Texts
from flowmatch.errors import InputError, did_you_mean
from flowmatch.market.build import as_text
from flowmatch.market.market import Market
from flowmatch.market.values import Values
from flowmatch.market.values.scale import is_bound
from flowmatch.market.values.texts import folded
from flowmatch.notes import Note, joined_notes, open_note

Side = Literal["student", "school"]
Selector = list[str] | dict[str, Any]

_SHOWN = 8

#: A value that fewer than this share may point at someone, as a surname does, so no public page shows it.
FEWEST_SHARING = {"student": 10, "school": 2}


def parse_selector(value: Any) -> Selector:
    """A selector in its one plain form. Raises ValueError if the value has the shape of none."""
    if not isinstance(value, Mapping):
        return _texts(value)
    if not value:
        raise ValueError("Give at least one attribute, such as {low_income: yes}")
    return {
        as_text(name): _range(test) if isinstance(test, Mapping) else _texts(test)
        for name, test in value.items()
    }


def _texts(value: Any) -> list[str]:
    items = list(value) if isinstance(value, list | tuple | set | frozenset) else [value]
    if not items or any(isinstance(item, Mapping | list | tuple | set) for item in items):
        raise ValueError("Give one value or a plain list of them, such as [Adams, Lincoln]")
    return [as_text(item) for item in items]


def _range(test: Mapping[Any, Any]) -> dict[str, str]:
    ends = {end: as_text(bound) for end, bound in test.items()}
    if not ends or set(ends) - {"min", "max"} or not all(map(is_bound, ends.values())):
        raise ValueError(
            "A range has the numbers min, max or both, such as {min: 50}, {max: 1.5 km} or {max: 2026-03-31}"
        )
    return ends


def select(market: Market, side: Side, selector: Selector | None) -> Ints:
    """The positions selected, in order; all of them for None.

    Selecting nobody is an InputError, unless students have left since the selector was checked.
    """
    names = market.students if side == "student" else market.schools
    strict = side == "school" or not (market.district.declined or market.district.removed)
    if selector is None:
        return np.arange(len(names))
    if not isinstance(selector, Mapping):
        return _named(market, side, selector, strict)
    chosen, problems = np.ones(len(names), bool), list[str]()
    for name, test in selector.items():
        try:
            chosen &= _passes(values(market, side, name), test, side, strict)
        except InputError as error:
            problems += error.problems
    if problems or (strict and not chosen.any()):
        raise InputError(*problems or [f"There are no {describe(side, selector)}. Ask for less at once."])
    return np.flatnonzero(chosen)


def _named(market: Market, side: Side, names: list[str], strict: bool) -> Ints:
    """A building's name stands for all its programmes. Students who take no part are passed over."""
    district = market.district
    index = market.student_index if side == "student" else market.school_index
    others: Mapping[str, Sequence[int]] = (
        {name: [] for name in district.absent} if side == "student" else district.programmes
    )
    if unknown := [name for name in dict.fromkeys(names) if name not in index and name not in others]:
        known = [*index, *others]
        problems = [f'There is no {side} "{one}".{did_you_mean(one, known)}' for one in unknown[:_SHOWN]]
        more = [f"{len(unknown) - _SHOWN:,} more {side}s are unknown."] if len(unknown) > _SHOWN else []
        raise InputError(*problems, *more)
    found = {at for name in names for at in ([index[name]] if name in index else others[name])}
    if strict and names and not found:
        raise InputError(
            f"All of these are withdrawn or placed by hand, and take no part: {listing(names)}. "
            "Name others, or remove the setting."
        )
    return np.array(sorted(found), np.int64)


def values(market: Market, side: Side, name: str) -> Values:
    """A column of the students' or the schools' table, by its heading in any case and spacing."""
    columns = list(market.student_attributes if side == "student" else market.school_attributes)
    if side == "school" and "capacity" not in columns:
        columns.append("capacity")
    found = [name] if name in columns else [one for one in columns if _heading(one) == _heading(name)]
    if len(found) == 1:
        column = market.typed(side, found[0])
        if column.fault:
            raise InputError(column.fault)
        return column
    known = f"They have {listing(columns)}." if columns else f"Give market.{side}s a table that has it."
    raise InputError(f'The {side}s have no attribute "{name}". {known}{did_you_mean(name, columns)}')


def attribute(market: Market, side: Side, name: str) -> Texts:
    """The same column as it was typed."""
    return values(market, side, name).texts


def _heading(text: str) -> str:
    return re.sub(r"[_-]", "", folded(text))


def _passes(column: Values, test: Any, side: Side, strict: bool = True) -> Bools:
    if isinstance(test, Mapping):
        return (
            column.within(test.get("min"), test.get("max")) if strict or column.distinct else ~column.missing
        )
    holders = {value: column.holding(value) for value in test}
    if absent := [value for value, rows in holders.items() if strict and not rows.any()]:
        known = listing([f'"{label}"' for label in column.categories()[0]])
        raise InputError(*(f'No {side} has {column.name} "{one}". Its values are {known}.' for one in absent))
    return np.any(list(holders.values()), axis=0)


def describe(side: Side, selector: Selector | None, market: Market | None = None) -> Note:
    """A plural noun for those selected: "students with low_income yes".

    Its public wording counts listed students, and gives a value only if `market` shows it to be common.
    """
    if selector is None:
        return open_note(f"{side}s")
    if not isinstance(selector, Mapping):
        text = f"{side}s among {listing(selector)}"
        return Note(text, text if side == "school" else f"students on a list of {len(set(selector)):,}")
    tests = (_describe_test(side, name, test, market) for name, test in selector.items())
    return open_note(f"{side}s with ", joined_notes(" and ", tests))


def _describe_test(side: Side, name: str, test: Any, market: Market | None) -> Note:
    wanted = ", ".join(map(" ".join, test.items())) if isinstance(test, Mapping) else " or ".join(test)
    heading = column_name(name, market.everyone if market else ())
    if _is_common(side, name, test, market):
        return open_note(heading, " ", wanted or "empty")
    return Note(f"{name} {wanted}", f"a given {heading.public}")


def _is_common(side: Side, name: str, test: Any, market: Market | None) -> bool:
    if not isinstance(test, Mapping) and all(map(is_yes_or_no, test)):
        return True
    if market is None:
        return False
    try:
        column = values(market, side, name)
        if isinstance(test, Mapping):
            return bool(_passes(column, test, side).sum() >= FEWEST_SHARING[side])
    except InputError:  # The selector is another market's.
        return False
    return all(may_show(one, int(column.holding(one).sum()), market.everyone, side) for one in test)


def is_yes_or_no(value: str) -> bool:
    """Whether a value is yes, no or empty, which say nothing of who holds them."""
    return folded(value) in ("yes", "no", "true", "false", "y", "n", "1", "0", "")


def may_show(value: str, sharing: float, students: Container[str], side: Side = "student") -> bool:
    """Whether a public page may show a value of an attribute, given how many share it."""
    return is_yes_or_no(value) or (sharing >= FEWEST_SHARING[side] and not is_student(value, students))


def is_student(text: str, students: Container[str]) -> bool:
    """Whether text reads as one of `students`. A grade's number does not, though a student may have it."""
    return text.strip() in students and not (text.isdigit() and len(text) <= 3)


def column_name(name: str, students: Container[str]) -> Note:
    """The heading of a column. Some tables have a column for each student."""
    return Note(name, "column" if is_student(name, students) else name)


def listing(names: Sequence[str]) -> str:
    """Some names for a sentence, and how many are left out."""
    more = f" and {len(names) - _SHOWN:,} more" if len(names) > _SHOWN else ""
    return ", ".join(names[:_SHOWN]) + more
