"""Signs that an edge list may be misread: rows that fit several readings, and suspicious ids."""

import re
from collections.abc import Callable

import numpy as np

from xmlindex.base.arrays import Mask, spread
from xmlindex.base.strings import Dictionary, Strings
from xmlindex.graphs.building.draft import GraphDraft
from xmlindex.graphs.building.twins import written_as_float
from xmlindex.graphs.readers.delimited import Delimited
from xmlindex.graphs.readers.text import TextRows

_NULLS = Strings.of(["NULL", "null", "\\N", "NA", "N/A", "n/a", "NaN", "nan", "None", "<NA>"])
_NUMBER = r"(?i)[-+]?((\d+[.,]?\d*|[.,]\d+)(e[-+]?\d+)?|inf|nan)"


class RowShapes:
    """Refuses a file without a header if its further fields could be ids, or parts of ids.

    They are taken for further columns if they are weights, or if every row has as many. Between
    blanks the latter is not enough, since `New York Boston` has three.
    """

    def __init__(self, rows: Delimited) -> None:
        self._rows = rows
        parents, children = ({row[n] for row in rows.first_rows if row[n:]} - {""} for n in (0, 1))
        further = Strings.of({field for row in rows.first_rows for field in row[2:]})
        has_numbers = all(id.isdigit() for id in parents | children)
        self._is_weight = _is_fraction if has_numbers else _is_number
        self._has_others = not self._is_weight(further).all()
        # Words after blanks are a column if the first two are plainly the ids without them.
        chained = bool(parents & children) and (parents | children).isdisjoint(further.tolist())
        has_words = not _is_number(further).all()
        self._takes_words = not rows.by_blanks or (has_words and (chained or has_numbers))
        self._hint = (
            "if a row is a node and all its children, add --format adjacency; if the rest are "
            "further columns, add --columns parent=1,child=2"
            + (", or --columns parent=1,child=3" if rows.width == 3 else "")
            + "; put quotes around an id that holds "
            + ("a blank" if rows.by_blanks else "the delimiter")
        )

    def refuse_doubtful(self, table: TextRows) -> None:
        rows = self._rows
        if rows.width <= 2 and table.widths.max(initial=0) <= 2:
            return
        most = max(rows.span, rows.width, 2)
        wider = table.widths > most
        # A row with an empty parent declares a node, and needs no more.
        narrower = (table.spans < rows.width) & (table.column(0).sizes > 0)
        if wider.any() or narrower.any():
            doubtful = self._has_others | _with_other_than(self._is_weight, table)
            # A number may also be the end of an id that holds a blank or a comma, but not a tab.
            cut = _with_other_than(_is_data, table) & (rows.delimiter != b"\t")
            message = f"the row has more than the {most} fields of the others"
            table.refuse(wider & (doubtful | cut), message, self._hint)
            message = f"the row has fewer than the {rows.width} fields of the others"
            table.refuse(narrower & doubtful, message, self._hint)
        if not self._takes_words:
            message = "the row has more than two words, so it is not clear which are the ids"
            table.refuse(_with_other_than(_is_number, table), message, self._hint)


def _with_other_than(passes: Callable[[Strings], Mask], table: TextRows) -> Mask:
    """The rows in which a field after the first two fails a test."""
    rows, columns = spread(table.widths - 2)
    found = np.zeros(len(table), bool)
    found[rows[~passes(table.fields(rows, columns + 2))]] = True
    return found


def _is_data(fields: Strings) -> Mask:
    """Which fields are empty, or the {...} of networkx. The next two tests pass those too."""
    found: Mask = (fields.sizes == 0) | fields.starts_with(Strings.of(["{"]))[: len(fields)]
    return found


def _is_number(fields: Strings) -> Mask:
    found = _is_data(fields) | ~np.isnan(fields.numbers())
    found[~found] = [bool(re.fullmatch(_NUMBER, field)) for field in fields[~found].tolist()]
    return found


def _is_fraction(fields: Strings) -> Mask:
    """Numbers that cannot be mistaken for an id made of digits."""
    values, are_whole = fields.integers()
    return _is_number(fields) & ~(are_whole & (values >= 0))


class EdgeListChecks:
    """Warns of a reading that is possible but suspicious. Any text is a valid id."""

    def __init__(self, draft: GraphDraft) -> None:
        self._draft = draft
        self._first_row: list[str] = []
        self._first_row_uses = 0
        self._rows = 0
        self._nulls = Dictionary()
        self._nulls.add(_NULLS)
        self._is_parent, self._is_child = np.zeros((2, len(_NULLS) + 1), bool)
        self._has_floats = False

    def watch(self, ids: Strings) -> None:
        """Take note of a batch of rows. `ids` has each row's parent and child in turn."""
        self._first_row = self._first_row or ids[:2].tolist()
        for id in self._first_row if self._first_row_uses <= 2 else ():
            self._first_row_uses += int(ids.equals(Strings.of([id])).sum())
        self._rows += len(ids) // 2
        if len(ids.data) > 1:
            self._has_floats |= bool(
                (np.frombuffer(ids.data, np.uint8)[ids.ends - 2] == ord(".")).any()
            )
        short = np.flatnonzero(ids.sizes <= _NULLS.sizes.max())
        nulls = self._nulls.numbers(ids[short])
        self._is_parent[nulls[short % 2 == 0]] = self._is_child[nulls[short % 2 == 1]] = True

    def check_ids(self) -> None:
        """Warn of ids like `NULL` that may mean no parent, and of pairs like `1` and `1.0`."""
        draft = self._draft
        if nulls := _NULLS[(self._is_parent & ~self._is_child)[:-1]].tolist():
            draft.warn(
                f"took {nulls[0]!r} for a node; if it means no parent, leave the field empty"
            )
        if self._has_floats and (twin := written_as_float(draft.ids)):
            draft.warn(
                f"'{twin}' and '{twin}.0' are two nodes; "
                "if they are one, save both columns as whole numbers"
            )

    def check_first_row(self) -> None:
        """Warn if the first row, which was read as an edge, looks like a header."""
        if self._first_row_uses == 2 and len(self._draft) <= 2 * self._rows:
            parent, child = self._first_row
            if parent and not re.search(r"\d", parent + child):
                self._draft.warn(
                    f"took the first row for an edge, though {parent!r} and {child!r} occur "
                    "nowhere else; if it is a header, "
                    f"add --columns 'parent={parent},child={child}'"
                )

    def check_columns(self, rows: list[list[str]], roles: dict[str, int]) -> None:
        """Warn if another column looks more like the edges' other end, as in `id,name,manager`."""
        left, right = sorted([roles["parent"], roles["child"]])

        def values(column: int) -> set[str]:
            return {row[column] for row in rows if column < len(row)} - {""}

        ids, others = values(left), values(right)
        # Beside ids that are numbers, weights look like ids too.
        if ids & others or any(map(str.isdigit, others)):
            return
        for column in range(max(map(len, rows), default=0)):
            if column not in roles.values() and ids & values(column):
                self._draft.warn(
                    f"took columns {left + 1} and {right + 1} for the edges, though it is column "
                    f"{column + 1} that repeats the ids of column {left + 1}; say which to take, "
                    f"as in --columns parent={left + 1},child={column + 1}, or the other way round"
                )
                return
