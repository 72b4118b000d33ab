"""Reading CSV and similar text, whose delimiter and header are detected from the first rows."""

import re
from collections.abc import Callable, Iterator
from itertools import chain

import numpy as np

from xmlindex.base.strings import Strings
from xmlindex.errors import InputError
from xmlindex.graphs.readers._lexing import FieldSplitter
from xmlindex.graphs.readers.text import LONGEST_ROW, TextRows

NCBI = b"\t|\t"
_BLANKS = b""
_DELIMITERS = (NCBI, b"\t", b";", b",", b"|", b"-->", b"->")
_NAMED_DELIMITERS = {"tab": b"\t", "space": _BLANKS, "spaces": _BLANKS, " ": _BLANKS}
_SAMPLE_BYTES = 1 << 16
_SAMPLE_ROWS = 100
_MOST_TITLE_ROWS = 10
_QUOTE_HINT = 'write a quote inside a quoted field as ""'


def parse_delimiter(text: str) -> bytes:
    if not text or not isinstance(text, str) or any(character in text for character in '"\r\n'):
        raise InputError(f"{text!r} cannot be a delimiter", hint=r"try , or ; or \t or space")
    return _NAMED_DELIMITERS.get(text, text.replace(r"\t", "\t").encode(errors="surrogateescape"))


def word(cell: str) -> str:
    """A heading without its case and punctuation."""
    return re.sub(r"[\W_]+", "", cell).casefold()


class Delimited:
    """A delimited file. Iterating over it gives its rows in batches.

    `is_header` is called with a row and some of the rows after it. `first_rows` is a sample of the
    rows after the header.
    """

    def __init__(
        self,
        blocks: Iterator[bytes],
        delimiter: bytes | None,
        is_header: Callable[[list[str], list[list[str]]], bool],
        warn: Callable[[str], None],
    ) -> None:
        head = b""
        while len(head) < _SAMPLE_BYTES and (block := next(blocks, b"")):
            head += block
        if stated := re.match(rb'"?sep=(.)"?\n', head):
            delimiter, head = (
                stated[1] if delimiter is None else delimiter,
                head[stated.end() - 1 :],
            )
        sample = head[: head.find(b"\n", _SAMPLE_BYTES) + 1 or None]
        self.delimiter = _likely_delimiter(sample) if delimiter is None else delimiter
        self._blocks, self._warn = chain([head], blocks), warn
        table = _sample(sample, self.delimiter)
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
        line, rest, hidden, first_hidden = 1, b"", 0, 0
        for block in self._blocks:
            data = rest + block
            splitter = _split(data, self.delimiter)
            table, comments = TextRows.of(splitter, line)
            # The first line is often a header in a comment.
            comments = comments[comments > max(1, self._header_line)]
            hidden, first_hidden = hidden + len(comments), first_hidden or comments[:1].sum()
            yield self._body(table)
            line, rest = line + splitter.line, data[splitter.used :]
            if splitter.fault:
                raise InputError(splitter.fault, line=line, hint=_QUOTE_HINT)
            if len(rest) > LONGEST_ROW:
                break
        if rest:
            raise InputError("a quote is never closed", line=line, hint=_QUOTE_HINT)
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
        return self.delimiter == _BLANKS

    def refuse_wide(self, table: TextRows, least: int) -> None:
        """Raise for a row with too many fields, if the width is known: a field needs quotes."""
        if self.header or self.by_blanks or self.width <= least:
            table.refuse(
                table.widths > max(self.width, least),
                f"the row has more than the {max(self.width, least)} fields of the others",
                "put quotes around a field that holds the delimiter, or name that with --delimiter",
            )


def _split(text: bytes, delimiter: bytes) -> FieldSplitter:
    splitter = FieldSplitter(text)
    # NCBI never quotes a field, and some of its names start with a quote.
    splitter.split_table(delimiter, delimiter != NCBI)
    return splitter


def _sample(text: bytes, delimiter: bytes) -> TextRows:
    return TextRows.of(_split(text, delimiter), 1)[0][:_SAMPLE_ROWS]


def _likely_delimiter(text: bytes) -> bytes:
    """The delimiter that splits the most rows. Blanks occur inside ids, so they come last."""
    text = re.sub(rb" \{'.*\}\n", b"\n", text)
    rows = max(len(_sample(text, delimiter)) for delimiter in (*_DELIMITERS, _BLANKS))
    scores = [np.count_nonzero(_sample(text, each).widths > 1) for each in _DELIMITERS]
    best, words = _DELIMITERS[int(np.argmax(scores))], _sample(text, _BLANKS).widths
    # If it splits every row up to a bad quote, keep it, so that the quote is reported.
    if 0 < max(scores) == len(_sample(text, best)):
        return best
    if 2 * max(scores) < rows <= 2 * np.count_nonzero(words > 1):
        return _BLANKS
    # Typed by hand, with a tab here and spaces there.
    if best == b"\t" and max(scores) < rows == np.count_nonzero(words == 2):
        return _BLANKS
    return best if max(scores) else b","
