"""XML as a graph: the elements, their tree, and the links from IDREF attributes to IDs."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from xmlindex.base.arrays import NO_INTS, Ints, Mask, distinct, firsts, joined
from xmlindex.base.sorting import RowBatch, RowSpool
from xmlindex.base.strings import Strings
from xmlindex.documents.model import Tree
from xmlindex.graphs.building.draft import GraphDraft, encoded
from xmlindex.graphs.building.joins import room
from xmlindex.graphs.building.names import NameSequence, first_appearances
from xmlindex.graphs.columns import LOW
from xmlindex.graphs.readers.xml_input import XmlInput, indexed
from xmlindex.query.steps import NodeTest
from xmlindex.store.labels import ATTRIBUTE, ELEMENT, ID, IDREF, PLAIN, TEXT

_HASH = Strings.of(["#"])
_ELEMENT_BYTES = 1024  # what an element of a batch may take, with its attributes and text


def read_xml(xml: XmlInput, draft: GraphDraft) -> None:
    with indexed(xml, draft) as tree:
        reader, size = _ElementReader(tree, draft), room(draft.scratch, 2) // _ELEMENT_BYTES + 1
        # An id belongs to the first element that has it, which a first pass finds.
        ids = NameSequence(draft.scratch, shares=4)
        for elements in _batches(tree, size):
            ids.add(reader.stated_ids(elements))
        for elements, numbers in zip(_batches(tree, size), ids.numbers(), strict=True):
            reader.add(elements, numbers)
        reader.finish()


def _batches(tree: Tree, size: int) -> Iterator[Ints]:
    for elements in tree.batches(tree.step(tree.roots(), "descendant", NodeTest(ELEMENT))):
        yield from (elements[start : start + size] for start in range(0, len(elements), size))


class _ElementReader:
    """Adds elements to the draft. They come in document order, and the nth is node n."""

    def __init__(self, tree: Tree, draft: GraphDraft) -> None:
        self._tree, self._draft = tree, draft
        labels = [tree.names[number] for number in range(len(tree.names))]
        self._plain = encoded([label._replace(role=PLAIN, declarations=()) for label in labels])
        self._written = Strings.of(label.name for label in labels)
        self._is_id = np.array([label.role == ID for label in labels])
        self._called_id = np.array([label.tag == "id" for label in labels])
        named = set(draft.relations or ()) - {"all"}
        self._is_link = np.array([label.role == IDREF or label.name in named for label in labels])
        # The elements that may yet get children: their ids in the scratch index, and their nodes.
        self._open_ids = self._open_nodes = NO_INTS
        self._links = RowSpool(draft.scratch)  # keyed by attribute label and node
        self._ids_seen = self._repeated = 0

    def stated_ids(self, elements: Ints) -> Strings:
        """The ids of those elements that have one."""
        rows, attributes, names = self._attributes(elements)
        own = self._is_id[names] | self._called_id[names]
        values = self._tree.strings(attributes[own])
        return values[self._identifying(rows[own], names[own], values)]

    def add(self, elements: Ints, id_numbers: Ints) -> None:
        """`id_numbers` numbers the `stated_ids` of all elements by first appearance."""
        tree, draft, first = self._tree, self._draft, len(self._draft)
        rows, attributes, names = self._attributes(elements)
        values = tree.strings(attributes)
        naming = self._naming(self._identifying(rows, names, values), id_numbers, len(rows))
        numbers = Strings.of_numbers(np.arange(first, first + len(elements)))
        unnamed = Strings.concatenated([_HASH, numbers])
        parts: Any = [(slice(None), unnamed), (rows[naming], values[naming])]
        nodes = draft.declare(Strings.gathered(len(elements), parts))
        if draft.label_by is None:
            labels, places = distinct(tree.labels(elements))
            draft.label(nodes, draft.labels.add(self._plain[labels])[places])

        self._link_to_parents(elements, nodes)
        links = self._is_link[names]
        self._links.append(RowBatch(names[links] << 32 | nodes[rows[links]], values[links]))

        kept = ~(naming & self._called_id[names])
        labels, places = distinct(names[kept])
        draft.describe_as(nodes[rows[kept]], self._plain[labels], places, values[kept])
        for rows, _, members in tree.related(elements, "child", NodeTest(TEXT)).chunks():
            texts = tree.strings(members)
            filled = texts.normalized().sizes > 0
            draft.describe(nodes[rows[filled]], Strings.of(["text"]), texts[filled])

    def _attributes(self, elements: Ints) -> tuple[Ints, Ints, Ints]:
        """The elements' attributes, as rows of `elements`, handles and labels."""
        found = list(self._tree.related(elements, "attribute", NodeTest(ATTRIBUTE)).chunks())
        rows, attributes = (joined([chunk[part] for chunk in found]) for part in (0, 2))
        return rows, attributes, self._tree.labels(attributes)

    def _identifying(self, rows: Ints, names: Ints, values: Strings) -> Ints:
        """The attribute that identifies each element: its ID, or else one that is called id."""
        usable = (values.sizes > 0) & ~values.starts_with(_HASH)[: len(rows)]
        chosen = np.flatnonzero((self._is_id[names] | self._called_id[names]) & usable)
        chosen = chosen[np.lexsort((~self._is_id[names[chosen]], rows[chosen]))]
        return chosen[firsts(rows[chosen])]

    def _naming(self, chosen: Ints, id_numbers: Ints, count: int) -> Mask:
        """A mask of those `chosen` among `count` attributes whose value no earlier element has."""
        fresh = chosen[first_appearances(id_numbers, self._ids_seen)]
        self._ids_seen += len(fresh)
        self._repeated += len(chosen) - len(fresh)
        naming = np.zeros(count, bool)
        naming[fresh] = True
        return naming

    def _link_to_parents(self, elements: Ints, nodes: Ints) -> None:
        tree = self._tree
        ids = np.append(self._open_ids, tree.forest.ids(elements))
        known = np.append(self._open_nodes, nodes)
        parents = tree.related(elements, "parent", NodeTest(ELEMENT)).first()
        inner = parents >= 0
        self._draft.link(known[ids.searchsorted(tree.forest.ids(parents[inner]))], nodes[inner])
        lineage = tree.related(elements[-1:], "ancestor-or-self", NodeTest(ELEMENT)).pairs()[1]
        self._open_ids = tree.forest.ids(lineage)
        self._open_nodes = known[ids.searchsorted(self._open_ids)]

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
