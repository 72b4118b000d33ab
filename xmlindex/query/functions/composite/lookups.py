"""The operators on function items: making maps and arrays, `?`, and dynamic calls."""

from collections.abc import Hashable
from typing import Any

import numpy as np

from xmlindex.base.arrays import Ints
from xmlindex.base.stack import with_room
from xmlindex.base.text import counted
from xmlindex.query.codes import error
from xmlindex.query.functions.context import Caller
from xmlindex.query.functions.library import for_each_row
from xmlindex.query.items.atomic import string_of
from xmlindex.query.items.composite import (
    ArrayItem,
    FunctionItem,
    MapItem,
    SequenceType,
    describe,
    map_key,
)
from xmlindex.query.items.kinds import ANYTHING
from xmlindex.query.items.types import ANY_ITEM, ANY_SEQUENCE, CoercedFunction
from xmlindex.query.values.columns import FEW, Objects, merged, of_lists
from xmlindex.query.values.conversions import atomize, coerce
from xmlindex.query.values.records import ArrayColumn, EntryColumn, StructColumn
from xmlindex.query.values.rows import Items, Value, flat


def new_struct(keys: tuple[str, ...], *values: Value) -> Value:
    count = max(map(len, values))
    fields = [value.broadcast(count).settled() for value in values]
    return StructColumn(keys, fields) if count > 1 else Objects(StructColumn(keys, fields).tolist())


def new_map(*parts: Value) -> Value:
    """The keys, and then as many values."""
    size = len(parts) // 2
    if size == 1 and (count := max(map(len, parts))) > FEW:
        keys, values = (part.broadcast(count).settled() for part in parts)
        return EntryColumn(keys.items(), values)

    def one(*row: Any) -> MapItem:
        found = MapItem.of(zip(row[:size], row[size:], strict=True))
        if len(found.entries) < size:
            keys = list(map(map_key, row[:size]))
            twice = next(key for at, key in enumerate(row) if keys[at] in keys[:at])
            raise error("XQDY0137", f"the key {string_of(twice)!r} is given twice", "use map:merge")
        return found

    return for_each_row(one, [True] * size + [False] * size, True)(*parts)


def new_array(*members: Value) -> Value:
    return for_each_row(lambda *row: ArrayItem(list(row)), [False] * len(members), True)(*members)


def new_curly_array(members: Value) -> Value:
    arrays = ArrayColumn(members.settled())
    return arrays if len(arrays) > 1 else Objects(arrays.tolist())


def _container(item: Any) -> MapItem | ArrayItem:
    if not isinstance(item, MapItem | ArrayItem):
        raise error(
            "XPTY0004", f"? needs a map or an array, not {describe(item)}", "use / on nodes"
        )
    return item


def _regrouped(owners: Value, found: Value) -> Value:
    """`found` has a row for each item of `owners`. Join those of each of its rows."""
    if isinstance(owners, Items):
        return found
    sizes = np.bincount(owners.owners(), found.sizes, len(owners)).astype(np.int64)
    return flat(sizes, found.items())


def look_up(base: Value, keys: Value) -> Value:
    base = base.settled()
    if (
        isinstance(maps := base.items(), StructColumn)
        and isinstance(keys, Items)
        and len(keys) == 1
    ):
        key = keys.tolist()[0]
        if isinstance(key, str) and key in maps.keys:
            return _regrouped(base, maps.fields[maps.keys.index(key)])

    def one(items: list[Any], wanted: list[Any]) -> list[Any]:
        return [x for item in map(_container, items) for key in wanted for x in item.get(key)]

    return for_each_row(one, [False, False], False)(base, keys)


def all_members(base: Value) -> Value:
    base = base.settled()
    if isinstance(arrays := base.items(), ArrayColumn):
        return _regrouped(base, arrays.members)

    def members(item: MapItem | ArrayItem) -> list[list[Any]]:
        return item.members if isinstance(item, ArrayItem) else [value for _, value in item]

    rows = base.lists()
    return of_lists([[x for i in row for m in members(_container(i)) for x in m] for row in rows])


def require_arity(function: FunctionItem, count: int, code: str = "XPTY0004") -> None:
    if function.arity != count:
        message = f"{function!r} takes {counted(function.arity, 'argument')}, not {count}"
        raise error(code, message, "give the function as many arguments as it takes")


def call(caller: Caller, functions: Value, *arguments: Value) -> Value:
    return applied(functions, list(arguments), caller.rows)


def applied(functions: Value, arguments: list[Value], count: int) -> Value:
    """Call the function of each of `count` rows. Those with one body are evaluated together."""
    items = functions.items().tolist()
    if len(items) == 1:
        return _applied_alike(items, arguments, count)
    families: dict[Hashable, list[int]] = {}
    for row, function in enumerate(items):
        families.setdefault(function.family, []).append(row)
    parts: list[tuple[Ints, Value]] = []
    for places in families.values():
        rows = np.array(places)
        own = arguments if len(families) == 1 else [value.at(rows) for value in arguments]
        parts.append((rows, _applied_alike([items[row] for row in places], own, len(rows))))
    return merged(count, parts)


def _applied_alike(members: list[Any], arguments: list[Value], count: int) -> Value:
    """The same for functions of one family."""
    first = members[0]
    for function in members if first.family is None else [first]:
        require_arity(function, len(arguments))
    if all(isinstance(function, MapItem | ArrayItem) for function in members):
        arguments = [atomize(arguments[0]).settled()]
    if first.family is None:
        run = for_each_row(lambda f, *row: f.call(*row), [True] + [False] * len(arguments), False)
        return run(Objects(members), *arguments)
    if not isinstance(first, CoercedFunction | PartialFunction):
        return first.apply(members, arguments, count)  # type: ignore[no-any-return]
    inner = Objects([function.function for function in members])
    if isinstance(first, PartialFunction):
        rest, columns = iter(arguments), zip(*(one.fixed for one in members), strict=True)
        given = [next(rest) if column[0] is None else of_lists(column) for column in columns]
        return with_room(applied, inner, given, count)
    given = [
        _coerced(value, type, "an argument")
        for value, type in zip(arguments, first.parameters or (), strict=True)
    ]
    result = with_room(applied, inner, given, count)
    return _coerced(result, first.result or ANY_SEQUENCE, "a function's result")


def _coerced(value: Value, type: SequenceType, what: str) -> Value:
    """A fold comes here for each item, mostly with nothing to check."""
    if (
        type.item is ANY_ITEM
        and type.most
        and (type.most > 1 > type.least or isinstance(value, Items))
    ):
        return value
    return coerce(value, type, what, ANYTHING)


class PartialFunction(FunctionItem):
    """A function with some of its arguments fixed. The others are None."""

    def __init__(self, function: FunctionItem, fixed: list[list[Any] | None]) -> None:
        self.function, self.fixed = function, fixed
        self.family = tuple(value is None for value in fixed)
        self.arity, self.result = fixed.count(None), function.result
        if function.parameters is not None:
            own = zip(function.parameters, fixed, strict=True)
            self.parameters = [type for type, value in own if value is None]

    def call(self, *arguments: list[Any]) -> list[Any]:
        rest = iter(arguments)
        return self.function.call(*(next(rest) if one is None else one for one in self.fixed))


def apply_partially(is_open: list[bool], functions: Value, *arguments: Value) -> Value:
    def one(function: FunctionItem, *given: list[Any]) -> FunctionItem:
        require_arity(function, len(is_open))
        rest = iter(given)
        return PartialFunction(function, [None if gap else next(rest) for gap in is_open])

    return for_each_row(one, [True] + [False] * len(arguments), True)(functions, *arguments)
