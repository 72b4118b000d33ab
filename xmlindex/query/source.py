"""What the query engine needs from stored documents, a stored graph, or constructed nodes.

Nodes come in two forms. A *handle* is a non-negative int64 that names one node; handles travel in
arrays, in any order and with repeats. A *set* is whatever its source finds cheapest, and may be
lazy. `NodeReader` works on handles, and is all that output needs. `Source` adds sets. A method
with a body works for any source, which may know a quicker way.
"""

from abc import abstractmethod
from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING, Any, Generic, NamedTuple, Protocol, TypeVar

import numpy as np

from xmlindex.base.arrays import Ints, Mask, distinct, joined
from xmlindex.base.strings import Strings, ValueTest
from xmlindex.query.groups import Groups
from xmlindex.query.steps import NodeTest
from xmlindex.store.labels import ATTRIBUTE, Labels

if TYPE_CHECKING:
    from xmlindex.query.clues import Clue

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

    def __init__(self, test: NodeTest, refine: Callable[[S], S]) -> None:
        self.test = test
        self.refine = refine
        self.memo: dict[Any, Any] = {}  # the source's to use; lives as long as the query


class NodeReader(Protocol):
    """Facts about nodes, each for an array of handles."""

    names: Labels
    # The nodes of a source with a lower number come first in document order. An index has 0.
    serial: int = 0
    base_uri: str = ""
    has_xml_1_1: bool = False  # whether values may hold characters that XML 1.0 forbids
    bytes_per_node: int = 0  # what a handle keeps in memory besides itself

    @abstractmethod
    def labels(self, handles: Ints) -> Ints:
        """Each node's number in `names`."""

    @abstractmethod
    def strings(self, handles: Ints) -> Strings:
        """The string values."""

    def streamed_strings(self, handles: Ints) -> dict[int, Iterator[Strings]]:
        """The values too large to hold, such as a dump's root's, in parts, by place in `handles`.

        The handles must be distinct. Nothing is read until an iterator is used.
        """
        return {}

    @abstractmethod
    def markup(self, handles: Ints, ending: str) -> Iterator[bytes]:
        """The nodes as XML in pieces of whole UTF-8 characters, with `ending` after each node."""

    def markup_text(self, handles: Ints) -> str:
        """The nodes as XML, end to end."""
        return b"".join(self.markup(handles, "")).decode(errors="surrogatepass")

    def declarations(self, handles: Ints) -> list[tuple[tuple[str, str], ...]]:
        """The namespace declarations written on each node, as (prefix, URI)."""
        return [self.names[number].declarations for number in self.labels(handles).tolist()]

    def namespaces(self, handles: Ints) -> list[dict[str, str]]:
        """The namespaces in scope on each node, by prefix; "" is the default one. Without `xml`."""
        return [{} for _ in handles]

    @abstractmethod
    def order(self, handles: Ints) -> Ints:
        """Keys that sort nodes in document order, equal only for the same node."""

    @abstractmethod
    def related(self, handles: Ints, axis: str, test: NodeTest) -> Groups:
        """For each node, the nodes on `axis` that pass `test`."""

    def listed(self, handles: Ints, test: NodeTest) -> tuple[Ints, Ints]:
        """How many attributes, or else children, of each node pass `test`; and all of those."""
        groups = self.related(handles, "attribute" if test.kind == ATTRIBUTE else "child", test)
        return groups.sizes, joined([members for _, _, members in groups.chunks()])

    @abstractmethod
    def documents(self, handles: Ints) -> Ints:
        """The handle of each node's root."""

    @abstractmethod
    def document_names(self, handles: Ints) -> Strings:
        """The name of each node's document."""

    @abstractmethod
    def locations(self, handles: Ints) -> Strings:
        """For each node, an XPath that selects just that node in its document."""


class TreeSteps(Protocol[S]):
    """Shortcuts that hold only where a node has one parent, and so one place among its siblings."""

    def by_sibling_position(self, nodes: S, choice: Window | Choice) -> S:
        """Choose among `nodes` by their positions among those with the same parent."""

    def nearest(self, nodes: S, axis: str, candidates: S) -> S:
        """For each node, the first of `candidates` on a sibling axis or the ancestor axis.

        For the ancestor axis, `candidates` must be the unfiltered result of `around()`.
        """

    def having_nearest(self, nodes: S, axis: str, candidates: S, targets: S) -> S:
        """Those of `nodes` whose `nearest` is among `targets`, a subset of `candidates`."""

    def leading_to(self, nodes: S, axis: str, test: NodeTest) -> S:
        """`nodes`, less those whose path shows that nothing on `axis` passes `test`."""

    def widened(self, nodes: S) -> S:
        """A superset of `nodes` from which steps without predicates cost less."""


class Source(NodeReader, Protocol[S]):
    """Sets of nodes, and the steps and filters on them."""

    # Whether `/` is the same node for every context node.
    single_document: bool = True
    tree: TreeSteps[S] | None = None
    has_indexes: bool = False  # of values, words or substrings

    @abstractmethod
    def roots(self) -> S:
        """The document nodes."""

    @abstractmethod
    def of(self, handles: Ints) -> S:
        """The set of these nodes."""

    @abstractmethod
    def batches(self, nodes: S, ordered: bool = True) -> Iterator[Ints]:
        """The handles in non-empty arrays of bounded size; in document order if `ordered`."""

    def handles(self, nodes: S) -> Ints:
        """All of a set, in document order."""
        return joined(list(self.batches(nodes)))

    def count(self, nodes: S) -> int:
        return sum(map(len, self.batches(nodes, ordered=False)))

    def members(self, handles: Ints, nodes: S) -> Mask:
        """Which of `handles` are in `nodes`."""
        return np.isin(handles, self.handles(nodes))

    @abstractmethod
    def union(self, sets: Sequence[S]) -> S:
        """The nodes in any of one or more sets."""

    @abstractmethod
    def intersection(self, sets: Sequence[S]) -> S:
        """The nodes in all of one or more sets."""

    @abstractmethod
    def difference(self, nodes: S, unwanted: S) -> S: ...

    @abstractmethod
    def step(self, nodes: S, axis: str, test: NodeTest) -> S:
        """The nodes on `axis` from any of `nodes` that pass `test`."""

    def around(self, nodes: S, axis: str, test: NodeTest) -> S:
        """`step`, or a superset of it whose nodes pass `test`, where that is cheaper."""
        return self.step(nodes, axis, test)

    @abstractmethod
    def having(self, nodes: S, axis: str, targets: S) -> S:
        """A semi-join: those of `nodes` with one of `targets`, taken from `around()`, on `axis`."""

    @abstractmethod
    def groups(self, handles: Ints, axis: str, candidates: Candidates[S]) -> Groups:
        """For each node, the candidates on `axis`. `handles` is sorted, distinct and not empty."""

    def related(self, handles: Ints, axis: str, test: NodeTest) -> Groups:
        if not len(handles):
            return Groups.single(handles)
        nodes, places = distinct(handles)
        return self.groups(nodes, axis, Candidates(test, lambda found: found)).at(places)

    def mapped(self, nodes: S, axis: str, test: NodeTest, follow: Callable[[Ints], Ints]) -> S:
        """All that `follow` finds from `nodes`. It must find only what `step` would."""
        return self.of(joined([follow(batch) for batch in self.batches(nodes, False)]))

    def documents_of(self, nodes: S) -> S:
        """The roots of the trees that hold `nodes`."""
        return self.of(self.documents(self.handles(nodes)))

    def where(self, nodes: S, keep: Callable[[Ints], Mask]) -> S:
        """The nodes that `keep` picks from each array of handles."""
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

    @property
    def has_lookups(self) -> bool:
        """Whether to give clues to `narrowed`: for an index, or to explain which one would help."""
        return False

    def narrowed(self, nodes: S, clue: "Clue") -> S | None:
        """`nodes`, less many whose value does not fit `clue`; None if no index can tell cheaply."""
        return None

    def by_position(self, nodes: S, choice: Window | Choice) -> S:
        """Choose among `nodes` by their positions in the whole set."""
        handles = self.handles(nodes)
        size = len(handles)
        if isinstance(choice, Choice):
            return self.of(handles[choice.keep(handles, np.arange(size) + 1, np.full(size, size))])
        return self.of(handles[:: -1 if choice.from_back else 1][choice.start : choice.stop])

    @abstractmethod
    def id_attributes(self) -> S:
        """The attributes whose values id() looks up."""
