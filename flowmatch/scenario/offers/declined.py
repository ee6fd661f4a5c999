"""Who declines their offer: the students in a table, some who are named, or a share of the families."""

import math
import re
from dataclasses import dataclass
from fractions import Fraction
from typing import Annotated

import numpy as np
from pydantic import AfterValidator

from flowmatch.errors import InputError, Key
from flowmatch.market.district.demand import family_order
from flowmatch.market.market import Market
from flowmatch.market.selectors import describe, select
from flowmatch.model.setting_types import Amount, Selection, Spec, share_of
from flowmatch.scenario.document import Node
from flowmatch.scenario.offers.student_lists import known_students, read_students
from flowmatch.scenario.validation import validate
from flowmatch.tables.reading import Reading
from flowmatch.tables.settings import Text


def _is_share(amount: int | str) -> int | str:
    if share_of(amount) is None and amount != 0:
        raise ValueError("Give a share of the families, such as 5%")
    return amount


class DeclinedSetting(Spec):
    """Who declines. A file, a share or a list of students may stand alone."""

    file: Text | None = None
    """A table with a row for each student who declines."""

    column: Text = "student"
    """The heading of its column of students."""

    students: Selection | None = None
    """Identifiers, or {attribute: value}. With `share`, only their families may decline."""

    share: Annotated[Amount, AfterValidator(_is_share)] | None = None
    """This share of the families, drawn by the seed. All the children of such a family decline."""


@dataclass(frozen=True)
class Declined:
    """Plain data, so that a study can send it to its workers."""

    #: Those who decline; or with a share, those whose families may. None is everyone.
    students: tuple[str, ...] | None
    share: Fraction | None = None
    #: Who they are, in words that name nobody.
    words: str = ""

    def drawn(self, market: Market, seed: int) -> list[str]:
        """A larger share has all the families of a smaller one. Those placed by hand are in no share."""
        if self.share is None:
            return list(self.students or ())
        place = family_order(market, seed, "declined")
        among = slice(None) if self.students is None else [market.student_index[one] for one in self.students]
        families = np.unique(place[among])
        leaving = families[: math.floor(self.share * len(families) + Fraction(1, 2))]
        return [market.students[one] for one in np.flatnonzero(np.isin(place, leaving)).tolist()]


def spelt_out(node: Node) -> Node:
    """A short form as its mapping."""
    if isinstance(node.value, dict):
        return node
    if isinstance(node.value, list):
        return node.holding({"students": node})
    is_number = re.fullmatch(r"[-+]?[0-9.]+ ?%?", str(node.value).strip())
    return node.holding({"share" if is_number else "file": node})


def read_declined(node: Node, key: Key, market: Market, reading: Reading) -> Declined:
    """From a setting in any of its forms, which stands at `key`."""
    node = spelt_out(node)
    setting = validate(DeclinedSetting, node, key)
    if bool(setting.file) == (setting.students is not None or setting.share is not None):
        raise InputError(f"{node.where}: say who declines: give either a file, or students, a share or both.")
    if setting.file:
        file = node.value["file"]
        names = read_students(file.path(), setting.file, market, reading, file.where, setting.column)
        return Declined(tuple(names), words=f"the students on a list of {len(names):,}")
    try:
        if isinstance(setting.students, list) and setting.share is None:
            names = known_students(market, setting.students)
        else:
            names = [market.students[one] for one in select(market, "student", setting.students).tolist()]
    except InputError as error:
        raise InputError(*(f"{node.where}: {problem}" for problem in error.problems)) from None
    who = describe("student", setting.students, market).public
    if setting.share is None:
        return Declined(tuple(names), words=f"the {who}")
    share, of_some = share_of(setting.share) or Fraction(0), setting.students is not None
    words = f"{setting.share or '0%'} of families" + f" of {who}" * of_some
    return Declined(tuple(names) if of_some else None, share, words)
