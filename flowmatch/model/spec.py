"""What all settings share: a frozen base that refuses unknown keys, and counts that may be shares."""

import math
import re
from fractions import Fraction
from typing import Annotated, Any

from pydantic import BaseModel, ConfigDict, PlainValidator, WithJsonSchema


class Spec(BaseModel):
    """Settings as a scenario writes them. Every scalar may arrive as text."""

    model_config = ConfigDict(frozen=True, extra="forbid", use_attribute_docstrings=True, defer_build=True)


def parse_amount(value: Any) -> int | str:
    """A whole number, or a share as text. Raises ValueError for anything else."""
    text = str(value).strip()
    if re.fullmatch(r"[0-9]{1,18}(\.0*)?", text):
        return int(text.partition(".")[0])
    if (share := re.fullmatch(r"([0-9]{1,3}(?:\.[0-9]{1,9})?) ?%", text)) and Fraction(share[1]) <= 100:
        return f"{share[1]}%"
    raise ValueError("Give a whole number, 0 or more, or a share from 0% to 100%")


#: A whole number, or a share such as "5%".
Amount = Annotated[
    int | str,
    PlainValidator(parse_amount),
    WithJsonSchema(
        {"anyOf": [{"type": "integer", "minimum": 0}, {"type": "string", "pattern": "^[0-9.]+ ?%$"}]}
    ),
]


def share_of(amount: int | str) -> Fraction | None:
    """The exact fraction that a share stands for; None for a plain number."""
    return Fraction(amount[:-1]) / 100 if isinstance(amount, str) else None


def count_of(amount: int | str, whole: int) -> int:
    """An amount as an upper limit: a share of `whole` is rounded down."""
    share = share_of(amount)
    return int(amount) if share is None else math.floor(share * whole)
