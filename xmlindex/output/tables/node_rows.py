"""The rows of a table of nodes: each column is a query, evaluated for a batch of rows at once."""

import warnings
from collections.abc import Iterator
from typing import Any, NoReturn

import numpy as np

from xmlindex.base.arrays import Array, Ints, Mask
from xmlindex.base.escapes import valid_utf8
from xmlindex.base.strings import Strings
from xmlindex.base.text import shortened
from xmlindex.errors import QueryError, XMLIndexWarning
from xmlindex.output.tables import _cells
from xmlindex.output.tables.cells import Cells, TableColumn
from xmlindex.query.compile.plan import BOOLEAN, CURRENT, ITEM, POSITION, SIZE
from xmlindex.query.groups import BatchTooLarge
from xmlindex.query.runtime.frames import Frame
from xmlindex.query.session import Prepared, Session
from xmlindex.query.source import Source
from xmlindex.query.steps import NodeTest
from xmlindex.query.values import xpath1
from xmlindex.query.values.columns import Nodes, Scalars
from xmlindex.query.values.conversions import array_by_part, atomize
from xmlindex.query.values.lazy import Selected
from xmlindex.query.values.rows import Items
from xmlindex.store.labels import ATTRIBUTE

ROWS_AT_ONCE = 1 << 16
CELLS_AT_ONCE = 1 << 20
# A computed cell can be of any length, so the rows so far tell how many to read next.
BYTES_READ_AT_ONCE = 32 << 20
_FIRST_ROWS = 256
_NIL = NodeTest(ATTRIBUTE, "nil", frozenset(["http://www.w3.org/2001/XMLSchema-instance"]))


class NodeRows:
    def __init__(
        self, session: Session, nodes: Selected, columns: list[TableColumn], queries: list[Prepared]
    ) -> None:
        self.columns = columns
        self._session = session
        self._nodes = nodes
        self._queries = queries

    def __len__(self) -> int:
        return int(self._nodes.sizes[0])

    def batches(self, separator: str, flat: bool, most_rows: int | None) -> Iterator[list[Cells]]:
        session, source = self._session, self._nodes.source
        readers = [
            CellReader(column, session, prepared, source, separator, flat)
            for column, prepared in zip(self.columns, self._queries, strict=True)
        ]
        most = most_rows or max(1, min(ROWS_AT_ONCE, CELLS_AT_ONCE // len(readers)))
        size, done = min(most, _FIRST_ROWS), 0
        total = len(self) if any(one.query.body.uses & SIZE for one in self._queries) else 0
        for handles in session.batches(source, self._nodes.nodes):
            while len(handles):
                rows = handles[:size]
                with session.guard():
                    try:
                        batch = [reader.read(rows, done, total) for reader in readers]
                    except BatchTooLarge as too_large:
                        if len(rows) == 1:
                            raise
                        size = most = max(1, len(rows) // too_large.parts)
                        continue
                handles, done = handles[len(rows) :], done + len(rows)
                fitting = len(rows) * BYTES_READ_AT_ONCE // (1 + sum(map(Cells.held_bytes, batch)))
                size = min(most, max(_FIRST_ROWS, min(fitting, 16 * size)))
                yield batch


class CellReader:
    """Reads one column for one pass over the rows. With `flat`, lists are joined too."""

    def __init__(
        self,
        column: TableColumn,
        session: Session,
        prepared: Prepared,
        source: Source[Any],
        separator: str,
        flat: bool,
    ) -> None:
        self._column = column
        self._plan = prepared.query.body
        self._run = session.start(prepared, context=source)
        self._source = source if source.serial else self._run.source
        self._separator = valid_utf8(Strings.of([separator]))
        self._flat = flat
        self._warned = False
        names = self._source.names
        self._has_nil = any(_NIL.matches(names[number]) for number in names.named("nil"))

    def read(self, rows: Ints, done: int, total: int) -> Cells:
        """The cells of the rows that follow `done` others. Raises BatchTooLarge for too many."""
        sizes, values, nulls, nodes = self._matches(rows, done, total)
        if self._column.type == "list":
            if not self._flat:
                return Cells(values, nulls, sizes=sizes)
            self._check_separator(values)
            return Cells(values.joined(sizes, self._separator), sizes == 0)
        if nulls.any():
            owners = np.repeat(np.arange(len(rows)), sizes)
            sizes = np.bincount(owners[~nulls], minlength=len(rows))
            values, nodes = values[~nulls], nodes[~nulls]
        if sizes.max() > 1:
            self._several(rows, sizes)
            return Cells(values.joined(sizes, self._separator), sizes == 0)
        filled, numbers = sizes > 0, None
        if self._column.type is not None:
            found = self._numbers(values, nodes)
            numbers = np.zeros(len(rows), found.dtype)
            numbers[filled] = found
        if len(values) < len(rows):
            values = Strings.gathered(len(rows), [(filled, values)])
        return Cells(values, ~filled, numbers)

    def _matches(self, rows: Ints, done: int, total: int) -> tuple[Ints, Strings, Mask, Ints]:
        """How many each row has; their values; which are null; the node to blame for each."""
        nodes, positions = Nodes(self._source, rows), np.arange(done + 1, done + len(rows) + 1)
        focus = {
            ITEM: nodes,
            CURRENT: nodes,
            POSITION: Scalars(positions),
            SIZE: Scalars(np.array([total])),
        }
        frame, plan = Frame(self._run, len(rows), dict(focus)), self._plan
        value = Scalars(frame.truth(plan)) if plan.type == BOOLEAN else frame.evaluate(plan)
        if value.source is self._source:
            value = value.broadcast(len(rows))
            found = value.items()
            handles = found.handles if isinstance(found, Nodes) else rows[:0]
            values, nulls = self._source.strings(handles), self._nil(handles)
            if nulls.any():
                values = Strings(
                    values.data, values.starts, np.where(nulls, values.starts, values.ends)
                )
            return value.sizes, values, nulls, handles
        value = atomize(value, plan.type.kinds).broadcast(len(rows))
        items = value.items()
        nulls = np.zeros(len(items), bool)
        if self._column.type in ("int", "float") and len(items):
            nulls = array_by_part(items, bool, _is_nan)  # what XPath makes of a missing number
        return value.sizes, valid_utf8(xpath1.strings(items)), nulls, np.repeat(rows, value.sizes)

    def _nil(self, nodes: Ints) -> Mask:
        nil = np.zeros(len(nodes), bool)
        if self._has_nil:
            owners, flags = self._source.related(nodes, "attribute", _NIL).pairs()
            values = self._source.strings(flags).normalized()
            nil[owners] = values.equals(Strings.of(["true"])) | values.equals(Strings.of(["1"]))
        return nil

    def _numbers(self, values: Strings, nodes: Ints) -> Array:
        read = Strings.integers if self._column.type == "int" else _cells.floats
        numbers, fits = read(values)
        if not fits.all():
            wrong = np.flatnonzero(~fits)[:1]
            text = values[wrong].tolist()[0]
            article = "an" if self._column.type == "int" else "a"
            hint = f"leave out :{self._column.type} to keep the text"
            if not text.strip():
                hint = "to make blank values null, add [normalize-space()] to the column's path"
            self._refuse(
                nodes[wrong], f"{shortened(text, 60)!r} is not {article} {self._column.type}", hint
            )
        return numbers

    def _several(self, rows: Ints, sizes: Ints) -> None:
        name, row = self._column.name, int((sizes > 1).argmax())
        hint = f"write {name}:list for a list, or add [1] for the first"
        if self._column.type is not None:
            self._refuse(rows[row : row + 1], f"{sizes[row]:,} matches do not fit one number", hint)
        separator = self._separator.tolist()[0]
        self._warn(f"has several matches in some rows, joined by {separator!r}; {hint}")

    def _check_separator(self, values: Strings) -> None:
        mark = self._separator
        if (
            not self._warned
            and mark.data
            and mark.data in values.data
            and values.contains(mark).any()
        ):
            self._warn(f"has values that hold its separator {mark.tolist()[0]!r}; see --separator")

    def _warn(self, message: str) -> None:
        if not self._warned:
            self._warned = True
            warnings.warn(f"column {self._column.name!r} {message}", XMLIndexWarning, stacklevel=2)

    def _refuse(self, node: Ints, problem: str, hint: str) -> NoReturn:
        path, document = self._source.locations(node), self._source.document_names(node)
        place = f"{path.tolist()[0]} in {document.tolist()[0]}"
        raise QueryError(f"column {self._column.name!r}: {problem}, at {place}", hint=hint)


def _is_nan(part: Items) -> Any:
    return isinstance(part, Scalars) and part.array != part.array
