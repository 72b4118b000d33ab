import numpy as np
import pytest

from support.bisimulation import ACYCLIC, CYCLIC, oracle, random_graph
from xmlindex import InputError
from xmlindex.partition import partition_graph


@pytest.mark.parametrize("direction", ["forward", "backward"])
@pytest.mark.parametrize("shape", ACYCLIC)
def test_equals_the_oracle(shape, direction):
    for seed, n in enumerate([1, 2, 3, 17, 16, 33, 70, 100, 260, 230, 200, 250]):
        labels, edges = random_graph(shape, n, seed)
        expected = oracle(labels, edges, direction)
        for memory, hash_bits in [(1, 32), (1, 2), (1, 0), ("24K", 0), ("24K", 5), ("1M", 32)]:
            blocks, report = partition_graph(
                labels, edges, direction, method="external", memory=memory, hash_bits=hash_bits
            )
            assert blocks.tolist() == expected, (seed, memory, hash_bits)
            assert (report.method, report.blocks) == ("external", max(expected) + 1)


@pytest.mark.parametrize("direction", ["forward", "backward"])
@pytest.mark.parametrize("shape", ["dag", "forest", "document", "hubs", "twin chains", "star"])
def test_equals_the_in_memory_method_over_many_runs_and_windows(shape, direction):
    for seed, (memory, hash_bits) in enumerate([(1, 0), ("60K", 3), ("400K", 0), ("200K", 32)]):
        labels, edges = random_graph(shape, 12_000, seed)
        expected, _ = partition_graph(labels, edges, direction, method="memory")
        blocks, report = partition_graph(
            labels, edges, direction, method="external", memory=memory, hash_bits=hash_bits
        )
        assert np.array_equal(blocks, expected), seed
        assert report.bytes_read > 0 < report.bytes_written


@pytest.mark.parametrize("shape", CYCLIC)
def test_a_cycle_is_refused(shape):
    for seed in range(4):
        labels, edges = random_graph(shape, 50, seed)
        edges = np.concatenate([edges, edges[:1, ::-1]])
        for direction in ("forward", "backward"):
            with pytest.raises(InputError, match="cannot take a graph with cycles"):
                partition_graph(labels, edges, direction, method="external")


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("shape", ["document", "forest"])
def test_a_forest_in_any_order_goes_level_by_level(shape, seed):
    labels, edges = random_graph(shape, 3000, seed)
    options = {"direction": "backward", "method": "external", "memory": "100K"}
    blocks, levels = partition_graph(labels, edges, **options)
    same, general = partition_graph(labels, edges, by_levels=False, **options)
    assert blocks.tolist() == same.tolist() == oracle(labels, edges, "backward")
    assert "for forests" in levels.algorithm
    assert "for DAGs" in general.algorithm
    if seed == 0:
        assert levels.bytes_written < general.bytes_written


def test_long_families_that_differ_in_one_member_are_told_apart():
    leaves, hubs = 500, 6
    labels = np.concatenate([np.arange(leaves), np.zeros(hubs, int)])
    missing = [0, 250, 499, 0, 250, 498]
    edges = [(leaves + h, v) for h in range(hubs) for v in range(leaves) if v != missing[h]]
    for hash_bits in (0, 32):
        blocks, _ = partition_graph(labels, edges, method="external", memory=1, hash_bits=hash_bits)
        assert (blocks[leaves:] - leaves).tolist() == [0, 1, 2, 0, 1, 3]


def test_a_refusal_names_a_loop():
    with pytest.raises(InputError, match=r"(?s)node 1 is its own parent.*drop the loops"):
        partition_graph([0, 0, 0], [(1, 0), (1, 1), (1, 2)], method="external")


@pytest.mark.parametrize("shape", ["forest", "document", "chain", "twin chains", "star"])
def test_a_k_equals_the_in_memory_method_over_many_runs_and_windows(shape):
    for seed, (memory, k) in enumerate([(1, 2), ("60K", 4), ("400K", 30), ("200K", 10**12)]):
        labels, edges = random_graph(shape, 6000, seed)
        expected, _ = partition_graph(labels, edges, "backward", k, "memory")
        blocks, _ = partition_graph(labels, edges, "backward", k, "external", memory)
        assert np.array_equal(blocks, expected), seed


@pytest.mark.parametrize("dtype", ["i1", "u4", "i8"])
def test_no_label_is_mistaken_for_the_padding_of_a_trace(dtype):
    labels, edges = random_graph("document", 200, 0)
    labels = (-(np.arange(200) % 3 > 0).astype(int)).astype(dtype)
    for k in range(6):
        blocks, _ = partition_graph(labels, edges, "backward", k, "external", memory=1)
        assert blocks.tolist() == oracle(labels, edges, "backward", k)


@pytest.mark.parametrize("edges", [[(0, 2), (1, 2)], [(0, 1), (1, 2), (2, 0)], [(1, 1)]])
def test_k_is_refused_outside_a_forest(edges):
    with pytest.raises(InputError, match="cannot take k, except on a forest"):
        partition_graph([0, 0, 0], edges, "backward", 1, "external")
