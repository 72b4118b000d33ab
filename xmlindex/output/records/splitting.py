"""Split records into linked tables: one for the records, and one for each field that repeats."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from xmlindex.base.arrays import Ints
from xmlindex.output.tables.cells import Batch, Cells, RowReader, TableColumn, unique_names
from xmlindex.output.tables.sinks import Relation

_ID, _PARENT_ID = (TableColumn(name, "int", name) for name in ("_id", "_parent_id"))
_LONGEST_NAME = 200  # bytes, which leaves room for a suffix in a file's name


class _Part(NamedTuple):
    steps: tuple[str, ...]  # the names from the record's down to its own
    columns: list[TableColumn]
    parent: int | None


def linked_tables(name: str, columns: Sequence[TableColumn]) -> list[Relation]:
    """The tables for records named `name`, in the order in which `linked_batches` numbers them."""
    parts: list[_Part] = []

    def add_table(column: TableColumn, steps: tuple[str, ...], parent: int | None) -> None:
        own = [_ID] if parent is None else [_ID, _PARENT_ID]
        parts.append(_Part(steps, own, parent))
        add_value(column, steps, len(parts) - 1)

    def add_value(column: TableColumn, steps: tuple[str, ...], table: int) -> None:
        if not column.fields:
            inside = steps[len(parts[table].steps) :] or steps[-1:]
            parts[table].columns.append(column._replace(name="_".join(inside), is_list=False))
        for field in column.fields:
            own = steps if field.name == "#text" else (*steps, _plain(field))
            (add_table if field.is_list else add_value)(field, own, table)

    add_table(TableColumn(name, None, ".", fields=tuple(columns)), (name.replace(":", "_"),), None)
    names = _table_names([part.steps for part in parts])
    return [
        Relation(
            own, _renamed(part.columns), True, None if part.parent is None else names[part.parent]
        )
        for own, part in zip(names, parts, strict=True)
    ]


def _plain(field: TableColumn) -> str:
    """A name that SQL takes without quotes, where the XML name allows. A pivot's key is kept."""
    if not field.xpath.endswith(field.name):
        return field.name
    return field.name.rpartition("}")[2].lstrip("@#").replace(":", "_")


def _renamed(columns: list[TableColumn]) -> list[TableColumn]:
    names = unique_names(column.name for column in columns)
    return [column._replace(name=name) for column, name in zip(columns, names, strict=True)]


def _table_names(paths: list[tuple[str, ...]]) -> list[str]:
    """Each path's last name, after as many of the names before it as make it unique."""
    lengths = [1] * len(paths)
    while True:
        names = ["_".join(path[-length:]) for path, length in zip(paths, lengths, strict=True)]
        uses = Counter(map(str.lower, names))
        longer = [
            length + (uses[name.lower()] > 1 and length < len(path))
            for path, length, name in zip(paths, lengths, names, strict=True)
        ]
        if longer == lengths:
            return unique_names(map(_file_name, names))
        lengths = longer


def _file_name(name: str) -> str:
    """A pivot's key may hold anything, and a table's name may become a file's."""
    safe = "".join(c if c.isalnum() or c in "-_." or c > "\xa0" else "_" for c in name)
    return safe.encode()[-_LONGEST_NAME:].decode(errors="ignore").lstrip(".") or "_"


def linked_batches(batches: Iterable[Batch]) -> Iterator[tuple[int, Batch]]:
    """The rows of every table, each batch with its table's number. Ids count from 1."""
    written: Counter[int] = Counter()
    found: list[Batch] = []

    def add_table(cells: Cells, parent_ids: Ints | None) -> None:
        number = len(found)
        ids = np.arange(len(cells.nulls)) + written[number] + 1
        written[number] += len(ids)
        links = [ids] if parent_ids is None else [ids, parent_ids]
        found.append([Cells.structs(len(ids), ())._replace(numbers=link) for link in links])
        add_value(cells._replace(sizes=None), ids, found[-1])

    def add_value(cells: Cells, ids: Ints, table: Batch) -> None:
        if not cells.fields:
            table.append(cells)
        for field in cells.fields:
            own = field.spread(~cells.nulls)
            if own.sizes is None:
                add_value(own, ids, table)
            else:
                add_table(own, np.repeat(ids, own.sizes))

    for batch in batches:
        found.clear()
        add_table(Cells.structs(batch[0].row_count, batch), None)
        yield from ((number, own) for number, own in enumerate(found) if own[0].row_count)


class LinkedRows:
    """One of the linked tables by itself. Each pass reads the whole records."""

    def __init__(self, records: RowReader, number: int, columns: list[TableColumn]) -> None:
        self.columns = columns
        self._records = records
        self._number = number

    def __len__(self) -> int:
        return sum(batch[0].row_count for batch in self.batches(quiet=True))

    def batches(self, wanted: int | None = None, quiet: bool = False) -> Iterator[Batch]:
        batches = linked_batches(self._records.batches(quiet=quiet))
        return (batch for number, batch in batches if number == self._number)
