"""Functions on maps. Those that call a function are in higher_order.py."""

from collections.abc import Hashable, Iterator
from typing import Any

from xmlindex.base.arrays import Ints
from xmlindex.base.threads import check_wanted
from xmlindex.query.codes import error
from xmlindex.query.functions.composite.lookups import look_up, new_map
from xmlindex.query.functions.library import scalar, vector
from xmlindex.query.functions.options import choice
from xmlindex.query.items.atomic import string_of
from xmlindex.query.items.composite import ArrayItem, Entries, Entry, MapItem
from xmlindex.query.values.columns import Objects, Texts
from xmlindex.query.values.keys import equality_codes, first_appearances
from xmlindex.query.values.records import EntryColumn
from xmlindex.query.values.rows import Items, Value

MAP, KEY, ANY = "map(*)", "xs:anyAtomicType", "item()*"
_ON_DUPLICATES = ("use-first", "use-last", "use-any", "combine", "reject")

vector("map:get", MAP, KEY, gives=ANY)(look_up)
vector("map:entry", KEY, ANY, gives=MAP)(new_map)


@vector("map:merge", "map(*)*", MAP, gives=MAP, optional=1)
def merge(maps: Value, options: Value | None = None) -> Value:
    """It holds one chunk of the maps at a time."""
    given = [None] if options is None else options.items().tolist()
    count = max(len(maps), len(given))
    rules = [choice(one, "duplicates", _ON_DUPLICATES) for one in given] * (count // len(given))
    results: list[Entries] = [{} for _ in range(count)]
    # A row's values are copied when they first grow, and can then be extended in place.
    combined: set[int] = set()
    for rows, items in maps.broadcast(count).chunks():
        check_wanted()
        for row, (code, entry) in _entries(rows, items.typed(), rules[0] if count == 1 else ""):
            entries, rule = results[row], rules[row]
            if code not in entries or rule == "use-last":
                entries[code] = entry
            elif rule == "combine":
                key, value = entries[code]
                if id(value) not in combined:
                    entries[code] = key, (value := value.copy())
                    combined.add(id(value))
                value += entry[1]
            elif rule == "reject":
                message = f"two of the maps have the key {string_of(entry[0])!r}"
                raise error("FOJS0003", message, 'set "duplicates" to "combine" or "use-last"')
    return Objects(list(map(MapItem, results)))


def _entries(rows: Ints, maps: Items, rule: str) -> Iterator[tuple[int, tuple[Hashable, Entry]]]:
    """Each entry with its row. Some that `rule` would drop are left out."""
    if not isinstance(maps, EntryColumn):
        own = zip(rows.tolist(), maps.tolist(), strict=True)
        return ((row, entry) for row, one in own for entry in one.entries.items())
    if rule == "use-first" and isinstance(maps.keys, Texts):
        kept = first_appearances(equality_codes(maps.keys))[0]
        rows, maps = rows[kept], maps[kept]
    return zip(rows.tolist(), maps.entries(), strict=True)


@scalar("map:size", MAP, gives="xs:integer")
def size(map: MapItem) -> int:
    return map.size


@scalar("map:keys", MAP, gives="xs:anyAtomicType*")
def keys(map: MapItem) -> list[Any]:
    return [key for key, _ in map]


@scalar("map:contains", MAP, KEY, gives="xs:boolean")
def contains(map: MapItem, key: Any) -> bool:
    return key in map


@scalar("map:put", MAP, KEY, ANY, gives=MAP)
def put(map: MapItem, key: Any, value: list[Any]) -> MapItem:
    return map.changed([(key, value)])


@scalar("map:remove", MAP, "xs:anyAtomicType*", gives=MAP)
def remove(map: MapItem, keys: list[Any]) -> MapItem:
    return map.changed([(key, None) for key in keys])


@scalar("map:find", ANY, KEY, gives="array(*)")
def find(items: list[Any], key: Any) -> ArrayItem:
    found, waiting = [], items[::-1]
    while waiting:
        item = waiting.pop()
        if isinstance(item, MapItem):
            found += [item.get(key)] if key in item else []
            waiting += [inner for _, value in item for inner in value][::-1]
        elif isinstance(item, ArrayItem):
            waiting += [inner for member in item.members for inner in member][::-1]
    return ArrayItem(found)
