"""An extract: some nodes inside their ancestors, as one well-formed document."""

from collections.abc import Iterator, Sequence

import numpy as np

from xmlindex.base.arrays import Array
from xmlindex.base.escapes import XML_ATTRIBUTE, XML_TEXT, escaped
from xmlindex.base.strings import Strings
from xmlindex.documents.model import Tree
from xmlindex.documents.segment import _runs
from xmlindex.documents.selections import Selection
from xmlindex.documents.values._markup import Extractor
from xmlindex.documents.values.markup import PIECE_BYTES, Tags
from xmlindex.errors import QueryError
from xmlindex.query.steps import ANY_NODE, NodeTest
from xmlindex.store.labels import ATTRIBUTE, DOCUMENT, ELEMENT, KIND_NAMES, TEXT

# A node's role, and its edit. The k-th new value is the edit `_SET + k`.
_ANCESTOR, _MATCH = 1, 2
_DROP, _SET = 1, 2

NewValues = Sequence[tuple[Selection, str]]


class Marking:
    """Tells `Extractor` what to do with each node, a segment at a time. Later entries win."""

    def __init__(
        self, tree: Tree, roles: dict[int, Selection], edits: dict[int, Selection]
    ) -> None:
        self._forest = tree.forest
        self._roles = roles
        self._edits = edits

    def marks(self, position: int) -> Array:
        """For each slot of a segment, its role plus four times its edit."""
        roles, edits = np.zeros((2, self._forest.segment(position).size), np.uint32)
        for marks, marked in (roles, self._roles), (edits, self._edits):
            for mark, nodes in marked.items():
                marks[_runs.handles(nodes.part(position), 0)] = mark
        return roles + 4 * edits

    def next_marked(self, position: int) -> int:
        """The next segment with a role to fill in the document that is open; -1 if none has."""
        for later in range(position + 1, self._forest.closed_in(position, 0) + 1):
            if any(nodes.part(later) for nodes in self._roles.values()):
                return later
        return -1


def extract(
    tree: Tree, matches: Selection, dropped: Sequence[Selection], values: NewValues
) -> Iterator[bytes]:
    """The XML in pieces. Matches in several documents get the root element `documents`."""
    documents = tree.roots() if tree.single_document else tree.documents_of(matches)
    # A well-formed document has its root element, even if only a comment beside that matches.
    roots = tree.step(documents, "child", NodeTest(ELEMENT))
    edits = {_SET + number: nodes for number, (nodes, _) in enumerate(values)}
    for nodes in edits.values():
        settable = np.isin(tree.table.kinds, (ELEMENT, ATTRIBUTE, TEXT))
        for handles in nodes.within(~settable).batches():
            kind = KIND_NAMES[tree.names.kinds[tree.labels(handles[:1])[0]]]
            raise QueryError(
                f"the value of a {kind} node cannot be set",
                hint="select elements, attributes or text",
            )
    if dropped:
        edits[_DROP] = tree.union(dropped)
        tops = tree.union([roots, edits[_DROP].within(tree.table.kinds == DOCUMENT)])
        if next(tree.intersection([edits[_DROP], tops]).batches(), None) is not None:
            raise QueryError("the root element cannot be dropped", hint="drop what is inside it")
    ancestors = tree.union([roots, tree.step(matches, "ancestor", ANY_NODE)])
    marking = Marking(tree, {_ANCESTOR: ancestors, _MATCH: matches}, edits)
    return _pieces(tree, documents, marking, [_as_markup(value) for _, value in values])


def _as_markup(value: str) -> tuple[bytes, bytes]:
    text = Strings.of([value])
    return escaped(text, XML_TEXT).data, escaped(text, XML_ATTRIBUTE).data


def _pieces(
    tree: Tree, documents: Selection, marking: Marking, values: list[tuple[bytes, bytes]]
) -> Iterator[bytes]:
    is_wrapped = documents.count() != 1
    if is_wrapped:
        yield b"<documents>"
    for handles in documents.batches():
        own = np.ascontiguousarray(handles)
        yield from Extractor(tree.snapshot, Tags(tree.forest), own, PIECE_BYTES, marking, values)
    yield b"</documents>\n" if is_wrapped else b"\n"
