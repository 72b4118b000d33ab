"""The thread pool, and the ways in which the package spreads work over it.

`concurrent.futures` is not used. It imports `logging`, which adds to the start of every command,
and at exit it waits for every thread, even one that is stuck on a pipe.
"""

import threading
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from contextlib import suppress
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
_SIGNAL_DELAY = 0.1  # seconds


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

    def has_ended(self, seconds: float) -> bool:
        """Wait up to so long for the call to end."""
        if has_ended := self._running.acquire(timeout=seconds):
            self._running.release()
        return has_ended

    def result(self) -> Result:
        """Wait for the call to end. Returns what it returned, or raises what it raised."""
        # A signal that the system gives to another thread does not wake this one.
        is_main = threading.current_thread() is threading.main_thread()
        while not self._running.acquire(timeout=_SIGNAL_DELAY if is_main else -1):
            pass
        self._running.release()
        if self._error is not None:
            raise self._error
        return self._result


class ThreadPool:
    """Runs tasks in order of submission, on up to `size` threads. Use it in a `with` block.

    Leaving the block drops the tasks that have not started, and waits for the others: for up to
    `patience` seconds each, if that is given. If the system refuses a thread, it goes on with
    fewer. With none, `submit` runs the task itself.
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
        self._start_thread()
        if not self._threads:
            task.run()
            return task
        with self._change:
            self._waiting.append(task)
            self._change.notify()
        return task

    def start_all(self) -> int:
        """Start its threads now. Returns how many the system allowed."""
        while self._start_thread():
            pass
        return len(self._threads)

    def _start_thread(self) -> bool:
        if len(self._threads) >= self._size:
            return False
        self._threads.append(threading.Thread(target=self._serve, name=self._name, daemon=True))
        try:
            self._threads[-1].start()
        except RuntimeError:  # a limit on processes, or on address space
            self._threads.pop()
            self._size = len(self._threads)
            return False
        return True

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
    is_map_helper = False
    # A list for each thread that waits for this one, which is not empty once that has given up.
    waiters: tuple[list[bool], ...] = ()
    # On a thread of `in_new_thread`: has the outermost of the threads that wait for it run a task.
    delegate: Callable[[Task[Any]], None] | None = None


_state = _ThreadState()


class Abandoned(BaseException):
    """Ends a helper thread whose result nobody waits for, as after Ctrl-C."""


def check_wanted() -> None:
    """Long work calls this often, since signals reach only the main thread."""
    if any(_state.waiters):
        raise Abandoned


def _helping(work: Callable[[], Result], given_up: list[bool]) -> Callable[[], Result]:
    """`work`, to run on another thread on behalf of this one."""
    waiters, is_mapping = (*_state.waiters[:1], given_up), _state.is_mapping

    def run() -> Result:
        _state.waiters, _state.is_mapping = waiters, is_mapping
        return work()

    return run


def in_new_thread(work: Callable[[], Result]) -> Result:
    """Call `work` on a thread of its own, and wait for it."""
    from queue import SimpleQueue

    given_up: list[bool] = []
    errands: SimpleQueue[Task[Any] | None] = SimpleQueue()
    delegate = _state.delegate or errands.put

    def run() -> Result:
        _state.delegate = delegate
        try:
            return work()
        finally:
            errands.put(None)

    with ThreadPool(1, "stack") as pool:
        if not pool.start_all():
            raise RecursionError("no thread could be started for a deeper stack")
        try:
            task = pool.submit(_helping(run, given_up))
            for errand in iter(partial(_awaited, errands), None):
                errand.run()
            return task.result()
        except BaseException as error:
            given_up.append(True)
            # The frames of a deep recursion would otherwise pile up in the traceback.
            raise error.with_traceback(None) from None


def _awaited(queue: Any) -> Any:
    """A queue's next item. On Windows a wait without a limit is deaf to Ctrl-C."""
    from queue import Empty

    while True:
        with suppress(Empty):
            return queue.get(timeout=_SIGNAL_DELAY)


class _Declined(BaseException):
    """Hands an item of `adaptive_map` back to the thread that called it."""


def on_callers_thread(work: Callable[[], Result]) -> Result:
    """Call work that holds the GIL and may never end, as a regular expression may.

    Such work sees signals only on the main thread, and elsewhere would keep it from seeing them.
    """
    if _state.is_map_helper:
        raise _Declined
    if _state.delegate is None:
        return work()
    errand = Task(lambda: on_callers_thread(work))
    _state.delegate(errand)
    while not errand.has_ended(seconds=0.1):
        check_wanted()
    return errand.result()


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

    def run(is_helper: bool = True) -> None:
        _state.is_mapping, _state.is_map_helper = True, is_helper
        try:
            for number, item in waiting:
                results[number] = work(item)
        except _Declined:
            pass
        finally:
            _state.is_mapping = False
            deque(waiting, maxlen=0)  # after an error, leave nothing for the other threads

    with ThreadPool(min(jobs, len(items)) - 1, "map") as pool:
        given_up: list[bool] = []
        try:
            helpers = [pool.submit(_helping(run, given_up)) for _ in range(pool.start_all())]
            run(is_helper=False)
            for helper in helpers:
                helper.result()
        finally:
            given_up.append(True)
    return [results[at] if at in results else work(item) for at, item in enumerate(items)]
