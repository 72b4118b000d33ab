"""Numbering, joining and ordering on disk give what memory gives, within the budget."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from support import measures_resident_memory
from support.bisimulation import ACYCLIC, CYCLIC, first_appearance, random_graph
from support.graphs import contents, write_files
from xmlindex.base.scratch import Scratch
from xmlindex.base.strings import Strings
from xmlindex.graphs.building import joins, ordering
from xmlindex.graphs.building.names import NameSequence
from xmlindex.partition import parents_first
from xmlindex.partition.arrays import Edges


@pytest.fixture
def scratch(monkeypatch):
    monkeypatch.setattr(joins, "MOST_ROOM", 2000)
    with Scratch("1M", None) as scratch:
        yield scratch


@pytest.mark.parametrize("distinct", [1, 30, 3000])
def test_names_are_numbered_by_first_appearance(scratch, distinct):
    names = ["é" * (n % 9) + str(n) for n in np.random.default_rng(0).integers(distinct, size=3000)]
    sequence = NameSequence(scratch)
    for start in range(0, 3100, 100):
        sequence.add(Strings.of(names[start : start + 100]))
    assert np.concatenate(list(sequence.numbers())).tolist() == first_appearance(names)


@pytest.mark.parametrize("shapes", [[], [(0,)], [(700,), (0, 2), (900, 2)]])
def test_gathering_is_indexing(scratch, shapes):
    rng = np.random.default_rng(0)
    table = rng.integers(2**32, size=2345, dtype=np.uint32)
    parts = [rng.integers(len(table), size=shape) for shape in shapes]
    found = joins.gather(table, parts, scratch)
    assert [part.tolist() for part in found] == [table[part].tolist() for part in parts]


@pytest.mark.parametrize("shape", [*ACYCLIC, *CYCLIC])
def test_the_order_on_disk_is_the_order_in_memory(scratch, shape):
    for seed, count in enumerate([2, 40, 200, 200] + [3000] * (shape != "closure")):
        _, edges = random_graph(shape, count, seed)
        rng = np.random.default_rng(seed)
        edges = rng.permutation(rng.permutation(count)[edges])
        order, cyclic = ordering._order_on_disk(Edges(edges, count), scratch, lambda *_: None)
        expected = parents_first(count, edges)
        assert (order.tolist(), cyclic) == (expected[0].tolist(), expected[1])


@pytest.mark.parametrize("shape", ["dag", "tangle"])
def test_the_index_does_not_depend_on_the_budget(tmp_path, monkeypatch, shape):
    source, names = write_files(tmp_path, *random_graph(shape, 400, 3))
    monkeypatch.setattr("xmlindex.graphs.readers.text.BLOCK", 500)
    monkeypatch.setattr("xmlindex.graphs.readers.delimited._SAMPLE_BYTES", 500)
    ample = contents(tmp_path, source, labels=names)
    monkeypatch.setattr(joins, "MOST_ROOM", 600)
    short = contents(tmp_path, source, labels=names)
    assert (list(short.labels.items()), short[1:]) == (list(ample.labels.items()), ample[1:])


BUILD = """
import sys
from xmlindex.cli import main
main(["graph", "edges.tsv", "-o", "g", "--memory", "128M"])
print(open("/proc/self/status").read().split("VmHWM:")[1].split()[0])
"""


@pytest.mark.skipif(not Path("/proc/self/status").exists(), reason="needs Linux's /proc")
@measures_resident_memory
def test_a_process_keeps_the_budget_though_the_names_are_larger(tmp_path):
    count, rng = 80_000, np.random.default_rng(0)
    with (tmp_path / "edges.tsv").open("w") as file:
        for child in rng.permutation(np.arange(1, count)).tolist():
            file.write(f"{child // 3:x>900}\t{child:x>900}\n")
    done = subprocess.run(
        [sys.executable, "-c", BUILD], cwd=tmp_path, capture_output=True, text=True
    )
    (tmp_path / "edges.tsv").unlink()
    assert "80,000 nodes, 79,999 edges" in done.stderr
    assert int(done.stdout) <= 128 << 10
