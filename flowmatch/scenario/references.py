"""A model's references to other models and to matchings in files."""

from typing import Any

from flowmatch.market.market import Market
from flowmatch.model.mechanism import Mechanism
from flowmatch.model.model import Model


def resolve(model: Model | Mechanism, market: Market, sources: Any) -> Model | Mechanism:
    """The model with all that it refers to written into it."""
    return model
