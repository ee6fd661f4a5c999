"""A scenario's tables, joined into a market."""

from collections.abc import Iterator

from flowmatch.market.market import Market
from flowmatch.scenario.document import Key, Node
from flowmatch.scenario.reading import Reading


def table_files(section: Node) -> Iterator[tuple[Key, Node]]:
    yield from ()


def read_market(section: Node, reading: Reading) -> Market:
    return Market(**{name: node.plain() for name, node in section.entries.items() if name != "capacities"})
