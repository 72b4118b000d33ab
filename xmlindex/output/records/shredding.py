"""The rows of records. Each field is read for a whole batch, one level of nesting after another."""

from collections.abc import Iterator
from copy import deepcopy
from typing import Any

import numpy as np

from xmlindex.base.arrays import NO_INTS, Ints, Mask, distinct, joined
from xmlindex.base.budget import job_count
from xmlindex.base.strings import Strings
from xmlindex.base.threads import ThreadPool
from xmlindex.errors import QueryError, damaged
from xmlindex.output.tables.cells import Batch, Cells, TableColumn
from xmlindex.output.tables.node_rows import markup_of
from xmlindex.output.tables.pivots import NIL, Pivot
from xmlindex.query.catalog import RecordField
from xmlindex.query.session import Session
from xmlindex.query.source import Source
from xmlindex.query.steps import NodeTest
from xmlindex.query.values.lazy import Selected
from xmlindex.store.labels import ATTRIBUTE

CELLS_AT_ONCE = 1 << 22
_MOST_THREADS = 4


class _Field:
    """A `RecordField`, and what pivots make of it."""

    def __init__(self, shape: RecordField) -> None:
        self.name, self.role, self.test, self.repeats, self.pivots = shape[:5]
        self.fields = list(map(_Field, shape.fields))
        # For each pivot whose keys are added to this struct: the tests that lead to its keys.
        self.routes: list[tuple[int, list[list[NodeTest]]]] = []
        self.added: list[tuple[Pivot, list[TableColumn]]] = []
        self.is_taken = False  # whether a pivot may take some of its elements
        self.is_left = False  # whether any are left then

    def column(self, path: str) -> TableColumn:
        own = f"{path}/{self.name}".removeprefix("/")
        fields = [field.column(own) for field in self.fields]
        fields += [column for _, columns in self.added for column in columns]
        type = {"xml": "xml", "name": "text"}.get(self.role)
        return TableColumn(self.name, type, own, self.repeats, tuple(fields))

    def attach(self, source: Source[Any]) -> None:
        for pivot, _ in self.added:
            pivot.attach(source)
        for field in self.fields:
            field.attach(source)

    def size(self) -> int:
        own = sum(len(columns) for _, columns in self.added)
        return 1 + own + sum(field.size() for field in self.fields)


class RecordRows:
    """A record for each node. `pivots` has the path of each pivot, and all the keys on it."""

    def __init__(
        self,
        session: Session,
        nodes: Selected,
        pivots: list[tuple[str, Any]],
        shape: _Field | None = None,
    ) -> None:
        """For some of the records of another `RecordRows`, pass its `shape`."""
        self._session = session
        self._nodes = nodes
        self._source = nodes.source
        self._keys = [keys for _, keys in pivots]
        self.shape = self._surveyed_shape(pivots) if shape is None else deepcopy(shape)
        self.shape.attach(self._source)
        self.columns = list(self.shape.column("").fields)

    def _surveyed_shape(self, pivots: list[tuple[str, Any]]) -> _Field:
        found = self._session.catalog.record_shape(self._source, self._nodes.nodes, self._keys)
        self.shape = top = _Field(found)
        for number, (path, _) in enumerate(pivots):
            if not self._route(number, path, [top]):
                raise QueryError(
                    f"--pivot {path} finds no key inside these records",
                    hint="give the path from a record to its keys, as in tag/@k",
                )
        if pivots:
            for rows in self._row_batches(None):
                self._survey(top, rows, NO_INTS)
            self._settle(top)
        return top

    def __len__(self) -> int:
        return int(self._nodes.sizes[0])

    def batches(self, wanted: int | None = None, quiet: bool = False) -> Iterator[Batch]:
        def read(rows: Ints) -> Batch:
            with self._session.guard():
                return self._read_fields(self.shape, rows, NO_INTS)

        threads = min(job_count(), _MOST_THREADS)
        # A pivot's keys may be chosen by a regular expression, which needs the caller's thread.
        if threads == 1 or wanted or self._keys:
            yield from map(read, self._row_batches(wanted))
            return
        with ThreadPool(threads, "records") as pool:
            yield from pool.map(read, self._row_batches(None), threads)

    def _row_batches(self, first: int | None) -> Iterator[Ints]:
        most = max(1, CELLS_AT_ONCE // self.shape.size())
        size = min(first or most, most)
        for handles in self._session.batches(self._source, self._nodes.nodes):
            while len(handles):
                yield handles[:size]
                handles, size = handles[size:], min(8 * size, most)

    def _read_fields(self, struct: _Field, nodes: Ints, taken: Ints) -> Batch:
        added: Batch = []
        for (pivot, columns), (rows, keys) in zip(
            struct.added, self._found_keys(struct, nodes), strict=True
        ):
            lists, holders = pivot.cells(len(nodes), rows, keys)
            added += (_shaped(own, one.is_list) for own, one in zip(lists, columns, strict=True))
            taken = np.concatenate([taken, keys, holders])
        batch: Batch = []
        nil = np.zeros(len(nodes), bool)
        for field in struct.fields:
            batch.append(self._read_field(field, nodes, taken, nil))
            if field.test == NIL:
                nil = _are_true(batch[-1])
        return batch + added

    def _read_field(self, field: _Field, parents: Ints, taken: Ints, nil: Mask) -> Cells:
        source = self._source
        if field.role == "text":
            values = source.strings(parents)
            return Cells(values, nil & (values.sizes == 0) if nil.any() else nil)
        if field.role == "name":
            numbers, places = distinct(source.labels(parents))
            names = Strings.of(source.names[number].name for number in numbers.tolist())
            return Cells(names[places], np.zeros(len(parents), bool))
        sizes, nodes = self._members(field, parents, taken)
        if field.role == "struct":
            cells = Cells.structs(len(nodes), self._read_fields(field, nodes, taken))
        else:
            values = markup_of(source, nodes) if field.role == "xml" else source.strings(nodes)
            cells = Cells(values, np.zeros(len(nodes), bool))
        return _shaped(cells._replace(sizes=sizes), field.repeats)

    def _members(self, field: _Field, parents: Ints, taken: Ints) -> tuple[Ints, Ints]:
        """How many nodes of a field each parent has, and those nodes."""
        if not len(parents):
            return NO_INTS, NO_INTS
        sizes, nodes = self._source.listed(parents, field.test)
        if field.is_taken:
            left = ~np.isin(nodes, taken)
            owners = np.repeat(np.arange(len(parents)), sizes)
            sizes, nodes = np.bincount(owners[left], minlength=len(parents)), nodes[left]
        return sizes, nodes

    def _route(self, number: int, path: str, chain: list[_Field]) -> bool:
        """Find the fields below `chain` that hold keys of a pivot. Returns whether any does.

        The keys go to the nearest repeating element above their pairs, or else to the record.
        """
        field = chain[-1]
        if number in field.pivots and len(chain) > 1:
            is_attribute = field.test.kind == ATTRIBUTE
            pair = len(chain) - (2 if is_attribute or not field.repeats else 1)
            target = max((place for place in range(pair) if chain[place].repeats), default=0)
            struct = chain[target]
            if not struct.routes or struct.routes[-1][0] != number:
                struct.routes.append((number, []))
                struct.added.append((Pivot(path, self._source), []))
            struct.routes[-1][1].append([step.test for step in chain[target + 1 :]])
            for taken in [chain[-2]] if is_attribute else chain[-2].fields:
                taken.is_taken = taken.test.kind != ATTRIBUTE and taken.role not in ("text", "name")
        below = [self._route(number, path, [*chain, inner]) for inner in field.fields]
        return any(below) or (number in field.pivots and len(chain) > 1)

    def _found_keys(self, struct: _Field, nodes: Ints) -> Iterator[tuple[Ints, Ints]]:
        """For each pivot of a struct: its keys below `nodes`, and the place of each one's node."""
        for number, routes in struct.routes:
            all_rows, all_keys = [], []
            for route in routes:
                rows, keys = np.arange(len(nodes)), nodes
                for test in route:
                    sizes, keys = self._source.listed(keys, test)
                    rows = np.repeat(rows, sizes)
                chosen = self._source.members(keys, self._keys[number])
                all_rows.append(rows[chosen])
                all_keys.append(keys[chosen])
            rows, keys = joined(all_rows), joined(all_keys)
            order = np.lexsort((self._source.order(keys), rows)) if routes[1:] else slice(None)
            yield rows[order], keys[order]

    def _survey(self, struct: _Field, nodes: Ints, taken: Ints) -> None:
        for (pivot, _), (rows, keys) in zip(
            struct.added, self._found_keys(struct, nodes), strict=True
        ):
            taken = np.concatenate([taken, keys, pivot.survey(rows, keys)])
        for field in struct.fields:
            if field.is_taken or field.role == "struct":
                members = self._members(field, nodes, taken)[1]
                field.is_left |= bool(len(members))
                self._survey(field, members, taken)

    def _settle(self, struct: _Field) -> bool:
        """Add a field for each key, and drop those that pivots have emptied. Is any field left?"""
        struct.fields = [
            field
            for field in struct.fields
            if (field.is_left or not field.is_taken)
            and (field.role != "struct" or self._settle(field))
        ]
        names = [field.name for field in struct.fields]
        for pivot, columns in struct.added:
            pivot.warn_of_losses()
            columns += (TableColumn(n, None, pivot.path, many) for n, many in pivot.names(names))
            names += (column.name for column in columns)
        return bool(names)


def _shaped(lists: Cells, repeats: bool) -> Cells:
    """The lists as they are for a field that repeats, or else the only member of each, or null."""
    if repeats or lists.sizes is None:
        return lists
    filled = lists.sizes > 0
    if np.count_nonzero(filled) != len(lists.nulls):
        raise damaged("a path repeats where its summary says that it does not")
    return lists._replace(sizes=None).spread(filled)


def _are_true(flags: Cells) -> Mask:
    nil = ~flags.nulls
    values = flags.values[nil].normalized()
    nil[nil] = values.equals(Strings.of(["true"])) | values.equals(Strings.of(["1"]))
    return nil
