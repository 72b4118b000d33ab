"""Raising errors, tracing, and what a query can and cannot reach outside itself."""

import sys
from typing import Any, NoReturn

from xmlindex.base.text import printable, shortened
from xmlindex.query.codes import error
from xmlindex.query.functions.context import Caller
from xmlindex.query.functions.library import scalar, vector
from xmlindex.query.items.atomic import ANY_URI, TYPES, typed
from xmlindex.query.items.names import ERR, QName
from xmlindex.query.values.columns import EMPTY
from xmlindex.query.values.conversions import row_strings
from xmlindex.query.values.rows import Value

ANY = "item()*"
_TRACED_ITEMS, _TRACED_COLUMNS = 100, 2000


@scalar("fn:error", "xs:QName?", "xs:string", ANY, gives=ANY, optional=3)
def raise_error(
    name: QName | None = None, message: str = "the query called error()", value: Any = ()
) -> NoReturn:
    name = name or QName(ERR, "FOER0000", "err")
    hint = "catch it with try { ... } catch * { ... }"
    problem = error(name.local if name.uri == ERR else repr(name), str(message), hint)
    vars(problem).update(name=name, value=list(value))
    raise problem


@vector("fn:trace", ANY, "xs:string", gives=ANY, optional=1, passes_items=True, creates=True)
def trace(value: Value, label: Value | None = None) -> Value:
    """Prints the start of each row's value on standard error."""
    from xmlindex.query.serialization.adaptive import adaptive_text

    value = value.settled().broadcast(max(len(value), len(label or value)))
    labels = [""] if label is None else row_strings(label).tolist()
    for row, items in enumerate(value.first(_TRACED_ITEMS + 1).lists()):
        shown = [*map(adaptive_text, items[:_TRACED_ITEMS]), *["…"] * (len(items) > _TRACED_ITEMS)]
        text = shortened(", ".join(shown) or "()", _TRACED_COLUMNS)
        print(f"{printable(labels[row % len(labels)])} {text}".lstrip(), file=sys.stderr)
    return value


@scalar("fn:static-base-uri", gives="xs:anyURI?", context=True)
def static_base_uri(caller: Caller) -> Any:
    return typed(caller.static.base_uri, ANY_URI) if caller.static.base_uri else None


@scalar("fn:default-collation", gives="xs:string", context=True)
def default_collation(caller: Caller) -> str:
    return caller.static.collation


@scalar("fn:default-language", gives="xs:language")
def default_language() -> Any:
    return typed("en", TYPES["language"])


@vector("fn:transform", "map(*)", gives="map(*)")
def transform(_: Value) -> NoReturn:
    hint = "write the transformation in XQuery, or give the nodes to lxml's XSLT"
    raise error("FOXT0004", "transform() is not supported", hint)


@vector("fn:load-xquery-module", "xs:string", "map(*)", gives="map(*)", optional=1)
def load_module(*_: Value) -> NoReturn:
    raise error("FOQM0006", "load-xquery-module() is not supported", "use `import module`")


# The standard lets environment variables be hidden, and they often hold secrets.
vector("fn:environment-variable", "xs:string", gives="xs:string?")(lambda _: EMPTY)
vector("fn:available-environment-variables", gives="xs:string*")(lambda: EMPTY)
