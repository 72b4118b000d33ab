"""Document order across sources, and the operators on sets of nodes."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from xmlindex.base.arrays import Ints, distinct, firsts, joined
from xmlindex.query.codes import error
from xmlindex.query.groups import Groups
from xmlindex.query.items.composite import describe
from xmlindex.query.source import Source
from xmlindex.query.values.columns import Nodes, chained, handle_groups, of_nodes, scattered
from xmlindex.query.values.lazy import Selected
from xmlindex.query.values.merging import located, united, without
from xmlindex.query.values.rows import Items, Value, flat, shared_rows
from xmlindex.store.labels import DOCUMENT

_MANY = 64  # nodes in a row, on average


def node_parts(
    items: Items, code: str = "XPTY0004", user: str = "this"
) -> list[tuple[Ints | slice, Nodes]]:
    """The nodes of each source, with their places. Any other item is the error `code`."""
    parts = []
    for places, part in items.split() if len(items) else ():
        if not isinstance(part, Nodes):
            hint = "use a path here" if code == "XPTY0004" else None
            raise error(code, f"{user} needs nodes, not {describe(part[:1].tolist()[0])}", hint)
        parts.append((places, part))
    return parts


def order_keys(items: Items, user: str = "this") -> Ints:
    """Numbers that sort these nodes in document order, equal just for the same node."""
    parts = sorted(node_parts(items, user=user), key=lambda part: part[1].source.serial)
    keys, passed = np.empty(len(items), np.int64), 0
    for places, part in parts:
        own = part.source.order(part.handles)
        keys[places] = own if len(parts) == 1 else distinct(own)[1] + passed
        passed += len(own)
    return keys


def in_document_order(value: Value, user: str = "this") -> Value:
    """Each row's nodes sorted, and without repeats."""
    if isinstance(value, Selected):
        return value
    items = value.items()
    if value.sizes.max() <= 1:
        node_parts(items, user=user)
        return flat(value.sizes, items.typed())
    return _sorted(len(value), value.owners(), items, order_keys(items, user))


def _sorted(count: int, rows: Ints, items: Items, keys: Ints) -> Value:
    if not np.all((rows[1:] > rows[:-1]) | ((rows[1:] == rows[:-1]) & (keys[1:] > keys[:-1]))):
        order = np.lexsort((keys, rows))
        order = order[firsts(rows[order]) | firsts(keys[order])]
        rows, items = rows[order], items[order]
    return flat(np.bincount(rows, minlength=count), items.typed())


def combine(operator: str, values: Sequence[Value]) -> Value:
    """`union`, `intersect` or `except`; the last two take two values."""
    sets = [value.nodes for value in values if isinstance(value, Selected)]
    source = values[0].source
    if source and len(sets) == len(values) and all(value.source is source for value in values):
        if operator == "except":
            return Selected(source, source.difference(*sets))
        return Selected(
            source, source.union(sets) if operator == "union" else source.intersection(sets)
        )
    count = max(map(len, values))
    if source and count > 1 and len(values) == 2 and values[1].source is source:
        sizes = [value.sizes.mean() for value in values]
        if max(sizes) > _MANY > min(sizes):
            return _with_few(operator, source, values, sizes[0] > sizes[1])
    values = [value.broadcast(count) for value in values]
    columns = [value.items() for value in values]
    items, rows = chained(columns), joined([value.owners() for value in values])
    keys = order_keys(items, operator)
    if operator != "union":
        pairs, own = rows * len(keys) + distinct(keys)[1], len(columns[0])
        kept = np.flatnonzero(np.isin(pairs[:own], pairs[own:], invert=operator == "except"))
        rows, items, keys = rows[kept], items[kept], keys[kept]
    return _sorted(count, rows, items, keys)


def _with_few(
    operator: str, source: Source[Any], values: Sequence[Value], large_first: bool
) -> Value:
    """`combine` for two values, of which one is not listed for each row."""
    count, sides = max(map(len, values)), []
    for base, places in map(shared_rows, values):
        ordered = in_document_order(base, operator)
        sides.append(
            handle_groups((ordered if places is None else ordered.at(places)).broadcast(count))
        )
    large, small = sides if large_first else sides[::-1]
    if operator == "union":
        return of_nodes(source, united(large, small, source.order))
    if operator == "except" and large_first:
        return of_nodes(source, without(large, small, source.order))
    rows, members = small.pairs()
    kept = located(large, rows, members, source.order)[1] == (operator == "intersect")
    return of_nodes(source, Groups.from_pairs(count, rows[kept], members[kept]))


def documents_of(nodes: Value) -> Value:
    """The roots of each row's nodes."""
    if isinstance(nodes, Selected):
        return Selected(nodes.source, nodes.source.documents_of(nodes.nodes))
    items = nodes.items()
    parts = [
        (places, Nodes(part.source, part.source.documents(part.handles)))
        for places, part in node_parts(items, "XPTY0020", "/")
    ]
    roots = scattered(len(items), parts) if parts else items
    return in_document_order(flat(nodes.sizes, roots))


def require_documents(roots: Value, code: str) -> Value:
    """Only a constructed tree can have a root that is no document node."""
    if roots.source is None or roots.source.serial:
        for _, part in node_parts(roots.items()):
            if (part.kinds() != DOCUMENT).any():
                hint = "wrap the tree in document { ... }, or start from root(.)"
                raise error(code, "the root of this tree is no document", hint)
    return roots
