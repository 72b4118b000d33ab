"""Conversions of whole columns: atomization, truth, casts, and the function conversion rules."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from xmlindex.base.arrays import Array, Floats, Mask
from xmlindex.base.strings import Strings
from xmlindex.base.text import counted
from xmlindex.query.items import atomic, kinds
from xmlindex.query.items.atomic import DOUBLE, INTEGER, STRING, UNTYPED, AtomicType, string_of
from xmlindex.query.items.casting import cast, is_castable, parse_double
from xmlindex.query.items.composite import FunctionItem, SequenceType, atomized, effective_boolean
from xmlindex.query.items.kinds import ItemType
from xmlindex.query.items.nodes import NodeItem
from xmlindex.query.items.types import ANY_ITEM, NodeType, converted_item, mismatch
from xmlindex.query.values.columns import FEW, Nodes, Objects, Scalars, Texts, of_lists, scattered
from xmlindex.query.values.fixed_point import Decimals
from xmlindex.query.values.lazy import Stream
from xmlindex.query.values.rows import Items, Repeated, Value, shared_rows
from xmlindex.store.labels import COMMENT

SCALAR_TYPES = {"i": INTEGER, "f": DOUBLE, "b": atomic.BOOLEAN}
_MOMENT_TYPES = (atomic.DATE, atomic.DATE_TIME)
_BOOLEANS = Strings.of(["false", "true"])
_STRING_NODES = kinds.COMMENTS | kinds.INSTRUCTIONS | kinds.NAMESPACES


def by_part(items: Items, change: Callable[[Any], Items]) -> Items:
    """`change` applied to each column of one type."""
    return scattered(len(items), [(places, change(part)) for places, part in items.split()])


def array_by_part(items: Items, dtype: Any, read: Callable[[Any], Any]) -> Array:
    result = np.empty(len(items), dtype)
    for places, part in items.split():
        result[places] = read(part)
    return result


def by_distinct(items: Items, change: Callable[[Any], Any]) -> Items:
    """A Python function applied to each item, and just once to a value that repeats."""
    if isinstance(items, Texts) and len(items) > 1:
        strings, places = items.strings.distinct()
        return Objects(list(map(change, Texts(strings, items.type).tolist()))).typed()[places]
    if len(items) > FEW and (codes := items.identities()) is not None:
        _, examples, places = np.unique(codes, return_index=True, return_inverse=True)
        return Objects(list(map(change, items[examples].tolist()))).typed()[places]
    return Objects(list(map(change, items.tolist())))


def atomize(value: Value, may_hold: int = kinds.ANYTHING) -> Value:
    """fn:data. `may_hold` says which kinds of item there can be."""
    if not may_hold & ~kinds.ATOMIC or isinstance(value, Texts | Scalars):
        return value
    if isinstance(value, Repeated):
        base, places = value.compacted
        return Repeated(atomize(base, may_hold), places)
    if len(value) == 1 and "atomized" in value.memo:
        return value.memo["atomized"]  # type: ignore[no-any-return]
    if value.source is not None or not may_hold & (kinds.ARRAYS | kinds.MAPS | kinds.FUNCTIONS):
        result = value.mapped(lambda items: _atomized(items, may_hold))
    elif isinstance(value, Stream):
        result = Stream(lambda: (atomize(items).items() for _, items in value.chunks()))
    elif has_functions((value := value.settled()).items()):
        result = of_lists([atomized(row) for row in value.lists()])
    else:
        result = value.mapped(lambda items: _atomized(items, may_hold))
    if len(value) == 1 and not isinstance(value, Objects):
        value.memo["atomized"] = result
    return result


def has_functions(items: Items) -> bool:
    """Whether there is a map, an array or another function."""
    if isinstance(items, Objects):
        return not items.atomic_type and any(isinstance(x, FunctionItem) for x in items.objects)
    return any(
        has_functions(part) if isinstance(part, Objects) else not isinstance(part, _PLAIN)
        for _, part in items.split()
    )


_PLAIN = (Nodes, Texts, Scalars)


def _atomized(items: Items, may_hold: int) -> Items:
    if isinstance(items, Objects) and (
        items.atomic_type or NodeItem not in map(type, items.objects)
    ):
        return items

    def values(part: Items) -> Items:
        if not isinstance(part, Nodes):
            return part
        strings = part.source.strings(part.handles)
        if not may_hold & _STRING_NODES or not (is_string := part.kinds() >= COMMENT).any():
            return Texts(strings, UNTYPED)
        own, other = np.flatnonzero(is_string), np.flatnonzero(~is_string)
        parts = [(own, Texts(strings[own])), (other, Texts(strings[other], UNTYPED))]
        return scattered(len(part), parts)

    return by_part(items, values)


def truth(value: Value, may_hold: int = kinds.ANYTHING) -> Mask:
    """Each row's effective boolean value."""
    if isinstance(value, Scalars) and value.shape == "b":
        return value.array
    if value.source is not None or not may_hold & ~kinds.NODES:
        return value.exist()
    if isinstance(value, Objects):
        return np.array([effective_boolean([item]) for item in value.objects])
    if isinstance(value, Items):
        return array_by_part(value, bool, _truths)
    two = value.first(2).settled()
    if two.sizes.max() > 1 and two.source is None:
        return np.array([effective_boolean(row) for row in two.lists()])
    result = two.exist()
    if two.source is None and result.any():
        result[result] = truth(two.items())
    return result


def _truths(part: Items) -> Any:
    if isinstance(part, Scalars):
        return np.abs(part.array) > 0
    if isinstance(part, Texts):
        return part.strings.sizes > 0
    return isinstance(part, Nodes) or [effective_boolean([item]) for item in part.tolist()]


def as_strings(items: Items) -> Strings:
    """Each node's string value, and each atomic value cast to xs:string."""
    if isinstance(items, Texts):
        return items.strings
    if isinstance(items, Nodes):
        return items.source.strings(items.handles)
    if isinstance(items, Scalars) and items.shape != "f":
        array = items.array.astype(np.int64, copy=False)
        return _BOOLEANS[array] if items.shape == "b" else Strings.of_integers(array)
    if isinstance(items, Decimals):
        return items.strings()
    parts = items.split()
    if len(parts) > 1 or parts[0][1] is not items:
        return Strings.gathered(len(items), [(at, as_strings(part)) for at, part in parts])
    if isinstance(items, Objects) and (texts := items.texts()) is not None:
        return texts
    return Strings.of(map(string_of, items.tolist()))


def row_strings(value: Value, convert: Callable[[Items], Strings] = as_strings) -> Strings:
    """The string of each row's only item; "" for a row with none."""
    if isinstance(value, Items):
        return convert(value)
    value, places = shared_rows(value)
    strings = convert(value.items())
    if len(strings) < len(value):
        strings = Strings.gathered(len(value), [(value.exist(), strings)])
    return strings if places is None else strings[places]


def row_array(value: Value, convert: Callable[[Items], Array], missing: Any) -> Array:
    """The same for an array."""
    if isinstance(value, Items):
        return convert(value)
    value, places = shared_rows(value)
    found = convert(value.items())
    if len(found) < len(value):
        found, own = np.full(len(value), missing, found.dtype), found
        found[value.exist()] = own
    return found if places is None else found[places]


def as_doubles(items: Items, lenient: bool = False) -> Floats:
    """Each atomic value cast to xs:double. If `lenient`, one that cannot be is NaN."""
    if isinstance(items, Scalars):
        return items.array.astype(np.float64, copy=False)

    def read(part: Items) -> Any:
        if isinstance(part, Scalars):
            return part.array
        if isinstance(part, Decimals) and (doubles := part.doubles()) is not None:
            return doubles
        if not isinstance(part, Texts):
            return [_double(item, lenient) for item in part.tolist()]
        # The kernel reads all but a leading plus and the words INF and NaN.
        numbers = part.strings.numbers()
        odd = np.flatnonzero(np.isnan(numbers))
        if lenient and len(odd):
            rest = part.strings[odd]
            odd = odd[rest.contains(Strings.of("+")) | rest.contains(Strings.of(["INF"]))]
        if len(odd):
            numbers[odd] = as_doubles(by_distinct(part[odd], lambda text: _double(text, lenient)))
        return numbers

    return array_by_part(items, np.float64, read)


def _double(item: Any, lenient: bool) -> float:
    if not lenient or atomic.is_number(item) or isinstance(item, bool):
        return cast(item, DOUBLE)  # type: ignore[no-any-return]
    is_text = isinstance(item, str) and atomic.type_of(item) is not atomic.ANY_URI
    number = parse_double(item) if is_text else None
    return np.nan if number is None else number


def cast_items(
    items: Items, target: AtomicType, prefixes: Mapping[str, str] | None = None
) -> Items:
    """`cast as target` for each atomic value."""

    def converted(part: Items) -> Items:
        if isinstance(part, Scalars) and SCALAR_TYPES[str(part.shape)] is target:
            return part
        if target is STRING or target is UNTYPED:
            return Texts(as_strings(part), target)
        if isinstance(part, Decimals) and target in (atomic.DECIMAL, DOUBLE):
            return Scalars(as_doubles(part)) if target is DOUBLE else part
        if isinstance(part, Scalars | Texts) and part.shape is not atomic.ANY_URI:
            is_text = isinstance(part, Texts) and target is atomic.DECIMAL
            if is_text and (decimals := Decimals.parsed(as_strings(part))) is not None:
                return decimals
            if target is DOUBLE or (target is atomic.NUMERIC and isinstance(part, Texts)):
                return Scalars(as_doubles(part))
            if target is INTEGER and (integers := _integers(part)) is not None:
                return Scalars(integers)
            if (dates := _as_moments(part, target)) is not None and dates[1].all():
                return dates[0]
        return by_distinct(part, lambda item: cast(item, target, prefixes))

    if (own := getattr(items, "atomic_type", None)) is target:
        return items
    if own in _MOMENT_TYPES and target in _MOMENT_TYPES:
        return items.as_type(target)  # type: ignore[attr-defined, no-any-return]
    if isinstance(items, Objects) and not own:
        return by_distinct(items, lambda item: cast(item, target, prefixes))
    return by_part(items, converted)


def castable(items: Items, target: AtomicType, prefixes: Mapping[str, str]) -> Mask:
    """`castable as target` for each atomic value."""

    def read(part: Items) -> Any:
        known = np.zeros(len(part), bool)
        if isinstance(part, Texts) and part.type is not atomic.ANY_URI:
            if target is DOUBLE:
                known = ~np.isnan(part.strings.numbers())
            elif target is INTEGER or target is atomic.DECIMAL:
                known = part.strings.integers()[1]
            elif (dates := _as_moments(part, target)) is not None:
                known = dates[1]
        rest = np.flatnonzero(~known)
        known[rest] = by_distinct(part[rest], lambda x: is_castable(x, target, prefixes)).tolist()
        return known

    return array_by_part(items, bool, read)


def _as_moments(part: Items, target: AtomicType) -> tuple[Items, Mask] | None:
    """Many strings as a column of dates or dateTimes, and which of them it could read."""
    if target not in _MOMENT_TYPES or not isinstance(part, Texts) or len(part) <= FEW:
        return None
    from xmlindex.query.values.moment_parsing import read_moments

    return read_moments(part.strings, target)


def _integers(part: Scalars | Texts) -> Array | None:
    """None unless every value can be cast, and fits 64 bits."""
    if isinstance(part, Texts):
        integers, fits = part.strings.integers()
        return integers if fits.all() else None
    return part.array.astype(np.int64) if (np.abs(part.array) < 2.0**62).all() else None


def instances(items: Items, type: ItemType) -> Mask:
    """Which items are of this type."""

    def read(part: Items) -> Any:
        if isinstance(part, Nodes) and not getattr(type, "element", None):
            if not isinstance(type, NodeType) or type.is_empty:
                return type is ANY_ITEM
            if type.test.local is None:
                return type.test.kind is None or part.kinds() == type.test.kind
            numbers, places = np.unique(part.source.labels(part.handles), return_inverse=True)
            names = part.source.names
            return np.array([type.test.matches(names[n]) for n in numbers.tolist()], bool)[places]
        if isinstance(part, Texts | Scalars):
            return type.includes(SCALAR_TYPES.get(part.shape, part.shape))
        if isinstance(part, Objects) and part.atomic_type:
            return type.includes(part.atomic_type)
        return [type.matches(item) for item in part.tolist()]

    return array_by_part(items, bool, read)


def is_instance(value: Value, expected: SequenceType) -> Mask:
    """`instance of`, for each row."""
    sizes = np.minimum(value.sizes, 2)
    result: Mask = (sizes >= expected.least) & (sizes <= expected.most)
    if expected.item is not ANY_ITEM and result.any():
        for rows, items in value.chunks():
            result[rows[~instances(items, expected.item)]] = False
    return result


def counted_as(value: Value, least: int, most: int) -> tuple[Value, str | None]:
    """The value, and in words the size of a row that has too few or too many items, if any."""
    if isinstance(value, Items):
        return value, None if most else "1 item"
    if most > 1:
        return value, "an empty sequence" if least and not value.exist().all() else None
    value = value.first(2).settled() if len(value) == 1 else value
    sizes = value.sizes
    if sizes.max() > most:
        return value, "several items" if most else counted(int(sizes.max()), "item")
    return value.settled(), "an empty sequence" if sizes.min() < least else None


def coerce(value: Value, expected: SequenceType, what: str, may_hold: int) -> Value:
    """The function conversion rules. `what` names the value in an error."""
    target = expected.item
    if isinstance(target, AtomicType):
        value = atomize(value, may_hold)
    value, wrong = counted_as(value, expected.least, expected.most)
    if wrong:
        raise mismatch(what, expected, wrong)
    if target is ANY_ITEM or target is atomic.ANY_ATOMIC:
        return value
    if value.source is not None and isinstance(target, NodeType) and target.test.kind is None:
        return value

    def converted(part: Items) -> Items:
        if isinstance(target, AtomicType) and target.name not in ("QName", "NOTATION"):
            is_untyped = isinstance(part, Texts) and part.type is UNTYPED
            is_promoted = isinstance(part, Scalars) and part.shape == "i" and target is DOUBLE
            if is_promoted or (is_untyped and not target.includes(UNTYPED)):
                return cast_items(part, target)
        if isinstance(part, _PLAIN) and instances(part, target).all():
            return part
        return each(part)

    def each(items: Items) -> Items:
        return Objects([converted_item(item, expected, what) for item in items.tolist()])

    def change(items: Items) -> Items:
        if (own := getattr(items, "atomic_type", None)) and target.includes(own):
            return items
        if (name := getattr(items, "type_name", None)) and str(target) in (name, "function(*)"):
            return items
        return each(items) if isinstance(items, Objects) else by_part(items, converted)

    # A function may never look at its argument, yet must refuse one of the wrong type.
    return (value if isinstance(value, Stream) else value.settled()).mapped(change)
