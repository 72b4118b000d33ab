"""Turning input files into packed segments, in order and within a memory budget."""

import os
from collections.abc import Callable, Generator
from contextlib import closing
from typing import Any

from xmlindex.base.budget import DEFAULT_MEMORY, job_count, memory_bytes
from xmlindex.base.flags import Path
from xmlindex.errors import InputError
from xmlindex.inputs.pipeline.batches import Batch, Output, WorkerContext, make_batches
from xmlindex.inputs.pipeline.local import LocalBuild
from xmlindex.inputs.pipeline.sizes import Sizes
from xmlindex.inputs.sources.failures import CUT_OFF
from xmlindex.inputs.sources.finding import SKIP_BAD, InputFile
from xmlindex.inputs.sources.helpers import Helpers
from xmlindex.inputs.sources.notes import Notes
from xmlindex.inputs.sources.options import Reading
from xmlindex.store.segment.holding import Holdback
from xmlindex.store.segment.packing import PackedSegment

Progress = Callable[[int, int | None], object]

# A worker's memory for each node of a segment: it builds one, has one waiting, and packs one.
_WORKER_BYTES_PER_NODE = 48
_SMALLEST_SEGMENT = 1 << 12
_MOST_WORKERS = 256  # every change of state wakes them all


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
    tmp: Path | None = None,
) -> Generator[PackedSegment, None, None]:
    """The packed segments of all sources, in order. Close the generator to stop the workers.

    Half of `memory` is for the workers, and an eighth for segments that wait for the writer. The
    rest is for a stream's text, on its way from the decompressors to the scanners.
    """
    budget = memory_bytes(memory, job_count(jobs))
    if sizes is None:
        fitting = max(_SMALLEST_SEGMENT, budget // 2 // _WORKER_BYTES_PER_NODE)
        sizes = Sizes(min(fitting, Sizes().segment_nodes))
    sizes = sizes._replace(memory=memory_bytes(memory))  # so that no refusal depends on the jobs
    affordable = budget // 2 // (sizes.segment_nodes * _WORKER_BYTES_PER_NODE)
    workers = max(1, min(job_count(jobs), affordable, _MOST_WORKERS))
    batches = make_batches(sources, sizes.batch_bytes)
    known = [source.size for source in sources if source.size is not None]
    total = sum(known) if len(known) == len(sources) else None

    def advance(done: int) -> None:
        if progress is not None:
            progress(done if total is None else min(done, total), total)

    def here(own: list[Batch], helpers: Helpers | None) -> Generator[Output, None, None]:
        shared = WorkerContext(reading, sizes, spare_threads=workers > len(own))
        return LocalBuild(own, shared, workers, budget, helpers).segments(notes, advance)

    if scheduler is None:
        output = here(batches, None)
    else:
        from xmlindex.inputs.pipeline.cluster import ClusterBuild

        output = ClusterBuild(scheduler, reading, sizes, here).segments(batches, notes, advance)
    held: Holdback[PackedSegment] = Holdback(None if tmp is None else os.fspath(tmp))
    try:
        with closing(output), closing(held):
            for item in output:
                yield from held.put(item)
    except InputError as error:
        _suggest_flags(error, sources, reading)
        raise


def _suggest_flags(error: InputError, sources: list[InputFile], reading: Reading) -> None:
    """Add the flags that would get past an error in a file to its hint."""
    hints = [error.hint] if error.hint else []
    if error.hint == CUT_OFF and not reading.strict:
        hints.append("add --salvage to keep its whole records")
    has_others = len(sources) > 1 or any(f"{one.name}!" in (error.file or "") for one in sources)
    if error.file and has_others and not reading.skip_bad:
        hints.append(SKIP_BAD)
    error.hint = "; or ".join(hints) or None
