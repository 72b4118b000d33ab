"""A stored graph: its nodes and their attributes.

Queries refer to both by integer *handles*. With `size` nodes, of which node 0 is the document node,
node v has the handle v, its `@id` has `size + v`, and property i has `2 * size + i`. Properties are
sorted by name and then by node, so the attributes of one name are a range of handles.
"""

import numpy as np

from xmlindex.base.arrays import NO_INTS, Ints, Mask, joined, spread
from xmlindex.base.strings import Strings
from xmlindex.errors import damaged
from xmlindex.graphs import _pages
from xmlindex.graphs.columns import (
    BATCH,
    LOW,
    MOST,
    GraphColumns,
    IntColumn,
    KeyColumn,
    Links,
    TextColumn,
    unique,
    whole_number,
)
from xmlindex.graphs.partitions import GraphSummary, Partition
from xmlindex.query.steps import NodeTest
from xmlindex.store.labels import Label, Labels
from xmlindex.store.snapshot import Snapshot


class _Iri(Label):
    """A label in an RDF graph, whose name is its whole IRI."""

    @property
    def name(self) -> str:
        return self.uri + self.local


class _Iris(Labels):
    def __getitem__(self, number: int) -> Label:
        return _Iri(*super().__getitem__(number))


class StoredGraph:
    def __init__(self, snapshot: Snapshot) -> None:
        self.columns = columns = GraphColumns(snapshot)
        self.settings = columns.settings
        self.size = size = whole_number(self.settings, "nodes", MOST - 2) + 1
        self.label_count = whole_number(self.settings, "labels", size - 1) + 1
        self.links = Links(columns, "", size)
        self.by_label = Partition(columns, "labels.", size, self.label_count)
        self.ids = TextColumn(columns, "ids", size)
        self.lookup = KeyColumn(columns, "lookup")
        self.properties = KeyColumn(columns, "properties")
        self.values = TextColumn(columns, "values", len(self.properties))
        self.summaries = {
            name: GraphSummary(columns, name, size, self.label_count)
            for name in self.settings["summaries"]
        }
        starts = IntColumn(columns, "properties.starts", len(self.properties) + 1).whole()
        if not len(starts) or starts[0] or starts[-1] < len(self.properties):
            raise damaged("the graph's properties do not add up")
        # Where the handles of each attribute name start. The first name is `id`.
        self.name_starts: Ints = np.append(size + 1, 2 * size + starts)
        count = self.label_count + len(starts)
        names = [name.encode() for name in TextColumn(columns, "names", count).whole().tolist()]
        self.names = (_Iris if self.settings.get("format") == "rdf" else Labels)(names)

    def passing(self, test: NodeTest) -> Mask:
        """A mask of the labels that pass a node test: first those of nodes, then of attributes."""
        kinds = np.frombuffer(self.names.kinds, np.uint8)
        if test.local is None and test.uris is None and test.prefix is None:
            return np.ones(len(kinds), bool) if test.kind is None else kinds == test.kind
        numbers = range(len(kinds)) if test.local is None else self.names.named(test.local)
        mask = np.zeros(len(kinds), bool)
        mask[[number for number in numbers if test.matches(self.names[number])]] = True
        return mask

    def labels(self, handles: Ints) -> Ints:
        labels = self.name_starts.searchsorted(handles, "right") + (self.label_count - 1)
        nodes = handles < self.size
        labels[nodes] = self.by_label.blocks.take(handles[nodes])
        return labels

    def owners(self, handles: Ints) -> Ints:
        """The node that each handle is, or is an attribute of."""
        owners = np.where(handles < self.size, handles, handles - self.size)
        others = handles >= 2 * self.size
        owners[others] = self._nodes_in(self.properties.take(handles[others] - 2 * self.size))
        return owners

    def order(self, handles: Ints) -> Ints:
        ranks = np.where(handles < 2 * self.size, handles // self.size, handles - 2 * self.size + 2)
        return self.owners(handles) * (len(self.properties) + 2) + ranks

    def strings(self, handles: Ints) -> Strings:
        others = handles >= 2 * self.size
        if not others.any():
            return self.ids.take(handles % self.size)
        values = self.values.take(handles[others] - 2 * self.size)
        if others.all():
            return values
        ids = self.ids.take(handles[~others] % self.size)
        return Strings.gathered(len(handles), [(others, values), (~others, ids)])

    def find(self, identifiers: Strings) -> Ints:
        """The nodes that have any of these identifiers, ascending."""
        rows, places = self.lookup.within(_pages.hashes(identifiers) << 32, 1 << 32)
        if not len(rows):
            return NO_INTS
        nodes = self._nodes_in(self.lookup.take(places))
        return unique(nodes[self.ids.take(nodes).equals(identifiers[rows])])

    def attributes(self, nodes: Ints, names: Mask) -> tuple[Ints, Ints]:
        """The sorted `nodes`' attributes with the chosen names, as (rows, handles) in no order."""
        rows = np.flatnonzero(nodes) if names[0] else NO_INTS
        parts = [(rows, nodes[rows] + self.size)]
        wanted = np.flatnonzero(names[1:]) << 32
        for start in range(0, len(nodes) if len(wanted) else 0, BATCH):
            rows, places = self._properties(nodes[start : start + BATCH], wanted)
            parts.append((rows + start, places + 2 * self.size))
        return joined([rows for rows, _ in parts]), joined([handles for _, handles in parts])

    def _properties(self, nodes: Ints, names: Ints) -> tuple[Ints, Ints]:
        starts = self.properties.search(names | nodes[0])
        sizes = np.maximum(self.properties.search(names + nodes[-1] + 1) - starts, 0)
        # Where a name has far more properties in this range than there are nodes, search for each
        # node. Otherwise read the whole range.
        probed = sizes > 8 * len(nodes)
        probes, probed_places = self.properties.within((names[probed, None] | nodes).ravel(), 1)
        groups, ranks = spread(np.where(probed, 0, sizes))
        places = starts[groups] + ranks
        owners = self.properties.take(places) & LOW
        rows = np.minimum(nodes.searchsorted(owners), len(nodes) - 1)
        own = nodes[rows] == owners
        return np.append(probes % len(nodes), rows[own]), np.append(probed_places, places[own])

    def _nodes_in(self, keys: Ints) -> Ints:
        nodes = keys & LOW
        if np.any(nodes >= self.size):
            raise damaged("a key of the graph names no node")
        return nodes
