"""The result of XQuery: a lazy sequence of nodes and values."""

import operator
from collections.abc import Callable, Iterator
from functools import partial
from itertools import islice
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from xmlindex.base.caching import cached_property
from xmlindex.base.text import counted
from xmlindex.inputs.outcomes import XML_1_1
from xmlindex.nodes import Node, nodes_of
from xmlindex.output import display
from xmlindex.output.python_values import python_items
from xmlindex.query.runtime.frames import Run
from xmlindex.query.session import Limits, Prepared, check_limit
from xmlindex.query.source import LAST
from xmlindex.query.values.lazy import Stream, count_items
from xmlindex.query.values.rows import Value
from xmlindex.query.variables import Held
from xmlindex.results.opened import OpenIndex

if TYPE_CHECKING:
    from xmlindex.query.explanation import Plan
    from xmlindex.table import Table

T = TypeVar("T")

_ITEMS_AT_ONCE = 1 << 12
_ITEMS_SHOWN = 10
# `list()` asks for the length first. So much of a result is kept from then, for the loop.
_KEPT_BYTES = 64 << 20


class Sequence(Held):
    """Made by `Index.xquery`. Its items are worked out as they are read, and may be read again.

    A loop gives `Node`, `str`, `int`, `Decimal`, `float`, `bool`, `date`, `datetime`, `dict` or
    `list`, and some printable object for any other item.

    >>> index = xmlindex.build("library.xml", "library.xidx")
    >>> row = "map { 'title': string(title), 'year': xs:integer(year) }"
    >>> found = index.xquery(f"//book[year < 1816] ! {row}")
    >>> len(found), found[1]
    (2, {'title': 'Emma', 'year': 1815})
    >>> print(found.to_csv())
    title,year
    Pride and Prejudice,1813
    Emma,1815
    <BLANKLINE>
    """

    def __init__(
        self,
        session: OpenIndex,
        prepare: Callable[[], Prepared],
        using: str | None,
        document: str | None,
        limit: int | None,
        limits: Limits,
    ) -> None:
        check_limit(limit)
        prepared = prepare()
        self._arguments = session, prepare, using, document, limit, limits
        self._session: OpenIndex = session
        self._query = prepared.query
        self._start = partial(session.start, prepared, using, limits=limits)
        self._document = document
        self._limit = limit
        self._value = self._evaluate(self._start())

    def __reduce__(self) -> tuple[Any, ...]:
        """The pickle holds the query, which is run again."""
        return Sequence, self._arguments

    def _evaluate(self, run: Run) -> Value:
        value = self._session.evaluate(self._query, run, document=self._document)
        with self._session.guard():
            return value if self._limit is None else value.first(min(self._limit, LAST))

    def _as_value(self) -> Value:
        self._session.catalog.snapshot.require_open()
        return self._value

    def _guarded(self, pieces: Iterator[T]) -> Iterator[T]:
        self._session.catalog.snapshot.require_open()
        with self._session.guard():
            yield from pieces

    def _items(self, value: Value) -> Iterator[Any]:
        make_nodes = partial(nodes_of, self._session)
        for _, items in value.chunks():
            for start in range(0, len(items), _ITEMS_AT_ONCE):
                yield from python_items(items[start : start + _ITEMS_AT_ONCE], make_nodes)

    def __iter__(self) -> Iterator[Any]:
        return self._guarded(self._items(self._value))

    @cached_property
    def _size(self) -> int:
        if isinstance(self._value, Stream):
            self._value.kept_bytes = _KEPT_BYTES
        with self._session.guard():
            return int(count_items(self._value)[0])

    def __len__(self) -> int:
        self._session.catalog.snapshot.require_open()
        return self._size

    def __bool__(self) -> bool:
        with self._session.guard():
            return bool(self._as_value().exist()[0])

    def __getitem__(self, place: int | slice) -> Any:
        """One item, or a list for a slice."""
        if isinstance(place, slice):
            is_simple = all(n is None or n >= 0 for n in (place.start, place.stop, place.step))
            return (
                list(islice(self, place.start, place.stop, place.step))
                if is_simple
                else list(self)[place]
            )
        place = operator.index(place)
        own = np.array([min(place, LAST - 1) if place >= 0 else max(len(self) + place, -1)])
        for item in self._guarded(self._items(self._as_value().between(own, own + 1))):
            return item
        raise IndexError(f"there is no item {place} in a sequence of {len(self)}")

    @property
    def output_options(self) -> dict[str, Any]:
        """The serialisation parameters that the query declares, such as `method`."""
        return dict(self._query.output)

    def serialize(self, method: str | None = None) -> str:
        """The whole sequence as the standard writes it: `xml`, `text` or `json`, among others.

        Without `method`, it is the one that the query declares, or else `xml`.
        """
        return b"".join(self._serialized(method)).decode(errors="surrogatepass")

    def _serialized(self, method: str | None, is_encoded: bool = False) -> Iterator[bytes]:
        from xmlindex.query.serialization.methods import serialize
        from xmlindex.query.serialization.parameters import Parameters

        settings = self._query.output | ({} if method is None else {"method": method})
        with self._session.guard():
            pieces = serialize(self._as_value(), parameters := Parameters.of_query(settings))
        if is_encoded:
            from xmlindex.query.serialization.characters import encoded

            pieces = encoded(pieces, parameters)
        return self._guarded(pieces)

    def export(self, format: str | None = None) -> Iterator[bytes]:
        """What `xmlindex xquery` prints, in pieces of UTF-8: a line for each item.

        `format` is `xml`, `text` or `json`. Without it, a query that declares output options gets
        `serialize` in the encoding that those name, and any other `xml`.
        """
        from xmlindex.output.sequences import item_lines

        if format is None and self._query.output:
            return self._serialized(None, is_encoded=True)
        if (
            format in (None, "xml")
            and XML_1_1 in self._session.catalog.snapshot.manifest.attachments
        ):
            from xmlindex.output.xml.declaring import declared

            return self._guarded(declared(lambda: item_lines(self._value, "xml")))
        return self._guarded(item_lines(self._value, format or "xml"))

    def explain(self) -> "Plan":
        """Run the query again with nothing cached, and say how."""
        from xmlindex.output.sequences import item_lines
        from xmlindex.query.explanation import explained

        run = self._start()

        def count() -> int:
            sizes = []
            for _, items in self._evaluate(run).chunks():
                sizes.append(len(items))
                # The content of a constructed element is evaluated only as it is written.
                if items.source is None or items.source.serial:
                    sum(map(len, item_lines(Stream(partial(list, [items])), "xml")))
            return sum(sizes)

        with self._session.guard():
            return explained(self._query, run, count)

    def table(self, separator: str = "|") -> "Table":
        """A row for each item, which must be a map, and a column for each key."""
        from xmlindex.output.tables.map_rows import MapRows
        from xmlindex.table import Table

        len(self)
        rows, again = MapRows(self._session, self._value), partial(self.table, separator)
        return Table(self._session, rows, again, separator=separator)

    def head(self, n: int = 5) -> "Table":
        """`Table.head`, for a sequence of maps."""
        return self.table().head(n)

    def __arrow_c_stream__(self, requested_schema: object = None) -> object:
        return self.table().__arrow_c_stream__()

    def to_polars(self) -> Any:
        """`Table.to_polars`, for a sequence of maps."""
        return self.table().to_polars()

    def write(self, *arguments: Any, **options: Any) -> int:
        """`Table.write`, for a sequence of maps."""
        return self.table().write(*arguments, **options)

    def to_csv(self, *arguments: Any, **options: Any) -> str | None:
        """`Table.to_csv`, for a sequence of maps."""
        return self.table().to_csv(*arguments, **options)

    def to_arrow(self) -> Any:
        """`Table.to_arrow`, for a sequence of maps."""
        return self.table().to_arrow()

    def to_pandas(self) -> Any:
        """`Table.to_pandas`, for a sequence of maps."""
        return self.table().to_pandas()

    def _first_shown(self, count: int) -> tuple[list[str], bool]:
        items = list(islice(self, count + 1))
        shown = [item._xml_start() if isinstance(item, Node) else str(item) for item in items]
        return shown[:count], len(items) > count

    def __repr__(self) -> str:
        if self._session.catalog.snapshot.closed:
            return "<Sequence of a closed index>"
        shown, has_more = self._first_shown(3)
        return f"<Sequence: {display.listed(shown + ['…'] * has_more) or 'empty'}>"

    def _repr_html_(self) -> str | None:
        if self._session.catalog.snapshot.closed:
            return None
        shown, has_more = self._first_shown(_ITEMS_SHOWN)
        caption = f"the first {len(shown)} items" if has_more else counted(len(shown), "item")
        return display.html_table(caption, (), [[display.excerpt(text)] for text in shown])
