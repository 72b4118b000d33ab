"""Sort a table's rows, count the distinct ones, or take the first few.

The query engine's `order by` and `group by` do the work, and spill to disk as they do in a query.
"""

from collections.abc import Callable, Iterable, Iterator
from decimal import Decimal

import numpy as np

from xmlindex.base.caching import cached_property
from xmlindex.base.escapes import concatenated
from xmlindex.base.strings import Strings
from xmlindex.base.text import did_you_mean
from xmlindex.errors import InputError
from xmlindex.output.tables.cells import Batch, Cells, RowReader, TableColumn
from xmlindex.output.tables.formats import texts_of
from xmlindex.output.tables.types import TEXT_TYPES, typed_cells
from xmlindex.query.compile.clauses import Direction, GroupBy, OrderBy
from xmlindex.query.compile.plan import ANY, FIRST_VARIABLE, ROW, Expression, Reference, Variable
from xmlindex.query.runtime.frames import Frame, Run
from xmlindex.query.runtime.grouping import grouped
from xmlindex.query.runtime.sorting import ordered
from xmlindex.query.values.columns import Objects, Scalars, Texts
from xmlindex.query.values.conversions import row_strings
from xmlindex.query.values.rows import Items, Value, flat

_COUNT = TableColumn("count", "int", "count(*)")


class FirstRows:
    """The first `count` rows."""

    def __init__(self, rows: RowReader, count: int) -> None:
        if count < 0:
            raise InputError(f"a table cannot have {count} rows", hint="give 0 or more")
        self._rows = rows
        self._count = count

    @property
    def columns(self) -> list[TableColumn]:
        return self._rows.columns

    def __len__(self) -> int:
        return min(len(self._rows), self._count)

    def batches(self, wanted: int | None = None, quiet: bool = False) -> Iterator[Batch]:
        left = self._count
        batches = self._rows.batches(min(left, wanted or left), quiet)
        while left > 0 and (batch := next(batches, None)):
            yield [cells.part(slice(0, left)) for cells in batch]
            left -= batch[0].row_count


class OrderedRows:
    """Rows sorted by some columns, with nulls last; with `counts`, each distinct one only once."""

    def __init__(
        self,
        rows: RowReader,
        names: list[str],
        sort: Iterable[str],
        counts: bool,
        start: Callable[[], Run],
    ) -> None:
        self._rows = rows
        self._counts = counts
        self._start = start
        if counts and _COUNT.name in names:
            hint = "give that column another name, as in n=count"
            raise InputError("--count adds a column 'count', and the table has one", hint=hint)
        names = names + [_COUNT.name] * counts
        self._keys = [_sort_key(key, names) for key in sort] + [(len(names) - 1, True)] * counts

    @property
    def columns(self) -> list[TableColumn]:
        return self._rows.columns + [_COUNT] * self._counts

    @cached_property
    def _size(self) -> int:
        if not self._counts:
            return len(self._rows)
        return sum(frame.size for frame in self._frames(Frame(self._start(), 1, {}), quiet=True))

    def __len__(self) -> int:
        return self._size

    def batches(self, wanted: int | None = None, quiet: bool = False) -> Iterator[Batch]:
        outer, columns = Frame(self._start(), 1, {}), self.columns
        order = OrderBy(
            [Reference(_key(place)) for place, _ in self._keys],
            [Direction(descends, not descends) for _, descends in self._keys],
        )
        order.limit = wanted
        live = list(map(_payload, range(len(columns))))
        for frame in ordered(order, live, self._frames(outer, quiet), outer):
            values = (frame.get(variable.bit).broadcast(frame.size) for variable in live)
            yield list(map(_unpacked, columns, values))

    def _frames(self, outer: Frame, quiet: bool) -> Iterator[Frame]:
        """The rows, with two variables for each column: its cells as text, and its key."""
        columns = self._rows.columns
        keyed = range(len(columns)) if self._counts else [place for place, _ in self._keys]

        def frame_of(batch: Batch) -> Frame:
            rows = np.zeros(batch[0].row_count, np.int64)
            values: dict[int, Value] = {ROW: Scalars(rows)}
            for place, (column, cells) in enumerate(zip(columns, batch, strict=True)):
                values[_payload(place).bit] = text = _packed(column, cells)
                if place in keyed:
                    values[_key(place).bit] = _key_values(column, cells) or text
            return outer.child(rows, values)

        frames = map(frame_of, self._rows.batches(quiet=quiet))
        return _counted(frames, columns, outer) if self._counts else frames


def _counted(frames: Iterator[Frame], columns: list[TableColumn], outer: Frame) -> Iterator[Frame]:
    # A column of text is its own key, and is held only once.
    sources = {
        variable.bit: (_payload if _is_own_key(column) else role)(place)
        for place, column in enumerate(columns)
        for role in (_key, _payload)
        if (variable := role(place))
    }
    references = {variable.bit: Reference(variable) for variable in sources.values()}
    samples: list[Expression] = [references[variable.bit] for variable in sources.values()]
    shared = [Variable("", bit, ANY) for bit in sources]
    members = _payload(len(columns))
    rows = Reference(Variable("", ROW, ANY))
    for frame in grouped(GroupBy(samples[::2], samples, shared, [rows], [members]), frames, outer):
        counts = frame.get(members.bit).sizes
        texts = Texts(Strings.of_integers(counts))
        yield frame.bind({members.bit: texts, _key(len(columns)).bit: Scalars(counts)})


def _payload(place: int) -> Variable:
    return Variable("", FIRST_VARIABLE << 2 * place, ANY)


def _key(place: int) -> Variable:
    return Variable("", FIRST_VARIABLE << 2 * place + 1, ANY)


def _sort_key(key: str, names: list[str]) -> tuple[int, bool]:
    """The place of the column that `COLUMN[:desc]` names, and whether it descends."""
    name, _, direction = key.rpartition(":")
    if key in names or direction not in ("asc", "desc"):
        name, direction = key, "asc"
    name = name if name in names else name.removeprefix("@")
    if name not in names:
        hint = did_you_mean(name, names) or f"the columns are {', '.join(names[:20])}"
        raise InputError(f"there is no column {name!r} to sort by", hint=hint)
    return names.index(name), direction == "desc"


def _is_own_key(column: TableColumn) -> bool:
    return column.is_list or column.type in TEXT_TYPES


def _key_values(column: TableColumn, cells: Cells) -> Value | None:
    if _is_own_key(column):
        return None
    filled = ~cells.nulls
    items: Items
    if cells.numbers is None:
        items = Objects(list(map(Decimal, cells.values[filled].tolist())))
    else:
        items = Scalars(cells.numbers[filled])
    return flat(filled.astype(np.int64), items)


def _packed(column: TableColumn, cells: Cells) -> Value:
    """A string for each row that is not null or empty.

    In a list's, each member ends with NUL, which XML cannot hold, and starts with 1, or 0 if null.
    """
    texts, filled = texts_of(column, cells), ~cells.nulls
    if cells.sizes is not None:
        if len(texts):
            texts = concatenated(Strings.of(["0", "1"])[filled.astype(np.int64)], texts, "\0")
        texts, filled = texts.joined(cells.sizes, Strings.of([""])), cells.sizes > 0
    return flat(filled.astype(np.int64), Texts(texts[filled]))


def _unpacked(column: TableColumn, packed: Value) -> Cells:
    cells = Cells(row_strings(packed), packed.sizes == 0)
    if column.is_list:
        lists = concatenated(cells.values)
        data = np.frombuffer(lists.data, np.uint8)
        ends = np.flatnonzero(data == 0)
        starts = np.append(0, ends + 1)[:-1]
        sizes = ends.searchsorted(lists.ends) - ends.searchsorted(lists.starts)
        cells = Cells(Strings(lists.data, starts + 1, ends), data[starts] == ord("0"), sizes=sizes)
    return (
        cells
        if column.type is None or column.type in TEXT_TYPES
        else typed_cells(column.type, cells)
    )
