"""Storing a draft as the columns of an index. Nodes are renumbered so that parents come first."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np

from xmlindex.base.arrays import Array, Ints, offsets_of
from xmlindex.base.scratch import Scratch
from xmlindex.base.sorting import RowBatch, sort, sort_distinct
from xmlindex.base.strings import Strings
from xmlindex.graphs import _pages
from xmlindex.graphs.building import column_writer
from xmlindex.graphs.building.column_writer import (
    TextsWriter,
    write_column,
    write_keys,
    write_lists,
)
from xmlindex.graphs.building.draft import ID, GraphDraft, encoded
from xmlindex.graphs.columns import BATCH, LOW
from xmlindex.partition import parents_first
from xmlindex.partition.arrays import Edges, Progress
from xmlindex.store.writer import Writer


def write_draft(
    writer: Writer, draft: GraphDraft, scratch: Scratch, about: dict[str, Any], progress: Progress
) -> None:
    """Store all of the graph but its summaries. `about` has the source's name and format."""
    settings = writer.manifest.settings["graph"] = about | {
        "page_bits": column_writer.PAGE_BITS,
        "bundle_bits": column_writer.BUNDLE_BITS,
        "prefixes": draft.prefixes,
        "columns": {},
        "summaries": {},
    }
    ids, labels = draft.finish()
    count = len(ids)
    progress("ordering", 0, count)
    pairs = draft.edges.finish().reshape(-1, 2)
    edges = Edges(pairs, count)
    if edges.parents_first:
        order, cyclic = np.arange(count, dtype=np.uint32), False
    else:
        order, cyclic = parents_first(count, pairs)
    progress("storing nodes", 0, count)
    _write_ids(writer, ids, order, scratch)
    del ids
    label_count = _write_labels(writer, draft, labels[order], scratch)
    numbers = np.empty_like(order)
    for start, nodes in numbered(order):
        numbers[nodes] = np.arange(start, start + len(nodes))
    del order
    progress("storing edges", 0, len(edges))
    is_root = np.ones(count, bool)
    is_root[0] = False

    def renumbered() -> Iterator[tuple[Ints, Ints]]:
        for chunk in edges.chunks():
            parents, children = numbers[chunk.T].astype(np.int64)
            is_root[children] = False
            yield parents, children
        for start, part in numbered(is_root):
            roots = np.flatnonzero(part) + start
            yield np.zeros_like(roots), roots

    stored = write_links(writer, "", count, renumbered, scratch)
    progress("storing properties", 0, len(draft.properties))
    _write_properties(writer, draft, numbers, scratch)
    roots = int(np.count_nonzero(is_root))
    settings |= {"nodes": count - 1, "edges": stored - roots, "roots": roots}
    settings |= {"labels": label_count - 1, "cyclic": cyclic}


def numbered(values: Array) -> Iterator[tuple[int, Ints]]:
    """The values in batches, each with the index at which it starts."""
    for start in range(0, len(values), BATCH):
        yield start, values[start : start + BATCH].astype(np.int64)


def write_links(
    writer: Writer,
    prefix: str,
    count: int,
    edges: Callable[[], Iterable[tuple[Ints, Ints]]],
    scratch: Scratch,
) -> int:
    """Store each node's children and parents. Returns the number of distinct edges."""
    down = (parents << 32 | children for parents, children in edges())
    write_lists(writer, f"{prefix}children", count, sort_distinct(down, scratch))
    up = (children << 32 | parents for parents, children in edges())
    return write_lists(writer, f"{prefix}parents", count, sort_distinct(up, scratch))


def write_partition(writer: Writer, prefix: str, blocks: Array, scratch: Scratch) -> None:
    """Store each node's block, and each block's nodes."""
    write_column(writer, f"{prefix}blocks", (part for _, part in numbered(blocks)), delta=False)
    members = (part << 32 | np.arange(len(part)) + start for start, part in numbered(blocks))
    write_lists(writer, f"{prefix}extents", int(blocks.max()) + 1, sort_distinct(members, scratch))


def _write_ids(writer: Writer, ids: Strings, order: Array, scratch: Scratch) -> None:
    texts = TextsWriter(writer, "ids")

    def hashed() -> Iterator[Ints]:
        for start, nodes in numbered(order):
            texts.add(part := ids[nodes])
            yield _pages.hashes(part) << 32 | np.arange(len(nodes)) + start

    write_keys(writer, "lookup", sort_distinct(hashed(), scratch))
    texts.close()


def _write_labels(writer: Writer, draft: GraphDraft, labels: Array, scratch: Scratch) -> int:
    """Only the labels in use are kept. Returns their number."""
    used = np.zeros(len(draft.labels), bool)
    used[labels] = True
    write_partition(writer, "labels.", (used.cumsum() - 1).astype(np.uint32)[labels], scratch)
    names = TextsWriter(writer, "names")
    names.add(Strings(*draft.labels.contents())[used])
    names.add(encoded([ID]))
    names.add(Strings(*draft.names.contents()))
    names.close()
    return int(np.count_nonzero(used))


def _write_properties(writer: Writer, draft: GraphDraft, numbers: Array, scratch: Scratch) -> None:
    values, counts = TextsWriter(writer, "values"), np.zeros(len(draft.names), np.int64)
    renumbered = (
        RowBatch(rows.keys & ~LOW | numbers[rows.keys & LOW], rows.columns[1])
        for rows in draft.properties
    )

    def keys() -> Iterator[Ints]:
        for rows in sort(renumbered, scratch):
            values.add(rows.columns[1])
            np.add.at(counts, rows.keys >> 32, 1)
            yield rows.keys

    write_keys(writer, "properties", keys())
    values.close()
    write_column(writer, "properties.starts", [offsets_of(counts)])
