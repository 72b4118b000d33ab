"""The thread pool, and the ways in which the package spreads work over it.

`concurrent.futures` is not used. It imports `logging`, which adds to the start of every command,
and at exit it waits for every thread, even one that is stuck on a pipe.
"""

import threading
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from functools import partial
from itertools import islice, repeat
from time import perf_counter
from typing import Any, Generic, TypeVar

from xmlindex.base.budget import job_count

Item = TypeVar("Item")
Result = TypeVar("Result")

# For items that take fewer seconds than this, threads would mostly wait for the GIL.
WORTHWHILE = 0.0005
MOST_THREADS = 8


class Task(Generic[Result]):
    """A call that runs on a pool's thread."""

    def __init__(self, work: Callable[[], Result]) -> None:
        self._work = work
        self._error: BaseException | None = None
        self._running = threading.Lock()
        self._running.acquire()

    def run(self) -> None:
        try:
            self._result = self._work()
        except BaseException as error:
            self._error = error
        del self._work  # its arguments may be large
        self._running.release()

    def result(self) -> Result:
        """Wait for the call to end. Returns what it returned, or raises what it raised."""
        with self._running:
            if self._error is not None:
                raise self._error
            return self._result


class ThreadPool:
    """Runs tasks in order of submission, on up to `size` threads. Use it in a `with` block.

    Leaving the block drops the tasks that have not started, and waits for the others: for up to
    `patience` seconds each, if that is given.
    """

    def __init__(self, size: int, name: str, patience: float | None = None) -> None:
        self._size, self._name, self._patience = size, f"xmlindex-{name}", patience
        self._threads: list[threading.Thread] = []
        self._waiting: deque[Task[Any]] = deque()
        self._change = threading.Condition(threading.Lock())
        self._is_closed = False

    def __enter__(self) -> "ThreadPool":
        return self

    def __exit__(self, *_: object) -> None:
        with self._change:
            self._is_closed = True
            self._change.notify_all()
        for thread in self._threads:
            if thread.is_alive():
                thread.join(self._patience)

    def submit(self, work: Callable[[], Result]) -> Task[Result]:
        task = Task(work)
        with self._change:
            self._waiting.append(task)
            self._change.notify()
        if len(self._threads) < self._size:
            self._threads.append(threading.Thread(target=self._serve, name=self._name, daemon=True))
            self._threads[-1].start()
        return task

    def map(
        self, work: Callable[[Item], Result], items: Iterable[Item], ahead: int
    ) -> Iterator[Result]:
        """`work(item)` for each item, in order, with up to `ahead` results under way at a time.

        The first tasks start at once. `items` is advanced only on the calling thread.
        """
        tasks = (self.submit(call) for call in map(partial, repeat(work), items))
        running = deque(islice(tasks, ahead))

        def results() -> Iterator[Result]:
            while running:
                yield running.popleft().result()
                running.extend(islice(tasks, 1))

        return results()

    def _serve(self) -> None:
        while True:
            with self._change:
                self._change.wait_for(lambda: self._waiting or self._is_closed)
                if self._is_closed:
                    return
                task = self._waiting.popleft()
            task.run()
            del task  # an idle thread must not keep the last result alive


def read_ahead(chunks: Iterator[bytes], count: int) -> Generator[bytes, None, None]:
    """The same non-empty chunks, made up to `count` ahead by another thread until it is closed."""
    with ThreadPool(1, "read-ahead", patience=0) as pool:
        yield from iter(pool.map(partial(next, chunks), repeat(b""), count).__next__, b"")


class _ThreadState(threading.local):
    is_mapping = False  # a nested `adaptive_map` starts no threads of its own


_state = _ThreadState()


def adaptive_map(
    work: Callable[[Item], Result], items: Sequence[Item], eager: bool = False
) -> Iterator[Result]:
    """`work(item)` for each item, in order. It uses threads while the items prove slow enough.

    Unless `eager`, it works only a few items ahead. No thread runs while the caller has control,
    so the iterator needs no closing.
    """
    done, slow = 0, False
    while done < len(items):
        jobs = min(job_count(), MOST_THREADS) if slow and not _state.is_mapping else 1
        ahead = 1 if jobs == 1 else len(items) if eager else 2 * jobs
        wave = items[done : done + ahead]
        started = perf_counter()
        results = _map_together(work, wave, jobs) if len(wave) > 1 else [work(wave[0])]
        slow = (perf_counter() - started) * jobs > WORTHWHILE * len(wave)
        done += len(wave)
        yield from results


def _map_together(work: Callable[[Item], Result], items: Sequence[Item], jobs: int) -> list[Result]:
    """Map on `jobs` threads, of which the caller's is one."""
    waiting = enumerate(items)
    results: dict[int, Result] = {}

    def run() -> None:
        _state.is_mapping = True
        try:
            for number, item in waiting:
                results[number] = work(item)
        finally:
            _state.is_mapping = False
            deque(waiting, maxlen=0)  # after an error, leave nothing for the other threads

    with ThreadPool(jobs - 1, "map") as pool:
        helpers = [pool.submit(run) for _ in range(min(jobs, len(items)) - 1)]
        run()
        for helper in helpers:
            helper.result()
    return [results[number] for number in range(len(items))]
