"""The types of columns: converting text to one, and finding one from all of a column's values."""

import re
from collections.abc import Iterable, Iterator

import numpy as np

from xmlindex.base.arrays import Array, Mask
from xmlindex.base.caching import cached_property
from xmlindex.base.escapes import concatenated
from xmlindex.base.strings import Strings
from xmlindex.errors import QueryError
from xmlindex.output.tables import _cells, _types
from xmlindex.output.tables.cells import Batch, Cells, RowReader, TableColumn

TEXT_TYPES = (None, "text", "xml")
# A column gets the first of these that all its values fit. Of the timestamps, the first has zones.
INFERRED = ("int", "float", "bool", "date", "timestamp", "timestamp")
MOST_DIGITS = 38  # of a decimal
_ANY = (1 << len(INFERRED)) - 1
_ZONED = 1 << INFERRED.index("timestamp")


def converted(type: str, values: Strings) -> tuple[Cells, Mask]:
    """The values as cells of a type, and a mask of those that fit it.

    The text of all but `int` and `float` is put in the one form in which it is written out.
    """
    nulls = np.zeros(len(values), bool)
    if type in ("int", "float"):
        numbers, fits = (Strings.integers if type == "int" else _cells.floats)(values)
        return Cells(values, nulls, numbers), fits
    if type == "decimal":
        values = Strings(*_types.decimals(values)[0])
        return Cells(values, nulls), values.sizes > 0
    numbers, found = _types.parse(values, type)
    fits = found > 0
    numbers[~fits] = 0
    if type == "bool":
        return Cells(Strings.of(["false", "true"])[numbers], nulls, numbers > 0), fits
    if type == "date":
        return Cells(_iso(numbers.view("M8[D]"), np.array(10)), nulls, numbers), fits
    texts = _iso(numbers.view("M8[us]"), np.where(numbers % 10**6, 26, 19))
    zones = Strings.of(["", "Z"])[(found > 1).astype(np.int64)]
    return Cells(concatenated(texts, zones) if len(texts) else texts, nulls, numbers), fits


def _iso(times: Array, widths: Array) -> Strings:
    starts = 26 * np.arange(len(times))
    return Strings(times.astype("S26").tobytes(), starts, starts + widths)


def have_zones(timestamps: Strings) -> Mask:
    """For timestamps as `converted` writes them."""
    return timestamps.ends_with(Strings.of(["Z"]))


def advice(column: TableColumn, text: str) -> str:
    """What to do about a value that does not fit its column's type."""
    if not text.strip():
        return "to make blank values null, add [normalize-space()] to the column's path"
    if column.type in ("date", "timestamp"):
        if local := re.match(r"\s*\d\d?([/.-])\d\d?\1\d{4}", text):
            mark = re.escape(local[1]).replace("\\-", "-")
            pattern = mark.join([r"(\d+)"] * 3)
            return (
                "a date is written as 2024-01-31. If the month comes first here, use "
                f"{column.xpath} ! replace(., '{pattern}', '$3-$1-$2'); if the day, '$3-$2-$1'"
            )
        if column.type == "date":
            return "a date is written as 2024-01-31; substring(…, 1, 10) takes it from a timestamp"
        return "a timestamp is written as 2024-01-31T12:00:00, with a zone or without"
    if column.type == "bool":
        return f"a bool is true, false, 1 or 0; for other words write {column.xpath} = 'yes'"
    if re.fullmatch(r"\s*[-+]?\d{1,3}(,\d{3})+(\.\d*)?\s*", text):
        return f"if its commas group the thousands, use {column.xpath} ! translate(., ',', '')"
    return f"leave out :{column.type} to keep the text"


class _Evidence:
    """What the values so far say about a column, and about each of its fields."""

    def __init__(self, column: TableColumn, infers: bool) -> None:
        self._column = column
        self._fields = [_Evidence(field, infers) for field in column.fields]
        self._possible = _ANY if infers and column.type is None and not column.fields else 0
        self._is_blank = True
        self._digits = 0, 0
        self._is_zoned = column.is_zoned

    def needs_more(self) -> bool:
        type = self._column.type
        return (
            bool(self._possible)
            or type == "decimal"
            or (type == "timestamp" and self._is_zoned is None)
            or any(field.needs_more() for field in self._fields)
        )

    def add(self, cells: Cells) -> None:
        for field, own in zip(self._fields, cells.fields, strict=True):
            field.add(own)
        if self._fields or not self.needs_more():
            return
        values = cells.values[~(cells.nulls | _computed_nans(self._column, cells))]
        if self._column.type == "decimal":
            _, whole, scale = _types.decimals(values)
            self._digits = max(self._digits[0], whole), max(self._digits[1], scale)
        elif self._column.type == "timestamp":
            self._is_zoned = bool(have_zones(values[:1])[0]) if len(values) else None
        elif (possible := _types.guess(values, self._possible)) >= 0:
            self._possible, self._is_blank = possible, False

    def column(self) -> TableColumn:
        column = self._column._replace(fields=tuple(field.column() for field in self._fields))
        if self._possible and not self._is_blank:
            best = self._possible & -self._possible
            return column._replace(type=INFERRED[best.bit_length() - 1], is_zoned=best == _ZONED)
        if sum(self._digits) > MOST_DIGITS:
            raise QueryError(
                f"column {column.name!r} would need decimals of {sum(self._digits)} digits",
                hint=f"a decimal has at most {MOST_DIGITS}; make it float, or leave it as text",
            )
        return column._replace(digits=self._digits, is_zoned=bool(self._is_zoned))


def surveyed(rows: RowReader, infers: bool = False) -> list[TableColumn]:
    """The columns, with what only their values can tell. It reads the rows as far as that takes."""
    evidence = [_Evidence(column, infers) for column in rows.columns]
    batches = rows.batches(quiet=True)
    while any(one.needs_more() for one in evidence) and (batch := next(batches, None)):
        for one, cells in zip(evidence, batch, strict=True):
            one.add(cells)
    return [one.column() for one in evidence]


class InferredRows:
    """Rows whose text columns have the types that all their values fit. Blank values are null."""

    def __init__(self, rows: RowReader) -> None:
        self._rows = rows

    @cached_property
    def columns(self) -> list[TableColumn]:
        return surveyed(self._rows, infers=True)

    def __len__(self) -> int:
        return len(self._rows)

    def batches(self, wanted: int | None = None, quiet: bool = False) -> Iterator[Batch]:
        columns = self.columns
        for batch in self._rows.batches(wanted, quiet):
            yield list(retyped(self._rows.columns, columns, batch))


def retyped(
    before: Iterable[TableColumn], after: Iterable[TableColumn], batch: Iterable[Cells]
) -> Iterator[Cells]:
    """A batch of the columns `before`, with the types that have been inferred for `after`."""
    for old, new, cells in zip(before, after, batch, strict=True):
        if new.fields:
            yield cells._replace(fields=tuple(retyped(old.fields, new.fields, cells.fields)))
        elif new.type is None or new.type == old.type:
            yield cells
        else:
            nulls = cells.nulls | _types.blanks(cells.values) | _computed_nans(old, cells)
            yield typed_cells(new.type, cells._replace(nulls=nulls))


def _computed_nans(column: TableColumn, cells: Cells) -> Mask:
    if not column.is_computed_number:
        return np.zeros(len(cells.values), bool)
    return cells.values.equals(Strings.of(["NaN"]))


def typed_cells(type: str, cells: Cells) -> Cells:
    """Cells of text that is known to fit a type, as that type."""
    filled = ~cells.nulls
    return converted(type, cells.values[filled])[0].spread(filled)._replace(sizes=cells.sizes)
