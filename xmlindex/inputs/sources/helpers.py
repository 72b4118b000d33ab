"""How the reader of one file shares its work with other threads, or with a cluster."""

from collections.abc import Callable
from typing import Any, Protocol, TypeVar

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
