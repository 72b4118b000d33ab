"""Function items, of which maps and arrays are two kinds. A sequence is a list, never changed."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Iterable, Iterator
from typing import Any

from xmlindex.base.caching import cached_property
from xmlindex.base.text import counted
from xmlindex.query.codes import error
from xmlindex.query.items import atomic
from xmlindex.query.items.atomic import Untyped, is_number, type_of
from xmlindex.query.items.casting import cast
from xmlindex.query.items.kinds import ItemType
from xmlindex.query.items.names import QName
from xmlindex.query.items.nodes import NodeItem
from xmlindex.query.items.operators import sort_key
from xmlindex.store.labels import COMMENT, KIND_NAMES


class SequenceType:
    """An item type, with the least and most items; a `most` of 2 means any number."""

    __slots__ = ("item", "least", "most")

    def __init__(self, item: ItemType, least: int = 1, most: int = 1) -> None:
        self.item = item
        self.least = least
        self.most = most

    def allows(self, count: int) -> bool:
        return self.least <= min(count, 2) <= self.most

    def matches(self, items: list[Any]) -> bool:
        return self.allows(len(items)) and all(map(self.item.matches, items))

    def includes(self, other: "SequenceType") -> bool:
        if other.item is atomic.ERROR or not other.most:
            return not self.least or bool(other.least)
        fits = self.least <= other.least and other.most <= self.most
        return fits and self.item.includes(other.item)

    def __str__(self) -> str:
        marks = {(1, 1): "", (0, 1): "?", (0, 2): "*", (1, 2): "+"}
        return f"{self.item}{marks[self.least, self.most]}" if self.most else "empty-sequence()"


class FunctionItem(ABC):
    """A function as a value. Without `parameters` and `result`, it takes and gives anything."""

    type = None
    name: QName | None = None
    arity = 1
    parameters: list[SequenceType] | None = None
    result: SequenceType | None = None
    # Functions with the same one, if any, can be called in one batch.
    family: Hashable = None

    @abstractmethod
    def call(self, *arguments: list[Any]) -> list[Any]: ...

    def __repr__(self) -> str:
        return f"{self.name or '(anonymous-function)'}#{self.arity}"


class PythonFunction(FunctionItem):
    """A function item made by the library."""

    def __init__(
        self,
        function: Callable[..., list[Any]],
        parameters: list[SequenceType],
        result: SequenceType,
    ) -> None:
        self._function = function
        self.parameters, self.result, self.arity = parameters, result, len(parameters)

    def call(self, *arguments: list[Any]) -> list[Any]:
        return self._function(*arguments)


def map_key(item: Any) -> Hashable:
    """Equal for the atomic values that are the same key of a map."""
    if isinstance(item, str):
        return item
    if is_number(item):
        return item if item == item else ("number", "NaN")
    return sort_key(item, for_order=False), getattr(item, "timezone", 0) is None


Entry = tuple[Any, list[Any]]  # a key and its value
Entries = dict[Hashable, Entry]  # by `map_key`


class MapItem(FunctionItem):
    """A map. It keeps its entries in the order in which they were added."""

    def __init__(self, entries: Entries) -> None:
        self.entries = entries

    @classmethod
    def of(cls, pairs: Iterable[Entry]) -> "MapItem":
        """Of two equal keys, the later counts."""
        return MapItem({map_key(key): (key, value) for key, value in pairs})

    @property
    def size(self) -> int:
        return len(self.entries)

    def __iter__(self) -> Iterator[Entry]:
        return iter(self.entries.values())

    def _entry(self, code: Hashable) -> Entry | None:
        return self.entries.get(code)

    def __contains__(self, key: Any) -> bool:
        return self._entry(map_key(key)) is not None

    def get(self, key: Any) -> list[Any]:
        entry = self._entry(map_key(key))
        return [] if entry is None else entry[1]

    def changed(self, pairs: Iterable[tuple[Any, list[Any] | None]]) -> "MapItem":
        """A copy with these entries put in, or removed where the value is None."""
        result = self._draft()
        for key, value in pairs:
            code = map_key(key)
            result.growth += (value is not None) - (result._entry(code) is not None)
            result.changes[code] = None if value is None else (key, value)
        return result if len(result.changes) ** 2 < len(result.base) else MapItem(result.entries)

    def _draft(self) -> "_ChangedMap":
        return _ChangedMap(self.entries, {}, 0)

    def call(self, *arguments: list[Any]) -> list[Any]:
        return self.get(_one_key(arguments[0]))


class _ChangedMap(MapItem):
    """Another map's entries, and a few changes to them.

    There are fewer changes than the square root of the size, and so that is what one more costs.
    """

    def __init__(self, base: Entries, changes: dict[Hashable, Entry | None], growth: int) -> None:
        self.base, self.changes, self.growth = base, changes, growth

    @cached_property
    def entries(self) -> Entries:  # type: ignore[override]
        entries = self.base.copy()
        for code, entry in self.changes.items():
            if entry is None:
                entries.pop(code, None)
            else:
                entries[code] = entry
        return entries

    @property
    def size(self) -> int:
        return len(self.base) + self.growth

    def _entry(self, code: Hashable) -> Entry | None:
        return self.changes[code] if code in self.changes else self.base.get(code)

    def _draft(self) -> "_ChangedMap":
        return _ChangedMap(self.base, self.changes.copy(), self.growth)


class ArrayItem(FunctionItem):
    def __init__(self, members: list[list[Any]]) -> None:
        self.members = members

    def get(self, position: Any) -> list[Any]:
        """The member at a position, counted from 1."""
        position = cast(position, atomic.INTEGER) if isinstance(position, Untyped) else position
        if not atomic.INTEGER.matches(position):
            raise error("XPTY0004", f"a position in an array cannot be {describe(position)}")
        if not 1 <= position <= len(self.members):
            size = counted(len(self.members), "member")
            raise error("FOAY0001", f"there is no member {position} in an array of {size}")
        return self.members[position - 1]

    def call(self, *arguments: list[Any]) -> list[Any]:
        return self.get(_one_key(arguments[0]))


def _one_key(argument: list[Any]) -> Any:
    keys = atomized(argument)
    if len(keys) != 1:
        raise error("XPTY0004", f"a key is one value, not {len(keys)}")
    return keys[0]


def flattened(items: list[Any]) -> list[Any]:
    """With each array replaced by its members, to any depth."""
    found, waiting = [], items[::-1]
    while waiting:
        item = waiting.pop()
        if isinstance(item, ArrayItem):
            waiting += (part for member in reversed(item.members) for part in reversed(member))
        else:
            found.append(item)
    return found


def atomized(items: list[Any]) -> list[Any]:
    """fn:data"""
    found = []
    for item in items:
        if isinstance(item, NodeItem):
            found.append(item.string if item.label.kind >= COMMENT else Untyped(item.string))
        elif isinstance(item, ArrayItem):
            found += atomized(flattened([item]))
        elif isinstance(item, FunctionItem):
            raise error("FOTY0013", f"{describe(item)} has no atomic value")
        else:
            found.append(item)
    return found


def effective_boolean(items: list[Any]) -> bool:
    """fn:boolean. It needs only the first two items."""
    if not items or isinstance(items[0], NodeItem):
        return bool(items)
    first = items[0]
    if len(items) == 1 and (isinstance(first, str | bool) or is_number(first)):
        return bool(first) and first == first
    what = describe(first) if len(items) == 1 else "a sequence of several values"
    raise error("FORG0006", f"{what} is neither true nor false")


def describe(item: Any) -> str:
    """The item's type with its article, for a message."""
    if isinstance(item, NodeItem):
        kind = KIND_NAMES[item.label.kind]
        return f"{'an' if kind[0] in 'ae' else 'a'} {kind} node"
    if isinstance(item, FunctionItem):
        is_map, is_array = isinstance(item, MapItem), isinstance(item, ArrayItem)
        return "a map" if is_map else "an array" if is_array else "a function"
    return f"an {type_of(item)}"
