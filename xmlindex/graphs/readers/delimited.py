"""Reading CSV and similar text, whose delimiter and header are detected from the first rows."""

import re
from collections.abc import Callable, Iterator
from itertools import chain
from typing import NamedTuple

import numpy as np

from xmlindex.base.arrays import spread
from xmlindex.base.strings import Strings
from xmlindex.errors import InputError
from xmlindex.graphs.readers._lexing import FieldSplitter
from xmlindex.graphs.readers.text import LONGEST_ROW, TextRows

NCBI = b"\t|\t"
BLANKS = b""
_DELIMITERS = (NCBI, b"\t", b";", b",", b"|", b"-->", b"->")
_NAMED_DELIMITERS = {"tab": b"\t", "space": BLANKS, "spaces": BLANKS, " ": BLANKS}
_SAMPLE_BYTES = 1 << 16
_SAMPLE_ROWS = 100
_LONGEST_QUOTED = 1 << 22  # between tabs, a quote that is open for longer is part of an id
_MOST_TITLE_ROWS = 10
# A tuple as Python prints one, such as (0, 1) or ('a', 2), where a field could start.
_TUPLE = rb"""(?m)(?:^|[ \t,;|>])[(\[]+(?:-?[\d.]+|'[^'\n]*'), ?[-\d'()]"""
_QUOTE_HINT = 'write a quote inside a quoted field as ""'


def parse_delimiter(text: str) -> bytes:
    if not text or not isinstance(text, str) or any(character in text for character in '"\r\n'):
        raise InputError(f"{text!r} cannot be a delimiter", hint=r"try , or ; or \t or space")
    return _NAMED_DELIMITERS.get(text, text.replace(r"\t", "\t").encode(errors="surrogateescape"))


def word(cell: str) -> str:
    """A heading without its case and punctuation."""
    return re.sub(r"[\W_]+", "", cell).casefold()


class RowDialect(NamedTuple):
    """How rows are split. `FieldSplitter.split_table` explains the fields."""

    delimiter: bytes
    tuples: bool
    ends: int

    @classmethod
    def of(cls, sample: bytes, delimiter: bytes, ends: int = 2) -> "RowDialect":
        return cls(delimiter, delimiter in (b",", BLANKS) and bool(re.search(_TUPLE, sample)), ends)

    def split(self, text: bytes, is_last: bool) -> FieldSplitter:
        splitter = FieldSplitter(text)
        # NCBI never quotes a field, and some of its names start with a quote.
        splitter.split_table(
            self.delimiter, self.delimiter != NCBI, self.tuples, self.ends, is_last
        )
        return splitter

    def sample(self, text: bytes) -> TextRows:
        return TextRows.of(self.split(text, True), 1)[0][:_SAMPLE_ROWS]


def sample_of(blocks: Iterator[bytes]) -> tuple[bytes, Iterator[bytes]]:
    """The first lines of a text, with line feeds for line ends; and all its blocks again."""
    head = b""
    while len(head) < _SAMPLE_BYTES and (block := next(blocks, b"")):
        head += block
    sample = head.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return sample[: sample.find(b"\n", _SAMPLE_BYTES) + 1 or None], chain([head], blocks)


class Delimited:
    """A delimited file. Iterating over it gives its rows in batches.

    `is_header` is called with a row and some of the rows after it. `first_rows` is a sample of the
    rows after the header. Most rows have `width` fields, or `span` with the empty ones at the end.
    """

    def __init__(
        self,
        blocks: Iterator[bytes],
        delimiter: bytes | None,
        is_header: Callable[[list[str], list[list[str]]], bool],
        warn: Callable[[str], None],
        ends: int = 2,
    ) -> None:
        sample, blocks = sample_of(blocks)
        if stated := re.match(rb'"?sep=(.)"?(?=\n)', sample):
            delimiter = stated[1] if delimiter is None else delimiter
            sample, blocks = sample[stated.end() :], chain([next(blocks)[stated.end() :]], blocks)
        self.delimiter = _likely_delimiter(sample) if delimiter is None else delimiter
        self._dialect = RowDialect.of(sample, self.delimiter, ends)
        self._blocks, self._warn = blocks, warn
        table = self._dialect.sample(sample)
        rows = [table.row(number) for number in range(len(table))]
        self.header: list[str] = []
        self._header_line = 0
        for number, row in enumerate(rows[:_MOST_TITLE_ROWS]):
            if is_header(row, rows[number + 1 :]):
                self.header, self._header_line = row, int(table.lines[number])
                break
            # Only a row that is narrower than the next ones, or has gaps, can be a title.
            if all(row[1:]) and len(row) >= max(map(len, rows[number:][:_MOST_TITLE_ROWS])):
                break
        self.first_rows = rows[rows.index(self.header) + 1 :] if self.header else rows
        self._top_comments = sample.split(b"\n", table.lines[0] - 1)[:-1] if rows else []
        if self.header and len(rows[0]) > 1 and table.lines[0] < self._header_line:
            warn(f"skipped what stands above the header, which is on line {self._header_line}")
        # Ids with blanks in them must not pass for further columns.
        common = np.bincount(table.widths, minlength=1).argmax()
        self.width = max(len(self.header), 0 if self.header else int(common))
        self.span = len(self.header) or int(np.bincount(table.spans, minlength=1).argmax())
        self.is_ncbi = self.delimiter in (NCBI, b"|") and NCBI in sample and self.width > 2

    def commented_header(self, is_header: Callable[[list[str]], bool]) -> list[str]:
        """The headings in a comment above the rows, such as `#child,parent`, if there are any."""
        for line, comment in enumerate(self._top_comments, 1):
            cells = re.findall(r'[^\s,;|"#%]+', comment.decode())
            if len(cells) == self.width and is_header(cells):
                self._header_line = line
                return cells
        return []

    def __iter__(self) -> Iterator[TextRows]:
        """The rows below the header, except any that repeat it."""
        line, rest, hidden, first_hidden, swallowing = 1, b"", 0, 0, 0
        for block in chain(filter(None, self._blocks), [b""]):
            data = rest + block
            splitter = self._dialect.split(data, is_last=not block or len(rest) > _LONGEST_QUOTED)
            table, comments = TextRows.of(splitter, line)
            # The first line is often a header in a comment.
            comments = comments[comments > max(1, self._header_line)]
            hidden, first_hidden = hidden + len(comments), first_hidden or comments[:1].sum()
            yield self._body(table)
            if self.delimiter == b"\t" and b'"' in data:
                swallowing = swallowing or _first_swallowing(table)
            line, rest = line + splitter.line, data[splitter.used :]
            if splitter.fault:
                raise InputError(splitter.fault, line=line, hint=_QUOTE_HINT)
            if len(rest) > LONGEST_ROW:
                break
        if rest:
            raise InputError("a quote is never closed", line=line, hint=_QUOTE_HINT)
        if swallowing:
            self._warn(
                f"took the quotes that open on line {swallowing} for one field, though it holds "
                "tabs and line ends; if they are part of two ids, quote each id and double them"
            )
        if hidden:
            self._warn(
                f"took {hidden:,} of the lines for comments though they look like rows, the first "
                f"on line {first_hidden}; an id that starts with # needs quotes"
            )

    def _body(self, table: TextRows) -> TextRows:
        if not self.header:
            return table
        repeats = table.widths == len(self.header)
        for number, heading in enumerate(self.header):
            if repeats.any():
                repeats &= table.column(number).equals(Strings.of([heading]))
        return table[(table.lines > self._header_line) & ~repeats]

    @property
    def by_blanks(self) -> bool:
        return self.delimiter == BLANKS

    def refuse_wide(self, table: TextRows, least: int) -> None:
        """Raise for a row with too many fields, if the width is known: a field needs quotes."""
        most = max(self.width, self.span, least)
        if self.header or self.by_blanks or self.width <= least:
            table.refuse(
                table.widths > most,
                f"the row has more than the {most} fields of the others",
                "put quotes around a field that holds the delimiter, or name that with --delimiter",
            )


def _first_swallowing(table: TextRows) -> int:
    """The line of the first row with a field that looks like the ends of two rows, or 0."""
    rows, columns = spread(table.widths)
    fields = table.fields(rows, columns)
    found = fields.contains(Strings.of(["\t"])) & fields.contains(Strings.of(["\n"]))
    return int(table.lines[rows[found]][:1].sum())


def _sample(text: bytes, delimiter: bytes) -> TextRows:
    return RowDialect.of(text, delimiter).sample(text)


def _likely_delimiter(text: bytes) -> bytes:
    """The delimiter that splits the most rows. Blanks occur inside ids, so they come last."""
    text = re.sub(rb" \{'.*\}\n", b"\n", text)
    rows = max(len(_sample(text, delimiter)) for delimiter in (*_DELIMITERS, BLANKS))
    scores = [np.count_nonzero(_sample(text, each).widths > 1) for each in _DELIMITERS]
    best, words = _DELIMITERS[int(np.argmax(scores))], _sample(text, BLANKS).widths
    # If it splits every row up to a bad quote, keep it, so that the quote is reported.
    if 0 < max(scores) == len(_sample(text, best)):
        return best
    if 2 * max(scores) < rows <= 2 * np.count_nonzero(words > 1):
        return BLANKS
    # Typed by hand, with a tab here and spaces there.
    if best == b"\t" and max(scores) < rows == np.count_nonzero(words == 2):
        return BLANKS
    return best if max(scores) else b","
