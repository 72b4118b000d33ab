"""Turning input files into packed segments, in order and within a memory budget."""

from collections.abc import Callable, Generator
from typing import Any

from xmlindex.base.budget import DEFAULT_MEMORY, job_count, memory_bytes
from xmlindex.inputs.pipeline.batches import Sizes, WorkerContext, make_batches
from xmlindex.inputs.pipeline.local import LocalBuild
from xmlindex.inputs.sources.finding import InputFile
from xmlindex.inputs.sources.notes import Notes
from xmlindex.inputs.sources.options import Reading
from xmlindex.store.segment.packing import PackedSegment

Progress = Callable[[int, int | None], object]

# A worker's memory for each node of a segment: it builds one, has one waiting, and packs one.
_WORKER_BYTES_PER_NODE = 48
_SMALLEST_SEGMENT = 1 << 12


def read_sources(
    sources: list[InputFile],
    reading: Reading,
    notes: Notes,
    *,
    memory: int | str = DEFAULT_MEMORY,
    jobs: int | None = None,
    scheduler: Any = None,
    progress: Progress | None = None,
    sizes: Sizes | None = None,
) -> Generator[PackedSegment, None, None]:
    """The packed segments of all sources, in order. Close the generator to stop the workers.

    Half of `memory` is for the workers, and an eighth for segments that wait for the writer.
    """
    budget = memory_bytes(memory)
    if sizes is None:
        fitting = max(_SMALLEST_SEGMENT, budget // 2 // _WORKER_BYTES_PER_NODE)
        sizes = Sizes(min(fitting, Sizes().segment_nodes))
    affordable = budget // 2 // (sizes.segment_nodes * _WORKER_BYTES_PER_NODE)
    workers = max(1, min(job_count(jobs), affordable))
    batches = make_batches(sources, sizes.batch_bytes)
    known = [source.size for source in sources if source.size is not None]
    total = sum(known) if len(known) == len(sources) else None

    def advance(done: int) -> None:
        if progress is not None:
            progress(done if total is None else min(done, total), total)

    if scheduler is None:
        shared = WorkerContext(reading, sizes, spare_threads=workers > len(batches))
        yield from LocalBuild(batches, shared, workers, budget // 8).segments(notes, advance)
    else:
        from xmlindex.inputs.pipeline.cluster import segments_from_cluster

        yield from segments_from_cluster(scheduler, batches, reading, sizes, notes, advance)
