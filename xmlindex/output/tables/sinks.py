"""Write one table, or several linked ones, to SQLite, Parquet, Arrow or a folder."""

import os
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, closing, suppress
from typing import Any, BinaryIO, NamedTuple

from xmlindex.base.flags import Path
from xmlindex.errors import InputError
from xmlindex.output import files
from xmlindex.output.tables import formats
from xmlindex.output.tables.arrow import ArrowStream
from xmlindex.output.tables.cells import Batch, Cells, TableColumn, unique_names

_ROW_GROUP_BYTES = 32 << 20
_SQL_TYPES = {"int": "INTEGER", "float": "REAL", "bool": "BOOLEAN", "date": "DATE"}
_SQL_TYPES["timestamp"] = "TIMESTAMP"
_EXACT_DIGITS = 15  # that SQLite keeps of a number with a fraction


class Relation(NamedTuple):
    """A table to be written, with surveyed columns. A linked one starts with its `_id`."""

    name: str
    columns: list[TableColumn]
    is_linked: bool = False
    parent: str | None = None  # the table that its `_parent_id` refers to


# A batch, with the number of the table that it belongs to.
NumberedBatches = Iterable[tuple[int, Batch]]


def write_arrow(stream: BinaryIO, columns: list[TableColumn], batches: Iterable[Batch]) -> None:
    arrow = formats.extra("pyarrow", "arrow")
    with arrow.ipc.new_file(stream, arrow.schema(ArrowStream(columns))) as writer:
        for batch in batches:
            writer.write_table(ArrowStream(columns, [batch]).to_pyarrow())


def write_parquet(streams: list[Any], tables: list[Relation], batches: NumberedBatches) -> None:
    """Each table to its stream. All of them together hold at most a row group's worth of rows."""
    arrow, parquet = formats.extra("pyarrow", "arrow"), formats.extra("pyarrow.parquet", "arrow")
    waiting: list[list[Any]] = [[] for _ in tables]
    sizes = [0] * len(tables)

    def flush(number: int) -> None:
        if waiting[number]:
            writers[number].write_table(arrow.concat_tables(waiting[number]))
        waiting[number], sizes[number] = [], 0

    with ExitStack() as stack:
        schemas = (arrow.schema(ArrowStream(table.columns)) for table in tables)
        writers = [
            stack.enter_context(parquet.ParquetWriter(stream, schema, compression="zstd"))
            for stream, schema in zip(streams, schemas, strict=True)
        ]
        for number, batch in batches:
            waiting[number].append(ArrowStream(tables[number].columns, [batch]).to_pyarrow())
            sizes[number] += waiting[number][-1].nbytes
            if sum(sizes) >= _ROW_GROUP_BYTES:
                flush(sizes.index(max(sizes)))
        for number in range(len(tables)):
            flush(number)


def write_sqlite(path: Path, force: bool, tables: list[Relation], batches: NumberedBatches) -> None:
    import sqlite3

    # SQLite would apply a journal that an older file left behind to the new one.
    if any(os.path.exists(f"{os.fspath(path)}-{kind}") for kind in ("wal", "journal")):
        raise InputError(f"{os.fspath(path)} is in use", hint="close it, or choose another name")
    inserts = [
        f"INSERT INTO {_quoted(table.name)} VALUES ({', '.join('?' * len(table.columns))})"
        for table in tables
    ]
    try:
        with files.draft(path, force) as name, closing(sqlite3.connect(name)) as database:
            database.executescript("PRAGMA journal_mode = OFF; PRAGMA synchronous = OFF")
            for table in tables:
                database.execute(_definition(table))
            for number, batch in batches:
                values = map(_sql_values, tables[number].columns, batch)
                database.executemany(inserts[number], zip(*values, strict=True))
            for table in tables:
                if table.parent is not None:
                    index = _quoted(f"{table.name} by parent")
                    database.execute(f"CREATE INDEX {index} ON {_quoted(table.name)} (_parent_id)")
            database.commit()
    except sqlite3.Error as error:
        raise InputError(f"cannot write {os.fspath(path)}: {error}") from None


def _quoted(name: str) -> str:
    """As an identifier. Those that start with `sqlite_` are reserved."""
    return '"' + "_" * name.lower().startswith("sqlite_") + name.replace('"', '""') + '"'


def _definition(table: Relation) -> str:
    types = list(map(_sql_type, table.columns))
    if table.is_linked:
        types[0] += " PRIMARY KEY"
    if table.parent is not None:
        types[1] += f" REFERENCES {_quoted(table.parent)} (_id)"
    names = map(_quoted, unique_names(column.name for column in table.columns))
    columns = ", ".join(map(" ".join, zip(names, types, strict=True)))
    return f"CREATE TABLE {_quoted(table.name)} ({columns})"


def _sql_type(column: TableColumn) -> str:
    if column.is_list or column.fields:
        return "TEXT"
    if column.type == "decimal":
        return "NUMERIC" if sum(column.digits or ()) <= _EXACT_DIGITS else "TEXT"
    return _SQL_TYPES.get(column.type or "", "TEXT")


def _sql_values(column: TableColumn, cells: Cells) -> list[Any]:
    """Lists and structs are JSON, and dates and decimals are text."""
    if column.is_list or column.fields:
        lines = b"".join(formats.json_lines(column, cells)).decode().split("\n")[:-1]
        return [None if line == "null" else line for line in lines]
    is_number = column.type in ("int", "float", "bool")
    return formats.python_values(column if is_number else column._replace(type=None), cells)


class _Appender:
    """A file that is open only while it is written to: there may be more than may be open."""

    closed = False

    def __init__(self, name: str) -> None:
        self._name = name
        self._waiting = bytearray()

    def write(self, data: bytes) -> None:
        self._waiting += data
        if len(self._waiting) >> 16:
            self.flush()

    def flush(self) -> None:
        with open(self._name, "ab") as file:
            file.write(self._waiting)
        self._waiting.clear()


def write_folder(
    path: Path,
    force: bool,
    format: str,
    raw: bool,
    tables: list[Relation],
    batches: NumberedBatches,
) -> None:
    """A file for each table. They appear once all are complete, and other files are left alone."""
    folder = os.fspath(path)
    is_new = not os.path.isdir(folder)
    with files.reporting(folder), ExitStack() as stack:
        if is_new:
            os.mkdir(folder)
            stack.push(lambda failure, *_: _remove_folder(folder) if failure else None)
        names = (os.path.join(folder, f"{table.name}.{format}") for table in tables)
        streams = [_Appender(stack.enter_context(files.draft(name, force))) for name in names]
        if format == "parquet":
            write_parquet(streams, tables, batches)
        else:
            for number, piece in _text_pieces(format, raw, tables, batches):
                streams[number].write(piece)
        for stream in streams:
            stream.flush()


def _remove_folder(folder: str) -> None:
    with suppress(OSError):
        os.rmdir(folder)


def _text_pieces(
    format: str, raw: bool, tables: list[Relation], batches: NumberedBatches
) -> Iterator[tuple[int, bytes]]:
    if format == "jsonl":
        for number, batch in batches:
            lines = formats.json_lines(*formats.as_struct(tables[number].columns, batch))
            yield from ((number, piece) for piece in lines)
        return
    delimiter = formats.DELIMITERS[format]
    writers = [formats.CsvWriter(table.columns, delimiter, "", not raw) for table in tables]
    yield from enumerate(writer.header() for writer in writers)
    yield from ((number, writers[number].rows(batch)) for number, batch in batches)
    formats.warn_of_guards(sum(writer.guarded for writer in writers))
