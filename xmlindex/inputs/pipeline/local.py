"""Reading batches on this machine's threads, and returning their packed segments in order.

There are three kinds of task. A free worker takes the first of these that it can: packing a raw
segment; an errand for the batch that the writer needs next, such as scanning a part of a large
file; and reading the next batch. A worker that is reading leaves its segments to the free workers,
but packs them itself if those fall behind, and it runs errands whenever it has to wait. So one
large file and many small ones both keep every core busy.
"""

import threading
from collections import deque
from collections.abc import Callable, Generator, Iterator
from contextlib import closing
from functools import partial
from typing import Any, Generic

from xmlindex.base.threads import Result, Task, ThreadPool
from xmlindex.inputs.pipeline.batches import (
    Batch,
    BatchReader,
    CancelledError,
    Output,
    WorkerContext,
)
from xmlindex.inputs.sources.helpers import Helpers
from xmlindex.inputs.sources.notes import Notes
from xmlindex.store.segment.holding import Holdback
from xmlindex.store.segment.packing import pack
from xmlindex.store.segment.raw import RawSegment, Verdict

_TICK = 0.1  # seconds between two reports of progress
_ERRANDS_PER_WORKER = 2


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


class _Errand(Generic[Result]):
    def __init__(self, build: "LocalBuild", work: Callable[[], Result]) -> None:
        self._build = build
        self.task = Task(work)

    def done(self) -> bool:
        return self.task.has_ended(0)

    def result(self) -> Result:
        self._build.finish(self.task)
        return self.task.result()

    def cancel(self) -> bool:
        return self._build.withdraw(self.task)


class _Worker:
    """One thread's link to the build: its reader's output, and its helpers."""

    job: _StartedBatch
    grain = 1

    def __init__(self, build: "LocalBuild", memory: int) -> None:
        self._build, self.memory = build, memory

    @property
    def ahead(self) -> int:
        return self._build.errands_for(self.job)

    def offer(self, work: Callable[..., Result], *arguments: Any) -> _Errand[Result]:
        errand = _Errand(self._build, partial(work, *arguments))
        self._build.post(errand.task)
        return errand

    def emit(self, raw: RawSegment) -> None:
        self._build.emit(self.job, raw)

    def announce(self, output: Output) -> None:
        self._build.announce(self.job, output)


class LocalBuild:
    """Schedules one build's tasks. If `helpers` are given, they run the errands."""

    def __init__(
        self,
        batches: list[Batch],
        shared: WorkerContext,
        workers: int,
        memory: int,
        helpers: Helpers | None = None,
    ) -> None:
        self._shared = shared
        self._workers = workers
        self._memory, self._helpers = memory, helpers
        self._budget = memory // 8  # for packed segments that wait for the writer
        self._change = threading.Condition(threading.Lock())
        self._unstarted = deque(batches)
        self._jobs: deque[_StartedBatch] = deque()  # started, and not yet handed over in full
        self._unpacked: deque[tuple[_StartedBatch, _Slot, RawSegment]] = deque()
        self._errands: deque[Task[Any]] = deque()  # that nobody has begun
        self._readers = 0
        self._held = 0

    def segments(
        self, notes: Notes, advance: Callable[[int], None]
    ) -> Generator[Output, None, None]:
        """All segments in order. `advance` is called on this thread with the bytes read so far."""
        # A worker may be stuck on a pipe for ever, so the pool does not wait long for them.
        with ThreadPool(self._workers, "read", patience=_TICK) as pool:
            try:
                self._workers = pool.start_all()
                workers = [pool.submit(self._work) for _ in range(self._workers)]
                if not self._workers:
                    yield from self._read_alone(notes, advance)
                while self._unstarted or self._jobs:
                    with self._change:
                        packed = self._take(notes)
                        done = notes.bytes_read + sum(job.notes.bytes_read for job in self._jobs)
                    advance(done)
                    if packed is not None:
                        yield packed
                    # A worker ends early only if it fails between tasks, as for lack of memory.
                    for worker in workers:
                        if worker.has_ended(0):
                            worker.result()
            finally:
                with self._change:
                    self._shared.cancelled = True
                    self._change.notify_all()

    def _read_alone(self, notes: Notes, advance: Callable[[int], None]) -> Iterator[Output]:
        """With no other thread, each batch's segments wait in a file until it has been read."""
        with closing(Holdback[Output]()) as held:

            def put(output: Output) -> None:
                deque(held.put(output), maxlen=0)

            reader = BatchReader(self._shared, lambda raw: put(pack(raw)), put, self._helpers)
            while self._unstarted:
                put(Verdict.HOLD)
                reader.read(self._unstarted.popleft(), notes)
                advance(notes.bytes_read)
                yield from held.put(Verdict.KEEP)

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
        worker = _Worker(self, self._memory)
        reader = BatchReader(self._shared, worker.emit, worker.announce, self._helpers or worker)
        while task := self._next_task():
            job, slot, raw = task
            try:
                if slot is not None and raw is not None:
                    self._pack(slot, raw)
                else:
                    worker.job = job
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
                if (
                    self._unstarted
                    and not self._errands
                    and (self._held < self._budget or not self._jobs)
                ):
                    self._jobs.append(_StartedBatch(self._unstarted[0]))
                    self._unstarted.popleft()
                    self._readers += 1
                    return self._jobs[-1], None, None
                self._help_or_wait()
        return None

    def _help_or_wait(self) -> None:
        """Run an errand if there is one, or else wait for a change. The caller holds the lock."""
        if not self._errands:
            self._change.wait()
            return
        task = self._errands.popleft()
        self._change.release()
        task.run()
        self._change.acquire()
        self._change.notify_all()

    def errands_for(self, job: _StartedBatch) -> int:
        """Only the first batch gets help, which bounds the memory of errands under way."""
        with self._change:
            is_first = bool(self._jobs) and job is self._jobs[0]
        return _ERRANDS_PER_WORKER * self._workers if is_first and self._workers > 1 else 0

    def post(self, task: Task[Any]) -> None:
        with self._change:
            self._errands.append(task)
            self._change.notify_all()

    def withdraw(self, task: Task[Any]) -> bool:
        with self._change:
            if is_waiting := task in self._errands:
                self._errands.remove(task)
        return is_waiting

    def finish(self, task: Task[Any]) -> None:
        if self.withdraw(task):
            task.run()
        with self._change:
            while not task.has_ended(0):
                self._help_or_wait()

    def _next_slot(self, job: _StartedBatch) -> _Slot:
        """Wait for room in the budget. The caller holds the lock."""
        # The writer needs the first batch next, so that waits only for its own segments.
        while self._held >= self._budget and (job is not self._jobs[0] or job.slots):
            if self._shared.cancelled:
                break
            self._help_or_wait()
        if self._shared.cancelled:
            raise CancelledError
        job.slots.append(slot := _Slot())
        return slot

    def emit(self, job: _StartedBatch, raw: RawSegment) -> None:
        with self._change:
            slot = self._next_slot(job)
            if not self._errands and len(self._unpacked) < min(2, self._workers - self._readers):
                self._unpacked.append((job, slot, raw))
                self._change.notify_all()
                return
        self._pack(slot, raw)

    def announce(self, job: _StartedBatch, output: Output) -> None:
        with self._change:
            self._fill(self._next_slot(job), output)

    def _pack(self, slot: _Slot, raw: RawSegment) -> None:
        packed = pack(raw)
        with self._change:
            self._fill(slot, packed)

    def _fill(self, slot: _Slot, output: Output) -> None:
        slot.packed = output
        self._held += _weight(output)
        self._change.notify_all()


def _weight(packed: Output) -> int:
    if isinstance(packed, Verdict):
        return 0
    return sum(len(part) for part in packed if isinstance(part, bytes)) + 64 * len(packed.labels)
