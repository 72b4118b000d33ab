"""Reading batches on a Dask cluster, and returning their packed segments in order.

A batch's segments stay on its worker until the writer needs them, and are then fetched a few at a
time. Reading is deterministic, so Dask can repeat the work of a worker that it has lost.
A file that is more than one worker's share is split instead, as `remote.py` explains.
"""

from collections import deque
from collections.abc import Callable, Generator, Iterator
from contextlib import contextmanager
from functools import lru_cache
from typing import Any, NamedTuple

from xmlindex.errors import InputError
from xmlindex.inputs.pipeline.batches import Batch, BatchReader, Output, WorkerContext
from xmlindex.inputs.pipeline.remote import (
    Cluster,
    ClusterError,
    ClusterHelpers,
    check_visible,
    size_of,
)
from xmlindex.inputs.pipeline.sizes import Sizes
from xmlindex.inputs.sources import decoding, streams
from xmlindex.inputs.sources.compressed.formats import inflated
from xmlindex.inputs.sources.finding import InputFile
from xmlindex.inputs.sources.helpers import Helpers
from xmlindex.inputs.sources.notes import Notes
from xmlindex.inputs.sources.options import Reading
from xmlindex.store.segment.packing import pack

LocalReading = Callable[[list[Batch], Helpers | None], Iterator[Output]]

_CONNECT_SECONDS = 10
_SEGMENTS_AT_ONCE = 4
_BATCHES_PER_THREAD = 2
_LARGEST_FOR_ONE_WORKER = 256 << 20


class _BatchResult(NamedTuple):
    segments: list[Output]
    total: int
    notes: Notes


@lru_cache(1)
def _shared(_build: str, reading: Reading, sizes: Sizes) -> WorkerContext:
    """A worker's context, cached so that it keeps its parsed DTDs for the whole of one build."""
    return WorkerContext(reading, sizes)


def _read(
    batch: Batch, unreadable: set[str | None], build: str, reading: Reading, sizes: Sizes
) -> _BatchResult:
    """Read a batch on a worker. The client cannot read the `unreadable` paths either."""
    for source in batch:
        if source.path not in unreadable:
            check_visible(source.path or "", source.size, source.name)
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


def _can_share(source: InputFile, reading: Reading) -> bool:
    """Whether workers can share the file: one document in UTF-8, plain or in bzip2."""
    if not (reading.allows_splitting and (source.parser or reading.parser) == "auto"):
        return False
    try:
        with open(source.path or "", "rb") as file:
            head, chunks = streams.peek(streams.read_chunks(file), streams.ARCHIVE_HEAD)
            if streams.compression(head) == "bzip2":
                head, _ = decoding.head_of(inflated("bzip2", chunks, streams.CHUNK_SIZE, None))
        codec, bom = decoding.detect(head, reading.encoding)
    except (OSError, InputError):
        return False
    is_xml = head[bom:].lstrip().startswith(b"<") and not streams.archive_kind(head)
    return is_xml and codec == decoding.UTF8


class ClusterBuild:
    """Sends whole batches to the workers. `here` reads a batch on this machine."""

    def __init__(self, scheduler: Any, reading: Reading, sizes: Sizes, here: LocalReading) -> None:
        self._scheduler, self._reading, self._sizes, self._here = scheduler, reading, sizes, here

    def segments(
        self, batches: list[Batch], notes: Notes, advance: Callable[[int], None]
    ) -> Generator[Output, None, None]:
        with _connected(self._scheduler) as client:
            self._cluster = cluster = Cluster(client)
            total = sum(source.size or 0 for batch in batches for source in batch)
            self._fair_share = min(total // max(2, cluster.threads), _LARGEST_FOR_ONE_WORKER)
            unsent = deque(enumerate(batches))
            sent: deque[tuple[Any, Any] | None] = deque()
            for batch in batches:
                while unsent and len(sent) <= _BATCHES_PER_THREAD * cluster.threads:
                    sent.append(self._submit(*unsent.popleft()))
                if futures := sent.popleft():
                    yield from self._fetch(*futures, batch[0].name, notes)
                    advance(notes.bytes_read)
                else:
                    yield from self._lead(batch)

    def _submit(self, number: int, batch: Batch) -> tuple[Any, Any] | None:
        """Futures for a batch's result and its first few segments, unless it is read here."""
        build, reading, sizes = self._cluster.build, self._reading, self._sizes
        is_large = (batch[0].size or 0) > max(self._fair_share, sizes.batch_bytes)
        if any(source.path is None for source in batch) or (
            is_large and _can_share(batch[0], reading)
        ):
            return None
        checked = batch if reading.skip_bad else ()
        unreadable = {source.path for source in checked if size_of(source.path) is None}
        whole = self._cluster.submit(
            "read", lambda: _read(batch, unreadable, build, reading, sizes), priority=-number
        )
        return whole, self._submit_part(whole, 0)

    def _submit_part(self, whole: Any, start: int) -> Any:
        return self._cluster.submit("send", lambda own: _part(own, start), whole, priority=3)

    def _fetch(self, whole: Any, first: Any, name: str, notes: Notes) -> Iterator[Output]:
        part: _BatchResult = self._cluster.fetch(first, name)
        yield from part.segments
        for start in range(_SEGMENTS_AT_ONCE, part.total, _SEGMENTS_AT_ONCE):
            yield from self._cluster.fetch(self._submit_part(whole, start), name).segments
        notes.merge(part.notes)

    def _lead(self, batch: Batch) -> Iterator[Output]:
        """Read a batch here: a stream with local threads, and a file with the workers' help."""
        is_stream = any(source.path is None for source in batch)
        helpers = None if is_stream else ClusterHelpers(self._cluster, batch[0].name)
        try:
            yield from self._here([batch], helpers)
        except ClusterError as failure:
            raise failure.args[0] from None
