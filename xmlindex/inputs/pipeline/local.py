"""Reading batches on this machine's threads, and returning their packed segments in order.

There are two kinds of task: reading a batch into raw segments, and packing a raw segment. A free
worker packs a waiting segment if there is one, and otherwise reads the next batch. A worker that is
reading leaves its segments to the free workers, but packs them itself if those fall behind. So one
large file and many small ones both keep every core busy.
"""

import threading
from collections import deque
from collections.abc import Callable, Generator

from xmlindex.base.threads import ThreadPool
from xmlindex.inputs.pipeline.batches import Batch, BatchReader, CancelledError, WorkerContext
from xmlindex.inputs.sources.notes import Notes
from xmlindex.store.segment.packing import PackedSegment, pack
from xmlindex.store.segment.raw import RawSegment, Verdict

Output = PackedSegment | Verdict

_TICK = 0.1  # seconds between two reports of progress


class _Slot:
    """A segment's place in the output, which is filled once the segment is packed."""

    packed: Output | None = None


class _StartedBatch:
    def __init__(self, batch: Batch) -> None:
        self.batch = batch
        self.notes = Notes()
        self.slots: deque[_Slot] = deque()
        self.is_read = False
        self.error: BaseException | None = None


class LocalBuild:
    """Schedules one build's tasks. Up to `budget` bytes of packed segments wait for the writer."""

    def __init__(
        self, batches: list[Batch], shared: WorkerContext, workers: int, budget: int
    ) -> None:
        self._shared = shared
        self._workers = workers
        self._budget = budget
        self._change = threading.Condition(threading.Lock())
        self._unstarted = deque(batches)
        self._jobs: deque[_StartedBatch] = deque()  # started, and not yet handed over in full
        self._unpacked: deque[tuple[_StartedBatch, _Slot, RawSegment]] = deque()
        self._readers = 0
        self._held = 0

    def segments(
        self, notes: Notes, advance: Callable[[int], None]
    ) -> Generator[Output, None, None]:
        """All segments in order. `advance` is called on this thread with the bytes read so far."""
        # A worker may be stuck on a pipe for ever, so the pool does not wait long for them.
        with ThreadPool(self._workers, "read", patience=_TICK) as pool:
            try:
                for _ in range(self._workers):
                    pool.submit(self._work)
                while self._unstarted or self._jobs:
                    with self._change:
                        packed = self._take(notes)
                        done = notes.bytes_read + sum(job.notes.bytes_read for job in self._jobs)
                    advance(done)
                    if packed is not None:
                        yield packed
            finally:
                with self._change:
                    self._shared.cancelled = True
                    self._change.notify_all()

    def _take(self, notes: Notes) -> Output | None:
        job = self._jobs[0] if self._jobs else None
        if job and job.error:
            raise job.error
        if job and job.slots and (packed := job.slots[0].packed):
            job.slots.popleft()
            self._held -= _weight(packed)
            self._change.notify_all()
            return packed
        if job and job.is_read and not job.slots:
            notes.merge(self._jobs.popleft().notes)
            self._change.notify_all()
        else:
            self._change.wait(_TICK)
        return None

    def _work(self) -> None:
        def emit(raw: RawSegment) -> None:
            self._emit(job, raw)

        def announce(verdict: Verdict) -> None:
            slot = _Slot()
            slot.packed = verdict
            with self._change:
                job.slots.append(slot)
                self._change.notify_all()

        reader = BatchReader(self._shared, emit, announce)
        while task := self._next_task():
            job, slot, raw = task
            try:
                if slot is not None and raw is not None:
                    self._pack(slot, raw)
                else:
                    reader.read(job.batch, job.notes)
            except BaseException as error:
                job.error = job.error or error
            del task, raw  # the builder can use a raw segment's memory again only once it is freed
            with self._change:
                if job.error:
                    self._unstarted.clear()
                if slot is None:
                    self._readers -= 1
                    job.is_read = True
                self._change.notify_all()

    def _next_task(self) -> tuple[_StartedBatch, _Slot | None, RawSegment | None] | None:
        with self._change:
            while not self._shared.cancelled:
                if self._unpacked:
                    return self._unpacked.popleft()
                if self._unstarted and (self._held < self._budget or not self._jobs):
                    self._jobs.append(_StartedBatch(self._unstarted[0]))
                    self._unstarted.popleft()
                    self._readers += 1
                    return self._jobs[-1], None, None
                self._change.wait()
        return None

    def _emit(self, job: _StartedBatch, raw: RawSegment) -> None:
        slot = _Slot()
        with self._change:
            # The writer needs the first batch next, so that waits only for its own segments.
            while self._held >= self._budget and (job is not self._jobs[0] or job.slots):
                if self._shared.cancelled:
                    break
                self._change.wait()
            if self._shared.cancelled:
                raise CancelledError
            job.slots.append(slot)
            if len(self._unpacked) < min(2, self._workers - self._readers):
                self._unpacked.append((job, slot, raw))
                self._change.notify_all()
                return
        self._pack(slot, raw)

    def _pack(self, slot: _Slot, raw: RawSegment) -> None:
        packed = pack(raw)
        with self._change:
            slot.packed = packed
            self._held += _weight(packed)
            self._change.notify_all()


def _weight(packed: Output) -> int:
    if isinstance(packed, Verdict):
        return 0
    return sum(len(part) for part in packed if isinstance(part, bytes)) + 64 * len(packed.labels)
