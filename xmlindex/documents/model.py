"""Stored documents behind the query engine's interface."""

import operator
from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np

from xmlindex.base.arrays import Ints, Mask, distinct
from xmlindex.base.caching import cached_property
from xmlindex.base.strings import Strings, ValueTest
from xmlindex.documents import _members, ranges, selections
from xmlindex.documents.axes import Axes
from xmlindex.documents.cursor._cursor import LabelFilter
from xmlindex.documents.forest import Forest
from xmlindex.documents.selections import (
    Filtered,
    Followed,
    Listed,
    Selection,
    Whole,
    up,
)
from xmlindex.documents.siblings import Positioned, PositionedAmongSiblings
from xmlindex.documents.values.locations import Locator
from xmlindex.documents.values.strings import StringValues
from xmlindex.inputs.outcomes import XML_1_1
from xmlindex.query.groups import Groups
from xmlindex.query.source import Candidates, Choice, Source, Window
from xmlindex.query.steps import CHILD_AXES, REVERSE_AXES, NodeTest
from xmlindex.store.labels import ID, TEXT, Label
from xmlindex.store.snapshot import Snapshot

if TYPE_CHECKING:
    from xmlindex.query.clues import Clue

_MOST_FILTERS = 1 << 13


class Tree(Source[Selection]):
    """The `Source` for documents. `query/source.py` specifies its methods."""

    def __init__(self, snapshot: Snapshot, with_namespaces: bool = False) -> None:
        self.snapshot = snapshot
        self.forest = Forest(snapshot, with_namespaces)
        self.table = self.forest.paths
        self.names = self.table.names
        self.single_document = self.table.counts[0] <= 1
        self.has_xml_1_1 = XML_1_1 in snapshot.manifest.attachments
        self.axes = Axes(self.forest)
        self.values = StringValues(self.axes)
        self.has_indexes = self.values.has_indexes
        self.ranges = ranges.AxisRanges(self.axes)
        self.tree = self

    @cached_property
    def prefixes(self) -> dict[str, frozenset[str]]:
        """The URIs that the documents bind each prefix to."""
        bound: dict[str, set[str]] = {}
        for number in np.flatnonzero(self.snapshot.manifest.label_uses).tolist():
            for prefix, uri in Label.decode(self.names.encoded[number]).declarations:
                if prefix:
                    bound.setdefault(prefix, set()).add(uri)
        return {prefix: frozenset(uris) for prefix, uris in bound.items()}

    @cached_property
    def locator(self) -> Locator:
        return Locator(self.ranges, self.prefixes)

    def roots(self) -> Selection:
        return self.ranges.roots

    def of(self, handles: Ints) -> Selection:
        return Listed(self.forest, handles) if len(handles) else selections.nothing(self.forest)

    def step(self, nodes: Selection, axis: str, test: NodeTest) -> Selection:
        return self.axes.step(nodes, axis, test)

    def around(self, nodes: Selection, axis: str, test: NodeTest) -> Selection:
        return self.axes.around(nodes, axis, test)

    def leading_to(self, nodes: Selection, axis: str, test: NodeTest) -> Selection:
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
        return nodes if nodes.empty else Filtered(nodes, keep)

    def where_label(self, nodes: Selection, keep: Callable[[Ints], Mask]) -> Selection:
        if nodes.empty:
            return nodes
        varied = self.table.varied
        plain = nodes.paths.copy() if varied is None else nodes.paths & ~varied
        numbers, places = distinct(self.table.labels[plain])
        if len(numbers):
            plain[plain] = keep(numbers)[places]
        if varied is None:
            return nodes.within(plain)
        return self.union([nodes.within(plain), super().where_label(nodes.within(varied), keep)])

    def search(self, nodes: Selection, test: ValueTest) -> Selection:
        return self.values.search(nodes, test)

    @property
    def has_lookups(self) -> bool:
        return self.values.has_lookups

    def narrowed(self, nodes: Selection, clue: "Clue") -> Selection | None:
        return self.values.lookups.narrowed(nodes, clue)

    def mapped(
        self, nodes: Selection, axis: str, test: NodeTest, follow: Callable[[Ints], Ints]
    ) -> Selection:
        possible = self.around(nodes, axis, test)
        if possible.empty:
            return possible
        # A backward step can reach a segment for as long as its tail at this level stays open.
        level = {"preceding": 0, "preceding-sibling": possible.depth - 1}.get(axis, possible.depth)

        def horizon(position: int) -> int:
            backward = axis in REVERSE_AXES or axis == "parent"
            return self.forest.closed_in(position, level) if backward else position

        return Followed(nodes, possible, follow, horizon)

    def by_position(self, nodes: Selection, choice: Window | Choice) -> Selection:
        return Positioned(nodes, choice)

    def by_sibling_position(self, nodes: Selection, choice: Window | Choice) -> Selection:
        return PositionedAmongSiblings(nodes, choice)

    def groups(self, handles: Ints, axis: str, candidates: Candidates[Selection]) -> Groups:
        return self.ranges.groups(handles, axis, candidates)

    def listed(self, handles: Ints, test: NodeTest) -> tuple[Ints, Ints]:
        return _members.members(self.forest, np.ascontiguousarray(handles), self._filter(test))

    @cached_property
    def _filter(self) -> Callable[[NodeTest], LabelFilter]:
        return lru_cache(_MOST_FILTERS)(lambda test: LabelFilter(self, (test,)))

    def order(self, handles: Ints) -> Ints:
        return self.forest.order(handles)

    def labels(self, handles: Ints) -> Ints:
        return self.forest.labels_of(handles)

    def strings(self, handles: Ints) -> Strings:
        return self.values.strings(handles)

    def streamed_strings(self, handles: Ints) -> dict[int, Iterator[Strings]]:
        wide = sorted(ranges.wide_nodes(self.forest, handles))
        return {place: self._text_nodes(handles[place : place + 1]) for place in wide}

    def _text_nodes(self, node: Ints) -> Iterator[Strings]:
        for batch in self.batches(self.step(self.of(node), "descendant", NodeTest(TEXT))):
            yield self.strings(batch)

    def declarations(self, handles: Ints) -> list[tuple[tuple[str, str], ...]]:
        own = map(self.snapshot.scopes.declared, self.forest.scope_keys(handles))
        if not self.forest.with_namespaces:
            return list(own)
        # A namespace node's label is its declaration.
        return list(map(operator.add, own, super().declarations(handles)))

    def namespaces(self, handles: Ints) -> list[dict[str, str]]:
        return list(map(self.snapshot.scopes.in_scope, self.forest.scope_keys(handles)))

    def markup(self, handles: Ints, ending: str) -> Iterator[bytes]:
        from xmlindex.documents.values.markup import serialiser

        return serialiser(self.forest, handles, ending)

    def markup_text(self, handles: Ints) -> str:
        from xmlindex.documents.values.markup import serialiser

        return serialiser(self.forest, handles, "").text()

    def documents(self, handles: Ints) -> Ints:
        return self.ranges.documents(handles)

    def document_names(self, handles: Ints) -> Strings:
        documents, places = distinct(self.documents(handles))
        return self.values.stored_values(documents, names=True)[0][places]

    def locations(self, handles: Ints) -> Strings:
        return self.locator.of(handles)

    def id_attributes(self) -> Selection:
        is_id = np.zeros(len(self.names), bool)
        is_id[self.names.with_role(ID)] = True
        return Whole(self.forest, is_id[self.table.labels] & self.table.live)
