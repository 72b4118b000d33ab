"""Put together the rows of a table from the arguments of `NodeSet.table`."""

from collections.abc import Mapping
from copy import deepcopy
from typing import Any

from xmlindex.base.arrays import distinct
from xmlindex.errors import QueryError
from xmlindex.output.tables.cells import Columns, RowReader, TableColumn, read_columns
from xmlindex.output.tables.default_columns import default_columns
from xmlindex.output.tables.node_rows import NodeRows
from xmlindex.output.tables.types import InferredRows
from xmlindex.query.session import Limits, Session
from xmlindex.query.steps import NodeTest
from xmlindex.query.values.lazy import Selected
from xmlindex.store.labels import ATTRIBUTE, ELEMENT


def table_rows(
    session: Session,
    nodes: Selected,
    columns: Columns,
    pivots: Mapping[str, Selected],
    bindings: dict[str, Any],
    separator: str,
) -> NodeRows:
    """`pivots` has each path, with all its keys."""
    catalog = session.catalog
    chosen = read_columns(columns, {*catalog.prefixes(), *(bindings["namespaces"] or ())})
    own = bindings
    if not chosen:
        require_stored(nodes, "default columns")
        pivoted = [own for keys in pivots.values() for own in _pairs(keys)]
        chosen = default_columns(catalog.leaf_paths(nodes.source, nodes.nodes, pivoted))
        own = {}  # Their paths are spelled as the documents write them.
    queries = [session.prepare(column.xpath, **own, for_rows=True) for column in chosen]
    rows = NodeRows(session, nodes, chosen, queries, separator)
    for path in pivots:
        rows.add_pivot(path, session.prepare(path, **bindings, for_rows=True))
    if rows.columns:
        return rows
    only = TableColumn("value", None, ".")
    return NodeRows(session, nodes, [only], [session.prepare(".", for_rows=True)], separator)


class TableLayout:
    """What `table_rows` has found out, with which any process can read some of the rows."""

    def __init__(
        self,
        rows: NodeRows,
        bindings: dict[str, Any],
        are_default: bool,
        separator: str,
        surveyed: list[TableColumn],
    ) -> None:
        self._pivots, self._bindings, self._separator = rows.pivots, bindings, separator
        self._own_bindings = {} if are_default else bindings
        count = len(rows.columns) - sum(len(columns) for _, columns in self._pivots)
        self._columns = [
            column._replace(is_zoned=known.is_zoned)
            for column, known in zip(rows.columns[:count], surveyed, strict=False)
        ]

    def rows(self, session: Session, nodes: Selected, before: int, total: int) -> NodeRows:
        own = self._own_bindings
        queries = [session.prepare(column.xpath, **own, for_rows=True) for column in self._columns]
        rows = NodeRows(session, nodes, self._columns, queries, self._separator, (before, total))
        for pivot, columns in deepcopy(self._pivots):
            prepared = session.prepare(pivot.path, **self._bindings, for_rows=True)
            rows.add_surveyed(pivot, prepared, columns)
        return rows


def _pairs(keys: Selected) -> list[Any]:
    """The sets of elements that a pivot with these keys turns into columns."""
    source, element = keys.source, NodeTest(ELEMENT)
    if source.tree is None:
        return []
    owners = source.step(source.step(keys.nodes, "self", NodeTest(ATTRIBUTE)), "parent", element)
    named = source.step(keys.nodes, "self", element)
    later = source.around(named, "following-sibling", element)
    return [owners, named, source.tree.nearest(named, "following-sibling", later)]


def arranged(
    session: Session,
    rows: NodeRows,
    infer_types: bool,
    sort: list[str],
    count: bool,
    limits: Limits,
) -> RowReader:
    typed: RowReader = InferredRows(rows) if infer_types else rows
    if not sort and not count:
        return typed
    from xmlindex.output.tables.ordering import OrderedRows

    names, nothing = [column.name for column in rows.columns], session.prepare("()")
    return OrderedRows(typed, names, sort, count, lambda: session.start(nothing, limits=limits))


def require_stored(nodes: Selected, what: str) -> None:
    if nodes.source.serial:
        raise QueryError(
            f"nodes that a query has constructed have no {what}", hint="name a table's columns"
        )


def name_of_rows(nodes: Selected) -> str:
    """The name that all the nodes have, or else `rows`."""
    source, names = nodes.source, set[str]()
    for handles in source.batches(nodes.nodes, ordered=False):
        names |= {source.names[n].name for n in distinct(source.labels(handles))[0].tolist()}
    return (len(names) == 1 and names.pop()) or "rows"
