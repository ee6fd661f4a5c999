"""On a known market in any mixture of forms, `init` gives that market or asks, and never gives another."""

from collections import Counter
from contextlib import suppress

import pytest

from flowmatch import InputError, init, load
from tests.tables.drafts import decisions, open_settings
from tests.tables.exports import Export


def outcome(seed, folder):
    folder.mkdir()
    export = Export(seed, folder)
    try:
        path = init(export.files, folder)
        if not open_settings(path):
            return "right" if export.is_market(load(path).market) else "wrong"
    except InputError:
        return "refused"
    with pytest.raises(InputError, match="is undecided"):
        load(path)
    for decided in decisions(path):
        with suppress(InputError):
            if export.is_market(load(decided).market):
                return "asked"
    return "asked in vain"


@pytest.mark.parametrize(
    "seeds", [range(100), pytest.param(range(100, 5000), marks=pytest.mark.long)], ids=str
)
def test_init_gives_the_market_or_asks(tmp_path, seeds):
    outcomes = {seed: outcome(seed, tmp_path / str(seed)) for seed in seeds}
    assert {seed: one for seed, one in outcomes.items() if one not in ("right", "asked")} == {}
    assert 0 < Counter(outcomes.values())["asked"] < len(seeds) / 5


@pytest.mark.parametrize("seed", [653, 1035, 1218, 1450, 2897, 3902, 4089, 4655])
def test_rare_coincidences_among_small_numbers(tmp_path, seed):
    assert outcome(seed, tmp_path / str(seed)) in ("right", "asked")
