"""The attribute and leaf paths below a table's rows, which are its default columns."""

from collections.abc import Iterator, Sequence

import numpy as np

from xmlindex.base.arrays import Mask, distinct
from xmlindex.documents.model import Tree
from xmlindex.documents.outline.label_paths import LabelPaths
from xmlindex.documents.outline.survey import exact_paths_of, take_census
from xmlindex.documents.selections import Selection
from xmlindex.errors import QueryError
from xmlindex.store.labels import ELEMENT, NAMESPACE, Label

MOST_STEPS = 64
# Past this, the namespaces of a name are taken to be generated, and share one column.
MOST_NAMESPACES = 64


def row_labels(source: Tree, nodes: Selection, paths: Mask) -> list[Label]:
    """The distinct labels of the nodes, whose `exact_paths_of` are `paths`."""
    numbers = dict.fromkeys(source.snapshot.exact().paths.labels[paths].tolist())
    if source.forest.with_namespaces:
        for handles in nodes.within(source.table.kinds == NAMESPACE).batches(ordered=False):
            numbers.update(dict.fromkeys(distinct(source.labels(handles))[0].tolist()))
    return [source.names[number] for number in numbers]


def leaf_paths(
    source: Tree, nodes: Selection, without: Sequence[Selection]
) -> Iterator[tuple[str, str]]:
    """The relative XPath and the name of each default column, possibly more than once.

    `.` is a column too, if the rows have text of their own or have nothing below them.
    """
    snapshot = source.snapshot.exact()
    paths = snapshot.paths
    is_row = exact_paths_of(source, nodes)
    for label in row_labels(source, nodes, is_row):
        if label.kind > ELEMENT:
            yield ".", label.name or "value"
    is_row &= paths.kinds <= ELEMENT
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
    left_out = {entry for own in without for entry in tree.entries[exact_paths_of(source, own)]}
    for row in np.flatnonzero(is_row_entry).tolist():
        waiting: list[tuple[int, tuple[str, ...]]] = [(row, ())]
        while waiting:
            entry, steps = waiting.pop()
            if entry in left_out:
                continue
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
