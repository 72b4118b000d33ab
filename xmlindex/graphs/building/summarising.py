"""Computing the summaries of a stored graph, from its stored edges."""

import os
from collections.abc import Iterable, Iterator
from contextlib import closing

import numpy as np

from xmlindex.base.arrays import Array, Ints
from xmlindex.base.budget import DEFAULT_MEMORY
from xmlindex.base.scratch import Scratch, Spool
from xmlindex.graphs.building.column_writer import write_column
from xmlindex.graphs.building.storing import numbered, write_links, write_partition
from xmlindex.graphs.stored import StoredGraph
from xmlindex.indexes.structural.kinds import meaning, parse_kinds
from xmlindex.partition import Report, partition_graph
from xmlindex.partition.arrays import Edges, Progress
from xmlindex.store.writer import Writer


def add_summaries(
    writer: Writer,
    kinds: str | Iterable[str],
    *,
    method: str = "auto",
    memory: int | str = DEFAULT_MEMORY,
    tmp: str | os.PathLike[str] | None = None,
    progress: Progress | None = None,
) -> dict[str, Report]:
    """Compute and store those of `kinds` that the graph lacks. The caller commits."""
    built = writer.manifest.settings["graph"]["summaries"]
    missing = [kind for kind in parse_kinds(kinds) if kind not in built]
    reports: dict[str, Report] = {}
    if not missing:
        return reports
    with Scratch(memory, tmp) as scratch:
        labels, pairs = _arrays(writer, scratch)
        for kind in missing:
            blocks, report = partition_graph(
                labels,
                pairs,
                *meaning(kind),
                method,
                scratch.memory,
                tmp,
                progress,
                out=np.empty(len(labels), np.uint32),
            )
            if progress is not None:
                progress(f"storing {kind}", 0, len(labels))
            edges = _write_summary(writer, kind, blocks, labels, pairs, scratch)
            # The document node takes part, as the one node of block 0.
            reports[kind] = report._replace(blocks=report.blocks - 1)
            built[kind] = {"blocks": report.blocks - 1, "edges": edges}
    return reports


def _arrays(writer: Writer, scratch: Scratch) -> tuple[Array, Array]:
    with closing(writer.snapshot()) as snapshot:
        snapshot.cache_bytes = 0
        graph, edges = StoredGraph(snapshot), Spool(scratch, on_disk=True)
        labels = np.empty(graph.size, np.uint32)
        for start, part in graph.by_label.blocks.batches():
            labels[start : start + len(part)] = part
        for pairs in graph.links.children.all_pairs():
            edges.append(np.column_stack(pairs))
    return labels, edges.finish().reshape(-1, 2)


def _write_summary(
    writer: Writer, kind: str, blocks: Array, labels: Array, pairs: Array, scratch: Scratch
) -> int:
    """Store a summary. Returns its number of edges, not counting the document node's."""
    prefix, count = f"summary.{kind}.", int(blocks.max()) + 1
    write_partition(writer, prefix, blocks, scratch)
    block_labels, has_root = np.empty(count, np.uint32), np.zeros(count, bool)
    for start, part in numbered(blocks):
        block_labels[part] = labels[start : start + len(part)]
    write_column(writer, f"{prefix}labels", [block_labels], delta=False)

    def quotient() -> Iterator[tuple[Ints, Ints]]:
        for chunk in Edges(pairs, len(blocks)).chunks():
            parents, children = blocks[chunk.T].astype(np.int64)
            has_root[children[parents == 0]] = True
            yield parents, children

    return write_links(writer, prefix, count, quotient, scratch) - int(np.count_nonzero(has_root))
