"""A table: a row for each node of a set, and an XPath for each column."""

import os
import warnings
from collections.abc import Callable, Iterator
from functools import reduce
from itertools import islice
from typing import Any, BinaryIO, TextIO

import numpy as np

from xmlindex.base.escapes import bounded
from xmlindex.base.text import counted
from xmlindex.errors import InputError, XMLIndexWarning
from xmlindex.output import display
from xmlindex.output.files import whole_file
from xmlindex.output.tables import formats
from xmlindex.output.tables.cells import Cells, RowReader
from xmlindex.output.tables.formats import Batch, extra
from xmlindex.query.session import Session

FORMATS = ("csv", "tsv", "jsonl", "parquet")
_SUFFIXES = {f".{name}": name for name in FORMATS} | {".ndjson": "jsonl", ".pq": "parquet"}
# These promise what is not written.
_OTHER_SUFFIXES = (".json", ".xml", ".xls", ".xlsx", ".arrow", ".zip", ".gz", ".bz2", ".xz", ".zst")
_DELIMITERS = {"csv": ",", "tsv": "\t"}
_ROWS_SHOWN = 10

Path = str | os.PathLike[str]
Progress = Callable[[int, int | None], None]


def format_for(file: object, format: str | None) -> str:
    """`format`, or else what the file's suffix says, or else csv."""
    if format is None:
        name = file if isinstance(file, str | os.PathLike) else getattr(file, "name", "")
        suffix = os.path.splitext(name)[1].lower() if isinstance(name, str | os.PathLike) else ""
        if suffix in _OTHER_SUFFIXES:
            warnings.warn(
                f"{name} gets plain CSV, whatever its suffix; --format takes {', '.join(FORMATS)}",
                XMLIndexWarning,
                stacklevel=3,
            )
        return _SUFFIXES.get(suffix, "csv")
    if format not in FORMATS:
        raise InputError(
            f"{format!r} is not a table format", hint=f"choose from {', '.join(FORMATS)}"
        )
    return format


class Table:
    """Made by `NodeSet.table`. Iterating gives a dict for each row; each use reads them afresh."""

    def __init__(self, session: Session, rows: RowReader, separator: str) -> None:
        self._session = session
        self._snapshot = session.catalog.snapshot
        self._rows = rows
        self._columns = rows.columns
        self._separator = separator

    @property
    def columns(self) -> list[str]:
        """The columns' names."""
        return [column.name for column in self._columns]

    @property
    def queries(self) -> list[str]:
        """The columns' XPaths."""
        return [column.xpath for column in self._columns]

    def __len__(self) -> int:
        self._snapshot.require_open()
        with self._session.guard():
            return len(self._rows)

    def __iter__(self) -> Iterator[dict[str, Any]]:
        names = self.columns
        for batch in self._batches():
            for row in zip(*map(formats.python_values, batch), strict=True):
                yield dict(zip(names, row, strict=True))

    def write(
        self,
        file: Path | BinaryIO | TextIO,
        format: str | None = None,
        *,
        raw: bool = False,
        force: bool = False,
        progress: Progress | None = None,
    ) -> int:
        """Write csv, tsv, jsonl or parquet, and return the number of rows.

        A path is written whole or not at all, and replaced only with `force`.
        """
        format = format_for(file, format)
        if isinstance(file, str | os.PathLike):
            with whole_file(file, force) as stream:
                return self.write(stream, format, raw=raw, progress=progress)
        written = 0

        def count(done: int, total: int | None) -> None:
            nonlocal written
            written = done
            if progress is not None:
                progress(done, total)

        is_text = hasattr(file, "encoding")  # wrappers of text files are no TextIOBase
        sink: Any = file
        if format != "parquet":
            for piece in self.export(format, raw=raw, progress=count):
                sink.write(piece.decode() if is_text else piece)
        elif is_text:
            raise InputError("Parquet is not text", hint="give a path, or a binary file")
        else:
            formats.write_parquet(sink, self._columns, self._batches(progress=count))
        return written

    def export(
        self, format: str = "csv", *, raw: bool = False, progress: Progress | None = None
    ) -> Iterator[bytes]:
        """The text of csv, tsv or jsonl, in pieces of UTF-8 that hold whole rows."""
        if format_for(None, format) == "parquet":
            raise InputError("Parquet is not text", hint="write it to a file")
        if format == "jsonl":
            for batch in self._batches(progress=progress):
                yield formats.json_rows(self._columns, batch)
            return
        delimiter = _DELIMITERS[format]
        # The header waits for the first rows, so that a column in error prints nothing.
        header, guarded = formats.csv_header(self._columns, delimiter, not raw)
        for batch in self._batches(flat=True, progress=progress):
            text, count = formats.csv_rows(batch, delimiter, not raw)
            yield header + text
            header, guarded = b"", guarded + count
        if header:
            yield header
        if guarded:
            warnings.warn(
                f"{counted(guarded, 'cell')} that a spreadsheet would run as a formula got a "
                "leading '; --raw leaves text as it is",
                XMLIndexWarning,
                stacklevel=2,
            )

    def to_csv(self, file: Path | BinaryIO | TextIO | None = None, **options: Any) -> str | None:
        """`write` as CSV; with no file, return the text."""
        if file is None:
            options.pop("force", None)
            return b"".join(self.export("csv", **options)).decode()
        self.write(file, "csv", **options)
        return None

    def to_arrow(self) -> Any:
        """A `pyarrow.Table`."""
        schema = formats.arrow_schema(self._columns)
        batches = [formats.arrow_batch(schema, batch) for batch in self._batches()]
        return extra("pyarrow", "arrow").Table.from_batches(batches, schema)

    def to_pandas(self) -> Any:
        """A `pandas.DataFrame`. An int column is nullable, so that no digit is lost."""
        pandas, arrow = extra("pandas", "pandas"), extra("pyarrow", "pandas")
        return self.to_arrow().to_pandas(types_mapper={arrow.int64(): pandas.Int64Dtype()}.get)

    def __repr__(self) -> str:
        if self._snapshot.closed:
            return "<Table of a closed index>"
        return f"<Table of {counted(len(self), 'row')}: {display.listed(self.columns)}>"

    def _repr_html_(self) -> str | None:
        if self._snapshot.closed:
            return None
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", XMLIndexWarning)
            batches = islice(self._batches(most_rows=_ROWS_SHOWN), 1)
            values = [formats.python_values(cells) for batch in batches for cells in batch]
        rows = [[display.excerpt(cell) for cell in row] for row in zip(*values, strict=True)]
        return display.html_table(display.first_of(len(rows), len(self), "row"), self.columns, rows)

    def _batches(
        self, flat: bool = False, progress: Progress | None = None, most_rows: int | None = None
    ) -> Iterator[Batch]:
        done = 0
        for batch in self._rows.batches(self._separator, flat, most_rows):
            sizes = reduce(np.add, map(Cells.row_bytes, batch))
            done += len(sizes)
            if progress is not None:
                progress(done, None)
            for part in bounded(sizes):
                yield [cells.part(part) for cells in batch]
