"""How the reader of one file shares its work with other threads, or with a cluster."""

from collections.abc import Callable
from functools import partial
from typing import Any, Protocol, TypeVar

from xmlindex.base.threads import Task, ThreadPool

Result_co = TypeVar("Result_co", covariant=True)


class Errand(Protocol[Result_co]):
    """A call that has been offered to the helpers."""

    def done(self) -> bool: ...

    def result(self) -> Result_co:
        """Wait for it, or make the call on this thread if no helper has begun it."""

    def cancel(self) -> bool:
        """Take it back, unless a helper has begun it. Returns whether it did."""


class Helpers(Protocol):
    """Workers that run errands. An errand never waits for another, and has no side effects."""

    @property
    def ahead(self) -> int:
        """How many errands it is worth having under way just now. It is 0 with nobody to help."""

    @property
    def memory(self) -> int:
        """The budget of those who hold the errands' results."""

    @property
    def grain(self) -> int:
        """How many times more work than for a thread makes an errand worth its cost."""

    def offer(self, work: Callable[..., Result_co], *arguments: Any) -> Errand[Result_co]: ...


class _PoolErrand:
    def __init__(self, task: Task[Any]) -> None:
        self._task = task

    def done(self) -> bool:
        return self._task.has_ended(0)

    def result(self) -> Any:
        return self._task.result()

    def cancel(self) -> bool:
        return False


class PoolHelpers:
    """Threads of their own, for a reader that is no part of a build's pipeline."""

    grain = 1

    def __init__(self, pool: ThreadPool, jobs: int, memory: int) -> None:
        self._pool, self.ahead, self.memory = pool, jobs if jobs > 1 else 0, memory

    def offer(self, work: Callable[..., Any], *arguments: Any) -> _PoolErrand:
        return _PoolErrand(self._pool.submit(partial(work, *arguments)))
