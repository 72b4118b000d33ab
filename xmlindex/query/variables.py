"""The Python values that a caller gives for a query's variables."""

import datetime
import numbers
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from decimal import Decimal
from typing import Any, NamedTuple

import numpy as np

from xmlindex.base.strings import Strings
from xmlindex.errors import QueryError
from xmlindex.query.compile.plan import ANY, Constant, StaticType
from xmlindex.query.items import atomic, kinds
from xmlindex.query.items.casting import cast
from xmlindex.query.items.composite import ArrayItem, FunctionItem, MapItem
from xmlindex.query.items.names import QName
from xmlindex.query.items.nodes import NodeItem
from xmlindex.query.source import Source
from xmlindex.query.values.columns import Nodes, Texts, of_list, scattered
from xmlindex.query.values.lazy import Selected, concatenated
from xmlindex.query.values.ordering import in_document_order
from xmlindex.query.values.rows import Value, one_row


class Held(ABC):
    """A result that the caller holds, and may give back as a variable."""

    __slots__ = ()
    _session: Any

    @abstractmethod
    def _as_value(self) -> Value: ...


class Given(NamedTuple):
    value: Value
    type: StaticType

    @property
    def source(self) -> Source[Any] | None:
        return self.value.source

    def on(self, source: Source[Any]) -> Value:
        """The value, with the index's nodes as those of `source`, which takes the same handles."""
        value = self.value
        if not self.type.kinds & kinds.NODES or value.source is source:
            return value
        if isinstance(value, Selected) and not value.source.serial:
            return Selected(source, source.of(value.source.handles(value.nodes)))
        parts = [
            (
                at,
                Nodes(source, part.handles)
                if isinstance(part, Nodes) and not part.source.serial
                else part,
            )
            for at, part in value.items().split()
        ]
        return one_row(scattered(len(value.items()), parts))


def given_value(name: str, value: object, session: object, is_xquery: bool) -> Given:
    """In XPath every number is a double, and a list is a set of nodes or is untyped, like them."""
    is_many = isinstance(value, Iterable) and not isinstance(
        value, str | bytes | tuple | Mapping | Held
    )
    is_many |= isinstance(value, tuple) and not hasattr(value, "type")
    given: list[Any] = list(value) if is_many else [] if value is None else [value]  # type: ignore[call-overload]
    if all(isinstance(one, Held) and one._session is session for one in given):
        values = [one._as_value() for one in given]
        found = values[0] if len(values) == 1 else concatenated(values) if values else of_list([])
        if not is_xquery and all(one.source is not None for one in values):
            return Given(_as_set(found, session), StaticType(kinds.NODES))
        is_set = isinstance(found, Selected)
        return Given(found, StaticType(kinds.NODES)) if is_set else Given(found.settled(), ANY)
    if is_many and not is_xquery and all(isinstance(one, str) for one in given):
        return Given(one_row(Texts(Strings.of(given), atomic.UNTYPED)), StaticType(kinds.UNTYPED))
    items = [item for one in given for item in _items(one, name, session, is_xquery)]
    is_atomic = len(items) == 1 and not is_many and atomic.type_of(items[0]) is not None
    return Given(of_list(items), Constant(items[0]).type if is_atomic else ANY)


def _as_set(nodes: Value, session: Any) -> Value:
    nodes = in_document_order(nodes)
    if isinstance(nodes, Selected) or (nodes.source is None and nodes.exist()[0]):
        return nodes
    source = nodes.source or session.catalog.source
    return Selected(source, source.of(getattr(nodes.items(), "handles", np.empty(0, np.int64))))


def _items(value: object, name: str, session: object, is_xquery: bool) -> list[Any]:
    """The sequence that a Python value stands for, inside a list or a dict too."""
    if value is None:
        return []
    if isinstance(value, Held) and value._session is session:
        return value._as_value().items().tolist()
    if isinstance(getattr(value, "type", None), atomic.AtomicType):
        return [value]
    if isinstance(value, QName | Decimal | FunctionItem | NodeItem):
        return [value if not isinstance(value, Decimal) or value.is_finite() else float(value)]
    if isinstance(value, bool | np.bool_):
        return [bool(value)]
    if isinstance(value, numbers.Real):
        return [int(value) if is_xquery and isinstance(value, numbers.Integral) else float(value)]
    if isinstance(value, str):
        return [str.__str__(value)]
    if isinstance(value, datetime.date | datetime.time):
        is_date = not isinstance(value, datetime.datetime | datetime.time)
        own = (
            atomic.DATE
            if is_date
            else atomic.TIME
            if isinstance(value, datetime.time)
            else atomic.DATE_TIME
        )
        return [cast(value.isoformat(), own)]
    if isinstance(value, datetime.timedelta):
        seconds = Decimal(abs(value) // datetime.timedelta(microseconds=1)).scaleb(-6)
        return [cast(f"{'-' * (value.days < 0)}PT{seconds:f}S", atomic.DAY_TIME_DURATION)]
    if isinstance(value, Mapping):
        keys = [_items(key, name, session, True) for key in value]
        if all(len(key) == 1 and atomic.type_of(key[0]) for key in keys):
            members = (_items(member, name, session, is_xquery) for member in value.values())
            return [MapItem.of(zip((key[0] for key in keys), members, strict=True))]
    elif isinstance(value, list | tuple):
        return [ArrayItem([_items(member, name, session, is_xquery) for member in value])]
    raise QueryError(
        f"${name} cannot hold {type(value).__name__}",
        hint="give a string, number, boolean, date, list, dict, or results of this Index",
    )
