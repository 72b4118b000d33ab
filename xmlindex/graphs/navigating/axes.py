"""The axes of a graph, on whole sets: on a summary where one decides them, else on the edges."""

from typing import NamedTuple

import numpy as np

from xmlindex.base.arrays import Mask, joined
from xmlindex.graphs.columns import unique
from xmlindex.graphs.navigating.selections import (
    NOTHING,
    Attributes,
    Blocks,
    GraphSet,
    HandleSet,
    difference,
    intersection,
    union,
)
from xmlindex.graphs.partitions import Quotient
from xmlindex.graphs.stored import StoredGraph
from xmlindex.query.steps import NodeTest


class Way(NamedTuple):
    down: bool
    deep: bool
    or_self: bool = False

    @property
    def back(self) -> "Way":
        return self._replace(down=not self.down)


WAYS = {
    "child": Way(True, False),
    "descendant": Way(True, True),
    "descendant-or-self": Way(True, True, True),
    "parent": Way(False, False),
    "ancestor": Way(False, True),
    "ancestor-or-self": Way(False, True, True),
}
AXES = (*WAYS, "self", "attribute")

# A step on a summary costs about this much less for each block than on the edges for each node.
_BLOCKS_FOR_A_NODE = 8
_FEW_BLOCKS = 1 << 12


class GraphAxes:
    """With `forced`, no other summary is used, and that one wherever it decides."""

    def __init__(self, graph: StoredGraph, forced: Quotient | None = None) -> None:
        self.graph = graph
        self.forced = forced
        # F&B goes on in either direction, where any other has to give up at the first turn.
        self._summaries = sorted(
            graph.summaries.values() if forced is None else [forced],
            key=lambda summary: (summary.direction != "both", summary.count),
        )
        labels = np.arange(graph.label_count)
        self.document = Blocks(graph.by_label, labels == 0)
        self.below_document = Blocks(graph.by_label, labels > 0)

    def labelled(self, labels: Mask) -> tuple[Blocks, Attributes]:
        """The nodes, and the attributes, that have one of these labels."""
        count = self.graph.label_count
        return Blocks(self.graph.by_label, labels[:count]), Attributes(self.graph, labels[count:])

    def having_labels(self, nodes: GraphSet, labels: Mask) -> GraphSet:
        if labels.all():
            return nodes
        return union(*map(intersection, self.split(nodes), self.labelled(labels)))

    def split(self, nodes: GraphSet) -> tuple[GraphSet, GraphSet]:
        """The nodes proper, and the attributes."""
        if isinstance(nodes, HandleSet):
            cut = nodes.handles.searchsorted(self.graph.size)
            return HandleSet(nodes.handles[:cut]), HandleSet(nodes.handles[cut:])
        return (nodes, NOTHING) if isinstance(nodes, Blocks) else (NOTHING, nodes)

    def step(self, nodes: GraphSet, axis: str, test: NodeTest) -> GraphSet:
        labels = self.graph.passing(test)
        if axis == "attribute":
            return self._attributes(self.split(nodes)[0], labels[self.graph.label_count :])
        if axis == "self":
            return self.having_labels(nodes, labels)
        way, (proper, attributes) = WAYS[axis], self.split(nodes)
        found = self._follow(proper, way)
        if attributes.count and not way.down:
            owners = self.owners(attributes)
            found = union(
                found, self._follow(owners, Way(False, True, True)) if way.deep else owners
            )
        if way.or_self:
            found = union(found, attributes)
        return self.having_labels(found, labels)

    def around(self, nodes: GraphSet, axis: str, test: NodeTest) -> GraphSet:
        """From many whole blocks, all that passes the test: it takes no work, and stays whole."""
        many = nodes.count * 64 >= self.graph.size or (self.forced and axis in WAYS)
        if isinstance(nodes, Blocks) and axis != "self" and many:
            return self.labelled(self.graph.passing(test))[axis == "attribute"]
        return self.step(nodes, axis, test)

    def having(self, nodes: GraphSet, axis: str, targets: GraphSet) -> GraphSet:
        if axis == "self":
            return intersection(nodes, targets)
        if axis == "attribute":
            return intersection(nodes, self.owners(self.split(targets)[1]))
        way, (proper, attributes) = WAYS[axis], self.split(nodes)
        reached = self.split(targets)[0]
        sources = self._follow(reached, way.back)
        found = intersection(proper, sources)
        if attributes.count and not way.down:
            owners = union(sources, reached) if way.deep else reached
            kept = [part[owners.contains(self.graph.owners(part))] for part in attributes.batches()]
            found = union(found, HandleSet(joined(kept)))
        return union(found, intersection(attributes, targets)) if way.or_self else found

    def owners(self, attributes: GraphSet) -> GraphSet:
        if isinstance(attributes, Attributes) and attributes.chosen[0]:
            return self.below_document
        return HandleSet(unique(joined(list(map(self.graph.owners, attributes.batches())))))

    def _attributes(self, nodes: GraphSet, names: Mask) -> GraphSet:
        if isinstance(nodes, Blocks) and not difference(self.below_document, nodes).count:
            return Attributes(self.graph, names)
        return HandleSet(np.sort(self.graph.attributes(nodes.handles, names)[1]))

    def _follow(self, nodes: GraphSet, way: Way) -> GraphSet:
        if not nodes.count:
            return NOTHING
        found = self._on_summary(nodes, way) if isinstance(nodes, Blocks) else None
        if found is None:
            found = HandleSet(self.graph.links.follow(nodes.handles, way.down, way.deep))
        return union(found, nodes) if way.or_self else found

    def _on_summary(self, nodes: Blocks, way: Way) -> GraphSet | None:
        if way.down and nodes.chosen[0] and (way.deep or nodes.chosen.all()):
            return self.below_document
        for summary in self._summaries:
            cheap = summary.count <= max(_FEW_BLOCKS, nodes.count * _BLOCKS_FOR_A_NODE)
            decides = summary.decides(way.down, way.deep, nodes.steps)
            if (cheap or self.forced) and decides and (chosen := nodes.on(summary)) is not None:
                found = np.zeros(summary.count, bool)
                found[summary.links.follow(np.flatnonzero(chosen), way.down, way.deep)] = True
                return Blocks(summary, found, nodes.steps + 1)
        return None
