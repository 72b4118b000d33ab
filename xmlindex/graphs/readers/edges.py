"""Reading edge lists: delimited text with a parent and a child in each row."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from xmlindex.base.strings import Strings
from xmlindex.errors import InputError
from xmlindex.graphs.building.draft import GraphDraft, listing
from xmlindex.graphs.readers.delimited import Delimited, word
from xmlindex.graphs.readers.edge_checks import EdgeListChecks, RowShapes
from xmlindex.graphs.readers.labels import label_from
from xmlindex.graphs.readers.roles import (
    Roles,
    column_of,
    find_roles,
    is_header,
    names_both_ends,
)
from xmlindex.graphs.readers.text import TextRows

_NCBI_COLUMNS: Roles = {"parent": 1, "child": 0, "label": 2}


def read_edges(
    blocks: Iterator[bytes], draft: GraphDraft, delimiter: bytes | None, given: Roles
) -> None:
    rows = Delimited(blocks, delimiter, partial(is_header, given), draft.warn)
    header = rows.header or rows.commented_header(partial(names_both_ends, {}))
    if rows.is_ncbi and not header and not given.keys() & {"parent", "child"}:
        given = _NCBI_COLUMNS | given
    roles = _checked_roles(given, header, draft)
    loops_mark_roots = rows.is_ncbi and (roles["parent"], roles["child"]) == (1, 0)
    checks, marked_roots = EdgeListChecks(draft), []
    # Where nothing says what the columns are, the rows must leave no doubt.
    shapes = None if header or given else RowShapes(rows)
    widest = rows.width
    for table in rows:
        ids = _ends(table, roles)
        if shapes is None:
            rows.refuse_wide(table, max(roles.values()) + 1)
        else:
            shapes.refuse_doubtful(table)
        ends = draft.nodes(ids)
        parents, children = ends[::2], ends[1::2]
        linked = ids.sizes[::2] > 0
        if loops_mark_roots:
            marked_roots += table[parents == children].column(roles["child"]).tolist()
            linked &= parents != children
        relations = table.column(roles["relation"])[linked] if "relation" in roles else None
        draft.link(parents[linked], children[linked], relations)
        if "label" in roles:
            label_from(table, roles["label"], children, draft)
        checks.watch(ids)
        widest = max(widest, int(table.widths.max(initial=0)))
    checks.check_ids()
    if not header:
        checks.check_first_row()
    if not names_both_ends(given, header):
        checks.check_columns(rows.first_rows, roles)
    for role in "label", "relation":
        if len(draft) > 1 and role in given and roles[role] >= rows.width:
            draft.warn(f"most rows have no column {roles[role] + 1}, which was to hold the {role}")
    if unused := [column for column in range(widest) if column not in roles.values()]:
        names = [repr(header[c]) if header and header[c] else str(c + 1) for c in unused]
        draft.left_out.append(f"column{'s' * (len(names) > 1)} {', '.join(names)}")
    if marked_roots:
        draft.left_out.append(
            f"the loop on {listing(marked_roots)}, which is how NCBI marks a root"
        )


def _checked_roles(given: Roles, header: list[str], draft: GraphDraft) -> dict[str, int]:
    roles = find_roles(given, header)
    if roles["parent"] == roles["child"]:
        raise InputError("--columns gives the parent and the child the same column")
    if draft.label_by is not None and word(draft.label_by) in map(word, header):
        roles["label"], draft.label_by_found = column_of(draft.label_by, header), True
    if draft.relations not in (None, ["all"]) and "relation" not in roles:
        raise InputError("--relations needs to know their column", hint="add --columns relation=3")
    return roles


def _ends(table: TextRows, roles: dict[str, int]) -> Strings:
    """Each row's parent and child in turn. An empty parent makes no edge."""
    parents, children = table.column(roles["parent"]), table.column(roles["child"])
    table.refuse(
        children.sizes == 0,
        f"the row has no child in column {roles['child'] + 1}",
        "a row is a parent and a child, and --delimiter and --columns say where they are; "
        "start a line with # to skip it, and leave the parent empty for a node with none; "
        "if a row is a node and all its children, add --format adjacency",
    )
    return Strings(
        parents.data,
        np.column_stack([parents.starts, children.starts]).ravel(),
        np.column_stack([parents.ends, children.ends]).ravel(),
    )
