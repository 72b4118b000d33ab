"""The navigator of a source's nodes: what a cursor cannot read from its segment, in batches."""

from bisect import bisect_left
from collections.abc import Callable, Hashable, Iterator
from functools import partial
from typing import Any

import numpy as np

from xmlindex.base.arrays import Ints, offsets_of, unique
from xmlindex.documents.cursor._cursor import Navigator, NodeCursor
from xmlindex.documents.model import Tree
from xmlindex.query.groups import BatchTooLarge
from xmlindex.query.session import Session
from xmlindex.query.source import Source
from xmlindex.query.steps import ANY_NODE, REVERSE_AXES
from xmlindex.results.lookahead import MOST_BYTES, Answers, Lookahead, Neighbours, Question

_MOST_QUESTIONS = 512
_MOST_BLOCKS = 256
_ANSWER_BYTES = 128  # for a small Python object


class SourceNavigator(Navigator):
    """Makes a source's nodes, and answers questions about them by looking ahead."""

    def __init__(self, session: Session, source: Source[Any], node_type: type) -> None:
        is_stored = isinstance(source, Tree) and not source.forest.with_namespaces
        forest = source.forest if is_stored and isinstance(source, Tree) else None
        super().__init__(session.catalog.snapshot, source, forest, node_type)
        self.session = session
        self.questions: dict[Hashable, Question] = {}
        self.answer = Lookahead().answer
        self._blocks: dict[Hashable, tuple[Neighbours, list[int]]] = {}

    def remember(self, key: Hashable, question: Question) -> Question:
        if len(self.questions) > _MOST_QUESTIONS:
            self.questions.clear()
        return self.questions.setdefault(key, question)

    def all_of(self, handles: Ints, are_from_node: bool = False) -> Iterator[Any]:
        """These nodes, as neighbours of one another."""
        neighbours = Neighbours(self.source, np.array(handles, np.int64), are_from_node)
        return self.nodes(neighbours, 0, len(handles))

    def neighbours_of(self, node: NodeCursor) -> tuple[Neighbours, int]:
        """For a node that a cursor has found: the nodes near it with its label, and its place."""
        key, offset = self.block_of(node)
        block = self._blocks.get(key)
        if block is None:
            if len(self._blocks) > _MOST_BLOCKS:
                self._blocks.clear()
            handles, offsets = self.block(*key)
            block = self._blocks[key] = Neighbours(self.source, handles), offsets
        return block[0], bisect_left(block[1], offset)

    def fact(self, node: NodeCursor, name: str, find: Callable[[Any, Ints], list[Any]]) -> Any:
        """A node's item of `find(source, handles)`. `name` identifies the question."""
        question = self.questions.get((name,)) or self.remember(
            (name,), Question(partial(_listed, find, self.source))
        )
        return self.answer(question, *node._batch())

    def value_of(self, node: NodeCursor) -> str:
        question = self.questions.get(("value",)) or self.remember(
            ("value",), Question(partial(_values, self.source))
        )
        value: str = self.answer(question, *node._batch())
        return value

    def along(self, node: NodeCursor, axis: str) -> Iterator[Any]:
        """The nodes on an axis, nearest first."""
        if axis not in self.session.catalog.axes and not self.source.serial:
            return iter(())  # a graph's nodes have no order among siblings
        question = self.questions.get((axis,)) or self.remember(
            (axis,), Question(partial(_related, self.source, axis))
        )
        found = self.nodes(*self.answer(question, *node._batch()))
        return reversed(list(found)) if axis in REVERSE_AXES else found

    def children_of(self, node: Any) -> Any:
        """The children that lxml counts, as a lazy set."""
        return node.xpath("* | comment() | processing-instruction()", limit=None)


def _listed(find: Callable[[Any, Ints], list[Any]], source: Source[Any], handles: Ints) -> Answers:
    return Answers(find(source, handles).__getitem__, _ANSWER_BYTES * len(handles))


def _values(source: Source[Any], handles: Ints) -> Answers:
    if len(handles) > 1 and source.streamed_strings(unique(handles)):
        raise BatchTooLarge
    values = source.strings(handles)
    nbytes = int(values.sizes.sum()) + _ANSWER_BYTES * len(handles)
    if len(handles) > 1 and nbytes > MOST_BYTES:
        raise BatchTooLarge
    return Answers(values.tolist().__getitem__, nbytes)


def _related(source: Source[Any], axis: str, handles: Ints) -> Answers:
    groups = source.related(handles, axis, ANY_NODE)
    bounds = offsets_of(groups.sizes).tolist()
    if len(handles) > 1 and 8 * bounds[-1] > MOST_BYTES:
        raise BatchTooLarge
    found = Neighbours(source, np.ascontiguousarray(groups.pairs()[1]))
    return Answers(lambda row: (found, bounds[row], bounds[row + 1]), 8 * bounds[-1])
