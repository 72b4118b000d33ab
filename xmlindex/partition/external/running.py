"""Runs the external algorithm that suits a graph, and writes its result to the caller's array."""

from typing import NamedTuple

from xmlindex.base.scratch import Scratch
from xmlindex.partition import arrays
from xmlindex.partition.arrays import Edges, Integers, Progress
from xmlindex.partition.external import dags, forests
from xmlindex.partition.external.disk._files import Disk
from xmlindex.partition.external.disk.plan import make_plan
from xmlindex.partition.external.inputs import InputGraph


class ExternalOutcome(NamedTuple):
    algorithm_for: str
    blocks: int
    bytes_read: int
    bytes_written: int


def partition_from_disk(
    labels: Integers,
    edges: Edges,
    out: Integers,
    *,
    k: int | None,
    scratch: Scratch,
    hash_bits: int,
    by_levels: bool,
    progress: Progress,
) -> ExternalOutcome | None:
    """Writes the blocks to `out`. None if there is a cycle, or there is a `k` and no forest.

    With `by_levels`, the algorithm for forests is tried before the one for DAGs.
    """
    plan = make_plan(edges.node_count, scratch.memory)
    edges.survey(plan.chunk)
    disk = Disk(plan, scratch)
    with scratch:
        graph = InputGraph(disk, labels, edges, progress)
        # No path has as many steps as there are nodes, so a larger k is no limit.
        if k is not None and k < len(labels):
            algorithm_for, blocks = "A(k)", forests.ak_index(graph, k)
        elif by_levels and (blocks := forests.one_index(graph)):
            algorithm_for = "forests"
        else:
            algorithm_for, blocks = "DAGs", dags.partition(graph, hash_bits)
        if blocks is None:
            return None
        for start, stop in graph.windows():
            progress("numbering blocks", start, len(out))
            arrays.write(out, start, blocks.window(start, stop - start))
    return ExternalOutcome(algorithm_for, blocks.count, disk.bytes_read, disk.bytes_written)
