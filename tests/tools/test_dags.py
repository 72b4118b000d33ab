import subprocess
import sys

import numpy as np
import pytest

import xmlindex
from benchmarks import partition_check
from generators import dags
from support import ROOT


@pytest.fixture(autouse=True)
def small_chunks(monkeypatch):
    monkeypatch.setattr(dags, "CHUNK", 1000)


@pytest.mark.parametrize(
    ("shape", "edge_count"),
    [
        ("random", pytest.approx(3.3 * 800, rel=0.1)),
        ("pairs", pytest.approx(3.3 * 800, rel=0.1)),
        ("tree", 799),
        ("chain", 799),
        ("star", 799),
        ("closure", 800 * 799 // 2),
    ],
)
def test_children_come_first_and_no_edge_repeats(shape, edge_count):
    labels, edges = dags.graph(shape, 800)
    parents, children = edges.T
    assert len(labels) == 800
    assert len(np.unique(parents * 800 + children)) == len(edges) == edge_count
    assert np.all((children >= 0) & (children < parents) & (parents < 800))
    assert [len(dags.graph(shape, count)[1]) for count in (0, 1)] == [0, 0]


def test_the_command_writes_the_same_graph_as_text_and_as_arrays(tmp_path):
    command = [sys.executable, ROOT / "tools/generate-dag", "2e2", "--seed", "3"]
    rows = subprocess.check_output([*command, "--labels", "labels.csv"], cwd=tmp_path, text=True)
    subprocess.check_call([*command, "--arrays", "graph"], cwd=tmp_path)
    labels, edges = dags.load(tmp_path / "graph")
    assert len(edges) > 400
    assert rows.split() == [f"{parent},{child}" for parent, child in edges]
    expected = [f"{node},l{label}" for node, label in enumerate(labels)]
    assert (tmp_path / "labels.csv").read_text().split() == expected


def test_the_check_of_large_runs_takes_only_the_right_blocks(monkeypatch):
    monkeypatch.setattr(partition_check, "CHUNK", 100)
    labels, edges = dags.graph("random", 800)
    blocks = xmlindex.bisimulation(labels, edges).astype(np.uint32)
    assert partition_check.is_bisimulation(labels, edges, blocks)
    too_fine = np.arange(800, dtype=np.uint32)
    too_coarse = xmlindex.bisimulation(labels, edges, k=1).astype(np.uint32)
    for wrong in (too_fine, too_coarse):
        assert not partition_check.is_bisimulation(labels, edges, wrong)
