"""Functions on arrays. Those that call a function are in higher_order.py and sorting.py."""

from typing import Any

from xmlindex.query.codes import error
from xmlindex.query.functions.library import scalar, vector
from xmlindex.query.groups import require_room
from xmlindex.query.items.composite import ArrayItem, flattened
from xmlindex.query.values.columns import Objects, Scalars
from xmlindex.query.values.records import ArrayColumn
from xmlindex.query.values.rows import Value

ARRAY, POSITION, ANY = "array(*)", "xs:integer", "item()*"


@vector("array:size", ARRAY, gives="xs:integer")
def size(arrays: Value) -> Value:
    if isinstance(items := arrays.items(), ArrayColumn):
        return Scalars(items.members.sizes)
    return Objects([len(array.members) for array in items.tolist()])


def _place(array: ArrayItem, position: int, may_be_end: bool = False) -> int:
    """A position as counted from 0. It must be a member's, or with `may_be_end` just after one."""
    if not (may_be_end and position == len(array.members) + 1):
        array.get(position)
    return position - 1


@scalar("array:get", ARRAY, POSITION, gives=ANY)
def get(array: ArrayItem, position: int) -> list[Any]:
    return array.get(position)


@scalar("array:head", ARRAY, gives=ANY)
def head(array: ArrayItem) -> list[Any]:
    return array.get(1)


@scalar("array:tail", ARRAY, gives=ARRAY)
def tail(array: ArrayItem) -> ArrayItem:
    return remove(array, [1])


@scalar("array:put", ARRAY, POSITION, ANY, gives=ARRAY)
def put(array: ArrayItem, position: int, member: list[Any]) -> ArrayItem:
    members = array.members.copy()
    members[_place(array, position)] = member
    return ArrayItem(members)


@scalar("array:append", ARRAY, ANY, gives=ARRAY)
def append(array: ArrayItem, member: list[Any]) -> ArrayItem:
    return ArrayItem([*array.members, member])


@scalar("array:insert-before", ARRAY, POSITION, ANY, gives=ARRAY)
def insert_before(array: ArrayItem, position: int, member: list[Any]) -> ArrayItem:
    place = _place(array, position, may_be_end=True)
    return ArrayItem([*array.members[:place], member, *array.members[place:]])


@scalar("array:subarray", ARRAY, POSITION, POSITION, gives=ARRAY, optional=1)
def subarray(array: ArrayItem, start: int, length: int | None = None) -> ArrayItem:
    first = _place(array, start, may_be_end=True)
    if length is not None and length < 0:
        raise error("FOAY0002", f"an array cannot have {length} members", "give 0 or more")
    stop = None if length is None else _place(array, start + length, may_be_end=True)
    return ArrayItem(array.members[first:stop])


@scalar("array:remove", ARRAY, "xs:integer*", gives=ARRAY)
def remove(array: ArrayItem, positions: list[int]) -> ArrayItem:
    unwanted = {_place(array, position) for position in positions}
    return ArrayItem([one for place, one in enumerate(array.members) if place not in unwanted])


@scalar("array:reverse", ARRAY, gives=ARRAY)
def reverse(array: ArrayItem) -> ArrayItem:
    return ArrayItem(array.members[::-1])


@scalar("array:join", "array(*)*", gives=ARRAY)
def join(arrays: list[ArrayItem]) -> ArrayItem:
    require_room(sum(len(array.members) for array in arrays), 1)
    return ArrayItem([member for array in arrays for member in array.members])


scalar("array:flatten", ANY, gives=ANY)(flattened)
