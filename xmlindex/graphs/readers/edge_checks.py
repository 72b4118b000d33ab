"""Warnings that an edge list may have been misread. Any text is a valid id, so none is an error."""

import re

import numpy as np

from xmlindex.base.arrays import NO_INTS, Ints
from xmlindex.base.strings import Strings
from xmlindex.graphs.building.draft import GraphDraft
from xmlindex.graphs.columns import BATCH

_NULLS = Strings.of(["NULL", "null", "\\N", "NA", "N/A", "n/a", "NaN", "nan", "None", "<NA>"])


class EdgeListChecks:
    def __init__(self, draft: GraphDraft) -> None:
        self._draft = draft
        self._first_row = NO_INTS
        self._first_row_uses = 0
        self._rows = 0
        self._is_child = np.zeros(len(_NULLS), bool)

    def watch(self, ends: Ints) -> None:
        """Take note of a batch of rows. `ends` has each row's parent and child in turn."""
        self._first_row = self._first_row if len(self._first_row) else ends[:2]
        self._first_row_uses += sum(int((ends == node).sum()) for node in self._first_row.tolist())
        self._rows += len(ends) // 2
        nulls = self._draft.numbers(_NULLS)
        for row in np.flatnonzero((nulls >= 0) & ~self._is_child).tolist():
            self._is_child[row] = nulls[row] in ends[1::2]

    def check_ids(self) -> None:
        """Warn of ids like `NULL` that may mean no parent, and of pairs like `1` and `1.0`."""
        draft = self._draft
        if nulls := _NULLS[draft.knows(_NULLS) & ~self._is_child].tolist():
            draft.warn(
                f"took {nulls[0]!r} for a node; if it means no parent, leave the field empty"
            )
        ids = draft.identifiers()
        for start in range(0, len(ids) if b".0" in ids.data else 0, BATCH):
            part = ids[start : start + BATCH]
            floats = part[part.ends_with(Strings.of([".0"]))]
            whole = Strings(floats.data, floats.starts, floats.ends - 2)
            if twins := whole[(draft.numbers(whole) > 0) & ~np.isnan(whole.numbers())].tolist():
                draft.warn(
                    f"'{twins[0]}' and '{twins[0]}.0' are two nodes; "
                    "if they are one, save both columns as whole numbers"
                )
                return

    def check_first_row(self) -> None:
        """Warn if the first row, which was read as an edge, looks like a header."""
        if self._first_row_uses == 2 and len(self._draft) <= 2 * self._rows:
            parent, child = self._draft.identifiers()[self._first_row].tolist()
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
