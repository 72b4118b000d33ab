"""Computing the summaries of a stored graph, from its stored edges."""

import os
from collections.abc import Iterable, Iterator
from contextlib import closing

import numpy as np

from xmlindex.base._spill import release_freed_memory
from xmlindex.base.arrays import Array
from xmlindex.base.budget import DEFAULT_MEMORY, memory_bytes
from xmlindex.base.scratch import Scratch, Spool, chunks, numbered, pick
from xmlindex.base.sorting import sort_distinct
from xmlindex.graphs.building.column_writer import write_column
from xmlindex.graphs.building.joins import gather
from xmlindex.graphs.building.names import first_appearances
from xmlindex.graphs.building.storing import write_links, write_partition
from xmlindex.graphs.stored import StoredGraph
from xmlindex.indexes.structural.kinds import meaning, parse_kinds
from xmlindex.partition import Report, partition_graph
from xmlindex.partition.arrays import Progress
from xmlindex.store.writer import Writer

# What a process takes before it holds any data: Python, numpy and the readers' libraries.
_INTERPRETER_BYTES = 48 << 20


def working_memory(memory: int | str) -> int:
    """The part of a budget that is left for a graph's data. It is at least half."""
    budget = memory_bytes(memory)
    return max(budget - _INTERPRETER_BYTES, (budget + 1) // 2)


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
    with Scratch(working_memory(memory), tmp) as scratch:
        labels, pairs = _arrays(writer, scratch)
        for kind in missing:
            release_freed_memory()
            blocks, report = partition_graph(
                labels,
                pairs,
                *meaning(kind),
                method,
                memory,
                tmp,
                progress,
                out=scratch.zeros(len(labels)),
                reserved=_INTERPRETER_BYTES + 2 * min(labels.nbytes, 8 << 20),
            )
            release_freed_memory()
            if progress is not None:
                progress(f"storing {kind}", 0, len(labels))
            edges = _write_summary(writer, kind, blocks, report.blocks, labels, pairs, scratch)
            # The document node takes part, as the one node of block 0.
            reports[kind] = report._replace(blocks=report.blocks - 1)
            built[kind] = {"blocks": report.blocks - 1, "edges": edges}
    return reports


def _arrays(writer: Writer, scratch: Scratch) -> tuple[Array, Array]:
    with closing(writer.snapshot()) as snapshot:
        snapshot.cache_bytes = 0
        graph, edges = StoredGraph(snapshot), Spool(scratch, on_disk=True)
        labels = scratch.array(part for _, part in graph.by_label.blocks.batches())
        for pairs in graph.links.children.all_pairs():
            edges.append(np.column_stack(pairs))
    return labels, edges.finish().reshape(-1, 2)


def _write_summary(
    writer: Writer,
    kind: str,
    blocks: Array,
    count: int,
    labels: Array,
    pairs: Array,
    scratch: Scratch,
) -> int:
    """Store a summary. Returns its number of edges, not counting the document node's."""
    prefix = f"summary.{kind}."
    write_partition(writer, prefix, blocks, count, scratch)

    def block_labels() -> Iterator[Array]:
        known = 0  # blocks are numbered by first appearance
        for start, part in numbered(blocks):
            found = pick(labels, slice(start, start + len(part)))[first_appearances(part, known)]
            known += len(found)
            yield found

    write_column(writer, f"{prefix}labels", block_labels(), delta=False)
    quotient = scratch.array(gather(blocks, chunks(pairs), scratch)).reshape(-1, 2)
    to_roots = (rows[rows[:, 0] == 0, 1] for rows in chunks(quotient))
    roots = sum(map(len, sort_distinct(to_roots, scratch)))
    return write_links(writer, prefix, count, lambda: chunks(quotient), scratch) - roots
