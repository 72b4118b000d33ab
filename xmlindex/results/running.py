"""Run an XPath query for a caller in Python: its keywords, and the Python form of its value."""

from collections.abc import Callable, Iterator, Sized
from typing import Any

from xmlindex.base.arrays import NO_INTS, rises
from xmlindex.query.compile.binder import Query
from xmlindex.query.items import kinds
from xmlindex.query.items.atomic import is_number
from xmlindex.query.session import Namespaces, Session, Variables, check_limit
from xmlindex.query.values.columns import Nodes
from xmlindex.query.values.lazy import Selected
from xmlindex.query.values.ordering import order_keys
from xmlindex.query.values.rows import Value

_XPATH_KEYWORDS = ("variables", "namespaces", "strict", "using", "document", "limit", "explain")


def with_variables(query: str, options: dict[str, Any]) -> dict[str, Any]:
    """The options of `xpath`, with each keyword that is none of its own as a variable."""
    named = {name: value for name, value in options.items() if name not in _XPATH_KEYWORDS}
    if not named:
        return options
    for name in named:
        if f"${name}" not in str(query):
            raise TypeError(f"xpath() has no keyword {name!r}, and the query has no ${name}")
    own = {name: value for name, value in options.items() if name in _XPATH_KEYWORDS}
    return own | {"variables": {**(own.get("variables") or {}), **named}}


def call_key(query: str, options: dict[str, Any]) -> Any:
    """What identifies a call of `Node.xpath`; None if its answers cannot be found in a batch."""
    key: list[Any] = [query]
    for name, given in options.items():
        is_group = name in ("variables", "namespaces")
        if name in _XPATH_KEYWORDS[3:]:
            return None
        for own, value in (given or {}).items() if is_group else ((None, given),):
            if type(value) not in (str, int, bool, float):
                return None
            # 1, 1.0 and True are equal, and so are 0.0 and -0.0.
            key += name, own, value if type(value) is str else (repr(value),)
    return tuple(key) if isinstance(query, str) else None


def run_xpath(
    session: Session,
    text: str,
    start: Selected | None,
    as_result: Callable[[Query, Value, int | None], Any],
    *,
    variables: Variables = None,
    namespaces: Namespaces = None,
    strict: bool = False,
    using: str | None = None,
    document: str | None = None,
    limit: int | None = None,
    explain: bool = False,
) -> Any:
    """What `as_result` makes of a query's value from `start`, or else from every document."""
    check_limit(limit)
    prepared = session.prepare(text, variables, namespaces, strict)
    run = session.start(prepared, using, None if start is None else start.source)

    def answer() -> Any:
        value = session.evaluate(prepared.query, run, start, document)
        with session.guard():
            return as_result(prepared.query, value, limit)

    if not explain:
        return answer()
    from xmlindex.query.explanation import explained

    return explained(prepared.query, run, lambda: _item_count(answer()))


def _item_count(result: Any) -> int:
    is_many = isinstance(result, Sized) and not isinstance(result, str | bytes | dict)
    return len(result) if is_many else int(result is not None)


def python_result(
    session: Session,
    query: Query,
    value: Value,
    limit: int | None,
    nodes_of: Callable[[Nodes], Iterator[Any]],
) -> Any:
    """Nodes in document order as a `Selected`, which `limit` may not have cut yet. Any other
    sequence is a list, or else one value.
    """
    if isinstance(value, Selected):
        return value
    type = query.body.type
    value = value if limit is None or type.most < 2 else value.first(limit)
    items = value.items().typed()
    is_set = isinstance(items, Nodes) if len(items) else type.kinds and type.only(kinds.NODES)
    if not is_set or (len(items) > 1 and not rises(order_keys(items), strictly=True)):
        from xmlindex.output.python_values import python_items

        return plain_result(query, plain_values(query, python_items(items, nodes_of)))
    source = items.source or session.catalog.source
    return Selected(source, source.of(items.handles if isinstance(items, Nodes) else NO_INTS))


def plain_values(query: Query, found: list[Any]) -> list[Any]:
    """The items of a result that is no node set. In XPath 1.0 every number is a float."""
    is_float = query.is_xpath_1 and query.body.type.only(kinds.NUMBERS | kinds.OTHER_ATOMIC)
    return [float(item) if is_number(item) else item for item in found] if is_float else found


def plain_result(query: Query, found: list[Any]) -> Any:
    """The list `found`, or its one value (or None) if the query cannot give more."""
    type = query.body.type
    is_one = type.most < 2 or (len(found) == 1 and type.kinds == kinds.ANYTHING)
    return found if not is_one or not type.most else found[0] if found else None
