"""Convert a table's batches to CSV, JSON and Python objects, by column."""

import importlib
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import islice, repeat
from typing import Any

import numpy as np

from xmlindex.base import _strings
from xmlindex.base.escapes import BYTES_AT_ONCE, json_strings, valid_utf8
from xmlindex.base.strings import Strings
from xmlindex.base.text import counted
from xmlindex.errors import InputError, warn
from xmlindex.output.tables import _cells
from xmlindex.output.tables._json import JsonLines
from xmlindex.output.tables.cells import Batch, Cells, TableColumn

DELIMITERS = {"csv": ",", "tsv": "\t"}
_PYTHON_ROWS = 2048
_UNQUOTED = ("int", "float", "decimal", "bool")
# Small enough for the processor's cache, and for malloc to reuse the memory of the last piece.
_PIECE_BYTES = BYTES_AT_ONCE // 8


def texts_of(column: TableColumn, cells: Cells) -> Strings:
    """The values as text. Numbers are formatted from their values, so `007` gives `7`."""
    if cells.numbers is None or column.type not in ("int", "float"):
        return cells.values
    if column.type == "int":
        return Strings(*_strings.format_integers(cells.numbers))
    return Strings(*_cells.format_floats(cells.numbers))


class CsvWriter:
    """Turns batches into CSV or TSV, with lists joined by `separator`.

    With `guard`, text that a spreadsheet would run as a formula gets a leading apostrophe.
    """

    def __init__(
        self, columns: list[TableColumn], delimiter: str, separator: str, guard: bool
    ) -> None:
        self._columns = columns
        self._delimiter = ord(delimiter)
        self._separator = separator
        self._guard = guard
        self._warned: set[str] = set()
        self.guarded = 0  # cells so far

    def header(self) -> bytes:
        names = [Strings.of([column.name]) for column in self._columns]
        return self._rows([Cells(name, np.zeros(1, bool)) for name in names])

    def rows(self, batch: Batch) -> bytes:
        return self._rows(list(map(self._flat, self._columns, batch)))

    def _rows(self, batch: Batch) -> bytes:
        texts, nulls = [cells.values for cells in batch], [cells.nulls for cells in batch]
        data, guarded = _cells.delimited(texts, nulls, len(nulls[0]), self._delimiter, self._guard)
        self.guarded += guarded
        return data

    def _flat(self, column: TableColumn, cells: Cells) -> Cells:
        texts = texts_of(column, cells)
        if cells.sizes is None:
            return Cells(texts, cells.nulls)
        texts = Strings(texts.data, texts.starts, np.where(cells.nulls, texts.starts, texts.ends))
        mark = valid_utf8(Strings.of([self._separator]))
        is_suspect = column.name not in self._warned and mark.data and mark.data in texts.data
        if is_suspect and texts.contains(mark).any():
            self._warned.add(column.name)
            warn(
                f"column {column.name!r} has values that hold its separator "
                f"{self._separator!r}; choose another with --separator"
            )
        return Cells(texts.joined(cells.sizes, mark), cells.sizes == 0)


def warn_of_guards(count: int) -> None:
    if count:
        warn(
            f"{counted(count, 'cell')} that a spreadsheet would run as a formula got a "
            "leading '; --raw leaves text as it is"
        )


def csv_pieces(writer: CsvWriter, batches: Iterable[Batch]) -> Iterator[bytes]:
    # The header waits for the first rows, so that a column in error prints nothing.
    header = writer.header()
    for batch in batches:
        yield header + writer.rows(batch)
        header = b""
    if header:
        yield header
    warn_of_guards(writer.guarded)


def json_lines(column: TableColumn, cells: Cells) -> Iterator[bytes]:
    """A line for each row of one column, in pieces that hold whole lines."""

    def described(key: str, column: TableColumn, cells: Cells) -> tuple[Any, ...]:
        names = json_strings(Strings.of(field.name for field in column.fields)).tolist()
        keys = [f"{', ' if place else '{'}{name}: " for place, name in enumerate(names)]
        fields = list(map(described, keys, column.fields, cells.fields))
        texts, is_quoted = texts_of(column, cells), column.type not in _UNQUOTED
        return key.encode(), texts, is_quoted, cells.nulls, cells.sizes, fields

    return JsonLines(described("", column, cells), cells.row_count, _PIECE_BYTES)


def as_struct(columns: Sequence[TableColumn], batch: Batch) -> tuple[TableColumn, Cells]:
    """Whole rows, as a single column."""
    column = TableColumn("", None, "", fields=tuple(columns))
    return column, Cells.structs(batch[0].row_count, batch)


def json_array(lines: Iterable[bytes]) -> Iterator[bytes]:
    """Pieces of JSON Lines as one array, with an item on each line."""
    before = b"[\n"
    for piece in lines:
        yield before + piece[:-1].replace(b"\n", b",\n")
        before = b",\n"
    yield b"[]\n" if before == b"[\n" else b"\n]\n"


def python_rows(column: TableColumn, cells: Cells) -> Iterator[Any]:
    """`python_values`, made a few at a time: Python's objects take far more room than cells."""
    for start in range(0, cells.row_count, _PYTHON_ROWS):
        yield from python_values(column, cells.part(slice(start, start + _PYTHON_ROWS)))


def python_values(column: TableColumn, cells: Cells) -> list[Any]:
    """Each row's value. A struct is a dict."""
    filled = ~cells.nulls
    values: list[Any]
    if column.fields:
        names = [field.name for field in column.fields]
        rows = zip(*map(python_values, column.fields, cells.fields), strict=True)
        values = list(map(dict, map(zip, repeat(names), rows)))
    elif cells.numbers is not None and column.type in ("int", "float", "bool"):
        values = cells.numbers[filled].tolist()
    else:
        values = cells.values[filled].tolist()
        if column.type in ("date", "timestamp", "decimal"):
            values = list(map(_reader_of(column.type), values))
    if len(values) < len(filled):
        present = iter(values)
        values = [next(present) if is_filled else None for is_filled in filled.tolist()]
    if cells.sizes is None:
        return values
    members = iter(values)
    return [list(islice(members, size)) if size else [] for size in cells.sizes.tolist()]


def _reader_of(type: str) -> Callable[[str], Any]:
    from datetime import date, datetime
    from decimal import Decimal

    if type == "decimal":
        return Decimal
    return date.fromisoformat if type == "date" else datetime.fromisoformat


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
