"""The adaptive output method, which writes any item much as a query would."""

import math
from collections.abc import Callable
from decimal import Decimal
from typing import Any

from xmlindex.base.stack import with_room
from xmlindex.query.items.atomic import is_number, string_of, type_of
from xmlindex.query.items.composite import ArrayItem, FunctionItem, MapItem
from xmlindex.query.items.names import PREDECLARED, QName
from xmlindex.query.items.nodes import NodeItem
from xmlindex.query.values.markup import tree_markup

_PREFIXES = {PREDECLARED[prefix]: prefix for prefix in ("fn", "math", "map", "array", "xs")}


def _as_xml(node: NodeItem) -> str:
    return "".join(tree_markup(node.subtree(), {}))


def adaptive_text(
    item: Any,
    write_node: Callable[[NodeItem], str] = _as_xml,
    write_string: Callable[[str], str] = lambda text: text.replace('"', '""'),
) -> str:
    def written(items: list[Any]) -> str:
        texts = [with_room(adaptive_text, one, write_node, write_string) for one in items]
        return texts[0] if len(texts) == 1 else f"({','.join(texts)})"

    if isinstance(item, NodeItem):
        return write_node(item)
    if isinstance(item, MapItem):
        return f"map{{{','.join(f'{written([key])}:{written(value)}' for key, value in item)}}}"
    if isinstance(item, ArrayItem):
        return f"[{','.join(map(written, item.members))}]"
    if isinstance(item, FunctionItem):
        if item.name is None:
            return repr(item)
        prefix = _PREFIXES.get(item.name.uri)
        return f"{f'{prefix}:{item.name.local}' if prefix else repr(item.name)}#{item.arity}"
    if isinstance(item, str):
        return f'"{write_string(item)}"'
    if isinstance(item, bool | QName):
        return repr(item) if isinstance(item, QName) else f"{string_of(item)}()"
    if type(item) is float:
        return _double(item)
    if is_number(item) and not isinstance(item, float):
        return string_of(item)
    own = type_of(item)
    assert own is not None
    return f'{own.primitive}("{string_of(item)}")'


def _double(number: float) -> str:
    if not math.isfinite(number):
        return string_of(number)
    exact = Decimal(repr(number))
    digits = "".join(map(str, exact.as_tuple().digits)).strip("0").ljust(2, "0")
    return f"{'-' * exact.is_signed()}{digits[0]}.{digits[1:]}e{exact.adjusted() if number else 0}"
