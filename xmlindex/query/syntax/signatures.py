"""What each function takes and gives."""

from typing import NamedTuple

from xmlindex.query.syntax.tree import (
    BOOLEAN,
    CURRENT,
    DOCUMENT,
    NAME,
    NODES,
    NUMBER,
    POSITION,
    SIZE,
    STRING,
    STRINGS,
)

MANY = 1 << 30


class Signature(NamedTuple):
    result: str
    fewest: int = 0
    most: int = 0
    first: tuple[str, ...] = ()  # the types that the first argument may have; empty for any
    uses: int = 0  # of the context, when the call has its fewest arguments
    on_context: bool = False  # without an argument, it takes the context node


_SEQUENCE = (NODES, STRINGS)

CORE = {
    "last": Signature(NUMBER, uses=SIZE),
    "position": Signature(NUMBER, uses=POSITION),
    "count": Signature(NUMBER, 1, 1, _SEQUENCE),
    "id": Signature(NODES, 1, 1, uses=DOCUMENT),
    "local-name": Signature(STRING, 0, 1, (NODES,), NAME),
    "namespace-uri": Signature(STRING, 0, 1, (NODES,), NAME),
    "name": Signature(STRING, 0, 1, (NODES,), NAME),
    "string": Signature(STRING, 0, 1, on_context=True),
    "concat": Signature(STRING, 2, MANY),
    "starts-with": Signature(BOOLEAN, 2, 2),
    "contains": Signature(BOOLEAN, 2, 2),
    "substring-before": Signature(STRING, 2, 2),
    "substring-after": Signature(STRING, 2, 2),
    "substring": Signature(STRING, 2, 3),
    "string-length": Signature(NUMBER, 0, 1, on_context=True),
    "normalize-space": Signature(STRING, 0, 1, on_context=True),
    "translate": Signature(STRING, 3, 3),
    "boolean": Signature(BOOLEAN, 1, 1),
    "not": Signature(BOOLEAN, 1, 1),
    "true": Signature(BOOLEAN),
    "false": Signature(BOOLEAN),
    "lang": Signature(BOOLEAN, 1, 1),
    "number": Signature(NUMBER, 0, 1, on_context=True),
    "sum": Signature(NUMBER, 1, 1, _SEQUENCE),
    "floor": Signature(NUMBER, 1, 1),
    "ceiling": Signature(NUMBER, 1, 1),
    "round": Signature(NUMBER, 1, 1),
}

EXTRA = {
    "lower-case": Signature(STRING, 1, 1),
    "upper-case": Signature(STRING, 1, 1),
    "ends-with": Signature(BOOLEAN, 2, 2),
    "matches": Signature(BOOLEAN, 2, 3),
    "string-join": Signature(STRING, 1, 2, _SEQUENCE),
    "distinct-values": Signature(STRINGS, 1, 1, _SEQUENCE),
    "min": Signature(NUMBER, 1, 1, _SEQUENCE),
    "max": Signature(NUMBER, 1, 1, _SEQUENCE),
    "avg": Signature(NUMBER, 1, 1, _SEQUENCE),
    "document-uri": Signature(STRING, 0, 1, (NODES,), DOCUMENT),
    "path": Signature(STRING, 0, 1, (NODES,), on_context=True),
    "current": Signature(NODES, uses=CURRENT),
}

# These take only strings and numbers, so of a node set they see the first node's value alone.
ON_VALUES = frozenset(
    name
    for name, signature in (CORE | EXTRA).items()
    if signature.most and not signature.first and name not in ("id", "lang", "not", "boolean")
)
