"""Bisimilarity straight from its definition, and seeded graphs of many shapes to try it on."""

import numpy as np


def oracle(labels, edges, direction="forward", k=None):
    """Each node's block, numbered by first appearance."""
    children = [set() for _ in labels]
    parents = [set() for _ in labels]
    for parent, child in np.asarray(edges).tolist():
        if direction != "backward":
            children[parent].add(child)
        if direction != "forward":
            parents[child].add(parent)
    blocks = first_appearance(np.asarray(labels).tolist())
    steps = 0
    while k is None or steps < k:
        finer = first_appearance(
            (block, frozenset(blocks[n] for n in below), frozenset(blocks[n] for n in above))
            for block, below, above in zip(blocks, children, parents, strict=True)
        )
        if finer == blocks:
            break
        blocks, steps = finer, steps + 1
    return blocks


def first_appearance(keys):
    numbers = {}
    return [numbers.setdefault(key, len(numbers)) for key in keys]


def _dag(n, rng):
    degrees = rng.geometric(rng.choice([0.25, 0.5]), n) - 1
    return [(v, rng.integers(v)) for v in range(1, n) for _ in range(degrees[v])]


def _forest(n, rng):
    return [(rng.integers(v), v) for v in range(1, n) if rng.random() < 0.95]


def _document(n, rng):
    """A forest numbered in preorder."""
    edges, path = [], []
    for v in range(n):
        del path[max(0, len(path) - rng.geometric(0.5) + 1) :]
        edges += [(parent, v) for parent in path[-1:]]
        path.append(v)
    return edges


def _hubs(n, rng):
    """A few nodes that share most of the others as children, some of them exactly."""
    below = _dag(n - n // 8, rng)
    return below + [
        (hub, v) for hub in range(n - n // 8, n)[:6] for v in range(hub % 3, n - n // 8)
    ]


ACYCLIC = {
    "dag": _dag,
    "forest": _forest,
    "document": _document,
    "hubs": _hubs,
    "chain": lambda n, rng: [(v, v - 1) for v in range(1, n)],
    "twin chains": lambda n, rng: [(v, v - 2) for v in range(2, n)],
    "closure": lambda n, rng: [(v, u) for v in range(min(n, 60)) for u in range(v)],
    "star": lambda n, rng: [(0, v) for v in range(1, n)],
    "isolated": lambda n, rng: [],
}
CYCLIC = {
    "ring": lambda n, rng: [(v, (v + 1) % n) for v in range(n)],
    "tangle": lambda n, rng: rng.integers(n, size=(rng.integers(1, 2 * n + 1), 2)).tolist(),
    "loops": lambda n, rng: _dag(n, rng) + [(v, v) for v in range(0, n, 5)],
    "functional": lambda n, rng: [(rng.integers(n), v) for v in range(n)],
}


def random_graph(shape, n, seed):
    """Labels and edges. The seed also decides on repeated edges and on what is shuffled."""
    rng = np.random.default_rng(seed)
    edges = np.array((ACYCLIC | CYCLIC)[shape](n, rng), np.int64).reshape(-1, 2)
    labels = rng.integers(rng.choice([1, 2, 3, 8]), size=n)
    if seed % 4 >= 1:
        edges = rng.permutation(np.concatenate([edges, edges[rng.random(len(edges)) < 0.2]]))
    if seed % 4 == 2:
        edges = n - 1 - edges
    if seed % 4 == 3:
        edges = rng.permutation(n)[edges]
    return labels, edges
