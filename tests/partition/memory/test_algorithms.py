import numpy as np
import pytest

from generators import dags
from support.bisimulation import ACYCLIC, CYCLIC, oracle, random_graph
from xmlindex.partition import bisimulation, parents_first, partition_graph

SHAPES = [*ACYCLIC, *CYCLIC]


@pytest.mark.parametrize("direction", ["forward", "backward", "both"])
@pytest.mark.parametrize("shape", SHAPES)
def test_equals_the_oracle(shape, direction):
    for seed, n in enumerate([1, 2, 3, 5, 9, 14, 20, 30, 45, 60, 80, 100]):
        labels, edges = random_graph(shape, n, seed)
        for k in (None, 0, 1, 2, 5, 10**12):
            found = bisimulation(labels, edges, direction, k, "memory")
            assert found.tolist() == oracle(labels, edges, direction, k), (seed, k)


@pytest.mark.parametrize("seed", range(4))
def test_long_families_equal_the_oracle(seed):
    labels, edges = random_graph("hubs", 900, seed)
    assert bisimulation(labels, edges, method="memory").tolist() == oracle(labels, edges)


@pytest.mark.parametrize("direction", ["forward", "backward"])
@pytest.mark.parametrize("kinds", [1, 20, 5000])
@pytest.mark.parametrize("shape", ["random", "tree", "chain", "star"])
def test_the_sieve_changes_no_block_however_many_nodes_it_settles(shape, kinds, direction):
    _, edges = dags.graph(shape, 40_000)
    labels = np.random.default_rng(kinds).integers(kinds, size=40_000) << 32
    expected = bisimulation(labels, edges, direction, method="external")
    assert np.array_equal(bisimulation(labels, edges, direction, method="memory"), expected)


def test_both_directions_need_more_than_two_passes_on_a_dag():
    a, other_a, b, c, other_c = range(5)
    edges = [(a, c), (other_a, other_c), (b, other_c)]
    assert bisimulation([0, 0, 1, 2, 2], edges, "both").tolist() == [0, 1, 2, 3, 4]


def test_a_long_ring_is_refined_without_a_round_for_each_node():
    n = 300_000
    nodes = np.arange(n)
    edges = np.column_stack([nodes, np.roll(nodes, 1)])
    blocks, report = partition_graph(nodes % (n // 2) == 0, edges)
    assert report.algorithm == "refinement"
    assert np.array_equal(blocks, nodes % (n // 2))


@pytest.mark.parametrize("shape", SHAPES)
def test_parents_come_first_and_components_stand_together(shape):
    networkx = pytest.importorskip("networkx", reason="needs networkx, of the extra `test`")
    for seed in range(12):
        _, edges = random_graph(shape, 40, seed)
        order, cyclic = parents_first(40, edges)
        graph = networkx.DiGraph(edges.tolist())
        graph.add_nodes_from(range(40))
        place = np.argsort(order)
        assert sorted(order) == list(range(40))
        assert cyclic != networkx.is_directed_acyclic_graph(graph)
        first = {}
        for component in networkx.strongly_connected_components(graph):
            places = place[list(component)]
            assert np.ptp(places) == len(component) - 1
            first.update(dict.fromkeys(component, places.min()))
        assert all(first[parent] <= first[child] for parent, child in graph.edges)


def test_an_order_that_is_right_is_kept():
    _, edges = random_graph("forest", 50, 1)
    assert parents_first(50, edges)[0].tolist() == list(range(50))
    assert parents_first(0, [])[0].tolist() == []
