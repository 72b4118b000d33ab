"""Edge lists, and files of labels."""

import re
from collections.abc import Mapping
from typing import IO

import numpy as np

from xmlindex.arrays import Ints
from xmlindex.errors import InputError
from xmlindex.graphs.draft import Draft
from xmlindex.graphs.readers.delimited import NCBI, Delimited, word
from xmlindex.graphs.readers.text import Table
from xmlindex.xpath.strings import Strings

Roles = dict[str, int | str]

_ROLES = ("parent", "child", "label", "relation")
_PARENT = r"(parent|source|src|from|start|subject)(node|tax)?(id|name)?"
_CHILD = r"(child|target|dst|dest|destination|to|end|object)(node|tax)?(id|name)?"
_NODE = r"(node|vertex|tax|term)(id)?|id|identifier|key|name"
_EITHER_END = rf"{_PARENT}|{_CHILD}|({_NODE})[12ab]?"
_NUMBER = r"[-+]?\d+"


def parse_columns(columns: str | Mapping[str, int | str] | None) -> Roles:
    """Each role's column: a number from 0, or a heading."""
    hint = "write it as parent=2,child=1,label=3, with numbers from 1 or names from the header"
    if isinstance(columns, str):
        pairs = [part.partition("=")[::2] for part in columns.split(",")]
    else:
        pairs = [(role, str(column)) for role, column in (columns or {}).items()]
    roles: Roles = {}
    for role, column in ((role.strip(), column.strip()) for role, column in pairs):
        numeric = re.fullmatch(_NUMBER, column)
        if role not in _ROLES or role in roles or not column or (numeric and not int(column) > 0):
            raise InputError(f"--columns cannot take '{role}={column}'", hint=hint)
        roles[role] = min(int(column), 1 << 30) - 1 if numeric else column
    return roles


def read_edges(stream: IO[bytes], draft: Draft, delimiter: bytes | None, given: Roles) -> None:
    def is_header(row: list[str], below: list[list[str]]) -> bool:
        if named := [word(column) for column in given.values() if isinstance(column, str)]:
            return set(named) <= set(map(word, row))
        roles = _roles(given, row)
        ends = [roles["parent"], roles["child"]]
        if max(ends) >= len(row):
            return False
        ids = {cells[end] for cells in below if cells != row for end in ends if end < len(cells)}
        if any(row[end] in ids for end in ends):
            return False
        known = all(re.fullmatch(_EITHER_END, word(row[end])) for end in ends)
        return known or _words_over_numbers([row[end] for end in ends], ids)

    rows = Delimited(stream, delimiter, is_header, draft.warn)
    if rows.delimiter == NCBI and not given and not rows.header:
        given = {"parent": 1, "child": 0, "label": 2}
    roles = _roles(given, rows.header)
    if roles["parent"] == roles["child"]:
        raise InputError("--columns gives the parent and the child the same column")
    if draft.label_by is not None and word(draft.label_by) in map(word, rows.header):
        roles["label"], draft.label_by_found = _column(draft.label_by, rows.header), True
    if draft.relations is not None and "relation" not in roles:
        raise InputError("--relations needs to know their column", hint="add --columns relation=3")
    first, uses, total = np.empty(0, np.int64), 0, 0
    for table in rows:
        rows.refuse_wide(table, max(roles.values()) + 1)
        ends = _add_edges(table, roles, draft)
        first = first if len(first) else ends[:2]
        uses += sum(int(np.count_nonzero(ends == node)) for node in first.tolist())
        total += len(table)
    for role, column in roles.items():
        if total and column >= rows.width and role in given and role in ("label", "relation"):
            draft.warn(f"most rows have no column {column + 1}, which was to hold the {role}")
    if not rows.header and uses == 2 and len(draft) <= 2 * total:
        parent, child = draft.identifiers()[first].tolist()
        if not re.search(r"\d", parent + child):
            draft.warn(
                f"took the first row for an edge, though {parent!r} and {child!r} occur nowhere "
                f"else; if it is a header, add --columns 'parent={parent},child={child}'"
            )
    if unused := [column for column in range(rows.width) if column not in roles.values()]:
        names = [repr(rows.header[c]) if rows.header else str(c + 1) for c in unused]
        draft.left_out.append(f"column{'s' * (len(names) > 1)} {', '.join(names)}")


def _add_edges(table: Table, roles: dict[str, int], draft: Draft) -> Ints:
    """Returns each row's parent and child in turn. A row with an empty parent declares a root."""
    parents, children = table.column(roles["parent"]), table.column(roles["child"])
    table.refuse(
        children.sizes == 0,
        f"the row has no child in column {roles['child'] + 1}",
        "a row is a parent and a child, and --delimiter and --columns say where they are; "
        "start a line with # to skip it, and leave the parent empty for a node with none",
    )
    both = Strings(
        parents.data,
        np.column_stack([parents.starts, children.starts]).ravel(),
        np.column_stack([parents.ends, children.ends]).ravel(),
    )
    ends = draft.nodes(both)
    linked = np.flatnonzero(parents.sizes)
    relations = table.column(roles["relation"])[linked] if "relation" in roles else None
    draft.link(ends[2 * linked], ends[2 * linked + 1], relations)
    if "label" in roles:
        _label(table, roles["label"], ends[1::2], draft)
    return ends


def _roles(given: Roles, header: list[str]) -> dict[str, int]:
    """What was not given is found from the header, or else takes the first free column."""
    roles = {role: _column(column, header) for role, column in given.items()}
    words = list(map(word, header))
    guesses = [("parent", _PARENT), ("child", _CHILD)]
    # `id, parent` describes a child, where `source, target, label` describes an edge.
    if any(name.startswith("parent") for name in words):
        guesses += [("child", _NODE), ("label", "label")]
    for role, pattern in guesses:
        for column, name in enumerate(words):
            if re.fullmatch(pattern, name) and column not in roles.values():
                roles.setdefault(role, column)
    for role in "parent", "child":
        roles.setdefault(role, min(set(range(len(_ROLES) + 1)) - set(roles.values())))
    return roles


def _column(column: int | str, header: list[str]) -> int:
    if isinstance(column, int):
        return column
    if column in header:
        return header.index(column)
    if word(column) in (words := list(map(word, header))):
        return words.index(word(column))
    raise InputError(
        f"no header names a column {column!r}", line=1, hint="give its number, counting from 1"
    )


def _words_over_numbers(cells: list[str], below: set[str]) -> bool:
    below = below - {""}
    numbers = all(re.fullmatch(_NUMBER, cell) for cell in below)
    return len(below) > 1 and numbers and not any(re.fullmatch(_NUMBER, cell) for cell in cells)


def _label(table: Table, column: int, nodes: Ints, draft: Draft) -> None:
    table.refuse(
        draft.label(nodes, draft.plain_labels(table.column(column))),
        "the row gives a node a second label",
        "a node has one label; it is the child that a row of an edge list labels",
    )


def read_labels(stream: IO[bytes], draft: Draft, delimiter: bytes | None) -> None:
    """Rows of an id, a label, and any further properties. They overrule the graph's own labels."""

    def is_header(row: list[str], below: list[list[str]]) -> bool:
        if len(row) < 2 or draft.knows(Strings.of(row[:1]))[0]:
            return False
        return bool(
            draft.label_by in row
            or re.fullmatch(_NODE, word(row[0]))
            or re.fullmatch("(node)?(label|type)", word(row[1]))
            or _words_over_numbers(row[:1], {cells[0] for cells in below})
        )

    rows = Delimited(stream, delimiter, is_header, draft.warn)
    header, known = rows.header, len(draft)
    words = list(map(word, header))
    id_column = words.index("id") if "id" in words else 0
    label_column = words.index("label") if "label" in words else int(id_column == 0)
    draft.overrule_labels()
    first = None
    for table in rows:
        if header:
            rows.refuse_wide(table, len(header))
        ids = table.column(id_column)
        table.refuse(ids.sizes == 0, "the row has no id")
        nodes = draft.declare(ids)
        if first is None and len(table):
            first = table.row(0)[0] if nodes[0] >= known else ""
        if draft.label_by is None:
            _label(table, label_column, nodes, draft)
        for column in range(int(table.widths.max(initial=0))):
            if column != id_column and (column != label_column or draft.label_by is not None):
                values = table.column(column)
                filled = np.flatnonzero(values.sizes)
                name = (header[column] if header else "") or f"column{column + 1}"
                draft.describe(nodes[filled], Strings.of([name]), values[filled])
    if first and not header and len(draft) == known + 1 and not re.search(r"\d", first):
        draft.warn(
            f"took the first row for a node, though no edge names {first!r}; "
            "if it is a header, call its first column id"
        )
