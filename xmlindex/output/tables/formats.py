"""Convert a table's batches to CSV, JSON Lines, Python objects, Arrow and Parquet, by column."""

import importlib
from collections.abc import Iterable, Iterator
from itertools import islice
from typing import Any, BinaryIO

import numpy as np

from xmlindex.base import _strings
from xmlindex.base.arrays import offsets_of
from xmlindex.base.escapes import concatenated, json_strings
from xmlindex.base.strings import Strings
from xmlindex.errors import InputError
from xmlindex.output.tables import _cells
from xmlindex.output.tables.cells import Cells, TableColumn

Batch = list[Cells]  # some consecutive rows, by column
_ROW_GROUP_BYTES = 32 << 20


def _texts(cells: Cells) -> Strings:
    """The cells as text. Numbers are formatted from their values, so `007` gives `7`."""
    if cells.numbers is None:
        return cells.values
    if cells.numbers.dtype == np.int64:
        return Strings(*_strings.format_integers(cells.numbers))
    return Strings(*_cells.format_floats(cells.numbers))


def csv_header(columns: list[TableColumn], delimiter: str, guard: bool) -> tuple[bytes, int]:
    names = [Cells(Strings.of([column.name]), np.zeros(1, bool)) for column in columns]
    return csv_rows(names, delimiter, guard)


def csv_rows(batch: Batch, delimiter: str, guard: bool) -> tuple[bytes, int]:
    """The rows as CSV, and the number of cells that `guard` kept from being read as formulas.

    The cells of list columns must have been joined into strings.
    """
    texts, nulls = list(map(_texts, batch)), [cells.nulls for cells in batch]
    return _cells.delimited(texts, nulls, len(nulls[0]), ord(delimiter), guard)


def json_rows(columns: list[TableColumn], batch: Batch) -> bytes:
    keys = json_strings(Strings.of(column.name for column in columns)).tolist()
    parts: list[Strings | str] = []
    for key, cells in zip(keys, batch, strict=True):
        values = json_strings(cells.values) if cells.numbers is None else _texts(cells)
        if cells.nulls.any():
            values = Strings.gathered(
                len(values), [(slice(None), values), (cells.nulls, Strings.of(["null"]))]
            )
        parts.append(f"{', ' if parts else '{'}{key}: ")
        if cells.sizes is None:
            parts.append(values)
        else:
            parts += "[", values.joined(cells.sizes, Strings.of([", "])), "]"
    return concatenated(*parts, "}\n").data


def python_values(cells: Cells) -> list[Any]:
    values = np.empty(len(cells.nulls), object)
    values[:] = (cells.values if cells.numbers is None else cells.numbers).tolist()
    values[cells.nulls] = None
    if cells.sizes is None:
        return list(values)
    members = iter(values)
    return [list(islice(members, size)) for size in cells.sizes.tolist()]


def extra(module: str, name: str) -> Any:
    """Import an optional library, or fail with a hint to install the extra `name`."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        library = module.partition(".")[0]
        raise InputError(
            f"this needs {library}, which cannot be imported ({error})",
            hint=f"run `pip install {library}`, or `pip install 'xmlindex[{name}]'`",
        ) from None


def arrow_schema(columns: list[TableColumn]) -> Any:
    arrow = extra("pyarrow", "arrow")
    types = {
        None: arrow.string(),
        "int": arrow.int64(),
        "float": arrow.float64(),
        "list": arrow.list_(arrow.string()),
    }
    return arrow.schema([(column.name, types[column.type]) for column in columns])


def arrow_batch(schema: Any, batch: Batch) -> Any:
    """A RecordBatch. It is built from buffers, since `pyarrow.array` would import pandas."""
    arrow = extra("pyarrow", "arrow")

    def array(kind: Any, count: int, *buffers: Any, children: Any = None) -> Any:
        wrapped = [None if buffer is None else arrow.py_buffer(buffer) for buffer in buffers]
        return arrow.Array.from_buffers(kind, count, wrapped, children=children)

    def offsets(sizes: Any) -> Any:
        if sizes.sum() >= 1 << 31:
            raise InputError("some rows hold over 2 GB in one column, which Arrow cannot take")
        return offsets_of(sizes).astype(np.int32)

    arrays = []
    for field, cells in zip(schema, batch, strict=True):
        count, valid = len(cells.nulls), np.packbits(~cells.nulls, bitorder="little")
        if cells.numbers is not None:
            values = array(field.type, count, valid, cells.numbers)
        else:
            starts = offsets(cells.values.sizes)
            values = array(arrow.string(), count, valid, starts, concatenated(cells.values).data)
        if cells.sizes is not None:
            values = array(
                field.type, len(cells.sizes), None, offsets(cells.sizes), children=[values]
            )
        arrays.append(values)
    return arrow.RecordBatch.from_arrays(arrays, schema=schema)


def write_parquet(stream: BinaryIO, columns: list[TableColumn], batches: Iterable[Batch]) -> None:
    arrow, parquet = extra("pyarrow", "arrow"), extra("pyarrow.parquet", "arrow")
    schema = arrow_schema(columns)
    with parquet.ParquetWriter(stream, schema, compression="zstd") as writer:
        for group in _row_groups(arrow_batch(schema, batch) for batch in batches):
            writer.write_table(arrow.Table.from_batches(group))


def _row_groups(batches: Iterable[Any]) -> Iterator[list[Any]]:
    group, size = [], 0
    for batch in batches:
        group.append(batch)
        size += batch.nbytes
        if size >= _ROW_GROUP_BYTES:
            yield group
            group, size = [], 0
    if group:
        yield group
