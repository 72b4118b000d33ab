"""A stored graph behind the query engine's interface."""

import copy
from collections.abc import Callable, Iterator, Sequence
from functools import reduce

import numpy as np

from xmlindex.base.arrays import Ints, Mask, distinct
from xmlindex.base.escapes import concatenated
from xmlindex.base.strings import Dictionary, Strings, ValueTest
from xmlindex.graphs.columns import unique
from xmlindex.graphs.navigating import selections
from xmlindex.graphs.navigating.axes import TRAVERSALS, GraphAxes
from xmlindex.graphs.navigating.families import attribute_families, families
from xmlindex.graphs.navigating.locations import locations
from xmlindex.graphs.navigating.markup import graph_xml
from xmlindex.graphs.navigating.selections import Attributes, Blocks, GraphSet, HandleSet
from xmlindex.graphs.partitions import GraphSummary
from xmlindex.graphs.stored import StoredGraph
from xmlindex.query.groups import Groups
from xmlindex.query.source import Candidates, Source
from xmlindex.query.steps import NodeTest
from xmlindex.store.snapshot import Snapshot

# Up to this many nodes are cheaper to examine one by one than by a semi-join or a lookup.
_FEW = 16


class Graph(Source[GraphSet]):
    """The `Source` for a graph. `query/source.py` specifies its methods. Handles are public ids."""

    def __init__(self, snapshot: Snapshot) -> None:
        self.snapshot = snapshot
        self.stored = StoredGraph(snapshot)
        self.names = self.stored.names
        self.axes = GraphAxes(self.stored)

    def using(self, quotient: GraphSummary) -> "Graph":
        """A copy that may use only this summary."""
        graph = copy.copy(self)
        graph.axes = GraphAxes(self.stored, quotient)
        return graph

    def roots(self) -> GraphSet:
        return self.axes.document

    def of(self, handles: Ints) -> GraphSet:
        return HandleSet(unique(handles))

    def step(self, nodes: GraphSet, axis: str, test: NodeTest) -> GraphSet:
        return self.axes.step(nodes, axis, test)

    def around(self, nodes: GraphSet, axis: str, test: NodeTest) -> GraphSet:
        return self.axes.around(nodes, axis, test)

    def having(self, nodes: GraphSet, axis: str, targets: GraphSet) -> GraphSet:
        if isinstance(nodes, HandleSet) and axis in TRAVERSALS and nodes.count <= _FEW:
            found = families(self.stored, nodes.handles, axis, targets.contains)
            return HandleSet(nodes.handles[found.sizes > 0])
        return self.axes.having(nodes, axis, targets)

    def union(self, sets: Sequence[GraphSet]) -> GraphSet:
        return reduce(selections.union, sets)

    def intersection(self, sets: Sequence[GraphSet]) -> GraphSet:
        return reduce(selections.intersection, sets)

    def difference(self, nodes: GraphSet, unwanted: GraphSet) -> GraphSet:
        return selections.difference(nodes, unwanted)

    def batches(self, nodes: GraphSet, ordered: bool = True) -> Iterator[Ints]:
        one_name = isinstance(nodes, Attributes) and np.count_nonzero(nodes.chosen) == 1
        if not ordered or one_name or not self.axes.split(nodes)[1].count:
            return nodes.batches()
        return selections.sliced(nodes.handles[self.order(nodes.handles).argsort(kind="stable")])

    def count(self, nodes: GraphSet) -> int:
        return nodes.count

    def members(self, handles: Ints, nodes: GraphSet) -> Mask:
        return nodes.contains(handles)

    def documents_of(self, nodes: GraphSet) -> GraphSet:
        return self.roots() if nodes.count else nodes

    def where_label(self, nodes: GraphSet, keep: Callable[[Ints], Mask]) -> GraphSet:
        if isinstance(nodes, HandleSet):
            return super().where_label(nodes, keep)
        if isinstance(nodes, Blocks):
            numbers = unique(nodes.partition.block_labels[nodes.chosen])
        else:
            assert isinstance(nodes, Attributes)
            numbers = np.flatnonzero(nodes.chosen) + self.stored.label_count
        labels = np.zeros(len(self.names), bool)
        labels[numbers] = keep(numbers) if len(numbers) else False
        return self.axes.having_labels(nodes, labels)

    def search(self, nodes: GraphSet, test: ValueTest) -> GraphSet:
        """Use the hash index for equality on identifiers, and read the values for anything else."""
        wanted, size = _equal_to(test), self.stored.size
        if wanted is None or nodes.count <= _FEW * len(wanted):
            return super().search(nodes, test)
        found = self.stored.find(wanted)
        found = np.append(found, found[found > 0] + size)
        properties = Attributes(self.stored, np.arange(len(self.stored.name_starts) - 1) > 0)
        others = selections.intersection(self.axes.split(nodes)[1], properties)
        return selections.union(
            HandleSet(found[nodes.contains(found)]), super().search(others, test)
        )

    def groups(self, handles: Ints, axis: str, candidates: Candidates[GraphSet]) -> Groups:
        reached = self.step(HandleSet(handles), axis, candidates.test)
        kept = candidates.refine(reached)
        if axis != "attribute":
            return families(self.stored, handles, axis, kept.contains)
        return attribute_families(self.stored, handles, self._names(candidates.test), kept.contains)

    def related(self, handles: Ints, axis: str, test: NodeTest) -> Groups:
        nodes, places = distinct(handles)
        if axis == "attribute":
            return attribute_families(self.stored, nodes, self._names(test), None).at(places)
        proper, attributes = self.axes.labelled(self.stored.passing(test))

        def passes(found: Ints) -> Mask:
            return proper.contains(found) | attributes.contains(found)

        return families(self.stored, nodes, axis, passes).at(places)

    def _names(self, test: NodeTest) -> Mask:
        """The attribute names that pass `test`."""
        return self.stored.passing(test)[self.stored.label_count :]

    def order(self, handles: Ints) -> Ints:
        return self.stored.order(handles)

    def labels(self, handles: Ints) -> Ints:
        return self.stored.labels(handles)

    def strings(self, handles: Ints) -> Strings:
        return self.stored.strings(handles)

    def markup(self, handles: Ints, ending: str) -> Iterator[bytes]:
        yield concatenated(graph_xml(self, handles), ending).data

    def documents(self, handles: Ints) -> Ints:
        return np.zeros(len(handles), np.int64)

    def document_names(self, handles: Ints) -> Strings:
        return Strings.of([self.stored.settings["source"]])[self.documents(handles)]

    def locations(self, handles: Ints) -> Strings:
        return locations(self.stored, handles)

    def id_attributes(self) -> GraphSet:
        return Attributes(self.stored, np.arange(len(self.stored.name_starts) - 1) == 0)


def _equal_to(test: ValueTest) -> Strings | None:
    """The strings that pass an equality or membership test; None for any other test."""
    if isinstance(test.operand, Dictionary):
        return Strings(*test.operand.contents())
    if test.operator == "=" and isinstance(test.operand, str):
        return Strings.of([test.operand])
    return None
