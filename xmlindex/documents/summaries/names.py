"""Node tests on a summary, whose labels leave out the prefixes that a test may ask about."""

import numpy as np

from xmlindex.base.arrays import Mask
from xmlindex.base.caching import cached_property
from xmlindex.documents.summaries.bounds import Bounds
from xmlindex.indexes.structural.quotient import Quotient
from xmlindex.query.steps import ANY_NODE, NodeTest
from xmlindex.store.labels import identity

_MOST_MASKS = 16


class BlockTests:
    """Bounds the blocks whose nodes pass a test. It remembers, so it serves one query."""

    def __init__(self, quotient: Quotient) -> None:
        self._quotient = quotient
        self._paths = quotient.snapshot.paths
        self._labels: dict[NodeTest, tuple[list[int], list[int]]] = {}
        self._blocks: dict[NodeTest, Bounds] = {}

    def __call__(self, test: NodeTest) -> Bounds:
        if test == ANY_NODE:
            return Bounds.exactly(self._quotient.live)
        if test not in self._blocks:
            if len(self._blocks) == _MOST_MASKS:
                self._blocks.clear()
            surely, possibly = self._passing(test)
            upper = self._labelled(possibly)
            lower = upper if len(surely) == len(possibly) else self._labelled(surely)
            self._blocks[test] = Bounds(lower, upper)
        return self._blocks[test]

    def is_decided(self, test: NodeTest) -> bool:
        """Whether each block passes or fails as a whole. This reads nothing of the summary."""
        if test.prefix is None:
            return True
        surely, possibly = self._passing(test)
        return len(surely) == len(possibly)

    def _passing(self, test: NodeTest) -> tuple[list[int], list[int]]:
        """The labels of blocks in which every node passes, and in which any node may."""
        if test not in self._labels:
            self._labels[test] = self._find_passing(test)
        return self._labels[test]

    def _find_passing(self, test: NodeTest) -> tuple[list[int], list[int]]:
        names = self._paths.names
        if test == NodeTest(test.kind):
            of_kind = np.flatnonzero(np.frombuffer(names.kinds, np.uint8) == test.kind).tolist()
            return of_kind, of_kind
        numbers = range(len(names)) if test.local is None else names.named(test.local)
        firsts: dict[bytes, int] = {}
        passing, failing = set(), []
        for number in numbers:
            first = firsts.setdefault(identity(names.encoded[number]), number)
            if test.matches(names[number]):
                passing.add(first)
            else:
                failing.append((first, number))
        mixed = {first for first, number in failing if first in passing and self._in_use[number]}
        return list(passing - mixed), list(passing)

    @cached_property
    def _in_use(self) -> Mask:
        used = np.zeros(len(self._paths.names), bool)
        used[self._paths.labels[self._paths.live]] = True
        return used

    def _labelled(self, labels: list[int]) -> Mask:
        quotient = self._quotient
        blocks: Mask
        if len(labels) == 1:
            blocks = quotient.labels == labels[0]
        else:
            chosen = np.zeros(len(self._paths.names), bool)
            chosen[labels] = True
            blocks = chosen.take(quotient.labels)
        return blocks & quotient.live if quotient.empty_rows else blocks
