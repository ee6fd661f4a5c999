"""Helpers for tests that read scenarios."""

import pytest

from flowmatch import InputError, load


def write(folder, files):
    """Writes {name: text or bytes}, and gives the path of scenario.yaml."""
    for name, content in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return folder / "scenario.yaml"


def refusal(source, **options):
    """The message with which a scenario is refused."""
    with pytest.raises(InputError) as caught:
        load(source, **options)
    return str(caught.value)


def meaning(market):
    """All that a solver sees, by name: capacities, and {student: {school: (cost, priority tier)}}."""
    lists, options = {student: {} for student in market.students}, market.listed
    for at in options.placed.nonzero()[0]:
        pair = int(options.cost[at]), int(options.tier[at])
        lists[market.students[options.student[at]]][market.schools[options.school[at]]] = pair
    return dict(zip(market.schools, market.capacity.tolist(), strict=True)), lists
