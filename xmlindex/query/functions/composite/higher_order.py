"""Functions that call a function. It is called once for a whole batch of items, where it can be."""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import compress, islice
from typing import Any

import numpy as np

from xmlindex.base.arrays import Ints, offsets_of, unique
from xmlindex.query.functions.composite.lookups import applied, require_arity
from xmlindex.query.functions.library import scalar, vector
from xmlindex.query.groups import BatchTooLarge, require_room
from xmlindex.query.items.composite import ArrayItem, FunctionItem
from xmlindex.query.values.columns import EMPTY, Objects, assembled, merged, of_lists, stacked
from xmlindex.query.values.conversions import truth
from xmlindex.query.values.lazy import Stream
from xmlindex.query.values.rows import Chunks, Value

ANY, ARRAY = "item()*", "array(*)"


@scalar("fn:function-name", "function(*)", gives="xs:QName?")
def function_name(function: FunctionItem) -> Any:
    return function.name


@scalar("fn:function-arity", "function(*)", gives="xs:integer")
def function_arity(function: FunctionItem) -> int:
    return function.arity


@vector("fn:apply", "function(*)", ARRAY, gives=ANY, calls=0)
def apply(functions: Value, arrays: Value) -> Value:
    count = max(len(functions), len(arrays))
    given = [array.members for array in arrays.broadcast(count).items().tolist()]
    for function, arguments in zip(functions.broadcast(count).items().tolist(), given, strict=True):
        require_arity(function, len(arguments), "FOAP0001")
    arities, parts = np.array(list(map(len, given))), []
    for arity in unique(arities):
        rows = np.flatnonzero(arities == arity)
        columns = map(of_lists, zip(*(given[row] for row in rows.tolist()), strict=True))
        parts.append((rows, applied(functions.at(rows), list(columns), len(rows))))
    return merged(count, parts)


def _calls(functions: Value, owners: Ints, *arguments: Value) -> Iterator[tuple[Ints, Value]]:
    """A call for each row of the arguments, of the function in the row that `owners` names.

    It gives some of those rows at a time, with their results: as many as memory allows.
    """
    start, size = 0, len(owners)
    while len(rows := np.arange(start, min(start + size, len(owners)))):
        own = [value if len(rows) == len(owners) else value.at(rows) for value in arguments]
        try:
            result = applied(functions.at(owners[rows]), own, len(rows))
            result = result.broadcast(len(rows)).settled()
        except BatchTooLarge as too_large:
            if len(rows) == 1:
                raise
            size = max(1, len(rows) // too_large.parts)
            continue
        yield rows, result
        start += len(rows)


def results(functions: Value, owners: Ints, *arguments: Value) -> Value:
    """The same calls, with all results at once. There must be at least one."""
    return stacked([result for _, result in _calls(functions, owners, *arguments)])


def _collected(count: int, produce: Callable[[], Chunks]) -> Value:
    """The value of `count` rows that has these chunks. A single row is a stream."""
    if count == 1:
        return Stream(lambda: (items for _, items in produce()))
    chunks, total = [], 0
    for rows, items in produce():
        require_room(total := total + len(items), count)
        chunks.append((rows, items))
    return assembled(count, chunks)


@vector("fn:for-each", ANY, "function(item()) as item()*", gives=ANY, calls=1)
def for_each(value: Value, functions: Value) -> Value:
    value = value.broadcast(max(len(value), len(functions)))

    def produce() -> Chunks:
        for owners, items in value.chunks():
            for rows, result in _calls(functions, owners, items):
                yield owners[rows[result.owners()]], result.items()

    return _collected(len(value), produce)


@vector("fn:filter", ANY, "function(item()) as xs:boolean", gives=ANY, passes_items=True)
def kept(value: Value, functions: Value) -> Value:
    value = value.broadcast(max(len(value), len(functions)))

    def produce() -> Chunks:
        for owners, items in value.chunks():
            rows = np.flatnonzero(truth(results(functions, owners, items)))
            yield owners[rows], items[rows]

    return _collected(len(value), produce)


@vector("fn:for-each-pair", ANY, ANY, "function(item(), item()) as item()*", gives=ANY, calls=2)
def for_each_pair(left: Value, right: Value, functions: Value) -> Value:
    count = max(map(len, (left, right, functions)))
    sizes = np.broadcast_to(np.minimum(left.sizes, right.sizes), count)
    left, right = (side.between(np.zeros(count, np.int64), sizes) for side in (left, right))
    first, second, owners = left.items(), right.items(), left.owners()
    return _collected(
        count,
        lambda: (
            (owners[rows[result.owners()]], result.items())
            for rows, result in _calls(functions, owners, first, second)
        ),
    )


def _fold(leftward: bool, sizes: Ints, members: Value, zero: Value, functions: Value) -> Value:
    """`members` has `sizes[row]` rows for each row. Step n takes the nth of all rows together."""
    count = max(len(sizes), len(zero), len(functions))
    starts = offsets_of(sizes)[:-1] + (sizes - 1 if leftward else 0)
    sizes, starts = np.broadcast_to(sizes, count), np.broadcast_to(starts, count)
    rows, so_far, done, step = np.arange(count), zero.settled(), [], 0
    for size in unique(sizes).tolist():
        own, places = functions.at(rows), starts[rows]
        while step < size:
            member = members.at(places - step if leftward else places + step)
            pair = [member, so_far] if leftward else [so_far, member]
            so_far, step = applied(own, pair, len(rows)).settled(), step + 1
        ends = sizes[rows] == size
        done.append((rows[ends], so_far if ends.all() else so_far.at(np.flatnonzero(ends))))
        rows, so_far = rows[~ends], so_far.at(np.flatnonzero(~ends))
    return merged(count, done)


def _fold_items(leftward: bool, value: Value, zero: Value, functions: Value) -> Value:
    if len(value) > 1 or leftward:
        items = value.items()
        return _fold(leftward, value.sizes, items, zero, functions)
    for _, items in value.chunks():
        zero = _fold(leftward, np.array([len(items)]), items, zero, functions)
    return zero


def members_of(arrays: Value) -> tuple[Ints, list[list[Any]]]:
    """The size of each row's array, and the members of all."""
    lists = [array.members for array in arrays.items().tolist()]
    sizes = np.array(list(map(len, lists)), np.int64)
    require_room(int(sizes.sum()), len(lists))
    return sizes, [member for members in lists for member in members]


def _fold_members(leftward: bool, arrays: Value, zero: Value, functions: Value) -> Value:
    sizes, members = members_of(arrays)
    return _fold(leftward, sizes, of_lists(members) if members else EMPTY, zero, functions)


for _name, _folded, _arguments, _run in (
    ("fn:fold-left", ANY, "item()*, item()", partial(_fold_items, False)),
    ("fn:fold-right", ANY, "item(), item()*", partial(_fold_items, True)),
    ("array:fold-left", ARRAY, "item()*, item()*", partial(_fold_members, False)),
    ("array:fold-right", ARRAY, "item()*, item()*", partial(_fold_members, True)),
):
    vector(_name, _folded, ANY, f"function({_arguments}) as item()*", gives=ANY, calls=2)(_run)


def _on_lists(functions: Value, sizes: Ints, *columns: list[list[Any]]) -> list[list[Any]]:
    """Each row's function, called on its next `sizes[row]` sequences of the columns."""
    if not columns[0]:
        return []
    owners = np.repeat(np.arange(len(sizes)), sizes)
    return results(functions, owners, *map(of_lists, columns)).lists()


def arrays_of(sizes: Ints, members: list[list[Any]]) -> Value:
    """The inverse of `members_of`."""
    remaining = iter(members)
    return Objects([ArrayItem(list(islice(remaining, size))) for size in sizes.tolist()])


@vector("array:for-each", ARRAY, "function(item()*) as item()*", gives=ARRAY, calls=1)
def for_each_member(arrays: Value, functions: Value) -> Value:
    sizes, members = members_of(arrays.broadcast(max(len(arrays), len(functions))))
    return arrays_of(sizes, _on_lists(functions, sizes, members))


@vector("array:filter", ARRAY, "function(item()*) as xs:boolean", gives=ARRAY)
def kept_members(arrays: Value, functions: Value) -> Value:
    sizes, members = members_of(arrays.broadcast(max(len(arrays), len(functions))))
    is_kept = np.array([truth for (truth,) in _on_lists(functions, sizes, members)], bool)
    kept_sizes = np.diff(offsets_of(is_kept)[offsets_of(sizes)])
    return arrays_of(kept_sizes, list(compress(members, is_kept)))


@vector(
    "array:for-each-pair",
    *(ARRAY, ARRAY, "function(item()*, item()*) as item()*"),
    gives=ARRAY,
    calls=2,
)
def for_each_member_pair(left: Value, right: Value, functions: Value) -> Value:
    count = max(map(len, (left, right, functions)))
    sides = [side.broadcast(count).items().tolist() for side in (left, right)]
    sizes = np.array([min(len(a.members), len(b.members)) for a, b in zip(*sides, strict=True)])
    columns = (
        [one for array, size in zip(side, sizes, strict=True) for one in array.members[:size]]
        for side in sides
    )
    return arrays_of(sizes, _on_lists(functions, sizes, *columns))


@vector(
    "map:for-each", "map(*)", "function(xs:anyAtomicType, item()*) as item()*", gives=ANY, calls=1
)
def for_each_entry(maps: Value, functions: Value) -> Value:
    items = maps.broadcast(max(len(maps), len(functions))).items().tolist()
    sizes = np.array([one.size for one in items])
    require_room(int(sizes.sum()), len(items))
    if not sizes.any():
        return EMPTY
    keys, values = zip(*(entry for one in items for entry in one), strict=True)
    owners = np.repeat(np.arange(len(items)), sizes)
    found = results(functions, owners, Objects(list(keys)), of_lists(values))
    return assembled(len(items), [(owners[found.owners()], found.items())])
