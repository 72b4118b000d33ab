"""What the evaluator needs from a tree or a graph.

A model has two views of nodes. A *set* is whatever the model finds cheapest, and may be lazy. A
*handle* is a non-negative int64 that names one node; handles go around in arrays, in any order
and with repeats. The methods with a body work for any model, which may know a quicker way.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np

from xmlindex.base.arrays import Ints, Mask, distinct, joined
from xmlindex.base.strings import Strings, ValueTest
from xmlindex.query.groups import Groups
from xmlindex.query.syntax.parser import Query
from xmlindex.query.syntax.tree import Test
from xmlindex.store.labels import Labels
from xmlindex.store.snapshot import Snapshot

S = TypeVar("S")

LAST = 1 << 62


class Window(NamedTuple):
    """The members at places `start <= place < stop`, counted from 0 at the front or the back."""

    start: int
    stop: int
    from_back: bool = False


# Which nodes to keep, given their handles, positions (from 1) and context sizes.
Chooser = Callable[[Ints, Ints, Ints], Mask]


class Choice(NamedTuple):
    """A positional predicate that is no plain window."""

    keep: Chooser
    needs_size: bool  # if not, the sizes handed to `keep` may be wrong


class Candidates(Generic[S]):
    """What a step selects before positions count: a node test, and predicates on the node alone."""

    def __init__(self, test: Test, refine: Callable[[S], S]) -> None:
        self.test = test
        self.refine = refine
        self.memo: dict[Any, Any] = {}  # the model's to use; lives as long as the query


class Model(ABC, Generic[S]):
    snapshot: Snapshot
    names: Labels
    is_graph = False
    # Whether `/` is the same node wherever it stands.
    single_document = True
    # Whether a node has one parent, and so one position among its siblings.
    has_siblings = False

    def for_query(self, query: Query) -> "Model[S]":
        """The model to run `query` on; it takes this one's handles. May refuse an axis."""
        return self

    def prefixes(self) -> Mapping[str, frozenset[str]]:
        """The URIs that each prefix is bound to."""
        return {}

    def totals(self) -> dict[str, Any]:
        """What `info` shows: at least `type` and `nodes`."""
        return {}

    def describe(self, nodes: S) -> str:
        """How a set will be found, for a plan."""
        return "found on the nodes"

    def is_decided(self, nodes: S) -> bool:
        """Whether the set is known from the summary alone."""
        return False

    def live_labels(self) -> Ints:
        """The numbers in `names` that some node has."""
        return np.arange(len(self.names))

    def path_names(self, paths: Sequence[int]) -> list[str]:
        """The entries of `snapshot.usage.paths`, in words."""
        return []

    @abstractmethod
    def roots(self) -> S:
        """The document nodes."""

    @abstractmethod
    def of(self, handles: Ints) -> S:
        """The set of these nodes."""

    @abstractmethod
    def step(self, nodes: S, axis: str, test: Test) -> S:
        """The nodes on `axis` from any of `nodes` that pass `test`."""

    def around(self, nodes: S, axis: str, test: Test) -> S:
        """`step`, or a larger set of nodes that pass `test` where that is cheaper."""
        return self.step(nodes, axis, test)

    def leading_to(self, nodes: S, axis: str, test: Test) -> S:
        """`nodes`, less any that plainly have nothing on `axis` that passes `test`."""
        return nodes

    def widened(self, nodes: S) -> S:
        """`nodes`, or a larger set from which steps without predicates cost less."""
        return nodes

    @abstractmethod
    def having(self, nodes: S, axis: str, targets: S) -> S:
        """Those of `nodes` with one of `targets` on `axis`. Targets come from `around`."""

    @abstractmethod
    def union(self, sets: Sequence[S]) -> S:
        """`sets` is not empty."""

    @abstractmethod
    def intersection(self, sets: Sequence[S]) -> S:
        """`sets` is not empty."""

    @abstractmethod
    def difference(self, nodes: S, unwanted: S) -> S: ...

    @abstractmethod
    def batches(self, nodes: S, ordered: bool = True) -> Iterator[Ints]:
        """The handles in non-empty arrays of bounded size; in document order if `ordered`."""

    def count(self, nodes: S) -> int:
        return sum(map(len, self.batches(nodes, ordered=False)))

    def handles(self, nodes: S) -> Ints:
        """All of a set, in document order."""
        return joined(list(self.batches(nodes)))

    def members(self, handles: Ints, nodes: S) -> Mask:
        """Which of `handles` are in `nodes`."""
        return np.isin(handles, self.handles(nodes))

    def documents_of(self, nodes: S) -> S:
        return self.roots()

    def where(self, nodes: S, keep: Callable[[Ints], Mask]) -> S:
        return self.of(joined([batch[keep(batch)] for batch in self.batches(nodes, False)]))

    def where_label(self, nodes: S, keep: Callable[[Ints], Mask]) -> S:
        """Like `where`, but `keep` is given label numbers."""

        def by_label(handles: Ints) -> Mask:
            numbers, places = distinct(self.labels(handles))
            return keep(numbers)[places]

        return self.where(nodes, by_label)

    def search(self, nodes: S, test: ValueTest) -> S:
        """The nodes whose string value passes `test`."""
        return self.where(nodes, lambda handles: test.passes(self.strings(handles)))

    def mapped(self, nodes: S, axis: str, test: Test, follow: Callable[[Ints], Ints]) -> S:
        """All that `follow` finds from `nodes`, which lies on `axis` and passes `test`."""
        return self.of(joined([follow(batch) for batch in self.batches(nodes, False)]))

    def by_position(self, nodes: S, choice: Window | Choice) -> S:
        """Choose among `nodes` by their positions in the whole set."""
        handles = self.handles(nodes)
        size = len(handles)
        if isinstance(choice, Choice):
            return self.of(handles[choice.keep(handles, np.arange(size) + 1, np.full(size, size))])
        return self.of(handles[:: -1 if choice.from_back else 1][choice.start : choice.stop])

    # The next three are called only if the model `has_siblings`.

    def by_sibling_position(self, nodes: S, choice: Window | Choice) -> S:
        """`by_position` within each family."""
        raise NotImplementedError

    def nearest(self, nodes: S, axis: str, candidates: S) -> S:
        """For each node, the first of `candidates` on a sibling axis, or the ancestor axis.

        On the latter, they are just what `around` gave.
        """
        raise NotImplementedError

    def having_nearest(self, nodes: S, axis: str, candidates: S, targets: S) -> S:
        """Those of `nodes` whose `nearest` is one of `targets`, which are candidates."""
        raise NotImplementedError

    @abstractmethod
    def groups(self, handles: Ints, axis: str, candidates: Candidates[S]) -> Groups:
        """For each node, the candidates on `axis`. `handles` is sorted, distinct and not empty."""

    def related(self, handles: Ints, axis: str, test: Test) -> Groups:
        """`groups` for any handles, with no predicate."""
        if not len(handles):
            return Groups.single(handles)
        nodes, places = distinct(handles)
        return self.groups(nodes, axis, Candidates(test, lambda found: found)).at(places)

    @abstractmethod
    def ids(self, handles: Ints) -> Ints:
        """The public ids."""

    @abstractmethod
    def from_ids(self, ids: Ints) -> Ints:
        """Handles for public ids. Raises QueryError for one that names no node."""

    def order(self, handles: Ints) -> Ints:
        """Distinct keys that sort nodes in document order."""
        return self.ids(handles)

    @abstractmethod
    def labels(self, handles: Ints) -> Ints:
        """Each node's number in `names`."""

    @abstractmethod
    def strings(self, handles: Ints) -> Strings:
        """The string values."""

    @abstractmethod
    def documents(self, handles: Ints) -> Ints:
        """The handle of each node's document node."""

    @abstractmethod
    def document_names(self, handles: Ints) -> Strings:
        """The name of each node's document."""

    @abstractmethod
    def locations(self, handles: Ints) -> Strings:
        """For each node, an XPath that selects just that node in its document."""

    @abstractmethod
    def id_attributes(self) -> S:
        """The attributes whose values id() looks up."""
