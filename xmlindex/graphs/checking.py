"""The invariants of a stored graph, for `verify`. Every page is decoded on the way."""

from collections.abc import Iterable, Iterator

import numpy as np

from xmlindex.base.arrays import Array, Ints
from xmlindex.errors import damaged
from xmlindex.graphs import _pages
from xmlindex.graphs.columns import BATCH, LOW, IntColumn, KeyColumn, Links, ListColumn, TextColumn
from xmlindex.graphs.partitions import GraphSummary, Partition
from xmlindex.graphs.stored import StoredGraph
from xmlindex.store.snapshot import Snapshot

Pairs = Iterable[tuple[Ints, Ints]]


def check(snapshot: Snapshot) -> None:
    """Raise StoreError for the first thing that is wrong."""
    graph = StoredGraph(snapshot)
    edges = _check_links(graph.links, "edges")
    settings = graph.settings
    _require(edges == settings["edges"] + settings["roots"], "edges", "do not add up")
    _check_order(graph)
    _check_texts(graph.ids, "identifiers")
    _check_texts(graph.values, "properties")
    _check_lookup(graph)
    _check_properties(graph)
    labels = _check_partition(graph.by_label, "labels")
    for name, summary in graph.summaries.items():
        _check_summary(graph, summary, labels, f"blocks of {name}")


def _require(holds: object, what: str, fault: str) -> None:
    if not holds:
        raise damaged(f"the graph's {what} {fault}")


def _digest(pairs: Pairs) -> int:
    """A hash of a set of pairs that does not depend on their order."""
    total = 0
    for high, low in pairs:
        words = (high << 32 | low).astype(np.uint64)
        for factor in 0xBF58476D1CE4E5B9, 0x94D049BB133111EB:
            words = (words ^ words >> np.uint64(29)) * np.uint64(factor)
        total += int((words ^ words >> np.uint64(32)).sum())
    return total % (1 << 64)


def _ascending(batches: Iterable[Ints], what: str, strictly: bool) -> Iterator[Ints]:
    last = -1
    for batch in batches:
        _require(np.all(np.diff(batch, prepend=last) >= strictly), what, "are out of order")
        last = int(batch[-1])
        yield batch


def _check_starts(starts: IntColumn, total: int, what: str) -> None:
    ends = starts.take(np.array([0, len(starts) - 1])).tolist()
    _require(ends == [0, total], what, "do not add up")


def _sorted_pairs(lists: ListColumn, what: str) -> Pairs:
    _check_starts(lists.starts, len(lists.items), what)
    keys = (owners << 32 | items for owners, items in lists.all_pairs())
    return ((batch >> 32, batch & LOW) for batch in _ascending(keys, what, True))


def _check_links(links: Links, what: str) -> int:
    upward = ((parent, child) for child, parent in _sorted_pairs(links.parents, what))
    agree = _digest(_sorted_pairs(links.children, what)) == _digest(upward)
    _require(agree, what, "differ between their two ends")
    return len(links.children.items)


def _check_order(graph: StoredGraph) -> None:
    backward, roots = False, 0
    for children, parents in graph.links.parents.all_pairs():
        _require(children.all(), "document node", "has a parent")
        backward |= bool(np.any(parents >= children))
        roots += int(np.count_nonzero(parents == 0))
    _require(backward == graph.settings["cyclic"], "nodes", "are out of order")
    _require(roots == graph.settings["roots"], "roots", "do not add up")


def _check_texts(texts: TextColumn, what: str) -> None:
    _check_starts(texts.starts, texts.data.length, what)
    for start in range(0, len(texts), BATCH):
        try:
            texts.take(np.arange(start, min(start + BATCH, len(texts)))).data.decode()
        except UnicodeDecodeError:
            _require(False, what, "are not UTF-8")


def _sorted_keys(keys: KeyColumn, what: str, strictly: bool) -> Iterator[Ints]:
    firsts = keys.take(np.arange(0, len(keys), 1 << keys.columns.shift))
    _require(np.array_equal(firsts, keys.firsts.whole()), what, "have a wrong directory")
    return _ascending((batch for _, batch in keys.batches()), what, strictly)


def _check_lookup(graph: StoredGraph) -> None:
    stored = ((keys >> 32, keys & LOW) for keys in _sorted_keys(graph.lookup, "hashes", True))
    batches = (np.arange(s, min(s + BATCH, graph.size)) for s in range(0, graph.size, BATCH))
    fresh = ((_pages.hashes(graph.ids.take(nodes)), nodes) for nodes in batches)
    _require(_digest(stored) == _digest(fresh), "hashes", "do not match its identifiers")


def _check_properties(graph: StoredGraph) -> None:
    first = 2 * graph.size
    for keys in _sorted_keys(graph.properties, "properties", False):
        handles = np.arange(first, first + len(keys))
        first += len(keys)
        names = graph.labels(handles) - graph.label_count - 1
        _require(np.array_equal(names, keys >> 32), "properties", "have the wrong names")
        _require(graph.owners(handles).all(), "document node", "has properties")


def _check_partition(partition: Partition, what: str) -> Array:
    """Check that blocks and extents agree. Returns each node's block."""
    blocks = np.empty(len(partition.blocks), np.uint32)
    for start, part in partition.blocks.batches():
        blocks[start : start + len(part)] = part
    for owners, nodes in _sorted_pairs(partition.extents, what):
        _require(np.array_equal(blocks[nodes], owners), what, "do not match their extents")
    sizes = partition.block_sizes
    _require(sizes.sum() == len(blocks) and sizes.all(), what, "do not add up")
    _require(blocks[0] == 0 and sizes[0] == 1, what, "mix up the document node")
    return blocks


def _check_summary(graph: StoredGraph, summary: GraphSummary, labels: Array, what: str) -> None:
    blocks = _check_partition(summary, what)
    _require(
        np.array_equal(summary.block_labels.astype(np.uint32)[blocks], labels), what, "mix labels"
    )
    _check_links(summary.links, what)
    keys = np.empty(len(summary.links.children.items), np.int64)
    done, used = 0, np.zeros(len(keys), bool)
    for owners, items in summary.links.children.all_pairs():
        keys[done : done + len(items)] = owners << 32 | items
        done += len(items)
    for parents, children in graph.links.children.all_pairs():
        edges = blocks[parents].astype(np.int64) << 32 | blocks[children]
        places = keys.searchsorted(edges)
        known = places.max() < len(keys) and np.array_equal(keys[places], edges)
        _require(known, what, "lack an edge")
        used[places] = True
    _require(used.all(), what, "have an edge too many")
