"""`Summary`, the public view of one structural summary of an open index."""

import operator
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from xmlindex.base.arrays import Ints
from xmlindex.base.caching import cached_property
from xmlindex.base.text import counted
from xmlindex.errors import QueryError
from xmlindex.indexes.structural.kinds import parse_kind
from xmlindex.nodes import NodeSet
from xmlindex.output import blocks
from xmlindex.query.catalog import IndexCatalog
from xmlindex.results.opened import OpenIndex

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

_BLOCKS_SHOWN = 12


class Summary:
    """A structural summary: a partition of the nodes into blocks, and the edges between blocks.

    Blocks are numbered from 0. The numbers are valid only for the `Index` that gave this summary.

    >>> summary = xmlindex.build("library.xml", "library.xidx").summary("1")
    >>> summary.labels[:3], summary.sizes[:3].tolist()
    (['library', 'books', 'book'], [1, 1, 11])
    >>> [summary.labels[parent] for parent, child in summary.edges if child == 2]
    ['books']
    """

    def __init__(self, session: OpenIndex, kind: str) -> None:
        self.kind = kind
        self._session = session
        self._snapshot = session.catalog.snapshot
        self._source = session.catalog.source
        self._blocks = session.catalog.summary(kind)

    def __len__(self) -> int:
        return len(self._blocks)

    @cached_property
    def labels(self) -> list[str]:
        """Each block's label: `name` or `{uri}name`, with `@` before that of an attribute."""
        return blocks.format_labels(self._source.names, self._blocks.labels, blocks.block_label)

    @cached_property
    def sizes(self) -> Ints:
        """The number of nodes in each block."""
        return np.array(self._blocks.sizes)

    @cached_property
    def edges(self) -> Ints:
        """Sorted (parent, child) rows: some node of the first block has a child in the second."""
        edges = self._blocks.edges
        return edges[np.lexsort(edges.T[::-1])]

    def extent(self, block: int) -> NodeSet:
        """The nodes of one block.

        >>> summary = xmlindex.build("library.xml", "library.xidx").summary("1")
        >>> summary.extent(summary.labels.index("year")).strings()[:3]
        ['1813', '1815', '1818']
        """
        self._snapshot.require_open()
        if not hasattr(block, "__index__") or not 0 <= block < len(self):
            raise QueryError(
                f"there is no block {block!r}",
                hint=f"the summary {self.kind} has {counted(len(self), 'block')}, numbered from 0",
            )
        nodes = self._blocks.extent(operator.index(block))
        if isinstance(nodes, np.ndarray):
            nodes = self._source.of(nodes)
        return NodeSet(self._session, self._source, nodes)

    def block_of(self, ids: "ArrayLike | NodeSet") -> Ints:
        """Each node's block, from its id or a `NodeSet`. It is -1 for text and the like.

        >>> index = xmlindex.build("library.xml", "library.xidx")
        >>> index.summary("1").block_of(index.xpath("//book[1] | //book[1]/year/text()")).tolist()
        [2, -1]
        """
        self._snapshot.require_open()
        if isinstance(ids, NodeSet) and ids._session is not self._session:
            raise QueryError(
                "these nodes are of another Index", hint="ids hold for one opening of an index"
            )
        given = ids.ids if isinstance(ids, NodeSet) else np.asarray(ids)
        if given.size and given.dtype.kind not in "iu":
            raise QueryError("ids must be integers", hint="take them from NodeSet.ids")
        handles = self._session.catalog.from_ids(given.astype(np.int64).ravel())
        return self._blocks.block_of(handles).reshape(given.shape)

    def export(self, format: str = "tsv") -> Iterator[bytes]:
        """The blocks and edges as `tsv`, `json`, `dot` or `graphml`, in pieces of UTF-8.

        >>> summary = xmlindex.build("library.xml", "library.xidx").summary("1")
        >>> b"".join(summary.export("json")).splitlines()[1]
        b'{"block": 1, "label": "books", "nodes": 1, "children": [2]}'
        """
        graph = blocks.BlockGraph(self._source.names, self._blocks.labels, self.sizes, self.edges)
        return blocks.export(graph, format)

    def __repr__(self) -> str:
        return f"<{self._title()}>"

    def _repr_html_(self) -> str | None:
        from xmlindex.output.display import html_table

        if self._snapshot.closed:
            return None
        largest = np.argsort(-self.sizes, kind="stable")[:_BLOCKS_SHOWN]
        labels = blocks.format_labels(
            self._source.names, self._blocks.labels[largest], blocks.block_label
        )
        rows = zip(largest, labels, (f"{size:,}" for size in self.sizes[largest]), strict=True)
        shown = f"; the {len(largest)} largest" if len(largest) < len(self) else ""
        return html_table(self._title() + shown, ("block", "label", "nodes"), rows)

    def _title(self) -> str:
        if self._snapshot.closed:
            return f"Summary {self.kind} of a closed index"
        edges = counted(self._blocks.edge_count, "edge")
        return f"Summary {self.kind}: {counted(len(self), 'block')}, {edges}"


def open_summary(session: OpenIndex, kind: str | None = None) -> Summary:
    """Open the summary `kind`: by default the 1-index, or the first that a graph was built with."""
    return Summary(
        session, parse_kind(session.catalog.summary_kinds()[0] if kind is None else kind)
    )


def describe(
    catalog: IndexCatalog[Any], kinds: list[str] | None = None
) -> dict[str, dict[str, int]]:
    """The blocks, edges and bytes of each of `kinds`; by default, of every summary built."""
    found = {kind: catalog.summary(kind) for kind in kinds or catalog.summary_kinds()}
    return {
        kind: {"blocks": len(one), "edges": one.edge_count, "bytes": one.stored_bytes}
        for kind, one in found.items()
    }
