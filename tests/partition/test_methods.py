import doctest

import numpy as np
import pytest

import xmlindex
from support.bisimulation import oracle, random_graph
from xmlindex import InputError, XMLIndexWarning
from xmlindex.partition import bisimulation, methods, partition_graph

both_methods = pytest.mark.parametrize("method", ["memory", "external"])


def letters(text):
    return [ord(letter) for letter in text]


def extents(blocks):
    return [np.flatnonzero(blocks == block).tolist() for block in range(blocks.max() + 1)]


def test_the_docstring_example():
    result = doctest.testmod(methods)
    assert result.attempted and not result.failed


@both_methods
def test_figure_1(method):
    a, b2, b3, c4, c5, d9, d10 = range(7)
    edges = np.array([(a, b2), (a, b3), (b2, c4), (b2, c5), (b3, c4), (d9, b3), (d10, c4)])
    blocks = xmlindex.bisimulation(letters("abbccdd"), edges, method=method)
    assert extents(blocks) == [[a], [b2, b3], [c4, c5], [d9], [d10]]
    assert np.unique(blocks[edges], axis=0).tolist() == [[0, 1], [1, 2], [3, 1], [4, 2]]


@pytest.mark.parametrize(
    ("direction", "k", "expected"),
    [
        ("backward", 0, [[0, 1, 2, 7], [3, 5, 8], [4, 6, 9]]),
        ("backward", 1, [[0], [1, 2, 7], [3, 5, 8], [4, 6, 9]]),
        ("backward", 2, [[0], [1, 2], [3, 5, 8], [4, 6, 9], [7]]),
        ("backward", 3, [[0], [1, 2], [3, 5], [4, 6], [7], [8], [9]]),
        ("backward", None, [[0], [1, 2], [3, 5], [4, 6], [7], [8], [9]]),
        ("forward", None, [[0], [1, 7], [2], [3, 5, 8], [4, 6, 9]]),
        ("both", None, [[node] for node in range(10)]),
    ],
)
def test_figure_2(direction, k, expected):
    edges = list(zip([0, 0, 1, 1, 2, 2, 2, 7, 7], range(1, 10), strict=True))
    assert extents(bisimulation(letters("aaabcbcabc"), edges, direction, k)) == expected


@both_methods
@pytest.mark.parametrize("direction", ["forward", "backward"])
def test_graphs_without_edges(method, direction):
    empty = bisimulation([], [], direction, method=method)
    assert (empty.shape, empty.dtype) == ((0,), np.int64)
    assert bisimulation([7, 5, 7], [], direction, method=method).tolist() == [0, 1, 0]


@pytest.mark.parametrize("k", [None, 0, 3])
def test_the_empty_graph_in_both_directions(k):
    assert bisimulation([], np.empty((0, 2), int), "both", k).tolist() == []


@both_methods
@pytest.mark.parametrize("dtype", ["i1", "u1", "i2", ">u2", "i4", "u4", ">i8", "u8"])
def test_any_integer_type_and_layout(method, dtype):
    labels, edges = random_graph("dag", 120, 5)
    limits = np.iinfo(dtype)
    values = np.array([limits.min, limits.max, 1, limits.max - 1, 2, 3, 4, 5], dtype)
    strided = np.repeat(values[labels], 2)[::2]
    found = bisimulation(strided, np.asfortranarray(edges.astype(dtype)), method=method)
    assert found.tolist() == oracle(labels, edges)


@both_methods
@pytest.mark.parametrize("seed", range(4))
def test_labels_that_differ_only_above_32_bits(method, seed):
    _, edges = random_graph("document", 400, seed)
    labels = np.random.default_rng(seed).integers(-2, 2, 400) << 32
    for direction in ("forward", "backward"):
        found = bisimulation(labels, edges, direction, method=method, memory=1)
        assert found.tolist() == oracle(labels, edges, direction)


@both_methods
@pytest.mark.parametrize("mode", ["r", "r+", "c"])
def test_memory_mapped_arrays(method, mode, tmp_path):
    labels, edges = random_graph("dag", 3000, 1)
    np.save(tmp_path / "labels.npy", labels)
    np.save(tmp_path / "edges.npy", edges)
    mapped_labels, mapped_edges = (
        np.load(tmp_path / f"{n}.npy", mode) for n in ("labels", "edges")
    )
    if mode != "r":
        mapped_labels[::3] = labels[::3] = 9
    out = np.lib.format.open_memmap(tmp_path / "out.npy", "w+", np.uint32, (3000,))
    blocks, _ = partition_graph(
        mapped_labels, mapped_edges[5:], method=method, memory="50K", out=out
    )
    assert blocks is out
    assert np.load(tmp_path / "out.npy").tolist() == oracle(labels, edges[5:])
    assert np.array_equal(mapped_labels, labels)
    assert np.array_equal(mapped_edges, edges)


@both_methods
@pytest.mark.parametrize(
    ("labels", "edges", "message"),
    [
        ([0.5, 1], [], "labels must hold integers, not float64"),
        (["a"], [], "labels must hold integers"),
        (None, [], "labels must hold integers"),
        ([[0], [1]], [], r"labels must have the shape \(n,\)"),
        (np.ma.array([0, 1], mask=[0, 1]), [], "labels has masked values"),
        ([0, 1], [0, 1], r"shape \(m, 2\), not \(2,\)"),
        ([0, 1], [[0, 1, 1], [1, 0, 0]], r"shape \(m, 2\), not \(2, 3\)"),
        ([0, 1], [[0, 1], [1]], "edges is not a rectangular array"),
        ([0, 1], [[0.0, 1.0]], "edges must hold integers"),
        ([0, 1], [[0, 1], [1, 2]], r"edges\[1\] names node 2, but there are labels for 2"),
        ([0, 1], [[-1, 1]], r"edges\[0\] names node -1"),
        ([0, 1], [[0, 2**32 + 1]], "names node 4294967297"),
        ([0, 1], np.array([[0, 2**64 - 1]], np.uint64), "names node 18446744073709551615"),
        ([], [[0, 0]], "names node 0, but there are labels for 0"),
        (np.broadcast_to(np.int8(0), 2**32), [], "nodes are too many"),
    ],
)
def test_bad_arrays(method, labels, edges, message):
    with pytest.raises(InputError, match=message):
        bisimulation(labels, edges, method=method)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"direction": "up"}, "'up' is not a direction"),
        ({"method": "fast"}, "'fast' is not a method"),
        ({"k": -1}, "k must be"),
        ({"k": 1.5}, "k must be"),
        ({"memory": "lots"}, "not an amount of memory"),
        ({"method": "external", "k": 2}, "cannot take k"),
        ({"method": "external", "direction": "both"}, "cannot take both directions"),
        ({"out": np.empty(3, int)}, "out must be"),
        ({"out": np.empty(2, float)}, "out must be"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(InputError, match=message):
        partition_graph([0, 0], [(0, 1)], **options)


@pytest.mark.parametrize(("memory", "method"), [("1M", "memory"), ("50K", "external")])
def test_auto_chooses_by_the_budget_and_says_so(memory, method):
    labels, edges = random_graph("dag", 3000, 0)
    stages = []
    blocks, report = partition_graph(
        labels, edges, memory=memory, progress=lambda *stage: stages.append(stage)
    )
    assert blocks.tolist() == oracle(labels, edges)
    assert report.method == method
    assert (report.bytes_written > 0) == (method == "external")
    assert "KiB given" in report.reason
    assert stages[-1] == (f"partitioned {report}", 3000, 3000)
    assert all(0 <= done <= total for _, done, total in stages)


@pytest.mark.parametrize(
    ("shape", "options", "cause"),
    [("tangle", {}, "cycles"), ("dag", {"k": 2}, "take k"), ("dag", {"direction": "both"}, "both")],
)
def test_auto_warns_once_when_it_cannot_keep_the_budget(shape, options, cause):
    labels, edges = random_graph(shape, 300, 0)
    edges = np.concatenate([edges, edges[:1, ::-1]]) if shape == "tangle" else edges
    with pytest.warns(XMLIndexWarning, match=cause) as warned:
        blocks = bisimulation(labels, edges, memory="4K", **options)
    assert [warning.filename for warning in warned] == [__file__]
    assert blocks.tolist() == oracle(labels, edges, **options)
