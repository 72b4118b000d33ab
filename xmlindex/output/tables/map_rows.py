"""The rows of a table of maps: a column for each key that any of them has."""

from collections.abc import Iterator

import numpy as np

from xmlindex.base.escapes import valid_utf8
from xmlindex.base.strings import Strings
from xmlindex.errors import QueryError
from xmlindex.output.tables.cells import Batch, Cells, TableColumn
from xmlindex.output.tables.types import converted, have_zones, typed_cells
from xmlindex.query.items import atomic
from xmlindex.query.items.composite import MapItem, describe, flattened
from xmlindex.query.items.types import ArrayType
from xmlindex.query.serialization.json import json_items
from xmlindex.query.session import Session
from xmlindex.query.values.columns import EMPTY, Scalars, Texts, of_lists
from xmlindex.query.values.conversions import (
    as_doubles,
    as_strings,
    by_part,
    has_functions,
    instances,
    row_array,
    row_strings,
)
from xmlindex.query.values.lazy import count_items
from xmlindex.query.values.records import ArrayColumn, StructColumn
from xmlindex.query.values.rows import Items, Value

_ROWS_AT_ONCE = 1 << 16
_NUMBERS = ("int", "float")
_OTHERS = {atomic.BOOLEAN: "bool", atomic.DATE: "date", atomic.DATE_TIME: "timestamp"}


class MapRows:
    """Finding the columns takes one pass over the maps, and each use of the rows another."""

    def __init__(self, session: Session, maps: Value) -> None:
        self._session = session
        self._maps = maps
        found: dict[str, set[str | None]] = {}
        for _, fields in self._fields(_ROWS_AT_ONCE):
            for name, field in fields.items():
                found.setdefault(name, set()).update(
                    [_type_of(field)] if field.exist().any() else ()
                )
        self.columns = [
            TableColumn(name, _common(types), f"?{name}", "list" in types)
            for name, types in found.items()
        ] or [TableColumn("value", None, ".")]

    def __len__(self) -> int:
        return int(count_items(self._maps)[0])

    def _fields(self, most: int) -> Iterator[tuple[int, dict[str, Value]]]:
        self._session.catalog.snapshot.require_open()
        with self._session.guard():
            for _, items in self._maps.chunks():
                for start in range(0, len(items), most):
                    part = items[start : start + most].typed()
                    yield len(part), _by_key(part)

    def batches(self, wanted: int | None = None, quiet: bool = False) -> Iterator[Batch]:
        for count, fields in self._fields(min(wanted or _ROWS_AT_ONCE, _ROWS_AT_ONCE)):
            yield [
                _cells(fields.get(column.name, EMPTY).broadcast(count).settled(), column)
                for column in self.columns
            ]


def _common(types: set[str | None]) -> str | None:
    """The type of a column whose batches have these."""
    if types == set(_NUMBERS):
        return "float"
    only = next(iter(types)) if len(types) == 1 else None
    return None if only in (None, "list") else str(only).removesuffix("Z")


def _by_key(maps: Items) -> dict[str, Value]:
    if isinstance(maps, StructColumn):
        return dict(zip(maps.keys, maps.fields, strict=True))
    rows = []
    for item in maps.tolist():
        if not isinstance(item, MapItem):
            hint = "return a map for each row, as in map { 'title': string($book/title) }"
            raise QueryError(
                f"a table's rows must be maps, not {describe(item)}", hint=hint, code="XPTY0004"
            )
        rows.append({atomic.string_of(key): value for key, value in item})
    names = dict.fromkeys(name for row in rows for name in row)
    return {name: of_lists([row.get(name, []) for row in rows]) for name in names}


def _type_of(field: Value) -> str | None:
    items = field.items().typed()
    if field.sizes.max() > 1 or isinstance(items, ArrayColumn):
        return "list"
    if has_functions(items) and instances(items, ArrayType()).any():
        return "list"
    if isinstance(items, Scalars) and items.shape == "i":
        return "int"
    is_numeric = not isinstance(items, Texts) and instances(items, atomic.NUMERIC).all()
    if is_numeric and instances(items, atomic.INTEGER).all():
        return "int" if all(number.bit_length() < 64 for number in items.tolist()) else None
    if is_numeric or isinstance(items, Texts):
        return "float" if is_numeric else None
    for own, type in _OTHERS.items():
        if instances(items, own).all():
            cells, fits = converted(type, as_strings(items))
            zones = set(have_zones(cells.values).tolist())
            # Timestamps with a zone and without make a column of text.
            return type + "Z" * (True in zones) if fits.all() and len(zones) == 1 else None
    return None


def _texts(items: Items) -> Strings:
    def written(part: Items) -> Items:
        if isinstance(part, StructColumn) or not has_functions(part):
            return Texts(json_items(part, True) if has_functions(part) else as_strings(part))
        own = (part[at : at + 1] for at in range(len(part)))
        return Texts(
            Strings.chained(
                [json_items(x, True) if has_functions(x) else as_strings(x) for x in own]
            )
        )

    return valid_utf8(as_strings(by_part(items, written)) if len(items) else Strings.of([]))


def _cells(field: Value, column: TableColumn) -> Cells:
    type = column.type
    if column.is_list:
        if has_functions(field.items()):
            field = of_lists([flattened(row) for row in field.lists()])
        values, sizes = _texts(field.items()), np.ascontiguousarray(field.sizes)
        return Cells(values, np.zeros(len(values), bool), sizes=sizes)
    nulls, numbers = ~field.exist(), None
    if type == "int":
        numbers = row_strings(field).integers()[0]
    elif type == "float":
        numbers = row_array(field, as_doubles, 0.0)
        nulls |= ~np.isfinite(numbers)
        numbers = np.where(nulls, 0.0, numbers)
    values = row_strings(field, _texts)
    if type is not None and numbers is None:
        return typed_cells(type, Cells(values, nulls))
    return Cells(
        Strings(values.data, values.starts, np.where(nulls, values.starts, values.ends)),
        nulls,
        numbers,
    )
