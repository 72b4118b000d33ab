"""The items of a result as the Python values that a caller expects."""

import datetime
from collections.abc import Callable, Iterable
from decimal import Decimal
from typing import Any

from xmlindex.base.stack import with_room
from xmlindex.query.items import atomic
from xmlindex.query.items.composite import ArrayItem, MapItem
from xmlindex.query.items.nodes import NodeItem
from xmlindex.query.values.columns import Nodes, Objects, Scalars, Texts
from xmlindex.query.values.rows import Items

NodeMaker = Callable[[Nodes], Iterable[Any]]


def python_items(items: Items, make_nodes: NodeMaker) -> list[Any]:
    """A map's value or an array's member is None if it is empty, and a list if it has several."""
    if isinstance(items, Nodes):
        return list(make_nodes(items))
    if isinstance(items, Texts | Scalars):
        return items.strings.tolist() if isinstance(items, Texts) else items.tolist()
    parts = items.split()
    if len(parts) == 1 and not isinstance(parts[0][1], Nodes | Texts | Scalars):
        return [_python_item(item, make_nodes) for item in items.tolist()]
    found: list[Any] = [None] * len(items)
    for places, part in parts:
        own = range(len(items)) if isinstance(places, slice) else places.tolist()
        for place, item in zip(own, python_items(part, make_nodes), strict=True):
            found[place] = item
    return found


def _python_item(item: Any, make_nodes: NodeMaker) -> Any:
    def member(items: list[Any]) -> Any:
        found = [_python_item(one, make_nodes) for one in items]
        return found if len(found) > 1 else found[0] if found else None

    if isinstance(item, str):
        return str(item)
    if isinstance(item, atomic.TypedInteger | atomic.Float32):
        return int(item) if isinstance(item, int) else float(atomic.string_of(item))
    if isinstance(item, Decimal):
        return Decimal(atomic.string_of(item))  # without the zeros that a division leaves
    if isinstance(item, NodeItem):
        return python_items(Objects([item]), make_nodes)[0]
    if isinstance(item, MapItem):
        return with_room(lambda: {_python_item(k, make_nodes): member(value) for k, value in item})
    if isinstance(item, ArrayItem):
        return with_room(lambda: list(map(member, item.members)))
    type = atomic.type_of(item)
    if type and type.primitive in (atomic.DATE, atomic.DATE_TIME) and 1 <= item.year <= 9999:
        if type is atomic.DATE:
            return datetime.date(item.year, item.month, item.day)
        zone = (
            None
            if item.timezone is None
            else datetime.timezone(datetime.timedelta(minutes=item.timezone))
        )
        second, microsecond = divmod(int(item.second * 10**6), 10**6)
        return datetime.datetime(
            item.year, item.month, item.day, item.hour, item.minute, second, microsecond, zone
        )
    return item
