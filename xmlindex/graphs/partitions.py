"""Stored partitions of a graph's nodes: by label, and by each summary that was built."""

from collections.abc import Iterator

import numpy as np

from xmlindex.base.arrays import Ints, Mask, joined
from xmlindex.base.caching import cached_property
from xmlindex.errors import QueryError
from xmlindex.graphs.columns import BATCH, GraphColumns, IntColumn, Links, ListColumn, whole_number
from xmlindex.indexes.structural.kinds import meaning


class Partition:
    """A partition of the nodes into blocks. Block 0 holds only the document node.

    Used directly, it is the partition by label: block n holds the nodes with label n.
    """

    def __init__(self, columns: GraphColumns, prefix: str, size: int, count: int) -> None:
        self.count = count
        self.blocks = IntColumn(columns, f"{prefix}blocks", count, size)
        self.extents = ListColumn(columns, f"{prefix}extents", count, size)

    @cached_property
    def block_labels(self) -> Ints:
        return np.arange(self.count)

    @cached_property
    def block_sizes(self) -> Ints:
        return np.diff(self.extents.starts.whole())

    def members(self, chosen: Mask, size: int) -> Iterator[Ints]:
        """The nodes of the chosen blocks, ascending and in batches. `size` is their number."""
        total = len(self.blocks)
        if chosen[1:].all():
            for start in range(1 - int(chosen[0]), total, BATCH):
                yield np.arange(start, min(start + BATCH, total))
        elif size * 16 < total:
            nodes = self.extents.union(np.flatnonzero(chosen))
            for start in range(0, len(nodes), BATCH):
                yield nodes[start : start + BATCH]
        else:
            for start, blocks in self.blocks.batches():
                if len(nodes := np.flatnonzero(chosen[blocks])):
                    yield nodes + start


class GraphSummary(Partition):
    """A structural summary: a partition of the nodes, and the edges between its blocks."""

    def __init__(self, columns: GraphColumns, name: str, size: int, label_count: int) -> None:
        self.kind = name
        self.direction, self.k = meaning(name)
        self.prefix = prefix = f"summary.{name}."
        record = columns.settings["summaries"][name]
        super().__init__(columns, prefix, size, whole_number(record, "blocks", size - 1) + 1)
        self.links = Links(columns, prefix, self.count)
        self.label_column = IntColumn(columns, f"{prefix}labels", label_count, self.count)
        self.edge_count = whole_number(record, "edges", len(self.links.children.items))

    @cached_property
    def block_labels(self) -> Ints:
        return self.label_column.whole()

    def decides(self, down: bool, deep: bool, steps: int) -> bool:
        """Whether the summary alone answers a step, after it has answered `steps` earlier ones.

        Nodes of a block are alike in their parents (backward), or in their children (forward). So a
        step down finds all or none of a backward block, and a step up all or none of a forward one.
        In A(k) that holds for k single steps.
        """
        if self.direction not in ("both", "backward" if down else "forward"):
            return False
        return self.k is None or (not deep and steps < self.k)


class PublicQuotient:
    """A summary as users see it: without the document node, so its blocks count from 0."""

    def __init__(self, quotient: GraphSummary) -> None:
        self._quotient = quotient
        self.edge_count = quotient.edge_count

    def __len__(self) -> int:
        return self._quotient.count - 1

    @property
    def labels(self) -> Ints:
        return self._quotient.block_labels[1:]

    @property
    def sizes(self) -> Ints:
        return self._quotient.block_sizes[1:]

    @property
    def edges(self) -> Ints:
        pairs = [np.column_stack(part) for part in self._quotient.links.children.all_pairs()]
        edges: Ints = joined([part[part[:, 0] > 0].ravel() for part in pairs]).reshape(-1, 2) - 1
        return edges

    @property
    def stored_bytes(self) -> int:
        return self._quotient.blocks.columns.stored_bytes(self._quotient.prefix)

    def extent(self, block: int) -> Ints:
        if not 0 <= block < len(self):
            raise QueryError(f"there is no block {block}; the summary has {len(self):,}")
        return self._quotient.extents.union(np.array([block + 1]))

    def block_of(self, ids: Ints) -> Ints:
        """-1 for the document node and for attributes."""
        blocks = self._quotient.blocks
        return blocks.take(np.where(ids < len(blocks), ids, 0)) - 1
