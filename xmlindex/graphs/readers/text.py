"""A text file as blocks of whole lines in UTF-8, and those as rows of fields."""

import codecs
import io
import re
from collections.abc import Iterator
from typing import IO

import numpy as np

from xmlindex.base.arrays import Array, Ints
from xmlindex.base.strings import Strings
from xmlindex.errors import InputError
from xmlindex.graphs.readers._lexing import FieldSplitter
from xmlindex.inputs.sources.decoding import codec_name, to_utf8
from xmlindex.inputs.sources.streams import CHUNK_SIZE, ChunkFile, peek, read_chunks

BLOCK = 1 << 19
LONGEST_ROW = 1 << 26
_MARKS = (
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def codec_of(head: bytes, encoding: str | None) -> str:
    """The text's codec. A byte order mark wins over `encoding`, which may be for another file."""
    marked = (codec for mark, codec in _MARKS if head.startswith(mark))
    return next(marked, codec_name(encoding or "utf-8"))


def _exact_codec(head: bytes, encoding: str | None) -> str:
    """`codec_of`, with a byte order for a text that has no mark."""
    codec = codec_of(head, encoding)
    return codec + "-le" * (codec in ("utf-16", "utf-32") and codec != codec_of(head, None))


def utf8_stream(stream: IO[bytes], encoding: str | None) -> IO[bytes]:
    """The text in UTF-8, without a byte order mark."""
    head, chunks = peek(read_chunks(stream), 4)
    mark = len(codecs.BOM_UTF8) * head.startswith(codecs.BOM_UTF8)
    chunks = to_utf8(chunks, _exact_codec(head, encoding), mark)
    return io.BufferedReader(ChunkFile(filter(None, chunks)), CHUNK_SIZE)


def line_blocks(
    stream: IO[bytes], encoding: str | None, translate: bool = False
) -> Iterator[bytes]:
    """Blocks of whole lines in UTF-8, without byte order marks.

    A line ends in LF, CR or both. With `translate`, each of these becomes LF.
    """
    data = stream.read(max(BLOCK, 4))
    codec = _exact_codec(data, encoding)
    decoder = io.IncrementalNewlineDecoder(
        codecs.getincrementaldecoder(codec)("replace"), translate
    )
    checker = codecs.getincrementaldecoder(codec)()
    rest, line = "", 1
    while True:
        try:
            checker.decode(data, not data)
            text = rest + decoder.decode(data, not data)
        except UnicodeDecodeError as error:
            before = rest + error.object[: error.start].decode(codec, "replace")
            raise InputError(
                f"the text is not {codec.upper()}",
                line=line + _line_ends(before),
                hint="save it as UTF-8, or name its encoding, such as --encoding windows-1252",
            ) from None
        if "\0" in text:
            raise InputError(
                "the text holds a NUL character",
                line=line + _line_ends(text[: text.index("\0")]),
                hint="unpack an archive first, and save a spreadsheet as CSV in UTF-8",
            )
        if not data and text:
            text += "\n"
        cut = max(text.rfind("\n"), text.rfind("\r")) + 1
        block, rest = text[:cut], text[cut:]
        if len(rest) > LONGEST_ROW:
            raise InputError("the line is too long to be a row", line=line + _line_ends(block))
        if block:
            marked = "\ufeff" in block  # files that were joined have a mark each
            yield (re.sub("(?<![^\r\n])\ufeff+", "", block) if marked else block).encode()
        if not data:
            return
        line += _line_ends(block)
        data = stream.read(max(BLOCK, len(rest)))


def _line_ends(text: str) -> int:
    return text.count("\n") + (text.count("\r") - text.count("\r\n") if "\r" in text else 0)


class TextRows:
    """Rows of fields. `spans` counts the empty fields at a row's end, and `widths` does not."""

    def __init__(
        self, fields: Strings, firsts: Ints, widths: Ints, spans: Ints, lines: Ints
    ) -> None:
        self._fields, self._firsts = fields, firsts
        self.widths = widths
        self.spans = spans
        self.lines = lines

    @classmethod
    def of(cls, splitter: FieldSplitter, line: int) -> tuple["TextRows", Ints]:
        """A splitter's rows, numbered from `line`, and the lines of row-like comments."""
        text, offsets, firsts, spans, lines, hidden = splitter.result()
        # An extra, empty field at the end stands in for the fields that a short row lacks.
        fields = Strings(text, offsets, np.append(offsets[1:], offsets[-1]))
        return cls(fields, firsts[:-1], np.diff(firsts), spans, lines + line), hidden + line

    def __len__(self) -> int:
        return len(self.widths)

    def __getitem__(self, rows: Array | slice) -> "TextRows":
        columns = self._firsts, self.widths, self.spans, self.lines
        return TextRows(self._fields, *(column[rows] for column in columns))

    def column(self, number: int) -> Strings:
        return self._fields[np.where(self.widths > number, self._firsts + number, -1)]

    def fields(self, rows: Ints, columns: Ints) -> Strings:
        """The fields at these places, which must lie within their rows' widths."""
        return self._fields[self._firsts[rows] + columns]

    def row(self, number: int) -> list[str]:
        return self._fields[self._firsts[number] + np.arange(self.widths[number])].tolist()

    def refuse(self, bad: Array, message: str, hint: str | None = None) -> None:
        """Raise for the first `bad` row, if there is one."""
        if bad.any():
            row = int(bad.argmax())
            cells = ", ".join(repr(cell[:40]) for cell in self.row(row)[:6])
            raise InputError(f"{message}: {cells}", line=int(self.lines[row]), hint=hint)
