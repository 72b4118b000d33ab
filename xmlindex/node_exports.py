"""The methods that turn a set of nodes into something else: text, XML, a graph or rows."""

from collections.abc import Iterable, Iterator, Mapping
from functools import partial
from typing import TYPE_CHECKING, Any

from xmlindex.base.arrays import Ints
from xmlindex.base.budget import DEFAULT_MEMORY
from xmlindex.base.flags import check_work, listed
from xmlindex.errors import QueryError
from xmlindex.query.session import Folder, Limits, Namespaces, Variables
from xmlindex.query.source import Source
from xmlindex.query.values.columns import Nodes
from xmlindex.query.values.lazy import Selected
from xmlindex.query.variables import Held
from xmlindex.results.opened import OpenIndex
from xmlindex.store.labels import NAMESPACE

if TYPE_CHECKING:
    from xmlindex.output.extracts import NewValues
    from xmlindex.output.files import File
    from xmlindex.output.tables.assembly import TableLayout
    from xmlindex.output.tables.cells import Columns, RowReader
    from xmlindex.table import Records, Table


class NodeExports(Held):
    """The base of `NodeSet`, with its writers. Each imports what it needs only when called."""

    _session: OpenIndex
    _source: Source[Any]
    _selection: Any

    def _select(self, query: str, what: str, bindings: dict[str, Any]) -> "NodeExports":
        """The nodes that `query` gives from these. `what` names their role, for an error."""
        raise NotImplementedError

    def _batches(self) -> Iterator[Ints]:
        return self._session.batches(self._source, self._selection)

    def _as_value(self) -> Selected:
        return Selected(self._source, self._selection)

    def _ids(self, handles: Ints) -> Ints:
        source = self._source
        if source.serial:
            raise QueryError("constructed nodes have no ids", hint="only stored nodes have")
        if NAMESPACE in source.names.kinds and (Nodes(source, handles).kinds() == NAMESPACE).any():
            raise QueryError("namespace nodes have no ids", hint="take their parents' with `..`")
        return self._session.catalog.ids(handles)

    def export(self, format: str = "xml") -> Iterator[bytes]:
        """What `xmlindex query` prints as xml, text or json, in pieces of UTF-8."""
        from xmlindex.output.lines import node_lines

        if format == "xml" and self._source.has_xml_1_1:
            from xmlindex.output.xml.declaring import declared

            return declared(lambda: node_lines(self._source, self._batches(), format))
        return node_lines(self._source, self._batches(), format)

    def extract(
        self,
        file: "File | None" = None,
        format: str | None = None,
        *,
        drop: str | Iterable[str] | None = None,
        set: "NewValues" = None,
        raw: bool = False,
        force: bool = False,
        variables: Variables = None,
        namespaces: Namespaces = None,
        strict: bool = False,
    ) -> str | None:
        """Write these nodes inside their ancestors, as one document; of a graph, their subgraph.

        `drop` and the keys of `set` are queries from these nodes. With no file, return the text.

        >>> index = xmlindex.build("library.xml", "library.xidx")
        >>> index.xpath("//book[year = 1815]/title").extract(drop="../@*", set={".": "?"})
        '<library><books><book><title>?</title></book></books></library>\\n'
        """
        from xmlindex.output.files import write_text

        bindings = {"variables": variables, "namespaces": namespaces, "strict": strict}
        pieces = self._extracted(file, format, drop, set, raw, bindings)
        if file is None:
            return b"".join(pieces).decode(errors="surrogatepass")
        write_text(file, pieces, force)
        return None

    def _extracted(
        self,
        file: object,
        format: str | None,
        drop: str | Iterable[str] | None,
        values: "NewValues",
        raw: bool,
        bindings: dict[str, Any],
    ) -> Iterator[bytes]:
        from xmlindex.output.extracts import extracted

        def select(query: str) -> Selected:
            return self._select(query, "what is edited", bindings)._as_value()

        self._session.catalog.snapshot.require_open()
        with self._session.guard():
            yield from extracted(self._as_value(), select, file, format, drop, values, raw)

    def to_networkx(self) -> Any:
        """These nodes and the edges between them, as a `networkx.DiGraph`.

        A graph's nodes are named by their identifiers, and a document's elements by their ids.
        """
        from xmlindex.output.subgraphs import Subgraph, to_networkx

        session, source, is_graph = self._session, self._source, self._is_of_graph
        session.catalog.snapshot.require_open()
        identify = source.strings if is_graph else self._ids
        with session.guard():
            subgraph = Subgraph(source, self._selection, is_graph)
            return to_networkx(subgraph, lambda handles: identify(handles).tolist())

    @property
    def _is_of_graph(self) -> bool:
        return (
            not self._source.serial and "graph" in self._session.catalog.snapshot.manifest.settings
        )

    def table(
        self,
        columns: "Columns" = None,
        *,
        separator: str = "|",
        pivot: str | Iterable[str] | None = None,
        infer_types: bool = False,
        sort: str | Iterable[str] | None = None,
        count: bool = False,
        memory: int | str = DEFAULT_MEMORY,
        tmp: Folder | None = None,
        variables: Variables = None,
        namespaces: Namespaces = None,
        strict: bool = False,
    ) -> "Table":
        """A row for each node. `columns` maps `NAME` or `NAME:TYPE` to an XPath from the row.

        With none, there is a column for each attribute and leaf path below the rows. The other
        keywords are the flags of `xmlindex table`.
        """
        from xmlindex.output.tables.assembly import TableLayout, arranged, name_of_rows, table_rows
        from xmlindex.results.partitions import RowShares
        from xmlindex.table import Table

        check_work({"memory": memory, "jobs": 1, "tmp": tmp})
        columns = dict(columns) if isinstance(columns, Mapping) else listed(columns)
        pivot, sort = listed(pivot), listed(sort)
        bindings = {"variables": variables, "namespaces": namespaces, "strict": strict}
        session, nodes = self._session, self._as_value()
        pivots = {
            path: self._select(path, "a pivot's keys", bindings)._as_value() for path in pivot
        }
        session.catalog.snapshot.require_open()
        with session.guard():
            rows = table_rows(session, nodes, columns, pivots, bindings, separator)
        final = arranged(session, rows, infer_types, sort, count, Limits(memory, tmp))
        flags = {"pivot": pivot, "infer_types": infer_types, "sort": sort, "count": count}
        flags |= {"separator": separator, "memory": memory, "tmp": tmp, **bindings}
        again = partial(self.table, columns, **flags)  # type: ignore[arg-type]
        layout = partial(TableLayout, rows, bindings, not columns, separator)
        shares = RowShares(self, lambda known: partial(_table_part, layout(known)))
        name = partial(name_of_rows, nodes)
        return Table(session, final, again, name, separator, None if sort or count else shares)

    def records(
        self,
        *,
        pivot: str | Iterable[str] | None = None,
        infer_types: bool = False,
        variables: Variables = None,
        namespaces: Namespaces = None,
        strict: bool = False,
    ) -> "Records":
        """A nested record for each node, as `xmlindex export` writes it. A loop gives dicts."""
        from xmlindex.output.records.shredding import RecordRows
        from xmlindex.output.tables.assembly import name_of_rows, require_stored
        from xmlindex.output.tables.types import InferredRows
        from xmlindex.results.partitions import RowShares
        from xmlindex.table import Records

        bindings: dict[str, Any] = {
            "variables": variables,
            "namespaces": namespaces,
            "strict": strict,
        }
        session, nodes, pivot = self._session, self._as_value(), listed(pivot)
        require_stored(nodes, "records")
        keys = {path: self._select(path, "a pivot's keys", bindings)._selection for path in pivot}
        session.catalog.snapshot.require_open()
        with session.guard():
            rows = RecordRows(session, nodes, list(keys.items()))
        again = partial(self.records, pivot=pivot, infer_types=infer_types, **bindings)
        typed = InferredRows(rows) if infer_types else rows
        shares = RowShares(self, lambda _: partial(_records_part, rows.shape, pivot, bindings))
        return Records(session, typed, again, partial(name_of_rows, nodes), shares=shares)


def _table_part(layout: "TableLayout", nodes: NodeExports, before: int, total: int) -> "RowReader":
    return layout.rows(nodes._session, nodes._as_value(), before, total)


def _records_part(
    shape: Any, pivot: list[str], bindings: dict[str, Any], nodes: NodeExports, *_: int
) -> "RowReader":
    from xmlindex.output.records.shredding import RecordRows

    keys = {path: nodes._select(path, "a pivot's keys", bindings)._selection for path in pivot}
    return RecordRows(nodes._session, nodes._as_value(), list(keys.items()), shape)
