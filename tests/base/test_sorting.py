import math
import os

import numpy as np
import pytest

from xmlindex import StoreError
from xmlindex.base.scratch import Scratch, Spool
from xmlindex.base.sorting import RowBatch, sort, sort_distinct
from xmlindex.base.strings import Strings

BUDGETS = [1, 20_000, 1 << 30]
CUTS = [slice(0, 0), *(slice(start, start + 45) for start in range(0, 900, 45))]


@pytest.mark.parametrize("memory", BUDGETS)
@pytest.mark.parametrize("keys", [[0, 1, 2], range(1 << 62, (1 << 62) + 999), [-0.5, 2, math.nan]])
def test_sorting_is_stable_within_any_budget(memory, keys):
    keys = np.random.default_rng(memory).choice(keys, 900)
    names = [str(row) * (row % 7) for row in range(900)]
    notes = ["é" * (row % 50) for row in range(900)]
    rows = RowBatch(keys, Strings.of(names), np.arange(900) / 2, Strings.of(notes))
    with Scratch(memory, None) as scratch:
        found = RowBatch.chained(list(sort((rows[cut] for cut in CUTS), scratch)))
    order = sorted(range(900), key=lambda row: math.inf if math.isnan(keys[row]) else keys[row])
    np.testing.assert_array_equal(found.keys, keys[order])
    expected = [(names[row], row / 2, notes[row]) for row in order]
    assert list(zip(*(column.tolist() for column in found.columns[1:]), strict=True)) == expected


@pytest.mark.parametrize("memory", BUDGETS)
@pytest.mark.parametrize("spread", [3, 1 << 62])
def test_distinct_keys(memory, spread):
    keys = np.random.default_rng(memory).integers(spread, size=900)
    with Scratch(memory, None) as scratch:
        found = np.concatenate(list(sort_distinct((keys[cut] for cut in CUTS), scratch)))
        assert list(sort_distinct([keys[:0]], scratch)) == []
    assert found.tolist() == sorted(set(keys.tolist()))


@pytest.mark.parametrize("memory", BUDGETS)
def test_a_spool_gives_back_what_it_took(memory, tmp_path):
    values = np.arange(900) / 4
    with Scratch(memory, tmp_path) as scratch:
        spool = Spool(scratch, np.float64)
        for cut in CUTS:
            spool.append(values[cut])
        assert spool.read(40, 500).tolist() == values[40:500].tolist()
        whole = spool.finish()
        assert whole.tolist() == values.tolist()
        assert isinstance(whole, np.memmap) == (memory < 1 << 30)
        assert os.name == "nt" or not list(tmp_path.iterdir())  # Windows names them until closed


def test_a_folder_that_takes_no_files_is_named(tmp_path):
    with Scratch(1, tmp_path / "absent") as scratch, pytest.raises(StoreError, match="absent"):
        scratch.zeros(100)
