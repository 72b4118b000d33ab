"""The external algorithms, step by step, against the literal ones of support/paper.py."""

from contextlib import contextmanager

import numpy as np
import pytest

from support import paper
from support.bisimulation import ACYCLIC, first_appearance, oracle, random_graph
from xmlindex.base.scratch import Scratch
from xmlindex.partition import partition_graph
from xmlindex.partition.arrays import Edges
from xmlindex.partition.external import dags, forests
from xmlindex.partition.external._numbering import Numbering
from xmlindex.partition.external.inputs import InputGraph

# With the least memory, 300 nodes make 19 windows and every sort merges runs from disk.
any_memory = pytest.mark.parametrize("memory", [1, 10**6])
any_dag = pytest.mark.parametrize("shape", ACYCLIC)
any_forest = pytest.mark.parametrize("shape", ["document", "forest", "star", "isolated"])
NODES = 300


@contextmanager
def opened(labels, edges, memory, backward=False):
    edges = Edges(edges, len(labels))
    with Scratch(memory, None) as scratch:
        edges = edges.reversed() if backward else edges
        yield InputGraph(np.array(labels), edges, scratch, lambda *stage: None)


def records(reader, fields):
    words = [word for batch in reader for word in batch.tolist()]
    values = [half for word in words for half in divmod(word, 2**32)]
    return list(zip(*[iter(values)] * fields, strict=True))


def blocks_of(file):
    """The paper's B, as blocks numbered by first appearance."""
    return first_appearance(block for _, block in sorted(file))


def graphs(shape, seeds=range(4)):
    for seed in seeds:
        labels, edges = random_graph(shape, NODES, seed)
        yield labels.tolist(), edges.tolist()


def ordered_dags(shape):
    """With children numbered below their parents, as the paper requires."""
    for labels, edges in graphs(shape, [0, 1, 4, 5]):
        yield labels, [(max(edge), min(edge)) for edge in edges]


@any_memory
@any_dag
def test_algorithm_1_gives_the_same_ranks_in_the_same_order(shape, memory):
    for labels, edges in ordered_dags(shape):
        nodes, _ = paper.algorithm_1(*paper.files(labels, edges))
        with opened(labels, edges, memory) as graph:
            ranks = records(dags.rank_nodes(graph, hash_bits=0).sorted(), 4)
        assert ranks == [(rank, label, 0, orig_id) for _, orig_id, rank, label in nodes]


@any_memory
@any_dag
def test_algorithm_2_gives_the_same_files_less_the_settled_nodes(shape, memory):
    for labels, edges in ordered_dags(shape):
        nodes, new_edges = paper.algorithm_1(*paper.files(labels, edges))
        keys = [node[2:] for node in nodes]
        kept = [node for node in nodes if node[2] > 0 and keys.count(node[2:]) > 1]
        ids = {node[0]: place for place, node in enumerate(kept)}
        groups = first_appearance(node[2:] for node in kept)
        with opened(labels, edges, memory) as graph:
            ours = dags.renumber(graph, dags.rank_nodes(graph, 0), Numbering(graph.disk))
            assert (records(ours.nodes.read(), 4) if ours else []) == [
                (group + 1, label, 0, orig_id)
                for group, (_, orig_id, _, label) in zip(groups, kept, strict=True)
            ]
            assert (records(ours.edges, 2) if ours else []) == sorted(
                (ids[child], ids[parent])
                for parent, child in new_edges
                if {parent, child} <= {*ids}
            )


@any_memory
@any_dag
@pytest.mark.parametrize(
    ("phase_1", "hash_bits"), [(paper.algorithm_1, 0), (paper.algorithm_4, 32)]
)
def test_algorithm_3_gives_the_same_blocks(phase_1, hash_bits, shape, memory):
    for labels, edges in ordered_dags(shape):
        expected = blocks_of(paper.algorithm_3(*phase_1(*paper.files(labels, edges))))
        options = {"method": "external", "memory": memory, "hash_bits": hash_bits}
        assert partition_graph(labels, edges, **options)[0].tolist() == expected
        assert expected == oracle(labels, edges)


@any_memory
@any_dag
def test_algorithm_4_gives_the_same_ranks_and_nearly_the_same_groups(shape, memory):
    """Our hash is weaker than the perfect one given to the oracle: it may merge a few groups."""
    for labels, edges in ordered_dags(shape):
        hashes = {}
        perfect = lambda key, seen=hashes: seen.setdefault(key, len(seen))  # noqa: E731
        nodes, _ = paper.algorithm_4(*paper.files(labels, edges), perfect)
        theirs = {orig_id: tuple(key) for _, orig_id, *key in nodes}
        with opened(labels, edges, memory) as graph:
            ranks = records(dags.rank_nodes(graph, hash_bits=32).sorted(), 4)
        ours = {orig_id: tuple(key) for *key, orig_id in ranks}
        assert {n: key[:2] for n, key in ours.items()} == {n: key[:2] for n, key in theirs.items()}
        groups = len(set(theirs.values()))
        assert len({(theirs[node], ours[node]) for node in theirs}) == groups
        assert len(set(ours.values())) >= 0.95 * groups


@any_memory
@any_forest
def test_algorithm_5_gives_the_same_levels(shape, memory):
    for seed, (labels, edges) in enumerate(graphs(shape)):
        nodes, new_edges = paper.algorithm_5(paper.tags(labels, edges))
        orig_ids = {(rank, id_on_level): orig_id for rank, id_on_level, orig_id, _ in nodes}
        with opened(labels, edges, memory, backward=True) as graph:
            levels = forests.sort_by_depth(graph)
            our_nodes, our_edges = records(levels.nodes.read(), 4), records(levels.edges, 2)
        expected = [(rank, label, 0, orig_id) for rank, _, orig_id, label in nodes]
        if shape == "document" and seed < 2:  # in document order, even the ids are the paper's
            assert our_nodes == expected
        assert our_nodes == sorted(expected, key=lambda node: (node[0], node[3]))
        assert our_edges == sorted(our_edges)
        assert sorted((our_nodes[a][3], our_nodes[b][3]) for a, b in our_edges) == sorted(
            (orig_ids[rank, parent], orig_ids[rank + 1, child]) for rank, parent, child in new_edges
        )


@any_memory
@any_forest
def test_algorithm_6_gives_the_same_blocks(shape, memory):
    for labels, edges in graphs(shape):
        expected = blocks_of(paper.algorithm_6(*paper.algorithm_5(paper.tags(labels, edges))))
        blocks, report = partition_graph(labels, edges, "backward", None, "external", memory)
        assert "for forests" in report.algorithm
        assert blocks.tolist() == expected == oracle(labels, edges, "backward")


@any_memory
@any_forest
@pytest.mark.parametrize("k", [0, 1, 2, 3, 10])
def test_algorithm_7_gives_the_same_traces_and_blocks(k, shape, memory):
    for labels, edges in graphs(shape):
        expected = paper.algorithm_7(paper.tags(labels, edges), k)
        traces = {}
        with opened(labels, edges, memory, backward=True) as graph:
            for orig_id, label in records(forests.list_traces(graph, k).read(), 2):
                traces.setdefault(orig_id, []).append(label)
        padded = {n: (*[paper.LAMBDA] * k, *trace)[-(k + 1) :] for n, trace in traces.items()}
        assert padded == dict(expected)
        blocks, report = partition_graph(labels, edges, "backward", k, "external", memory)
        assert "for A(k)" in report.algorithm
        assert blocks.tolist() == blocks_of(expected) == oracle(labels, edges, "backward", k)
