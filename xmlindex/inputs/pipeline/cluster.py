"""Reading batches on a Dask cluster, and returning their packed segments in order.

A batch's segments stay on its worker until the writer needs them, and are then fetched a few at a
time. Reading is deterministic, so Dask can repeat the work of a worker that it has lost.
"""

import os
import time
from collections import deque
from collections.abc import Callable, Generator, Iterator
from contextlib import contextmanager
from functools import lru_cache
from typing import Any, NamedTuple

from xmlindex.errors import InputError
from xmlindex.inputs.pipeline.batches import Batch, BatchReader, Output, WorkerContext
from xmlindex.inputs.pipeline.local import LocalBuild
from xmlindex.inputs.pipeline.sizes import Sizes
from xmlindex.inputs.sources.finding import InputFile
from xmlindex.inputs.sources.notes import Notes
from xmlindex.inputs.sources.options import Reading
from xmlindex.store.segment.packing import pack

PATIENCE = 60.0  # seconds to wait while the cluster has no worker
_CONNECT_SECONDS = 10
_SEGMENTS_AT_ONCE = 4
_BATCHES_PER_THREAD = 2
_SHARED_DISK = "every worker must see the input files under the same path as this machine"


class _BatchResult(NamedTuple):
    segments: list[Output]
    total: int
    notes: Notes


@lru_cache(1)
def _shared(_build: str, reading: Reading, sizes: Sizes) -> WorkerContext:
    """A worker's context, cached so that it keeps its parsed DTDs for the whole of one build."""
    return WorkerContext(reading, sizes)


def _size_of(source: InputFile) -> int | None:
    path = source.path or ""
    return os.path.getsize(path) if os.path.isfile(path) else None


def _read(
    batch: Batch, unreadable: set[str | None], build: str, reading: Reading, sizes: Sizes
) -> _BatchResult:
    """Read a batch on a worker. The client cannot read the `unreadable` paths either."""
    for source in batch:
        if source.path not in unreadable and _size_of(source) != source.size:
            message = "a worker does not find this file, or finds one of another size"
            raise InputError(message, file=source.name, hint=_SHARED_DISK)
    segments: list[Output] = []
    notes = Notes()
    shared = _shared(build, reading, sizes)
    BatchReader(shared, lambda raw: segments.append(pack(raw)), segments.append).read(batch, notes)
    return _BatchResult(segments, len(segments), notes)


def _part(result: _BatchResult, start: int) -> _BatchResult:
    return result._replace(segments=result.segments[start : start + _SEGMENTS_AT_ONCE])


@contextmanager
def _connected(scheduler: Any) -> Iterator[Any]:
    try:
        import distributed
    except ImportError:
        hint = "install it with: pip install 'xmlindex[dask]'"
        raise InputError("--scheduler needs Dask", hint=hint) from None
    connect: Any = distributed.Client
    if isinstance(scheduler, distributed.Client):
        yield scheduler
        return
    try:
        client = connect(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        hint = "start one with `dask scheduler`, and give the address that it prints"
        raise InputError(f"cannot reach the scheduler {scheduler}: {error}", hint=hint) from None
    with client:
        yield client


class _ClusterBuild:
    def __init__(self, client: Any, reading: Reading, sizes: Sizes) -> None:
        self._client = client
        self._build = os.urandom(8).hex()
        self._reading = reading
        self._sizes = sizes
        self._threads = self._count_threads()

    def _count_threads(self) -> int:
        return sum(self._client.nthreads().values())

    def segments(
        self, batches: list[Batch], notes: Notes, advance: Callable[[int], None]
    ) -> Iterator[Output]:
        unsent = deque(enumerate(batches))
        sent: deque[tuple[Any, Any]] = deque()
        for batch in batches:
            while unsent and len(sent) <= _BATCHES_PER_THREAD * self._threads:
                sent.append(self._submit(*unsent.popleft()))
            whole, first = sent.popleft()
            if whole is None:
                pool = LocalBuild([batch], WorkerContext(self._reading, self._sizes), 2, 1 << 24)
                yield from pool.segments(notes, advance)
                continue
            part = self._fetch(first, batch)
            yield from part.segments
            for start in range(_SEGMENTS_AT_ONCE, part.total, _SEGMENTS_AT_ONCE):
                yield from self._fetch(self._submit_part(whole, start), batch).segments
            notes.merge(part.notes)
            advance(notes.bytes_read)

    def _submit(self, number: int, batch: Batch) -> tuple[Any, Any]:
        """Futures for a batch's result and for its first few segments. A stream gets none."""
        if any(source.path is None for source in batch):
            return None, None
        # In a closure, Dask does not search the batch for futures.
        build, reading, sizes = self._build, self._reading, self._sizes
        checked = batch if reading.skip_bad else ()
        unreadable = {source.path for source in checked if _size_of(source) is None}
        whole = self._client.submit(
            lambda: _read(batch, unreadable, build, reading, sizes),
            key=f"xmlindex-read-{build}-{number}",
            priority=-number,
        )
        return whole, self._submit_part(whole, 0)

    def _submit_part(self, whole: Any, start: int) -> Any:
        return self._client.submit(_part, whole, start, key=f"{whole.key}-{start}", priority=1)

    def _fetch(self, future: Any, batch: Batch) -> _BatchResult:
        from concurrent.futures import CancelledError

        from distributed import KilledWorker

        staffed = time.monotonic()
        try:
            while not future.done():
                try:
                    future.exception(timeout=min(1.0, PATIENCE))
                except TimeoutError:
                    self._threads = self._count_threads()
                    if self._threads:
                        staffed = time.monotonic()
                    elif time.monotonic() - staffed > PATIENCE:
                        hint = "start some with `dask worker ADDRESS`"
                        raise InputError("the cluster has no workers", hint=hint) from None
            result: _BatchResult = future.result()
        except KilledWorker:
            hint = "give the workers more memory"
            raise InputError(
                "each worker that read it died", file=batch[0].name, hint=hint
            ) from None
        except (CancelledError, OSError, ImportError) as error:
            hint = "check that the scheduler is up, and that each worker has this xmlindex"
            raise InputError(f"the cluster failed: {error!r}", hint=hint) from None
        return result


def segments_from_cluster(
    scheduler: Any,
    batches: list[Batch],
    reading: Reading,
    sizes: Sizes,
    notes: Notes,
    advance: Callable[[int], None],
) -> Generator[Output, None, None]:
    """The batches' segments. `scheduler` is an address, or a client or cluster to leave open."""
    with _connected(scheduler) as client:
        yield from _ClusterBuild(client, reading, sizes).segments(batches, notes, advance)
