"""Tables and records: rows that are read as they are written out, or handed to another library."""

import operator
import os
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import TYPE_CHECKING, Any, ClassVar

from xmlindex.base.caching import cached_property
from xmlindex.base.text import counted
from xmlindex.errors import InputError
from xmlindex.output import display, files
from xmlindex.output.files import File
from xmlindex.output.tables import formats
from xmlindex.output.tables.cells import Batch, RowReader, TableColumn, in_bounded_parts
from xmlindex.query.session import Session

if TYPE_CHECKING:
    from xmlindex.results.partitions import RowShares

_NESTED_SUFFIXES = {
    **dict.fromkeys([".jsonl", ".ndjson"], "jsonl"),
    ".json": "json",
    **dict.fromkeys([".parquet", ".pq"], "parquet"),
    **dict.fromkeys([".arrow", ".feather", ".ipc"], "arrow"),
    **dict.fromkeys([".sqlite", ".sqlite3", ".db"], "sqlite"),
}
_FLAT_SUFFIXES = {".csv": "csv", ".tsv": "tsv", **_NESTED_SUFFIXES}
_SPLIT_SUFFIXES = {key: own for key, own in _FLAT_SUFFIXES.items() if own not in ("json", "arrow")}
BINARY_FORMATS = {"parquet": "Parquet", "arrow": "Arrow", "sqlite": "SQLite"}
_ROWS_SHOWN = 10

Progress = Callable[[int, int | None], None]


class Table:
    """Made by `NodeSet.table`. Iterating gives a dict for each row; each use reads them afresh.

    >>> index = xmlindex.build("library.xml", "library.xidx")
    >>> list(index.xpath("//book").table(["@by"], count=True).head(2))
    [{'by': 'austen', 'count': 2}, {'by': 'stevenson', 'count': 2}]
    """

    _SUFFIXES: ClassVar = _FLAT_SUFFIXES
    _NOUN: ClassVar = "row"
    _WHAT: ClassVar = "a table"

    def __init__(
        self,
        session: Session,
        rows: RowReader,
        again: Callable[[], "Table"],
        name: Callable[[], str] = lambda: "rows",
        separator: str = "|",
        shares: "RowShares | None" = None,
    ) -> None:
        """`again` makes an equal table, and can be pickled. `name` gives its name in a database."""
        self._session = session
        self._snapshot = session.catalog.snapshot
        self._rows = rows
        self._again = again
        self._name = name
        self._separator = separator
        self._shares = shares

    def __reduce__(self) -> tuple[Any, ...]:
        return operator.call, (self._again,)

    @property
    def columns(self) -> list[str]:
        """The columns' names."""
        return [column.name for column in self._rows.columns]

    @property
    def queries(self) -> list[str]:
        """The columns' XPaths."""
        return [column.xpath for column in self._rows.columns]

    def __len__(self) -> int:
        self._snapshot.require_open()
        with self._session.guard():
            return len(self._rows)

    def __iter__(self) -> Iterator[dict[str, Any]]:
        for batch in self._batches():
            rows = formats.as_struct(self._rows.columns, batch)
            yield from formats.python_rows(*rows)

    def head(self, n: int = 5) -> "Table":
        """The first `n` rows, with the same columns."""
        from xmlindex.output.tables.ordering import FirstRows

        rows, again = FirstRows(self._rows, operator.index(n)), partial(Table.head, self, n)
        return type(self)(self._session, rows, again, self._name, self._separator)

    def write(
        self,
        file: File,
        format: str | None = None,
        *,
        raw: bool = False,
        force: bool = False,
        progress: Progress | None = None,
    ) -> int:
        """Write the format that is given, or that the suffix names. Returns the number of rows.

        A path is written whole or not at all, and replaced only with `force`.
        """
        format, counter = self._format_for(file, format), _Counter(progress)
        if format not in BINARY_FORMATS:
            files.write_text(file, self.export(format, raw=raw, progress=counter), force)
            return counter.done
        from xmlindex.output.tables import sinks

        table, batches = sinks.Relation("", self._surveyed), self._batches(counter)
        numbered = ((0, batch) for batch in batches)
        if format == "sqlite":
            sinks.write_sqlite(_path(file), force, [table._replace(name=self._name())], numbered)
            return counter.done
        with files.opened(file, force, compresses=False) as stream:
            if files.is_text(stream):
                name = BINARY_FORMATS[format]
                raise InputError(f"{name} is not text", hint="give a path, or a binary file")
            if format == "parquet":
                sinks.write_parquet([stream], [table], numbered)
            else:
                sinks.write_arrow(stream, table.columns, batches)
        return counter.done

    @classmethod
    def _format_for(cls, file: object, format: str | None, split: bool = False) -> str:
        suffix, compression = files.suffixes_of(file)
        if cls is Records and not split and (format or suffix[1:]) in formats.DELIMITERS:
            hint = "add --split for a folder of linked tables, or make a `table`"
            raise InputError("CSV and TSV cannot hold nested records", hint=hint)
        known = _SPLIT_SUFFIXES if split else cls._SUFFIXES
        found = files.format_for(file, format, known, "linked tables" if split else cls._WHAT)
        if compression and format is None and (split or found in BINARY_FORMATS):
            what = BINARY_FORMATS.get(found, "A folder")
            raise InputError(f"{what} is not written compressed", hint=f"leave out {compression}")
        return found

    def export(
        self, format: str | None = None, *, raw: bool = False, progress: Progress | None = None
    ) -> Iterator[bytes]:
        """The text of csv, tsv, jsonl or json, in pieces of UTF-8 that hold whole rows."""
        format, columns = self._format_for(None, format), self._rows.columns
        if format in BINARY_FORMATS:
            raise InputError(f"{BINARY_FORMATS[format]} is not text", hint="write it to a file")
        batches = self._batches(progress)
        if format in formats.DELIMITERS:
            writer = formats.CsvWriter(
                columns, formats.DELIMITERS[format], self._separator, not raw
            )
            return formats.csv_pieces(writer, batches)
        rows = (formats.as_struct(columns, batch) for batch in batches)
        lines = (piece for own in rows for piece in formats.json_lines(*own))
        return lines if format == "jsonl" else formats.json_array(lines)

    def to_csv(
        self,
        file: File | None = None,
        *,
        raw: bool = False,
        force: bool = False,
        progress: Progress | None = None,
    ) -> str | None:
        """`write` as CSV; with no file, return the text."""
        if file is None:
            return b"".join(self.export("csv", raw=raw, progress=progress)).decode()
        self.write(file, "csv", raw=raw, force=force, progress=progress)
        return None

    @cached_property
    def _surveyed(self) -> list[TableColumn]:
        from xmlindex.output.tables.types import surveyed

        self._snapshot.require_open()
        with self._session.guard():
            return surveyed(self._rows)

    def _stream(self) -> Any:
        from xmlindex.output.tables.arrow import ArrowStream

        return ArrowStream(self._surveyed, self._batches())

    def __arrow_c_schema__(self) -> object:
        return self._stream().__arrow_c_schema__()

    def __arrow_c_stream__(self, requested_schema: object = None) -> object:
        """The rows as an Arrow stream, for DuckDB, Polars, pyarrow and others."""
        return self._stream().__arrow_c_stream__()

    def to_arrow(self) -> Any:
        """A `pyarrow.Table`."""
        return self._stream().to_pyarrow()

    def to_pandas(self) -> Any:
        """A `pandas.DataFrame`. An int or bool column is nullable, so that nothing is lost."""
        return self._stream().to_pandas()

    def to_dask(self, npartitions: int | None = None) -> Any:
        """A lazy `dask.dataframe.DataFrame` of what `to_pandas` gives. Keep the index open for it.

        Each partition reads its own rows, so Dask's workers must see the index at the same path.
        """
        from xmlindex.results.partitions import dask_frame

        return dask_frame(self._surveyed, self._shares, self.to_pandas, npartitions)

    def to_polars(self) -> Any:
        """A `polars.DataFrame`."""
        return self._stream().read_by(formats.extra("polars", "polars").DataFrame)

    def __repr__(self) -> str:
        if self._snapshot.closed:
            return f"<{type(self).__name__} of a closed index>"
        size, columns = counted(len(self), self._NOUN), display.listed(self.columns)
        return f"<{type(self).__name__} of {size}: {columns}>"

    def _repr_html_(self) -> str | None:
        if self._snapshot.closed:
            return None
        columns, rows = self._rows.columns, list[Iterable[str]]()
        for batch in self.head(_ROWS_SHOWN)._batches(quiet=True):
            values = map(formats.python_values, columns, batch)
            rows += (map(display.excerpt, row) for row in zip(*values, strict=True))
        caption = display.first_of(len(rows), len(self), self._NOUN)
        return display.html_table(caption, self.columns, map(list, rows))

    def _batches(self, progress: Progress | None = None, quiet: bool = False) -> Iterator[Batch]:
        self._snapshot.require_open()
        done = 0
        with self._session.guard():
            for batch in self._rows.batches(quiet=quiet):
                done += batch[0].row_count
                if progress is not None:
                    progress(done, None)
                yield from in_bounded_parts(batch)


class Records(Table):
    """Made by `NodeSet.records`: a table whose rows are nested, and all have the same shape.

    >>> index = xmlindex.build("library.xml", "library.xidx")
    >>> next(iter(index.xpath("//author").records(infer_types=True)))
    {'@id': 'austen', '@born': 1775, '@died': 1817, 'name': 'Jane Austen'}
    """

    _SUFFIXES: ClassVar = _NESTED_SUFFIXES
    _NOUN: ClassVar = "record"
    _WHAT: ClassVar = "records"

    def split(self) -> dict[str, Table]:
        """Linked tables by name: one for the records, and one for each path that repeats."""
        from xmlindex.output.records.splitting import LinkedRows, linked_tables

        return {
            name: Table(
                self._session,
                LinkedRows(self._rows, number, columns),
                partial(_linked_table, self, name),
                partial(str, name),
            )
            for number, (name, columns, *_) in enumerate(
                linked_tables(self._name(), self._rows.columns)
            )
        }

    def write(
        self,
        file: File,
        format: str | None = None,
        *,
        raw: bool = False,
        force: bool = False,
        progress: Progress | None = None,
        split: bool = False,
    ) -> int:
        """`Table.write`. With `split`, write the linked tables to SQLite, or else to a folder."""
        if not split:
            return super().write(file, format, raw=raw, force=force, progress=progress)
        from xmlindex.output.records.splitting import linked_batches, linked_tables
        from xmlindex.output.tables import sinks

        format, counter = self._format_for(file, format, split=True), _Counter(progress)
        tables = linked_tables(self._name(), self._surveyed)
        batches = linked_batches(self._batches(counter))
        if format == "sqlite":
            sinks.write_sqlite(_path(file), force, tables, batches)
        else:
            sinks.write_folder(_path(file), force, format, raw, tables, batches)
        return counter.done


def _linked_table(records: Records, name: str) -> Table:
    return records.split()[name]


def _path(file: File) -> str:
    if not isinstance(file, str | os.PathLike):
        raise InputError("a database or a folder cannot be written to a stream", hint="give a path")
    return os.fspath(file)


class _Counter:
    """A `progress` callback that keeps the count, and passes it on."""

    def __init__(self, progress: Progress | None) -> None:
        self.done = 0
        self._progress = progress

    def __call__(self, done: int, total: int | None) -> None:
        self.done = done
        if self._progress is not None:
            self._progress(done, total)
