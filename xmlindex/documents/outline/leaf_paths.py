"""The attribute and leaf paths below a table's rows, which are its default columns."""

from collections.abc import Iterator

import numpy as np

from xmlindex.documents.model import Tree
from xmlindex.documents.outline.label_paths import LabelPaths
from xmlindex.documents.outline.survey import take_census
from xmlindex.documents.selections import Selection, Whole
from xmlindex.errors import QueryError
from xmlindex.store.labels import ELEMENT

MOST_STEPS = 64
# Past this, the namespaces of a name are taken to be generated, and share one column.
MOST_NAMESPACES = 64


def leaf_paths(source: Tree, nodes: Selection) -> Iterator[tuple[str, str]]:
    """The relative XPath and the name of each default column, possibly more than once.

    `.` is a column too, if the rows have text of their own or have nothing below them.
    """
    is_row = np.zeros(len(source.table), bool)
    if isinstance(nodes, Whole):
        is_row |= nodes.paths
    else:
        for rows in source.batches(nodes, ordered=False):
            is_row[source.forest.paths_of(rows)] = True
    for path in np.flatnonzero(is_row & (source.table.kinds > ELEMENT)).tolist():
        yield ".", source.table.label(path).name or "value"
    snapshot = source.snapshot.exact()
    paths = snapshot.paths  # without those of namespace nodes
    if snapshot is source.snapshot:
        is_row = is_row[: len(paths)] & (paths.kinds <= ELEMENT)
    else:
        is_row, exact = np.zeros(len(paths), bool), source.forest.exact()
        for rows in source.batches(nodes.within(source.table.kinds <= ELEMENT), ordered=False):
            is_row[exact.paths_of(rows)] = True
    tree = LabelPaths(paths, source.prefixes, MOST_NAMESPACES)
    children: dict[int, list[int]] = {}
    for entry, parent in enumerate(tree.parents[1:], 1):
        children.setdefault(parent, []).append(entry)
    has_elements = np.zeros(len(tree.parents), bool)
    has_elements[tree.entries[paths.parents[paths.live & (paths.kinds == ELEMENT)]]] = True
    is_row_entry = np.zeros_like(has_elements)
    is_row_entry[tree.entries[is_row]] = True
    # Rows, and elements with children, are columns only if they have text that is not blank.
    unsure = paths.below(is_row, deep=True) & (has_elements | is_row_entry)[tree.entries]
    with_text = take_census(snapshot, tree.entries * unsure, count_holders=False).samples
    for row in np.flatnonzero(is_row_entry).tolist():
        waiting: list[tuple[int, tuple[str, ...]]] = [(row, ())]
        while waiting:
            entry, steps = waiting.pop()
            if len(steps) > MOST_STEPS:
                raise QueryError(
                    f"the paths below these rows are over {MOST_STEPS} steps deep",
                    hint="name the columns that you want; `xmlindex outline` shows what there is",
                )
            if not steps and (entry in with_text or entry not in children):
                yield ".", _bare(tree.steps[entry]) or "value"
            elif steps and (entry in with_text or not has_elements[entry]):
                yield "/".join(steps), "/".join(steps).removeprefix("@")
            below = sorted(children.get(entry, []), key=lambda child: tree.steps[child][0] != "@")
            waiting += [(child, (*steps, tree.steps[child])) for child in reversed(below)]


def _bare(step: str) -> str:
    """The name in a step, without the `*:` and the predicate that disambiguate it."""
    return step.removeprefix("*:").partition("[")[0] if step.startswith("*:") else step
