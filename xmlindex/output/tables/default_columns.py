"""The columns of a table that names none: each attribute and leaf path below its rows."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from xmlindex.documents.model import Tree
from xmlindex.documents.selections import Selection, Whole
from xmlindex.errors import QueryError
from xmlindex.output.outline.survey import take_census
from xmlindex.output.steps import LabelPaths, any_name_step
from xmlindex.output.tables.cells import Column
from xmlindex.query.source import Model
from xmlindex.query.syntax.tree import Test
from xmlindex.store.labels import ATTRIBUTE, ELEMENT

MOST_COLUMNS = 1000
MOST_STEPS = 64


def default_columns(model: Model[Any], nodes: Any) -> list[Column]:
    """Where the rows hold text themselves, or nothing else, `.` is a column too."""
    if model.is_graph:
        found = _graph_paths(model, nodes)
    else:
        assert isinstance(model, Tree)
        found = _tree_paths(model, nodes)
    wanted: dict[str, str] = {}
    for xpath, name in found:
        wanted[xpath] = name if wanted.get(xpath, name) == name else "value"
        if len(wanted) > MOST_COLUMNS:
            raise _too_many()
    # An attribute's `@` is left out, as a spreadsheet would run it, unless that makes names clash.
    columns: dict[str, Column] = {}
    for xpath, name in wanted.items():
        if name != xpath and (name in wanted or name in columns):
            name = xpath if xpath == "." else f"./{xpath}"
        columns[name] = Column(name, None, xpath)
    return list(columns.values()) or [Column("value", None, ".")]


def _too_many() -> QueryError:
    return QueryError(
        f"the paths below these rows are over {MOST_COLUMNS:,}, or over {MOST_STEPS} steps deep",
        hint="name the columns that you want; `xmlindex outline` shows what there is",
    )


def _bare(step: str) -> str:
    """Without what only tells the step from its siblings."""
    return step.removeprefix("*:").partition("[")[0] if step.startswith("*:") else step


def _graph_paths(model: Model[Any], nodes: Any) -> Iterator[tuple[str, str]]:
    seen = np.zeros(len(model.names), bool)
    for rows in model.batches(nodes, ordered=False):
        for _, _, attributes in model.related(rows, "attribute", Test(ATTRIBUTE)).chunks():
            seen[model.labels(attributes)] = True
    names = [model.names[number].name for number in np.flatnonzero(seen).tolist()]
    for name in sorted(names, key=lambda name: name != "id"):
        yield any_name_step(name, ATTRIBUTE), name


def _tree_paths(model: Tree, nodes: Selection) -> Iterator[tuple[str, str]]:
    """Each column's XPath and name, perhaps several times."""
    is_row = np.zeros(len(model.table), bool)
    if isinstance(nodes, Whole):
        is_row |= nodes.paths
    else:
        for rows in model.batches(nodes, ordered=False):
            is_row[model.forest.paths_of(rows)] = True
    for path in np.flatnonzero(is_row & (model.table.kinds > ELEMENT)).tolist():
        yield ".", model.table.label(path).name or "value"
    paths = model.snapshot.paths  # without those of namespace nodes
    is_row = is_row[: len(paths)] & (paths.kinds <= ELEMENT)
    tree = LabelPaths(paths, model.prefixes())
    children: dict[int, list[int]] = {}
    for entry, parent in enumerate(tree.parents[1:], 1):
        children.setdefault(parent, []).append(entry)
    has_elements = np.zeros(len(tree.parents), bool)
    has_elements[tree.entries[paths.parents[paths.live & (paths.kinds == ELEMENT)]]] = True
    is_row_entry = np.zeros_like(has_elements)
    is_row_entry[tree.entries[is_row]] = True
    # Indentation is no content, so these need a look at their text.
    unsure = paths.below(is_row, deep=True) & (has_elements | is_row_entry)[tree.entries]
    with_text = take_census(model.snapshot, tree.entries * unsure, count_holders=False).samples
    for row in np.flatnonzero(is_row_entry).tolist():
        waiting: list[tuple[int, tuple[str, ...]]] = [(row, ())]
        while waiting:
            entry, steps = waiting.pop()
            if len(steps) > MOST_STEPS:
                raise _too_many()
            if not steps and (entry in with_text or entry not in children):
                yield ".", _bare(tree.steps[entry]) or "value"
            elif steps and (entry in with_text or not has_elements[entry]):
                yield "/".join(steps), "/".join(steps).removeprefix("@")
            below = sorted(children.get(entry, []), key=lambda child: tree.steps[child][0] != "@")
            waiting += [(child, (*steps, tree.steps[child])) for child in reversed(below)]
