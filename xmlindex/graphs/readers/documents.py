"""XML as a graph: the elements, their tree, and the links from IDREF attributes to IDs.

The document goes through the ordinary build into a scratch index, and is read back from there.
"""

import os
import tempfile
from collections.abc import Iterator
from contextlib import closing, contextmanager
from typing import Any

import numpy as np

from xmlindex.base.arrays import Ints, Mask, distinct, firsts, joined
from xmlindex.base.scratch import Scratch
from xmlindex.base.sorting import RowBatch, RowSpool
from xmlindex.base.strings import Strings
from xmlindex.documents.model import Tree
from xmlindex.errors import InputError
from xmlindex.graphs.building.draft import GraphDraft, encoded
from xmlindex.graphs.columns import LOW
from xmlindex.inputs.pipeline.running import read_sources
from xmlindex.inputs.sources.finding import find_sources
from xmlindex.inputs.sources.notes import Notes
from xmlindex.inputs.sources.options import Reading
from xmlindex.query.steps import NodeTest
from xmlindex.store.labels import ATTRIBUTE, ELEMENT, ID, IDREF, PLAIN, TEXT
from xmlindex.store.writer import create

_HASH = Strings.of(["#"])


def read_xml(
    source: Any, draft: GraphDraft, scratch: Scratch, reading: Reading, jobs: int | None
) -> None:
    with _indexed(source, draft, scratch, reading, jobs) as tree:
        reader = _ElementReader(tree, draft, scratch)
        for elements in tree.batches(tree.step(tree.roots(), "descendant", NodeTest(ELEMENT))):
            reader.add(elements)
        reader.finish()


@contextmanager
def _indexed(
    source: Any, draft: GraphDraft, scratch: Scratch, reading: Reading, jobs: int | None
) -> Iterator[Tree]:
    notes = Notes()
    sources = find_sources([source], reading, notes)
    with scratch.reporting():
        folder = tempfile.TemporaryDirectory(prefix="xmlindex-", dir=scratch.tmp)
    with folder as path, create(os.path.join(path, "xml")) as writer:
        with closing(
            read_sources(sources, reading, notes, memory=scratch.memory, jobs=jobs)
        ) as run:
            for packed in run:
                writer.append(packed)
        if not writer.manifest.segments:
            notes.emit_warnings(quiet=True)
            raise InputError("it holds no XML")
        draft.warnings += notes.remarks()
        draft.repairs += notes.changes()
        with closing(writer.snapshot()) as snapshot:
            snapshot.cache_bytes = scratch.memory // 4
            yield Tree(snapshot)


class _ElementReader:
    """Adds elements to the draft. They come in document order, and the nth is node n."""

    def __init__(self, tree: Tree, draft: GraphDraft, scratch: Scratch) -> None:
        self._tree, self._draft = tree, draft
        labels = [tree.names[number] for number in range(len(tree.names))]
        self._plain = encoded([label._replace(role=PLAIN, declarations=()) for label in labels])
        self._written = Strings.of(label.name for label in labels)
        self._is_id = np.array([label.role == ID for label in labels])
        self._called_id = np.array([label.tag == "id" for label in labels])
        named = set(draft.relations or ()) - {"all"}
        self._is_link = np.array([label.role == IDREF or label.name in named for label in labels])
        # Each graph node's id in the scratch index. Node 0, the document node, has none.
        self._tree_ids = np.full(1 + int(tree.table.counts[tree.table.kinds == ELEMENT].sum()), -1)
        self._links = RowSpool(scratch)  # keyed by attribute label and node
        self._repeated = 0

    def add(self, elements: Ints) -> None:
        tree, draft, first = self._tree, self._draft, len(self._draft)
        found = list(tree.related(elements, "attribute", NodeTest(ATTRIBUTE)).chunks())
        rows, attributes = (joined([chunk[part] for chunk in found]) for part in (0, 2))
        names, values = tree.labels(attributes), tree.strings(attributes)
        naming = self._naming(rows, names, values)
        numbers = Strings.of_numbers(np.arange(first, first + len(elements)))
        unnamed = Strings.concatenated([_HASH, numbers])
        parts: Any = [(slice(None), unnamed), (rows[naming], values[naming])]
        nodes = draft.declare(Strings.gathered(len(elements), parts))
        if draft.label_by is None:
            labels, places = distinct(tree.labels(elements))
            draft.label(nodes, draft.labels.add(self._plain[labels])[places])

        self._tree_ids[nodes] = tree.forest.ids(elements)
        parents = tree.related(elements, "parent", NodeTest(ELEMENT)).first()
        inner = parents >= 0
        known = self._tree_ids[: len(draft)]
        draft.link(known.searchsorted(tree.forest.ids(parents[inner])), nodes[inner])
        links = self._is_link[names]
        self._links.append(RowBatch(names[links] << 32 | nodes[rows[links]], values[links]))

        kept = ~(naming & self._called_id[names])
        labels, places = distinct(names[kept])
        draft.describe_as(nodes[rows[kept]], self._plain[labels], places, values[kept])
        for rows, _, members in tree.related(elements, "child", NodeTest(TEXT)).chunks():
            texts = tree.strings(members)
            filled = texts.normalized().sizes > 0
            draft.describe(nodes[rows[filled]], Strings.of(["text"]), texts[filled])

    def _naming(self, rows: Ints, names: Ints, values: Strings) -> Mask:
        """The attribute that identifies each element: its ID, or else one that is called id."""
        usable = (values.sizes > 0) & ~values.starts_with(_HASH)[: len(rows)]
        chosen = np.flatnonzero((self._is_id[names] | self._called_id[names]) & usable)
        chosen = chosen[np.lexsort((~self._is_id[names[chosen]], rows[chosen]))]
        chosen = chosen[firsts(rows[chosen])]
        fresh = np.unique(values[chosen].distinct()[1], return_index=True)[1]
        fresh = fresh[~self._draft.knows(values[chosen[fresh]])]
        self._repeated += len(chosen) - len(fresh)
        naming = np.zeros(len(rows), bool)
        naming[chosen[fresh]] = True
        return naming

    def finish(self) -> None:
        draft = self._draft
        for batch in self._links:
            keys, texts = batch.columns
            rows, targets = texts.words()
            # `href="#top"` points at the ID `top`.
            starts = targets.starts + targets.starts_with(_HASH)[: len(rows)]
            targets = Strings(targets.data, starts, targets.ends)
            kept = draft.keeps(self._written[keys[rows] >> 32]) & (targets.sizes > 0)
            draft.link(keys[rows[kept]] & LOW, draft.nodes(targets[kept]))
        draft.prefixes = {prefix: sorted(uris) for prefix, uris in self._tree.prefixes.items()}
        if self._repeated:
            draft.warn(
                f"an earlier element has the id of {self._repeated:,} more; "
                "links lead to the first, and the others keep theirs as @original-id"
            )
        if not len(self._links) and draft.relations in (None, ["all"]):
            draft.warn(
                "no DTD declares an IDREF attribute that is in use, so the graph is only the "
                "tree; name the attributes that are links with --relations"
            )
