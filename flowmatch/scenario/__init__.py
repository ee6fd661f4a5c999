"""YAML, tables and overrides in; a Scenario out."""

from flowmatch.scenario.matchings import read_matching
from flowmatch.scenario.scenario import Scenario, load

__all__ = ["Scenario", "load", "read_matching"]
