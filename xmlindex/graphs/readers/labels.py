"""Files of labels: rows of an id, a label, and any further properties."""

import re
from collections.abc import Iterator

import numpy as np

from xmlindex.base.arrays import Ints
from xmlindex.base.strings import Strings
from xmlindex.graphs.building.draft import GraphDraft
from xmlindex.graphs.building.labelling import LISTED
from xmlindex.graphs.readers.delimited import Delimited, word
from xmlindex.graphs.readers.roles import NODE, words_over_numbers
from xmlindex.graphs.readers.text import TextRows


def read_labels(blocks: Iterator[bytes], draft: GraphDraft, delimiter: bytes | None) -> None:
    """Add a labels file to the draft. Its labels take precedence over the graph file's."""

    def is_header(row: list[str], below: list[list[str]]) -> bool:
        if row[0] and draft.ids.knows(Strings.of(row[:1]))[0]:
            return False
        words = list(map(word, row))
        if len(row) < 2:
            return words == ["id"]
        return bool(
            draft.label_by in row
            or "id" in words
            or re.fullmatch(NODE, words[0])
            or re.fullmatch("(node)?(label|type)", words[1])
            or (words[0] == "label" and re.fullmatch(NODE, words[1]))
            or (all(row) and words_over_numbers(row[:1], {cells[0] for cells in below}))
        )

    rows = Delimited(blocks, delimiter, is_header, draft.warn)
    header, known = rows.header, len(draft)
    id_column, label_column, first_column = _columns(header)
    draft.label_rank = LISTED
    first = None
    for table in rows:
        if header or rows.by_blanks:
            rows.refuse_wide(table, len(header) or 2)
        ids = table.column(id_column)
        table.refuse(ids.sizes == 0, "the row has no id")
        nodes = draft.declare(ids)
        if first is None and len(table):
            first = table.row(0)[0] if nodes[0] >= known else ""
        if draft.label_by is None:
            label_from(table, label_column, nodes, draft)
        for column in range(first_column, int(table.widths.max(initial=0))):
            if column != id_column and (column != label_column or draft.label_by is not None):
                values = table.column(column)
                filled = np.flatnonzero(values.sizes)
                name = "".join(header[column : column + 1]) or f"column{column + 1}"
                draft.describe(nodes[filled], Strings.of([name]), values[filled])
    if first and not header and len(draft) == known + 1 and not re.search(r"\d", first):
        draft.warn(
            f"took the first row for a node, though no edge names {first!r}; "
            "if it is a header, call its first column id"
        )


def label_from(table: TextRows, column: int, nodes: Ints, draft: GraphDraft) -> None:
    draft.label(nodes, draft.plain_labels(table.column(column)), lines=table.lines)


def _columns(header: list[str]) -> tuple[int, int, int]:
    """The column of the id, the column of the label, and the first that is not row numbers."""
    words = list(map(word, header))
    first = int("id" in words and not header[0])
    id_column = words.index("id") if "id" in words else int(words[:1] == ["label"])
    beside = first + (id_column == first)
    return id_column, words.index("label") if "label" in words else beside, first
