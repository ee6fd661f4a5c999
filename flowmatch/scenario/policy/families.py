"""`market.family`: which students are siblings."""

from dataclasses import replace

import numpy as np

from flowmatch.errors import InputError
from flowmatch.market.district.district import NONE
from flowmatch.market.market import Market
from flowmatch.market.selectors import values
from flowmatch.tables.column import Column
from flowmatch.tables.identifiers import refuse_rounded
from flowmatch.tables.reading import Reading, quoted

_LARGEST = 30  # More children than this share a placeholder, such as 0.


def with_families(market: Market, heading: str, reading: Reading) -> Market:
    column = values(market, "student", heading)
    refuse_rounded(Column.of(column.texts.tolist()), column.where, reading)
    reading.raise_problems()
    labels, code = column.categories()
    family = np.where(column.missing, NONE, code)
    sizes = np.bincount(family[family != NONE], minlength=1)
    if sizes.max() > _LARGEST:
        row = int(np.argmax(family == sizes.argmax()))
        raise InputError(
            f"{column.where(row)}: {sizes.max():,} students have the {column.name} "
            f"{quoted(column.texts[row])}, which cannot be one family. Leave it empty for an only child."
        )
    headings = (*market.district.headings, column.name)
    district = replace(market.district, family=family, family_column=column.name, headings=headings)
    return market.with_district(replace(district, families=tuple(filter(None, labels))))
