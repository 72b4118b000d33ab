"""An open index of a graph."""

from collections.abc import Collection, Iterator, Sequence
from typing import Any

import numpy as np

from xmlindex.base.arrays import Ints
from xmlindex.base.text import counted
from xmlindex.errors import QueryError
from xmlindex.graphs.navigating.axes import AXES
from xmlindex.graphs.navigating.model import Graph
from xmlindex.graphs.navigating.selections import Blocks, GraphSet, HandleSet
from xmlindex.graphs.navigating.survey import attribute_paths, record_shape, survey
from xmlindex.graphs.partitions import GraphSummary, PublicQuotient
from xmlindex.indexes.structural.kinds import not_built
from xmlindex.query.catalog import IndexCatalog, RecordField, SummaryPlanner, Survey
from xmlindex.query.source import Source
from xmlindex.store.snapshot import Snapshot


class GraphCatalog(IndexCatalog[GraphSet]):
    axes = AXES

    def __init__(self, snapshot: Snapshot) -> None:
        self.snapshot = snapshot
        self._graph = Graph(snapshot)
        self.stored = self._graph.stored

    @property
    def source(self) -> Graph:
        return self._graph

    def source_for(self, axes: Collection[str], using: str | None) -> Graph:
        self.stored.columns.snapshot.require_open()
        return self._graph if using is None else self._graph.using(self._quotient(using))

    def planner(self, source: Source[GraphSet], using: str | None, query: Any) -> SummaryPlanner:
        # A graph picks among its summaries by itself, step by step.
        return SummaryPlanner(using or " or ".join(self.summary_kinds()))

    def prefixes(self) -> dict[str, frozenset[str]]:
        bound = self.stored.settings["prefixes"]
        return {prefix: frozenset(uris) for prefix, uris in bound.items()}

    def ids(self, handles: Ints) -> Ints:
        return handles

    def from_ids(self, ids: Ints) -> Ints:
        strays = ids[(ids < 0) | (ids == self.stored.size) | (ids >= self.stored.name_starts[-1])]
        if len(strays):
            raise QueryError(f"no node has the id {strays[0]}")
        return ids

    def totals(self) -> dict[str, Any]:
        settings = self.stored.settings
        return {
            "type": "graph",
            "source": settings["source"],
            "source_format": settings["format"],
            **{key: settings[key] for key in ("nodes", "edges", "roots", "labels", "cyclic")},
            "properties": len(self.stored.properties),
        }

    def live_labels(self) -> Ints:
        return np.arange(len(self.stored.names))

    def survey(self, depth: int | None, branch: GraphSet | None) -> Survey:
        return survey(self._graph, branch)

    def leaf_paths(
        self, source: Source[GraphSet], rows: GraphSet, without: Sequence[GraphSet]
    ) -> Iterator[tuple[str, str]]:
        return attribute_paths(source, rows)

    def record_shape(
        self, source: Source[GraphSet], rows: GraphSet, keys: Sequence[GraphSet]
    ) -> RecordField:
        return record_shape(source, rows)

    def summary_kinds(self) -> list[str]:
        return list(self.stored.summaries)

    def summary(self, kind: str) -> PublicQuotient:
        return PublicQuotient(self._quotient(kind))

    def _quotient(self, kind: str) -> GraphSummary:
        if kind not in self.stored.summaries:
            raise not_built(kind, self.snapshot.path)
        return self.stored.summaries[kind]

    def describe(self, nodes: GraphSet) -> tuple[bool, str]:
        size = counted(nodes.count, "node")
        if isinstance(nodes, HandleSet):
            return False, f"found on the graph's edges and values: {size}"
        if isinstance(nodes, Blocks) and isinstance(nodes.partition, GraphSummary):
            blocks = counted(int(nodes.chosen.sum()), "block")
            return True, f"decided by the summary {nodes.partition.kind}: {size} in {blocks}"
        return True, f"decided by the labels: {size}"

    def path_names(self, paths: Sequence[int]) -> list[str]:
        return []
