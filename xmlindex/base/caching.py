"""Two caches: one of decoded pages, bounded in bytes, and a cached property."""

import sys
from collections import OrderedDict
from collections.abc import Callable, Hashable
from typing import TYPE_CHECKING, Any


class PageCache(OrderedDict[Hashable, Any]):
    """A least-recently-used cache. Each entry has a `weight` in bytes, which may grow.

    Threads may share it. It takes no lock, because a fork could inherit one that is held. Two
    threads that trim at once only evict more.
    """

    def fetch(self, key: Hashable, load: Callable[..., Any], *arguments: Any) -> Any:
        """The entry for `key`. A missing one is made by `load(*arguments)`."""
        try:
            self.move_to_end(key)
            return self[key]
        except KeyError:
            pass
        return self.setdefault(key, load(*arguments))

    def trim(self, capacity: int, keep: int) -> None:
        """Evict entries until the rest weigh at most `capacity`, but spare the `keep` newest."""
        entries = list(self.copy().items())
        excess = sum(entry.weight for _, entry in entries) - capacity
        for key, entry in entries[:-keep]:
            if excess <= 0:
                break
            excess -= entry.weight
            self.pop(key, None)


if TYPE_CHECKING or sys.version_info >= (3, 12):
    from functools import cached_property as cached_property
else:

    class cached_property:
        """`functools.cached_property` without its lock.

        Python 3.11's has one lock for all instances of a class. It deadlocks if the property waits
        for another thread that needs the same property of another instance.
        """

        def __init__(self, compute: Callable[[Any], Any]) -> None:
            self.compute = compute
            self.__doc__ = compute.__doc__

        def __get__(self, instance: Any, owner: type | None = None) -> Any:
            if instance is None:
                return self
            return vars(instance).setdefault(self.compute.__name__, self.compute(instance))
