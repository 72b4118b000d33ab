"""A table's batches as an Arrow stream. It needs no Arrow library."""

from collections.abc import Callable, Iterable
from typing import Any, TypeVar

import numpy as np

from xmlindex.base.arrays import Array, Ints, offsets_of
from xmlindex.base.escapes import concatenated
from xmlindex.errors import InputError
from xmlindex.output.tables import _arrow, _types
from xmlindex.output.tables.cells import Batch, Cells, TableColumn
from xmlindex.output.tables.formats import as_struct, extra
from xmlindex.output.tables.types import MOST_DIGITS

T = TypeVar("T")

_FORMATS = {"int": "l", "float": "g", "bool": "b", "date": "tdD"}


class ArrowStream:
    """One pass over some batches. The columns must have been surveyed."""

    def __init__(self, columns: list[TableColumn], batches: Iterable[Batch] = ()) -> None:
        self._columns = columns
        self._batches = batches
        self._schema = _schema(TableColumn("", None, "", fields=tuple(columns)))
        self._errors: list[BaseException] = []

    def __arrow_c_schema__(self) -> object:
        return _arrow.schema_capsule(self._schema)

    def __arrow_c_stream__(self, requested_schema: object = None) -> object:
        arrays = (_array(*as_struct(self._columns, batch)) for batch in self._batches)
        return _arrow.stream_capsule(self._schema, arrays, self._errors.append)

    def read_by(self, consume: Callable[["ArrowStream"], T]) -> T:
        """`consume(self)`. An error of ours is raised as itself, and not as the consumer's."""
        try:
            return consume(self)
        except BaseException:
            if self._errors:
                raise self._errors[0] from None
            raise

    def to_pyarrow(self) -> Any:
        # `pyarrow.table` would import pandas.
        reader = extra("pyarrow", "arrow").RecordBatchReader
        return self.read_by(lambda stream: reader.from_stream(stream).read_all())

    def to_pandas(self) -> Any:
        pandas, arrow = extra("pandas", "pandas"), extra("pyarrow", "pandas")
        nullable = {arrow.int64(): pandas.Int64Dtype(), arrow.bool_(): pandas.BooleanDtype()}
        return self.to_pyarrow().to_pandas(types_mapper=nullable.get)


def _schema(column: TableColumn) -> tuple[Any, ...]:
    if column.is_list:
        return "+l", column.name, [_schema(column._replace(name="item", is_list=False))]
    format = "+s" if column.fields else _FORMATS.get(column.type or "", "u")
    if column.type == "timestamp":
        format = "tsu:" + "UTC" * bool(column.is_zoned)
    elif column.type == "decimal":
        format = f"d:{MOST_DIGITS},{_scale(column)}"
    return format, column.name, list(map(_schema, column.fields))


def _scale(column: TableColumn) -> int:
    assert column.digits is not None
    return column.digits[1]


def _array(column: TableColumn, cells: Cells) -> tuple[Any, ...]:
    if cells.sizes is not None:
        items = _array(column, cells._replace(sizes=None))
        return len(cells.sizes), 0, [None, _offsets(cells.sizes)], [items]
    filled, nulls = ~cells.nulls, int(cells.nulls.sum())
    buffers: list[Any] = []
    if column.type == "decimal":
        buffers = [_bytes(_types.decimal_words(cells.values, _scale(column)))]
    elif cells.numbers is not None:
        numbers = cells.numbers.astype(np.int32) if column.type == "date" else cells.numbers
        buffers = [_bits(numbers) if column.type == "bool" else _bytes(numbers)]
    elif not column.fields:
        buffers = [_offsets(cells.values.sizes), concatenated(cells.values).data]
    fields = zip(column.fields, cells.fields, strict=True)
    children = [_array(field, own.spread(filled)) for field, own in fields]
    return len(filled), nulls, [_bits(filled) if nulls else None, *buffers], children


def _bytes(array: Array) -> Array:
    return np.ascontiguousarray(array).reshape(-1).view(np.uint8)


def _bits(mask: Array) -> Array:
    return np.packbits(mask, bitorder="little")


def _offsets(sizes: Ints) -> Array:
    offsets = offsets_of(sizes)
    if offsets[-1] >= 1 << 31:
        raise InputError("some rows hold over 2 GB in one column, which Arrow cannot take")
    return _bytes(offsets.astype(np.int32))
