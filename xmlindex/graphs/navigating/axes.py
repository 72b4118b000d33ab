"""A graph's axes from a whole set: on a summary where one is exact, otherwise on the edges."""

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
from xmlindex.graphs.partitions import GraphSummary
from xmlindex.graphs.stored import StoredGraph
from xmlindex.query.steps import NodeTest


class AxisTraversal(NamedTuple):
    """An axis as a walk on the edges: to children or parents, for one step or transitively."""

    down: bool
    deep: bool = False
    or_self: bool = False

    @property
    def back(self) -> "AxisTraversal":
        return self._replace(down=not self.down)


TRAVERSALS = {
    "child": AxisTraversal(down=True),
    "descendant": AxisTraversal(down=True, deep=True),
    "descendant-or-self": AxisTraversal(down=True, deep=True, or_self=True),
    "parent": AxisTraversal(down=False),
    "ancestor": AxisTraversal(down=False, deep=True),
    "ancestor-or-self": AxisTraversal(down=False, deep=True, or_self=True),
}
AXES = (*TRAVERSALS, "self", "attribute")

# A step costs about as much for this many blocks of a summary as for one node of the graph.
_BLOCKS_PER_NODE = 8
_FEW_BLOCKS = 1 << 12


class GraphAxes:
    """Steps and semi-joins on `GraphSet`s, as `query/source.py` specifies them.

    A step takes the first summary that is exact and cheap. With `forced`, it takes that summary
    wherever it is exact, and no other.
    """

    def __init__(self, graph: StoredGraph, forced: GraphSummary | None = None) -> None:
        self.graph = graph
        self.forced = forced
        # F&B comes first: it stays exact when a path turns from down to up, and no other does.
        self._summaries = sorted(
            graph.summaries.values() if forced is None else [forced],
            key=lambda summary: (summary.direction != "both", summary.count),
        )
        labels = np.arange(graph.label_count)
        self.document = Blocks(graph.by_label, labels == 0)
        self.below_document = Blocks(graph.by_label, labels > 0)

    def labelled(self, labels: Mask) -> tuple[Blocks, Attributes]:
        """All nodes, and all attributes, that have one of these labels."""
        count = self.graph.label_count
        return Blocks(self.graph.by_label, labels[:count]), Attributes(self.graph, labels[count:])

    def having_labels(self, nodes: GraphSet, labels: Mask) -> GraphSet:
        if labels.all():
            return nodes
        return union(*map(intersection, self.split(nodes), self.labelled(labels)))

    def split(self, nodes: GraphSet) -> tuple[GraphSet, GraphSet]:
        """A set's nodes, and its attributes."""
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
        traversal, (proper, attributes) = TRAVERSALS[axis], self.split(nodes)
        found = self._follow(proper, traversal)
        if attributes.count and not traversal.down:
            owners = self.owners(attributes)
            if traversal.deep:
                owners = self._follow(owners, TRAVERSALS["ancestor-or-self"])
            found = union(found, owners)
        if traversal.or_self:
            found = union(found, attributes)
        return self.having_labels(found, labels)

    def around(self, nodes: GraphSet, axis: str, test: NodeTest) -> GraphSet:
        """A superset of `step`. From many whole blocks it is all that passes `test`, as a mask."""
        many = nodes.count * 64 >= self.graph.size or (self.forced and axis in TRAVERSALS)
        if isinstance(nodes, Blocks) and axis != "self" and many:
            return self.labelled(self.graph.passing(test))[axis == "attribute"]
        return self.step(nodes, axis, test)

    def having(self, nodes: GraphSet, axis: str, targets: GraphSet) -> GraphSet:
        """A semi-join: step back from `targets`, and intersect with `nodes`."""
        if axis == "self":
            return intersection(nodes, targets)
        if axis == "attribute":
            return intersection(nodes, self.owners(self.split(targets)[1]))
        traversal, (proper, attributes) = TRAVERSALS[axis], self.split(nodes)
        reached = self.split(targets)[0]
        sources = self._follow(reached, traversal.back)
        found = intersection(proper, sources)
        if attributes.count and not traversal.down:
            owners = union(sources, reached) if traversal.deep else reached
            kept = [part[owners.contains(self.graph.owners(part))] for part in attributes.batches()]
            found = union(found, HandleSet(joined(kept)))
        return union(found, intersection(attributes, targets)) if traversal.or_self else found

    def owners(self, attributes: GraphSet) -> GraphSet:
        """The nodes that these attributes belong to."""
        if isinstance(attributes, Attributes) and attributes.chosen[0]:  # every node has an @id
            return self.below_document
        return HandleSet(unique(joined(list(map(self.graph.owners, attributes.batches())))))

    def _attributes(self, nodes: GraphSet, names: Mask) -> GraphSet:
        if isinstance(nodes, Blocks) and not difference(self.below_document, nodes).count:
            return Attributes(self.graph, names)
        return HandleSet(np.sort(self.graph.attributes(nodes.handles, names)[1]))

    def _follow(self, nodes: GraphSet, traversal: AxisTraversal) -> GraphSet:
        if not nodes.count:
            return NOTHING
        found = self._on_summary(nodes, traversal) if isinstance(nodes, Blocks) else None
        if found is None:
            reached = self.graph.links.follow(nodes.handles, traversal.down, traversal.deep)
            found = HandleSet(reached)
        return union(found, nodes) if traversal.or_self else found

    def _on_summary(self, nodes: Blocks, traversal: AxisTraversal) -> GraphSet | None:
        """The step as whole blocks, or None if no summary is both exact and cheap for it."""
        down, deep = traversal.down, traversal.deep
        if down and nodes.chosen[0] and (deep or nodes.chosen.all()):
            return self.below_document
        for summary in self._summaries:
            cheap = summary.count <= max(_FEW_BLOCKS, nodes.count * _BLOCKS_PER_NODE)
            decides = summary.decides(down, deep, nodes.steps)
            if (cheap or self.forced) and decides and (chosen := nodes.on(summary)) is not None:
                found = np.zeros(summary.count, bool)
                found[summary.links.follow(np.flatnonzero(chosen), down, deep)] = True
                return Blocks(summary, found, nodes.steps + 1)
        return None
