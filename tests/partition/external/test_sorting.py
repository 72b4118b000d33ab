import numpy as np
import pytest

from xmlindex.base.scratch import Scratch
from xmlindex.partition.external.disk._files import ArrayReader, Disk, RecordFile
from xmlindex.partition.external.disk._sorting import RecordSorter
from xmlindex.partition.external.disk.plan import PAIR, QUAD, make_plan


@pytest.mark.parametrize("memory", [1, 20_000, 10**6, 10**8])
@pytest.mark.parametrize("words", [PAIR, QUAD])
def test_sorts_columns_of_every_width(words, memory):
    rng = np.random.default_rng(memory)
    for count in [0, 1, 25, 256, 257, *rng.integers(9000, size=10)]:
        widths = rng.choice([0, 1, 7, 17, 31, 32], 2 * words)
        columns = [2**32 - 2 - rng.integers(2**w - (w == 32), size=count) for w in widths]
        halves = np.column_stack(columns).astype(np.uint64).ravel()
        records = (halves[::2] << 32 | halves[1::2]).reshape(-1, words)
        disk = Disk(make_plan(0, memory), Scratch(memory, None))
        sorter = RecordSorter(disk, words, disk.plan.share)
        sorter.extend(ArrayReader(words, [records.ravel()]))
        found = [word for batch in sorter.sorted() for word in batch.tolist()]
        assert found == [word for record in sorted(records.tolist()) for word in record]


@pytest.mark.parametrize(
    ("column", "most_bits"),
    [
        (lambda rng, n: np.cumsum(rng.integers(16, size=n)), 6),
        (lambda rng, n: np.cumsum(rng.integers(2**20, size=n)) % 2**32, 22),
        (lambda rng, n: rng.geometric(0.3, n) + 10**9, 4),
        (lambda rng, n: (rng.random(n) < 0.01) * (2**32 - 1), 28),
        (lambda rng, n: np.arange(n)[::-1] << 18, 27),
    ],
    ids=["rising", "wrapping", "skewed", "outliers", "falling"],
)
def test_a_file_gives_back_what_it_packs(column, most_bits):
    rng = np.random.default_rng(0)
    for count in 1, 2, 255, 257, 10_001:
        high, low = (column(rng, count).astype(np.uint64) for _ in range(2))
        scratch = Scratch("1M", None)
        file = RecordFile(Disk(make_plan(0, 10**8), scratch), PAIR)
        file.extend(ArrayReader(PAIR, [high << 32 | low]))
        found = [word for batch in file.read() for word in batch.tolist()]
        assert found == (high << 32 | low).tolist()
    assert 8 * scratch.counts.bytes_written <= 2 * count * most_bits


@pytest.mark.parametrize("nodes", [10**3, 10**6, 10**8, 2**32 - 2])
@pytest.mark.parametrize("factor", [1, 1.5, 30, 1000])
def test_a_plan_keeps_any_budget_above_the_stated_floor(nodes, factor):
    memory = int(factor * 1000 * nodes**0.5)
    plan = make_plan(nodes, memory)
    assert 6 * plan.share <= memory
    assert len(plan.windows) * plan.page * 16 <= plan.share
    assert plan.window * 48 <= plan.share
