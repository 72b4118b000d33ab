"""deep-equal and index-of, for which values that cannot be compared are simply unequal."""

from typing import Any

import numpy as np

from xmlindex.base.arrays import Mask
from xmlindex.base.threads import check_wanted
from xmlindex.query.codes import error
from xmlindex.query.functions.library import vector
from xmlindex.query.functions.text.collations import CODE_POINTS, Collation, by_collation
from xmlindex.query.items.composite import ArrayItem, FunctionItem, MapItem
from xmlindex.query.items.nodes import NodeItem, Subtree, subtrees
from xmlindex.query.items.operators import promoted, sort_key
from xmlindex.query.values.arithmetic import by_pairs
from xmlindex.query.values.columns import Nodes, Objects, Scalars, Texts, assembled
from xmlindex.query.values.conversions import by_part
from xmlindex.query.values.lookup import Lookup
from xmlindex.query.values.rows import Grouped, Items, Value, ranks_of
from xmlindex.store.labels import ELEMENT, NAMESPACE, TEXT


def are_equal(left: Any, right: Any) -> bool:
    """`eq` on two atomic values, except that NaN equals NaN, and that it never fails."""
    (family, first), (other_family, second) = sort_key(left, False), sort_key(right, False)
    if family != other_family:
        return False
    if family == "number":
        first, second = promoted(first, second)
    return bool(first == second or (first != first and second != second))


def _equal_items(collation: Collation, left: Items, right: Items) -> Mask:
    """Whether the items of two columns are deeply equal, row by row."""
    left, right = left.typed(), right.typed()
    if isinstance(left, Texts) and isinstance(right, Texts) and collation is CODE_POINTS:
        return left.strings.equals(right.strings)
    if isinstance(left, Scalars) and isinstance(right, Scalars):
        first, second = left.array, right.array
        alike = (left.shape == "b") == (right.shape == "b")
        return alike & ((first == second) | ((first != first) & (second != second)))  # type: ignore[no-any-return]
    left, right = by_part(left, _copied), by_part(right, _copied)
    return np.array(by_pairs(left, right, lambda *pair: _are_deeply_equal(collation, pair)))


def _copied(part: Items) -> Items:
    return Objects(subtrees(part.source, part.handles)) if isinstance(part, Nodes) else part


def _are_deeply_equal(collation: Collation, pair: tuple[Any, ...]) -> bool:
    waiting = [pair]
    while waiting:
        check_wanted()
        left, right = (x.subtree() if isinstance(x, NodeItem) else x for x in waiting.pop())
        if (inner := _inner_sequences(collation, left, right)) is None:
            return False
        for first, second in inner:
            if len(first) != len(second):
                return False
            waiting += zip(first, second, strict=True)
    return True


def _inner_sequences(collation: Collation, left: Any, right: Any) -> list[tuple[Any, Any]] | None:
    """The pairs of sequences that must be equal for two items to be; None if they differ anyway."""
    sides = left, right
    if all(isinstance(side, MapItem) for side in sides):
        alike = left.entries.keys() == right.entries.keys()
        return [(value, right.get(key)) for key, value in left] if alike else None
    if all(isinstance(side, ArrayItem) for side in sides):
        alike = len(left.members) == len(right.members)
        return list(zip(left.members, right.members, strict=True)) if alike else None
    if all(isinstance(side, Subtree) for side in sides):
        first, second = left.label, right.label
        if (first.kind, first.tag) != (second.kind, second.tag):
            return None
        if first.kind > ELEMENT:
            key = str if first.kind == NAMESPACE else collation.key
            return [] if key(left.value) == key(right.value) else None
        attributes = [sorted(side.attributes, key=lambda one: one.label.tag) for side in sides]
        children = [[one for one in side.children if one.label.kind <= TEXT] for side in sides]
        return [(attributes[0], attributes[1]), (children[0], children[1])]
    for side in sides:
        if isinstance(side, FunctionItem) and not isinstance(side, MapItem | ArrayItem):
            raise error("FOTY0015", "functions cannot be compared", "compare their results")
    if any(isinstance(side, FunctionItem | Subtree) for side in sides):
        return None
    return [] if are_equal(collation.collated(left), collation.collated(right)) else None


@vector(
    "fn:deep-equal", "item()*", "item()*", "xs:string", gives="xs:boolean", optional=1, context=True
)
@by_collation(2)
def deep_equal(collation: Collation, left: Value, right: Value) -> Value:
    if isinstance(left, Items) and isinstance(right, Items):
        return Scalars(_equal_items(collation, left, right))
    result = left.sizes == right.sizes
    if len(rows := np.flatnonzero(result & (left.sizes > 0))):
        left, right = (side.at(rows).broadcast(len(rows)) for side in (left, right))
        result[rows[left.owners()[~_equal_items(collation, left.items(), right.items())]]] = False
    return Scalars(result)


@vector(
    "fn:index-of",
    *("xs:anyAtomicType*", "xs:anyAtomicType", "xs:string"),
    gives="xs:integer*",
    optional=1,
    context=True,
)
@by_collation(2)
def index_of(collation: Collation, value: Value, wanted: Value) -> Value:
    keys = wanted.items().typed()
    if len(value) == 1 < len(keys) and collation is CODE_POINTS:
        if "positions" not in value.memo:
            value.memo["positions"] = _positions(value.items().typed())
        shape, lookup = value.memo["positions"]
        if (found := _hashable(keys)) is not None and shape is type(keys):
            return Grouped(lookup.find(np.zeros(len(keys), np.int64), found), Scalars)
    value = value.broadcast(max(len(value), len(keys)))
    if not len(items := value.items()):
        return value
    owners, is_sought = value.owners(), np.array([key == key for key in keys.tolist()])
    is_equal = _equal_items(collation, items, keys.at(owners))
    places = np.flatnonzero(is_equal & np.broadcast_to(is_sought, len(value))[owners])
    return assembled(len(value), [(owners[places], Scalars(ranks_of(value)[places] + 1))])


def _hashable(items: Items) -> Any:
    """Strings, or numbers that doubles hold exactly, as a Lookup takes them; else None."""
    if isinstance(items, Scalars) and items.shape != "b":
        is_exact = items.shape == "f" or (np.abs(items.array) <= 1 << 53).all()
        return items.array.astype(np.float64) if is_exact else None
    return items.strings if isinstance(items, Texts) else None


def _positions(items: Items) -> tuple[type | None, Lookup | None]:
    """For a sequence that many rows search: its kind of column, and a hash table of positions."""
    if (keys := _hashable(items)) is None:
        return None, None
    return type(items), Lookup(np.zeros(len(items), np.int64), keys, np.arange(len(items)) + 1)
