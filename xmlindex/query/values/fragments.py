"""The nodes that a query constructs or parses, as a source like any other.

A fragment holds a batch of trees. A handle is a tree's number times 2**32, plus the node's place in
that tree, so handles are in document order. A set is a sorted array of handles. The trees are laid
out in arrays only once a query steps into them.
"""

from collections.abc import Iterator, Sequence
from functools import reduce
from itertools import count

import numpy as np

from xmlindex.base.arrays import NO_INTS, Ints, Mask, joined, unique
from xmlindex.base.caching import cached_property
from xmlindex.base.strings import Strings
from xmlindex.query.groups import Groups
from xmlindex.query.items.nodes import Subtree, declaring
from xmlindex.query.source import Candidates, Source
from xmlindex.query.steps import NodeTest
from xmlindex.query.values.columns import Nodes
from xmlindex.query.values.rows import one_row
from xmlindex.query.values.templates import Template, stream_markup
from xmlindex.store.labels import ATTRIBUTE, ELEMENT, ID, XML_NAMESPACE, Label, Labels

_PLACES = 0xFFFFFFFF
_TREE_BYTES = 400
_serials = count(1)


class _Layout:
    """The nodes of some trees in document order, with attributes after their element."""

    def __init__(self, trees: Sequence[Subtree], numbers: dict[Label, int]) -> None:
        self.nodes: list[Subtree] = []
        parents: list[int] = []
        waiting = [(tree, -1) for tree in reversed(trees)]
        while waiting:
            node, parent = waiting.pop()
            place = len(parents)
            self.nodes += node, *node.attributes
            parents += parent, *[place] * len(node.attributes)
            waiting += ((child, place) for child in reversed(node.children))
        ends = list(range(1, len(parents) + 1))
        for place in range(len(parents) - 1, 0, -1):
            if parents[place] >= 0:
                ends[parents[place]] = max(ends[parents[place]], ends[place])
        self.parents, self.ends = np.array(parents), np.array(ends)
        self.labels: Ints = np.array(
            [numbers.setdefault(n.label, len(numbers)) for n in self.nodes]
        )
        self.starts = np.flatnonzero(self.parents < 0)
        self.trees = np.cumsum(self.parents < 0) - 1
        self.handles: Ints = (self.trees << 32) + np.arange(len(parents)) - self.starts[self.trees]
        kinds = np.array([label.kind for label in numbers])[self.labels]
        self.is_attribute: Mask = (kinds == ATTRIBUTE) & (self.parents >= 0)

    def places(self, handles: Ints) -> Ints:
        places: Ints = self.starts[handles >> 32] + (handles & _PLACES)
        return places

    def on_axis(self, nodes: Ints, axis: str, wanted: Mask) -> Groups:
        """For each of these places, the handles on `axis` whose places are `wanted`."""
        if axis in ("self", "parent"):
            found = nodes if axis == "self" else self.parents[nodes]
            return Groups.single(np.where((found >= 0) & wanted[found], self.handles[found], -1))
        if axis.startswith("ancestor"):
            return self._ancestors(nodes, axis, wanted)
        if axis == "descendant-or-self" and (own := self.is_attribute[nodes]).any():
            parts = [(np.flatnonzero(own), self.on_axis(nodes[own], "self", wanted))]
            parts.append((np.flatnonzero(~own), self.on_axis(nodes[~own], axis, wanted)))
            return Groups.gathered(len(nodes), parts)
        candidates = np.flatnonzero(wanted & (self.is_attribute == (axis == "attribute")))
        first, last = self.starts[self.trees[nodes]], self.ends[self.starts[self.trees[nodes]]]
        keys, size = candidates, len(self.nodes) + 1
        if axis.startswith("descendant"):
            low, high = nodes + (axis == "descendant"), self.ends[nodes]
        elif axis in ("following", "preceding"):
            low, high = (self.ends[nodes], last) if axis == "following" else (first, nodes)
        else:
            keys = np.sort(self.parents[candidates] * size + candidates)
            candidates = keys % size
            family = (self.parents[nodes] if axis.endswith("sibling") else nodes) * size
            low = family + (nodes + 1 if axis == "following-sibling" else 0)
            high = family + (nodes if axis == "preceding-sibling" else size)
            has_none = (family < 0) | self.is_attribute[nodes] | (axis == "namespace")
            high = np.where(has_none, low, high)
        starts, stops = keys.searchsorted(low), keys.searchsorted(high)
        groups = Groups.ranges(starts, stops - starts, self.handles[candidates])
        if axis != "preceding":
            return groups
        return groups.kept(lambda rows, _, found: self.ends[self.places(found)] <= nodes[rows])

    def _ancestors(self, nodes: Ints, axis: str, wanted: Mask) -> Groups:
        rows, found, all_rows, members = np.arange(len(nodes)), nodes, [], []
        found = self.parents[found] if axis == "ancestor" else found
        while len(rows := rows[found >= 0]):
            found = found[found >= 0]
            all_rows.append(rows[wanted[found]])
            members.append(self.handles[found[wanted[found]]])
            found = self.parents[found]
        handles = joined(members)
        return Groups.from_loose_pairs(len(nodes), joined(all_rows), handles, handles)


class Fragment(Source[Ints]):
    """`size` trees, given as a template or as Python objects."""

    single_document = False

    def __init__(
        self,
        trees: Template | Sequence[Subtree],
        base_uri: str = "",
        document_uri: str = "",
        depth: int = 0,
        bytes_per_node: int = _TREE_BYTES,
    ) -> None:
        self.serial = next(_serials)
        self.base_uri = base_uri
        self.document_uri = document_uri
        self.depth = depth  # how deep templates nest in its template
        self.bytes_per_node = bytes_per_node
        self.template = trees if isinstance(trees, Template) else None
        self._trees = None if isinstance(trees, Template) else trees
        self.size = trees.size if isinstance(trees, Template) else len(trees)
        self._numbers: dict[Label, int] = {}
        labels = trees.names.labels if isinstance(trees, Template) else [t.label for t in trees]
        tops = [self._numbers.setdefault(label, len(self._numbers)) for label in labels]
        self._top_labels = np.array(tops, np.int64)
        if isinstance(trees, Template):
            self._top_labels = self._top_labels[trees.names.of(np.arange(self.size))]
        self.names = Labels([label.encode() for label in self._numbers])

    def tops(self) -> Nodes:
        """The root of each tree."""
        return Nodes(self, self.roots())

    @cached_property
    def _layout(self) -> _Layout:
        numbers = dict(self._numbers)
        layout = _Layout(self.subtrees(self.roots()), numbers)
        self.names = Labels([label.encode() for label in numbers])
        return layout

    def subtrees(self, handles: Ints) -> list[Subtree]:
        """The nodes as trees, each of which declares every namespace in scope."""
        if (handles & _PLACES).any():
            return list(map(declaring, self._nodes(handles), self.namespaces(handles)))
        return self._nodes(handles)

    def _nodes(self, handles: Ints) -> list[Subtree]:
        if "_layout" in vars(self) or (handles & _PLACES).any():
            return [self._layout.nodes[place] for place in self._layout.places(handles).tolist()]
        if self.template is not None:
            return self.template.subtrees(handles >> 32)
        assert self._trees is not None
        return [self._trees[tree] for tree in (handles >> 32).tolist()]

    def labels(self, handles: Ints) -> Ints:
        if (handles & _PLACES).any():
            return np.take(self._layout.labels, self._layout.places(handles))
        return np.take(self._top_labels, handles >> 32)

    def strings(self, handles: Ints) -> Strings:
        return Strings.of(node.string for node in self._nodes(handles))

    def markup(self, handles: Ints, ending: str) -> Iterator[bytes]:
        return stream_markup(one_row(Nodes(self, handles)), {}, ending)

    def namespaces(self, handles: Ints) -> list[dict[str, str]]:
        layout, found = self._layout, []
        for place in layout.places(handles).tolist():
            scope: dict[str, str] = {}
            while place >= 0:
                node = layout.nodes[place]
                scope = node.bindings() | scope if node.label.kind == ELEMENT else scope
                place = int(layout.parents[place]) if node.inherits else -1
            found.append({prefix: uri for prefix, uri in scope.items() if uri})
        return found

    def order(self, handles: Ints) -> Ints:
        return handles

    def documents(self, handles: Ints) -> Ints:
        return handles & ~_PLACES

    def document_names(self, handles: Ints) -> Strings:
        return Strings.of([self.document_uri]).broadcast(len(handles))

    def locations(self, handles: Ints) -> Strings:
        from xmlindex.query.values.locations import locations

        return locations(self, handles)

    def roots(self) -> Ints:
        return np.arange(self.size) << 32

    def of(self, handles: Ints) -> Ints:
        return unique(handles)

    def batches(self, nodes: Ints, ordered: bool = True) -> Iterator[Ints]:
        return iter([nodes] if len(nodes) else ())

    def union(self, sets: Sequence[Ints]) -> Ints:
        return unique(np.concatenate(sets))

    def intersection(self, sets: Sequence[Ints]) -> Ints:
        return reduce(lambda one, other: np.intersect1d(one, other, assume_unique=True), sets)

    def difference(self, nodes: Ints, unwanted: Ints) -> Ints:
        return np.setdiff1d(nodes, unwanted, assume_unique=True)

    def _passing(self, test: NodeTest) -> Mask:
        labels, names = self._layout.labels, self.names
        return np.take([test.matches(names[number]) for number in range(len(names))], labels)

    def _among(self, nodes: Ints, axis: str, targets: Ints) -> Groups:
        layout = self._layout
        wanted = np.zeros(len(layout.nodes), bool)
        wanted[layout.places(targets)] = True
        return layout.on_axis(layout.places(nodes), axis, wanted)

    def step(self, nodes: Ints, axis: str, test: NodeTest) -> Ints:
        layout, found = self._layout, NO_INTS
        for _, _, members in layout.on_axis(
            layout.places(nodes), axis, self._passing(test)
        ).chunks():
            found = unique(np.concatenate([found, members]))
        return found

    def having(self, nodes: Ints, axis: str, targets: Ints) -> Ints:
        return nodes[self._among(nodes, axis, targets).sizes > 0]

    def groups(self, handles: Ints, axis: str, candidates: Candidates[Ints]) -> Groups:
        reached = self.step(handles, axis, candidates.test)
        return self._among(handles, axis, candidates.refine(reached))

    def id_attributes(self) -> Ints:
        layout, names = self._layout, self.names
        labels = [names[number] for number in range(len(names))]
        is_id = [one.role == ID or (one.local, one.uri) == ("id", XML_NAMESPACE) for one in labels]
        return np.extract(np.take(is_id, layout.labels) & layout.is_attribute, layout.handles)
