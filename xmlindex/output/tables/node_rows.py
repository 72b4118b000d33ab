"""The rows of a table of nodes: each column is a query, evaluated for a batch of rows at once."""

import re
from collections.abc import Callable, Iterator
from typing import Any, NoReturn

import numpy as np

from xmlindex.base.arrays import Ints
from xmlindex.base.escapes import XML_TEXT, escaped, valid_utf8
from xmlindex.base.strings import Strings
from xmlindex.base.text import shortened
from xmlindex.errors import QueryError, warn
from xmlindex.output.tables import types
from xmlindex.output.tables.cells import Batch, Cells, TableColumn
from xmlindex.output.tables.pivots import Pivot, text_cells
from xmlindex.output.tables.row_queries import RowQueryRun
from xmlindex.query.compile.plan import SIZE
from xmlindex.query.groups import BatchTooLarge
from xmlindex.query.items import kinds
from xmlindex.query.session import Prepared, Session
from xmlindex.query.source import Source
from xmlindex.query.steps import ANY_NODE
from xmlindex.query.values import xpath1
from xmlindex.query.values.columns import Nodes, Scalars
from xmlindex.query.values.conversions import array_by_part, atomize
from xmlindex.query.values.lazy import Selected
from xmlindex.query.values.rows import Items, Value
from xmlindex.store.labels import ELEMENT

ROWS_AT_ONCE = 1 << 16
CELLS_AT_ONCE = 1 << 20
# A computed cell can be of any length, so the rows so far tell how many to read next.
BYTES_READ_AT_ONCE = 32 << 20
_FIRST_ROWS = 256
# A path whose values are probably the names of fields.
_KEY_LIKE = r"(?i)(.*/@(k|[\w:]*(key|name)|property|field|tag|code)|(.*/)?key)"


# Reads some columns, given the rows, how many came before them, and how many there are.
_Read = Callable[[Ints, int, int], Batch]


class NodeRows:
    """The `columns` with their `queries`, and then a column for each key of each pivot."""

    def __init__(
        self,
        session: Session,
        nodes: Selected,
        columns: list[TableColumn],
        queries: list[Prepared],
        separator: str,
        place: tuple[int, int] | None = None,
    ) -> None:
        """For only some rows of a table, `place` has the number before them, and of all."""
        self._place = place
        self.columns = [
            column._replace(is_computed_number=one.query.body.type.only(kinds.NUMBERS))
            for column, one in zip(columns, queries, strict=True)
        ]
        self._session = session
        self._nodes = nodes
        self._queries = list(zip(columns, queries, strict=True))
        self._pivots: list[tuple[Pivot, Prepared, list[TableColumn]]] = []
        self._separator = separator

    def add_pivot(self, path: str, prepared: Prepared) -> None:
        """This takes a pass over the rows, to find the keys."""
        run = RowQueryRun(self._session, prepared, self._nodes.source)
        pivot = Pivot(path, run.source)

        def survey(rows: Ints, *_: int) -> Batch:
            pivot.survey(*run.nodes(rows))
            return []

        for _ in self._read([survey], ROWS_AT_ONCE):
            pass
        pivot.warn_of_losses()
        names = pivot.names(column.name for column in self.columns)
        self.add_surveyed(pivot, prepared, [TableColumn(name, None, path) for name, _ in names])

    @property
    def pivots(self) -> list[tuple[Pivot, list[TableColumn]]]:
        return [(pivot, columns) for pivot, _, columns in self._pivots]

    def add_surveyed(self, pivot: Pivot, prepared: Prepared, columns: list[TableColumn]) -> None:
        pivot.attach(RowQueryRun(self._session, prepared, self._nodes.source).source)
        self.columns += columns
        self._pivots.append((pivot, prepared, columns))

    def __len__(self) -> int:
        return int(self._nodes.sizes[0])

    def batches(self, wanted: int | None = None, quiet: bool = False) -> Iterator[Batch]:
        source = self._nodes.source

        def of_query(column: TableColumn, prepared: Prepared) -> _Read:
            run = RowQueryRun(self._session, prepared, source)
            maker = CellMaker(column, run.source, self._separator, quiet)
            return lambda rows, *place: [maker.of_value(rows, run.evaluate(rows, *place), run)]

        def of_pivot(pivot: Pivot, prepared: Prepared, columns: list[TableColumn]) -> _Read:
            run = RowQueryRun(self._session, prepared, source)
            makers = [CellMaker(one, run.source, self._separator, quiet, True) for one in columns]

            def read(rows: Ints, *_: int) -> Batch:
                lists = pivot.cells(len(rows), *run.nodes(rows))[0]
                return [maker.of_list(rows, own) for maker, own in zip(makers, lists, strict=True)]

            return read

        readers = [of_query(*one) for one in self._queries] + [of_pivot(*p) for p in self._pivots]
        most = max(1, min(ROWS_AT_ONCE, CELLS_AT_ONCE // len(self.columns)))
        return self._read(readers, most, min(wanted or _FIRST_ROWS, _FIRST_ROWS))

    def _read(self, readers: list[_Read], most: int, size: int = _FIRST_ROWS) -> Iterator[Batch]:
        session, size = self._session, min(most, size)
        needs_total = any(one.query.body.uses & SIZE for _, one in self._queries)
        done, total = self._place or (0, len(self) if needs_total else 0)
        for handles in session.batches(self._nodes.source, self._nodes.nodes):
            while len(handles):
                rows = handles[:size]
                with session.guard():
                    try:
                        batch = [cells for read in readers for cells in read(rows, done, total)]
                    except BatchTooLarge as too_large:
                        if len(rows) == 1:
                            raise
                        size = most = max(1, len(rows) // too_large.parts)
                        continue
                handles, done = handles[len(rows) :], done + len(rows)
                fitting = len(rows) * BYTES_READ_AT_ONCE // (1 + sum(map(Cells.held_bytes, batch)))
                size = min(most, max(_FIRST_ROWS, min(fitting, 16 * size)))
                yield batch


class CellMaker:
    """Makes one column's cells from its matches, for one pass over the rows."""

    def __init__(
        self,
        column: TableColumn,
        source: Source[Any],
        separator: str,
        quiet: bool,
        is_pivot: bool = False,
    ) -> None:
        self._column = column
        self._source = source
        self._separator = separator
        self._is_quiet = quiet
        self._is_pivot = is_pivot
        self._is_zoned = column.is_zoned

    def of_value(self, rows: Ints, value: Value, run: RowQueryRun) -> Cells:
        type = self._column.type
        if value.source is self._source:
            value = value.broadcast(len(rows))
            found = value.items()
            nodes = found.handles if isinstance(found, Nodes) else rows[:0]
            matches = text_cells(self._source, nodes)
            if type == "xml":
                matches = matches._replace(values=_content(self._source, nodes, matches))
            return self.of_list(rows, matches._replace(sizes=value.sizes), nodes)
        value = atomize(value, run.plan.type.kinds).broadcast(len(rows))
        items = value.items()
        nulls = np.zeros(len(items), bool)
        if type in ("int", "float", "decimal") and len(items):
            nulls = array_by_part(items, bool, _is_nan)  # what XPath makes of a missing number
        values = valid_utf8(xpath1.strings(items))
        values = escaped(values, XML_TEXT) if type == "xml" else values
        return self.of_list(rows, Cells(values, nulls, sizes=value.sizes))

    def of_list(self, rows: Ints, matches: Cells, nodes: Ints | None = None) -> Cells:
        """From a list of matches for each row. `nodes` has the one to blame for each match."""
        values, nulls, _, sizes, _ = matches
        assert sizes is not None
        if self._column.is_list:
            return matches._replace(sizes=np.ascontiguousarray(sizes))
        nodes = np.repeat(rows, sizes) if nodes is None else nodes
        if nulls.any():
            owners = np.repeat(np.arange(len(rows)), sizes)
            sizes = np.bincount(owners[~nulls], minlength=len(rows))
            values, nodes = values[~nulls], nodes[~nulls]
        if sizes.max() > 1:
            self._several(rows, sizes)
            return Cells(
                values.joined(sizes, valid_utf8(Strings.of([self._separator]))), sizes == 0
            )
        return self._typed(values, nodes).spread(sizes > 0)

    def _typed(self, values: Strings, nodes: Ints) -> Cells:
        type = self._column.type
        if type is None or type in types.TEXT_TYPES:
            return Cells(values, np.zeros(len(values), bool))
        cells, fits = types.converted(type, values)
        if not fits.all():
            wrong = np.flatnonzero(~fits)[:1]
            text = values[wrong].tolist()[0]
            problem = f"{shortened(text, 60)!r} is not {'an' if type == 'int' else 'a'} {type}"
            self._refuse(nodes[wrong], problem, types.advice(self._column, text))
        if type == "timestamp" and len(values):
            zoned = types.have_zones(cells.values)
            self._is_zoned = bool(zoned[0]) if self._is_zoned is None else self._is_zoned
            if len(wrong := np.flatnonzero(zoned != self._is_zoned)[:1]):
                self._refuse(
                    nodes[wrong],
                    "some timestamps have a time zone and some have none",
                    f"to take the latter as UTC, use {self._column.xpath} ! "
                    "replace(., '^([^:]*:[\\d:.]*)$', '$1Z')",
                )
        return cells

    def _several(self, rows: Ints, sizes: Ints) -> None:
        name, type, xpath = self._column[:3]
        hint = f"write {name}:list for a list, or add [1] for the first"
        if type not in types.TEXT_TYPES:
            row = int((sizes > 1).argmax())
            what = "number" if type in ("int", "float", "decimal") else type
            self._refuse(rows[row : row + 1], f"{sizes[row]:,} matches do not fit one {what}", hint)
        if self._is_pivot:
            hint = "`xmlindex export` gives a list"
        elif re.fullmatch(_KEY_LIKE, xpath):
            hint += f"; if they are the names of fields, add --pivot {xpath}"
        if not self._is_quiet:
            self._is_quiet = True
            warn(
                f"column {name!r} has several matches in some rows, "
                f"joined by {self._separator!r}; {hint}"
            )

    def _refuse(self, node: Ints, problem: str, hint: str) -> NoReturn:
        path, document = self._source.locations(node), self._source.document_names(node)
        place = f"{path.tolist()[0]} in {document.tolist()[0]}"
        raise QueryError(f"column {self._column.name!r}: {problem}, at {place}", hint=hint)


def markup_of(source: Source[Any], nodes: Ints) -> Strings:
    """The XML of each node."""
    data = b"".join(source.markup(nodes, "\0")) if len(nodes) else b""
    ends = np.flatnonzero(np.frombuffer(data, np.uint8) == 0)  # XML cannot hold a NUL
    return Strings(data, np.append(0, ends + 1)[:-1], ends)


def _content(source: Source[Any], nodes: Ints, texts: Cells) -> Strings:
    """The XML between each element's tags; of any other node, its value as XML text."""
    are_parents = (Nodes(source, nodes).kinds() <= ELEMENT) & ~texts.nulls
    children = source.related(nodes[are_parents], "child", ANY_NODE)
    content = markup_of(source, children.pairs()[1]).joined(children.sizes, Strings.of([""]))
    others = escaped(texts.values[~are_parents], XML_TEXT)
    return Strings.gathered(len(nodes), [(are_parents, content), (~are_parents, others)])


def _is_nan(part: Items) -> Any:
    return isinstance(part, Scalars) and part.array != part.array
