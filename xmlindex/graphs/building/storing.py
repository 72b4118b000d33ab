"""Storing a draft as the columns of an index. Nodes are renumbered so that parents come first."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np

from xmlindex.base._spill import release_freed_memory
from xmlindex.base.arrays import Array, Ints, firsts, offsets_of
from xmlindex.base.scratch import Scratch, Spool, chunks, numbered, pick, slices
from xmlindex.base.sorting import RowBatch, sort, sort_distinct
from xmlindex.base.strings import Dictionary, Strings
from xmlindex.graphs import _pages
from xmlindex.graphs.building import column_writer
from xmlindex.graphs.building.column_writer import (
    TextsWriter,
    write_column,
    write_keys,
    write_lists,
)
from xmlindex.graphs.building.draft import ID, GraphDraft, encoded
from xmlindex.graphs.building.joins import gather, scatter
from xmlindex.graphs.building.names import NameTable, first_appearances
from xmlindex.graphs.building.ordering import document_order
from xmlindex.graphs.columns import LOW
from xmlindex.partition.arrays import Progress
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

    def start(stage: str, total: int) -> None:
        release_freed_memory()
        progress(stage, 0, total)

    labels, pairs = draft.finish()
    count = len(labels)
    start("ordering", count)
    places, cyclic = document_order(count, pairs, scratch, progress)
    start("storing nodes", count)
    _write_ids(writer, draft.ids, places, scratch)
    label_count = _write_labels(writer, draft, labels, places, scratch)
    start("storing edges", len(pairs))
    if places is not None:
        pairs = scratch.array(gather(places, chunks(pairs), scratch)).reshape(-1, 2)
    roots = scratch.array(_roots(pairs, count, scratch))

    def edges() -> Iterator[Array]:
        yield from chunks(pairs)
        yield from (np.column_stack([np.zeros_like(part), part]) for part in chunks(roots))

    stored = write_links(writer, "", count, edges, scratch)
    start("storing properties", len(draft.properties))
    _write_properties(writer, draft, places, scratch)
    settings |= {"nodes": count - 1, "edges": stored - len(roots), "roots": len(roots)}
    settings |= {"labels": label_count - 1, "cyclic": cyclic}


def write_links(
    writer: Writer, prefix: str, count: int, edges: Callable[[], Iterable[Array]], scratch: Scratch
) -> int:
    """Store each node's children and parents. Returns the number of distinct edges."""
    for name, owner in ("children", 0), ("parents", 1):
        keys = (rows[:, owner].astype(np.int64) << 32 | rows[:, 1 - owner] for rows in edges())
        stored = write_lists(writer, prefix + name, count, sort_distinct(keys, scratch))
    return stored


def write_partition(
    writer: Writer, prefix: str, blocks: Array, count: int, scratch: Scratch
) -> None:
    """Store each node's block, and the nodes of each of the `count` blocks."""
    write_column(writer, f"{prefix}blocks", chunks(blocks), delta=False)
    members = (part << 32 | np.arange(len(part)) + start for start, part in numbered(blocks))
    write_lists(writer, f"{prefix}extents", count, sort_distinct(members, scratch))


def _roots(pairs: Array, count: int, scratch: Scratch) -> Iterator[Ints]:
    """The nodes that have no parent, other than the document node."""
    marks = (RowBatch(rows[:, 1], np.ones(len(rows), np.uint8)) for rows in chunks(pairs))
    start = 0
    for has_parent in scatter(marks, count, scratch):
        for part in slices(len(has_parent)):
            roots = np.flatnonzero(has_parent[part] == 0) + start + part.start
            yield roots[roots > 0]
        start += len(has_parent)


def _write_ids(writer: Writer, ids: NameTable, places: Array | None, scratch: Scratch) -> None:
    texts = TextsWriter(writer, "ids")

    def placed() -> Iterator[RowBatch]:
        start = 0
        for part in ids.names():
            stop = start + len(part)
            own = np.arange(start, stop) if places is None else pick(places, slice(start, stop))
            yield RowBatch(own, part).compacted()
            start = stop

    # The hashes wait, so that their sort does not share the memory with that of the identifiers.
    keys = Spool(scratch, np.int64)
    for rows in placed() if places is None else sort(placed(), scratch):
        texts.add(rows.columns[1])
        keys.append(_pages.hashes(rows.columns[1]) << 32 | rows.keys)
    ids.forget_names()
    texts.close()
    write_keys(writer, "lookup", sort_distinct(keys.batches(), scratch))


def _write_labels(
    writer: Writer, draft: GraphDraft, labels: Array, places: Array | None, scratch: Scratch
) -> int:
    """Only the labels in use are kept. Returns their number."""
    used = np.zeros(len(draft.labels), bool)
    for part in chunks(labels):
        used[part] = True
    numbers, count = (used.cumsum() - 1).astype(np.uint32), int(np.count_nonzero(used))
    blocks: Iterable[Array] = map(numbers.take, chunks(labels))
    if places is not None:
        blocks = scatter(map(RowBatch, chunks(places), blocks), len(labels), scratch)
    write_partition(writer, "labels.", scratch.array(blocks), count, scratch)
    names = TextsWriter(writer, "names")
    names.add(Strings(*draft.labels.contents())[used])
    names.add(encoded([ID]))
    names.add(Strings(*draft.names.contents()))
    names.close()
    return count


def _write_properties(
    writer: Writer, draft: GraphDraft, places: Array | None, scratch: Scratch
) -> None:
    values, counts = TextsWriter(writer, "values"), np.zeros(len(draft.names), np.int64)

    def renumbered() -> Iterator[RowBatch]:
        # One lookup after the other, so that their tables are not in memory together.
        nodes = scratch.array(
            draft.ids.final(keys & LOW for keys in draft.properties.key_batches())
        )
        nodes, start = scratch.array(gather(places, chunks(nodes), scratch)), 0
        for rows in draft.properties:
            own, start = pick(nodes, slice(start, start + len(rows))), start + len(rows)
            yield RowBatch(rows.keys & ~LOW | own, rows.columns[1])

    def keys() -> Iterator[Ints]:
        batches = sort(renumbered(), scratch)
        for rows in _without_repeats(batches) if draft.has_sets_of_values else batches:
            values.add(rows.columns[1])
            np.add.at(counts, rows.keys >> 32, 1)
            yield rows.keys

    write_keys(writer, "properties", keys())
    values.close()
    write_column(writer, "properties.starts", [offsets_of(counts)])


def _without_repeats(batches: Iterable[RowBatch]) -> Iterator[RowBatch]:
    """Sorted rows of (key, value), less those that an earlier row equals."""
    seen, last = Dictionary(), None
    for rows in batches:
        # A row can only repeat one with its key: a neighbour, or one from the batch before.
        alone = firsts(rows.keys) & np.append(firsts(rows.keys)[1:], False)
        alone[0] &= rows.keys[0] != last
        doubtful, known = rows[~alone], len(seen)
        pairs = [Strings.of_integers(doubtful.keys), Strings.of([" "]), doubtful.columns[1]]
        texts = Strings.concatenated(pairs)
        alone[~alone] = first_appearances(seen.add(texts), known)
        if rows.keys[-1] != last:
            seen, last = Dictionary(), rows.keys[-1]
            seen.add(texts[doubtful.keys == last])
        if alone.any():
            yield rows[alone]
