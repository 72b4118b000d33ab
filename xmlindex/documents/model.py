"""Stored documents, as the evaluator sees them."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from xmlindex.base.arrays import Ints, Mask, distinct
from xmlindex.base.caching import cached_property
from xmlindex.base.strings import Strings, ValueTest
from xmlindex.base.text import counted
from xmlindex.documents import ranges, selections
from xmlindex.documents.axes import Axes
from xmlindex.documents.contents import Contents
from xmlindex.documents.forest import Forest
from xmlindex.documents.locations import Locations
from xmlindex.documents.selections import (
    Kept,
    Listed,
    Mapped,
    Selection,
    Whole,
    up,
)
from xmlindex.documents.siblings import Positioned, PositionedInFamily
from xmlindex.query.groups import Groups
from xmlindex.query.source import Candidates, Choice, Model, Window
from xmlindex.query.syntax.parser import Query
from xmlindex.query.syntax.tree import CHILD_AXES, REVERSE_AXES, Test
from xmlindex.store.labels import ATTRIBUTE, ELEMENT, ID, KIND_NAMES
from xmlindex.store.snapshot import Snapshot


class Tree(Model[Selection]):
    has_siblings = True

    def __init__(self, snapshot: Snapshot, with_namespaces: bool = False) -> None:
        self.snapshot = snapshot
        self.forest = Forest(snapshot, with_namespaces)
        self.table = self.forest.paths
        self.names = self.table.names
        self.single_document = self.table.counts[0] <= 1
        self.axes = Axes(self.forest)
        self.contents = Contents(self.axes)
        self.ranges = ranges.Ranges(self.axes)

    def for_query(self, query: Query) -> "Tree":
        if self.forest.with_namespaces or all(step.axis != "namespace" for step in query.steps):
            return self
        return self._with_namespaces

    @cached_property
    def _with_namespaces(self) -> "Tree":
        return Tree(self.snapshot, with_namespaces=True)

    def prefixes(self) -> dict[str, frozenset[str]]:
        return self._prefixes

    @cached_property
    def _prefixes(self) -> dict[str, frozenset[str]]:
        used = np.zeros(len(self.names), bool)
        used[self.table.labels[self.table.live]] = True
        bound: dict[str, set[str]] = {}
        for number in self.names.declaring():
            for prefix, uri in self.names[number].declarations if used[number] else ():
                if prefix:
                    bound.setdefault(prefix, set()).add(uri)
        return {prefix: frozenset(uris) for prefix, uris in bound.items()}

    @cached_property
    def _locations(self) -> Locations:
        return Locations(self.ranges, self._prefixes)

    def totals(self) -> dict[str, Any]:
        table = self.table
        kinds = {
            name: int(table.counts.dot(table.kinds == kind)) for kind, name in enumerate(KIND_NAMES)
        }
        return {
            "type": "documents",
            "documents": kinds["document"],
            "nodes": sum(kinds.values()),
            "elements": kinds["element"],
            "attributes": kinds["attribute"],
            "paths": int(np.count_nonzero(table.live & np.isin(table.kinds, (ELEMENT, ATTRIBUTE)))),
            "segments": self.forest.size,
            "namespaces": {prefix: sorted(uris) for prefix, uris in sorted(self._prefixes.items())},
        }

    def describe(self, nodes: Selection) -> str:
        paths = counted(int(np.count_nonzero(nodes.paths)), "path")
        if self.is_decided(nodes):
            return f"decided by the summary: {counted(nodes.count(), 'node')} on {paths}"
        return f"checked on the nodes of {paths}"

    def is_decided(self, nodes: Selection) -> bool:
        return isinstance(nodes, Whole) or nodes.empty

    def path_names(self, paths: Sequence[int]) -> list[str]:
        return [
            "/" + "/".join(self._locations.step(self.table.label(step)) for step in chain)
            for chain in map(self.table.chain, paths)
        ]

    def live_labels(self) -> Ints:
        return np.unique(self.table.labels[self.table.live])

    def roots(self) -> Selection:
        return self.ranges.roots

    def of(self, handles: Ints) -> Selection:
        return Listed(self.forest, handles) if len(handles) else selections.nothing(self.forest)

    def step(self, nodes: Selection, axis: str, test: Test) -> Selection:
        return self.axes.step(nodes, axis, test)

    def around(self, nodes: Selection, axis: str, test: Test) -> Selection:
        return self.axes.around(nodes, axis, test)

    def leading_to(self, nodes: Selection, axis: str, test: Test) -> Selection:
        if axis not in CHILD_AXES and axis != "descendant":
            return nodes
        return nodes.within(self.table.above(self.axes.targets(axis, test), axis == "descendant"))

    def widened(self, nodes: Selection) -> Selection:
        return nodes if isinstance(nodes, Whole) else Whole(self.forest, nodes.paths)

    def nearest(self, nodes: Selection, axis: str, candidates: Selection) -> Selection:
        return self.axes.nearest(nodes, axis, candidates)

    def having_nearest(
        self, nodes: Selection, axis: str, candidates: Selection, targets: Selection
    ) -> Selection:
        return self.axes.having_nearest(nodes, axis, candidates, targets)

    def having(self, nodes: Selection, axis: str, targets: Selection) -> Selection:
        return self.axes.having(nodes, axis, targets)

    def union(self, sets: Sequence[Selection]) -> Selection:
        return selections.union(sets)

    def intersection(self, sets: Sequence[Selection]) -> Selection:
        return selections.intersection(sets)

    def difference(self, nodes: Selection, unwanted: Selection) -> Selection:
        return selections.difference(nodes, unwanted)

    def batches(self, nodes: Selection, ordered: bool = True) -> Iterator[Ints]:
        return nodes.batches(ordered)

    def count(self, nodes: Selection) -> int:
        return nodes.count()

    def members(self, handles: Ints, nodes: Selection) -> Mask:
        return ranges.members(handles, nodes)

    def documents_of(self, nodes: Selection) -> Selection:
        roots = self.roots()
        if nodes is roots:
            return roots
        if self.single_document and next(nodes.batches(ordered=False), None) is not None:
            return roots
        return selections.union([nodes.within(roots.paths), up(nodes, roots.paths, deep=True)])

    def where(self, nodes: Selection, keep: Callable[[Ints], Mask]) -> Selection:
        return nodes if nodes.empty else Kept(nodes, keep)

    def where_label(self, nodes: Selection, keep: Callable[[Ints], Mask]) -> Selection:
        if nodes.empty:
            return nodes
        numbers, places = distinct(self.table.labels[nodes.paths])
        paths = nodes.paths.copy()
        paths[nodes.paths] = keep(numbers)[places]
        return nodes.within(paths)

    def search(self, nodes: Selection, test: ValueTest) -> Selection:
        return self.contents.search(nodes, test)

    def mapped(
        self, nodes: Selection, axis: str, test: Test, follow: Callable[[Ints], Ints]
    ) -> Selection:
        possible = self.around(nodes, axis, test)
        if possible.empty:
            return possible
        # The shallowest open node under which a later node can still lead back.
        level = {"preceding": 0, "preceding-sibling": possible.depth - 1}.get(axis, possible.depth)

        def horizon(position: int) -> int:
            backward = axis in REVERSE_AXES or axis == "parent"
            return self.forest.closing(position, level) if backward else position

        return Mapped(nodes, possible, follow, horizon)

    def by_position(self, nodes: Selection, choice: Window | Choice) -> Selection:
        return Positioned(nodes, choice)

    def by_sibling_position(self, nodes: Selection, choice: Window | Choice) -> Selection:
        return PositionedInFamily(nodes, choice)

    def groups(self, handles: Ints, axis: str, candidates: Candidates[Selection]) -> Groups:
        return self.ranges.groups(handles, axis, candidates)

    def ids(self, handles: Ints) -> Ints:
        return self.forest.ids(handles)

    def from_ids(self, ids: Ints) -> Ints:
        return self.forest.from_ids(ids)

    def order(self, handles: Ints) -> Ints:
        return self.forest.order(handles)

    def labels(self, handles: Ints) -> Ints:
        return self.table.labels[self.forest.paths_of(handles)]

    def strings(self, handles: Ints) -> Strings:
        return self.contents.strings(handles)

    def documents(self, handles: Ints) -> Ints:
        return self.ranges.documents(handles)

    def document_names(self, handles: Ints) -> Strings:
        documents, places = distinct(self.documents(handles))
        return self.contents.stored_values(documents, names=True)[0][places]

    def locations(self, handles: Ints) -> Strings:
        return self._locations.of(handles)

    def id_attributes(self) -> Selection:
        marker = f"{ATTRIBUTE}{ID}".encode()
        is_id = np.array([label.startswith(marker) for label in self.names.encoded])
        return Whole(self.forest, is_id[self.table.labels] & self.table.live)
