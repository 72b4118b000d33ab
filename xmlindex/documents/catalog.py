"""An open index of documents."""

from collections.abc import Collection, Iterator, Sequence
from typing import Any

import numpy as np

from xmlindex.base.arrays import Ints
from xmlindex.base.caching import cached_property
from xmlindex.base.text import counted
from xmlindex.documents.model import Tree
from xmlindex.documents.selections import Selection, Whole
from xmlindex.documents.summaries.planner import planner_for
from xmlindex.indexes.structural.catalog import built_kinds
from xmlindex.indexes.structural.kinds import not_built
from xmlindex.query.catalog import (
    IndexCatalog,
    Prefixes,
    RecordField,
    SummaryBlocks,
    SummaryPlanner,
    Survey,
)
from xmlindex.query.source import Source
from xmlindex.query.steps import AXES
from xmlindex.store.labels import KIND_NAMES
from xmlindex.store.snapshot import Snapshot

_COMMON_PATHS = 16


class DocumentCatalog(IndexCatalog[Selection]):
    axes = AXES

    def __init__(self, snapshot: Snapshot) -> None:
        self.snapshot = snapshot
        self._tree = Tree(snapshot)

    @property
    def source(self) -> Tree:
        return self._tree

    @cached_property
    def _with_namespaces(self) -> Tree:
        return Tree(self.snapshot, with_namespaces=True)

    def source_for(self, axes: Collection[str], using: str | None) -> Tree:
        if using is not None and using not in self.summary_kinds():
            raise not_built(using, self.snapshot.path)
        return self._with_namespaces if "namespace" in axes else self._tree

    def planner(self, source: Source[Selection], using: str | None, query: Any) -> SummaryPlanner:
        assert isinstance(source, Tree)
        return planner_for(source, using, query)

    def prefixes(self) -> Prefixes:
        return self._tree.prefixes

    def ids(self, handles: Ints) -> Ints:
        return self._tree.forest.ids(handles)

    def from_ids(self, ids: Ints) -> Ints:
        return self._tree.forest.from_ids(ids)

    def totals(self) -> dict[str, Any]:
        table = self._tree.table
        kinds = {
            name: int(table.counts.dot(table.kinds == kind)) for kind, name in enumerate(KIND_NAMES)
        }
        return {
            "type": "documents",
            "documents": kinds["document"],
            "nodes": sum(kinds.values()),
            "elements": kinds["element"],
            "attributes": kinds["attribute"],
            "paths": self.snapshot.block_counts[0],
            "segments": self._tree.forest.size,
            "namespaces": {
                prefix: sorted(uris) for prefix, uris in sorted(self.prefixes().items())
            },
        }

    def live_labels(self) -> Ints:
        table = self._tree.table
        used = np.array(self.snapshot.manifest.label_uses, bool)
        used[table.labels[table.live]] = True
        used[table.names.with_any_prefix()] = False
        return np.flatnonzero(used)

    def survey(self, depth: int | None, branch: Selection | None) -> Survey:
        from xmlindex.documents.outline.survey import survey

        return survey(self._tree, depth, branch)

    def leaf_paths(
        self, source: Source[Selection], rows: Selection, without: Sequence[Selection]
    ) -> Iterator[tuple[str, str]]:
        from xmlindex.documents.outline.leaf_paths import leaf_paths

        assert isinstance(source, Tree)
        return leaf_paths(source, rows, without)

    def record_shape(
        self, source: Source[Selection], rows: Selection, keys: Sequence[Selection]
    ) -> RecordField:
        from xmlindex.documents.outline.record_shapes import record_shape

        assert isinstance(source, Tree)
        return record_shape(source, rows, keys)

    def common_paths(self, nodes: Selection) -> list[list[str]]:
        table, step = self._tree.table, self._tree.locator.step
        paths = np.flatnonzero(nodes.paths & table.live)
        common = paths[(-table.counts[paths]).argsort(kind="stable")[:_COMMON_PATHS]].tolist()
        return [[step(table.label(one)) for one in table.chain(path)] for path in common]

    def summary_kinds(self) -> list[str]:
        return built_kinds(self.snapshot.manifest)

    def summary(self, kind: str) -> SummaryBlocks:
        from xmlindex.documents.summaries.view import DocumentBlocks

        return DocumentBlocks(self._tree, kind)

    def describe(self, nodes: Selection) -> tuple[bool, str]:
        paths = counted(int(np.count_nonzero(nodes.paths)), "path")
        if isinstance(nodes, Whole) or nodes.empty:
            return True, f"decided by the summary: {counted(nodes.count(), 'node')} on {paths}"
        return False, f"checked on the nodes of {paths}"

    @cached_property
    def passages(self) -> Selection:
        from xmlindex.documents.passages import passages

        return passages(self._tree)

    def index_notes(self) -> Iterator[str]:
        from xmlindex.documents.advice import index_notes

        _ = self._tree.values.lookups  # so that setting them up is not timed with the run
        return index_notes(self._tree)

    def path_names(self, paths: Sequence[int]) -> list[str]:
        stored = max(paths, default=0) < len(self._tree.table)
        tree = self._tree if stored else self._with_namespaces
        table, step = tree.table, tree.locator.step
        # A folded path has only its last two steps.
        return [
            "/" * (1 + bool(chain and table.parents[chain[0]]))
            + "/".join(step(table.label(path)) for path in chain)
            for chain in map(table.chain, paths)
        ]
