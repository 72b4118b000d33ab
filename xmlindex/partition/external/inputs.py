"""The graph as the paper wants it: 32-bit labels, and nodes in topological order."""

from collections.abc import Callable, Iterator
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from xmlindex.partition import arrays
from xmlindex.partition.arrays import Edges, Ids, Integers, Progress
from xmlindex.partition.external import _pieces
from xmlindex.partition.external._disk import Arrays, Disk, File, Source
from xmlindex.partition.external._ordering import Ordering
from xmlindex.partition.external._sorting import Sorter
from xmlindex.partition.external.plan import PAIR, QUAD, Plan

Slices: TypeAlias = Callable[[int, int], Ids]


class Order(NamedTuple):
    """An order with targets first: the nodes and labels at a range of positions, and back."""

    nodes: Slices
    labels: Slices
    positions: Callable[[Ids], Ids]


def windows(plan: Plan) -> Iterator[tuple[int, int]]:
    return ((start, min(start + plan.window, plan.node_count)) for start in plan.windows)


def edge_chunks(disk: Disk, edges: Edges, stage: str, progress: Progress) -> Iterator[Ids]:
    done = 0
    for chunk in edges.chunks(disk.plan.chunk):
        progress(stage, done, len(edges))
        done += len(chunk)
        yield chunk


def edge_pairs(disk: Disk, edges: Edges, progress: Progress) -> Source:
    """The edges as pairs of (source, target), by ascending source."""
    chunks = edge_chunks(disk, edges, "reading edges", progress)
    pairs = Arrays(PAIR, (_paired(chunk[:, 0], chunk[:, 1]) for chunk in chunks))
    return pairs if edges.sorted_by_source else _sorted(disk, pairs, PAIR)


def _paired(high: Ids, low: Ids) -> NDArray[np.uint64]:
    pairs = high.astype(np.uint64)
    pairs <<= 32
    pairs |= low
    return pairs


def _sorted(disk: Disk, records: Source, words: int) -> Source:
    sorter = Sorter(disk, words, disk.plan.share)
    sorter.extend(records)
    return sorter.sorted()


def narrow_labels(disk: Disk, labels: Integers) -> Slices:
    """Labels of 32 bits that are equal just where the given ones are."""
    if labels.itemsize <= 4 or not len(labels) or _spread(disk.plan, labels) < 2**32:
        return lambda start, stop: arrays.read(labels, start, stop, np.uint32)

    def quads(start: int) -> NDArray[np.uint64]:
        values = arrays.read(labels, start, start + disk.plan.chunk, np.uint64)
        nodes = np.arange(start, start + len(values), dtype=np.uint64)
        return np.column_stack([values, nodes]).ravel()

    records = Arrays(QUAD, map(quads, range(0, len(labels), disk.plan.chunk)))
    names, file = Sorter(disk, PAIR, disk.plan.share), File(disk)
    _pieces.name_equals(_sorted(disk, records, QUAD), names)
    for pairs in names.sorted():
        file.append(pairs.astype(np.uint32))
    return file.read


def _spread(plan: Plan, labels: Integers) -> int:
    least = most = int(arrays.read(labels, 0, 1, np.int64)[0])
    for window in windows(plan):
        values = arrays.read(labels, *window, np.int64)
        least, most = min(least, int(values.min())), max(most, int(values.max()))
    return most - least


def descends(edges: Edges) -> bool:
    """Whether the order is by descending number. In the others, the nodes of a rank ascend."""
    return edges.sources_first and not edges.targets_first


def find_order(disk: Disk, labels: Slices, edges: Edges, progress: Progress) -> Order | None:
    """None if there is a cycle. Only an order that has to be found takes memory for each node."""
    count = edges.node_count
    if edges.targets_first:
        return Order(_numbers, labels, lambda nodes: nodes)
    if descends(edges):
        return Order(
            lambda start, stop: _numbers(count - stop, count - start)[::-1].copy(),
            lambda start, stop: labels(count - stop, count - start)[::-1].copy(),
            lambda nodes: np.uint32(count - 1) - nodes,
        )
    chunks = edge_chunks(disk, edges, "ordering", progress)
    pairs = Arrays(PAIR, (_paired(chunk[:, 1], chunk[:, 0]) for chunk in chunks))
    order = Ordering(disk, _sorted(disk, pairs, PAIR)).targets_first()
    if order is None:
        return None
    positions, placed_labels = np.empty_like(order), np.empty_like(order)
    for start, stop in windows(disk.plan):
        positions[order[start:stop]] = _numbers(start, stop)
    for start, stop in windows(disk.plan):
        placed_labels[positions[start:stop]] = labels(start, stop)
    return Order(
        lambda start, stop: order[start:stop],
        lambda start, stop: placed_labels[start:stop],
        positions.take,
    )


def _numbers(start: int, stop: int) -> Ids:
    return np.arange(start, stop, dtype=np.uint32)
