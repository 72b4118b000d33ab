"""Adjacency lists: each row is a node, and then its children."""

import re
from collections.abc import Iterator

import numpy as np

from xmlindex.base.arrays import offsets_of, spread
from xmlindex.base.strings import Strings
from xmlindex.graphs.building.draft import GraphDraft
from xmlindex.graphs.readers.delimited import BLANKS, Delimited, RowDialect, sample_of

# `a: b c`, `a: b, c` and `a -> b, c`, as people type them.
_HEAD = rb"""(?m)^([ \t]*(?:"[^"\n]*"|[^\s"#][^\n]*?))(?::(?=\s)|[ \t]*--?>)[ \t]*"""
_SEVERAL = rb"(?m)^[ \t]*[^\s#][^\s,;]*[ \t,;]+\S"
_DELIMITERS = (b"\t", b";", b",", b"|")


def read_adjacency(blocks: Iterator[bytes], draft: GraphDraft, delimiter: bytes | None) -> None:
    sample, blocks = sample_of(blocks)
    heads = re.findall(_HEAD, sample)
    # Only a row without children may lack the colon.
    if delimiter is None and heads and len(heads) >= len(re.findall(_SEVERAL, sample)):
        delimiter = _list_delimiter(re.sub(_HEAD, b"", sample), heads)
        blocks = _without_heads(blocks, delimiter)
    elif delimiter is None:
        delimiter = _row_delimiter(sample)
    for table in Delimited(blocks, delimiter, lambda row, below: False, draft.warn, ends=1):
        table.refuse(table.column(0).sizes == 0, "the row does not start with a node")
        rows, columns = spread(table.widths)
        ids = table.fields(rows, columns)
        table[rows].refuse(
            ids.starts_with(Strings.of(["{"])) & ids.ends_with(Strings.of(["}"])) & (columns > 0),
            "the row has the data of an edge",
            "read an edge list with --format edges; a multiline adjacency list cannot be read",
        )
        named = ids.sizes > 0
        nodes = np.zeros(len(ids), np.int64)
        nodes[named] = draft.nodes(ids[named])
        children = named & (columns > 0)
        draft.link(nodes[offsets_of(table.widths)[rows[children]]], nodes[children])


def _row_delimiter(sample: bytes) -> bytes:
    """The delimiter that splits the most rows. A row may well have one field."""
    tables = [RowDialect.of(sample, each, ends=1).sample(sample) for each in _DELIMITERS]
    scores = [np.count_nonzero(table.widths > 1) for table in tables]
    delimiter, table = _DELIMITERS[int(np.argmax(scores))], tables[int(np.argmax(scores))]
    blank = Strings.of([" "])
    if max(scores) <= np.count_nonzero((table.widths == 1) & table.column(0).contains(blank)):
        return BLANKS
    for other in (" ", ",", ";", "|") if table.widths.max() == 2 else ():
        in_first, in_second = (table.column(n).contains(Strings.of([other])) for n in (0, 1))
        if not in_first.any() and b'"' not in sample:
            table.refuse(
                in_second,
                f"the row may have one child, or several with {other!r} between them",
                "use one delimiter throughout, or name it with --delimiter",
            )
    return delimiter


def _list_delimiter(lists: bytes, heads: list[bytes]) -> bytes:
    """What stands between the children after `a:`. If nodes have blanks in them, it is not that."""
    with_blanks = any(b" " in head.strip() and b'"' not in head for head in heads)
    return next((each for each in _DELIMITERS if each in lists), b"," if with_blanks else BLANKS)


def _without_heads(blocks: Iterator[bytes], delimiter: bytes) -> Iterator[bytes]:
    """The text with the delimiter in place of each row's colon or arrow."""
    for block in blocks:
        yield re.sub(_HEAD, rb"\1" + (delimiter or b" "), re.sub(rb"\r\n?", b"\n", block))
